"""Intervals after calibration, against regressions that are fitted again without each unit."""

import numpy as np
import pytest
from scipy import stats

import unequal as uq
from unequal.estimation.shortcuts.dispatch import plain_path

N, _rng = 60, np.random.default_rng(5)
PI, Z = _rng.uniform(0.05, 0.5, N), _rng.lognormal(0, 1, N)
Y, GROUP, INSIDE = Z + _rng.gamma(2, size=N), np.arange(N) % 3, np.arange(N) % 5 < 2
X = np.column_stack([GROUP[:, None] == np.arange(3), Z])
UNITS = {
    "rows": np.arange(N),
    "small clusters": np.repeat(np.arange(24), [1, 2, 3, 4] * 6),
    "large clusters": np.arange(N) // 6,
}
pytestmark = pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")


def calibrated(unit, method="raking", **options):
    design = uq.external_sample(PI[unit], cluster=None if unit is UNITS["rows"] else unit)
    return design, design.calibrate(X, design.weights @ X * [1.1, 0.9, 1, 1.05], method, **options)


def deleted_variance(design, sample, unit, term, free=True):
    """Take each unit's residuals from the regression on the others."""
    d, residual = design.weights * free, np.empty(N)
    for label in np.unique(unit):
        others = d * (unit != label)
        beta = np.linalg.solve(X.T * others @ X, X.T * others @ term)
        residual[unit == label] = (term - X @ beta)[unit == label]
    return design.total(sample.weights / design.weights * residual).variance


def df_lost(design, unit):
    d = design.weights
    sums = np.array([d * (unit == label) @ X for label in np.unique(unit)])
    between = np.trace(np.linalg.solve(X.T * d @ X, sums.T / np.bincount(unit, d) @ sums))
    return int(between - 1 + 0.25)


@pytest.mark.parametrize("name", UNITS)
def test_a_total_and_a_mean(name):
    unit = UNITS[name]
    design, sample = calibrated(unit)
    df = unit.max() - df_lost(design, unit)
    assert name != "rows" or df == N - 4
    mean = np.average(Y, weights=sample.weights)
    for estimate, term in ((sample.total, Y), (sample.mean, (Y - mean) / sample.weights.sum())):
        found, before = estimate(Y), estimate(Y, interval="t")
        half = stats.t.ppf(0.975, df) * np.sqrt(deleted_variance(design, sample, unit, term))
        assert found.ci == pytest.approx((found.value - half, found.value + half), rel=1e-9)
        assert (found.interval, found.interval_df, found.df) == ("t+leverage", df, unit.max())
        assert (found.value, found.se) == (before.value, before.se)
        assert before.ci[1] - before.value == pytest.approx(stats.t.ppf(0.975, found.df) * found.se)


def test_a_capped_unit_has_no_leverage():
    design, sample = calibrated(UNITS["rows"], weight_bounds=(None, 10))
    free = sample.weights < 10 - 1e-9
    assert 0 < (~free).sum() < 20
    total = sample.total(Y)
    variance = deleted_variance(design, sample, UNITS["rows"], Y, free)
    assert total.ci[1] - total.value == pytest.approx(stats.t.ppf(0.975, N - 4) * np.sqrt(variance))


def test_a_negative_weight_has_the_leverage_of_its_size():
    """The residuals come from the weights as they are, and the hat matrix from their sizes."""
    d = np.where(np.arange(N) % 10 == 7, -1, 1) / PI
    sample = uq.external_sample(weights=d).calibrate(X, d @ X * [1.1, 0.9, 1, 1.05])
    residual = Y - X @ np.linalg.solve(X.T * d @ X, X.T * d @ Y)
    orthonormal = np.linalg.qr(X * np.sqrt(np.abs(d))[:, None]).Q
    leverage = (orthonormal**2).sum(axis=1)
    variance = N * np.var(sample.weights * residual / (1 - leverage), ddof=1)
    total, half = sample.total(Y), stats.t.ppf(0.975, N - 4) * np.sqrt(variance)
    assert total.ci == pytest.approx((total.value - half, total.value + half), rel=1e-9)


class Showing(uq.Interval):
    name, needs = "showing", ("terms",)

    def bounds(self, data):
        Showing.seen = (
            data.variance,
            data.variance_of(data.term),
            data.df,
            data.third_moment(np.ones_like) / data.se**3,
        )
        return data.value - data.se, data.value + data.se


class Ratio(uq.Statistic):
    name, domain_interval = "mine", "showing"

    def columns(self, data):
        return data.y, np.ones(data.n)

    def of_totals(self, top, bottom):
        return top / bottom


@pytest.mark.parametrize("name", UNITS)
def test_a_strangers_statistic_and_interval_in_a_domain(name, register):
    register(Showing)
    unit = UNITS[name]
    design, sample = calibrated(unit)
    sample.estimate(Ratio(), Y, domain=INSIDE, interval="showing")
    skewness = Showing.seen[3]
    found = sample.estimate(Ratio(), Y, domain=INSIDE)
    term = INSIDE * (Y - found.value) / sample.weights[INSIDE].sum()
    wanted = deleted_variance(design, sample, unit, term)
    assert found.interval == "showing+leverage"
    assert np.ravel(Showing.seen) == pytest.approx(
        [wanted, wanted, unit.max() - df_lost(design, unit), *skewness]
    )


def test_targets_that_are_strata_take_no_df():
    design = uq.external_sample(PI, strata=GROUP)
    sample = design.calibrate(X, design.weights @ X * 1.1)
    assert (sample.total(Y).df, sample.total(Y).interval_df) == (N - 3, N - 4)


