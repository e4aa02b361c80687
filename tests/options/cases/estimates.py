"""A table of estimates by each route, and every column of it wherever it is written."""

import json
import re
from contextlib import chdir, nullcontext
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

import unequal as uq
from options import formulas, frames
from options.frames import FRAME, assert_rows, close
from options.harness import add, case

SEED = 5
DESIGN = {
    "sampler": "sampford",
    "size": "size",
    "strata": "region",
    "n": {"a": 9, "b": 11, "c": 13},
}
LONELY = DESIGN | {"n": {"a": 9, "b": 1, "c": 13}}
#: Few enough samples in each stratum to list them.
SMALL = DESIGN | {"n": {"a": 4, "b": 3, "c": 3}}
#: What every estimate is asked, unless its row says otherwise.
BASE = {"y": ["y"], "interval": "t"}

STATISTICS = {
    "total": {},
    "mean": {"stat": "mean"},
    "ratio": {"stat": "ratio", "x": "x"},
    "proportion": {"stat": "proportion", "y": ["answer"]},
    "quantile": {"stat": "quantile", "p": [0.4, 0.55]},
    "cdf": {"stat": "cdf"},
}
#: Tried together on every statistic.
TOGETHER = {
    "by": ["half"],
    "level": 0.8,
    "method": ["with_replacement"],
    "missing": "drop",
    "interval": "normal",
}

ESTIMATES = {
    "two of each": (DESIGN, {"y": ["y", "x"], "by": ["region", "half"]}),
    "two methods": (DESIGN, {"method": ["deville_2", "with_replacement"]}),
    "missing as zero": (DESIGN, {"y": ["gappy"], "stat": "mean", "missing": "zero"}),
    "lonely certainty": (LONELY, {"lonely": "certainty"}),
    "lonely adjust": (LONELY, {"lonely": "adjust"}),
    "needs N": (DESIGN, {"method": ["naive"]}),
    "needs the population": (DESIGN, {"method": ["berger"]}),
    "needs joint": (SMALL, {"method": ["sen_yates_grundy"]}),
}
for stat, ask in STATISTICS.items():
    gappy = {"y": ["gappy_answer" if stat == "proportion" else "gappy"]}
    ESTIMATES[stat] = (DESIGN, ask)
    ESTIMATES[f"{stat} with options"] = (DESIGN, ask | TOGETHER | gappy)
    ESTIMATES[f"{stat} with a lonely stratum"] = (LONELY, ask | {"lonely": "average", "level": 0.5})


def drawn(design):
    return formulas.Drawn(FRAME, design, frames.built(FRAME, design).draw(SEED).units)


def expected(design, ask):
    return formulas.estimate_table(drawn(design), BASE | ask)


def given(ask):
    return BASE | ask


@cache
def drawn_files(design):
    """Draw once for each design, given as JSON, and keep the bytes of the three files."""
    design = json.loads(design)
    lonely = pytest.warns(uq.UnequalWarning, match="one drawn unit")
    with TemporaryDirectory() as folder, chdir(folder):
        with lonely if design == LONELY else nullcontext():
            uq.draw_file(frames.write(FRAME), "sample.csv", seed=SEED, id="id", **design)
        return {path: path.read_bytes() for path in Path().iterdir()}


def draw_file(design):
    for path, content in drawn_files(json.dumps(design)).items():
        path.write_bytes(content)
    return "sample.csv"


def keys(ask):
    return {"methods" if key == "method" else key: value for key, value in given(ask).items()}


def has_no_width(ask):
    """A distribution function ends at 1 with no variance, so a symmetric interval is a point."""
    return ask.get("stat") == "cdf"


def warning_if(due):
    return pytest.warns(uq.UnequalWarning, match="width") if due else nullcontext()


def estimate(user, name, ask, **flags):
    return user.command("estimate", name, warns=has_no_width(ask), **given(ask) | flags)


def by_tabulate(design, ask, user):
    sample = frames.built(FRAME, design).draw(SEED)
    with warning_if(has_no_width(ask)):
        return uq.tabulate(sample, frames.take(FRAME, sample.units), **given(ask))


