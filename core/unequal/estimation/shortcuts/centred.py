"""Short cuts for an estimator of the form Q(c; a) = Σ c (u - ū)², with ū = Σ a u / Σ a.

Outside a domain u is 0, so those units add ū² times their Σ c, and need not be visited.
"""

import numpy as np

from unequal.estimation.selection.stages import Stage
from unequal.estimation.shortcuts.forms import Rounded, running_sum
from unequal.estimation.variance.cells import Cells
from unequal.estimation.variance.from_design import DesignVariance, call_estimator
from unequal.estimation.variance.layers import Layer
from unequal.model.domains import LinearTerms
from unequal.model.errors import InputError, PluginError
from unequal.model.grouping import running_by, sum_by
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.interfaces.estimator import Estimator, SampleData
from unequal.model.interfaces.method import checked_numbers, guarded, speaks_for
from unequal.model.interfaces.pairs import row_blocks


def is_centred(estimator: Estimator) -> bool:
    """Say whether an estimator declares the form, and has not been redefined since."""
    return estimator.centred and speaks_for(estimator, "centred", "estimate", "quadratic_form")


#: BLAS does a product of so few multiplications on one thread. On a busy machine, its threads can
#: wait for each other thirty times as long as they work.
_SMALL_PRODUCT = 1 << 18


def in_cells(estimator: Estimator, layer: Layer, terms: LinearTerms) -> Floats:
    """Give `call_estimator`, without the units outside small domains, or many strata at a call."""
    if not is_centred(estimator):
        return call_estimator(estimator, layer, terms)
    cells = layer.cells(terms.domains)
    if cells.is_sparse:
        quick = form_of(estimator, layer).variances(cells, layer.terms(terms).values)
        if not quick.lost_digits.any():
            return quick.values
    together = not estimator.needs and len(layer.stage.frames) > 1
    return call_estimator(estimator, layer, terms, across_strata=together)


def form_of(estimator: Estimator, layer: Layer) -> "CentredForm":
    """Give an estimator's coefficients in a layer, which keeps them."""
    return layer.once(_form_of, estimator)


def _form_of(layer: Layer, estimator: Estimator) -> "CentredForm":
    return CentredForm(estimator, layer.stage)


