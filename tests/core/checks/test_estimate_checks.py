"""Wrong intervals and statistics, each with a check that it must fail."""

import re

import numpy as np
import pytest
from scipy import stats

import unequal as uq
from helpers.random_surveys import GeometricMean


def built_in(kind, name):
    return type(uq.method(kind, name))


def reaching(below, above=None, **claims):
    def bounds(self, data):
        return data.value - below(data), data.value + (above or below)(data)

    return uq.Interval, {"bounds": bounds, **claims}


def usual(data):
    return data.t() * data.se


class Variance(uq.Statistic):
    name = "variance"

    def value(self, data, weights):
        return np.average((data.y - np.average(data.y, weights=weights)) ** 2, weights=weights)

    def linear_term(self, data, weights):
        squares = (data.y - np.average(data.y, weights=weights)) ** 2
        return (squares - self.value(data, weights)) / weights.sum()


class Interpolated(uq.Statistic):
    name, inputs, family = "interpolated", ("y", "p"), "quantile"

    def quantiles(self, data, weights, shares):
        values = np.zeros(data.count)
        for domain in np.unique(data.index):
            rows = np.flatnonzero((data.index == domain) & (weights > 0))
            rows = rows[np.argsort(data.y[rows])]
            reached = np.cumsum(weights[rows]) / weights[rows].sum()
            values[domain] = np.interp(shares[domain], reached, data.y[rows])
        return values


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
    name, statistics = "on_log_scale", ("mean", "ratio")

    def bounds(self, data):
        ends = data.value * np.exp(
            np.outer([-1, 1], usual(data) / data.value * np.sign(data.value))
        )
        return ends.min(axis=0), ends.max(axis=0)


def valued(value, **claims):
    return uq.Statistic, {"value": lambda self, data, w: value(data, w), **claims}


QUANTILE = built_in("statistic", "quantile")
WRONG = {
    "the quantile at the level": ("covers", reaching(lambda d: stats.t.ppf(d.level, d.df) * d.se)),
    "a tenth too short": ("covers", reaching(lambda d: 0.9 * usual(d))),
    "five times too wide": ("covers", reaching(lambda d: 5 * usual(d))),
    "too short, though conservative": (
        "covers",
        reaching(lambda d: usual(d) / 2, conservative=True),
    ),
    "3% too short": ("is_normal_in_a_large_sample", reaching(lambda d: 0.97 * usual(d))),
    "a two-sided upper bound": ("is_normal_in_a_large_sample", reaching(usual, one_sided=True)),
    "undeclared rows": ("declared_needs", reaching(lambda d: usual(d) + 0 * d.sum(d.weight))),
    "undeclared sizes": (
        "declared_needs",
        reaching(lambda d: usual(d) + 0 * d.sampled, needs=("terms",)),
    ),
    "beside the estimate": ("holds_the_estimate", reaching(lambda d: -d.se, lambda d: 3 * d.se)),
    "always two errors": ("grows_with_level", reaching(lambda d: 2 * d.se)),
    "the variance for the error": ("follows_the_unit", reaching(lambda d: d.t() * d.variance)),
    "the batch's largest error": ("batch_equals_domains", reaching(lambda d: d.t() * d.se.max())),
    "the first row's weight": (
        "ignores_the_order_of_rows",
        reaching(lambda d: usual(d) * (1 + d.weight[0] / d.sum(d.weight)), needs=("terms",)),
    ),
    "a correction at one end": (
        "mirrors_the_variable",
        reaching(usual, lambda d: usual(d) * (1 + 1 / d.df)),
    ),
    "no degrees of freedom": (
        "states_its_df",
        reaching(usual, degrees_of_freedom=lambda self, data: 0 * data.df),
    ),
    "certainty units scaled": (
        "certainty_units_add_exactly",
        reaching(lambda d: usual(d) * (1 + 1e-4 * d.sum(d.y)), needs=("terms",)),
    ),
    "half of the skewness": (
        "corrects_skewness",
        reaching(
            usual,
            lambda d: (
                usual(d) + d.third_moment(np.ones_like) * (2 * d.t() ** 2 + 1) / 12 / d.variance
            ),
            needs=("terms",),
            corrects_skewness=True,
        ),
    ),
    "past 1": ("within_range", reaching(usual, within_range=True)),
    "shrunk in small samples": (
        "covers_in_a_small_sample",
        reaching(lambda d: usual(d) * (1 - 3 / d.df)),
    ),
    "swollen in small samples": (
        "covers_in_a_small_sample",
        reaching(lambda d: usual(d) * (1 + 9 / d.df)),
    ),
    "a term without its centring": (
        "linear_term_is_the_derivative",
        (Variance, {"linear_term": lambda s, d, w: (d.y - w @ d.y / w.sum()) ** 2 / w.sum()}),
    ),
    "a term times the weight": (
        "linear_term_is_the_derivative",
        (Variance, {"linear_term": lambda s, d, w: w * Variance.linear_term(s, d, w)}),
    ),
    "the gradient of the mean logarithm": (
        "linear_term_is_the_derivative",
        (GeometricMean, {"gradient": lambda s, a, b: (1 / b, -a / b**2)}),
    ),
    "columns that see other domains": (
        "batch_equals_domains",
        (GeometricMean, {"columns": lambda s, d: (d.y - d.y.min(), d.y)}),
    ),
    "undeclared x": ("declared_inputs", valued(lambda d, w: w @ d.y / (w @ d.x))),
    "an unweighted maximum": ("ignores_rows_of_weight_zero", valued(lambda d, w: d.y.max())),
    "rows counted": ("weight_counts_as_copies", valued(lambda d, w: w @ d.y / np.sum(w > 0))),
    "y sorted alone": ("ignores_the_order_of_rows", valued(lambda d, w: w @ np.sort(d.y))),
    "a total as a mean": ("scales_as_its_family", valued(lambda d, w: w @ d.y, family="mean")),
    "not linear": ("is_the_weighted_sum", (GeometricMean, {"linear": True})),
    "wrong limits": ("has_a_value", (GeometricMean, {"limits": (0, 1)})),
    "p for the shares": (
        "inverts_the_distribution",
        (QUANTILE, {"quantiles": lambda s, d, w, p: QUANTILE.quantiles(s, d, w, 0 * p + d.p)}),
    ),
    "an unweighted quantile": (
        "inverts_the_distribution",
        (QUANTILE, {"quantiles": lambda s, d, w, p: QUANTILE.quantiles(s, d, 1.0 * (w > 0), p)}),
    ),
}


