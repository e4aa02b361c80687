"""All the strata of a list, end to end, so that thousands of them cost no more than one."""

import weakref
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from unequal.designs.one_stage.sampler_calls import Stratum, has_shortcut, shortcut_or_default
from unequal.estimation.selection.stages import StratumFrame
from unequal.model.errors import PluginError
from unequal.model.grouping import places_in_runs, sum_runs
from unequal.model.inputs.auxiliary import Auxiliary
from unequal.model.inputs.validation import Floats, Ints, frozen
from unequal.model.interfaces.method import checked_numbers, guarded
from unequal.model.interfaces.population import (
    Arrivals,
    Memo,
    Population,
    Populations,
    aux_keywords,
    aux_total,
)
from unequal.model.interfaces.sampler import Sampler
from unequal.model.progress import tracked

#: Fewer strata than this are quicker taken in turn. A seed's units can depend on it.
_MANY = 4


@dataclass(frozen=True, eq=False)
class Strata(Sequence[Stratum]):
    """The strata that have an uncertain unit. Each `Stratum` is made when it is first asked for.

    A slot is a place in the line of all their uncertain units, each stratum's in list order.
    """

    sampler: Sampler
    labels: Sequence[str | None]
    sizes: Ints  #: the number of slots of each
    members: Ints | None  #: the unit in each slot; None if those are the whole list, in its order
    pi: Floats  #: by slot
    #: These three are by unit.
    odds: Floats | None = None
    prn: Floats | None = None
    aux: Auxiliary | None = None
    arrivals: Mapping[str | None, Arrivals] = field(default_factory=dict)
    _made: dict[int, Stratum] = field(default_factory=dict, init=False)
    _described: dict[int, StratumFrame] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[Stratum]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        index = int(index)
        return self._made.get(index) or self._made.setdefault(index, self._stratum(index))

    def _stratum(self, index: int) -> Stratum:
        label, start = self.labels[index], self.starts[index] if index else 0
        slots = slice(start, start + self.sizes[index])
        units = slots if self.members is None else self.members[slots]
        population = Population(
            self.pi[slots],
            odds=None if self.odds is None else frozen(self.odds[units].copy()),
            prn=None if self.prn is None else frozen(self.prn[units].copy()),
            arrivals=self.arrivals.get(label),
            **aux_keywords(self.aux, units),
        )
        return Stratum(label, None if isinstance(units, slice) else units, population, self.sampler)

    @cached_property
    def starts(self) -> Ints:
        """The first slot of each."""
        return np.asarray(self.sizes.cumsum() - self.sizes)

    @cached_property
    def n(self) -> Ints:
        """The number that each draws, rounded if it is random."""
        return np.rint(sum_runs(self.pi, self.sizes)).astype(np.int64)

    @property
    def frames(self) -> Sequence[StratumFrame]:
        """What an estimator may know of each."""
        return _Frames(self, self._described)

    def units_in(self, slots: Ints) -> Ints:
        """Give the unit in each slot."""
        return slots if self.members is None else self.members[slots]

    def home_of(self, slots: Ints) -> tuple[Ints, Ints]:
        """Give each slot's stratum, and its position in that one's population."""
        home = self.starts.searchsorted(slots, "right") - 1
        return home, slots - self.starts[home]

    def slots_of(self, positions: Sequence[Ints], which: Ints | slice = slice(None)) -> Ints:
        """Join the positions of each of some strata."""
        if len(self) == len(positions) == 1:
            return positions[0]
        starts = np.repeat(self.starts[which], list(map(len, positions)))
        return np.concatenate([starts[:0], *positions]) + starts

    def first_slots(self, which: Ints, counts: Ints) -> Ints:
        """Give so many of the first slots of each of some strata."""
        places = places_in_runs(counts.cumsum() - counts, counts)
        return np.repeat(self.starts[which], counts) + places

    def draw(self, rng: np.random.Generator, which: Ints | None = None) -> Ints:
        """Draw once from each stratum, or from those at some ascending indices. Gives the slots."""
        if which is None and len(self.labels) == 1:
            only: Stratum = self[0]
            return only.draw(rng)
        which, sampler = np.arange(len(self)) if which is None else which, self.sampler
        if len(which) < _MANY or not has_shortcut(sampler, "draw_strata"):
            drawn = [self[each].draw(rng) for each in tracked(which.tolist(), "Drawing strata")]
            return self.slots_of(drawn, which)
        slots, populations = self._populations(which)
        chosen = guarded(sampler, sampler.draw_strata, populations, rng)
        return slots[self._checked(chosen, populations)]

    def numbers_for(self, slots: Ints, rng: np.random.Generator) -> Floats:
        """Give each slot a random number, such that those numbers would give a draw."""
        if not len(self):
            return np.empty(0)
        sampler, populations = self.sampler, self._populations(np.arange(len(self)))[1]
        step = shortcut_or_default(sampler, "strata_prn_for")
        if len(self) < _MANY:
            step = partial(Sampler.strata_prn_for, sampler)
        numbers = checked_numbers(sampler, self.pi.shape, step, populations, slots, rng)
        if not (numbers.min() >= 0 and numbers.max() < 1):
            raise PluginError(f"The sampler {sampler.name} gave a random number outside [0, 1).")
        return numbers

    def variances(self, y: Floats, which: Ints | None = None) -> Floats:
        """Give the exact variance in each stratum, or in some, from every unit's y."""
        which, sampler = np.arange(len(self)) if which is None else which, self.sampler
        if len(which) < _MANY or not has_shortcut(sampler, "strata_variances"):
            strata = map(self.__getitem__, tracked(which.tolist(), "Exact variances"))
            return np.array([each.variance(each.select(y)) for each in strata], dtype=float)
        slots, populations = self._populations(which)
        values = frozen(y[self.units_in(slots)])
        return checked_numbers(sampler, which.shape, sampler.strata_variances, populations, values)

    def _populations(self, which: Ints) -> tuple[Ints, Populations]:
        """Give the slots of some strata, and those strata together."""
        if len(which) == len(self):  # kept, so that what a sampler has fitted serves every draw
            return self._kept.once(_all_together, weakref.ref(self))
        slots = self.first_slots(which, self.sizes[which])
        return slots, _together(self, which, slots)

    @cached_property
    def _kept(self) -> Memo:
        return Memo()

    def _checked(self, drawn: Any, populations: Populations) -> Ints:
        """Sort what a sampler drew from many strata, and refuse what cannot be a sample."""
        slots = np.asarray(drawn)
        if slots.ndim == 1 and slots.dtype.kind in "iu":
            slots = np.sort(slots).astype(np.int64)
            edges = slots.searchsorted(np.append(populations.starts, len(populations.pi)))
            sized = not self.sampler.fixed_size or np.array_equal(np.diff(edges), populations.n)
            if sized and edges[0] == 0 and edges[-1] == len(slots) and np.diff(slots).all():
                return slots
        raise PluginError(
            f"The sampler {self.sampler.name} did not return, from draw_strata, one array of "
            "distinct units with the right number in each stratum."
        )


