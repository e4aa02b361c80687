"""Caps on the weights: calibrating or trimming within them, and the tightest that can be met."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from unequal.model.errors import Advice, InputError, UnequalError, warn
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.interfaces.calibration import Calibration
from unequal.model.progress import doing
from unequal.model.rows import show
from unequal.model.sentences import counted
from unequal.weighting.calibrating import Calibrated, EqualWithin
from unequal.weighting.maps import TermMap
from unequal.weighting.margins import unit_count
from unequal.weighting.solving import CapsError, Limits, Solution
from unequal.weighting.steps import Back, BackMaps, Moved
from unequal.weighting.summary import factor_range
from unequal.weighting.targets import Targets
from unequal.weighting.weights import Weights

#: The tightest caps are given to so many digits, and sought to a tenth of the last.
_DIGITS = 4
#: A weight this near to a cap, relatively, sits at it.
_AT_A_CAP = 1e-9

#: Caps as a caller gives them. Each is an amount, a multiple of the mean such as "5x", or None.
Bounds: TypeAlias = Sequence[float | str | None]


class Caps(NamedTuple):
    """The least and the greatest weight, either of which may be infinite."""

    low: float
    high: float
    #: The mean weight, and which of the two caps were given as multiples of it.
    mean: float = 1
    multiples: tuple[bool, bool] = (False, False)

    @classmethod
    def of(cls, bounds: Bounds, mean: float) -> "Caps":
        """Turn any multiples of the mean weight, such as "5x", into amounts."""
        low, high = (
            end if each is None else float(each[:-1]) * mean if isinstance(each, str) else each
            for each, end in zip(bounds, (-math.inf, math.inf), strict=True)
        )
        if low >= high:
            raise InputError(
                f"`weight_bounds` come to {low:,.6g} and {high:,.6g}, with a mean weight of "
                f"{mean:,.6g}. The lower must be below the upper.",
                "weight_bounds",
            )
        return cls(low, high, mean, (isinstance(bounds[0], str), isinstance(bounds[1], str)))

    def limits(self, weights: Floats, mean: Floats | None = None) -> Limits:
        """Give the least and the greatest factor of each weight. One of 0 has none.

        A replicate gives its own `mean` weight, which any multiples follow.
        """
        growth = 1 if mean is None else mean / self.mean
        with np.errstate(all="ignore"):
            one, other = (
                (cap * growth if is_multiple else cap) / weights
                for cap, is_multiple in zip(self[:2], self.multiples, strict=True)
            )
        least, most = np.minimum(one, other), np.maximum(one, other)
        return np.where(weights == 0, -np.inf, least), np.where(weights == 0, np.inf, most)

    def moves_at(self, weights: Floats) -> Mask:
        """Say of some weights, each of which is at a cap, whether that cap is a multiple."""
        return np.where(abs(weights - self.low) < abs(weights - self.high), *self.multiples)

    def counts(self, weights: Floats) -> tuple[int, int]:
        """Count the weights at the lower cap, and those at the upper."""
        low, high = (np.isclose(weights, end, _AT_A_CAP, 0) for end in (self.low, self.high))
        return int(low.sum()), int(high.sum())

    def as_option(self) -> str:
        """Write the caps as an option takes them, with each multiple rounded outwards."""
        ends = []
        for cap, is_multiple, way in zip(self[:2], self.multiples, (-1, 1), strict=True):
            text = f"{_outwards(cap / self.mean, way):g}x" if is_multiple else f"{cap:.12g}"
            ends.append(text if math.isfinite(cap) else "")
        return ",".join(ends)

    def worded(self) -> str:
        """Word the caps as what weights may be."""
        low, high = (
            f"{each:,.{_DIGITS + 3}g}" if abs(each) < 1e7 else f"{each:,.0f}"
            for each in (self.low, self.high)
        )
        if math.isinf(self.low):
            return f"at most {high}"
        return f"at least {low}" if math.isinf(self.high) else f"from {low} to {high}"


def calibration_step(
    before: Floats,
    rows: Ints,
    targets: Targets,
    method: Calibration,
    equal_within: EqualWithin | None,
    bounds: Bounds | None,
) -> Calibrated:
    """Calibrate some rows, within caps if there are any."""
    if bounds is None:
        return Calibrated(before, rows, targets, method, equal_within)
    return Capped(before, rows, targets, method, equal_within, bounds)


def trimmed(
    weights: Weights,
    rows: Ints,
    own_sum: Targets,
    method: Calibration,
    equal_within: EqualWithin | None,
    bounds: Bounds,
) -> Weights:
    """Cut the weights of some rows to caps, and keep their sum."""
    if weights.is_calibrated:
        warn(
            "Trimming moves the weights off the targets of the earlier calibration. To keep both, "
            "set `weight_bounds` in that calibration instead.",
            Advice,
        )
    step = Trimmed(weights.final, rows, own_sum, method, equal_within, bounds)
    step.undoes_targets = weights.is_calibrated
    return weights.then(step)


class Capped(Calibrated):
    """A calibration whose weights are cut to some caps.

    A row at a cap has that weight whatever the earlier steps gave it. So it cannot help to meet a
    target, and its residual reaches the estimate directly, not through those steps.

    A cap that is a multiple of the mean weight varies from sample to sample: with the number of
    rows, and unless the targets fix it, with the sum of their weights.
    """

    def __init__(
        self,
        before: Floats,
        rows: Ints,
        targets: Targets,
        method: Calibration,
        equal_within: EqualWithin | None,
        bounds: Bounds,
    ) -> None:
        weights, known = before[rows], unit_count(targets)
        self._has_weight, self._sum = weights != 0, known or float(weights.sum())
        self._sum_is_random = known is None or targets.keeps_the_sum
        self._count = int(self._has_weight.sum())
        self.caps = Caps.of(bounds, self._sum / self._count)
        super().__init__(before, rows, targets, method, equal_within)
        self._at_a_cap = self._solution.slopes == 0
        self._of_residual = np.where(self._at_a_cap, 0, self._of_residual)
        #: Each row's weight if it is at a cap; and if that cap moves with the mean weight.
        self._fixed = np.where(self._at_a_cap, weights * self._solution.factors, 0)
        self._moving = self._fixed * self.caps.moves_at(self._fixed)

    def _solved(self, weights: Floats) -> Solution:
        return _solution_within(self.caps, self.method, self._fitted, weights)

    @property
    def at_caps(self) -> tuple[int, int]:
        """The numbers of weights at the lower cap and at the upper."""
        return self.caps.counts(self._taking_part(self.before * self.factor)[self._has_weight])

    @cached_property
    def _regression_weights(self) -> Floats:
        return np.where(self._at_a_cap, 0.0, self._taking_part(self.before))

    def _of_sums(self, terms: Floats, residuals: Floats) -> Floats:
        of_caps: Floats = residuals @ self._moving / self._sum * self._sum_is_random
        return super()._of_sums(terms, residuals) + of_caps[:, None]

    def back(self, terms: Floats) -> Back:
        given = self._taking_part(terms).reshape(-1, len(self.rows))
        residuals = self._residuals(given)
        of_count = np.outer(residuals @ self._moving, self._has_weight / self._count)
        direct = self._of_all(residuals * self._fixed - of_count, 0)
        under_old = self._linearised(given, residuals)
        return Back(under_old.reshape(terms.shape), direct.reshape(terms.shape))

    def maps(self) -> BackMaps:
        residuals = self._residual_map()
        of_sum = self._of_mean(np.full(len(self.rows), self._sum_is_random / self._sum))
        of_count = self._of_mean(self._has_weight / -self._count)
        direct = residuals.then(of_count._replace(diagonal=self._of_all(self._fixed, 0)))
        return BackMaps(super().maps().terms.plus(residuals.then(of_sum)), direct)

    def _of_mean(self, shares: Floats) -> TermMap:
        """Take residuals to their sum under the caps that move, times each row's share."""
        sums, fits = (self._of_all(each, 0)[None] for each in (self._moving, -shares))
        return TermMap(np.zeros(len(self.before)), sums, fits)

    def _limits(self, moved: Moved) -> Limits:
        return self.caps.limits(*self._copies(moved))

    def _copies(self, moved: Moved) -> tuple[Floats, Floats]:
        """Give the weight of each copy of a row in some replicates, and their mean weights.

        A row that counts twice in a replicate is two rows, each of which has the caps.
        """
        weights, times = self._taking_part(moved.weights), self._taking_part(moved.times())
        total = weights.sum(axis=-1) if self._sum_is_random else self._sum
        with np.errstate(all="ignore"):
            mean = total / (times @ self._has_weight)
            return np.where(times == 0, 0, weights / times), mean[..., None]

    def remedy(self, error: UnequalError, replicates: Iterable[Moved]) -> str | None:
        if not isinstance(error, CapsError):
            return None
        caps = self.caps
        for block in replicates:
            for index in np.flatnonzero(np.isnan(self.at_once(block)).any(axis=1)).tolist():
                moved = block.take(index)
                try:
                    search = _Search(self.method, *self._problem_in(moved), *self._copies(moved))
                except UnequalError as reason:
                    return (
                        f"Wider caps would not do, since some replicate fails without any: {reason}"
                    )
                caps = caps if search.within(caps) else search.tightest(caps)
        return f"Set `weight_bounds` to {caps.as_option()}, which every replicate can meet."

    def _remarks(self) -> Iterator[str]:
        yield from super()._remarks()
        yield self._remark_on_caps()

    def _remark_on_caps(self) -> str:
        ends = zip(self.at_caps, ("lower", "upper"), (self.caps.low, self.caps.high), strict=True)
        at = [
            f"{count:,} at the {which} cap of {show(float(cap))}"
            for count, which, cap in ends
            if math.isfinite(cap)
        ]
        return f"Of {self._count:,} weights: {', and '.join(at)}."

    def sentences(self) -> Iterator[str]:
        yield from super().sentences()
        yield self._sentence_on_caps()

    def _sentence_on_caps(self) -> str:
        at_a_cap = counted(sum(self.at_caps), "weight sits", "weights sit")
        return f"Each weight had to be {self.caps.worded()}, and {at_a_cap} at a cap."

    def figures(self) -> dict[str, Any]:
        return {"at_caps": list(self.at_caps)}


