"""What is done with a sample file and its record: opening, replaying, rotating, joint."""

import json
from pathlib import Path

import numpy as np
import pytest

import unequal as uq
from options import formulas, frames
from options.cases import draws, estimates
from options.cases.estimates import SMALL
from options.frames import FRAME, assert_rows, close
from options.harness import add, case

MOVED = {"record": "moved.json", "frame": "moved.csv"}


def move_record_and_frame():
    Path("sample.design.json").rename(MOVED["record"])
    Path("frame.csv").rename(MOVED["frame"])


def moved_sample():
    estimates.draw_file(SMALL)
    move_record_and_frame()
    return "sample.csv"


@case
def estimate_after_a_move(user):
    ask = {"method": ["berger"]}
    found = user.command("estimate", moved_sample(), json=True, **estimates.given(ask), **MOVED)
    assert_rows(found.rows, estimates.expected(SMALL, ask))
    step = estimates.keys(ask) | MOVED | {"sample": "sample.csv"}
    assert_rows(uq.run(user.pipeline(estimate=[step]))[0], estimates.expected(SMALL, ask))


@case
def open_sample_after_a_move(user):
    opened = uq.open_sample(moved_sample(), ["y"], **MOVED)
    ask = {"method": ["berger"]}
    assert opened.data["y"].to_list() == FRAME["y"][estimates.drawn(SMALL).units].tolist()
    found = uq.tabulate(opened.sample, opened.data, **estimates.given(ask))
    assert_rows(found, estimates.expected(SMALL, ask))


@case
def replay_after_a_move(user):
    assert uq.replay(moved_sample(), **MOVED)
    assert "same 10 units" in user.command("replay", "sample.csv", **MOVED).out
    record = json.loads(Path(MOVED["record"]).read_text())
    Path(MOVED["record"]).write_text(json.dumps(record | {"seed": record["seed"] + 1}))
    assert not uq.replay("sample.csv", **MOVED)
    user.command("replay", "sample.csv", status=1, **MOVED)


def assert_matrix(name, pairs, units):
    names = [f"row_{k + 1}" for k in range(len(units))]
    wanted = [dict(zip(names, row, strict=True)) for row in pairs[np.ix_(units, units)]]
    assert_rows(frames.read(name), wanted)


def joint_matrix(suffix, user):
    """The matrix follows the rows of the sample, here reversed."""
    header, *rows = Path(moved_sample()).read_text("utf-8").splitlines()
    Path("sample.csv").write_text("\n".join([header, *reversed(rows)]), "utf-8")
    user.command("joint", "sample.csv", output=f"joint.{suffix}", **MOVED)
    units = estimates.drawn(SMALL).units[::-1]
    assert_matrix(f"joint.{suffix}", formulas.joint(FRAME, SMALL), units)


for suffix in ("csv", "tsv", "parquet", "xlsx"):
    add(f"joint, to {suffix}", joint_matrix, suffix)


@case
def approximate_joint_matrix(user):
    user.command("joint", estimates.draw_file(SMALL), output="joint.csv", approximation="overton")
    assert_matrix("joint.csv", formulas.overton(FRAME, SMALL), estimates.drawn(SMALL).units)


ROTATED = {"size": "size", "n": 20, "id": "id"}


def first_wave():
    uq.draw_file(frames.write(FRAME), "sample.csv", seed=1, **ROTATED)
    return frames.built(FRAME, ROTATED).draw(1).units


def next_wave(before, sampler="rotation_1", **amount):
    """The first rotation's random numbers are the first child of its seed."""
    design = frames.built(FRAME, ROTATED | {"sampler": sampler})
    wave = design.rotate(before, rng=np.random.SeedSequence(7, spawn_key=(0,)), **amount)
    assert 0 < len(np.setdiff1d(before, wave.units)) <= wave.steps
    return wave.units


def assert_wave(units):
    draws.assert_sample_file("wave.csv", FRAME, units, formulas.probabilities(FRAME, ROTATED))


@case
def rotate_after_a_move(user):
    before = first_wave()
    move_record_and_frame()
    Path("wave.csv").write_text("an earlier wave")
    flags = {"steps": 6, "sampler": "rotation_2", "seed": 7, "force": True}
    user.command("rotate", "sample.csv", output="wave.csv", **flags, **MOVED)
    assert_wave(next_wave(before, "rotation_2", steps=6))


@case
def rotate_a_share(user):
    """One wave's turnover has a standard deviation under 2, about a mean of 8."""
    before = first_wave()
    user.command("rotate", "sample.csv", output="wave.csv", share=0.4, seed=7)
    units = [int(row["id"][1:]) for row in frames.read("wave.csv")]
    assert abs(len(np.setdiff1d(before, units)) - 8) <= 4
    assert_wave(units)


@case
def rotate_with_options(user):
    before, options = first_wave(), {"until_changed": True}
    flags = {"steps": 6, "seed": 7, "option": options}
    user.command("rotate", "sample.csv", output="wave.csv", warns=True, **flags)
    with pytest.warns(uq.UnequalWarning, match="alters the design"):
        assert_wave(next_wave(before, uq.method("sampler", "rotation_1", **options), steps=6))


@case
def listing_methods(user):
    wanted = ["overton", "hartley_rao_truncated", "hartley_rao"]
    assert [info.name for info in uq.methods("joint_approximation")] == wanted
    rows = user.command("methods", "joint_approximation", json=True).rows
    assert [row["name"] for row in rows] == wanted


@case
def checking_one_kind(user):
    """An approximation and an estimator share this name, and their checks are all of its."""
    kinds = ({"kind": "approximation"}, {"kind": "estimator"}, {})
    outputs = (user.command("check", "naive", **kind).out.splitlines() for kind in kinds)
    *parts, whole = ([line for line in lines if line.startswith("ok ")] for lines in outputs)
    assert all(parts)
    assert sorted(parts[0] + parts[1]) == sorted(whole)


@case
def saving_the_demonstration(user):
    """The totals are those of Särndal, Swensson and Wretman's appendix."""
    user.command("demo", save="mu284.csv")
    rows = frames.read("mu284.csv")
    assert len(rows) == 284
    assert [sum(row[name] for row in rows) for name in ("P85", "RMT85")] == close([8339, 69605])


@case
def printing_the_schema(user):
    schema = json.loads(user.command("run", schema=True).out)
    assert schema["required"] == ["version"]
    assert schema["additionalProperties"] is False
