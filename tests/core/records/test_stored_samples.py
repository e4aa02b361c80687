"""Samples as each version wrote them. Version 1 read these frames otherwise than we do now."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import unequal as uq

DATA = Path(__file__).parents[2] / "data"
SQUARES = np.arange(12) ** 2
Y = {
    "dates.csv": SQUARES,  # sorted by dates as text
    "hidden.csv": SQUARES,  # drawn from a hidden sheet
    "mixed.csv": SQUARES,  # the size 2.125 was 2125, beside the text 1,5
    "commas.csv": np.arange(12) + 1.125,  # decimal commas in a comma-separated sample
    "typed.xlsx": SQUARES,  # boolean strata, and no identifier
    "stamped.csv": SQUARES,  # identified by times
}


def total(sample, y):
    record = json.loads(Path(sample).with_suffix(".design.json").read_text("utf-8"))
    return pytest.approx((y[record["units"]] / (record.get("stage") or record)["pi"]).sum(), 1e-12)


@pytest.fixture
def old(cli):
    shutil.copytree(DATA / "v1", ".", dirs_exist_ok=True)
    return cli


@pytest.mark.parametrize("name", Y)
def test_version_1_opens_and_replays(old, name):
    assert "Confirmed" in old(f"replay {name}").out
    assert old(f"estimate {name} --y y --json").rows[0]["value"] == total(name, Y[name])
    exact = old(f"estimate {name} --y y --exact --json").rows[-1]
    assert exact["value"] == pytest.approx(Y[name].sum())
    old(f"joint {name} -o joint.csv")
    pi = json.loads(Path(name).with_suffix(".design.json").read_text("utf-8"))["pi"]
    assert np.loadtxt("joint.csv", delimiter=",", skiprows=1).diagonal() == pytest.approx(pi)


@pytest.mark.parametrize("name", [name for name in Y if name != "dates.csv"])
def test_a_wave_of_version_1_is_written_as_samples_are_now(old, name):
    old(f"rotate {name} --steps 5 --seed 1 -o wave2.csv")
    assert uq.replay("wave2.csv")
    for flags in ("", "--pi inclusion_probability"):
        found = old(f"estimate wave2.csv --y y --json {flags}")
        assert found.rows[0]["value"] == total("wave2.csv", Y[name])
        assert "matched" not in found.err


def test_an_edit_to_a_sample_of_version_1_is_found(old):
    header, first, *rest = Path("dates.csv").read_text().splitlines()
    Path("dates.csv").write_text("\n".join([header, first.replace("2025", "2024"), *rest]))
    assert "cells in day" in old("replay dates.csv", 1).out


def test_version_2_opens_and_replays():
    path = DATA / "v2" / "sample.csv"
    assert uq.replay(path)
    sample, data = uq.open_sample(path, ["y"], frame=True)
    assert sample.total(data["y"]).value == total(path, Y["commas.csv"])
