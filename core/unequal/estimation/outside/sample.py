"""Samples that another tool drew."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from unequal.data import numbered_columns
from unequal.data.dataset import Dataset
from unequal.data.frames import Frame, columns_named, names_among
from unequal.data.row_order import RowOrder
from unequal.data.variables import InMemory
from unequal.estimation.outside.frames import KnownPopulation, aux_in
from unequal.estimation.outside.units import (
    RowCounts,
    StageUnits,
    has_one_for_each_row,
    stage_from_rows,
)
from unequal.estimation.replicates.supplied import check_options, given_replicates
from unequal.estimation.samples.sample import Sample
from unequal.estimation.selection.given_weights import as_weights, warn_of_missing_stage
from unequal.estimation.selection.stages import Selection, Stage
from unequal.model.errors import InputError
from unequal.model.inputs.clusters import Clusters
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import (
    Floats,
    Values,
    as_floats,
    as_probabilities,
    as_sizes,
    check_length,
)
from unequal.options.declaring import changed, from_keywords, takes
from unequal.options.design import Distance
from unequal.options.replicates import ReplicateOptions
from unequal.weighting.weights import Weights


@dataclass(frozen=True, eq=False, repr=False)
class ExternalSample(Sample):
    """A sample that another tool drew, to which further stages can be added.

    Examples
    --------
    >>> uq.external_sample([0.5] * 4, cluster=list("aabb")).then([0.2] * 4).weights
    array([10., 10., 10., 10.])
    """

    clusters: Clusters | None
    frame: Frame | None = None  #: the caller's `data`, whose columns a further stage may name

    def then(
        self,
        pi: Values = None,
        *,
        cluster: Values = None,
        strata: Values = None,
        population_size: float | Mapping[Any, float] | Values = None,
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
        population_size : float, mapping or array of float, default None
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
        given = {"pi": pi, "cluster": cluster, "strata": strata, "order": order}
        given["population_size"] = population_size
        pi, cluster, strata, order, population_size = columns_named(self.frame, given).values()
        units = StageUnits.read(self.n, self.clusters.labels, strata, cluster)
        by_label = isinstance(population_size, Mapping)
        if not (population_size is None or by_label or has_one_for_each_row(population_size)):
            population_size = np.full(self.n, population_size)
        row_pi = None if pi is None else as_probabilities("pi", pi, sampled=True)
        stage = stage_from_rows(units, row_pi, population_size, random_size, order)
        parent = self.clusters.of_row
        parent = parent[units.clusters.first_row] if units.clusters else parent
        stages = (*self.selection.stages, replace(stage, parent=parent))
        sample = _sample(stages, units.clusters, self.selection.given_weights)
        data = self.dataset and self.dataset.with_design(names_among(given))
        return replace(
            self,
            selection=sample.selection,
            weighting=sample.weighting,
            clusters=sample.clusters,
            dataset=data,
        )


@takes(ReplicateOptions)
def external_sample(
    pi: Values = None,
    *,
    data: Any = None,
    weights: Values = None,
    equal_weights: bool = False,
    strata: Values = None,
    cluster: Values = None,
    population_size: float | Mapping[Any, float] | Values = None,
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
    **options: Any,
) -> ExternalSample:
    """Describe a sample that another tool drew, by `pi`, by `weights` or by `population_size`.

    Only some estimators need more. With `cluster`, the units are the clusters: the population's
    arrays are of clusters, and `joint` follows the order of their first rows.

    Parameters
    ----------
    pi : array of float, default None
        For each row, the probability of its unit at the first stage.
    data : data frame or mapping of columns, default None
        The sample's rows, of pandas or polars. The sample keeps a copy. Any argument with a value
        for each row may then be a column's name, or a list of names where it takes several.
    weights : array of float, default None
        The rows' overall weights. Alone, they are analysed as if the units had been drawn with
        replacement. Beside `pi` or `population_size`, those give only the variance's corrections.
        A row of weight 0 keeps its cluster in the design. Negative weights get a warning.
    equal_weights : bool, default False
        With `data`, in place of `weights`: give every row a weight of 1, as for a poll.
    strata : array of labels, or a data frame of several, default None
        The rows' strata. Several columns are crossed.
    cluster : array of labels, or a data frame of several, default None
        The rows' primary sampling units. The same label in two strata is two clusters.
    population_size : float, mapping or array of float, default None
        N; with `strata`, a count for each label or for each row. Without `pi`, the units of a
        stratum were equally likely. An estimated count need not be whole.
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
    replicate_weights : array of shape (R, n), data frame or mapping of columns, default None
        With `weights` alone, in place of the design. An array has a row for each replicate. A data
        frame with n rows has a column for each. With `data`, give the columns' names, or the
        prefix of numbered ones: "rep" for rep1, rep2 and so on. A blank is taken as 0.
    {options}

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
    >>> rows = {"w": [2, 2, 2], "psu": list("aab"), "y": [1, 3, 1]}
    >>> uq.external_sample(data=rows, weights="w", cluster="psu").total("y").variance
    36.0
    """
    frame = None if data is None else Frame.copy_of(data)
    given = {"pi": pi, "weights": weights, "strata": strata, "cluster": cluster, "order": order}
    given |= {"population_size": population_size, "population_units": population_units}
    given |= {"size": size, "aux": aux, "replicate_weights": replicate_weights}
    if frame and isinstance(replicate_weights, str):
        given["replicate_weights"] = _replicate_columns(frame, replicate_weights, weights)
    columns = columns_named(frame, given)
    if equal_weights:
        if frame is None or weights is not None or pi is not None:
            raise InputError("`equal_weights` goes with `data`, and not with `weights` or `pi`.")
        columns["weights"] = np.ones(frame.rows)
    elif frame and replicate_weights is None:
        # Replicates stay as they were stored, and must then equal their weights as they did.
        for key in ("pi", "weights"):
            if isinstance(given[key], str):
                columns[key] = InMemory(key, columns[key]).numbers
    sample = _described(
        **columns,
        population_pi=population_pi,
        population_strata=population_strata,
        population_aux=population_aux,
        joint=joint,
        random_size=random_size,
        distance=distance,
        replicating=from_keywords(ReplicateOptions, options),
    )
    if frame is None:
        row_order = RowOrder.of((weights, pi, strata, cluster))
        return replace(sample, row_order=row_order) if row_order else sample
    if frame.rows != sample.n:
        raise InputError(f"`data` has {frame.rows:,} rows, but the sample {sample.n:,}.", "data")
    dataset = Dataset.of_frame(frame, names_among(given))
    return replace(
        sample, dataset=dataset, frame=frame, row_order=RowOrder.beside(frame, given.values())
    )


def _replicate_columns(frame: Frame, prefix: str, weights: Values) -> list[str]:
    """Name the columns of replicates: those with a prefix and a number, but for the weights."""

    def numbers(name: str) -> Floats:
        return as_floats("replicate_weights", frame[name])

    weight = weights if isinstance(weights, str) else None
    names = numbered_columns.candidates_in(frame.names, prefix, weight, "`data`")
    full = partial(as_floats, "weights", frame.named(weights))
    return numbered_columns.replicates_among(names, numbers, prefix, weight, full, "`data`")


def _described(
    pi: Values = None,
    *,
    weights: Values,
    strata: Values = None,
    cluster: Values = None,
    population_size: Any = None,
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
    replicating: ReplicateOptions,
) -> ExternalSample:
    """Do the work of `external_sample`, on arrays."""
    row_pi = None if pi is None else as_probabilities("pi", pi, sampled=True)
    if replicate_weights is not None or changed(replicating):
        if weights is None or replicate_weights is None:
            name = next(iter(changed(replicating)), "replicate_scale")
            raise InputError(f"`replicate_weights` and `{name}` go together, with `weights`.")
        others = (pi, strata, cluster, population_size, population_pi, joint, order, size, aux)
        if random_size or any(each is not None for each in others):
            raise InputError("Replicates stand for the whole design, so give only the weights too.")
        return _with_replicates(weights, replicate_weights, replicating)
    row_weights = None if weights is None else as_weights(weights)
    n = _number_of_rows(row_pi, row_weights, population_size, strata, cluster)
    units = StageUnits.read(n, None, strata, cluster)
    known = (population_pi, population_strata, population_units, joint)
    if pi is None and (random_size or any(each is not None for each in known)):
        given = "`random_size` must" if random_size else "`joint` and the population's π"
        raise InputError(f"{given} go with `pi`.", "pi")
    sample_aux, frame_aux = aux_in(units.clusters, n, aux, population_aux, distance)
    population = KnownPopulation(*known, frame_aux)
    stage = stage_from_rows(units, row_pi, population_size, random_size, order, population)
    if sample_aux is not None:
        stage = replace(stage, aux=sample_aux)
    if size is not None:
        stage = replace(stage, size=units.shared("size", as_sizes("size", size)))
    return _sample((stage,), units.clusters, row_weights)


def _sample(
    stages: tuple[Stage, ...], clusters: Clusters | None, weights: Floats | None
) -> ExternalSample:
    selection = Selection(stages, None, clusters.of_row if clusters else None, weights)
    if weights is not None and clusters is None:  # with clusters, a stage may yet be added
        warn_of_missing_stage(selection)
    design_weights = selection.weights
    rows = np.arange(len(design_weights))
    return ExternalSample(rows, selection, Weights(design_weights), clusters)


def _with_replicates(
    weights: Values, replicates: Values, options: ReplicateOptions
) -> ExternalSample:
    check_options(options)
    sample = external_sample(weights=weights)
    full = sample.weighting.design
    return replace(sample, weighting=Weights(full, (), given_replicates(full, replicates, options)))


def _number_of_rows(
    pi: Floats | None, weights: Floats | None, counts: Any, strata: Values, cluster: Values
) -> int:
    """Take the number of rows from the first argument that has a value for each."""
    if pi is not None:
        name, rows = "pi", len(pi)
    elif weights is not None:
        name, rows = "weights", len(weights)
    elif counts is None:
        raise InputError("Give `pi`, `weights` or `population_size`; or set `equal_weights`.", "pi")
    elif has_one_for_each_row(counts):
        name, rows = "population_size", len(RowCounts.read(counts).values)
    elif strata is not None:
        name, rows = "strata", _number_of_labels(strata)
    elif cluster is not None:
        name, rows = "cluster", _number_of_labels(cluster)
    else:
        raise InputError(
            "Give `population_size` for each row, or `weights` too.", "population_size"
        )
    if not rows:
        what = "probabilities" if name == "pi" else "values"
        raise InputError(f"`{name}` is empty. Give the sampled units' {what}.", name)
    if weights is not None:
        check_length("weights", weights, rows, "the sample")
    return rows


def _number_of_labels(labels: Values) -> int:
    column = next(iter(labels.values()), ()) if isinstance(labels, Mapping) else labels
    return len(column.codes if isinstance(column, Labels) else column)
