"""Linear and logistic regression.

The coefficients β solve Σ w x (y - μ) = 0, where x holds a row's terms and μ is its fitted value.
Their linear term is (Σ w μ' x xᵀ)⁻¹ x (y - μ), where μ' is the slope of μ in xᵀβ (Binder 1983).
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

import unequal as uq
from unequal_plugins.statistics.regression.separation import refuse_separation
from unequal_plugins.statistics.regression.terms import (
    Basis,
    Level,
    ModelMatrix,
    central_value,
    cross_products,
    least_eigenvalue,
    terms_of,
)

#: With an eigenvalue under this, a matrix of unit diagonal cannot be told from a singular one.
_SINGULAR = 1e-12
#: This share of its diagonal, added to such a matrix, lets it give a direction.
_RIDGE = 1e-8
#: Residuals that are all under this share of y's range are the rounding of an exact fit.
_EXACT = 1e-14
#: Newton's method squares its error, so a last step of this size in the log-odds leaves rounding.
_LAST_STEP = 1e-8
#: A step that moves no log-odds further than this cannot overshoot, and needs no trial.
_SAFE_STEP = 0.5
#: Most fits take under ten steps. One that has taken this many is examined for separation.
_SUSPICIOUS = 15
_MOST_STEPS, _MOST_HALVINGS = 200, 60


class _Fit(NamedTuple):
    basis: Basis
    coefficients: uq.Floats  #: of the terms that are present
    information: uq.Floats  #: Σ w μ' z zᵀ, in the basis
    residuals: uq.Floats  #: y - μ


class _Domain:
    """What is kept of one domain: its terms, and its last fit, which `linear_term` needs again."""

    def __init__(self, data: uq.StatisticData, statistic: "_Regression") -> None:
        self.model = ModelMatrix(data, statistic.options.reference)
        self.last: tuple[uq.Floats, _Fit] | None = None


class _Regression(uq.Statistic, ABC):
    """What the two regressions share. A category without weight has no coefficient."""

    class Options(uq.Options):
        #: The level with which a column's others are compared, as "region=north,sex=f" or as a
        #: mapping. By default it is the first.
        reference: str | dict[str, Level] | None = None

    inputs = ("y", "predictors")
    coefficients = True
    undefined = (
        "No unit with weight is in this category, or none is in a reference level, so the term has "
        "no coefficient."
    )

    def components(self, data: uq.StatisticData) -> list[str]:
        return [term.name for term in terms_of(data.predictors, self.options.reference)]

    def value(self, data: uq.StatisticData, weights: uq.Floats) -> uq.Floats:
        model, fit = self._fitted(data, weights)
        values = np.full(len(model.terms), np.nan)
        values[fit.basis.present] = fit.coefficients
        values[fit.basis.confounded] = np.nan
        return values

    def linear_term(self, data: uq.StatisticData, weights: uq.Floats) -> uq.Floats:
        model, (basis, _, information, residuals) = self._fitted(data, weights)
        inverse = np.zeros((len(model.terms), len(basis.present)))
        inverse[basis.present] = basis.to_terms @ _inverse(information, basis)
        terms: uq.Floats = inverse @ basis.matrix
        terms *= residuals
        return terms

    def _fitted(self, data: uq.StatisticData, weights: uq.Floats) -> tuple[ModelMatrix, _Fit]:
        domain = data.once(_Domain, self)
        last = domain.last
        if last is None or not np.array_equal(last[0], weights):
            last = domain.last = weights.copy(), self._fit(domain.model, data.y, weights)
        return domain.model, last[1]

    @abstractmethod
    def _fit(self, model: ModelMatrix, y: uq.Floats, weights: uq.Floats) -> _Fit: ...


class LinearRegression(_Regression):
    """Weighted least squares: μ = xᵀβ."""

    name = "linear_regression"
    title = "Linear regression of {y}"
    explanation = (
        "Coefficients are fitted by weighted least squares, and each category is compared with "
        "its column's reference level."
    )

    def _fit(self, model: ModelMatrix, y: uq.Floats, weights: uq.Floats) -> _Fit:
        basis = model.basis(weights)
        z, information = basis.matrix, basis.gram
        if weights.min() < 0:
            information = (z * weights) @ z.T
            _refuse_cancelling_weights(model, basis, information)
        inverse, centre = _inverse(information, basis), central_value(y)
        solution, residuals = np.zeros(len(z)), y - centre
        weighted = weights != 0
        reach = np.abs(residuals).max(where=weighted, initial=0)
        for _ in range(2):  # the second pass wins back the digits that the normal equations lose
            step = inverse @ (z @ (weights * residuals))
            solution += step
            residuals -= step @ z
        if np.abs(residuals).max(where=weighted, initial=0) <= _EXACT * reach:
            residuals[weighted] = 0
        coefficients = basis.to_terms @ solution
        coefficients[0] += centre
        return _Fit(basis, coefficients, information, residuals)


class LogisticRegression(_Regression):
    """Weighted maximum likelihood for a y of 0 or 1: log(μ/(1 - μ)) = xᵀβ."""

    name = "logistic_regression"
    title = "Logistic regression of {y}"
    explanation = (
        "Coefficients are log-odds, fitted by weighted maximum likelihood, and each category is "
        "compared with its column's reference level."
    )

    def _fit(self, model: ModelMatrix, y: uq.Floats, weights: uq.Floats) -> _Fit:
        rows = np.flatnonzero(weights)
        _refuse_other_than_both_outcomes(y[rows])
        basis = model.basis(weights)
        z = basis.matrix if len(rows) == len(y) else basis.matrix[:, rows]
        newton = _Newton(z, y[rows], weights[rows])
        if not newton.converges_within(_SUSPICIOUS):
            refuse_separation(model, basis.present, y, rows)
            if not newton.converges_within(_MOST_STEPS - _SUSPICIOUS):
                cause = "That term may be nearly collinear, or nearly separate the 0s from the 1s."
                if weights.min() < 0:
                    cause = "Some weights are negative, so the likelihood may have no maximum."
                raise uq.ConvergenceError(
                    "The logistic regression did not converge: the coefficient of "
                    f"{model.most_affected(basis, newton.step)!r} was still moving. {cause}"
                )
        residuals = _residuals(2 * y - 1, newton.solution @ basis.matrix)
        return _Fit(basis, basis.to_terms @ newton.solution, newton.information, residuals)


class _Newton:
    """Newton's method for the logistic likelihood, with steps halved until they raise it.

    It stops on the size of a step in the log-odds, not on the gain in likelihood. Under separation
    that gain vanishes, while every step moves some row's log-odds by 1 or more. So separated data
    cannot pass for a converged fit.
    """

    def __init__(self, z: uq.Floats, y: uq.Floats, weights: uq.Floats) -> None:
        self._z, self._sign, self._weights = z, 2 * y - 1, weights
        self.solution: uq.Floats = np.zeros(len(z))
        self.step: uq.Floats = np.zeros(len(z))
        sizes = np.abs(weights)
        self.solution[0] = np.log((sizes @ y) / (sizes @ (1 - y))) / z[0, 0]
        self.information = np.zeros((len(z), len(z)))
        self._settled = False

    def converges_within(self, steps: int) -> bool:
        """Take up to so many more steps."""
        z, weights = self._z, self._weights
        for _ in range(steps):
            log_odds = self.solution @ z
            residuals = _residuals(self._sign, log_odds)
            odds = np.exp(-np.abs(log_odds))
            slopes = odds / (1 + odds) ** 2
            curvature = self.information = cross_products(z, weights * slopes)
            is_concave = least_eigenvalue(curvature) > _SINGULAR
            if self._settled and is_concave:
                return True
            if not is_concave:
                # Weights are negative, or the last step went where the likelihood is all but
                # straight. Any positive definite matrix still leads uphill.
                curvature = (z * (np.abs(weights) * slopes)) @ z.T
                curvature += _RIDGE * np.diag(curvature.diagonal())
                if least_eigenvalue(curvature) <= _SINGULAR:
                    return False
            self.step = np.asarray(np.linalg.solve(curvature, z @ (weights * residuals)), float)
            change = self.step @ z
            is_small = np.abs(change) <= _LAST_STEP * (1 + np.abs(log_odds))
            self._settled = is_concave and bool(is_small.all())
            self.solution = self.solution + self._share_to_take(log_odds, change) * self.step
        return False

    def _share_to_take(self, log_odds: uq.Floats, change: uq.Floats) -> float:
        share, reach = 1.0, np.abs(change).max()
        if reach <= _SAFE_STEP or self._settled:
            return share
        before = _log_expit(self._sign * log_odds)
        rounding = _EXACT * (np.abs(self._weights) @ -before)
        for _ in range(_MOST_HALVINGS):
            after = _log_expit(self._sign * (log_odds + share * change))
            if share * reach <= _SAFE_STEP or self._weights @ (after - before) >= -rounding:
                break
            share /= 2
        return share


def _residuals(sign: uq.Floats, log_odds: uq.Floats) -> uq.Floats:
    """Give y - μ, with its digits even where μ is all but 1. `sign` is 2y - 1."""
    with np.errstate(over="ignore"):
        return np.asarray(sign / (1 + np.exp(sign * log_odds)))


def _log_expit(log_odds: uq.Floats) -> uq.Floats:
    """Give log μ. This is several times as fast as scipy's function of that name."""
    return np.asarray(np.minimum(log_odds, 0) - np.log1p(np.exp(-np.abs(log_odds))))


