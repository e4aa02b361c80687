"""One plugin of each kind."""

import json
from pathlib import Path
from typing import Any

import numpy as np

import unequal as uq


class MyEstimator(uq.Estimator):
    """Treats the sample as drawn with replacement."""

    name = "my_estimator"
    non_negative = zero_when_proportional = True

    def estimate(self, data: uq.SampleData) -> uq.Floats:
        return data.n * data.u.var(axis=-1, ddof=1)


class MyApproximation(uq.Approximation):
    """The variance of n independent draws."""

    name = "my_approximation"

    def approximate(self, y: uq.Floats, population: uq.Population) -> uq.Floats:
        mean = y.sum(axis=-1, keepdims=True) / population.n
        return (y / population.pi - mean) ** 2 @ population.pi


class MyJoint(uq.JointApproximation):
    """Hájek's approximation of π_kl."""

    name = "my_joint"

    def joint(self, a: uq.Floats, b: uq.Floats, population: uq.Population) -> uq.Floats:
        return a * b * (1 - (1 - a) * (1 - b) / (population.pi @ (1 - population.pi)))


class MyInterval(uq.Interval):
    """Chebyshev's interval, which assumes no shape for the estimate's distribution."""

    name = "my_interval"
    statistics = ("total", "mean", "ratio")
    conservative = True

    def bounds(self, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        half = data.se / np.sqrt(1 - data.level)
        return data.value - half, data.value + half


class MyCalibration(uq.Calibration):
    """g = (1 - u/2)⁻², which minimises the Hellinger distance between the weights."""

    name = "my_calibration"

    def factor(self, u: uq.Floats) -> tuple[uq.Floats, uq.Floats]:
        base = np.where(u < 2, 1 - u / 2, np.nan)
        return base**-2, base**-3


class MyReplication(uq.Replication):
    """Rao and Wu's bootstrap, which draws n - 1 units with replacement."""

    name = "my_replication"
    covers_later_stages = True

    def factors(self, data: uq.ReplicationData, rng: np.random.Generator) -> uq.Floats:
        n = data.n
        return rng.multinomial(n - 1, np.full(n, 1 / n), data.count) * n / (n - 1)


class MyStatistic(uq.Statistic):
    """The harmonic mean: the number of units over their total of 1/y."""

    name = "my_statistic"
    title = "Harmonic mean of {y}"

    def columns(self, data: uq.StatisticData) -> list[uq.Floats]:
        return [np.ones(data.n), 1 / data.y]

    def of_totals(self, count: uq.Floats, reciprocals: uq.Floats) -> uq.Floats:
        return count / reciprocals


class MySampler(uq.Sampler):
    """Systematic sampling from a list that is sorted by size."""

    name = "my_sampler"

    class Options(uq.Options):
        descending: bool = False

    def draw(self, population: uq.Population, rng: np.random.Generator) -> uq.Ints:
        order = np.argsort(-population.pi if self.options.descending else population.pi)
        ends = np.cumsum(population.pi[order])[:-1]
        return order[ends.searchsorted(rng.random() + np.arange(population.n), "right")]


def interval_width(replicates: uq.Replicates) -> uq.Floats:
    return 2 * np.nan_to_num(replicates.half_width)


@uq.hookimpl
def unequal_measures() -> list[uq.Measure]:
    return [uq.Measure("interval_width", interval_width)]


@uq.hookimpl
def unequal_read_table(path: Path) -> Any:
    """Read a JSON object of columns from a file named *.columns."""
    return json.loads(path.read_text()) if path.suffix == ".columns" else None
