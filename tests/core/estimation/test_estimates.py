"""Statistics, domains and strata. data/survey.R made the figures in data/survey.json."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

import unequal as uq
from helpers.oracles import DATA

R = json.loads((DATA / "survey.json").read_text())
FRAME = uq.mu284()
ROWS = {name: column[R["units"]] for name, column in FRAME.items()}
DESIGN = uq.design(size=FRAME["S82"], n=64, strata=FRAME["REG"], allocation="equal")
SAMPLE, Y = DESIGN.sample(R["units"]), ROWS["RMT85"]


def test_against_rs_survey_package():
    inside, plain = ROWS["SS82"] > 22, "with_replacement"
    found = {
        "total_ht": SAMPLE.total(ROWS["ME84"], "ht"),
        "mean_syg": SAMPLE.mean(Y, "syg"),
        "ratio_syg": SAMPLE.ratio(Y, ROWS["P85"], "syg"),
        "domain_total": SAMPLE.total(Y, plain, inside),
        "domain_mean": SAMPLE.mean(Y, plain, inside),
        "total_syg": SAMPLE.total(ROWS["ME84"], "syg"),
    }
    for name, estimate in found.items():
        assert [estimate.value, estimate.se] == pytest.approx(R[name], 1e-9)
    assert [SAMPLE.total(Y, plain).deff, found["domain_mean"].deff] == pytest.approx(
        R["deff"], 1e-9
    )
    cdf, median = SAMPLE.cdf(Y, plain, at=200), SAMPLE.quantile(Y, 0.5, plain)
    assert [*cdf.value, *cdf.se] == pytest.approx(R["cdf_at_200"], 1e-9)
    assert [median.value, *median.ci, median.se] == pytest.approx(R["median"], 1e-9)
    assert [median.df] == R["df"]


def test_a_stratum_with_one_unit():
    kept = (ROWS["REG"] != 7) | (np.arange(64) == np.argmax(ROWS["REG"] == 7))
    sample = uq.external_sample(SAMPLE.pi[kept], strata=ROWS["REG"][kept])
    with pytest.warns(uq.UnequalWarning, match="Stratum 7"):
        estimate = sample.total(Y[kept])
    with pytest.raises(uq.UnsupportedError, match=r"Stratum 7.*certainty.*average.*adjust"):
        _ = estimate.se
    for policy in ("certainty", "average"):
        chosen = sample.total(Y[kept], "with_replacement", lonely=policy)
        assert [chosen.value, chosen.se] == pytest.approx(R[policy], 1e-9)
    tiny = uq.external_sample([0.5, 0.5, 0.25], strata=list("aab"))
    assert tiny.total([1, 2, 3], lonely="adjust").variance == pytest.approx(
        2 + 0.75 * (12 - 6) ** 2
    )
    assert sample.total(Y[kept], lonely="adjust").value == estimate.value


def test_a_domain_keeps_the_whole_sample():
    sample = uq.design("srs", size=np.ones(8), n=4).draw(1)
    estimate = sample.total([3, 3, 5, 7], domain=[True, True, False, False])
    assert (estimate.value, estimate.variance) == pytest.approx((12, 24))


@pytest.mark.filterwarnings("ignore:.*negative variance")
@pytest.mark.parametrize("method", ["deville_1", "ht_overton", "syg_overton", "syg", "tille"])
def test_a_distribution_function_is_a_mean_at_every_value(method):
    y, inside = ROWS["S82"], ROWS["SS82"] > 18
    for counts, statistic in ((False, SAMPLE.proportion), (True, SAMPLE.total)):
        cdf = SAMPLE.cdf(y, method, inside, counts=counts)
        each = [statistic(y <= point, method, inside) for point in cdf.points]
        assert cdf.value == pytest.approx([e.value for e in each])
        assert cdf.variance == pytest.approx([e.variance for e in each], rel=1e-9, abs=1e-14)


def test_missing_values():
    y = np.where(np.arange(64) < 3, np.nan, Y)
    with pytest.raises(uq.InputError, match="missing in 3 of 64"):
        SAMPLE.mean(y)
    assert SAMPLE.mean(y, missing="drop") == SAMPLE.mean(Y, domain=np.arange(64) >= 3, interval="t")
    assert SAMPLE.mean(y, missing="zero") == SAMPLE.mean(np.nan_to_num(y))


def test_a_negative_variance_and_an_unbounded_quantile_are_not_hidden():
    design = uq.design(size=[45, 30, 28, 40, 24, 49, 17, 62, 56, 29], n=3)
    with pytest.warns(uq.UnequalWarning, match="negative"):
        estimate = design.sample([1, 5, 9]).total([28, 61, 33], "ht")
    assert (estimate.variance < 0, estimate.ci, estimate.to_dict()["se"]) == (True, None, None)
    with pytest.warns(uq.UnequalWarning, match="too small"):
        assert design.sample([1, 5, 9]).quantile([28, 61, 33], 0.99).ci[1] == np.inf


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame])
def test_tables_by_domain(kind):
    table = uq.tabulate(SAMPLE, kind(ROWS), ["RMT85", "ME84"], by="REG")
    assert table.to_pandas().shape == table.to_polars().shape == (16, 16)
    assert table[2]["se"] == SAMPLE.total(Y, domain=ROWS["REG"] == 3).se
    shares = uq.tabulate(SAMPLE, kind(ROWS), "REG", stat="proportion")
    assert shares[1]["value"] == SAMPLE.mean(ROWS["REG"] == 2).value
