"""Estimates from samples with clusters and stages, against formulas worked by hand."""

import numpy as np
import pytest
from scipy import stats

import unequal as uq

# Cluster a is certain.
PSU = np.array(list("aaabbcccdd"))
P1 = np.repeat([1, 0.5, 0.25, 0.4], [3, 2, 3, 2])
P2 = np.repeat([0.3, 0.5, 0.6, 0.2], [3, 2, 3, 2])
Y = np.array([3.0, 8, 1, 4, 9, 2, 7, 13, 5, 6])
ALL = np.arange(10)


def staged(rows=ALL):
    return uq.external_sample(P1[rows], cluster=PSU[rows]).then(P2[rows])


def replaced(u, pi=None):
    return len(u) * np.var(u, ddof=1)


def brewer(u, pi):
    return len(u) / (len(u) - 1) * np.sum((1 - pi) * (u - u.mean()) ** 2)


def parts(formula, y=Y, rows=ALL):
    """Give the variance between the uncertain clusters, and each v_i/π_i that can be had."""
    own = {k: rows[PSU[rows] == k] for k in "abcd"}
    u = np.array([np.sum((y / P1 / P2)[own[k]]) for k in "bcd"])
    within = {k: formula((y / P2)[r], P2[r]) / P1[r[0]] for k, r in own.items() if len(r) > 1}
    return formula(u, np.array([0.5, 0.25, 0.4])), within


def by_hand(formula, y=Y, rows=ALL):
    between, within = parts(formula, y, rows)
    return between + sum(within.values())


def test_with_replacement_adds_later_stages_only_for_a_certain_cluster():
    between, within = parts(replaced)
    assert staged().total(Y, "with_replacement").variance == pytest.approx(between + within["a"])


def test_a_certain_cluster_is_a_stratum_for_df():
    assert staged().total(Y).df == (3 - 1) + (3 - 1)
    assert staged(ALL[1:]).total(Y[1:]).df == (3 - 1) + (2 - 1)


def test_a_third_partys_estimator_serves_at_both_stages():
    class Neighbours(uq.Estimator):
        name = "neighbours"

        def estimate(self, data):
            return (np.diff(data.u, axis=-1) ** 2).sum(axis=-1)

    expected = by_hand(lambda u, pi: np.sum(np.diff(u) ** 2))
    assert staged().total(Y, Neighbours()).variance == pytest.approx(expected)


def test_each_stage_has_its_samplers_estimator():
    cluster, y = np.repeat(np.arange(8), 5), np.random.default_rng(1).gamma(2, 5, 40)
    size = np.arange(20.0, 60)
    sample = uq.design("chao", size=size, n=4, cluster=cluster).then("srs", n=2).draw(rng=1)
    values, pi = y[sample.units].reshape(4, 2), sample.pi[::2] / 0.4
    first = uq.design("chao", size=np.bincount(cluster, size), n=4)
    drawn = first.sample(cluster[sample.units][::2])
    between = drawn.total(values.sum(axis=1) / 0.4).variance
    within = 25 * 0.6 * values.var(axis=1, ddof=1) / 2
    found = sample.total(values.ravel())
    assert found.method == "chao_yates_grundy+deville_1"
    assert found.variance == pytest.approx(between + np.sum(within / pi))


def test_poisson_at_the_first_stage():
    sample = uq.external_sample(P1, cluster=PSU, random_size=True).then(P2)
    totals = np.array([np.sum((Y / P1 / P2)[k == PSU]) for k in "bcd"])
    expected = np.array([0.5, 0.75, 0.6]) @ totals**2 + sum(parts(brewer)[1].values())
    assert sample.total(Y).variance == pytest.approx(expected)


def test_a_cluster_that_poisson_leaves_empty_counts_as_a_total_of_zero():
    cluster, y = np.repeat(np.arange(8), 4), np.arange(1.0, 33)
    ones = np.ones(32)
    design = uq.design("srs", size=ones, n=4, cluster=cluster).then("poisson", size=ones, n=1)
    samples = [design.draw(rng=seed) for seed in range(12)]
    gapped = [each for each in samples if len(set(cluster[each.units])) in (2, 3)]
    assert gapped
    for sample in gapped:
        values, own = y[sample.units], np.unique(cluster[sample.units], return_inverse=True)[1]
        totals = np.bincount(own, values * 4, minlength=4)
        expected = 0.5 * replaced(totals * 2) + 2 * np.sum(0.75 * (values * 4) ** 2)
        found = sample.total(values)
        assert (found.variance, found.df) == (pytest.approx(expected), 3)


