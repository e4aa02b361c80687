"""Random chains of steps on random designs: formulas, short cuts and replicates give one variance.

Replicates take every step again and use no linear term. Those that barely move give the derivative.
"""

import numpy as np
import pytest

import unequal as uq
from helpers.random_surveys import Case
from unequal.estimation.shortcuts.dispatch import plain_path

pytestmark = pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")


def of_clusters(sample, case):
    cluster = case.frame[case.rng.integers(max(case.stages - 1, 1))][1][case.units]
    responded = (case.rng.random(cluster.max() + 1) < 0.8)[cluster]
    return sample.adjust(responded, cluster=cluster, count_clusters=case.chance(0.5))


def of_rows(sample, case):
    status = case.rng.choice(4, case.n, p=[0.75, 0.15, 0.05, 0.05])
    status[sample.weights == 0] = 1
    model = case.pick(({"classes": np.arange(case.n) % 2}, {"x": case.x}))
    return sample.adjust(status == 0, eligible=status != 2, unknown=status == 3, **model)


def caps(sample, case):
    weights = sample.weights[sample.weights != 0]
    low, high = np.quantile(weights, [0.15, 0.9]) * [0.99, 1.01]
    low, high = min(low, 0.6 * weights.mean()), max(high, 1.6 * weights.mean())
    return [case.pick((end, f"{end / weights.mean()}x")) for end in (low, high)]


def trimming(sample, case):
    return sample.calibrate(weight_bounds=caps(sample, case))


def targets(sample, case):
    group, shares = np.arange(case.n) // 2 % 2, case.chance(0.5)
    counts = np.bincount(group, sample.weights) * [1.03, 0.98]
    totals = dict(enumerate(counts / counts.sum() if shares else counts))
    bounds = case.pick((None, caps(sample, case)))
    return sample.calibrate(group, totals, shares=shares, weight_bounds=bounds)


CHAINS = [
    (of_rows, trimming),
    (of_clusters, targets),
    (trimming, of_rows, targets),
    (of_clusters, of_rows, trimming),
    (of_rows, targets, trimming),
]


@pytest.mark.parametrize("seed", range(60))
def test_every_route_gives_one_variance(seed, monkeypatch):
    case = Case(seed)
    sample, options = case.unweighted, {"method": case.method, "lonely": "certainty"}
    for step in CHAINS[seed % len(CHAINS)]:
        sample = step(sample, case)
    data = {"y": case.y - case.y_offset, "g": np.arange(case.n) % 40}

    def figures(each, *keys, **options):
        tables = (uq.tabulate(each, data, "y", by=by, **options) for by in ((), "g"))
        return [row[key] for table in tables for row in table for key in keys]

    quick = figures(sample, "se", "ci_upper", interval="t+leverage", **options)
    with plain_path():
        plain = figures(sample, "se", "ci_upper", interval="t+leverage", **options)
    assert quick == pytest.approx(plain, rel=1e-7)
    monkeypatch.setattr("unequal_plugins.replications.fay.Fay.furthest", 1e-6)
    replicated = sample.replicate(rng=1, **options)
    assert figures(replicated, "se", interval="t") == pytest.approx(plain[::2], rel=1e-3)
