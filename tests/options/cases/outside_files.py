"""Public-use files by each route: agencies' replicates, a saved design, conditions and codes."""

import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import unequal as uq
from helpers import public_use as survey
from helpers.public_use import (
    DESIGN,
    FACTORS,
    FAY,
    REPLICATES,
    SURVEY,
    W,
    Y,
    assert_figures,
    numbered,
)
from options import frames
from options.cases import balance, estimates, intervals, plugins, reading, stages, weighting
from options.frames import close
from options.harness import add, case

# Routes. Each gives the rows of an estimate that is asked of a file with some design.


def by_command(name, design, ask, user):
    return user.command("estimate", name, json=True, **weighting.as_flags(design | ask)).rows


def by_pipeline(name, design, ask, user):
    return uq.run(user.pipeline(estimate=[design | ask | {"sample": name}]))[0]


def by_open_sample(name, design, ask, user):
    """The design goes to `open_sample`, but for its policy, which belongs to an estimate."""
    design, ask = weighting.as_flags(design), dict(ask)
    if "lonely" in design:
        ask["lonely"] = design.pop("lonely")
    return uq.open_sample(name, **design).tabulate(method=ask.pop("methods", None), **ask)


def describe_by_command(name, design, user, **more):
    flags = weighting.as_flags(design) | more
    return json.loads(user.command("describe", name, json=True, **flags).out)


def describe_in_python(name, design, user, **more):
    return uq.describe_file(name, **design, **more)


def describe_by_pipeline(name, design, user, save):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*so few degrees of freedom")
        if design.get("equal_weights"):
            warnings.filterwarnings("ignore", ".*totals and counts are not the population's")
        uq.run(user.pipeline(describe=design | {"sample": name}))


def once_described(describe, name, design, ask, user):
    describe(name, design, user, save=True)
    return uq.estimate_file(name, **ask)


def once_weighted(weight, name, design, ask, user):
    """Everyone responded, so the weights and their variance stay as they were."""
    weight(name, design | {"response": "everyone"}, user)
    return uq.estimate_file("weighted.csv", **ask)


DESCRIBERS = (describe_by_command, describe_in_python, describe_by_pipeline)
DESCRIBED = {each.__name__: partial(once_described, each) for each in DESCRIBERS}
WEIGHTED = {f"weight {each.__name__}": partial(once_weighted, each) for each in weighting.ROUTES}
DIRECT = {"command": by_command, "pipeline": by_pipeline}
OPENED = {"open_sample": by_open_sample}

# Designs: the file's columns, their description, and the total of y with its variance and df.

FACTORED = {"replicate_factors": True, "replicate_centre": "mean", "df": 3}
UNEVEN = FACTORS * np.linspace(0.97, 1.05, 8)[:, None]  # whose mean is not the estimate
KEPT = SURVEY["id"] % 5 > 0
total = survey.total_of(Y)


def within_later_strata():
    """Every cluster is drawn, and then 3 of 10 rows in each half of it."""
    variances = Y.reshape(16, 3).var(axis=1, ddof=1)
    return [Y.sum() * 10 / 3, np.sum(10**2 * (1 - 3 / 10) * variances / 3), None]


