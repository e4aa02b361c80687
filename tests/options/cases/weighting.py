"""Nonresponse, calibration and replicates by each route, against weights worked out by hand."""

from pathlib import Path

import numpy as np
import pytest

import unequal as uq
from options import formulas, frames
from options.cases import estimates, intervals, plugins, reading, stages, studies
from options.frames import FRAME, TINY, close
from options.harness import add, case

PEOPLE = FRAME | {
    "replied": (np.arange(60) % 5 > 0).astype(int),
    "home": np.array([f"{region}{k // 10}" for k, region in enumerate(FRAME["region"])]),
}
#: A list of all units that is not the frame.
REGISTER = frames.take(PEOPLE, np.arange(54))
DESIGN = {"sampler": "srs", "strata": "region", "n": {"a": 9, "b": 11, "c": 13}}
BOUNDS = [0.5, 1.75]
STATUS = {"response": "answer", "responded": ["yes", "no"], "ineligible": ["unsure"]}
SUMS = {"margin": ["half"], "total": ["size"]}
CALIBRATIONS = {
    "a margin and a total": SUMS,
    "raking": SUMS | {"calibration": "raking"},
    "bounds": SUMS | {"bounds": BOUNDS},
}
WEIGHTINGS = CALIBRATIONS | {
    "classes": {"response": "replied", "classes": ["half"]},
    "ineligible units": STATUS | {"responded": ["yes"]},
    "ineligible units in the frame": STATUS | SUMS,
    "another list": STATUS | SUMS | {"population": "register.csv"},
    "cells": {"cells": ["half", "answer"]},
    "equal_within": SUMS | {"equal_within": ["home"]},
}
SOLVED = 1e-7  # the weights come from an iteration


# Expected values


def variables(frame, ask):
    """Give a column for each target."""
    crossings = [*ask.get("margin", []), *([ask["cells"]] if "cells" in ask else [])]
    labels = [frames.crossed(frame, names) for names in crossings]
    counted = [own == label for own in labels for label in np.unique(own)]
    summed = [frame[name] for name in ask.get("total", [])]
    return np.column_stack((counted or [np.ones(len(frame["id"]))]) + summed).astype(float)


def factor(u, ask):
    """Give the factor of Deville and Särndal (1992), and its derivative."""
    if "bounds" in ask:
        low, high = ask["bounds"]
        e = np.exp(u * (high - low) / ((1 - low) * (high - 1)))
        g = (low * (high - 1) + high * (1 - low) * e) / (high - 1 + (1 - low) * e)
        return g, (g - low) * (high - g) / ((1 - low) * (high - 1))
    if ask.get("calibration") == "raking":
        return np.exp(u), np.exp(u)
    return 1 + u, np.ones(len(u))


def calibrated(d, x, totals, ask):
    multipliers = np.zeros(x.shape[1])
    for _ in range(30):
        g, slope = factor(x @ multipliers, ask)
        multipliers += np.linalg.solve(x.T * (d * slope) @ x, totals - (d * g) @ x)
    assert (d * g) @ x == close(totals)
    return d * g


def expected(units, ask):
    rows = frames.take(PEOPLE, units)
    w = 1 / formulas.probabilities(PEOPLE, DESIGN)[units]
    eligible = ~np.isin(rows["answer"], ask.get("ineligible", []))
    if "response" in ask:
        responded = np.isin(rows[ask["response"]], ask.get("responded", [1]))
        classes = frames.crossed(rows, ask["classes"]) if "classes" in ask else np.zeros(len(w))
        for label in np.unique(classes):
            own = eligible & (classes == label)
            w[own] *= responded[own] * w[own].sum() / w[own & responded].sum()
    if ask.keys() & {"margin", "cells", "total"}:
        x = variables(PEOPLE, ask)[units]
        if "equal_within" in ask:
            x = np.array([x[rows["home"] == home].mean(axis=0) for home in rows["home"]])
        if "population" in ask:
            return calibrated(w * eligible, x, variables(REGISTER, ask).sum(axis=0), ask)
        w = calibrated(w, x, variables(PEOPLE, ask).sum(axis=0), ask)
    return w * eligible


# Weights in Python


def drawn():
    return frames.built(PEOPLE, DESIGN).draw(estimates.SEED)


