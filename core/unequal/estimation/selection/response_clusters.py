"""Clusters that respond as one: where they stand in the design, and signs that there are some."""

import numpy as np

from unequal.estimation.selection.stages import Selection
from unequal.model.errors import InputError, warn
from unequal.model.grouping import differs_within, distinct
from unequal.model.inputs.columns import as_crossed_labels
from unequal.model.inputs.validation import Ints, Values, check_length
from unequal.weighting.response import ResponseClusters, ResponseStep
from unequal.weighting.targets import column_names
from unequal.weighting.weights import Weights

#: Whole clusters are taken to have failed to respond if chance explains it less often than this.
_BY_CHANCE = 1e-4


def response_clusters(
    selection: Selection, weights: Weights, cluster: Values
) -> ResponseClusters | None:
    """Read each row's cluster, and find the last stage that selected the clusters whole."""
    if cluster is None:
        return None
    labels = as_crossed_labels("cluster", cluster)
    check_length("cluster", labels.codes, len(selection.pi), "the sample")
    codes, first = labels.codes.astype(np.int64), selection.stages[0]
    if first.stratum is not None:  # as in the design, a label in two strata is two clusters
        codes = _crossed(codes, selection.by_row(0, first.stratum))
    # Replicates that came with the sample move whole clusters, whatever those are.
    clusters = ResponseClusters(codes, 0) if weights.hides_its_design else _placed(codes, selection)
    for step in weights.responses:
        if not (step.clusters and _lie_within(clusters.of_row, step.clusters.of_row)):
            raise InputError(
                "Adjust for whole clusters before adjusting for the units within them.", "cluster"
            )
    return clusters._replace(columns=column_names(cluster))


def _placed(codes: Ints, selection: Selection) -> ResponseClusters:
    last, units_of_rows = len(selection.stages) - 1, selection.units_of_rows
    for depth in reversed(range(last + 1)):
        units = units_of_rows[depth]
        units = np.arange(len(codes)) if units is None else units
        # A later stage's labels, too, may start afresh in each cluster of the stage before.
        above = units_of_rows[depth - 1] if depth else None
        named = codes if above is None else _crossed(codes, above)
        if not _lie_within(named, units):
            continue
        if depth == last or _lie_within(units, named):
            return ResponseClusters(named, depth)
    raise InputError(
        "Clusters that respond as one must be the units of some stage, or lie within the clusters "
        "of the last stage. These do not, so describe them in the design too; or if their labels "
        "start afresh in each of its clusters, give both columns.",
        "cluster",
    )


def _crossed(codes: Ints, others: Ints) -> Ints:
    width = int(others.max()) + 1
    return distinct(codes * width + others, (int(codes.max()) + 1) * width)[1]


def _lie_within(inner: Ints, outer: Ints) -> bool:
    """Say whether the rows of each inner group are all in one outer group."""
    return not differs_within(outer, inner).any()


def warn_of_silent_clusters(selection: Selection, step: ResponseStep) -> None:
    """Warn if far more clusters have no respondent than independent rows would leave."""
    if step.clusters or not selection.stages[0].pi_known:
        return  # with weights alone, the variance already allows for all within a cluster
    rows = np.flatnonzero(step.eligible)
    failed = ~step.responded[rows]
    group = next((each.codes[rows] for each in step.groups.values()), np.zeros(len(rows), np.int64))
    rate = (np.bincount(group, failed) / np.maximum(np.bincount(group), 1))[group]
    for depth, units in enumerate(selection.units_of_rows):
        if units is None or not failed.any():
            continue
        sizes = np.bincount(units[rows])
        silent = np.count_nonzero((np.bincount(units[rows], failed) == sizes) & (sizes > 1))
        with np.errstate(divide="ignore"):
            expected = np.exp(np.bincount(units[rows], np.log(rate)))[sizes > 1].sum()
        # This is Chernoff's bound on the chance of so many.
        if silent > expected > 0 and (
            silent - expected + silent * np.log(expected / silent) < np.log(_BY_CHANCE)
        ):
            where = f" of stage {depth + 1}" if len(selection.stages) > 1 else ""
            warn(
                f"In {silent:,} of the clusters{where} no unit responded, where chance would leave "
                f"{expected:.2g}. If whole clusters refuse, the standard errors are too small "
                "unless you say so, by `response_cluster`, or in Python by adjust's cluster."
            )
            return
