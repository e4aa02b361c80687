"""What a study estimates: a statistic of the population, whole or in each domain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unequal.estimation.statistics import Linearised, Quantile, Ratio, Statistic, Total
from unequal.model.domains import Domains
from unequal.model.errors import InputError
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats, Ints, check_length, reject
from unequal.options.estimate import check_statistic
from unequal.options.study import StudyOptions
from unequal.weighting.weights import Weights


@dataclass(frozen=True, eq=False)
class Target:
    """The arrays have a value for each unit of the population."""

    stat: str
    y: Floats
    x: Floats | None = None
    p: float = 0.5
    by: Labels | None = None

    @classmethod
    def of(cls, options: StudyOptions, y: Floats, x: Floats | None, by: Labels | None) -> "Target":
        """Check that the variables suit the statistic."""
        check_statistic(options.stat, x, options.p)
        if options.stat == "proportion":
            remedy = "A proportion is of a y that is 1 or 0."
            reject("y", y, (y != 0) & (y != 1), "is neither true nor false", remedy)
        for name, column in (("x", x), ("by", by.codes if by else None)):
            if column is not None:
                check_length(name, column, len(y), "the population")
        target = cls(options.stat, y, x, options.p or 0.5, by)
        if np.isnan(target.truth).any() or np.isnan(target.whole_truth):
            raise InputError("`x` sums to 0 in the population or a domain, so has no ratio.", "x")
        return target

    @property
    def domains(self) -> tuple[str | None, ...]:
        """The labels of the domains; the whole population's is None."""
        return self.by.names if self.by else (None,)

    @cached_property
    def truth(self) -> Floats:
        """The true value in each domain."""
        return self._in_population(by_domain=True).value

    @cached_property
    def whole_truth(self) -> float:
        """The true value in the whole population."""
        return float(self._in_population(by_domain=False).value[0])

    def linear_term(self) -> Floats:
        """Give a variable whose estimated total varies about as much as the statistic does."""
        statistic = self._in_population(by_domain=False)
        if isinstance(statistic, Linearised):
            return statistic.term
        return np.asarray((self.y - self.y.mean()) / len(self.y))

    def in_samples(
        self, units: Ints, replicate: Ints, count: int, weights: Weights, *, by_domain: bool
    ) -> Statistic:
        """Give the statistic in each of `count` samples, or in each domain of each in turn."""
        width, codes = 1, replicate
        if by_domain and self.by:
            width = len(self.by.names)
            codes = replicate * width + self.by.codes[units]
        rows, y = np.arange(len(units)), self.y[units]
        domains = Domains(rows, codes, count * width, np.repeat(np.arange(count), width))
        if self.stat == "total":
            return Total(domains, weights, y)
        if self.stat == "quantile":
            return Quantile(domains, weights, y, self.p)
        return Ratio(self.stat, domains, weights, y, None if self.x is None else self.x[units])

    def _in_population(self, *, by_domain: bool) -> Statistic:
        everyone, census = np.arange(len(self.y)), Weights(np.ones(len(self.y)))
        return self.in_samples(everyone, 0 * everyone, 1, census, by_domain=by_domain)
