"""Woodruff's interval for a quantile: that of the distribution function there, inverted."""

from typing import NamedTuple

import numpy as np

from unequal.estimation.interval_data import TermsData
from unequal.estimation.intervals import ends
from unequal.estimation.statistics import Quantile
from unequal.estimation.variance.from_design import BoundEstimator
from unequal.model.domains import LinearTerms
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.interval import Interval, t_quantile


class Inverted(NamedTuple):
    """The terms of the distribution function, and the quantile's figures that follow."""

    terms: LinearTerms
    variance: Floats
    lower: Floats
    upper: Floats


def woodruff(
    quantile: Quantile, estimator: BoundEstimator, interval: Interval, level: float
) -> Inverted:
    """Invert an interval. The variance is always the one that the t interval implies."""
    domains, p = quantile.domains, quantile.p
    value = quantile.value[domains.codes]
    reached = quantile.share_where(quantile.y <= value)
    variance = estimator.variance_of(reached)
    t = t_quantile((1 + level) / 2, estimator.df(domains))

    pi = estimator.selection.pi
    uncertain = domains.sum(quantile.weights.is_random(pi)[domains.rows]) > 0
    top = uncertain & (domains.sum(quantile.y > value) == 0)
    tied = uncertain & (domains.sum(quantile.y == value) > 1)
    # Where ties carry F far past p, its interval there says nothing of p. The ends are then the
    # values at which F, give or take its error just under or at the quantile, can still be p.
    plateau = tied & (reached.value - _reach(variance, t) > p + 1e-12)
    centre, variance_under, variance_over = reached.value, variance, variance
    if plateau.any():
        under = quantile.share_where(quantile.y < value)
        binomial = _binomial_variance(quantile, pi[domains.rows])
        below = estimator.variance_of(under)
        below = np.where(under.value > 0, below, binomial)
        centre = np.where(plateau, p, centre)
        variance_under = np.where(plateau, below, variance)
        variance_over = np.where(plateau & top, binomial, variance)
    # At an untied largest value F is 1 in every sample, and its variance of 0 bounds nothing.
    unbounded = top & ~plateau

    def invert(low: Floats, high: Floats) -> tuple[Floats, Floats]:
        lower, upper = quantile.at(low), quantile.at(high)
        known = ~(np.isnan(lower) | np.isnan(upper))
        lower, upper = np.where(known, lower, np.nan), np.where(known, upper, np.nan)
        return np.where(unbounded, -np.inf, lower), np.where(unbounded, np.inf, upper)

    def of_share(variance: Floats) -> tuple[Floats, Floats]:
        return ends(interval, TermsData(reached, level, centre, variance, estimator))

    lower, upper = invert(centre - _reach(variance_under, t), centre + _reach(variance_over, t))
    with np.errstate(invalid="ignore"):
        se = np.where(upper == lower, 0, (upper - lower) / (2 * t))
    lower, upper = invert(of_share(variance_under)[0], of_share(variance_over)[1])
    return Inverted(reached.terms, np.where(np.isinf(se), np.nan, se**2), lower, upper)


def _reach(variance: Floats, t: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(variance == 0, 0, t * np.sqrt(variance))


def _binomial_variance(quantile: Quantile, pi: Floats) -> Floats:
    """Give the variance of a share p, for where the sample shows no spread to estimate it by."""
    domains, w, p = quantile.domains, quantile.w, quantile.p
    with np.errstate(all="ignore"):
        return p * (1 - p) * domains.sum(w * w * (1 - pi)) / domains.sum(w) ** 2
