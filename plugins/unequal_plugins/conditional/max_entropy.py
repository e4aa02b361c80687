"""The maximum-entropy design, and three ways to draw from it."""

import math
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import numpy as np

import unequal as uq
from unequal_plugins.conditional.drawing import by_rejection, in_stages, one_by_rejection
from unequal_plugins.conditional.fitting import Fit, Fitting, fit
from unequal_plugins.conditional.law import Law
from unequal_plugins.conditional.pair_sums import pair_sums
from unequal_plugins.conditional.permanent import (
    draw_with,
    numbers_for,
    strata_draw_with,
    strata_numbers_for,
)
from unequal_plugins.conditional.side_by_side import batches
from unequal_plugins.conditional.small_strata import Block, fitted, variances
from unequal_plugins.conditional.table import MOST_CELLS, Table, draw_batch


def table_of(_: uq.Population, law: Law) -> Table:
    """The law's table, to be kept through `population.once`."""
    return Table(law)


def _small_strata(
    populations: uq.Populations, solver: str, tolerance: float, most: int
) -> Iterable[Block]:
    """Fit the small strata together. Only the default solver can."""
    usual = solver == Fitting.model_fields["solver"].default
    return fitted(populations, tolerance, most) if usual else ()


def _small_strata_p(
    populations: uq.Populations, solver: str, tolerance: float, most: int
) -> uq.Floats:
    """The Poisson probabilities of the small strata's units, and 0 for those of the others."""
    p = np.zeros(len(populations.pi))
    for block in _small_strata(populations, solver, tolerance, most):
        real = block.pi > 0
        p[block.places[real]] = (block.odds / (1 + block.odds))[real]
    return p


def _batched_odds(
    populations: uq.Populations, solver: str, tolerance: float, most: int
) -> uq.Floats:
    """The odds in every stratum of `batches`. Those in the others may be left at 0."""
    odds = np.zeros(len(populations.pi))
    for block in _small_strata(populations, solver, tolerance, most):
        real = block.pi > 0
        odds[block.places[real]] = block.odds[real]
    for strata in batches(populations):
        for index in strata[odds[populations.starts[strata]] == 0].tolist():
            law = populations[index].once(fit, solver, tolerance, most).law
            start = populations.starts[index]
            odds[start : start + law.N] = law.p / law.q
    return odds


