"""A sample, and the estimates that can be made from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from unequal.estimation.inference import single
from unequal.estimation.intervals.calling import interval_for
from unequal.estimation.replicates.making import from_estimator, jackknife
from unequal.estimation.replicates.supplied import warn_of_hidden_correction
from unequal.estimation.results.estimates import Distribution, Estimate
from unequal.estimation.samples.description import describe
from unequal.estimation.selection.imbalance import imbalance_of
from unequal.estimation.selection.response_clusters import (
    response_clusters,
    warn_of_silent_clusters,
)
from unequal.estimation.selection.stages import Selection
from unequal.estimation.shortcuts.call import Call
from unequal.estimation.statistics.choosing import statistic_for
from unequal.estimation.variance.choosing import design_variance
from unequal.model.domains import Domains
from unequal.model.errors import InputError, UnsupportedError
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Seed,
    Values,
    as_between,
    as_generator,
    as_mask,
    as_whole,
    check_length,
    frozen,
)
from unequal.model.interfaces.calibration import Calibration
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.sampler import Step
from unequal.model.interfaces.statistic import Statistic
from unequal.model.rows import Rows
from unequal.options.declaring import fill_in, from_keywords, takes
from unequal.options.estimate import EstimateOptions, Inference
from unequal.options.weighting import Capping
from unequal.weighting.adjusting import ResponseModel, Statuses, adjusted
from unequal.weighting.applying import Aims, calibrated
from unequal.weighting.calibrating import calibration_for
from unequal.weighting.weights import JACKKNIFE, Weights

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
    def replicate_scale(self) -> float | Floats | None:
        """The replicates' variance is Σ scale × (θ_r - θ)². An array, if each has its own."""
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

    def describe(self, lonely: str = "error") -> dict[str, Any]:
        """Count the sample's strata, clusters and degrees of freedom, and say what looks wrong.

        Parameters
        ----------
        lonely : {'error', 'certainty', 'average', 'adjust'}, default 'error'
            The policy for a stratum with one uncertain unit. Under "error", those are a concern.

        Returns
        -------
        dict
            With the number of "rows", "replicates" and "df"; the "replicate_scale"; for each of
            the "stages", its "strata", "units", "certain" units and "lonely" strata; the spread of
            the "weights"; how many are "at_caps", the lower and the upper, if there are any; and
            a sentence for each of the "concerns". Replicates that came with the sample hide its
            stages.

        Examples
        --------
        >>> sample = uq.external_sample(weights=[5] * 5, strata=list("aabbc"))
        >>> sample.describe()["df"], sample.describe()["stages"][0]["lonely"]
        (2, ['c'])
        """
        policy = from_keywords(Inference, {"lonely": lonely}).lonely
        return describe(self.selection, self.weighting, policy)

    def adjust(
        self,
        responded: Values,
        classes: Values = None,
        *,
        eligible: Values = None,
        unknown: Values = None,
        margins: Values = None,
        x: Values = None,
        method: str | Calibration | None = None,
        cluster: Values = None,
        count_clusters: bool = False,
    ) -> "Sample":
        """Adjust for nonresponse: in each class, the respondents take on the others' weight.

        With `margins` or `x`, the respondents are instead calibrated to the whole sample. Every
        variance then allows for the response too, taken to be independent between rows or clusters.

        Parameters
        ----------
        responded : array of bool
            Whether each unit responded.
        classes : array of labels, or a data frame of several, default None
            The weighting classes; by default, there is one. Several columns are crossed.
        eligible : array of bool, default None
            False for a unit that was found to be outside the population. It is no nonrespondent:
            it gets weight 0, and no other unit takes on its weight.
        unknown : array of bool, default None
            True for a unit that may or may not be eligible. Its weight is first shared among the
            units whose status is known, the ineligible ones too.
        margins : array of labels, or a data frame of several, default None
            Categories, which are not crossed. The respondents are to give the sample's counts.
        x : array of float, or a data frame of several, default None
            Numbers, known for every unit. The respondents are to give the sample's totals.
        method : str or Calibration, default None
            The method of that calibration; by default, raking.
        cluster : array of labels, or a data frame of several, default None
            Clusters that respond or refuse as one, such as schools or households.
        count_clusters : bool, default False
            Count each of those once, at its rows' mean weight, and not by the sum of their weights.
            One row is then enough for a cluster that refused.

        Returns
        -------
        Sample
            With the same rows. Where the weight is 0, a variable may be missing.

        Examples
        --------
        >>> uq.external_sample([0.1] * 4).adjust([1, 0, 1, 1], list("aabb")).weights
        array([20.,  0., 10., 10.])
        """
        statuses = Statuses.read(responded, eligible, unknown, self.n)
        clusters = response_clusters(self.selection, self.weighting, cluster)
        taking_part = statuses.taking_part(self.weighting.counted)
        model = ResponseModel.read(
            taking_part, classes, margins, x, method, clusters, count_clusters
        )
        weights = adjusted(self.weighting, statuses, model)
        warn_of_silent_clusters(self.selection, weights.responses[-1])
        warn_of_hidden_correction(weights)
        return self._with(weights)

    def calibrate(
        self,
        x: Values = None,
        totals: Values | Mapping[Any, Any] = None,
        method: str | Calibration | None = None,
        bounds: tuple[float, float] | None = None,
        *,
        equal_within: Values = None,
        count_ineligible: bool = False,
        weight_bounds: Sequence[float | str | None] | str | None = None,
        shares: bool | Sequence[str] | Mapping[str, Sequence[str]] = False,
        unit_count: float | None = None,
        scale_margins: bool = False,
    ) -> "Sample":
        """Change the weights as little as will make them meet known totals.

        With `weight_bounds` and no targets, it trims the weights and keeps their sum.

        Parameters
        ----------
        x : matrix, data frame or mapping of columns, default None
            The variables, with a row for each unit. No column of ones is added.
        totals : array of float, or mapping, default None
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
        weight_bounds : pair of float, str or None, default None
            The least and the greatest weight. Each is an amount; or a multiple of the mean weight,
            such as "5x"; or None.
        shares : bool, list of str or mapping, default False
            Set this if the categories' targets are shares or percentages; or name the margins
            whose targets are. Unless some target gives the number of units, it is the sum of the
            weights, and stays as uncertain as it was. Shares of cells that sum to 1 or 100 in each
            level of a column are within those groups; a mapping names each margin's such columns.
        unit_count : float, default None
            The number of units in the population, as a further target.
        scale_margins : bool, default False
            Scale every margin to one number of units, even if they differ by more than rounding.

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
        caps = from_keywords(Capping, {"weight_bounds": weight_bounds}).weight_bounds
        if all(each is None for each in (x, totals, unit_count, caps)):
            raise InputError("Give `x` and `totals`, or `weight_bounds` to trim the weights.")
        aims, chosen = (
            Aims(x, totals, shares, unit_count, scale_margins),
            calibration_for(method, bounds),
        )
        weights = calibrated(self.weighting, aims, chosen, caps, equal_within, count_ineligible)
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
        if weights.hides_its_design:
            raise UnsupportedError("This sample came with replicates, which stand for its design.")
        if method != JACKKNIFE:
            variance = design_variance(self.selection, weights, method, options.lonely)
            wanted = None if count is None else as_whole("count", count)
            made = from_estimator(variance, wanted, as_generator(rng))
        elif count is None:
            made = jackknife(self.selection, weights, lonely)
        else:
            raise InputError("The jackknife has a replicate for each unit, so no `count`.", "count")
        return self._with(replace(weights, replicates=made))

    def _with(self, weights: Weights) -> "Sample":
        return Sample(self.units, self.selection, weights)

    @_estimating
    def estimate(
        self,
        statistic: str | Statistic,
        y: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        *,
        x: Values = None,
        p: float | None = None,
        **options: Any,
    ) -> Any:
        """Estimate any statistic, whether it is built in or a plugin's.

        Parameters
        ----------
        statistic : str or Statistic
            Its name, as `methods("statistic")` lists them; or the statistic, with its options.
        y : array of float
            The variable. For a statistic of categories, such as a proportion, true or false.
        x : array of float, or a data frame, mapping or matrix of several, default None
            The second variable, for a statistic that takes one; or a model's predictors, among
            which text stands for categories.
        p : float, default None
            The share, for a statistic that takes one; by default, 0.5.
        {shared}

        Returns
        -------
        Estimate
            For a statistic with components, a dict with one for each. For one that is taken at
            every value of `y`, a `Distribution`.

        Examples
        --------
        >>> uq.external_sample([0.5, 0.25, 0.5]).estimate("ratio", [3, 1, 5], x=[1, 1, 2]).value
        2.0
        """
        call = self._call(statistic, method, domain, level, options)
        if call.statistic.variable == "points":
            return single.distribution(call, y, x, p)
        return single.estimate(call, y, x, p)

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
        call = self._call("total", method, domain, level, options)
        return single.one_estimate(call, y)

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
        call = self._call("mean", method, domain, level, options)
        return single.one_estimate(call, y)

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
        call = self._call("proportion", method, domain, level, options)
        return single.one_estimate(call, flag, name="flag")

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
        call = self._call("ratio", method, domain, level, options)
        return single.one_estimate(call, y, x)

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
        call = self._call("quantile", method, domain, level, options)
        return single.one_estimate(call, y, p=as_between("p", p))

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
        call = self._call("total" if counts else "cdf", method, domain, level, options)
        return single.distribution(call, y, at=at)

    @cached_property
    def _everyone(self) -> Domains:
        return Domains.single(self.weighting.counted.nonzero()[0])

    def _call(
        self,
        statistic: str | Statistic,
        method: str | Estimator | None,
        domain: Values,
        level: float,
        options: dict[str, Any],
    ) -> Call:
        chosen, rows = from_keywords(EstimateOptions, {"level": level, **options}), self._everyone
        if domain is not None:
            inside = as_mask("domain", domain)
            check_length("domain", inside, self.n, "the sample")
            rows = rows.where(inside)
        loaded = statistic_for(statistic)
        interval = interval_for(
            chosen.interval, loaded, domain is not None, self.weighting.is_calibrated
        )
        return Call(loaded, self.selection, self.weighting, rows, interval, method, chosen)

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


@dataclass(frozen=True, eq=False, repr=False)
class Wave(Sample):
    """A sample that has followed an earlier one to a new frame.

    With clusters, its arrays hold the first stage's clusters, numbered in the order of their first
    rows.

    Attributes
    ----------
    stayed, joined, born : ndarray of int
        Its units, as rows of the new frame: those that the earlier sample had, those that only the
        earlier frame had, and those that are new to the frame.
    left, died : ndarray of int
        The earlier sample's other units, as rows of the old frame: those that the new frame still
        has, and those that it lacks.

    Examples
    --------
    >>> before = uq.design("poisson", pi=[1, 1]).draw(1)
    >>> wave = uq.design("poisson", pi=[1, 1]).follow(before, ids=([1, 2], [2, 3]))
    >>> wave.stayed, wave.born, wave.died
    (array([0]), array([1]), array([0]))
    """

    stayed: Ints
    left: Ints
    joined: Ints
    born: Ints
    died: Ints


def sample_of(units: Ints, selection: Selection) -> Sample:
    """Give the sample of a selection, with its design weights."""
    return Sample(units, selection, Weights(selection.weights))
