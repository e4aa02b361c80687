"""The interface of a sampler. Units are positions in the `Population` that it is handed."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, NoReturn, Protocol

import numpy as np

from unequal.model import limits
from unequal.model.errors import UnsupportedError
from unequal.model.method import Method
from unequal.model.pairs import row_blocks
from unequal.model.population import Population
from unequal.model.validation import Floats, Ints


class Step(NamedTuple):
    """One step of a draw-by-draw procedure."""

    unit: int  #: the unit chosen
    probabilities: Floats  #: every unit's chance of being chosen at this step
    removed: bool = False  #: a backward procedure chooses units to leave out


class Snapshot(NamedTuple):
    """The sample of a stream so far."""

    units: Ints  #: ascending positions among the sizes fed
    pi: Floats
    marks: Floats  #: a row for each unit, from which `Sampler.stream_joint` works
    zero_joint: bool  #: whether some two units of the stream can never be drawn together


class Reservoir(Protocol):
    """The state of a sampler that streams."""

    def feed(self, size: Floats) -> None:
        """Take the next sizes, all positive."""

    def snapshot(self) -> Snapshot:
        """Give the present sample, leaving the state as it is."""


class Sampler(Method, ABC):
    """Draws samples. Only `draw` is required; the flags declare what else is on offer."""

    kind = "sampler"
    #: Raise this whenever a seed starts to give other units. Records store it.
    version: ClassVar[int] = 1
    fixed_size: ClassVar[bool] = True
    #: False if units are drawn only approximately with their stated probabilities.
    exact_pi: ClassVar[bool] = True
    #: Implements `joint`, for at most `joint_limit` units if that is set.
    exact_joint: ClassVar[bool] = False
    joint_limit: ClassVar[int | None] = None
    #: Promises π_kl > 0 (for n > 1), and π_kl ≤ π_k π_l.
    positive_joint: ClassVar[bool] = False
    negative_covariance: ClassVar[bool] = False
    #: Units are drawn independently of each other.
    independent: ClassVar[bool] = False
    #: The design does not depend on the order of the list.
    order_free: ClassVar[bool] = False
    #: Ignores sizes, and gives every unit of a stratum the same probability.
    equal_probabilities: ClassVar[bool] = False
    #: Implements `reservoir` and `stream_joint`.
    streams: ClassVar[bool] = False
    #: Implements `rotate` and `steps_for`.
    rotates: ClassVar[bool] = False
    #: Uses `population.prn`, when present, in place of fresh uniform numbers.
    takes_prn: ClassVar[bool] = False
    #: Implements `pi_from_odds` and `odds`.
    takes_odds: ClassVar[bool] = False
    #: Samplers that draw from the same distribution share this label.
    law: ClassVar[str | None] = None
    #: None means the catalogue's default.
    default_estimator: ClassVar[str | None] = None

    @abstractmethod
    def draw(self, population: Population, rng: np.random.Generator) -> Ints:
        """Return the distinct units of one sample, in any order."""

    def draw_many(
        self, population: Population, count: int, rng: np.random.Generator
    ) -> Ints | Sequence[Ints]:
        """Return `count` samples, one a row. Override to vectorise."""
        return [self.draw(population, rng) for _ in range(count)]

    def joint(self, population: Population, rows: Ints, columns: Ints) -> Floats:
        """Return a new matrix of π_kl. The core fills the cells in which k = l."""
        self._lacks("exact joint probabilities")

    def variance(self, population: Population, y: Floats) -> float:
        """Return the exact variance of the total. The default sums `joint` in blocks."""
        limits.refuse_above(
            limits.PAIRWISE_UNITS,
            population.N,
            f"Units in the exact variance of {self.name}",
            "Use approximate_variance.",
        )
        pi, units = population.pi, np.arange(population.N)
        u = y / pi
        if self.fixed_size:  # a shift changes nothing, and centring avoids cancellation
            u = u - np.average(u, weights=pi * (1 - pi))
        total = float((pi * (1 - pi)) @ u**2)
        if self.fixed_size and population.n == 1:  # no two units are ever drawn together
            return float(pi @ (u - pi @ u) ** 2)
        for rows in row_blocks(population.N):
            covariance = self.joint(population, rows, units) - np.outer(pi[rows], pi)
            covariance[np.arange(len(rows)), rows] = 0
            total += float(u[rows] @ covariance @ u)
        return max(total, 0.0)

    def has_zero_joint(self, population: Population) -> bool:
        """Say whether some two units can never be drawn together. The default searches `joint`."""
        if self.positive_joint:
            return False
        units = np.arange(population.N)
        return any(
            ((self.joint(population, rows, units) == 0) & (rows[:, None] != units)).any()
            for rows in row_blocks(population.N)
        )

    def inclusion(self, population: Population, units: Ints) -> float:
        """Return the chance that all of three or more units are drawn. The default enumerates."""
        samples, probability = self.support(population)
        return float(probability[np.isin(samples, units).sum(axis=1) == len(units)].sum())

    def log_probability(self, population: Population, samples: Ints) -> Floats:
        """Return the logarithm of the probability of each row of ascending units.

        A sampler may define this or `support`; each has a default in terms of the other.
        """
        if type(self).support is Sampler.support:
            self._lacks("formula for the probability of a sample")
        support, probability = self.support(population)
        found = np.array([probability[(support == row).all(axis=1)].sum() for row in samples])
        return np.asarray(np.log(found, out=np.full(len(found), -np.inf), where=found > 0))

    def support(self, population: Population) -> tuple[Ints, Floats]:
        """Return every possible sample and its probability. The default tries all subsets."""
        if not self.fixed_size:
            self._lacks("enumeration, because its size is random")
        count = 1
        for step in range(min(population.n, population.N - population.n)):
            count = count * (population.N - step) // (step + 1)
            limits.refuse_above(
                min(limits.ENUMERATED_SAMPLES, limits.RETURNED_CELLS // population.n),
                count,
                "Samples to enumerate, at the least",
                "Simulate instead.",
            )
        subsets = itertools.combinations(range(population.N), population.n)
        flat = np.fromiter(itertools.chain.from_iterable(subsets), np.int64)
        samples = flat.reshape(-1, population.n)
        logs = self.log_probability(population, samples)
        return samples[logs > -math.inf], np.exp(logs[logs > -math.inf])

    def entropy(self, population: Population) -> float:
        """Return the entropy in nats. The default enumerates."""
        probability = self.support(population)[1]
        probability = probability[probability > 0]
        return float(-probability @ np.log(probability))

    def details(self, population: Population) -> Mapping[str, Any]:
        """Return figures peculiar to this sampler, by name."""
        return {}

    def caveat(self) -> str | None:
        """Return a warning that is due whenever the sampler is used with its present options."""
        return None

    def pi_from_odds(self, odds: Floats, n: int) -> Floats:
        """Return the inclusion probabilities that positive odds give, for 0 < n < N."""
        self._lacks("odds")

    def odds(self, population: Population) -> Floats:
        """Return the odds, scaled so that odds/(1 + odds) sums to n."""
        self._lacks("odds")

    def trace(self, population: Population, rng: np.random.Generator) -> list[Step]:
        """Draw as `draw` does, and return the steps."""
        self._lacks("draw-by-draw steps")

    def resize(self, population: Population, units: Ints, n: int, rng: np.random.Generator) -> Ints:
        """Grow or shrink a sample to one of `n` units from the design with the same odds."""
        self._lacks("way to resize a sample")

    def rotate(
        self, population: Population, units: Ints, steps: int, rng: np.random.Generator
    ) -> Ints:
        """Return the sample after some steps of rotation."""
        self._lacks("rotation")

    def steps_for(self, population: Population, replaced: float) -> tuple[int, float]:
        """Return the steps that replace nearest to so many units on average, and that average."""
        self._lacks("rotation")

    def reservoir(self, n: int, rng: np.random.Generator) -> Reservoir:
        """Start a stream."""
        self._lacks("streaming form")

    def stream_joint(self, rows: Floats, columns: Floats) -> Floats:
        """Return π_kl from two sets of rows of a snapshot's marks."""
        self._lacks("streaming form")

    def _lacks(self, what: str) -> NoReturn:
        raise UnsupportedError(f"The sampler {self.name} has no {what}.")
