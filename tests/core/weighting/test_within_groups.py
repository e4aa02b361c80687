"""Shares within groups. `test_terms_are_derivatives` has their terms, replicates and short cuts.

Release 0.3.0 wrote data/scaled_margins/weighted.csv from the two files beside it, with the flags
--weight w --targets t.csv --scale-margins.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq

STORED = Path(__file__).parents[2] / "data" / "scaled_margins"
DATA = {"region": list("NNNNNNSS"), "sex": list("fffmmmfm"), "age": list("ababaaba")}
POLL, CELL = uq.external_sample(weights=[1] * 8), [0, 0, 0, 1, 1, 1, 2, 3]
KEPT = [3.12, 2.88, 1.2, 0.8]


def by_sex(*figures):
    cells = [("N", "f"), ("N", "m"), ("S", "f"), ("S", "m")]
    return {("region", "sex"): dict(zip(cells, figures or (52, 48, 60, 40), strict=True))}


def cell_sums(totals, **options):
    return np.bincount(CELL, POLL.calibrate(DATA, totals, **{"shares": True} | options).weights)


@pytest.mark.parametrize("scale_margins", [False, True])
@pytest.mark.parametrize("figures", [(52, 48, 60, 40), (0.52, 0.48, 0.6, 0.4)])
def test_each_group_keeps_its_sum(figures, scale_margins):
    assert cell_sums(by_sex(*figures), scale_margins=scale_margins) == pytest.approx(KEPT)


def test_the_groups_may_be_a_later_column():
    assert cell_sums(by_sex(70, 80, 30, 20)) == pytest.approx([2.8, 3.2, 1.2, 0.8])


def test_rounding_is_allowed_in_each_group():
    with pytest.warns(uq.UnequalWarning, match="sum to 99 in region = S. That is taken for round"):
        assert cell_sums(by_sex(52, 48, 66, 33)) == pytest.approx([3.12, 2.88, 4 / 3, 2 / 3])


def test_shares_that_sum_both_ways_are_within_the_first_column_unless_that_is_stated():
    with pytest.warns(uq.UnequalWarning, match="within each region, though .* within each sex"):
        assert cell_sums(by_sex(60, 40, 40, 60)) == pytest.approx([3.6, 2.4, 0.8, 1.2])
    stated = cell_sums(by_sex(60, 40, 40, 60), shares={("region", "sex"): "sex"})
    assert stated == pytest.approx([2.4, 1.6, 1.6, 2.4])
    with pytest.raises(uq.InputError, match="cannot be within age"):
        cell_sums(by_sex(), shares={"region / sex": ["age"]})


def test_shares_within_a_hundred_groups_are_no_percentages():
    data, d = {"area": np.arange(200) // 2, "sex": np.arange(200) % 2}, np.arange(1.0, 201)
    shares = {(area, sex): (0.55, 0.45)[sex] for area, sex in np.ndindex(100, 2)}
    with pytest.warns(uq.UnequalWarning, match="also sum to 100 in all"):
        sample = uq.external_sample(weights=d).calibrate(
            data, {("area", "sex"): shares}, shares=True
        )
    assert sample.weights == pytest.approx(np.outer(d[::2] + d[1::2], [0.55, 0.45]).ravel())


@pytest.mark.parametrize(("north", "women"), [("N / E", "f"), ("N", "f / x")])
def test_a_label_may_have_the_mark_of_crossing(north, women):
    new = {"N": north, "f": women}
    data = {name: [new.get(each, each) for each in column] for name, column in DATA.items()}
    cells = by_sex()["region", "sex"]
    totals = {("region", "sex"): {tuple(new.get(e, e) for e in k): v for k, v in cells.items()}}
    weights = POLL.calibrate(data, totals, shares=True).weights
    assert np.bincount(CELL, weights) == pytest.approx(KEPT)


@pytest.mark.parametrize(
    ("others", "options", "regions"),
    [
        ({"region": {"N": 5, "S": 5}}, {"shares": ["region / sex"]}, [5, 5]),
        ({"region": {"N": 25, "S": 75}}, {}, [2, 6]),
        ({"region": {"N": 25, "S": 75}}, {"unit_count": 40}, [10, 30]),
        ({}, {"unit_count": 40}, [30, 10]),
        ({"age": {"a": 6, "b": 4}}, {"shares": ["region / sex"]}, [7.5, 2.5]),
    ],
)
def test_other_targets_may_fix_the_groups_sums(others, options, regions):
    wanted = np.repeat(regions, 2) * [0.52, 0.48, 0.6, 0.4]
    assert cell_sums(by_sex() | others, **options) == pytest.approx(wanted)


@pytest.mark.parametrize("columns", [("sex", "age"), ("region", "sex", "age")])
def test_one_margins_cells_may_be_anothers_groups(columns):
    """The margin that fixes the other's groups goes first, though it is given last."""
    rng = np.random.default_rng(1)
    data = {
        name: rng.integers(0, size, 90) for name, size in [("region", 3), ("sex", 2), ("age", 2)]
    }
    d, women = rng.uniform(1, 3, 90), np.array([0.52, 0.6, 0.45])
    of_sex = {(k, sex): (women[k], 1 - women[k])[sex] for k, sex in np.ndindex(3, 2)}
    of_age = {cell: (0.3, 0.7)[cell[-1]] for cell in np.ndindex(*(3, 2, 2)[-len(columns) :])}
    totals = {columns: of_age, ("region", "sex"): of_sex}
    w = uq.external_sample(weights=d).calibrate(data, totals, "raking", shares=True).weights
    regions, is_woman = np.bincount(data["region"], d), data["sex"] == 0
    assert np.bincount(data["region"], w * is_woman) == pytest.approx(regions * women)
    assert np.bincount(data["region"], w) == pytest.approx(regions)
    assert w @ (is_woman & (data["age"] == 0)) == pytest.approx(0.3 * regions @ women)


