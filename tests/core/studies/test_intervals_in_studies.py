"""Studies of any statistic, whole or by domain, against a plain loop over every sample."""

import itertools
import shutil

import numpy as np
import pytest

import unequal as uq
from helpers.oracles import DATA

pytestmark = pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
SIZE = np.array([6.0, 5, 7, 5, 4, 9, 3, 8])
Y, GROUP = np.array([11.0, 4, 16, 9, 7, 31, 3, 25]), np.arange(8) % 2
DESIGN = uq.design(size=SIZE, n=4)
ASKED = {
    "total": (Y, {}, Y.__getitem__, np.sum),
    "mean": (Y, {}, Y.__getitem__, np.mean),
    "proportion": (Y > 8, {}, (Y > 8).__getitem__, np.mean),
    "ratio": (Y, {"x": SIZE}, lambda m: Y[m] / SIZE[m].sum(), np.sum),
    "quantile": (
        Y,
        {"p": 0.4},
        Y.__getitem__,
        lambda v: np.quantile(v, 0.4, method="inverted_cdf"),
    ),
}


def by_loop(stat, interval, inside):
    y, more, values, truth = ASKED[stat]
    truth, rows = truth(values(inside)), []
    for units in map(list, itertools.combinations(range(8), 4)):
        extra = [SIZE[units]] if stat == "ratio" else list(more.values())
        try:
            estimate = getattr(DESIGN.sample(units), stat)
            low, high = estimate(
                y[units], *extra, domain=inside[units], level=0.6, interval=interval
            ).ci
        except uq.InputError:
            continue
        if np.isfinite(high - low):
            below, above = truth < low - 1e-10, truth > high + 1e-10
            rows.append([DESIGN.probability(units), not (below or above), below, above, high - low])
    chance, *scores = np.array(rows, dtype=float).T
    return [*(chance @ each / chance.sum() for each in scores), 1 - chance.sum()]


@pytest.mark.slow
@pytest.mark.parametrize("by", [None, GROUP])
@pytest.mark.parametrize("stat", ASKED)
def test_intervals_by_enumeration(stat, by):
    y, more, *_ = ASKED[stat]
    study = uq.compare(
        DESIGN, y, stat=stat, by=by, exact=True, level=0.6, methods=["hajek"], **more
    )
    (case,) = uq.Study.from_json(study.to_json()).cases
    assert {"t", "normal"} <= {each.name for each in case.intervals}
    for each in case.intervals[:: 1 if by is None else 3]:
        inside = np.ones(8, bool) if by is None else int(each.domain) == GROUP
        found = [figure.value for figure in each.measures.values()]
        assert found == pytest.approx(by_loop(stat, each.name, inside), abs=1e-10), each


def test_estimators_are_scored_on_the_statistic():
    samples = list(map(list, itertools.combinations(range(8), 4)))
    chance = np.array([DESIGN.probability(each) for each in samples])
    value, variance = np.array(
        [(e.value, e.variance) for s in samples if (e := DESIGN.sample(s).mean(Y[s]))]
    ).T
    truth = chance @ (value - chance @ value) ** 2
    (case,) = uq.compare(DESIGN, Y, stat="mean", exact=True).cases
    assert case.variance.value == pytest.approx(truth)
    assert case.figure("deville_1", "relative_bias").value == pytest.approx(
        chance @ variance / truth - 1
    )
    assert not case.scored("approximation")


def test_the_advice_and_the_report_name_the_interval(cli):
    frame = uq.mu284()
    design, few = uq.design(size=frame["P85"], n=60), {"methods": ["deville_1"], "rng": 1}
    study = uq.compare(
        design, frame["RMT85"] > 400, 2000, stat="proportion", by=frame["REG"], **few
    )
    assert "Use the korn_graubard interval: with deville_1 it covers 9" in study.advice
    uq.report(study, "r.html")
    page = open("r.html", encoding="utf-8").read()  # noqa: PTH123, SIM115
    assert "Use the korn_graubard interval" in page
    assert "<td>wilson</td><td>7</td>" in page
    x = np.arange(1.0, 101)
    assert (
        "No interval reaches 95% on this frame. Use skew"
        in uq.compare(uq.design(size=x, n=10), 1 / x, **few).advice
    )
    mild = uq.compare(uq.design(size=x, n=20), x * (2 + np.sin(x)), **few)
    assert "Use the t interval" in mild.advice
    coverage = mild.cases[0].figure("t", "coverage", "interval")
    assert coverage.value == mild.cases[0].figure("deville_1", "coverage").value
    assert coverage.se == pytest.approx((coverage.value * (1 - coverage.value) / 10_000) ** 0.5)


def test_a_bound_is_scored_when_it_is_named():
    (case,) = uq.compare(DESIGN, SIZE * (Y > 20), exact=True, interval="stringer").cases
    assert case.figure("stringer", "coverage", "interval").value == pytest.approx(1)
    (case,) = uq.compare(DESIGN, Y, exact=True, interval="stringer").cases
    assert "at most its size" in case.intervals[-1].note


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"stat": "ratio"}, "when, and only when"),
        ({"p": 0.3}, "used only when"),
        ({"stat": "proportion"}, "neither true nor false"),
        ({"by": [1, 2]}, "`by` has length 2"),
        (
            {"stat": "ratio", "x": GROUP, "by": GROUP},
            "In a domain of the population: The estimated total of `x` is 0",
        ),
        ({"interval": "logit"}, "does not apply to a total"),
    ],
)
def test_a_study_that_cannot_be_made(more, message):
    with pytest.raises(uq.UnequalError, match=message):
        uq.compare(DESIGN, Y, 10, **more)


def stored(**more):
    return uq.compare(DESIGN, Y, 6000, 1, stat="mean", by=GROUP, methods=["rosen"], **more)


def test_stored_formats_of_version_2(tmp_path):
    path, shares = shutil.copy(DATA / "v2" / "checkpoint.npz", tmp_path), []
    resumed = stored(checkpoint=path, progress=shares.append)
    kept = uq.Study.from_json((DATA / "v2" / "study.json").read_text())
    assert shares[0] > 0.5
    assert [r["value"] for r in resumed.table] == pytest.approx([r["value"] for r in kept.table])
    with pytest.raises(uq.InputError, match="other data, settings or seed"):
        uq.compare(
            DESIGN, Y, 6000, 1, stat="mean", by=1 - GROUP, methods=["rosen"], checkpoint=path
        )
