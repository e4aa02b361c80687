"""Sharing a sample among strata."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from unequal.model.errors import InputError, listing
from unequal.model.labels import spell
from unequal.model.validation import Floats, Ints, as_whole

Allocation: TypeAlias = Literal["size", "count", "equal", "neyman"]


def given_sizes(argument: str, n: Mapping[Any, int], names: Sequence[str]) -> list[int]:
    """Put the caller's sizes in the order of the strata, one for each."""
    sizes: dict[str, int] = {}
    for key, value in n.items():
        name = spell(key)
        padded = [each for each in names if each.lstrip("0") == name.lstrip("0")]
        if name not in names and len(padded) != 1:
            raise InputError(
                f"`{argument}` names {name!r}, but the strata are {listing(names)}.", argument
            )
        name = name if name in names else padded[0]
        if name in sizes:
            raise InputError(f"`{argument}` gives stratum {name} twice.", argument)
        sizes[name] = as_whole(argument, value, 0)
    if absent := [name for name in names if name not in sizes]:
        raise InputError(f"`{argument}` has no size for the strata {listing(absent)}.", argument)
    return [sizes[name] for name in names]


def shares(rule: Allocation, groups: Sequence[Floats]) -> Floats:
    """Weigh the strata. `groups` holds their sizes, or for Neyman's rule their proxy values."""
    largest = max(float(np.abs(group).max(initial=0)) for group in groups) or 1.0
    if rule == "size":
        return np.array([(group / largest).sum() for group in groups])
    if rule == "neyman":
        return np.array([len(g) * (g / largest).std(ddof=1) if len(g) > 1 else 0 for g in groups])
    return np.array([len(group) if rule == "count" else 1 for group in groups], dtype=float)


def allocate(n: int, weights: Floats, lower: Ints, upper: Ints) -> Ints:
    """Share `n` in proportion to `weights`, within bounds, then round by largest remainder."""
    # A stratum of no weight still takes what the others have no room for.
    weights = np.maximum(weights / (weights.max() or 1), 1e-30)
    # The bounded shares are linear in a common factor between these knots.
    knots = np.unique(np.concatenate([lower / weights, upper / weights]))
    low, high = 0, len(knots) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if np.clip(knots[middle] * weights, lower, upper).sum() < n:
            low = middle
        else:
            high = middle
    start, stop = (np.clip(knots[end] * weights, lower, upper) for end in (low, high))
    exact = start + (stop - start) * (n - start.sum()) / ((stop - start).sum() or 1)
    exact = np.round(exact, 9)  # equal remainders then tie, and the earlier stratum wins
    sizes: Ints = np.floor(exact).astype(np.int64)
    sizes[np.argsort(np.round(sizes - exact, 9), kind="stable")[: n - sizes.sum()]] += 1
    return sizes
