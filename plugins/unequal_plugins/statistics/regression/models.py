"""Linear, logistic and Poisson regression.

The coefficients β solve Σ w x (y - μ) = 0, where x holds a row's terms, and its fitted value μ is a
function of η = xᵀβ + offset (Binder 1983). Nothing is assumed of the variance of y.
"""

import numpy as np

import unequal as uq
from unequal_plugins.statistics.centring import central_value
from unequal_plugins.statistics.regression.separation import refuse_separation, refuse_zero_means

_NEGATIVE_WEIGHTS = "Some weights are negative, so the likelihood may have no maximum."
#: Exposures that differ by a factor of e to this power are more likely not logarithms.
_WIDEST_OFFSET = 30


class LinearRegression(uq.EstimatingEquation):
    """Weighted least squares: μ = η."""

    name = "linear_regression"
    title = "Linear regression of {y}"
    explanation = (
        "Coefficients are fitted by weighted least squares, and each category is compared with "
        "its column's reference level."
    )
    constant_slope = -1.0

    def score(self, data: uq.EquationData, eta: uq.Floats) -> uq.Floats:
        return data.y - eta

    def start(self, data: uq.EquationData, weights: uq.Floats) -> float:
        """From among the values, so that residuals keep their digits if y is far from 0."""
        return data.once(_centre)


class LogisticRegression(uq.EstimatingEquation):
    """Weighted maximum likelihood for a y of 0 or 1: log(μ/(1 - μ)) = η."""

    name = "logistic_regression"
    title = "Logistic regression of {y}"
    explanation = (
        "Coefficients are log-odds, fitted by weighted maximum likelihood, and each category is "
        "compared with its column's reference level."
    )

    def score(self, data: uq.EquationData, eta: uq.Floats) -> uq.Floats:
        """In this form, y - μ keeps its digits even where μ is all but 1."""
        sign = data.once(_signs)
        return np.asarray(sign / (1 + np.exp(sign * eta)))

    def slope(self, data: uq.EquationData, eta: uq.Floats) -> uq.Floats:
        odds = np.exp(-np.abs(eta))
        return np.asarray(-odds / (1 + odds) ** 2)

    def start(self, data: uq.EquationData, weights: uq.Floats) -> float:
        """From the overall log-odds."""
        _refuse_other_than_both_outcomes(data.y[weights != 0])
        sizes = np.abs(weights)
        log_odds = np.log((sizes @ data.y) / (sizes @ (1 - data.y)))
        return float(log_odds - (sizes * data.offset).sum() / sizes.sum())

    def why_no_root(self, data: uq.EquationData, weights: uq.Floats) -> str:
        refuse_separation(data, np.flatnonzero(weights))
        if weights.min() < 0:
            return _NEGATIVE_WEIGHTS
        return "That term may be nearly collinear, or nearly separate the 0s from the 1s."


class PoissonRegression(uq.EstimatingEquation):
    """Weighted quasi-likelihood for a y that is not negative: log μ = η.

    With the logarithm of each unit's exposure as the offset, it is a model of rates.
    """

    name = "poisson_regression"
    title = "Poisson regression of {y}"
    explanation = (
        "Coefficients are on the scale of the mean's logarithm, fitted by weighted Poisson "
        "quasi-likelihood, and each category is compared with its column's reference level."
    )

    def score(self, data: uq.EquationData, eta: uq.Floats) -> uq.Floats:
        return data.y - np.exp(eta)

    def slope(self, data: uq.EquationData, eta: uq.Floats) -> uq.Floats:
        return -np.exp(eta)

    def start(self, data: uq.EquationData, weights: uq.Floats) -> float:
        """From the overall rate."""
        rows = weights != 0
        y, offset, sizes = data.y[rows], data.offset[rows], np.abs(weights[rows])
        _refuse_negative_or_only_zeros(y)
        most = offset.max()
        return float(np.log((sizes @ y) / (sizes @ np.exp(offset - most))) - most)

    def why_no_root(self, data: uq.EquationData, weights: uq.Floats) -> str:
        refuse_zero_means(data, np.flatnonzero(weights))
        if weights.min() < 0:
            return _NEGATIVE_WEIGHTS
        if np.ptp(data.offset) > _WIDEST_OFFSET:
            return "The values of `offset` lie far apart. Give the logarithm of an exposure."
        return "That term may be nearly collinear, or nearly set the 0s apart from the rest."


def _centre(data: uq.EquationData) -> float:
    return central_value(data.y - data.offset)


def _signs(data: uq.EquationData) -> uq.Floats:
    return 2 * data.y - 1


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


def _refuse_negative_or_only_zeros(y: uq.Floats) -> None:
    if y.min() < 0:
        raise uq.InputError(
            f"A Poisson regression needs a `y` of 0 or more, but one is {y.min():g}. If that means "
            "no answer, declare it as a `missing_code`.",
            "y",
        )
    if y.max() == 0:
        raise uq.InputError(
            "`y` is 0 for every unit with weight, so the logarithm of its mean is infinite. A "
            "Poisson regression needs some that are positive.",
            "y",
        )
