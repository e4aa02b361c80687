"""The interface of a confidence interval, and the data that it is handed."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import ClassVar

import numpy as np

from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.method import Method
from unequal.model.interfaces.population import Memo

#: The families of statistics for which an interval can declare itself. A "cdf" is a proportion at
#: each of many points, and "other" stands for every statistic that claims none of the rest.
TOTAL, RATIO, OTHER, SHARES = "total", "ratio", "other", ("proportion", "cdf")
MEAN, QUANTILE = "mean", "quantile"
FAMILIES = (TOTAL, MEAN, RATIO, *SHARES, QUANTILE, OTHER)


def t_quantile(share: float, df: Floats | Ints) -> Floats:
    """Give Student's quantile for each df; NaN where that is 0."""
    given = np.asarray(df)
    if given.shape == (1,):  # as in a loop over single estimates, which asks again and again
        return np.array([_t_quantile(share, given.item())])
    from scipy import special

    distinct, which = np.unique(given.astype(np.float64), return_inverse=True)
    return np.asarray(special.stdtrit(distinct, share)[which], dtype=np.float64)


@lru_cache(maxsize=256)
def _t_quantile(share: float, df: float) -> float:
    from scipy import special

    return float(special.stdtrit(float(df), share))


class IntervalData(Memo, ABC):
    """A batch of estimates: the domains of a table, or the samples of a study.

    Some arrays have a value for each estimate. Others have one for each *entry*, a sampled row
    in an estimate's domain; those, and the methods that take them, are sure to be there only if
    the interval lists "terms" in `needs`. For a quantile, the estimate is the share at or below
    it, and the core inverts the interval of that (Woodruff).

    Attributes
    ----------
    statistic : str
        What was estimated: the one of the interval's `statistics` that it is, or counts as.
    level : float
        The confidence level.
    value, variance : ndarray
        For each estimate. A variance can be negative.
    df : ndarray of int
        The design's degrees of freedom.
    n : ndarray of int
        The domain's sampled rows.
    uncertain : ndarray of int
        The domain's rows that were not sampled with certainty. With none, it is a census.
    domain_df : ndarray of int
        The domain's own degrees of freedom: its primary sampling units less its strata. If
        replicates stand for the design, it is their rank over the domain, less 1.
    effective_n : ndarray
        Kish's (Σw)²/Σw² over the domain.
    index : ndarray of int
        For each entry, its estimate.
    y, x, weight, term : ndarray
        For each entry: the variable, a ratio's divisor (or else 1), the weight, and the linear
        term. An estimate varies as Σ weight × term does.
    pi : ndarray
        For each entry, the inclusion probability of its primary sampling unit. For a certainty
        unit that might not have responded, it is the probability of response.
    size : ndarray
        For each entry, the size to which π is proportional. It needs "size", as do the next two.
    sampled : ndarray of int
        For each estimate, the uncertain units in the whole sample.
    sampling_interval : ndarray
        For each estimate, size/π of the uncertain units; with strata, the largest.
    bootstrap : ndarray of shape (replicates, estimates)
        The estimates in a bootstrap's replicates, if the interval lists "bootstrap" in `needs`.
        Where the scale is not 1/replicates, they are stretched to have the estimates' variance.

    Examples
    --------
    >>> class Showing(uq.Interval):
    ...     name, needs = "showing", ("terms",)
    ...     def bounds(self, data):
    ...         print(data.value, data.df, data.term)
    ...         return data.value - data.se, data.value + data.se
    >>> estimate = uq.external_sample([0.5, 0.5]).mean([1, 3], interval=Showing())
    [2.] [1] [-0.25  0.25]
    """

    statistic: str
    level: float
    value: Floats
    variance: Floats
    df: Ints
    n: Ints
    uncertain: Ints
    domain_df: Ints
    effective_n: Floats
    index: Ints
    y: Floats
    x: Floats
    weight: Floats
    term: Floats
    pi: Floats
    size: Floats
    sampled: Ints
    sampling_interval: Floats
    bootstrap: Floats

    @property
    def se(self) -> Floats:
        """The standard errors; NaN where the variance is negative."""
        return np.sqrt(np.where(self.variance < 0, np.nan, self.variance))

    def t(self, df: Floats | Ints | None = None) -> Floats:
        """Give the multiple of the standard error on each side of a t interval.

        Parameters
        ----------
        df : ndarray, default None
            The degrees of freedom of each estimate; by default, the design's.

        Returns
        -------
        ndarray
            NaN where `df` is 0.

        Examples
        --------
        >>> class Plain(uq.Interval):
        ...     name = "plain"
        ...     def bounds(self, data):
        ...         return data.value - data.t() * data.se, data.value + data.t() * data.se
        >>> uq.external_sample([0.5] * 4).mean([1, 1, 3, 3], interval=Plain()).ci
        (0.70..., 3.29...)
        """
        return t_quantile((1 + self.level) / 2, self.df if df is None else df)

    @abstractmethod
    def sum(self, values: Floats) -> Floats:
        """Sum a value for each entry, by estimate.

        Parameters
        ----------
        values : ndarray
            One for each entry.

        Returns
        -------
        ndarray
            One for each estimate.

        Examples
        --------
        >>> class Found(uq.Interval):
        ...     name, needs = "found", ("terms",)
        ...     def bounds(self, data):
        ...         return data.sum(data.y), data.value + 2 * data.se
        >>> uq.external_sample([0.5, 0.5]).total([1, 3], interval=Found()).ci[0]
        4.0
        """

    @abstractmethod
    def unit_sum(self, values: Floats) -> Floats:
        """Sum a value for each entry over the entry's primary sampling unit, within its domain.

        Parameters
        ----------
        values : ndarray
            One for each entry.

        Returns
        -------
        ndarray
            For each entry, its unit's sum. Without clusters, that is `values`.

        Examples
        --------
        >>> class Showing(uq.Interval):
        ...     name, needs = "showing", ("terms",)
        ...     def bounds(self, data):
        ...         print(data.unit_sum(data.weight))
        ...         return data.value - data.se, data.value + data.se
        >>> estimate = uq.external_sample([0.5, 0.25]).total([1, 3], interval=Showing())
        [2. 4.]
        """

    @abstractmethod
    def variance_of(self, term: Floats) -> Floats:
        """Estimate the variance again, from other linear terms.

        Parameters
        ----------
        term : ndarray
            One for each entry.

        Returns
        -------
        ndarray
            One for each estimate, by the estimator in use.

        Examples
        --------
        >>> class Doubled(uq.Interval):
        ...     name, needs = "doubled", ("terms",)
        ...     def bounds(self, data):
        ...         half = np.sqrt(data.variance_of(2 * data.term))
        ...         return data.value - half, data.value + half
        >>> uq.external_sample([0.5] * 2).total([1, 3], "with_replacement", interval=Doubled()).ci
        (0.0, 16.0)
        """

    @abstractmethod
    def third_moment(self, coefficient: Callable[[Floats], Floats]) -> Floats:
        """Estimate Σ coefficient(π) e³ over the uncertain primary sampling units.

        Here e is a unit's weighted linear term u, less Σ(1 - π)u/Σ(1 - π) over its stratum, and
        each stratum's sum is multiplied by n²/((n - 1)(n - 2)). A stratum of under three units
        adds nothing. If the sample size is random, e is u itself and there is no such factor.

        Parameters
        ----------
        coefficient : callable
            Of an array of π.

        Returns
        -------
        ndarray
            One for each estimate.

        Examples
        --------
        >>> class Showing(uq.Interval):
        ...     name, needs = "showing", ("terms",)
        ...     def bounds(self, data):
        ...         print(data.third_moment(np.ones_like))
        ...         return data.value - data.se, data.value + data.se
        >>> estimate = uq.external_sample([0.5] * 3).total([0, 0, 1.5], interval=Showing())
        [27.]
        """

    def replicate_spread(self) -> tuple[Floats, Floats] | None:
        """Say how well replicates that stand for the design can estimate a mean's variance.

        Over the domain's rows, let D hold each replicate's weights less the full ones w, times the
        root of its scale. Put C = D - (D1)wᵀ/Σw and G = CCᵀ. For a ratio, each row's weights are
        first multiplied by |x|.

        Returns
        -------
        inflation, df : ndarray
            For each estimate, ΣD²/tr G, by which its variance is too small, and (tr G)²/tr G². A
            domain within one cluster has infinity and 0. None if the design is known.

        Examples
        --------
        >>> class Showing(uq.Interval):
        ...     name, needs = "showing", ("terms",)
        ...     def bounds(self, data):
        ...         print(*data.replicate_spread())
        ...         return data.value - data.se, data.value + data.se
        >>> halves = {"replicate_weights": [[2, 0], [0, 2]], "replicate_method": "brr"}
        >>> sample = uq.external_sample(weights=[1, 1], **halves)
        >>> estimate = sample.mean([1, 3], interval=Showing())
        [1.] [1.]
        """
        return None