class MaxEntropy(uq.Sampler):
    """P(s) ∝ Π_s w, with odds w fitted to π (CDL 4). The most random design of its size and π."""

    name = "max_entropy"
    law = "max_entropy"
    Options: ClassVar[type[Fitting]] = Fitting
    exact_joint = positive_joint = negative_covariance = order_free = takes_odds = True
    takes_prn = follows = True

    def __init_subclass__(cls, **keywords: Any) -> None:
        """A subclass that draws in its own way may ignore `prn`, so it must claim them anew."""
        super().__init_subclass__(**keywords)
        if vars(cls).keys() & {"draw", "draw_many", "draw_strata"}:
            cls.takes_prn = vars(cls).get("takes_prn", False)
            cls.follows = vars(cls).get("follows", False)

    def draw(self, population: uq.Population, rng: np.random.Generator) -> uq.Ints:
        if population.prn is not None:
            return draw_with(self._law(population), population.prn)
        return in_stages(self._law(population), rng)

    def draw_many(self, population: uq.Population, count: int, rng: np.random.Generator) -> uq.Ints:
        if population.prn is not None:
            return np.tile(MaxEntropy.draw(self, population, rng), (count, 1))
        if count == 1:
            return self.draw(population, rng)[None]
        return draw_batch(self._table(population), count, rng)

    def draw_strata(self, populations: uq.Populations, rng: np.random.Generator) -> uq.Ints:
        """Only the fit is shared: each stratum takes as many random numbers as its luck demands."""
        if populations.prn is not None:
            return strata_draw_with(populations, *self._strata_laws(populations), populations.prn)
        p, starts = populations.once(_small_strata_p, *self._fitting), populations.starts
        strata = zip(starts.tolist(), populations.N.tolist(), populations.n.tolist(), strict=True)
        drawn = [
            one_by_rejection(p[start : start + size], n, rng)
            if p[start]
            else self.draw(populations[index], rng)
            for index, (start, size, n) in enumerate(strata)
        ]
        return np.asarray(np.concatenate(drawn) + np.repeat(starts, populations.n))

    def prn_for(
        self, population: uq.Population, units: uq.Ints, rng: np.random.Generator
    ) -> uq.Floats:
        return numbers_for(self._law(population), units, rng)

    def strata_prn_for(
        self, populations: uq.Populations, units: uq.Ints, rng: np.random.Generator
    ) -> uq.Floats:
        return strata_numbers_for(populations, *self._strata_laws(populations), units, rng)

    def strata_variances(self, populations: uq.Populations, y: uq.Floats) -> uq.Floats:
        by_stratum = np.full(len(populations), np.nan)
        for block in _small_strata(populations, *self._fitting):
            by_stratum[block.strata] = variances(block, y)
        for index in np.flatnonzero(~np.isfinite(by_stratum)).tolist():
            start, each = populations.starts[index], populations[index]
            by_stratum[index] = self.variance(each, y[start : start + each.N])
        return by_stratum

    def pair_sums(
        self, population: uq.Population, units: uq.Ints, values: uq.Floats
    ) -> uq.Floats | None:
        return pair_sums(population, self._law(population), units, values)

    def joint(self, population: uq.Population, rows: uq.Ints, columns: uq.Ints) -> uq.Floats:
        return self._law(population).joint(rows, columns)

    def variance(self, population: uq.Population, y: uq.Floats) -> float:
        return self._law(population).variance(y, population.pi)

    def inclusion(self, population: uq.Population, units: uq.Ints) -> float:
        return self._law(population).inclusion(units)

    def log_probability(self, population: uq.Population, samples: uq.Ints) -> uq.Floats:
        return self._law(population).log_probability(samples)

    def entropy(self, population: uq.Population) -> float:
        return self._law(population).entropy()

    def pi_from_odds(self, odds: uq.Floats, n: int) -> uq.Floats:
        return Law.of(np.log(odds), n).pi

    def odds(self, population: uq.Population) -> uq.Floats:
        law = self._law(population)  # a short list's fit leaves Σp only near n
        return law.p / law.q * math.exp(law.gridded[0].tilted(0)[1])

    def details(self, population: uq.Population) -> dict[str, Any]:
        law, iterations = self._fit(population)
        rejections = max(1 / law.spectrum.chance() - 1, 0.0)
        return {"iterations": iterations, "expected_rejections": rejections}

    @property
    def _fitting(self) -> tuple[str, float, int]:
        """The options on which a fit depends."""
        options = self.options
        return options.solver, options.tolerance, options.max_iterations

    def _fit(self, population: uq.Population) -> Fit:
        return population.once(fit, *self._fitting)

    def _law(self, population: uq.Population) -> Law:
        return self._fit(population).law

    def _strata_laws(self, populations: uq.Populations) -> tuple[uq.Floats, Callable[[int], Law]]:
        """Give the odds of the strata that go in batches, and a way to get any stratum's law."""
        odds = populations.once(_batched_odds, *self._fitting)
        return odds, lambda index: self._law(populations[index])

    def _table(self, population: uq.Population) -> Table:
        return population.once(table_of, self._law(population))


class Rejective(MaxEntropy):
    """MT's Algorithm 2. About √(2πv) Poisson draws are rejected for each that is kept."""

    name = "rejective"
    takes_prn = follows = True
    prn_for = MaxEntropy.prn_for

    def draw(self, population: uq.Population, rng: np.random.Generator) -> uq.Ints:
        return np.asarray(self.draw_many(population, 1, rng)[0])

    def draw_many(self, population: uq.Population, count: int, rng: np.random.Generator) -> uq.Ints:
        if population.prn is not None:
            return super().draw_many(population, count, rng)
        return by_rejection(self._law(population), count, rng)


class Sequential(MaxEntropy):
    """Takes each unit in turn with its probability given the earlier ones. Needs a table."""

    name = "max_entropy_sequential"
    takes_prn = follows = True
    prn_for = MaxEntropy.prn_for

    def draw(self, population: uq.Population, rng: np.random.Generator) -> uq.Ints:
        return np.asarray(self.draw_many(population, 1, rng)[0])

    def draw_many(self, population: uq.Population, count: int, rng: np.random.Generator) -> uq.Ints:
        if population.prn is not None:
            return super().draw_many(population, count, rng)
        table = self._table(population)
        if table.cells > MOST_CELLS:
            raise uq.LimitError(
                f"{self.name} needs a table of {table.cells:,} cells, past the limit of "
                f"{MOST_CELLS:,}. Use max_entropy, which draws the same design without one."
            )
        return table.draw(count, rng)
