"""Making replicate weights (Fay 1989), or the delete-one-cluster jackknife."""

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from unequal.estimation.replicates.factoring import Factor, factor_of
from unequal.estimation.selection.stages import Selection
from unequal.estimation.variance.from_design import DesignVariance
from unequal.estimation.variance.layers import Layer, layers_of, with_response
from unequal.estimation.variance.lonely import Pool
from unequal.model import limits
from unequal.model.errors import ConvergenceError, InputError, UnsupportedError, warn
from unequal.model.inputs.validation import Floats, Ints, frozen
from unequal.model.progress import tracked
from unequal.weighting.steps import Moved
from unequal.weighting.weights import (
    JACKKNIFE,
    ByStage,
    ReplicateWeights,
    Weights,
    in_replicates,
)

#: No weight moves by more than this share of itself, so that no class or category is emptied.
_FURTHEST = 0.8
_HALVINGS = 8


class _Part(NamedTuple):
    """A part of the variance: the `units` of a stage, or the rows at a step of response."""

    depth: int  #: the stage, or else the step
    is_response: bool
    units: Ints
    factor: Factor


def from_estimator(
    variance: DesignVariance, count: int | None, rng: np.random.Generator
) -> ReplicateWeights:
    """Make replicates that give the estimator's variance of a total: exactly, or on average."""
    selection, weights = variance.selection, variance.weights
    for problem in variance.lonely.problems(selection.whole_samples).values():
        raise UnsupportedError(problem, "lonely")
    parts = [*_of_design(variance), *_of_response(weights, variance.response_pi)]
    rank = sum(each.factor.rank for each in parts)
    count = max(rank, 1) if count is None else count
    _refuse_many(count, selection, f"{rank:,} are exact. Fewer are right on average: set a count.")
    moves, responses = _moves(selection, parts, count, rng)
    spans = [(each.min(initial=0), each.max(initial=0)) for each in (moves, *responses.values())]
    furthest = float(np.abs(spans).max())
    epsilon = _FURTHEST / max(furthest, _FURTHEST)
    for halvings in range(_HALVINGS + 1):
        # Nearer the full sample, a replicate can meet any bounds and keep any signs that it does.
        last = halvings == _HALVINGS
        try:
            made = _weighted(weights, moves, responses, epsilon, with_remedy=last)
            if last or made.min(initial=0) >= 0 or weights.final.min() < 0:
                break
        except (InputError, ConvergenceError):
            if last:
                raise
        epsilon /= 2
    name = f"{count} replicates of {variance.name}"
    return _finished(made, weights, 1 / (epsilon**2 * count), name, variance.lonely.policy)


def _moves(
    selection: Selection, parts: list[_Part], count: int, rng: np.random.Generator
) -> tuple[Floats, dict[int, Floats]]:
    """Give by what share each row's weight moves in each replicate, and its response at a step."""
    # Orthogonal cosines, the constant one last. Too few are shared, under random signs.
    rank = sum(each.factor.rank for each in parts)
    waves, signs = (rng.permutation(rank) + 1) % count, rng.choice([-1.0, 1.0], rank)
    angles = np.pi * (np.arange(count) + 0.5) / count
    cosines = np.cos(np.outer(np.arange(min(count, rank + 1)), angles))
    cosines[1:] *= np.sqrt(2)
    # Until the end, each unit has a row, so that a stratum's moves lie together in memory.
    by_stage = [np.zeros((len(stage.pi), count)) for stage in selection.stages]
    steps = {each.depth for each in parts if each.is_response}
    responses, first = {step: np.zeros((len(selection.pi), count)) for step in steps}, 0
    for depth, is_response, units, factor in tracked(parts, "Making replicates"):
        columns = slice(first, first + factor.rank)
        first += factor.rank
        target = responses[depth] if is_response else by_stage[depth]
        target[units] += factor.spread((cosines[waves[columns]] * signs[columns, None]).T).T
    moves = selection.by_row(0, by_stage[0])
    for depth in range(1, len(by_stage)):
        moves += selection.by_row(depth, by_stage[depth])
    return moves.T, {step: each.T for step, each in responses.items()}


def jackknife(selection: Selection, weights: Weights, lonely: str) -> ReplicateWeights:
    """Delete each primary unit in turn.

    So that one scale serves all, a smaller stratum's unit is only partly deleted. A respondent that
    was certain at every stage has a replicate too, since its response was not.
    """
    pool, whole = (
        Pool(with_response(layers_of(selection), weights), lonely),
        selection.whole_samples,
    )
    for problem in pool.problems(whole).values():
        raise UnsupportedError(problem, "lonely")
    if not all(layer.stage.fixed_size for layer in pool.layers) or pool.adjusts(whole):
        raise UnsupportedError(
            "The jackknife needs a fixed sample size, and has no form of `lonely` adjust. Leave it "
            "out, for replicates of the design's own estimator."
        )
    groups = [(layer, *group) for layer in pool.layers for group in _groups(layer)]
    certain = list(_of_response(weights, [1.0 * (each == 1) for each in selection.pi_by_stage]))
    count = sum(len(units) for *_, units in groups) + sum(each.factor.rank for each in certain)
    _refuse_many(count, selection, "Leave the jackknife out, and set a count.")
    scale = max((1 - 1 / len(units) for *_, units in groups), default=1.0)
    inflation = float(np.max(pool.inflation(whole)))
    moves, responses, first = np.zeros((max(count, 1), len(selection.pi))), dict[int, Floats](), 0
    for layer, group, units in tracked(groups, "Making replicates"):
        size, of_row = len(units), selection.units_of_rows[layer.depth]
        deleted = np.zeros((size, len(layer.stage.pi)))
        share = np.sqrt((1 - 1 / size) / scale * layer.above[group])
        deleted[:, units] = (1 - size * np.eye(size)) / (size - 1) * share
        moves[first : first + size] = deleted if of_row is None else deleted.take(of_row, 1)
        first += size
    for step, _, rows, factor in certain:
        of_step = responses.setdefault(step, np.zeros(moves.shape))
        alone = factor.spread(np.eye(factor.rank)) / np.sqrt(scale * inflation)
        of_step[first : first + factor.rank, rows] = alone
        first += factor.rank
    made = _weighted(weights, np.maximum(moves, -1, out=moves), responses, 1)
    return _finished(made, weights, scale * inflation, JACKKNIFE, lonely)


