"""Holmberg's (1998) bootstrap, which draws again from copies of the sampled units."""

from itertools import pairwise

import numpy as np
from pydantic import PositiveInt

import unequal as uq
from unequal_plugins.replications.bootstraps import tally

#: The most copies in a stratum. A draw takes time in proportion to them.
_MOST_COPIES = 2_000_000


class PseudoPopulation(uq.Replication):
    """Copies each unit 1/π times, rounded at random, and draws from them by the design's sampler.

    Each replicate is measured from its own pseudo-population, so that the rounding adds nothing.
    Copies vary less than the population does, by about (n - 1)/n, so the factors are stretched
    until their variances sum to Σ(1 - π). A sample that another tool drew is taken to be of
    maximum entropy, as it is by the default estimator.
    """

    name = "pseudo_population"
    needs = ("pi",)
    fixed_size = False

    class Options(uq.Options):
        #: How many pseudo-populations share the replicates.
        populations: PositiveInt = 10

    def factors(self, data: uq.ReplicationData, rng: np.random.Generator) -> uq.Floats:
        if not data.fixed_size:  # independent draws need no list of the copies
            copies = np.floor(1 / data.pi + rng.random((data.count, data.n))).astype(np.int64)
            return np.asarray(1 + rng.binomial(copies, data.pi) - copies * data.pi)
        _check(data)
        populations = min(self.options.populations, data.count)
        ends = np.arange(populations + 1) * data.count // populations
        moves = np.vstack([_moves(data, b - a, rng) for a, b in pairwise(ends.tolist())])
        variances = np.vdot(moves, moves) / data.count
        return np.asarray(1 + moves * np.sqrt((1 - data.pi).sum() / (variances or 1)))


def _check(data: uq.ReplicationData) -> None:
    if (sampler := data.sampler) and (sampler.needs or not sampler.order_free):
        what = "`aux`" if sampler.needs else "the order of the list"
        raise uq.UnsupportedError(
            f"pseudo_population cannot draw again by {sampler.name}, which depends on {what}: "
            "copies of one unit would take each other's places. Use rao_wu_yue."
        )
    if (copies := (1 / data.pi).sum()) > _MOST_COPIES:
        raise uq.LimitError(
            f"Copies in a stratum's pseudo-population: {copies:,.0f} is past the limit of "
            f"{_MOST_COPIES:,}. Use rao_wu_yue, which needs none."
        )


def _moves(data: uq.ReplicationData, count: int, rng: np.random.Generator) -> uq.Floats:
    """In one pseudo-population, give how often each unit is drawn less how often it is due."""
    copies = np.floor(1 / data.pi + rng.random(data.n)).astype(np.int64)
    unit = np.repeat(np.arange(data.n), copies)
    pi = uq.inclusion_probabilities(data.pi[unit], data.n)
    unit, pi = unit[pi < 1], pi[pi < 1]
    if not len(unit):
        return np.zeros((count, data.n))
    sampler = data.sampler or uq.method("sampler", "max_entropy")
    drawn = np.asarray(sampler.draw_many(uq.Population(pi), count, rng))
    return np.asarray(tally(unit[drawn], data.n) - np.bincount(unit, pi, data.n))