def by_held_data(design, ask, user):
    sample = uq.design(data=FRAME, **design).draw(SEED)
    with warning_if(has_no_width(ask)):
        return sample.tabulate(**given(ask))


def by_command(design, ask, user):
    return estimate(user, draw_file(design), ask, json=True).rows


def by_pipeline(design, ask, user):
    step = keys(ask) | {"sample": draw_file(design)}
    with warning_if(has_no_width(ask)):
        return uq.run(user.pipeline(estimate=[step]))[0]


def by_external_sample(design, ask, user):
    sample = drawn(design)
    data, known = frames.take(FRAME, sample.units), {}
    if ask.get("method") == ["naive"]:
        known = {"population_size": {"a": 16, "b": 20, "c": 24}}
    if ask.get("method") == ["berger"]:
        known = {"population_pi": sample.all_pi, "population_strata": FRAME["region"]}
    if ask.get("method") == ["sen_yates_grundy"]:
        known = {"joint": formulas.joint(FRAME, design)[np.ix_(sample.units, sample.units)]}
    outside = uq.external_sample(sample.pi, strata=data["region"], **known)
    with warning_if(has_no_width(ask)):
        return uq.tabulate(outside, data, **given(ask))


def outside_file(design, ask):
    """Write the sample without a record. Give its name, and the options that describe it."""
    sample, known = drawn(design), {"pi": "p", "strata": "region"}
    whole = FRAME | {"p": sample.all_pi}
    if ask.get("method") == ["naive"]:
        known["population_size"] = ask.get("population_size", {"a": 16, "b": 20, "c": 24})
    if ask.get("method") == ["berger"]:
        known["frame"] = frames.write(whole)
    return frames.write(frames.take(whole, sample.units), "outside.csv"), known


def by_command_with_pi(design, ask, user):
    name, known = outside_file(design, ask)
    return user.command("estimate", name, json=True, **given(ask) | known).rows


def by_pipeline_with_pi(design, ask, user):
    name, known = outside_file(design, ask)
    return uq.run(user.pipeline(estimate=[keys(ask) | known | {"sample": name}]))[0]


ROUTES = {
    "tabulate": by_tabulate,
    "held data": by_held_data,
    "command": by_command,
    "pipeline": by_pipeline,
    "external_sample": by_external_sample,
    "command with pi": by_command_with_pi,
    "pipeline with pi": by_pipeline_with_pi,
}


#: A sample without a record is tried on what its description can affect.
DESCRIBED = ("total with options", "lonely adjust", "needs N", "needs the population")
OUTSIDE = {
    "external_sample": ESTIMATES,
    "command with pi": DESCRIBED,
    "pipeline with pi": DESCRIBED,
}


def table(route, design, ask, user):
    assert_rows(route(design, ask, user), expected(design, ask))


def by_methods(design, ask, user):
    """Ask the sample's own methods for each row of the table."""
    sample, ask = frames.built(FRAME, design).draw(SEED), BASE | ask
    data, stat = frames.take(FRAME, sample.units), ask.get("stat", "total")
    shared = {k: v for k, v in given(ask).items() if k not in ("y", "stat", "by", "x", "p")}
    rows = expected(design, ask)
    for row in rows[::4] if stat == "cdf" else rows:
        y, keywords = data[row["variable"]], dict(shared)
        if "method" in ask:
            keywords["method"] = row["method"]
        if "by" in ask:
            keywords["domain"] = frames.crossed(data, ask["by"]) == row["domain"]
        if stat == "cdf":
            with warning_if(row["value"] == close(1)):
                found = sample.cdf(y, at=[row["at"]], **keywords)
            assert found.interval == row["interval"]
            figures = [found.points, found.value, found.variance, found.se, *found.ci]
            names = ["at", "value", "variance", "se", "ci_lower", "ci_upper"]
            assert np.concatenate(figures) == close([row[name] for name in names])
            continue
        if stat == "proportion":
            found = sample.proportion(np.where(y == "", np.nan, y == row["category"]), **keywords)
        elif stat == "ratio":
            found = sample.ratio(y, data[ask["x"]], **keywords)
        elif stat == "quantile":
            found = sample.quantile(y, row["p"], **keywords)
        else:
            found = getattr(sample, stat)(y, **keywords)
        for name in ("value", "variance", "se", "cv", "df", "level", "n", "method", "interval"):
            assert getattr(found, name) == close(row[name])
        assert found.ci == close((row["ci_lower"], row["ci_upper"]))


