"""Finding the factors that meet a calibration's targets, or the reason that none do."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from unequal.model import limits
from unequal.model.errors import ConvergenceError, InputError, PluginError
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.calibration import Calibration
from unequal.model.interfaces.method import guarded
from unequal.weighting.regression import Regression
from unequal.weighting.targets import DistinctRows, Targets
from unequal.weighting.widening import widened

_TOLERANCE = 1e-11
#: Redundant targets that were rounded may disagree by this much, relative to their size.
_DISAGREEMENT = 1e-9
_ITERATIONS = 200
#: Newton's last step lands far inside the tolerance. Slower steps go on until they are there too.
_ROUNDING = 1e-14
#: A step with the full sample's Hessian must shrink a replicate's gap to this share of itself.
_CONTRACTION = 0.7
#: A trial step with a larger gap is turned down before its square can overflow.
_LARGEST_GAP = 1e100
#: With caps: the most of its slope that a row at a cap keeps, so that it can come off the cap.
_MOST_DAMPING = 1e-2
#: A step that is still too short after so many doublings shows that no factors meet the targets.
_DOUBLINGS, _HALVINGS, _CAPPED_ITERATIONS = 40, 80, 100

#: The least and the greatest factor of each row.
Limits: TypeAlias = tuple[Floats, Floats]


class CapsError(ConvergenceError):
    """No factors within some rows' limits meet the targets."""


class Solution:
    """The factors that take some weights to their targets, within any `limits`.

    With limits, the search can `start` from another solution, such as the one without them.
    """

    _u: Floats  #: xλ, for each distinct row

    def __init__(
        self,
        method: Calibration,
        targets: Targets,
        weights: Floats,
        limits: Limits | None = None,
        start: "Solution | None" = None,
    ) -> None:
        self._method, self._stated = method, targets.totals
        # Rows with the same x have the same factor, unless they have limits of their own.
        self._distinct = DistinctRows(targets, None) if limits else targets.distinct
        self._weights, merged = self._distinct.sum(weights), self._distinct.targets
        regression = Regression(merged.matrix, self._weights)
        problem = _Problem.of(method, merged, self._weights, regression)
        self._totals = problem.totals
        if limits:
            u = start._distinct.spread(start._u) if start else np.zeros(len(weights))
            self._u, g, self._slope = _within_limits(problem, limits, u)
        else:
            self._u, g, self._slope = _newton(problem, regression)
        self.factors = self._distinct.spread(g)

    @property
    def slopes(self) -> Floats:
        """The derivative of each row's factor, which is 0 at a limit."""
        return self._distinct.spread(self._slope)

    def nearby(
        self, weights: Floats, totals: Floats | None = None, limits: Limits | None = None
    ) -> Floats:
        """Find the factors for each row of other weights; NaN where this way is too slow.

        Each may have its own row of `totals`, and of `limits` if this solution had any. All start
        from this solution and keep its Hessian (the chord method), so that a step is two products
        with x.
        """
        aims = np.repeat(self._totals[:, None], len(weights), axis=1)
        if totals is not None:
            aims += (totals - self._stated).T
        x, weights = self._distinct.targets.matrix, self._distinct.sum(weights)
        factors, active = np.full(weights.shape, np.nan), np.arange(len(weights))
        # From here on each replicate is a column, which is how a sparse x takes them fastest.
        w = np.ascontiguousarray(weights.T)
        size = np.maximum(self._magnitudes.T @ abs(w) + abs(aims), 1e-300)
        u, last = np.repeat(self._u[:, None], len(active), axis=1), np.full(len(active), np.inf)
        with np.errstate(all="ignore"):
            while len(active):
                g = _evaluated(self._method, u.ravel())[0].reshape(u.shape)
                if limits:
                    g = g.clip(*(each[active].T for each in limits))
                short = aims - x.T @ (w * g)
                gap = np.linalg.norm(short / size, axis=0)
                going = (gap > _ROUNDING) & (gap < _CONTRACTION * last)
                if not going.all():
                    met = ~going & (gap <= _TOLERANCE)
                    factors[active[met]] = g.T[met]
                    active, gap = active[going], gap[going]
                    kept = (a.compress(going, axis=1) for a in (u, w, aims, size, short))
                    u, w, aims, size, short = kept
                u, last = u + x @ self._hessian.solve(short.T).T, gap
        return self._distinct.spread(factors)

    @cached_property
    def _hessian(self) -> Regression:
        return Regression(self._distinct.targets.matrix, self._weights * self._slope)

    @cached_property
    def _magnitudes(self) -> Any:
        return abs(self._distinct.targets.matrix)


class _Problem(NamedTuple):
    """A calibration, with the totals that can be met, and the size by which each gap is judged."""

    method: Calibration
    targets: Targets
    weights: Floats
    totals: Floats
    size: Floats

    @classmethod
    def of(
        cls, method: Calibration, targets: Targets, weights: Floats, regression: Regression
    ) -> "_Problem":
        size = np.maximum(np.abs(weights) @ abs(targets.matrix) + np.abs(targets.totals), 1e-300)
        totals = regression.reachable(targets.totals)
        if (astray := np.flatnonzero(abs(totals - targets.totals) > _DISAGREEMENT * size)).size:
            raise InputError(
                f"The targets of {targets.named(astray)} cannot all be met: in this sample some of "
                "them follow from the others, and their totals do not. Drop one, or merge "
                "categories.",
                "totals",
            )
        return cls(method, targets, weights, totals, size)


