"""Whether an estimator applies to a selection, and the frame's part in making it apply."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unequal.estimation.selection.stages import Lacking, Need, Selection, Stage
from unequal.estimation.variance.layers import layers_of
from unequal.model.errors import UnsupportedError
from unequal.model.inputs.auxiliary import AUX_NEEDS
from unequal.model.inputs.validation import Ints, as_generator
from unequal.model.interfaces.estimator import Estimator, SampleData
from unequal.model.interfaces.method import checked_numbers
from unequal.registry import catalogue
from unequal.registry.lookup import registry


def default_estimator(stage: Stage) -> str | None:
    """Name the estimator that serves when the caller names none."""
    if not stage.pi_known:
        return catalogue.default("estimator_for_weights")
    if stage.sampler and stage.sampler.default_estimator:
        return stage.sampler.default_estimator
    return catalogue.default("estimator" if stage.fixed_size else "estimator_for_random_size")


def estimators_for(selection: Selection, method: str | Estimator | None) -> list[Estimator]:
    """Load an estimator for each stage: the one that was asked for, or its default."""
    if method is not None:
        return [registry().find(Estimator, method)] * len(selection.stages)
    return [registry().find(Estimator, default_estimator(each)) for each in selection.stages]


def meeting_needs(estimators: Sequence[Estimator], selection: Selection) -> Selection:
    """Give a selection to which the estimators apply, opening a frame only if they must."""
    covering = tuple(each.covers_later_stages for each in estimators)
    met: set[int] = set()
    while True:
        needs = (
            need._replace(depth=layer.depth)
            for layer in layers_of(selection, covering)
            if (need := unmet_need(estimators[layer.depth], layer.stage))
        )
        if (need := next(needs, None)) is None:
            return selection
        if need.what == "design" or need.depth in met or not selection.with_frame:
            where = f"At stage {need.depth + 1}, " if len(selection.stages) > 1 else ""
            raise UnsupportedError(where + need.message, "method")
        met.add(need.depth)
        stages = list(selection.stages)
        stages[need.depth] = selection.with_frame(need)
        selection = replace(selection, stages=tuple(stages))


def unmet_need(estimator: Estimator, stage: Stage) -> Need | None:
    """Say why an estimator does not apply to a stage, or None if it does."""
    name, needs, sampler = estimator.name, estimator.needs, stage.sampler

    def lacking(what: Lacking, message: str) -> Need:
        return Need(what, estimator, f"{name} {message}")

    if estimator.fixed_size and not stage.fixed_size:
        whose = sampler.name if sampler else "this sample"
        return lacking(
            "design",
            f"needs a fixed sample size, and that of {whose} is random. Use "
            f"{default_estimator(stage)}.",
        )
    if estimator.sampler and (sampler is None or sampler.name != estimator.sampler):
        return lacking("design", f"applies only to samples drawn by {estimator.sampler}.")
    if {"N", "population", "joint", "aux_total"}.intersection(needs) and not stage.pi_known:
        return lacking("design", "needs probabilities, and only weights are known. Give `pi`.")
    frames = stage.sampled_frames if needs else []
    if AUX_NEEDS.intersection(needs) and stage.aux is None:
        return lacking("aux", "needs auxiliary variables. Give `aux`.")
    if "aux_total" in needs and any(frame.aux_total is None for frame in frames):
        return lacking(
            "population", "needs the population's auxiliary variables. Give `population_aux`."
        )
    if "N" in needs and any(frame.N is None for frame in frames):
        return lacking("N", "needs the number of units in the population. Give `population_size`.")
    if "population" in needs and any(frame.population is None for frame in frames):
        return lacking(
            "population", "needs the whole population's probabilities. Give `population_pi`."
        )
    if "joint" in needs and not (stage.pairs or all(frame.pairs for frame in frames)):
        if sampler is None:
            return lacking(
                "joint",
                "needs the sample's joint probabilities. Give `joint`, or set `random_size` if "
                "the units were drawn independently.",
            )
        past = f" above {sampler.joint_limit} units" if sampler.joint_limit else ""
        return lacking(
            "joint" if sampler.exact_joint else "design",
            f"needs exact joint probabilities, and {sampler.name} has none{past}.",
        )
    if stage.rank is None and ("order" in needs or _depends_on_order(estimator, stage)):
        return lacking("order", "depends on the order of the list, which is not known.")
    if "population" in needs and _depends_on_ties(estimator, stage):
        return lacking(
            "units",
            "depends on which units of the population were drawn, and some have the same π. Give "
            "`population_units`.",
        )
    return None


def _depends_on_order(estimator: Estimator, stage: Stage) -> bool:
    """Try the largest stratum in two orders, since an estimator need not declare this."""
    if not (stage.groups.size > 1).any():
        return False
    group = int(stage.groups.size.argmax())
    places = np.arange(stage.groups.size[group])
    shuffled = np.append(places[1::2], places[::2])
    return _differ(estimator, group, (stage, places), (stage, shuffled))


def _depends_on_ties(estimator: Estimator, stage: Stage) -> bool:
    """Try both ways of matching π to the population, in each stratum where they differ."""
    if stage.other_position is None:
        return False
    other, groups = replace(stage, position=stage.other_position), stage.groups
    doubtful = np.unique(groups.of_unit[stage.other_position != stage.position])
    doubtful = doubtful[~stage.lonely[doubtful]]
    first_of_stratum = np.unique(groups.stratum[doubtful], return_index=True)[1]
    for group in doubtful[first_of_stratum].tolist():
        places = np.arange(groups.size[group])
        if _differ(estimator, group, (stage, places), (other, places)):
            return True
    return False


def _differ(estimator: Estimator, group: int, *views: tuple[Stage, Ints]) -> bool:
    """Say whether two views of a group give different variances for one arbitrary y."""
    base = views[0][0]
    units, stratum = base.members(group), int(base.groups.stratum[group])
    y = base.pi[units] * as_generator(0).standard_normal(len(units))
    one, two = (
        checked_numbers(
            estimator,
            (),
            estimator.estimate,
            SampleData(y[places], stage.describe(stratum, units[places])),
        )
        for stage, places in views
    )
    return not np.isclose(one, two, rtol=1e-9, atol=1e-13)
