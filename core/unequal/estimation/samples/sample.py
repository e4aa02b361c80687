"""A sample, and the estimates that can be made from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from unequal.estimation.distribution import DistributionFunction
from unequal.estimation.inference import infer, warnings_on, why_undefined
from unequal.estimation.intervals import interval_for
from unequal.estimation.replicates.making import JACKKNIFE, from_estimator, jackknife
from unequal.estimation.results.estimates import Distribution, Estimate
from unequal.estimation.samples.imbalance import imbalance_of
from unequal.estimation.samples.selection import Selection
from unequal.estimation.samples.variables import numbers_in
from unequal.estimation.statistics import Quantile, Ratio, Statistic, Total
from unequal.estimation.variance.from_design import BoundEstimator
from unequal.estimation.variance.from_replicates import ReplicateEstimator
from unequal.model.domains import Domains
from unequal.model.errors import InputError, UnsupportedError, warn
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Seed,
    Values,
    as_between,
    as_finite,
    as_floats,
    as_generator,
    as_mask,
    as_whole,
    check_length,
    frozen,
    reject,
)
from unequal.model.interfaces.calibration import Calibration
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.sampler import Step
from unequal.model.rows import Rows
from unequal.options.declaring import fill_in, from_keywords, takes
from unequal.options.estimate import EstimateOptions, Inference
from unequal.weighting.applying import adjusted, calibrated
from unequal.weighting.calibrating import calibration_for
from unequal.weighting.weights import Weights

_Method = TypeVar("_Method", bound=Callable[..., Any])
_SHARED = """\
method : str or Estimator, default None
    The variance estimator; by default, the sampler's own. A named one serves at every stage.
