"""Jackknives, which have a replicate for each unit."""

import numpy as np

import unequal as uq


class Jackknife(uq.Replication):
    """Deletes each primary unit in turn, and shares its place among the rest of its stratum."""

    name = "jackknife"
    family = "jackknife"
    covers_later_stages = True

    def factors(self, data: uq.ReplicationData, rng: np.random.Generator) -> uq.Floats:
        return (1 - np.eye(data.n)) * (data.n / (data.n - 1))

    def scale(self, data: uq.ReplicationData) -> float:
        return 1 - 1 / data.n


class GeneralisedJackknife(uq.Replication):
    """Berger's (2007) jackknife, as replicate weights.

    His variance is n/(n - 1) Σ q (ε - Σqε/Σq)², where q = 1 - π, and ε is the change on deleting a
    unit times 1 less its share of the weights. Here replicate k gives the k-th of those terms: it
    takes √q of unit k's weight, and returns it to the stratum in proportion to q.
    """

    name = "generalised_jackknife"
    family = "jackknife"
    for_totals = False

    def factors(self, data: uq.ReplicationData, rng: np.random.Generator) -> uq.Floats:
        q, length = 1 - data.pi, data.once(_length)
        # A mean's divisor changes too. This undoes that, as Berger's factor does.
        stretch = length / (1 - length * _growth(data))
        return np.asarray(1 + (stretch * np.sqrt(q))[:, None] * (q / q.sum() - np.eye(data.n)))

    def scale(self, data: uq.ReplicationData) -> float:
        return data.n / (data.n - 1) / data.once(_length) ** 2


def _growth(data: uq.ReplicationData) -> uq.Floats:
    """Give the share by which the sum of all weights grows in each replicate, at a length of 1."""
    q = 1 - data.pi
    return np.asarray(np.sqrt(q) * (q @ data.share / q.sum() - data.share))


def _length(data: uq.ReplicationData) -> float:
    """Give the length of the usual jackknife's moves, or less if a weight would then pass 0."""
    q = 1 - data.pi
    down = np.sqrt(q) * (1 - q / q.sum()) + _growth(data)
    return float(1 / max(down.max(), 1 - 1 / data.n))