def _groups(layer: Layer) -> Iterator[tuple[int, Ints]]:
    """Give each group of a layer that is not lonely, with its units.

    They go by stratum, which decides the replicates that a seed gives.
    """
    order = np.argsort(layer.stage.groups.stratum, kind="stable")
    for group in tracked(order[~layer.stage.lonely[order]].tolist(), "Factoring the variance"):
        yield group, layer.stage.members(group)


def _of_design(variance: DesignVariance) -> Iterator[_Part]:
    whole = variance.selection.whole_samples
    for pool in variance.lonely.pools:
        inflation = float(np.max(pool.inflation(whole)))
        if pool.adjusts(whole):
            yield from _of_lonely(pool, float(pool.uncertain_units(whole)[0]))
        for layer in pool.layers:
            stage, method = layer.stage, variance.estimators[layer.depth]
            for group, units in _groups(layer):
                factor = factor_of(method, stage.describe(int(stage.groups.stratum[group]), units))
                yield _Part(
                    layer.depth, False, units, _scaled(factor, inflation * layer.above[group])
                )


def _of_lonely(pool: Pool, uncertain: float) -> Iterator[_Part]:
    """Give each lonely unit's distance from the mean of the pool's uncertain units."""
    if len([each for each in pool.layers if len(each.stage.groups.size)]) > 1:
        raise UnsupportedError("With certain clusters, replicates have no form of `lonely` adjust.")
    for layer in pool.layers:
        stage, groups = layer.stage, layer.stage.groups
        if (places := groups.start[stage.lonely]).size:
            root = np.sqrt((1 - stage.pi[groups.units[places]]) * layer.above[stage.lonely])
            spread = partial(_from_mean, places, root, len(groups.units), uncertain)
            yield _Part(layer.depth, False, groups.units, Factor(len(places), spread))


def _from_mean(places: Ints, root: Floats, size: int, uncertain: float, m: Floats) -> Floats:
    scaled = m * root
    moves = np.repeat(-scaled.sum(axis=1, keepdims=True) / uncertain, size, axis=1)
    moves[:, places] += scaled
    return moves


def _scaled(factor: Factor, by: float) -> Factor:
    """Give the factor of a variance that is `by` times as large."""
    return Factor(factor.rank, lambda m: factor.spread(m) * np.sqrt(by))


def _of_response(weights: Weights, pi: ByStage) -> Iterator[_Part]:
    """Scaling a response by 1 + δm, with δ² = π(g - 1)/g, adds just what a further stage would."""
    for number, (step, chance) in weights.response_chances(pi).items():
        if (rows := np.flatnonzero((step.factor > 1) & (chance > 1e-15))).size:
            delta = np.sqrt(chance[rows] * (1 - 1 / step.factor[rows]))
            responding = step.clusters.of_row[rows] if step.clusters else rows
            units, of_row = np.unique(responding, return_inverse=True)
            yield _Part(number, True, rows, Factor(len(units), partial(_by_row, of_row, delta)))


def _by_row(of_row: Ints, delta: Floats, m: Floats) -> Floats:
    return m.take(of_row, axis=-1) * delta


def _weighted(
    weights: Weights,
    moves: Floats,
    responses: dict[int, Floats],
    epsilon: float,
    *,
    with_remedy: bool = True,
) -> Floats:
    """Move the design weights by `epsilon` times their moves, and take every step again."""
    made = np.multiply(moves, epsilon, order="C")
    made += 1
    made *= weights.design

    def arriving(number: int, block: slice) -> Moved:
        @cache
        def times() -> Floats:
            earlier = [each for step, each in responses.items() if step < number]
            return np.asarray(math.prod(1 + epsilon * each[block] for each in (moves, *earlier)))

        response = 1 + epsilon * responses[number][block] if number in responses else None
        return Moved(made[block], times, response)

    for number, step in enumerate(weights.steps):
        in_replicates(
            step, partial(arriving, number), made.shape, out=made, with_remedy=with_remedy
        )
    return made


def _refuse_many(count: int, selection: Selection, remedy: str) -> None:
    cells = count * len(selection.pi)
    limits.refuse_above(limits.REPLICATE_CELLS, cells, "Replicates × rows", remedy)


def _finished(
    made: Floats, weights: Weights, scale: float, name: str, lonely: str
) -> ReplicateWeights:
    if made.min(initial=0) < 0 <= weights.design.min(initial=0):
        warn("Some replicate weights are negative. To prevent that, use raking or `bounds`.")
    return ReplicateWeights(frozen(made), scale, name, lonely=lonely)
