"""Small samples on which two features meet, each with an answer that can be worked by hand."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import unequal as uq
from helpers.comparing import near
from unequal.estimation.shortcuts.dispatch import plain_path

quietly = pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")

STRATA, Y = np.array(list("AAABBBC")), np.array([1.0, 5, 9, 2, 3, 4, 7])
LONELY = uq.external_sample([0.1] * 7, strata=STRATA)
UNCHANGED = LONELY.adjust([True] * 7)


@quietly
@pytest.mark.parametrize(
    "sample",
    [
        UNCHANGED,
        LONELY.adjust([0, 1, 1, 1, 1, 1, 1], STRATA),
        LONELY.replicate(rng=1, lonely="average"),
        UNCHANGED.replicate(rng=1, lonely="average"),
    ],
)
def test_the_average_policy_is_each_domains_own_after_a_step_and_under_replicates(sample):
    rows = uq.tabulate(sample, {"y": Y, "h": STRATA}, "y", by="h", lonely="average")
    assert rows[1]["se"] == pytest.approx(math.sqrt(0.9 * 3 * 100))
    assert (rows[2]["value"], rows[2]["se"]) == (70, None)
    assert "no other stratum to average over" in rows[2]["problem"]
    with_c = sample.total(Y, domain=STRATA != "A", lonely="average")
    assert with_c.variance == pytest.approx(2 * 270)


@quietly
@pytest.mark.parametrize("lonely", ["error", "certainty", "average", "adjust"])
@pytest.mark.parametrize("stat", ["total", "mean", "cdf", "quantile"])
def test_a_step_that_changes_no_weight_changes_no_figure(stat, lonely):
    data = {"y": Y, "g": list("aabbccc")}
    before, after = (
        uq.tabulate(each, data, "y", stat=stat, by="g", lonely=lonely)
        for each in (LONELY, UNCHANGED)
    )
    for one, other in zip(before, after, strict=True):
        assert dict(other) == near(one, abs=1e-9)


@quietly
def test_a_calibration_carries_a_lonely_stratum_into_every_domain():
    calibrated = LONELY.calibrate(np.ones(7), [80])
    assert "Stratum C" in calibrated.total(Y, domain=STRATA == "A").problem
    assert "no other stratum" in calibrated.total(Y, domain=STRATA == "C", lonely="average").problem
    averaged, alone = (
        calibrated.total(Y, domain=STRATA == "A", lonely=policy).variance
        for policy in ("average", "certainty")
    )
    assert averaged == pytest.approx(1.5 * alone)


def test_replicates_say_where_they_cannot_follow_a_policy():
    adjusted = LONELY.replicate(rng=1, lonely="adjust")
    assert adjusted.total(Y).variance == pytest.approx(LONELY.total(Y, lonely="adjust").variance)
    with pytest.warns(uq.UnequalWarning, match="cannot follow it domain by domain"):
        adjusted.total(Y, domain=STRATA == "B")
    with pytest.warns(uq.UnequalWarning, match="made with `lonely` adjust, and cannot follow aver"):
        adjusted.total(Y, lonely="average")
    responding = LONELY.adjust([0, 1, 1, 1, 1, 1, 1], STRATA).replicate(rng=1, lonely="average")
    with pytest.warns(uq.UnequalWarning, match="cannot follow it domain by domain"):
        responding.total(Y, domain=STRATA == "B")


@quietly
def test_a_distribution_function_under_replicates_is_the_proportion():
    weights, y = np.array([1.0, 1, 1, 8, 2, 2]), np.arange(1, 7)
    sample = uq.external_sample(weights=weights).replicate(method="jackknife")
    deleted = (3 - weights * (y <= 3)) / (15 - weights)
    wanted = math.sqrt(5 / 6 * ((deleted - 0.2) ** 2).sum())
    assert wanted == pytest.approx(0.2308, abs=5e-5)
    assert (sample.cdf(y, at=3).se[0], sample.proportion(y <= 3).se) == pytest.approx([wanted] * 2)
    clustered = uq.external_sample(weights=weights, cluster=list("aabbcc"))
    lost = clustered.replicate(method="jackknife").cdf(y, domain=y < 3)
    assert "undefined in some replicate" in lost.problem


@pytest.mark.parametrize("decimals", [15, 2])
def test_a_domain_within_one_cluster_is_unbounded_under_anothers_replicates(decimals):
    weights, cluster = np.arange(10.0, 22), np.repeat(range(4), 3)
    y = np.array([3, 8, 5, 50, 47, 60, 7, 2, 9, 4, 6, 1.0])
    design = uq.external_sample(weights=weights, cluster=cluster)
    ours = design.replicate(rng=1)
    columns = ours.replicate_weights.round(decimals)
    given = uq.external_sample(
        weights=weights, replicate_weights=columns, replicate_scale=ours.replicate_scale
    )
    for sample in (design, ours, given):
        for name in ("mean", "quantile"):
            with warnings.catch_warnings(record=True, action="always") as caught:
                assert sample.estimate(name, y, domain=cluster == 1).ci == (-np.inf, np.inf)
            assert "rests on one sampled cluster" in str(caught[0].message)
        assert np.isfinite(sample.mean(y, domain=cluster < 2).ci).all()


def test_certain_units_that_may_not_respond_have_degrees_of_freedom():
    certain, responded = np.arange(300) < 200, np.arange(300) % 2 == 0
    sample = uq.external_sample(np.where(certain, 1, 0.1)).adjust(responded)
    share = sample.proportion(np.arange(300) % 4 == 0, domain=certain)
    assert share.ci == pytest.approx(stats.binomtest(50, 100).proportion_ci())
    assert (share.df, share.interval_df) == (99 + 99, 99)
    assert sample.mean(np.arange(300), domain=np.arange(300) < 8).interval_df == pytest.approx(3)
    two = uq.external_sample([1] * 200 + [0.1] * 2).adjust(responded[:202], certain[:202])
    assert two.total(np.arange(202)).df == 1 + 99


@pytest.mark.parametrize("replicates", [False, True])
@pytest.mark.parametrize("method", ["linear", "raking"])
def test_a_share_that_calibration_leaves_exact_has_no_width(method, replicates):
    data = {"sex": np.arange(30) % 2, "age": np.arange(30) % 5}
    totals = {"sex": {0: 140, 1: 170}, "age": dict(enumerate([50, 55, 60, 70, 75]))}
    sample = uq.external_sample(np.linspace(0.05, 0.2, 30)).calibrate(data, totals, method)
    sample = sample.replicate(rng=1) if replicates else sample
    share = sample.proportion(data["sex"])
    assert (share.se, share.ci) == (0, (share.value, share.value))
    assert share.value == pytest.approx(170 / 310)
    for row in uq.tabulate(sample, data, "age", stat="proportion"):
        assert (row["se"], row["ci_lower"], row["ci_upper"]) == (0, row["value"], row["value"])
    # Nothing was seen, which does not make it exact.
    assert sample.proportion([False] * 30).ci[1] > 0.1


@quietly
def test_a_quantile_is_the_first_crossing_where_weights_are_negative():
    x = np.column_stack([np.ones(6), [1, 1, 9, 1, 2, 2]])
    sample = uq.external_sample([0.1] * 6).calibrate(x, [60, 30])
    assert sample.weights[2] < 0
    assert sample.quantile([1, 2, 3, 4, 5, 6], 0.4).value == 2
    # Rows 1 and 2 are tied, and F there counts both, in either order.
    assert sample.weights[:2].sum() > 0.4 * 60 > sample.weights[:3].sum()
    assert sample.quantile([1, 2, 2, 4, 5, 6], 0.4).value == 4


@pytest.mark.parametrize("offset", [0, 1e7])
def test_a_table_keeps_its_digits_where_a_domains_count_is_calibrated(offset):
    rng = np.random.default_rng(1)
    domain, noise = np.arange(210) % 21, rng.normal(size=210)
    sample = uq.external_sample([0.1] * 210).calibrate(1.0 * (domain == 0), [100])
    rows = uq.tabulate(sample, {"y": offset + noise, "g": domain}, "y", by="g")
    residual = noise[domain == 0] - noise[domain == 0].mean()
    assert rows[0]["variance"] == pytest.approx(0.9 * 210 / 209 * 100 * residual @ residual, 1e-7)
    assert rows[0]["se"] == pytest.approx(sample.total(offset + noise, domain=domain == 0).se)


@pytest.mark.parametrize("rows", [40, 12_000])
@pytest.mark.parametrize("constant", ["ones", "margin"])
@pytest.mark.parametrize("offset", [1e3, 1e7, 1e9])
def test_an_offset_in_a_calibration_variable_changes_nothing(offset, constant, rows):
    rng = np.random.default_rng(2)
    x, z = rng.normal(size=(2, rows)).round(3)
    y, sample = x + rng.normal(size=rows), uq.external_sample([0.1] * rows)
    data = {"ones": np.ones(rows), "margin": np.arange(rows) % 20}
    count = {"ones": 11.0 * rows, "margin": dict.fromkeys(range(20), 11 * rows / 20)}[constant]

    def calibrated(shift):
        totals = {"x": rows * (1 + 11 * shift), "z": rows * 11 * shift, constant: count}
        return sample.calibrate(data | {"x": x + shift, "z": z + shift}, totals, "raking")

    shifted, plain = calibrated(offset), calibrated(0)
    assert shifted.weights == pytest.approx(plain.weights, 1e-5)
    assert shifted.total(y).se == pytest.approx(plain.total(y).se, 1e-5)


@quietly
def test_a_row_without_a_weight_still_counts_in_the_replicates():
    replicates = [[2, 0, 1, 1], [0, 2, 1, 1], [1, 1, 2, 0]]
    sample = uq.external_sample(
        weights=[1, 1, 1, 0], replicate_weights=replicates, replicate_scale=1
    )
    assert sample.total([1, 2, 3, 40]).variance == 39**2 + 41**2 + 3**2
    assert uq.tabulate(sample, {"y": [1, 2, 3, 40]}, "y")[0]["variance"] == 3211


@pytest.mark.parametrize(
    ("totals", "said"),
    [
        ({"sex": {"f": 0.52, "m": 0.48}}, "come to 1, but .* is 40. If they are shares"),
        ({"sex": {"f": 52, "m": 48}}, "come to 100, but .* is 40. If they are shares"),
        ({"income": 0.11}, "income come to 0.11, but .* is 100. Check their unit"),
        ({"income": 110_000}, "Check their unit"),
    ],
)
def test_targets_on_another_scale_are_warned_of(totals, said):
    sample, x = uq.external_sample([0.1] * 4), {"sex": list("ffmm"), "income": [1, 2, 3, 4]}
    with pytest.warns(uq.UnequalWarning, match=said):
        sample.calibrate(x, totals, "raking")
    assert sample.calibrate(x, {"sex": {"f": 60, "m": 70}}).weights.sum() == pytest.approx(130)
    assert sample.calibrate([-9, -1, 1, 9.1], [20]).weights @ [-9, -1, 1, 9.1] == pytest.approx(20)


def test_each_row_shows_the_degrees_of_freedom_of_its_interval(cli):
    Path("s.csv").write_text("p,g,y\n" + "".join(f"0.1,{k < 3},{k * k}\n" for k in range(12)))
    ask = "estimate s.csv --pi p --y y --stat mean"
    assert [row["interval_df"] for row in cli(f"{ask} --by g --json").rows] == pytest.approx([8, 2])
    title, headings, _, _, last = cli(f"{ask} --by g --report r.html").out.splitlines()
    assert "design df 11" in title
    assert (headings.split()[-1], last.split()[-1]) == ("interval_df", "2")
    assert "Degrees of freedom of the interval" in Path("r.html").read_text("utf-8")
    assert "interval_df" not in cli(ask).out
    assert cli(f"{ask} --interval normal --json").rows[0]["interval_df"] is None


def test_a_domain_that_a_replicate_empties_leaves_the_rest_of_the_table(cli):
    Path("s.csv").write_text(
        "g,y,w,r1,r2,r3\na,1,2,0,3,3\na,2,2,0,3,3\nb,3,2,3,0,3\nb,5,2,3,3,0\nb,9,2,3,3,0\n"
    )
    design = "--weight w --replicate-columns r --replicate-scale 0.5"
    done = cli(f"estimate s.csv {design} --y y --stat mean --by g -o t.csv --json")
    assert [row["se"] is None for row in done.rows] == [True, False]
    assert done.rows[0]["value"] == 1.5
    assert "undefined in some replicate" in Path("t.csv").read_text()


SINGLE = uq.design(size=uq.mu284()["P85"], n=40).draw(1)


@pytest.mark.parametrize("domain", [None, SINGLE.units % 3 > 0])
@pytest.mark.parametrize("method", [None, "berger", "naive", "syg"])
@pytest.mark.parametrize(
    ("stat", "interval"),
    [
        *[("total", "t"), ("mean", "normal"), ("ratio", "t")],
        *[("proportion", name) for name in ("korn_graubard", "wilson", "logit")],
    ],
)
def test_one_estimate_from_one_stratum_is_that_of_the_plain_path(stat, interval, method, domain):
    y, x = (uq.mu284()[name][SINGLE.units] for name in ("RMT85", "P75"))
    y, x = y > 300 if stat == "proportion" else y, x if stat == "ratio" else None
    quick = SINGLE.estimate(stat, y, method, domain, 0.9, x=x, interval=interval)
    with plain_path():
        plain = SINGLE.estimate(stat, y, method, domain, 0.9, x=x, interval=interval)
    assert quick.to_dict() == near(plain.to_dict(), rel=1e-12)


def test_one_estimate_from_one_stratum_needs_no_source_of_variance(monkeypatch):
    monkeypatch.setattr("unequal.estimation.inference.single.source_for", None)
    assert SINGLE.total(SINGLE.units).se > 0
    assert SINGLE.mean(SINGLE.units).se > 0
    with plain_path(), pytest.raises(TypeError):
        SINGLE.total(SINGLE.units)


@quietly
def test_a_distribution_function_that_is_exact_at_many_points_is_not_written_out(monkeypatch):
    monkeypatch.setattr("unequal.estimation.statistics.indicators.Points.marks", None)
    strata = np.arange(600) // 3
    cdf = uq.external_sample(1 / (2 + strata % 7), strata=strata).cdf(strata)
    assert not cdf.variance.any()


def test_a_domain_that_leaves_out_only_a_nearly_certain_unit_keeps_its_digits():
    """Outside the domain Σc is 10⁻¹², which a subtraction from the stratum's cannot give."""
    pi = np.append(np.full(41, 0.1), 1 - 1e-12)
    data = {"y": np.full(42, 1e6), "g": np.append(np.zeros(41), 1)}
    padding = {"y": np.arange(300.0), "g": 2 + np.arange(300) % 9}
    sample = uq.external_sample(np.append(pi, [0.5] * 300), strata=np.arange(342) < 42)
    rows = {name: np.append(data[name], padding[name]) for name in padding}
    with warnings.catch_warnings(action="ignore"):
        first = uq.tabulate(sample, rows, "y", by="g", interval="t")[0]
    inside, outside = 41 * 0.9, 1 - pi[-1]
    wanted = 42 / 41 * 1e14 * inside * outside / (inside + outside)
    assert first["variance"] == pytest.approx(wanted, rel=1e-7)


