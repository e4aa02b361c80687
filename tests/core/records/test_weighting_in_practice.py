"""Caps, shares and nonresponse beyond classes in files, against Python and plain formulas."""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq
from helpers import plain_weights as plain
from helpers.public_use import write_labelled
from helpers.weighted_survey import (
    MODEL,
    OUTSIDE,
    PEOPLE,
    PERCENTAGES,
    STATUS,
    adjusted,
    edit,
    final_weights,
    outside,
    shuffle,
    statuses,
    write_targets,
)

pytestmark = pytest.mark.slow
DATA = Path(__file__).parents[2] / "data"
ROW = pl.int_range(pl.len())
CAPS = "0.6x,1.5x"
EVERYTHING = f"{STATUS} {MODEL} --targets t.csv --weight-bounds {CAPS}"
HOMES = "--response opened --response-cluster home --response-margin tenure --response-total rooms"
UNEVEN = {"sex": {"f": 130, "m": 110}, "age": {"mid": 100, "old": 60, "young": 90}}


def everything(sample, data):
    return adjusted(sample, data).calibrate(data, PERCENTAGES, shares=True, weight_bounds=CAPS)


def by_homes(sample, data):
    model = {"margins": data.select("tenure"), "x": data.select("rooms")}
    return sample.adjust(data["opened"], cluster=data["home"], **model)


#: Each step's flags, and the same step in Python.
STEPS = {
    "trimming": ("--weight-bounds 0.8x,1.3x", lambda s, _: s.calibrate(weight_bounds="0.8x,1.3x")),
    "shares": ("--targets t.csv", lambda s, data: s.calibrate(data, PERCENTAGES, shares=True)),
    "shares of a count": (
        "--targets t.csv --unit-count 300",
        lambda s, data: s.calibrate(data, PERCENTAGES, shares=True, unit_count=300),
    ),
    "scaled margins": (
        "--targets uneven.csv --scale-margins",
        lambda s, data: s.calibrate(data, UNEVEN, scale_margins=True),
    ),
    "unknown in classes": (
        f"{STATUS} --classes sex",
        lambda s, data: s.adjust(classes=data["sex"], **statuses(data)),
    ),
    "linear response": (
        f"{STATUS} {MODEL} --response-calibration linear",
        lambda s, data: adjusted(s, data, method="linear"),
    ),
    "homes": (HOMES, by_homes),
    "everything": (EVERYTHING, everything),
}


@pytest.fixture(autouse=True)
def targets(cli):
    write_targets()
    write_targets(UNEVEN, "total", "uneven.csv")


@pytest.fixture
def drawn(cli):
    """Sixty homes, drawn by their rooms."""
    PEOPLE.write_csv("people.csv")
    design = "--id id --cluster home --size rooms --cluster-size once --strata region -n 60"
    cli(f"draw people.csv {design} --seed 1 -o s.csv")
    shuffle("s.csv")
    sample, data = uq.open_sample("s.csv", ["id"])
    return sample, PEOPLE[data["id"].cast(int)]


def figures(row):
    return [row[key] for key in ("value", "se", "ci_lower", "ci_upper")]


def assert_estimates(cli, name, expected, data, flags=""):
    (row,), total = cli(f"estimate {name} --y y --json {flags}").rows, expected.total(data["y"])
    assert figures(row) == pytest.approx([total.value, total.se, *total.ci], rel=1e-8)
    assert row["interval"] == total.interval


def plain_response(d, data, factor="raking"):
    x = np.column_stack([plain.indicators(data["sex"], data["age"]), data["rooms"]])
    return plain.adjusted(d, x, **statuses(data), factor=factor)


def plain_everything(d, data, factor="linear"):
    before = plain_response(d, data) * statuses(data)["eligible"]
    shares = np.array([share for each in PERCENTAGES.values() for share in each.values()]) / 100
    caps = np.array([0.6, 1.5]) * before[before > 0].mean()
    x = plain.indicators(data["sex"], data["age"])
    return plain.calibrated(before, x, shares * before.sum(), factor, caps)


# Each step, from its record


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("replicates", ["", "--replicates 6 --seed 2"])
def test_a_step_is_taken_again_from_its_record(cli, drawn, step, replicates):
    flags, in_python = STEPS[step]
    cli(f"weight s.csv {flags} {replicates} -o w.csv")
    expected = in_python(*drawn).replicate(6, 2) if replicates else in_python(*drawn)
    for name in ("t.csv", "uneven.csv"):
        Path(name).unlink()
    shuffle("w.csv")
    assert_estimates(cli, "w.csv", expected, drawn[1])
    assert "Confirmed" in cli("replay w.csv").out


