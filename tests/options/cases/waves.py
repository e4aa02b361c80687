"""The next wave of a panel: on a new frame, rotated or resized."""

from pathlib import Path

import numpy as np

import unequal as uq
from options import formulas, frames
from options.cases import draws, reading, records
from options.cases.records import MOVED, ROTATED
from options.frames import FRAME
from options.harness import add, case

#: The first five units have died, and the rest come in another order.
LATER = frames.take(FRAME, np.arange(len(FRAME["id"]))[:4:-1])
LATER["other"] = LATER["size"] + 3
FIRST_CHILD = np.random.SeedSequence(7, spawn_key=(0,))


def assert_ids(frame, units):
    assert [row["id"] for row in frames.read("wave.csv")] == frame["id"][units].tolist()


def followed(design, share):
    before = frames.built(FRAME, ROTATED).draw(1)
    return frames.built(LATER, design).follow(before, (FRAME["id"], LATER["id"]), share, 7).units


def resized(n):
    before = frames.built(FRAME, ROTATED).draw(1).units
    design = frames.built(FRAME, ROTATED | {"sampler": "procedure_2"})
    return design.resize(before, n, FIRST_CHILD).units


def by_command(user, **options):
    records.first_wave()
    name = "resize" if "n" in options and "new_frame" not in options else "rotate"
    options |= options.pop("reading", {})
    user.command(name, "sample.csv", output="wave.csv", seed=7, **options)


def by_pipeline(user, **options):
    draw = {"frame": frames.write(FRAME), "output": "sample.csv", "seed": 1, **ROTATED}
    uq.run(user.pipeline(draw=draw, wave=[{"output": "wave.csv", "seed": 7, **options}]))


def on_a_new_frame(route, user):
    changes = {"size": "other", "n": 16}
    route(user, new_frame=frames.write(LATER, "later.csv"), share=0.3, **changes)
    design = ROTATED | changes
    units, pi = followed(design, 0.3), formulas.probabilities(LATER, design)
    assert_ids(LATER, units)
    found = [row["inclusion_probability"] for row in frames.read("wave.csv")]
    assert found == frames.close(pi[units])


def on_an_awkward_frame(route, options, user):
    route(user, new_frame=reading.awkward(reading.needed(LATER), options, "later"), reading=options)
    assert_ids(LATER, followed(ROTATED, 0))


def by_steps(route, user):
    route(user, steps=6)
    before = frames.built(FRAME, ROTATED).draw(1).units
    draws.assert_sample_file(
        "wave.csv",
        FRAME,
        records.next_wave(before, steps=6),
        formulas.probabilities(FRAME, ROTATED),
    )


def to_another_size(route, user):
    route(user, n=26)
    assert_ids(FRAME, resized(26))


def resize_on_an_awkward_frame(options, user):
    frame = reading.awkward(reading.needed(FRAME), options, "list")
    by_command(user, n=26, frame=frame, reading=options)
    assert_ids(FRAME, resized(26))


for name, route in (("command", by_command), ("pipeline", by_pipeline)):
    for check in (on_a_new_frame, by_steps, to_another_size):
        add(f"wave, {check.__name__}, {name}", check, route)
    for title, options in (("text", reading.TEXT), ("a workbook", reading.WORKBOOK)):
        add(f"wave, reading {title}, {name}", on_an_awkward_frame, route, options)
for title, options in (("text", reading.TEXT), ("a workbook", reading.WORKBOOK)):
    add(f"resize, reading {title}", resize_on_an_awkward_frame, options)


@case
def resize_after_a_move(user):
    records.first_wave()
    records.move_record_and_frame()
    Path("wave.csv").write_text("an earlier wave")
    user.command("resize", "sample.csv", n=14, output="wave.csv", seed=7, force=True, **MOVED)
    assert_ids(FRAME, resized(14))


@case
def following_in_python(user):
    """With equal π under a half, the numbers of a whole sample are shifted out of reach."""
    ids, design = np.arange(200), uq.design("poisson", pi=np.full(200, 0.3))
    before, pair = design.draw(1), (ids, ids[::-1])
    assert design.follow(before, pair, rng=1).units.tolist() == sorted(199 - before.units)
    wave = design.follow(before, pair, 1, 2)
    assert (len(wave.stayed), len(wave.left)) == (0, before.n)
    assert wave.units.tolist() == design.follow(before, pair, 1, 2).units.tolist()
