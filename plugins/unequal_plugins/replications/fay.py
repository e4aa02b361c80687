"""Fay's (1989) replicates, which carry any quadratic variance estimator."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

import unequal as uq


class Fay(uq.Replication):
    """Moves the weights along a root of the estimator's matrix, by orthogonal cosines.

    With a replicate for each dimension of that root, the variance of a total is exact. With fewer,
    dimensions share a cosine under random signs, and it is right on average.
    """

    name = "fay"
    family = "balanced"
    needs = ("estimator",)
    fixed_size = False
    furthest = 0.8  # so that no class or category is emptied

    def factors(self, data: uq.ReplicationData, rng: np.random.Generator) -> uq.Floats:
        return 1 + data.root.spread(data.pattern)

    def dimensions(self, data: uq.ReplicationData) -> int:
        return data.root.rank

    def default_count(self, dimensions: int) -> int:
        return dimensions

    def patterns(
        self, dimensions: Sequence[int], count: int, rng: np.random.Generator
    ) -> Iterator[uq.Floats]:
        rank = sum(dimensions)
        waves = (rng.permutation(rank) + 1) % count  # the constant one is taken last
        signs = rng.choice([-1.0, 1.0], rank)
        angles = np.pi * (np.arange(count) + 0.5) / count
        cosines = np.cos(np.outer(np.arange(min(count, rank + 1)), angles))
        cosines[1:] *= np.sqrt(2)
        for start, stop in pairwise(accumulate(dimensions, initial=0)):
            yield (cosines[waves[start:stop]] * signs[start:stop, None]).T
