"""The measures of poverty and the quintile share ratio.

R's figures are from convey 1.0.1, on `svydesign(~psu, strata = ~h, weights = ~w)` of `ROWS` and on
its subsets by region: svyarpr, svyfgt with g = 0 or 1, and svyqsr. Those of the jackknife are from
`as.svrepdesign(type = "JKn", mse = TRUE)`. Each list has the whole sample, and then the regions.
"""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import unequal as uq
from unequal.estimation.inference.inferring import infer
from unequal.estimation.inference.interval_data import Request
from unequal.estimation.statistics.evaluation import evaluate
from unequal.estimation.statistics.whole_sample import WholeSample
from unequal.estimation.variance.from_design import DesignVariance
from unequal.model.domains import Domains
from unequal.model.inputs.labels import Labels
from unequal.studies.targets import Target

_K = np.arange(120)
_REGION = (_K * _K + _K // 7) % 3
#: The 120 incomes have 41 distinct values.
ROWS = {
    "h": _K // 40,
    "psu": _K // 5,
    "w": 1.0 + _K * 7 % 5 + _K // 40,
    "region": np.array(list("abc"))[_REGION],
    "y": (_K * 37 % 23 + 1) * (_K * 11 % 7 + 2) // 4 * 50.0 + 200 * _REGION,
}
SAMPLE = uq.external_sample(data=ROWS, weights="w", strata="h", cluster="psu")
with_ties = pytest.mark.filterwarnings("ignore:.*Many values are tied")


def figures(sample, key, name, **options):
    statistic = uq.method("statistic", name, **options)
    whole = getattr(sample.estimate(statistic, "y"), key)
    return [whole, *sample.tabulate("y", stat=statistic, by="region")[key]]


@pytest.mark.parametrize(
    ("name", "options", "wanted"),
    [
        ("poverty_rate", {}, [0.220833333333333, 0.4, 0.162162162162162, 0.0764331210191083]),
        (
            "poverty_rate",
            {"share": 0.5},
            [0.177083333333333, 0.354285714285714, 0.155405405405405, 0],
        ),
        (
            "poverty_rate",
            {"amount": 500},
            [0.302083333333333, 0.468571428571429, 0.216216216216216, 0.197452229299363],
        ),
        (
            "poverty_gap",
            {},
            [0.0836805555555555, 0.179761904761905, 0.0537725225225225, 0.00477707006369427],
        ),
        (
            "poverty_gap",
            {"amount": 500},
            [0.0891666666666667, 0.188571428571429, 0.0581081081081081, 0.00764331210191083],
        ),
        ("quintile_share_ratio", {}, [5.47784810126582, 9.56, 4.57692307692308, 2.54186046511628]),
    ],
)
@with_ties
def test_values_are_conveys(name, options, wanted):
    assert figures(SAMPLE, "value", name, **options) == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("poverty_rate", [0.0233986119179, 0.0730680938185, 0.049713475959, 0.0527140726905]),
        ("poverty_gap", [0.0156208327776, 0.0390076005183, 0.0207831655244, 0.00434791666989]),
    ],
)
def test_errors_under_a_fixed_line_are_conveys(name, wanted):
    assert figures(SAMPLE, "se", name, amount=500) == pytest.approx(wanted, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("poverty_rate", [0.0323209063907]),
        ("poverty_gap", [0.0144755139358, 0.0380454892433, 0.0203978758101, 0.00366647557467]),
    ],
)
def test_errors_under_a_relative_line_are_conveys_with_its_bandwidth(name, wanted, monkeypatch):
    """For the rate in a domain, convey has a second bandwidth."""
    bandwidth = np.sqrt(np.cov(ROWS["y"], aweights=ROWS["w"], ddof=0)) / ROWS["w"].sum() ** 0.2
    monkeypatch.setattr("unequal_plugins.statistics.poverty._Median.bandwidth", bandwidth)
    assert figures(SAMPLE, "se", name)[: len(wanted)] == pytest.approx(wanted, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("poverty_rate", [0.0743315115621, 0.086626890721, 0.0770118169279, 0.127512055959]),
        ("poverty_gap", [0.0164090523182, 0.0391358362332, 0.0220278528976, 0.00695008791644]),
        ("quintile_share_ratio", [1.05952020921, 5.53672501216, 3.02473056704, 3.10435939796]),
    ],
)
def test_each_replicate_has_its_own_line_as_in_convey(name, wanted):
    jackknife = SAMPLE.replicate(method="jackknife")
    with pytest.warns(uq.UnequalWarning, match="too near the full sample"):
        assert figures(jackknife, "se", name) == pytest.approx(wanted, rel=1e-10)