def plugin(title):
    parent, members = WRONG[title][1]
    return type("Wrong", (parent,), {"name": "wrong", **members})


@pytest.mark.parametrize("title", WRONG)
def test_a_wrong_plugin_fails_its_check_and_is_told_why(title):
    (check,) = (each for each in uq.testing.checks(plugin(title)) if each.name == WRONG[title][0])
    with pytest.raises(uq.testing.CheckFailed) as failure:
        check()
    parts = r"(?!it raised)[^\n]+\n  input: +\w.+\n  expected: .+\n  came: .+\n  likely cause: .+"
    assert re.fullmatch(parts, str(failure.value))


def test_every_check_has_a_wrong_plugin():
    names = {check.name for title in WRONG for check in uq.testing.checks(plugin(title))}
    assert names == {check for check, _ in WRONG.values()}


@pytest.mark.slow
@pytest.mark.parametrize(
    "right", [GeometricMean, Variance, Interpolated, Chebyshev, UpperBound, OnLogScale]
)
def test_a_right_plugin_passes(right):
    for check in uq.testing.checks(right):
        check()


def test_a_crash_is_shown_with_its_input_and_its_line():
    class Crashing(Variance):
        def value(self, data, weights):
            return data.y[99]

    with pytest.raises(uq.testing.CheckFailed) as failure:
        uq.testing.checks(Crashing)[1]()
    assert re.search(r"input: +y = \[[\d., ]+\]; weights = \[", str(failure.value))
    assert re.search(r"likely cause: a slip in .*Crashing.value, line \d+", str(failure.value))


def test_the_command_ends_with_what_it_could_not_verify(cli, register):
    register(plugin("a tenth too short"))
    printed = cli("check wrong", 1).out
    assert "FAILED  interval-wrong-covers: it covers too seldom" in printed
    assert printed.split("\nNot verified:\n")[1].startswith("- Its coverage on your own data")
    assert "declared `conservative`" in " ".join(cli("check stringer").out.split())
    assert "Other values of its options (bounds)" in cli("check logit --kind calibration").out
