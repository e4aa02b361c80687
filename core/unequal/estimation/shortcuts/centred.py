"""Short cuts for an estimator of the form Q(c; a) = Σ c (u - ū)², with ū = Σ a u / Σ a.

Outside a domain u is 0, so those units add ū² times their Σ c, and need not be visited.
"""

import numpy as np

from unequal.estimation.samples.selection import Stage
from unequal.estimation.variance.cells import Cells
from unequal.model.errors import PluginError
from unequal.model.grouping import running_by, sum_by
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.estimator import Estimator, SampleData
from unequal.model.interfaces.method import checked_numbers, guarded, speaks_for


def is_centred(method: Estimator) -> bool:
    """Say whether an estimator declares the form, and has not been redefined since."""
    return method.centred and speaks_for(method, "centred", "estimate", "quadratic_form")


class CentredForm:
    """An estimator's c and a/Σa for each unit of a stage. They are 0 where it adds nothing."""

    def __init__(self, method: Estimator, stage: Stage) -> None:
        self._method, self._stage, groups = method, stage, stage.groups
        self.c, self.a = np.zeros((2, len(stage.pi)))
        every = np.arange(len(groups.size))
        for start, stop, stratum in stage.batches(every, across_strata=not method.needs):
            units = stage.members(every[start:stop])
            data = SampleData(stage.pi[units], stage.describe(stratum, units))
            c, a = checked_numbers(method, (2, *units.shape), self._coefficients, data)
            total = a.sum(axis=-1, keepdims=True)
            self.c[units], self.a[units] = c, a / np.where(total == 0, 1, total)
        #: For each group, Σ c.
        self.sum_c = sum_by(groups.of_unit[groups.units], self.c[groups.units], len(every))

    def _coefficients(self, data: SampleData) -> Floats:
        form = guarded(self._method, self._method.quadratic_form, data)
        if not isinstance(form, tuple):
            raise PluginError(f"{self._method.name} is centred, so its quadratic_form is (c, a).")
        return np.array([np.broadcast_to(each, data.y.shape) for each in form])

    def variances(self, cells: Cells, y: Floats) -> Floats:
        """Give Q in each cell, from a y for each entry."""
        c, _, residual, centre = self._residuals(cells, y)
        inside = sum_by(cells.of_entry, c * residual**2, len(cells.group))
        return np.asarray(inside + self._outside(cells, c) * centre**2)

    def slopes(self, cells: Cells, y: Floats) -> Floats:
        """Give half the derivative of its cell's Q with respect to each of the cells' y."""
        c, a, residual, centre = self._residuals(cells, y)
        pull = sum_by(cells.of_entry, c * residual, len(cells.group))
        pull -= self._outside(cells, c) * centre
        return np.asarray((c * residual - a * pull[cells.of_entry]) / self._stage.pi[cells.units])

    def increments(self, units: Ints, u: Floats) -> Floats:
        """Give what each step adds to the sum of Q over the groups. It adds a u to one unit's."""
        found, steps = np.zeros(len(u)), np.flatnonzero(self._stage.groups.of_unit[units] >= 0)
        units, u = units[steps], u[steps]
        group, c, a = self._stage.groups.of_unit[units], self.c[units], self.a[units]
        # Q = Σ c u² - 2 ū Σ c u + ū² Σ c, and each sum is taken halfway through the step.
        own, centre, weighted = (
            running_by(keys, values) - values / 2
            for keys, values in ((units, u), (group, a * u), (group, c * u))
        )
        found[steps] = 2 * u * (c * (own - centre) + a * (centre * self.sum_c[group] - weighted))
        return found

    def _residuals(self, cells: Cells, y: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        c, a = self.c[cells.units], self.a[cells.units]
        u = y[..., cells.entries] / self._stage.pi[cells.units]
        centre = sum_by(cells.of_entry, a * u, len(cells.group))
        return c, a, u - centre[..., cells.of_entry], centre

    def _outside(self, cells: Cells, c: Floats) -> Floats:
        """Give Σ c over the units of each cell's group that lie outside its domain."""
        whole = cells.sizes == self._stage.groups.size[cells.group]
        return np.where(whole, 0, self.sum_c[cells.group] - sum_by(cells.of_entry, c, len(whole)))
