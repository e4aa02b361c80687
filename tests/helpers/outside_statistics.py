"""Right statistics, unlike the built-in ones, as a third party would write them."""

import numpy as np
from scipy import special, stats

import unequal as uq


def quantile(y, weights, share):
    order = np.argsort(y)
    reached = np.cumsum(weights[order]) / weights.sum()
    return y[order[reached.searchsorted(share)]]


def density(y, weights, at):
    """Epanechnikov's kernel, with the usual rule for its width."""
    width = 2.3 * np.sqrt(np.cov(y, aweights=weights)) * len(y) ** -0.2
    return np.average(np.maximum(1 - ((y - at) / width) ** 2, 0), weights=weights) * 0.75 / width


def quantile_term(y, weights, share):
    at = quantile(y, weights, share)
    return (share - (y <= at)) / density(y, weights, at) / weights.sum()


class PovertyRate(uq.Statistic):
    """The share under half of the whole population's median."""

    name, whole_sample, limits = "my_poverty_rate", True, (0, 1)

    def line(self, data, weights):
        return 0.5 * quantile(data.y, weights, 0.5)

    def value(self, data, weights):
        return np.average(data.y < self.line(data, weights), weights=weights * data.inside)

    def own_part(self, data, weights):
        poor = data.y < self.line(data, weights)
        return data.inside * (poor - self.value(data, weights)) / (weights @ data.inside)

    def slope(self, data, weights):
        return density(data.y[data.inside], weights[data.inside], self.line(data, weights))

    def line_part(self, data, weights):
        return self.slope(data, weights) * 0.5 * quantile_term(data.y, weights, 0.5)

    def linear_term(self, data, weights):
        return self.own_part(data, weights) + self.line_part(data, weights)


class MedianGap(PovertyRate):
    """The median shortfall of the poor, as a share of the line. It has no linear term."""

    name = "median_gap"

    def value(self, data, weights):
        line = self.line(data, weights)
        poor = weights * data.inside * (data.y < line)
        return 1 - quantile(data.y, poor, 0.5) / line if poor.any() else np.nan


class DecileRatio(uq.Statistic):
    """The ninth decile over the first."""

    name, limits = "decile_ratio", (1, np.inf)

    def value(self, data, weights):
        return quantile(data.y, weights, 0.9) / quantile(data.y, weights, 0.1)

    def linear_term(self, data, weights):
        high, low = (quantile_term(data.y, weights, share) for share in (0.9, 0.1))
        return (high - self.value(data, weights) * low) / quantile(data.y, weights, 0.1)


class InterpolatedMedian(uq.Statistic):
    """It has no steps, but its derivative follows the gap between two neighbours."""

    name, family = "interpolated_median", "quantile"

    def value(self, data, weights):
        rows = np.flatnonzero(weights)
        rows = rows[np.argsort(data.y[rows])]
        return np.interp(0.5, weights[rows].cumsum() / weights.sum(), data.y[rows])

    def linear_term(self, data, weights):
        return quantile_term(data.y, weights, 0.5)


class MeanDeviation(uq.Statistic):
    """It has corners, but they are too slight to matter."""

    name, limits = "mean_deviation", (0, np.inf)

    def value(self, data, weights):
        return np.average(abs(data.y - np.average(data.y, weights=weights)), weights=weights)

    def linear_term(self, data, weights):
        deviation = data.y - np.average(data.y, weights=weights)
        lean = np.average(np.sign(deviation), weights=weights)
        return (abs(deviation) - self.value(data, weights) - lean * deviation) / weights.sum()


class RelativeMean(uq.Statistic):
    """A domain's mean over the whole population's, which is smooth."""

    name, whole_sample, limits = "relative_mean", True, (0, np.inf)

    def value(self, data, weights):
        own, whole = (np.average(data.y, weights=w) for w in (weights * data.inside, weights))
        return own / whole

    def linear_term(self, data, weights):
        def of_log_mean(w):
            return (data.y / np.average(data.y, weights=w) - 1) / w.sum()

        own = data.inside * of_log_mean(weights * data.inside)
        return self.value(data, weights) * (own - of_log_mean(weights))


class Theil(uq.Statistic):
    """It can reach the logarithm of the number of units."""

    name, limits = "theil", (0, np.inf)

    def columns(self, data):
        return np.ones(data.n), data.y, data.y * np.log(data.y)

    def of_totals(self, count, total, logs):
        return logs / total - np.log(total / count)


class Atkinson(uq.Statistic):
    """One less the geometric mean over the mean."""

    name, limits = "atkinson", (0, 1)

    def columns(self, data):
        return np.ones(data.n), data.y, np.log(data.y)

    def of_totals(self, count, total, logs):
        return 1 - np.exp(logs / count) * count / total


class GammaRegression(uq.EstimatingEquation):
    name = "gamma_regression"

    def start(self, data, weights):
        return np.log(np.average(data.y, weights=weights))

    def score(self, data, eta):
        return data.y * np.exp(-eta) - 1

    def slope(self, data, eta):
        return -data.y * np.exp(-eta)


class Probit(uq.EstimatingEquation):
    """It takes only 0 and 1."""

    name = "probit"

    def start(self, data, weights):
        if not np.isin(data.y, (0, 1)).all():
            raise uq.InputError("It needs 0 or 1.")
        return 0

    def score(self, data, eta):
        sign = 2 * data.y - 1
        return sign * np.exp(stats.norm.logpdf(eta) - special.log_ndtr(sign * eta))

    def slope(self, data, eta):
        score = self.score(data, eta)
        return -score * (score + eta)


class Huber(uq.EstimatingEquation):
    """Its score has corners."""

    name = "huber"

    def score(self, data, eta):
        return np.clip(data.y - eta, -60, 60)

    def slope(self, data, eta):
        return -1.0 * (abs(data.y - eta) < 60)


class ShiftedPoisson(uq.EstimatingEquation):
    """It takes only counts from 1, and leaves its slope to the core."""

    name = "shifted_poisson"

    def start(self, data, weights):
        if (data.y % 1).any() or data.y.min() < 1:
            raise uq.InputError("It needs counts from 1.")
        return 0

    def score(self, data, eta):
        return data.y - 1 - np.exp(eta)


class LogNormal(uq.EstimatingEquation):
    """Two equations, and no predictors."""

    name, inputs, parameters = "log_normal", ("y",), ("mean", "variance")

    def equation(self, data, coefficients):
        mean, variance = coefficients
        return np.log(data.y) - mean, (np.log(data.y) - mean) ** 2 - variance
