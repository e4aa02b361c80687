"""A study by each route, and every cell of its table."""

import json
import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import unequal as uq
from options import formulas, frames
from options.frames import TINY, assert_rows, close
from options.harness import add, case

DESIGN = {"sampler": "sampford", "size": "size", "n": 4}
STRATIFIED = DESIGN | {"strata": "region", "n": 7}
#: What every study is asked, unless its row says otherwise.
BASE = {"methods": ["deville_1"], "approximations": ["hajek_1"], "exact": True, "interval": "t"}
SIMULATED = {"exact": False, "replicates": 4000, "seed": 3}

STUDIES = {
    "two methods": (DESIGN, {"methods": ["horvitz_thompson", "with_replacement"]}),
    "level": (DESIGN, {"level": 0.6}),
    "interval": (DESIGN, {"interval": "normal"}),
    "allocation": (STRATIFIED | {"allocation": "count"}, {}),
    # The largest unit is certain, and leaves its stratum one more to draw.
    "lonely": (STRATIFIED | {"allocation": "equal", "n": 4}, {"lonely": "average"}),
    "pi": ({"sampler": "sampford", "pi": "chance"}, {}),
    "minimum": (STRATIFIED | {"minimum": 3, "n": 6}, {}),
    "proxy": (STRATIFIED | {"allocation": "neyman", "proxy": "proxy", "take_all": 100.0}, {}),
    "take_all": (DESIGN | {"take_all": 22.0, "n": 6}, {}),
    "order": (DESIGN | {"sampler": "systematic", "order": "rank"}, {}),
    "simulated": (DESIGN, SIMULATED),
}


def description(frame, design):
    x, y = frame[design.get("size") or design["pi"]], frame["y"]
    cv = [values.std(ddof=1) / abs(values.mean()) for values in (x, y, y / x)]
    names = ("N", "total", "cv_x", "cv_y", "cv_y_over_x", "correlation")
    return dict(zip(names, (len(y), y.sum(), *cv, np.corrcoef(x, y)[0, 1]), strict=True))


def measures(frame, design, ask, method):
    """Give each measure, and the standard deviation of one sample's influence on it."""
    member, chance = formulas.every_sample(frame, design)
    y, pairs = frame["y"], formulas.joint(frame, design)
    sample, estimates = formulas.Drawn(frame, design, []), []
    for row in member:
        sample.units = np.flatnonzero(row)
        estimates.append(sample.variance(y[sample.units], method, ask.get("lonely"), pairs))
    v, error = np.array(estimates), member @ (y / sample.all_pi) - y.sum()
    truth, mean = chance @ error**2, chance @ v
    sd, mse = math.sqrt(chance @ (v - mean) ** 2), chance @ (v - truth) ** 2
    critical = formulas.critical_value(ask.get("level", 0.95), sample.df, ask["interval"])
    covered, z = error**2 <= critical**2 * v, (v - mean) / sd
    figures = {
        "relative_bias": (mean / truth - 1, v / truth),
        "ratio_of_bias": ((mean - truth) / sd, z - (mean - truth) / sd * z**2 / 2),
        "mse": (mse, (v - truth) ** 2),
        "relative_rmse": (mse**0.5 / truth, (v - truth) ** 2 / (2 * mse**0.5 * truth)),
        "coverage": (chance @ covered, covered),
        "negative_share": (chance @ (v < 0), v < 0),
    }
    return {
        name: (value, math.sqrt(chance @ (influence - chance @ influence) ** 2))
        for name, (value, influence) in figures.items()
    }


def expected(design, ask, name="frame"):
    """Give the table of a study of TINY. Many cases ask for the same one, so it is kept."""
    return [dict(row) for row in kept_table(json.dumps([design, ask, name]))]


@cache
def kept_table(arguments):
    return expected_of(TINY, *json.loads(arguments))


def expected_of(frame, design, ask, name):
    ask, y = BASE | ask, frame["y"]
    truth = formulas.exact_variance(frame, design, y)
    rows = [("population", None, *item, 0, None) for item in description(frame, design).items()]
    rows.append(("design", None, "variance", truth, 0, "exact"))
    for method in ask["approximations"]:
        value = formulas.approximate_variance(method, frame, design, y)
        rows.append(("approximation", method, "variance", value, 0, None))
        rows.append(("approximation", method, "relative_bias", value / truth - 1, 0, None))
    for method in ask["methods"]:
        for measure, (value, sd) in measures(frame, design, ask, method).items():
            se = 0 if ask["exact"] else sd / math.sqrt(ask["replicates"])
            rows.append(("estimator", method, measure, value, se, None))
    n = round(formulas.probabilities(frame, design).sum())
    head = {"population": name, "sampler": design["sampler"], "n": n}
    columns = ("kind", "method", "measure", "value", "se", "note")
    return [head | dict(zip(columns, row, strict=True)) for row in rows]


