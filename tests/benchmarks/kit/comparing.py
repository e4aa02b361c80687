"""Whether two sets of a method's results differ."""

from typing import NamedTuple

import numpy as np


class Simulated(NamedTuple):
    """Means over random draws, with their standard errors."""

    mean: np.ndarray
    se: np.ndarray


def differs(now, then):
    """Name the first result that differs by more than rounding or chance, if one does."""
    for name, before in then.items():
        after = now.get(name)
        if isinstance(before, Simulated):
            slack = 5 * np.hypot(after.se, before.se) + 1e-9 * np.abs(before.mean)
            same = (np.abs(after.mean - before.mean) <= slack).all()
        else:
            before, after = np.asarray(before, dtype=float), np.asarray(after, dtype=float)
            scale = np.abs(before[np.isfinite(before)]).max(initial=0)
            same = before.shape == after.shape and np.allclose(
                after, before, rtol=1e-6, atol=1e-9 * scale, equal_nan=True
            )
        if not same:
            return name
    return None
