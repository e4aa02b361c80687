"""The primary sampling units that some domains touch, which decide how good an interval can be."""

from collections.abc import Callable

import numpy as np

from unequal.estimation.cells import Cells
from unequal.estimation.selection import Selection
from unequal.model.domains import Domains, LinearTerms
from unequal.model.grouping import sum_by
from unequal.model.validation import Floats


class PrimaryUnits:
    """Get them by `domains.once(PrimaryUnits, selection)`."""

    def __init__(self, domains: Domains, selection: Selection) -> None:
        self._stage = stage = selection.stages[0]
        self._cells = cells = domains.once(Cells, stage)
        #: For each entry, the probability of its primary unit.
        self.pi = stage.pi[domains.rows]
        #: For each domain, its uncertain primary units less their strata.
        self.df = cells.by_domain(cells.by_cell(np.ones(len(self.pi))) - 1).astype(np.int64)

    def unit_sum(self, values: Floats) -> Floats:
        """Give each entry the sum over its primary unit's entries in its domain."""
        return values

    def third_moment(self, terms: LinearTerms, coefficient: Callable[[Floats], Floats]) -> Floats:
        """Sum coefficient(π) e³ by domain, without laying out the units that are outside it."""
        stage, cells, groups = self._stage, self._cells, self._stage.groups
        pi, cell = self.pi[cells.entries], cells.of_entry
        u, c, count = terms.values[cells.entries] / pi, coefficient(pi), len(cells.group)
        if not stage.fixed_size:
            return cells.by_domain(sum_by(cell, c * u**3, count))

        def over_group(function: Callable[[Floats], Floats]) -> Floats:
            of_unit, own = groups.of_unit[groups.units], function(stage.pi[groups.units])
            return sum_by(of_unit, own, len(groups.size))[cells.group]

        n = groups.size[cells.group]
        centre = sum_by(cell, (1 - pi) * u, count) / over_group(lambda each: 1 - each)
        some_outside = np.bincount(cell, minlength=count) < n
        outside = np.where(some_outside, over_group(coefficient) - sum_by(cell, c, count), 0)
        cubes = sum_by(cell, c * (u - centre[cell]) ** 3, count) - outside * centre**3
        return cells.by_domain(np.where(n > 2, cubes * n**2 / np.maximum((n - 1) * (n - 2), 1), 0))
