"""Every route that reads a file, on files that cannot be read rightly without the options."""

import contextlib
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl

import unequal as uq
from options import formulas, frames
from options.cases import draws, estimates, plans, records, studies
from options.frames import FRAME, TINY, assert_rows
from options.harness import add, case

TEXT = {"encoding": "cp500", "delimiter": "~", "decimal": ",", "header_row": 4}
WORKBOOK = {"sheet": "second"}


def needed(frame):
    """Keep only numbers such as 12,125, which leave the decimal mark open."""
    return {name: frame[name] for name in ("id", "region", "size", "y")}


def awkward(frame, reading, stem):
    """Write a frame with two decoy rows, under the same header, where a reader looks first."""
    rows = frames.cells(frame)
    if reading is WORKBOOK:
        book = openpyxl.Workbook()
        for sheet, content in ((book.active, rows[:3]), (book.create_sheet("second"), rows)):
            for row in content:
                sheet.append(row)
        book.save(f"{stem}.xlsx")
        return f"{stem}.xlsx"
    lines = (
        "~".join(f"{c:.3f}".replace(".", ",") if isinstance(c, float) else str(c) for c in row)
        for row in rows[:3] + rows
    )
    Path(f"{stem}.txt").write_bytes("\n".join(lines).encode(reading["encoding"]))
    return f"{stem}.txt"


def returned_sample(reading):
    """Draw a sample, and write it again as it might come back from the field."""
    estimates.draw_file(estimates.SMALL)
    rows = frames.take(needed(FRAME), estimates.drawn(estimates.SMALL).units)
    Path("sample.design.json").rename("returned.design.json")
    return awkward(rows, reading, "returned")


def read_table(reading, user):
    found = uq.read_table(awkward(needed(FRAME), reading, "list"), ["size", "y"], **reading)
    assert found.to_dict(as_series=False) == {k: v.tolist() for k, v in needed(FRAME).items()}


def draw(route, reading, user):
    route(draws.SIZED, "sample.csv", user, awkward(needed(FRAME), reading, "list"), **reading)
    units, rows = frames.built(FRAME, draws.SIZED).draw(draws.SEED).units, frames.read("sample.csv")
    assert [row["id"] for row in rows] == FRAME["id"][units].tolist()
    pi = formulas.probabilities(FRAME, draws.SIZED)[units]
    assert [row["inclusion_probability"] for row in rows] == frames.close(pi)
    # π is the same at any scale of the sizes, but a total is not.
    opened = uq.open_sample("sample.csv", ["y"])
    assert opened.data["y"].to_list() == FRAME["y"][units].tolist()


def open_sample(reading, user):
    opened = uq.open_sample(returned_sample(reading), ["y"], **reading)
    found = uq.tabulate(opened.sample, opened.data, **estimates.given({}))
    assert_rows(found, estimates.expected(estimates.SMALL, {}))


def estimate(reading, user):
    flags = estimates.given({}) | reading
    found = user.command("estimate", returned_sample(reading), json=True, **flags).rows
    assert_rows(found, estimates.expected(estimates.SMALL, {}))


def estimate_in_a_pipeline(reading, user):
    step = estimates.keys({}) | {"sample": returned_sample(reading), "reading": reading}
    assert_rows(uq.run(user.pipeline(estimate=[step]))[0], estimates.expected(estimates.SMALL, {}))


def replay(reading, user):
    assert uq.replay(returned := returned_sample(reading), **reading)
    assert "same 10 units" in user.command("replay", returned, **reading).out


def replay_a_frame(reading, user):
    records.first_wave()
    frame = awkward(needed(FRAME), reading, "list")
    assert uq.replay("sample.design.json", frame=frame, **reading)
    assert "same 20" in user.command("replay", "sample.design.json", frame=frame, **reading).out


def joint(reading, user):
    user.command("joint", returned_sample(reading), output="joint.csv", **reading)
    pairs = formulas.joint(FRAME, estimates.SMALL)
    records.assert_matrix("joint.csv", pairs, estimates.drawn(estimates.SMALL).units)


@case
def joint_reads_pi_by_the_decimal_mark(user):
    """Without `id`, an edited row is found by its π, which a wrong mark makes unreadable."""
    uq.draw_file(frames.write(FRAME), "sample.csv", seed=estimates.SEED, **estimates.SMALL)
    sample = estimates.drawn(estimates.SMALL)
    frames.write(
        {"region": FRAME["region"][sample.units], "inclusion_probability": sample.pi}, "sample.csv"
    )
    user.command("joint", "sample.csv", output="joint.csv", warns=True)
    records.assert_matrix("joint.csv", formulas.joint(FRAME, estimates.SMALL), sample.units)
    refused = user.command("joint", "sample.csv", output="other.csv", decimal=",", status=2)
    assert "inclusion_probability" in refused.err


