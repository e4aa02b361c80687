"""The pivotal method of Deville and Tillé (1998)."""

from typing import Any, ClassVar

import numpy as np

import unequal as uq
from unequal_plugins.line.ticks import ends, in_blocks, scale, shuffles, ticks


class Pivotal(uq.Sampler):
    """One undecided unit, with a probability a, meets each next unit, with b, in turn.

    If a + b < 1, the newcomer takes over with probability b/(a + b), and the loser is out.
    Otherwise it takes over with probability (1 - b)/(2 - a - b), and the other is in. Since a is
    just the fraction of the running total, all the meetings can be decided at once.
    """

    name = "pivotal"

    class Options(uq.Options):
        #: In the order of the list the sample is spread along it, and many π_kl are 0.
        shuffle: bool = False

    def draw(self, population: uq.Population, rng: np.random.Generator) -> uq.Ints:
        return np.asarray(self.draw_many(population, 1, rng)[0])

    def draw_many(self, population: uq.Population, count: int, rng: np.random.Generator) -> uq.Ints:
        one, size = scale(population), population.N

        def draw(rows: int) -> uq.Ints:
            orders = self._orders(population, rows, rng)
            b = population.once(ticks)[orders]
            both = ((np.cumsum(b, axis=1) - b) & (one - 1)) + b
            selects = both >= one
            chance = np.where(selects, one - b, b) / np.maximum(
                np.where(selects, 2 * one - both, both), 1
            )
            takes_over = rng.random((rows, size)) < chance
            holder = np.maximum.accumulate(takes_over * np.arange(size), axis=1)
            row, at = np.arange(rows)[:, None], np.nonzero(selects)[1].reshape(-1, population.n)
            places = np.where(takes_over[row, at], holder[row, at - 1], at)
            return np.take_along_axis(orders, places, axis=1)

        return in_blocks(count, size, draw)

    def _orders(self, population: uq.Population, rows: int, rng: np.random.Generator) -> uq.Ints:
        """Give the order in which each sample meets the units, or one order for all."""
        size = population.N
        return shuffles(size, rows, rng) if self.options.shuffle else np.arange(size)[None]


class Chromy(Pivotal):
    """Chromy's sequential method, as in SAS's SURVEYSELECT.

    The list is closed into a circle, and entered at a unit that is drawn in proportion to π. From
    there it is the pivotal method, as Chauvet (2021) shows.
    """

    name = "chromy"
    default_estimator = "successive_difference"

    Options: ClassVar[type[Any]] = uq.Options

    def _orders(self, population: uq.Population, rows: int, rng: np.random.Generator) -> uq.Ints:
        stops = population.once(ends)
        starts = stops.searchsorted(rng.integers(stops[-1], size=(rows, 1)), "right")
        return np.asarray((starts + np.arange(population.N)) % population.N)