def test_a_unit_that_alone_fixes_a_target_changes_nothing():
    x = np.column_stack([np.arange(N) > 0, np.arange(N) == 0])
    sample = uq.external_sample(weights=np.full(N, 5)).calibrate(x, [300, 7])
    total = sample.total(Y)
    assert total.ci[1] - total.value == pytest.approx(
        stats.t.ppf(0.975, N - 2) * total.se * 59 / 58
    )


def test_replicates_near_the_full_sample_are_enlarged_and_a_jackknife_is_not():
    _, sample = calibrated(UNITS["rows"], "linear")

    def multiple(each):
        total = each.total(Y)
        return (total.ci[1] - total.value) / total.se

    assert multiple(sample.replicate(rng=1)) == pytest.approx(multiple(sample))
    assert multiple(sample.replicate(method="jackknife")) == pytest.approx(
        stats.t.ppf(0.975, N - 4)
    )


@pytest.mark.parametrize("replicated", [False, True])
@pytest.mark.parametrize("name", ["rows", "small clusters"])
@pytest.mark.parametrize(
    ("y", "options"),
    [
        ("y", {"stat": "cdf"}),
        ("k", {"stat": "proportion", "by": "in"}),
        ("y", {"stat": "mean", "by": "k"}),
    ],
)
def test_the_short_cuts_allow_for_it_as_the_plain_path_does(y, options, name, replicated):
    sample = calibrated(UNITS[name])[1]
    sample = sample.replicate(rng=1) if replicated else sample
    data = {"y": Y, "k": np.arange(N) * 7 % 20, "in": INSIDE}
    quick = uq.tabulate(sample, data, y, **options)
    with plain_path():
        plain = uq.tabulate(sample, data, y, **options)
    without = uq.tabulate(sample, data, y, interval=quick[0]["interval"].split("+")[0], **options)
    ends = [[row["ci_upper"] for row in table] for table in (quick, plain, without)]
    assert ends[0] == pytest.approx(ends[1], rel=1e-7)
    assert ends[0] != pytest.approx(ends[2], rel=1e-3)


def test_a_regression_keeps_the_interval_of_its_p_values():
    terms = calibrated(UNITS["rows"])[1].estimate("linear_regression", Y, x={"z": Z})
    assert {each.interval for each in terms.values()} == {"t"}


def test_a_study_scores_it_where_it_calibrates():
    frame = uq.mu284()
    design = uq.design(size=np.sqrt(frame["P75"]), n=20)
    options = {"total": frame["P75"], "methods": ["deville_1"], "approximations": []}
    plain, with_targets = uq.compare(design, frame["SS82"], 40, 1, **options).cases
    widths = {each.name: each.measures["width"].value for each in with_targets.intervals}
    assert "t+leverage" not in [each.name for each in plain.intervals]
    assert 1.05 < widths["t+leverage"] / widths["t"] < 1.5


def test_a_domains_quantile_has_the_domains_own_df():
    cluster = np.arange(600) // 20
    sample, y, inside = (
        uq.external_sample(weights=[4] * 600, cluster=cluster),
        np.random.default_rng(1).random(600),
        cluster < 5,
    )
    median, before = (
        sample.quantile(y, 0.5, domain=inside),
        sample.quantile(y, 0.5, domain=inside, interval="t"),
    )
    share = sample.mean(y <= median.value, domain=inside)
    places = np.ceil(100 * (share.value + np.array([-1, 1]) * stats.t.ppf(0.975, 4) * share.se))
    assert median.ci == tuple(np.sort(y[inside])[places.astype(int) - 1])
    assert (median.interval_df, median.se, before.interval_df) == (4, before.se, 29)


def test_small_domain_gives_a_quantile_the_interval_of_its_share_inverted():
    rng, cluster = np.random.default_rng(1), np.arange(600) // 20
    factors = 1 + rng.choice([-0.5, 0.5], (40, 30))[:, cluster] + rng.normal(0, 0.05, (40, 600))
    given = {"replicate_weights": 4 * factors, "replicate_scale": 0.1}
    sample, y, inside = uq.external_sample(weights=[4] * 600, **given), rng.random(600), cluster < 6
    median = sample.quantile(y, 0.5, domain=inside, interval="small_domain")
    share = sample.mean(y <= median.value, domain=inside, interval="small_domain")
    places = np.ceil(120 * np.array(share.ci)).astype(int)
    assert median.ci == tuple(np.sort(y[inside])[places - 1])
    # The noise within the clusters hides from the rank that there are only six.
    assert median.interval_df < 6 < 30 < sample.quantile(y, 0.5, domain=inside).interval_df


def test_certainty_units_take_no_df():
    """A target that only certainty units bear on leaves the others all their degrees of freedom."""
    certain = np.arange(N) < 10
    design = uq.external_sample(np.where(certain, 1, PI))
    x = np.column_stack([~certain, certain, certain * Z])
    total = design.calibrate(x, design.weights @ x * 1.05).total(Y)
    assert (total.interval, total.df, total.interval_df) == ("t+leverage", 49, 49)


def test_leverage_never_shortens_an_interval():
    """In this sample, the enlarged residuals happen to vary less than the usual ones."""
    rng = np.random.default_rng(5)
    z, design = rng.lognormal(size=5), uq.external_sample(rng.uniform(0.1, 0.99, 5))
    total = design.calibrate(z, [design.weights @ z * 1.2]).total(rng.normal(3, 0.3, 5))
    half = stats.t.ppf(0.975, total.interval_df) * total.se
    assert total.ci[1] - total.value == pytest.approx(half)
