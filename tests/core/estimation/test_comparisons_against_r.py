"""Covariances, tests and regressions, against R's survey. The calls are in data/comparisons."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq
from helpers.equations import Probit, ProbitAsInGlm

DATA = Path(__file__).parents[2] / "data" / "comparisons"
FIGURES = json.loads((DATA / "figures.json").read_text())
SIZES = ["a_small", "b_middle", "c_large"]
FAY = [f"r{index}" for index in range(1, 21)]
#: Each way to estimate in the three sizes: the variable, and the options.
IN_DOMAINS = {
    "total": ("y", {"stat": "total"}),
    "mean": ("y", {"stat": "mean"}),
    "ratio": ("y", {"stat": "ratio", "x": "seats"}),
    "gaps": ("y_gaps", {"stat": "mean", "missing": "drop"}),
}


def calibrated(sample, data, method):
    frame = uq.mu284()
    totals = [284, frame["S82"].sum(), np.round(frame["REV84"] / frame["P85"]).sum()]
    x = np.column_stack([np.ones(len(data)), data["seats"], data["revenue"]])
    return sample.calibrate(x, totals, method)


def strata(data):
    return uq.external_sample(strata=data["stratum"], population_size=data["n1"])


def clusters(data):
    return uq.external_sample(cluster=data["psu"], population_size=data["n1"])


def two_stages(data):
    return clusters(data).then(population_size=data["n2"])


def weights_alone(data):
    return uq.external_sample(weights=data["w"], cluster=data["psu"])


def given_replicates(data):
    return uq.external_sample(weights=data["w"], replicate_weights=data[FAY], replicate_scale=0.2)


#: For each design: its file, and how to describe it.
DESIGNS = {
    "strata": ("strata", strata),
    "clusters": ("clusters", clusters),
    "two_stages": ("two_stages", two_stages),
    "weights_alone": ("clusters", weights_alone),
    "given_replicates": ("clusters", given_replicates),
    "raked_strata": ("strata", lambda d: calibrated(strata(d), d, "raking")),
    "calibrated_stages": ("two_stages", lambda d: calibrated(two_stages(d), d, "linear")),
    "jackknife": ("clusters", lambda d: weights_alone(d).replicate(method="jackknife")),
    "calibrated_jackknife": (
        "clusters",
        lambda d: calibrated(weights_alone(d), d, "linear").replicate(method="jackknife"),
    ),
}
pytestmark = pytest.mark.parametrize("design", DESIGNS)


@cache
def opened(design):
    file, describe = DESIGNS[design]
    data = pl.read_csv(DATA / f"{file}.csv")
    return describe(data), data


def near(expected):
    return pytest.approx(np.array(expected), rel=1e-7, abs=0)


def column(table, name):
    return np.array([row[name] for row in table])


def assert_moments(table, expected, order=slice(None)):
    """`order` gives, for each of our rows, the place of R's."""
    covariance = np.array(expected["covariance"])[order][:, order]
    assert column(table, "value") == near(np.array(expected["value"])[order])
    assert column(table, "se") == near(np.sqrt(np.diag(covariance)))
    assert np.asarray(table.covariance()) == near(covariance)


def assert_same_test(found, expected):
    assert np.array([found.statistic, *found.df, found.p]) == near(
        [expected["statistic"], *expected["df"], expected["p"]]
    )


def in_domains(design, case):
    y, options = IN_DOMAINS[case]
    return uq.tabulate(*opened(design), y, by="size", **options), FIGURES[design]["domains"][case]


@pytest.mark.parametrize("case", IN_DOMAINS)
def test_covariance_of_domains(design, case):
    assert_moments(*in_domains(design, case))


@pytest.mark.parametrize("case", IN_DOMAINS)
def test_contrast(design, case):
    table, figures = in_domains(design, case)
    found, expected = table.contrast([1, -0.5, -0.5]), figures["contrast"]
    assert np.array([found.value, found.se, found.p_value, *found.ci]) == near(
        [expected["value"], expected["se"], expected["p"], *expected["interval"]]
    )


@pytest.mark.parametrize("case", IN_DOMAINS)
def test_versus(design, case):
    table, figures = in_domains(design, case)
    for row, expected in zip(table.versus(SIZES[0]), figures["versus"], strict=True):
        found = [row[name] for name in ("value", "se", "p_value", "ci_lower", "ci_upper")]
        assert np.array(found) == near(
            [expected["value"], expected["se"], expected["p"], *expected["interval"]]
        )


