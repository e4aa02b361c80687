"""Finding the factors that meet a calibration's targets, or the reason that none do."""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from unequal.model import limits
from unequal.model.errors import ConvergenceError, InputError, PluginError
from unequal.model.inputs.validation import Floats, Mask
from unequal.model.interfaces.calibration import Calibration
from unequal.model.interfaces.method import guarded
from unequal.model.progress import doing
from unequal.weighting.targets import Targets

_TOLERANCE = 1e-11
#: Redundant targets that were rounded may disagree by this much, relative to their size.
_DISAGREEMENT = 1e-9
_ITERATIONS = 200
#: Ctrl-C cannot stop the linear programme, so it is given up after this long.
_SECONDS = 10
#: Newton's last step lands far inside the tolerance. Slower steps go on until they are there too.
_ROUNDING = 1e-14
#: A step with the full sample's Hessian must shrink a replicate's gap to this share of itself.
_CONTRACTION = 0.7
#: An eigenvalue below this share of the largest is the rounding of collinear columns.
_COLLINEAR = 1e-13
#: A column with more than this of its squared length outside a space does not lie in it.
_OUTSIDE_SPACE = 1e-6
#: A trial step with a larger gap is turned down before its square can overflow.
_LARGEST_GAP = 1e100
#: A bound that the linear programme moves by less has moved only by rounding.
_LEAST_MOVE = 1e-9


class Regression:
    """Weighted least squares on a matrix whose columns may be collinear, and on any scales."""

    def __init__(self, matrix: Any, weights: Floats) -> None:
        cross = matrix.T @ (matrix * weights[:, None])
        cross = cross if isinstance(cross, np.ndarray) else cross.toarray()
        self._scale = np.sqrt(np.abs(np.diag(cross)))
        self._scale[self._scale == 0] = 1
        values, vectors = np.linalg.eigh(cross / np.outer(self._scale, self._scale))
        kept = np.abs(values) > _COLLINEAR * np.abs(values).max()
        self._values, self._vectors = values[kept], vectors[:, kept]

    def solve(self, sums: Floats) -> Floats:
        """Solve the normal equations, along the last axis."""
        along = (sums / self._scale) @ self._vectors / self._values
        return np.asarray(along @ self._vectors.T / self._scale)

    def nearly_redundant(self, share: float) -> Mask:
        """Say which columns are in some combination that has less than a share of their size."""
        telling = self._vectors[:, np.abs(self._values) >= share**2]
        return np.asarray(np.vecdot(telling, telling) < 1 - _OUTSIDE_SPACE)

    def reachable(self, sums: Floats) -> Floats:
        """Give the nearest sums that some weights have."""
        return np.asarray((sums / self._scale) @ self._vectors @ self._vectors.T * self._scale)


class Solution:
    """The factors that take some weights to their targets."""

    def __init__(self, method: Calibration, targets: Targets, weights: Floats) -> None:
        self._method, self._distinct = method, targets.distinct
        self._weights = self._distinct.sum(weights)
        self._totals, self._u, g, self._slope = _newton(
            method, self._distinct.targets, self._weights
        )
        self.factors = self._distinct.spread(g)

    def nearby(self, weights: Floats) -> Floats:
        """Find the factors for each row of other weights; NaN where this way is too slow.

        All start from this solution and keep its Hessian (the chord method), so that a step is two
        products with x.
        """
        x, weights = self._distinct.targets.matrix, self._distinct.sum(weights)
        factors, active = np.full(weights.shape, np.nan), np.arange(len(weights))
        # From here on each replicate is a column, which is how a sparse x takes them fastest.
        w = np.ascontiguousarray(weights.T)
        size = np.maximum(self._magnitudes.T @ abs(w) + abs(self._totals)[:, None], 1e-300)
        u, last = np.repeat(self._u[:, None], len(active), axis=1), np.full(len(active), np.inf)
        with np.errstate(all="ignore"):
            while len(active):
                g = _evaluated(self._method, u.ravel())[0].reshape(u.shape)
                short = self._totals[:, None] - x.T @ (w * g)
                gap = np.linalg.norm(short / size, axis=0)
                going = (gap > _ROUNDING) & (gap < _CONTRACTION * last)
                if not going.all():
                    met = ~going & (gap <= _TOLERANCE)
                    factors[active[met]] = g.T[met]
                    active, gap = active[going], gap[going]
                    u, w, size, short = (a.compress(going, axis=1) for a in (u, w, size, short))
                u, last = u + x @ self._hessian.solve(short.T).T, gap
        return self._distinct.spread(factors)

    @cached_property
    def _hessian(self) -> Regression:
        return Regression(self._distinct.targets.matrix, self._weights * self._slope)

    @cached_property
    def _magnitudes(self) -> Any:
        return abs(self._distinct.targets.matrix)


def _newton(
    method: Calibration, targets: Targets, weights: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Give the totals met, and each row's u, g and g'. A step is halved until it comes nearer."""
    x, regression = targets.matrix, Regression(targets.matrix, weights)
    size = np.maximum(np.abs(weights) @ abs(x) + np.abs(targets.totals), 1e-300)
    totals = regression.reachable(targets.totals)
    if (astray := np.flatnonzero(abs(totals - targets.totals) > _DISAGREEMENT * size)).size:
        raise InputError(
            f"The targets of {targets.named(astray)} cannot all be met: in this sample some of "
            "them follow from the others, and their totals do not. Drop one, or merge categories.",
            "totals",
        )

    def attempt(u: Floats) -> tuple[Floats, Floats, Floats]:
        with np.errstate(all="ignore"):
            g, slope = _evaluated(method, u)
            return g, slope, (totals - (weights * g) @ x) / size

    u = np.zeros(len(weights))
    g, slope, gap = attempt(u)
    for iteration in range(_ITERATIONS):
        if np.abs(gap).max() <= _TOLERANCE:
            return totals, u, g, slope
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
        lower, upper = _widened(targets, weights, *bounds)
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


@doing("Finding the tightest bounds")
def _widened(targets: Targets, weights: Floats, lower: float, upper: float) -> tuple[float, float]:
    """Widen bounds by the least in all that lets factors within them meet the targets.

    Write g = (m + h)/t with h in [0, 1], so that the new bounds are m/t and (m + 1)/t. Making t
    greatest is then a linear programme (Charnes and Cooper 1962) with no constraint for each row.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    count, size = len(weights), np.abs(weights) @ abs(targets.matrix) + 1e-300
    size = size / count  # which brings the coefficients near 1
    sums = sparse.csr_array(targets.matrix * weights[:, None]).T / size[:, None]
    # The unknowns are h, m and t.
    of_m_and_t = np.column_stack([weights @ targets.matrix, -targets.totals]) / size[:, None]
    equations: Any = sparse.hstack([sums, sparse.csr_array(of_m_and_t)])
    around = np.hstack([np.zeros((2, count)), [[1, -lower], [-1, upper]]])
    ranges: Any = [(0, 1)] * count + [(None, None), (0, None)]
    optimum = linprog(
        np.append(np.zeros(count), [0, -count]),
        A_ub=around,
        b_ub=[0, 1],
        A_eq=equations,
        b_eq=np.zeros(len(size)),
        bounds=ranges,
        method="highs-ipm",
        options={"presolve": False, "time_limit": _SECONDS},
    )
    if not optimum.success or optimum.x is None or optimum.x[-1] <= 0:
        return lower, upper
    m, t = optimum.x[-2:]
    moves = np.array([lower - m / t, (m + 1) / t - upper])
    down, up = np.where(moves > _LEAST_MOVE, moves, 0)
    return lower - float(down), upper + float(up)
