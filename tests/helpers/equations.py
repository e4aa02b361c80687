"""Models that are written only as equations, as a third party would write them."""

import numpy as np
from scipy import special, stats

import unequal as uq


class Probit(uq.EstimatingEquation):
    """The normal quantile of the chance that y is 1."""

    name = "probit_regression"

    def score(self, data, eta):
        sign = 2 * data.y - 1
        return sign * np.exp(stats.norm.logpdf(eta) - special.log_ndtr(sign * eta))


class ProbitAsInGlm(Probit):
    """The same with the expected slope, which R's glm uses in place of the derivative."""

    def slope(self, data, eta):
        return -(stats.norm.pdf(eta) ** 2) / (special.ndtr(eta) * special.ndtr(-eta))


class Gamma(uq.EstimatingEquation):
    """The logarithm of the mean of a positive amount."""

    name = "gamma_regression"

    def score(self, data, eta):
        return data.y * np.exp(-eta) - 1


class Huber(uq.EstimatingEquation):
    """A linear regression in which no residual counts for more than a bound."""

    name = "huber_regression"

    class Options(uq.EstimatingEquation.Options):
        bound: float = 1.0

    def score(self, data, eta):
        return np.clip(data.y - eta, -self.options.bound, self.options.bound)


class Normal(uq.EstimatingEquation):
    """A linear regression, and the variance of its residuals."""

    name = "normal_regression"
    parameters = ("variance",)

    def equation(self, data, coefficients):
        *slopes, variance = coefficients
        residuals = data.y - data.matrix @ slopes - data.offset
        return [*(data.matrix.T * residuals), residuals**2 - variance]


class Saturation(uq.EstimatingEquation):
    """Michaelis and Menten's curve, by least squares."""

    name = "saturation"
    inputs, parameters = ("y", "x"), ("most", "half")

    def start(self, data, weights):
        return data.y.max(), np.median(data.x)

    def equation(self, data, coefficients):
        most, half = coefficients
        share = data.x / (half + data.x)
        residuals = data.y - most * share
        return share * residuals, -most * share / (half + data.x) * residuals
