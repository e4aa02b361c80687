"""CDL's draw-by-draw procedures (section 3).

Backward, a procedure chooses the N - n units to leave out, with odds 1/w. A batch shows no
order of selection, so it comes from the same law by the table of `max_entropy`.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import NDArray

import unequal as uq
from unequal_plugins.conditional.drawing import draw_size
from unequal_plugins.conditional.fitting import Fitting
from unequal_plugins.conditional.law import Law
from unequal_plugins.conditional.max_entropy import MaxEntropy


def _pi(log_odds: uq.Floats, n: int) -> uq.Floats:
    return np.ones(n) if n == len(log_odds) else Law.of(log_odds, n).pi


def _log_sums(log_odds: uq.Floats, most: int) -> uq.Floats:
    """log R(m) for m = 0 to `most`, by the all-positive recursion over units."""
    sums, row = np.full(most + 1, -np.inf), np.zeros(len(log_odds) + 1)
    sums[0] = 0
    for m in range(1, min(most, len(log_odds)) + 1):
        row = np.append(-np.inf, np.logaddexp.accumulate(log_odds + row[:-1]))
        sums[m] = row[-1]
    return sums


def _add_one(log_odds: uq.Floats, held: NDArray[np.bool_], rng: np.random.Generator) -> int:
    """Procedure 2's step: any new member of an independent sample that is one unit larger."""
    other = draw_size(log_odds, int(held.sum()) + 1, rng)
    new = other[~held[other]]
    unit = int(new[int(rng.random() * len(new))])
    held[unit] = True
    return unit


class _Procedure(MaxEntropy):
    takes_prn = follows = True
    prn_for = MaxEntropy.prn_for

    class Options(Fitting):
        direction: Literal["forward", "backward"] = "forward"

    @abstractmethod
    def _steps(
        self, log_odds: uq.Floats, count: int, rng: np.random.Generator, show: bool
    ) -> Iterator[tuple[int, uq.Floats]]:
        """Choose `count` units in turn. The probabilities are needed only if `show`."""

    @abstractmethod
    def _most_steps(self, population: uq.Population) -> int:
        """The longest trace on offer."""

    def draw(self, population: uq.Population, rng: np.random.Generator) -> uq.Ints:
        if population.prn is not None:
            return super().draw(population, rng)
        chosen = np.array([unit for unit, _ in self._steps(*self._task(population), rng, False)])
        return np.delete(np.arange(population.N), chosen) if self._backward else np.sort(chosen)

    def draw_many(self, population: uq.Population, count: int, rng: np.random.Generator) -> uq.Ints:
        """A new `draw` would lose the parent's batches. Its design is the same, so keep them."""
        return super().draw_many(population, count, rng)

    def trace(self, population: uq.Population, rng: np.random.Generator) -> list[uq.Step]:
        if population.prn is not None:
            raise uq.UnsupportedError(
                f"With `prn`, {self.name} goes down the list and has no steps to trace. Use draw."
            )
        log_odds, count = self._task(population)
        most = self._most_steps(population)
        if count > most:
            raise uq.LimitError(
                f"A trace of {self.name} has at most {most:,} steps here, not {count:,}. Use draw."
            )
        return [uq.Step(*step, self._backward) for step in self._steps(log_odds, count, rng, True)]

    @property
    def _backward(self) -> bool:
        return bool(self.options.direction == "backward")

    def _task(self, population: uq.Population) -> tuple[uq.Floats, int]:
        law = self._law(population)
        return (-law.log_odds, law.N - law.n) if self._backward else (law.log_odds, law.n)


class Procedure1(_Procedure):
    """Each step's probabilities are the remaining design's π over the number still needed.

    They are computed afresh, since CDL's recursion (10) is 0/0 on ties. Takes O(nN).
    """

    name = "procedure_1"

    def _most_steps(self, population: uq.Population) -> int:
        return 100_000_000 // population.N

    def _steps(
        self, log_odds: uq.Floats, count: int, rng: np.random.Generator, show: bool
    ) -> Iterator[tuple[int, uq.Floats]]:
        remaining = np.arange(len(log_odds))
        for needed in range(count, 0, -1):
            chances = np.zeros(len(log_odds))
            chances[remaining] = _pi(log_odds[remaining], needed) / needed
            cumulative = np.cumsum(chances)
            unit = int(cumulative.searchsorted(rng.random() * cumulative[-1], "right"))
            remaining = remaining[remaining != unit]
            yield unit, chances


class Procedure2(_Procedure):
    """After k steps the sample is the maximum-entropy one of size k, so n need not be fixed."""

    name = "procedure_2"

    def resize(
        self, population: uq.Population, units: uq.Ints, n: int, rng: np.random.Generator
    ) -> uq.Ints:
        log_odds, held = self._law(population).log_odds, np.zeros(population.N, dtype=bool)
        held[units] = True
        grow = n >= len(units)
        chosen = held if grow else ~held
        for _ in range(abs(n - len(units))):
            _add_one(log_odds if grow else -log_odds, chosen, rng)
        return np.flatnonzero(chosen == grow)

    def _most_steps(self, population: uq.Population) -> int:
        return min(300, int((1e9 / population.N) ** 0.5))  # the k-th step fits k designs

    def _steps(
        self, log_odds: uq.Floats, count: int, rng: np.random.Generator, show: bool
    ) -> Iterator[tuple[int, uq.Floats]]:
        held = np.zeros(len(log_odds), dtype=bool)
        for k in range(1, count + 1):
            chances = np.zeros(len(log_odds) * show)
            if show:  # P₂, as a mixture over the number of new units in the independent sample
                outside = log_odds[~held]
                logs = _log_sums(outside, k) + _log_sums(log_odds[held], k)[::-1]
                weights = np.exp(logs - np.logaddexp.reduce(logs))
                for new in np.flatnonzero(weights > 1e-18).tolist():
                    chances[~held] += weights[new] * _pi(outside, new) / new
            yield _add_one(log_odds, held, rng), chances
