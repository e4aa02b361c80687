"""How a sample was selected. A draw, a stream, a record and an outside sample all make this.

A batch of samples, as in a study, is one selection: its units stand end to end, and each is
marked with the index of its sample.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from unequal.estimation.selection.links import Link
from unequal.model.domains import Domains
from unequal.model.grouping import ascending, places_in_runs, runs
from unequal.model.inputs.auxiliary import Auxiliary
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.interfaces.estimator import Estimator, SampledStratum
from unequal.model.interfaces.pairs import Pairs
from unequal.model.interfaces.population import Memo, Population
from unequal.model.interfaces.sampler import Sampler

#: What a selection may lack. No frame makes up for the wrong design.
Lacking = Literal["design", "N", "population", "joint", "order", "units", "aux"]
#: A π that makes no finite-population correction. As a power of 2, it scales without rounding.
NEGLIGIBLE = 2.0**-60


class StratumFrame(NamedTuple):
    """What is known of the units with 0 < π < 1 from which a stratum's sample was drawn."""

    label: str | None
    N: int | None = None
    population: Population | None = None
    pairs: Pairs | None = None  #: by position in `population`
    aux_total: Floats | None = None


class Groups(NamedTuple):
    """A stage's uncertain units in groups: one for each stratum of each sample of a batch.

    They stand by size and then by stratum, so that an estimator can take many at once.
    """

    units: Ints  #: all uncertain units, each group's together and in list order
    start: Ints  #: for each group, where it starts in `units`
    size: Ints
    stratum: Ints
    sample_index: Ints
    of_unit: Ints  #: for each unit of the stage, its group; -1 for a certainty unit
    place: Ints  #: and its place in that group


@dataclass(frozen=True, eq=False)
class Stage:
    """One stage of selection. Each array has a value for each sampled unit."""

    pi: Floats
    frames: Sequence[StratumFrame]
    #: An index into `frames`, which is not read for a certainty unit. None if there is one stratum.
    stratum: Ints | None = None
    #: Ascends with a unit's place in its stratum's list. None if the order is not known.
    rank: Ints | Floats | None = None
    #: A unit's position in its stratum's population, where that is known.
    position: Ints | None = None
    #: Set if `position` rests on matching π: other positions that would match as well.
    other_position: Ints | None = None
    #: The joint probabilities among these units themselves, where the frames have none.
    pairs: Pairs | None = None
    #: The sizes to which π is proportional, if it was derived from any.
    size: Floats | None = None
    aux: Auxiliary | None = None
    sampler: Sampler | None = None
    fixed_size: bool = True
    #: At a later stage: the unit of the stage before in which each lies. `pi` is given that one.
    parent: Ints | None = None
    #: False if only weights are known. `pi` is then `NEGLIGIBLE`.
    pi_known: bool = True
    #: In a batch: the sample that each unit belongs to, and the number of samples.
    sample_index: Ints | None = None
    sample_count: int = 1

    @cached_property
    def groups(self) -> Groups:
        """The uncertain units, grouped as estimators take them."""
        units = np.flatnonzero(self.pi < 1)
        if len(units) and len(self.frames) == 1 and self.sample_count == 1:
            return self._one_group(units)
        key = np.zeros(len(self.pi), dtype=np.int64)
        if self.stratum is not None:
            key += self.stratum
            key *= self.sample_count
        if self.sample_index is not None:
            key += self.sample_index
        units = units[ascending(key[units])]
        start, size = runs(key[units])
        group, place = np.repeat(np.arange(len(start)), size), places_in_runs(start, size)
        if self.rank is not None and (np.diff(self.rank[units]) < 0)[place[1:] > 0].any():
            units = units[np.lexsort((self.rank[units], group))]

        stratum, sample_index = np.divmod(key[units[start]], self.sample_count)
        order = np.lexsort((stratum, size))
        of_unit, place_of_unit = np.full(len(key), -1), np.zeros(len(key), dtype=np.int64)
        of_unit[units], place_of_unit[units] = np.argsort(order)[group], place
        columns = (start[order], size[order], stratum[order], sample_index[order])
        return Groups(units, *columns, of_unit, place_of_unit)

    def _one_group(self, units: Ints) -> Groups:
        """Give `groups` for one stratum of one sample, which needs no sorting by group."""
        if self.rank is not None:
            units = units[self.rank[units].argsort(kind="stable")]
        place = np.zeros(len(self.pi), dtype=np.int64)
        place[units] = np.arange(len(units))
        zero, size = np.zeros(1, dtype=np.int64), np.array([len(units)])
        return Groups(units, zero, size, zero, zero, (self.pi < 1) - 1, place)

    @cached_property
    def lonely(self) -> Mask:
        """Which groups have too few units for a variance.

        With a random size, one unit is as informative about the variance as any other number.
        """
        return np.asarray((self.groups.size == 1) & self.fixed_size)

    @cached_property
    def has_lonely(self) -> bool:
        """Whether any has."""
        smallest = self.groups.size[:1].tolist()
        return self.fixed_size and smallest == [1]

    @cached_property
    def sampled_frames(self) -> list[StratumFrame]:
        """The frames of the strata that have an uncertain sampled unit."""
        return [self.frames[index] for index in np.unique(self.groups.stratum).tolist()]

    def members(self, group: int | Ints) -> Ints:
        """Give a group's units in list order, or a row of them for each of equal groups."""
        start, size = self.groups.start[group], np.ravel(self.groups.size[group])[0]
        return np.asarray(self.groups.units[np.add.outer(start, np.arange(size))])

    def batches(
        self, groups: Ints, *, across_strata: bool
    ) -> Iterator[tuple[int, int, int | None]]:
        """Cut ascending groups into runs of one size, but for the lonely ones.

        Gives where each starts and stops, and its stratum unless they may run `across_strata`.
        """
        size, stratum = self.groups.size[groups], self.groups.stratum[groups]
        starts, lengths = runs(size if across_strata else size * len(self.frames) + stratum)
        kept = ~self.lonely[groups[starts]]
        for start, length in zip(starts[kept].tolist(), lengths[kept].tolist(), strict=True):
            yield start, start + length, None if across_strata else int(stratum[start])

    def describe(self, stratum: int | None, units: Ints) -> SampledStratum:
        """Gather what an estimator may know of some units of one stratum, or of several."""
        if stratum is None:
            return SampledStratum(self.pi[units])
        frame = self.frames[stratum]
        position = None if self.position is None else self.position[units]
        pairs, pair_units = (frame.pairs, position) if frame.pairs else (self.pairs, units)
        aux = self.aux and self.aux.take(units)
        return SampledStratum(
            self.pi[units],
            frame.N,
            frame.population,
            position,
            pairs,
            pair_units,
            aux,
            frame.aux_total,
        )


