"""A stranger's statistic, in each way that it can be written, by every route."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import unequal as uq
from helpers.comparing import near
from helpers.random_surveys import GeometricMean
from unequal.estimation.shortcuts.dispatch import plain_path

FRAME = uq.mu284()
DESIGN = uq.design(size=FRAME["P85"], n=60, strata=FRAME["REG"] > 4)
SAMPLE = DESIGN.draw(1)
Y, X = (FRAME[name][SAMPLE.units].astype(float) for name in ("RMT85", "P75"))
PART = SAMPLE.units % 3


class WithoutTerm(uq.Statistic):
    name = "without_term"

    def value(self, data, weights):
        return np.exp(weights @ np.log(data.y) / weights.sum())


class WithTerm(WithoutTerm):
    name = "with_term"

    def linear_term(self, data, weights):
        value = self.value(data, weights)
        return value * np.log(data.y / value) / weights.sum()


class Line(uq.Statistic):
    """The least-squares line of y on x."""

    name, inputs = "line", ("y", "x")

    def components(self, data):
        return "intercept", "slope"

    def columns(self, data):
        return np.ones(data.n), data.x, data.y, data.x**2, data.x * data.y

    def of_totals(self, n, x, y, xx, xy):
        slope = (n * xy - x * y) / (n * xx - x * x)
        return (y - slope * x) / n, slope


class LineByWeights(Line):
    def value(self, data, weights):
        if np.ptp(data.x[weights != 0]) == 0:
            raise uq.InputError("`x` does not vary, so there is no slope.", "x")
        return self._solved(data, weights, weights * data.y)

    def linear_term(self, data, weights):
        intercept, slope = self.value(data, weights)
        return self._solved(data, weights, np.diag(data.y - intercept - slope * data.x))

    def _solved(self, data, weights, right):
        terms = np.array([np.ones(data.n), data.x])
        return np.linalg.solve((terms * weights) @ terms.T, terms @ right)


def of_mean(function):
    class OfMean(uq.Statistic):
        name = "of_mean"

        def columns(self, data):
            return data.y, np.ones(data.n)

        def of_totals(self, total, count):
            return function(total / count)

    return OfMean()


def samples():
    stages = uq.design(n=12, cluster=FRAME["CL"]).then(n=3).draw(2)
    for name, sample in (("strata", SAMPLE), ("stages", stages)):
        adjusted = sample.adjust(sample.units % 7 > 0)
        x = np.column_stack([np.ones(sample.n), FRAME["S82"][sample.units]])
        yield name, sample
        yield f"{name}, weighted", adjusted.calibrate(x, [284, FRAME["S82"].sum()], "raking")


SAMPLES = dict(samples())


@pytest.mark.parametrize("statistic", [GeometricMean(), WithTerm()])
@pytest.mark.parametrize("method", [None, "sen_yates_grundy"])
@pytest.mark.parametrize("name", SAMPLES)
def test_the_variance_is_the_delta_methods(name, method, statistic):
    sample = SAMPLES[name]
    data = {"y": FRAME["RMT85"][sample.units], "part": sample.units % 3}
    rows = uq.tabulate(sample, data, "y", stat=statistic, by="part", method=method)
    for part, row in enumerate(rows):
        logs = sample.mean(np.log(data["y"]), method, data["part"] == part)
        wanted = (np.exp(logs.value), np.exp(logs.value) * logs.se, logs.deff)
        assert (row["value"], row["se"], row["deff"]) == pytest.approx(wanted, 1e-12)
        alone = sample.estimate(statistic, data["y"], method, data["part"] == part)
        assert (alone.se, *alone.ci) == pytest.approx((row["se"], row["ci_lower"], row["ci_upper"]))


@pytest.mark.parametrize("statistic", [GeometricMean(), WithTerm(), WithoutTerm()])
def test_under_replicates_it_is_worked_out_in_each(statistic):
    sample = SAMPLES["strata, weighted"].replicate(20, 1)
    rows = uq.tabulate(sample, {"y": Y, "part": PART}, "y", stat=statistic, by="part")
    for part, row in enumerate(rows):
        weights = np.vstack([sample.weights, sample.replicate_weights]) * (part == PART)
        full, *others = np.exp(weights @ np.log(Y) / weights.sum(axis=1))
        wanted = sample.replicate_scale * ((others - full) ** 2).sum()
        assert (row["value"], row["variance"]) == pytest.approx((full, wanted), 1e-10)


def test_without_a_linear_term_the_error_asks_for_replicates():
    with pytest.raises(uq.UnsupportedError, match=r"without_term has no linear term.* replicate"):
        SAMPLE.estimate(WithoutTerm(), Y)
    with pytest.raises(uq.UnsupportedError, match="an interval that uses no terms"):
        SAMPLE.replicate(rng=1).estimate(WithoutTerm(), Y, interval="skew")
    case = uq.compare(DESIGN, FRAME["RMT85"], 50, 1, stat=WithoutTerm(), methods=["rosen"]).cases[0]
    assert "has no linear term" in case.methods[0].note


@pytest.mark.parametrize(
    ("function", "slope", "digits"),
    [
        (np.sqrt, lambda m: 0.5 / np.sqrt(m), 1e-13),
        (lambda m: np.maximum(m, 0) ** 3, lambda m: 3 * m**2, 1e-13),
        (lambda m: np.log(m - 0.999 * 245), lambda m: 1 / (m - 0.999 * 245), 1e-11),
        # These take no complex numbers, or give the wrong answer with them.
        (lambda m: np.abs(m - 1000), lambda m: -1, 1e-8),
        (lambda m: m + 3 * np.abs(m), lambda m: 4, 1e-8),
        (lambda m: special.ndtri(m / 1000), lambda m: 1e-3 / density_at(m / 1000), 1e-8),
        (lambda m: np.hypot(m, 100), lambda m: m / np.hypot(m, 100), 1e-8),
    ],
)
def test_the_core_differentiates_a_function_of_totals(function, slope, digits):
    mean = SAMPLE.mean(Y)
    assert 245 < mean.value < 1000
    found = SAMPLE.estimate(of_mean(function), Y)
    assert found.se == pytest.approx(abs(slope(mean.value)) * mean.se, digits)


def density_at(p):
    return np.exp(-(special.ndtri(p) ** 2) / 2) / np.sqrt(2 * np.pi)


@pytest.mark.parametrize("sample", [SAMPLE, SAMPLE.replicate(15, 1)])
def test_components_are_rows_of_a_table_and_keys_of_a_dict(sample):
    data = {"y": Y, "x": X, "part": PART}
    one, other = (
        uq.tabulate(sample, data, "y", stat=each, x="x", by="part")
        for each in (Line(), LineByWeights())
    )
    assert [(row["domain"], row["term"]) for row in one[1:3]] == [
        ("0", "slope"),
        ("1", "intercept"),
    ]
    for row, same in zip(one, other, strict=True):
        assert dict(row) == near(same, rel=1e-8)
    line = sample.estimate(Line(), Y, x=X, domain=PART == 1)
    wanted = np.polyfit(X[PART == 1], Y[PART == 1], 1, w=np.sqrt(sample.weights[PART == 1]))
    assert [line["slope"].value, line["intercept"].value] == pytest.approx(wanted)
    assert line["slope"].se == pytest.approx(one[3]["se"])


def test_a_statistic_says_why_one_domain_has_no_value():
    data = {"y": Y, "x": np.where(PART == 2, 5, X), "part": PART}
    with pytest.warns(uq.UnequalWarning, match="y, 2: x does not vary"):
        rows = uq.tabulate(SAMPLE, data, "y", stat=LineByWeights(), x="x", by="part")
    assert [row["value"] is None for row in rows] == [False] * 4 + [True] * 2
    with pytest.raises(uq.InputError, match="`x` does not vary"):
        SAMPLE.estimate(LineByWeights(), Y, x=data["x"], domain=PART == 2)


def test_a_row_that_a_statistic_cannot_take_is_named():
    y = np.where(np.arange(60) == 7, 0, Y)
    with pytest.raises(uq.InputError, match="cannot take the row at position 7, where `y` is 0"):
        SAMPLE.estimate(GeometricMean(), y)
    assert SAMPLE.estimate(GeometricMean(), y, domain=y > 0).n == 59


def test_where_there_is_no_derivative_there_is_no_variance():
    class Root(WithTerm):
        def linear_term(self, data, weights):
            return np.full(data.n, np.inf)

    with pytest.warns(uq.UnequalWarning, match="no finite derivative"):
        assert SAMPLE.estimate(Root(), Y).problem


@pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
@pytest.mark.parametrize("variable", ["categories", "points"])
@pytest.mark.parametrize("name", [*SAMPLES, "replicates"])
def test_a_statistic_of_each_category_or_point(name, variable):
    class LogOdds(uq.Statistic):
        name = "log_odds"

        def columns(self, data):
            return data.y, 1 - data.y

        def of_totals(self, yes, no):
            return np.log(yes / no)

    LogOdds.variable = variable
    sample = SAMPLES.get(name, SAMPLE.replicate(15, 1))
    data = {"y": sample.units % 9, "part": sample.units % 2}
    rows = uq.tabulate(sample, data, "y", stat=LogOdds(), by="part")
    with plain_path():
        plain = uq.tabulate(sample, data, "y", stat=LogOdds(), by="part")
    for row, wanted in zip(rows, plain, strict=True):
        assert dict(row) == near(wanted, rel=1e-9)
    row = next(row for row in rows if row["se"])
    marked = (
        data["y"] == int(row["category"]) if variable == "categories" else data["y"] <= row["at"]
    )
    share = sample.proportion(marked, domain=data["part"] == 0)
    assert row["value"] == pytest.approx(special.logit(share.value))
    if name != "replicates":
        assert row["se"] == pytest.approx(share.se / (share.value * (1 - share.value)))


def test_a_strangers_quantile_gets_woodruffs_interval():
    class Shifted(type(uq.method("statistic", "quantile"))):
        name = "shifted"

        def quantiles(self, data, weights, shares):
            return super().quantiles(data, weights, shares) + 1

    ours, shifted = SAMPLE.quantile(Y, 0.6), SAMPLE.estimate(Shifted(), Y, p=0.6)
    assert (shifted.value, *shifted.ci) == (ours.value + 1, ours.ci[0] + 1, ours.ci[1] + 1)


def test_a_subclass_loses_what_its_parent_declared_of_another_function():
    class Squares(type(uq.method("statistic", "total"))):
        def of_totals(self, total):
            return total**2

    total, squared = SAMPLE.total(Y), SAMPLE.estimate(Squares(), Y)
    assert (squared.value, squared.se) == pytest.approx(
        (total.value**2, 2 * total.value * total.se)
    )
    one_stratum = uq.external_sample(SAMPLE.pi)
    assert one_stratum.estimate(Squares(), Y).value == pytest.approx(total.value**2)


def test_intervals_apply_by_name_and_by_family():
    class Seen(uq.Interval):
        name, statistics = "seen", ("mean", "geometric_mean")

        def bounds(self, data):
            seen.append(data.statistic)
            return data.value - data.se, data.value + data.se

    class LikeAMean(WithTerm):
        family, domain_interval, limits = "mean", "small_domain", (0, 140)

    seen = []
    for statistic in (GeometricMean(), LikeAMean()):
        SAMPLE.estimate(statistic, Y, interval=Seen())
    assert seen == ["geometric_mean", "mean"]
    with pytest.raises(uq.UnsupportedError, match="seen does not apply to a with_term"):
        SAMPLE.estimate(WithTerm(), Y, interval=Seen())
    assert SAMPLE.estimate(WithTerm(), Y, interval="skew").interval == "skew"
    in_domain = SAMPLE.estimate(LikeAMean(), Y, domain=PART == 0)
    assert (in_domain.interval, in_domain.ci[1]) == ("small_domain", 140)


def test_by_commands_pipelines_reports_and_studies(cli, register):
    register(GeometricMean)
    cli("draw frame.csv --size P85 -n 60 --seed 1 -o s.csv")
    cli("weight s.csv --margin REG --replicates 30 --seed 1 -o w.csv")
    sample, data = uq.open_sample("w.csv", ["RMT85"])
    wanted = sample.estimate("geometric_mean", data["RMT85"])
    (row,) = cli("estimate w.csv --y RMT85 --stat geometric_mean --report r.html --json").rows
    assert row == {"variable": "RMT85"} | wanted.to_dict()
    page = Path("r.html").read_text("utf-8")
    assert "<h1>Geometric mean of RMT85</h1>" in page
    assert "The statistic is geometric_mean: The exponential of the mean logarithm." in page
    assert cli("estimate w.csv --y RMT85 --stat geometric_mean").out.startswith("Geometric mean: ")
    step = '[[estimate]]\nsample = "w.csv"\ny = ["RMT85"]\nstat = "geometric_mean"\n'
    Path("p.toml").write_text(f"version = 1\n{step}")
    assert uq.run("p.toml")[0][0] == row
    study = "compare frame.csv --size P85 -n 60 --y RMT85 --method deville_1 --replicates 2000"
    rows = cli(f"{study} --stat geometric_mean --seed 1 --json").rows
    (bias,) = [
        e["value"] for e in rows if (e["method"], e["measure"]) == ("deville_1", "relative_bias")
    ]
    assert abs(bias) < 0.15
    assert "7 of 7 checks" in cli("check geometric_mean").out


def test_a_study_has_a_case_for_each_component():
    design, y, x = (
        uq.design("srs", size=[1] * 8, n=5),
        FRAME["RMT85"][:8],
        FRAME["P75"][:8] + np.arange(8) / 9,
    )
    study = uq.compare(design, y, stat=Line(), x=x, exact=True, methods=["deville_1"])
    assert [case.population for case in study.cases] == [
        "population: intercept",
        "population: slope",
    ]
    slopes = [np.polyfit(x[list(s)], y[list(s)], 1)[0] for s in combinations(range(8), 5)]
    assert study.cases[1].variance.value == pytest.approx(np.var(slopes))
    with pytest.raises(uq.InputError, match="no study can score it"):
        uq.compare(design, y, stat="cdf")


@pytest.mark.parametrize(
    ("members", "said"),
    [
        ({"columns": lambda self, data: (data.y, 1)}, "For ones, use np.ones"),
        ({"of_totals": lambda self, a, b: (a / b).sum()}, "Work element by element"),
        ({"of_totals": lambda self, a: a}, "geometric_mean failed: TypeError"),
        ({"gradient": lambda self, a, b: [a]}, "a derivative for each of its 2 totals"),
        ({"value": lambda self, data, weights: data.y}, r"shape \(60,\) from <lambda>"),
        ({"inputs": ("y", "z")}, "inputs must be a tuple out of y, x, p"),
        ({"variable": "text"}, "variable must be one of"),
        ({"quantiles": lambda *_: 0}, 'inputs must have "p"'),
    ],
)
def test_a_statistic_that_breaks_the_interface_is_told_how(members, said):
    with pytest.raises(uq.PluginError, match=said):
        SAMPLE.estimate(type("Broken", (GeometricMean,), members), Y)


def test_a_statistic_must_have_one_of_the_ways():
    for members in ({}, {"of_totals": lambda self, total: total}):
        with pytest.raises(uq.PluginError, match="must define columns and of_totals, or value"):
            SAMPLE.estimate(type("Empty", (uq.Statistic,), {"name": "empty", **members}), Y)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("function", [np.sqrt, lambda m: np.sqrt(np.abs(m))])
def test_the_derivative_does_not_depend_on_the_unit(function, unit):
    mean = SAMPLE.mean(Y * unit)
    found = SAMPLE.estimate(of_mean(function), Y * unit)
    assert found.se == pytest.approx(mean.se / (2 * np.sqrt(mean.value)), rel=1e-8, abs=0)


def test_the_derivative_at_a_total_of_zero():
    sample, y = uq.external_sample([0.5] * 4), [-3, -1, 1, 3]
    assert sample.estimate(of_mean(np.exp), y).se == pytest.approx(sample.mean(y).se)


@pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
def test_an_interval_with_one_end_missing_or_reversed():
    class Odd(uq.Interval):
        name, shift = "odd", np.nan

        def bounds(self, data):
            return data.value + 1, data.value + self.shift

    assert SAMPLE.total(Y, interval=Odd()).ci is None
    Odd.shift = 0
    with pytest.raises(uq.PluginError, match="lower end above the upper"):
        SAMPLE.total(Y, interval=Odd())


def test_a_second_variable_is_no_divisor_outside_the_family_of_ratios():
    slope = SAMPLE.estimate(Line(), Y, x=X, domain=PART == 1, interval="small_domain")["slope"]
    assert slope.interval_df == pytest.approx(SAMPLE.mean(Y, domain=PART == 1).interval_df)


@pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
def test_an_interval_that_reads_rows_without_declaring_them_gets_the_plain_path():
    class Undeclared(uq.Interval):
        name = "undeclared"

        def bounds(self, data):
            return data.value - data.se, data.value + np.bincount(data.index, data.y)

    sample, y = uq.external_sample([0.5] * 4), np.array([1, 2, 3, 4])
    assert sample.total(y, interval=Undeclared()).ci[1] == 20 + 10
    assert sample.cdf(y, counts=True, interval=Undeclared()).ci[1].tolist() == [3, 6, 9, 12]
