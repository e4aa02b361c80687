"""Targets that rest on the weights' own sums, as shares do if nothing gives the number of units.

Such targets are random. Each replicate has its own, and a linear term has a part for the sums.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unequal.model.grouping import sum_by
from unequal.model.inputs.validation import Floats, Ints

#: The imaginary step whose effect is a derivative, with no digits lost to a subtraction.
_COMPLEX_STEP = 1e-30


class Blocks(NamedTuple):
    """Sets of groups whose sums other targets fix. Both matrices have a column for each block."""

    groups: Floats  #: 1 for each group in it
    targets: Floats  #: 1 for each of the targets that add up to its sum


class Split(NamedTuple):
    """Shares that divide the sum of each of some groups among the targets.

    A group keeps its own sum; or in a block, its own part of the block's sum.
    """

    shares: Floats  #: groups × targets
    group_of_row: Ints
    blocks: Blocks | None = None

    @classmethod
    def of_all(cls, shares: Floats, rows: int) -> "Split":
        """Give shares of one group, which has all the rows."""
        return cls(shares[None], np.zeros(rows, dtype=np.int8))

    @property
    def own_groups(self) -> int:
        """The number of own sums that it needs: none if other targets fix every group's."""
        count = len(self.shares)
        return 0 if self.blocks and self.blocks.groups.shape[1] == count else count

    def group_sums(self, own: Floats, totals: Floats) -> Floats:
        """Give the groups' sums after the calibration, from their own and the other targets."""
        if not self.blocks:
            return own
        of_block = totals @ self.blocks.targets @ self.blocks.groups.T
        if not self.own_groups:
            return of_block
        own_of_block = own @ self.blocks.groups @ self.blocks.groups.T
        return of_block * own / np.where(own_of_block == 0, 1, own_of_block)


@dataclass(frozen=True, eq=False)
class OwnSums:
    """The targets are `fixed`, plus the parts of each split in turn."""

    fixed: Floats
    splits: Sequence[Split]
    #: The sample's weights, at the rows that take part.
    weights: Floats
    #: Any matrix that then multiplies the targets, as when their rounding is mended.
    mixing: Floats | None = None

    @property
    def keeps_the_whole_sum(self) -> bool:
        """Whether no target gives the number of units."""
        return self.splits[0].blocks is None

    @cached_property
    def sums(self) -> Floats:
        """The sample's own sums, for the groups of every split that needs them."""
        return self._sums_of(self.weights)

    @cached_property
    def rates(self) -> Floats:
        """By how much each target moves with each of those sums, as (sums, targets)."""
        if len(self.splits) == 1 and self.keeps_the_whole_sum and self.mixing is None:
            return self.splits[0].shares
        steps = 1j * _COMPLEX_STEP * np.eye(len(self.sums))
        return np.asarray(self._totals_at(self.sums + steps).imag / _COMPLEX_STEP)

    def totals_for(self, weights: Floats) -> Floats:
        """Give the targets that follow from weights of shape (..., rows)."""
        return self._totals_at(self._sums_of(weights))

    def by_row(self, values: Floats) -> Floats:
        """Add up, for each row, the values (..., sums) of its groups. The result may broadcast."""
        result = np.zeros(1)
        for split, own in self._by_split(values):
            if split.own_groups:
                result = result + (own if split.own_groups == 1 else own[..., split.group_of_row])
        return result

    def times(self, matrix: Floats) -> "OwnSums":
        """Give the targets that are these times a matrix."""
        return replace(self, mixing=matrix if self.mixing is None else self.mixing @ matrix)

    def _sums_of(self, weights: Floats) -> Floats:
        needing = (split for split in self.splits if split.own_groups)
        sums = [sum_by(split.group_of_row, weights, split.own_groups) for split in needing]
        return np.concatenate([np.empty((*weights.shape[:-1], 0)), *sums], axis=-1)

    def _by_split(self, values: Floats) -> Iterator[tuple[Split, Floats]]:
        """Give each split with its own part of some values (..., sums)."""
        start = 0
        for split in self.splits:
            yield split, values[..., start : start + split.own_groups]
            start += split.own_groups

    def _totals_at(self, sums: Floats) -> Floats:
        totals = self.fixed
        for split, own in self._by_split(sums):
            totals = totals + split.group_sums(own, totals) @ split.shares
        return totals if self.mixing is None else totals @ self.mixing
