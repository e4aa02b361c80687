"""A sample, and the estimates that can be made from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from unequal.data.conditions import worded
from unequal.data.dataset import is_expression
from unequal.estimation.replicates.making import chosen_by, replicates_of
from unequal.estimation.replicates.supplied import warn_of_hidden_correction
from unequal.estimation.samples import named
from unequal.estimation.samples.description import Description, describe
from unequal.estimation.samples.estimating import Estimable
from unequal.estimation.selection.imbalance import imbalance_of
from unequal.estimation.selection.response_clusters import (
    response_clusters,
    warn_of_silent_clusters,
)
from unequal.estimation.selection.stages import Selection
from unequal.model.errors import InputError, UnsupportedError, listing
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Seed,
    Values,
    as_generator,
    as_whole,
    frozen,
)
from unequal.model.interfaces.calibration import Calibration
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.replication import Replication
from unequal.model.interfaces.sampler import Step
from unequal.model.rows import Rows
from unequal.options.declaring import from_keywords
from unequal.options.estimate import Inference
from unequal.options.weighting import Capping
from unequal.weighting.adjusting import ResponseModel, Statuses, adjusted
from unequal.weighting.applying import Aims, calibrated
from unequal.weighting.calibrating import calibration_for
from unequal.weighting.scaling import with_ineligible
from unequal.weighting.weights import Weights


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Estimable):
    """Sampled units, with their data, and how they were selected and weighted.

    If it was made with `data`, name each variable by its column. An array serves too, with a value
    for each of `units`, in their order. Every method leaves the sample as it is.

    Attributes
    ----------
    units : ndarray of int
        The sampled units, ascending and numbered from 0.

    Examples
    --------
    >>> sample = uq.design(data=uq.mu284(), size="P85", n=40).draw(rng=1)
    >>> sample.total("RMT85")
    Estimate(total=70601..., se=1051.1, ...)
    """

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

    @property
    def replicate_noise(self) -> float | None:
        """About how far a bootstrap's standard error varies by the seed, as a share of itself.

        It is 1/√(2 × replicates), and None if the sample has no bootstrap.
        """
        replicates = self.weighting.replicates
        return replicates.noise if replicates else None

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

    def describe(self, lonely: str = "error") -> Description:
        """Count the sample's strata, clusters and degrees of freedom, and say what looks wrong.

        It is of the whole sample, whatever domain `where` has marked out.

        Parameters
        ----------
        lonely : {'error', 'certainty', 'average', 'adjust'}, default 'error'
            The policy for a stratum with one uncertain unit. Under "error", those are a concern.

        Returns
        -------
        dict
            It prints for a person to read.
            It has the number of "rows", "replicates" and "df"; the "replicate_scale"; for each of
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
        responded : array of bool, or str
            Whether each unit responded. With `data`, this and the next masks may be conditions,
            such as "status=complete" or "income IS NOT NULL", and the rest columns' names.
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
        self._refuse_a_domain()
        statuses = Statuses.read(
            self._mask("responded", responded),
            self._mask("eligible", eligible),
            self._mask("unknown", unknown),
            self.n,
        )
        cluster = self._labels("cluster", cluster, np.arange(self.n))
        clusters = response_clusters(self.selection, self.weighting, cluster)
        taking_part = statuses.taking_part(self.weighting.counted)
        rows = np.flatnonzero(taking_part)
        model = ResponseModel.read(
            taking_part,
            self._labels("classes", classes, rows),
            self._labels("margins", margins, rows),
            named.numbers_at(self._columns("x", x), rows),
            method,
            clusters,
            count_clusters,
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
            The variables, with a row for each unit. No column of ones is added. With `data`, give
            their names; or leave this out, and `totals` names them.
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
        >>> sample = uq.external_sample([0.1] * 4, data={"sex": list("ffmm")})
        >>> sample.calibrate(totals={"sex": {"f": 24, "m": 18}}).weights
        array([12., 12.,  9.,  9.])
        """
        caps = from_keywords(Capping, {"weight_bounds": weight_bounds}).weight_bounds
        if all(each is None for each in (x, totals, unit_count, caps)):
            raise InputError("Give `x` and `totals`, or `weight_bounds` to trim the weights.")
        self._refuse_a_domain()
        before = with_ineligible(self.weighting)[0] if count_ineligible else self.weighting
        rows, x = np.flatnonzero(before.counted), self._columns("x", x)
        by_name = named.are_variables(x) or (x is None and totals is not None)
        if self.dataset and by_name:
            x, totals = named.targets_in(self.dataset, x, totals, rows)
        equal_within = self._labels("equal_within", equal_within, rows)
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
        method: str | Replication | Estimator | None = None,
        *,
        lonely: str = "error",
    ) -> "Sample":
        """Make replicate weights, in each of which the adjustment and calibration are done again.

        Parameters
        ----------
        count : int, default None
            How many. By default a bootstrap has 500. Other methods have the fewest that give their
            variance of a total exactly, and with fewer give it on average. A jackknife takes none.
        rng : int or Generator, default None
            A seed, or None for fresh entropy.
        method : str, Replication or Estimator, default None
            A replication, such as "rao_wu_yue" or "jackknife". Or any quadratic estimator that is
            never negative, by default the sampler's own, which Fay's replicates then carry.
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
        count = None if count is None else as_whole("count", count)
        made = replicates_of(
            self.selection, weights, chosen_by(method), count, options.lonely, as_generator(rng)
        )
        return self._with(replace(weights, replicates=made))

    def _with(self, weights: Weights) -> "Sample":
        return Sample(
            self.units,
            self.selection,
            weights,
            dataset=self.dataset,
            conditions=self.conditions,
            row_order=self.row_order,
            sampling_frame=self.sampling_frame,
        )

    def _refuse_a_domain(self) -> None:
        if self.conditions:
            raise InputError(
                "A weighting is of the whole sample, and this one is kept to a domain. Weight it "
                "first, and then call where."
            )

    def _mask(self, argument: str, values: Values) -> Values:
        """Work out a condition, which must be settled in every row with a weight."""
        if not is_expression(values):
            return self._column(argument, values)
        condition = self._condition(argument, values)
        if count := np.count_nonzero(condition.unknown & self.weighting.counted):
            raise InputError(
                f"`{argument}` {condition.text} is neither true nor false in {count:,} of the "
                "rows, since a value is missing. To count those as false, write it in SQL as "
                "COALESCE(…, false).",
                argument,
            )
        return condition.holds

    def _labels(self, argument: str, values: Values, rows: Ints) -> Values:
        return named.labels_at(self._columns(argument, values), rows, self.n)

    def __repr__(self) -> str:
        units = np.array2string(self.units, threshold=12, separator=", ")
        certain = int((self.selection.pi == 1).sum())
        facts = [f"n={self.n}", f"certain={certain}", f"units={units}"]
        if self.dataset:
            facts.append(f"columns=[{listing(self.dataset.variables)}]")
        if self.conditions:
            facts.append(f"where={worded([each.text for each in self.conditions])!r}")
        name = type(self).__name__ if type(self).__module__ == __name__ else "Sample"
        return f"{name}({', '.join(facts)})"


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
