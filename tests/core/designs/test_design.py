"""Probabilities, bad input, refusals and limits."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest

import unequal as uq
from helpers.oracles import SAMPLERS, design_of


def test_capping_repeats():
    assert uq.inclusion_probabilities([1, 1, 2, 6, 20], 3).tolist() == [0.25, 0.25, 0.5, 1, 1]
    assert uq.inclusion_probabilities([0.1, 0.2, 0.3], 2)[2] == 1
    assert uq.inclusion_probabilities([1e308, 1e308, 1e308], 2) == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"size": [1, -2, -3], "n": 1}, "`size` is negative at position 1"),
        ({"size": [1, 2, None], "n": 1}, "`size` is missing at position 2"),
        ({"size": pd.Series([1, pd.NA], dtype="Int64"), "n": 1}, "missing at position 1"),
        ({"size": pl.Series([None, 1.0]), "n": 1}, "missing at position 0"),
        ({"size": [np.inf, 2], "n": 1}, "`size` is infinite at position 0"),
        ({"size": [1, "many"], "n": 1}, "not a number at position 1"),
        ({"size": [0, 2, 0, 5], "n": 3}, "only 2 units have a positive size"),
        ({"size": [1, 2], "n": 1.5}, "`n` must be a whole number"),
        ({"size": [], "n": 1}, "empty"),
        ({"pi": [0.5, 1.5]}, "`pi` is missing or outside .* position 1"),
        ({"pi": [0.5, 0.501]}, "`pi` sums to 1.001"),
        ({"pi": [0.5, 0.5], "n": 2}, "`n` is 2"),
        ({"pi": [0.5, 0.5], "size": [1, 1]}, "exactly one"),
        ({"size": [1, 2], "n": 1, "strata": [1]}, "`strata` has length 1"),
        ({"size": [1, 2], "n": 2, "strata": [1, None]}, "`strata` is missing at position 1"),
        ({"size": [1, 2], "n": 1, "solvr": "x"}, "solvr: unknown key"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(uq.InputError, match=message):
        uq.design("max_entropy", **arguments)


@pytest.mark.parametrize(("size", "n"), [(284, 40), (1_000_000, 50_000)])
def test_probabilities_saved_to_six_decimals(size, n):
    pi = uq.inclusion_probabilities(np.random.default_rng(1).gamma(2, size=size) + 0.05, n)
    design = uq.design(pi=pi.round(6))
    assert design.draw(1).n == n
    assert np.abs(design.pi - pi).max() < 2e-6


def test_results_are_immutable_and_own_their_data():
    pi = np.array([0.5, 0.5, 0.5, 0.5])
    design = uq.design(pi=pi)
    pi[0] = 0
    assert design.pi[0] == 0.5
    for array in (design.pi, design.draw(1).units):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(AttributeError):
        design.draw(1).total([1, 2]).value = 0


@pytest.mark.parametrize("units", [[0, 0, 3], [0, 3], [0, 1, 2], [0, 3, 4], [0.5, 1, 3]])
def test_impossible_samples_are_refused(units):
    with pytest.raises(uq.InputError, match="`units`"):
        uq.design(size=[1, 1, 1, 9], n=3).sample(units)


def test_nothing_is_substituted():
    design = uq.design("pareto", size=np.arange(1, 20), n=4)
    for ask in (design.joint, lambda: design.variance(np.ones(19))):
        with pytest.raises(uq.UnsupportedError, match="overton"):
            ask()
    with pytest.raises(uq.UnsupportedError, match="joint"):
        design.draw(1).total(np.ones(4), "syg")
    sample = uq.design("poisson", size=np.arange(1, 20), n=6).draw(1)
    with pytest.raises(uq.UnsupportedError, match="fixed sample size"):
        sample.total(sample.pi, "deville_1")
    assert sample.total(sample.pi).variance == pytest.approx((1 - sample.pi).sum())
    for name, need in (("naive", "population_size"), ("berger", "population_pi"), ("ht", "joint")):
        with pytest.raises(uq.UnsupportedError, match=need):
            uq.estimate_variance([1, 2], [0.5, 0.5], name)
    with pytest.raises(uq.UnsupportedError, match="one sampled unit"):
        uq.estimate_variance([1, 2], [1, 0.5])


def test_limits_are_refused_before_memory_is_taken():
    size = np.ones(400_000)
    design, listed = (
        uq.design(size=size, n=5),
        uq.design("max_entropy_sequential", size=size, n=150_000),
    )
    asks = [design.joint, listed.draw, lambda: design.draw_many(10**9)]
    asks += [lambda: uq.design("random_systematic", size=size[:11], n=3).joint()]
    tracemalloc.start()
    for ask in asks:
        with pytest.raises(uq.LimitError):
            ask()
    with pytest.raises(uq.UnsupportedError, match="Simulate"):
        uq.compare(design, size, exact=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


@pytest.mark.parametrize("name", [name for name in SAMPLERS if name != "srs"])
def test_no_square_matrix_is_built_unasked(name):
    design = design_of(name, size=1.0 + np.arange(20_000) % 7, n=20)
    tracemalloc.start()
    sample = design.draw(1)
    assert sample.total(np.ones(sample.n)).variance > 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6
