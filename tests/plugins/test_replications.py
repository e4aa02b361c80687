"""The built-in replications, against their definitions and the estimators that they stand for."""

import numpy as np
import pytest

import unequal as uq

BOOTSTRAPS = ["rao_wu_yue", "antal_tille", "pseudo_population"]
PI = np.array([0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.95])


def factors(sample):
    return sample.replicate_weights / sample.weights


def covariance(sample):
    moves = factors(sample) - 1
    return sample.replicate_scale * moves.T @ moves


@pytest.mark.parametrize("method", BOOTSTRAPS)
@pytest.mark.parametrize("n", [2, 3, 7])
def test_factors_keep_the_sample_size_and_have_the_designs_variance(method, n):
    sample = uq.external_sample(PI[:n]).replicate(40_000, 1, method)
    assert factors(sample).min() >= 0
    assert np.allclose(factors(sample).sum(axis=1), n)
    assert np.allclose(factors(sample).mean(axis=0), 1, atol=0.02)
    assert np.trace(covariance(sample)) == pytest.approx((1 - PI[:n]).sum(), rel=0.02)


@pytest.mark.parametrize("method", BOOTSTRAPS)
def test_factors_of_a_poisson_sample_are_independent_with_variance_q(method):
    sample = uq.external_sample(PI, random_size=True).replicate(100_000, 1, method)
    assert np.allclose(covariance(sample), np.diag(1 - PI), atol=0.025)


def test_rao_wu_yue_is_the_rescaled_bootstrap_under_equal_probabilities():
    sample = uq.external_sample([0.36] * 5).replicate(200, 1, "rao_wu_yue")
    draws = (factors(sample) - 0.2) / 0.8 * 4 / 5
    assert np.allclose(draws, draws.round())
    assert np.allclose(draws.sum(axis=1), 4)
    assert sample.replicate_scale == pytest.approx(1 / 200)


def test_rao_wu_yue_is_not_swayed_by_an_outlier_that_was_nearly_certain():
    pi, u = np.array([0.1, 0.2, 0.15, 0.3, 0.9999]), np.array([10, 12, 9, 11, 60])
    sample = uq.external_sample(pi)
    came = sample.replicate(20_000, 1, "rao_wu_yue").total(u * pi).variance
    assert came == pytest.approx(sample.total(u * pi).variance, rel=0.05)


@pytest.mark.parametrize("pi", [PI, [0.8, 0.85, 0.9, 0.8, 0.75]])
def test_each_of_antal_and_tilles_factors_is_whole_with_variance_q(pi):
    sample = uq.external_sample(pi).replicate(100_000, 1, "antal_tille")
    assert np.allclose(factors(sample), factors(sample).round())
    assert set(factors(sample).round().ravel()) == {0, 1, 2, 3}
    assert np.allclose(np.diag(covariance(sample)), 1 - np.array(pi), rtol=0.03)


def test_a_pseudo_population_of_whole_copies_is_drawn_from_without_replacement():
    sample = (
        uq.design("srs", size=np.ones(8), n=4).draw(1).replicate(30_000, 1, "pseudo_population")
    )
    drawn = np.unique(factors(sample).round(9), return_counts=True)[1] / (4 * 30_000)
    assert np.allclose(drawn, [15 / 70, 40 / 70, 15 / 70], atol=0.01)  # hypergeometric


def test_a_pseudo_population_is_drawn_by_the_designs_sampler():
    sizes = []

    class Counting(type(uq.method("sampler", "sampford"))):
        def draw_many(self, population, count, rng):
            sizes.append((population.N, population.n, count))
            return super().draw_many(population, count, rng)

    sample = uq.design(Counting(), pi=[0.25] * 12).draw(1)
    sizes.clear()
    sample.replicate(7, 1, uq.method("replication", "pseudo_population", populations=2))
    assert sizes == [(12, 3, 3), (12, 3, 4)]


