"""Measures of poverty, and the quintile share ratio."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

import unequal as uq
from unequal_plugins.statistics.quantiles import Quantile

_USUAL_SHARE = 0.6


class _BelowALine(uq.Statistic):
    """The domain's mean θ of a score h(y, z), where z is the poverty line.

    The linear term is (h - θ)/N_d in the domain's rows. If z is a share s of the whole population's
    median M, every row also has ∂θ/∂z times the line's term, -s (I(y ≤ M) - F(M))/(N f(M)), where
    f is a kernel density (Deville 1999; Osier 2009).
    """

    whole_sample = True
    rests_on_quantiles = (0.5,)
    limits = (0.0, 1.0)
    undefined = "The weights sum to 0, so there is no measure of poverty."
    #: The start of a report's heading, and of its sentence, which the line completes.
    _heading: str
    _definition: str

    class Options(uq.Options):
        share: float | None = Field(
            default=None,
            gt=0,
            le=1,
            description="The line, as a share of the whole population's median; by default, 0.6.",
        )
        amount: float | None = Field(
            default=None, allow_inf_nan=False, description="A fixed line, in the units of y."
        )

        @model_validator(mode="after")
        def _one_line(self) -> Self:
            if self.share is not None and self.amount is not None:
                raise ValueError("give the line as a share or as an amount, but not both")
            return self

    def __init__(self, /, **options: Any) -> None:
        super().__init__(**options)
        self._share: float = self.options.share or _USUAL_SHARE
        is_relative = self.options.amount is None
        if is_relative:
            line = f"{100 * self._share:g}% of the median"
            source = " of the whole population, and the variance allows for that median's error"
        else:
            line, source = f"{self.options.amount:,.12g}", ""
        vars(self).update(
            whole_sample=is_relative,  # a fixed line needs no rows but the domain's
            rests_on_quantiles=self.rests_on_quantiles if is_relative else (),
            title=f"{self._heading} of {{y}}, with the line at {line}",
            explanation=f"{self._definition} The line is {line}{source}.",
        )

    @abstractmethod
    def _scores(self, y: uq.Floats, line: float) -> uq.Floats:
        """Give h."""

    @abstractmethod
    def _slopes(self, y: uq.Floats, line: float, bandwidth: float) -> uq.Floats:
        """Give ∂h/∂z, smoothed if h has a step."""

    def value(self, data: uq.StatisticData, weights: uq.Floats) -> float:
        w, scores = (
            weights[data.inside],
            self._scores(data.y[data.inside], self._line(data, weights)),
        )
        return float((w * scores).sum() / w.sum())

    def linear_term(self, data: uq.StatisticData, weights: uq.Floats) -> uq.Floats:
        y, w, line = data.y[data.inside], weights[data.inside], self._line(data, weights)
        terms = np.zeros(data.n)
        terms[data.inside] = (self._scores(y, line) - self.value(data, weights)) / w.sum()
        if self.options.amount is None:
            median = data.once(_LatestMedian).under(data, weights)
            if median.bandwidth > 0:  # or else all incomes are equal, and the median cannot move
                slope = w @ self._slopes(y, line, median.bandwidth) / w.sum()
                terms += slope * self._share * median.linear_term
        return terms

    def _line(self, data: uq.StatisticData, weights: uq.Floats) -> float:
        if self.options.amount is not None:
            return float(self.options.amount)
        return self._share * data.once(_LatestMedian).under(data, weights).value


class PovertyRate(_BelowALine):
    """The share at or below the poverty line z: h = I(y ≤ z).

    Its slope in z is the domain's density there.
    """

    name = "poverty_rate"
    family = "proportion"
    interval = "korn_graubard"
    _heading = "Poverty rate"
    _definition = "The poverty rate is the weighted share of units at or below the poverty line."

    def _scores(self, y: uq.Floats, line: float) -> uq.Floats:
        return np.where(np.isnan(line), np.nan, y <= line)

    def _slopes(self, y: uq.Floats, line: float, bandwidth: float) -> uq.Floats:
        return _kernel(y - line, bandwidth)


class PovertyGap(_BelowALine):
    """The mean shortfall from the poverty line z, as a share of it: h = max(1 - y/z, 0).

    This is Foster, Greer and Thorbecke's (1984) index with α = 1. The mean is over the poor and the
    others alike. It is not Eurostat's gap, which is the median shortfall of the poor.
    """

    name = "poverty_gap"
    interval = "skew"
    _heading = "Poverty gap"
    _definition = (
        "The poverty gap is the weighted mean, over all units, of any shortfall from the poverty "
        "line as a share of that line: Foster, Greer and Thorbecke's index with α = 1."
    )

    def wider_limits(self, data: uq.StatisticData) -> tuple[float, float, str] | None:
        if data.y[data.inside].min() >= 0:
            return None
        return 0.0, np.inf, "Some values are negative, so the poverty gap can pass 1."

    def _scores(self, y: uq.Floats, line: float) -> uq.Floats:
        if line <= 0:
            raise uq.InputError(
                f"The poverty line is {line:g}, and the poverty gap needs a positive one.", "y"
            )
        return np.maximum(1 - y / line, 0)

    def _slopes(self, y: uq.Floats, line: float, bandwidth: float) -> uq.Floats:
        return np.where(y <= line, y / line / line, 0)


class QuintileShareRatio(uq.Statistic):
    """Σ w y above the 0.8 quantile, over Σ w y at or below the 0.2 quantile.

    A domain has its own quantiles. The total at or below a quantile q has the linear term
    (y - q) I(y ≤ q) + q F(q), in which the density has cancelled.
    """

    name = "quintile_share_ratio"
    title = "Quintile share ratio of {y}"
    explanation = (
        "The quintile share ratio is the weighted total above the 0.8 quantile, over that at or "
        "below the 0.2 quantile. Each domain has its own quantiles."
    )
    interval = "skew"
    limits = (0.0, np.inf)
    rests_on_quantiles = (0.2, 0.8)
    undefined = "The weights sum to 0, so the quintile share ratio is undefined."

    def value(self, data: uq.StatisticData, weights: uq.Floats) -> float:
        low, high = _quantile(data, weights, 0.2), _quantile(data, weights, 0.8)
        if np.isnan(low):
            return np.nan
        poorest = weights @ (data.y * (data.y <= low))
        if poorest <= 0:
            raise uq.InputError(
                f"The poorest fifth has a total `y` of {poorest:g}, so the quintile share ratio is "
                "undefined. It needs a positive total.",
                "y",
            )
        return float(weights @ (data.y * (data.y > high)) / poorest)

    def linear_term(self, data: uq.StatisticData, weights: uq.Floats) -> uq.Floats:
        def of_total(part: np.ndarray, edge: float) -> uq.Floats:
            return np.asarray((data.y - edge) * part + edge * (weights @ part) / weights.sum())

        low, high = _quantile(data, weights, 0.2), _quantile(data, weights, 0.8)
        poorest, richest = of_total(data.y <= low, low), of_total(data.y > high, high)
        return np.asarray((richest - self.value(data, weights) * poorest) / (weights @ poorest))


class _Median:
    """The median of all the rows, under one set of weights."""

    def __init__(self, data: uq.StatisticData, weights: uq.Floats) -> None:
        self.weights, self._y = weights.copy(), data.y
        self.value = _quantile(data, weights, 0.5)

    @cached_property
    def bandwidth(self) -> float:
        """0.9 min(sd, IQR/1.34)/∛n, with Kish's effective size for n.

        Silverman's rule has the fifth root. That flattens the peak of skewed incomes, near which
        the line lies, and leaves the rate's variance up to 9% short.
        """
        y, w = self._y, np.abs(self.weights)
        lower, upper = np.quantile(y, [0.25, 0.75], weights=w, method="inverted_cdf")
        sd = np.sqrt(np.cov(y - self.value, aweights=w, ddof=0))
        spread = min(sd, (upper - lower) / 1.34) or sd
        return float(0.9 * spread / np.cbrt(w.sum() ** 2 / (w @ w)))

    @cached_property
    def linear_term(self) -> uq.Floats:
        """-(I(y ≤ M) - F(M))/(N f(M)); NaN if negative weights leave no density."""
        w, reached = self.weights, self._y <= self.value
        units_near = w @ _kernel(self._y - self.value, self.bandwidth)  # N f(M)
        return np.asarray(
            (w @ reached / w.sum() - reached) / (units_near if units_near > 0 else np.nan)
        )


class _LatestMedian:
    """Keeps the median under the latest weights, for which each domain asks in turn."""

    def __init__(self, _: uq.StatisticData) -> None:
        self._known: _Median | None = None

    def under(self, data: uq.StatisticData, weights: uq.Floats) -> _Median:
        known = self._known
        if known is None or not np.array_equal(known.weights, weights):
            self._known = known = _Median(data, weights)
        return known


def _quantile(data: uq.StatisticData, weights: uq.Floats, share: float) -> float:
    """Give the least y at which the distribution function of all the rows reaches a share."""
    if weights.sum() == 0:
        return np.nan
    return float(Quantile().quantiles(data, weights, np.array([share]))[0])


def _kernel(distance: uq.Floats, bandwidth: float) -> uq.Floats:
    """Give the normal density, with the bandwidth for its standard deviation."""
    return np.asarray(np.exp(-((distance / bandwidth) ** 2) / 2) / (bandwidth * np.sqrt(2 * np.pi)))