def in_python(ask, user):
    sample = drawn()
    rows = frames.take(PEOPLE, sample.units)
    if "response" in ask:
        responded = np.isin(rows[ask["response"]], ask.get("responded", [1]))
        classes = frames.crossed(rows, ask["classes"]) if "classes" in ask else None
        eligible = ~np.isin(rows["answer"], ask.get("ineligible", []))
        sample = sample.adjust(responded, classes, eligible=eligible)
    if ask.keys() & {"margin", "cells", "total"}:
        sample = sample.calibrate(
            variables(PEOPLE, ask)[sample.units],
            variables(REGISTER if "population" in ask else PEOPLE, ask).sum(axis=0),
            ask.get("calibration"),
            ask.get("bounds"),
            equal_within=rows["home"] if "equal_within" in ask else None,
            count_ineligible="population" not in ask,
        )
    assert sample.weights == close(expected(sample.units, ask), SOLVED)


@case
def logit_has_bounds(user):
    sample, x = drawn(), variables(PEOPLE, SUMS)
    method = uq.method("calibration", "logit", bounds=tuple(BOUNDS))
    found = sample.calibrate(x[sample.units], x.sum(axis=0), method)
    assert found.weights == close(expected(sample.units, CALIBRATIONS["bounds"]), SOLVED)


@case
def replicates_in_python(user):
    sample = frames.built(FRAME, estimates.LONELY).draw(estimates.SEED)
    y, ask = FRAME["y"][sample.units], {"method": "with_replacement", "lonely": "average"}
    exact = sample.replicate(rng=1, **ask)
    squares = np.sum(((exact.replicate_weights - sample.weights) @ y) ** 2)
    wanted = estimates.drawn(estimates.LONELY).variance(y, **ask)
    assert exact.replicate_scale * squares == close(wanted)
    one, same, other = (sample.replicate(7, seed, **ask).replicate_weights for seed in (1, 1, 2))
    assert one.shape == (7, len(y))
    assert np.array_equal(one, same)
    assert not np.array_equal(one, other)


# Weights from files


def as_flags(ask):
    flags = {key: value for key, value in ask.items() if key != "reading"} | ask.get("reading", {})
    return flags | ({"bounds": ",".join(map(str, ask["bounds"]))} if "bounds" in ask else {})


def by_command(name, ask, user, force=False):
    given = as_flags(ask) | ({"force": True} if force else {})
    user.command("weight", name, output="weighted.csv", **given)


def by_weight_file(name, ask, user, force=False):
    uq.weight_file(name, "weighted.csv", force=force, **ask)


def by_pipeline(name, ask, user, force=False):
    uq.run(user.pipeline(weight=[ask | {"sample": name, "output": "weighted.csv"}]), force=force)


ROUTES = (by_command, by_weight_file, by_pipeline)


def sample_file():
    uq.draw_file(frames.write(PEOPLE), "sample.csv", seed=estimates.SEED, id="id", **DESIGN)
    return "sample.csv"


def assert_weights(ask):
    rows = frames.read("weighted.csv")
    units = [PEOPLE["id"].tolist().index(row["id"]) for row in rows]
    assert sorted(units) == sorted(drawn().units)
    assert [row["final_weight"] for row in rows] == close(expected(units, ask), SOLVED)


def to_file(ask, route, user):
    frames.write(REGISTER, "register.csv")
    route(sample_file(), ask, user)
    assert_weights(ask)


def a_table_of_targets(route, user):
    names = {"variable": np.array(["half", "half", "size"])}
    names["category"] = np.array(["east", "west", ""])
    targets = frames.write(names | {"total": variables(PEOPLE, SUMS).sum(axis=0)}, "targets.csv")
    route(sample_file(), {"targets": targets}, user)
    assert_weights(SUMS)


def moved_files_and_an_old_output(route, user):
    name = sample_file()
    Path("frame.csv").rename("moved.csv")
    Path("sample.design.json").rename("kept.json")
    Path("weighted.csv").write_text("old")
    route(name, SUMS | {"frame": "moved.csv", "record": "kept.json"}, user, force=True)
    assert_weights(SUMS)


