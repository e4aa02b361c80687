"""Weighting where its steps, policies and large layouts meet."""

import numpy as np
import pytest

import unequal as uq


def test_two_rounds_of_nonresponse_vary_as_one_does():
    """The second round's part counts under the chance of passing the first."""
    y, rows = np.arange(12.0) ** 2, np.arange(12)
    census = uq.external_sample(np.ones(12))
    twice, once = census.adjust(rows < 8).adjust(rows < 4), census.adjust(rows < 4)
    squares = np.sum((y[:4] - y[:4].mean()) ** 2)
    assert once.total(y).variance == pytest.approx(3 * 2 * squares)
    first, second = 1.5 * 0.5 * 2**2 * squares, 1.5 * 2 * 1 * squares
    assert twice.total(y).variance == pytest.approx(first + second)


def test_only_classes_with_nonresponse_give_a_census_degrees_of_freedom():
    sample = uq.external_sample(np.ones(9)).adjust(np.arange(9) > 0, list("aaaaabbbb"))
    assert sample.total(np.arange(9)).df == 3


def test_a_class_that_a_replicate_deletes_whole_does_no_harm():
    sample = uq.external_sample(weights=[2] * 6, cluster=list("aabbcc"))
    adjusted = sample.adjust([1, 0, 1, 1, 1, 1], list("xxyyyy")).replicate(method="jackknife")
    assert adjusted.replicate_weights[0] == pytest.approx([0, 0, 3, 3, 3, 3])


def test_the_jackknife_under_each_policy_for_a_lonely_unit():
    sample = uq.external_sample([0.5, 0.2, 0.4, 0.3, 0.1, 0.6], strata=list("aaabbc"))
    y = np.array([3, 1, 4, 1, 5, 9])
    for lonely in ("certainty", "average"):
        found = sample.replicate(method="jackknife", lonely=lonely).total(y).variance
        assert found == pytest.approx(sample.total(y, "with_replacement", lonely=lonely).variance)
    with pytest.raises(uq.UnsupportedError, match="no form of `lonely` adjust"):
        sample.replicate(method="jackknife", lonely="adjust")
    with pytest.raises(uq.UnsupportedError, match="fixed sample size"):
        uq.external_sample([0.5] * 3, random_size=True).replicate(method="jackknife")


def test_too_few_replicates_do_not_add_up_terms_of_one_sign():
    sample = uq.external_sample([0.5] * 20, random_size=True)
    found = [sample.replicate(2, seed).total(np.arange(20) + 10).variance for seed in range(300)]
    assert np.mean(found) == pytest.approx(sample.total(np.arange(20) + 10).variance, rel=0.2)


def test_many_margins_and_domains_give_what_each_domain_does_alone():
    rng, n = np.random.default_rng(1), 12_000
    data = {name: rng.integers(count, size=n) for name, count in (("a", 30), ("b", 20), ("g", 100))}
    data["y"] = rng.normal(size=n)
    totals = {"a": dict.fromkeys(range(30), 4000), "b": dict.fromkeys(range(20), 6000)}
    sample = uq.external_sample(np.full(n, 0.1)).calibrate(data, totals, "raking")
    assert np.bincount(data["a"], sample.weights) == pytest.approx(4000)
    assert np.bincount(data["b"], sample.weights) == pytest.approx(6000)
    table = uq.tabulate(sample, data, "y", by="g", interval="t")
    for domain in (0, 86, 87, 99):
        alone = sample.total(data["y"], domain=data["g"] == domain, interval="t")
        assert table[domain]["se"] == pytest.approx(alone.se, rel=1e-10)


def test_a_mask_of_the_wrong_length_is_named():
    with pytest.raises(uq.InputError, match="`eligible` has length 2"):
        uq.external_sample([0.5] * 3).adjust([1, 1, 0], eligible=[1, 1])


def test_averaging_over_lonely_strata_does_not_inflate_the_response_of_certain_units():
    pi, strata = [0.5, 0.2, 0.4, 0.6] + [1] * 200, list("aaab") + ["c"] * 200
    sample = uq.external_sample(pi, strata=strata)
    adjusted = sample.adjust(np.arange(204) < 184, np.arange(204) < 4)
    y = np.append([3, 1, 4, 1], np.arange(200) % 7 * 10.0)
    found = adjusted.replicate(method="jackknife", lonely="average").total(y).variance
    wanted = adjusted.total(y, "with_replacement", lonely="average").variance
    assert found == pytest.approx(wanted, rel=0.01)