@pytest.mark.parametrize("step", ["homes", "everything"])
@pytest.mark.parametrize("replicates", ["", "--replicates jackknife"])
def test_an_outside_sample(cli, step, replicates):
    flags, in_python = STEPS[step]
    expected = in_python(outside(), PEOPLE)
    cli(f"weight s.csv {OUTSIDE} {flags} {replicates} -o w.csv")
    assert "Confirmed" in cli("replay w.csv").out
    shuffle("w.csv")
    expected = expected.replicate(method="jackknife") if replicates else expected
    assert_estimates(cli, "w.csv", expected, PEOPLE)


@pytest.mark.parametrize("step", ["homes", "everything"])
@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "tsv"])
def test_other_formats(cli, drawn, step, suffix):
    flags, in_python = STEPS[step]
    cli(f"weight s.csv {flags} -o w.{suffix}")
    assert_estimates(cli, f"w.{suffix}", in_python(*drawn), drawn[1])
    uq.read_table(f"w.{suffix}").write_csv("w.csv")
    assert_estimates(cli, "w.csv", in_python(*drawn), drawn[1])


@pytest.mark.parametrize(
    ("flags", "column", "change"),
    [
        (EVERYTHING, "status", pl.col("status").replace("absent", "refused")),
        (f"{STATUS} {MODEL}", "age", pl.col("age").replace({"old": "mid"})),
        (f"{STATUS} {MODEL}", "sex", pl.col("sex").reverse()),
        (f"{STATUS} --response-total w", "w", pl.col("w") + (ROW == 3)),
        ("--response opened --response-cluster address", "address", pl.col("id")),
    ],
)
def test_an_edit_to_a_column_of_the_adjustment_is_named(cli, drawn, flags, column, change):
    edit("s.csv", pl.col("home").alias("address"))
    cli(f"weight s.csv {flags} -o w.csv")
    edit("w.csv", change.alias(column))
    assert f"column {column} ha" in cli("estimate w.csv --y y", 2).err
    assert f"column {column} ha" in cli("replay w.csv", 1).out


def test_weighting_in_several_runs(cli, drawn):
    sample, data = drawn
    cli(f"weight s.csv {HOMES} -o a.csv")
    cli(f"weight a.csv {STATUS} {MODEL} -o b.csv")
    cli("weight b.csv --targets t.csv -o c.csv")
    assert "off the targets" in cli("weight c.csv --weight-bounds ,1.4x -o d.csv").err
    expected = adjusted(by_homes(sample, data), data).calibrate(data, PERCENTAGES, shares=True)
    with pytest.warns(uq.UnequalWarning, match="off the targets"):
        expected = expected.calibrate(weight_bounds=",1.4x")
    assert_estimates(cli, "d.csv", expected, data)
    before = final_weights("c.csv")
    cap = 1.4 * before[before > 0].mean()
    assert before.max() > cap
    assert final_weights("d.csv") == pytest.approx(plain.trimmed(before, (0, cap)))


def test_a_pipeline(cli, drawn):
    Path("p.toml").write_text(
        """version = 1
        [[weight]]
        sample = "s.csv"
        output = "w.csv"
        response = "status"
        responded = ["done"]
        ineligible = ["gone"]
        unknown = ["absent"]
        response_margin = ["sex", "age"]
        response_total = ["rooms"]
        targets = "t.csv"
        weight_bounds = ["0.6x", "1.5x"]
        [[estimate]]
        sample = "w.csv"
        y = ["y"]
        stat = "mean"
        range = [0, 120]
        """
    )
    (row,), mean = cli("run p.toml --json").rows, everything(*drawn).mean(drawn[1]["y"])
    assert figures(row) == pytest.approx([mean.value, mean.se, *mean.ci])


# With other features