@pytest.mark.parametrize(
    ("sample", "error", "message"),
    [
        (uq.design("systematic", pi=[0.5] * 8).draw(1), uq.UnsupportedError, "order of the list"),
        (uq.external_sample(weights=[2] * 4), uq.UnsupportedError, "only weights are known"),
        (uq.external_sample([1e-7] * 4), uq.LimitError, "40,000,000 is past"),
    ],
)
@pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
def test_a_pseudo_population_says_why_it_cannot_serve(sample, error, message):
    with pytest.raises(error, match=message):
        sample.replicate(10, 1, "pseudo_population")
    assert len(sample.replicate(10, 1, "rao_wu_yue").replicate_weights) == 10


def test_the_generalised_jackknife_of_a_mean_is_bergers():
    frame = uq.mu284()
    sample = uq.design(size=frame["P85"], n=40).draw(1)
    y, w, q = frame["CS82"][sample.units], sample.weights, 1 - sample.pi
    without = (w @ y - w * y) / (w.sum() - w)
    epsilon, n = (1 - w / w.sum()) * (w @ y / w.sum() - without), (q > 0).sum()
    expected = n / (n - 1) * q @ (epsilon - q @ epsilon / q.sum()) ** 2
    replicated = sample.replicate(method="generalised_jackknife")
    assert len(replicated.replicate_weights) == n < 40
    assert replicated.replicate_weights.min() >= 0
    assert replicated.mean(y).variance == pytest.approx(expected, rel=1e-9)
    with pytest.warns(uq.UnequalWarning, match="meant for functions of means"):
        replicated.total(y)


def pairs(strata):
    rng = np.random.default_rng(strata)
    sample = uq.external_sample(
        rng.uniform(0.1, 0.9, 2 * strata), strata=np.arange(2 * strata) // 2
    )
    return sample, rng.gamma(2, size=2 * strata)


@pytest.mark.parametrize(
    ("strata", "count"),
    [(1, 2), (3, 4), (4, 8), (11, 12), (15, 16), (27, 28), (35, 36), (39, 40), (49, 56), (75, 76)],
)
def test_half_samples_are_fully_balanced(strata, count):
    sample, y = pairs(strata)
    replicated = sample.replicate(rng=1, method="half_samples")
    signs = (factors(replicated)[:, ::2] - 1) * 2
    assert np.allclose(signs.T @ signs, count * np.eye(strata))
    assert np.allclose(signs.sum(axis=0), 0)
    expected = sample.total(y, "with_replacement").variance
    assert replicated.total(y).variance == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("fay", [0, 0.3])
def test_half_samples_take_fays_coefficient_and_a_larger_count(fay):
    sample, y = pairs(5)
    replicated = sample.replicate(80, 1, uq.method("replication", "half_samples", fay=fay))
    assert set(factors(replicated).round(9).ravel()) == {fay, 2 - fay}
    assert replicated.replicate_scale == pytest.approx(1 / (80 * (1 - fay) ** 2))
    expected = sample.total(y, "with_replacement").variance
    assert replicated.total(y).variance == pytest.approx(expected, rel=1e-9)


def test_too_few_half_samples_are_right_on_average():
    sample, y = pairs(12)
    came = [sample.replicate(4, seed, "half_samples").total(y).variance for seed in range(600)]
    assert np.mean(came) == pytest.approx(sample.total(y, "with_replacement").variance, rel=0.06)


def test_half_samples_say_why_they_cannot_serve():
    with pytest.raises(uq.UnsupportedError, match=r"Stratum b: half_samples needs two .* not 3"):
        uq.external_sample([0.5] * 5, strata=list("aabbb")).replicate(method="half_samples")
    with pytest.raises(uq.InputError, match="next is for 12"):
        pairs(3)[0].replicate(10, method="half_samples")


