"""A sample file after fieldwork, a spreadsheet or a slip has changed it."""

import json
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

import unequal as uq

pytestmark = pytest.mark.slow
K = np.arange(40)
FRAME = {
    "name": [f"firm {k}" for k in K],
    "region": ["north", "south"] * 20,
    "size": K + 10.0,
    "y": K * K / 7,
}
SRS, PPS = "--sampler srs --strata region", "--size size"


def draw(cli, flags, seed=1, output="s.csv", **columns):
    pl.DataFrame(FRAME | columns).write_csv("f.csv")
    cli(f"draw f.csv -n 12 --seed {seed} -o {output} {flags}")


def edit(change, path="s.csv"):
    change(pl.read_csv(path, infer_schema=False)).write_csv(path)


def respell(name, spelling):
    edit(lambda rows: rows.with_columns(pl.Series(name, list(map(spelling, rows[name])))))


def first_cell(name, value):
    edit(lambda rows: rows.with_columns(rows[name].scatter(0, value)))


def record():
    return json.loads(Path("s.design.json").read_text())


def assert_total(cli, flags=""):
    found = cli(f"estimate s.csv --y y --json {flags}")
    wanted = (FRAME["y"][record()["units"]] / record()["stage"]["pi"]).sum()
    assert found.rows[0]["value"] == pytest.approx(wanted, 1e-12)
    return found.err


@pytest.mark.parametrize("kept", [["name", "y"], ["y"], []])
def test_another_sample_is_not_confirmed(cli, kept):
    draw(cli, SRS)
    draw(cli, SRS, seed=2, output="other.csv")
    shutil.copy("other.csv", "s.csv")
    edit(lambda rows: rows.select(*kept, "region", "inclusion_probability", answer=1))
    assert "may be another sample" in cli("replay s.csv", 1).out
    warning = cli("estimate s.csv --y answer").err
    assert "only by stratum and π" in warning
    assert "may be another sample" in warning


@pytest.mark.parametrize("flags", ["", "--id name"])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("inclusion_probability", "0.301"),
        ("inclusion_probability", ""),
        ("design_weight", "3.34"),
        ("design_weight", "3"),
        ("design_weight", "refused"),
        ("certainty", "true"),
    ],
)
def test_an_edit_to_an_added_column(cli, flags, name, value):
    draw(cli, f"{SRS} {flags}")
    first_cell(name, value)
    assert "row 2" in cli("replay s.csv", 1).out
    assert name in assert_total(cli)


@pytest.mark.parametrize("flags", [SRS, PPS, f"{PPS} --id name"])
@pytest.mark.parametrize("form", [".15g", ".6f", ".3g"])
def test_rounding_sorting_and_other_columns_are_no_edit(cli, flags, form):
    draw(cli, flags)
    for name in ("inclusion_probability", "design_weight"):
        respell(name, lambda cell: format(float(cell), form))
    respell("y", lambda cell: f"{float(cell):.15g}")
    respell("certainty", str.upper)
    edit(lambda rows: rows.reverse().with_columns(note=1))
    assert uq.replay("s.csv")
    assert assert_total(cli, "--method syg --interval t") == ""
    edit(lambda rows: rows.drop("size"))
    assert uq.replay("s.csv")
    assert "another sample" not in assert_total(cli)


def test_probabilities_too_coarse_to_place_rows(cli):
    draw(cli, PPS, size=K + 1000.0)
    respell("inclusion_probability", lambda cell: f"{float(cell):.2f}")
    edit(lambda rows: rows.drop("name"))
    assert "rounded too far" in cli("estimate s.csv --y y", 2).err


@pytest.mark.parametrize("flags", [SRS, PPS])
def test_answers_written_over_a_column_of_the_frame(cli, flags):
    draw(cli, flags)
    edit(lambda rows: rows.with_columns(y=2))
    said = cli("replay s.csv", 1).out
    assert "cells in y are" in said
    assert "estimates stand" in said
    found = cli("estimate s.csv --y y --json")
    assert said.replace("`id`", "--id").strip() in found.err
    assert found.rows[0]["value"] == pytest.approx((2 / np.array(record()["stage"]["pi"])).sum())


def test_dropped_columns_neither_make_nor_hide_an_edit(cli):
    draw(cli, PPS)
    edit(lambda rows: rows.select("name", "region", "inclusion_probability"))
    shutil.copy("s.csv", "kept.csv")
    edit(lambda rows: rows.drop("name").reverse())
    assert uq.replay("s.csv")
    shutil.copy("kept.csv", "s.csv")
    edit(lambda rows: rows.with_columns(pl.col("inclusion_probability").reverse()))
    assert "inclusion_probability was edited" in cli("replay s.csv", 1).out


def test_missing_codes_are_kept_by_the_record(cli):
    pyreadstat, pandas = pytest.importorskip("pyreadstat"), pytest.importorskip("pandas")
    frame = pandas.DataFrame({"size": K + 10.0, "y": np.where(K % 2, 9.0, 1.0)})
    pyreadstat.write_sav(frame, "f.sav", missing_ranges={"y": [9.0]})
    cli(f"draw f.sav -n 12 --seed 1 -o s.csv {PPS}")
    answered = np.array(record()["units"]) % 2 == 0
    (row,) = cli("estimate s.csv --y y --missing zero --json").rows
    assert row["value"] == pytest.approx((answered / record()["stage"]["pi"]).sum())
    assert uq.replay("s.csv")