def to_file(suffix, ask, user):
    estimate(user, draw_file(DESIGN), ask, output=f"table.{suffix}")
    assert_rows(frames.read(f"table.{suffix}"), expected(DESIGN, ask))


def to_file_by_pipeline(suffix, user):
    step = DESIGN | {"frame": frames.write(FRAME), "output": "sample.csv", "seed": SEED}
    pipeline = user.pipeline(draw=step, estimate=[keys({}) | {"output": f"table.{suffix}"}])
    assert_rows(user.command("run", pipeline, json=True).rows, expected(DESIGN, {}))
    assert_rows(frames.read(f"table.{suffix}"), expected(DESIGN, {}))


def assert_page(ask):
    """The page has each estimate, to the decimals that it shows."""
    shown = re.findall(r'<td class="value">(.*?)<', Path("page.html").read_text("utf-8"))
    for text, row in zip(shown, expected(DESIGN, ask), strict=True):
        assert float(text.replace(",", "")) == round(row["value"], len(text.partition(".")[2]))


@case
def report_by_command(user):
    estimate(user, draw_file(DESIGN), {}, report="page.html")
    assert_page({})


@case
def report_by_pipeline(user):
    step = DESIGN | {"frame": frames.write(FRAME), "output": "sample.csv", "seed": SEED}
    user.command("run", user.pipeline(draw=step, estimate=[keys({}) | {"report": "page.html"}]))
    assert_page({})


@case
def report_in_python(user):
    ask, files = {"stat": "mean"}, {"output": "table.csv", "report": "page.html"}
    assert_rows(uq.estimate_file(draw_file(DESIGN), **keys(ask), **files), expected(DESIGN, ask))
    assert_rows(frames.read("table.csv"), expected(DESIGN, ask))
    assert_page(ask)


def on_screen(design, ask, user):
    """What all rows share is in the title, and the variance is shown only to compare methods."""
    title, body = estimate(user, draw_file(design), ask).out.split("\n", 1)
    stat, facts, level, kind = re.fullmatch(
        r"(\w+): (.*), ([\d.]+)% (\w+) intervals", title
    ).groups()
    shared = {"statistic": stat.lower(), "level": float(level) / 100, "interval": kind}
    shared |= {key: frames.typed(value) for key, value in map(str.split, facts.split(", "))}
    for row, wanted in zip(frames.on_screen(body), expected(design, ask), strict=True):
        del wanted["interval_df"]  # which is shown only where it is not the design's
        if "method" in shared:
            del wanted["variance"]
        for key in ("cv", "deff"):  # three digits, where the rest have five
            assert row.pop(key) == close(wanted.pop(key), 5e-3)
        assert row | shared == close(wanted, 5e-5)


for title, (design, ask) in ESTIMATES.items():
    add(f"estimate, {title}, methods", by_methods, design, ask)
    for name, route in ROUTES.items():
        if name not in OUTSIDE or title in OUTSIDE[name]:
            add(f"estimate, {title}, {name}", table, route, design, ask)
for stat in STATISTICS:
    design, ask = ESTIMATES[f"{stat} with options"]
    add(f"estimate, {stat}, on screen", on_screen, design, ask)
    for suffix in ("csv", "tsv", "json", "parquet", "xlsx"):
        add(f"estimate, {stat}, to {suffix}", to_file, suffix, ask)
for name in ("command with pi", "pipeline with pi"):
    ask = {"method": ["naive"], "population_size": "count"}
    add(f"estimate, N from a column, {name}", table, ROUTES[name], DESIGN, ask)
add("estimate, two methods, on screen", on_screen, *ESTIMATES["two methods"])
for suffix in ("csv", "xlsx"):
    add(f"estimate, to {suffix}, pipeline", to_file_by_pipeline, suffix)


