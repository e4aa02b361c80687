"""Solving Σ w x s(η) = 0, where x holds a row's terms and η = xᵀβ + offset.

The linear term of β is (-Σ w s' x xᵀ)⁻¹ x s (Binder 1983). That matrix is the *information*.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from unequal.model.equations import roots
from unequal.model.equations.matrix import (
    SINGULAR,
    Basis,
    ModelMatrix,
    cross_products,
    is_definite,
)
from unequal.model.equations.roots import NoRootError, Root
from unequal.model.errors import InputError
from unequal.model.inputs.validation import Floats, Ints, all_finite

#: This share of its diagonal, added to a singular matrix, lets it give a direction.
_RIDGE = 1e-8
#: Scores all under this share of their range at the start are the rounding of an exact fit.
_EXACT = 1e-14
#: A step that moves no η by more than this many units stays where the scores are nearly linear.
_SAFE_STEP = 0.25


class Scores(NamedTuple):
    """The scores of some rows as a function of their η, and the derivative if it is known."""

    at: Callable[[Floats], Floats]
    slopes_at: Callable[[Floats], Floats] | None
    offset: Floats | None

    def eta(self, solution: Floats, z: Floats) -> Floats:
        """Give the linear predictor, from coefficients of the rows of z."""
        eta: Floats = solution @ z
        if self.offset is not None:
            eta += self.offset
        return eta


def solve_linear(
    model: ModelMatrix, basis: Basis, weights: Floats, start: float, scores: Scores, slope: float
) -> Root:
    """Solve an equation whose scores have one slope, as those of least squares do.

    The scores are taken once, with `start` as the intercept, and then moved along with η. So
    they keep their digits however far η is from 0.
    """
    z, information = basis.matrix, basis.gram
    if weights.min() < 0:
        information = (z * weights) @ z.T
        _refuse_cancelling_weights(model, basis, information)
    eta = np.full(len(weights), start)
    if scores.offset is not None:
        eta += scores.offset
    inverse, solution = basis.inverse(information), np.zeros(len(z))
    residuals, weighted = scores.at(eta) / -slope, weights != 0
    reach = np.abs(residuals).max(where=weighted, initial=0)
    for _ in range(2):  # the second pass wins back the digits that the normal equations lose
        step = inverse @ (z @ (weights * residuals))
        solution += step
        residuals -= step @ z
    if np.abs(residuals).max(where=weighted, initial=0) <= _EXACT * reach:
        residuals[weighted] = 0
    coefficients = basis.to_terms @ solution
    coefficients[0] += start
    return Root(coefficients, partial(_linear_terms, basis, inverse, residuals))


def solve(
    model: ModelMatrix,
    basis: Basis,
    weights: Floats,
    start: Floats,
    scores_of: Callable[[Ints | None], Scores],
    when_slow: Callable[[], object],
) -> Root:
    """Solve by Newton's method. `scores_of` takes some rows, or None for all of them."""
    scores = scores_of(None)
    if weights.all():
        newton = _Newton(basis.matrix, weights, scores, basis.from_terms(start))
    else:
        rows = np.flatnonzero(weights)
        z = basis.matrix[:, rows]
        newton = _Newton(z, weights[rows], scores_of(rows), basis.from_terms(start))
    if not newton.converges_within(roots.SUSPICIOUS):
        when_slow()
        if not newton.converges_within(roots.MOST_STEPS - roots.SUSPICIOUS):
            raise NoRootError(model.most_affected(basis, newton.step), newton.cause)
    at_root = partial(_linear_terms_at, basis, newton.solution, newton.information, scores)
    return Root(basis.to_terms @ newton.solution, at_root)