@pytest.mark.parametrize(("name", "wanted"), [("poverty_rate", 2 / 6), ("poverty_gap", 0.5 / 6)])
def test_the_median_is_the_least_y_that_reaches_half_and_a_tie_with_the_line_is_poor(name, wanted):
    sample = uq.external_sample(weights=[0.1] * 6)
    assert sample.estimate(name, [30, 60, 100, 200, 300, 400]).value == pytest.approx(wanted)


@pytest.mark.parametrize("name", ["poverty_rate", "poverty_gap"])
def test_a_fixed_line_needs_no_rows_outside_the_domain(name):
    y, inside = np.where(_REGION == 2, np.nan, ROWS["y"]), _REGION == 0
    scores = y <= 500 if name == "poverty_rate" else np.maximum(1 - y / 500, 0)
    found = SAMPLE.estimate(uq.method("statistic", name, amount=500), y, domain=inside)
    mean = SAMPLE.mean(scores, domain=inside)
    assert (found.value, found.se, found.deff) == pytest.approx((mean.value, mean.se, mean.deff))


@pytest.mark.parametrize("name", ["poverty_rate", "poverty_gap", "quintile_share_ratio"])
@with_ties
def test_neither_the_unit_of_y_nor_the_scale_of_the_weights_matters(name):
    scaled = ROWS | {"y": ROWS["y"] / 1024, "w": ROWS["w"] * 1000}
    other = uq.external_sample(data=scaled, weights="w", strata="h", cluster="psu")
    for key in ("value", "se"):
        assert figures(other, key, name) == pytest.approx(figures(SAMPLE, key, name))


def test_the_rates_variance_is_that_of_devilles_term():
    y, w, inside = ROWS["y"], ROWS["w"], _REGION == 1
    repeated = np.sort(np.repeat(y, w.astype(int)))
    lower, median, upper = np.quantile(repeated, [0.25, 0.5, 0.75], method="inverted_cdf")
    bandwidth = 0.9 * min(repeated.std(), (upper - lower) / 1.34) / np.cbrt(w.sum() ** 2 / (w @ w))
    at_line = np.average(stats.norm.pdf(y, 0.6 * median, bandwidth), weights=w * inside)
    at_median = np.average(stats.norm.pdf(y, median, bandwidth), weights=w)
    poor, reached = y <= 0.6 * median, y <= median
    own = inside * (poor - np.average(poor, weights=w * inside)) / (w @ inside)
    of_line = -0.6 * at_line / at_median * (reached - np.average(reached, weights=w)) / w.sum()
    found = SAMPLE.estimate("poverty_rate", "y", domain=inside)
    assert found.variance == pytest.approx(SAMPLE.total(own + of_line).variance)


def test_a_domain_without_poor_units_has_an_interval_from_zero():
    statistic = uq.method("statistic", "poverty_rate", share=0.5)
    found = SAMPLE.estimate(statistic, "y", domain="region=c")
    assert (found.value, found.ci[0], found.interval) == (0, 0, "korn_graubard")
    assert 0.05 < found.ci[1] < 0.2


@with_ties
def test_equal_incomes_have_no_poverty_and_no_variance():
    found = SAMPLE.estimate("poverty_rate", np.full(120, 7.0))
    assert (found.value, found.variance) == (0, 0)


def test_negative_incomes_lift_the_gaps_limit_only_in_their_own_domain():
    y = np.where(_K == 0, -1e5, ROWS["y"])
    with pytest.warns(uq.UnequalWarning, match="can pass 1"):
        assert SAMPLE.estimate("poverty_gap", y, domain="region=a").ci[1] > 1
    assert SAMPLE.estimate("poverty_gap", y, domain="region=b").ci[1] < 1


@pytest.mark.parametrize(
    ("name", "message"),
    [("poverty_gap", "line is 0"), ("quintile_share_ratio", "poorest fifth has a total `y` of 0")],
)
def test_too_many_zeros_are_refused(name, message):
    with pytest.raises(uq.InputError, match=message):
        SAMPLE.estimate(name, np.where(_K < 90, 0, ROWS["y"]))


