"""The list-sequential rule on a long list, without finding most of the chances.

Let S_k be the size of a Poisson sample from unit k onwards, and r_k = P(S_k = m - 1)/P(S_k = m).
When m units are needed, the odds of taking unit k are w_k r_{k+1}. By Newton's inequalities r_k
rises with k and with m. So within a stretch of the list, r lies between its values at the two ends,
and those bounds settle nearly every unit. Where they do not, the stretch is halved.
"""

from typing import Protocol

import numpy as np

import unequal as uq
from unequal_plugins.conditional.counts import DROPPED, LEAF, ZERO, Count, CountTree
from unequal_plugins.conditional.law import Law

#: Beside a P(S_k = m) under this, what was dropped could be more than rounding error.
_TOO_RARE = DROPPED * 1e15
#: Bounds that are further apart than this ratio leave too many units to look at singly.
_LOOSE = 1.25


class Judge(Protocol):
    """Decides about the units that a walk cannot pass over."""

    #: A unit is passed over, and not taken, if its odds of being taken are under its bar.
    bars: uq.Floats

    def takes(self, unit: int, low: float, high: float) -> bool | None:
        """Decide from bounds on the unit's chance. Give None only if they differ, for closer."""


def walk(law: Law, judge: Judge) -> tuple[list[int], int]:
    """Go down the list until no choice is left.

    Gives the units taken, and the first unit not reached. From there all are taken, or none.
    """
    taken: list[int] = []
    start, rest = 0, law
    while True:
        leg = _Leg(rest, judge, start)
        taken += leg.taken
        start += leg.position
        if leg.needed in (0, law.N - start):
            return taken, start
        # Scaling the odds leaves the design as it is, and makes the number needed a likely one.
        rest = Law.of(law.log_odds[start:], leg.needed)


class _Leg:
    """A walk that also stops if the number needed becomes too unlikely, as it very seldom does."""

    def __init__(self, law: Law, judge: Judge, offset: int) -> None:
        self.taken: list[int] = []
        self.position, self.needed = 0, law.n
        self._judge, self._offset, self._size = judge, offset, law.N
        self._p, self._q = law.p, 1 - law.p if law.p.max() < 0.9 else law.q
        self._tree = CountTree(self._p, self._q)
        with np.errstate(over="ignore"):
            self._least_ratios = judge.bars[offset:] * self._q
            self._least_ratios /= self._p
        self._cross(self._tree.top, 0, self._tree.count(self._tree.top, 0), ZERO)

    def _cross(self, level: int, index: int, at_start: Count, at_end: Count) -> bool:
        """Go to the end of a stretch, given S at both its ends. Gives False if the leg is over."""
        end = min((index + 1) * (LEAF << level), self._size)
        if self.position >= end or self._cross_by_bounds(end, at_start, at_end):
            return self._has_choice()
        if level == 0:
            return self._cross_exactly(end, at_end)
        middle = at_end
        if (2 * index + 1) * (LEAF << (level - 1)) < end:
            second_half = self._tree.count(level - 1, 2 * index + 1)
            middle = self._tree.add(second_half, at_end.up_to(self.needed - second_half.least))
        return self._cross(level - 1, 2 * index, at_start, middle) and self._cross(
            level - 1, 2 * index + 1, middle, at_end
        )

    def _cross_by_bounds(self, end: int, at_start: Count, at_end: Count) -> bool:
        """Go as far as the bounds decide, and say whether that is to the end."""
        low, high = _ratio_bounds(at_start, at_end, self.needed)
        if high > low * _LOOSE:
            return False
        # The number needed only falls, and so the first upper bound holds for the whole stretch.
        units = self.position + (self._least_ratios[self.position : end] <= high).nonzero()[0]
        odds = self._p[units] / self._q[units]
        for unit, unit_odds in zip(units.tolist(), odds.tolist(), strict=True):
            takes = self._judge.takes(
                self._offset + unit, _chance(unit_odds * low), _chance(unit_odds * high)
            )
            if takes is None:
                self.position = unit
                return False
            if takes:
                self._take(unit)
                if not self.needed:
                    break
                low, high = _ratio_bounds(at_start, at_end, self.needed)
        self.position = end
        return True

    def _cross_exactly(self, end: int, at_end: Count) -> bool:
        """Find S after each unit that is left in a leaf, and from that the exact chances."""
        start = self.position
        p, q = self._p[start:end].tolist(), self._q[start:end].tolist()
        least = max(self.needed - len(p), 0)
        after = [np.array([at_end.chance(m) for m in range(least, self.needed + 1)])]
        for unit_p, unit_q in zip(p[:0:-1], q[:0:-1], strict=True):
            after.append(np.correlate(after[-1], (unit_p, unit_q), "full")[:-1])
        for unit, unit_p, unit_q, chances in zip(range(start, end), p, q, after[::-1], strict=True):
            with_unit = unit_p * chances.item(self.needed - 1 - least)
            either_way = with_unit + unit_q * chances.item(self.needed - least)
            if either_way < _TOO_RARE:
                return False
            chance = with_unit / either_way
            if self._judge.takes(self._offset + unit, chance, chance):
                self._take(unit)
            self.position = unit + 1
            if not self._has_choice():
                return False
        return True

    def _take(self, unit: int) -> None:
        self.taken.append(self._offset + unit)
        self.needed -= 1

    def _has_choice(self) -> bool:
        return 0 < self.needed < self._size - self.position


def _ratio_bounds(at_start: Count, at_end: Count, needed: int) -> tuple[float, float]:
    """Bound r within a stretch, allowing for what was dropped."""
    low = at_start.chance(needed - 1) / (at_start.chance(needed) + DROPPED)
    full = at_end.chance(needed)
    return low, (at_end.chance(needed - 1) + DROPPED) / full if full else np.inf


def _chance(odds: float) -> float:
    return odds / (1 + odds) if odds < 1e300 else 1.0
