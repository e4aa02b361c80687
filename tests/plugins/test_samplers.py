"""Every sampler, against the reference laws, the conformance checks and extreme input."""

import itertools
import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unequal as uq
from helpers.oracles import (
    DATA,
    LAWS,
    SAMPLERS,
    assert_fits,
    assert_frequencies,
    design_of,
    joint_of,
)

SAME_LAW = ["rejective", "max_entropy_sequential", "procedure_1", "procedure_2"]
CASES = [(law["sampler"], law) for law in LAWS]
CASES += [(name, law) for law in LAWS if law["sampler"] == "max_entropy" for name in SAME_LAW]
UNEQUAL = [name for name in SAMPLERS if name != "srs"]
PINNED = [(30, 5, 1), (2000, 300, 1), (20_000, 100, 1), (30, 5, 600)]


def to_check(name):
    """The solvers are slow, and one family shares them, so max_entropy alone tries them all."""
    shares_solvers = name in (*SAME_LAW, "rotation_1", "rotation_2")
    return uq.method("sampler", name, solver="log_odds") if shares_solvers else name


@pytest.mark.slow
@uq.testing.parametrize(*map(to_check, sorted({info.name for info in uq.methods()})))
def test_conformance(check):
    check()


@pytest.mark.parametrize(("name", "law"), CASES)
def test_reference_laws(name, law):
    design, rng = uq.design(name, size=law["size"], n=law["n"]), np.random.default_rng(1)
    samples, probability = law["samples"], law["probability"]
    assert_fits(design.draw_many(20_000, rng), samples, probability)
    assert_fits([design.draw(rng).units for _ in range(600)], samples, probability)
    assert design.joint() == pytest.approx(joint_of(samples, probability, design.N), abs=1e-11)
    assert [design.probability(s) for s in samples[:8]] == pytest.approx(probability[:8], abs=1e-11)


def draw_by_draw(step, state, count):
    """Enumerate a procedure, given each step's probabilities for a set of units."""
    law = {frozenset(state): 1.0}
    for _ in range(count):
        law, before = {}, law
        for held, chance in before.items():
            for unit, p in step(held).items():
                law[held ^ {unit}] = law.get(held ^ {unit}, 0) + chance * p
    return [sorted(held) for held in law], list(law.values())


def test_brewer_and_tille_follow_their_definitions():
    size = np.array([1.0, 2, 3, 5, 8, 9, 11])
    pi = uq.inclusion_probabilities(size, 3)

    def brewer(held):
        left = 3 - pi[list(held)].sum()
        w = {
            k: p * (left - p) / (left - p * (3 - len(held)))
            for k, p in enumerate(pi)
            if k not in held
        }
        return {k: v / sum(w.values()) for k, v in w.items()}

    def tille(held):
        now, then = (uq.inclusion_probabilities(size, len(held) - less) for less in (0, 1))
        return {k: 1 - then[k] / now[k] for k in held}

    assert_fits(uq.design("brewer", pi=pi).draw_many(20_000, 1), *draw_by_draw(brewer, [], 3))
    law, design = draw_by_draw(tille, range(7), 4), uq.design("tille", pi=pi)
    assert_fits(design.draw_many(20_000, 1), *law)
    assert design.joint() == pytest.approx(joint_of(*law, 7), abs=1e-13)


@pytest.mark.parametrize("name", [n for n in UNEQUAL if uq.method("sampler", n).exact_pi])
def test_frequencies_are_not_those_of_successive_draws(name):
    draws = design_of(name, size=[1, 2, 3, 4], n=2).draw_many(20_000, 1)
    assert_frequencies(draws, np.array([0.2, 0.4, 0.6, 0.8]))


@pytest.mark.slow
def test_systematic_is_never_short():
    for size in range(1, 201):
        for n in range(1, size + 1):
            assert uq.design("systematic", size=np.ones(size), n=n).draw(n).n == n


