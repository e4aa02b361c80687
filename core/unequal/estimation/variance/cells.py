"""Laying linear terms out as estimators take them.

A cell is one domain in one stratum of one sample. A domain adds variance only in the strata that
it touches, so the work grows with the cells, not with domains times strata.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from unequal.estimation.selection.stages import Stage
from unequal.model.domains import Domains, LinearTerms
from unequal.model.grouping import ascending, distinct, sum_by
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.interfaces.estimator import SampleData

_VALUES_AT_ONCE = 1 << 20  # 8 MB for each array that an estimator works with
_VALUES_KEPT = 1 << 22


class Cells:
    """The cells of some domains at one stage. Get them by `domains.once(Cells, stage)`."""

    def __init__(self, domains: Domains, stage: Stage) -> None:
        groups, self._stage, self._count = stage.groups, stage, domains.count
        group_of_entry = groups.of_unit[domains.rows]
        entries = np.flatnonzero(group_of_entry >= 0)
        key = group_of_entry[entries] * domains.count + domains.codes[entries]
        keys, self.of_entry = distinct(key, len(groups.size) * domains.count)
        #: The entries of uncertain units. `of_entry` has the cell of each, and `units` its unit.
        self.entries, self.units = entries, domains.rows[entries]
        #: For each cell: its group of the stage, its domain, and whether it has one unit alone.
        self.group, self.domain = np.divmod(keys, max(domains.count, 1))
        self.lonely = stage.lonely[self.group]
        # Each cell has a slot for every unit of its group; the slots stand end to end.
        self._first_slot = np.append(0, np.cumsum(groups.size[self.group]))

    @cached_property
    def sizes(self) -> Ints:
        """The number of entries in each cell."""
        return np.bincount(self.of_entry, minlength=len(self.group))

    @property
    def is_sparse(self) -> bool:
        """Whether most of a typical cell's group lies outside its domain."""
        return bool(self._first_slot[-1] > 2 * len(self.entries))

    @cached_property
    def _in_order(self) -> tuple[Ints, Ints, Ints]:
        """The entries cell by cell, their slots, and where each cell's entries start."""
        order = ascending(self.of_entry)
        slots = self._first_slot[self.of_entry] + self._stage.groups.place[self.units]
        return self.entries[order], slots[order], np.append(0, np.cumsum(self.sizes))

    def by_domain(self, values: Floats | Mask) -> Floats:
        """Sum a value for each cell, by domain."""
        return sum_by(self.domain, values, self._count)

    def by_cell(self, values: Floats) -> Floats:
        """Sum a value for each entry of the domains, by cell."""
        return sum_by(self.of_entry, values[..., self.entries], len(self.group))

    def data(
        self, terms: LinearTerms, *, across_strata: bool = False
    ) -> Iterable[tuple[slice, SampleData]]:
        """Give runs of cells, all but the lonely ones, each with the data for an estimator."""
        if math.prod(terms.values.shape[:-1]) * self._first_slot[-1] > _VALUES_KEPT:
            return self.lay_out(terms, across_strata)
        return terms.once(_laid_out, self, across_strata)  # a study's estimators share these

    def lay_out(
        self, terms: LinearTerms, across_strata: bool
    ) -> Iterator[tuple[slice, SampleData]]:
        """Give what `data` does, without keeping it."""
        size, variables = self._stage.groups.size, math.prod(terms.values.shape[:-1])
        for start, stop, stratum in self._stage.batches(self.group, across_strata=across_strata):
            height = max(1, _VALUES_AT_ONCE // (variables * int(size[self.group[start]])))
            for first in range(start, stop, height):
                cells = slice(first, min(first + height, stop))
                yield cells, self._data_of(cells, terms.values, stratum)

    def _data_of(self, cells: slice, values: Floats, stratum: int | None) -> SampleData:
        entries, slots, first_entry = self._in_order
        span = slice(first_entry[cells.start], first_entry[cells.stop])
        offset, leading = self._first_slot[cells.start], values.shape[:-1]
        y = np.zeros((*leading, self._first_slot[cells.stop] - offset))
        y[..., slots[span] - offset] = values[..., entries[span]]
        group = self.group[cells]
        if len(group) > 1:
            y = y.reshape(*leading, len(group), -1)
        # Domains of one sample share its units, and so any sums over their pairs.
        units = self._stage.members(int(group[0]) if group[0] == group[-1] else group)
        return SampleData(y, self._stage.describe(stratum, units))


def _laid_out(
    terms: LinearTerms, cells: Cells, across_strata: bool
) -> list[tuple[slice, SampleData]]:
    return list(cells.lay_out(terms, across_strata))
