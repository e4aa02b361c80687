"""A design's stages together: drawing through them, and the probabilities that result."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from unequal.designs.multistage.level import Level, Parents, Pick, drawing_once, in_turn
from unequal.designs.one_stage.sampler_calls import Stratum
from unequal.designs.one_stage.strata import Strata
from unequal.designs.one_stage.stratified_list import Stratification, tidy_size
from unequal.estimation.samples.sample import Sample, sample_of
from unequal.estimation.samples.selection import Selection
from unequal.model.errors import InputError, UnsupportedError, listing
from unequal.model.grouping import members_of, sum_by
from unequal.model.inputs.validation import Floats, Ints, frozen
from unequal.model.interfaces.estimator import JointApproximation
from unequal.model.interfaces.sampler import Sampler


@dataclass(frozen=True, eq=False)
class Stages:
    """The levels of a design on one frame, first to last."""

    levels: tuple[Level, ...]

    @property
    def first(self) -> Stratification:
        """The list of the first stage."""
        return self.levels[0].listed

    @property
    def single(self) -> Stratification:
        """The list of a design that draws the rows themselves, in one stage."""
        if not self.is_simple:
            raise UnsupportedError(
                "This is only for a design of one stage, without clusters. For the clusters' own "
                "design, build one on a frame of clusters."
            )
        return self.first

    @property
    def is_simple(self) -> bool:
        """Whether the rows themselves are drawn, in one stage."""
        return self.levels[0].clusters is None

    @property
    def strata(self) -> list[Stratum]:
        """The strata of every stage."""
        return [stratum for level in self.levels for stratum in level.listed.strata]

    @cached_property
    def overall(self) -> list[Floats]:
        """For each stage's units, their probability over all stages up to that one."""
        found = [self.first.pi]
        for level in self.levels[1:]:
            found.append(found[-1][level.parent] * level.listed.pi)
        return found

    @cached_property
    def pi(self) -> Floats:
        """Each row's inclusion probability."""
        clusters = self.levels[-1].clusters
        return frozen(self.overall[-1][clusters.of_row] if clusters else self.overall[-1])

    @property
    def n(self) -> int | float:
        """The number of rows in a sample, or its expectation."""
        return self.first.n if self.is_simple else tidy_size(float(self.pi.sum()))

    @property
    def parents(self) -> Parents:
        """The clusters in which a further stage would draw."""
        if (clusters := self.levels[-1].clusters) is None:
            raise InputError("A further stage needs `cluster` at the stage before it.", "cluster")
        return Parents(clusters.labels, self.overall[-1])

    def then(self, level: Level) -> "Stages":
        """Add a stage."""
        return Stages((*self.levels, level))

    def wording(self, name: Callable[[Sampler], str]) -> str:
        """Name the samplers in turn, with the number of the first stage's clusters."""
        first, *later = (name(level.listed.sampler) for level in self.levels)
        first += "" if self.is_simple else f" of {self.first.n:g} clusters"
        return ", then ".join([first, *later])

    def select(self, count: int, picks: Sequence[Pick]) -> tuple[Ints, Selection]:
        """Select `count` samples, by a pick for each stage. Gives their rows, end to end."""
        units, replicate, stages = np.zeros(count, dtype=np.int64), np.arange(count), []
        for level, pick in zip(self.levels, picks, strict=True):
            units, stage = level.select(units, replicate, count, pick)
            assert stage.replicate is not None
            stages.append(stage)
            replicate = stage.replicate
        if (clusters := self.levels[-1].clusters) is None:
            return units, Selection(tuple(stages))
        rows, cluster = members_of(clusters.of_row, units)
        order = np.argsort(replicate[cluster] * len(self.pi) + rows, kind="stable")
        return rows[order], Selection(tuple(stages), cluster_of_row=cluster[order])

    def draw(self, rng: np.random.Generator) -> Sample:
        """Draw one sample."""
        if self.is_simple:
            return self.first.sample(self.first.draw(rng))
        return sample_of(*self.select(1, [drawing_once(rng)] * len(self.levels)))

    def draw_batch(self, count: int, rng: np.random.Generator) -> tuple[Ints, Selection]:
        """Draw many samples, as one selection."""
        for level in self.levels:
            level.listed.refuse_permanent_numbers(count)

        def pick(stratum: Stratum, replicates: Ints) -> Ints | Sequence[Ints]:
            return stratum.draw_many(len(replicates), rng)

        return self.select(count, [in_turn(pick)] * len(self.levels))

    def draw_many(self, count: int, rng: np.random.Generator) -> Any:
        """Draw many samples: a matrix of rows, or a list if their number varies."""
        if not self.is_simple:
            rows, selection = self.draw_batch(count, rng)
            if self._has_fixed_size:
                return rows.reshape(count, -1)
            return np.split(rows, selection.replicate.searchsorted(np.arange(1, count)))
        listed = self.first
        drawn = listed.draw_batch(count, rng)
        if not listed.sampler.fixed_size:
            return [listed.units([each[row] for each in drawn]) for row in range(count)]
        return listed.units([np.asarray(each) for each in drawn], (count,))

    def sample(self, rows: Ints) -> Sample:
        """Describe a sample of distinct rows, and refuse one that cannot be drawn."""
        if self.is_simple:
            return self.first.sample(self.first.as_drawn(rows))
        picks = [level.picking(np.unique(level.units_of(rows))) for level in self.levels]
        found, selection = self.select(1, picks)
        if (odd := np.setxor1d(found, rows)).size:
            raise InputError(
                f"`units` is no sample of this design: the rows {listing(odd)} are never drawn, or "
                "are missing although certain or part of a drawn cluster.",
                "units",
            )
        return sample_of(found, selection)

    def joint(self, rows: Ints, approximation: str | JointApproximation | None) -> Floats:
        """Multiply each stage's joint probabilities; two rows of one cluster have its π."""
        if self.is_simple:
            return self.first.joint(rows, approximation)
        matrix = np.ones((len(rows), len(rows)))
        for level in self.levels:
            units, index = np.unique(level.units_of(rows), return_inverse=True)
            matrix *= level.listed.joint(units, approximation)[np.ix_(index, index)]
        return matrix

    def inclusion(self, rows: Ints) -> float:
        """Give the probability that all of some rows are drawn."""
        levels = self.levels
        return math.prod(each.listed.inclusion(np.unique(each.units_of(rows))) for each in levels)

    def variance_by_stage(
        self, y: Floats, of_strata: Callable[[Strata, Floats], Floats] = Strata.variances
    ) -> tuple[float, ...]:
        """Sum each stage's variances of the true totals, over their clusters' probabilities."""
        if self.is_simple:
            return (math.fsum(of_strata(self.first.strata, y)),)
        reachable, parts = np.where(self.pi > 0, y, 0), []
        for level, above in zip(self.levels, [np.ones(1), *self.overall], strict=False):
            totals = level.clusters.sum("y", reachable) if level.clusters else reachable
            pi, variances = above[level.parent_of_stratum], of_strata(level.listed.strata, totals)
            parts.append(math.fsum(variances[pi > 0] / pi[pi > 0]))
        return tuple(parts)

    @cached_property
    def _has_fixed_size(self) -> bool:
        """Whether every sample has as many rows. A unit whose rows vary in number counts as NaN."""
        last = self.levels[-1]
        rows = last.clusters.sizes.astype(float) if last.clusters else np.ones(len(last.listed.pi))
        for level in reversed(self.levels):
            listed, parent = level.listed, level.parent_of_unit
            within = sum_by(parent[listed.certain], rows[listed.certain], int(parent.max()) + 1)
            if strata := listed.strata:
                own = rows[strata.units_in(np.arange(len(strata.pi)))]
                least, most = (
                    each.reduceat(own, strata.starts) for each in (np.minimum, np.maximum)
                )
                drawn = np.where(
                    (least == most) & listed.sampler.fixed_size, strata.n * most, np.nan
                )
                within += sum_by(level.parent_of_stratum, drawn, len(within))
            rows = within
        return not np.isnan(rows[0])
