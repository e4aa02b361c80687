"""A weighted file that has changed since: what still opens, and which column a refusal names."""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq

pytestmark = pytest.mark.slow
DATA = Path(__file__).parents[2] / "data"
STEPS = "--response r --classes kind --targets t.csv"
OUTSIDE = "--weight w --strata h --cluster psu --fpc N"


def edit(change, name="w.csv"):
    change(pl.read_csv(name)).write_csv(name)


def reverse(*names):
    return lambda data: data.with_columns(pl.col(*names).reverse())


def shuffle(data):
    return data.sample(fraction=1, shuffle=True, seed=1)


def refusal(cli, name="w.csv"):
    """Give the reason for which `estimate` refuses, once `replay` and `weight` have given it."""
    said = cli(f"estimate {name} --y y", 2).err.splitlines()[-1]
    reason = said.partition(name)[2]
    assert reason in cli(f"replay {name}", 1).out
    assert reason in cli(f"weight {name} --replicates 2 -o again.csv", 2).err
    return reason


def figures(cli, name="w.csv"):
    done = cli(f"estimate {name} --y y --json")
    assert "warning:" not in done.err
    return [done.rows[0]["value"], done.rows[0]["se"]]


@pytest.mark.parametrize("identifier", ["", "--id y"])
@pytest.mark.parametrize("dropped", [[], ["final_weight"]])
def test_a_reversed_response_is_named(cli, identifier, dropped):
    pl.DataFrame({"y": [1, 2, 3, 4, 50, 60, 70, 80]}).write_csv("units.csv")
    cli(f"draw units.csv --sampler srs -n 6 --seed 1 {identifier} -o s.csv")
    edit(lambda data: data.with_columns(r=pl.Series([1, 1, 1, 1, 0, 0])), "s.csv")
    cli("weight s.csv --response r -o w.csv")
    assert cli("estimate w.csv --y y --stat mean --json").rows[0]["value"] == pytest.approx(28.5)
    edit(lambda data: reverse("r")(data).drop(dropped))
    assert "column r have moved between rows, against the drawn units" in refusal(cli)


def rows():
    """All weights are equal before the steps, so most changes leave their sorted list alone."""
    k = np.arange(24)
    columns = {"id": [f"{each:03d}" for each in k], "y": k * k % 17, "w": 10 / 3, "N": 20.0}
    columns |= {"h": k // 12, "psu": k // 2, "kind": np.where(k % 3, "b", "a"), "r": k % 5 > 0}
    return pl.DataFrame(columns | {"x": 1 + np.sin(k) / 7, "sex": np.where(k % 4 < 2, "f", "m")})


@pytest.fixture
def outside(cli):
    rows().write_csv("s.csv")
    Path("t.csv").write_text("variable,category,total\nsex,f,38\nsex,m,42\nx,,80.5\n")
    cli(f"weight s.csv {OUTSIDE} {STEPS} -o w.csv")


@pytest.mark.usefixtures("outside")
@pytest.mark.parametrize("name", ["r", "kind", "sex", "x", "h", "psu"])
def test_each_column_that_was_used_is_named_if_it_moves(cli, name):
    edit(lambda data: shuffle(reverse(name)(data)).drop("final_weight"))
    reason = refusal(cli)
    assert f"column {name} have moved between rows, against id, y." in reason
    assert reason.count("column") == 1


@pytest.mark.usefixtures("outside")
@pytest.mark.parametrize(
    ("name", "value"), [("r", False), ("kind", "c"), ("x", 1.1), ("psu", 2), ("w", 4), ("N", 21)]
)
def test_or_is_edited_or_dropped(cli, name, value):
    edit(lambda data: data.with_columns(data[name].scatter(1, value)))
    assert f"weighted, column {name} has been edited." in refusal(cli)
    edit(lambda data: data.drop(name))
    assert f"no column {name}, which its weighting used" in refusal(cli)


@pytest.mark.usefixtures("outside")
def test_lost_rows_are_counted(cli):
    edit(lambda data: data.head(23))
    assert "has 23 rows, and had 24" in refusal(cli)


@pytest.mark.usefixtures("outside")
def test_columns_that_were_used_are_tied_to_each_other(cli):
    edit(lambda data: reverse("psu")(data).drop("id").with_columns(y=1))
    assert "one of the columns w, N, h, psu, x, r, kind, sex have moved" in refusal(cli)


@pytest.mark.usefixtures("outside")
@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda data: data.with_columns(added=1).rename(str.upper), "w.csv"),
        (lambda data: data.drop("id", "final_weight"), "w.csv"),
        (lambda data: data.with_columns(pl.col("r").cast(int), pl.col("h").cast(float)), "w.csv"),
        (lambda data: data.with_columns(pl.col("x", "w").round(9)), "w.csv"),
        (lambda data: data, "w.parquet"),
        (lambda data: data, "w.xlsx"),
    ],
)
def test_harmless_changes_leave_the_estimates(cli, change, name):
    expected, data = figures(cli), shuffle(change(pl.read_csv("w.csv")))
    {"w.csv": data.write_csv, "w.parquet": data.write_parquet, "w.xlsx": data.write_excel}[name](
        name
    )
    assert figures(cli, name) == pytest.approx(expected)
    cli(f"replay {name}")


