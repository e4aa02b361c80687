"""Studies: their figures, their errors, and one result on any executor."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import unequal as uq
from helpers.oracles import DATA, LAWS, mu281

X, Y = mu281()
FEW = {"methods": ["deville_1", "syg"], "approximations": ["hajek_1"]}


def study(replicates=12_000, **more):
    return uq.compare(uq.design(size=X, n=10), Y, replicates, **{"rng": 1, **FEW, **more})


def test_enumeration_matches_a_plain_loop():
    law = next(law for law in LAWS if law["sampler"] == "max_entropy" and law["n"] == 3)
    design, y, p = uq.design(size=law["size"], n=3), Y[:7], np.array(law["probability"])
    each = [design.sample(s).total(y[s]) for s in law["samples"]]
    error = np.array([e.variance for e in each]) - design.variance(y)
    wanted = {
        "relative_bias": p @ error / design.variance(y),
        "ratio_of_bias": p @ error / np.sqrt(p @ (error - p @ error) ** 2),
        "mse": p @ error**2,
        "coverage": p @ [e.ci[0] <= y.sum() <= e.ci[1] for e in each],
    }
    case = uq.compare(design, y, exact=True).cases[0]
    for measure, value in wanted.items():
        figure = case.figure("deville_1", measure)
        assert (figure.value, figure.se) == pytest.approx((value, 0), 1e-9)


@pytest.mark.parametrize("name", ["max_entropy", "sampford", "tille", "chao", "random_systematic"])
def test_the_joint_estimators_are_unbiased_by_enumeration(name):
    design = uq.design(name, size=[6, 5, 7, 5, 4, 9] * 2, n=6, strata=[0] * 6 + [1] * 6)
    case = uq.compare(design, Y[:12], exact=True).cases[0]
    for method in ("horvitz_thompson", "sen_yates_grundy"):
        assert case.figure(method, "relative_bias").value == pytest.approx(0, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "source"), [("max_entropy", "exact"), ("pareto", "simulated")])
def test_monte_carlo_errors_match_the_spread_over_seeds(name, source):
    design = uq.design(name, size=X, n=20)
    cases = [uq.compare(design, Y, 1000, seed, **FEW).cases[0] for seed in range(60)]
    assert cases[0].variance_source == source
    for measure in ("relative_bias", "ratio_of_bias", "mse", "coverage"):
        values, errors = np.array(
            [(f.value, f.se) for c in cases if (f := c.figure("deville_1", measure))]
        ).T
        assert 1e-4 < stats.chi2.sf(59 * values.var(ddof=1) / np.mean(errors**2), 59) < 1 - 1e-4


def test_failures_are_listed_and_the_rest_go_on():
    class Crashes(uq.Estimator):
        name = "crashes"

        def estimate(self, data):
            raise ZeroDivisionError("oops")

    designs = [uq.design(name, size=X, n=10) for name in ("pareto", "poisson")]
    first, second = uq.compare(designs, Y, 200, 1, methods=[Crashes(), "ht", "deville_1"]).cases
    notes = {each.name: each.note for each in first.methods}
    assert "oops" in notes["crashes"]
    assert "joint" in notes["horvitz_thompson"]
    assert [[m.name for m in c.scored("estimator")] for c in (first, second)] == [
        ["deville_1"],
        ["horvitz_thompson"],
    ]


def test_advice():
    twins = ["hartley_rao", "syg_hartley_rao_truncated", "ht", "with_replacement"]
    advice = uq.compare(uq.design(size=X, n=40), Y, rng=1, methods=twins).advice
    for phrase in ("cannot be told apart", "Avoid horvitz_thompson", "Avoid with_replacement"):
        assert phrase in advice
    assert "undercovers" not in advice
    x = np.arange(1.0, 101)
    assert "Even the best" in uq.compare(uq.design(size=x, n=10), 1 / x, rng=1).advice
    assert "variance is 0" in uq.compare(uq.design(size=x, n=10), x, 100, 1).advice


@pytest.mark.slow
def test_one_result_on_any_executor():
    with ThreadPoolExecutor(1) as one:
        assert study(executor=one) == study()
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert study(executor=pool) == study()


def test_an_interrupted_study_resumes(tmp_path):
    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    path, shares = tmp_path / "progress.npz", []
    with pytest.raises(KeyboardInterrupt):
        study(checkpoint=path, progress=interrupt)
    assert study(checkpoint=path, progress=shares.append) == study()
    assert shares == [0.8, 1]
    with pytest.raises(uq.InputError, match="other data, settings or seed"):
        study(checkpoint=path, rng=2)


def test_stored_formats_of_version_1(tmp_path):
    stored = uq.Study.from_json((DATA / "v1" / "study.json").read_text())
    (path := tmp_path / "progress.npz").write_bytes((DATA / "v1" / "checkpoint.npz").read_bytes())
    resumed = study(checkpoint=path)
    assert [r["value"] for r in resumed.table] == pytest.approx(
        [r["value"] for r in stored.table], 1e-8
    )
    with pytest.raises(uq.InputError, match="Upgrade"):
        uq.Study.from_json('{"format_version": 3}')


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_dask_cluster_that_loses_a_worker(cli):
    from distributed import Client, LocalCluster

    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    quiet = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local, **quiet) as cluster,
        Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill(share):
            if share > 0.2 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        assert study(60_000, executor=client, progress=kill) == study(60_000)
        assert not victims
        client.wait_for_workers(2, 60)
        assert study(executor=client.get_executor()) == study()
        line = "compare frame.csv --size P85 --y RMT85 -n 10 --seed 1 --method syg --json"
        assert cli(f"{line} --scheduler {cluster.scheduler_address}").rows == cli(line).rows