def _together(strata: Strata, which: Ints, slots: Ints | slice) -> Populations:
    def by_slot(by_unit: Floats | None) -> Floats | None:
        if by_unit is None:
            return None
        return frozen(by_unit[slots if strata.members is None else strata.members[slots]])

    return Populations(
        strata.pi[slots],
        strata.sizes[which],
        lambda k: strata[which[k]].population,
        odds=by_slot(strata.odds),
        prn=by_slot(strata.prn),
    )


def _all_together(_: Memo, reference: "weakref.ref[Strata]") -> tuple[Ints, Populations]:
    """The result refers to its strata weakly, since a cycle would keep a large design alive."""
    strata: Strata = weakref.proxy(reference())
    return np.arange(len(strata.pi)), _together(strata, np.arange(len(strata)), slice(None))


class _Frames(Sequence[StratumFrame]):
    """Not kept by its strata, since a cycle would keep a large design alive after its use."""

    def __init__(self, strata: Strata, made: dict[int, StratumFrame]) -> None:
        self._strata, self._made = strata, made

    def __len__(self) -> int:
        return len(self._strata)

    def __getitem__(self, index: Any) -> Any:
        if index not in self._made:
            each = self._strata[index]
            population = each.population
            self._made[index] = StratumFrame(
                each.label, population.N, population, each.pairs, aux_total(population)
            )
        return self._made[index]
