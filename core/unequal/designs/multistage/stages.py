"""A design's stages together: drawing through them, and the probabilities that result."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from unequal.designs.multistage.level import Level, Parents, Pick, in_turn
from unequal.designs.one_stage.sampler_calls import Stratum
from unequal.designs.one_stage.strata import Strata
from unequal.designs.one_stage.stratified_list import StratifiedList, tidy_size
from unequal.estimation.samples.sample import Sample, sample_of
from unequal.estimation.selection.stages import Selection, Stage
from unequal.model.errors import InputError, UnsupportedError, listing
from unequal.model.grouping import members_of, sum_by
from unequal.model.inputs.validation import Floats, Ints, frozen
from unequal.model.interfaces.estimator import JointApproximation
from unequal.model.interfaces.sampler import Sampler

_Source = TypeVar("_Source")


@dataclass(frozen=True, eq=False)
class Stages:
    """The levels of a design on one frame, first to last."""

    levels: tuple[Level, ...]

    @property
    def first(self) -> StratifiedList:
        """The list of the first stage."""
        return self.levels[0].listed

    @property
    def single(self) -> StratifiedList:
        """The list of a design that draws the rows themselves, in one stage."""
        if not self.draws_rows_directly:
            raise UnsupportedError(
                "This is only for a design of one stage, without clusters. For the clusters' own "
                "design, build one on a frame of clusters."
            )
        return self.first

    @property
    def draws_rows_directly(self) -> bool:
        """Whether there are no clusters, so that the rows are the units of one list."""
        return self.levels[0].draws_rows_directly

    @property
    def strata(self) -> list[Stratum]:
        """The strata of every stage."""
        return [stratum for level in self.levels for stratum in level.listed.strata]

    @cached_property
    def overall(self) -> list[Floats]:
        """For each stage's units, their probability over all stages up to that one."""
        overall = [self.first.pi]
        for level in self.levels[1:]:
            overall.append(overall[-1][level.parent] * level.listed.pi)
        return overall

    @cached_property
    def pi(self) -> Floats:
        """Each row's inclusion probability."""
        clusters = self.levels[-1].clusters
        return frozen(self.overall[-1][clusters.of_row] if clusters else self.overall[-1])

    @cached_property
    def n(self) -> int | float:
        """The number of rows in a sample, or its expectation."""
        return tidy_size(float(self.pi.sum())) if self._fixed_size is None else self._fixed_size

    @property
    def parents(self) -> Parents:
        """The clusters in which a further stage would draw."""
        clusters = self.levels[-1].clusters
        if clusters is None:
            raise InputError("A further stage needs `cluster` at the stage before it.", "cluster")
        return Parents(clusters.labels, self.overall[-1])

    def then(self, level: Level) -> "Stages":
        """Add a stage."""
        return Stages((*self.levels, level))

    def wording(self, name: Callable[[Sampler], str]) -> str:
        """Name the samplers in turn, with the number of the first stage's clusters."""
        first, *later = (name(level.listed.sampler) for level in self.levels)
        if self.levels[0].clusters:
            first += f" of {self.first.n:g} clusters"
        return ", then ".join([first, *later])

    def select(self, count: int, picks: Sequence[Pick]) -> tuple[Ints, Selection]:
        """Select `count` samples, by a pick for each stage. Gives their rows, end to end."""
        units, sample_index, stages = np.zeros(count, dtype=np.int64), np.arange(count), []
        for level, pick in zip(self.levels, picks, strict=True):
            units, stage = level.select(units, sample_index, count, pick)
            assert stage.sample_index is not None
            stages.append(stage)
            sample_index = stage.sample_index
        clusters = self.levels[-1].clusters
        if clusters is None:
            return units, Selection(tuple(stages))
        rows, cluster = members_of(clusters.of_row, units)
        order = np.argsort(sample_index[cluster] * len(self.pi) + rows, kind="stable")
        return rows[order], Selection(tuple(stages), cluster_of_row=cluster[order])

    def draw(self, rng: np.random.Generator) -> Sample:
        """Draw one sample."""
        return self._through_levels(Level.draw, rng)

    def draw_after(self, slots: Ints, rng: np.random.Generator) -> Sample:
        """Complete a sample whose first stage has been drawn."""

        def choose(level: Level, _: None, parents: Ints | None) -> tuple[Ints, Stage]:
            return level.describe(slots, None) if parents is None else level.draw(rng, parents)

        return self._through_levels(choose, None)

    def draw_batch(self, count: int, rng: np.random.Generator) -> tuple[Ints, Selection]:
        """Draw many samples, as one selection."""
        for level in self.levels:
            level.listed.refuse_permanent_numbers(count)

        def pick(stratum: Stratum, sample_indices: Ints) -> Ints | Sequence[Ints]:
            return stratum.draw_many(len(sample_indices), rng)

        return self.select(count, [in_turn(pick)] * len(self.levels))

    def draw_many(self, count: int, rng: np.random.Generator) -> Any:
        """Draw many samples: a matrix of rows, or a list if their number varies."""
        if self.draws_rows_directly:
            return self.first.draw_many(count, rng)  # which is far quicker, with no selection made
        rows, selection = self.draw_batch(count, rng)
        if self._fixed_size is not None:
            return rows.reshape(count, -1)
        return np.split(rows, selection.sample_index.searchsorted(np.arange(1, count)))

    def sample(self, rows: Ints) -> Sample:
        """Describe a sample of distinct rows, and refuse one that cannot be drawn."""
        sample = self._through_levels(Level.as_drawn, rows)
        misfits = np.setxor1d(sample.units, rows, assume_unique=True)
        if misfits.size:
            raise InputError(
                f"`units` is no sample of this design: the rows {listing(misfits)} are never "
                "drawn, or are missing although certain or part of a drawn cluster.",
                "units",
            )
        return sample

    def _through_levels(
        self, choose: Callable[[Level, _Source, Ints | None], tuple[Ints, Stage]], source: _Source
    ) -> Sample:
        """Make one sample, choosing each level's units within those of the level before."""
        units, stages = None, []
        for level in self.levels:
            units, stage = choose(level, source, units)
            stages.append(stage)
        assert units is not None
        rows, cluster_of_row = self.levels[-1].rows_of(units)
        selection = Selection(tuple(stages), cluster_of_row=cluster_of_row, origin=self.levels[0])
        return sample_of(rows, selection)

    def joint(self, rows: Ints, approximation: str | JointApproximation | None) -> Floats:
        """Multiply the stages' joint probabilities."""
        first, *later = self.levels
        matrix = first.joint(rows, approximation)
        for level in later:
            matrix *= level.joint(rows, approximation)
        return matrix

    def inclusion(self, rows: Ints) -> float:
        """Give the probability that all of some rows are drawn."""
        levels = self.levels
        return math.prod(
            each.listed.inclusion(each.distinct_units(np.sort(rows))) for each in levels
        )

    def variance_by_stage(
        self, y: Floats, of_strata: Callable[[Strata, Floats], Floats] = Strata.variances
    ) -> tuple[float, ...]:
        """Sum each stage's variances of the true totals, over their clusters' probabilities."""
        reachable, parts = np.where(self.pi > 0, y, 0), []
        for level, above in zip(self.levels, [np.ones(1), *self.overall], strict=False):
            totals = level.clusters.sum("y", reachable) if level.clusters else reachable
            pi, variances = above[level.parent_of_stratum], of_strata(level.listed.strata, totals)
            parts.append(math.fsum(variances[pi > 0] / pi[pi > 0]))
        return tuple(parts)

    @cached_property
    def _fixed_size(self) -> int | None:
        """The number of rows in every sample; None if samples differ in that."""
        last = self.levels[-1]
        rows = last.clusters.sizes.astype(float) if last.clusters else None
        for level in reversed(self.levels):
            rows = _rows_by_parent(level, rows)
        assert rows is not None
        return None if np.isnan(rows[0]) else int(rows[0])


def _rows_by_parent(level: Level, rows: Floats | None) -> Floats:
    """Count the rows that a level gives each parent, from those that each of its units brings.

    A count that varies between samples is NaN. `rows` is None if the units are the rows.
    """
    listed, strata = level.listed, level.listed.strata
    parents = 1 if level.parent is None else int(level.parent.max()) + 1
    of_certain = np.ones(len(listed.certain)) if rows is None else rows[listed.certain]
    counts = sum_by(level.parent_of_unit[listed.certain], of_certain, parents)
    if not strata:
        return counts
    drawn = strata.n * (1.0 if listed.sampler.fixed_size else np.nan)
    if rows is not None:
        by_slot = rows[strata.units_in(np.arange(len(strata.pi)))]
        least = np.minimum.reduceat(by_slot, strata.starts)
        most = np.maximum.reduceat(by_slot, strata.starts)
        drawn = np.where(least == most, drawn * most, np.nan)
    return counts + sum_by(level.parent_of_stratum, drawn, parents)
