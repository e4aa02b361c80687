"""The list-sequential rule in many short strata at once. Arrays have a column for each stratum."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

import unequal as uq
from unequal_plugins.conditional.chances import BELOW_ONE, TINY

_CELLS_AT_ONCE = 4_000_000
_FEWEST = 8  # fewer strata are quicker taken in turn
#: A chance of the number needed that is under this could have lost digits to underflow.
_UNDERFLOW = 1e-250


def batches(populations: uq.Populations) -> Iterator[uq.Ints]:
    """Group strata of like size. Those that are large, or unlike the others, are left out."""
    sizes, n = populations.N, populations.n
    kinds = 64 * np.frexp(sizes)[1] + np.frexp(n)[1]  # alike within a factor of 2
    for kind in np.unique(kinds).tolist():
        strata = np.flatnonzero(kinds == kind)
        room = _CELLS_AT_ONCE // int((sizes[strata].max() + 1) * (n[strata].max() + 2))
        if min(room, len(strata)) >= _FEWEST:
            yield from np.array_split(strata, -(-len(strata) // room))


class Batch:
    """Some strata, each filled up at its end with units that are never taken."""

    def __init__(self, populations: uq.Populations, strata: uq.Ints, odds: uq.Floats) -> None:
        """Take odds for the line of all strata, scaled so that Σp is near n in each."""
        sizes, self._n = populations.N[strata], populations.n[strata]
        rows = np.arange(sizes.max())[:, None]
        self._left = sizes - rows  # the units from each one onwards
        self.real = self._left > 0
        #: Where the real units stand in the line of all strata.
        self.places: uq.Ints = (populations.starts[strata] + rows)[self.real]
        odds = self.in_columns(odds)
        q = 1 / (1 + odds)
        self._p = odds * q
        # The cell [k, m + 1] is the chance that a Poisson sample takes m units from k onwards.
        self._table = np.empty((len(rows) + 1, self._n.max() + 2, len(strata)))
        self._table[-1], self._table[:, 0] = 0, 0
        self._table[-1, 1] = 1
        for k in reversed(range(len(rows))):
            here, after = self._table[k, 1:], self._table[k + 1]
            np.multiply(after[1:], q[k], out=here)
            here += after[:-1] * self._p[k]

    def in_columns(self, values: NDArray[Any]) -> NDArray[Any]:
        """Arrange by stratum what is given for the line of all strata."""
        columns = np.zeros(self.real.shape, dtype=values.dtype)
        columns[self.real] = values[self.places]
        return columns

    def draw(self, prn: uq.Floats) -> NDArray[np.bool_]:
        """Give the units that the numbers take. It holds in the strata that `chances` trusts."""
        taken, width = np.empty(prn.shape, dtype=bool), prn.shape[1]
        # As in `chance_table`, the extreme numbers decide alone wherever there is a choice.
        prn = np.where(prn < TINY, -1, np.where(prn < BELOW_ONE, prn, 2))
        cells = (self._n + 1) * width + np.arange(width)  # those of the numbers needed
        all_needed = (self._left + 1) * width
        for k in range(len(prn)):
            with_unit = self._p[k] * self._table[k + 1].take(cells - width)
            takes = (prn[k] * self._table[k].take(cells) < with_unit) | (cells >= all_needed[k])
            np.logical_and(takes, cells >= 2 * width, out=taken[k])
            cells -= taken[k] * width
        return taken

    def chances(self, taken: NDArray[np.bool_]) -> tuple[uq.Floats, NDArray[np.bool_]]:
        """Give each unit's chance on the way to a sample, and the strata in which to trust that."""
        needed = self._n - taken.cumsum(axis=0) + taken
        rows, columns = np.ogrid[: len(taken), : len(self._n)]
        either_way = self._table[rows, needed + 1, columns]
        with_unit = self._p * self._table[rows + 1, needed, columns]
        chances = (with_unit / np.maximum(either_way, _UNDERFLOW)).clip(TINY, BELOW_ONE)
        chances[needed == self._left] = 1
        chances[needed == 0] = 0
        return chances, either_way.min(axis=0) > _UNDERFLOW
