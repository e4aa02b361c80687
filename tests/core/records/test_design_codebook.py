"""A design record keeps the value labels and the order of categories that a sample file cannot."""

import json
from pathlib import Path

import pandas as pd
import polars as pl
import pyreadstat
import pytest

REGIONS = {"1": "North", "2": "South"}
GRADES = ["low", "mid", "high"]
FRAME = {
    "id": list(range(12)),
    "region": [1, 2] * 6,
    "kind": [1, 1, 2] * 4,
    "grade": GRADES * 4,
    "size": [3, 4, 5, 6] * 3,
}
LABELS = {"region": REGIONS, "kind": {"1": "State", "2": "Private"}}
DRAW = "--size size --strata region --id id -n 4 --seed 1 -o s.csv"


def codebook(stem):
    return json.loads(Path(f"{stem}.design.json").read_text("utf-8"))["codebook"]


def write_labelled(path):
    write = pyreadstat.write_dta if path.endswith(".dta") else pyreadstat.write_sav
    labels = {name: {int(k): v for k, v in each.items()} for name, each in LABELS.items()}
    write(pd.DataFrame(FRAME), path, variable_value_labels=labels)


def write_ordered(path):
    pl.DataFrame(FRAME).cast({"grade": pl.Enum(GRADES)}).write_parquet(path)


@pytest.mark.parametrize("frame", ["f.dta", "f.sav"])
@pytest.mark.parametrize("design", [DRAW, "--size size -n 4 --sampler chao -o s.csv"])
def test_a_draw_keeps_value_labels(cli, frame, design):
    write_labelled(frame)
    cli(f"draw {frame} {design}")
    assert codebook("s")["value_labels"] == LABELS


@pytest.mark.parametrize("design", [DRAW, "--size size -n 4 --sampler chao -o s.csv"])
def test_a_draw_keeps_the_order_of_categories(cli, design):
    write_ordered("f.parquet")
    cli(f"draw f.parquet {design}")
    assert codebook("s")["orders"] == {"grade": GRADES}


@pytest.mark.parametrize(
    "change",
    ["rotate s.csv --steps 1 --frame", "resize s.csv -n 6 --frame", "rotate s.csv --new-frame"],
)
def test_a_wave_keeps_labels_though_its_frame_is_now_text(cli, change):
    write_labelled("f.dta")
    cli("draw f.dta --size size --id id -n 4 --seed 1 -o s.csv")
    pl.DataFrame(FRAME).write_csv("f.csv")
    cli(f"{change} f.csv --seed 2 -o t.csv")
    assert codebook("t")["value_labels"] == LABELS


@pytest.mark.parametrize(("grades", "kept"), [(GRADES * 4, {"grade": GRADES}), (["top"] * 12, {})])
def test_a_new_frame_keeps_an_order_that_still_fits(cli, grades, kept):
    write_ordered("f.parquet")
    cli(f"draw f.parquet {DRAW}")
    pl.DataFrame(FRAME | {"grade": grades}).write_csv("f.csv")
    cli("rotate s.csv --new-frame f.csv --seed 2 -o t.csv")
    assert codebook("t")["orders"] == kept


def test_a_later_stage_keeps_the_labels_of_the_earlier_columns_alone(cli):
    write_labelled("f.dta")
    cli(f"draw f.dta {DRAW}")
    pupils = pl.read_csv("s.csv").select("id").join(pl.DataFrame({"kind": [1, 2, 3]}), how="cross")
    pupils.write_csv("pupils.csv")
    cli("draw pupils.csv --within s.csv -n 2 --seed 1 -o t.csv")
    assert codebook("t")["value_labels"] == {"region": REGIONS}


def test_a_stage_drawn_from_the_earlier_sample_keeps_all_its_labels(cli):
    write_labelled("f.dta")
    cli("draw f.dta --cluster size -n 2 --seed 1 -o s.csv")
    cli("draw s.csv --within s.csv -n 2 --seed 1 -o t.csv")
    assert codebook("t")["value_labels"] == LABELS
