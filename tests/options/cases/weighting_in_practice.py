"""Caps, targets as shares, and nonresponse beyond classes by each route."""

from functools import partial

import numpy as np

import unequal as uq
from helpers import plain_weights as plain
from options import formulas, frames
from options.cases import studies, weighting
from options.cases.weighting import PEOPLE, SOLVED
from options.frames import TINY, close
from options.harness import add


def sampled():
    """Give the sample, its rows, and their design weights."""
    sample = weighting.drawn()
    d = 1 / formulas.probabilities(PEOPLE, weighting.DESIGN)[sample.units]
    return sample, frames.take(PEOPLE, sample.units), d


def assert_written(rows, weights):
    written = {row["id"]: row["final_weight"] for row in frames.read("weighted.csv")}
    assert written == close(dict(zip(rows["id"].tolist(), weights, strict=True)), SOLVED)


# Caps

#: As they are given, and as amounts. The mean weight is 60/33.
CAPS = {
    "amounts": ([1.7, 1.9], (1.7, 1.9)),
    "multiples": (["0.95x", "1.05x"], (0.95 * 60 / 33, 1.05 * 60 / 33)),
}


def capped(caps):
    _, rows, d = sampled()
    x = plain.indicators(rows["half"])
    weights = plain.calibrated(d, x, np.array([30, 30]), caps=caps)
    return rows, weights


def as_given(bounds, route):
    return ",".join(map(str, bounds)) if route is weighting.by_command else bounds


def caps_in_python(bounds, caps, user):
    rows, weights = capped(caps)
    totals = {"half": {"east": 30, "west": 30}}
    found = weighting.drawn().calibrate({"half": rows["half"]}, totals, weight_bounds=bounds)
    assert found.weights == close(weights, SOLVED)


def caps_in_a_file(bounds, caps, route, user):
    ask = {"margin": ["half"], "weight_bounds": as_given(bounds, route)}
    route(weighting.sample_file(), ask, user)
    assert_written(*capped(caps))


def trimming(route, user):
    """The two strata with the larger weights are cut, and the third takes what they lose."""
    _, rows, _ = sampled()
    route(weighting.sample_file(), {"weight_bounds": ",1.82"}, user)
    assert_written(rows, np.where(rows["region"] == "a", (60 - 24 * 1.82) / 9, 1.82))


STUDIED, STUDY_CAPS = {"sampler": "srs", "n": 11}, [0.8, 1.35]


def study_in_python(ask, user):
    given = {"total": TINY["proxy"], "weight_bounds": ask["weight_bounds"]}
    return studies.in_python(STUDIED, given, user)


def study_by_command(ask, user):
    given = ask | {"weight_bounds": ",".join(map(str, ask["weight_bounds"]))}
    return studies.command(STUDIED, {}, user, json=True, **given).rows


def study_by_pipeline(ask, user):
    return studies.by_pipeline(STUDIED, {}, user, ask | {"file": frames.write(TINY), "y": "y"})


def caps_in_a_study(route, user):
    """Calibrate every possible sample."""
    member, chance = formulas.every_sample(TINY, STUDIED)
    x = np.column_stack([np.ones(12), TINY["proxy"]])
    weights = [plain.calibrated(row * 12 / 11, x, x.sum(axis=0), caps=STUDY_CAPS) for row in member]
    totals = np.array(weights) @ TINY["y"]
    rows = route({"total": ["proxy"], "weight_bounds": STUDY_CAPS}, user)
    found = [r["value"] for r in rows if (r["kind"], r["measure"]) == ("design", "variance")]
    assert found[-1] == close(chance @ (totals - chance @ totals) ** 2, SOLVED)


# Targets as people have them

#: The options, the figures for the two halves and the three regions, and the number of units.
TARGETS = {
    "shares": ({"shares": True}, [0.55, 0.45, 25, 35, 40], 60),
    "shares of a count": ({"shares": True, "unit_count": 80}, [55, 45, 25, 35, 40], 80),
    "scaled margins": ({"scale_margins": True}, [38.5, 31.5, 12.5, 17.5, 20], 70),
}
VARIABLES, CATEGORIES = ["half"] * 2 + ["region"] * 3, ["east", "west", *"abc"]


def to_shares(units):
    _, rows, d = sampled()
    x = plain.indicators(rows["half"], rows["region"])
    return rows, plain.calibrated(d, x, units * np.array([0.55, 0.45, 0.25, 0.35, 0.4]))


def targets_in_python(ask, figures, units, user):
    (rows, weights), totals = to_shares(units), {"half": {}, "region": {}}
    for variable, category, figure in zip(VARIABLES, CATEGORIES, figures, strict=True):
        totals[variable][category] = figure
    assert weighting.drawn().calibrate(rows, totals, **ask).weights == close(weights, SOLVED)


def targets_in_a_file(ask, figures, units, route, user):
    table = {"variable": VARIABLES, "category": CATEGORIES, "total": figures}
    name = frames.write({key: np.array(column) for key, column in table.items()}, "targets.csv")
    route(weighting.sample_file(), ask | {"targets": name}, user)
    assert_written(*to_shares(units))


# Nonresponse

