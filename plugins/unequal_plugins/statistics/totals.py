"""Totals and counts, and the ratios of totals: means, proportions and the distribution function."""

import numpy as np

import unequal as uq


class Total(uq.Statistic):
    """Σ w y. Under the design weights, it is Horvitz and Thompson's estimator."""

    name = family = "total"
    explanation = "Totals are weighted sums."
    domain_interval = "skew"
    linear = True

    def columns(self, data: uq.StatisticData) -> tuple[uq.Floats]:
        return (data.y,)

    def of_totals(self, total: uq.Floats) -> uq.Floats:
        return total

    def gradient(self, total: uq.Floats) -> tuple[float]:
        return (1.0,)


class Count(Total):
    """The total of a y that is 1 in a category, and 0 elsewhere."""

    name = "count"
    title = "Counts of {y}"
    explanation = "Counts are the sum of the weights in each category."
    variable = "categories"
    interval = "skew"
    limits = (0.0, np.inf)


class _Quotient(uq.Statistic):
    """One total over another. By default the second is the number of units."""

    def columns(self, data: uq.StatisticData) -> tuple[uq.Floats, uq.Floats]:
        return data.y, np.ones(data.n) if data.x is None else data.x

    def of_totals(self, numerator: uq.Floats, denominator: uq.Floats) -> uq.Floats:
        return numerator / denominator

    def gradient(self, numerator: uq.Floats, denominator: uq.Floats) -> tuple[uq.Floats, uq.Floats]:
        return 1 / denominator, -(numerator / denominator) / denominator


class Mean(_Quotient):
    """Σ w y / Σ w, which is Hájek's estimator."""

    name = family = "mean"
    explanation = "Means are weighted sums divided by the sum of the weights."
    domain_interval = "small_domain"
    undefined = "The weights sum to 0, so the mean is undefined."


class Ratio(_Quotient):
    """Σ w y / Σ w x."""

    name = family = "ratio"
    title = "Ratio of {y} to {x}"
    explanation = "Ratios are weighted sums divided by that of {x}."
    inputs = ("y", "x")
    domain_interval = "small_domain"
    undefined = "The estimated total of `x` is 0, so the ratio is undefined."


class Proportion(_Quotient):
    """The mean of a y that is 1 in a category, and 0 elsewhere."""

    name = family = "proportion"
    title = "Proportions of {y}"
    explanation = "Proportions are each category's share of the sum of the weights."
    variable = "categories"
    interval = "korn_graubard"


class DistributionFunction(_Quotient):
    """The mean of a y that is 1 at or below a point, and 0 above it."""

    name = family = "cdf"
    title = "Distribution function of {y}"
    explanation = "The distribution function is the weighted share of units at or below each value."
    variable = "points"
    interval = "korn_graubard"
    limits = (0.0, 1.0)
