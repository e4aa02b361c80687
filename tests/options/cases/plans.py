"""A plan by each route: the smallest n, by trying each in turn."""

import math
import re
import shlex

import pytest

import unequal as uq
from options import formulas, frames
from options.cases import draws
from options.frames import TINY, close
from options.harness import add, case

DESIGN = {"sampler": "sampford", "size": "size"}
STRATIFIED = DESIGN | {"strata": "region"}
PLANS = {
    "plain": (DESIGN, {"cv": 0.08}),
    "approximation": (DESIGN, {"cv": 0.08, "approximation": "with_replacement"}),
    "allocation": (STRATIFIED | {"allocation": "count"}, {"cv": 0.06}),
    "minimum": (STRATIFIED | {"minimum": 4}, {"cv": 0.5}),
    "take_all": (DESIGN | {"take_all": 15.0}, {"cv": 0.06}),
    "proxy": (
        STRATIFIED | {"allocation": "neyman", "proxy": "proxy", "take_all": 100.0},
        {"cv": 0.03},
    ),
    "prn": (DESIGN | {"sampler": "pareto", "prn": "prn"}, {"cv": 0.08, "approximation": "hajek_1"}),
    "order": (DESIGN | {"sampler": "systematic", "order": "rank"}, {"cv": 0.06}),
}


def expected(design, ask):
    y, strata = TINY["y"], formulas.strata_of(TINY, design)
    taken = TINY["size"] >= design.get("take_all", math.inf)
    each = design.get("minimum", 2) if "strata" in design else 1
    least = taken.sum() + sum(min(each, (~taken[units]).sum()) for units in strata.values())
    for n in range(least, len(y) + 1):
        trial = design | {"n": n}
        if "approximation" in ask:
            variance = formulas.approximate_variance(ask["approximation"], TINY, trial, y)
        else:
            variance = formulas.exact_variance(TINY, trial, y)
        if (cv := math.sqrt(variance) / y.sum()) <= ask["cv"]:
            break
    pi = formulas.probabilities(TINY, trial)
    sizes = {label: round(pi[units].sum()) for label, units in strata.items() if label}
    return {"n": n, "cv": close(cv), "strata": sizes}


def in_python(design, ask, user):
    found = uq.plan(y=TINY["y"], **ask, **frames.keywords(TINY, design))
    assert {"n": found.n, "cv": found.cv, "strata": found.design.strata} == expected(design, ask)
    assert found.design.pi == close(formulas.probabilities(TINY, design | {"n": found.n}))


@case
def a_plan_by_the_names_of_columns(user):
    design, ask = PLANS["proxy"]
    found = uq.plan(data=TINY, y="y", **ask, **design)
    assert {"n": found.n, "cv": found.cv, "strata": found.design.strata} == expected(design, ask)


def by_command(design, ask, user, frame=None, **reading):
    flags = ask | frames.flags(design) | reading
    found = user.command("plan", frame or frames.write(TINY), y="y", json=True, **flags).rows
    line = found.pop("command")
    assert found == expected(design, ask)
    return line


def by_command_then_draw(design, ask, user):
    """The command that a plan prints draws its design."""
    words = shlex.split(by_command(design, ask, user))[1:]
    design = design | {"n": expected(design, ask)["n"]}
    sample = formulas.Drawn(TINY, design, [])
    lonely = any(round(sample.all_pi[units].sum()) == 1 for units in sample.strata)
    user.words([*words, "--seed", str(draws.SEED)], warns=lonely)
    draws.assert_drawn(design, "sample.csv", TINY)


for title, (design, ask) in PLANS.items():
    add(f"plan, {title}, Python", in_python, design, ask)
    add(f"plan, {title}, command", by_command_then_draw, design, ask)


@case
def a_plan_scales_probabilities_as_sizes(user):
    ask = {"cv": 0.08, "sampler": "sampford"}
    found = user.command("plan", frames.write(TINY), y="y", pi="prn", json=True, **ask).rows
    del found["command"]
    assert found == expected(DESIGN | {"size": "prn"}, ask)


@case
def a_plan_checks_identifiers(user):
    design, ask = PLANS["plain"]
    assert " --id id " in by_command(design | {"id": "id"}, ask, user)
    refused = user.command("plan", "frame.csv", y="y", id="region", status=2, **design, **ask)
    assert "region" in refused.err


@case
def plan_on_screen(user):
    design, ask = PLANS["allocation"]
    out = user.command("plan", frames.write(TINY), y="y", **ask, **design).out
    n, cv = re.search(r"n = (\d+) .* variation of ([\d.]+\d)", out).groups()
    wanted = expected(design, ask)
    assert int(n) == wanted["n"]
    assert cv == f"{wanted['cv'].expected:.4g}"
    sizes = re.findall(r"^ *([ab]) +(\d+) *$", out, re.MULTILINE)
    assert {label: int(size) for label, size in sizes} == wanted["strata"]


@case
def a_plan_gives_the_sampler_its_options(user):
    """One step is too few to fit the odds, so the option shows as a refusal."""
    design, ask = {"size": "size"}, {"cv": 0.08}
    by_command(design, ask, user)
    flags = design | ask | {"option": {"max_iterations": 1}}
    assert "max_iterations" in user.command("plan", "frame.csv", y="y", status=2, **flags).err
    with pytest.raises(uq.ConvergenceError):
        uq.plan(size=TINY["size"], y=TINY["y"], max_iterations=1, **ask)
