"""How a population divides into certainty units and strata, and how unit numbers map to them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unequal.designs.stratum import Stratum
from unequal.estimation.sample import Sample
from unequal.model.errors import InputError, listing
from unequal.model.method import Finder
from unequal.model.sampler import Sampler
from unequal.model.validation import (
    Floats,
    Ints,
    reject,
)


@dataclass(frozen=True, eq=False, repr=False)
class Partition:
    """The state of a `Design`, and its translation between units and positions in strata."""

    sampler: Sampler
    pi: Floats
    _sizes: Mapping[str, float]
    _certain: Ints
    _strata: Sequence[Stratum]
    _finder: Finder
    _size: Floats | None = None

    @property
    def N(self) -> int:
        """The number of units in the population."""
        return len(self.pi)

    @property
    def n(self) -> int | float:
        """The sample size, or its expectation if it is random."""
        if self.sampler.fixed_size:
            return len(self._certain) + sum(stratum.population.n for stratum in self._strata)
        return tidy_size(float(self.pi.sum()))

    @cached_property
    def _index(self) -> tuple[Ints, Ints]:
        """For each unit, its stratum (-1 if π is 0 or 1) and its position there."""
        home, position = np.full(self.N, -1), np.zeros(self.N, dtype=np.int64)
        for index, stratum in enumerate(self._strata):
            home[stratum.units] = index
            position[stratum.units] = np.arange(len(stratum.units))
        return home, position

    def _locate(self, units: Ints) -> Iterator[tuple[Ints, Ints]]:
        """For each stratum, where its members stand in `units` and in its population."""
        home, position = self._index
        order = np.argsort(home[units], kind="stable")
        bounds = np.searchsorted(home[units[order]], np.arange(len(self._strata) + 1))
        for where in np.split(order, bounds)[1:-1]:
            yield where, position[units[where]]

    def _positions(self, units: Ints) -> list[Ints]:
        """Split a caller's sample by stratum, and refuse one that this design cannot draw."""
        reject("units", units, self.pi[units] == 0, "has π = 0", "This design never draws it.")
        if self.sampler.fixed_size and len(units) != self.n:
            raise InputError(f"`units` has {len(units)} units; the design draws {self.n}.", "units")
        if (absent := np.setdiff1d(self._certain, units)).size:
            raise InputError(f"`units` lacks the certainty units {listing(absent)}.", "units")
        positions = [np.sort(held) for _, held in self._locate(units)]
        for stratum, held in zip(self._strata, positions, strict=True):
            if self.sampler.fixed_size and len(held) != stratum.population.n:
                raise InputError(
                    f"`units` has {len(held)} uncertain units in stratum {stratum.label}; "
                    f"the design draws {stratum.population.n}.",
                    "units",
                )
        return positions

    @property
    def _plain(self) -> bool:
        """Whether positions in the one stratum are the unit numbers themselves."""
        return len(self._strata) == 1 and self._strata[0].members is None

    def _units(self, drawn: Sequence[Ints], batch: tuple[int, ...] = ()) -> Ints:
        if self._plain:
            return drawn[0]
        pieces = [each.units[held] for each, held in zip(self._strata, drawn, strict=True)]
        certain = np.broadcast_to(self._certain, (*batch, len(self._certain)))
        units = np.concatenate([certain, *pieces], axis=-1)
        units.sort(axis=-1)
        return units

    def _sample(self, drawn: Sequence[Ints]) -> Sample:
        units = self._units(drawn)
        parts = [
            each.part(held, slice(None) if self._plain else units.searchsorted(each.units[held]))
            for each, held in zip(self._strata, drawn, strict=True)
        ]
        return Sample(units, self.pi[units], parts, self.sampler, self._finder)


def tidy_size(total: float) -> int | float:
    """Give a sum of probabilities as a whole number, if it is one."""
    return round(total) if math.isclose(total, round(total), rel_tol=1e-12) else total
