"""No estimate has more degrees of freedom than there are replicates, in a domain either."""

import numpy as np
import pytest
from scipy import stats

import unequal as uq

RNG = np.random.default_rng(2)
ROWS, REPLICATES = 60, 5
SAMPLE = uq.external_sample(RNG.uniform(0.05, 0.3, ROWS)).replicate(REPLICATES, rng=1)
FLAG = np.arange(ROWS) % 3 == 0


@pytest.mark.parametrize("size", [ROWS, 40])
def test_the_t_interval(size):
    estimate = SAMPLE.total(1.0 * FLAG, domain=np.arange(ROWS) < size, interval="t")
    assert estimate.df == REPLICATES
    half = stats.t.ppf(0.975, REPLICATES) * estimate.se
    assert estimate.ci == pytest.approx((estimate.value - half, estimate.value + half))


@pytest.mark.parametrize(("size", "df"), [(40, REPLICATES), (4, 3)])
def test_korn_graubard_takes_the_fewer_of_the_domains_and_the_replicates(size, df):
    domain = np.arange(ROWS) < size
    estimate = SAMPLE.proportion(FLAG, domain=domain)
    p, weights = estimate.value, SAMPLE.weights[domain]
    trials = min(p * (1 - p) / estimate.variance, weights.sum() ** 2 / (weights**2).sum())
    trials *= (stats.t.ppf(0.975, size - 1) / stats.t.ppf(0.975, df)) ** 2
    successes, failures = trials * p, trials * (1 - p)
    lower = stats.beta.ppf(0.025, successes, failures + 1)
    upper = stats.beta.ppf(0.975, successes + 1, failures)
    assert estimate.ci == pytest.approx((lower, upper), rel=1e-9)


def test_an_interval_is_told_each_domains_capped_df():
    told = []

    class Listening(uq.Interval):
        name = "listening"

        def bounds(self, data):
            told.extend(zip(data.df.tolist(), data.domain_df.tolist(), strict=True))
            return data.value - data.se, data.value + data.se

    data = {"y": np.arange(ROWS), "domain": np.repeat(["a", "b", "c"], [40, 4, 16])}
    uq.tabulate(SAMPLE, data, "y", by="domain", interval=Listening())
    assert told == [(5, 5), (5, 3), (5, 5)]