@pytest.mark.parametrize("statistic", ["total", "mean", "gini"])
def test_the_percentile_interval_has_the_quantiles_of_the_replicates(statistic):
    rng = np.random.default_rng(1)
    rows = {"y": rng.gamma(1, size=60), "g": np.arange(60) % 2, "w": rng.uniform(1, 3, 60)}
    sample = uq.external_sample(data=rows, weights="w").replicate(99, 1, "rao_wu_yue")
    table = sample.tabulate("y", stat=statistic, by="g", interval="percentile", level=0.9)
    for group, row in enumerate(table):
        inside = rows["g"] == group
        y, w = rows["y"][inside], sample.replicate_weights[:, inside]
        gaps = np.einsum("ri,ij,rj->r", w, abs(y[:, None] - y), w)
        of_replicates = {
            "total": w @ y,
            "mean": w @ y / w.sum(axis=1),
            "gini": gaps / (2 * w.sum(axis=1) * (w @ y)),
        }
        expected = np.quantile(of_replicates[statistic], [0.05, 0.95])
        assert [row["ci_lower"], row["ci_upper"]] == pytest.approx(expected)


@pytest.mark.parametrize("statistic", ["mean", "proportion", "quantile", "poverty_rate"])
def test_the_percentile_interval_allows_for_the_scale(statistic):
    frame = uq.mu284()
    sample = uq.design(data=frame, size="P85", n=150).draw(1).define(many="CS82 > 8")
    sample = sample.replicate(2000, 1, "pseudo_population")
    assert sample.replicate_scale * 2000 > 2
    y = "many" if statistic == "proportion" else "REV84"
    came, normal = (
        sample.tabulate(y, stat=statistic, interval=each)[-1] for each in ("percentile", "normal")
    )
    widths = [row["ci_upper"] - row["ci_lower"] for row in (came, normal)]
    assert widths[0] == pytest.approx(widths[1], rel=0.12)


def test_the_percentile_interval_needs_enough_of_a_bootstrap():
    sample, y = pairs(6)
    for other in (sample, sample.replicate(rng=1), sample.replicate(method="jackknife")):
        with pytest.raises(uq.UnsupportedError, match="needs a variance from bootstrap"):
            other.mean(y, interval="percentile")
    with pytest.raises(uq.UnsupportedError, match="at least 39 replicates"):
        sample.replicate(38, 1, "rao_wu_yue").mean(y, interval="percentile")
    made = sample.replicate(39, 1, "antal_tille")
    supplied = uq.external_sample(
        weights=made.weights,
        replicate_weights=made.replicate_weights,
        replicate_method="bootstrap",
        replicate_scale=1 / 39,
    )
    own = made.mean(y, interval="percentile").ci
    assert supplied.mean(y, interval="percentile").ci == pytest.approx(own)


def test_a_study_has_no_percentile_interval():
    design, y = uq.design(size=[1, 2, 3, 4, 5, 6], n=3), [2, 3, 7, 8, 9, 14]
    (case,) = uq.compare(design, y, 20, 1, methods=["deville_1"], approximations=[]).cases
    assert {"t", "percentile"} & {each.name for each in case.intervals} == {"t"}
    with pytest.raises(uq.UnsupportedError, match="a study makes none"):
        uq.compare(design, y, 20, 1, interval="percentile")


def test_the_percentile_interval_follows_replicates_that_are_centred_on_their_mean():
    rng = np.random.default_rng(1)
    y, matrix = rng.gamma(2, size=30), rng.poisson(1.1, (50, 30)) * 2.0
    sample = uq.external_sample(
        weights=[2] * 30,
        replicate_weights=matrix,
        replicate_method="bootstrap",
        replicate_scale=1 / 50,
        replicate_centre="mean",
    )
    totals = matrix @ y
    expected = 2 * y.sum() + np.quantile(totals - totals.mean(), [0.025, 0.975])
    assert sample.total(y, interval="percentile").ci == pytest.approx(expected)
