"""One stratum of a design: the boundary at which samplers are called and their output checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from unequal.model.errors import PluginError
from unequal.model.inputs.probabilities import BELOW_ONE
from unequal.model.inputs.validation import Floats, Ints, extremes, frozen
from unequal.model.interfaces.method import checked_numbers, guarded, speaks_for
from unequal.model.interfaces.pairs import Pairs
from unequal.model.interfaces.population import Population
from unequal.model.interfaces.sampler import Sampler


def _exact_joint(population: Population, sampler: Sampler, rows: Ints, columns: Ints) -> Floats:
    shape = (len(rows), len(columns))
    if sampler.fixed_size and population.n == 1:
        return np.zeros(shape)
    return checked_numbers(sampler, shape, sampler.joint, population, rows, columns)


def _pair_sums(
    population: Population, sampler: Sampler, units: Ints, values: Floats
) -> Floats | None:
    sums = guarded(sampler, sampler.pair_sums, population, units, values)
    return None if sums is None else checked_numbers(sampler, values.shape, lambda: sums)


def _has_zeros(population: Population, sampler: Sampler) -> bool:
    return guarded(sampler, sampler.has_zero_joint, population)


def pi_from_odds(sampler: Sampler, odds: Floats, n: int) -> Floats:
    """Ask a sampler for π. Finite odds never make a unit certain, whatever the rounding."""
    pi = checked_numbers(sampler, odds.shape, sampler.pi_from_odds, odds, n)
    return np.clip(pi, np.finfo(float).tiny, BELOW_ONE)


@dataclass(frozen=True, eq=False)
class Stratum:
    """The uncertain units of a stratum. A stratum without any has no `Stratum`."""

    label: str | None
    members: Ints | None  #: None for the whole list, in its order
    population: Population
    sampler: Sampler

    @cached_property
    def units(self) -> Ints:
        """The unit number of each position in `population`."""
        return np.arange(self.population.N) if self.members is None else self.members

    def select(self, values: Floats) -> Floats:
        """Pick the stratum's values from the whole list's."""
        return frozen(values.view()) if self.members is None else values[self.members]

    @cached_property
    def pairs(self) -> Pairs | None:
        """The exact joint probabilities, if the sampler has them for so many units."""
        limit = self.sampler.joint_limit
        if not self.sampler.exact_joint or (limit is not None and limit < self.population.N):
            return None
        joint = partial(_exact_joint, self.population, self.sampler)
        has_zeros = partial(self.population.once, _has_zeros, self.sampler)
        has_pair_sums = speaks_for(self.sampler, "pair_sums", "joint")
        return Pairs(
            self.population.pi,
            joint,
            independent=self.sampler.independent,
            has_zeros=has_zeros,
            shortcut=partial(_pair_sums, self.population, self.sampler) if has_pair_sums else None,
        )

    def variance(self, y: Floats) -> float:
        """Give the exact variance of the total, from the stratum's own values."""
        return float(checked_numbers(self.sampler, (), self.sampler.variance, self.population, y))

    def draw(self, rng: np.random.Generator) -> Ints:
        """Draw one sample, as ascending positions in the population."""
        return self.checked(guarded(self.sampler, self.sampler.draw, self.population, rng))

    def draw_many(self, count: int, rng: np.random.Generator) -> Ints | Sequence[Ints]:
        """Draw a matrix of samples, or a list if the size is random."""
        drawn = guarded(self.sampler, self.sampler.draw_many, self.population, count, rng)
        if self.sampler.fixed_size:
            return self.checked(drawn, (count, self.population.n))
        if len(drawn) != count:
            raise self._fault(f"{len(drawn)} samples, not {count}")
        return [self.checked(sample) for sample in drawn]

    def checked(self, drawn: Any, shape: tuple[int, ...] | None = None) -> Ints:
        """Sort what a sampler returned, and refuse what cannot be a sample."""
        try:
            units = np.asarray(drawn)
        except ValueError:
            raise self._fault("samples of different sizes") from None
        expected = shape or (self.population.n if self.sampler.fixed_size else units.size,)
        if units.shape != expected:
            raise self._fault(f"an array of shape {units.shape}, not {expected}")
        if not units.size:
            return units.astype(np.int64)
        if units.dtype.kind not in "iu":
            raise self._fault(f"{units.dtype} values, not unit numbers")
        if np.count_nonzero(units[..., 1:] <= units[..., :-1]):
            units = np.sort(units, axis=-1)
            if np.count_nonzero(units[..., 1:] == units[..., :-1]):
                raise self._fault("the same unit twice")
        if units.ndim == 1:
            least, most = units.item(0), units.item(-1)
        else:
            least, most = extremes(units[..., [0, -1]])
        if least < 0 or most >= self.population.N:
            raise self._fault("a unit outside the population")
        return units.astype(np.int64, copy=False)

    def _fault(self, what: str) -> PluginError:
        return PluginError(f"The sampler {self.sampler.name} returned {what}.")