def assert_study(found, wanted):
    """A simulated figure is within four of its standard errors, which are right to a tenth."""
    found = [row for row in found if row["kind"] != "interval"]  # see `intervals_by_domain`
    for row, cells in zip(found, wanted, strict=True):
        row, cells = dict(row), dict(cells)
        if cells["se"]:
            assert abs(row.pop("value") - cells.pop("value")) < 4 * cells["se"]
            assert row.pop("se") == close(cells.pop("se"), 0.1)
        assert row == close(cells)


def renamed(ask, **names):
    return {names.get(key, key): value for key, value in (BASE | ask).items()}


def study_in_python(design, ask):
    population = {"frame": (frames.built(TINY, design), TINY["y"])}
    return uq.compare(population, **renamed(ask, seed="rng"))


def in_python(design, ask, user):
    return study_in_python(design, ask).table


def command(design, ask, user, frame=None, **more):
    flags = renamed(ask, methods="method", approximations="approximation")
    flags = {k: v for k, v in flags.items() if v is not False} | frames.flags(design) | more
    return user.command("compare", frame or frames.write(TINY), y="y", **flags)


def by_command(design, ask, user):
    return command(design, ask, user, json=True).rows


def pipeline(design, ask, user, source=None):
    population = frames.keys(design)
    study = renamed(ask, methods="estimators") | {"samplers": [population.pop("sampler")]}
    study |= {"n": [population.pop("n")]} if "n" in population else {}
    population |= source or {"file": frames.write(TINY), "y": "y"}
    return user.pipeline(study=study, population=[population])


def by_pipeline(design, ask, user, source=None):
    return uq.run(pipeline(design, ask, user, source)).table


ROUTES = {"Python": in_python, "command": by_command, "pipeline": by_pipeline}


def table(route, design, ask, user):
    found = route(design, ask, user)
    assert_study(found, expected(design, ask))
    if "seed" in ask:
        assert_rows(found, study_in_python(design, ask).table.to_dicts(), rel=1e-12)


def assert_report(name):
    row = next(row for row in expected(DESIGN, {}) if row["measure"] == "coverage")
    assert f"{100 * row['value']:.2f}" in Path(name).read_text("utf-8")


def to_files(route, suffix, user):
    route(DESIGN, {"output": f"table.{suffix}", "save": "study.json"}, user)
    assert_study(frames.read(f"table.{suffix}"), expected(DESIGN, {}))
    assert_study(uq.Study.from_json(Path("study.json").read_text()).table, expected(DESIGN, {}))


def to_report(route, user):
    if route is in_python:
        uq.report(study_in_python(DESIGN, {}), "report.html")
    else:
        route(DESIGN, {"report": "report.html"}, user)
    assert_report("report.html")


class Interrupted(Exception):
    pass


def interrupt(share):
    raise Interrupted


def resumed(route, user):
    """Without a seed of its own, a study takes that of the one it resumes."""
    unseeded = {"exact": False, "replicates": 4000, "checkpoint": "state.npz"}
    with pytest.raises(Interrupted):
        uq.run(pipeline(DESIGN, SIMULATED | unseeded, user), progress=interrupt)
    found = route(DESIGN, unseeded, user)
    assert_study(found, expected(DESIGN, SIMULATED))
    assert_rows(found, in_python(DESIGN, SIMULATED, user).to_dicts(), rel=1e-12)


@contextmanager
def busy_cluster():
    """Give the address of a cluster in this process, and check that it was put to work."""
    from distributed import LocalCluster

    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, scheduler_kwargs=quiet, **local) as cluster:
        yield cluster.scheduler_address
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) > 0


@case
def on_a_cluster(user):
    wanted = expected(DESIGN, {})
    with busy_cluster() as address:
        assert_study(by_command(DESIGN, {"scheduler": address}, user), wanted)


@case
def pipeline_on_a_cluster(user):
    with busy_cluster() as address:
        found = uq.run(pipeline(DESIGN, {}, user), scheduler=address).table
    assert_study(found, expected(DESIGN, {}))