@pytest.mark.usefixtures("outside")
def test_columns_that_were_not_used_are_the_users_own(cli):
    weights = uq.open_sample("w.csv").sample.weights
    edit(reverse("y"))
    assert uq.open_sample("w.csv").sample.weights == pytest.approx(weights)
    edit(reverse("final_weight"))
    assert "final_weight was edited. The record's" in cli("estimate w.csv --y y").err


def test_two_close_numbers_that_trade_places_among_many_rows(cli):
    k = np.arange(10_000)
    pl.DataFrame({"id": k, "y": 1, "w": 2, "x": 1 + k / 3000}).write_csv("s.csv")
    Path("t.csv").write_text("variable,total\nx,54000\n")
    cli("weight s.csv --weight w --targets t.csv -o w.csv")
    edit(lambda data: data.with_columns(pl.col("x").cast(pl.Float32).cast(pl.Float64)))
    cli("estimate w.csv --y y")
    edit(lambda data: data.with_columns(data["x"].scatter([0, 1], data["x"][[1, 0]])))
    assert "column x have moved" in cli("estimate w.csv --y y", 2).err


def test_final_weights_show_a_move_that_no_other_column_can(cli):
    pl.DataFrame({"w": [2] * 4, "y": [1, 1, 5, 5], "r": [1, 0, 1, 1]}).write_csv("s.csv")
    cli("weight s.csv --weight w --response r -o w.csv")
    edit(lambda data: data.with_columns(r=pl.Series([0, 1, 1, 1])))
    assert "follow from w, r are those of final_weight" in refusal(cli)


def test_replicates_are_tied_to_rows_of_equal_weight(cli):
    rows().write_csv("s.csv")
    cli(f"weight s.csv {OUTSIDE} --replicates jackknife -o w.csv")
    edit(reverse("replicate_weight_1"))
    assert "replicate weights have moved" in cli("estimate w.csv --y y", 2).err


def test_rows_that_were_alike_in_the_frame_may_be_sorted(cli):
    pl.DataFrame({"sex": list("fm") * 10}).write_csv("units.csv")
    cli("draw units.csv --sampler srs -n 12 --seed 1 -o s.csv")
    k = np.arange(12)
    edit(lambda data: data.with_columns(y=k * k, r=k % 4 > 0), "s.csv")
    cli("weight s.csv --response r --replicates jackknife -o w.csv")
    expected = figures(cli)
    edit(shuffle)
    assert figures(cli) == pytest.approx(expected)
    edit(lambda data: data.with_columns(pl.col("r").reverse().over("sex")))
    assert "column r have moved between rows, against y" in refusal(cli)


def test_rows_that_are_placed_by_a_guess_are_not_blamed_on_the_response(cli):
    pl.DataFrame({"y": range(20)}).write_csv("units.csv")
    cli("draw units.csv --sampler srs -n 8 --seed 1 -o s.csv")
    edit(lambda data: data.with_columns(r=np.arange(8) > 2), "s.csv")
    cli("weight s.csv --response r -o w.csv")
    expected = figures(cli)
    edit(lambda data: data.with_columns(-pl.col("y")).reverse())
    (row,) = cli("estimate w.csv --y y --json").rows
    assert [-row["value"], row["se"]] == pytest.approx(expected)


@pytest.mark.parametrize("name", ["drawn.csv", "outside.csv"])
def test_version_2_as_it_was_stored(cli, name):
    """Each has the rows of `rows()`, adjusted within `kind`. The first has replicates too."""
    shutil.copytree(DATA / "weighting_2", ".", dirs_exist_ok=True)
    assert json.loads(Path(name).with_suffix(".design.json").read_text())["format_version"] == 2
    data = pl.read_csv(name)
    weight = pl.col("design_weight" if name == "drawn.csv" else "w")
    adjusted = weight * pl.col("r") * (weight.sum() / (weight * pl.col("r")).sum()).over("kind")
    assert figures(cli, name)[0] == pytest.approx(data.select(adjusted.dot("y")).item())
    cli(f"replay {name}")
    edit(reverse("kind"), name)
    assert "column kind have moved" in refusal(cli, name)


@pytest.fixture
def version_1(cli):
    """The release's weighting of the sample in the first test."""
    shutil.copytree(DATA / "weighting_1", ".", dirs_exist_ok=True)
    assert json.loads(Path("response.design.json").read_text())["format_version"] == 1


@pytest.mark.usefixtures("version_1")
def test_version_1_opens_and_can_be_weighted_further(cli):
    edit(shuffle, "response.csv")
    assert figures(cli, "response.csv")[0] == pytest.approx(8 * 28.5)
    cli("weight response.csv --replicates jackknife -o w.csv")
    edit(reverse("r"))
    assert "column r have moved" in refusal(cli)


@pytest.mark.usefixtures("version_1")
def test_version_1_is_checked_by_its_final_weights(cli):
    edit(reverse("r"), "response.csv")
    assert "follow from r are those of final_weight, but in other" in refusal(cli, "response.csv")
    edit(lambda data: data.with_columns(pl.col("final_weight") * 2), "response.csv")
    assert "whether the cells of r are still" in cli("replay response.csv", 1).out
    edit(lambda data: data.drop("final_weight"), "response.csv")
    assert "whether the cells of r are still" in cli("estimate response.csv --y y").err
