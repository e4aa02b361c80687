"""The variance methods, against reference values and Stehman and Overton's theorems."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unequal as uq
from helpers.oracles import LAWS, VARIANCES, mu281
from unequal_plugins.variance.fixed_point import Iteration, fix

pytestmark = pytest.mark.filterwarnings("ignore:.*negative variance")
ESTIMATORS = list(VARIANCES[0]["estimators"])
LAW = next(law for law in LAWS if law["sampler"] == "random_systematic" and law["n"] == 3)
Y = np.array([4.0, 3, 9, 8, 20, 15, 30])


@pytest.mark.parametrize("case", VARIANCES, ids=lambda case: case["name"])
def test_reference_values(case):
    design, y = uq.design(size=case["size"], n=case["n"]), np.array(case["y"])
    sample = design.sample(case["sample"])
    assert design.variance(y) == pytest.approx(case["exact_variance"], 1e-9)
    for name, value in case["approximations"].items():
        assert uq.approximate_variance(y, design.pi, name) == pytest.approx(value, 1e-9)
    known = {"population_pi": design.pi, "joint": design.joint(sample.units)}
    for name, value in case["estimators"].items():
        assert sample.total(y[sample.units], name).variance == pytest.approx(value, 1e-9)
        bare = uq.estimate_variance(y[sample.units], sample.pi, name, **known)
        assert bare == pytest.approx(value, 1e-9)


def test_batches_with_certainty_units_in_any_column():
    data = uq.mu284()
    design, y = uq.design(size=data["P85"], n=60), data["RMT85"]
    samples = design.draw_many(5, 1)
    for name in ESTIMATORS[2:]:
        batch = uq.estimate_variance(y[samples], design.pi[samples], name, population_pi=design.pi)
        assert batch == pytest.approx(
            [design.sample(s).total(y[s], name).variance for s in samples], 1e-9
        )


def test_a_certainty_unit_adds_no_variance():
    estimate = uq.external_sample([1, 0.5, 0.5]).total([100, 1, 3])
    assert (estimate.value, estimate.variance, estimate.df) == (108, 8, 1)
    assert uq.estimate_variance([100, 1, 3], [1, 0.5, 0.5], "rosen") == pytest.approx(8)


@pytest.mark.parametrize("share", [0.3, 0.49, 0.499999])
def test_the_fixed_point_is_solved_next_to_its_limit(share):
    d = np.array([share, *(1 - share) * np.array([0.2, 0.35, 0.45])])
    b = fix(d, Iteration())
    assert b * (b.sum() - b) / b.sum() == pytest.approx(d, 1e-9)
    with pytest.raises(uq.ConvergenceError):
        fix(d, Iteration(max_iterations=1))


def test_without_a_solution_the_fixed_point_takes_one_step():
    assert fix(np.array([0.6, 0.2]), Iteration()) == pytest.approx([0.6 * 2.5, 0.2 * 1.5])


@pytest.mark.slow
@settings(max_examples=60)
@given(st.lists(st.floats(-12, 0), min_size=4, max_size=12), st.integers(2, 3))
@pytest.mark.filterwarnings("ignore:.*(no width|negative variance)")
def test_no_nan_on_extreme_sizes(exponents, n):
    design = uq.design(size=10.0 ** np.array(exponents), n=n)
    sample, y = design.draw(1), np.arange(1.0, design.N + 1)
    for name in VARIANCES[0]["approximations"]:
        assert np.isfinite(uq.approximate_variance(y, design.pi, name))
    for name in ESTIMATORS * int((sample.pi < 1).sum() > 1):
        assert np.isfinite(sample.total(y[sample.units], name).variance)


def test_theorems_3_1_3_2_and_3_5():
    x, y = mu281()
    design = uq.design("random_systematic", size=x, n=16)
    samples = design.draw_many(500, 1)
    pi = design.pi[samples]
    assert uq.estimate_variance(y[samples], pi, "syg_overton").min() >= 0
    assert 2 * design.pi.max() <= 1 + design.pi @ design.pi / 16
    truncated = uq.estimate_variance(
        y[samples], pi, "syg_hartley_rao_truncated", population_pi=design.pi
    )
    assert truncated.min() >= 0
    assert uq.estimate_variance(3 * pi, pi, "ht_overton") == pytest.approx(0, abs=1e-11)


@pytest.mark.parametrize("name", ["overton", "hartley_rao_truncated", "hartley_rao"])
def test_theorem_3_3(name):
    design = uq.design("random_systematic", size=LAW["size"], n=3)
    for form, bias in uq.joint_bias(design, Y, name)._asdict().items():
        estimates = [
            design.sample(s).total(Y[s], f"{form}_{name}").variance for s in LAW["samples"]
        ]
        assert np.dot(LAW["probability"], estimates) - design.variance(Y) == pytest.approx(
            bias, 1e-8
        )


def test_theorem_3_4():
    design = uq.design("random_systematic", size=LAW["size"], n=3)
    weights, means = np.outer(design.pi, design.pi) / design.joint() - 1, np.zeros(7)
    np.fill_diagonal(weights, 0)
    for units, probability in zip(LAW["samples"], LAW["probability"], strict=True):
        means[units] += probability * weights[np.ix_(units, units)].sum(axis=1)
    assert means / design.pi == pytest.approx(1 - design.pi, 1e-9)