@pytest.mark.parametrize("case", IN_DOMAINS)
def test_equality(design, case):
    table, figures = in_domains(design, case)
    assert_same_test(table.test_equal(), figures["equal"])


@pytest.mark.parametrize(
    ("case", "y", "stat"),
    [
        ("variables", ["y", "x"], "mean"),
        ("categories", "growth", "proportion"),
        ("counts", "growth", "count"),
    ],
)
def test_covariance_of_variables_and_categories(design, case, y, stat):
    assert_moments(uq.tabulate(*opened(design), y, stat=stat), FIGURES[design][case])


def test_covariance_of_variables_in_domains(design):
    table = uq.tabulate(*opened(design), ["y", "x"], stat="mean", by="size")
    order = [3 * "yx".index(row["variable"]) + SIZES.index(row["domain"]) for row in table]
    assert_moments(table, FIGURES[design]["variables_in_domains"], order)


def test_covariance_of_categories_in_domains(design):
    table = uq.tabulate(*opened(design), "growth", stat="proportion", by="size")
    growth = ["down", "level", "up"]
    order = [3 * growth.index(row["category"]) + SIZES.index(row["domain"]) for row in table]
    assert_moments(table, FIGURES[design]["categories_in_domains"], order)


@pytest.mark.parametrize("case", ["whole", "two_by_three", "domain", "gaps"])
def test_independence(design, case):
    sample, data = opened(design)
    name, options = {
        "whole": ("growth", {}),
        "two_by_three": ("left", {}),
        "domain": ("growth", {"domain": data["part"] == "in"}),
        "gaps": ("growth_gaps", {"missing": "drop"}),
    }[case]
    found = uq.independence(sample, data[name], data["size"], **options)
    assert_same_test(found, FIGURES[design]["independence"][case])


@pytest.mark.parametrize("case", ["whole", "domain", "gaps"])
@pytest.mark.parametrize(
    ("stat", "y"),
    [("linear_regression", "y"), ("logistic_regression", "left"), ("poisson_regression", "y")],
)
def test_regression(design, stat, y, case):
    sample, data = opened(design)
    x, options = ["x", "seats", "growth"], {}
    if case == "gaps":
        y, x, options = f"{y}_gaps", ["x_gaps", "seats", "growth_gaps"], {"missing": "drop"}
    if case == "domain":
        data = data.with_columns(pl.col("part").replace("out", None))
        options = {"by": "part", "missing": "drop"}
    table = uq.tabulate(sample, data, y, stat=stat, x=x, **options)
    expected = FIGURES[design][stat][case]
    assert_moments(table, expected)
    assert column(table, "p_value") == near(expected["p"])


@pytest.mark.parametrize("case", ["whole", "domain", "gaps"])
def test_a_poisson_regression_with_an_offset(design, case):
    sample, data = opened(design)
    y, x, exposure, options = "y", ["x", "growth"], "seats", {}
    if case == "gaps":
        y, x, exposure, options = "y_gaps", ["growth_gaps"], "x_gaps", {"missing": "drop"}
    if case == "domain":
        options = {"by": "part"}
    data = data.with_columns(logarithm=pl.col(exposure).log())
    table = uq.tabulate(
        sample, data, y, stat="poisson_regression", x=x, offset="logarithm", **options
    )
    rows = [row for row in table if row.get("domain") != "out"]
    expected = FIGURES[design]["rates"][case]
    assert column(rows, "value") == near(expected["value"])
    assert column(rows, "se") == near(np.sqrt(np.diag(expected["covariance"])))
    assert column(rows, "p_value") == near(expected["p"])


@pytest.mark.parametrize("case", ["whole", "domain"])
@pytest.mark.parametrize(
    ("model", "covariance"), [(Probit, "observed"), (ProbitAsInGlm, "covariance")]
)
def test_a_probit_that_is_only_an_equation(design, case, model, covariance):
    """R's own iterations leave an error of about 1e-7 under this link."""
    where = "part=in" if case == "domain" else ()
    table = uq.tabulate(
        *opened(design), "left", stat=model(), x=["x", "seats", "growth"], where=where
    )
    expected = FIGURES[design]["probit"][case]
    errors = np.sqrt(np.diag(expected[covariance]))
    assert column(table, "value") == pytest.approx(expected["value"], rel=1e-6, abs=0)
    assert column(table, "se") == pytest.approx(errors, rel=1e-6, abs=0)