@case
def run_command_on_a_cluster(user):
    with busy_cluster() as address:
        found = user.command("run", pipeline(DESIGN, {}, user), scheduler=address, json=True).rows
    assert_study(found, expected(DESIGN, {}))


@case
def executor_and_progress(user):
    class Counting(ThreadPoolExecutor):
        submitted = 0

        def submit(self, *args, **kwargs):
            self.submitted += 1
            return super().submit(*args, **kwargs)

    shares, ask = [], renamed(SIMULATED, seed="rng")
    with Counting(1) as pool:
        design = frames.built(TINY, DESIGN)
        study = uq.compare(design, TINY["y"], executor=pool, progress=shares.append, **ask)
    assert_study(study.table, expected(DESIGN, SIMULATED, name="population"))
    assert pool.submitted == len(shares) > 1
    assert shares == close(np.arange(1, len(shares) + 1) / len(shares))


@case
def study_on_screen(user):
    lines = command(DESIGN, {}, user).out.splitlines()
    figures = {(row["method"], row["measure"]): row["value"] for row in expected(DESIGN, {})}
    printed = {line.split()[0]: line.split()[1:] for line in reversed(lines) if line.strip()}
    shown = ("relative_bias", "ratio_of_bias", "relative_rmse", "coverage", "negative_share")
    wanted = [100 * figures["deville_1", measure] for measure in shown]
    assert list(map(float, printed["deville_1"])) == pytest.approx(wanted, abs=0.005)
    variance, bias = (float(cell.replace(",", "")) for cell in printed["hajek_1"])
    assert variance == close(figures["hajek_1", "variance"], 5e-5)
    assert bias == pytest.approx(100 * figures["hajek_1", "relative_bias"], abs=0.005)
    assert float(printed["Exact"][1].strip(";").replace(",", "")) == close(
        figures[None, "variance"], 5e-5
    )


@case
def methods_with_options(user):
    """A study names a method with the options that it was given."""
    choice = {"name": "fixed_point", "options": {"max_iterations": 500}}
    design = DESIGN | {"sampler": "max_entropy", "options": {"max_iterations": 900}, "n": 6}
    found = by_pipeline(design, {"methods": [choice], "approximations": [choice]}, user)
    wanted = expected(design, {"methods": ["fixed_point"], "approximations": ["fixed_point"]})
    for row in wanted:
        row["sampler"] = "max_entropy(max_iterations=900)"
        row["method"] = row["method"] and "fixed_point(max_iterations=500)"
    assert_study(found, wanted)
    without_estimators = [row for row in wanted if row["method"] is None]
    assert_study(
        [row for row in by_command(design, {}, user) if row["method"] is None], without_estimators
    )


@case
def a_study_checks_identifiers(user):
    assert_study(by_command(DESIGN | {"id": "id"}, {}, user), expected(DESIGN, {}))
    assert "region" in command(DESIGN | {"id": "region"}, {}, user, status=2).err
    with pytest.raises(uq.InputError, match="region"):
        by_pipeline(DESIGN | {"id": "region"}, {}, user)


@case
def a_study_sets_permanent_numbers_aside(user):
    """They fix one sample, so the study warns, and is the one that it would be without them."""
    design = DESIGN | {"sampler": "pareto"}
    wanted = in_python(design, SIMULATED, user).to_dicts()
    design |= {"prn": "prn"}
    assert_rows(command(design, SIMULATED, user, json=True, warns=True).rows, wanted)
    with pytest.warns(uq.UnequalWarning, match="fresh random numbers"):
        assert_rows(by_pipeline(design, SIMULATED, user), wanted)


def population_of(x, y):
    return {"id": np.arange(len(x)), "size": x, "y": y}


def linear_population():
    x = np.arange(1.0, 9)
    return population_of(x, 5 * x * (1 + np.random.default_rng(4).standard_normal(8) / 3))


def shifted_population():
    """Standardise, set the correlation to 0.6, and move the centroid to (3, 5)."""
    x, y = (linear_population()[name] for name in ("size", "y"))
    residual = y - np.polyval(np.polyfit(x, y, 1), x)
    x = (x - x.mean()) / x.std()
    return population_of(x + 3, 0.6 * x + 0.8 * residual / residual.std() + 5)


def first_municipalities():
    return population_of(*(uq.mu284()[name][:8].astype(float) for name in ("P85", "RMT85")))