class Trimmed(Capped):
    """Weights that are cut to caps, and whose one target is their own sum."""

    _title = "Trimming"
    #: Whether it follows a calibration, whose targets then no longer hold.
    undoes_targets = False

    def _remarks(self) -> Iterator[str]:
        yield f"Trimming, which keeps the weights' sum: {factor_range(self.factor[self.rows])}."
        yield self._remark_on_caps()

    def sentences(self) -> Iterator[str]:
        yield "The weights were trimmed, and kept their sum."
        yield self._sentence_on_caps()
        if self.undoes_targets:
            yield "That moved them off the earlier targets."


def _solution_within(
    caps: Caps, method: Calibration, targets: Targets, weights: Floats
) -> Solution:
    """Meet the targets within some caps, or name the tightest caps that would allow it."""
    search = _Search(method, targets, weights, weights)
    if solution := search.within(caps):
        return solution
    tightest, multiples = search.tightest(caps), ""
    if any(caps.multiples):
        as_multiples = tightest._replace(multiples=(True, True)).as_option()
        multiples = f", or as multiples of the mean, {as_multiples}"
    aim = "keep their sum" if targets.only_keeps_the_sum else "meet the targets"
    raise InputError(
        f"No weights that are {caps.worded()} {aim}. The tightest `weight_bounds` "
        f"around these that can are {tightest.worded()}{multiples}.",
        "weight_bounds",
    )


