"""Samples that another tool drew."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from unequal.estimation.samples.outside_frames import (
    aux_in,
    frames_of,
    pairs_of,
    population_units_of,
)
from unequal.estimation.samples.outside_stage import stage_of
from unequal.estimation.samples.sample import Sample
from unequal.estimation.samples.selection import NEGLIGIBLE, Selection, Stage
from unequal.model.errors import InputError
from unequal.model.inputs.auxiliary import Auxiliary
from unequal.model.inputs.clusters import Clusters, strata_within
from unequal.model.inputs.columns import as_sort_key
from unequal.model.inputs.counts import counts_by_stratum
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Values,
    as_between,
    as_finite,
    as_probabilities,
    as_sizes,
    check_length,
    frozen,
    reject,
)
from unequal.model.interfaces.pairs import independent_pairs
from unequal.options.design import Distance
from unequal.weighting.weights import ReplicateWeights, Weights

_ONE_PI = (
    "It is the probability of the cluster at its own stage. If the column is each row's overall "
    "probability, give its inverse as the weight."
)


@dataclass(frozen=True, eq=False, repr=False)
class ExternalSample(Sample):
    """A sample that another tool drew, to which further stages can be added.

    Examples
    --------
    >>> uq.external_sample([0.5] * 4, cluster=list("aabb")).then([0.2] * 4).weights
    array([10., 10., 10., 10.])
    """

    clusters: Clusters | None

    def then(
        self,
        pi: Values = None,
        *,
        cluster: Values = None,
        strata: Values = None,
        population_size: int | Mapping[Any, int] | Values = None,
        random_size: bool = False,
        order: Values = None,
    ) -> "ExternalSample":
        """Describe the next stage, which was drawn within each cluster of the last one.

        Parameters
        ----------
        pi : array of float, default None
            Each row's probability at this stage, given that its cluster of the last was drawn.
        cluster : array of labels, or a data frame of several, default None
            This stage's clusters, if it did not select the rows themselves.
        strata : array of labels, or a data frame of several, default None
            Strata within each cluster of the last stage.
        population_size : int, mapping or array of int, default None
            The units that there were to draw from: one count for all clusters, one for each
            label, or one for each row. Without `pi`, the units were equally likely.
        random_size : bool, default False
            Set this if the units were drawn independently.
        order : array, or a data frame of several, default None
            The key by which the list was sorted; by default, the rows stand in list order.

        Returns
        -------
        Sample
            With a `then` of its own. Weights that were given are kept.

        Examples
        --------
        >>> first = uq.external_sample([0.5] * 4, cluster=list("aabb"))
        >>> first.then(population_size=[4, 4, 8, 8]).total([1, 2, 3, 5]).value
        76.0
        """
        if self.clusters is None:
            raise InputError("A further stage needs `cluster` at the stage before it.", "cluster")
        if not self.selection.stages[0].pi_known:
            raise InputError(
                "A further stage needs `pi` or `population_size` at the first. With weights alone, "
                "the first stage's clusters are all that the variance needs."
            )
        if pi is None and population_size is None:
            raise InputError("Give this stage's `pi`, or its `population_size`.", "pi")
        units = _Units.read(self.n, self.clusters.labels, strata, cluster)
        if not (isinstance(population_size, Mapping | None) or np.ndim(population_size)):
            population_size = np.full(self.n, population_size)
        given = None if pi is None else as_probabilities("pi", pi, sampled=True)
        stage = _stage(units, given, population_size, random_size, order)
        parent = self.clusters.of_row
        parent = parent[units.clusters.first_row] if units.clusters else parent
        stages = (*self.selection.stages, replace(stage, parent=parent))
        return _sample(stages, units.clusters, self.selection.given_weights)

    def __repr__(self) -> str:
        return repr(Sample(self.units, self.selection, self.weighting))


def external_sample(
    pi: Values = None,
    *,
    weights: Values = None,
    strata: Values = None,
    cluster: Values = None,
    population_size: int | Mapping[Any, int] | Values = None,
    population_pi: Values = None,
    population_strata: Values = None,
    population_units: Values = None,
    joint: Values = None,
    random_size: bool = False,
    order: Values = None,
    size: Values = None,
    aux: Values = None,
    population_aux: Values = None,
    distance: Distance | None = None,
    replicate_weights: Values = None,
    replicate_scale: float | None = None,
) -> ExternalSample:
    """Describe a sample that another tool drew, by `pi`, by `weights` or by `population_size`.

    Only some estimators need more. With `cluster`, the units are the clusters: the population's
    arrays are of clusters, and `joint` follows the order of their first rows.

    Parameters
    ----------
    pi : array of float, default None
        For each row, the probability of its unit at the first stage.
    weights : array of float, default None
        The rows' overall weights. Alone, they are analysed as if the units had been drawn with
        replacement. Beside `pi` or `population_size`, those give only the variance's corrections.
    strata : array of labels, or a data frame of several, default None
        The rows' strata. Several columns are crossed.
    cluster : array of labels, or a data frame of several, default None
        The rows' primary sampling units. The same label in two strata is two clusters.
    population_size : int, mapping or array of int, default None
        N; with `strata`, a count for each label or for each row. Without `pi`, the units of a
        stratum were equally likely.
    population_pi : array of float, default None
        The inclusion probability of every unit in the population.
    population_strata : array of labels, or a data frame of several, default None
        The stratum of each of those; needed if `strata` and `population_pi` are both given.
    population_units : array of int, default None
        Where each sampled unit stands in `population_pi`. Without it, units are matched by their
        π, and an estimator that can tell units of equal π apart is refused.
    joint : array of shape (n, n), default None
        The sampled units' joint probabilities, with `pi` on the diagonal.
    random_size : bool, default False
        Set this if the sample size was random. Unless `joint` is given, the units are then taken
        to have been drawn independently (Poisson sampling). Otherwise each stratum's sample size
        is taken to have been fixed, which for a Poisson sample gives far too small a variance.
    order : array, or a data frame of several, default None
        The key by which the list was sorted. By default the list is in the order of
        `population_units`, or else the rows are taken to stand in list order.
    size : array of float, default None
        The sizes to which `pi` is proportional, for an interval that needs them.
    aux : matrix, data frame or mapping of columns, default None
        The rows' auxiliary variables, on which the first stage was balanced or spread. A column
        of text gives an indicator for each category.
    population_aux : matrix, data frame or mapping of columns, default None
        The same for each unit of `population_pi`, for an estimator that needs their totals.
    distance : {'euclidean', 'standardised', 'lonlat'}, default None
        As for `design`. Standard deviations are those of `population_aux`, or else the sample's.
    replicate_weights : array of shape (R, n), default None
        With `weights` alone: a row of full weights for each replicate. A weight may then be 0.
    replicate_scale : float, default None
        A variance is this times Σ(θ_r - θ)². It has R - 1 degrees of freedom.

    Returns
    -------
    Sample
        Its units are its rows, 0 to n - 1. Its `then` describes a further stage.

    Examples
    --------
    >>> uq.external_sample([0.5, 0.5]).total([1, 3]).variance
    8.0
    >>> uq.external_sample([0.5, 0.5], random_size=True).total([1, 3]).variance
    20.0
    >>> uq.external_sample(weights=[2, 2, 2], cluster=list("aab")).total([1, 3, 1]).variance
    36.0
    """
    given = None if pi is None else as_probabilities("pi", pi, sampled=True)
    if replicate_weights is not None or replicate_scale is not None:
        others = (pi, strata, cluster, population_size, population_pi, joint, order, size, aux)
        if random_size or any(each is not None for each in others):
            raise InputError("Replicates stand for the whole design, so give only the weights too.")
        return _with_replicates(weights, replicate_weights, replicate_scale)
    weight = None if weights is None else _as_weights(weights)
    n = _number_of_rows(given, weight, population_size, strata, cluster)
    units = _Units.read(n, None, strata, cluster)
    population = _Population(population_pi, population_strata, population_units, joint)
    if given is None and (random_size or any(each is not None for each in population)):
        raise InputError("`random_size`, `joint` and the population's π go with `pi`.", "pi")
    own, everyone = aux_in(units.clusters, n, aux, population_aux, distance)
    stage = _stage(
        units, given, population_size, random_size, order, population._replace(aux=everyone)
    )
    stage = replace(stage, aux=own)
    if size is not None:
        stage = replace(stage, size=units.shared("size", as_sizes("size", size)))
    return _sample((stage,), units.clusters, weight)


class _Units(NamedTuple):
    """The units of one stage: its clusters, or else the rows."""

    rows: int
    clusters: Clusters | None
    strata: Labels | None  #: for each unit

    @classmethod
    def read(cls, rows: int, parents: Labels | None, strata: Values, cluster: Values) -> "_Units":
        labels = strata_within(parents, strata, rows)
        if cluster is None:
            return cls(rows, None, labels)
        clusters = Clusters.nested(cluster, labels, rows)
        return cls(rows, clusters, clusters.pick(labels))

    @property
    def stratum(self) -> Ints:
        count = len(self.clusters) if self.clusters else self.rows
        return self.strata.codes if self.strata else np.zeros(count, dtype=np.int64)

    def shared(self, argument: str, values: Floats, remedy: str = "") -> Floats:
        """Give each unit the value of its rows, as a new array."""
        check_length(argument, values, self.rows, "the sample")
        return self.clusters.shared(argument, values, remedy) if self.clusters else values.copy()


class _Population(NamedTuple):
    """What may be known of a first stage beyond the sample."""

    pi: Values = None
    strata: Values = None
    units: Values = None
    joint: Values = None
    aux: Auxiliary | None = None


def _sample(
    stages: tuple[Stage, ...], clusters: Clusters | None, weights: Floats | None
) -> ExternalSample:
    selection = Selection(stages, None, clusters.of_row if clusters else None, weights)
    rows = np.arange(len(selection.pi))
    return ExternalSample(rows, selection, Weights(selection.weights), clusters)


def _with_replicates(weights: Values, replicates: Values, scale: float | None) -> ExternalSample:
    if weights is None or replicates is None or scale is None:
        raise InputError("`replicate_weights` and `replicate_scale` go together, with `weights`.")
    full = frozen(as_finite("weights", weights).copy())
    matrix = frozen(as_finite("replicate_weights", replicates, batch=True).copy())
    if matrix.ndim != 2 or matrix.shape[1] != len(full) or not full.any():
        raise InputError(
            f"`replicate_weights` has shape {matrix.shape}; give a row of {len(full)} weights for "
            "each replicate, and full weights that are not all 0.",
            "replicate_weights",
        )
    scale, count = as_between("replicate_scale", scale, 0, np.inf), len(matrix)
    given = ReplicateWeights(matrix, scale, f"{count} replicates", max(count - 1, 1), False)
    units = _Units.read(len(full), None, None, None)
    sample = _sample((_stage(units, None, None, False, None),), None, full)
    return replace(sample, weighting=Weights(full, (), given))


def _as_weights(weights: Values) -> Floats:
    values = as_finite("weights", weights)
    remedy = "Remove the rows that were not sampled; for a part of the sample, use a domain."
    reject("weights", values, values <= 0, "is not positive", remedy)
    return frozen(values.copy())


def _number_of_rows(
    pi: Floats | None, weights: Floats | None, counts: Any, strata: Values, cluster: Values
) -> int:
    if pi is None and weights is None and counts is None:
        raise InputError("Give `pi`, `weights` or `population_size`.", "pi")
    by_row = counts if np.ndim(counts) else None
    columns = {"pi": pi, "weights": weights, "population_size": by_row}
    for name, labels in (("strata", strata), ("cluster", cluster)):
        if labels is not None:
            first = next(iter(labels.values()), ()) if isinstance(labels, Mapping) else labels
            columns[name] = first.codes if isinstance(first, Labels) else first
    lengths = {name: len(column) for name, column in columns.items() if column is not None}
    if not lengths:
        raise InputError(
            "Give `population_size` for each row, or `weights` too.", "population_size"
        )
    name, count = next(iter(lengths.items()))
    if not count:
        what = "probabilities" if name == "pi" else "values"
        raise InputError(f"`{name}` is empty. Give the sampled units' {what}.", name)
    if weights is not None:
        check_length("weights", weights, count, "the sample")
    return count


def _stage(
    units: _Units,
    pi: Floats | None,
    counts: Any,
    random_size: bool,
    order: Values,
    population: _Population | None = None,
) -> Stage:
    known = population or _Population()
    counts = _by_stratum(units, counts) if np.ndim(counts) else counts
    frames = frames_of(units.strata, counts, known.pi, known.strata, not random_size, known.aux)
    if pi is not None:
        own = units.shared("pi", pi, _ONE_PI)
    elif counts is None:
        own = np.full(len(units.stratum), NEGLIGIBLE)
    elif random_size:
        raise InputError("With `random_size`, counts do not give the probabilities. Give `pi`.")
    else:
        own = _equal_probabilities(units, counts)
    places = known.units
    if places is not None and units.clusters:
        places = units.shared("population_units", as_finite("population_units", places))
        places = places.astype(np.int64) if (places % 1 == 0).all() else places
    places = population_units_of(places, known.pi, own)
    rank: Ints | Floats = np.arange(len(own)) if places is None else places
    if order is not None:
        key = as_sort_key("order", order)
        check_length("order", key, units.rows, "the sample")
        rank = units.clusters.least("order", key) if units.clusters else key
    pairs = independent_pairs(own) if random_size else None
    return stage_of(
        own,
        frames,
        places,
        stratum=units.strata.codes if units.strata else None,
        rank=rank,
        pairs=pairs if known.joint is None else pairs_of(known.joint, own),
        fixed_size=not random_size,
        pi_known=pi is not None or counts is not None,
    )


def _by_stratum(units: _Units, counts: Values) -> int | dict[str, int]:
    """Turn a count for each row into one for each stratum."""
    values = as_finite("population_size", counts)
    remedy = "For a sampling fraction, give `pi`."
    reject("population_size", values, (values < 1) | (values % 1 != 0), "is no count", remedy)
    names = units.strata.names if units.strata else ("the sample",)
    first = np.unique(units.stratum, return_index=True)[1]
    strata = Clusters(units.stratum, first, names)
    remedy = "It counts the units that there were to draw from, in the stratum or the cluster."
    own = strata.shared("population_size", units.shared("population_size", values), remedy)
    return dict(zip(names, map(int, own), strict=True)) if units.strata else int(own[0])


def _equal_probabilities(units: _Units, counts: Any) -> Floats:
    names = units.strata.names if units.strata else ("the sample",)
    sizes = counts_by_stratum("population_size", counts, names) if units.strata else [counts]
    drawn = np.bincount(units.stratum)
    for name, size, n in zip(names, sizes, drawn.tolist(), strict=True):
        if size < n:
            raise InputError(
                f"`population_size` is {size} for {name}, which has {n} sampled units.",
                "population_size",
            )
    return np.asarray((drawn / np.array(sizes))[units.stratum])