@quietly
def test_replicates_tell_an_emptied_domain_from_another_failure():
    replicates = [[0, 0, 3, 3, 2, 2], [3, 3, 0, 3, 2, 2], [3, 3, 3, 3, 1, 3]]
    sample = uq.external_sample(weights=[2] * 6, replicate_weights=replicates, replicate_scale=1)
    data = {"y": [1, 2, 3, 4, 5, 7], "x": [1, 1, 1, 0, 1, 1], "g": list("aabbcc")}
    a, b, c = (
        row["problem"] for row in uq.tabulate(sample, data, "y", stat="ratio", x="x", by="g")
    )
    assert ("gives it no weight" in a, "gives it no weight" in b, c) == (True, False, None)
    assert "undefined in some replicate" in b


@quietly
def test_only_the_domains_within_one_cluster_are_unbounded():
    cluster, y = np.repeat(range(12), 3), np.arange(36.0) % 7
    ours = uq.external_sample(weights=10 + y, cluster=cluster).replicate(rng=1)
    given = uq.external_sample(
        weights=10 + y,
        replicate_weights=ours.replicate_weights,
        replicate_scale=ours.replicate_scale,
    )
    data = {"y": y, "g": np.array([0, 1, 1, 2, 3, 3, 4, 5, 6, 7, 8, 9])[cluster]}
    rows = uq.tabulate(given, data, "y", stat="mean", by="g")
    assert [row["domain"] for row in rows if row["ci_upper"]] == ["1", "3"]


