"""Statistics. Each gives its value under any weights, and its linear term, for many domains."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from unequal.model.domains import Domains, LinearTerms
from unequal.model.inputs.validation import Floats, Mask
from unequal.weighting.weights import Weights


class Statistic(ABC):
    """A statistic of `y`, which has a finite value for each entry of the domains."""

    def __init__(self, name: str, domains: Domains, weights: Weights, y: Floats) -> None:
        self.name, self.domains, self.weights, self.y = name, domains, weights, y
        #: The final weight of each entry.
        self.w = weights.final[domains.rows]

    @abstractmethod
    def value_under(self, w: Floats) -> Floats:
        """Give the value in each domain, from a weight for each entry; NaN where it has none."""

    @cached_property
    def value(self) -> Floats:
        """The value in each domain."""
        with np.errstate(all="ignore"):
            return self.value_under(self.w)


class Linearised(Statistic):
    """A smooth function of totals, which varies as the total of its linear term does."""

    @abstractmethod
    def linear_term(self) -> Floats:
        """Give the derivative of its domain's value with respect to each entry's weight."""

    @cached_property
    def term(self) -> Floats:
        """The linear term; 0 in a domain that has no value."""
        with np.errstate(all="ignore"):
            term = self.linear_term()
        defined = np.isfinite(self.value)
        return term if defined.all() else np.where(defined[self.domains.codes], term, 0.0)

    @cached_property
    def terms(self) -> LinearTerms:
        """The linear terms, with their domains."""
        return LinearTerms(self.domains, self.term)

    def srs_variance(self, *, with_replacement: bool) -> Floats:
        """Give the variance under a simple random sample of as many rows as each domain has."""
        domains, w, term = self.domains, self.w, self.term
        n, size = domains.sizes, domains.sum(w)
        unsampled = size if with_replacement else size - n
        some_term = np.zeros(domains.count)
        some_term[domains.codes] = term
        varies = domains.sum(term != some_term[domains.codes]) > 0
        with np.errstate(all="ignore"):
            deviation = term - (domains.sum(w * term) / size)[domains.codes]
            variance = unsampled * domains.sum(w * deviation**2) / (n - 1)
        return np.where(varies, variance, np.nan)


class Total(Linearised):
    """Σ w y."""

    def __init__(self, domains: Domains, weights: Weights, y: Floats) -> None:
        super().__init__("total", domains, weights, y)

    def value_under(self, w: Floats) -> Floats:
        return self.domains.sum(w * self.y)

    def linear_term(self) -> Floats:
        return self.y


class Ratio(Linearised):
    """Σ w y / Σ w x. Without `x` it is a mean, and that of a true-or-false y is a proportion."""

    def __init__(
        self, name: str, domains: Domains, weights: Weights, y: Floats, x: Floats | None = None
    ) -> None:
        super().__init__(name, domains, weights, y)
        self.x = np.ones(len(y)) if x is None else x

    def value_under(self, w: Floats) -> Floats:
        denominator = self.domains.sum(w * self.x)
        return self.domains.sum(w * self.y) / np.where(denominator == 0, np.nan, denominator)

    @cached_property
    def denominator(self) -> Floats:
        """Σ w x in each domain."""
        return self.domains.sum(self.w * self.x)

    def linear_term(self) -> Floats:
        codes = self.domains.codes
        return (self.y - self.value[codes] * self.x) / self.denominator[codes]


class Quantile(Statistic):
    """The least y at which the distribution function reaches `p`."""

    def __init__(self, domains: Domains, weights: Weights, y: Floats, p: float) -> None:
        super().__init__("quantile", domains, weights, y)
        self.p = p
        self._order = np.lexsort((y, domains.codes))
        self._codes = domains.codes[self._order]
        self._first = np.cumsum(domains.sizes) - domains.sizes

    def value_under(self, w: Floats) -> Floats:
        return self._invert(self._shares(w), np.full(self.domains.count, self.p))

    def at(self, share: Floats) -> Floats:
        """Give each domain's quantile at its own share; infinite where that is outside [0, 1]."""
        found = self._invert(self._final_shares, share)
        return np.select([share < 0, share > 1 + 1e-12], [-np.inf, np.inf], found)

    def share_where(self, counted: Mask) -> Ratio:
        """Give the share of each domain at which a true-or-false value for each entry holds."""
        return Ratio("quantile", self.domains, self.weights, counted.astype(float))

    @cached_property
    def _final_shares(self) -> Floats:
        return self._shares(self.w)

    def _shares(self, w: Floats) -> Floats:
        """Give the distribution function of each domain, at its entries in ascending order."""
        shares = (w / self.domains.sum(w)[self.domains.codes])[self._order]
        # Taking 1 off as each domain starts keeps the running sum small, and so its digits.
        starts = self._first[self.domains.sizes > 0]
        steps = np.nan_to_num(shares)
        steps[starts[1:]] -= 1
        running = np.cumsum(steps)
        return np.asarray(running - (running - shares)[self._first[self._codes]])

    def _invert(self, shares: Floats, wanted: Floats) -> Floats:
        sizes = self.domains.sizes
        # The slack keeps a share that is exactly p from falling short by rounding.
        short = np.bincount(self._codes[shares < wanted[self._codes] - 1e-12], minlength=len(sizes))
        found, known = np.full(len(sizes), np.nan), (sizes > 0) & ~np.isnan(wanted)
        places = self._first + np.minimum(short, sizes - 1)
        found[known] = self.y[self._order[places[known]]]
        return found
