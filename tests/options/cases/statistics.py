"""Any statistic by name, and the options of one, by each route."""

import json
from pathlib import Path

import numpy as np
import pytest

import unequal as uq
from options import frames
from options.cases import estimates
from options.frames import FRAME, TINY, close
from options.harness import add
from unequal.registry.lookup import Registry, registry


class PowerSum(uq.Statistic):
    """The total of a power of y."""

    name = "power_sum"

    class Options(uq.Options):
        power: int = 1

    def columns(self, data):
        return [data.y**self.options.power]

    def of_totals(self, total):
        return total


CUBES = {"stat": "power_sum", "stat_options": {"power": 3}}
CUBES_AS_FLAGS = {"stat": "power_sum", "stat_option": {"power": 3}}


def by_name(design, ask, user):
    """`Sample.estimate` takes all that the statistic's own method does."""
    sample, ask = frames.built(FRAME, design).draw(estimates.SEED), estimates.BASE | ask
    data = frames.take(FRAME, sample.units)
    shared = {key: ask[key] for key in ("level", "interval", "lonely", "missing") if key in ask}
    for row in estimates.expected(design, ask):
        keywords = shared | {"method": row["method"], "p": row.get("p")}
        keywords["x"] = data[ask["x"]] if "x" in ask else None
        if "by" in ask:
            keywords["domain"] = frames.crossed(data, ask["by"]) == row["domain"]
        estimate = sample.estimate(ask["stat"], data[row["variable"]], **keywords)
        assert (estimate.value, estimate.variance) == close((row["value"], row["variance"]))
        assert estimate.ci == close((row["ci_lower"], row["ci_upper"]))


for title in ("ratio with options", "quantile with options", "mean with a lonely stratum"):
    add(f"a statistic by name, {title}", by_name, *estimates.ESTIMATES[title])


def with_power_sum(function):
    def registered(user):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(registry(), "__dict__", vars(Registry()))
            registry().register(PowerSum)
            function(user)

    add(function.__name__, registered)


@with_power_sum
def options_of_a_statistic_in_a_table(user):
    name = frames.write({"p": np.full(3, 0.5), "y": np.array([1, 2, 4])})
    ask = {"pi": "p", "y": ["y"]}
    tables = [
        uq.tabulate(uq.external_sample([0.5] * 3), {"y": [1, 2, 4]}, "y", stat=PowerSum(power=3)),
        json.loads(user.command("estimate", name, json=True, **ask, **CUBES_AS_FLAGS).out),
        uq.run(user.pipeline(estimate=[{"sample": name, **ask, **CUBES}]))[0],
    ]
    assert [row["value"] for (row,) in tables] == [146] * 3


@with_power_sum
def options_of_a_statistic_in_a_study(user):
    design, name = uq.design(size=TINY["size"], n=3), frames.write(TINY)
    population, few = {"size": "size", "y": "y"}, {"exact": True}
    flags = {**population, **few, **CUBES_AS_FLAGS, "n": 3, "method": "deville_1"}
    user.command("compare", name, save="study.json", **flags)
    study = {**few, **CUBES, "n": [3], "estimators": ["deville_1"]}
    studies = [
        uq.Study.from_json(Path("study.json").read_text("utf-8")),
        uq.compare(design, TINY["y"], methods=["deville_1"], **few, **CUBES),
        uq.run(user.pipeline(population=[{"file": name, **population}], study=study)),
    ]
    wanted = pytest.approx(design.variance(TINY["y"].astype(float) ** 3))
    assert [each.cases[0].variance.value for each in studies] == [wanted] * 3
