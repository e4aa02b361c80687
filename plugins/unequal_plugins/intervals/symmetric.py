"""Intervals that reach as far on each side of the estimate."""

import numpy as np
from scipy import special

import unequal as uq


def around(
    data: uq.IntervalData, multiple: uq.Floats | float, se: uq.Floats
) -> tuple[uq.Floats, uq.Floats]:
    """Give the ends at a multiple of the error. With no error, the multiple need not exist."""
    half = np.where(se == 0, 0, multiple * se)
    return data.value - half, data.value + half


class Student(uq.Interval):
    """The estimate ± c s."""

    name = "t"
    equivariant = True

    def bounds(self, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        return around(data, data.t(), data.se)

    def degrees_of_freedom(self, data: uq.IntervalData) -> uq.Ints:
        return data.df


class DomainStudent(uq.Interval):
    """The estimate ± t s, on the domain's primary sampling units less its strata, or at least 1."""

    name = "domain_t"
    statistics = ("quantile", "mean", "ratio")
    equivariant = True

    def bounds(self, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        return around(data, data.t(self.degrees_of_freedom(data)), data.se)

    def degrees_of_freedom(self, data: uq.IntervalData) -> uq.Ints:
        return np.maximum(data.domain_df, 1)


class Normal(uq.Interval):
    """The estimate ± z s. It is shorter than t, and covers less."""

    name = "normal"
    equivariant = True

    def bounds(self, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        return around(data, special.ndtri((1 + data.level) / 2), data.se)


class SmallDomain(uq.Interval):
    """For a mean or ratio that rests on few units, or on a few heavy ones.

    A unit with a share h of Σ w x pulls the estimate towards itself, so its linear term is divided
    by √(1 - h). The degrees of freedom are (Σqh)²/Σ(qh)² - 1, from 1 up to the design's.

    Where replicates stand for the design, their spread gives both corrections.
    """

    name = "small_domain"
    statistics = ("mean", "ratio", "proportion", "quantile", "other")
    needs = ("terms",)
    equivariant = True

    def bounds(self, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        if spread := data.once(_replicate_spread):
            inflation = spread[0]
            unbounded, variance = np.isinf(inflation), data.variance * inflation
        else:
            unbounded, variance = _with_leverage(data)
        lower, upper = around(data, data.t(data.once(_effective_df)), np.sqrt(variance))
        return np.where(unbounded, -np.inf, lower), np.where(unbounded, np.inf, upper)

    def degrees_of_freedom(self, data: uq.IntervalData) -> uq.Floats:
        return data.once(_effective_df)


def _replicate_spread(data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats] | None:
    return data.replicate_spread()


def _with_leverage(data: uq.IntervalData) -> tuple[np.ndarray, uq.Floats]:
    """Say which domains rest on one unit, which shows no spread; and give the others' variance."""
    _, h = data.once(_shares)
    uncertain = data.pi < 1
    alone = uncertain & (h > 1 - 1e-12)
    divisor = np.where(uncertain & ~alone, np.sqrt(1 - h), 1)
    return data.sum(alone.astype(float)) > 0, data.variance_of(data.term / divisor)


def _shares(data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
    """Give each row's share of Σ w x in its domain, and that of its primary sampling unit."""
    mass = np.abs(data.weight * data.x)
    share = np.nan_to_num(mass / data.sum(mass)[data.index])
    return share, data.unit_sum(share)


def _effective_df(data: uq.IntervalData) -> uq.Floats:
    if spread := data.once(_replicate_spread):
        df = spread[1]
    else:
        (share, h), q = data.once(_shares), 1 - data.pi
        df = data.sum(q * share) ** 2 / data.sum(q * q * share * h) - 1
    return np.asarray(np.maximum(np.fmin(df, data.df), 1))