domain : array of bool, default None
    The units to estimate for; by default, all. The others still count in the variance.
{options}"""


def _estimating(method: _Method) -> _Method:
    """Complete the signature and docstring of a method with what every statistic takes."""
    method.__doc__ = fill_in(method.__doc__, "shared", _SHARED)
    return takes(EstimateOptions)(method)


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """Sampled units, with how they were selected and weighted.

    Give each variable as one value for each of `units`, in their order.

    Attributes
    ----------
    units : ndarray of int
        The sampled units, ascending and numbered from 0.

    Examples
    --------
    >>> frame = uq.mu284()
    >>> sample = uq.design(size=frame["P85"], n=40).draw(rng=1)
    >>> sample.total(frame["RMT85"][sample.units])
    Estimate(total=70601..., se=1051.1, ...)
    """

    units: Ints
    selection: Selection
    weighting: Weights

    def __post_init__(self) -> None:
        frozen(self.units)

    @property
    def n(self) -> int:
        """The number of sampled units."""
        return len(self.units)

    @property
    def pi(self) -> Floats:
        """The inclusion probabilities, over all stages; 1/weight if the weights were given."""
        given = self.selection.given_weights
        with np.errstate(divide="ignore"):
            return frozen(self.selection.pi if given is None else 1 / given)

    @property
    def weights(self) -> Floats:
        """The weights that estimates use: the design's, after any adjustment and calibration."""
        return self.weighting.final

    @property
    def replicate_weights(self) -> Floats | None:
        """A row of weights for each replicate; None if the sample has none."""
        replicates = self.weighting.replicates
        return replicates.weights if replicates else None

    @property
    def replicate_scale(self) -> float | None:
        """A variance from the replicates is this times Σ(θ_r - θ)²."""
        replicates = self.weighting.replicates
        return replicates.scale if replicates else None

    def imbalance(self) -> Rows:
        """Set each auxiliary variable's estimate, under the design weights, beside its total.

        Returns
        -------
        Rows
            For each `stage` and `variable`: the known `total`, its `estimate`, and the `relative`
            difference, which is None if the total is 0. A later stage's total is the earlier
            stages' estimate of it.

        Examples
        --------
        >>> design = uq.design("cube", size=[1] * 8, n=4, aux={"sex": list("ffffmmmm")})
        >>> [(row["variable"], row["estimate"]) for row in design.draw(1).imbalance()]
        [('sex = f', 4.0), ('sex = m', 4.0)]
        """
        return imbalance_of(self.selection)

    def adjust(
        self, responded: Values, classes: Values = None, *, eligible: Values = None
    ) -> "Sample":
        """Adjust for nonresponse: in each class, the respondents take on the others' weight.

        Every variance then allows for the response too, taken to be independent between rows.

        Parameters
        ----------
        responded : array of bool
            Whether each unit responded.
        classes : array of labels, or a data frame of several, default None
            The weighting classes; by default, there is one. Several columns are crossed.
        eligible : array of bool, default None
            False for a unit that was found to be outside the population. It is no nonrespondent:
            it gets weight 0, and no other unit takes on its weight.

        Returns
        -------
        Sample
            With the same rows. Where the weight is 0, a variable may be missing.

        Examples
        --------
        >>> uq.external_sample([0.1] * 4).adjust([1, 0, 1, 1], list("aabb")).weights
        array([20.,  0., 10., 10.])
        """
        return self._with(adjusted(self.weighting, responded, classes, eligible))

    def calibrate(
        self,
        x: Values,
        totals: Values | Mapping[Any, Any],
        method: str | Calibration | None = None,
        bounds: tuple[float, float] | None = None,
        *,
        equal_within: Values = None,
        count_ineligible: bool = False,
    ) -> "Sample":
        """Change the weights as little as will make them meet known totals.

        Parameters
        ----------
        x : matrix, data frame or mapping of columns
            The variables, with a row for each unit. No column of ones is added.
        totals : array of float, or mapping
            A total for each column; or by the names of columns. A name maps to the total of a
            numeric column, or to a mapping with the count of each category. A tuple of names maps
            to the counts of their cells, by tuples of categories.
        method : str or Calibration, default None
            linear, raking or logit; by default linear, or with `bounds` logit.
        bounds : pair of float, default None
            The least and the greatest factor by which a weight may change.
        equal_within : array of labels, or a data frame of several, default None
            Clusters, such as households, whose units have one weight and are to keep one.
        count_ineligible : bool, default False
            Set this if the totals include the ineligible units, as sums over the frame do.

        Returns
        -------
        Sample
            Its weights meet every target. If none can, that is an error.

        Examples
        --------
        >>> sample = uq.external_sample([0.1] * 4)
        >>> sample.calibrate({"sex": list("ffmm")}, {"sex": {"f": 24, "m": 18}}).weights
        array([12., 12.,  9.,  9.])
        """
        chosen = calibration_for(method, bounds)
        weights = calibrated(self.weighting, x, totals, chosen, equal_within, count_ineligible)
        return self._with(weights)

    def replicate(
        self,
        count: int | None = None,
        rng: Seed = None,
        method: str | Estimator | None = None,
        *,
        lonely: str = "error",
    ) -> "Sample":
        """Make replicate weights, in each of which the adjustment and calibration are done again.

        Parameters
        ----------
        count : int, default None
            How many; by default, the fewest that give the estimator's variance of a total exactly.
            Fewer give it on average.
        rng : int or Generator, default None
            A seed, or None for fresh entropy.
        method : str or Estimator, default None
            Any quadratic estimator that is never negative, by default the sampler's own; or
            "jackknife", which deletes each primary unit in turn and takes no `count`.
        lonely : {'error', 'certainty', 'average', 'adjust'}, default 'error'
            The policy for a stratum with one uncertain unit, as for `total`.

        Returns
        -------
        Sample
            With `replicate_weights` and `replicate_scale`. Its estimates use them, unless they
            name a method.

        Examples
        --------
        >>> replicated = uq.external_sample([0.5] * 3).replicate(rng=1)
        >>> replicated.replicate_weights.shape, round(replicated.total([1, 2, 3]).variance, 9)
        ((2, 3), 6.0)
        """
        weights, options = self.weighting, from_keywords(Inference, {"lonely": lonely})
        if weights.replicates and not weights.replicates.from_design:
            raise UnsupportedError("This sample came with replicates, which stand for its design.")
        if method != JACKKNIFE:
            estimator = _of_design(self, method, options)
            wanted = None if count is None else as_whole("count", count)
            made = from_estimator(estimator, weights, wanted, as_generator(rng))
        elif count is None:
            made = jackknife(self.selection, weights, lonely)
        else:
            raise InputError("The jackknife has a replicate for each unit, so no `count`.", "count")
        return self._with(replace(weights, replicates=made))

    def _with(self, weights: Weights) -> "Sample":
        return Sample(self.units, self.selection, weights)

    @_estimating
    def total(
        self,
        y: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        **options: Any,
    ) -> Estimate:
        """Estimate a total, by Horvitz and Thompson's Σ y/π.

        Parameters
        ----------
        y : array of float
            The variable.
        {shared}

        Returns
        -------
        Estimate

        Examples
        --------
        >>> estimate = uq.external_sample([1, 0.5, 0.5]).total([100, 1, 3])
        >>> estimate.value, estimate.variance
        (108.0, 8.0)
        """
        chosen, rows, (values,) = self._read({"y": y}, domain, level, options)
        return self._estimate(Total(rows, self.weighting, values), method, chosen, domain)

    @_estimating
    def mean(
        self,
        y: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        **options: Any,
    ) -> Estimate:
        """Estimate a mean, by Hájek's ratio of the total to the sum of the weights.

        Parameters
        ----------
        y : array of float
            The variable.
        {shared}

        Returns
        -------
        Estimate

        Examples
        --------
        >>> uq.external_sample([0.5, 0.25, 0.5]).mean([3, 1, 5]).value
        2.5
        """
        chosen, rows, (values,) = self._read({"y": y}, domain, level, options)
        return self._estimate(Ratio("mean", rows, self.weighting, values), method, chosen, domain)

    @_estimating
    def proportion(
        self,
        flag: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        **options: Any,
    ) -> Estimate:
        """Estimate the share of units for which something is true.

        Parameters
        ----------
        flag : array of bool
            True or false, or 1 or 0, for each unit.
        {shared}

        Returns
        -------
        Estimate

        Examples
        --------
        >>> none_seen = uq.external_sample([0.01] * 150).proportion([False] * 150)
        >>> none_seen.value, none_seen.ci, none_seen.interval
        (0.0, (0.0, 0.0242...), 'korn_graubard')
        """
        given = as_floats("flag", flag)
        other = (given != 0) & (given != 1) & ~np.isnan(given)
        reject("flag", given, other, "is neither true nor false", "For other numbers, use mean.")
        chosen, rows, (values,) = self._read({"flag": given}, domain, level, options)
        share = Ratio("proportion", rows, self.weighting, values)
        return self._estimate(share, method, chosen, domain)

    @_estimating
    def ratio(
        self,
        y: Values,
        x: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        **options: Any,
    ) -> Estimate:
        """Estimate the ratio of two totals.

        Parameters
        ----------
        y : array of float
            The numerator's variable.
        x : array of float
            The denominator's.
        {shared}

        Returns
        -------
        Estimate

        Examples
        --------
        >>> uq.external_sample([0.5, 0.25, 0.5]).ratio([3, 1, 5], [1, 1, 2]).value
        2.0
        """
        chosen, rows, values = self._read({"y": y, "x": x}, domain, level, options)
        return self._estimate(Ratio("ratio", rows, self.weighting, *values), method, chosen, domain)

    @_estimating
    def quantile(
        self,
        y: Values,
        p: float,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        **options: Any,
    ) -> Estimate:
        """Estimate a quantile, with Woodruff's interval.

        Parameters
        ----------
        y : array of float
            The variable.
        p : float
            The share of the population at or below the quantile; 0.5 gives the median.
        {shared}

        Returns
        -------
        Estimate

        Examples
        --------
        >>> median = uq.external_sample([0.1] * 100).quantile(np.arange(100), 0.5)
        >>> median.value, median.ci
        (49.0, (40.0, 59.0))
        """
        chosen, rows, (values,) = self._read({"y": y}, domain, level, options)
        quantile = Quantile(rows, self.weighting, values, as_between("p", p))
        return self._estimate(quantile, method, chosen, domain)

    @_estimating
    def cdf(
        self,
        y: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        *,
        at: Values = None,
        counts: bool = False,
        **options: Any,
    ) -> Distribution:
        """Estimate the distribution function: the share of units at or below each point.

        Parameters
        ----------
        y : array of float
            The variable.
        at : float or array of float, default None
            The points; by default, each observed value.
        counts : bool, default False
            Estimate the number of units, not their share.
        {shared}

        Returns
        -------
        Distribution

        Examples
        --------
        >>> uq.external_sample([0.5, 0.25, 0.5]).cdf([3, 1, 2], at=2, counts=True).value
        array([6.])
        """
        chosen, rows, (values,) = self._read({"y": y}, domain, level, options)
        points = np.unique(values) if at is None else as_finite("at", np.atleast_1d(at)).copy()
        estimator = bind(self, method, chosen)
        if not len(values):
            raise InputError(
                "`domain` has no sampled unit, so it has no distribution function.", "domain"
            )
        function = DistributionFunction(rows, self.weighting, values, points, counts)
        interval = interval_for(chosen.interval, function.name, domain is not None)
        found = function.infer(estimator, interval, chosen.level)
        for message in [*set(found.problems.values()), *function.warnings(estimator, found)]:
            warn(message)
        return found.as_distribution(points, int(estimator.df(rows)[0]))

    @cached_property
    def _everyone(self) -> Domains:
        return Domains.single(np.flatnonzero(self.weights))

    def _read(
        self, variables: Mapping[str, Values], domain: Values, level: float, options: dict[str, Any]
    ) -> tuple[EstimateOptions, Domains, list[Floats]]:
        chosen, rows = from_keywords(EstimateOptions, {"level": level, **options}), self._everyone
        if domain is not None:
            inside = as_mask("domain", domain)
            check_length("domain", inside, self.n, "the sample")
            rows = rows.where(inside)
        return chosen, *numbers_in(rows, variables, self.n, chosen.missing)

    def _estimate(
        self,
        statistic: Statistic,
        method: str | Estimator | None,
        options: Inference,
        domain: Values,
    ) -> Estimate:
        interval = interval_for(options.interval, statistic.name, domain is not None)
        estimator = bind(self, method, options)
        for error in why_undefined(statistic).values():
            raise error
        found = infer(statistic, estimator, interval, options.level)
        for message in [
            *warnings_on(statistic, estimator, found).get(0, []),
            *found.problems.values(),
        ]:
            warn(message)
        (estimate,) = found
        return estimate

    def __len__(self) -> int:
        return self.n

    def __repr__(self) -> str:
        units = np.array2string(self.units, threshold=12, separator=", ")
        certain = int((self.selection.pi == 1).sum())
        return f"{type(self).__name__}(n={self.n}, certain={certain}, units={units})"


