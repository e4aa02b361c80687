"""The bookkeeping of changing a sample: how many steps to take, and what a new size implies."""

from collections.abc import Sequence

import numpy as np

from unequal.designs.stratum import Stratum
from unequal.model.errors import InputError
from unequal.model.method import checked_numbers, guarded
from unequal.model.population import Population
from unequal.model.probabilities import BELOW_ONE
from unequal.model.sampler import Sampler
from unequal.model.validation import Floats, Ints, as_between, as_whole

# The share approaches that of a fresh draw only in the limit of many steps.
_REACHABLE = 0.95


def steps_by_stratum(
    strata: Sequence[Stratum], n: float, steps: int | None, share: float | None
) -> list[int]:
    """Fix the steps from the design alone: a rule that looked at the sample would bias it."""
    if (steps is None) == (share is None):
        raise InputError("Give either `steps` or `share`.", "steps")
    if steps is not None:
        return [as_whole("steps", steps, 0)] * len(strata)
    wanted = as_between("share", share) * n
    # An independent draw replaces Σπ(1 - π) units on average, and no rotation replaces more.
    fresh = [float(each.population.pi @ (1 - each.population.pi)) for each in strata]
    most = _REACHABLE * sum(fresh)
    if wanted > most:
        raise InputError(
            f"`share` is {share}, but at most {np.floor(1000 * most / n) / 1000} of this sample "
            "can be replaced on average: units with a large π stay, or come back.",
            "share",
        )
    counts, owed = [], 0.0
    for stratum, room in zip(strata, fresh, strict=True):
        owed += wanted * room / sum(fresh)  # what rounding leaves over passes to the next stratum
        aim = min(max(owed, 0), _REACHABLE * room)
        count, replaced = guarded(
            stratum.sampler, stratum.sampler.steps_for, stratum.population, aim
        )
        counts.append(count)
        owed -= replaced
    return counts


def pi_from_odds(sampler: Sampler, odds: Floats, n: int) -> Floats:
    """Ask a sampler for π. Finite odds never make a unit certain, whatever the rounding."""
    pi = checked_numbers(sampler, odds.shape, sampler.pi_from_odds, odds, n)
    return np.clip(pi, np.finfo(float).tiny, BELOW_ONE)


def resized(
    stratum: Stratum, held: Ints, change: int, size: int, rng: np.random.Generator
) -> tuple[Stratum, Ints] | None:
    """Give the stratum and its sample at a new size, or None if it becomes a census."""
    sampler, population = stratum.sampler, stratum.population
    n, certain = population.n + change, size - population.n
    if not 1 <= n <= population.N:
        raise InputError(
            f"`n` must be from {certain + 1} to {certain + population.N}; got {size + change}. "
            "Certainty units stay in the sample.",
            "n",
        )
    drawn = stratum.checked(guarded(sampler, sampler.resize, population, held, n, rng), (n,))
    if n == population.N:
        return None
    odds = guarded(sampler, sampler.odds, population)
    grown = Population(pi_from_odds(sampler, odds, n), odds=odds)
    return Stratum(stratum.label, stratum.units, grown, sampler), drawn
