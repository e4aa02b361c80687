"""A sample's weights, as a value of their own."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from unequal.model.errors import InputError, UnequalError, UnsupportedError
from unequal.model.inputs.validation import Floats, Ints, Mask, frozen
from unequal.model.interfaces.pairs import row_slices
from unequal.model.interfaces.population import Memo
from unequal.model.progress import tracked
from unequal.weighting.leverage import Units
from unequal.weighting.maps import TermMap
from unequal.weighting.response import ResponseStep, responses_among
from unequal.weighting.steps import Moved, WeightingStep

#: For each stage, each row's probability of being selected at it and at those before.
ByStage: TypeAlias = Sequence[Floats]


class Supplied(Memo):
    """Replicates as they came with a sample, before any step of weighting blurred its clusters."""

    def __init__(self, weights: Floats, df: int | None, *, on_another_scale: bool = False) -> None:
        #: `df` is the degrees of freedom, if they were stated.
        self.weights, self.df = weights, df
        #: Whether they seem not to be in the units of the full weights, which has been warned of.
        self.on_another_scale = on_another_scale


class ReplicateWeights(NamedTuple):
    """A row of weights for each replicate. A variance is Σ `scale` × (θ_r - θ)²."""

    weights: Floats
    scale: float | Floats  #: one for all, or one for each
    name: str
    #: The policy for lonely strata under which they were made.
    lonely: str = "error"
    #: Whether the mean of the θ_r takes the place of θ.
    about_mean: bool = False
    supplied: Supplied | None = None  #: None if they were made here, from the design
    #: Whether each is an independent draw, so that they have a distribution and some noise.
    bootstrap: bool = False
    #: Whether they stay so near the full sample that they show no more than a linear term does.
    near: bool = False
    for_totals: bool = True  #: False if their method is meant only for functions of means

    @property
    def scales(self) -> Floats:
        """The scale of each."""
        return np.broadcast_to(self.scale, len(self.weights))

    @property
    def noise(self) -> float | None:
        """For a bootstrap, about how far a standard error varies by the seed, as a share of it."""
        return (2 * len(self.weights)) ** -0.5 if self.bootstrap else None

    def worded_noise(self) -> str | None:
        """Say that in a sentence."""
        if self.noise is None:
            return None
        return (
            f"With {len(self.weights):,} bootstrap replicates, about {self.noise:.1%} of a "
            "standard error is their own noise."
        )


class Response(NamedTuple):
    """For each row: its estimated probability of responding, and its weighting class.

    A row that stands for no nonrespondent has 1 and -1. After several steps, the class is the last.
    """

    probability: Floats
    classes: Ints
    units: Ints  #: what responded as one: the row's cluster, or the row itself


class Traced(NamedTuple):
    """Linear terms, taken back through the steps."""

    terms: Floats  #: under the design weights
    #: By the number of each step of response: how far each row's response moves the estimate.
    effects: dict[int, Floats]


class TracedMaps(NamedTuple):
    """`Traced` as matrices."""

    terms: TermMap
    #: For each step of response: its effects, and the weight of each one's square in the variance.
    effects: list[tuple[TermMap, Floats]]


@dataclass(frozen=True, eq=False)
class Weights(Memo):
    """The design weights, the steps that have been applied since, and any replicates."""

    design: Floats
    steps: tuple[WeightingStep, ...] = ()
    replicates: ReplicateWeights | None = None

    @cached_property
    def final(self) -> Floats:
        """The weights that estimates use."""
        return frozen(self.steps[-1].before * self.steps[-1].factor if self.steps else self.design)

    @cached_property
    def counted(self) -> Mask:
        """Which rows bear on an estimate: those with a weight, in the sample or in a replicate."""
        counted: Mask = self.final != 0
        if self.replicates and not counted.all():
            others = np.flatnonzero(~counted)
            counted[others] = self.replicates.weights[:, others].any(axis=0)
        return frozen(counted)

    @property
    def is_calibrated(self) -> bool:
        """Whether some step makes the weights meet targets."""
        return any(step.is_calibration for step in self.steps)

    @property
    def hides_its_design(self) -> bool:
        """Whether replicates came with the sample, in place of its strata and clusters."""
        return self.replicates is not None and self.replicates.supplied is not None

    @property
    def replicates_show_clusters(self) -> bool:
        """Whether such replicates can be trusted to show which rows lie in one cluster.

        On another scale than the full weights, they seem to move every row alike.
        """
        supplied = self.replicates.supplied if self.replicates else None
        return supplied is not None and not supplied.on_another_scale

    def is_random(self, pi: Floats) -> Mask:
        """Say which rows' part in an estimate is a matter of chance."""
        random = pi < 1
        for number, step in enumerate(self.steps):
            if number in self._responses:
                random |= step.ties >= 0
            random = _with_tied_rows(step, random)  # a step spreads a row's chance to those
        return random

    def reached(self, rows: Ints) -> Mask:
        """Say to which rows the steps spread the linear terms of some rows."""
        reached = np.zeros(len(self.design), dtype=bool)
        reached[rows] = True
        for step in reversed(self.steps):
            reached = _with_tied_rows(step, reached)
        return reached

    @cached_property
    def response(self) -> Response | None:
        """How the respondents stand for the others; None if no unit failed to respond."""
        steps = [step for step in self.responses if step.ties.max() >= 0]
        if not steps:
            return None
        size = len(self.design)
        probability, classes, units = np.ones(size), np.full(size, -1), np.arange(size)
        for step in steps:
            stands_in = (step.factor > 1) & self.counted
            if step.clusters:
                first = stands_in & (probability == 1)
                units[first] = step.clusters.of_row[first] + units.max() + 1
            probability[stands_in] /= step.factor[stands_in]
            classes[stands_in] = step.ties[stands_in] + classes.max() + 1
        return Response(probability, classes, units)

    @property
    def responses(self) -> list[ResponseStep]:
        """The steps that make up for nonresponse."""
        return list(self._responses.values())

    @cached_property
    def _responses(self) -> dict[int, ResponseStep]:
        return responses_among(self.steps)

    def figures(self) -> dict[str, Any]:
        """Give what the steps add to the description of a sample. A later step's figure wins."""
        return {name: each for step in self.steps for name, each in step.figures().items()}

    @property
    def has_responding_clusters(self) -> bool:
        """Whether in some step whole clusters responded or failed to."""
        return any(step.clusters for step in self.responses)

    def response_above(self, depth: int) -> Floats | None:
        """Give each row's chance that its clusters above a stage respond; None if all are sure."""
        steps = [step for step in self.responses if step.clusters and step.clusters.depth < depth]
        return np.prod([step.probability for step in steps], axis=0) if steps else None

    def with_leverage(self, units: Units) -> tuple["Weights", Floats]:
        """Give the same weights, with terms that allow for leverage; and the df lost, by sample."""
        steps, lost = zip(*(step.with_leverage(units) for step in self.steps), strict=True)
        return Weights(self.design, steps), reduce(np.maximum, lost)

    def with_fixed_targets(self) -> "Weights":
        """Give the same weights, with the terms that they would have if no target were random."""
        return Weights(self.design, tuple(step.with_fixed_targets() for step in self.steps))

    def then(self, step: WeightingStep) -> "Weights":
        """Add a step, and take it in each replicate too."""
        replicates = self.replicates
        if replicates and not replicates.supplied:
            raise UnsupportedError("Make the replicates last, so that they allow for every step.")
        if replicates and replicates.supplied:
            so_far, as_supplied = replicates.weights, replicates.supplied.weights

            def arriving(block: slice) -> Moved:
                return Moved(
                    so_far[block], cache(lambda: as_supplied[block] * self._per_design_weight)
                )

            made = in_replicates(step, arriving, so_far.shape)
            replicates = replicates._replace(weights=frozen(made))
        return replace(self, steps=(*self.steps, step), replicates=replicates)

    def response_chances(self, pi: ByStage) -> dict[int, tuple[ResponseStep, Floats]]:
        """By its number, give each step of response with each row's probability of reaching it."""
        chances, so_far = {}, np.ones(len(self.design))
        for number, step in self._responses.items():
            chances[number] = step, pi[step.clusters.depth if step.clusters else -1] * so_far
            so_far = so_far * step.probability
        return chances

    @cached_property
    def _per_design_weight(self) -> Floats:
        return np.divide(1, self.design, out=np.zeros(len(self.design)), where=self.design != 0)

    def traced(self, terms: Floats) -> Traced:
        """Take linear terms back through the steps, last to first, to the design weights."""
        effects, direct = {}, list[Floats]()
        for number, step in reversed(list(enumerate(self.steps))):
            back = step.back(terms)
            if back.effects is not None:  # a row that had not responded would add no direct term
                effects[number] = sum(direct, back.effects)
            if back.direct is not None:
                direct.append(back.direct)
            terms = back.terms
        return Traced(sum((each * self._per_design_weight for each in direct), terms), effects)

    def under_design(self, terms: Floats, pi: ByStage) -> tuple[Floats, Floats | None]:
        """Give terms under the design weights, and what each row's response adds to the variance.

        It adds what a further stage would, or None if there is no step of response. A row for which
        the estimator already allows for that has a `pi` of 0.
        """
        terms, effects = self.traced(terms)
        chances = self.response_chances(pi).items()
        added = [step.variance(effects[number], chance) for number, (step, chance) in chances]
        return terms, reduce(np.add, added) if added else None

    def maps(self, pi: ByStage) -> TracedMaps | None:
        """Give `traced` as matrices, if every step offers them.

        No step may have had clusters that respond as one.
        """
        so_far, responses, direct = TermMap.scaling(np.ones(len(self.design))), [], list[TermMap]()
        chances = self.response_chances(pi)
        for number, step in reversed(list(enumerate(self.steps))):
            if (maps := step.maps()) is None:
                return None
            if maps.effects:
                response, chance = chances[number]
                effects = reduce(TermMap.plus, direct, so_far.then(maps.effects))
                responses.append((effects, response.spread(chance)))
            if maps.direct:
                direct.append(so_far.then(maps.direct))
            so_far = so_far.then(maps.terms)
        direct = [each.times(self._per_design_weight) for each in direct]
        return TracedMaps(reduce(TermMap.plus, direct, so_far), responses)


