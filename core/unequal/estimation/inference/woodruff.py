"""Woodruff's interval for a quantile: that of the distribution function there, inverted."""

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


class Woodruff:
    """A quantile in each domain, through the share of the domain that lies at or below it."""

    def __init__(self, quantile: OfQuantiles, source: VarianceSource, level: float) -> None:
        domains, y, p = quantile.domains, quantile.data.y, quantile.data.p
        assert p is not None
        value = domains.spread(quantile.values[0])
        self._quantile, self._reached = quantile, share_reached(quantile, source)
        variance, self._problems = self._reached.once(variances_of, source)
        self._t = t_quantile((1 + level) / 2, source.df(domains))
        #: The share around which the interval lies, and its variance for the lower end and upper.
        self._centre, self._under, self._over = self._reached.value, variance, variance

        uncertain = domains.sum(source.weights.is_random(source.selection.pi)[domains.rows]) > 0
        top = uncertain & (domains.sum(y > value) == 0)
        tied = uncertain & (domains.sum(y == value) > 1)
        # Where ties carry F far past p, its interval there says nothing of p. The ends are then the
        # values at which F, give or take its error just under or at the quantile, can still be p.
        plateau = tied & (self._centre - _margin(variance, self._t) > p + 1e-12)
        if plateau.any():
            below = _share_where(y < value, quantile, source)
            binomial = _binomial_variance(quantile, p, source.selection.pi[domains.rows])
            of_below = dispatch.of_statistic(source, below).values
            self._centre = np.where(plateau, p, self._centre)
            self._under = np.where(plateau, np.where(below.value > 0, of_below, binomial), variance)
            self._over = np.where(plateau & top, binomial, variance)
        # At an untied largest value F is 1 in every sample, and its variance of 0 bounds nothing.
        # Nor does that of a domain within one cluster, whose rows all move together.
        self._unbounded = top & ~plateau
        if (slight := uncertain & (np.abs(variance) < _NO_VARIANCE)).any():
            self._unbounded |= slight & primary_units(domains, source).only_one

    def variances(self) -> Variances:
        """Give those that the t interval implies, whichever interval is reported."""
        lower, upper = self._inverted(
            self._centre - _margin(self._under, self._t),
            self._centre + _margin(self._over, self._t),
        )
        with np.errstate(invalid="ignore"):
            se = np.where(upper == lower, 0, (upper - lower) / (2 * self._t))
        return Variances(np.where(np.isinf(se), np.nan, se**2), self._problems)

    def interval(self, request: Request) -> tuple[tuple[Floats, Floats], TermsData]:
        """Give the ends, and what the interval was handed of the share."""
        under = TermsData(request, self._centre, self._under, self._reached)
        over = TermsData(request, self._centre, self._over, self._reached)
        low, high = ends(request.interval, under)[0], ends(request.interval, over)[1]
        return self._inverted(low, high), under

    def _inverted(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        lower, upper = self._quantile.at(low), self._quantile.at(high)
        known = ~(np.isnan(lower) | np.isnan(upper))
        lower, upper = np.where(known, lower, np.nan), np.where(known, upper, np.nan)
        return np.where(self._unbounded, -np.inf, lower), np.where(self._unbounded, np.inf, upper)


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
