"""A study that calibrates each sample, against doing so one sample at a time."""

import itertools
import warnings

import numpy as np
import pytest

import unequal as uq

X = np.array([2.0, 3, 5, 4, 8, 6, 9, 7])
Y = np.array([5.0, 5, 12, 7, 15, 14, 17, 16])
HALF = np.arange(8) >= 4


def test_an_enumerated_study_equals_the_samples_taken_singly():
    design = uq.design(size=X + 10, n=4)
    asked = {"exact": True, "methods": ["deville_1"], "approximations": []}
    plain, case = uq.compare(design, Y, total=X, **asked).cases
    x, chances, found = np.column_stack([np.ones(8), X]), [], []
    for units in map(list, itertools.combinations(range(8), 4)):
        chances.append(design.probability(units))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", uq.UnequalWarning)  # some weights are negative
            found.append(design.sample(units).calibrate(x[units], x.sum(0)).total(Y[units]))
    error = np.array([each.value for each in found]) - Y.sum()
    variance = np.dot(chances, (error - np.dot(chances, error)) ** 2)
    expected = np.dot(chances, [each.variance for each in found])
    assert case.sampler == "max_entropy, calibrated by linear"
    assert case.variance.value == pytest.approx(variance)
    assert case.figure("deville_1", "relative_bias").value == pytest.approx(expected / variance - 1)
    assert case.advice[0].endswith(f"by {variance / plain.variance.value:.3g}.")


def test_a_sample_that_cannot_be_calibrated_fails_its_case_alone():
    design = uq.design("srs", size=np.ones(8), n=3)
    plain, case = uq.compare(design, Y, 200, 1, margin=HALF, methods=["deville_1"]).cases
    assert plain.error is None
    assert "has a target for" in case.error


def test_domains_of_a_calibrated_study_keep_their_own_variances():
    mu = uq.mu284()
    design, north = uq.design("srs", size=np.ones(284), n=120), mu["REG"] > 4
    asked = {"by": north, "margin": north, "methods": ["deville_1"], "interval": "t"}
    plain, case = uq.compare(design, mu["SS82"], 500, 1, **asked).cases
    for before, after in zip(plain.intervals, case.intervals, strict=True):
        if after.name == "t":
            assert after.measures["coverage"].value == pytest.approx(0.95, abs=0.03)
            assert after.measures["width"].value < before.measures["width"].value / 2
