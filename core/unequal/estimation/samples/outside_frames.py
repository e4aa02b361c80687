"""Reading what the caller of an outside sample knows of its population."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, get_args

import numpy as np

from unequal.estimation.samples.outside_stage import SAVED_PRECISION, OutsideFrame
from unequal.model.errors import InputError
from unequal.model.inputs.auxiliary import Auxiliary, Variables
from unequal.model.inputs.clusters import Clusters
from unequal.model.inputs.columns import as_crossed_labels
from unequal.model.inputs.counts import counts_by_stratum
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Values,
    as_finite,
    as_probabilities,
    as_units,
    check_choice,
    check_length,
    reject,
)
from unequal.model.interfaces.pairs import Pairs
from unequal.options.design import Distance


def frames_of(
    labels: Labels | None,
    size: Any,
    pi: Values,
    strata: Values,
    fixed_size: bool,
    aux: Auxiliary | None = None,
) -> list[OutsideFrame]:
    """Split what the caller knows of the population by stratum."""
    values = None if pi is None else as_probabilities("population_pi", pi)
    if aux:
        if values is None:
            raise InputError("`population_aux` goes with `population_pi`.", "population_aux")
        check_length("population_aux", aux.values.T, len(values), "`population_pi`")
    if labels is None:
        members = None if values is None else np.arange(len(values))
        return [OutsideFrame.read(None, size, values, members, fixed_size, aux)]
    sizes: Sequence[int | None] = [None] * len(labels.names)
    if size is not None:
        if not isinstance(size, Mapping):
            raise InputError("With `strata`, `population_size` is one count for each.", "strata")
        sizes = counts_by_stratum("population_size", size, labels.names)
    split = {} if values is None else _members_by_stratum(values, strata, labels.names, fixed_size)
    return [
        OutsideFrame.read(name, count, values, split.get(name), fixed_size, aux)
        for name, count in zip(labels.names, sizes, strict=True)
    ]


def _members_by_stratum(
    pi: Floats, strata: Values, names: Sequence[str], fixed_size: bool
) -> dict[str, Ints]:
    if strata is None:
        raise InputError("With `strata`, `population_pi` needs `population_strata`.", "strata")
    labels = as_crossed_labels("population_strata", strata)
    check_length("population_strata", labels.codes, len(pi), "`population_pi`")
    members = dict(zip(labels.names, labels.members(), strict=True))
    drawn_from = {name for name, units in members.items() if pi[units].any()}
    if odd := drawn_from ^ set(names) if fixed_size else set(names) - drawn_from:
        raise InputError(f"Stratum {min(odd)} is in only one of the sample and the population.")
    return members


def aux_in(
    clusters: Clusters | None, rows: int, aux: Values, population: Values, distance: str | None
) -> tuple[Auxiliary | None, Auxiliary | None]:
    """Read the auxiliary variables of the sample's units, and of the population's."""
    if aux is None:
        if population is not None or distance is not None:
            raise InputError("`population_aux` and `distance` go with `aux`.", "aux")
        return None, None
    check_choice("distance", distance or "euclidean", get_args(Distance))
    own = Variables.read(aux)
    check_length("aux", own.values.T, rows, "the sample")
    if population is None:
        return own.of_units(distance, clusters), None
    everyone = Variables.read(population, argument="population_aux")
    if clusters and distance not in (None, "euclidean"):
        raise InputError(
            "With `cluster`, `population_aux` has the clusters' sums, which are no coordinates. "
            "Leave out that or `distance`.",
            "distance",
        )
    spread = everyone.values.std(axis=0)
    return own.like(everyone).of_units(distance, clusters, spread), everyone.of_units(distance)


def population_units_of(units: Values, population_pi: Values, pi: Floats) -> Ints | None:
    """Check where the sampled units are said to stand in the population."""
    if units is None:
        return None
    if population_pi is None:
        raise InputError("`population_units` are positions in `population_pi`. Give that too.")
    given = as_finite("population_units", units, batch=True)
    if given.shape != pi.shape:
        raise InputError("`population_units` must have the shape of `pi`.", "population_units")
    rows = np.asarray(units).reshape(-1, pi.shape[-1])
    read = [as_units("population_units", row, len(population_pi)) for row in rows]
    return np.reshape(read, pi.shape)


def pairs_of(joint: Values, pi: Floats, shape: tuple[int, ...] | None = None) -> Pairs:
    """Check the joint probabilities of a sample, or of a batch that is to have `shape`."""
    matrix, n = as_probabilities("joint", joint, sampled=True, batch=True).copy(), pi.shape[-1]
    if matrix.shape not in ((n, n), (*pi.shape, n)):
        raise InputError(
            f"`joint` has shape {matrix.shape}; give the {n} × {n} matrix of the sampled units.",
            "joint",
        )
    remedy = "Its rows and columns follow the order of `pi`."
    diagonal = np.broadcast_to(np.diagonal(matrix, axis1=-2, axis2=-1), pi.shape)
    wrong = abs(diagonal - pi) > SAVED_PRECISION
    reject("joint", diagonal, wrong, "has a diagonal that is not π", remedy)
    uneven = abs(matrix - matrix.swapaxes(-1, -2)) > 1e-6 * matrix
    reject("joint", matrix, uneven, "is not symmetric", remedy)
    shape = shape or pi.shape
    stacked = np.broadcast_to(matrix, (*shape, n)).reshape(-1, n)
    return Pairs(np.broadcast_to(pi, shape).ravel(), partial(_cells, stacked))


def _cells(stacked: Floats, rows: Ints, columns: Ints) -> Floats:
    """Pick from the samples' matrices, which stand one under another."""
    return np.asarray(stacked[np.ix_(rows, columns % stacked.shape[1])])
