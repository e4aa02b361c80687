"""How a list divides into certainty units and strata, and how a draw from it becomes a sample."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unequal.designs.one_stage.sampler_calls import shortcut_or_default
from unequal.designs.one_stage.strata import Strata
from unequal.estimation.samples.sample import Sample, sample_of
from unequal.estimation.selection.stages import Selection, Stage
from unequal.model.errors import InputError, LimitError, UnsupportedError, listing
from unequal.model.grouping import ascending, runs
from unequal.model.inputs.auxiliary import Auxiliary
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats, Ints, reject
from unequal.model.interfaces.estimator import JointApproximation, approximate_pairs
from unequal.model.interfaces.method import guarded
from unequal.model.interfaces.pairs import Pairs
from unequal.model.interfaces.sampler import Sampler
from unequal.registry.lookup import registry

#: For each stratum, the samples of a batch as positions in its population.
Batch = Sequence[Ints | Sequence[Ints]]


@dataclass(frozen=True, eq=False)
class StratifiedList:
    """A list of units, ready for its sampler. A draw is ascending slots of its strata."""

    sampler: Sampler
    pi: Floats
    sample_sizes: Mapping[str, float]  #: by label; empty without strata
    certain: Ints
    strata: Strata
    size: Floats | None = None  #: the caller's sizes, which studies describe
    aux: Auxiliary | None = None
    #: Every unit's stratum, the certain ones' too; None without strata.
    labels: Labels | None = None

    @property
    def n(self) -> int | float:
        """The sample size, or its expectation if it is random."""
        if self.sampler.fixed_size:
            return len(self.certain) + int(self.strata.n.sum())
        return tidy_size(float(self.pi.sum()))

    def locate(self, units: Ints) -> Iterator[tuple[int, Ints, Ints]]:
        """For each stratum with some of the units: its index, their places and their positions."""
        where = np.flatnonzero(self._slot[units] >= 0)
        home, position = self.strata.home_of(self._slot[units[where]])
        order = ascending(home)
        for members in np.split(order, runs(home[order])[0])[1:]:
            yield int(home[members[0]]), where[members], position[members]

    def slots_of(self, units: Ints) -> Ints:
        """Give the ascending slots of those units that are uncertain."""
        slots = self._slot[units]
        return np.sort(slots[slots >= 0])

    def as_drawn(self, units: Ints) -> Ints:
        """Give a caller's sample as a draw, and refuse one that this design cannot make."""
        reject("units", units, self.pi[units] == 0, "has π = 0", "This design never draws it.")
        if self.sampler.fixed_size and len(units) != self.n:
            raise InputError(f"`units` has {len(units)} units; the design draws {self.n}.", "units")
        absent = np.setdiff1d(self.certain, units)
        if absent.size:
            raise InputError(f"`units` lacks the certainty units {listing(absent)}.", "units")
        slots, strata = self.slots_of(units), self.strata
        held = np.bincount(strata.home_of(slots)[0], minlength=len(strata))
        if self.sampler.fixed_size and (held != strata.n).any():
            index = int((held != strata.n).argmax())
            raise InputError(
                f"`units` has {held[index]} uncertain units in stratum {strata.labels[index]}; "
                f"the design draws {strata.n[index]}.",
                "units",
            )
        return slots

    def positions(self, units: Ints) -> list[Ints]:
        """Give a caller's sample as positions in each stratum's population."""
        slots = self.as_drawn(units)
        return np.split(self.strata.home_of(slots)[1], slots.searchsorted(self.strata.starts))[1:]

    def draw_batch(self, count: int, rng: np.random.Generator) -> Batch:
        """Draw many samples, stratum by stratum."""
        self.refuse_permanent_numbers(count)
        return [stratum.draw_many(count, rng) for stratum in self.strata]

    def refuse_permanent_numbers(self, count: int) -> None:
        """Refuse to draw several samples that would all be the same."""
        if count > 1 and self.strata and self.strata.prn is not None:
            raise UnsupportedError("Permanent random numbers fix one sample. Leave out `prn`.")

    def draw_many(self, count: int, rng: np.random.Generator) -> Ints | list[Ints]:
        """Draw many samples of ascending units: a matrix, or a list if their size is random."""
        drawn = self.draw_batch(count, rng)
        if self.sampler.fixed_size:
            return self.units([np.asarray(each) for each in drawn], (count,))
        return [self.units([each[row] for each in drawn]) for row in range(count)]

    def units(self, drawn: Sequence[Ints], batch: tuple[int, ...] = ()) -> Ints:
        """Give the ascending units at each stratum's positions, in one draw or in a batch."""
        if self._slots_are_units:
            return drawn[0]
        pieces = [each.units[held] for each, held in zip(self.strata, drawn, strict=True)]
        certain = np.broadcast_to(self.certain, (*batch, len(self.certain)))
        units = np.concatenate([certain, *pieces], axis=-1)
        units.sort(axis=-1)
        return units

    def describe(self, slots: Ints, certain: Ints) -> tuple[Ints, Stage]:
        """Give the ascending units of a draw and of some certainty units, and their stage."""
        if self._slots_are_units:
            return slots, self.stage(slots, None, slots)
        units = np.concatenate([certain, self.strata.units_in(slots)])
        stratum, position = np.zeros((2, len(units)), dtype=np.int64)
        stratum[len(certain) :], position[len(certain) :] = self.strata.home_of(slots)
        order = units.argsort(kind="stable")
        units = units[order]
        return units, self.stage(units, stratum[order], position[order])

    def sample(self, slots: Ints) -> Sample:
        """Give a draw as a sample whose rows are the units of this list."""
        units, stage = self.describe(slots, self.certain)
        return sample_of(units, Selection((stage,)))

    def samples(self, drawn: Batch, count: int) -> tuple[Ints, Selection]:
        """Describe a batch of draws as one selection. Gives its rows' unit numbers too."""
        certain = np.tile(self.certain, count)
        unused = np.zeros(len(certain), dtype=np.int64)
        pieces = [(certain, unused, unused, np.repeat(np.arange(count), len(self.certain)))]
        for index, (stratum, held) in enumerate(zip(self.strata, drawn, strict=True)):
            sizes = held.shape[1] if isinstance(held, np.ndarray) else list(map(len, held))
            position = held.ravel() if isinstance(held, np.ndarray) else np.concatenate(held)
            home, sample_index = np.full(len(position), index), np.repeat(np.arange(count), sizes)
            pieces.append((stratum.units[position], home, position, sample_index))
        units, home, position, sample_index = map(np.concatenate, zip(*pieces, strict=True))
        return units, Selection((self.stage(units, home, position, sample_index, count),))

    def pairs(self, approximation: str | JointApproximation | None = None) -> list[Pairs]:
        """Give each stratum's joint probabilities: exact, or under an approximation."""
        if approximation is not None:
            method = registry().find(JointApproximation, approximation)
            if not self.sampler.fixed_size:
                raise UnsupportedError(f"{method.name} is for designs of fixed size.")
            return [approximate_pairs(each.population, method) for each in self.strata]
        self.require_joint()
        return [each.pairs for each in self.strata if each.pairs]

    def require_joint(self) -> None:
        """Refuse a sampler that has no exact joint probabilities for these strata."""
        limit, largest = self.sampler.joint_limit, self.strata.sizes.max(initial=0)
        if largest and not (self.sampler.exact_joint and (limit is None or largest <= limit)):
            offered = listing(registry().names(JointApproximation))
            raise (LimitError if limit else UnsupportedError)(
                f"The sampler {self.sampler.name} has no exact joint probabilities or variance"
                f"{f' above {limit} units' if limit else ''}. For joint probabilities, set "
                f"`approximation` to one of {offered}; for the variance, use approximate_variance "
                "or compare."
            )

    def joint(self, units: Ints, approximation: str | JointApproximation | None = None) -> Floats:
        """Give the joint probabilities of distinct units."""
        sources, located = self.pairs(approximation), list(self.locate(units))
        if len(located) == 1 and len(located[0][1]) == len(units):
            return sources[located[0][0]].matrix(located[0][2])
        matrix = np.outer(self.pi[units], self.pi[units])
        for index, where, positions in located:
            matrix[np.ix_(where, where)] = sources[index].matrix(positions)
        np.fill_diagonal(matrix, self.pi[units])
        return matrix

    def inclusion(self, units: Ints) -> float:
        """Give the probability that all of some distinct units are drawn."""
        probability = float(self.pi[units].all())
        for index, _, positions in self.locate(units):
            stratum = self.strata[index]
            if len(positions) > 2:
                step = shortcut_or_default(self.sampler, "inclusion")
                probability *= guarded(self.sampler, step, stratum.population, positions)
            elif len(positions) == 2:
                probability *= self.joint(stratum.units[positions])[0, 1]
            else:
                probability *= stratum.population.pi[positions[0]]
        return float(probability)

    def stage(
        self,
        units: Ints,
        stratum: Ints | None,
        position: Ints,
        sample_index: Ints | None = None,
        sample_count: int = 1,
    ) -> Stage:
        """Describe selected units, from the index of each one's stratum and its place there."""
        return Stage(
            self.pi[units],
            self.strata.frames,
            stratum,
            rank=position,
            position=position,
            size=None if self.size is None else self.size[units],
            aux=self.aux and self.aux.take(units),
            sampler=self.sampler,
            fixed_size=self.sampler.fixed_size,
            sample_index=sample_index,
            sample_count=sample_count,
        )

    @cached_property
    def _slot(self) -> Ints:
        """Each unit's slot; -1 if π is 0 or 1."""
        slots, slot_of_unit = np.arange(len(self.strata.pi)), np.full(len(self.pi), -1)
        slot_of_unit[self.strata.units_in(slots)] = slots
        return slot_of_unit

    @property
    def _slots_are_units(self) -> bool:
        """Whether the list is one stratum of uncertain units, in their own order."""
        return self.strata.members is None


def tidy_size(total: float) -> int | float:
    """Give a sum of probabilities as a whole number, if it is one."""
    return round(total) if math.isclose(total, round(total), rel_tol=1e-12) else total
