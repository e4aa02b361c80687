"""How many units a Poisson sample takes from a stretch of the list, for stretches of every scale.

Only positive terms are added, so small chances keep their digits. Negligible ones are dropped, and
so every chance that comes from here is too small, by at most `DROPPED`.
"""

from typing import NamedTuple

import numpy as np

import unequal as uq

DROPPED = 1e-24
LEAF = 64  # the units in a shortest stretch
_LEAVES_AT_ONCE = 1024  # their arrays stay in the processor's cache
_WIDEST = 64  # wider distributions are quicker added one pair at a time


class Count(NamedTuple):
    """The distribution of a count: the chances of `least`, `least` + 1, and so on."""

    least: int
    chances: uq.Floats

    def chance(self, count: int) -> float:
        """Give the chance of one value."""
        place = count - self.least
        return self.chances.item(place) if 0 <= place < len(self.chances) else 0.0

    def up_to(self, most: int) -> "Count":
        """Forget the chances of the values above `most`."""
        return Count(self.least, self.chances[: max(most + 1 - self.least, 0)])


ZERO = Count(0, np.ones(1))


class CountTree:
    """The stretch (level, index) is the index-th run of LEAF × 2^level units."""

    def __init__(self, p: uq.Floats, q: uq.Floats) -> None:
        # Fewer than 64 chances are ever dropped for each unit.
        self._negligible = DROPPED / (64 * len(p))
        columns = self._leaves(p, q)
        #: A low level is a matrix with a column for each stretch.
        self._levels: list[uq.Floats | list[Count]] = [columns]
        while len(columns) <= _WIDEST and columns.shape[1] > 16:
            if columns.shape[1] % 2:
                columns = np.hstack([columns, np.eye(len(columns), 1)])
            columns = self._add_columns(columns[:, ::2].copy(), columns[:, 1::2].copy())
            self._levels.append(columns)
        counts = [Count(0, column) for column in columns.T]
        while len(counts) > 1:
            pairs = zip(counts[::2], [*counts[1::2], ZERO], strict=False)
            counts = [self.add(left, right) for left, right in pairs]
            self._levels.append(counts)
        self.top = len(self._levels) - 1

    def count(self, level: int, index: int) -> Count:
        """Give the count in a stretch that starts within the list."""
        stretches = self._levels[level]
        return stretches[index] if isinstance(stretches, list) else Count(0, stretches[:, index])

    def add(self, one: Count, other: Count) -> Count:
        """Give the distribution of the sum of two independent counts."""
        if len(one.chances) and len(other.chances):
            chances = np.convolve(one.chances, other.chances)
            kept = (chances > self._negligible).nonzero()[0]
            if len(kept):
                first, last = kept.item(0), kept.item(-1)
                return Count(one.least + other.least + first, chances[first : last + 1])
        return Count(0, np.empty(0))

    def _leaves(self, p: uq.Floats, q: uq.Floats) -> uq.Floats:
        leaves, widest = np.zeros((LEAF + 1, -(-len(p) // LEAF))), 0
        for first in range(0, leaves.shape[1], _LEAVES_AT_ONCE):
            units = slice(first * LEAF, (first + _LEAVES_AT_ONCE) * LEAF)
            pair = np.stack([q[units], p[units]])
            if short := -pair.shape[1] % LEAF:  # fill up with units that are never taken
                pair = np.hstack([pair, np.eye(2, 1).repeat(short, axis=1)])
            # By count, then place in the leaf, then leaf. Each round halves the places.
            columns = pair.reshape(2, -1, LEAF).transpose(0, 2, 1).copy()
            while half := columns.shape[1] // 2:
                columns = self._add_columns(columns[:, :half], columns[:, half:])
            leaves[: len(columns), first : first + _LEAVES_AT_ONCE] = columns[:, 0]
            widest = max(widest, len(columns))
        return leaves[:widest]

    def _add_columns(self, one: uq.Floats, other: uq.Floats) -> uq.Floats:
        """Do `add` for many pairs at once. The first axis runs over the counts, from 0."""
        width = len(one)
        sums = np.empty((2 * width - 1, *one.shape[1:]))
        for total in range(len(sums)):
            parts = slice(max(total + 1 - width, 0), total + 1)
            np.einsum("i...,i...->...", one[parts], other[parts][::-1], out=sums[total])
            # A count's chances rise and then fall, so once nearly all is in, they only fall.
            if sums[total].max() < self._negligible and sums[:total].sum(axis=0).min() > 0.9:
                return sums[:total]
        return sums