@dataclass(frozen=True, eq=False, repr=False)
class TracedSample(Sample):
    """A sample with the steps that drew it.

    Attributes
    ----------
    steps : tuple of Step
        In the order in which they were taken.

    Examples
    --------
    >>> len(uq.design("procedure_1", size=[1, 2, 3, 4], n=2).trace(rng=1).steps)
    2
    """

    steps: tuple[Step, ...]


@dataclass(frozen=True, eq=False, repr=False)
class ChangedSample(Sample):
    """A sample made from an earlier one, by rotating or resizing it.

    Attributes
    ----------
    left, joined : ndarray of int
        The units that only the earlier sample has, and those that only this one has.
    steps : int
        The steps taken, summed over the strata.

    Examples
    --------
    >>> uq.design("procedure_2", size=[1] * 4, n=2).resize([0, 1], 4).joined
    array([2, 3])
    """

    left: Ints
    joined: Ints
    steps: int


def sample_of(units: Ints, selection: Selection) -> Sample:
    """Give the sample of a selection, with its design weights."""
    return Sample(units, selection, Weights(selection.weights))


def bind(sample: Sample, method: str | Estimator | None, options: Inference) -> BoundEstimator:
    """Bind an estimator to a sample, and warn of anything that bears on all of its estimates."""
    replicates = sample.weighting.replicates
    if replicates and method is None:
        return ReplicateEstimator(replicates, sample.selection, sample.weighting.response_df)
    if replicates and not replicates.from_design:
        raise UnsupportedError(
            "The sample's replicates stand for its design, so no `method` applies.", "method"
        )
    return _of_design(sample, method, options)


def _of_design(
    sample: Sample, method: str | Estimator | None, options: Inference
) -> BoundEstimator:
    selection = sample.selection
    estimator = BoundEstimator(method, selection, options.lonely, sample.weighting.response_df)
    samplers = [stage.sampler for stage in selection.stages if stage.sampler]
    for message in filter(None, [estimator.bias_warning(), *(each.caveat() for each in samplers)]):
        warn(message)
    return estimator