def _with_tied_rows(step: WeightingStep, marked: Mask) -> Mask:
    """Add to some rows all those that a step ties to them."""
    touched = np.zeros(int(step.ties.max(initial=-1)) + 2, dtype=bool)
    touched[step.ties[marked]] = True
    touched[-1] = False  # the label of the rows that are on their own
    return marked | touched[step.ties]


def replicate_blocks(count: int, width: int, what: str) -> Iterable[slice]:
    """Split replicates into blocks, so that no working array is as large as all of them."""
    return tracked(row_slices(count, width), what)


def in_replicates(
    step: WeightingStep,
    arriving: Callable[[slice], Moved],
    shape: tuple[int, ...],
    *,
    out: Floats | None = None,
    with_remedy: bool = True,
) -> Floats:
    """Take a step in every replicate. `arriving` gives a block of them as they reach it.

    An error names its replicate. The search for a remedy can be long, so it may be left out.
    """
    made = np.empty(shape) if out is None else out
    for block in replicate_blocks(shape[0], shape[1], "Weighting replicates"):
        moved = arriving(block)
        weights = step.at_once(moved)
        for index in np.flatnonzero(np.isnan(weights).any(axis=1)).tolist():
            try:
                weights[index] = step.again(moved.take(index))
            except UnequalError as error:
                message = f"In replicate {block.start + index + 1}: {error}"
                # The earlier blocks have passed, and `out` may have overwritten them.
                rest = (each for each in row_slices(*shape) if each.start >= block.start)
                if with_remedy and (remedy := step.remedy(error, map(arriving, rest))):
                    message += f" {remedy}"
                if isinstance(error, InputError):
                    raise InputError(message, error.argument) from None
                raise type(error)(message) from None
        made[block] = weights
    return made
