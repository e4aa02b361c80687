"""Inclusion probabilities: from sizes, or as given and made to sum to a whole number."""

import math

import numpy as np

from unequal.model.errors import InputError
from unequal.model.inputs.validation import Floats, Ints, Mask, Values, as_sizes, as_whole, extremes

BELOW_ONE = math.nextafter(1.0, 0.0)
# Sizes (.1, .2, .3) with n = 2 make the last unit certain, yet compute to 1 - 2e-16.
_CERTAIN = 1 - 2e-15
#: Outside this range of the largest size, the sum or its reciprocal could overflow.
_TINY_SIZE, _HUGE_SIZE = 1e-280, 1e280
#: A sum of probabilities this near to a whole number, relatively, is as near as floats allow.
SUM_ROUNDING = 1e-15


def inclusion_probabilities(size: Values, n: int) -> Floats:
    """Give inclusion probabilities in proportion to size.

    A unit whose probability would pass 1 becomes a certainty unit, and the rest of the sample
    is shared among the others, as often as needed.

    Parameters
    ----------
    size : array_like, shape (N,)
        The size of each unit, finite and not negative. A size of 0 gives a probability of 0.
    n : int
        The sample size, at most the number of positive sizes.

    Returns
    -------
    ndarray of float, shape (N,)
        Probabilities that sum to `n`.

    Examples
    --------
    >>> uq.inclusion_probabilities([1, 3, 4, 40], n=2)
    array([0.125, 0.375, 0.5  , 1.   ])
    """
    return proportional(as_sizes("size", size), as_whole("n", n))


def check_room(n: int, values: Floats, what: str = "size") -> int:
    """Count the units that can be drawn, and refuse an `n` above that."""
    positive = int(np.count_nonzero(values))
    if n > positive:
        have = "unit has" if positive == 1 else "units have"
        raise InputError(
            f"`n` is {n}, but only {positive} {have} a positive {what}. Ask for no more than that.",
            "n",
        )
    return positive


def is_uncapped(largest: Floats, total: Floats, n: Ints) -> Mask:
    """Say in which strata `proportional` only scales the sizes by n/total."""
    return np.asarray(
        (largest >= _TINY_SIZE) & (largest <= _HUGE_SIZE) & (n * largest < total * _CERTAIN)
    )


def proportional(size: Floats, n: int) -> Floats:
    """Do the work of `inclusion_probabilities` on checked input."""
    largest = float(size.max())
    if largest > _HUGE_SIZE or 0 < largest < _TINY_SIZE:
        return proportional(size * (1e-29 if largest > 1 else 1e60), n)
    total = float(size.sum())
    if n * largest < total * _CERTAIN:
        return size * (n / total)
    if check_room(n, size) == n:
        return (size > 0).astype(float)
    # Only the n largest can be capped. Summing upwards keeps the small sizes' digits.
    split = np.partition(size, len(size) - n)
    top = np.sort(split[-n:])
    totals = split[:-n].sum() + np.cumsum(top)
    places = np.arange(1, n + 1)
    uncapped = places * top < totals * _CERTAIN
    last = int(np.flatnonzero(uncapped)[-1]) if uncapped.any() else 0
    pi: Floats = np.minimum(size, top[last]) / totals[last] * places[last]
    np.minimum(pi, BELOW_ONE, out=pi)
    pi[size > top[last]] = 1.0
    return pi


def with_whole_sum(name: str, pi: Floats) -> Floats:
    """Undo the rounding of saved probabilities, and refuse a sum that rounding cannot explain."""
    total = float(pi.sum())
    n = round(total)
    # Half a unit in the sixth decimal for each term, but never enough to blur n itself.
    if n < 1 or abs(total - n) > min(5.01e-7 * len(pi), 1e-3 * n, 0.1):
        raise InputError(
            f"`{name}` sums to {total:.10g}, but a design of fixed size needs a whole number, "
            "1 or more. Give the whole population's probabilities, or derive them from sizes.",
            name,
        )
    least, most = extremes(pi)
    if abs(total - n) <= SUM_ROUNDING * n and n < len(pi) and least > 0 and most < 1:
        return pi.copy()
    free = (pi > 0) & (pi < 1)
    needed = n - int(np.count_nonzero(pi == 1))
    adjusted = pi.copy()
    if needed in (0, np.count_nonzero(free)):
        adjusted[free] = float(needed > 0)
        return adjusted
    part = pi[free]
    for _ in range(100):
        excess = float(part.sum()) - needed
        if abs(excess) <= SUM_ROUNDING * needed:
            break
        # Weights of π²(1 - π) leave tiny probabilities their relative accuracy.
        room = part * part * (1 - part)
        part = np.minimum(part - room * np.clip(excess / room.sum(), -0.9, 0.9), BELOW_ONE)
    adjusted[free] = part
    return adjusted
