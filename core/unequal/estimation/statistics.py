"""Totals, ratios, distribution functions and quantiles, all from the variance of a total."""

import math
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from unequal.estimation.results import Distribution, Estimate, critical_value
from unequal.estimation.variance import Variance
from unequal.model.errors import InputError, warn
from unequal.model.pairs import row_blocks
from unequal.model.validation import Floats, Mask, frozen

Missing: TypeAlias = Literal["error", "zero", "drop"]


@dataclass(frozen=True, eq=False)
class Domain:
    """A subset of a sample. The other units stay in, with y = 0, since its size is random."""

    weights: Floats
    inside: Mask
    variance: Variance
    level: float

    def total(self, y: Floats) -> Estimate:
        """Estimate a total."""
        return self._linearised("total", float(self.weights @ y), y)

    def ratio(self, y: Floats, x: Floats, statistic: str) -> Estimate:
        """Estimate a ratio of totals, with the variance of its linear term."""
        self._require_units(statistic)
        denominator = float(self.weights @ x)
        if denominator == 0:
            raise InputError("The estimated total of `x` is 0, so the ratio is undefined.", "x")
        ratio = float(self.weights @ y) / denominator
        if self.inside.sum() == 1 and self.weights[self.inside][0] > 1:
            warn(f"This {statistic} rests on one sampled unit: its standard error means nothing.")
        return self._linearised(statistic, ratio, (y - ratio * x) / denominator)

    def distribution(self, y: Floats, at: Floats | None, counts: bool) -> Distribution:
        """Estimate the share, or the number, of units at or below each point."""
        self._require_units("distribution function")
        points = np.unique(y[self.inside]) if at is None else at.copy()
        ones = self.inside.astype(float)
        order = np.argsort(y, kind="stable")
        reached = np.searchsorted(y[order], points, side="right")
        cumulative = np.append(0, np.cumsum((self.weights * ones)[order]))
        size = 1.0 if counts else cumulative[-1]
        value = cumulative[reached] / size
        share = np.zeros(len(points)) if counts else value
        variance = np.full(len(points), np.nan)
        if self.variance.problem:
            warn(self.variance.problem)
        elif (up := self.variance.running(ones, order)) is not None:
            # For a quadratic V, with a the units reached, b the rest, and F the share:
            # V((1-F)a - Fb) = (1-F) V(a) + F V(b) - F(1-F) V(a+b).
            down = np.asarray(self.variance.running(ones, order[::-1]))[::-1]
            variance = (1 - share) * (up[reached] - share * up[-1]) + share * down[reached]
            noise = 1e-14 * float(np.sum(self.weights * (self.weights - 1) * ones))
            variance[(variance < 0) & (variance > -noise)] = 0
        else:
            for rows in row_blocks(len(points), len(y)):
                below = y <= points[rows, None]
                variance[rows] = self.variance.of((below - share[rows, None]) * ones)
        method = self.variance.estimator.name
        if (variance < 0).any():
            warn(f"{method} gave a negative variance at {(variance < 0).sum()} of the points.")
        return Distribution(
            frozen(points),
            frozen(value),
            method,
            self.variance.df,
            self.level,
            self.variance.problem,
            frozen(variance / size**2),
            math.inf if counts else 1.0,
        )

    def quantile(self, y: Floats, p: float) -> Estimate:
        """Estimate the least y with F(y) ≥ p, and invert F's interval there (Woodruff)."""
        self._require_units("quantile")
        order = np.argsort(y[self.inside])
        values, cumulative = y[self.inside][order], np.cumsum(self.weights[self.inside][order])

        def invert(share: float) -> float:
            if not 0 <= share <= 1 + 1e-12:
                return math.copysign(math.inf, share)
            # The slack keeps a share that is exactly p from falling short by rounding.
            return float(values[np.searchsorted(cumulative / cumulative[-1], share - 1e-12)])

        value = invert(p)
        ones = self.inside.astype(float)
        share = self.ratio(ones * (y <= value), ones, "quantile")
        estimate = replace(share, value=value, _srs_variance=math.nan)
        if share.problem or share.ci is None:
            return replace(estimate, _variance=math.nan)
        lower, upper = invert(share.ci[0]), invert(share.ci[1])
        if value == values[-1] and self.weights[self.inside].max() > 1:
            # F is 1 here in every sample, so its variance of 0 says nothing about the tail.
            lower, upper = -math.inf, math.inf
        if math.isinf(upper - lower):
            warn(f"The sample is too small to bound the {p:g} quantile; it has no standard error.")
            return replace(estimate, _variance=math.nan, _ci=(lower, upper))
        se = (upper - lower) / (2 * critical_value(self.level, share.df)) if upper > lower else 0.0
        return replace(estimate, _variance=se**2, _ci=(lower, upper))

    def _require_units(self, statistic: str) -> None:
        if not self.inside.any():
            raise InputError(f"`domain` has no sampled unit, so it has no {statistic}.", "domain")

    def _linearised(self, statistic: str, value: float, z: Floats) -> Estimate:
        method, df, problem = self.variance.estimator.name, self.variance.df, self.variance.problem
        if not math.isfinite(value):
            raise InputError(f"The {statistic} overflows. Rescale `y`.", "y")
        n = int(self.inside.sum())
        if problem:
            warn(problem)
            return Estimate(statistic, value, method, df, self.level, n, problem)
        variance, ci = float(self.variance.of(z)), None
        if variance < 0:
            warn(f"{method} gave a negative variance, {variance:.5g}, so there is no interval.")
        elif variance == 0 or df:
            half = critical_value(self.level, df) * math.sqrt(variance) if variance else 0.0
            ci = (value - half, value + half)
        srs = self._srs_variance(z[self.inside], self.weights[self.inside])
        return Estimate(statistic, value, method, df, self.level, n, None, variance, srs, ci)

    @staticmethod
    def _srs_variance(z: Floats, weights: Floats) -> float:
        n, size = len(z), float(weights.sum())
        if n < 2 or z.min() == z.max():
            return math.nan
        spread = float(weights @ (z - weights @ z / size) ** 2) / size
        return size * (size - n) * spread / (n - 1)
