"""Finding the factors that meet a calibration's targets, or the reason that none do."""

from typing import Any, NoReturn

import numpy as np

from unequal.model.calibration import Calibration
from unequal.model.errors import ConvergenceError, InputError, PluginError
from unequal.model.method import guarded
from unequal.model.validation import Floats
from unequal.weighting.targets import Targets

_TOLERANCE = 1e-11
#: Redundant targets that were rounded may disagree by this much, relative to their size.
_DISAGREEMENT = 1e-9
_ITERATIONS = 200


class Regression:
    """Weighted least squares on a matrix whose columns may be collinear, and on any scales."""

    def __init__(self, matrix: Any, weights: Floats) -> None:
        cross = matrix.T @ (matrix * weights[:, None])
        cross = cross if isinstance(cross, np.ndarray) else cross.toarray()
        self._scale = np.sqrt(np.abs(np.diag(cross)))
        self._scale[self._scale == 0] = 1
        values, vectors = np.linalg.eigh(cross / np.outer(self._scale, self._scale))
        kept = np.abs(values) > 1e-13 * np.abs(values).max()
        self._values, self._vectors = values[kept], vectors[:, kept]

    def solve(self, sums: Floats) -> Floats:
        """Solve the normal equations, along the last axis."""
        along = (sums / self._scale) @ self._vectors / self._values
        return np.asarray(along @ self._vectors.T / self._scale)

    def reachable(self, sums: Floats) -> Floats:
        """Give the nearest sums that some weights have."""
        return np.asarray((sums / self._scale) @ self._vectors @ self._vectors.T * self._scale)


def factors(method: Calibration, targets: Targets, weights: Floats) -> Floats:
    """Find the factors by Newton's method, halving a step until it comes nearer."""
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
            return g
        regression = Regression(x, weights * slope) if iteration else regression
        step = x @ regression.solve(gap * size)
        for _ in range(40):
            trial = attempt(u + step)
            usable = all(np.isfinite(each).all() for each in trial)
            if usable and np.abs(trial[2]).max() < 1e100 and trial[2] @ trial[2] < gap @ gap:
                break
            step = step / 2
        else:
            break
        u, (g, slope, gap) = u + step, trial
    return _give_up(method, targets, weights, gap)


def _evaluated(method: Calibration, u: Floats) -> tuple[Floats, Floats]:
    found = guarded(method, lambda: [np.asarray(each, dtype=float) for each in method.factor(u)])
    if [each.shape for each in found] != [u.shape] * 2:
        raise PluginError(f"The calibration {method.name} must return two arrays in u's shape.")
    return found[0], found[1]


def _give_up(method: Calibration, targets: Targets, weights: Floats, gap: Floats) -> NoReturn:
    worst = targets.named(np.argsort(-np.abs(gap))[: min(3, int((abs(gap) > _TOLERANCE).sum()))])
    if bounds := getattr(method.options, "bounds", None):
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


def _widened(targets: Targets, weights: Floats, lower: float, upper: float) -> tuple[float, float]:
    """Widen bounds by the least in all that lets factors within them meet the targets."""
    from scipy import sparse
    from scipy.optimize import linprog

    count, size = len(weights), np.abs(weights) @ abs(targets.matrix) + 1e-300
    sums = sparse.csr_array(targets.matrix * weights[:, None]).T / size[:, None]
    # The unknowns are the factors, and then how far each of the two bounds moves.
    each, ones = sparse.eye_array(count), sparse.csr_array(np.ones((count, 1)))
    within: Any = sparse.block_array([[-each, -ones, None], [each, None, -ones]])
    equations: Any = sparse.hstack([sums, sparse.csr_array((len(size), 2))])
    ranges: Any = [(None, None)] * count + [(0, None)] * 2
    found = linprog(
        np.append(np.zeros(count), [1, 1]),
        A_ub=within,
        b_ub=np.repeat([-lower, upper], count),
        A_eq=equations,
        b_eq=targets.totals / size,
        bounds=ranges,
    )
    moves = np.zeros(2) if found.x is None else found.x[-2:]
    down, up = np.where(moves > 1e-9, moves, 0)
    return lower - float(down), upper + float(up)
