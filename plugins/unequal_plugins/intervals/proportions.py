"""Intervals for a proportion p, which stay in [0, 1].

They take t on the domain's own degrees of freedom, as R's svyciprop does.
"""

from abc import abstractmethod

import numpy as np
from scipy import special

import unequal as uq


class _Proportion(uq.Interval):
    statistics = ("proportion", "cdf")
    within_range = True

    def bounds(self, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        return self.around(_share(data), data)

    def degrees_of_freedom(self, data: uq.IntervalData) -> uq.Ints:
        return _df(data)

    @abstractmethod
    def around(self, p: uq.Floats, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        """Give the ends."""


def _share(data: uq.IntervalData) -> uq.Floats:
    """Give p, as exactly 0 or 1 where it is so but for rounding."""
    p = np.clip(data.value, 0, 1)
    return np.where(p > 1 - 1e-14, 1.0, p)


def _df(data: uq.IntervalData) -> uq.Ints:
    return np.maximum(data.domain_df, 1)


def _t(data: uq.IntervalData) -> uq.Floats:
    return data.t(_df(data))


def _trials(data: uq.IntervalData, p: uq.Floats) -> uq.Floats:
    """Give m = p(1 - p)/variance, capped at Kish's size, which stands in when p is 0 or 1."""
    m = np.where((p > 0) & (p < 1), p * (1 - p) / data.variance, np.inf)
    return np.asarray(np.minimum(m, data.effective_n))


class KornGraubard(_Proportion):
    """Clopper and Pearson's interval for mp successes in m trials (Korn and Graubard 1998).

    m is then multiplied by (t(n - 1)/t(df))², which matters when there are few clusters.
    """

    name = "korn_graubard"

    def around(self, p: uq.Floats, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        tail = (1 - data.level) / 2
        m = _trials(data, p) * (data.t(np.maximum(data.uncertain - 1, 1)) / _t(data)) ** 2
        lower = special.betaincinv(m * p, m * (1 - p) + 1, tail)
        upper = special.betaincinv(m * p + 1, m * (1 - p), 1 - tail)
        return np.where(p == 0, 0, lower), np.where(p == 1, 1, upper)


class Wilson(_Proportion):
    """The P for which (p - P)² = c² P(1 - P)/m (Wilson 1927). Shorter than korn_graubard."""

    name = "wilson"

    def around(self, p: uq.Floats, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        k = _t(data) ** 2 / _trials(data, p)
        centre, half = (p + k / 2) / (1 + k), np.sqrt(k * p * (1 - p) + k * k / 4) / (1 + k)
        return np.where(p == 0, 0, centre - half), np.where(p == 1, 1, centre + half)


class Logit(_Proportion):
    """The t interval of log(p/(1 - p)), transformed back. It has no width when p is 0 or 1."""

    name = "logit"

    def around(self, p: uq.Floats, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        half = np.where((p > 0) & (p < 1), _t(data) * data.se / (p * (1 - p)), 0)
        return special.expit(special.logit(p) - half), special.expit(special.logit(p) + half)
