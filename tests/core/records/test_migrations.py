"""Design records of every version load in one shape, alone and inside a record of weighting."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

import unequal as uq
from helpers.stored import read_record, read_weighting
from unequal.records.format.codebook import Codebook
from unequal.records.format.design_record import Record

DATA = Path(__file__).parents[2] / "data"
SECOND = DATA / "releases" / "second"
EARLIER = [
    *(DATA / "v1" / name for name in ("wave", "streamed", "sorted", "typed")),
    *(DATA / "v2" / name for name in ("sample", "stages/homes", "aux_values/s")),
    *(SECOND / name for name in ("strata", "stream", "clusters", "districts", "third")),
]


def stored(stem):
    return json.loads(stem.with_suffix(".design.json").read_text("utf-8"))


def assert_keeps(record, old):
    """Versions 1 and 2 stated each row's π and labels, which are now derived."""
    assert record.format_version == 4
    assert (record.units, record.keys) == (old["units"], old["keys"])
    assert (record.pi.tolist(), record.groups) == (old["pi"], old["strata"])
    units = old.get("stage") or old
    assert (record.stage.pi, record.stage.strata) == (units["pi"], units["strata"])
    assert record.stage.size == old.get("size")
    if old["format_version"] == 2:
        assert record.stage.rank == units["rank"]
    if old.get("earlier"):
        assert_keeps(record.earlier, old["earlier"])


@pytest.mark.parametrize("stem", EARLIER, ids=lambda stem: f"{stem.parent.name} {stem.name}")
def test_an_earlier_record_loses_nothing(stem):
    old = stored(stem)
    record = Record.model_validate(old)
    assert_keeps(record, old)
    assert old == stored(stem)
    assert record == read_record(stem.with_suffix(".design.json"))


@pytest.mark.parametrize("stem", [DATA / "weighting_1" / "weighted", SECOND / "jackknife"])
def test_a_record_inside_one_of_weighting_is_migrated(stem):
    weighting = read_weighting(stem.with_suffix(".design.json"))
    assert_keeps(weighting.design, stored(stem)["design"])


def test_a_later_record_inside_one_of_weighting_is_refused_by_its_version(tmp_path):
    content = stored(SECOND / "jackknife")
    content["design"] |= {"format_version": 5, "new": 1}
    (tmp_path / "w.json").write_text(json.dumps(content))
    with pytest.raises(uq.InputError, match=r"format_version 5.*Upgrade"):
        read_weighting(tmp_path / "w.json")


@pytest.mark.parametrize("name", ["sample", "areas", "homes"])
def test_version_3_opens_and_replays(name):
    path = DATA / "v3" / f"{name}.csv"
    assert stored(path)["format_version"] == 3
    assert uq.replay(path)
    rows = pl.read_csv(path)
    sample, data = uq.open_sample(path, ["y"], frame=True)
    assert sample.total(data["y"]).value == pytest.approx(rows["y"] @ rows["design_weight"], 1e-12)


def test_version_3_gets_an_empty_codebook():
    record = Record.model_validate(stored(DATA / "v3" / "homes"))
    assert (record.format_version, record.rules_version) == (4, 2)
    assert record.codebook == record.earlier.codebook == Codebook()


def test_version_4_opens_and_replays():
    path = DATA / "v4" / "sample.csv"
    assert stored(path)["format_version"] == 4
    assert uq.replay(path)
    assert Record.model_validate(stored(path)).codebook == Codebook(
        value_labels={"region": {"1": "North", "2": "South"}}
    )
    rows = pl.read_csv(path)
    sample, data = uq.open_sample(path, ["y"])
    assert sample.total(data["y"]).value == pytest.approx(rows["y"] @ rows["design_weight"], 1e-12)


def test_a_stage_is_drawn_within_a_record_of_version_1(cli):
    shutil.copytree(DATA / "v1", ".", dirs_exist_ok=True)
    drawn = pl.read_csv("hidden.csv")
    drawn.select("y").join(pl.DataFrame({"part": [1, 2, 3, 4]}), how="cross").write_csv("parts.csv")
    cli("draw parts.csv --within hidden.csv --cluster y -n 2 --seed 1 -o s.csv")
    assert uq.replay("s.csv")
    expected = drawn["inclusion_probability"].repeat_by(2).explode() / 2
    assert uq.open_sample("s.csv").sample.pi == pytest.approx(expected.to_numpy(), 1e-12)


def test_rows_have_each_label_once_when_a_stratum_also_links_the_stages(cli):
    shutil.copytree(DATA / "v3", ".", dirs_exist_ok=True)
    cli("draw areas.csv --within areas.csv --cluster area --strata country -n 2 -o s.csv")
    rows = pl.read_csv("s.csv").select("country", "area").iter_rows()
    assert read_record(Path("s.design.json")).groups == [f"{each} / {area}" for each, area in rows]


def test_a_replay_notices_rows_that_were_moved_between_clusters(cli):
    shutil.copytree(DATA / "v3", ".", dirs_exist_ok=True)
    content = stored(Path("areas"))
    content["stage"]["cluster_of_row"][0] = 1
    Path("areas.design.json").write_text(json.dumps(content))
    expected = ("The record's clusters are not those of the design.",)
    assert uq.replay("areas.design.json").differences == expected