def test_supplied_replicates_are_each_adjusted_and_calibrated(cli):
    theirs = PEOPLE["w"].to_numpy() * np.random.default_rng(1).uniform(0.6, 1.4, (4, 240))
    outside(PEOPLE.with_columns(pl.Series(f"rep{k + 1}", each) for k, each in enumerate(theirs)))
    design = "--weight w --replicate-columns rep --replicate-scale 0.3"
    cli(f"weight s.csv {design} {STATUS} {MODEL} --targets t.csv -o w.csv")
    x, y = plain.indicators(PEOPLE["sex"], PEOPLE["age"]), PEOPLE["y"].to_numpy()

    def total(d):
        before = plain_response(d, PEOPLE) * statuses(PEOPLE)["eligible"]
        shares = np.array([0.55, 0.45, 0.405, 0.245, 0.35])
        return plain.calibrated(before, x, shares * before.sum()) @ y

    full, *others = map(total, [PEOPLE["w"].to_numpy(), *theirs])
    shuffle("w.csv")
    (row,) = cli("estimate w.csv --y y --json").rows
    variance = 0.3 * np.sum((np.array(others) - full) ** 2)
    assert [row["value"], row["variance"]] == pytest.approx([full, variance])


def test_supplied_replicates_keep_the_limits_on_each_factor(cli):
    d, y = PEOPLE["w"].to_numpy(), PEOPLE["y"].to_numpy()
    theirs = d * np.random.default_rng(1).uniform(0.6, 1.4, (4, 240))
    outside(PEOPLE.with_columns(pl.Series(f"rep{k + 1}", each) for k, each in enumerate(theirs)))
    design = "--weight w --replicate-columns rep --replicate-scale 0.3"
    cli(f"weight s.csv {design} --weight-bounds 6,16 -o w.csv")
    full, *others = (plain.trimmed(w, (6 * w / d, 16 * w / d)) @ y for w in (d, *theirs))
    (row,) = cli("estimate w.csv --y y --json").rows
    variance = 0.3 * np.sum((np.array(others) - full) ** 2)
    assert [row["value"], row["variance"]] == pytest.approx([full, variance])


def test_the_frame_s_targets_are_met_with_the_ineligible_and_within_the_caps(cli, drawn):
    cli(f"weight s.csv {STATUS} {MODEL} --margin tenure --weight-bounds 1.5,3.5 -o w.csv")
    data = pl.read_csv("w.csv")
    before = plain_response(data["design_weight"].to_numpy(), data)
    counts = plain.indicators(PEOPLE["tenure"]).sum(axis=0)
    weights = plain.calibrated(before, plain.indicators(data["tenure"]), counts, caps=(1.5, 3.5))
    assert {1.5, 3.5} <= set(weights)
    assert final_weights() == pytest.approx(weights * statuses(data)["eligible"])


def test_capped_weights_stay_equal_within_a_home(cli):
    outside()
    cli(f"weight s.csv {OUTSIDE} --targets t.csv --equal-within home --weight-bounds 5,18 -o w.csv")
    d, x = PEOPLE["w"].to_numpy(), plain.indicators(PEOPLE["sex"], PEOPLE["age"])
    means = x.reshape(120, 2, 5).mean(axis=1).repeat(2, axis=0)
    totals = d.sum() * np.array([0.55, 0.45, 0.405, 0.245, 0.35])
    assert final_weights() == pytest.approx(plain.calibrated(d, means, totals, caps=(5, 18)))


def test_conditions_and_differences(cli, drawn):
    cli(f"weight s.csv {EVERYTHING} -o w.csv")
    sample, data = everything(*drawn), drawn[1]
    (row,) = cli("estimate w.csv --y y --stat mean --where rooms>=5 --json").rows
    mean = sample.mean(data["y"], domain=data["rooms"] >= 5)
    assert figures(row) == pytest.approx([mean.value, mean.se, *mean.ci])
    assert row["interval"] == "small_domain+leverage"
    (row,) = cli("estimate w.csv --y y --by tenure --versus owned --json").rows
    signed = sample.total(data["y"].to_numpy() * np.where(data["tenure"] == "owned", -1, 1))
    assert [row["value"], row["se"]] == pytest.approx([signed.value, signed.se])


@pytest.mark.parametrize("flags", [EVERYTHING, "--weight-bounds 0.8x,1.3x"])
def test_the_change_between_waves_that_share_every_unit(cli, flags):
    """With only y changed, the change is the total of the differences, with its error."""
    rng = np.random.default_rng(1)
    people = PEOPLE.with_columns(u=rng.random(240), rise=rng.normal(1, 2, 240))
    for name, added in (("one", 0), ("two", pl.col("rise"))):
        people.with_columns(pl.col("y") + added).write_csv(f"frame_{name}.csv")
        cli(f"draw frame_{name}.csv --id id --size rooms --prn u -n 120 -o {name}.csv")
        cli(f"weight {name}.csv {flags} -o w_{name}.csv")
    (rise,) = cli("estimate w_one.csv --y rise --json").rows
    (change,) = cli("estimate w_two.csv --y y --since w_one.csv --json").rows
    assert [change["value"], change["se"]] == pytest.approx([rise["value"], rise["se"]])


