"""Confidence intervals, from estimates and their variances."""

import numpy as np

from unequal.model.validation import Floats, Ints


def critical_value(level: float, df: Ints, interval: str = "t") -> Floats:
    """Give the multiple of the standard error on each side of an interval."""
    from scipy import special

    tail = (1 + level) / 2
    if interval == "normal":
        return np.full(len(df), special.ndtri(tail))
    distinct, which = np.unique(df, return_inverse=True)
    return np.asarray(special.stdtrit(distinct, tail)[which])


def symmetric(value: Floats, variance: Floats, critical: Floats) -> tuple[Floats, Floats]:
    """Give the ends at so many standard errors; NaN where the variance is negative."""
    with np.errstate(invalid="ignore"):
        half = np.where(variance == 0, 0, critical * np.sqrt(variance))
    return value - half, value + half