class _Search:
    """One calibration, in the sample or in a replicate, under any caps."""

    def __init__(
        self,
        method: Calibration,
        targets: Targets,
        weights: Floats,
        of_copies: Floats,
        mean: Floats | None = None,
    ) -> None:
        """Where the targets cannot be met even without caps, this raises the reason."""
        self._problem, self._of_copies, self._mean = (method, targets, weights), of_copies, mean
        self._uncapped = Solution(method, targets, weights)

    def within(self, caps: Caps) -> Solution | None:
        """Meet the targets within some caps, if that can be done."""
        try:
            return Solution(
                *self._problem, caps.limits(self._of_copies, self._mean), self._uncapped
            )
        except CapsError:
            return None

    @doing("Finding the tightest caps")
    def tightest(self, caps: Caps) -> Caps:
        """Widen one cap if that will do, the upper first; and else both."""
        uncapped = (self._of_copies * self._uncapped.factors)[self._of_copies != 0]
        lowest, highest = min(uncapped.min(), caps.low), max(uncapped.max(), caps.high)

        def can(low: float, high: float) -> bool:
            return self.within(caps._replace(low=low, high=high)) is not None

        # Each loop ends, since the targets are met without the cap that it moves.
        low, high = caps.low, caps.high
        if not can(low, math.inf):
            other = high if can(-math.inf, high) else math.inf
            while not can(lowest, other):
                lowest -= abs(lowest) + 1
            low = _edge(lambda each: can(each, other), low, lowest)
            if other == high:
                return caps._replace(low=low)
        while not can(low, highest):
            highest += abs(highest) + 1
        return caps._replace(low=low, high=_edge(lambda each: can(low, each), high, highest))


def _edge(can: Callable[[float], bool], too_tight: float, wide_enough: float) -> float:
    """Find by bisection where a cap becomes wide enough, and round that outwards."""
    way, least = np.sign(wide_enough - too_tight), 1e-12 * abs(wide_enough - too_tight)
    while abs(wide_enough - too_tight) > max(10.0 ** -(_DIGITS + 1) * abs(wide_enough), least):
        middle = (too_tight + wide_enough) / 2
        too_tight, wide_enough = (too_tight, middle) if can(middle) else (middle, wide_enough)
    inner = _outwards(too_tight, way)  # the edge may be a round number, such as the mean weight
    return inner if can(inner) else _outwards(wide_enough, way)


def _outwards(number: float, way: float) -> float:
    """Round to `_DIGITS` digits, upwards if `way` is 1 and downwards if it is -1."""
    if not number or math.isinf(number):
        return number
    unit = 10.0 ** (math.floor(math.log10(abs(number))) + 1 - _DIGITS)
    return float(f"{way * math.ceil(way * number / unit - 1e-9) * unit:.{_DIGITS + 1}g}")