@pytest.mark.parametrize("women", [54, 45])
def test_a_margin_that_the_groups_own_sums_settle_is_refused(women):
    """Even if this sample's sums happen to give it, as they do 54%, a replicate's would not."""
    totals = by_sex(48, 52, 72, 28) | {"sex": {"f": women, "m": 100 - women}}
    with pytest.raises(uq.InputError, match=r"cannot all be met.*targets for the groups"):
        cell_sums(totals)


def test_margins_that_agree_but_for_rounding_do_so_in_each_replicate(monkeypatch):
    rng = np.random.default_rng(2)
    data = {"region": rng.choice(["N", "S"], 60), "sex": rng.choice(["f", "m"], 60)}
    sample, y = uq.external_sample(weights=rng.uniform(1, 3, 60)), rng.gamma(2, size=60)
    with pytest.warns(uq.UnequalWarning, match="share a column"):
        sample = sample.calibrate(
            data, by_sex(52, 48, 51, 49) | {"sex": {"f": 51, "m": 49}}, shares=True
        )
    monkeypatch.setattr("unequal_plugins.replications.fay.Fay.furthest", 1e-5)
    assert sample.replicate(rng=1).total(y).se == pytest.approx(sample.total(y).se, rel=1e-5)


@pytest.mark.parametrize("replicated", [False, True])
@pytest.mark.parametrize("method", ["linear", "raking"])
def test_a_share_is_exact_and_its_groups_sum_is_as_uncertain_as_it_was(method, replicated):
    rng = np.random.default_rng(3)
    data = {"region": rng.choice(["N", "S"], 60), "sex": rng.choice(["f", "m"], 60)}
    before, north = uq.external_sample(weights=rng.uniform(1, 3, 60)), data["region"] == "N"
    after = before.calibrate(data, by_sex(), method, shares=True)
    after = after.replicate(method="jackknife") if replicated else after
    assert after.total(north).se == pytest.approx(before.total(north).se)
    share = after.proportion(data["sex"] == "f", domain=north)
    assert (share.se, share.ci) == (0, pytest.approx((0.52, 0.52)))