class Interval(Method, ABC):
    """Gives confidence intervals for a batch of estimates.

    Write `bounds`. The core supplies the estimates and their variances. It gives a census no
    width and a negative variance no interval, whatever `bounds` returns there.

    Attributes
    ----------
    name : str
        What users call the method.
    Options : type
        A subclass of `Options`, if the method takes any; they are then in `self.options`.
    statistics : tuple of str, default all
        Those to which it applies: "total", "mean", "ratio", "proportion", "cdf", "quantile",
        "other" for any statistic that counts as none of these, or the name of any statistic.
    needs : tuple of str, default ()
        "terms" if it uses the entries of `IntervalData`; "size" as well if it uses the sizes;
        "bootstrap" if it uses a bootstrap's estimates.
    one_sided : bool, default False
        Only its upper end has the stated level.
    conservative : bool, default False
        It is meant to cover more often than its level says, so the checks let it be wide.
    corrects_skewness : bool, default False
        A claim, which the conformance checks verify: on the side of a skewed variable's long
        tail, its end has the second term of the Edgeworth expansion.
    within_range : bool, default False
        Another claim: for a proportion, it stays in [0, 1].
    equivariant : bool, default False
        Another claim: its ends follow a change of sign or of origin. The interval of -y, or of a
        share's complement, is its mirror image, and a certainty unit moves both ends of a total
        by its y. That is not so on the log scale.

    Examples
    --------
    >>> class TwoErrors(uq.Interval):
    ...     name = "two_errors"
    ...     def bounds(self, data):
    ...         return data.value - 2 * data.se, data.value + 2 * data.se
    >>> uq.external_sample([0.5] * 2).total([1, 3], "with_replacement", interval=TwoErrors()).ci
    (0.0, 16.0)
    """

    kind = "interval"
    statistics: ClassVar[tuple[str, ...]] = FAMILIES
    needs: ClassVar[tuple[str, ...]] = ()
    one_sided: ClassVar[bool] = False
    conservative: ClassVar[bool] = False
    corrects_skewness: ClassVar[bool] = False
    within_range: ClassVar[bool] = False
    equivariant: ClassVar[bool] = False

    @abstractmethod
    def bounds(self, data: IntervalData) -> tuple[Floats, Floats]:
        """Give the ends of each estimate's interval.

        Parameters
        ----------
        data : IntervalData
            The batch.

        Returns
        -------
        lower, upper : ndarray
            One for each estimate. An end may be infinite, and NaN means no interval.

        Examples
        --------
        The core calls it, here for two domains at once.

        >>> sample, data = uq.external_sample([0.5] * 4), {"y": [1, 3, 2, 6], "g": list("aabb")}
        >>> table = uq.tabulate(sample, data, "y", by="g", interval="normal")
        >>> [round(row["ci_upper"]) for row in table]
        [16, 32]
        """

    def degrees_of_freedom(self, data: IntervalData) -> Floats | Ints | None:
        """Give the degrees of freedom that `bounds` uses, for tables to show. Optional.

        Parameters
        ----------
        data : IntervalData
            The batch.

        Returns
        -------
        ndarray or None
            One for each estimate. By default None, and `interval_df` is then blank.

        Examples
        --------
        >>> sample = uq.external_sample([0.1] * 20)
        >>> share = sample.proportion([1, 0] * 10, domain=np.arange(20) < 6)
        >>> share.df, share.interval_df
        (19, 5.0)
        """
        return None

    def reliability(self, data: IntervalData, lower: Floats, upper: Floats) -> list[str] | None:
        """Judge each estimate by an agency's rules for publishing it. Optional.

        Parameters
        ----------
        data : IntervalData
            The batch.
        lower, upper : ndarray
            The ends of the intervals.

        Returns
        -------
        list of str or None
            A verdict for each estimate, for a table's column "reliability". By default None, and
            a table that asks for that column is refused.

        Examples
        --------
        >>> sample, data = uq.external_sample(weights=[5] * 20), {"y": list("ab") * 10}
        >>> uq.tabulate(sample, data, "y", stat="proportion", reliability=True)[0]["reliability"]
        'suppress: fewer than 30 sampled units'
        """
        return None