def _inverse(information: uq.Floats, basis: Basis) -> uq.Floats:
    """Invert with the terms scaled to one length, so that a short one keeps its digits."""
    lengths = np.sqrt(basis.gram.diagonal())
    scales = np.outer(lengths, lengths)
    return np.asarray(np.linalg.inv(information / scales) / scales)


def _refuse_other_than_both_outcomes(y: uq.Floats) -> None:
    if (other := (y != 0) & (y != 1)).any():
        raise uq.InputError(
            f"A logistic regression needs a `y` of 0 or 1, but one is {y[other][0]:g}. Recode it.",
            "y",
        )
    if y.min() == y.max():
        raise uq.InputError(
            f"`y` is {y[0]:g} for every unit with weight, so its log-odds are infinite. A logistic "
            "regression needs both 0s and 1s.",
            "y",
        )


def _refuse_cancelling_weights(model: ModelMatrix, basis: Basis, information: uq.Floats) -> None:
    whiten = np.linalg.inv(np.linalg.cholesky(basis.gram))
    values, vectors = np.linalg.eigh(whiten @ information @ whiten.T)
    k = np.abs(values).argmin()
    if abs(values[k]) < 100 * _SINGULAR:
        raise uq.InputError(
            "Negative weights cancel the positive ones, so the term "
            f"{model.most_affected(basis, vectors[:, k] @ whiten)!r} has no coefficient. Calibrate "
            "with bounds, or by raking, to keep the weights positive.",
            "x",
        )