def test_a_missing_code_in_a_response_total_is_never_a_number(cli):
    coded = pl.when(pl.col("status") == "gone").then(-9).otherwise("rooms").alias("rooms")
    outside(PEOPLE.with_columns(coded))
    line = f"weight s.csv {OUTSIDE} {MODEL} --missing-code rooms=-9 -o w.csv"
    first = PEOPLE["status"].to_list().index("gone")
    assert f"row {first + 2}, column rooms" in cli(f"{line} {STATUS}", 2).err
    # With no unit of unknown eligibility, the ineligible need no value.
    cli(f"{line} --response status --responded done --ineligible gone")
    known = PEOPLE.with_columns(pl.col("status").replace("absent", "refused"))
    assert_estimates(cli, "w.csv", adjusted(outside(known), known), known)


def test_na_is_a_category_of_a_literal_response_margin(cli):
    sample = outside(PEOPLE.with_columns(pl.col("age").replace("old", "NA")))
    assert "--literal" in cli(f"weight s.csv {OUTSIDE} {STATUS} {MODEL} -o w.csv", 2).err
    cli(f"weight s.csv {OUTSIDE} {STATUS} {MODEL} --literal age -o w.csv")
    assert_estimates(cli, "w.csv", adjusted(sample, PEOPLE), PEOPLE)


def test_value_labels_outlast_the_weighting(cli):
    codes = PEOPLE.with_columns(pl.col("sex").replace_strict({"f": 1, "m": 2}))
    columns = {name: codes[name].to_numpy() for name in codes.columns if name != "opened"}
    write_labelled(columns, "s.sav", {"sex": {1: "Women", 2: "Men"}})
    write_targets({"sex": {"1": 55, "2": 45}, "age": PERCENTAGES["age"]})
    cli(f"weight s.sav {OUTSIDE} {EVERYTHING} -o w.csv")
    rows = cli("estimate w.csv --y y --by sex --labels stored --json").rows
    terms = plain_everything(PEOPLE["w"].to_numpy(), PEOPLE) * PEOPLE["y"].to_numpy()
    totals = dict(zip(("Women", "Men"), terms @ plain.indicators(PEOPLE["sex"]), strict=True))
    assert {row["domain"]: row["value"] for row in rows} == pytest.approx(totals)


class Hellinger(uq.Calibration):
    name = "hellinger"

    def factor(self, u):
        base = np.where(u < 2, 1 - u / 2, np.nan)
        return base**-2, base**-3


def hellinger(u):
    return (1 - u / 2) ** -2.0


def test_a_plugin_calibrates_within_caps(cli, register):
    register(Hellinger)
    outside()
    cli(f"weight s.csv {OUTSIDE} {EVERYTHING} --calibration hellinger -o w.csv")
    expected = plain_everything(PEOPLE["w"].to_numpy(), PEOPLE, hellinger)
    assert uq.open_sample("w.csv").sample.weights == pytest.approx(expected)


def test_a_plugin_adjusts_for_nonresponse(cli, register):
    register(Hellinger)
    outside()
    cli(f"weight s.csv {OUTSIDE} {STATUS} {MODEL} --response-calibration hellinger -o w.csv")
    expected = plain_response(PEOPLE["w"].to_numpy(), PEOPLE, hellinger)
    eligible = statuses(PEOPLE)["eligible"]
    assert uq.open_sample("w.csv").sample.weights == pytest.approx(expected * eligible)


# Tables of targets, and refusals


