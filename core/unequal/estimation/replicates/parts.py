"""The parts of a sample's variance that replicates must hold: its strata, and its response."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from unequal.estimation.replicates.factoring import factor_of
from unequal.estimation.selection.given_weights import warn_of_missing_stage
from unequal.estimation.selection.stages import Selection, Stage
from unequal.estimation.variance.choosing import design_variance
from unequal.estimation.variance.layers import Layer, layers_of, response_pi, with_response
from unequal.estimation.variance.lonely import LonelyPolicy, Pool
from unequal.model.errors import UnsupportedError, warn
from unequal.model.grouping import sum_by
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.replication import Factor, Replication, ReplicationData
from unequal.model.progress import tracked
from unequal.weighting.weights import ByStage, Weights


class Stratum(NamedTuple):
    """Some `units` of a stage, whose factors the method gives."""

    depth: int
    units: Ints
    data: ReplicationData
    #: What multiplies their variance: the chance of the clusters above, and any lonely strata.
    counts: float
    primary: bool
    label: str | None = None


class Responding(NamedTuple):
    """The `rows` that stand for others at a step of response.

    Scaling a response by 1 + δm, with δ² = π(g - 1)/g, adds just what a further stage would.
    """

    step: int
    depth: int  #: the stage after which they respond
    rows: Ints
    delta: Floats
    unit: Ints  #: for each of the rows, what responded as one, from 0
    dimensions: int  #: how many of those there are


class Parts(NamedTuple):
    """All that varies in a sample."""

    name: str  #: of the method, or of the estimator that it carries
    selection: Selection
    strata: list[Stratum]
    responses: list[Responding]
    #: The factor by which the other primary strata stand in for lonely ones.
    inflation: float


def parts_of(
    method: Replication,
    estimator: Estimator | None,
    selection: Selection,
    weights: Weights,
    lonely: str,
) -> Parts:
    """Divide a sample for a method, or say why that cannot serve its design."""
    estimators: list[Estimator] = []
    if "estimator" in method.needs:
        variance = design_variance(selection, weights, estimator, lonely)
        name, selection, estimators = variance.name, variance.selection, variance.estimators
        layers, pi = variance.layers, variance.response_pi
    else:
        covering = (method.covers_later_stages,) * len(selection.stages)
        name, layers = method.name, with_response(layers_of(selection, covering), weights)
        pi = response_pi(selection, covering)
    policy, whole = LonelyPolicy(layers, weights, lonely), selection.whole_samples
    for problem in policy.problems(whole).values():
        raise UnsupportedError(problem, "lonely")
    if not estimators:
        _check_design(method, layers, any(pool.adjusts(whole) for pool in policy.pools))
    strata = [each for pool in policy.pools for each in _strata(pool, selection, estimators)]
    inflation = float(np.max(policy.pools[0].inflation(whole)))
    return Parts(name, selection, strata, list(_responses(selection, weights, pi)), inflation)


def _check_design(method: Replication, layers: list[Layer], adjusts: bool) -> None:
    """Refuse what a method cannot serve, and warn of what it takes no account of."""
    stages = list({layer.depth: layer.stage for layer in layers}.values())
    causes = [_unserved(method, stage) for stage in stages]
    for cause in filter(None, [*causes, adjusts and "has no form of `lonely` adjust"]):
        raise UnsupportedError(
            f"{method.name} {cause}. Leave it out, for replicates of the design's own estimator."
        )
    if method.covers_later_stages:
        return  # it is known to stand for a design with replacement
    if (selection := layers[0].selection).cluster_of_row is not None:
        warn_of_missing_stage(selection)
    for sampler in filter(None, (stage.sampler for stage in stages)):
        if caveat := sampler.caveat():
            warn(caveat)
        if sampler.balances or sampler.spreads:
            warn(
                f"{method.name} takes no account of how {sampler.name} uses `aux`, so its standard "
                "errors may be too large. Replicates of the design's own estimator do."
            )


def _unserved(method: Replication, stage: Stage) -> str | None:
    if not stage.fixed_size:
        if method.fixed_size:
            return "needs a fixed sample size"
        if stage.sampler and not stage.sampler.independent:
            return "needs a fixed sample size, or units that are drawn independently"
    if "pi" in method.needs and not stage.pi_known:
        return "needs probabilities, and only weights are known"
    return None


def _strata(pool: Pool, selection: Selection, estimators: list[Estimator]) -> Iterator[Stratum]:
    """Give the groups that are not lonely. Their order decides the replicates that a seed gives."""
    whole = selection.whole_samples
    inflation = float(np.max(pool.inflation(whole)))
    if pool.adjusts(whole):
        yield from _adjusted(pool, float(pool.uncertain_units(whole)[0]))
    for layer in pool.layers:
        stage, share = layer.stage, _shares(layer)
        order = np.argsort(stage.groups.stratum, kind="stable")
        for group in tracked(order[~stage.lonely[order]].tolist(), "Factoring the variance"):
            start, index = stage.groups.start[group], int(stage.groups.stratum[group])
            units, root = stage.groups.units[start : start + stage.groups.size[group]], None
            if estimators:
                root = factor_of(estimators[layer.depth], stage.describe(index, units))
            data = ReplicationData(
                stage.pi[units], share[units], stage.fixed_size, stage.sampler, root
            )
            counts, label = inflation * layer.above[group], stage.frames[index].label
            yield Stratum(layer.depth, units, data, counts, layer.primary, label)


def _shares(layer: Layer) -> Floats:
    """Give each of a stage's units its share of the sum of the design weights."""
    weights = layer.selection.weights
    of_units = sum_by(layer.units_of(np.arange(len(weights))), weights, len(layer.stage.pi))
    return np.asarray(of_units / (weights.sum() or 1))


def _adjusted(pool: Pool, uncertain: float) -> Iterator[Stratum]:
    """Give each lonely unit's distance from the mean of the pool's uncertain units."""
    if len([each for each in pool.layers if len(each.stage.groups.size)]) > 1:
        raise UnsupportedError("With certain clusters, replicates have no form of `lonely` adjust.")
    for layer in pool.layers:
        stage, units = layer.stage, layer.stage.groups.units
        if (places := stage.groups.start[stage.lonely]).size:
            root = np.sqrt((1 - stage.pi[units[places]]) * layer.above[stage.lonely])
            factor = Factor(len(places), partial(_from_mean, places, root, len(units), uncertain))
            data = ReplicationData(stage.pi[units], _shares(layer)[units], root=factor)
            yield Stratum(layer.depth, units, data, 1.0, layer.primary)


def _from_mean(places: Ints, root: Floats, size: int, uncertain: float, m: Floats) -> Floats:
    scaled = m * root
    moves = np.repeat(-scaled.sum(axis=1, keepdims=True) / uncertain, size, axis=1)
    moves[:, places] += scaled
    return moves


def _responses(selection: Selection, weights: Weights, pi: ByStage) -> Iterator[Responding]:
    stages = len(selection.stages)
    for number, (step, chance) in weights.response_chances(pi).items():
        if (rows := np.flatnonzero((step.factor > 1) & (chance > 1e-15))).size:
            delta = np.sqrt(chance[rows] * (1 - 1 / step.factor[rows]))
            responding = step.clusters.of_row[rows] if step.clusters else rows
            units, unit = np.unique(responding, return_inverse=True)
            depth = step.clusters.depth % stages if step.clusters else stages - 1
            yield Responding(number, depth, rows, delta, unit, len(units))
