"""A few Chebyshev points that stand in for any number of units.

Everything that the design needs is either a smooth function of one unit's probability, or a
sum of such functions over the units. So the work is done at the points, and the units are
touched twice: to weigh the points, and to read the result back.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

import unequal as uq

_BLOCK = 16_384  # units whose polynomials stay in the processor's cache
_FEW = 48  # so few units are cheaper taken singly


@cache
def _chebyshev(order: int) -> tuple[uq.Floats, uq.Floats]:
    """The points on (0, 1), and the matrix from values there to coefficients."""
    angles = np.pi * (np.arange(order) + 0.5) / order
    transform = np.cos(np.outer(np.arange(order), angles)) * (2 / order)
    transform[0] /= 2
    return np.cos(angles / 2) ** 2, transform


class Grid:
    """The points, followed by the units in `single`, which stand for themselves.

    The functions have poles on the line Re p = ½, which recede as v grows. From v = 25, the
    orders below interpolate them to rounding error on all of [0, 1]. Under that, only the
    units far from ½ go on the grid; the others are few, or are close to 1.
    """

    def __init__(self, p: uq.Floats, variance: float, *, singly: bool = False) -> None:
        self._smooth: uq.Ints | slice = slice(None)
        self.single: uq.Ints = np.empty(0, dtype=np.int64)
        self.order = 10 if variance >= 5000 else 14 if variance >= 300 else 26
        if singly or len(p) <= _FEW:
            self.order = 0
        elif variance < 25:
            smooth = p <= min(1 / 8, p[p < 0.5].sum() / 32)
            self._smooth, self.single = np.flatnonzero(smooth), np.flatnonzero(~smooth)
            self.order = 20 if len(self._smooth) > _FEW else 0
        if not self.order:
            self.single, self.points = np.arange(len(p)), np.empty(0)
            return
        self._p = p[self._smooth]
        self._top = max(float(self._p.max()), 1e-300)
        if variance >= 300 and variance >= 1e5 * self._top**2:  # a short interval needs fewer
            self.order = 6 if variance >= 1e6 * self._top**2 else 8
        self.points = self._top * _chebyshev(self.order)[0]
        self._kept = list(self._polynomials()) if len(self._p) <= _BLOCK else None

    def gather(self, mass: Callable[[uq.Ints | slice], uq.Floats]) -> uq.Floats:
        """Weigh the points so that, for smooth g, Σ weight g(point) = Σ mass g(p).

        `mass` is asked for a block of units at a time, along its last axis.
        """
        if not self.order:
            return mass(self.single)
        moments = sum(mass(units) @ rows.T for units, rows in self._kept or self._polynomials())
        return np.concatenate([moments @ _chebyshev(self.order)[1], mass(self.single)], axis=-1)

    def resolves(self, values: uq.Floats, tolerance: float) -> bool:
        """Say whether values at the points are smooth enough for `add`."""
        if not self.order:
            return True
        tail = _chebyshev(self.order)[1][-2:] @ values[: self.order]
        return bool(np.abs(tail).max() <= tolerance)

    def add(self, values: uq.Floats, onto: uq.Floats) -> uq.Floats:
        """Interpolate values at the points to every unit, and add them in place."""
        onto[self.single] += values[self.order :]
        if self.order:
            coefficients = _chebyshev(self.order)[1] @ values[: self.order]
            # When v is large, all but the first few are rounding error.
            last = max([1, *np.flatnonzero(np.abs(coefficients) > 1e-16).tolist()])
            for units, rows in self._kept or self._polynomials(last + 1):
                onto[units] += coefficients[: len(rows)] @ rows
        return onto

    def _polynomials(self, order: int | None = None) -> Iterator[tuple[uq.Ints | slice, uq.Floats]]:
        """Evaluate T₀, T₁, … on each block of units."""
        space = np.ones((order or self.order, min(_BLOCK, len(self._p))))
        for start in range(0, len(self._p), _BLOCK):
            block = slice(start, start + _BLOCK)
            doubled = self._p[block] * (4 / self._top) - 2
            rows = space[:, : len(doubled)]
            np.multiply(doubled, 0.5, out=rows[1])
            for older, old, new in zip(rows, rows[1:], rows[2:], strict=False):
                np.subtract(np.multiply(doubled, old, new), older, new)
            yield block if isinstance(self._smooth, slice) else self._smooth[block], rows
