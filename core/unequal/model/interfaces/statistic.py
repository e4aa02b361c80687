"""The interface of a statistic, and the data that it is handed."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from unequal.model.domains import Domains
from unequal.model.inputs.predictors import Predictors, Second
from unequal.model.inputs.validation import Floats, Ints, Mask, frozen
from unequal.model.interfaces.interval import MEAN, OTHER, QUANTILE, RATIO, TOTAL
from unequal.model.interfaces.method import Method, speaks_for
from unequal.model.interfaces.population import Memo


class StatisticData(Memo):
    """The sampled rows from which a statistic is estimated. None of their values is missing.

    `Statistic.value` and `linear_term` get the rows of one domain; or under `whole_sample`, all
    the rows of its sample. `columns` and `quantiles` get those of many domains at once.

    Attributes
    ----------
    y : ndarray of shape (n,)
        The variable. It is read-only.
    x : ndarray of shape (n,), or None
        The second variable, if the statistic lists "x" in `inputs`.
    predictors : tuple of Predictor
        The columns of `x`, if it lists "predictors" instead.
    offset : ndarray of shape (n,), or None
        The offset, if the statistic is an `EstimatingEquation` and the user gave one.
    p : float or None
        The share that was asked for, if it lists "p".
    n : int
        The number of rows.
    count : int
        The number of domains.
    index : ndarray of int, shape (n,)
        Each row's domain, from 0.
    inside : ndarray of bool, shape (n,)
        Which rows are in the domain. They all are, unless the statistic declares `whole_sample`.

    Examples
    --------
    >>> class Shown(uq.Statistic):
    ...     name = "shown"
    ...     def columns(self, data):
    ...         print(data.y, data.index)
    ...         return [data.y]
    ...     def of_totals(self, total):
    ...         return total
    >>> sample, rows = uq.external_sample([0.5] * 4), {"y": [1, 7, 2, 4], "g": list("abab")}
    >>> table = uq.tabulate(sample, rows, "y", stat=Shown(), by="g")
    [1. 7. 2. 4.] [0 1 0 1]
    """

    def __init__(
        self, domains: Domains, y: Floats, x: Second = None, p: float | None = None
    ) -> None:
        self.y, self.p = frozen(y), p
        self.x = None if x is None or isinstance(x, Predictors) else frozen(x)
        self.predictors = x.columns if isinstance(x, Predictors) else ()
        self.offset = x.offset if isinstance(x, Predictors) else None
        self.n, self.count = len(y), domains.count
        self.index: Ints = domains.codes

    @property
    def inside(self) -> Mask:
        """Which rows are in the domain."""
        return frozen(np.ones(self.n, dtype=bool))


class Statistic(Method):
    """Something to estimate, such as a mean or an index of inequality.

    Write it in one of three ways. The core does the rest: domains, missing values, stages,
    weighting, replicates, intervals, tables, studies and reports.

    - *A function of totals:* write `columns` and `of_totals`.
    - *Any function of the weights:* write `value`, and `linear_term` if you have it. Without a
      linear term, a variance needs replicate weights.
    - *A quantile:* write `quantiles`. The core gives it Woodruff's interval.

    Attributes
    ----------
    name : str
        What users call the statistic.
    Options : type
        A subclass of `Options`, if the statistic takes any; they are then in `self.options`.
    title : str, default from the name
        The heading of a report, such as "Geometric mean of {y}". It may have {y} and {x}.
    explanation : str, default the docstring's first line
        A sentence for a report's paragraph on methods. It may have {x}.
    inputs : tuple of str, default ("y",)
        What the user gives: "y"; "x" for a second variable, or "predictors" for any number of
        columns of numbers or categories; and "p" for a share between 0 and 1, which is 0.5 if it
        is not given.
    variable : {"numbers", "categories", "points"}, default "numbers"
        How a table reads y. With "categories" there is a row for each category, and the
        statistic gets a y of 1 in that category and 0 elsewhere. With "points" there is a row for
        each observed value, and it gets 1 at or below that value.
    interval, domain_interval : str, default None
        The interval that `auto` picks for the whole population, and for a domain. The first is
        by default t, and the second is by default the first.
    family : str, default "other"
        Which of an interval's `statistics` it counts as. With "proportion", for instance, it can
        have the intervals that are for proportions.
    limits : pair of float, default None
        The least and the greatest value that it can have. An interval is cut to them.
    undefined : str, default None
        The reason to give where its value is not a finite number.
    coefficients : bool, default False
        Its p `components` are those of a model. Each then has a p-value for being 0, and p - 1
        degrees of freedom fewer than its domain has.
    linear : bool, default False
        True only if it is Σ w y itself, for which a design has an exact variance.
    whole_sample : bool, default False
        Its value in a domain rests on other rows too, as a poverty rate does on the national
        median. `value`, `linear_term` and `wider_limits` then get every row of the sample, and
        `data.inside` marks the domain. All domains share what `data.once` finds.
    rests_on_quantiles : tuple of float, default ()
        The shares of any quantiles of y that `value` finds, such as (0.5,) for the median. It then
        moves in steps, so an estimate has a warning under replicates that stay near the full
        sample, and under a linear term if many values are tied at one of those quantiles.

    Examples
    --------
    >>> class GeometricMean(uq.Statistic):
    ...     name = "geometric_mean"
    ...     def columns(self, data):
    ...         return np.log(data.y), np.ones(data.n)
    ...     def of_totals(self, logs, count):
    ...         return np.exp(logs / count)
    >>> uq.external_sample([0.5] * 3).estimate(GeometricMean(), [1, 4, 16])
    Estimate(geometric_mean=4, se=2.2638, ...)
    """

    kind = "statistic"
    title: ClassVar[str | None] = None
    explanation: ClassVar[str | None] = None
    inputs: ClassVar[tuple[str, ...]] = ("y",)
    variable: ClassVar[str] = "numbers"
    interval: ClassVar[str | None] = None
    domain_interval: ClassVar[str | None] = None
    family: ClassVar[str] = OTHER
    limits: ClassVar[tuple[float, float] | None] = None
    undefined: ClassVar[str | None] = None
    coefficients: ClassVar[bool] = False
    linear: ClassVar[bool] = False
    whole_sample: ClassVar[bool] = False
    rests_on_quantiles: ClassVar[tuple[float, ...]] = ()

    def limits_within(self, low: float, high: float) -> tuple[float, float] | None:
        """Give the statistic's least and greatest value, if y lies in a range. Optional.

        Parameters
        ----------
        low, high : float
            The range that the user has stated. Either may be infinite.

        Returns
        -------
        pair of float, or None
            Its interval is cut to them; with None, a range is refused. By default the `family`
            decides: a mean or a quantile lies in the range, and a total or a ratio has its sign.

        Examples
        --------
        >>> uq.method("statistic", "total").limits_within(2, 9)
        (0.0, inf)
        """
        if self.family in (MEAN, QUANTILE):
            return low, high
        if self.family in (TOTAL, RATIO):
            return 0.0 if low >= 0 else -math.inf, 0.0 if high <= 0 else math.inf
        return None

    def wider_limits(self, data: StatisticData) -> tuple[float, float, str] | None:
        """Say whether a domain's values let the statistic pass its `limits`. Optional.

        Parameters
        ----------
        data : StatisticData
            The rows of one domain.

        Returns
        -------
        tuple of float, float and str, or None
            The least and the greatest value to which its interval is cut instead, and a warning
            that says why. By default None: the `limits` hold.

        Examples
        --------
        >>> class Fraction(uq.Statistic):
        ...     name, limits = "fraction", (0, 1)
        ...     def columns(self, data):
        ...         return data.y, np.ones(data.n)
        ...     def of_totals(self, total, count):
        ...         return total / count
        ...     def wider_limits(self, data):
        ...         return (0, np.inf, "Some values pass 1.") if data.y.max() > 1 else None
        >>> uq.external_sample([0.5] * 3).estimate(Fraction(), [0.1, 0.5, 0.9]).ci
        (0.0, 1.0)
        """
        return None

    def columns(self, data: StatisticData) -> Sequence[Floats]:
        """Give the columns whose weighted totals the statistic is a function of.

        Parameters
        ----------
        data : StatisticData
            The rows of many domains. A row's value in a column must depend on that row alone,
            but for a shift by domain that leaves the statistic as it is.

        Returns
        -------
        sequence of ndarray
            Each has a finite number for every row.

        Examples
        --------
        >>> class Squares(uq.Statistic):
        ...     name = "squares"
        ...     def columns(self, data):
        ...         return [data.y**2]
        ...     def of_totals(self, squares):
        ...         return squares
        >>> uq.external_sample([0.5, 0.5]).estimate(Squares(), [1, 3]).value
        20.0
        """
        raise NotImplementedError

    def of_totals(self, *totals: Any) -> Any:
        """Give the statistic from the totals of its `columns`.

        Parameters
        ----------
        *totals : ndarray
            One for each column, all of one shape. They hold many domains and replicates, so work
            element by element.

        Returns
        -------
        ndarray
            In that shape; or with `components`, one such array for each.

        Examples
        --------
        >>> uq.method("statistic", "mean").of_totals(np.array([6.0, 8.0]), np.array([2.0, 4.0]))
        array([3., 2.])
        """
        raise NotImplementedError

    def gradient(self, *totals: Any) -> Any:
        """Give the derivatives of `of_totals`. Optional: the core can find them itself.

        Parameters
        ----------
        *totals : ndarray
            As for `of_totals`.

        Returns
        -------
        sequence of ndarray
            The derivative with respect to each total; or with `components`, one such sequence for
            each.

        Examples
        --------
        >>> uq.method("statistic", "mean").gradient(6.0, 2.0)
        (0.5, -1.5)
        """
        raise NotImplementedError

    def value(self, data: StatisticData, weights: Floats) -> Any:
        """Give the statistic in one domain, under any weights.

        Where it has no value, return NaN, or raise `InputError` or `ConvergenceError` to say why.
        The other domains of a table still get theirs.

        Parameters
        ----------
        data : StatisticData
            The domain's rows; or under `whole_sample`, all the sample's.
        weights : ndarray of shape (n,)
            Their weights, in the sample or in one replicate. Some may be 0, or even negative.

        Returns
        -------
        float
            Or with `components`, a number for each.

        Examples
        --------
        >>> class Spread(uq.Statistic):
        ...     name = "spread"
        ...     def value(self, data, weights):
        ...         mean = np.average(data.y, weights=weights)
        ...         return np.average(abs(data.y - mean), weights=weights)
        >>> uq.external_sample([0.5] * 4).replicate(rng=1).estimate(Spread(), [1, 2, 4, 9]).value
        2.5
        """
        raise NotImplementedError

    def linear_term(self, data: StatisticData, weights: Floats) -> Floats:
        """Give the derivative of `value` with respect to each row's weight. Optional.

        The statistic varies as the weighted total of this term does, so any variance estimator
        can take it.

        Parameters
        ----------
        data : StatisticData
            As for `value`, in a domain in which the statistic has one.
        weights : ndarray of shape (n,)
            Their weights.

        Returns
        -------
        ndarray of shape (n,)
            Or with `components`, one such array for each.

        Examples
        --------
        >>> class Average(uq.Statistic):
        ...     name = "average"
        ...     def value(self, data, weights):
        ...         return weights @ data.y / weights.sum()
        ...     def linear_term(self, data, weights):
        ...         return (data.y - self.value(data, weights)) / weights.sum()
        >>> uq.external_sample([0.5, 0.5]).estimate(Average(), [1, 3]).variance
        0.5
        """
        raise NotImplementedError

    def quantiles(self, data: StatisticData, weights: Floats, shares: Floats) -> Floats:
        """Give the y at which each domain's distribution function reaches a share.

        The estimate is this at `data.p`. The core also asks for the ends of its interval.

        Parameters
        ----------
        data : StatisticData
            The rows of many domains. Use `data.once` to sort them only once.
        weights : ndarray of shape (n,)
            Their weights.
        shares : ndarray of shape (count,)
            One for each domain, from 0 to 1.

        Returns
        -------
        ndarray of shape (count,)
            What it gives for a domain without rows is not read.

        Examples
        --------
        >>> uq.external_sample([0.1] * 100).estimate("quantile", np.arange(100), p=0.25).value
        24.0
        """
        raise NotImplementedError

    def components(self, data: StatisticData) -> Sequence[str]:
        """Name the figures of a statistic that has several, as a regression has its terms.

        Parameters
        ----------
        data : StatisticData
            The rows of all domains. A statistic that has `value` and categories among its
            predictors is also asked for each domain, and may name as many figures otherwise there.

        Returns
        -------
        sequence of str
            By default none, for a statistic that is one figure. A table has a row for each, and
            their names are in its column "term".

        Examples
        --------
        >>> class Moments(uq.Statistic):
        ...     name = "moments"
        ...     def components(self, data):
        ...         return "first", "second"
        ...     def columns(self, data):
        ...         return np.ones(data.n), data.y, data.y**2
        ...     def of_totals(self, count, total, squares):
        ...         return total / count, squares / count
        >>> uq.external_sample([0.5, 0.5]).estimate(Moments(), [1, 3])["second"].value
        5.0
        """
        return ()


#: The step that marks each way to write a statistic, with the other steps that it must have.
WAYS = {"of_totals": ("columns",), "value": (), "quantiles": ()}


def way_of(statistic: type[Statistic]) -> str | None:
    """Say by which step a statistic gives its value. A subclass's overrides its parent's."""
    for kind in statistic.__mro__[: statistic.__mro__.index(Statistic)]:
        for step in WAYS:
            if step in vars(kind):
                return step
    return None


def is_linear(statistic: Statistic) -> bool:
    """Say whether a statistic declares itself Σ w y, and has not been redefined since."""
    return statistic.linear and speaks_for(statistic, "linear", "columns", *WAYS)


def limits_depend_on_values(statistic: Statistic) -> bool:
    """Say whether a statistic has `limits` that some values widen."""
    return bool(statistic.limits) and type(statistic).wider_limits is not Statistic.wider_limits


def title_of(statistic: Statistic, y: str, x: str | None) -> str:
    """Give the heading for a table of the statistic."""
    default = f"{statistic.name.replace('_', ' ').capitalize()} of {{y}}"
    default += " and {x}" if x else ""
    return (statistic.title or default).replace("{y}", y).replace("{x}", x or "a constant")


def explanation_of(statistic: Statistic, x: str | None) -> str:
    """Say in a sentence how the statistic is estimated."""
    summary = (type(statistic).__doc__ or "").strip().partition("\n")[0]
    default = f"The statistic is {statistic.name}" + (f": {summary}" if summary else ".")
    return (statistic.explanation or default).replace("{x}", x or "a constant")