@pytest.mark.parametrize(
    ("table", "units"),
    [
        ("variable,category,share\nsex,f,0.55\nsex,m,0.45", None),
        ("Variable,Category,Percentage\nsex,f,55\nsex,m,45", None),
        ("variable,category,total\nsex,f,55%\nsex,m,45 %", None),
        ("variable;category;percent\nsex;f;55,0 %\nsex;m;45,0 %", None),
        ("variable,category,total\nsex,f,55%\nsex,m,45%\n,,3000", 3000),
        ("variable,category,total,percent\nsex,f,,55\nsex,m,,45\n,,3000,", 3000),
        ("variable,category,percent,total\nsex,f,55,1650\nsex,m,45,1350", 3000),
        ("variable,category,total,share\nsex,f,1650,over half\nsex,m,1350,", 3000),
    ],
)
def test_the_ways_to_write_shares(cli, table, units):
    outside()
    Path("t.csv").write_text(table)
    assert "warning" not in cli(f"weight s.csv {OUTSIDE} --targets t.csv -o w.csv").err
    sums = final_weights() @ plain.indicators(PEOPLE["sex"])
    assert sums == pytest.approx(np.array([0.55, 0.45]) * (units or PEOPLE["w"].sum()))


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("pct\nsex,f,55\nsex,m,45", "", "no column total, share or percent"),
        ("total\nsex,f,55%\nsex,m,45", "", "row 3, mixes shares"),
        ("percent\nrooms,,55", "", "row 2, has a share but no category"),
        ("total,percent\nsex,f,9,55\nsex,m,,45", "", "row 2, column percent: '55' is a second"),
        ("total,percent\nsex,f,,55\nsex,m,,", "", "row 3, column total"),
        ("percent\nsex,f,55\nsex,m,35", "", "sex sum to 90"),
        ("total\n,,3000", "--unit-count 3000", "leave --unit-count out"),
        ("total\nrooms,,9000", "--shares", "t.csv has none"),
    ],
)
def test_mistakes_in_shares(cli, table, flags, message):
    outside()
    Path("t.csv").write_text(f"variable,category,{table}")
    assert message in cli(f"weight s.csv {OUTSIDE} --targets t.csv {flags} -o w.csv", 2).err


def test_a_divided_cluster_is_found_by_its_row_in_the_file(cli, drawn):
    home = pl.read_csv("s.csv")["home"][40]
    edit("s.csv", pl.col("opened") ^ (ROW == 40))
    rows = np.flatnonzero(pl.read_csv("s.csv")["home"] == home) + 2
    said = cli(f"weight s.csv {HOMES} -o w.csv", 2).err
    assert any(f"s.csv, row {row}: A cluster responds as one" in said for row in rows)


# Stored records


def stored(name):
    return json.loads(Path(name).read_text("utf-8"))


def test_a_stored_sample_with_every_step(cli):
    """The first 48 homes, weighted with OUTSIDE and HOMES, and then with EVERYTHING."""
    shutil.copytree(DATA / "weighting_2", ".", dirs_exist_ok=True)
    data = pl.read_csv("capped.csv")
    x = np.column_stack([plain.indicators(data["tenure"]), data["rooms"]])
    of_homes = plain.adjusted(data["w"].to_numpy(), x, data["opened"].to_numpy())
    weights = plain_everything(of_homes, data)
    (row,) = cli("estimate capped.csv --y y --json").rows
    assert row["value"] == pytest.approx(weights @ data["y"].to_numpy())
    assert_estimates(cli, "capped.csv", everything(by_homes(outside(data), data), data), data)
    assert "Confirmed" in cli("replay capped.csv").out
    edit("capped.csv", pl.col("tenure").reverse())
    assert "column tenure have moved" in cli("estimate capped.csv --y y", 2).err


def test_a_record_has_the_optional_keys_only_if_they_are_used(cli):
    """A release that lacks an option refuses its key, even with no value."""
    outside()
    write_targets({"sex": {"f": 1500, "m": 1400}}, "total")
    cli(f"weight s.csv {OUTSIDE} --response opened --classes tenure --targets t.csv -o w.csv")
    assert stored("w.design.json")["steps"] == [
        {
            "response": "opened",
            "responded": [],
            "ineligible": [],
            "classes": ["tenure"],
            "calibration": {"name": "linear", "options": {}},
            "targets": [{"columns": ["sex"], "total": {"f": 1500, "m": 1400}}],
            "equal_within": [],
            "count_ineligible": False,
            "missing_code": [],
        }
    ]


def test_a_later_calibration_is_shown_though_it_comes_before_the_ineligible_are_set_aside(cli):
    PEOPLE.write_csv("people.csv")
    cli("draw people.csv --id id --size rooms -n 120 --seed 1 -o s.csv")
    cli("weight s.csv --response status --responded done --ineligible gone -o a.csv")
    shown = " ".join(cli("weight a.csv --total rooms -o w.csv").out.split())
    assert "Calibration by linear" in shown
    assert f"rooms {PEOPLE['rooms'].sum()} " in shown


def test_describe_counts_the_weights_at_a_cap(cli):
    Path("s.csv").write_text("w\n1\n2\n3\n10\n20\n")
    cli("weight s.csv --weight w --weight-bounds 0,9 -o w.csv")
    shown = " ".join(cli("describe w.csv").out.split())
    assert ("At the upper cap 3" in shown, "lower cap" in shown) == (True, False)
