"""Replicate weights carry an estimator's variance."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import unequal as uq

MU = uq.mu284()
FIRST = uq.design(size=MU["P75"], n=14, cluster=MU["CL"])
SAMPLES = {
    "strata": uq.design(size=MU["P75"], n=90, strata=MU["REG"]).draw(1),
    "clusters": FIRST.draw(1),
    "two stages": FIRST.then(n=3).draw(1),
    "three stages": FIRST.then(n=2, cluster=MU["LABEL"] % 3).then(n=2).draw(1),
}


class Differences(uq.Estimator):
    """A stranger's estimator, which declares no form."""

    name = "differences"

    def estimate(self, data):
        return (np.diff(data.u) ** 2).sum(axis=-1) * data.n / (2 * data.n - 2)


def by_hand(sample, y):
    return sample.replicate_scale * np.sum(((sample.replicate_weights - sample.weights) @ y) ** 2)


@pytest.mark.parametrize("shape", SAMPLES)
@pytest.mark.parametrize(
    "method", [None, "sen_yates_grundy", "with_replacement", "rosen", Differences()], ids=str
)
def test_enough_replicates_give_the_variance_exactly(shape, method):
    sample = SAMPLES[shape]
    fewest = sample.replicate(rng=1, method=method)
    more = sample.replicate(len(fewest.replicate_weights) + 7, 2, method)
    for name in ("SS82", "RMT85"):
        y = MU[name][sample.units]
        wanted = sample.total(y, method).variance
        for replicated in (fewest, more):
            assert by_hand(replicated, y) == pytest.approx(wanted, rel=1e-10)
            assert replicated.total(y).variance == pytest.approx(wanted, rel=1e-10)
            assert replicated.replicate_weights.min() > 0


def test_the_fewest_are_as_many_as_the_rank():
    sample = SAMPLES["strata"]
    assert len(sample.replicate(rng=1).replicate_weights) == (sample.pi < 1).sum() - 8


def test_fewer_replicates_are_right_on_average():
    sample = SAMPLES["two stages"]
    y = MU["SS82"][sample.units]
    found = [sample.replicate(6, seed).total(y) for seed in range(400)]
    ratios = np.array([each.variance for each in found]) / sample.total(y).variance
    assert abs(ratios.mean() - 1) < 3 * ratios.std() / 20 < 0.1
    assert found[0].df == 6


def test_a_poisson_sample_and_a_large_one_need_no_matrix():
    size = np.random.default_rng(1).uniform(1, 3, 20_000)
    poisson = uq.design("poisson", size=size[:200], n=30).draw(1)
    y = size[poisson.units]
    wanted = np.sum((1 - poisson.pi) * (y / poisson.pi) ** 2)
    assert poisson.replicate(rng=1).total(y).variance == pytest.approx(wanted)
    large = uq.external_sample(size / 10)
    assert large.replicate(200, 1).total(size**2).variance == pytest.approx(
        large.total(size**2).variance, rel=0.35
    )


@pytest.mark.parametrize("lonely", ["certainty", "average", "adjust"])
def test_the_policies_for_a_lonely_unit(lonely):
    sample = uq.external_sample([0.5, 0.2, 0.4, 0.3, 0.1, 0.6], strata=list("aaabbc"))
    y = np.array([3, 1, 4, 1, 5, 9])
    wanted = sample.total(y, lonely=lonely).variance
    assert sample.replicate(rng=1, lonely=lonely).total(y).variance == pytest.approx(wanted)
    with pytest.raises(uq.UnsupportedError, match="Stratum c: only one"):
        sample.replicate(rng=1)


def test_the_jackknife_deletes_each_cluster():
    sample = uq.external_sample(weights=[2, 2, 3, 4], cluster=list("aabc"))
    replicated = sample.replicate(method="jackknife")
    wanted = [[0, 0, 4.5, 6], [3, 3, 0, 6], [3, 3, 4.5, 0]]
    assert replicated.replicate_weights == pytest.approx(np.array(wanted))
    y = np.array([1, 5, 2, 7])
    means = np.array(wanted) @ y / np.sum(wanted, axis=1)
    assert replicated.mean(y).variance == pytest.approx(2 / 3 * np.sum((means - 46 / 11) ** 2))


@pytest.mark.parametrize("shape", SAMPLES)
def test_the_jackknife_of_a_total_is_the_with_replacement_estimator(shape):
    sample = SAMPLES[shape]
    y = MU["SS82"][sample.units]
    wanted = sample.total(y, "with_replacement").variance
    assert sample.replicate(method="jackknife").total(y).variance == pytest.approx(wanted)


