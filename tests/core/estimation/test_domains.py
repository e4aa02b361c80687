"""Domains, missing values, lonely strata and ties, where they meet."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import unequal as uq
from unequal.estimation.variance import cells

quietly = pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
LONELY = "p,h,y,g\n.1,1,10,A\n.1,1,12,A\n.1,2,20,A\n.1,2,22,A\n.1,3,30,B\n.1,4,50,B\n"


@pytest.mark.parametrize(
    ("policy", "status", "variance"),
    [
        ("error", 2, None),
        ("average", 0, None),
        ("certainty", 0, 0),
        ("adjust", 0, 0.9 * ((300 - 800 / 6) ** 2 + (500 - 800 / 6) ** 2)),
    ],
)
def test_a_lonely_stratum_bears_only_on_the_domains_in_it(cli, policy, status, variance):
    Path("t.csv").write_text(LONELY)
    done = cli(f"estimate t.csv --pi p --strata h --y y --by g --lonely {policy} --json", status)
    a, b = done.rows
    assert a["se"] == pytest.approx(720**0.5)
    assert (b["value"], b["variance"]) == (800, variance and pytest.approx(variance))
    if variance is None:
        assert a["problem"] is None
        assert "Strata 3, 4" in b["problem"]
        assert "y, B: Strata 3, 4" in done.err


def test_averaging_is_over_the_strata_that_a_domain_touches():
    sample = uq.external_sample([0.1] * 6, strata=[1, 1, 2, 2, 3, 4])
    y, inside = [10, 12, 20, 26, 30, 50], [1, 1, 0, 0, 1, 0]
    assert sample.total(y, domain=inside, lonely="average").variance == pytest.approx(2 * 360)
    assert sample.total(y, lonely="average").variance == pytest.approx(2 * (360 + 9 * 360))


@quietly
@pytest.mark.parametrize("lonely", ["certainty", "average", "adjust"])
@pytest.mark.parametrize("method", ["deville_1", "ht_overton"])
def test_a_running_distribution_function_follows_the_policy(lonely, method):
    rng = np.random.default_rng(1)
    pi = np.append(rng.uniform(0.1, 0.6, 11), 1)
    sample = uq.external_sample(pi, strata=[1] * 4 + [2] * 4 + [3, 4, 5, 5])
    y, inside = rng.integers(0, 6, 12), np.arange(12) % 9 != 0
    cdf = sample.cdf(y, method, inside, lonely=lonely)
    each = [sample.mean(y <= at, method, inside, lonely=lonely).variance for at in cdf.points]
    assert cdf.variance == pytest.approx(each, abs=1e-14)


@pytest.mark.parametrize("stat", ["total", "mean", "quantile", "cdf", "proportion", "ratio --x p"])
def test_a_domain_without_values_is_blank_and_the_rest_stand(cli, stat):
    Path("t.csv").write_text("p,y,g\n.5,1,a\n.5,3,a\n.5,,b\n.5,NA,b\n.5,2,a\n.5,7,\n")
    line = f"estimate t.csv --pi p --y y --by g --stat {stat} --json"
    assert "g is missing in 1 of 6 rows (row 7)" in cli(line, 2).err
    done = cli(f"{line} --missing drop")
    first, last = done.rows[0], done.rows[-1]
    wanted = {"total": 12, "mean": 2, "quantile": 2, "cdf": 1 / 3, "proportion": 1 / 3}
    assert first["value"] == pytest.approx(wanted.get(stat, 4))
    assert (first["domain"], first["n"]) == ("a", 3)
    assert (last["domain"], last["value"], last["se"]) == ("b", None, None)
    assert "Every value is missing" in last["problem"]
    assert "y, b: Every value is missing" in done.err
    assert "--domain" not in done.err


def test_a_ratio_with_nothing_to_divide_by():
    sample = uq.external_sample([0.5] * 4)
    data = {"y": [1, 3, 5, 7], "x": [1, 1, 0, 0], "g": list("aabb")}
    with pytest.warns(uq.UnequalWarning, match="y, b: The estimated total of x is 0"):
        a, b = uq.tabulate(sample, data, "y", stat="ratio", x="x", by="g")
    assert (a["value"], a["variance"], b["value"]) == (2, pytest.approx(1 / 3), None)
    with pytest.raises(uq.InputError, match="`x` is 0"):
        sample.ratio(data["y"], [0] * 4)


@pytest.mark.parametrize(
    ("cells", "missing", "wanted"),
    [
        ("1|1|0|0|.|N/A", "drop", {"0": 0.5, "1": 0.5}),
        ("1|1|0|0|.a|.B", "drop", {"0": 0.5, "1": 0.5}),
        ("1|1|0|0|None|null", "drop", {"0": 0.5, "1": 0.5}),
        ("1|1|0|0|", "zero", {"0": 0.6, "1": 0.4}),
        ("1|2|2|na", "zero", {"0": 0.25, "1": 0.25, "2": 0.5}),
        ("true|true|true|", "zero", {"false": 0.25, "true": 0.75}),
        ("Some|None|None|All|NA", "drop", {"All": 0.25, "None": 0.5, "Some": 0.25}),
    ],
)
def test_one_rule_says_what_is_missing(cli, cells, missing, wanted):
    q = cells.split("|")
    Path("t.csv").write_text("p,q\n" + "".join(f".5,{cell}\n" for cell in q))
    line = "estimate t.csv --pi p --y q --stat proportion --json"
    sample = uq.external_sample([0.5] * len(q))
    in_python = uq.tabulate(sample, {"q": q}, "q", stat="proportion", missing=missing)
    for rows in (cli(f"{line} --missing {missing}").rows, in_python):
        assert {row["category"]: row["value"] for row in rows} == pytest.approx(wanted)
    assert "q is missing" in cli(line, 2).err
    if "1" in wanted and "2" not in wanted:
        assert sample.mean(q, missing=missing).value == pytest.approx(wanted["1"])


@pytest.mark.parametrize(
    ("counts", "p", "wanted"),
    [
        ([30, 30, 40, 50, 350], 0.5, (5, 5, 5)),
        ([350, 50, 40, 30, 30], 0.5, (1, 1, 1)),
        ([100, 145, 220, 20, 15], 0.5, (2, 3, 3)),
        ([0, 0, 0, 0, 500], 0.5, (5, 5, 5)),
        ([30, 30, 40, 145, 255], 0.5, (4, 5, 5)),
    ],
)
def test_a_quantile_of_ratings(counts, p, wanted):
    found = uq.external_sample([0.01] * 500).quantile(np.repeat([1, 2, 3, 4, 5], counts), p)
    assert (found.ci[0], found.value, found.ci[1]) == wanted


def test_a_few_equal_values_do_not_bound_a_quantile():
    with pytest.warns(uq.UnequalWarning, match="too small"):
        assert uq.external_sample([0.01] * 3).quantile([5, 5, 5], 0.5).ci == (-np.inf, np.inf)
    assert uq.external_sample([1] * 3).quantile([5, 5, 5], 0.5).ci == (5, 5)


@quietly
@pytest.mark.parametrize("stat", ["total", "mean", "quantile"])
@pytest.mark.parametrize("method", ["deville_1", "syg", "matei_tille_1"])
def test_domains_at_once_equal_domains_in_turn(monkeypatch, stat, method):
    monkeypatch.setattr(cells, "_VALUES_AT_ONCE", 70)
    monkeypatch.setattr(cells, "_VALUES_KEPT", 0)
    frame = uq.mu284()
    sample = uq.design(size=frame["P85"], n=90, strata=frame["REG"] % 3, order=frame["S82"]).draw(1)
    data = {"y": frame["RMT85"][sample.units], "g": frame["LABEL"][sample.units] % 5}
    for row in uq.tabulate(sample, data, "y", stat=stat, by="g", method=method):
        more = {"p": 0.5} if stat == "quantile" else {}
        inside = data["g"] == int(row["domain"])
        alone = getattr(sample, stat)(data["y"], method=method, domain=inside, **more).to_dict()
        assert {key: row[key] for key in alone} == pytest.approx(alone)


def test_estimates_follow_the_weights_and_their_steps():
    frame = uq.mu284()
    sample = uq.design(size=frame["P85"], n=20).draw(1)
    y, scaled = frame["RMT85"][sample.units], sample.calibrate(np.ones(20), [284])
    assert scaled.weights.sum() == pytest.approx(284)
    total, mean = scaled.total(y), sample.mean(y)
    assert (total.value, total.se) == pytest.approx((284 * mean.value, 284 * mean.se))
    counts = scaled.cdf(y, counts=True)
    # A calibrated total is exact, which deserves no warning. One of no variation still does.
    assert scaled.total(np.ones(20)).se == pytest.approx(0, abs=1e-9)
    for flat in (lambda: scaled.total(np.zeros(20)), lambda: scaled.mean(np.full(20, 0.1))):
        with pytest.warns(uq.UnequalWarning, match="no width"):
            flat()
    assert counts.se == pytest.approx(284 * sample.cdf(y).se, abs=1e-6)


def test_declared_missing_codes_are_no_category_and_no_domain(cli):
    rows = pd.DataFrame({"p": 0.5, "q": [1, 1, 0, 8, 9, 1], "g": [1, 1, 1, 1, 1, 9]})
    pyreadstat.write_sav(rows, "t.sav", missing_ranges={"q": [8, 9], "g": [9]})
    line = "estimate t.sav --pi p --y q --by g --stat proportion --missing drop --json"
    found = {(row["domain"], row["category"]): row["value"] for row in cli(line).rows}
    assert found == pytest.approx({("1", "0"): 1 / 3, ("1", "1"): 2 / 3})
