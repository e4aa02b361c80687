"""Calling a statistic that is a function of totals, and differentiating that function.

Totals have the shape (columns, ...). Values have the shape (components, ...), and a gradient
(components, columns, ...). The caller silences NumPy's warnings, since a value may be undefined.
"""

from typing import Any

import numpy as np

from unequal.model.errors import PluginError
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.method import guarded, speaks_for
from unequal.model.interfaces.statistic import Statistic, StatisticData

#: A sum of products that is under this share of their sizes is only their rounding.
_ROUNDING = 1e-15
#: The steps of central differences, as shares of a total. No one step suits every function.
_STEPS = 10.0 ** -np.arange(3, 11)
#: Differences confirm a derivative if some step comes this near to it.
_CONFIRMED = 1e-4


class FunctionOfTotals:
    """A statistic's `columns` and `of_totals`, with their results checked."""

    def __init__(self, statistic: Statistic, components: int) -> None:
        """`components` is 0 for a statistic that is one figure."""
        self._statistic, self._components = statistic, components

    def columns(self, data: StatisticData) -> Floats:
        """Give the columns, as a matrix with a row for each."""
        returned = guarded(self._statistic, self._statistic.columns, data)
        try:
            columns = np.array(returned, dtype=float)
        except (TypeError, ValueError):
            columns = np.empty(())
        if columns.ndim != 2 or columns.shape[1] != data.n or not len(columns):
            raise PluginError(
                f"The statistic {self._statistic.name} must return from columns() a list of "
                "arrays, each with a number for every row. For ones, use np.ones(data.n)."
            )
        return columns

    def values(self, totals: Any) -> Any:
        """Give the statistic at some totals."""
        returned = guarded(self._statistic, self._statistic.of_totals, *totals)
        try:
            values = np.array(returned if self._components else [returned])
        except ValueError:
            values = np.empty(())
        shape = (max(self._components, 1), *totals.shape[1:])
        if values.shape != shape or values.dtype.kind not in "fc":
            each = " for each component" * bool(self._components)
            raise PluginError(
                f"The statistic {self._statistic.name} must return from of_totals() an array in "
                f"the shape of each total{each}. Work element by element, without sums or loops."
            )
        return values

    def gradient(self, totals: Floats) -> Floats:
        """Give the derivatives of `values`: the statistic's own, if it has them."""
        if not speaks_for(self._statistic, "gradient", "of_totals"):
            return self._numerical_gradient(totals)
        returned = guarded(self._statistic, self._statistic.gradient, *totals)
        gradient = np.empty((max(self._components, 1), *totals.shape))
        try:
            for rows, given in zip(
                gradient, returned if self._components else [returned], strict=True
            ):
                for row, derivative in zip(rows, given, strict=True):
                    row[...] = derivative
        except (TypeError, ValueError):
            raise PluginError(
                f"The statistic {self._statistic.name} must return from gradient() a derivative "
                f"for each of its {len(totals)} totals."
            ) from None
        return gradient

    def _numerical_gradient(self, totals: Floats) -> Floats:
        return np.stack([self._derivative(totals, k) for k in range(len(totals))], axis=1)

    def _derivative(self, totals: Floats, index: int) -> Floats:
        """Differentiate with respect to one total.

        A step along the imaginary axis subtracts nothing, so it is exact to rounding (Squire and
        Trapp 1998). It fails for such functions as abs, so it is used only where central
        differences confirm it. Elsewhere the steadiest of those is the derivative.
        """
        size = np.where(totals[index] == 0, 1, np.abs(totals[index]))
        steps = np.multiply.outer(_STEPS, size)
        moved = np.repeat(totals[:, None, None], len(_STEPS), axis=2).repeat(2, axis=1)
        moved[index, 0] += steps
        moved[index, 1] -= steps
        up, down = np.moveaxis(self.values(moved), (1, 2), (0, 1))
        differences = (up - down) / (moved[index, 0] - moved[index, 1])[:, None]
        change = np.nan_to_num(np.abs(np.diff(differences, axis=0)), nan=np.inf)
        # Small steps can agree by chance, so each is charged the rounding that it must have.
        rounding = _ROUNDING * np.nan_to_num(np.abs(up), nan=np.inf) / steps[:, None]
        steadiest = (change + rounding[1:]).argmin(axis=0)[None] + 1
        central: Floats = np.take_along_axis(differences, steadiest, axis=0)[0]
        exact = self._complex_step(totals, index, size)
        confirmed = (np.abs(differences - exact) < _CONFIRMED * np.abs(exact)).any(axis=0)
        return np.where(confirmed, exact, central)

    def _complex_step(self, totals: Floats, index: int, size: Floats) -> Floats:
        """Give NaN for a function that takes no complex numbers."""
        moved, step = totals.astype(complex), 1e-30 * size
        moved[index] += 1j * step
        try:
            values = self.values(moved)
        except (PluginError, np.exceptions.ComplexWarning):
            return np.full((), np.nan)
        return np.asarray(values.imag / step if values.dtype.kind == "c" else np.nan)


def linear_terms(gradient: Floats, columns: Floats) -> Floats:
    """Sum each derivative times its column, over the first axis of both."""
    products = gradient * columns
    if len(products) == 1:
        only: Floats = products[0]
        return only
    terms: Floats = products.sum(axis=0)
    # The mean of a constant, for one, has a term of exactly 0, and so no variance.
    terms[np.abs(terms) < _ROUNDING * np.abs(products[0])] = 0
    return terms
