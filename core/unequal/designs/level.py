"""One stage of a design: its list of units, and how that lies in the rows and the stage before."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unequal.designs.stratification import Stratification
from unequal.designs.stratum import Stratum
from unequal.estimation.selection import Stage
from unequal.model.clusters import Clusters
from unequal.model.errors import InputError
from unequal.model.grouping import members_of
from unequal.model.labels import Labels
from unequal.model.validation import Floats, Ints

#: Gives a stratum's sample, as positions in its population, in each of some replicates.
Pick = Callable[[Stratum, Ints], Ints | Sequence[Ints]]


class Parents(NamedTuple):
    """The clusters within which a later stage draws."""

    of_row: Labels
    pi: Floats  #: for each cluster, over all the stages so far


@dataclass(frozen=True, eq=False)
class Level:
    """The units of `listed` are the `clusters`, or without those the rows."""

    listed: Stratification
    clusters: Clusters | None = None
    #: At a later stage: each unit's cluster of the stage before.
    parent: Ints | None = None
    #: With clusters or at a later stage: each unit's stratum, which lies within its parent.
    strata: Labels | None = None

    def units_of(self, rows: Ints) -> Ints:
        """Give the unit that each row belongs to."""
        return self.clusters.of_row[rows] if self.clusters else rows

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
        first_units = np.array([each.units[0] for each in self.listed.strata], dtype=np.int64)
        return self.parent_of_unit[first_units]

    def select(self, parents: Ints, replicate: Ints, count: int, pick: Pick) -> tuple[Ints, Stage]:
        """Select within some parents, each in its replicate. Gives the units, and their stage.

        The units ascend within each replicate, and each has as its parent an index into `parents`.
        """
        listed = self.listed
        places, holder = members_of(self.parent_of_unit[listed.certain], parents)
        unused = np.zeros(len(places), dtype=np.int64)
        pieces = [(listed.certain[places], unused, unused, holder)]
        holders, strata = members_of(parents, self.parent_of_stratum)
        indices, starts = np.unique(strata, return_index=True)
        for index, own in zip(indices.tolist(), np.split(holders, starts)[1:], strict=True):
            stratum = listed.strata[index]
            held = pick(stratum, replicate[own])
            sizes = held.shape[1] if isinstance(held, np.ndarray) else list(map(len, held))
            position = held.ravel() if isinstance(held, np.ndarray) else np.concatenate(held)
            home = np.full(len(position), index)
            pieces.append((stratum.units[position], home, position, np.repeat(own, sizes)))
        units, home, position, holder = map(np.concatenate, zip(*pieces, strict=True))
        order = np.argsort(replicate[holder] * len(listed.pi) + units, kind="stable")
        units, holder = units[order], holder[order]
        stage = listed.stage(units, home[order], position[order], replicate[holder], count)
        return units, stage if self.parent is None else replace(stage, parent=holder)

    def select_once(self, parents: int, pick: Pick) -> tuple[Ints, Stage]:
        """Select one sample, in each of so many parents."""
        return self.select(np.arange(parents), np.zeros(parents, dtype=np.int64), 1, pick)

    def picking(self, units: Ints) -> Pick:
        """Pick some distinct units again, and refuse them if this stage cannot have drawn them."""
        listed = self.listed
        located = zip(listed.strata, listed.locate(units), strict=True)
        held = {stratum: np.sort(positions) for stratum, (_, positions) in located}

        def pick(stratum: Stratum, _: Ints) -> Ints:
            found, wanted = len(held[stratum]), stratum.population.n
            if listed.sampler.fixed_size and found != wanted:
                where = "" if stratum.label is None else f" in {stratum.label}"
                kind = "clusters" if self.clusters else "units"
                raise InputError(
                    f"`units` has {found} uncertain {kind}{where}; the design draws {wanted}.",
                    "units",
                )
            return held[stratum][None]

        return pick


def drawing_once(rng: np.random.Generator) -> Pick:
    """Pick by drawing one sample."""
    return lambda stratum, _: stratum.draw(rng)[None]
