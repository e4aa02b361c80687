"""CDL's two rotation schemes (section 4).

As published, a step is repeated until the sample changes, and that alters the design. Here a
refused swap counts as a step, which keeps the design exactly.
"""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

import unequal as uq
from unequal_plugins.conditional.fitting import Fitting
from unequal_plugins.conditional.law import Law
from unequal_plugins.conditional.max_entropy import MaxEntropy, table_of
from unequal_plugins.conditional.table import Table, draw_batch

#: For each of several chains: the unit that left and the one that joined, equal if none did.
_Swaps: TypeAlias = Iterator[tuple[uq.Ints, uq.Ints]]
_MOST_STEPS = 1_000_000


def _masks(samples: uq.Ints, size: int) -> NDArray[np.bool_]:
    masks = np.zeros((len(samples), size), dtype=bool)
    np.put_along_axis(masks, samples, True, axis=1)
    return masks


def _others(samples: uq.Ints, size: int) -> NDArray[np.integer]:
    """Give the units outside each sample, ascending, in as few bytes as will hold them."""
    outside = np.ones((len(samples), size), dtype=bool)
    np.put_along_axis(outside, samples, False, axis=1)
    units = np.broadcast_to(np.arange(size, dtype=np.min_scalar_type(size)), outside.shape)
    return np.asarray(units[outside].reshape(len(samples), -1))


def _known_means(_: uq.Population, sampler: uq.Sampler, count: int) -> list[float]:
    """A place for the longest result of `_mean_replaced`, to be kept through `population.once`."""
    return []


class _Rotation(MaxEntropy):
    rotates = True

    class Options(Fitting):
        until_changed: bool = False

    @abstractmethod
    def _chains(
        self, population: uq.Population, samples: uq.Ints, rng: np.random.Generator
    ) -> _Swaps:
        """Step every row of `samples` in place, without end."""

    def caveat(self) -> str | None:
        if not self.options.until_changed:
            return None
        return (
            "Repeating a step of rotation until the sample changes alters the design: the "
            "inclusion probabilities and weights no longer hold."
        )

    def rotate(
        self, population: uq.Population, units: uq.Ints, steps: int, rng: np.random.Generator
    ) -> uq.Ints:
        if steps > _MOST_STEPS:
            raise uq.LimitError(f"`steps` is past the limit of {_MOST_STEPS:,}. Draw afresh.")
        samples, refused = units[None].copy(), 0
        swaps = self._chains(population, samples, rng)
        while steps:
            left, joined = next(swaps)
            if self.options.until_changed and left[0] == joined[0]:
                refused += 1
                if refused > 100_000:
                    raise uq.LimitError("100,000 swaps in a row were refused. Drop until_changed.")
            else:
                steps, refused = steps - 1, 0
        return np.asarray(samples[0])

    def steps_for(self, population: uq.Population, replaced: float) -> tuple[int, float]:
        """There is no closed form: follow chains from fresh samples, under a seed of our own."""
        if self.options.until_changed:
            raise uq.InputError("With until_changed there is no design to fix a `share` from.")
        count = max(1, min(4000, int(20_000 / max(replaced, 1)), 20_000_000 // population.N))
        count = max(1, min(count, 100_000 // population.n))
        # The core asks several times about a stratum, and the same chains would give the answer.
        means = population.once(_known_means, self, count)
        if not means or max(means[1:]) < replaced:
            means[:] = self._mean_replaced(population, count, replaced)
        step = next(step for step in range(1, len(means)) if means[step] >= replaced)
        if means[step] - replaced >= replaced - means[step - 1]:
            step -= 1
        return step, means[step]

    def _mean_replaced(self, population: uq.Population, count: int, enough: float) -> list[float]:
        """Give the mean number replaced in `count` chains after 0, 1, … steps, up to `enough`."""
        rng = np.random.Generator(np.random.PCG64(0))
        samples = draw_batch(self._table(population), count, rng)
        first, rows = _masks(samples, population.N), np.arange(count)
        swaps, means = self._chains(population, samples, rng), [0.0]
        for left, joined in islice(swaps, _MOST_STEPS):
            change = np.count_nonzero(first[rows, left]) - np.count_nonzero(first[rows, joined])
            means.append(means[-1] + int(change) / count)
            if means[-1] >= enough:
                return means
        raise uq.LimitError(f"That `share` takes over {_MOST_STEPS:,} steps. Lower it.")


class Rotation1(_Rotation):
    """Propose a uniform swap of i for j, and accept it with probability min(1, w_j/w_i)."""

    name = "rotation_1"

    def details(self, population: uq.Population) -> dict[str, Any]:
        size, n = population.N, population.n
        # CDL's formula, rearranged into the mean number of sampled units that outrank another.
        outranked = np.sort(population.pi) @ np.arange(size - 1, -1, -1) - n * (n - 1) / 2
        return {**super().details(population), "acceptance_rate": 2 * outranked / (n * (size - n))}

    def _chains(
        self, population: uq.Population, samples: uq.Ints, rng: np.random.Generator
    ) -> _Swaps:
        log_odds, rows = self._law(population).log_odds, np.arange(len(samples))
        others = _others(samples, population.N)
        while True:
            first, second, third = rng.random((3, len(samples)))
            i, j = (first * population.n).astype(int), (second * others.shape[1]).astype(int)
            left, proposed = samples[rows, i], others[rows, j]
            accepted = third < np.exp(np.minimum(log_odds[proposed] - log_odds[left], 0))
            joined = np.where(accepted, proposed, left)
            samples[rows, i], others[rows, j] = joined, np.where(accepted, left, proposed)
            yield left, joined


def _larger(_: uq.Population, law: Law) -> Table:
    return Table(Law.of(law.log_odds, law.n + 1))


def _pick(allowed: NDArray[np.bool_], rng: np.random.Generator) -> uq.Ints:
    """Choose one true cell in each row, uniformly."""
    running = allowed.cumsum(axis=1)
    return np.asarray(
        (running > (rng.random(len(allowed)) * running[:, -1])[:, None]).argmax(axis=1)
    )


class Rotation2(_Rotation):
    """Add a unit by Procedure 2, then remove one by its backward form. Seldom stands still."""

    name = "rotation_2"

    def _chains(
        self, population: uq.Population, samples: uq.Ints, rng: np.random.Generator
    ) -> _Swaps:
        law, count = self._law(population), len(samples)
        rows, held = np.arange(count)[:, None], _masks(samples, law.N)
        marks, ahead = np.zeros_like(held), 1
        while True:
            # The independent samples do not depend on the state, so they are drawn in bulk.
            bigger = np.broadcast_to(np.arange(law.N), (ahead * count, law.N))
            if law.n + 1 < law.N:
                bigger = draw_batch(population.once(_larger, law), ahead * count, rng)
            same = draw_batch(population.once(table_of, law), ahead * count, rng)
            for adding, keeping in zip(np.split(bigger, ahead), np.split(same, ahead), strict=True):
                joined = adding[rows[:, 0], _pick(~held[rows, adding], rng)]
                grown = np.column_stack([samples, joined])
                marks[rows, keeping] = True
                place = _pick(~marks[rows, grown], rng)
                marks[rows, keeping] = False
                left = grown[rows[:, 0], place]
                grown[rows[:, 0], place] = joined
                samples[:] = grown[:, :-1]
                held[rows[:, 0], joined] = True
                held[rows[:, 0], left] = False
                yield left, joined
            ahead = max(1, min(2 * ahead, 2_000_000 // samples.size))
