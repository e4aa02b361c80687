"""Columns by name give what the same columns give as arrays, and a sample keeps its rows."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unequal as uq

MU = uq.mu284()
MAKERS = pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame])


@MAKERS
def test_a_whole_survey_by_name_is_that_by_arrays(make):
    named = uq.design(data=make(MU), size="P85", cluster="CL", n=20).then(n=3, size="S82").draw(1)
    plain = uq.design(size=MU["P85"], cluster=MU["CL"], n=20).then(n=3, size=MU["S82"]).draw(1)
    rows = {name: column[plain.units] for name, column in MU.items()}
    assert_array_equal(named.data["LABEL"], rows["LABEL"])
    north, totals = rows["REG"] > 4, {"north": {False: 143, True: 141}, "P75": 8182}
    named = named.define(north="REG > 4").adjust("LABEL % 7 > 0", "north").calibrate(totals=totals)
    plain = plain.adjust(rows["LABEL"] % 7 > 0, north).calibrate(rows | {"north": north}, totals)
    assert_allclose(named.weights, plain.weights, rtol=1e-12)
    for one, two in [(named, plain), (named.replicate(30, 2), plain.replicate(30, 2))]:
        found = one.where("S82>=45").ratio("RMT85", "P85")
        wanted = two.ratio(rows["RMT85"], rows["P85"], domain=rows["S82"] >= 45)
        assert_allclose([found.value, *found.ci], [wanted.value, *wanted.ci], rtol=1e-9)
        table = one.tabulate("SS82", stat="mean", by="north")
        assert_allclose(table["se"], [two.mean(rows["SS82"], domain=north == k).se for k in (0, 1)])


@MAKERS
def test_planning_variances_and_studies_take_names(make):
    design = uq.design(data=make(MU), size="P85", strata=["REG"], n=40)
    plain = uq.design(size=MU["P85"], strata=MU["REG"], n=40)
    assert design.variance("RMT85") == plain.variance(MU["RMT85"])
    options = {"replicates": 20, "rng": 1, "methods": ["deville_1"], "stat": "ratio"}
    study = uq.compare(design, "RMT85", x="P75", by="REG", **options)
    assert study.table == uq.compare(plain, MU["RMT85"], x=MU["P75"], by=MU["REG"], **options).table
    plan = uq.plan(data=make(MU), size="P85", y="RMT85", cv=0.01, strata="REG")
    assert plan.design.draw(1).data.height == plan.n == 53
    assert uq.design("srs", data=make(MU), n=4).pi[0] == pytest.approx(4 / 284)


@MAKERS
def test_waves_keep_their_rows(make):
    old, new = (
        {name: each[rows] for name, each in MU.items()} for rows in (np.s_[:270], np.s_[9:])
    )
    first = uq.design(data=make(old), size="P75", n=40).draw(1)
    design = uq.design(data=make(new), size="P85", n=40)
    wave = design.follow(first, ids="LABEL", share=0.2, rng=2)
    plain = design.follow(first, ids=(old["LABEL"], new["LABEL"]), share=0.2, rng=2)
    assert_array_equal(wave.data["LABEL"], new["LABEL"][plain.units])
    change = uq.change(first, old["SS82"][first.units], plain, new["SS82"][plain.units])
    assert uq.change(first, "SS82", wave, "SS82") == change
    assert wave.tabulate("SS82", since=first)["se"] == pytest.approx([change.se])
    larger = design.resize(wave, 50, rng=3).define(one="1")
    assert_array_equal(larger.data["LABEL"], new["LABEL"][larger.units])
    assert len(larger.joined) == 10
    twin = uq.design(data=make(old | {"LABEL": old["LABEL"] + 1000}), size="P75", n=40).draw(1)
    with pytest.raises(uq.InputError, match="from other units"):
        uq.change(twin, "SS82", wave, "SS82")


def test_an_outside_sample_takes_stages_and_replicates_by_name():
    rows = {"p": [0.5] * 4, "psu": list("aabb"), "N": [4, 4, 8, 8], "y": [1, 2, 3, 5]}
    sample = uq.external_sample("p", data=rows, cluster="psu").then(population_size="N")
    plain = uq.external_sample(rows["p"], cluster=rows["psu"]).then(population_size=rows["N"])
    assert sample.total("y") == plain.total(rows["y"])
    rows = {"w0": [1, 1, 1], "w1": [0, 1.5, 1.5], "w2": [1.5, 0, 1.5], "w3": [1.5, 1.5, 0]}
    for names in ("w", ["w1", "w2", "w3"]):
        sample = uq.external_sample(
            data=rows | {"y": [1, 2, 6]},
            weights="w0",
            replicate_weights=names,
            replicate_method="jk1",
        )
        assert sample.mean("y").variance == pytest.approx(7 / 3)


def sorted_in_place(frame):
    frame.loc[:, "y"] = frame["y"].to_numpy()[::-1].copy()
    frame.loc[0, "w"] = 1000


def test_sorting_a_frame_afterwards_changes_nothing():
    frame = pd.DataFrame({"w": [1, 1, 8], "y": [30, 20, 10]})
    sample = uq.external_sample(data=frame, weights="w")
    sorted_in_place(frame)
    assert sample.mean("y").value == pickle.loads(pickle.dumps(sample)).mean("y").value == 13


def test_arrays_get_a_warning_if_the_rows_have_moved():
    frame = pd.DataFrame({"w": [1, 1, 8], "y": [30, 20, 10]})
    sample, moved = uq.external_sample(weights=frame.w), frame.sort_values("y")
    for data in (moved, moved[["y"]], moved.reset_index(), pl.DataFrame(moved.to_dict("list"))):
        with pytest.warns(uq.UnequalWarning, match="rows have moved"):
            uq.tabulate(sample, data, "y", stat="mean")
    with pytest.warns(uq.UnequalWarning, match="rows have moved"):
        sample.replicate(method="jackknife").mean(moved.y)
    assert uq.tabulate(sample, frame, "y", stat="mean")["value"] == [13]
    with pytest.warns(uq.UnequalWarning, match="rows have moved"):
        uq.external_sample(data=moved, weights=frame.w)
    # A merge numbers its rows afresh, and they are still in the order of the sample.
    assert uq.external_sample(weights=moved.w).mean(moved.reset_index().y).value == 13


def test_so_do_the_rows_of_a_drawn_sample():
    frame = pd.DataFrame(MU)
    sample = uq.design(size=frame.P85, n=10).draw(1)
    rows = frame.iloc[sample.units]
    assert uq.tabulate(sample, rows, "RMT85")["value"] == [sample.total(rows.RMT85).value]
    with pytest.warns(uq.UnequalWarning, match="column P85"):
        uq.tabulate(sample, rows.sort_values("S82"), "RMT85")


LEVELS = ["low", "mid", "high"]
GRADE, Y = ["high", "low", "mid"] * 4, [9, 1, 4, 8, 2, 6, 7, 1, 5, 9, 3, 4]


@pytest.mark.parametrize(
    ("frame", "levels"),
    [
        (pd.DataFrame({"g": pd.Categorical(GRADE, LEVELS, ordered=True), "y": Y}), LEVELS),
        (pl.DataFrame({"g": pl.Series(GRADE, dtype=pl.Enum([*LEVELS, "unseen"])), "y": Y}), LEVELS),
        (
            pd.DataFrame({"g": pd.cut([150, 7, 12] * 4, [5, 10, 100, 200]), "y": Y}),
            ["(5, 10]", "(10, 100]", "(100, 200]"],
        ),
    ],
)
@pytest.mark.parametrize("held", [True, False])
def test_ordered_categories_keep_their_order(frame, levels, held):
    sample = uq.external_sample(data=frame, equal_weights=True)

    def table(y, **options):
        return sample.tabulate(y, **options) if held else uq.tabulate(sample, frame, y, **options)

    assert table("y", by="g")["domain"] == table("g", stat="count")["category"] == levels
    model = table("y", stat="linear_regression", x="g")
    assert model["term"][1:] == [f"g: {level} vs {levels[0]}" for level in levels[1:]]
    assert_allclose(model["value"], [1.75, 3, 6.5])
    assert table("y", where=f"g>='{levels[1]}'")["value"] == [52]
    assert sample.define(copy="g").tabulate("y", by="copy")["domain"] == levels


def test_text_for_a_missing_value_is_missing_unless_it_is_literal():
    rows = {"w": [1, 2, 3, 4], "y": [1, 2, 3, 5], "land": ["NA", "SE", "NA", "SE"]}
    sample = uq.external_sample(data=rows, weights="w")
    with pytest.raises(uq.InputError, match="missing"):
        sample.tabulate("y", by="land")
    assert sample.declare(literal="land").tabulate("y", by="land")["land"] == ["NA", "SE"]
    with pytest.warns(uq.UnequalWarning, match="NA in land counts as a domain"):
        assert len(uq.tabulate(sample, rows, "y", by="land")) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: uq.design(size="P85", n=4), "no columns to name"),
        (lambda: uq.design(data=MU, size="P58", n=4), "Did you mean"),
        (lambda: uq.design(data=MU, size=[1, 2, 3], n=2), "284 rows, but the design 3"),
        (lambda: uq.design(data={"a": [1, 2], "b": [1]}, size="a", n=1), "Column b"),
        (lambda: uq.design(data="frame.csv", size="a", n=1), "must be a pandas or polars"),
        (lambda: uq.external_sample([0.5] * 3, data=MU), "284 rows, but the sample 3"),
        (lambda: uq.external_sample([0.5] * 3).mean("y"), "no columns to name"),
        (lambda: uq.external_sample([0.5] * 3).where("y>1"), "holds no columns"),
        (lambda: uq.external_sample([0.5] * 2).where([1, 0]).adjust([1, 1]), "Weight it first"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(uq.InputError, match=message):
        call()
