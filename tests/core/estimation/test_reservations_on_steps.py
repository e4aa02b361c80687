"""The warnings on a statistic that rests on quantiles. Any other warning fails a test."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq

NEAR, TIED = "stay too near the full sample", "Many values are tied"
MEASURES = ["poverty_rate", "poverty_gap", "quintile_share_ratio"]
_Y = np.random.default_rng(1).lognormal(10, 0.6, 400)
_K = np.arange(400)
ROWS = {
    "w": 50.0 + _K % 3,
    "h": _K // 40,
    "psu": _K // 20,
    "g": np.where(_K % 2, "heaped", "exact"),
    "y": _Y,
    "fine": _Y.round(-1),
    "heaped": np.ceil(_Y / 1000) * 1000,
    "mixed": np.where(_K % 2, np.ceil(_Y / 5000) * 5000, _Y),
}
SAMPLE = uq.external_sample(data=ROWS, weights="w")
CLUSTERS = uq.external_sample(data=ROWS, weights="w", cluster="psu")
JACKKNIFE = CLUSTERS.replicate(method="jackknife")


class Median(uq.Statistic):
    name, rests_on_quantiles = "my_median", (0.5,)

    def value(self, data, weights):
        return np.quantile(data.y, 0.5, weights=weights, method="inverted_cdf")


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("method", ["jackknife", "fay"])
def test_near_replicates_warn_and_a_named_estimator_gives_the_linear_variance(name, method):
    sample = CLUSTERS.replicate(method=method, rng=1)
    with pytest.warns(uq.UnequalWarning, match=f"{NEAR}.*Name an estimator"):
        sample.estimate(name, "y")
    named = sample.estimate(name, "y", method="with_replacement")
    assert named.se == pytest.approx(CLUSTERS.estimate(name, "y", method="with_replacement").se)


@pytest.mark.parametrize("method", ["rao_wu_yue", "half_samples"])
def test_replicates_that_move_far_have_neither_warning(method):
    pairs = uq.external_sample(data=ROWS, weights="w", strata="h", cluster="psu")
    sample = pairs.replicate(20 if method == "rao_wu_yue" else None, 1, method)
    assert all(sample.estimate(name, "heaped").se > 0 for name in MEASURES)


def test_a_supplied_jackknife_is_known_by_its_scale_and_is_not_told_to_name_a_method():
    given = {"replicate_weights": JACKKNIFE.replicate_weights, "replicate_scale": 0.95}
    with pytest.warns(uq.UnequalWarning, match=f"{NEAR}.*describe the design"):
        uq.external_sample(data=ROWS, weights="w", **given).estimate("poverty_rate", "y")


def test_an_outside_statistic_without_a_linear_term_is_told_only_of_the_bootstrap():
    with pytest.warns(uq.UnequalWarning, match=f"{NEAR}.*large. Make bootstrap"):
        JACKKNIFE.estimate(Median(), "y")


@pytest.mark.parametrize("sample", [SAMPLE, JACKKNIFE])
def test_a_fixed_line_has_neither_warning(sample):
    assert sample.estimate(uq.method("statistic", "poverty_rate", amount=15_000), "heaped").se > 0


@pytest.mark.parametrize("name", MEASURES)
def test_only_heavy_ties_warn(name):
    with pytest.warns(uq.UnequalWarning, match=TIED):
        SAMPLE.estimate(name, "heaped")
    for y in ("y", "fine"):
        assert all(se > 0 for se in SAMPLE.tabulate(y, stat=name, by="h")["se"])


def test_one_income_for_a_whole_cluster_is_no_tie():
    assert CLUSTERS.estimate("poverty_rate", _Y[ROWS["psu"]]).se > 0


def test_a_census_has_no_warning():
    assert uq.external_sample(np.ones(400)).estimate("poverty_rate", ROWS["heaped"]).se == 0


def test_a_table_names_the_domains_whose_own_quantiles_are_tied():
    with pytest.warns(uq.UnequalWarning, match=f"^mixed, [^;]*heaped: {TIED}"):
        SAMPLE.tabulate("mixed", stat="quintile_share_ratio", by="g")


def test_a_tie_at_the_whole_samples_median_concerns_every_domain():
    with pytest.warns(uq.UnequalWarning, match=f"^{TIED}"):
        SAMPLE.tabulate("heaped", stat="poverty_rate", by="g")


def test_a_report_has_the_warning(cli):
    pl.DataFrame(ROWS).write_csv("d.csv")
    cli("estimate d.csv --weight w --y heaped --stat poverty_rate --report r.html")
    assert TIED in Path("r.html").read_text(encoding="utf-8")


def test_the_declared_quantiles_must_be_shares():
    members = {"rests_on_quantiles": (50,)}
    wrong = type("Wrong", (type(uq.method("statistic", "quintile_share_ratio")),), members)
    with pytest.raises(uq.PluginError, match="must be a tuple of shares"):
        uq.external_sample([0.5] * 5).estimate(wrong(), [1, 2, 3, 4, 5])
