"""Maximum entropy on permanent random numbers (Grafström and Matei 2015).

Go down the list, and take a unit if its number is under its chance, given how many units are
still needed. With independent uniform numbers, that is exactly the design. A sample that was drawn
in any other way can be given such numbers afterwards: uniform under the chance of a unit that was
taken, and uniform over that of any other.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import unequal as uq
from unequal_plugins.conditional.chances import BELOW_ONE, chance_table
from unequal_plugins.conditional.law import Law
from unequal_plugins.conditional.long_list import walk
from unequal_plugins.conditional.side_by_side import Batch, batches

_TABLE_CELLS = 1_000_000  # past this, a walk is quicker than a full table
#: Numbers are kept this far from a chance, relatively and absolutely. They then give their sample
#: back although another route or machine rounds that chance differently.
_RELATIVE_GAP, _GAP = 1e-12, 1e-15


def draw_with(law: Law, prn: uq.Floats) -> uq.Ints:
    """Give the sample that some numbers draw."""
    if law.N * law.n > _TABLE_CELLS:
        units, stop = walk(law, _ByNumbers(prn))
        return np.array([*units, *range(stop, stop + law.n - len(units))], dtype=np.int64)
    under, units, start = prn < chance_table(law.log_odds, law.n), [], 0
    for needed in range(law.n, 0, -1):
        start += int(under[needed, start:].argmax()) + 1
        units.append(start - 1)
    return np.array(units, dtype=np.int64)


def numbers_for(law: Law, units: uq.Ints, rng: np.random.Generator) -> uq.Floats:
    """Give numbers that are uniform among all that draw a sample."""
    taken = np.zeros(law.N, dtype=bool)
    taken[units] = True
    if law.N * law.n > _TABLE_CELLS:
        judge = _BySample(taken, rng)
        walk(law, judge)
        return judge.prn
    needed = taken[::-1].cumsum()[::-1]
    return _numbers(chance_table(law.log_odds, law.n)[needed, np.arange(law.N)], taken, rng)


def strata_draw_with(
    populations: uq.Populations, odds: uq.Floats, law_of: Callable[[int], Law], prn: uq.Floats
) -> uq.Ints:
    """Do `draw_with` in many strata. Their `odds` are scaled so that Σp is near n in each."""
    taken, done = np.zeros(len(prn), dtype=bool), np.zeros(len(populations), dtype=bool)
    for strata in batches(populations):
        batch = Batch(populations, strata, odds)
        columns = batch.draw(batch.in_columns(prn))
        done[strata] = batch.chances(columns)[1]
        taken[batch.places] = (columns & done[strata])[batch.real]
    for index in np.flatnonzero(~done).tolist():
        own = _places(populations, index)
        taken[own][draw_with(law_of(index), prn[own])] = True
    return np.flatnonzero(taken)


def strata_numbers_for(
    populations: uq.Populations,
    odds: uq.Floats,
    law_of: Callable[[int], Law],
    units: uq.Ints,
    rng: np.random.Generator,
) -> uq.Floats:
    """Do `numbers_for` in many strata, given as to `strata_draw_with`."""
    taken, done = np.zeros(len(odds), dtype=bool), np.zeros(len(populations), dtype=bool)
    taken[units] = True
    prn = np.empty(len(odds))
    for strata in batches(populations):
        batch = Batch(populations, strata, odds)
        chances, done[strata] = batch.chances(batch.in_columns(taken))
        prn[batch.places] = _numbers(chances[batch.real], taken[batch.places], rng)
    for index in np.flatnonzero(~done).tolist():
        own = _places(populations, index)
        prn[own] = numbers_for(law_of(index), np.flatnonzero(taken[own]), rng)
    return prn


def _places(populations: uq.Populations, index: int) -> slice:
    return slice(populations.starts[index], populations.starts[index] + populations.N[index])


def _numbers(chances: uq.Floats, taken: NDArray[np.bool_], rng: np.random.Generator) -> uq.Floats:
    gaps = chances * _RELATIVE_GAP + _GAP
    low, high = np.where(taken, 0, chances + gaps), np.where(taken, chances - gaps, 1)
    return np.asarray((low + rng.random(len(taken)) * (high - low)).clip(0, BELOW_ONE))


def _odds_of(prn: uq.Floats) -> uq.Floats:
    odds = 1 - prn
    return np.divide(prn, odds, out=odds)


class _ByNumbers:
    """Takes a unit if its number is under its chance."""

    def __init__(self, prn: uq.Floats) -> None:
        self._prn, self.bars = prn, _odds_of(prn)

    def takes(self, unit: int, low: float, high: float) -> bool | None:
        number = self._prn.item(unit)
        if number >= BELOW_ONE:  # no chance is 0 or 1 while there is a choice, whatever rounding
            return False
        if number < low or number == 0:
            return True
        return False if number >= high else None


class _BySample:
    """Takes the units of a sample, and replaces any number that would decide otherwise.

    The new number is uniform on a range that holds all the right ones. A right number is never
    replaced, so the last one is uniform on those.
    """

    def __init__(self, taken: NDArray[np.bool_], rng: np.random.Generator) -> None:
        self._taken, self._rng = taken, rng
        self.prn = rng.random(len(taken))
        self.bars = _odds_of(self.prn)
        self.bars[taken] = 0

    def takes(self, unit: int, low: float, high: float) -> bool | None:
        number = self.prn.item(unit)
        if self._taken.item(unit):
            ceiling = max(high * (1 - _RELATIVE_GAP) - _GAP, 0.0)
            if number > ceiling:
                number = self.prn[unit] = self._rng.random() * ceiling
            return True if number <= max(low * (1 - _RELATIVE_GAP) - _GAP, 0.0) else None
        floor = low * (1 + _RELATIVE_GAP) + _GAP
        if number < floor:
            number = self.prn[unit] = min(floor + self._rng.random() * (1 - floor), BELOW_ONE)
        return False if number >= min(high * (1 + _RELATIVE_GAP) + _GAP, BELOW_ONE) else None