def reads(options, route, user):
    frames.write(FRAME, "register.csv")
    ask = {"total": ["size"], "population": "register.csv", "reading": options}
    route(reading.returned_sample(options), ask, user)
    sample, x = estimates.drawn(estimates.SMALL), variables(FRAME, ask)
    wanted = calibrated(1 / sample.pi, x[sample.units], x.sum(axis=0), ask)
    assert uq.open_sample("weighted.csv").sample.weights == close(wanted, SOLVED)


@case
def methods_of_a_weighting_get_their_options(user):
    """Each option shows as a refusal."""
    raking = {"name": "raking", "options": {"stiffness": 2}}
    with pytest.raises(uq.InputError, match="stiffness"):
        by_pipeline(sample_file(), SUMS | {"calibration": raking}, user)
    with pytest.raises(uq.InputError, match="stiffness"):
        study_by_pipeline(STUDY_SUMS | {"calibration": raking}, user)
    unfitted = {"name": "fixed_point", "options": {"max_iterations": 1}}
    name = estimates.draw_file(estimates.DESIGN)
    with pytest.raises(uq.ConvergenceError, match="in 1 iterations"):
        by_pipeline(name, {"replicates": "exact", "method": unfitted}, user)


# Replicates from files


def replicate_variance():
    sample, data = uq.open_sample("weighted.csv", ["y"])
    differences = (sample.replicate_weights - sample.weights) @ data["y"].to_numpy()
    return sample.replicate_scale * np.sum(differences**2)


def replicates(route, user):
    sample, name = estimates.drawn(estimates.LONELY), estimates.draw_file(estimates.LONELY)
    ask, kept = {"method": "with_replacement", "lonely": "average"}, []
    for seed in (1, 1, 2):
        route(name, ask | {"replicates": "exact", "seed": seed}, user, force=True)
        assert replicate_variance() == close(sample.variance(FRAME["y"][sample.units], **ask))
        kept.append(frames.read("weighted.csv"))
    assert kept[0] == kept[1] != kept[2]


def an_outside_sample(method, route, user):
    sample = estimates.drawn(estimates.DESIGN)
    name, known = estimates.outside_file(estimates.DESIGN, {"method": [method]})
    route(name, known | {"replicates": "exact", "method": method}, user)
    assert replicate_variance() == close(sample.variance(FRAME["y"][sample.units], method))


def outside_stages(known, route, user):
    def estimate(known, user):
        route(frames.write(stages.OUTSIDE), known | {"replicates": "exact"}, user)
        return uq.tabulate(*uq.open_sample("weighted.csv", ["y"]), y=["y"])

    stages.outside(known, estimate, user)


def a_random_size(route, user):
    rows, ask = stages.OUTSIDE, {"pi": "p2", "random_size": True, "replicates": "exact"}
    route(frames.write(rows), ask, user)
    assert replicate_variance() == close((1 - rows["p2"]) @ (rows["y"] / rows["p2"]) ** 2)


def a_sorted_list(user):
    uq.register(plugins.Neighbours)
    rows = {"p": np.full(4, 0.5), "y": np.array(plugins.Y), "rank": np.array(plugins.RANK)}
    ask = {"pi": "p", "order": "rank", "replicates": "exact", "method": "neighbours"}
    for route in ROUTES:
        route(frames.write(rows), ask, user, force=True)
        assert replicate_variance() == close(plugins.IN_ORDER)


def sizes_of_an_audit(route, user):
    def estimate(user):
        route(frames.write(intervals.AUDITED), intervals.DESCRIBED | {"replicates": "exact"}, user)
        return uq.tabulate(*uq.open_sample("weighted.csv", ["error"]), **intervals.ASK)

    intervals.stringer_bound(estimate, user)


# Replicates that others made

THEIRS = stages.OUTSIDE["w"] * np.random.default_rng(4).uniform(0.5, 1.5, (5, 12))
PUBLISHED = stages.OUTSIDE | {f"rep{k + 1}": weights for k, weights in enumerate(THEIRS)}
COLUMNS = {"weight": "w", "replicate_columns": "rep", "replicate_scale": 0.3}


