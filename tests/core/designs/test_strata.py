"""Strata, allocation and planning."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unequal as uq
from helpers.oracles import SAMPLERS, design_of
from unequal.designs.one_stage.allocation import allocate

FRAME = uq.mu284()
X, Y, REGION = FRAME["P85"], FRAME["RMT85"], FRAME["REG"]


@pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
@pytest.mark.parametrize("name", SAMPLERS)
def test_strata_are_separate_designs(name):
    design = design_of(name, size=X, n=dict.fromkeys(range(1, 9), 7), strata=REGION)
    sample, variance = design.draw(1), 0
    for region in range(1, 9):
        units = np.flatnonzero(region == REGION)
        alone = design_of(name, size=X[units], n=7)
        assert design.pi[units] == pytest.approx(alone.pi)
        own = alone.sample(np.flatnonzero(np.isin(units, sample.units)))
        variance += own.total(Y[units][own.units]).variance
    assert sample.total(Y[sample.units]).variance == pytest.approx(variance)


def test_the_stratified_joint_matrix_gives_the_variance():
    design = uq.design(size=X, n=60, strata=REGION, take_all=100, order=-X)
    u = Y / design.pi
    assert u @ (design.joint() - np.outer(design.pi, design.pi)) @ u == pytest.approx(
        design.variance(Y)
    )
    assert (design.pi[X >= 100] == 1).all()
    assert design.draw_many(3, 1).shape == (3, 60)


def test_one_stratum_in_three_spellings():
    assert uq.design(size=[1, 1, 1], n={1: 2}, strata=[1, 1.0, " 1"]).strata == {"1": 2}


def test_allocation_rules():
    size, strata = np.repeat([1.0, 6.0], [30, 10]), np.repeat(["a", "b"], [30, 10])
    wanted = {"size": [4, 8], "count": [9, 3], "equal": [6, 6]}
    for rule, sizes in wanted.items():
        assert (
            list(uq.design(size=size, n=12, strata=strata, allocation=rule).strata.values())
            == sizes
        )
    proxy = np.append(np.zeros(30), np.arange(10))
    assert uq.design(size=size, n=11, strata=strata, allocation="neyman", proxy=proxy).strata == {
        "a": 2,
        "b": 9,
    }
    with pytest.raises(uq.InputError, match="Stratum b: `n` is 11"):
        uq.design(size=size, n={"a": 1, "b": 11}, strata=strata)


@given(
    st.lists(st.tuples(st.floats(0, 1e9), st.integers(0, 40)), min_size=1, max_size=9), st.data()
)
def test_allocation_is_exact_and_within_bounds(strata, data):
    weights, upper = np.array([s[0] for s in strata]), np.array([s[1] for s in strata])
    lower = np.minimum(2, upper)
    n = data.draw(st.integers(int(lower.sum()), int(upper.sum())))
    sizes = allocate(n, weights, lower, upper)
    assert sizes.sum() == n
    assert ((lower <= sizes) & (sizes <= upper)).all()


def test_sorting_spreads_a_systematic_sample():
    key = np.random.default_rng(1).permutation(100)
    sample = uq.design("systematic", size=np.ones(100), n=10, order=key).draw(1)
    assert set(np.diff(np.sort(key[sample.units]))) == {10}


@pytest.mark.parametrize("more", [{}, {"strata": REGION}, {"take_all": 100}])
def test_a_plan_is_the_smallest(more):
    found = uq.plan(size=X, y=Y, cv=0.015, **more)
    cvs = [
        uq.design(size=X, n=n, **more).variance(Y) ** 0.5 / Y.sum() for n in range(16, found.n + 1)
    ]
    assert min(cvs[:-1]) > 0.015 >= cvs[-1] == found.cv