@pytest.mark.parametrize("method", [None, "jackknife"])
def test_the_weighting_is_done_again_in_each_replicate(method):
    sample = uq.design("srs", size=np.ones(284), n=220).draw(1)
    units, responded = sample.units, np.random.default_rng(1).random(220) < 0.7
    x = np.column_stack([np.ones(284), MU["S82"]])
    weighted = sample.adjust(responded, MU["REG"][units] > 4).calibrate(
        x[units], x.sum(0), "raking"
    )
    replicated, y = weighted.replicate(rng=1, method=method), MU["SS82"][units]
    made = replicated.replicate_weights
    assert made @ x[units] == pytest.approx(np.tile(x.sum(0), (len(made), 1)))
    assert not made[:, ~responded].any()
    # At this fraction, over half of the variance is that of the response.
    linearised = weighted.total(y, method and "with_replacement").variance
    assert replicated.total(y).variance == pytest.approx(linearised, rel=0.06)


def test_a_census_with_nonresponse_has_a_variance_by_every_route():
    y, responded = MU["SS82"], np.random.default_rng(2).random(284) < 0.8
    sample = uq.external_sample(np.ones(284)).adjust(responded)
    g = 284 / responded.sum()
    wanted = g * (g - 1) * np.sum((y[responded] - y[responded].mean()) ** 2)
    found = sample.total(y)
    assert found.variance == pytest.approx(wanted)
    assert found.ci[1] - found.value == pytest.approx(1.97 * found.se, rel=0.01)
    assert found.df == responded.sum() - 1
    share, mean = sample.proportion(y > 22), sample.mean(y, domain=MU["REG"] < 4)
    assert share.ci[0] < share.value - 1.9 * share.se < share.ci[1] < 1
    assert mean.ci[1] - mean.value == pytest.approx(2 * mean.se, rel=0.1)
    for method in (None, "jackknife"):
        replicated = sample.replicate(rng=1, method=method).total(y)
        assert replicated.variance == pytest.approx(wanted, rel=0.05)
        assert replicated.df == found.df


def test_other_peoples_replicates_are_calibrated_too():
    ours = SAMPLES["strata"].replicate(rng=1)
    x, y = MU["P85"][ours.units], MU["SS82"][ours.units]
    theirs = uq.external_sample(
        weights=ours.weights,
        replicate_weights=ours.replicate_weights,
        replicate_scale=ours.replicate_scale,
    )
    assert theirs.mean(y).se == ours.mean(y).se
    assert theirs.mean(y).df == len(ours.replicate_weights) - 1
    assert theirs.calibrate(x, [9000]).replicate_weights @ x == pytest.approx(9000)


def test_what_replicates_cannot_carry_is_refused():
    class Absolute(uq.Estimator):
        name = "absolute"

        def estimate(self, data):
            return np.abs(data.u).sum(axis=-1) ** 2

    sample = SAMPLES["strata"]
    with pytest.raises(uq.UnsupportedError, match="not a quadratic form"):
        sample.replicate(method=Absolute())
    with pytest.raises(uq.UnsupportedError, match="can be negative"):
        sample.replicate(method="horvitz_thompson")
    with pytest.raises(uq.UnsupportedError, match="replicates last"):
        sample.replicate(rng=1).adjust(np.arange(90) > 3)
    with pytest.raises(uq.LimitError, match="19,999 are exact"):
        uq.external_sample(np.full(20_000, 0.1)).replicate()


def test_a_domain_that_a_replicate_deletes_has_no_variance():
    sample = uq.external_sample(weights=[2] * 5, cluster=list("aabcd")).replicate(
        method="jackknife"
    )
    with pytest.warns(uq.UnequalWarning) as caught:
        found = sample.mean([1, 2, 3, 4, 5], domain=[1, 1, 0, 0, 0])
    assert found.value == 1.5
    assert "undefined in some replicate" in found.problem
    assert found.problem in [str(each.message) for each in caught]


@pytest.mark.slow
def test_r_gets_our_standard_error_from_our_file(cli):
    if not has_r():
        pytest.skip("needs R with the survey package")
    cli("draw frame.csv --size P85 --id LABEL --strata REG -n 80 --seed 1 -o s.csv")
    cli("weight s.csv --total P75 --replicates exact --method sen_yates_grundy -o w.csv")
    scale = json.loads(Path("w.design.json").read_text())["replicates"]["scale"]
    script = Path(__file__).parents[3] / "docs" / "examples" / "replicates.R"
    theirs = subprocess.check_output(["Rscript", script, "w.csv", repr(scale), "SS82"])
    ours = json.loads(cli("estimate w.csv --y SS82 --json").out)[0]["se"]
    assert float(theirs) == pytest.approx(ours, rel=1e-10)


def has_r():
    command = ["Rscript", "-e", "library(survey)"]
    return shutil.which("Rscript") and not subprocess.run(command, check=False).returncode


def test_a_file_of_over_a_thousand_replicates(cli):
    cli("draw frame.csv --size P85 --id LABEL -n 10 --seed 1 -o s.csv")
    cli("weight s.csv --replicates 1100 --seed 1 -o w.csv")
    before, after = (
        json.loads(cli(f"estimate {name} --y SS82 --json").out)[0] for name in ("s.csv", "w.csv")
    )
    assert after["method"] == "1100 replicates of deville_1"
    assert after["se"] == pytest.approx(before["se"], rel=1e-10)