@case
def cdf_of_counts(user):
    sample, ask = frames.built(FRAME, DESIGN).draw(SEED), {"at": [25, 40], "counts": True}
    found = sample.cdf(FRAME["y"][sample.units], interval=BASE["interval"], **ask)
    rows = expected(DESIGN, ask | {"stat": "cdf"})
    figures = {"value": found.value, "se": found.se, "ci_lower": found.ci[0]}
    for name, values in (figures | {"ci_upper": found.ci[1]}).items():
        assert values == close([row[name] for row in rows])


@case
def exact_row(user):
    (row,) = expected(SMALL, {})
    total, variance = FRAME["y"].sum(), formulas.exact_variance(FRAME, SMALL, FRAME["y"])
    names = {"variable": "y", "statistic": "total", "method": "exact"}
    exact = dict.fromkeys(row) | names | {"value": total, "variance": variance, "se": variance**0.5}
    flags = given({}) | {"exact": True, "output": "table.csv"}
    assert_rows(user.command("estimate", draw_file(SMALL), json=True, **flags).rows, [row, exact])
    assert_rows(frames.read("table.csv"), [row, exact])
    assert_rows(by_pipeline(SMALL, {"exact": True}, user), [row, exact])
    sentence = user.command("estimate", "sample.csv", **flags).out.splitlines()[-1]
    numbers = re.findall(r"\d[\d,]*(?:\.\d+)?", sentence)
    assert [float(each.replace(",", "")) for each in numbers] == close(
        [total, variance, variance**0.5], 5e-5
    )


@case
def an_estimator_gets_its_options(user):
    """One step is too few for the fixed point, so the option shows as a refusal."""
    ask, options = {"method": ["fixed_point"]}, {"max_iterations": 1}
    table(by_command, DESIGN, ask, user)
    refused = user.command("estimate", "sample.csv", option=options, status=2, **given(ask))
    assert "in 1 iterations" in refused.err
    step = keys({"method": [{"name": "fixed_point", "options": options}], "sample": "sample.csv"})
    with pytest.raises(uq.ConvergenceError, match="in 1 iterations"):
        uq.run(user.pipeline(estimate=[step]))


def random_size(route, user):
    """Under Poisson sampling the variance is Σ(1 - π)(y/π)²."""
    if route is by_external_sample:
        sample = uq.external_sample(drawn(DESIGN).pi, random_size=True)
        (row,) = uq.tabulate(sample, frames.take(FRAME, drawn(DESIGN).units), **BASE)
    else:
        (row,) = route(DESIGN, {"random_size": True}, user)
    pi, y = drawn(DESIGN).pi, FRAME["y"][drawn(DESIGN).units]
    assert row["method"] == "horvitz_thompson"
    assert [row["value"], row["variance"]] == close([np.sum(y / pi), (1 - pi) @ (y / pi) ** 2])


for name in ("external_sample", "command with pi", "pipeline with pi"):
    add(f"estimate, random size, {name}", random_size, ROUTES[name])


@case
def variance_from_arrays(user):
    design = {"sampler": "sampford", "size": "size", "n": 6}
    frame = frames.take(FRAME, np.arange(14))
    sample = formulas.Drawn(frame, design, frames.built(frame, design).draw(SEED).units)
    y = frame["y"][sample.units]
    needs = {
        "naive": {"population_size": 14},
        "berger": {"population_pi": sample.all_pi},
        "sen_yates_grundy": {
            "joint": formulas.joint(frame, design)[np.ix_(sample.units, sample.units)]
        },
    }
    for method, known in needs.items():
        found = uq.estimate_variance(y, sample.pi, method, **known)
        assert found == close(sample.variance(y, method))
    found = uq.approximate_variance(frame["y"], sample.all_pi, "with_replacement")
    assert found == close(formulas.approximation("with_replacement", frame["y"], sample.all_pi))
    with pytest.raises(uq.ConvergenceError, match="in 1 iterations"):
        uq.estimate_variance(y, sample.pi, "fixed_point", max_iterations=1)
    with pytest.raises(uq.ConvergenceError, match="in 1 iterations"):
        uq.approximate_variance(frame["y"], sample.all_pi, "fixed_point", max_iterations=1)