def test_one_cluster_and_certain_respondents_are_more_than_one_unit():
    sample = uq.external_sample([0.2] * 4 + [1] * 4, cluster=list("aabbcdef"))
    sample = sample.adjust([1] * 5 + [0, 1, 1], np.arange(8) < 4)
    assert np.isfinite(sample.mean([1, 2, 3, 4, 5, 6, 7, 9], domain=np.arange(8) > 1).ci).all()
    two = uq.external_sample([0.2] * 6 + [1] * 2, cluster=list("aabbccde"))
    two = two.adjust([1] * 7 + [0], np.arange(8) < 6)
    assert two.mean([1, 2, 3, 4, 5, 6, 7, 9], domain=np.arange(8) > 1).se > 0


def test_a_stage_that_was_left_out_is_warned_of_once_nothing_can_follow():
    first = uq.external_sample(weights=[10, 10, 20, 20], population_size=3, cluster=list("aabb"))
    with pytest.warns(
        uq.UnequalWarning, match="a stage of sampling, or of response, that was left"
    ):
        first.total([1, 9, 2, 7])
    assert first.then([0.15, 0.15, 0.075, 0.075]).total([1, 9, 2, 7]).se > 0


@quietly
def test_a_lonely_cluster_that_the_estimator_covers_is_no_problem_for_its_replicates():
    first = uq.external_sample([0.1] * 7, cluster=list("aabbccd"))
    sample = first.then([0.5] * 7).replicate(rng=1, method="with_replacement", lonely="average")
    assert sample.total(Y, domain=np.arange(7) == 6).se == pytest.approx(140)