def test_a_lonely_cluster_at_the_first_stage():
    # Cluster a is alone in its stratum.
    pi = np.where(PSU == "a", 0.2, P1)
    sample = uq.external_sample(pi, cluster=PSU, strata=np.where(PSU == "a", "N", "S")).then(P2)
    between, within = parts(brewer)
    inside = sum(within.values()) + within["a"] * (1 / 0.2 - 1)
    u = Y / pi / P2
    added = {"certainty": 0, "average": between, "adjust": 0.8 * (u[:3].sum() - u.sum() / 4) ** 2}
    for policy, more in added.items():
        found = sample.total(Y, "brewer_2", lonely=policy)
        assert (found.variance, found.df) == (pytest.approx(between + inside + more), 2)
    with pytest.warns(uq.UnequalWarning, match="Stratum N: only one sampled unit.*Merge strata"):
        assert sample.total(Y).problem


def test_a_lonely_unit_in_an_uncertain_cluster():
    rows = ALL[:-1]
    between, within = parts(brewer, rows=rows)
    u = (Y / P1 / P2)[3:9]
    added = {
        "certainty": 0,
        "average": (within["b"] + within["c"]) / 2,
        "adjust": 0.8 * 0.4 * (u[-1] - u.mean()) ** 2,
    }
    for policy, more in added.items():
        found = staged(rows).total(Y[rows], "brewer_2", lonely=policy)
        assert found.variance == pytest.approx(between + sum(within.values()) + more)
    with pytest.warns(uq.UnequalWarning, match="At stage 2, in cluster d: .*with_replacement"):
        assert staged(rows).total(Y[rows]).problem
    between, within = parts(replaced, rows=rows)
    assert staged(rows).total(Y[rows], "with_replacement").variance == pytest.approx(
        between + within["a"]
    )


def test_one_unit_in_a_certain_cluster_is_lonely():
    rows = ALL[2:]
    between, u = parts(brewer, rows=rows)[0], (Y / P1 / P2)[rows]
    added = {"certainty": 0, "average": between, "adjust": 0.7 * (u[0] - u.sum() / 4) ** 2}
    for policy, more in added.items():
        found = staged(rows).total(Y[rows], "brewer_2", lonely=policy)
        assert found.variance == pytest.approx(by_hand(brewer, rows=rows) + more)
    for method in ("brewer_2", "with_replacement"):
        with pytest.warns(uq.UnequalWarning, match="At stage 2, in cluster a: only one"):
            assert staged(rows).total(Y[rows], method).problem


def test_labels_reused_across_strata_are_separate_clusters():
    twice = uq.external_sample(np.tile(P1, 2), cluster=np.tile(PSU, 2), strata=[1] * 10 + [2] * 10)
    found = twice.then(np.tile(P2, 2)).total(np.append(Y, Y**2), "brewer_2")
    assert (found.variance, found.df) == (pytest.approx(by_hand(brewer) + by_hand(brewer, Y**2)), 8)


def test_shares_and_design_effects():
    w, sample = 1 / P1 / P2, staged()
    curve = sample.cdf(Y, "brewer_2", at=[4, 7])
    for index, point in enumerate([4, 7]):
        below = point >= Y
        share = np.average(below, weights=w)
        variance = by_hand(brewer, (below - share) / w.sum())
        found = sample.proportion(below, "brewer_2")
        assert (found.value, found.variance) == pytest.approx((share, variance))
        assert (curve.value[index], curve.variance[index]) == pytest.approx((share, variance))
        assert found.deff == pytest.approx(
            variance / ((1 - 10 / w.sum()) * share * (1 - share) / 9)
        )


@pytest.fixture(scope="module")
def survey():
    frame = uq.mu284()
    design = uq.design(size=frame["P85"], n=25, cluster=frame["CL"]).then("srs", n=4)
    sample = design.draw(rng=1)
    y, seats = frame["RMT85"][sample.units], frame["SS82"][sample.units]
    return sample, {"y": y, "flag": y > 120, "group": np.where(seats > 22, "high", "low")}


@pytest.mark.parametrize("stat", ["total", "mean", "proportion", "quantile"])
def test_a_table_of_domains_has_the_single_estimates(survey, stat):
    sample, data = survey
    column, more = "flag" if stat == "proportion" else "y", {"p": 0.5} if stat == "quantile" else {}
    rows = list(uq.tabulate(sample, data, column, stat=stat, by="group", **more))
    rows = [row for row in rows if row.get("category") != "False"]
    assert len(rows) == 2
    for row in rows:
        single = getattr(sample, stat)(data[column], domain=data["group"] == row["domain"], **more)
        found = (row["value"], row["se"], row["ci_lower"], row["ci_upper"])
        assert found == pytest.approx((single.value, single.se, *single.ci))


