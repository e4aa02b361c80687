"""Every sample of a design, for a study that enumerates them."""

import math
from collections.abc import Sequence

import numpy as np

from unequal.designs.multistage.level import in_turn
from unequal.designs.multistage.stages import Stages
from unequal.designs.one_stage.sampler_calls import Stratum
from unequal.estimation.selection.stages import Selection
from unequal.model import limits
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.interfaces.method import guarded
from unequal.model.interfaces.sampler import Sampler


class Enumeration:
    """A design's samples, numbered from 0 to `count` - 1, unless they are too many."""

    def __init__(self, design: Stages) -> None:
        self._design = design
        #: Each stratum's samples, and their probabilities.
        self._supports: dict[Stratum, tuple[Ints, Floats]] = {}
        #: With clusters: for each stratum, its sample in each of the design's; -1 if it has none.
        self._choices: dict[Stratum, Ints] = {}
        self.count = 1
        _refuse_subsets(design.first.strata)
        if design.draws_rows_directly:
            # Every sample reaches every stratum, so the digits of its number are their choices.
            for stratum in design.strata:
                self.count *= len(self._support(stratum))
                _refuse(self.count)
        else:
            self._branch()

    def samples(self, numbers: Ints) -> tuple[Ints, Selection, Floats]:
        """Give some samples' rows, their selection, and their probabilities."""
        chances, chosen, rest = np.ones(len(numbers)), {}, numbers
        for stratum, (_, probability) in self._supports.items():
            if self._choices:
                which = self._choices[stratum][numbers]
            else:
                rest, which = np.divmod(rest, len(probability))
            chosen[stratum] = which
            chances *= np.where(which < 0, 1, probability[which])

        def pick(stratum: Stratum, sample_indices: Ints) -> Ints:
            return self._supports[stratum][0][chosen[stratum][sample_indices]]

        design, count = self._design, len(numbers)
        return *design.select(count, [in_turn(pick)] * len(design.levels)), chances

    def _support(self, stratum: Stratum) -> Ints:
        _refuse_subsets([stratum])
        support = guarded(stratum.sampler, stratum.sampler.support, stratum.population)
        self._supports[stratum] = support
        return support[0]

    def _branch(self) -> None:
        """Stratum by stratum, split each sample that reaches it by what can be drawn there."""
        for depth, level in enumerate(self._design.levels):
            for stratum, parent in zip(level.listed.strata, level.parent_of_stratum, strict=True):
                reached = self._holding(depth - 1, int(parent))
                if not reached.any():
                    continue
                ways = np.where(reached, len(self._support(stratum)), 1)
                self.count = int(ways.sum())
                _refuse(self.count)
                old = np.repeat(np.arange(len(ways)), ways)
                self._choices = {key: each[old] for key, each in self._choices.items()}
                turn = np.arange(self.count) - (np.cumsum(ways) - ways)[old]
                self._choices[stratum] = np.where(reached[old], turn, -1).astype(np.int32)

    def _holding(self, depth: int, unit: int) -> Mask:
        """Say which of the samples so far hold a unit of a stage."""
        if depth < 0:
            return np.ones(self.count, dtype=bool)
        level = self._design.levels[depth]
        if level.listed.pi[unit] == 1:
            return self._holding(depth - 1, int(level.parent_of_unit[unit]))
        for stratum, choice in self._choices.items():
            if stratum in level.listed.strata and unit in stratum.units:
                holds = (stratum.units[self._supports[stratum][0]] == unit).any(axis=1)
                return np.asarray(holds[choice] & (choice >= 0))
        return np.zeros(self.count, dtype=bool)


def _refuse_subsets(strata: Sequence[Stratum]) -> None:
    """Where a sampler would try every subset, the count is known before any is listed."""
    sizes = [
        (each.population.N, each.population.n)
        for each in strata
        if each.sampler.fixed_size and type(each.sampler).support is Sampler.support
    ]
    _refuse(math.exp(min(sum(_log_subsets(*each) for each in sizes), 100)) - 0.5)


def _log_subsets(size: int, n: int) -> float:
    return math.lgamma(size + 1) - math.lgamma(n + 1) - math.lgamma(size - n + 1)


def _refuse(count: float) -> None:
    what = "Samples to enumerate, at the least"
    limits.refuse_above(limits.ENUMERATED_SAMPLES, count, what, "Simulate instead.")
