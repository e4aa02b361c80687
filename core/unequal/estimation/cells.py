"""Laying linear terms out as estimators take them.

A cell is one domain in one stratum of one sample. A domain adds variance only in the strata that
it touches, so the work grows with the cells, not with domains times strata.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from unequal.estimation.selection import Stage
from unequal.model.domains import Domains, LinearTerms
from unequal.model.estimator import SampleData
from unequal.model.grouping import ascending, runs, sum_by
from unequal.model.validation import Floats, Mask

_VALUES_AT_ONCE = 1 << 20  # 8 MB for each array that an estimator works with
_VALUES_KEPT = 1 << 21


class Cells:
    """The cells of some domains at one stage. Get them by `domains.once(Cells, stage)`."""

    def __init__(self, domains: Domains, stage: Stage) -> None:
        groups, self._stage, self._count = stage.groups, stage, domains.count
        group_of_entry = groups.of_unit[domains.rows]
        entries = np.flatnonzero(group_of_entry >= 0)
        key = group_of_entry[entries] * domains.count + domains.codes[entries]
        order = ascending(key)
        first, lengths = runs(key[order])
        #: For each cell: its group of the stage, its domain, and whether it has one unit alone.
        self.group, self.domain = np.divmod(key[order[first]], max(domains.count, 1))
        self.lonely = stage.lonely[self.group]
        #: The entries of uncertain units, cell by cell, and the cell of each.
        self.entries = entries[order]
        self.of_entry = np.repeat(np.arange(len(first)), lengths)
        self._first_entry = np.append(first, len(entries))
        # Each cell has a slot for every unit of its group; the slots stand end to end.
        self._first_slot = np.append(0, np.cumsum(groups.size[self.group]))
        self._slot = self._first_slot[self.of_entry] + groups.place[domains.rows[self.entries]]

    def by_domain(self, values: Floats | Mask) -> Floats:
        """Sum a value for each cell, by domain."""
        return sum_by(self.domain, values, self._count)

    def by_cell(self, values: Floats) -> Floats:
        """Sum a value for each entry of the domains, by cell."""
        return sum_by(self.of_entry, values[..., self.entries], len(self.group))

    def data(self, terms: LinearTerms) -> Iterable[tuple[slice, SampleData]]:
        """Give runs of cells, all but the lonely ones, each with the data for an estimator."""
        layers = math.prod(terms.values.shape[:-1])
        if layers * self._first_slot[-1] > _VALUES_KEPT:
            return self._lay_out(terms.values, layers)
        if self._stage not in terms.laid_out:
            terms.laid_out[self._stage] = list(self._lay_out(terms.values, layers))
        kept: list[tuple[slice, SampleData]] = terms.laid_out[self._stage]
        return kept

    def _lay_out(self, values: Floats, layers: int) -> Iterator[tuple[slice, SampleData]]:
        groups = self._stage.groups
        stratum, size = groups.stratum[self.group], groups.size[self.group]
        starts, lengths = runs(stratum * (len(groups.of_unit) + 1) + size)
        for start, length in zip(starts.tolist(), lengths.tolist(), strict=True):
            if self.lonely[start]:
                continue
            height = max(1, _VALUES_AT_ONCE // (layers * int(size[start])))
            for first in range(start, start + length, height):
                cells = slice(first, min(first + height, start + length))
                yield cells, self._data_of(cells, values, int(stratum[start]))

    def _data_of(self, cells: slice, values: Floats, stratum: int) -> SampleData:
        entries = slice(self._first_entry[cells.start], self._first_entry[cells.stop])
        offset, leading = self._first_slot[cells.start], values.shape[:-1]
        y = np.zeros((*leading, self._first_slot[cells.stop] - offset))
        y[..., self._slot[entries] - offset] = values[..., self.entries[entries]]
        group = self.group[cells]
        if len(group) > 1:
            y = y.reshape(*leading, len(group), -1)
        # Domains of one sample share its units, and so any sums over their pairs.
        units = self._stage.members(int(group[0]) if group[0] == group[-1] else group)
        return SampleData(y, self._stage.describe(stratum, units))
