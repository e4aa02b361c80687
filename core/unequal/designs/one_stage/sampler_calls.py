"""One stratum of a design: the boundary at which samplers are called and their output checked."""

from collections.abc import Callable, Sequence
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

#: The steps for which each short cut stands. A subclass that redefines one of those steps may have
#: changed the design, so it loses the short cut that it would inherit.
_STANDS_FOR = {
    "draw_many": ("draw",),
    "draw_strata": ("draw", "draw_many"),
    "trace": ("draw",),
    "prn_for": ("draw",),
    "strata_prn_for": ("prn_for", "draw"),
    "variance": ("joint",),
    "has_zero_joint": ("joint",),
    "pair_sums": ("joint",),
    "strata_variances": ("variance", "joint"),
    "inclusion": ("log_probability", "support"),
    "entropy": ("log_probability", "support"),
}


def has_shortcut(sampler: Sampler, name: str) -> bool:
    """Say whether a sampler has a short cut that still speaks for it."""
    return speaks_for(sampler, name, *_STANDS_FOR[name])


def shortcut_or_default(sampler: Sampler, name: str) -> Callable[..., Any]:
    """Give a sampler's short cut, or the interface's default if it has none or has lost it."""
    own: Callable[..., Any] = getattr(sampler, name)
    return own if has_shortcut(sampler, name) else partial(getattr(Sampler, name), sampler)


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
    return bool(guarded(sampler, shortcut_or_default(sampler, "has_zero_joint"), population))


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
        has_pair_sums = has_shortcut(self.sampler, "pair_sums")
        return Pairs(
            self.population.pi,
            joint,
            independent=self.sampler.independent,
            has_zeros=has_zeros,
            shortcut=partial(_pair_sums, self.population, self.sampler) if has_pair_sums else None,
        )

    def variance(self, y: Floats) -> float:
        """Give the exact variance of the total, from the stratum's own values."""
        step = shortcut_or_default(self.sampler, "variance")
        return float(checked_numbers(self.sampler, (), step, self.population, y))

    def draw(self, rng: np.random.Generator) -> Ints:
        """Draw one sample, as ascending positions in the population."""
        return self.checked(guarded(self.sampler, self.sampler.draw, self.population, rng))

    def draw_many(self, count: int, rng: np.random.Generator) -> Ints | Sequence[Ints]:
        """Draw a matrix of samples, or a list if the size is random."""
        step = shortcut_or_default(self.sampler, "draw_many")
        drawn = guarded(self.sampler, step, self.population, count, rng)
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