REPLIED = {"response": "replied", "response_margin": ["half", "region"]}
STATUS = {"response": "answer", "responded": ["yes"], "ineligible": ["no"]}
RESPONSES = {
    "margins": REPLIED,
    "margins and a total": REPLIED | {"response_total": ["rank"]},
    "linear": REPLIED | {"response_calibration": "linear"},
    "unknown eligibility": STATUS | {"unknown": ["unsure"]},
}


def statuses(rows, ask):
    if ask["response"] == "replied":
        return {"responded": rows["replied"] == 1}
    answer = rows["answer"]
    return {"responded": answer == "yes", "eligible": answer != "no", "unknown": answer == "unsure"}


def after_response(ask):
    _, rows, d = sampled()
    margins = [rows[name] for name in ask.get("response_margin", [])] or [np.ones(len(d))]
    totals = [rows[name] for name in ask.get("response_total", [])]
    x, known = np.column_stack([plain.indicators(*margins), *totals]), statuses(rows, ask)
    weights = plain.adjusted(d, x, **known, factor=ask.get("response_calibration", "raking"))
    return rows, weights * known.get("eligible", True)


def response_in_python(ask, user):
    rows, weights = after_response(ask)
    found = weighting.drawn().adjust(
        **statuses(rows, ask),
        margins={name: rows[name] for name in ask.get("response_margin", [])} or None,
        x={name: rows[name] for name in ask.get("response_total", [])} or None,
        method=ask.get("response_calibration"),
    )
    assert found.weights == close(weights, SOLVED)


def response_in_a_file(ask, route, user):
    route(weighting.sample_file(), ask, user)
    assert_written(*after_response(ask))


def options_of_a_response_calibration(user):
    """Logit's factor of Deville and Särndal, within bounds that are not its default."""
    (_, rows, d), bounds = sampled(), {"bounds": [0.9, 2.5]}
    method = {"name": "logit", "options": bounds}
    weighting.by_pipeline(weighting.sample_file(), REPLIED | {"response_calibration": method}, user)
    x = plain.indicators(rows["half"], rows["region"])
    weights = plain.calibrated(
        d * rows["replied"], x, d @ x, lambda u: weighting.factor(u, bounds)[0]
    )
    assert_written(rows, weights)


#: Eight schools of twenty, each with three pupils. Two of the schools refuse.
PUPILS = {"school": np.arange(24) // 3, "schools": np.full(24, 20), "y": PEOPLE["y"][1:25]}
PUPILS["replied"] = (PUPILS["school"] % 4 != 1).astype(int)


#: The same, with one row for each school that refused.
UNLISTED = {k: v[(PUPILS["replied"] == 1) | (np.arange(24) % 3 == 0)] for k, v in PUPILS.items()}


def schools_in_python(rows, more, user):
    sample = uq.external_sample(8 / rows["schools"], cluster=rows["school"])
    return sample.adjust(rows["replied"], cluster=rows["school"], **more).total(rows["y"])


def schools_in_a_file(rows, more, route, user):
    ask = {"response": "replied", "response_cluster": ["school"]} | more
    route(frames.write(rows), ask | {"cluster": "school", "fpc": "schools"}, user)
    sample, data = uq.open_sample("weighted.csv", ["y"])
    return sample.total(data["y"])


def whole_clusters(estimate, user):
    """The variance of two phases: of drawing schools, and of each school's responding."""
    totals, replied = PUPILS["y"].reshape(8, 3).sum(axis=1), PUPILS["replied"][::3] == 1
    d, rate, mean = 20 / 8, 6 / 8, totals[replied].mean()
    residuals = replied * (totals - mean) / rate
    of_drawing = (1 - 1 / d) * 8 * np.var(d * (mean + residuals), ddof=1)
    of_responding = d * (1 - rate) * np.sum(residuals**2)
    found = estimate(user)
    assert [found.value, found.variance] == close([20 * mean, of_drawing + of_responding])


for title, caps in CAPS.items():
    add(f"caps, {title}, Python", caps_in_python, *caps)
for title, targets in TARGETS.items():
    add(f"targets, {title}, Python", targets_in_python, *targets)
for title, ask in RESPONSES.items():
    add(f"response, {title}, Python", response_in_python, ask)
for route in weighting.ROUTES:
    by = route.__name__
    for title, caps in CAPS.items():
        add(f"caps, {title}, {by}", caps_in_a_file, *caps, route)
    add(f"caps, trimming, {by}", trimming, route)
    for title, targets in TARGETS.items():
        add(f"targets, {title}, {by}", targets_in_a_file, *targets, route)
    for title, ask in RESPONSES.items():
        add(f"response, {title}, {by}", response_in_a_file, ask, route)
for title, given in (("clusters", (PUPILS, {})), ("once", (UNLISTED, {"count_clusters": True}))):
    add(f"response, {title}, Python", whole_clusters, partial(schools_in_python, *given))
    for route in weighting.ROUTES:
        in_a_file = partial(schools_in_a_file, *given, route)
        add(f"response, {title}, {route.__name__}", whole_clusters, in_a_file)
add("response, options of the method", options_of_a_response_calibration)
for route in (study_in_python, study_by_command, study_by_pipeline):
    add(f"caps, {route.__name__}", caps_in_a_study, route)
