"""Intervals for a proportion p, which stay in [0, 1].

They take t on the domain's own degrees of freedom, as R's svyciprop does.
"""

from abc import abstractmethod

import numpy as np
from scipy import special

import unequal as uq


class _Proportion(uq.Interval):
    statistics = ("proportion", "cdf")
    within_range = equivariant = True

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


def _uncapped(data: uq.IntervalData, p: uq.Floats) -> uq.Floats:
    """Give the effective sample size p(1 - p)/variance, which is infinite when p is 0 or 1."""
    return np.where((p > 0) & (p < 1), p * (1 - p) / data.variance, np.inf)


def _trials(data: uq.IntervalData, p: uq.Floats) -> uq.Floats:
    """Give m: that, capped at Kish's size."""
    return np.asarray(np.minimum(_uncapped(data, p), data.effective_n))


def _clopper_pearson(p: uq.Floats, m: uq.Floats, level: float) -> tuple[uq.Floats, uq.Floats]:
    """Give the binomial interval for mp successes in m trials."""
    tail = (1 - level) / 2
    lower = special.betaincinv(m * p, m * (1 - p) + 1, tail)
    upper = special.betaincinv(m * p + 1, m * (1 - p), 1 - tail)
    return np.where(p == 0, 0, lower), np.where(p == 1, 1, upper)


class KornGraubard(_Proportion):
    """Clopper and Pearson's interval for mp successes in m trials (Korn and Graubard 1998).

    m is then multiplied by (t(n - 1)/t(df))², which matters when there are few clusters.
    """

    name = "korn_graubard"

    def around(self, p: uq.Floats, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        m = _trials(data, p) * (data.t(np.maximum(data.uncertain - 1, 1)) / _t(data)) ** 2
        return _clopper_pearson(p, m, data.level)


class Nchs(_Proportion):
    """The US National Center for Health Statistics' interval and rules (Parker and others 2017).

    With n rows in the domain, m = min(n, p(1 - p)/variance × (t(n - 1)/t(df))²), and m = n when p
    is 0 or 1.
    """

    name = "nchs"

    def around(self, p: uq.Floats, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        m = _uncapped(data, p) * (data.t(np.maximum(data.n - 1, 1)) / _t(data)) ** 2
        return _clopper_pearson(p, np.minimum(m, data.n), data.level)

    def reliability(self, data: uq.IntervalData, lower: uq.Floats, upper: uq.Floats) -> list[str]:
        if data.level != 0.95:
            raise uq.InputError("The rules of nchs are for a `level` of 0.95.", "level")
        p, width = _share(data), upper - lower
        rules = {  # the first that applies decides
            "suppress: fewer than 30 sampled units": data.n < 30,
            "suppress: an effective sample size under 30": _uncapped(data, p) < 30,
            "suppress: an interval 0.30 wide or more": width >= 0.3,
            "suppress: an interval over 130% of the proportion": (width > 0.05) & (width > 1.3 * p),
            "review: no unit in the category": p == 0,
            "review: every unit in the category": p == 1,
            "review: fewer than 8 degrees of freedom": data.domain_df < 8,
            "present: the complement is unreliable": (width > 0.05) & (width > 1.3 * (1 - p)),
        }
        return list(np.select(list(rules.values()), list(rules), "present").tolist())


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
