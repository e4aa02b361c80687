"""Systematic sampling: the units under n points that stand 1 apart, from a uniform start."""

import itertools

import numpy as np

import unequal as uq
from unequal_plugins.line.ticks import ends, in_blocks, scale, shuffles, ticks, ticks_of_strata


def _starts(population: uq.Population, count: int, rng: np.random.Generator) -> uq.Ints:
    return (rng.random((count, 1)) * scale(population)).astype(np.int64)


def _under(population: uq.Population, stops: uq.Ints, starts: uq.Ints) -> uq.Ints:
    """Give the units under the points, for each start. `stops` may have a row for each too."""
    passed = (stops - starts + (scale(population) - 1)) // scale(population)
    return np.nonzero(np.diff(passed, prepend=0))[1].reshape(-1, population.n)


def _overlap(population: uq.Population, a: uq.Ints, b: uq.Ints, gap: uq.Ints) -> uq.Floats:
    """Give the overlap of arcs of lengths a and b, on the circle, where b starts `gap` after a."""
    one = scale(population)
    gap = gap % one
    both = np.clip(np.minimum(a, gap + b) - gap, 0, None) + np.clip(gap + b - one, 0, a)
    # Arcs that only touch overlap by the rounding of π, and that must count as nothing.
    sliver = np.minimum(2e-15 * population.n * one, 1e-3 * np.minimum(a, b))
    return np.where(both > sliver, both / one, 0.0)


def _cuts(population: uq.Population, stops: uq.Ints) -> tuple[uq.Ints, uq.Floats]:
    """Cut the starts into spans that each give one sample: their middles and their lengths."""
    one = scale(population)
    cuts = np.sort(stops % one, axis=-1)
    lengths = np.diff(cuts, append=one)
    sliver = min(2e-15 * population.n, 1e-3 * population.pi.min(), 1e-3 * (1 - population.pi.max()))
    return cuts + lengths // 2, np.where(lengths > sliver * one, lengths / one, 0.0)


class _Points(uq.Sampler):
    """A design that draws in batches, and has exact joint probabilities."""

    exact_joint = True

    def draw(self, population: uq.Population, rng: np.random.Generator) -> uq.Ints:
        return np.asarray(self.draw_many(population, 1, rng)[0])


class Systematic(_Points):
    """In the order of the list. Precise when that order follows y/π; but many π_kl are 0, so no
    variance estimator is unbiased, and the usual ones treat the list as shuffled.
    """

    name = "systematic"

    def draw_many(self, population: uq.Population, count: int, rng: np.random.Generator) -> uq.Ints:
        starts, points = (
            _starts(population, count, rng),
            scale(population) * np.arange(population.n),
        )
        stops = population.once(ends)
        if count < 64:
            return stops.searchsorted(starts + points, "right")
        order = np.argsort(starts[:, 0])  # searches in ascending order are several times faster
        samples = np.empty((count, population.n), dtype=np.int64)
        for block in np.array_split(order, max(1, count * population.n // 500_000)):
            samples[block] = stops.searchsorted(points[:, None] + starts[block, 0], "right").T
        return samples

    def draw_strata(self, populations: uq.Populations, rng: np.random.Generator) -> uq.Ints:
        (powers, lengths), sizes = ticks_of_strata(populations), populations.N
        last = (1 << powers) - 1
        starts = (rng.random(len(sizes)) * 2.0**powers).astype(np.int64)
        # The running sum goes back to 0 at the end of each stratum.
        lengths[populations.starts[1:]] -= (populations.n << powers)[:-1]
        stops = np.cumsum(lengths)
        lengths[populations.starts[1:]] += (populations.n << powers)[:-1]
        since_a_point = (stops - np.repeat(starts + 1, sizes)) & np.repeat(last, sizes)
        return np.flatnonzero(since_a_point < lengths)

    def joint(self, population: uq.Population, rows: uq.Ints, columns: uq.Ints) -> uq.Floats:
        lengths = population.once(ticks)
        starts = population.once(ends) - lengths
        gap = starts[columns] - starts[rows, None]
        return _overlap(population, lengths[rows, None], lengths[columns], gap)

    def has_zero_joint(self, population: uq.Population) -> bool:
        neighbours = (population.pi[1:] + population.pi[:-1]).min() <= 1
        return bool(neighbours) or super().has_zero_joint(population)

    def variance(self, population: uq.Population, y: uq.Floats) -> float:
        """As the start passes the end of a unit, a point moves on to the next one."""
        pi, stops, one = population.pi, population.once(ends), scale(population)
        u = y / pi
        u -= np.average(u, weights=pi * (1 - pi))
        order = np.argsort(stops % one, kind="stable")
        totals = np.cumsum((np.roll(u, -1) - u)[order])
        lengths = np.diff(stops[order] % one, append=one) / one
        return float(lengths @ (totals - lengths @ totals) ** 2)

    def support(self, population: uq.Population) -> tuple[uq.Ints, uq.Floats]:
        if population.N * population.n > 200_000_000:
            raise uq.LimitError("The systematic samples are listed up to N × n = 2e8. Simulate.")
        stops = population.once(ends)
        starts, lengths = _cuts(population, stops)
        points = starts[lengths > 0, None] + scale(population) * np.arange(population.n)
        return stops.searchsorted(points, "right"), lengths[lengths > 0]


def _over_orders(population: uq.Population) -> tuple[uq.Ints, uq.Floats]:
    """Average the systematic design over all orders. On a circle, one unit can stay first."""
    size = population.N
    orders = np.array([(0, *rest) for rest in itertools.permutations(range(1, size))])
    stops = np.cumsum(population.once(ticks)[orders], axis=1)
    starts, lengths = _cuts(population, stops)
    chances = np.zeros(1 << size)
    for start, length in zip(starts.T, lengths.T, strict=True):
        units = np.take_along_axis(orders, _under(population, stops, start[:, None]), axis=1)
        chances += np.bincount((1 << units).sum(axis=1), length, 1 << size)
    subsets = np.flatnonzero(chances)
    samples = np.nonzero(subsets[:, None] >> np.arange(size) & 1)[1].reshape(-1, population.n)
    return samples, chances[subsets] / len(orders)


class RandomSystematic(_Points):
    """From a shuffled list. Exact π_kl average over all orders, so they exist for tiny N only."""

    name = "random_systematic"
    joint_limit = 10
    order_free = True
    default_estimator = "syg_overton"

    def draw_many(self, population: uq.Population, count: int, rng: np.random.Generator) -> uq.Ints:
        def draw(rows: int) -> uq.Ints:
            orders = shuffles(population.N, rows, rng)
            stops = np.cumsum(population.once(ticks)[orders], axis=1)
            places = _under(population, stops, _starts(population, rows, rng))
            return np.take_along_axis(orders, places, axis=1)

        return in_blocks(count, population.N, draw)

    def joint(self, population: uq.Population, rows: uq.Ints, columns: uq.Ints) -> uq.Floats:
        samples, probability = self.support(population)
        member = (samples[:, :, None] == np.arange(population.N)).any(axis=1)
        return np.asarray((member[:, rows].T * probability) @ member[:, columns])

    def support(self, population: uq.Population) -> tuple[uq.Ints, uq.Floats]:
        if self.joint_limit < population.N:
            raise uq.LimitError(
                f"{self.name} is enumerated for at most {self.joint_limit} units. Simulate instead."
            )
        return population.once(_over_orders)
