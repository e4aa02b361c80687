"""The maximum-entropy design, against 60-digit arithmetic, enumeration and the papers."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import unequal as uq
from helpers.oracles import LAWS, assert_fits, assert_frequencies, inclusion, joint_of
from unequal_plugins.conditional import drawing

RNG = np.random.default_rng(0)
HARD = {
    "ties": {"size": [1] * 6 + [3] * 6, "n": 5},
    "near ties": {"size": 1 + 1e-13 * np.arange(9), "n": 4},
    "extremes": {"pi": [1e-12, 1e-12, 1 - 1e-12, 1 - 1e-12]},
    "extremes and middle": {"pi": [1e-12, 1e-9, 0.3, 0.7, 1 - 1e-9, 1 - 1e-12]},
    "many tiny": {"pi": [1e-11] * 100 + [1 - 5e-10] * 2},
    "n = 1": {"size": 10.0 ** np.arange(13), "n": 1},
    "n = N - 1": {"pi": 1 - np.arange(1, 9) / 36},
    "twelve orders": {"size": 10 ** RNG.uniform(0, 12, 90), "n": 7},
    "on the low grid": {"size": RNG.gamma(2, size=300), "n": 6},
    "a short list": {"size": RNG.gamma(2, size=220), "n": 50},
    "a short list with extremes": {"pi": [1e-12, 1 - 1e-12, *[0.1, 0.9] * 60]},
    "on the whole grid": {"size": RNG.gamma(1, size=610), "n": 70},
    "on the whole grid, all small": {"size": RNG.gamma(2, size=610), "n": 30},
    "extreme odds": {"odds": np.exp(RNG.uniform(-28, 28, 60)), "n": 20},
}
SMALL = {"size": [1, 2, 3, 5, 8, 9, 11], "n": 3}


def law_of(odds, n):
    samples = list(itertools.combinations(range(len(odds)), n))
    weights = np.array([math.prod(odds[k] for k in sample) for sample in samples])
    return samples, weights / weights.sum()


@pytest.mark.parametrize("case", HARD)
def test_probabilities_match_high_precision(case):
    design = uq.design("max_entropy", **HARD[case])
    free = np.flatnonzero(design.pi < 1)
    odds, n = design.odds[free], design.n - (design.N - len(free))
    some = np.unique(np.argsort(odds)[[0, 1, -n - 1, -n, -2, -1]])
    joint = design.joint(free[some])
    wanted = np.asarray(HARD[case].get("pi", design.pi))[free]
    for a, k in enumerate(some):
        assert inclusion(odds, n, [k]) == pytest.approx(wanted[k], rel=1e-12, abs=0)
        for b in range(a):
            assert joint[a, b] == pytest.approx(inclusion(odds, n, [k, some[b]]), rel=1e-10, abs=0)


@pytest.mark.parametrize(("size", "n"), [(30_000, 4), (30_000, 400), (30_000, 9000)])
def test_large_frames_match_the_hypergeometric_law(size, n):
    """With two sizes, the number drawn of the first is Fisher's noncentral hypergeometric."""
    design = uq.design(size=np.repeat([2.0, 1.0], size // 2), n=n)
    counts = np.arange(n + 1)
    ratio = design.odds[0] / design.odds[-1]
    steps = ratio * (size // 2 - counts[:-1]) * (n - counts[:-1])
    steps /= (counts[:-1] + 1) * (size // 2 - n + counts[:-1] + 1)
    logs = np.append(0, np.cumsum(np.log(steps.astype(np.longdouble))))
    law = np.exp(logs - logs.max())
    law /= law.sum()
    assert law @ counts / (size // 2) == pytest.approx(design.pi[0], rel=1e-12)
    variance = float(law @ (counts - law @ counts) ** 2)
    assert design.variance(design.pi * (np.arange(size) < size // 2)) == pytest.approx(
        variance, 1e-10
    )
    drawn = np.array([(design.draw(seed).units < size // 2).sum() for seed in range(300)])
    chi = np.sum((drawn - float(law @ counts)) ** 2) / variance
    assert 1e-4 < stats.chi2.sf(chi, 300) < 1 - 1e-4


def test_draws_in_stages_fit_the_law(monkeypatch):
    monkeypatch.setattr(drawing, "trials_needed", lambda law: 1e9 if law.N > 10 else 3)
    design, rng = uq.design(size=np.tile([1.0, 2, 3, 9, 1], 8), n=10), np.random.default_rng(1)
    draws = [design.draw(rng).units for _ in range(3000)]
    assert_frequencies(draws, design.pi)
    y = design.pi * (np.arange(40) % 8 == 0)  # counts the units that are left to the last stage
    assert np.var([(units % 8 == 0).sum() for units in draws]) == pytest.approx(
        design.variance(y), 0.1
    )


def test_batches_on_a_banded_table():
    design = uq.design(size=np.random.default_rng(1).gamma(2, size=1500), n=400)
    assert_frequencies(design.draw_many(4000, 1), design.pi)


def test_chen_dempster_liu_example_2():
    design = uq.design(pi=[0.1, 0.4, 0.7, 0.8])
    assert 0.8 * design.odds / design.odds[3] == pytest.approx([0.05193, 0.2355, 0.52, 0.8], 2e-3)
    printed = [0.01514, 0.03343, 0.05143, 0.1516, 0.2333, 0.5151]
    assert design.joint()[np.triu_indices(4, 1)] == pytest.approx(printed, abs=2e-4)


def test_near_tie():
    assert uq.design(pi=[0.3, 0.1 + 0.2, 0.7, 0.7]).joint()[0, 1] == pytest.approx(
        0.0388508, abs=5e-8
    )


def test_any_order_probability_and_entropy():
    design = uq.design(odds=SMALL["size"], n=4)
    samples, law = law_of(SMALL["size"], 4)
    assert [design.probability(sample) for sample in samples] == pytest.approx(law, 1e-12)
    assert design.entropy() == pytest.approx(-law @ np.log(law), 1e-12)
    for units in ([], [2], [0, 5], [1, 2, 6], [0, 1, 2, 3], [0, 1, 2, 3, 4]):
        wanted = sum(p for s, p in zip(samples, law, strict=True) if set(units) <= set(s))
        assert design.inclusion(units) == pytest.approx(wanted, 1e-12)
    assert design.poisson_probabilities.sum() == pytest.approx(4, 1e-12)
    assert design.probability([0, 1]) == 0


def test_solvers_agree_and_show_example_1s_pattern():
    odds = np.random.default_rng(1).uniform(0.01, 0.99, 100)
    odds, iterations, ratios = odds / (1 - odds), [], []
    for n in (2, 5, 15, 30):
        pi = uq.design(odds=odds, n=n).pi
        loose = uq.design(pi=pi, solver="chen_dempster_liu", tolerance=1e-3)
        iterations.append(loose.details()["iterations"])
        ratios.append(odds.min() / odds.max() * pi.max() / pi.min())
        for solver in ("log_odds", "chen_dempster_liu", "deville"):
            fitted = uq.design(pi=pi, solver=solver).odds
            assert fitted / fitted[0] == pytest.approx(odds / odds[0], 1e-9)
    assert iterations == sorted(set(iterations))
    assert ratios == sorted(ratios, reverse=True)
    with pytest.raises(uq.ConvergenceError, match="deville"):
        uq.design(pi=pi, solver="deville", max_iterations=1).draw(1)


@pytest.mark.parametrize("name", ["procedure_1", "procedure_2"])
@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_steps_show_probabilities_that_multiply_to_the_law(name, direction):
    design, orders = uq.design(name, odds=[1, 2, 2, 4], n=2, direction=direction), {}
    for seed in range(400):
        sample = design.trace(seed)
        chance = math.prod(step.probabilities[step.unit] for step in sample.steps)
        orders[tuple(step.unit for step in sample.steps)] = tuple(sample.units), chance
    assert (design.draw(399).units == sample.units).all()
    for units, wanted in zip(*law_of([1, 2, 2, 4], 2), strict=True):
        assert sum(p for held, p in orders.values() if held == units) == pytest.approx(
            wanted, 1e-12
        )


@pytest.mark.parametrize("n", [1, 4])
def test_resizing_gives_the_design_of_the_new_size(n):
    odds, rng = [1, 2, 3, 5, 8], np.random.default_rng(1)
    design = uq.design("procedure_2", odds=odds, n=2)
    resized = [design.resize(units, n, rng) for units in design.draw_many(800, rng)]
    assert_fits([each.units for each in resized], *law_of(odds, n))
    last = resized[-1]
    assert last.pi == pytest.approx(np.diag(joint_of(*law_of(odds, n), 5))[last.units], 1e-12)
    assert (len(last.left), len(last.joined)) == (max(2 - n, 0), max(n - 2, 0))
    assert design.resize([0, 1], 5, rng).pi.tolist() == [1] * 5


@pytest.mark.slow
@pytest.mark.parametrize("law", [law for law in LAWS if "transition" in law])
def test_rotation_transitions(law):
    design, rng = uq.design(law["sampler"], size=law["size"], n=law["n"]), np.random.default_rng(1)
    for start, row in zip(law["samples"], law["transition"], strict=True):
        assert_fits([design.rotate(start, 1, rng).units for _ in range(400)], law["samples"], row)
    if law["sampler"] == "rotation_1":
        moved = 1 - np.diag(law["transition"]) @ law["probability"]
        assert design.details()["acceptance_rate"] == pytest.approx(moved)


def test_repeating_until_changed_warns_and_alters_the_design():
    design = uq.design("rotation_1", pi=[0.1, 0.4, 0.7, 0.8], until_changed=True)
    with pytest.warns(uq.UnequalWarning, match="no longer hold"):
        waves = [design.rotate(s, 1, k).units for k, s in enumerate(design.draw_many(2000, 1))]
    assert_frequencies(waves, np.array([0.187, 0.624, 0.537, 0.652]))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rotation_1", "rotation_2"])
def test_a_share_fixes_the_steps_without_looking_at_the_sample(name):
    data = uq.mu284()
    design = uq.design(name, size=data["P85"], n=40, strata=data["REG"] > 4)
    waves = [design.rotate(design.draw(k).units, share=0.25, rng=100 + k) for k in range(25)]
    assert len({wave.steps for wave in waves}) == 1
    assert np.mean([len(wave.left) for wave in waves]) == pytest.approx(10, abs=1.5)
    with pytest.raises(uq.InputError, match="at most"):
        design.rotate(waves[0].units, share=0.9)


def test_sampford_is_prompt_where_rejection_never_ends():
    design = uq.design("sampford", pi=[0.99] * 50 + [0.81] * 50)
    assert_frequencies(design.draw_many(5000, 1), design.pi)
    assert_frequencies([design.draw(k).units for k in range(300)], design.pi)


@pytest.mark.parametrize("name", ["rotation_1", "rotation_2"])
def test_the_steps_for_a_share_do_not_depend_on_earlier_questions(name):
    sampler, pi = uq.method("sampler", name), np.tile([0.1, 0.3], 30)
    asked = uq.Population(pi)
    for replaced in (2.0, 0.0, 4.5, 1.2, 6.0, 2.0):
        assert sampler.steps_for(asked, replaced) == sampler.steps_for(uq.Population(pi), replaced)
