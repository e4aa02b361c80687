"""Holding random samples to a design, within bounds that chance all but never passes."""

import math
from typing import NamedTuple

import numpy as np

from unequal.checks.samplers.cases import Case, Samples, gather
from unequal.checks.trials import Trial
from unequal.model.inputs.validation import Floats, Ints

#: Chance passes the bound of one comparison with a probability under 2 exp(-13), by Chernoff's
#: inequality. That is about six standard errors.
_SURPRISE = 13
#: The bound on a mean, whose standard error is itself estimated.
STANDARD_ERRORS = 6.5
#: Pairs are counted in lists of up to so many units.
PAIRED = 130
#: How far a sampler without `exact_pi` may miss π, on the lists that are fair to it.
APPROXIMATE = 0.1
_GROUPS = 5


class Rates(NamedTuple):
    """How often some events happen: as stated, or as seen in so many samples."""

    shares: Floats
    source: str
    draws: float = math.inf


def _flat(samples: Samples) -> tuple[Ints, Ints]:
    """Give each drawn unit's sample, and the unit."""
    if isinstance(samples, np.ndarray):
        return np.arange(len(samples)).repeat(samples.shape[1]), samples.ravel()
    return np.arange(len(samples)).repeat(list(map(len, samples))), np.concatenate(samples)


def members(samples: Samples, count: int) -> Floats:
    """Give a row for each sample, with 1 for each of the `count` units that is in it."""
    held = np.zeros((len(samples), count))
    held[_flat(samples)] = 1
    return held


def totals(samples: Samples, values: Floats) -> Floats:
    """Give each sample's sum of each column of the units' values."""
    sample, unit = _flat(samples)
    return np.column_stack([np.bincount(sample, each[unit], len(samples)) for each in values.T])


def unit_rates(samples: Samples, count: int, source: str) -> Rates:
    """Count how often each unit is drawn."""
    return Rates(np.bincount(_flat(samples)[1], None, count) / len(samples), source, len(samples))


def pair_rates(samples: Samples, count: int, source: str) -> Rates:
    """Count how often each two units are drawn together. The diagonal has the single units."""
    held = members(samples, count)
    return Rates(held.T @ held / len(held), source, len(held))


def _divergence(seen: Floats, chance: Floats) -> Floats:
    """Give the Kullback-Leibler divergence of a share from a chance."""
    seen, chance = np.clip(seen, 1e-15, 1 - 1e-15), np.clip(chance, 1e-15, 1 - 1e-15)
    return np.asarray(seen * np.log(seen / chance) + (1 - seen) * np.log((1 - seen) / (1 - chance)))


def worst_excess(seen: Rates, expected: Rates) -> tuple[int, ...] | None:
    """Give the index of the event that is furthest off, if chance cannot explain it."""
    if math.isinf(expected.draws):
        surprise = seen.draws * _divergence(seen.shares, expected.shares)
    else:
        both = (seen, expected)
        pooled = np.average([each.shares for each in both], 0, [each.draws for each in both])
        surprise = np.sum([each.draws * _divergence(each.shares, pooled) for each in both], axis=0)
    if surprise.max() <= _SURPRISE + math.log(surprise.size):
        return None
    return tuple(map(int, np.unravel_index(surprise.argmax(), surprise.shape)))


def expect_rates(trial: Trial, seen: Rates, expected: Rates, cause: str) -> None:
    """Object if some unit, or some pair of units, is drawn too often or too seldom."""
    worst = worst_excess(seen, expected)
    if worst is None:
        return
    event = f"unit {worst[0]}" if len(set(worst)) == 1 else f"the pair {worst}"
    trial.fail(
        f"{seen.source} takes {event} at the wrong rate",
        expected=f"{expected.shares[worst]:.4f}, from {expected.source}",
        came=f"{seen.shares[worst]:.4f} of {seen.draws:,} samples",
        cause=cause,
    )


def expect_pi(trial: Trial, case: Case, samples: Samples, route: str, cause: str) -> None:
    """Object unless units are drawn with their π, or nearly so where only that is claimed."""
    pi, exact = case.population.pi, case.sampler.exact_pi
    seen = unit_rates(samples, len(pi), route)
    if exact:
        expect_rates(trial, seen, Rates(pi, "its π"), cause)
    if len(pi) > 2 * _GROUPS and (exact or pi.max() < 2 * APPROXIMATE):
        _expect_groups(trial, pi, samples, route, cause, 0 if exact else APPROXIMATE)


def _expect_groups(
    trial: Trial, pi: Floats, samples: Samples, route: str, cause: str, slack: float
) -> None:
    """In a long list one unit is seldom drawn, but a bias shows in a group of like units."""
    place = np.arange(len(pi))
    groupings = {
        "fifth {} by π": pi.argsort().argsort() * _GROUPS // len(pi),
        "fifth {} of the list": place * _GROUPS // len(pi),
        "the units whose position is {} modulo 8": place % 8,
    }
    sample, unit = _flat(samples)
    for wording, group in groupings.items():
        width = int(group.max()) + 1
        counts = np.bincount(sample * width + group[unit], None, len(samples) * width)
        counts = counts.reshape(-1, width)
        due, seen = np.bincount(group, pi), counts.mean(axis=0)
        # Few samples can understate a variance: take the largest, and at least that of coin tosses.
        variance = np.maximum(np.bincount(group, pi * (1 - pi)), counts.var(axis=0, ddof=1).max())
        bound = STANDARD_ERRORS * np.sqrt(variance / len(samples)) + slack * due
        worst = int((np.abs(seen - due) / bound).argmax())
        trial.expect(
            abs(seen[worst] - due[worst]) <= bound[worst],
            f"{route} takes the wrong number from {wording.format(worst)}, counting from 0",
            expected=f"{due[worst]:.2f} units on average, the sum of their π",
            came=f"{seen[worst]:.2f}, over {len(samples):,} samples",
            cause=cause,
        )


def design_pairs(case: Case) -> Rates:
    """Give the pairs that every route must match: those of `joint`, or else of fresh samples."""
    if case.has_joint:
        return Rates(case.joint, "`joint`")
    samples = gather(case.in_a_batch, 91, 250, 16_000, 0.05)
    return pair_rates(samples, case.population.N, f"{len(samples):,} other draws")


def expect_design(trial: Trial, case: Case, samples: Samples, route: str, cause: str) -> None:
    """Object unless samples from a short list have the design's π and its pairs."""
    expect_pi(trial, case, samples, route, cause)
    expect_rates(trial, pair_rates(samples, case.population.N, route), design_pairs(case), cause)


def expect_independent(trial: Trial, first: Floats, second: Floats, what: str, cause: str) -> None:
    """Object if a row of one matrix of `members` says anything about that row of the other."""
    seen = Rates(first.T @ second / len(first), what, len(first))
    products = np.outer(first.mean(axis=0), second.mean(axis=0))
    if worst := worst_excess(seen, Rates(products, "independence")):
        trial.fail(
            f"{what} are not independent",
            expected=f"unit {worst[0]} in one and unit {worst[1]} in the other at a rate of "
            f"{products[worst]:.4f}",
            came=f"{seen.shares[worst]:.4f} of {len(first):,} times",
            cause=cause,
        )
