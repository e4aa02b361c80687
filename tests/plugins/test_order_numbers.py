"""The numbers that `prn_for` gives, against uniform ones that happened to give the same sample."""

import numpy as np
import pytest
from scipy import stats

import unequal as uq

NAMES = ["poisson", "srs", "pareto", "sequential_poisson"]


def drawn_with(sampler, pi, prn):
    return np.sort(sampler.draw(uq.Population(pi, prn=prn), np.random.default_rng(0)))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("units", [[2, 3], [0, 3], [1, 2]])
def test_the_numbers_are_uniform_among_those_that_give_the_sample(name, units):
    sampler, rng, copies = uq.method("sampler", name), np.random.default_rng(1), 20_000
    pi = np.full(4, 0.5) if name == "srs" else np.array([0.15, 0.35, 0.6, 0.9])
    fresh = rng.random((400_000, 4))
    if name == "poisson":
        held = fresh < pi
    else:
        held = sampler.keys(fresh.copy(), pi).argsort().argsort() < 2
    kept = fresh[(held == np.isin(np.arange(4), units)).all(axis=1)]
    strata = uq.Populations(np.tile(pi, copies), np.full(copies, 4))
    slots = (4 * np.arange(copies)[:, None] + units).ravel()
    ours = sampler.strata_prn_for(strata, slots, rng).reshape(copies, 4)
    for direction in np.vstack([np.eye(4), rng.normal(size=(6, 4))]):
        assert stats.ks_2samp(ours @ direction, kept @ direction).pvalue > 1e-4


@pytest.mark.parametrize("name", ["poisson", "pareto", "sequential_poisson"])
@pytest.mark.parametrize(
    "pi",
    [
        [1 - 1e-12, 1e-12],
        [1 - 1e-16, 1e-300],
        [0.5, 0.5, 1e-300],
        [0.9999] * 10_000,
        [1e-4] * 10_000,
        [1 - 1e-7] * 5000 + [1e-7] * 5000,
    ],
    ids=range(6),
)
def test_extreme_probabilities_give_the_sample_back(name, pi):
    sampler, rng = uq.method("sampler", name), np.random.default_rng(2)
    population = uq.Population(np.array(pi))
    for _ in range(20):
        units = np.sort(sampler.draw(population, rng))
        prn = sampler.prn_for(population, units, rng)
        assert 0 <= prn.min() <= prn.max() < 1
        assert np.array_equal(drawn_with(sampler, population.pi, prn), units)


@pytest.mark.parametrize("name", ["pareto", "sequential_poisson"])
def test_the_least_likely_sample_is_given_back(name):
    sampler, pi = uq.method("sampler", name), np.linspace(0.001, 0.999, 2000)
    prn = sampler.prn_for(uq.Population(pi), np.arange(1000), np.random.default_rng(3))
    assert np.array_equal(drawn_with(sampler, pi, prn), np.arange(1000))


@pytest.mark.parametrize(("count", "strata"), [(20, 1), (5000, 1), (600, 60), (42_000, 20)])
def test_srs_takes_the_smallest_permanent_numbers(count, strata):
    prn, labels = np.random.default_rng(4).random(count), np.arange(count) // (count // strata)
    design = uq.design("srs", strata=labels, n=dict.fromkeys(range(strata), 3), prn=prn)
    smallest = prn.reshape(strata, -1).argsort().argsort().ravel() < 3
    assert np.array_equal(design.draw(1).units, np.flatnonzero(smallest))
    assert np.array_equal(np.sort(design.draw_many(1, 2)[0]), np.flatnonzero(smallest))
