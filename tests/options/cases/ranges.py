"""A variable's stated range by each route: it cuts the ends of an interval, and nothing else."""

import numpy as np
import pytest

import unequal as uq
from options import frames
from options.cases import estimates
from options.frames import FRAME, assert_rows, close
from options.harness import add, case

#: So few units, at so high a level, that an interval passes the values on both sides.
DESIGN = {"sampler": "sampford", "size": "size", "strata": "region", "n": {"a": 2, "b": 2, "c": 2}}
WIDE = {"level": 0.9999}
#: The limits that values from 0 to 500 put on each statistic.
LIMITS = {"total": (0, np.inf), "mean": (0, 500), "ratio": (0, np.inf)}
RANGE = [0, 500]


def question(stat):
    return WIDE | {"stat": stat} | ({"x": "proxy"} if stat == "ratio" else {})


def cut(row, low, high):
    assert row["ci_lower"] < low, "The range would change nothing."
    return row | {"ci_lower": low, "ci_upper": min(row["ci_upper"], high)}


def expected(stat):
    (row,) = estimates.expected(DESIGN, question(stat))
    return cut(row, *LIMITS[stat])


def table(stat, route, user):
    stated = "0,500" if route is estimates.by_command else RANGE
    assert_rows(route(DESIGN, question(stat) | {"range": stated}, user), [expected(stat)])


def one_variable_of_two(route, user):
    ask = question("mean") | {"y": ["y", "proxy"]}
    of_y, of_proxy = estimates.expected(DESIGN, ask)
    assert of_y["ci_lower"] < 0
    assert of_proxy["ci_upper"] > 55
    stated = "proxy=1,55" if route is estimates.by_command else {"proxy": [1, 55]}
    assert_rows(route(DESIGN, ask | {"range": stated}, user), [of_y, cut(of_proxy, 1, 55)])


def drawn():
    sample = frames.built(FRAME, DESIGN).draw(estimates.SEED)
    return sample, frames.take(FRAME, sample.units)


def by_method(stat, user):
    (sample, data), row = drawn(), expected(stat)
    columns = [data["y"], data["proxy"]] if stat == "ratio" else [data["y"]]
    found = getattr(sample, stat)(*columns, interval="t", range=RANGE, **WIDE)
    assert [found.se, *found.ci] == close([row["se"], row["ci_lower"], row["ci_upper"]])


@case
def a_range_for_a_statistic_by_name(user):
    (sample, data), row = drawn(), expected("mean")
    found = sample.estimate("mean", data["y"], interval="t", range=RANGE, **WIDE)
    assert found.ci == close((row["ci_lower"], row["ci_upper"]))


@case
def a_range_closes_the_interval_of_a_quantile(user):
    """In a domain of two clusters, the interval for the share below the median passes 0 and 1."""
    y, cluster = np.arange(1.0, 161), np.arange(160) % 40
    y[80] = 3  # three of the first cluster's four values are now low, and one of the second's
    sample = uq.external_sample(weights=np.full(160, 5), cluster=cluster)
    found = sample.quantile(y, 0.5, domain=cluster < 2, range=(0, 200))
    assert found.ci == (0, 200)


@case
def a_range_is_refused_for_shares(user):
    sample, data = drawn()
    with pytest.raises(uq.UnsupportedError, match="no limits on a proportion"):
        sample.proportion(data["half"] == "east", range=(0, 1))
    with pytest.raises(uq.InputError, match="not for a distribution function"):
        sample.cdf(data["y"], at=[np.median(data["y"])], range=RANGE)


for name in ("tabulate", "held data", "command", "pipeline"):
    add(f"range, one variable of two, {name}", one_variable_of_two, estimates.ROUTES[name])
    for stat in LIMITS:
        add(f"range, {stat}, {name}", table, stat, estimates.ROUTES[name])
for stat in LIMITS:
    add(f"range, {stat}, methods", by_method, stat)
