"""The command line, from frame to table."""

import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq
from helpers.oracles import DATA, SAMPLERS
from unequal.tables import decoding

DRAW = "draw frame.csv --size P85 -n 40 --seed 1 -o s.csv"
FRAME = uq.mu284()


def edit(path, change):
    change(pl.read_csv(path)).write_csv(path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
@pytest.mark.parametrize("name", SAMPLERS)
def test_files_give_what_python_gives(cli, name):
    cli(f"{DRAW} --sampler {name} --aux CS82")
    edit("s.csv", lambda rows: rows.with_columns(y=pl.col("RMT85")).sort("ME84"))
    sample = uq.design(name, size=FRAME["P85"], n=40, aux=FRAME["CS82"]).draw(1)
    rows = cli("estimate s.csv --y y --method all --json").rows
    for row in rows:
        wanted = sample.total(FRAME["RMT85"][sample.units], row["method"])
        assert (row["value"], row["variance"]) == pytest.approx(
            (wanted.value, wanted.variance), 1e-9
        )
    assert len(rows) >= (25 if name != "poisson" else 1)
    assert "Confirmed" in cli("replay s.csv").out


def test_the_frame_is_opened_only_when_needed(cli):
    cli(DRAW)
    edit("frame.csv", lambda rows: rows.with_columns(P85=pl.col("P75")))
    cli("estimate s.csv --y RMT85 --method naive")
    assert "column P85 differ" in cli("estimate s.csv --y RMT85 --method syg", 2).err
    assert "column P85 differ" in cli("replay s.csv", 1).out
    Path("frame.csv").unlink()
    assert "--frame" in cli("estimate s.csv --y RMT85 --method berger", 2).err


@pytest.mark.parametrize("flags", ["", "--id LABEL"])
def test_lost_duplicated_and_edited_rows(cli, flags):
    cli(f"{DRAW} {flags}")
    rows, line = pl.read_csv("s.csv"), "estimate s.csv --y RMT85 --method syg --json"
    wanted = cli(line).rows[0]["variance"]
    for changed, word in ((rows[1:], "lost"), (pl.concat([rows[1:], rows[1:2]]), "duplicated")):
        changed.write_csv("s.csv")
        assert word in cli(line, 2).err
    rows.drop("ME84").reverse().with_columns(pl.col("inclusion_probability").round(6)).write_csv(
        "s.csv"
    )
    assert cli(line).rows[0]["variance"] == pytest.approx(wanted, 1e-12)


def test_a_sample_from_another_tool(cli):
    Path("other.csv").write_text("y,p\n100,1\n1,.5\n3,.5\n")
    row = cli("estimate other.csv --y y --pi p --json").rows[0]
    assert (row["value"], row["variance"]) == (108, 8)
    assert (
        cli("estimate other.csv --y y --pi p --method naive --population-size 5 --json").rows[0][
            "variance"
        ]
        == 8
    )
    assert "--pi" in cli("estimate other.csv --y y", 2).err


def test_missing_values_and_lonely_strata(cli):
    assert "strata" in cli(f"{DRAW} --strata REG --minimum 1".replace("40", "14")).err
    done = cli("estimate s.csv --y RMT85 --json", 2)
    assert "--lonely" in done.err
    assert (
        done.rows[0]["value"]
        == cli("estimate s.csv --y RMT85 --lonely average --json").rows[0]["value"]
    )
    edit("s.csv", lambda rows: rows.with_columns(y=pl.when(pl.int_range(14) > 1).then("RMT85")))
    assert "missing in 2 of 14 rows" in cli("estimate s.csv --y y", 2).err


def test_codes_in_three_spellings_and_sizes_by_stratum(cli):
    Path("t.csv").write_text("x,h\n1,1\n1,1.0\n1, 1\n1,b\n1,b\n")
    assert "2 strata" in cli("draw t.csv --size x --strata h -n 1=2,b=2 -o s.csv").out


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ("id,x,Design_Weight\n1,1,1\n2,1,1\n", "Design_Weight"),
        ("id,x\n1,1\n2,1\n 1,1\n", "row 4, column id: ' 1' is a duplicate"),
        ("id,x\n1,1\n2,-1\n", "row 3, column x"),
        ("id,x\n1,1\n2,NaN\n3,2\n", "row 3, column x"),
        ("id,x\n1,1\n2,1\n3,1\nTotal,3\n", "row of totals"),
    ],
)
@pytest.mark.parametrize("sampler", ["max_entropy", "chao"])
def test_bad_frames_write_nothing(cli, frame, message, sampler):
    assert (
        message in cli(f"draw - --size x --id id -n 1 -o s.csv --sampler {sampler}", 2, frame).err
    )
    assert [path.name for path in Path().iterdir()] == ["frame.csv"]