def _newton(problem: _Problem, regression: Regression) -> tuple[Floats, Floats, Floats]:
    """Give each row's u, g and g'. A step is halved until it comes nearer."""
    method, targets, weights, totals, size = problem
    x = targets.matrix

    def attempt(u: Floats) -> tuple[Floats, Floats, Floats]:
        with np.errstate(all="ignore"):
            g, slope = _evaluated(method, u)
            return g, slope, (totals - (weights * g) @ x) / size

    u = np.zeros(len(weights))
    g, slope, gap = attempt(u)
    for iteration in range(_ITERATIONS):
        if np.abs(gap).max() <= _TOLERANCE:
            return u, g, slope
        regression = Regression(x, weights * slope) if iteration else regression
        step = x @ regression.solve(gap * size)
        for _ in range(40):
            trial = attempt(u + step)
            usable = all(np.isfinite(each).all() for each in trial)
            if usable and np.abs(trial[2]).max() < _LARGEST_GAP and trial[2] @ trial[2] < gap @ gap:
                break
            step = step / 2
        else:
            break
        u, (g, slope, gap) = u + step, trial
    return _give_up(method, targets, weights, gap)


@np.errstate(all="ignore")
def _within_limits(problem: _Problem, limits: Limits, u: Floats) -> tuple[Floats, Floats, Floats]:
    """Do the same with g cut to its limits, where its slope is 0.

    The gap then has kinks, at which halving can stall. But it is the gradient of a convex function,
    so each step goes about as far as that function falls.
    """
    method, targets, weights, totals, size = problem
    x = targets.matrix

    def short_at(u: Floats) -> Floats:
        return np.asarray(totals - (weights * _evaluated(method, u)[0].clip(*limits)) @ x)

    def fall(u: Floats, step: Floats, direction: Floats, length: float) -> float:
        return float(short_at(u + length * step) @ direction)

    for _ in range(_CAPPED_ITERATIONS):
        (uncut, slope), short = _evaluated(method, u), short_at(u)
        g, gap = uncut.clip(*limits), np.abs(short / size).max()
        if gap <= _TOLERANCE:
            return u, g, np.where(g == uncut, slope, 0)
        curvature = np.where(g == uncut, weights * slope, min(gap, _MOST_DAMPING) * abs(weights))
        direction = Regression(x, curvature).solve(short)
        step = x @ direction
        length = _step_length(partial(fall, u, step, direction))
        if length is None:
            break
        u = u + length * step
    raise CapsError(f"{method.name} found no weights within the caps that meet the targets.")


def _step_length(fall: Callable[[float], float]) -> float | None:
    """Find where a convex function's rate of `fall` is near 0; None if it falls without end."""
    start, length, too_short, too_long = fall(0), 1.0, 0.0, np.inf
    for _ in range(_HALVINGS if start > 0 else 0):
        if abs(rate := fall(length)) <= start / 2:
            return length
        too_short, too_long = (length, too_long) if rate > 0 else (too_short, length)
        if too_short > 2**_DOUBLINGS:
            return None
        length = min(2 * length, (too_short + too_long) / 2)
    return too_short or None


def _evaluated(method: Calibration, u: Floats) -> tuple[Floats, Floats]:
    arrays = guarded(method, lambda: [np.asarray(each, dtype=float) for each in method.factor(u)])
    if [each.shape for each in arrays] != [u.shape] * 2:
        raise PluginError(f"The calibration {method.name} must return two arrays in u's shape.")
    return arrays[0], arrays[1]


def _give_up(method: Calibration, targets: Targets, weights: Floats, gap: Floats) -> NoReturn:
    worst = targets.named(np.argsort(-np.abs(gap))[: min(3, int((abs(gap) > _TOLERANCE).sum()))])
    bounds = getattr(method.options, "bounds", None)
    if bounds and len(weights) > limits.BOUNDED_ROWS:
        raise ConvergenceError(
            f"{method.name} found no factors within the `bounds` {bounds[0]:g} and {bounds[1]:g} "
            f"that meet the targets; furthest off: {worst}. Widen them. The tightest that can are "
            f"sought for up to {limits.BOUNDED_ROWS:,} distinct rows, not {len(weights):,}."
        )
    if bounds and np.isfinite(bounds).all():
        lower, upper = widened(targets, weights, *bounds)
        if (lower, upper) != tuple(bounds):
            # Rounded outwards, and so not on the edge, which a smooth method only approaches.
            shown = (
                np.floor(lower * 1e3 - 0.01) / 1e3 if lower < bounds[0] else lower,
                np.ceil(upper * 1e3 + 0.01) / 1e3 if upper > bounds[1] else upper,
            )
            raise InputError(
                f"No factors within the `bounds` {bounds[0]:g} and {bounds[1]:g} meet the targets; "
                f"furthest off: {worst}. The tightest around these that can are {shown[0]:g} and "
                f"{shown[1]:g}.",
                "bounds",
            )
    raise ConvergenceError(
        f"{method.name} found no weights that meet the targets; furthest off: {worst}. They may "
        "need negative weights. Merge categories, or drop a target."
    )
