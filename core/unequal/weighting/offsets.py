"""Taking out of a calibration variable what the other variables already explain.

A variable such as a time stamp, 10⁹ plus a little, is all but a multiple of the column of ones.
The normal equations square that closeness, and lose the little. Subtracting a combination of the
other variables from it, and the same combination of their totals from its total, changes neither
the weights that meet the targets nor any residual, and it keeps the digits.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from unequal.model.inputs.validation import Floats
from unequal.weighting.regression import Regression, dense
from unequal.weighting.targets import Targets

#: A variable is replaced if the others leave less than this share of its size. The normal equations
#: lose twice as many digits as that has zeros.
_NEARLY_COLLINEAR = 1e-2
#: If they leave less than this, only rounding is left, and the variable is truly redundant.
_COLLINEAR = 1e-14


def without_offsets(targets: Targets, weights: Floats) -> Targets:
    """Give targets that mean the same, in which no numeric variable nearly follows from others."""
    numeric = [k for k, (_, category) in enumerate(targets.names) if category is None]
    if not numeric or len(targets.names) == 1:
        return targets
    weights = np.abs(weights)
    if not Regression(targets.matrix, weights).nearly_redundant(_NEARLY_COLLINEAR)[numeric].any():
        return targets
    matrix, totals, own_sums = (
        targets.matrix.copy(),
        targets.totals[:, None].copy(),
        targets.own_sums,
    )
    if own_sums:  # further columns then record what combination of the old totals each new one is
        totals = np.hstack([totals, np.eye(len(totals))])
    others = [k for k, (_, category) in enumerate(targets.names) if category is not None]
    # A column of ones comes first, since it is the one that an offset resembles.
    for index in sorted(numeric, key=lambda k: np.ptp(_column(matrix, k)) > 0):
        values = _column(matrix, index)
        residual, total = values, totals[index]
        if others:
            basis = matrix[:, others]
            regression = Regression(basis, weights)
            for _ in range(2):  # the second pass takes out the rounding of the first
                slopes = regression.solve((residual * weights) @ basis)
                residual, total = residual - basis @ slopes, total - slopes @ totals[others]
        left, size = (float(np.sqrt(weights @ each**2)) for each in (residual, values))
        if _COLLINEAR * size < left < _NEARLY_COLLINEAR * size:
            _set_column(matrix, index, residual)
            totals[index] = total
        others.append(index)
    own_sums = own_sums.times(totals[:, 1:].T) if own_sums else None
    return replace(targets, matrix=matrix, totals=totals[:, 0].copy(), own_sums=own_sums)


def _column(matrix: Any, index: int) -> Floats:
    return dense(matrix[:, [index]])[:, 0]


def _set_column(matrix: Any, index: int, values: Floats) -> None:
    if isinstance(matrix, np.ndarray):
        matrix[:, index] = values
    else:  # a numeric variable has a stored cell in every row, even where it is 0
        matrix.data[matrix.indices == index] = values
