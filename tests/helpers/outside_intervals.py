"""Right intervals, unlike the built-in ones, as a third party would write them."""

import numpy as np
from scipy import stats

import unequal as uq


class Chebyshev(uq.Interval):
    name, conservative = "chebyshev", True

    def bounds(self, data):
        half = data.se / np.sqrt(1 - data.level)
        return data.value - half, data.value + half


class UpperBound(uq.Interval):
    name, one_sided, statistics = "upper_bound", True, ("total", "mean")

    def bounds(self, data):
        return data.value - 9 * data.se, data.value + stats.t.ppf(data.level, data.df) * data.se


class OnLogScale(uq.Interval):
    """For any positive figure. A share of 0 has no interval."""

    name = "on_log_scale"

    def bounds(self, data):
        factor = np.exp(data.t() * data.se / data.value)
        return data.value / factor, data.value * factor


class OnRootScale(uq.Interval):
    name, statistics = "on_root_scale", ("total", "mean")

    def bounds(self, data):
        root = np.sqrt(data.value)
        half = data.t() * data.se / (2 * root)
        return np.maximum(root - half, 0) ** 2, (root + half) ** 2


class ComplementaryLogLog(uq.Interval):
    """It stays in [0, 1], but treats a share and its complement differently."""

    name, statistics, within_range = "log_log", ("proportion", "cdf"), True

    def bounds(self, data):
        p = data.value.clip(0, 1)
        power = np.exp(np.nan_to_num(data.t() * data.se / (p * -np.log(p))))
        inner = (p > 0) & (p < 1)
        return np.where(inner, p**power, p), np.where(inner, p ** (1 / power), p)


class ContinuityCorrected(uq.Interval):
    """The normal interval of a share, and half a row's worth more on each side."""

    name, statistics, equivariant = "continuity_corrected", ("proportion",), True

    def bounds(self, data):
        half = stats.norm.ppf((1 + data.level) / 2) * data.se + 0.5 / data.n
        return data.value - half, data.value + half


class Fieller(uq.Interval):
    """The r for which the total of y - rx is within t standard errors of 0."""

    name, statistics, needs, equivariant = "fieller", ("ratio",), ("terms",), True

    def bounds(self, data):
        x = data.x / data.sum(data.weight * data.x)[data.index]
        of_x, t2 = data.variance_of(x), data.t() ** 2
        covariance = (data.variance_of(data.term + x) - data.variance - of_x) / 2
        a, b = 1 - t2 * of_x, t2 * covariance
        root = np.sqrt(b**2 + a * t2 * data.variance)
        lower, upper = data.value - (b + root) / a, data.value - (b - root) / a
        return np.where(a > 0, lower, -np.inf), np.where(a > 0, upper, np.inf)