@pytest.mark.parametrize("interval", ["t", "skew", "small_domain"])
def test_whole_clusters_have_the_interval_of_their_totals(interval):
    rng, cluster = np.random.default_rng(2), np.repeat(np.arange(12), [2, 3, 5] * 4)
    y, pi, inside = rng.lognormal(size=40), rng.uniform(0.1, 0.6, 12), np.arange(12) < 7
    whole, totals = uq.external_sample(pi[cluster], cluster=cluster), np.bincount(cluster, y)
    single, options = uq.external_sample(pi), {"interval": interval}
    if interval != "small_domain":  # which is not for totals
        found = whole.total(y, domain=inside[cluster], **options)
        assert found.ci == pytest.approx(single.total(totals, domain=inside, **options).ci)
    found = whole.mean(y, domain=inside[cluster], **options)
    assert found.ci == pytest.approx(
        single.ratio(totals, np.bincount(cluster), domain=inside, **options).ci
    )


def test_korn_graubard_has_the_clusters_variance_and_df():
    flag, cluster = np.arange(20) < 6, np.repeat(np.arange(20), 5)
    copied = uq.external_sample([0.1] * 100, cluster=cluster).proportion(flag[cluster])
    assert copied.interval == "korn_graubard"
    m = 0.3 * 0.7 / (0.9 * flag.var(ddof=1) / 20)
    m *= (stats.t.ppf(0.975, 100 - 1) / stats.t.ppf(0.975, 20 - 1)) ** 2
    lower = stats.beta.ppf(0.025, 0.3 * m, 0.7 * m + 1)
    assert copied.ci == pytest.approx((lower, stats.beta.ppf(0.975, 0.3 * m + 1, 0.7 * m)))


@pytest.mark.parametrize("weights", [1 / P1 / P2, P1 * P2, np.ones(10), P2 / P2.mean()])
def test_weights_alone_never_make_a_census(weights):
    sample = uq.external_sample(weights=weights, cluster=PSU)
    found = sample.total(Y)
    totals = np.array([np.sum((weights * Y)[k == PSU]) for k in "abcd"])
    assert (found.value, found.variance) == pytest.approx((totals.sum(), replaced(totals)))
    assert (found.method, found.df) == ("with_replacement", 3)
    assert uq.external_sample(weights=weights).total(Y).variance == pytest.approx(
        replaced(weights * Y)
    )
    assert uq.external_sample(weights=np.full(10, weights[0])).mean(Y).deff == pytest.approx(1)
    scaled = uq.external_sample(weights=1000 * weights, cluster=PSU)
    assert sample.mean(Y).deff == pytest.approx(scaled.mean(Y).deff)
    assert sample.proportion(Y > 5).ci == pytest.approx(scaled.proportion(Y > 5).ci)
    assert sample.mean(Y, domain=Y > 2).ci == pytest.approx(scaled.mean(Y, domain=Y > 2).ci)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"weights": [0, 0, 0, 0]}, "weights are all 0"),
        ({"weights": [2, np.nan, 2, 2]}, "`weights`.*missing"),
        ({"pi": [0.5, 0.4, 0.5, 0.5]}, "`pi`.*differs"),
        ({"population_size": [5, 6, 5, 5]}, "`population_size`.*differs"),
        ({"population_size": [5, 5, 6, 6]}, "`population_size`.*differs"),
        ({"population_size": [1] * 4}, "`population_size`"),
    ],
)
def test_bad_first_stages(given, message):
    with pytest.raises(uq.InputError, match=message):
        uq.external_sample(cluster=list("aabb"), **given)


@pytest.mark.parametrize(
    ("counts", "message"), [([4, 5, 4, 4], "differs"), ([4, 4, 1, 1], "`population_size`.* b")]
)
def test_bad_counts_at_the_second_stage(counts, message):
    with pytest.raises(uq.InputError, match=message):
        uq.external_sample([0.5] * 4, cluster=list("aabb")).then(population_size=counts)


def test_a_domain_in_one_uncertain_cluster_is_warned_of():
    with pytest.warns(uq.UnequalWarning, match="rests on one sampled cluster"):
        staged().mean(Y, domain=PSU == "c")
    assert staged().mean(Y, domain=PSU == "a").variance == pytest.approx(
        0.7 * Y[:3].var(ddof=1) / 3
    )
