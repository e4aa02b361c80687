"""Making replicate weights by any method, with the weighting done again in each."""

import math
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from unequal.estimation.replicates.moves import Moves
from unequal.estimation.replicates.parts import parts_of
from unequal.estimation.selection.stages import Selection
from unequal.model.errors import ConvergenceError, InputError, warn
from unequal.model.inputs.validation import Floats, frozen
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.replication import Replication
from unequal.registry import catalogue
from unequal.registry.lookup import registry
from unequal.weighting.steps import Moved
from unequal.weighting.weights import ReplicateWeights, Weights, in_replicates

_HALVINGS = 8


class Chosen(NamedTuple):
    """A replication, and the estimator that it is to carry if that is not the design's own."""

    method: Replication
    estimator: Estimator | None = None


def chosen_by(method: Any) -> Chosen:
    """Find a replication; or an estimator, which the default replication then carries."""
    if isinstance(method, str) and method != catalogue.default("replication_before_estimators"):
        method = registry().find_among((Estimator, Replication), method)
    kind = method if isinstance(method, type) else type(method)
    if method is None or issubclass(kind, str | Replication):
        return Chosen(registry().find(Replication, method))
    return Chosen(registry().find(Replication), registry().find(Estimator, method))


def replicates_of(
    selection: Selection,
    weights: Weights,
    chosen: Chosen,
    count: int | None,
    lonely: str,
    rng: np.random.Generator,
) -> ReplicateWeights:
    """Make replicates, by default as many as the method needs or advises."""
    method = chosen.method
    parts = parts_of(method, chosen.estimator, selection, weights, lonely)
    moves = Moves(method, parts, count, rng)
    if method.furthest:
        made, epsilon = _as_far_as_can_be(weights, moves)
    else:
        made, epsilon = _or_advice(method, weights, moves), moves.epsilon
    if weights.steps and made.min(initial=0) < 0 <= weights.design.min(initial=0):
        warn("Some replicate weights are negative. To prevent that, use raking or `bounds`.")
    carries = "estimator" in method.needs
    return ReplicateWeights(
        frozen(made),
        moves.scale / epsilon**2,
        f"{moves.count} replicates of {parts.name}" if carries else parts.name,
        lonely=lonely,
        bootstrap=method.family == "bootstrap",
        near=bool(method.furthest),
        for_totals=method.for_totals,
    )


def _as_far_as_can_be(weights: Weights, moves: Moves) -> tuple[Floats, float]:
    """Nearer the full sample, a replicate can meet any bounds and keep any signs that it does."""
    epsilon = moves.epsilon
    for _ in range(_HALVINGS):
        with suppress(InputError, ConvergenceError):
            made = _weighted(weights, moves, epsilon, with_remedy=False)
            if made.min(initial=0) >= 0 or weights.final.min() < 0:
                return made, epsilon
        epsilon /= 2
    return _weighted(weights, moves, epsilon), epsilon


def _or_advice(method: Replication, weights: Weights, moves: Moves) -> Floats:
    """Weight replicates that keep their length, and say what to do if one of them cannot be."""
    try:
        return _weighted(weights, moves, moves.epsilon)
    except (InputError, ConvergenceError) as error:
        advice = (
            f"Or replace {method.name} with {catalogue.default('replication')}, whose replicates "
            "stay nearer the full sample."
        )
        error.args = (f"{error} {advice}", *error.args[1:])
        raise


def _weighted(
    weights: Weights, moves: Moves, epsilon: float, *, with_remedy: bool = True
) -> Floats:
    """Move the design weights by `epsilon` times their moves, and take every step again."""
    made = np.empty((moves.count, len(weights.design)))
    for block in moves.blocks:
        np.multiply(moves.factors(block, epsilon), weights.design, out=made[block])

    def arriving(number: int, block: slice) -> Moved:
        @cache
        def times() -> Floats:
            earlier = (moves.response(step, block, epsilon) for step in range(number))
            responses = (each for each in earlier if each is not None)
            return np.asarray(math.prod([moves.factors(block, epsilon), *responses]))

        return Moved(made[block], times, moves.response(number, block, epsilon))

    for number, step in enumerate(weights.steps):
        in_replicates(
            step, partial(arriving, number), made.shape, out=made, with_remedy=with_remedy
        )
    return made