@pytest.mark.parametrize(
    "options", [{"share": 60}, {"share": 0}, {"amount": np.nan}, {"share": 0.5, "amount": 9}]
)
def test_a_line_that_makes_no_sense_is_refused(options):
    with pytest.raises(uq.InputError, match="Bad option for poverty_rate"):
        uq.method("statistic", "poverty_rate", **options)


@pytest.mark.parametrize(
    ("option", "line", "value"),
    [
        ("share=0.5", "50% of the median", 0.354285714285714),
        ("amount=500", "500", 0.468571428571429),
    ],
)
def test_a_command_takes_the_line_and_its_report_states_it(cli, option, line, value):
    pl.DataFrame(ROWS).write_csv("d.csv")
    (row,) = cli(
        "estimate d.csv --weight w --strata h --cluster psu --y y --stat poverty_rate "
        f"--stat-option {option} --where region=a --json --report r.html"
    ).rows
    assert row["value"] == pytest.approx(value)
    assert f"The line is {line}" in Path("r.html").read_text(encoding="utf-8")


def test_a_pipeline_takes_the_line(cli):
    pl.DataFrame(ROWS).write_csv("d.csv")
    Path("job.toml").write_text(
        'version = 1\n[describe]\nsample = "d.csv"\nweight = "w"\nstrata = "h"\ncluster = "psu"\n'
        '[[estimate]]\ny = "y"\nstat = "poverty_gap"\nstat_options = { share = 0.7 }\n'
        'by = "region"\noutput = "out.csv"\n'
    )
    cli("run job.toml")
    wanted = figures(SAMPLE, "se", "poverty_gap", share=0.7)[1:]
    assert pl.read_csv("out.csv")["se"].to_list() == pytest.approx(wanted)


def variance_ratios(name, samples, step=None):
    """Give the mean variance over the true one: for the whole, and domains of 60, 30 and 10%."""
    rng, n = np.random.default_rng(1), 400
    domain = rng.choice(3, 20_000, p=[0.6, 0.3, 0.1])
    y = np.exp(10 + np.array([0.1, -0.3, 0.3])[domain] + 0.6 * rng.normal(size=len(domain)))
    y = y if step is None else step * np.ceil(y / step)
    target = Target(uq.method("statistic", name), y, by=Labels(domain, tuple("abc")))
    units, selection = uq.design("srs", size=np.ones(len(y)), n=n).stages.draw_batch(samples, rng)
    request = Request(
        target.statistic, DesignVariance(None, selection), uq.method("interval", "t"), 0.95
    )
    ratios = []
    for by_domain in (False, True):
        batch = (units, selection.sample_index, samples, selection.weights)
        found = infer(target.in_samples(*batch, by_domain=by_domain), request, design_effects=False)
        values, variances = found.value.reshape(samples, -1), found.variance.reshape(samples, -1)
        ratios += list(variances.mean(axis=0) / values.var(axis=0))
    return np.array(ratios)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["poverty_rate", "poverty_gap", "quintile_share_ratio"])
def test_the_variance_is_within_a_tenth_of_the_truth(name):
    ratios, rounded = variance_ratios(name, 10_000), variance_ratios(name, 2500, step=1000)
    print(name, ratios.round(2), "rounded to 1,000:", rounded.round(2))
    assert ratios == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("name", ["poverty_gap", "quintile_share_ratio"])
def test_the_term_is_the_change_when_some_units_gain_weight(name):
    """Among many close incomes, a step in the weights moves the quantiles almost smoothly."""
    n = 100_000
    y = stats.lognorm.ppf((np.arange(n) + 0.5) / n, 0.6)
    inside = np.random.default_rng(1).random(n) < np.where(y < 1, 0.7, 0.3)
    domain, statistic = Domains.single(np.flatnonzero(inside)), uq.method("statistic", name)
    whole = WholeSample(Domains.single(np.arange(n)), y, None)

    def under(weights):
        return evaluate(statistic, domain, weights, y[inside], whole=whole)[0]

    terms = under(np.ones(n)).terms
    for gaining in (y < 0.4, (y > 0.7) & (y < 0.95), y > 2):
        change = under(1 + 0.1 * gaining).value - under(1 - 0.1 * gaining).value
        assert change / 0.2 == pytest.approx(terms.values @ gaining[terms.domains.rows], rel=0.03)
