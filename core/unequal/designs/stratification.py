"""How a list divides into certainty units and strata, and how a draw from it becomes a sample."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unequal.designs.stratum import Stratum
from unequal.estimation.sample import Sample, sample_of
from unequal.estimation.selection import Selection, Stage, StratumFrame
from unequal.model.auxiliary import Auxiliary
from unequal.model.errors import InputError, LimitError, UnsupportedError, listing
from unequal.model.estimator import JointApproximation, approximate_pairs
from unequal.model.method import guarded
from unequal.model.pairs import Pairs
from unequal.model.population import aux_total
from unequal.model.sampler import Sampler
from unequal.model.validation import Floats, Ints, reject
from unequal.registry.lookup import registry

#: For each stratum, the samples of a batch as positions in its population.
Batch = Sequence[Ints | Sequence[Ints]]


@dataclass(frozen=True, eq=False)
class Stratification:
    """A list of units, ready for its sampler. A draw is a set of positions for each stratum."""

    sampler: Sampler
    pi: Floats
    sample_sizes: Mapping[str, float]  #: by label; empty without strata
    certain: Ints
    strata: Sequence[Stratum]  #: those with an uncertain unit
    size: Floats | None = None  #: the caller's sizes, which studies describe
    aux: Auxiliary | None = None

    @property
    def n(self) -> int | float:
        """The sample size, or its expectation if it is random."""
        if self.sampler.fixed_size:
            return len(self.certain) + sum(stratum.population.n for stratum in self.strata)
        return tidy_size(float(self.pi.sum()))

    def locate(self, units: Ints) -> Iterator[tuple[Ints, Ints]]:
        """For each stratum, where its members stand in `units` and in its population."""
        home, position = self._index
        order = np.argsort(home[units], kind="stable")
        bounds = np.searchsorted(home[units[order]], np.arange(len(self.strata) + 1))
        for where in np.split(order, bounds)[1:-1]:
            yield where, position[units[where]]

    def positions(self, units: Ints) -> list[Ints]:
        """Split a caller's sample by stratum, and refuse one that this design cannot draw."""
        reject("units", units, self.pi[units] == 0, "has π = 0", "This design never draws it.")
        if self.sampler.fixed_size and len(units) != self.n:
            raise InputError(f"`units` has {len(units)} units; the design draws {self.n}.", "units")
        if (absent := np.setdiff1d(self.certain, units)).size:
            raise InputError(f"`units` lacks the certainty units {listing(absent)}.", "units")
        positions = [np.sort(held) for _, held in self.locate(units)]
        for stratum, held in zip(self.strata, positions, strict=True):
            if self.sampler.fixed_size and len(held) != stratum.population.n:
                raise InputError(
                    f"`units` has {len(held)} uncertain units in stratum {stratum.label}; "
                    f"the design draws {stratum.population.n}.",
                    "units",
                )
        return positions

    def draw(self, rng: np.random.Generator) -> list[Ints]:
        """Draw one sample."""
        return [stratum.draw(rng) for stratum in self.strata]

    def draw_batch(self, count: int, rng: np.random.Generator) -> Batch:
        """Draw many."""
        self.refuse_permanent_numbers(count)
        return [stratum.draw_many(count, rng) for stratum in self.strata]

    def refuse_permanent_numbers(self, count: int) -> None:
        """Refuse to draw several samples that would all be the same."""
        if count > 1 and any(stratum.population.prn is not None for stratum in self.strata):
            raise UnsupportedError("Permanent random numbers fix one sample. Leave out `prn`.")

    def units(self, drawn: Sequence[Ints], batch: tuple[int, ...] = ()) -> Ints:
        """Give the ascending unit numbers of a draw, or of each in a batch of fixed size."""
        if self._plain:
            return drawn[0]
        pieces = [each.units[held] for each, held in zip(self.strata, drawn, strict=True)]
        certain = np.broadcast_to(self.certain, (*batch, len(self.certain)))
        units = np.concatenate([certain, *pieces], axis=-1)
        units.sort(axis=-1)
        return units

    def sample(self, drawn: Sequence[Ints]) -> Sample:
        """Describe a draw."""
        units = self.units(drawn)
        stratum, position = None, units
        if not self._plain:
            stratum, position = np.zeros((2, len(units)), dtype=np.int64)
            for index, (each, held) in enumerate(zip(self.strata, drawn, strict=True)):
                rows = units.searchsorted(each.units[held])
                stratum[rows], position[rows] = index, held
        return sample_of(units, Selection((self.stage(units, stratum, position),)))

    def samples(self, drawn: Batch, count: int) -> tuple[Ints, Selection]:
        """Describe a batch of draws as one selection. Gives its rows' unit numbers too."""
        certain = np.tile(self.certain, count)
        unused = np.zeros(len(certain), dtype=np.int64)
        pieces = [(certain, unused, unused, np.repeat(np.arange(count), len(self.certain)))]
        for index, (stratum, held) in enumerate(zip(self.strata, drawn, strict=True)):
            sizes = held.shape[1] if isinstance(held, np.ndarray) else list(map(len, held))
            position = held.ravel() if isinstance(held, np.ndarray) else np.concatenate(held)
            home, replicate = np.full(len(position), index), np.repeat(np.arange(count), sizes)
            pieces.append((stratum.units[position], home, position, replicate))
        units, home, position, replicate = map(np.concatenate, zip(*pieces, strict=True))
        return units, Selection((self.stage(units, home, position, replicate, count),))

    def pairs(self, approximation: str | JointApproximation | None = None) -> list[Pairs]:
        """Give each stratum's joint probabilities: exact, or under an approximation."""
        if approximation is not None:
            method = registry().find(JointApproximation, approximation)
            if not self.sampler.fixed_size:
                raise UnsupportedError(f"{method.name} is for designs of fixed size.")
            return [approximate_pairs(each.population, method) for each in self.strata]
        found = [pairs for each in self.strata if (pairs := each.pairs)]
        if len(found) < len(self.strata):
            limit = self.sampler.joint_limit
            offered = listing(registry().names(JointApproximation))
            raise (LimitError if limit else UnsupportedError)(
                f"The sampler {self.sampler.name} has no exact joint probabilities or variance"
                f"{f' above {limit} units' if limit else ''}. For joint probabilities, set "
                f"`approximation` to one of {offered}; for the variance, use approximate_variance "
                "or compare."
            )
        return found

    def joint(self, units: Ints, approximation: str | JointApproximation | None = None) -> Floats:
        """Give the joint probabilities of distinct units."""
        sources, located = self.pairs(approximation), list(self.locate(units))
        if len(located) == 1 and len(located[0][0]) == len(units) > 0:
            return sources[0].matrix(located[0][1])
        matrix = np.outer(self.pi[units], self.pi[units])
        for pairs, (where, positions) in zip(sources, located, strict=True):
            if len(where):
                matrix[np.ix_(where, where)] = pairs.matrix(positions)
        np.fill_diagonal(matrix, self.pi[units])
        return matrix

    def inclusion(self, units: Ints) -> float:
        """Give the probability that all of some distinct units are drawn."""
        probability = float(self.pi[units].all())
        for stratum, (_, positions) in zip(self.strata, self.locate(units), strict=True):
            if len(positions) > 2:
                step = self.sampler.inclusion
                probability *= guarded(self.sampler, step, stratum.population, positions)
            elif len(positions) == 2:
                probability *= self.joint(stratum.units[positions])[0, 1]
            elif len(positions):
                probability *= stratum.population.pi[positions[0]]
        return float(probability)

    def stage(
        self,
        units: Ints,
        stratum: Ints | None,
        position: Ints,
        replicate: Ints | None = None,
        replicates: int = 1,
    ) -> Stage:
        """Describe selected units, from the index of each one's stratum and its place there."""
        return Stage(
            self.pi[units],
            self._frames,
            stratum,
            rank=position,
            position=position,
            size=None if self.size is None else self.size[units],
            aux=self.aux and self.aux.take(units),
            sampler=self.sampler,
            fixed_size=self.sampler.fixed_size,
            replicate=replicate,
            replicates=replicates,
        )

    @cached_property
    def _frames(self) -> list[StratumFrame]:
        return [
            StratumFrame(
                each.label,
                each.population.N,
                each.population,
                each.pairs,
                aux_total(each.population),
            )
            for each in self.strata
        ]

    @cached_property
    def _index(self) -> tuple[Ints, Ints]:
        """For each unit, its stratum (-1 if π is 0 or 1) and its position there."""
        home, position = np.full(len(self.pi), -1), np.zeros(len(self.pi), dtype=np.int64)
        for index, stratum in enumerate(self.strata):
            home[stratum.units] = index
            position[stratum.units] = np.arange(len(stratum.units))
        return home, position

    @property
    def _plain(self) -> bool:
        """Whether positions in the one stratum are the unit numbers themselves."""
        return len(self.strata) == 1 and self.strata[0].members is None


def tidy_size(total: float) -> int | float:
    """Give a sum of probabilities as a whole number, if it is one."""
    return round(total) if math.isclose(total, round(total), rel_tol=1e-12) else total