def rotate(reading, user):
    """The options are for the frame, which has been saved again in another form."""
    before, frame = records.first_wave(), awkward(needed(FRAME), reading, "list")
    user.command("rotate", "sample.csv", output="wave.csv", steps=6, seed=7, frame=frame, **reading)
    units, rows = records.next_wave(before, steps=6), frames.read("wave.csv")
    assert [row["id"] for row in rows] == FRAME["id"][units].tolist()
    pi = formulas.probabilities(FRAME, records.ROTATED)[units]
    assert [row["inclusion_probability"] for row in rows] == frames.close(pi)


def plan(reading, user):
    name = awkward(needed(TINY), reading, "frame")
    plans.by_command(*plans.PLANS["take_all"], user, name, **reading)


def compare(reading, user):
    name = awkward(needed(TINY), reading, "frame")
    found = studies.command(studies.DESIGN, {}, user, name, json=True, **reading).rows
    studies.assert_study(found, studies.expected(studies.DESIGN, {}))


def population(reading, user):
    source = {"file": awkward(needed(TINY), reading, "frame"), "y": "y", "reading": reading}
    found = studies.by_pipeline(studies.DESIGN, {}, user, source)
    studies.assert_study(found, studies.expected(studies.DESIGN, {}))


READERS = [read_table, open_sample, estimate, estimate_in_a_pipeline, joint]
READERS += [replay, replay_a_frame, rotate, plan, compare, population]
for title, reading in (("text", TEXT), ("a workbook", WORKBOOK)):
    for reader in READERS:
        add(f"reading {title}, {reader.__name__}", reader, reading)
    for name, route in draws.ROUTES.items():
        add(f"reading {title}, draw, {name}", draw, route, reading)


def with_region(frame, label):
    return frame | {"region": np.where(frame["region"] == "a", label, frame["region"])}


def drawn_by(route, user, **literal):
    route(draws.STRATIFIED | literal, "sample.csv", user, "frame.csv")
    return [row["id"] for row in frames.read("sample.csv")]


def drawn_at_a_later_stage(user, **literal):
    first = {"frame": "frame.csv", "output": "halves.csv", "cluster": "half", "n": 2, "seed": 1}
    later = {"output": "sample.csv", "strata": "region", "n": 6, "seed": 2} | literal
    uq.run(user.pipeline(draw=first, stage=[later]))
    return [row["id"] for row in frames.read("sample.csv")]


def planned(user, **literal):
    ask = {"size": "size", "strata": "region", "y": "y", "cv": 0.05, "json": True}
    return user.command("plan", "frame.csv", **ask, **literal).rows["cv"]


STUDIED = {"size": "size", "strata": "region", "y": "y"}
BRIEF = {"replicates": 20, "seed": 1}


def compared(user, **literal):
    ask = STUDIED | BRIEF | {"n": 15, "method": "deville_1", "json": True}
    return [row["value"] for row in user.command("compare", "frame.csv", **ask, **literal).rows]


def compared_in_a_pipeline(user, **literal):
    source = STUDIED | {"file": "frame.csv"} | literal
    study = BRIEF | {"n": [15], "estimators": ["deville_1"]}
    return [row["value"] for row in uq.run(user.pipeline(population=[source], study=study)).table]


def estimated_by(route, user, **literal):
    uq.draw_file("frame.csv", "sample.csv", size="size", n=30, seed=1)
    ask = {"y": ["y"], "by": ["region"]} | literal
    if route == "command":
        rows = user.command("estimate", "sample.csv", json=True, **ask).rows
    elif route == "pipeline":
        (rows,) = uq.run(user.pipeline(estimate=[ask | {"sample": "sample.csv"}]))
    else:
        rows = uq.estimate_file("sample.csv", **ask)
    return [row["value"] for row in rows]


def weighted_by(route, user, **literal):
    uq.draw_file("frame.csv", "sample.csv", size="size", n=30, seed=1)
    ask = {"margin": ["region"], "output": "weighted.csv"} | literal
    if route == "command":
        user.command("weight", "sample.csv", **ask)
    elif route == "pipeline":
        uq.run(user.pipeline(weight=[ask | {"sample": "sample.csv"}]))
    else:
        uq.weight_file("sample.csv", **ask)
    return [row["final_weight"] for row in frames.read("weighted.csv")]


def namibia(outcome, user):
    """In a literal column, NA gives what a label that sorts in the same place does."""
    outcomes = []
    for label, literal in (("NA", {"literal": "region"}), ("NB", {})):
        Path(label).mkdir()
        with contextlib.chdir(label):
            frames.write(with_region(FRAME, label))
            outcomes.append(outcome(user, **literal))
    assert outcomes[0] == outcomes[1]


for outcome in (drawn_at_a_later_stage, planned, compared, compared_in_a_pipeline):
    add(f"literal, {outcome.__name__}", namibia, outcome)
for name, route in draws.ROUTES.items():
    add(f"literal, draw, {name}", namibia, partial(drawn_by, route))
for name in ("Python", "command", "pipeline"):
    add(f"literal, estimate, {name}", namibia, partial(estimated_by, name))
    add(f"literal, weight, {name}", namibia, partial(weighted_by, name))
