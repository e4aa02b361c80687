"""The least squares behind every calibration."""

from typing import Any

import numpy as np

from unequal.model.inputs.validation import Floats, Mask

#: An eigenvalue below this share of the largest is the rounding of collinear columns.
_COLLINEAR = 1e-13
#: A column with more than this of its squared length outside a space does not lie in it.
_OUTSIDE_SPACE = 1e-6


class Regression:
    """Weighted least squares on a matrix whose columns may be collinear, and on any scales."""

    def __init__(self, matrix: Any, weights: Floats) -> None:
        cross = dense(matrix.T @ (matrix * weights[:, None]))
        self._scale = np.sqrt(np.abs(np.diag(cross)))
        self._scale[self._scale == 0] = 1
        values, vectors = np.linalg.eigh(cross / np.outer(self._scale, self._scale))
        kept = np.abs(values) > _COLLINEAR * np.abs(values).max()
        self._values, self._vectors = values[kept], vectors[:, kept]
        self._vectors[~cross.any(axis=0)] = 0  # no rounding may leak into a column that is empty

    def solve(self, sums: Floats) -> Floats:
        """Solve the normal equations, along the last axis."""
        along = (sums / self._scale) @ self._vectors / self._values
        return np.asarray(along @ self._vectors.T / self._scale)

    @property
    def root(self) -> Floats:
        """The matrix that makes the columns orthonormal under the weights, dropping any excess."""
        return np.asarray(self._vectors / self._scale[:, None] / np.sqrt(np.abs(self._values)))

    def nearly_redundant(self, share: float) -> Mask:
        """Say which columns are in some combination that has less than a share of their size."""
        telling = self._vectors[:, np.abs(self._values) >= share**2]
        return np.asarray(np.vecdot(telling, telling) < 1 - _OUTSIDE_SPACE)

    def reachable(self, sums: Floats) -> Floats:
        """Give the nearest sums that some weights have."""
        return np.asarray((sums / self._scale) @ self._vectors @ self._vectors.T * self._scale)


def dense(matrix: Any) -> Floats:
    """Give a matrix that may be sparse as an array."""
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())
