"""Clusters and later stages by each route, against the formulas of one stage in each cluster."""

import itertools
import math
import shlex
from contextlib import contextmanager

import numpy as np
import pytest

import unequal as uq
from options import formulas, frames
from options.cases import draws, reading, studies
from options.frames import close
from options.harness import add, case

SEED = draws.SEED
COUNTS = {"A": 10, "B": 10, "C": 8, "D": 10, "E": 12, "F": 8}


def homes():
    """Give homes in areas. An area has two regions, and blocks of two homes."""
    rng, counts = np.random.default_rng(3), list(COUNTS.values())
    place, count = np.concatenate([np.arange(each) for each in counts]), sum(counts)
    size = (rng.uniform(4, 10, count) * np.where(place % 2, 1, 3)).round(3)
    return {
        "id": np.array([f"h{k}" for k in range(count)]),
        "area": np.repeat(list(COUNTS), counts),
        "region": np.where(place % 2, "b", "a"),
        "block": np.array([f"k{k // 2}" for k in place]),
        "size": size,
        "area_size": np.repeat([30.0, 45, 25, 50, 60, 35], counts),
        "block_size": np.repeat(rng.uniform(5, 9, count // 2).round(3), 2),
        "ledger": np.where(place == 1, -size, size),
        "y": np.where(place == 1, 0, size * rng.uniform(1, 3, count)).round(3),
        "proxy": (rng.uniform(1, 9, count) * np.where(place % 2, 9, 1)).round(3),
        "rank": rng.permutation(count),
        "prn": rng.uniform(size=count).round(6),
        "chance": np.resize([0.375, 0.625], count),
    }


HOMES = homes()
Y = HOMES["y"]
AREAS = {"sampler": "srs", "cluster": "area", "n": 3}
SIZED = {"sampler": "sampford", "size": "size", "n": 3}
FIRST = {
    "summed sizes": SIZED | {"cluster": "area"},
    "repeated sizes": SIZED | {"cluster": "area", "size": "area_size", "cluster_size": "once"},
}
STRATIFIED = SIZED | {"strata": "region", "n": 6}
LATER = {
    "sizes": SIZED,
    "fraction": {"sampler": "srs", "fraction": 0.4},
    "overall_weight": {"sampler": "srs", "overall_weight": 6.0},
    "pi": {"sampler": "sampford", "pi": "chance"},
    "allocation": STRATIFIED | {"allocation": "equal"},
    "minimum": STRATIFIED | {"minimum": 3},
    "proxy": STRATIFIED | {"allocation": "neyman", "proxy": "proxy"},
    "take_all": SIZED | {"take_all": 24.0, "n": 7},
    "skip_negative": SIZED | {"size": "ledger", "skip_negative": True},
    "order": SIZED | {"sampler": "systematic", "order": "rank"},
    "prn": SIZED | {"sampler": "pareto", "prn": "prn"},
    "blocks": SIZED | {"cluster": "block", "size": "block_size", "cluster_size": "once", "n": 2},
}
#: One step is too few to fit the odds, so the option shows as a refusal.
UNFITTED = SIZED | {"sampler": "max_entropy", "options": {"max_iterations": 1}}


# Expected values


def units_of(frame, stage):
    """Give the frame of a stage's units, and each row's unit."""
    if "cluster" not in stage:
        return frame, np.arange(len(frame["id"]))
    names, first, unit = np.unique(frame[stage["cluster"]], return_index=True, return_inverse=True)
    units = {"id": names, "y": np.bincount(unit, frame["y"])}
    if "size" in stage:
        size, once = frame[stage["size"]], stage.get("cluster_size") == "once"
        units[stage["size"]] = size[first] if once else np.bincount(unit, size)
    return units, unit


def row_pi(frame, stage):
    units, unit = units_of(frame, stage)
    return formulas.probabilities(units, stage)[unit]


def variance_of(frame, stage):
    units, _ = units_of(frame, stage)
    return formulas.exact_variance(units, stage, units["y"])


def in_each_area(first, later):
    """Give each area's eligible rows, its π, and the later stage as a design of its own."""
    above = row_pi(HOMES, first)
    eligible = HOMES[later.get("size", "size")] > 0
    for area in COUNTS:
        rows = np.flatnonzero((HOMES["area"] == area) & eligible)
        pi, own = above[rows[0]], dict(later)
        if "fraction" in later:
            own["n"] = round(later["fraction"] * len(rows))
        elif "overall_weight" in later:
            own["n"] = round(len(rows) / (pi * later["overall_weight"]))
        elif "n" in later:
            own["n"] = min(later["n"], len(rows))
        yield rows, pi, own


def overall_pi(first, later):
    overall = np.zeros(len(Y))
    for rows, pi, own in in_each_area(first, later):
        overall[rows] = pi * row_pi(frames.take(HOMES, rows), own)
    return overall


def variances(first, later):
    """Give the variance between areas, and the sum of that within each over its π."""
    areas = in_each_area(first, later)
    within = sum(variance_of(frames.take(HOMES, rows), own) / pi for rows, pi, own in areas)
    return variance_of(HOMES, first), within


def assert_selected(later, chosen):
    """Check the homes of each drawn area as a sample of that area alone."""
    assert len(set(HOMES["area"][chosen])) == AREAS["n"]
    for rows, _, own in in_each_area(AREAS, later):
        if (held := np.isin(rows, chosen)).any():
            units, unit = units_of(frames.take(HOMES, rows), own)
            assert np.array_equal(held, np.isin(unit, unit[held]))
            draws.assert_selected(own, unit[held], units)


@contextmanager
def setting_aside(stage):
    """Expect word of the negative sizes, beside that of the units that cannot be drawn."""
    if "skip_negative" not in stage:
        yield
        return
    with pytest.warns(uq.UnequalWarning) as caught:
        yield
    assert any("negative" in str(each.message) for each in caught)


def rows_and_pi(name):
    rows = frames.read(name)
    chosen = [HOMES["id"].tolist().index(row["id"]) for row in rows]
    pi = np.array([row["inclusion_probability"] for row in rows])
    assert [row["design_weight"] for row in rows] == close(1 / pi)
    return chosen, pi


# Designs in Python


def keywords(stage):
    given = frames.keywords(HOMES, stage)
    if "size" not in stage:
        given.pop("size", None)
    return given | ({"cluster": HOMES[stage["cluster"]]} if "cluster" in stage else {})


def clusters_in_python(first, user):
    design = uq.design(**keywords(first))
    assert design.pi == close(row_pi(HOMES, first))
    assert design.variance(Y) == close(variance_of(HOMES, first))
    assert design.then(**keywords(SIZED)).variance_by_stage(Y) == close(variances(first, SIZED))


def later_in_python(later, user):
    with setting_aside(later):
        design = uq.design(**keywords(AREAS)).then(**keywords(later))
    assert design.pi == close(overall_pi(AREAS, later))
    assert_selected(later, design.draw(SEED).units)
    if "prn" not in later:
        assert design.variance_by_stage(Y) == close(variances(AREAS, later))


@case
def a_later_stage_from_odds(user):
    design, odds = uq.design(**keywords(AREAS)), HOMES["size"]
    found = design.then(odds=odds, n=3).pi
    for rows, pi, _ in in_each_area(AREAS, SIZED):
        member, chance = formulas.conditional_law(odds[rows], 3)
        assert found[rows] == close(pi * chance @ member)


# Draws from files


def clusters_to_file(first, route, user):
    route(first, "sample.csv", user, frames.write(HOMES))
    chosen, pi = rows_and_pi("sample.csv")
    areas = np.unique(HOMES["area"][chosen])
    assert len(areas) == first["n"]
    assert sorted(chosen) == np.flatnonzero(np.isin(HOMES["area"], areas)).tolist()
    assert pi == close(row_pi(HOMES, first)[chosen])


def listed_homes():
    """Draw from a frame of areas. Give the keys of that draw, and the homes of the drawn areas."""
    frame = frames.write({"area": np.array(list(COUNTS))}, "all_areas.csv")
    step = {"frame": frame, "output": "areas.csv", "sampler": "srs", "n": 3, "id": "area"}
    uq.draw_file(seed=SEED, **step)
    drawn = [row["area"] for row in frames.read("areas.csv")]
    return step | {"seed": SEED}, frames.take(HOMES, np.isin(HOMES["area"], drawn))


def linked(later):
    return later | {"cluster": ["area", later["cluster"]] if "cluster" in later else "area"}


def within_by_command(later, listing, user):
    flags = frames.flags(linked(later)) | {"within": "areas.csv", "seed": SEED}
    user.command("draw", listing, output="sample.csv", warns="skip_negative" in later, **flags)


def within_by(route):
    def run(later, listing, user):
        with setting_aside(later):
            route(linked(later) | {"within": "areas.csv"}, "sample.csv", user, listing)

    return run


def stage_by_pipeline(step, later, listing, user):
    stage = frames.keys(linked(later)) | {"frame": listing, "output": "sample.csv", "seed": SEED}
    with setting_aside(later):
        uq.run(user.pipeline(draw=step, stage=[stage]), force=True)


WITHIN = {
    "command": within_by_command,
    "draw_file": within_by(draws.by_draw_file),
    "pipeline": within_by(draws.by_pipeline),
}


def assert_later_file(later):
    chosen, pi = rows_and_pi("sample.csv")
    assert pi == close(overall_pi(AREAS, later)[chosen])
    assert_selected(later, chosen)
    return chosen


def later_to_file(later, route, user):
    route(later, frames.write(listed_homes()[1]), user)
    assert_later_file(later)


def later_as_a_stage(later, user):
    step, listing = listed_homes()
    stage_by_pipeline(step, later, frames.write(listing), user)
    assert_later_file(later)


@case
def a_stage_has_its_seed(user):
    step, listing = listed_homes()
    within_by_command(SIZED, frames.write(listing), user)
    wanted = assert_later_file(SIZED)
    stage_by_pipeline(step, SIZED, "frame.csv", user)
    assert assert_later_file(SIZED) == wanted


def a_stage_reads(options, user):
    """The threshold of `take_all` makes the decimal mark matter."""
    (step, listing), later = listed_homes(), LATER["take_all"]
    name = reading.awkward({key: listing[key] for key in ("id", "area", "size")}, options, "list")
    stage_by_pipeline(step, later | {"reading": options}, name, user)
    assert_later_file(later)


def a_stage_refuses(later, error, message, user):
    step, listing = listed_homes()
    with pytest.raises(error, match=message):
        stage_by_pipeline(step, later, frames.write(listing), user)


@case
def a_later_sampler_gets_its_options(user):
    with pytest.raises(uq.ConvergenceError):
        uq.design(**keywords(AREAS)).then(**keywords(UNFITTED)).draw(SEED)
    with pytest.raises(uq.UnequalError, match="within 1 iterations"):
        study_by_pipeline(AREAS, UNFITTED, user)


# Studies

ASK = {"exact": False, "replicates": 20, "seed": 3, "lonely": "certainty"}


def as_flags(stage):
    words = []
    for key, value in stage.items():
        flag = "-n" if key == "n" else "--" + key.replace("_", "-")
        words += [flag] if value is True else [flag, str(value)]
    return shlex.join(words)


def study_by_command(first, later, user):
    then = {"then": as_flags(later)} if later else {}
    return studies.command(first, ASK, user, frames.write(HOMES), json=True, **then).rows


def study_by_pipeline(first, later, user):
    then = {"then": [frames.keys(later)]} if later else {}
    return studies.by_pipeline(first, ASK, user, {"file": frames.write(HOMES), "y": "y"} | then)


def study(first, later, route, user):
    with setting_aside(later):
        rows = route(first, later, user)
    (found,) = (row for row in rows if (row["kind"], row["measure"]) == ("design", "variance"))
    wanted = sum(variances(first, later)) if later else variance_of(HOMES, first)
    assert found["value"] == close(wanted)


@case
def a_study_sets_later_permanent_numbers_aside(user):
    wanted = study_by_pipeline(AREAS, SIZED | {"sampler": "pareto"}, user).to_dicts()
    with pytest.warns(uq.UnequalWarning, match="fresh random numbers"):
        frames.assert_rows(study_by_pipeline(AREAS, LATER["prn"], user), wanted)


# Plans

COSTS = {"cluster_cost": 20.0, "unit_cost": 3.0}
SECOND = {"sampler": "sampford", "size": "size"}


def without_n(stage):
    return {key: value for key, value in stage.items() if key != "n"}


def plan_in_python(first, ask, user):
    then = {"then": keywords(ask["then"])} if "then" in ask else {}
    return vars(uq.plan(y=Y, **keywords(first), **ask | then))


def plan_by_command(first, ask, user):
    then = {"then": as_flags(ask["then"])} if "then" in ask else {}
    return user.command("plan", frames.write(HOMES), y="y", json=True, **first | ask | then).rows


def fewest_clusters(first, route, user):
    cv = {n: math.sqrt(variance_of(HOMES, first | {"n": n})) / Y.sum() for n in range(1, 7)}
    n = min(n for n in cv if cv[n] <= 0.07)
    found = route(without_n(first), {"cv": 0.07}, user)
    assert [found["n"], found["cv"]] == close([n, cv[n]])


def cheapest_pair(first, route, user):
    """Try every number of areas with every number of homes."""
    reaching = []
    for n, each in itertools.product(range(1, 7), range(2, 13)):
        stages = first | {"n": n}, SECOND | {"n": each}
        cost = COSTS["cluster_cost"] * n + COSTS["unit_cost"] * overall_pi(*stages).sum()
        if (cv := math.sqrt(sum(variances(*stages))) / Y.sum()) <= 0.1:
            reaching.append([cost, n, each, cv])
    found = route(without_n(first), COSTS | {"cv": 0.1, "then": SECOND}, user)
    assert [found[key] for key in ("cost", "n", "per_cluster", "cv")] == close(min(reaching))


# Samples that others drew: 3 of 6 areas, and 4 homes in each, all with equal chances

OUTSIDE = frames.take(HOMES, np.r_[0:4, 20:24, 38:42])
OUTSIDE |= {"areas": np.full(12, 6), "homes": np.repeat([10, 8, 12], 4), "p1": np.full(12, 0.5)}
OUTSIDE |= {"p2": 4 / OUTSIDE["homes"], "w": OUTSIDE["homes"] / 2}
DESCRIPTIONS = {
    "weights": {"weight": "w", "cluster": "area"},
    "counts": {"fpc": ["areas", "homes"], "cluster": "area"},
    "probabilities": {"pi": ["p1", "p2"], "cluster": "area"},
}


def outside_in_python(known, user):
    area = OUTSIDE["area"]
    if "weight" in known:
        sample = uq.external_sample(weights=OUTSIDE["w"], cluster=area)
    elif "fpc" in known:
        first = uq.external_sample(population_size=6, cluster=area)
        sample = first.then(population_size=OUTSIDE["homes"])
    else:
        sample = uq.external_sample(OUTSIDE["p1"], cluster=area).then(OUTSIDE["p2"])
    return uq.tabulate(sample, OUTSIDE, y=["y"])


def outside_by_command(known, user):
    return user.command("estimate", frames.write(OUTSIDE), y="y", json=True, **known).rows


def outside_by_pipeline(known, user):
    return uq.run(user.pipeline(estimate=[known | {"sample": frames.write(OUTSIDE), "y": ["y"]}]))[
        0
    ]


def outside(known, route, user):
    y, count = OUTSIDE["y"].reshape(3, 4), OUTSIDE["homes"][::4]
    totals = count * y.mean(axis=1)
    variance = 6**2 * totals.var(ddof=1) / 3
    if "weight" not in known:
        within = count**2 * (1 - 4 / count) * y.var(axis=1, ddof=1) / 4
        variance = (1 - 3 / 6) * variance + 6 / 3 * within.sum()
    (row,) = route(known, user)
    assert [row["value"], row["variance"], row["df"]] == close([2 * totals.sum(), variance, 2])


for title, first in FIRST.items():
    add(f"clusters, {title}, Python", clusters_in_python, first)
    for name, route in draws.ROUTES.items():
        add(f"clusters, {title}, {name}", clusters_to_file, first, route)
    for route in (study_by_command, study_by_pipeline):
        add(f"clusters, {title}, {route.__name__}", study, first, {}, route)
        add(f"stages, {title}, {route.__name__}", study, first, SIZED, route)
    for route in (plan_in_python, plan_by_command):
        add(f"clusters, {title}, {route.__name__}", fewest_clusters, first, route)
for route in (plan_in_python, plan_by_command):
    add(f"stages, costs, {route.__name__}", cheapest_pair, FIRST["repeated sizes"], route)
for title, later in LATER.items():
    add(f"stages, {title}, Python", later_in_python, later)
    add(f"stages, {title}, as a stage", later_as_a_stage, later)
    if "prn" not in later:
        add(f"stages, {title}, study", study, AREAS, later, study_by_pipeline)
for title in ("fraction", "overall_weight", "blocks"):
    for name, route in WITHIN.items():
        add(f"stages, {title}, within, {name}", later_to_file, LATER[title], route)
for title, options in (("text", reading.TEXT), ("a workbook", reading.WORKBOOK)):
    add(f"stages, reading {title}", a_stage_reads, options)
for title, *row in (
    ("options", UNFITTED, uq.ConvergenceError, "in 1 iterations"),
    ("id", SIZED | {"id": "region"}, uq.InputError, "region"),
    ("within", SIZED | {"within": "areas.csv"}, uq.InputError, "within is for"),
):
    add(f"stages, refusing {title}", a_stage_refuses, *row)
for title, known in DESCRIPTIONS.items():
    for route in (outside_in_python, outside_by_command, outside_by_pipeline):
        add(f"stages, {title}, {route.__name__}", outside, known, route)