DESIGNS = {
    "Fay": (numbered(REPLICATES), FAY, [*survey.by_replicates(total), 4]),
    "factors": (
        numbered(UNEVEN),
        {"weight": "w", "replicate_columns": "rep", "replicate_scale": "1/2"} | FACTORED,
        [*survey.by_replicates(total, UNEVEN * W, about_mean=True), 3],
    ),
    "a second file": (
        {},
        FAY | {"replicate_file": "reps.csv", "replicate_id": "id"},
        [*survey.by_replicates(total), 4],
    ),
    "blank weights and a code": (
        {"w": np.where(KEPT, W, np.nan), "y": np.append(-9, Y[1:])},
        DESIGN | {"blank_weights": True, "missing_code": "-9"},
        [*survey.total_by_clusters(W * KEPT * np.append(0, Y[1:])), 4],
    ),
    "equal weights": (
        {},
        {"equal_weights": True, "strata": "stratum", "cluster": "psu"},
        [*survey.total_by_clusters(Y), 4],
    ),
    "later strata": (
        {"psus": np.full(48, 2), "rows": np.full(48, 10), "half": np.arange(48) // 3 % 2},
        {"strata": "stratum", "cluster": "psu", "fpc": ["psus", "rows"], "later_strata": "half"},
        within_later_strata(),
    ),
}


def a_design(columns, design, expected, route, user):
    survey.write({"id": SURVEY["id"][::-1]} | numbered(REPLICATES[:, ::-1]), "reps.csv")
    name = survey.write(SURVEY | {"everyone": np.ones(48)} | columns)
    (row,) = route(name, design, {"y": ["y"], "missing": "zero"}, user)
    assert_figures([row], expected[:2])
    assert expected[2] in (None, row["df"])


def a_defined_column(route, user):
    design = DESIGN | {"define": ["old=age >= 50", "spent=2 * y * old"]}
    name = survey.write(SURVEY | {"everyone": np.ones(48)})
    rows = route(name, design, {"y": ["spent"]}, user)
    assert_figures(rows, survey.total_by_clusters(2 * W * Y * (SURVEY["age"] >= 50)))


@case
def replicates_in_arrays(user):
    fay = {"replicate_method": "fay", "fay_rho": 0.5}
    found = uq.external_sample(weights=W, replicate_weights=UNEVEN, **fay, **FACTORED).total(Y)
    assert [found.value, found.variance, found.df] == close(DESIGNS["factors"][2])


# What else a description keeps


def stage_by_stage(known, route, user):
    def estimate(known, user):
        return route(frames.write(stages.OUTSIDE), known, {"y": ["y"]}, user)

    stages.outside(known, estimate, user)


def a_random_size(route, user):
    pi, y, name = stages.OUTSIDE["p2"], stages.OUTSIDE["y"], frames.write(stages.OUTSIDE)
    rows = route(name, {"pi": "p2", "random_size": True}, {"y": ["y"]}, user)
    assert_figures(rows, [np.sum(y / pi), (1 - pi) @ (y / pi) ** 2])


def counts_and_lonely_units(route, user):
    ask = {"method": ["naive"], "lonely": "adjust"}
    name, known = estimates.outside_file(estimates.LONELY, ask)
    rows = route(name, known | {"lonely": "adjust"}, estimates.keys({"method": ["naive"]}), user)
    frames.assert_rows(rows, estimates.expected(estimates.LONELY, ask))


def sizes_of_an_audit(route, user):
    name = frames.write(intervals.AUDITED)
    intervals.stringer_bound(partial(route, name, intervals.DESCRIBED, intervals.ASK), user)


def coordinates(ask, route, user):
    def estimate(ask, method, user):
        (row,) = route("outside.csv", ask | {"pi": "p"}, {"y": ["y"], "methods": [method]}, user)
        return row["variance"]

    balance.outside(ask, "local_mean", estimate, user)


def a_sorted_list(user):
    uq.register(plugins.Neighbours)
    rows = {"p": np.full(4, 0.5), "y": np.array(plugins.Y), "rank": np.array(plugins.RANK)}
    for number, route in enumerate((DESCRIBED | OPENED).values()):
        name, ask = frames.write(rows, f"{number}.csv"), {"y": ["y"], "methods": ["neighbours"]}
        (row,) = route(name, {"pi": "p", "order": "rank"}, ask, user)
        assert row["variance"] == close(plugins.IN_ORDER)


def namibia(route, user):
    rows = route(survey.write(SURVEY), DESIGN | {"literal": "land"}, {"y": "y", "by": "land"}, user)
    lands = (SURVEY["land"] == each for each in ("BW", "NA", "ZA"))
    assert_figures(rows, *(survey.total_by_clusters(W * Y * each) for each in lands))


def reads(options, route, user):
    name = reading.awkward({"id": SURVEY["id"], "w": W, "y": Y}, options, "survey")
    rows = route(name, {"weight": "w", "reading": options}, {"y": ["y"]}, user)
    assert_figures(rows, [W @ Y, 48 * np.var(W * Y, ddof=1)])


def other_files(describe, user):
    """A description is of the sample alone, so each of these shows as a refusal."""
    design = balance.AS_GIVEN | {"pi": "p"}
    name = frames.write(balance.OUTSIDE, "outside.csv")
    for more, message in (({"frame": "lost.csv"}, "lost.csv"), ({"record": "r.json"}, "without a")):
        if describe is describe_by_command:
            assert message in user.command("describe", name, status=2, **design, **more).err
        else:
            with pytest.raises(uq.InputError, match=message):
                describe(name, design | more, user, save=True)


def a_moved_record(describe, user):
    name = estimates.draw_file(estimates.DESIGN)
    Path("sample.design.json").rename("kept.json")
    (row,) = estimates.expected(estimates.DESIGN, {})
    assert describe(name, {"record": "kept.json"}, user)["df"] == row["df"]


def replaced(describe, user):
    uq.describe_file(name := survey.write(SURVEY), weight="w", save=True)
    assert describe(name, DESIGN, user, save=True, force=True)["df"] == 4
    assert_figures(uq.estimate_file(name, "y"), survey.total_by_clusters(W * Y))


@case
def a_policy_ends_the_concern_for_lonely_units(user):
    sample = uq.external_sample(weights=W, strata=["a"] * 47 + ["b"])
    assert len(sample.describe()["concerns"]) == 1
    assert sample.describe(lonely="adjust")["concerns"] == []


# What is asked of a table


def by_tabulate(name, design, ask, user):
    sample = uq.external_sample(weights=W, strata=SURVEY["stratum"], cluster=SURVEY["psu"])
    return uq.tabulate(sample, SURVEY, **ask)


def judged_where(route, user):
    """The effective size is n over the ratio of the variance to that of a simple random sample."""
    inside, women = SURVEY["age"] >= 50, SURVEY["sex"] == 2
    ask = {"y": ["sex"], "stat": "proportion", "where": ["age>=50"]}
    ask |= {"effective_n": True, "reliability": True}
    _, row = route(survey.write(SURVEY), DESIGN, ask, user)
    assert_figures([row], survey.mean_by_clusters(women, inside))
    assert row["effective_n"] == close(inside.sum() / row["deff"])
    assert row["reliability"] == "suppress: fewer than 30 sampled units"


def a_column_for_each_of_by(route, user):
    ask = {"y": ["y"], "by": ["sex", "answered"], "by_columns": True}
    rows, cells = route(survey.write(SURVEY), DESIGN, ask, user), [(1, 0), (1, 1), (2, 0), (2, 1)]
    assert [(int(row["sex"]), int(row["answered"])) for row in rows] == cells
    domains = ((SURVEY["sex"] == sex) & (SURVEY["answered"] == answered) for sex, answered in cells)
    assert_figures(rows, *(survey.total_by_clusters(W * Y * each) for each in domains))


def stored_labels(route, user):
    name = survey.write_labelled(SURVEY, "survey.dta", {"sex": {1: "Men", 2: "Women"}})
    rows = route(name, DESIGN, {"y": ["y"], "by": ["sex"], "labels": "stored"}, user)
    assert [row["domain"] for row in rows] == ["Men", "Women"]
    assert_figures(rows, *(survey.total_by_clusters(W * Y * (SURVEY["sex"] == k)) for k in (1, 2)))


for by, route in (DIRECT | OPENED | DESCRIBED | WEIGHTED).items():
    add(f"public use, a defined column, {by}", a_defined_column, route)
    for title, row in DESIGNS.items():
        add(f"public use, {title}, {by}", a_design, *row, route)
for by, route in (DESCRIBED | OPENED).items():
    for function in (a_random_size, counts_and_lonely_units, sizes_of_an_audit, namibia):
        add(f"public use, {function.__name__}, {by}", function, route)
    add(f"public use, stages, {by}", stage_by_stage, stages.DESCRIPTIONS["probabilities"], route)
    for title in ("categories", "lonlat"):
        add(f"public use, {title}, {by}", coordinates, balance.COORDINATES[title], route)
    for title, options in (("text", reading.TEXT), ("a workbook", reading.WORKBOOK)):
        add(f"public use, reading {title}, {by}", reads, options, route)
for describe in DESCRIBERS:
    add(f"public use, other files, {describe.__name__}", other_files, describe)
for describe in (describe_by_command, describe_in_python):
    for function in (a_moved_record, replaced):
        add(f"public use, {function.__name__}, {describe.__name__}", function, describe)
for by, route in DIRECT.items():
    add(f"public use, labels, {by}", stored_labels, route)
for by, route in (DIRECT | OPENED | {"tabulate": by_tabulate}).items():
    add(f"public use, a column for each of by, {by}", a_column_for_each_of_by, route)
    add(f"public use, judged where, {by}", judged_where, route)
add("public use, a sorted list", a_sorted_list, own_process=True)
