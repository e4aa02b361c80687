"""Joining the strata's factors into replicates of the whole sample.

A *move* is a factor less 1. All are brought to one scale. Before they are used they may be
multiplied by some ε, which the scale then makes up for.
"""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unequal.estimation.replicates.calling import Checked
from unequal.estimation.replicates.parts import Parts, Responding, Stratum
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.pairs import row_slices
from unequal.model.interfaces.replication import Replication
from unequal.model.progress import tracked


class _ResponseMoves(NamedTuple):
    """Kept as a pattern and a length for each row, since it is far smaller so."""

    part: Responding
    pattern: NDArray[Any]
    length: Floats

    def of(self, block: slice) -> Floats:
        return np.asarray(self.pattern[block].take(self.part.unit, axis=1) * self.length)


class Moves:
    """By what share each unit's weight moves in each replicate, and each row's response."""

    def __init__(
        self, method: Replication, parts: Parts, count: int | None, rng: np.random.Generator
    ) -> None:
        self._selection, self._is_bootstrap = parts.selection, method.family == "bootstrap"
        separate, balanced = method.family == "jackknife", method.family == "balanced"
        checked = Checked(method)
        sizes = [checked.dimensions(each) for each in parts.strata]
        of_response = [each.dimensions for each in parts.responses]
        self.count = checked.count(count, sum(sizes) + sum(of_response), len(parts.selection.pi))
        patterns = checked.patterns([*(sizes if balanced else ()), *of_response], self.count, rng)

        for stratum, size in zip(parts.strata, sizes, strict=True):
            stratum.data.count = size if separate else self.count
        scales = [checked.scale(each) for each in parts.strata]
        of_pattern = 1 if separate else 1 / self.count
        primary = (own for own, each in zip(scales, parts.strata, strict=True) if each.primary)
        #: The variance is this times the sum of squares, if ε is 1.
        self.scale = max(primary, default=of_pattern)

        self._by_stage: dict[int, Floats] = {}
        first = 0  # in a jackknife, the first replicate that no part has taken
        for stratum, own in zip(tracked(parts.strata, "Making replicates"), scales, strict=True):
            moves = checked.factors(stratum, next(patterns) if balanced else None, rng) - 1.0
            if (shrink := math.sqrt(own / self.scale * stratum.counts)) != 1:
                moves *= shrink
            self._add(stratum, moves, first)
            first += len(moves) if separate else 0
        self._responses: dict[int, _ResponseMoves] = {}
        for part in parts.responses:
            if separate:
                pattern = np.eye(self.count, part.dimensions, -first, dtype=np.int8)
                first += part.dimensions
            else:
                pattern = next(patterns)
            length = part.delta * math.sqrt(of_pattern / self.scale)
            self._responses[part.step] = _ResponseMoves(part, pattern, length)

        #: The ε at which to try them.
        self.epsilon = self._longest(method.furthest, parts.inflation)
        if self._is_bootstrap and len(self._by_stage) + len(self._responses) > 1:
            self._allow_for_products()

    def factors(self, block: slice, epsilon: float) -> Floats:
        """Give what multiplies each row's design weight in some replicates.

        A bootstrap's stages multiply, so that a cluster that is left out takes its rows with it.
        """
        if not self._is_bootstrap:
            return _as_factors(self._summed(block), epsilon)
        by_stage = (
            self._by_row(depth, _as_factors(moves[block], epsilon))
            for depth, moves in self._by_stage.items()
        )
        return reduce(np.multiply, by_stage) if self._by_stage else self._filled(block, 1)

    def response(self, step: int, block: slice, epsilon: float) -> Floats | None:
        """Give what multiplies each row's response at a step, if anything does."""
        if (moves := self._responses.get(step)) is None:
            return None
        factors = self._filled(block, 1)
        factors[:, moves.part.rows] += epsilon * moves.of(block)
        return factors

    @property
    def blocks(self) -> list[slice]:
        """So few replicates at a time that no working array is large."""
        return row_slices(self.count, len(self._selection.pi))

    def _longest(self, furthest: float | None, inflation: float) -> float:
        """Give the ε at which the weights move as far as the method allows, and none passes 0."""
        down = up = 0.0
        for moves in self._all_moves():
            down, up = max(down, -moves.min(initial=0)), max(up, moves.max(initial=0))
        if furthest:
            return float(furthest / max(down, up, furthest))
        # What stands in for lonely strata goes into the scale, and leaves the weights as they were.
        return float(1 / max(down, math.sqrt(inflation)))

    def _all_moves(self) -> Iterator[Floats]:
        if self._is_bootstrap or len(self._by_stage) == 1:
            yield from self._by_stage.values()
        else:
            yield from map(self._summed, self.blocks)
        for moves in self._responses.values():
            yield from map(moves.of, self.blocks)

    def _allow_for_products(self) -> None:
        """Shorten each move by the mean square of the earlier factors, which will multiply it."""
        selection, epsilon = self._selection, self.epsilon
        square = np.ones(len(selection.pi))
        for depth, stage in enumerate(selection.stages):
            if (moves := self._by_stage.get(depth)) is not None:
                of_units, units = np.ones(len(stage.pi)), selection.units_of_rows[depth]
                of_units[slice(None) if units is None else units] = square
                moves /= np.sqrt(of_units)
                own = np.einsum("rk,rk->k", moves, moves) / self.count
                square *= selection.by_row(depth, 1 + epsilon**2 * own)
            for part, _, length in self._responses.values():
                if part.depth == depth:
                    length[:] /= np.sqrt(square[part.rows])
                    square[part.rows] *= 1 + (epsilon * length) ** 2

    def _summed(self, block: slice) -> Floats:
        by_stage = (self._by_row(depth, moves[block]) for depth, moves in self._by_stage.items())
        return reduce(np.add, by_stage) if self._by_stage else self._filled(block, 0)

    def _by_row(self, depth: int, of_units: Floats) -> Floats:
        units = self._selection.units_of_rows[depth]
        return of_units if units is None else of_units.take(units, axis=1)

    def _filled(self, block: slice, value: float) -> Floats:
        return np.full((len(range(self.count)[block]), len(self._selection.pi)), float(value))

    def _add(self, stratum: Stratum, moves: Floats, first: int) -> None:
        """Add a stratum's moves to those of its stage, from the `first` replicate on."""
        depth, units = stratum.depth, stratum.units
        if depth not in self._by_stage:
            self._by_stage[depth] = np.zeros((self.count, len(self._selection.stages[depth].pi)))
        adjacent = (np.diff(units) == 1).all()  # a slice is far quicker
        columns = slice(units[0], units[-1] + 1) if adjacent else units
        self._by_stage[depth][first : first + len(moves), columns] += moves


def _as_factors(moves: Floats, epsilon: float) -> Floats:
    factors = moves * epsilon
    factors += 1
    factors[factors < 0] = 0  # which only rounding can make them
    return factors
