"""Placing an outside sample's units in what its caller knows of the population."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from unequal.estimation.outside.frames import SAVED_PRECISION, OutsideFrame, as_count
from unequal.estimation.selection.stages import Stage, StratumFrame
from unequal.model.errors import InputError
from unequal.model.grouping import places_in_runs, runs
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats, Ints, reject
from unequal.model.interfaces.population import Population, aux_keywords, aux_total


def stage_of(
    pi: Floats, known: Sequence[OutsideFrame], units: Ints | None, **description: Any
) -> Stage:
    """Describe an outside sample. `units` are positions in the whole population, if known.

    In a batch, the samples of one stratum have the same number of certainty units.
    """
    stage = Stage(pi, [StratumFrame(each.label) for each in known], **description)
    if known[0].size is None:  # nothing is known of the population
        return stage
    codes = np.zeros(len(pi), dtype=np.int64) if stage.stratum is None else stage.stratum
    if known[0].pi is None and stage.sample_index is None:
        drawn = np.bincount(codes, minlength=len(known)).tolist()
        certain = np.bincount(codes[pi == 1], minlength=len(known)).tolist()
        return replace(stage, frames=list(map(_counted_frame, known, drawn, certain)))
    return _placed(stage, known, codes, units)


def _placed(stage: Stage, known: Sequence[OutsideFrame], codes: Ints, units: Ints | None) -> Stage:
    """Check each stratum's sample against its population, and find its units there."""
    pi = stage.pi
    sample_index = (
        np.zeros(len(pi), dtype=np.int64) if stage.sample_index is None else stage.sample_index
    )
    position, other_position = np.zeros((2, len(pi)), dtype=np.int64)
    frames = []
    for given, rows in zip(known, Labels(codes, ("",) * len(known)).members(), strict=True):
        uncertain = rows[pi[rows] < 1]
        one_sample = pi[rows[sample_index[rows] == sample_index[rows[0]]]]
        frame = _checked_frame(given, one_sample, stage.fixed_size)
        frames.append(frame)
        if frame.population is None or not len(uncertain):
            continue
        if units is None:
            first, last = _matched(pi[uncertain], sample_index[uncertain], frame.population)
        else:
            first = last = _located(units[uncertain], pi[uncertain], given)
        position[uncertain], other_position[uncertain] = first, last
    if known[0].pi is None:
        return replace(stage, frames=frames)
    in_doubt = None if np.array_equal(position, other_position) else other_position
    return replace(stage, frames=frames, position=position, other_position=in_doubt)


def _counted_frame(given: OutsideFrame, n: int, certain: int) -> StratumFrame:
    """Count the uncertain units. Estimators only divide by N, so an estimated count serves."""
    uncertain = as_count("population_size", given.size, n) - certain
    return StratumFrame(given.label, cast(int, uncertain))


def _checked_frame(given: OutsideFrame, pi: Floats, fixed_size: bool) -> StratumFrame:
    """Set the certainty units aside, and refuse a population that cannot have given the sample."""
    n, certain = len(pi), int((pi == 1).sum())
    if given.pi is None:
        return _counted_frame(given, n, certain)
    if fixed_size and round(given.pi.sum()) != n:
        raise InputError(
            f"The population's π sums to {given.pi.sum():.6g}, but the sample has {n} units. "
            "Give the whole sample, with y = 0 outside a domain.",
            "population_pi",
        )
    expected = int((given.pi == 1).sum())
    if certain != expected:
        raise InputError(
            f"The population has {expected} certainty units, but the sample {certain}.",
            "population_pi",
        )
    assert given.members is not None
    uncertain = (given.pi > 0) & (given.pi < 1)
    aux = aux_keywords(given.aux, given.members[uncertain])
    population = Population(given.pi[uncertain], **aux)
    return StratumFrame(given.label, population.N, population, None, aux_total(population))


def _located(units: Ints, pi: Floats, given: OutsideFrame) -> Ints:
    """Turn positions in the whole population into those among the stratum's uncertain units."""
    assert given.pi is not None
    assert given.members is not None
    uncertain = (given.pi > 0) & (given.pi < 1)
    positions = given.members[uncertain].searchsorted(units)
    # A unit past the last member is set beside a unit and a π that none can have.
    members, member_pi = np.append(given.members[uncertain], -1), np.append(given.pi[uncertain], 2)
    astray = (members[positions] != units) | (abs(member_pi[positions] - pi) > SAVED_PRECISION)
    remedy = "It must be a unit of the same stratum and π."
    reject("population_units", units, astray, "does not match the sample", remedy)
    return positions


def _matched(pi: Floats, sample_index: Ints, population: Population) -> tuple[Ints, Ints]:
    """Find a unit with each π in two ways: among equals, from the first on and from the last."""
    if not population.N:
        raise InputError("`population_pi` has no unit that is not certain.", "population_pi")
    order = np.argsort(population.pi, kind="stable")
    ranked = population.pi[order]
    nearest = ranked[np.searchsorted((ranked[1:] + ranked[:-1]) / 2, pi)]
    absent = abs(nearest - pi) > SAVED_PRECISION
    reject("pi", pi, absent, "is not among the population's π", "Both must come from one design.")
    first, last = ranked.searchsorted(nearest), ranked.searchsorted(nearest, "right") - 1
    # Sampled units of one π take different units of the population, as far as there are enough.
    key = sample_index * population.N + first
    by_key, turn = np.argsort(key, kind="stable"), np.empty(len(pi), dtype=np.int64)
    turn[by_key] = places_in_runs(*runs(key[by_key]))
    return order[np.minimum(first + turn, last)], order[np.maximum(last - turn, first)]
