"""Sharing a sample among strata."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from unequal.model.sampler import Sampler
from unequal.model.validation import Floats, Ints


class OpenUnits(NamedTuple):
    """A stratum's units that can be drawn and are not taken outright, on a common scale."""

    size: Floats  #: as the caller gave it
    chance: Floats  #: what the sampler makes π proportional to
    proxy: Floats | None


#: Gives a stratum's weight in the sharing.
Rule: TypeAlias = Callable[[OpenUnits, Sampler], float]


def _spread(values: Floats) -> float:
    """N times the standard deviation."""
    return len(values) * float(values.std(ddof=1)) if len(values) > 1 else 0.0


def _neyman(units: OpenUnits, sampler: Sampler) -> float:
    """The standard deviation of the total estimated from one draw, which for equal π is N S.

    Without a proxy the size stands in for y. Under equal probabilities, that is; y/π would
    otherwise not vary at all.
    """
    x, y, count = units.chance, units.proxy, len(units.chance)
    if y is None:
        return _spread(units.size)
    if not sampler.fixed_size:
        return float(np.sqrt(x.sum() * np.sum(y * y / x)))
    if count < 2 or x.min() == x.max():
        return _spread(y)
    residual = y - x * (y.sum() / x.sum())
    return float(np.sqrt(count / (count - 1) * x.sum() * np.sum(residual**2 / x)))


def _by_chance(units: OpenUnits, _: Sampler) -> float:
    return float(units.chance.sum())


#: None is the default, which gives every stratum the same π for the same size.
RULES: Mapping[str | None, Rule] = {
    None: _by_chance,
    "size": lambda units, _: float(units.size.sum()),
    "count": lambda units, _: len(units.size),
    "equal": lambda units, _: 1,
    "neyman": _neyman,
}
#: The rules by which design records of version 1 were drawn, and so are replayed.
RULES_OF_VERSION_1: Mapping[str | None, Rule] = {
    **RULES,
    "size": _by_chance,
    "neyman": lambda units, _: _spread(units.chance if units.proxy is None else units.proxy),
}


def weigh(rule: Rule, strata: Sequence[OpenUnits], sampler: Sampler) -> Floats:
    """Weigh the strata, with each column scaled so that its squares cannot overflow."""
    largest = [
        max(float(np.abs(own).max(initial=0)) if own is not None else 0 for own in column) or 1.0
        for column in zip(*strata, strict=True)
    ]
    scaled = (
        OpenUnits(size / largest[0], chance / largest[1], None if y is None else y / largest[2])
        for size, chance, y in strata
    )
    return np.array([rule(units, sampler) for units in scaled], dtype=float)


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