def test_a_stream_in_many_chunks(cli, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK", 700)
    text, line = (
        Path("frame.csv").read_text(),
        "draw - --size P85 --id LABEL -n 40 --seed 1 --sampler chao",
    )
    cli(f"{line} -o s.csv", stdin=text)
    sample = uq.design("chao", size=FRAME["P85"], n=40).draw(1)
    row = cli("estimate s.csv --y RMT85 --json").rows[0]
    assert row["variance"] == pytest.approx(
        sample.total(FRAME["RMT85"][sample.units]).variance, 1e-10
    )
    assert "identifier in row 2" in cli(f"{line} -o t.csv", 2, text + text.split()[1]).err


def test_nothing_is_overwritten_by_accident(cli):
    cli(DRAW)
    assert "--force" in cli(DRAW, 2).err
    assert "input" in cli(DRAW.replace("s.csv", "frame.csv --force"), 2).err
    assert "input" in cli("estimate s.csv --y RMT85 -o frame.csv", 2).err
    assert "is a sample" in cli("compare frame.csv --size P85 --y RMT85 -n 5 -o s.csv", 2).err


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_full_disk_or_ctrl_c_leaves_no_partial_output(cli, monkeypatch, step, fault):
    cli(DRAW)
    before, real, calls = {p: p.read_bytes() for p in Path().iterdir()}, getattr(os, step), []

    def second_fails(*arguments):
        calls.append(1)
        if len(calls) == 2:
            raise fault
        real(*arguments)

    monkeypatch.setattr(os, step, second_fails)
    cli(f"{DRAW} --force".replace("--seed 1", "--seed 2"), 2 if isinstance(fault, OSError) else 130)
    assert {p: p.read_bytes() for p in Path().iterdir()} == before


def test_rotation_and_joint_probabilities(cli):
    cli(f"{DRAW} --id LABEL")
    said = cli("rotate s.csv --share 0.25 --seed 1 -o w.csv").out
    left = set(pl.read_csv("s.csv")["LABEL"]) - set(pl.read_csv("w.csv")["LABEL"])
    assert f"Left (LABEL): {', '.join(map(str, sorted(left)))}\n" in said
    cli("rotate w.csv --steps 9 --sampler rotation_2 -o x.csv")
    cli("replay x.design.json")
    edit("x.csv", lambda rows: rows.sort("ME84"))
    cli("joint x.csv -o j.csv")
    wanted = uq.design(size=FRAME["P85"], n=40).joint(pl.read_csv("x.csv")["LABEL"] - 1)
    assert np.loadtxt("j.csv", delimiter=",", skiprows=1) == pytest.approx(wanted, 1e-14)
    cli(f"{DRAW} --sampler systematic --force")
    assert "designs differ" in cli("rotate s.csv --steps 1 -o y.csv", 2).err


@pytest.mark.filterwarnings("ignore:srs ignores")
@pytest.mark.parametrize(
    "name", ["wave", "streamed", "neyman", "srs_size", "sorted", "small_share"]
)
def test_records_of_version_1_replay(cli, name):
    assert uq.replay(DATA / "v1" / f"{name}.csv", frame="frame.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed", "sede", "draw.sede: unknown key"),
        ("n = 32", 'n = "32"', "draw.n"),
        ('"RMT85"', '"RMT"', "estimate[0].y"),
        ('"rosen"', '"rozen"', "estimate[0].methods"),
        ("version = 1", "version = 2", "Upgrade"),
    ],
)
def test_a_pipelines_mistake_is_named_before_any_work(cli, old, new, message):
    Path("p.toml").write_text((DATA / "v1" / "pipeline.toml").read_text().replace(old, new))
    assert message in cli("run p.toml", 2).err
    assert not Path("s.csv").exists()


def test_a_pipeline_may_have_a_byte_order_mark_but_no_code_page(cli):
    text = (DATA / "v1" / "pipeline.toml").read_text() + "# Malmö\n"
    Path("p.toml").write_text(text, "cp1252")
    assert "line 18, is not UTF-8" in cli("run p.toml", 2).err
    for encoding in ("utf-8-sig", "utf-16"):
        Path("p.toml").write_text(text, encoding)
        assert "rosen" in cli("run p.toml --force").out


def test_a_pipelines_paths_are_relative_to_it(cli):
    Path("job").mkdir()
    shutil.move("frame.csv", "job")
    shutil.copy(DATA / "v1" / "pipeline.toml", "job")
    assert cli("run job/pipeline.toml --json").rows == json.loads(
        Path("job/table.json").read_text()
    )
    assert "draw" in json.loads(cli("run --schema").out)["properties"]


def test_the_report_is_self_contained_and_keeps_text_as_text(cli):
    study = uq.compare(
        {"<b>$x$": (uq.design(size=FRAME["P85"], n=10), FRAME["RMT85"])}, None, 300, 1
    )
    uq.report(study, "r.html")
    page = Path("r.html").read_text("utf-8")
    assert "&lt;b&gt;$x$" in page
    assert page.count('src="data:') == page.count("src=") == 2
