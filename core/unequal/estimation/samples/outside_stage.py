"""Placing an outside sample's units in what its caller knows of the population."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from unequal.estimation.samples.selection import Stage, StratumFrame
from unequal.model.errors import InputError
from unequal.model.grouping import places_in_runs, runs
from unequal.model.inputs.auxiliary import Auxiliary
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.probabilities import with_whole_sum
from unequal.model.inputs.validation import Floats, Ints, as_whole, check_length, reject
from unequal.model.interfaces.population import Population, aux_keywords, aux_total

#: Probabilities that were saved to six decimals still count as the same.
SAVED_PRECISION = 2e-6


class OutsideFrame(NamedTuple):
    """What the caller knows of one stratum's population, certainty units included."""

    label: str | None
    size: int | None
    pi: Floats | None
    members: Ints | None  #: where its units stand in the whole population
    aux: Auxiliary | None = None  #: of the whole population

    @classmethod
    def read(
        cls,
        label: str | None,
        size: Any,
        pi: Floats | None,
        members: Ints | None,
        fixed_size: bool,
        aux: Auxiliary | None,
    ) -> "OutsideFrame":
        """Pick the stratum's `members` out of the whole population's `pi`."""
        count = None if size is None else as_whole("population_size", size)
        if pi is None:
            return cls(label, count, None, None)
        own = with_whole_sum("population_pi", pi[members]) if fixed_size else pi[members]
        if count is not None:
            check_length("population_pi", own, count, "the population")
        return cls(label, int(np.count_nonzero(own)), own, members, aux)


def stage_of(
    pi: Floats, known: Sequence[OutsideFrame], units: Ints | None, **description: Any
) -> Stage:
    """Describe an outside sample. `units` are positions in the whole population, if known.

    In a batch, the samples of one stratum have the same number of certainty units.
    """
    bare = Stage(pi, (), **description)
    codes = np.zeros(len(pi), dtype=np.int64) if bare.stratum is None else bare.stratum
    if known[0].pi is None and bare.replicate is None:
        counts = (
            np.bincount(each, minlength=len(known)).tolist() for each in (codes, codes[pi == 1])
        )
        return replace(bare, frames=list(map(_counted_frame, known, *counts)))
    replicate = np.zeros(len(pi), dtype=np.int64) if bare.replicate is None else bare.replicate
    position, other = np.zeros((2, len(pi)), dtype=np.int64)
    frames = []
    for own, rows in zip(known, Labels(codes, ("",) * len(known)).members(), strict=True):
        free = rows[pi[rows] < 1]
        one_sample = pi[rows[replicate[rows] == replicate[rows[0]]]]
        frame = _checked_frame(own, one_sample, bare.fixed_size)
        frames.append(frame)
        if frame.population is None or not len(free):
            continue
        if units is None:
            position[free], other[free] = _matched(pi[free], replicate[free], frame.population)
        else:
            position[free] = other[free] = _located(units[free], pi[free], own)
    if known[0].pi is None:
        return replace(bare, frames=frames)
    doubt = None if np.array_equal(position, other) else other
    return replace(bare, frames=frames, position=position, other_position=doubt)


def _counted_frame(own: OutsideFrame, n: int, certain: int) -> StratumFrame:
    size = None if own.size is None else as_whole("population_size", own.size, n) - certain
    return StratumFrame(own.label, size)


def _checked_frame(own: OutsideFrame, pi: Floats, fixed_size: bool) -> StratumFrame:
    """Set the certainty units aside, and refuse a population that cannot have given the sample."""
    n, certain = len(pi), int((pi == 1).sum())
    if own.pi is None:
        return _counted_frame(own, n, certain)
    if fixed_size and round(own.pi.sum()) != n:
        raise InputError(
            f"`population_pi` sums to {own.pi.sum():.6g}, but the sample has {n} units. "
            "Give the whole sample, with y = 0 outside a domain.",
            "population_pi",
        )
    expected = int((own.pi == 1).sum())
    if certain != expected:
        raise InputError(
            f"`population_pi` has {expected} certainty units, but the sample {certain}.",
            "population_pi",
        )
    assert own.members is not None
    free = (own.pi > 0) & (own.pi < 1)
    population = Population(own.pi[free], **aux_keywords(own.aux, own.members[free]))
    return StratumFrame(own.label, population.N, population, None, aux_total(population))


def _located(units: Ints, pi: Floats, own: OutsideFrame) -> Ints:
    """Turn positions in the whole population into those among the stratum's uncertain units."""
    assert own.pi is not None
    assert own.members is not None
    free = (own.pi > 0) & (own.pi < 1)
    members = np.append(own.members[free], -1)
    found = members[:-1].searchsorted(units)
    astray = (members[found] != units) | (
        abs(np.append(own.pi[free], 2)[found] - pi) > SAVED_PRECISION
    )
    remedy = "It must be a unit of the same stratum and π."
    reject("population_units", units, astray, "does not match the sample", remedy)
    return found


def _matched(pi: Floats, replicate: Ints, population: Population) -> tuple[Ints, Ints]:
    """Find a unit with each π in two ways: among equals, from the first on and from the last."""
    if not population.N:
        raise InputError("`population_pi` has no unit that is not certain.", "population_pi")
    order = np.argsort(population.pi, kind="stable")
    ranked = population.pi[order]
    nearest = ranked[np.searchsorted((ranked[1:] + ranked[:-1]) / 2, pi)]
    absent = abs(nearest - pi) > SAVED_PRECISION
    reject("pi", pi, absent, "is not among `population_pi`", "Both must come from one design.")
    first, last = ranked.searchsorted(nearest), ranked.searchsorted(nearest, "right") - 1
    # Sampled units of one π take different units of the population, as far as there are enough.
    key = replicate * population.N + first
    by_key, turn = np.argsort(key, kind="stable"), np.empty(len(pi), dtype=np.int64)
    turn[by_key] = places_in_runs(*runs(key[by_key]))
    return order[np.minimum(first + turn, last)], order[np.maximum(last - turn, first)]
