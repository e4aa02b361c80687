"""Brewer's (1975) draw-by-draw design."""

from collections.abc import Iterator

import numpy as np

import unequal as uq

_PATIENCE = 40  # refused proposals, before a step weighs all N units instead


def _proposals(
    pi: uq.Floats, size: int, rng: np.random.Generator
) -> Iterator[tuple[int, float, float]]:
    """Give, without end, a unit drawn in proportion to π, its π, and a uniform number."""
    cumulative = np.cumsum(pi)
    while True:
        units = cumulative[:-1].searchsorted(rng.random(size) * cumulative[-1], "right")
        yield from zip(units.tolist(), pi[units].tolist(), rng.random(size).tolist(), strict=True)


def _largest(population: uq.Population) -> list[tuple[int, float]]:
    """The n largest units and their π, descending: one of them is always still undrawn."""
    pi = population.pi
    units = np.argpartition(-pi, population.n - 1)[: population.n]
    units = units[np.argsort(-pi[units])]
    return list(zip(units.tolist(), pi[units].tolist(), strict=True))


class Brewer(uq.Sampler):
    """With r units still to draw, and s = Σ(1 - π) over those drawn, each other unit is taken
    with probability proportional to π (s + r - π)/(s + r(1 - π)).

    The fraction rises with π, so a step can propose by π and accept by it, in about O(1).
    """

    name = "brewer"
    order_free = True

    def draw(self, population: uq.Population, rng: np.random.Generator) -> uq.Ints:
        return np.asarray(self.draw_many(population, 1, rng)[0])

    def draw_many(self, population: uq.Population, count: int, rng: np.random.Generator) -> uq.Ints:
        pi, n, largest = population.pi, population.n, population.once(_largest)
        proposals = _proposals(pi, min(2 * n * count, 65_536), rng)
        samples = np.empty((count, n), dtype=np.int64)
        for sample in samples:
            drawn: set[int] = set()
            slack, rank = 0.0, 0
            for r in range(n, 0, -1):
                while largest[rank][0] in drawn:
                    rank += 1
                top = largest[rank][1]
                bound = (slack + (r - top)) / (slack + r * (1 - top))
                for tried, (unit, p, uniform) in enumerate(proposals, 1):
                    if (
                        uniform * bound * (slack + r * (1 - p)) < slack + (r - p)
                        and unit not in drawn
                    ):
                        break
                    if tried == _PATIENCE:
                        unit, p = self._weigh_all(pi, drawn, slack, r, rng)
                        break
                drawn.add(unit)
                slack += 1 - p
            sample[:] = list(drawn)
        return samples

    @staticmethod
    def _weigh_all(
        pi: uq.Floats, drawn: set[int], slack: float, r: int, rng: np.random.Generator
    ) -> tuple[int, float]:
        weights = pi * (slack + (r - pi)) / (slack + r * (1 - pi))
        weights[list(drawn)] = 0
        cumulative = np.cumsum(weights)
        unit = int(cumulative.searchsorted(rng.random() * cumulative[-1], "right"))
        return unit, float(pi[unit])
