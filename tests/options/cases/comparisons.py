"""Comparing domains, and a model's predictors, by each route."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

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
HELD = uq.external_sample("p", data=ROWS)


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
    tables.append(uq.tabulate(SAMPLE, ROWS, "y", stat="spans", **PREDICTORS))
    tables.append(HELD.tabulate("y", stat="spans", **PREDICTORS))
    for table in tables:
        assert [row["term"] for row in table] == TERMS
        wanted = [SAMPLE.total(ROWS["y"] * each).se for each in CODED]
        assert [row["se"] for row in table] == pytest.approx(wanted)


@with_spans
def predictors_of_one_estimate(user):
    found = HELD.estimate("spans", "y", **PREDICTORS)
    assert list(found) == TERMS
    wanted = [np.sum(ROWS["y"] * each / ROWS["p"]) for each in CODED]
    assert [each.value for each in found.values()] == pytest.approx(wanted)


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


PANEL = {"id": np.arange(48), "size": ROWS["p"], "u": RNG.random(48), "x": ROWS["x"]}
LATER = PANEL | {"size": ROWS["p"] * RNG.uniform(0.7, 1.4, 48), "y": ROWS["y"] + ROWS["x"]}
WAVES = (PANEL | {"y": ROWS["y"]}, LATER)


def drawn_waves():
    designs = (uq.design("pareto", size=each["size"], n=20, prn=each["u"]) for each in WAVES)
    samples = [each.draw() for each in designs]
    return samples, [
        frames.take(*each) for each in zip(WAVES, (s.units for s in samples), strict=True)
    ]


@case
def the_change_since_an_earlier_wave(user):
    for name, frame in zip(("one.csv", "two.csv"), WAVES, strict=True):
        uq.draw_file(
            frames.write(frame), name, sampler="pareto", size="size", n=20, prn="u", id="id"
        )
    (one, two), rows = drawn_waves()
    wanted = uq.change(one, rows[0]["y"], two, rows[1]["y"], ratio=True)
    assert wanted.value == pytest.approx(
        two.total(rows[1]["y"]).value / one.total(rows[0]["y"]).value
    )
    ask = {"y": ["y"], "since": "one.csv", "change": "ratio"}
    for (row,) in (
        json.loads(user.command("estimate", "two.csv", json=True, **ask).out),
        uq.run(user.pipeline(estimate=[{"sample": "two.csv", **ask}]))[0],
        two.define(y=rows[1]["y"]).tabulate("y", since=one.define(y=rows[0]["y"]), change="ratio"),
    ):
        assert (row["value"], row["se"]) == pytest.approx((wanted.value, wanted.se))


@case
def a_change_from_a_constant_has_the_later_wave_s_variance(user):
    """Where the earlier y is 0 throughout, nothing is left but the later wave's own estimate."""
    strata = np.arange(48) < 2
    design = uq.design(
        "pareto", size=LATER["size"], n={True: 1, False: 30}, strata=strata, prn=LATER["u"]
    )
    wave = design.draw()
    rows, zeros = frames.take(LATER, wave.units), np.zeros(wave.n)
    y, inside = np.where(np.arange(wave.n) == 4, np.nan, rows["y"]), rows["id"] % 5 < 4
    options = {"method": "with_replacement", "level": 0.8, "missing": "drop", "lonely": "certainty"}
    for stat, own, paired in [
        ("ratio", {"x": rows["x"]}, {"x": (rows["x"], rows["x"])}),
        ("quantile", {"p": 0.4}, {"p": 0.4}),
    ]:
        alone = wave.estimate(stat, y, domain=inside, interval="t", **own, **options)
        earlier = zeros if stat == "ratio" else np.where(np.arange(wave.n) % 30 == 1, 1, zeros)
        with warnings.catch_warnings(action="ignore"):
            got = uq.change(
                wave, earlier, wave, y, stat, domain=(inside, inside), **paired, **options
            )
        assert (got.value, got.se, got.level) == pytest.approx((alone.value, alone.se, 0.8))


@case
def the_reference_level_of_a_regression(user):
    """With one category as predictor, a term is a difference of means on the link's scale."""
    rows = ROWS | {"y": 1.0 * (ROWS["y"] > 5)}
    north, south = (row["value"] for row in uq.tabulate(SAMPLE, rows, "y", stat="mean", by="g"))
    for name, link in {"linear": float, "logistic": special.logit, "poisson": np.log}.items():
        model = uq.method("statistic", f"{name}_regression", reference="g=south")
        _, row = uq.tabulate(SAMPLE, rows, "y", stat=model, x="g")
        assert row["term"] == "g: north vs south"
        assert row["value"] == pytest.approx(link(north) - link(south))


@case
def the_offset_of_a_regression(user):
    """With one category as predictor, the coefficients are a log rate and a log ratio of rates."""
    exposure = np.exp(ROWS["x"])
    north, south = (SAMPLE.ratio(ROWS["c"], exposure, domain=ROWS["g"] == g) for g in ROWS["g"][:2])
    wanted = np.log([north.value, south.value / north.value])
    ask = {"stat": "poisson_regression", "x": ["g"], "offset": "x"}
    tables = [
        *by_every_route(user, y=["c"], **ask),
        uq.tabulate(SAMPLE, ROWS, "c", **ask),
        HELD.tabulate("c", **ask),
    ]
    for table in tables:
        assert [row["value"] for row in table] == pytest.approx(wanted)
        assert table[0]["se"] == pytest.approx(north.cv)
    by_name = HELD.estimate("poisson_regression", "c", x="g", offset="x")
    as_array = SAMPLE.estimate("poisson_regression", ROWS["c"], x=ROWS["g"], offset=ROWS["x"])
    for terms in (by_name, as_array):
        assert [term.value for term in terms.values()] == pytest.approx(wanted)