class Need(NamedTuple):
    """Something that an estimator needs and a selection lacks."""

    what: Lacking
    estimator: Estimator
    message: str
    depth: int = 0  #: of the stage, from 0


class Origin(Protocol):
    """What estimation may ask of the list that a sample was drawn from."""

    def prn(self, rows: Ints) -> tuple[Floats, Floats] | None:
        """Give the permanent random numbers of all units, and of those that some rows are in."""


class StoredDraw(Protocol):
    """What estimation may ask of the record of a sample in a file."""

    def link_from(self, earlier: Any, recorded: Link | None) -> Link | None:
        """Check a link from another file by the units' identifiers; or without one, find one."""


@dataclass(frozen=True, eq=False)
class Selection(Memo):
    """The stages by which a sample's rows were selected."""

    stages: tuple[Stage, ...]
    #: For a sample in a file: gives the needy stage from its frame, or raises why it cannot.
    with_frame: Callable[[Need], Stage] | None = None

    #: Each row's cluster at the last stage; None if the rows themselves are its units.
    cluster_of_row: Ints | None = None
    #: The design weights, if they were given and so need not be 1/π.
    given_weights: Floats | None = None
    #: The list of the first stage, if the sample came straight from a design.
    origin: Origin | None = None
    #: In a panel: the tie to each earlier wave, from the first.
    links: tuple[Link, ...] = ()
    stored: StoredDraw | None = None

    @cached_property
    def above(self) -> list[Floats]:
        """For each stage's units, the probability that the cluster around them is drawn."""
        above = [np.ones(len(self.stages[0].pi))]
        for before, stage in pairwise(self.stages):
            above.append((above[-1] * before.pi)[stage.parent])
        return above

    @cached_property
    def units_of_rows(self) -> list[Ints | None]:
        """For each stage, each row's unit; None where the rows themselves are the units."""
        units = [self.cluster_of_row]
        for stage in reversed(self.stages[1:]):
            assert stage.parent is not None
            units.insert(0, stage.parent if units[0] is None else stage.parent[units[0]])
        return units

    def by_row(self, depth: int, values: NDArray[Any]) -> NDArray[Any]:
        """Give each row the value of its unit at a stage."""
        units = self.units_of_rows[depth]
        return values if units is None else values[units]

    @cached_property
    def pi(self) -> Floats:
        """Each row's probability of being selected at every stage."""
        last = self.stages[-1].pi
        return self.by_row(-1, last * self.above[-1] if len(self.stages) > 1 else last)

    @cached_property
    def pi_by_stage(self) -> list[Floats]:
        """For each stage, each row's probability of being selected at it and at those before."""
        earlier = enumerate(zip(self.stages[:-1], self.above, strict=False))
        return [*(self.by_row(k, stage.pi * above) for k, (stage, above) in earlier), self.pi]

    @cached_property
    def weights(self) -> Floats:
        """Each row's design weight."""
        return 1 / self.pi if self.given_weights is None else self.given_weights

    @property
    def sample_index(self) -> Ints:
        """The sample of a batch that each row belongs to."""
        sample_index = self.stages[-1].sample_index
        if sample_index is None:
            return np.zeros(len(self.pi), dtype=np.int64)
        return self.by_row(-1, sample_index)

    @cached_property
    def whole_samples(self) -> Domains:
        """A domain for each sample of a batch, with all of its rows."""
        count = self.stages[0].sample_count
        return Domains(np.arange(len(self.pi)), self.sample_index, count, np.arange(count))

    @cached_property
    def weighs_its_units(self) -> bool:
        """Whether each row is a unit of the first stage and weighs 1/π, so its term is its y."""
        return self.units_of_rows[0] is None and self.given_weights is None
