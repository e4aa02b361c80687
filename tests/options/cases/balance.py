"""Auxiliary variables and serpentine sorts by each route, and later stages of outside samples.

A design here is a systematic one in some order, which a loop in this module works out. The
formulas for a sorted list then give its samples and its variance.
"""

import math
import shlex
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest

import unequal as uq
from options import formulas, frames
from options.cases import draws, plugins, stages, studies, weighting
from options.frames import close
from options.harness import add, case
from unequal.registry import lookup


def places():
    """Give homes on both sides of the date line, in zones whose labels are numbers."""
    rng, count = np.random.default_rng(6), len(stages.Y)
    return stages.HOMES | {
        "lon": rng.uniform(-179, 179, count).round(3),
        "lat": rng.uniform(-3, 3, count).round(3),
        "zone": rng.choice([2, 5, 9], count),
        "storey": rng.integers(1, 4, count),
        "east": rng.uniform(0, 2, count).round(3),
    }


PLACES = places()
Y = PLACES["y"]
AS_GIVEN = {"aux": ["east", "lat"]}
COORDINATES = {
    "categories": {"aux": ["east"], "aux_category": ["zone"]},
    "lonlat": {"aux": ["lon", "lat"], "distance": "lonlat"},
    "standardised": {"aux": ["lon", "lat"], "distance": "standardised"},
}
SWEPT = {"sampler": "sweep", "size": "size"}
DESIGNS = {title: SWEPT | ask for title, ask in COORDINATES.items()}
DESIGNS["serpentine"] = {
    "sampler": "systematic",
    "size": "size",
    "order": ["zone", "storey", "rank"],
    "serpentine": True,
}
LATER = {title: each | {"n": 4} for title, each in DESIGNS.items()}


def along(points):
    """Project points on a line that gives each coordinate another weight."""
    return points @ np.arange(1, points.shape[-1] + 1)


class Sweep(uq.Sampler):
    """Systematic sampling along a line through the space of the coordinates."""

    name = "sweep"
    needs = ("coordinates",)
    exact_joint = True

    def draw(self, population, rng):
        order, line = self._line(population)
        return np.sort(order[uq.method("sampler", "systematic").draw(line, rng)])

    def joint(self, population, rows, columns):
        order, line = self._line(population)
        place = np.argsort(order)
        return uq.method("sampler", "systematic").joint(line, place[rows], place[columns])

    def _line(self, population):
        order = np.argsort(along(population.coordinates))
        return order, uq.Population(population.pi[order])


@cache
def registry_with_sweep():
    own = lookup.Registry()
    own.register(Sweep)
    return own


def use(registry):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lookup, "Registry", lambda: registry)
        lookup.registry.cache_clear()
        lookup.registry()


@contextmanager
def registered():
    """Swap registries, since a registered method stays, and a new registry is slow to build."""
    usual = lookup.registry()
    use(registry_with_sweep())
    try:
        yield
    finally:
        use(usual)


# Expected values


def coordinates(frame, ask, scaled_by=None):
    columns = [frame[name] for name in ask["aux"]]
    for name in ask.get("aux_category", []):
        columns += [frame[name] == label for label in np.unique(frame[name])]
    if ask.get("distance") == "lonlat":
        lon, lat = np.radians(columns)
        columns = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    if ask.get("distance") == "standardised":
        columns = [frame[name] / (scaled_by or frame)[name].std() for name in ask["aux"]]
    return np.column_stack(columns).astype(float)


def serpentine(frame, names):
    """Split each group by the next column, whose direction turns from one group to the next."""
    groups = [range(len(frame["id"]))]
    for name in names:
        groups = [
            [unit for unit in group if frame[name][unit] == value]
            for turn, group in enumerate(groups)
            for value in sorted({frame[name][unit] for unit in group}, reverse=turn % 2 == 1)
        ]
    return np.concatenate(groups)


def as_sorted(design, rows=slice(None)):
    """Give the frame of some rows, and the plain systematic design that `design` is on it."""
    frame = frames.take(PLACES, rows)
    if "serpentine" in design:
        key = np.argsort(serpentine(frame, design["order"]))
    else:
        key = along(coordinates(PLACES, design, frame))[rows]
    plain = {"sampler": "systematic", "size": "size", "order": "key", "n": design["n"]}
    return frame | {"key": key}, plain


def variance(design, rows=slice(None)):
    return formulas.exact_variance(*as_sorted(design, rows), Y[rows])


def areas():
    return [np.flatnonzero(PLACES["area"] == area) for area in stages.COUNTS]


def two_stage_variance(later):
    """Half of the areas are drawn."""
    within = sum(variance(later, rows) for rows in areas()) / 0.5
    return stages.variance_of(PLACES, stages.AREAS) + within


def assert_selected(design, chosen, rows=slice(None)):
    frame, plain = as_sorted(design, rows)
    held = np.isin(np.arange(len(Y))[rows], chosen)
    draws.assert_selected(plain, np.flatnonzero(held), frame)


