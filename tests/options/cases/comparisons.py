"""Comparing domains, and a model's predictors, by each route."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import unequal as uq
from options import frames
from options.harness import add, case
from unequal.registry.lookup import Registry, registry

RNG = np.random.default_rng(8)
ROWS = {
    "p": RNG.uniform(0.1, 0.6, 48).round(2),
    "y": RNG.normal(5, 2, 48).round(2),
    "x": RNG.uniform(1, 3, 48).round(2),
    "g": np.array(["north", "south"] * 24),
    "c": RNG.integers(1, 4, 48),
}
SAMPLE = uq.external_sample(ROWS["p"])


def by_every_route(user, **ask):
    name, ask = frames.write(ROWS), {"pi": "p", **ask}
    return [
        json.loads(user.command("estimate", name, json=True, **ask).out),
        uq.run(user.pipeline(estimate=[{"sample": name, **ask}]))[0],
    ]


@case
def differences_with_a_test(user):
    difference = SAMPLE.total(np.where(ROWS["g"] == "south", 1, -1) * ROWS["y"])
    t = difference.value / difference.se
    wanted = (difference.value, difference.se, t**2, *[2 * stats.t.sf(abs(t), 47)] * 2)
    for (row,) in by_every_route(user, y=["y"], by=["g"], versus="north", test=True):
        keys = ("value", "se", "test_statistic", "p_value", "test_p")
        assert [row[key] for key in keys] == pytest.approx(wanted)


@case
def a_table_compares_its_rows(user):
    table = uq.tabulate(SAMPLE, ROWS, "y", by="g")
    difference = SAMPLE.total(np.where(ROWS["g"] == "south", 1, -1) * ROWS["y"])
    assert table.contrast([-1, 1]).se == pytest.approx(difference.se)
    assert table.versus("north")[0]["value"] == pytest.approx(difference.value)


@case
def a_test_of_independence(user):
    strata = np.arange(48) == 0
    sample, kept = uq.external_sample(ROWS["p"], strata=strata), np.arange(48) < 44
    c = np.where(np.arange(48) == 5, np.nan, ROWS["c"])
    options = {"method": "with_replacement", "lonely": "certainty", "missing": "drop"}
    test = uq.independence(sample, ROWS["g"], c == 1, domain=kept & (c == c), **options)
    assert uq.independence(sample, ROWS["g"], np.where(c > 1, 2, c), domain=kept, **options).p == (
        pytest.approx(test.p)
    )
    # In a 2 × 2 table, Pearson's statistic has one design effect.
    inside, w = kept & (c == c), sample.weights
    a, b = ROWS["g"] == "north", c == 1
    cells = [a & b, a & ~b, ~a & b, ~a & ~b]
    p = np.array([w[inside & each].sum() for each in cells]) / w[inside].sum()
    pearson = (p[0] * p[3] - p[1] * p[2]) ** 2 / np.prod([p[0] + p[1], p[2] + p[3]])
    pearson /= (p[0] + p[2]) * (p[1] + p[3])
    log_odds = sample.mean(np.array([1, -1, -1, 1]) / p @ cells, domain=inside, **options)
    assert test.statistic == pytest.approx(pearson * (1 / p).sum() / log_odds.variance)


class Spans(uq.Statistic):
    """For each predictor, the total of y times its number, or times its category's index."""

    name = "spans"
    inputs = ("y", "predictors")

    def components(self, data):
        return [f"{each.name} {each.categories}" for each in data.predictors]

    def columns(self, data):
        return [data.y * each.values for each in data.predictors]

    def of_totals(self, *totals):
        return totals


PREDICTORS = {"x": ["x", "g"], "x_category": ["c"]}
CODED = [ROWS["x"], ROWS["g"] == "south", ROWS["c"] - 1]
TERMS = ["x None", "g ('north', 'south')", "c ('1', '2', '3')"]


def with_spans(function):
    def registered(user):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(registry(), "__dict__", vars(Registry()))
            registry().register(Spans)
            function(user)

    add(function.__name__, registered)


@with_spans
def predictors_in_a_table(user):
    tables = by_every_route(user, y=["y"], stat="spans", **PREDICTORS)
    for table in [*tables, uq.tabulate(SAMPLE, ROWS, "y", stat="spans", **PREDICTORS)]:
        assert [row["term"] for row in table] == TERMS
        wanted = [SAMPLE.total(ROWS["y"] * each).se for each in CODED]
        assert [row["se"] for row in table] == pytest.approx(wanted)


@with_spans
def predictors_in_a_study(user):
    rows = {key: column[:7] for key, column in ROWS.items()}
    name, population = frames.write(rows), {"size": "p", "y": "y", **PREDICTORS}
    few = {"stat": "spans", "exact": True}
    user.command("compare", name, save="study.json", n=3, method="deville_1", **population, **few)
    study, design = {**few, "n": [3], "estimators": ["deville_1"]}, uq.design(size=rows["p"], n=3)
    codes = [*CODED[:2], np.unique(rows["c"], return_inverse=True)[1]]
    wanted = [design.variance(rows["y"] * each[:7]) for each in codes]
    x = {"x": rows["x"], "g": rows["g"], "c": np.array(list("?abc"))[rows["c"]]}
    for each in (
        uq.Study.from_json(Path("study.json").read_text("utf-8")),
        uq.run(user.pipeline(population=[{"file": name, **population}], study=study)),
        uq.compare(design, rows["y"], x=x, methods=["deville_1"], **few),
    ):
        assert [one.variance.value for one in each.cases] == pytest.approx(wanted)