class _Newton:
    """Newton's method, with each step halved until it gains.

    The scores are the derivatives of an objective, such as a log-likelihood, which is to have a
    maximum. The search stops on the size of a step in η, not on the gain. Where a coefficient is
    infinite that gain vanishes, while every step still moves some row's η by about a unit. So such
    data cannot pass for a converged fit.
    """

    def __init__(self, z: Floats, weights: Floats, scores: Scores, start: Floats) -> None:
        self._z, self._weights, self._sizes, self._scores = z, weights, np.abs(weights), scores
        self.solution, self.step = start, np.zeros(len(z))
        self.information = np.zeros((len(z), len(z)))
        self._eta = scores.eta(start, z)
        self._score = scores.at(self._eta)
        if not all_finite(self._score):
            raise NoRootError(None, roots.NOT_FINITE)
        self._unit, self._steepness, self._settled = np.inf, 0.0, False
        self._width = 0.0  #: the unit that the last numerical slopes assumed
        #: Why the search may be failing, if the equation itself shows that.
        self.cause: str | None = None

    def converges_within(self, steps: int) -> bool:
        """Take up to so many more steps."""
        for _ in range(steps):
            falls = self._falls()
            self.information = cross_products(self._z, self._weights * falls)
            is_concave = is_definite(self.information)
            if self._settled and is_concave:
                return self._is_smooth(falls) and self._is_isolated(falls)
            curvature = self.information if is_concave else self._stand_in(falls)
            if curvature is None:
                return False
            gradient = self._z @ (self._weights * self._score)
            self.step = np.asarray(np.linalg.solve(curvature, gradient), float)
            change = self.step @ self._z
            rise = float(self.step @ gradient)
            self._settled = is_concave and self._is_small(change, rise)
            if not self._move(change, rise):
                return False
        return False

    def _falls(self) -> Floats:
        """Give -s' for each row, and measure the unit."""
        eta, scores = self._eta, self._scores
        if scores.slopes_at is not None:
            falls = -scores.slopes_at(eta)
            self._measure_unit(falls)
            return falls
        # Far from the root a unit can be vast, so the size of η limits it.
        unit = min(self._unit, float(self._sizes @ np.abs(eta) / self._sizes.sum()) + 1)
        for _ in range(roots.MOST_DIFFERENCES):
            falls, self._width = self._differences(unit), unit
            if not all_finite(falls):  # the difference has left the range that η can have
                unit /= roots.TOO_WIDE
                continue
            self._measure_unit(falls)
            if unit <= roots.TOO_WIDE * self._unit or not self._unit:
                break
            unit = self._unit
        return falls

    def _differences(self, unit: float) -> Floats:
        half = roots.DIFFERENCE * unit + 4 * np.spacing(np.abs(self._eta))
        below, above = self._eta - half, self._eta + half
        return np.asarray((self._scores.at(below) - self._scores.at(above)) / (above - below))

    def _is_smooth(self, falls: Floats) -> bool:
        if self._scores.slopes_at is not None:
            return True
        wider = self._differences(roots.TOO_WIDE * self._width)
        return not roots.are_jumps(falls, wider, self._sizes)

    def _measure_unit(self, falls: Floats) -> None:
        """Find by how much η must move, on average, to change the scores by their own size."""
        steepness = self._sizes * np.abs(falls)
        self._steepness = total = float(steepness.sum())
        if total > 0:
            least = roots.LEAST_UNIT * (steepness @ np.abs(self._eta))
            self._unit = float((self._sizes @ np.abs(self._score) + least) / total) or self._unit

    def _stand_in(self, falls: Floats) -> Floats | None:
        """Give a positive definite matrix in place of the information. Any such leads uphill.

        It is needed under negative weights, and where the objective is straight or bends upwards.
        """
        if not all_finite(falls):
            return None
        if not self.step.any() and falls.max() <= 0 and falls.min() < 0:
            self.cause = "Its score rises with the linear predictor, and must fall as y - μ does."
        curvature = cross_products(self._z, self._sizes * np.abs(falls))
        curvature += _RIDGE * np.diag(curvature.diagonal())
        if not is_definite(curvature):  # some term lies only in rows without a slope
            reach = np.abs(self._eta).max() + 1
            slope = np.abs(falls).max() or np.abs(self._score).max() / reach
            curvature += _RIDGE * slope * cross_products(self._z, self._sizes)
        return curvature if is_definite(curvature) else None

    def _is_small(self, change: Floats, rise: float) -> bool:
        """Say whether a step is the last. Its `rise` is -Σ w s' change².

        It must be small in that mean square, and in each row. A row with a wild predictor has a
        wild η, so there it may move by a share of that.
        """
        if rise > (roots.LAST_STEP * self._unit) ** 2 * self._steepness:
            return False
        return bool((np.abs(change) <= roots.LAST_STEP * (self._unit + np.abs(self._eta))).all())

    def _move(self, change: Floats, rise_at_start: float) -> bool:
        """Take the step, or the first of its halves that gains. Say whether there was one.

        A *rise* is the slope of the objective along the step. If that only falls, the rises at
        the middle and the end give a lower bound on the gain.
        """
        along = self._weights * change

        def tried(share: float) -> tuple[Floats, Floats, float]:
            eta = self._scores.eta(self.solution + share * self.step, self._z)
            score = self._scores.at(eta)
            rise = float(along @ score)
            return eta, score, rise if np.isfinite(rise) else -np.inf

        share, (eta, score, rise) = 1.0, tried(1.0)
        for _ in range(roots.MOST_HALVINGS):
            if rise >= 0 or (self._settled and rise > -np.inf):  # a last step's is only rounding
                break
            is_safe = share * np.abs(change).max() <= _SAFE_STEP * self._unit < np.inf
            if is_safe and rise >= -rise_at_start / 2:
                break
            *middle, rise_in_middle = tried(share / 2)
            if rise + rise_in_middle >= 0:
                break
            share, (eta, score), rise = share / 2, middle, rise_in_middle
        else:
            return False
        self.solution = self.solution + share * self.step
        self._eta, self._score = eta, score
        return True

    def _is_isolated(self, falls: Floats) -> bool:
        """Say whether the root stands without the rows whose scores have only rounded to 0."""
        if self._score.all():
            return True
        shift = _SAFE_STEP * self._unit
        above, below = (self._scores.at(self._eta + each) for each in (shift, -shift))
        is_flat = (self._score == 0) & ((above == 0) | (below == 0))
        if not is_flat.any():
            return True
        rest = cross_products(self._z, np.where(is_flat, 0, self._weights * falls))
        return is_definite(rest)


def _linear_terms_at(
    basis: Basis, solution: Floats, information: Floats, scores: Scores, wanted: Floats
) -> Floats:
    score = scores.at(scores.eta(solution, basis.matrix))
    return _linear_terms(basis, basis.inverse(information), score, wanted)


def _linear_terms(basis: Basis, inverse: Floats, score: Floats, wanted: Floats) -> Floats:
    terms: Floats = (wanted @ basis.to_terms @ inverse) @ basis.matrix
    terms *= score
    return terms


def _refuse_cancelling_weights(model: ModelMatrix, basis: Basis, information: Floats) -> None:
    whiten = np.linalg.inv(np.linalg.cholesky(basis.gram))
    values, vectors = np.linalg.eigh(whiten @ information @ whiten.T)
    k = np.abs(values).argmin()
    if abs(values[k]) < 100 * SINGULAR:
        raise InputError(
            "Negative weights cancel the positive ones, so the term "
            f"{model.most_affected(basis, vectors[:, k] @ whiten)!r} has no coefficient. Calibrate "
            "with bounds, or by raking, to keep the weights positive.",
            "x",
        )