@pytest.mark.filterwarnings("ignore:Too few units are drawn to balance")
@pytest.mark.parametrize("name", SAMPLERS)
def test_certain_empty_and_census(name):
    assert design_of(name, pi=[1, 0.5, 0.5]).draw(1).units[0] == 0
    with pytest.warns(uq.UnequalWarning, match="no sample represents"):
        assert design_of(name, pi=[1, 1, 0]).draw(1).units.tolist() == [0, 1]
    census = design_of(name, size=[2, 2, 2], n=3)
    estimate = census.draw(1).total([1, 2, 4])
    assert (estimate.value, estimate.variance, estimate.ci) == (7, 0, (7, 7))


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLERS)
@settings(max_examples=40)
@given(
    st.lists(st.sampled_from([-12, -6, 0, 0, 0.3]) | st.floats(-12, 1), min_size=2, max_size=8),
    st.data(),
)
def test_identities_on_extreme_sizes(name, exponents, data):
    size, n = 10.0 ** np.array(exponents), data.draw(st.integers(1, len(exponents)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "srs ignores|Too few units are drawn to balance")
        design, scaled = (design_of(name, size=size * unit, n=n) for unit in (1, 2.0**70))
    assert design.pi.sum() == pytest.approx(n, 1e-12)
    assert (design.draw(1).units == scaled.draw(1).units).all()
    assert all(len(set(s)) == n or not design.sampler.fixed_size for s in design.draw_many(40, 1))
    if design.sampler.exact_joint:
        joint, apart = design.joint(), ~np.eye(len(size), dtype=bool)
        assert joint.min() >= 0
        assert design.variance(np.arange(len(size))) >= 0
        if design.sampler.fixed_size:
            assert joint.sum(axis=1) == pytest.approx(n * design.pi, rel=1e-9, abs=1e-13)
        if design.sampler.negative_covariance:
            assert (joint <= np.outer(design.pi, design.pi) * (1 + 1e-9) + 1e-15)[apart].all()


def test_bergers_example():
    details = uq.design("chao", size=[45, 30, 28, 40, 24, 49, 17, 62, 56, 29], n=3).details()
    assert details["alpha"][4:] == pytest.approx(
        [0.589, 0.311, 0.563, 0.237, 0.269, 0.385], abs=0.0015
    )
    printed = [0.319, 0.328, 0.288, 1.171, 0.435, 0.471]
    assert details["beta"][np.triu_indices(4, 1)] == pytest.approx(printed, abs=0.0015)


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
def test_a_stream_equals_the_design_in_any_chunks(ordered):
    rng = np.random.default_rng(1)
    size = rng.pareto(1.1, 40_000) * (rng.random(40_000) > 0.01)
    size = np.sort(size) if ordered else size
    stream = uq.stream("chao", n=60, rng=5)
    for chunk in np.split(size, [3, 70, 71, 9000, 30_000]):
        stream.feed(chunk)
    got, wanted = stream.sample(), uq.design("chao", size=size, n=60).draw(5)
    assert got.units.tolist() == wanted.units.tolist()
    assert got.pi == pytest.approx(wanted.pi, 1e-11)
    y = np.sqrt(size[got.units])
    for sample, method in itertools.product((got, wanted), ("syg", None)):
        assert sample.total(y, method).variance == pytest.approx(wanted.total(y).variance, 1e-8)


def test_streams_with_an_overweight_or_a_bad_record():
    draws = []
    for seed in range(600):
        stream = uq.stream("chao", n=2, rng=seed)
        stream.feed([1, 1, 10, 1, 1])
        draws.append(stream.sample().units)
    assert_frequencies(draws, np.array([0.25, 0.25, 1, 0.25, 0.25]))
    with pytest.raises(uq.InputError, match="record 6"):
        stream.feed([1, np.nan, 2])
    assert stream.N == 5


@pytest.mark.parametrize("name", ["chao", "systematic", "tille"])
def test_zero_joint_probabilities_are_announced(name):
    design = uq.design(name, size=[1, 1, 30, 30, 30, 30, 30, 30], n=3)
    assert design.joint().min() == 0
    with pytest.warns(uq.UnequalWarning, match="biased"):
        design.draw(1).total([1, 2, 4], "syg")


def test_permanent_random_numbers():
    pi, prn = np.array([0.2, 0.4, 0.6, 0.8]), np.array([0.19, 0.3, 0.5, 0.7])
    wanted = {"poisson": [0, 1, 2, 3], "sequential_poisson": [1, 2], "pareto": [1, 3]}
    for name, units in wanted.items():
        assert uq.design(name, pi=pi, prn=prn).draw().units.tolist() == units


def fingerprint(name, size, n, count):
    sizes = np.ones(size) if name == "srs" else 1.0 + np.arange(size) * 7919 % 101
    units = np.concatenate(list(design_of(name, size=sizes, n=n).draw_many(count, 1)))
    return int(units @ np.arange(1, len(units) + 1))


@pytest.mark.parametrize("name", SAMPLERS)
def test_seeded_draws_are_pinned(name):
    """Records replay only while this holds: a new algorithm must keep the old one for them."""
    pinned = json.loads((DATA / "pinned_draws.json").read_text())[name]
    assert [
        uq.method("sampler", name).version,
        *(fingerprint(name, *job) for job in PINNED),
    ] == pinned
