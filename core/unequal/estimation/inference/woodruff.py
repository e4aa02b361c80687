"""Woodruff's interval for a quantile: that of the distribution function there, inverted."""

from typing import NamedTuple

import numpy as np

from unequal.estimation.inference.interval_data import Request, TermsData, variances_of
from unequal.estimation.intervals.calling import ends
from unequal.estimation.shortcuts import dispatch
from unequal.estimation.statistics.choosing import statistic_for
from unequal.estimation.statistics.evaluation import Component, OfQuantiles, evaluate
from unequal.estimation.variance.primary import primary_units
from unequal.estimation.variance.source import Variances, VarianceSource
from unequal.model.inputs.validation import Floats, Mask
from unequal.model.interfaces.interval import t_quantile
from unequal.registry import catalogue

#: Within one cluster, a share's variance under this is only the rounding of weights in a file.
_NO_VARIANCE = 1e-5


class Inverted(NamedTuple):
    """A quantile's figures, and what the interval was given of the share at or below it."""

    variances: Variances
    lower: Floats
    upper: Floats
    of_share: TermsData


def woodruff(quantile: OfQuantiles, request: Request) -> Inverted:
    """Invert an interval. The variance is always the one that the t interval implies."""
    source, domains, y, p = request.source, quantile.domains, quantile.data.y, quantile.data.p
    assert p is not None
    value = domains.spread(quantile.values[0])
    reached = share_reached(quantile, source)
    variance, problems = reached.once(variances_of, source)
    t = t_quantile((1 + request.level) / 2, source.df(domains))

    uncertain = domains.sum(source.weights.is_random(source.selection.pi)[domains.rows]) > 0
    top = uncertain & (domains.sum(y > value) == 0)
    tied = uncertain & (domains.sum(y == value) > 1)
    # Where ties carry F far past p, its interval there says nothing of p. The ends are then the
    # values at which F, give or take its error just under or at the quantile, can still be p.
    plateau = tied & (reached.value - _margin(variance, t) > p + 1e-12)
    centre, variance_under, variance_over = reached.value, variance, variance
    if plateau.any():
        under = _share_where(y < value, quantile, source)
        binomial = _binomial_variance(quantile, p, source.selection.pi[domains.rows])
        below = np.where(under.value > 0, dispatch.of_statistic(source, under).values, binomial)
        centre = np.where(plateau, p, centre)
        variance_under = np.where(plateau, below, variance)
        variance_over = np.where(plateau & top, binomial, variance)
    # At an untied largest value F is 1 in every sample, and its variance of 0 bounds nothing. Nor
    # does that of a domain within one cluster, whose rows all move together.
    unbounded = top & ~plateau
    if (slight := uncertain & (np.abs(variance) < _NO_VARIANCE)).any():
        unbounded |= slight & primary_units(domains, source).only_one

    def invert(low: Floats, high: Floats) -> tuple[Floats, Floats]:
        lower, upper = quantile.at(low), quantile.at(high)
        known = ~(np.isnan(lower) | np.isnan(upper))
        lower, upper = np.where(known, lower, np.nan), np.where(known, upper, np.nan)
        return np.where(unbounded, -np.inf, lower), np.where(unbounded, np.inf, upper)

    lower, upper = invert(centre - _margin(variance_under, t), centre + _margin(variance_over, t))
    with np.errstate(invalid="ignore"):
        se = np.where(upper == lower, 0, (upper - lower) / (2 * t))
    low, high = (TermsData(request, centre, v, reached) for v in (variance_under, variance_over))
    lower, upper = invert(ends(request.interval, low)[0], ends(request.interval, high)[1])
    return Inverted(Variances(np.where(np.isinf(se), np.nan, se**2), problems), lower, upper, low)


def share_reached(quantile: OfQuantiles, source: VarianceSource) -> Component:
    """Give the share of each domain that lies at or below its quantile."""
    reached = quantile.data.y <= quantile.domains.spread(quantile.values[0])
    return _share_where(reached, quantile, source)


def _share_where(counted: Mask, quantile: OfQuantiles, source: VarianceSource) -> Component:
    """Give the share of each domain at which a true-or-false value for each entry holds."""
    mean = statistic_for(catalogue.default("statistic_for_shares"))
    return evaluate(mean, quantile.domains, source.weights.final, counted.astype(float))[0]


def _margin(variance: Floats, t: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(variance == 0, 0, t * np.sqrt(variance))


def _binomial_variance(quantile: OfQuantiles, p: float, pi: Floats) -> Floats:
    """Give the variance of a share p, for where the sample shows no spread to estimate it by."""
    domains, w = quantile.domains, quantile.w
    with np.errstate(all="ignore"):
        return p * (1 - p) * domains.sum(w * w * (1 - pi)) / domains.sum(w) ** 2