def test_one_column_sorted_alone(cli):
    draw(cli, SRS)
    edit(lambda rows: rows.with_columns(pl.col("y").reverse()))
    assert "moved between rows" in cli("replay s.csv", 1).out


def test_a_reordered_frame_without_sizes_or_identifiers(cli):
    draw(cli, "--sampler srs")
    edit(lambda rows: rows.with_columns(y=0), "f.csv")
    assert uq.replay("s.csv")
    edit(lambda rows: rows.reverse(), "f.csv")
    assert "may be other units" in cli("replay s.csv", 1).out
    assert "may be other units" in cli("joint s.csv -o j.csv").err


LONG = [str(123456789012345678 + int(k) * 10**13) for k in K]
DAYS = [f"2025-{k % 12 + 1:02}-{k // 12 + 12}" for k in K]
SAVED_AGAIN = {
    "zeros": ([f"{k:05}" for k in K], lambda cell: str(int(cell))),
    "cut": (LONG, lambda cell: cell[:15] + "000"),
    "rounded": (LONG, lambda cell: f"{float(cell):.14E}"),
    "as shown": (LONG, lambda cell: f"{float(cell):.5E}"),
    "month first": (DAYS, lambda cell: f"{int(cell[5:7])}/{cell[8:]}/2025"),
    "day first": (DAYS, lambda cell: f"{cell[8:]}.{cell[5:7]}.2025"),
}


@pytest.mark.parametrize("flags", ["", "--id name"])
@pytest.mark.parametrize("way", SAVED_AGAIN)
def test_saved_again_by_a_spreadsheet(cli, way, flags):
    names, spelling = SAVED_AGAIN[way]
    draw(cli, f"{PPS} {flags}", name=names)
    respell("name", spelling)
    edit(lambda rows: rows.reverse())
    assert uq.replay("s.csv")
    assert ("spreadsheet" in assert_total(cli, "--method syg")) == bool(flags)


def test_identifiers_that_a_spreadsheet_made_alike(cli):
    draw(cli, f"{PPS} --id name", name=[str(123456789012345600 + int(k)) for k in K])
    respell("name", lambda cell: cell[:15] + "000")
    assert "rounds long numbers" in cli("estimate s.csv --y y", 2).err
    assert "rounds long numbers" in cli("replay s.csv", 1).out


def test_a_lost_row_is_named_among_respelt_ones(cli):
    draw(cli, f"{PPS} --id name", name=[f"{k:05}" for k in K])
    respell("name", lambda cell: str(int(cell)))
    edit(lambda rows: rows[1:])
    assert f"(lost identifiers: {record()['keys'][0]})" in cli("estimate s.csv --y y", 2).err


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("stage", lambda stage: stage | {"rank": stage["rank"][::-1]}),
        ("uncertain", lambda counts: {"": 41}),
        ("stage", lambda stage: stage | {"pi": [each * 1.001 for each in stage["pi"]]}),
        ("stage", lambda stage: stage | {"size": [each + 1 for each in stage["size"]]}),
        ("row_labels", lambda _: ["a"] * record()["n"]),
    ],
)
def test_an_edited_record(cli, key, change):
    draw(cli, f"{PPS} --order name --sampler systematic")
    assert uq.replay("s.design.json")
    Path("s.design.json").write_text(
        json.dumps(record() | {"pi": None, key: change(record()[key])})
    )
    assert "not those of the design" in cli("replay s.design.json", 1).out


def test_a_sample_with_two_sheets(cli):
    draw(cli, PPS, output="s.xlsx")
    book = openpyxl.load_workbook("s.xlsx")
    book.copy_worksheet(book.active).title = "short"
    book["short"].delete_rows(2)
    book.save("s.xlsx")
    assert "--sheet" in cli("replay s.xlsx", 2).err
    assert uq.replay("s.xlsx", sheet="Sheet1")
    assert "lost" in cli("replay s.xlsx --sheet short", 1).out


@pytest.mark.parametrize(("encoding", "flags"), [("utf-8", ""), ("cp500", "--encoding cp500")])
def test_a_frame_that_the_recorded_options_no_longer_fit(cli, encoding, flags):
    text = pl.DataFrame(FRAME).write_csv()
    Path("f.csv").write_text("title\n" + text.replace(",", "~"))
    cli(f"draw f.csv -n 12 --seed 1 -o s.csv {PPS} --delimiter ~ --header-row 2")
    wanted = cli("estimate s.csv --y y --method syg --json").rows
    Path("moved.csv").write_bytes(text.encode(encoding))
    flags += " --frame moved.csv"
    assert cli(f"estimate s.csv --y y --method syg --json {flags}").rows == wanted
    for line in ("replay s.csv", "replay s.design.json", "joint s.csv -o j.csv"):
        cli(f"{line} {flags}")
    cli(f"rotate s.csv --steps 3 -o wave.csv {flags}")
    assert uq.replay("wave.csv")


def test_a_recorded_decimal_mark_is_not_kept_in_silence(cli):
    Path("f.csv").write_text("size;y\n1;1,125\n2;2,125\n3;3,125\n4;4,125\n")
    cli("draw f.csv -n 2 --seed 1 -o s.csv --size size --decimal ,")
    Path("f.csv").write_text(Path("f.csv").read_text().replace(",", ".").replace(";", ","))
    line = "estimate s.csv --y y --exact --json"
    assert "--decimal" in cli(line).err
    assert cli(f"{line} --decimal .").rows[-1]["value"] == 10.5
