"""Wrong intervals and statistics fail the check that is meant for them, and right ones pass."""

import re

import numpy as np
import pytest
from scipy import special, stats

import unequal as uq
from helpers import outside_intervals, outside_statistics
from helpers.outside_statistics import MeanDeviation, PovertyRate, RelativeMean, Theil
from helpers.random_surveys import GeometricMean


def built_in(kind, name):
    return type(uq.method(kind, name))


def reaching(below, above=None, **claims):
    def bounds(self, data):
        return data.value - below(data), data.value + (above or below)(data)

    return uq.Interval, {"bounds": bounds, **claims}


def usual(data):
    return data.t() * data.se


def on_rows(data):
    return data.t(data.n - 1) * data.se


def logit_on_rows(self, data):
    half = on_rows(data) / (data.value * (1 - data.value))
    return special.expit(special.logit(data.value) + np.outer([-1, 1], half))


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


def valued(value, **claims):
    return uq.Statistic, {"value": lambda self, data, w: value(data, w), **claims}


def about_a_fixed_mean(self, data, weights):
    distance = abs(data.y - np.average(data.y, weights=weights))
    return (distance - self.value(data, weights)) / weights.sum()


FIXED_LINE = {"line_part": lambda self, data, weights: 0}
GINI = built_in("statistic", "gini")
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
        reaching(usual, lambda d: usual(d) * (1 + 1 / d.df), equivariant=True),
    ),
    "the log scale, with a false claim": (
        "mirrors_the_variable",
        (outside_intervals.OnLogScale, {"equivariant": True, "statistics": ("proportion",)}),
    ),
    "rows for df": ("counts_clusters_not_rows", reaching(on_rows)),
    "rows for df, of a quantile": (
        "counts_clusters_not_rows",
        reaching(on_rows, statistics=("quantile",)),
    ),
    "rows for df, on the logit scale": (
        "counts_clusters_not_rows",
        (uq.Interval, {"bounds": logit_on_rows, "statistics": ("proportion",)}),
    ),
    "Kish's size for df": (
        "counts_clusters_not_rows",
        reaching(lambda d: d.t(d.effective_n - 1) * d.se),
    ),
    "a binomial error": (
        "counts_clusters_not_rows",
        reaching(
            lambda d: d.t() * np.sqrt(d.value * (1 - d.value) / d.n), statistics=("proportion",)
        ),
    ),
    "no degrees of freedom": (
        "states_its_df",
        reaching(usual, degrees_of_freedom=lambda self, data: 0 * data.df),
    ),
    "certainty units scaled": (
        "certainty_units_add_exactly",
        reaching(lambda d: usual(d) * (1 + 1e-4 * d.sum(d.y)), needs=("terms",), equivariant=True),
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
    "Theil's index up to 1": ("keeps_to_its_limits", (Theil, {"limits": (0, 1)})),
    "Gini's index up to 0.9": ("keeps_to_its_limits", (GINI, {"limits": (0, 0.9)})),
    "a correlation from 0": (
        "keeps_to_its_limits",
        (built_in("statistic", "correlation"), {"limits": (0, 1)}),
    ),
    "a variance in the range of y": ("keeps_to_its_limits", (Variance, {"family": "mean"})),
    "a mean deviation about a fixed mean": (
        "linear_term_is_the_derivative",
        (MeanDeviation, {"linear_term": about_a_fixed_mean}),
    ),
    "a term in the domain's rows alone": (
        "linear_term_is_the_derivative",
        (
            RelativeMean,
            {"linear_term": lambda s, d, w: d.inside * RelativeMean.linear_term(s, d, w)},
        ),
    ),
    "a fixed poverty line": ("variance_in_simulation", (PovertyRate, FIXED_LINE)),
    "the line's term in the domain's rows alone": (
        "variance_in_simulation",
        (PovertyRate, {"line_part": lambda s, d, w: d.inside * PovertyRate.line_part(s, d, w)}),
    ),
    "the whole sample's density in a domain": (
        "variance_in_simulation",
        (PovertyRate, {"slope": lambda s, d, w: outside_statistics.density(d.y, w, s.line(d, w))}),
    ),
    "the expected slope": (
        "slope_is_the_derivative",
        (outside_statistics.GammaRegression, {"slope": lambda s, d, eta: -np.ones(d.n)}),
    ),
    "a slope with the wrong sign": (
        "slope_is_the_derivative",
        (built_in("statistic", "poisson_regression"), {"slope": lambda s, d, eta: np.exp(eta)}),
    ),
    "the same, in a model of events": (
        "slope_is_the_derivative",
        (built_in("statistic", "logistic_regression"), {"slope": lambda s, d, eta: 0.25 + 0 * eta}),
    ),
    "a slope beyond the corner": (
        "slope_is_the_derivative",
        (outside_statistics.Huber, {"slope": lambda s, d, eta: -np.ones(d.n)}),
    ),
    "the offset added twice": (
        "slope_is_the_derivative",
        (
            built_in("statistic", "poisson_regression"),
            {"slope": lambda s, d, eta: -np.exp(eta + d.offset)},
        ),
    ),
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


def written_in(module):
    classes = (each for each in vars(module).values() if isinstance(each, type))
    return [each for each in classes if each.__module__ == module.__name__]


@pytest.mark.slow
@pytest.mark.parametrize(
    "right",
    [
        GeometricMean,
        Variance,
        Interpolated,
        *written_in(outside_statistics),
        *written_in(outside_intervals),
    ],
)
def test_a_right_plugin_passes(right):
    for check in uq.testing.checks(right):
        check()


def test_a_fixed_poverty_line_is_told_what_to_look_for(cli, register):
    register(type("Fixed", (PovertyRate,), {"name": "fixed", "whole_sample": False, **FIXED_LINE}))
    printed = cli("check fixed", 1).out
    assert re.findall(r"FAILED +statistic-fixed-(\w+)", printed) == ["variance_in_simulation"]
    assert "takes a line, a median or another quantile as fixed" in printed
    # On even incomes, p(1 - p) = 3/16 stands for a variance of 1/8.
    times = float(re.search(r"came: +([\d.]+) times", printed)[1])
    assert times == pytest.approx(1.5, rel=0.15)


@pytest.mark.parametrize(
    ("name", "options", "smooth"),
    [
        ("gini", {}, True),
        ("logistic_regression", {}, True),
        ("poverty_rate", {"amount": 40}, True),
        ("poverty_rate", {}, False),
        ("poverty_gap", {}, False),
        ("quintile_share_ratio", {}, False),
    ],
)
def test_only_a_smooth_statistic_is_held_to_its_derivative(name, options, smooth):
    statistic = uq.method("statistic", name, **options)
    names = {check.name for check in uq.testing.checks(statistic)}
    assert ("linear_term_is_the_derivative" in names) == smooth
    assert ("variance_in_simulation" in names) != smooth
    assert ("only simulated" in " ".join(uq.testing.unverified(statistic))) != smooth


@pytest.mark.parametrize("name", ["t", "normal", "skew", "small_domain", "wilson", "logit"])
def test_a_built_in_interval_is_held_to_its_symmetry(name):
    assert "mirrors_the_variable" in {each.name for each in uq.testing.checks(name, "interval")}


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