@pytest.mark.parametrize("method", ["linear", "raking"])
@pytest.mark.parametrize("seed", range(3))
def test_a_replicate_may_lose_a_whole_group(seed, method):
    rng, area, sex = np.random.default_rng(seed), np.arange(60) // 12, np.arange(60) % 2
    data, d = {"area": area, "sex": sex, "age": np.arange(60) // 2 % 2}, rng.uniform(1, 3, 60)
    in_areas = {cell: (55, 45)[cell[1]] for cell in np.ndindex(5, 2)}
    totals = {("area", "sex"): in_areas, "age": {0: 40, 1: 60}}
    sample = uq.external_sample(weights=d, cluster=area)
    after = sample.calibrate(data, totals, method, shares=True).replicate(method="jackknife")
    areas = area[:, None] == np.arange(5)
    sums = sample.replicate(method="jackknife").replicate_weights @ areas
    assert (after.replicate_weights * (sex == 0)) @ areas == pytest.approx(0.55 * sums)


@pytest.mark.parametrize(
    ("totals", "shares", "message"),
    [
        (by_sex(52, 48, 60, 35), True, "within each region.*95 in region = S. Correct those"),
        (by_sex(520, 480, 600, 400), True, "sum to 2,000"),
        ({"age": {"a": 50, "b": 45}} | by_sex(52, 48, 60, 35), True, "within each region"),
        ({"age": {"a": 130, "b": 90}} | by_sex(), False, "if they are shares, set `shares`"),
        ({"sex": {"f": 5.2, "m": 4.8}, "age": {"a": 6000, "b": 4000}}, False, "disagree"),
    ],
)
def test_scaling_is_not_advised_where_it_would_mislead(totals, shares, message):
    with pytest.raises(uq.InputError, match=message) as caught:
        cell_sums(totals, shares=shares)
    assert "scale_margins" not in str(caught.value)


def test_the_advice_to_scale_one_margin_leaves_another_within_its_groups():
    totals = by_sex() | {"age": {"a": 57, "b": 38}}
    with pytest.raises(uq.InputError, match=r"age sum to 95.*`scale_margins`.* to 8 units"):
        cell_sums(totals)
    assert cell_sums(totals, scale_margins=True) == pytest.approx(KEPT)


def test_shares_within_groups_that_are_taken_for_something_else_get_a_warning():
    with pytest.warns(uq.UnequalWarning, match="scaled as shares of all units"):
        cell_sums(by_sex(52, 48, 60, 35), scale_margins=True)
    with pytest.warns(uq.UnequalWarning, match="100 in each region, and are taken as counts"):
        uq.external_sample(weights=[25] * 8).calibrate(DATA, by_sex())
    counted = uq.external_sample(weights=[17] * 6 + [50] * 2).calibrate(DATA, by_sex())
    assert np.bincount(CELL, counted.weights) == pytest.approx([52, 48, 60, 40])


@pytest.mark.parametrize("flag", ["", "--scale-margins"])
def test_a_table_of_targets_and_its_record(cli, flag):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    shown = cli(f"weight s.csv --weight w --targets t.csv {flag} -o w.csv").out
    assert "taken within the groups of region. Each keeps its own sum of weights." in shown
    assert np.bincount(CELL, pl.read_csv("w.csv")["final_weight"]) == pytest.approx(KEPT)
    (row,) = json.loads(cli("estimate w.csv --y y --json").out)
    wanted = POLL.calibrate(DATA, by_sex(), shares=True).total(pl.read_csv("s.csv")["y"])
    assert (row["value"], row["se"]) == pytest.approx((wanted.value, wanted.se))
    cli("estimate w.csv --y y --report r.html")
    assert "shares by region × sex within each region" in Path("r.html").read_text("utf-8")


def test_a_release_that_scaled_the_groups_alike_keeps_its_weights(cli):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    cli("weight weighted.csv --replicates 4 --seed 1 -o again.csv")
    for name in ("weighted.csv", "again.csv"):
        with pytest.warns(uq.UnequalWarning, match="makes those groups about equal"):
            weights = uq.open_sample(name).sample.weights
        assert np.bincount(CELL, weights) == pytest.approx([2.08, 1.92, 2.4, 1.6])


def test_with_equal_weights_in_households_and_rows_that_are_ineligible(monkeypatch):
    rng, home = np.random.default_rng(4), np.arange(120) // 2
    data = {"region": rng.choice(["N", "S"], 60)[home], "sex": rng.choice(["f", "m"], 120)}
    sample = uq.external_sample(weights=rng.uniform(1, 3, 60)[home], cluster=home)
    before, y = sample.adjust(home % 5 > 1, eligible=home % 5 > 0), rng.gamma(2, size=120)
    after = before.calibrate(data, by_sex(), "raking", shares=True, equal_within=home)
    north = data["region"] == "N"
    assert after.weights @ (north & (data["sex"] == "f")) == pytest.approx(
        0.52 * before.weights @ north
    )
    assert after.total(north).se == pytest.approx(before.total(north).se)
    # The linear term leaves out how the factors' curvature bears on the slopes, as R's does.
    monkeypatch.setattr("unequal_plugins.replications.fay.Fay.furthest", 1e-5)
    assert after.replicate(rng=1).total(y).se == pytest.approx(after.total(y).se, rel=0.01)
