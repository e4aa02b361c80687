"""Samples from frames whose cells are stored otherwise than they were typed.

Release 0.3.0 drew those in data/v3/stored. Its Stata 13 frame has fractional floats and UTF-8, and
its SPSS frame a declared missing text and durations of over a day.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import unequal as uq

STORED = Path(__file__).parents[2] / "data" / "v3" / "stored"


@pytest.fixture(autouse=True)
def _with_the_files(cli):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)


def record(stem):
    return json.loads(Path(f"{stem}.design.json").read_text("utf-8"))


@pytest.mark.parametrize("name", ["strata.csv", "areas.csv", "spss.csv", "single.parquet"])
def test_an_earlier_sample_replays_and_opens(name):
    assert uq.replay(name)
    assert (
        uq.open_sample(name, frame=True).sample.units.tolist() == record(Path(name).stem)["units"]
    )


def test_an_earlier_sample_rotates_with_its_labels_as_they_were(cli):
    cli("rotate strata.csv --steps 2 --seed 1 -o next.csv")
    assert set(record("next")["stage"]["strata"]) == set(record("strata")["stage"]["strata"])
    assert uq.replay("next.csv")


@pytest.mark.parametrize(
    ("stem", "frame", "rules"),
    [("strata", "dta", 2), ("areas", "dta", 2), ("spss", "sav", 2), ("plain", "dta", 3)],
)
def test_an_earlier_sample_follows_by_todays_rules_unless_they_respell_it(cli, stem, frame, rules):
    cli(f"rotate {stem}.csv --new-frame frame.{frame} --seed 1 -o next.csv")
    assert record("next")["units"] == record(stem)["units"]
    assert record("next")["rules_version"] == rules
    assert uq.replay("next.csv")


@pytest.mark.parametrize(("stem", "rules"), [("areas", 2), ("plain", 3)])
def test_so_does_one_that_was_drawn_by_the_first_rules(cli, stem, rules):
    """Nothing in these designs differs between the first two versions of the rules."""
    Path(f"{stem}.design.json").write_text(json.dumps(record(stem) | {"rules_version": 1}))
    assert uq.replay(f"{stem}.csv")
    cli(f"rotate {stem}.csv --new-frame frame.dta --seed 1 -o next.csv")
    assert (record("next")["units"], record("next")["rules_version"]) == (
        record(stem)["units"],
        rules,
    )
    assert uq.replay("next.csv")


def test_a_listing_is_linked_to_an_earlier_sample(cli):
    areas = pl.read_csv("areas.csv")["area"].unique().sort().to_numpy().astype(np.float32)
    pd.DataFrame({"area": areas.repeat(3)}).to_stata("listing.dta", write_index=True)
    cli("draw listing.dta --within areas.csv -n 2 --seed 1 -o homes.csv")
    assert pl.read_csv("homes.csv")["inclusion_probability"].to_list() == [1 / 2 * 2 / 3] * 6
    assert uq.replay("homes.csv")


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_a_seed_keeps_its_units_and_the_cells_are_as_typed(cli, suffix):
    design = "--size size --strata h --strata town --id id -n 6 --seed 1"
    cli(f"draw frame.dta {design} -o new.{suffix}")
    new, old = record("new"), record("strata")
    assert (new["units"], new["pi"]) == (old["units"], old["pi"])
    assert set(new["stage"]["strata"]) == {"1.3 / León", "2.7 / Lugo"}
    sizes = uq.read_table(f"new.{suffix}", ["size"])["size"]
    assert sizes.to_list() == [round(3.1 + 0.7 * unit, 1) for unit in new["units"]]
    assert uq.replay(f"new.{suffix}")


@pytest.mark.parametrize("frame", ["frame.dta", "frame.parquet"])
@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_rows_of_single_precision_are_known_without_identifiers(cli, frame, suffix):
    cli(f"draw {frame} --sampler srs -n 4 --seed 1 -o new.{suffix}")
    assert uq.replay(f"new.{suffix}")
    uq.read_table(f"new.{suffix}").reverse().write_csv("new.csv")
    assert uq.replay("new.csv")
    assert not cli("estimate new.csv --y size").err