class CentredForm:
    """An estimator's c and a/Σa for each unit of a stage. They are 0 where it adds nothing."""

    def __init__(self, estimator: Estimator, stage: Stage) -> None:
        self._estimator, self._stage, groups = estimator, stage, stage.groups
        self.c, self.a = np.zeros((2, len(stage.pi)))
        every = np.arange(len(groups.size))
        for start, stop, stratum in stage.batches(every, across_strata=not estimator.needs):
            units = stage.members(every[start:stop])
            data = SampleData(stage.pi[units], stage.describe(stratum, units))
            c, a = checked_numbers(estimator, (2, *units.shape), self._coefficients, data)
            total = a.sum(axis=-1, keepdims=True)
            self.c[units], self.a[units] = c, a / np.where(total == 0, 1, total)
        #: For each group, Σ c.
        self.sum_c = sum_by(groups.of_unit[groups.units], self.c[groups.units], len(every))

    def _coefficients(self, data: SampleData) -> Floats:
        form = guarded(self._estimator, self._estimator.quadratic_form, data)
        if not isinstance(form, tuple):
            name = self._estimator.name
            raise PluginError(f"{name} is centred, so its quadratic_form is (c, a).")
        return np.array([np.broadcast_to(each, data.y.shape) for each in form])

    def variances(self, cells: Cells, y: Floats) -> Rounded:
        """Give Q in each cell, from a y for each entry."""
        with np.errstate(all="ignore"):
            c, _, residual, centre = self._residuals(cells, y)
            inside = sum_by(cells.of_entry, c * residual**2, len(cells.group))
            values = inside + self._outside(cells, c) * centre**2
        if not np.isfinite(values).all():
            raise InputError("The variance overflows. Rescale `y`.", "y")
        # The only subtraction is that which gives Σ c outside the domain.
        subtracted = np.where(self._is_whole(cells), 0, np.abs(self.sum_c[cells.group]))
        return Rounded(values, subtracted * centre**2)

    def slopes(self, cells: Cells, y: Floats) -> Floats:
        """Give half the derivative of its cell's Q with respect to each of the cells' y."""
        c, a, residual, centre = self._residuals(cells, y)
        pull = sum_by(cells.of_entry, c * residual, len(cells.group))
        pull -= self._outside(cells, c) * centre
        return np.asarray((c * residual - a * pull[cells.of_entry]) / self._stage.pi[cells.units])

    def covariance(self, cells: Cells, y: Floats, count: int, of_group: Floats) -> Floats:
        """Give Σ c (u - ū)(v - v̄) for every two of `count` domains, times a factor by group."""
        groups, u = self._stage.groups, y[cells.entries] / self._stage.pi[cells.units]
        centres, domain = np.zeros((len(groups.size), count)), cells.domain[cells.of_entry]
        centres[cells.group, cells.domain] = sum_by(
            cells.of_entry, self.a[cells.units] * u, len(cells.group)
        )
        # Where each entry's unit stands in `groups.units`, which go a block at a time.
        place = groups.start[groups.of_unit[cells.units]] + groups.place[cells.units]
        matrix, step = np.zeros((count, count)), max(_SMALL_PRODUCT // count**2, 256)
        for block in row_blocks(len(groups.units), count):
            units, inside = groups.units[block], (place >= block[0]) & (place <= block[-1])
            residuals = -centres[groups.of_unit[units]]
            residuals[place[inside] - block[0], domain[inside]] += u[inside]
            c = self.c[units] * of_group[groups.of_unit[units]]
            for first in range(0, len(c), step):
                some = residuals[first : first + step]
                matrix += some.T @ (c[first : first + step, None] * some)
        return matrix

    def increments(self, units: Ints, u: Floats) -> Floats:
        """Give what each step adds to the sum of Q over the groups. It adds a u to one unit's."""
        added, steps = np.zeros(len(u)), np.flatnonzero(self._stage.groups.of_unit[units] >= 0)
        units, u = units[steps], u[steps]
        group, c, a = self._stage.groups.of_unit[units], self.c[units], self.a[units]
        # Q = Σ c u² - 2 ū Σ c u + ū² Σ c, and each sum is taken halfway through the step.
        of_unit, centre, sum_cu = (
            running_by(keys, values) - values / 2
            for keys, values in ((units, u), (group, a * u), (group, c * u))
        )
        added[steps] = 2 * u * (c * (of_unit - centre) + a * (centre * self.sum_c[group] - sum_cu))
        return added

    def _residuals(self, cells: Cells, y: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        c, a = self.c[cells.units], self.a[cells.units]
        u = y[..., cells.entries] / self._stage.pi[cells.units]
        centre = sum_by(cells.of_entry, a * u, len(cells.group))
        return c, a, u - centre[..., cells.of_entry], centre

    def _is_whole(self, cells: Cells) -> Mask:
        return np.asarray(cells.sizes == self._stage.groups.size[cells.group])

    def _outside(self, cells: Cells, c: Floats) -> Floats:
        """Give Σ c over the units of each cell's group that lie outside its domain."""
        inside = sum_by(cells.of_entry, c, len(cells.group))
        return np.where(self._is_whole(cells), 0, self.sum_c[cells.group] - inside)


class SumOfForms:
    """The sum of Q over all strata and stages, as a `QuadraticForm` under the design weights."""

    def __init__(self, source: DesignVariance) -> None:
        self._weights = source.selection.weights
        self._forms = [
            (layer, form_of(source.estimators[layer.depth], layer)) for layer in source.layers
        ]
        #: What each row's term of 1 would add if nothing were centred. Rounding is in proportion.
        self._squares = self._weights**2 * sum(
            np.abs(layer.of_rows(form.c * layer.selection.above[layer.depth]))
            for layer, form in self._forms
        )

    @staticmethod
    def serves(source: DesignVariance) -> bool:
        """Say whether that sum is all that the selection adds to a variance."""
        return all(map(is_centred, source.estimators)) and not source.lonely.changes_variances

    def variance(self, terms: LinearTerms) -> Rounded:
        domains, values = terms.domains, np.zeros(terms.domains.count)
        for layer, form in self._forms:
            by_cell = form.variances(layer.cells(domains), layer.terms(terms).values)
            values += layer.by_domain(domains, by_cell.values)
        uncentred = domains.sum(self._squares[domains.rows] * terms.values**2)
        return Rounded(values, np.abs(values) + uncentred)

    def slopes(self, terms: LinearTerms) -> Floats:
        domains, slopes = terms.domains, np.zeros(len(terms.domains.rows))
        for layer, form in self._forms:
            cells, of_units = layer.cells(domains), layer.terms(terms)
            by_unit, above = np.zeros(len(of_units.values)), layer.above[cells.group]
            by_unit[cells.entries] = form.slopes(cells, of_units.values) * above[cells.of_entry]
            slopes += layer.touches(domains).spread(by_unit * layer.stage.pi[of_units.domains.rows])
        return slopes * self._weights[domains.rows]

    def covariance(self, terms: LinearTerms) -> Floats:
        """Give the covariance of every two domains' totals."""
        domains = terms.domains
        matrix = np.zeros((domains.count, domains.count))
        for layer, form in self._forms:
            cells, y = layer.cells(domains), layer.terms(terms).values
            matrix += form.covariance(cells, y, domains.count, layer.above)
        return (matrix + matrix.T) / 2

    def running(self, rows: Ints, values: Floats) -> Rounded:
        steps = sum(increments(form, layer, rows, values) for layer, form in self._forms)
        return running_sum(np.asarray(steps), self._squares[rows] * values**2)


def increments(form: CentredForm, layer: Layer, rows: Ints, values: Floats | float) -> Floats:
    """Give what each of some rows adds to a layer's variance, as its term joins those before."""
    units, selection = layer.units_of(rows), layer.selection
    steps = form.increments(units, selection.weights[rows] * values)
    return np.asarray(steps * selection.above[layer.depth][units])