def assert_selected_in_areas(later, chosen):
    drawn = [rows for rows in areas() if np.isin(rows, chosen).any()]
    assert len(drawn) == stages.AREAS["n"]
    for rows in drawn:
        assert_selected(later, chosen, rows)


# Designs


def variables(frame, ask):
    """Give the keywords for the auxiliary variables."""
    named = {key: ask[key] for key in ("aux", "aux_category") if key in ask}
    return {key: {name: frame[name] for name in names} for key, names in named.items()}


def keywords(design):
    return frames.keywords(PLACES, design) | variables(PLACES, design)


@registered()
def in_python(design, user):
    built = uq.design(**keywords(design))
    assert built.variance(Y) == close(variance(design))
    assert_selected(design, built.draw(draws.SEED).units)


@registered()
def to_file(design, route, user):
    route(design, "sample.csv", user, frames.write(PLACES))
    chosen, _ = stages.rows_and_pi("sample.csv")
    assert_selected(design, chosen)
    assert sorted(chosen) == sorted(uq.design(**keywords(design)).draw(draws.SEED).units)


@registered()
def later_in_python(later, user):
    built = uq.design(**stages.keywords(stages.AREAS)).then(**keywords(later))
    assert built.variance(Y) == close(two_stage_variance(later))
    assert_selected_in_areas(later, built.draw(draws.SEED).units)


@registered()
def later_as_a_stage(later, user):
    step, listing = stages.listed_homes()
    name = frames.write(frames.take(PLACES, np.isin(PLACES["id"], listing["id"])))
    stages.stage_by_pipeline(step, later, name, user)
    assert_selected_in_areas(later, stages.rows_and_pi("sample.csv")[0])


# Studies and plans


def study_by_command(first, later, user):
    words = [
        stages.as_flags({key: each})
        for key, value in later.items()
        for each in frames.listed(value)
    ]
    then = {"then": " ".join(words)} if later else {}
    return studies.command(first, stages.ASK, user, frames.write(PLACES), json=True, **then).rows


def study_by_pipeline(first, later, user):
    source = {"file": frames.write(PLACES), "y": "y"} | ({"then": [later]} if later else {})
    return studies.by_pipeline(first, stages.ASK, user, source)


@registered()
def study(first, later, route, user):
    rows = route(first, later, user)
    (found,) = (row for row in rows if (row["kind"], row["measure"]) == ("design", "variance"))
    assert found["value"] == close(two_stage_variance(later) if later else variance(first))


@registered()
def plan(design, user):
    """The target takes two units, since later a systematic variance need not fall as n rises."""
    cv = {n: math.sqrt(variance(design | {"n": n})) / Y.sum() for n in (1, 2)}
    target = 1.01 * cv[2]
    assert cv[1] > target
    found = uq.plan(y=Y, cv=target, **keywords(design))
    assert [found.n, found.cv] == close([2, cv[2]])
    found = user.command("plan", frames.write(PLACES), y="y", cv=target, json=True, **design).rows
    assert [found["n"], found["cv"]] == close([2, cv[2]])
    user.words([*shlex.split(found["command"])[1:], "--seed", str(draws.SEED)])
    assert_selected(design | {"n": 2}, stages.rows_and_pi("sample.csv")[0])


# Samples that others drew

EVERYONE = PLACES | {"p": formulas.proportional(PLACES["size"], 15)}
OUTSIDE = frames.take(EVERYONE, np.arange(0, 58, 4))


def local_mean(points, k=3):
    """Set each y/π against its mean with those of the k nearest units."""
    u, total = OUTSIDE["y"] / OUTSIDE["p"], 0
    for point, own, pi in zip(points, u, OUTSIDE["p"], strict=True):
        near = np.argsort(np.linalg.norm(points - point, axis=1))[: k + 1]
        total += (k + 1) / k * (1 - pi) * (own - u[near].mean()) ** 2
    return total


def balanced(ask):
    """Add the residual variance of a regression on x/π, and the squared error of the landing."""
    pi, x = OUTSIDE["p"], coordinates(OUTSIDE, ask)
    root, u = np.sqrt(1 - pi), OUTSIDE["y"] / pi
    z = np.column_stack([pi, x]) / pi[:, None]
    beta, (squares,), *_ = np.linalg.lstsq(z * root[:, None], u * root)
    gap = (1 / pi) @ x - coordinates(EVERYONE, ask).sum(axis=0)
    return len(u) / (len(u) - len(beta)) * squares + (beta[1:] @ gap) ** 2


def outside_in_python(ask, method, user):
    known = variables(OUTSIDE, ask) | {"distance": ask.get("distance")}
    if "aux_category" in known:
        labels = known.pop("aux_category")
        known["aux"] |= {name: np.char.add("z", each.astype(str)) for name, each in labels.items()}
    if "frame" in ask:
        known |= {"population_pi": EVERYONE["p"], "population_aux": variables(EVERYONE, ask)["aux"]}
    return uq.external_sample(OUTSIDE["p"], **known).total(OUTSIDE["y"], method).variance


