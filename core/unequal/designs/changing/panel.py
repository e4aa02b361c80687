"""What a wave remembers of the waves before it, so that it can be compared with any of them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from unequal.designs.multistage.level import Level
from unequal.estimation.samples.sample import Sample
from unequal.estimation.selection.links import Link, chance_of_both, fingerprint
from unequal.estimation.selection.stages import Selection
from unequal.model.inputs.validation import Floats, Ints


class Ancestor(NamedTuple):
    """An earlier wave. Each array has a value for each of its sampled first-stage units."""

    fingerprint: str
    units: Ints  #: in the present list; -1 for one that has died
    pi: Floats
    #: What has since been subtracted from its random number. None if a wave was made otherwise.
    shift: Floats | None

    @classmethod
    def of(cls, sample: Sample, level: Level) -> "Ancestor":
        """Describe a wave, at the moment at which the next is made from it."""
        units, pi = level.distinct_units(sample.units), sample.selection.stages[0].pi
        return cls(fingerprint(sample.units, sample.selection.pi), units, pi, np.zeros(len(pi)))

    def in_new_list(self, new_unit: Ints, shift: Floats) -> "Ancestor":
        """Renumber its units, and add what is now subtracted from each one's random number."""
        so_far = None if self.shift is None else self.shift + shift[self.units]
        return self._replace(units=new_unit[self.units], shift=so_far)

    def link(self, units: Ints, pi: Floats) -> Link:
        """Tie to it a wave of some ascending units, from a list with these π."""
        shared = np.flatnonzero(np.isin(self.units, units))
        now = np.where(self.units < 0, 0, pi[self.units])
        if self.shift is None:
            both = self._by_overlap(now, len(shared))
        else:
            both = chance_of_both(self.pi, now, self.shift)
        return Link(self.fingerprint, shared, units.searchsorted(self.units[shared]), both[shared])

    def _by_overlap(self, now: Floats, overlap: int) -> Floats:
        """Put the chance of being in both between that of independent draws and the greatest.

        It goes as far towards the greatest as the overlap itself does.
        """
        independent, greatest = self.pi * now, np.minimum(self.pi, now)
        by_chance, most = (independent / self.pi).sum(), (greatest / self.pi).sum()
        kept = (overlap - by_chance) / (most - by_chance) if most > by_chance else 1
        return independent + min(max(kept, 0), 1) * (greatest - independent)


@dataclass(frozen=True, eq=False)
class Panel:
    """The list that a sample was drawn from, and its past. Arrays are by unit of that list."""

    level: Level
    ancestors: tuple[Ancestor, ...] = ()
    #: The random numbers that drew it, and each unit's place in the order in which they were used.
    numbers: Floats | None = None
    queue: Ints | None = None

    def prn(self, rows: Ints) -> None:
        """A wave's numbers are the panel's own, so they tie it to no other draw."""


def panel_of(sample: Sample) -> Panel | None:
    """Give what a sample knows of its list. One from a file or another tool knows nothing."""
    origin = sample.selection.origin
    if isinstance(origin, Level):
        return Panel(origin)
    return origin if isinstance(origin, Panel) else None


def in_panel(sample: Sample, panel: Panel) -> Selection:
    """Give a new wave's selection, with its panel and its link to each earlier wave."""
    units, pi = panel.level.distinct_units(sample.units), panel.level.listed.pi
    links = tuple(each.link(units, pi) for each in panel.ancestors)
    return replace(sample.selection, origin=panel, links=links)
