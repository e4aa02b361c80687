"""One stage of a design: its list of units, and how that lies in the rows and the stage before."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unequal.designs.one_stage.sampler_calls import Stratum
from unequal.designs.one_stage.strata import Strata
from unequal.designs.one_stage.stratified_list import StratifiedList
from unequal.estimation.selection.stages import Stage
from unequal.model.errors import InputError
from unequal.model.grouping import members_of, runs
from unequal.model.inputs.clusters import Clusters
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.estimator import JointApproximation

#: Given the ascending indices of some strata, each with its sample, it draws in each of those.
#: It gives the drawn slots in that order, and for each the index of the draw that it belongs to.
Pick = Callable[[Strata, Ints, Ints], tuple[Ints, Ints]]


class Parents(NamedTuple):
    """The clusters within which a later stage draws."""

    of_row: Labels
    pi: Floats  #: for each cluster, over all the stages so far


@dataclass(frozen=True, eq=False)
class Level:
    """The units of `listed` are the `clusters`, or without those the rows."""

    listed: StratifiedList
    clusters: Clusters | None = None
    #: At a later stage: each unit's cluster of the stage before.
    parent: Ints | None = None

    @property
    def draws_rows_directly(self) -> bool:
        """Whether this is a first stage without clusters, and so the whole design."""
        return self.clusters is None and self.parent is None

    def units_of(self, rows: Ints) -> Ints:
        """Give the unit that each row belongs to."""
        return self.clusters.of_row[rows] if self.clusters else rows

    def distinct_units(self, rows: Ints) -> Ints:
        """Give the units of some distinct rows, each once. They ascend if the rows do."""
        return np.unique(self.clusters.of_row[rows]) if self.clusters else rows

    def prn(self, rows: Ints) -> tuple[Floats, Floats] | None:
        """Give the permanent random numbers of all units, and of those that some rows are in."""
        numbers = self.listed.strata.prn
        return None if numbers is None else (numbers, numbers[self.distinct_units(rows)])

    def rows_of(self, units: Ints) -> tuple[Ints, Ints | None]:
        """Give the ascending rows of ascending units, and with clusters each one's index."""
        if not self.clusters:
            return units, None
        rows, cluster = members_of(self.clusters.of_row, units)
        order = np.argsort(rows)
        return rows[order], cluster[order]

    @cached_property
    def parent_of_unit(self) -> Ints:
        """Each unit's parent. At the first stage all have parent 0, the population."""
        return np.zeros(len(self.listed.pi), np.int64) if self.parent is None else self.parent

    @cached_property
    def parent_of_stratum(self) -> Ints:
        """The parent of each of the list's strata."""
        strata = self.listed.strata
        return self.parent_of_unit[strata.units_in(strata.starts)]

    def draw(self, rng: np.random.Generator, parents: Ints | None) -> tuple[Ints, Stage]:
        """Draw once within some ascending parents, which are None at the first stage.

        Gives the ascending units, and their stage.
        """
        return self.describe(self.listed.strata.draw(rng, self._strata_in(parents)), parents)

    def as_drawn(self, rows: Ints, parents: Ints | None) -> tuple[Ints, Stage]:
        """Give what `draw` would have, had it drawn some rows' units; refuse it if it cannot."""
        listed, strata = self.listed, self.listed.strata
        if self.draws_rows_directly:  # a refusal can then name the very rows at fault
            return self.describe(listed.as_drawn(rows), None)
        slots = listed.slots_of(self.distinct_units(rows))
        reached = np.ones(len(strata), dtype=bool)
        if parents is not None:
            reached = np.isin(self.parent_of_stratum, parents)
        home = strata.home_of(slots)[0]
        held = np.bincount(home, minlength=len(strata))
        wrong = reached & (held != strata.n)
        if listed.sampler.fixed_size and wrong.any():
            index = int(wrong.argmax())
            label, kind = strata.labels[index], "clusters" if self.clusters else "units"
            where = "" if label is None else f" in {label}"
            raise InputError(
                f"`units` has {held[index]} uncertain {kind}{where}; the design draws "
                f"{strata.n[index]}.",
                "units",
            )
        return self.describe(slots[reached[home]], parents)

    def joint(self, rows: Ints, approximation: str | JointApproximation | None) -> Floats:
        """Give this stage's joint probabilities of some rows. Two of one cluster have its π."""
        if not self.clusters:
            return self.listed.joint(rows, approximation)
        units, index = np.unique(self.units_of(rows), return_inverse=True)
        return self.listed.joint(units, approximation)[np.ix_(index, index)]

    def select(
        self, parents: Ints, sample_index: Ints, count: int, pick: Pick
    ) -> tuple[Ints, Stage]:
        """Select a batch within some parents, each in its sample. Gives units and their stage.

        The units ascend within each sample, and each has as its parent an index into `parents`.
        """
        listed = self.listed
        places, holder = members_of(self.parent_of_unit[listed.certain], parents)
        unused = np.zeros(len(places), dtype=np.int64)
        pieces = [(listed.certain[places], unused, unused, holder)]
        holders, strata = members_of(parents, self.parent_of_stratum)
        slots, draw = pick(listed.strata, strata, sample_index[holders])
        pieces.append((listed.strata.units_in(slots), *listed.strata.home_of(slots), holders[draw]))
        units, home, position, holder = map(np.concatenate, zip(*pieces, strict=True))
        order = np.argsort(sample_index[holder] * len(listed.pi) + units, kind="stable")
        units, holder = units[order], holder[order]
        stage = listed.stage(units, home[order], position[order], sample_index[holder], count)
        return units, stage if self.parent is None else replace(stage, parent=holder)

    def _strata_in(self, parents: Ints | None) -> Ints | None:
        return None if parents is None else np.flatnonzero(np.isin(self.parent_of_stratum, parents))

    def describe(self, slots: Ints, parents: Ints | None) -> tuple[Ints, Stage]:
        """Give the ascending units of a draw within some parents, and their stage."""
        certain = self.listed.certain
        if parents is None:
            return self.listed.describe(slots, certain)
        certain = certain[np.isin(self.parent_of_unit[certain], parents)]
        units, stage = self.listed.describe(slots, certain)
        return units, replace(stage, parent=parents.searchsorted(self.parent_of_unit[units]))


def first_units(strata: Strata, which: Ints, _: Ints) -> tuple[Ints, Ints]:
    """Pick the first units of each stratum, as many as it usually draws."""
    n = strata.n[which]
    return strata.first_slots(which, n), np.repeat(np.arange(len(which)), n)


def in_turn(samples: Callable[[Stratum, Ints], Ints | Sequence[Ints]]) -> Pick:
    """Pick by a function that gives one stratum's samples, as positions, for some of a batch."""

    def pick(strata: Strata, which: Ints, sample_indices: Ints) -> tuple[Ints, Ints]:
        slots, sizes = [which[:0]], [which[:0]]
        for start, length in zip(*(each.tolist() for each in runs(which)), strict=True):
            held = samples(strata[which[start]], sample_indices[start : start + length])
            alike = isinstance(held, np.ndarray)
            slots.append(
                strata.starts[which[start]] + (np.ravel(held) if alike else np.concatenate(held))
            )
            sizes.append(np.full(length, len(held[0])) if alike else np.array(list(map(len, held))))
        return np.concatenate(slots), np.repeat(np.arange(len(which)), np.concatenate(sizes))

    return pick
