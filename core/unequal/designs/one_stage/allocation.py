"""Sharing a sample among strata."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from unequal.model.grouping import rows_by_length
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.sampler import Sampler


class OpenUnits(NamedTuple):
    """Units that can be drawn and are not taken outright. A rule gets a row for each stratum."""

    size: Floats  #: as the caller gave it
    chance: Floats  #: what the sampler makes π proportional to
    proxy: Floats | None = None


#: Gives each stratum's weight in the sharing.
Rule: TypeAlias = Callable[[OpenUnits, Sampler], Floats | float]


def _spread(values: Floats) -> Floats | float:
    """N times the standard deviation."""
    count = values.shape[-1]
    return np.asarray(count * values.std(axis=-1, ddof=1)) if count > 1 else 0.0


def _neyman(units: OpenUnits, sampler: Sampler) -> Floats | float:
    """The standard deviation of the total estimated from one draw, which for equal π is N S.

    Without a proxy the size stands in for y. Under equal probabilities, that is; y/π would
    otherwise not vary at all.
    """
    x, y, count = units.chance, units.proxy, units.chance.shape[-1]
    if y is None:
        return _spread(units.size)
    total = x.sum(axis=-1)
    if not sampler.fixed_size:
        return np.asarray(np.sqrt(total * np.sum(y * y / x, axis=-1)))
    if count < 2:
        return 0.0
    residual = y - x * (y.sum(axis=-1) / total)[..., None]
    unequal = np.sqrt(count / (count - 1) * total * np.sum(residual**2 / x, axis=-1))
    return np.where(np.ptp(x, axis=-1) > 0, unequal, _spread(y))


def _by_chance(units: OpenUnits, _: Sampler) -> Floats:
    return np.asarray(units.chance.sum(axis=-1))


#: None is the default, which gives every stratum the same π for the same size.
RULES: Mapping[str | None, Rule] = {
    None: _by_chance,
    "size": lambda units, _: units.size.sum(axis=-1),
    "count": lambda units, _: units.size.shape[-1],
    "equal": lambda units, _: 1,
    "neyman": _neyman,
}
#: The rules by which design records of version 1 were drawn, and so are replayed.
RULES_OF_VERSION_1: Mapping[str | None, Rule] = {
    **RULES,
    "size": _by_chance,
    "neyman": lambda units, _: _spread(units.chance if units.proxy is None else units.proxy),
}


def weigh(rule: Rule, units: OpenUnits, counts: Ints, sampler: Sampler) -> Floats:
    """Weigh strata of so many units, with each column scaled so that no square can overflow."""

    def scaled(column: Floats) -> Floats:
        return column / (max(column.max(initial=0), -column.min(initial=0)) or 1.0)

    chance, weights = scaled(units.chance), np.empty(len(counts))
    columns = [chance if units.size is units.chance else scaled(units.size), chance]
    columns += [] if units.proxy is None else [scaled(units.proxy)]
    for which, rows in rows_by_length(counts, *columns):
        weights[which] = rule(OpenUnits(*rows), sampler)
    return weights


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
