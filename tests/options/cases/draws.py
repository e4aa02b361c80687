"""A draw by each route, and every column of the sample in each format."""

from pathlib import Path

import numpy as np

import unequal as uq
from options import formulas, frames
from options.frames import FRAME, close
from options.harness import add

SEED = 11
SIZED = {"size": "size", "n": 15}
STRATIFIED = SIZED | {"strata": "region"}
DESIGNS = {
    "plain": SIZED,
    "given pi": {"pi": "chance", "sampler": "systematic"},
    "take_all": SIZED | {"take_all": 25.0},
    "order": STRATIFIED | {"sampler": "systematic", "order": "rank"},
    "prn": STRATIFIED | {"sampler": "pareto", "prn": "prn"},
    "n by stratum": STRATIFIED | {"n": {"c": 3, "a": 7, "b": 5}, "take_all": 27.0},
    "minimum": STRATIFIED | {"minimum": 4},
    "count": STRATIFIED | {"allocation": "count"},
    "equal": STRATIFIED | {"allocation": "equal"},
    "neyman on size": STRATIFIED | {"allocation": "neyman", "n": 30, "take_all": 100.0},
    "neyman on proxy": {
        "sampler": "srs",
        "n": 24,
        "strata": "region",
        "allocation": "neyman",
        "proxy": "y",
        "minimum": 3,
    },
    # At this n the rounded sizes depend even on the factor N/(N - 1).
    "neyman on proxy over size": STRATIFIED
    | {"allocation": "neyman", "proxy": "y", "n": 25, "take_all": 100.0},
    "neyman on size under srs": STRATIFIED | {"sampler": "srs", "allocation": "neyman", "n": 20},
    "crossed strata": STRATIFIED | {"strata": ["region", "half"], "n": 24},
    "two sort keys": SIZED | {"sampler": "systematic", "order": ["half", "rank"]},
    "n from a column": STRATIFIED | {"n": "quota"},
    "options": SIZED | {"sampler": "pivotal", "options": {"shuffle": True}},
    "streamed": SIZED | {"sampler": "chao"},
}


def assert_selected(design, units, frame=FRAME):
    """Check what the design says of its units, whatever the seed."""
    pi, held = formulas.probabilities(frame, design), np.isin(range(len(frame["id"])), units)
    assert held[pi == 1].all()
    for members in formulas.strata_of(frame, design).values():
        members = members[pi[members] < 1]
        own, n = pi[members], round(pi[members].sum())
        assert held[members].sum() == n
        if design.get("sampler") == "systematic":
            possible = formulas.stratum_law("systematic", own)[0]
            assert (possible == held[members]).all(axis=1).any()
        if "prn" in design:
            prn = frame["prn"][members]
            first = np.argsort(prn / (1 - prn) * (1 - own) / own)[:n]
            assert held[members[first]].all()


def assert_sample_file(name, frame, units, pi):
    """Check each cell. The frame's own cells may come back as numbers or as text."""
    header, *rows = frames.cells(frames.take(frame, units))
    expected = [
        dict(zip(header, row, strict=True))
        | {"inclusion_probability": own, "design_weight": 1 / own, "certainty": own == 1}
        for row, own in zip(rows, pi[units].tolist(), strict=True)
    ]
    found = [
        {k: frames.typed(v) if k in header and isinstance(v, str) else v for k, v in row.items()}
        for row in frames.read(name)
    ]
    frames.assert_rows(found, expected)


def in_python(design, user):
    built, pi = frames.built(FRAME, design), formulas.probabilities(FRAME, design)
    sample = built.draw(SEED)
    assert built.pi == close(pi)
    assert sample.pi == close(pi[sample.units])
    assert sample.weights == close(1 / pi[sample.units])
    assert_selected(design, sample.units)
    assert sample.units.tolist() == built.draw(np.random.default_rng(SEED)).units.tolist()


def by_command(design, output, user, frame="frame.csv", force=False, **reading):
    given = frames.flags(design) | reading | ({"force": True} if force else {})
    user.command("draw", frame, output=output, seed=SEED, **given)


def by_draw_file(design, output, user, frame="frame.csv", force=False, **reading):
    given = frames.keys(design) | ({"reading": reading} if reading else {})
    uq.draw_file(frame, output, seed=SEED, force=force, **given)


def pipeline(design, output, user, frame, reading):
    step = {"frame": frame, "output": output, "seed": SEED, "reading": reading}
    return user.pipeline(draw=frames.keys(design) | step)


def by_pipeline(design, output, user, frame="frame.csv", force=False, **reading):
    uq.run(pipeline(design, output, user, frame, reading), force=force)


def by_run_command(design, output, user, frame="frame.csv", force=False, **reading):
    given = {"force": True} if force else {}
    user.command("run", pipeline(design, output, user, frame, reading), **given)


ROUTES = {"command": by_command, "draw_file": by_draw_file, "pipeline": by_pipeline}


def assert_drawn(design, output, frame=FRAME):
    units = frames.built(frame, design).draw(SEED).units
    assert_sample_file(output, frame, units, formulas.probabilities(frame, design))


def to_file(design, route, output, user):
    route(design, output, user, frames.write(FRAME))
    assert_drawn(design, output)


def sizes_in_a_file(route, user):
    Path("sizes.csv").write_text("region,n\nc,3\na,7\nb,5\n")
    route(STRATIFIED | {"n": "sizes.csv"}, "sample.csv", user, frames.write(FRAME))
    assert_drawn(STRATIFIED | {"n": {"a": 7, "b": 5, "c": 3}}, "sample.csv")


def over_a_sample(route, user):
    Path("sample.csv").write_text("an earlier sample")
    route(SIZED, "sample.csv", user, frames.write(FRAME), force=True)
    assert_drawn(SIZED, "sample.csv")


def with_identifiers(route, user):
    """With `id`, the record's units are still found after every other cell is corrected."""
    design = {"sampler": "srs", "n": 15}
    route(design | {"id": "id"}, "sample.csv", user, frames.write(FRAME))
    units = frames.built(FRAME, design).draw(SEED).units
    rotated = np.roll(units, 4)
    frames.write({"id": FRAME["id"][rotated], "new": rotated}, "sample.csv")
    opened = uq.open_sample("sample.csv", ["new"])
    assert opened.sample.units.tolist() == opened.data["new"].to_list() == units.tolist()


for title, design in DESIGNS.items():
    add(f"draw, {title}, Python", in_python, design)
    for name, route in ROUTES.items():
        add(f"draw, {title}, {name}", to_file, design, route, "sample.csv")
for name, route in ROUTES.items():
    add(f"draw, id, {name}", with_identifiers, route)
    add(f"draw, n from a file, {name}", sizes_in_a_file, route)
for suffix in ("tsv", "parquet", "xlsx"):
    add(f"draw, to {suffix}", to_file, STRATIFIED, by_command, f"sample.{suffix}")
for name, route in (ROUTES | {"run": by_run_command}).items():
    add(f"draw, force, {name}", over_a_sample, route)
