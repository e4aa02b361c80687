"""The papers' artificial populations."""

import numpy as np

from unequal.model.errors import InputError
from unequal.model.inputs.validation import Floats, as_generator

#: Standardised residuals that vary less than this are only rounding.
_LEAST_RESIDUAL = 1e-12


def linear(count: int, seed: int) -> tuple[Floats, Floats]:
    """Matei and Tillé's first model: x = k and y = 5x(1 + ε), with ε of standard deviation ⅓."""
    x = np.arange(1.0, count + 1)
    return x, 5 * x * (1 + as_generator(seed).standard_normal(count) / 3)


def inverse(count: int, n: int) -> tuple[Floats, Floats]:
    """Their second model: x = k and y = Σx/(nx), which is as badly matched as can be."""
    x = np.arange(1.0, count + 1)
    return x, x.sum() / (n * x)


def shifted(
    x: Floats, y: Floats, centroid: tuple[float, float], correlation: float | None
) -> tuple[Floats, Floats]:
    """Stehman and Overton's family: x and y in standard deviations, about a centroid.

    They do not say how they changed the correlation. Here y's residual on x is rescaled.
    """
    if np.ptp(x) == 0 or np.ptp(y) == 0:
        raise InputError("The base population's size and y must both vary.")
    x, y = ((values - values.mean()) / values.std() for values in (x, y))
    if correlation is not None:
        residual = y - np.mean(x * y) * x
        if residual.std() < _LEAST_RESIDUAL:
            raise InputError(
                "The base population's y is linear in size, so its correlation is fixed."
            )
        y = correlation * x + np.sqrt(1 - correlation**2) * residual / residual.std()
    if centroid[0] + x.min() <= 0:
        raise InputError(
            f"A mean size of {centroid[0]:g} leaves sizes under 0; exceed {-x.min():.4g}."
        )
    return x + centroid[0], y + centroid[1]
