"""The search for a sample size, and approximations from the whole population."""

import re
from math import sqrt

import numpy as np
import pytest

import unequal as uq
from unequal.model import limits

FRAME = {"size": [1] * 4, "y": [1, 2, 3, 6], "cv": 0.3}


class Squares(uq.Approximation):
    name = "squares"

    def approximate(self, y, population):
        return (y**2 / population.pi).sum(axis=-1)


@pytest.fixture
def search(monkeypatch):
    """Plan where a sample of n is precise just if it is among `good`. Give the sizes tried too."""

    def run(good, sampler="srs", count=40, **more):
        tried = []

        def first_stage(_, n):
            tried.append(n)
            return (count / 2) ** 2 if n in good else count**2, None

        monkeypatch.setattr("unequal.designs.plans.searching.Search._first_stage", first_stage)
        found = uq.plan(sampler, size=[1] * count, y=[-1] * count, cv=0.5, **more)
        assert (found.cv, found.design.n) == (0.5, found.n)
        return found.n, tried

    return run


def test_the_search_doubles_then_halves_then_looks_below(search):
    assert search(range(20, 41)) == (20, [1, 2, 4, 8, 16, 32, 24, 20, 18, 19, 17, 15])
    assert search(range(1, 41)) == (1, [1])
    assert search(range(2, 41)) == (2, [1, 2])
    assert search([40]) == (40, [1, 2, 4, 8, 16, 32, 36, 38, 39, 37, 35, 40])


@pytest.mark.parametrize(
    ("lucky", "more", "n"),
    [
        ([55], {}, 55),
        ([54], {}, 60),
        ([55, 50], {}, 50),
        ([3], {"sampler": "systematic"}, 3),
        ([3], {"sampler": "systematic", "approximation": "hajek_1"}, 60),
        ([53], {"strata": np.arange(84) % 2}, 53),
        ([52], {"strata": np.arange(84) % 2}, 60),
    ],
)
def test_a_smaller_sample_that_happens_to_be_precise(search, lucky, more, n):
    assert search([*lucky, *range(60, 85)], count=84, **more)[0] == n


@pytest.mark.parametrize("scale", [1, -0.01])
def test_a_simple_random_plan(scale):
    found = uq.plan("srs", **FRAME | {"y": scale * np.array(FRAME["y"])})
    # S² is 14/3, so the variance is 16 (1/n - 1/4) 14/3.
    assert (found.n, found.cv) == (3, pytest.approx(sqrt(56 / 9) / 12))


def test_a_plan_warns_once_and_draws_what_it_can():
    frame = {"size": [0, 1, 1], "y": [0, 1, 5], "cv": 0.01}
    for sampler, n in (("max_entropy", 2), ("srs", 3)):
        with pytest.warns(uq.UnequalWarning):
            assert uq.plan(sampler, **frame).n == n
    with pytest.warns(uq.UnequalWarning, match="zero") as caught:
        assert uq.plan(**frame | {"cv": 0.7}).n == 1  # the estimate is 2 or 10
    assert len(caught) == 1
    assert uq.plan(size=[1], y=[1], cv=0.1).n == 1


@pytest.mark.parametrize(
    ("more", "strata"), [({}, {"a": 1, "b": 3}), ({"proxy": [0, 9, 0, 1, 1, 1]}, {"a": 3, "b": 3})]
)
def test_neyman_uses_y_unless_there_is_a_proxy(more, strata):
    frame = {"size": [1] * 6, "y": [1, 1, 1, 0, 9, 0], "strata": list("aaabbb"), "minimum": 1}
    assert uq.plan(cv=0.01, allocation="neyman", **frame, **more).design.strata == strata


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"cv": 0}, "`cv` must be a number above 0"),
        ({"cv": 1}, "`cv` is 1, or 100%. Did you mean 0.01"),
        ({"y": [1]}, "`y` has length 1, but the population has 4"),
        ({"y": [1, -1, 0, 0]}, "`y` sums to 0"),
        ({"n": 2}, "`n` is what a plan finds"),
    ],
)
def test_bad_plans(more, message):
    with pytest.raises(uq.InputError, match=re.escape(message)):
        uq.plan(**FRAME | more)


def test_plans_that_need_an_approximation_or_cannot_use_one():
    for name in ("pareto", "random_systematic"):
        with pytest.raises(uq.UnsupportedError, match=f"{name} has no exact variance. .*hajek_1"):
            uq.plan(name, **FRAME)
    with pytest.raises(uq.UnsupportedError, match="hajek_1 needs a fixed sample size"):
        uq.plan("poisson", approximation="hajek_1", **FRAME)
    found = uq.plan("pareto", approximation=Squares(), **FRAME | {"cv": 0.9})
    assert (found.n, found.cv) == (2, pytest.approx(10 / 12))


def test_an_approximation_sees_the_uncertain_units():
    variance = uq.approximate_variance([1, 3, 50], [0.5, 0.5, 1], Squares())
    assert (variance, type(variance)) == (20, float)
    with pytest.warns(uq.UnequalWarning, match="probability of zero"):
        several = uq.approximate_variance([[9, 1, 3], [9, 2, 0]], [0, 0.5, 0.5], Squares())
    assert several.tolist() == [20, 8]
    assert uq.approximate_variance([[1, 2]] * 3, [1, 1]).tolist() == [0] * 3
    with pytest.raises(uq.InputError, match="`y` has length 1, but `pi` has 2"):
        uq.approximate_variance([1], [0.5, 0.5])


class Product(uq.JointApproximation):
    name = "product"

    def joint(self, a, b, population):
        return a * b


def test_the_bias_of_approximate_joint_probabilities(monkeypatch):
    design = uq.design("srs", pi=[2 / 3] * 6, strata=list("aaabbb"))
    y = [1, 2, 4, 1, 2, 4]
    # The product makes both estimators drop their pairs. In each stratum the truth is 3.5, and
    # Horvitz and Thompson's diagonal has the expectation Σ y² (1 - π) / π = 10.5.
    monkeypatch.setattr(limits, "PAIRWISE_UNITS", 3)
    assert uq.joint_bias(design, y, Product()) == pytest.approx((14, -7))
    with pytest.raises(uq.InputError, match="`y` has length 3"):
        uq.joint_bias(design, y[:3], Product())
    with pytest.raises(uq.InputError, match="one uncertain unit"):
        uq.joint_bias(uq.design(pi=[0.5, 0.5]), [1, 2], Product())
    monkeypatch.setattr(limits, "PAIRWISE_UNITS", 2)
    with pytest.raises(uq.LimitError, match="exact bias: 3 is past"):
        uq.joint_bias(design, y, Product())


@pytest.mark.parametrize(("lucky", "found"), [(35, 35), (34, 60)])
def test_many_strata_look_25_below(search, lucky, found):
    assert (
        search([lucky, *range(60, 85)], count=84, strata=np.arange(84) % 21, minimum=1)[0] == found
    )


@pytest.mark.parametrize(("lucky", "found"), [(200, 200), (199, 700)])
def test_an_order_that_matters_looks_500_below(search, lucky, found):
    assert search([lucky, *range(700, 801)], "systematic", count=800)[0] == found