LINEAR = {"generator": "linear", "units": 8, "seed": 4}
#: For each source of a pipeline: its keys, the population that they give, and its name.
SOURCES = {
    "linear": (LINEAR | {"name": "mine"}, linear_population, "mine"),
    "inverse": (
        {"generator": "inverse", "units": 8},
        lambda: population_of(np.arange(1.0, 9), 36 / (3 * np.arange(1.0, 9))),
        "inverse",
    ),
    "family": (
        LINEAR | {"family": {"centroids": [[3.0, 5.0]], "correlations": [0.6]}},
        shifted_population,
        "linear at (3, 5), r = 0.6",
    ),
    "dataset": (
        {"dataset": "mu284", "size": "P85", "y": "RMT85", "exclude": {"LABEL": [*range(9, 285)]}},
        first_municipalities,
        "mu284",
    ),
}


def from_source(source, population, name, user):
    design = {"sampler": "sampford", "n": 3}
    found = by_pipeline(design, {}, user, source)
    assert_study(found, expected_of(population(), design | {"size": "size"}, {}, name))


@case
def size_gives_poisson_probabilities(user):
    design, frame = {"sampler": "max_entropy", "n": 3}, linear_population()
    poisson = 3 * frame["size"] / frame["size"].sum()
    member, chance = formulas.conditional_law(poisson / (1 - poisson), 3)
    found = by_pipeline(design, {"size_gives": "poisson"}, user, LINEAR)
    design = {"sampler": "max_entropy", "size": "size", "pi": "pi"}
    assert_study(found, expected_of(frame | {"pi": chance @ member}, design, {}, "linear"))


for name, route in ROUTES.items():
    for title, (design, ask) in STUDIES.items():
        add(f"study, {title}, {name}", table, route, design, ask)
    add(f"study, report, {name}", to_report, route)
    add(f"study, checkpoint, {name}", resumed, route)
for suffix in ("csv", "tsv", "json", "parquet", "xlsx"):
    add(f"study, to {suffix}, command", to_files, by_command, suffix)
add("study, to csv, pipeline", to_files, by_pipeline, "csv")
for title, row in SOURCES.items():
    add(f"study, {title} population", from_source, *row)


def interval_rows(ask):
    """Score the t interval of a statistic in each region, by a loop over every sample."""
    member, chance = formulas.every_sample(TINY, DESIGN)
    request = {"y": ["y"], "by": ["region"], "interval": "t", "level": 0.5, "stat": ask["stat"]}
    request |= {"p": [ask["p"]]} if "p" in ask else {"x": ask["x"]}
    for region in sorted(set(TINY["region"])):
        inside, rows = TINY["region"] == region, []
        y = TINY["y"][inside]
        if "p" in ask:
            truth = np.quantile(y, ask["p"], method="inverted_cdf")
        else:
            truth = y.sum() / TINY[ask["x"]][inside].sum()
        for row, probability in zip(member, chance, strict=True):
            units = np.flatnonzero(row)
            if inside[units].any():
                sample = frames.built(TINY, DESIGN).sample(units)
                table = uq.tabulate(sample, frames.take(TINY, units), **request)
                low, high = next(
                    (r["ci_lower"], r["ci_upper"]) for r in table if r["domain"] == region
                )
                if None not in (low, high):
                    rows.append(
                        [probability, low <= truth <= high, truth < low, truth > high, high - low]
                    )
        weight, *scores = np.array(rows, dtype=float).T
        yield from [*(weight @ each / weight.sum() for each in scores), 1 - weight.sum()]


@cache
def kept_interval_rows(ask):
    with warnings.catch_warnings(action="ignore"):
        return list(interval_rows(json.loads(ask)))


def intervals_by_domain(route, ask, user):
    """The estimates in the loop are those that the cases of `estimates` check."""
    shared, columns = {"level": 0.5} | ask, {"by": "region"}
    if "x" in shared:
        columns["x"] = shared.pop("x")
    if route == "Python":
        table = study_in_python(DESIGN, shared | {k: TINY[v] for k, v in columns.items()}).table
    elif route == "command":
        table = by_command(DESIGN, shared | columns, user)
    else:
        source = {"file": frames.write(TINY), "y": "y"} | columns
        table = uq.run(pipeline(DESIGN, shared, user, source)).table
    found = [row["value"] for row in table if str(row["method"]).startswith("t in ")]
    assert found == close(kept_interval_rows(json.dumps(ask)))


for route in ("Python", "command", "pipeline"):
    for ask in ({"stat": "ratio", "x": "size"}, {"stat": "quantile", "p": 0.3}):
        add(f"study, {ask['stat']} by domain, {route}", intervals_by_domain, route, ask)
