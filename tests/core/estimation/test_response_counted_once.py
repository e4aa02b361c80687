"""with_replacement already has the variance of response, so only certain rows add any more."""

import numpy as np
import pytest

import unequal as uq

RNG = np.random.default_rng(5)
ROWS = 120
PI = RNG.uniform(0.3, 0.9, ROWS)
Y = RNG.normal(50, 10, ROWS)
RESPONDED = np.arange(ROWS) % 7 > 1


def by_hand(y, pi):
    """The variance of a total after one class is adjusted for nonresponse."""
    d, r, certain = 1 / pi, RESPONDED, pi == 1
    g, mean = d.sum() / d[r].sum(), np.average(y[r], weights=d[r])
    u = (d * (mean + r * g * (y - mean)))[~certain]
    return len(u) * u.var(ddof=1) + g * (g - 1) * np.sum((y - mean)[r & certain] ** 2)


@pytest.mark.parametrize("certain", [0, 20])
@pytest.mark.parametrize("domains", [2, 30])
def test_in_a_table_of_few_domains_or_many(domains, certain):
    pi = np.where(np.arange(ROWS) < certain, 1, PI)
    data = {"y": Y, "domain": np.arange(ROWS) % domains}
    sample = uq.external_sample(pi).adjust(RESPONDED)
    rows = uq.tabulate(sample, data, "y", by="domain", method="with_replacement", interval="t")
    assert len(rows) == domains
    for row in rows:
        inside = data["domain"] == int(row["domain"])
        assert row["variance"] == pytest.approx(by_hand(Y * inside, pi), rel=1e-10)


@pytest.mark.parametrize("method", ["with_replacement", "jackknife"])
def test_in_replicates_which_only_repeat_the_adjustment(method):
    sample = uq.external_sample(PI)
    options = {"method": method} | ({} if method == "jackknife" else {"rng": 1})
    before = sample.replicate(**options)
    after = sample.adjust(RESPONDED).replicate(**options)
    d = before.replicate_weights
    g = d.sum(axis=1) / d[:, RESPONDED].sum(axis=1)
    assert after.replicate_scale == pytest.approx(before.replicate_scale, rel=1e-12)
    assert after.replicate_weights == pytest.approx(d * RESPONDED * g[:, None], rel=1e-10)