def assert_estimate(rows, weights, replicates):
    (row,), total = rows, weights @ PUBLISHED["y"]
    variance = 0.3 * np.sum((replicates @ PUBLISHED["y"] - total) ** 2)
    assert [row["value"], row["variance"], row["df"]] == close([total, variance, 4], SOLVED)


@case
def their_replicates_in_estimates(user):
    w, name = PUBLISHED["w"], frames.write(PUBLISHED)
    sample = uq.external_sample(weights=w, replicate_weights=THEIRS, replicate_scale=0.3)
    assert_estimate(uq.tabulate(sample, PUBLISHED, y=["y"]), w, THEIRS)
    assert_estimate(user.command("estimate", name, y="y", json=True, **COLUMNS).rows, w, THEIRS)
    step = COLUMNS | {"sample": name, "y": ["y"]}
    assert_estimate(uq.run(user.pipeline(estimate=[step]))[0], w, THEIRS)


def their_replicates_calibrated(route, user):
    ask = {"margin": ["region"], "population": frames.write(stages.HOMES, "register.csv")}
    route(frames.write(PUBLISHED), COLUMNS | ask, user)
    x, totals = variables(PUBLISHED, ask), variables(stages.HOMES, ask).sum(axis=0)
    full, *others = (calibrated(w, x, totals, ask) for w in (PUBLISHED["w"], *THEIRS))
    rows = uq.tabulate(*uq.open_sample("weighted.csv", ["y"]), y=["y"])
    assert_estimate(rows, full, np.array(others))


# Studies

#: So many of the twelve units that every sample can be calibrated.
STUDIED = {"sampler": "srs", "n": 10}
STUDY_SUMS = {"margin": ["half"], "total": ["proxy"]}
STUDIES = {
    "raking": STUDY_SUMS | {"calibration": "raking"},
    "bounds": STUDY_SUMS | {"bounds": [0.05, 9.0]},
    "cells": {"cells": ["region"]},
}


def study_in_python(ask, user):
    given = {"margin": TINY["half"], "total": TINY["proxy"], "calibration": ask["calibration"]}
    return studies.in_python(STUDIED, given, user)


def study_by_command(ask, user):
    return studies.command(STUDIED, {}, user, json=True, **as_flags(ask)).rows


def study_by_pipeline(ask, user):
    return studies.by_pipeline(STUDIED, {}, user, ask | {"file": frames.write(TINY), "y": "y"})


def study(ask, route, user):
    """Calibrate every possible sample."""
    (member, chance), x, y = formulas.every_sample(TINY, STUDIED), variables(TINY, ask), TINY["y"]
    d = 1 / formulas.probabilities(TINY, STUDIED)
    totals = np.array([calibrated(d * row, x, x.sum(axis=0), ask) @ y for row in member])
    rows = route(ask, user)
    found = [r["value"] for r in rows if (r["kind"], r["measure"]) == ("design", "variance")]
    wanted = [formulas.exact_variance(TINY, STUDIED, y), chance @ (totals - chance @ totals) ** 2]
    assert found == close(wanted, SOLVED)


FROM_FILES = [a_table_of_targets, moved_files_and_an_old_output, replicates, a_random_size]
FROM_FILES += [sizes_of_an_audit, their_replicates_calibrated]
for title, ask in WEIGHTINGS.items():
    add(f"weighting, {title}, Python", in_python, ask)
for route in ROUTES:
    by = route.__name__
    for title, ask in WEIGHTINGS.items():
        add(f"weighting, {title}, {by}", to_file, ask, route)
    for function in FROM_FILES:
        add(f"weighting, {function.__name__}, {by}", function, route)
    for title, options in (("text", reading.TEXT), ("a workbook", reading.WORKBOOK)):
        add(f"weighting, reading {title}, {by}", reads, options, route)
    for method in ("naive", "berger"):
        add(f"weighting, outside, {method}, {by}", an_outside_sample, method, route)
    for title, known in stages.DESCRIPTIONS.items():
        add(f"weighting, outside, {title}, {by}", outside_stages, known, route)
for title, ask in STUDIES.items():
    for route in (study_by_command, study_by_pipeline):
        add(f"weighting, {title}, {route.__name__}", study, ask, route)
add("weighting, raking, study_in_python", study, STUDIES["raking"], study_in_python)
add("weighting, a sorted list", a_sorted_list, own_process=True)