def outside_by_command(ask, method, user):
    given = ask | {"pi": "p", "y": "y", "method": method}
    return user.command("estimate", "outside.csv", json=True, **given).rows[0]["variance"]


def outside_by_pipeline(ask, method, user):
    step = ask | {"sample": "outside.csv", "pi": "p", "y": ["y"], "methods": [method]}
    (row,) = uq.run(user.pipeline(estimate=[step]))[0]
    return row["variance"]


def replicates(route):
    def estimate(ask, method, user):
        route("outside.csv", ask | {"pi": "p", "replicates": "exact", "method": method}, user)
        return weighting.replicate_variance()

    return estimate


def outside(ask, method, route, user):
    frames.write(EVERYONE)
    frames.write(OUTSIDE, "outside.csv")
    points = coordinates(OUTSIDE, ask, EVERYONE if "frame" in ask else None)
    wanted = balanced(ask) if method == "balanced" else local_mean(points)
    assert route(ask, method, user) == close(wanted)


@case
def local_mean_has_its_neighbours(user):
    ask = AS_GIVEN
    method = uq.method("estimator", "local_mean", neighbours=5)
    wanted = close(local_mean(coordinates(OUTSIDE, ask), 5))
    assert outside_in_python(ask, method, user) == wanted
    frames.write(OUTSIDE, "outside.csv")
    assert outside_by_command(ask | {"option": {"neighbours": 5}}, "local_mean", user) == wanted
    choice = {"name": "local_mean", "options": {"neighbours": 5}}
    assert outside_by_pipeline(ask, choice, user) == wanted


@case
def an_approximation_gets_the_variables_of_uncertain_units(user):
    class Products(uq.Approximation):
        name = "products"
        needs = ("aux",)

        def approximate(self, y, population):
            return y @ along(population.aux)

    aux = {"a": [1, 2, 3], "b": [10, 20, 30]}
    found = uq.approximate_variance([5, 6, 7], [0.5, 1, 0.5], Products(), aux=aux)
    assert found == close(5 * (1 + 2 * 10) + 7 * (3 + 2 * 30))


# The later stages of such samples. Their first is certain, so all the variance is within.


def certain(rows):
    return uq.external_sample([1] * rows, cluster=["a"] * rows)


@case
def a_later_stage_of_strata_and_clusters(user):
    """In one stratum 2 of 4 blocks are drawn, and in the other 2 of 10."""
    strata, blocks = list("nnnnssss"), list("ppqqrrtt")
    counts, y = [4] * 4 + [10] * 4, np.array([1.0, 2, 4, 3, 9, 1, 2, 2])
    found = certain(8).then(strata=strata, cluster=blocks, population_size=counts).total(y)
    totals, size = y.reshape(2, 2, 2).sum(axis=2), np.array([4, 10])
    wanted = size**2 * (1 - 2 / size) @ totals.var(axis=1, ddof=1) / 2
    assert [found.value, found.variance] == close([size @ totals.mean(axis=1), wanted])


@case
def a_later_stage_of_random_size(user):
    pi, y = np.array([0.2, 0.5, 0.4, 0.8]), np.array(plugins.Y)
    found = certain(4).then(pi, random_size=True).total(y)
    assert found.variance == close((1 - pi) @ (y / pi) ** 2)


@case
def a_later_stage_in_list_order(user):
    sample = certain(4).then([0.5] * 4, order=plugins.RANK)
    assert sample.total(plugins.Y, plugins.Neighbours()).variance == pytest.approx(plugins.IN_ORDER)


for title, design in DESIGNS.items():
    add(f"arranged, {title}, plan", plan, design)
    design = design | {"n": 12}
    add(f"arranged, {title}, Python", in_python, design)
    for name, route in draws.ROUTES.items():
        add(f"arranged, {title}, {name}", to_file, design, route)
    for route in (study_by_command, study_by_pipeline):
        add(f"arranged, {title}, {route.__name__}", study, design, {}, route)
for title, later in LATER.items():
    add(f"arranged later, {title}, Python", later_in_python, later)
    add(f"arranged later, {title}, as a stage", later_as_a_stage, later)
    for route in (study_by_command, study_by_pipeline):
        add(f"arranged later, {title}, {route.__name__}", study, stages.AREAS, later, route)

FRAMED = {"frame": "frame.csv"}
ESTIMATES = {title: (ask, "local_mean") for title, ask in COORDINATES.items()} | {
    "standardised as the frame": (COORDINATES["standardised"] | FRAMED, "local_mean"),
    "totals of the frame": (AS_GIVEN | FRAMED, "balanced"),
}
ROUTES = {
    "Python": outside_in_python,
    "command": outside_by_command,
    "pipeline": outside_by_pipeline,
} | {f"replicates {route.__name__}": replicates(route) for route in weighting.ROUTES}
for title, (ask, method) in ESTIMATES.items():
    for name, route in ROUTES.items():
        add(f"outside variables, {title}, {name}", outside, ask, method, route)
