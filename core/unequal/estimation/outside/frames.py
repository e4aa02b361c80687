"""Reading what the caller of an outside sample knows of its population."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, get_args

import numpy as np

from unequal.model.errors import InputError
from unequal.model.inputs.auxiliary import Auxiliary, Variables
from unequal.model.inputs.clusters import Clusters
from unequal.model.inputs.columns import as_crossed_labels
from unequal.model.inputs.counts import counts_by_stratum
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.probabilities import with_whole_sum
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

#: Probabilities that were saved to six decimals still count as the same.
SAVED_PRECISION = 2e-6
#: π_kl and π_lk may differ by this share, since each may have been computed and saved apart.
_ASYMMETRY = 1e-6
FRACTION_HINT = "For a sampling fraction, give `pi`."


class KnownPopulation(NamedTuple):
    """What a caller gave of a first stage's population, beyond its size."""

    pi: Values = None
    strata: Values = None
    units: Values = None  #: where the sampled units stand in `pi`
    joint: Values = None  #: among the sampled units
    aux: Auxiliary | None = None


class OutsideFrame(NamedTuple):
    """What the caller knows of one stratum's population, certainty units included."""

    label: str | None
    size: float | None = None
    pi: Floats | None = None
    members: Ints | None = None  #: where its units stand in the whole population
    aux: Auxiliary | None = None  #: of the whole population


def as_count(argument: str, value: object, minimum: int = 1) -> float:
    """Read a population's size. An estimate of it need not be whole; one that is stays an int."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    number: Any = value
    if is_number and minimum <= number < math.inf:
        return int(number) if number == int(number) else float(number)
    hint = f" {FRACTION_HINT}" if is_number and 0 < number < 1 else ""
    raise InputError(
        f"`{argument}` must be a number, {minimum} or more; got {value!r}.{hint}", argument
    )


def population_sizes(labels: Labels | None, given: Any) -> list[float]:
    """Read one size for the population, or from a mapping one for each stratum, in their order."""
    if labels is None:
        return [as_count("population_size", given)]
    if not isinstance(given, Mapping):
        raise InputError("With `strata`, `population_size` is one count for each.", "strata")
    # The keys are matched to the strata by way of their places, which are whole numbers.
    places = {key: place for place, key in enumerate(given)}
    sizes = list(given.values())
    return [
        as_count("population_size", sizes[place])
        for place in counts_by_stratum("population_size", places, labels.names)
    ]


def frames_of(
    labels: Labels | None,
    size: Any,
    pi: Values,
    strata: Values,
    fixed_size: bool,
    aux: Auxiliary | None = None,
) -> list[OutsideFrame]:
    """Split what the caller knows of the population by stratum."""
    names: Sequence[str | None] = labels.names if labels else [None]
    if size is None:
        frames = [OutsideFrame(name) for name in names]
    else:
        frames = list(map(OutsideFrame, names, population_sizes(labels, size)))
    if pi is None:
        if aux:
            raise InputError("`population_aux` goes with `population_pi`.", "population_aux")
        return frames
    population_pi = as_probabilities("population_pi", pi)
    if aux:
        check_length("population_aux", aux.values.T, len(population_pi), "`population_pi`")
    if labels is None:
        members = [np.arange(len(population_pi))]
    else:
        by_label = _members_by_stratum(population_pi, strata, labels.names, fixed_size)
        members = [by_label[name] for name in labels.names]
    return [
        _with_units(frame, population_pi[units], units, fixed_size, aux)
        for frame, units in zip(frames, members, strict=True)
    ]


def _with_units(
    frame: OutsideFrame, pi: Floats, members: Ints, fixed_size: bool, aux: Auxiliary | None
) -> OutsideFrame:
    """Add to a stratum's frame its units, which then give its size."""
    pi = with_whole_sum("population_pi", pi) if fixed_size else pi
    if frame.size is not None and frame.size != len(pi):
        raise InputError(
            f"`population_pi` has length {len(pi)}, but the population has {frame.size} units. "
            "Give one value for each, in the same order.",
            "population_pi",
        )
    return OutsideFrame(frame.label, int(np.count_nonzero(pi)), pi, members, aux)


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
    sampled = Variables.read(aux)
    check_length("aux", sampled.values.T, rows, "the sample")
    if population is None:
        return sampled.of_units(distance, clusters), None
    everyone = Variables.read(population, argument="population_aux")
    if clusters and distance not in (None, "euclidean"):
        raise InputError(
            "With `cluster`, `population_aux` has the clusters' sums, which are no coordinates. "
            "Leave out that or `distance`.",
            "distance",
        )
    spread = everyone.values.std(axis=0)
    sample_aux = sampled.like(everyone).of_units(distance, clusters, spread)
    return sample_aux, everyone.of_units(distance)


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
    uneven = abs(matrix - matrix.swapaxes(-1, -2)) > _ASYMMETRY * matrix
    reject("joint", matrix, uneven, "is not symmetric", remedy)
    shape = shape or pi.shape
    stacked = np.broadcast_to(matrix, (*shape, n)).reshape(-1, n)
    return Pairs(np.broadcast_to(pi, shape).ravel(), partial(_cells, stacked))


def _cells(stacked: Floats, rows: Ints, columns: Ints) -> Floats:
    """Pick from the samples' matrices, which stand one under another."""
    return np.asarray(stacked[np.ix_(rows, columns % stacked.shape[1])])
