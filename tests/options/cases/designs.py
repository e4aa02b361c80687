"""A design's own methods, streams, and the options of the built-in methods."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import brentq

import unequal as uq
from helpers.oracles import assert_fits, assert_frequencies
from options import formulas, frames, surfaces
from options.frames import FRAME, TINY, close
from options.harness import add, case

DESIGN = {"sampler": "max_entropy", "size": "size", "n": 4}
STRATIFIED = DESIGN | {"strata": "region", "n": {"a": 3, "b": 3}}
PI = np.array([0.1, 0.25, 0.4, 0.55, 0.8, 0.9])
Y = np.array([3.0, 4, 11, 7, 20, 12])


def samples_of(member):
    return [tuple(np.flatnonzero(row).tolist()) for row in member]


def assert_seeded(draw):
    """A whole number means the generator that numpy makes of it."""
    for seed in range(4):
        assert np.array_equal(draw(seed), draw(np.random.default_rng(seed)))


@case
def inclusion_probabilities(user):
    assert uq.inclusion_probabilities([1, 2, 3, 14], 2) == close([1 / 6, 2 / 6, 3 / 6, 1])


@case
def design_from_odds(user):
    member, chance = formulas.conditional_law(TINY["y"], 4)
    assert uq.design(odds=TINY["y"], n=4).pi == close(chance @ member)


@case
def exact_figures(user):
    design, pairs = frames.built(TINY, STRATIFIED), formulas.joint(TINY, STRATIFIED)
    member, chance = formulas.every_sample(TINY, STRATIFIED)
    units, some = samples_of(member)[7], [9, 2, 5]
    assert design.probability(units) == close(chance[7])
    assert design.probability(units, log=True) == close(math.log(chance[7]))
    assert design.inclusion(units[1:5]) == close(chance @ member[:, units[1:5]].prod(axis=1))
    assert design.variance(TINY["y"]) == close(formulas.exact_variance(TINY, STRATIFIED, TINY["y"]))
    assert design.joint(some) == close(pairs[np.ix_(some, some)])
    assert design.joint(approximation="overton") == close(formulas.overton(TINY, STRATIFIED))
    assert design.sample(units).pi == close(pairs.diagonal()[list(units)])


@case
def details_of_a_stratum(user):
    """A Poisson draw of size n is accepted, and its probabilities sum to n."""
    design, pi = frames.built(TINY, STRATIFIED), formulas.probabilities(TINY, STRATIFIED)
    for label, units in formulas.strata_of(TINY, STRATIFIED).items():
        own = pi[units][pi[units] < 1]
        odds, n = formulas.fitted_odds(own), round(own.sum())
        odds *= brentq(lambda c, w=odds, n=n: np.sum(c * w / (1 + c * w)) - n, 1e-3, 1e3)
        accepted = sum(map(math.prod, itertools.combinations(odds, n))) / np.prod(1 + odds)
        assert design.details(label)["expected_rejections"] == close(1 / accepted - 1)


@case
def bias_of_approximate_joint(user):
    member, chance = formulas.every_sample(TINY, DESIGN)
    y, pairs = TINY["y"], formulas.overton(TINY, DESIGN)
    samples = [formulas.Drawn(TINY, DESIGN, units) for units in samples_of(member)]
    means = [
        chance @ [each.variance(y[each.units], method, pairs=pairs) for each in samples]
        for method in ("horvitz_thompson", "sen_yates_grundy")
    ]
    bias = uq.joint_bias(frames.built(TINY, DESIGN), y, "overton")
    assert [bias.ht, bias.syg] == close(np.array(means) - formulas.exact_variance(TINY, DESIGN, y))


@case
def many_draws(user):
    design, (member, chance) = frames.built(TINY, DESIGN), formulas.every_sample(TINY, DESIGN)
    draws = design.draw_many(5000, 1)
    assert draws.shape == (5000, 4)
    assert_fits(draws, samples_of(member), chance)
    assert_seeded(lambda rng: design.draw_many(3, rng))


@case
def resizing(user):
    odds = FRAME["y"][:9]
    design = uq.design("procedure_2", odds=odds, n=2)
    member, chance = formulas.conditional_law(odds, 5)
    grown = design.resize([1, 6], 5, 1)
    assert sorted([1, 6, *grown.joined]) == grown.units.tolist()
    assert grown.pi == close((chance @ member)[grown.units])
    assert_seeded(lambda rng: design.resize([1, 6], 5, rng).units)


@case
def rotating(user):
    """With equal sizes no swap is refused: a step replaces one unit, chosen uniformly."""
    design, units = uq.design("rotation_1", size=np.ones(400), n=20), np.arange(20)
    waves = [design.rotate(units, 1, seed) for seed in range(100)]
    assert_frequencies([wave.left for wave in waves], np.full(20, 1 / 20))
    assert {len(wave.joined) for wave in waves} == {1}
    assert_seeded(lambda rng: design.rotate(units, 5, rng).units)
    # After t steps, 19 (1 - (18/19)^t) have left on average: 5.98 at t = 7.
    assert abs(design.rotate(units, share=0.3, rng=1).steps - 7) <= 1


@case
def streaming(user):
    def units(rng):
        flow = uq.stream("chao", n=6, rng=rng)
        flow.feed(FRAME["size"][:25])
        flow.feed(FRAME["size"][25:])
        sample = flow.sample()
        assert sample.n == 6
        assert sample.pi == close(formulas.proportional(FRAME["size"], 6)[sample.units])
        return sample.units

    assert_seeded(units)


# The options of the built-in methods. Each function below serves every method with its option.


def fitted(kind, name, **options):
    """Give the iterated figure of a method, and its independent value."""
    method = uq.method(kind, name, **options)
    if kind == "sampler":
        member, chance = formulas.stratum_law("max_entropy", PI)
        return uq.design(method, pi=PI).probability([0, 2, 5]), chance[
            samples_of(member).index((0, 2, 5))
        ]
    if kind == "approximation":
        return uq.approximate_variance(Y, PI, method), formulas.approximation(name, Y, PI)
    pi = formulas.proportional(FRAME["y"][1:13], 5)
    y, own, b = FRAME["x"][1:6], pi[:5], formulas.fix(pi * (1 - pi))
    u, beta = y / own, pi
    for _ in range(500):
        beta = np.sqrt(beta * 4 * pi / (beta.sum() - beta))
    omega = own / beta[:5]
    wanted = {
        "fixed_point": formulas.spread(u, formulas.fix(1 - own)),
        "tille": omega.sum() * formulas.spread(u, omega) - 25 * u.var(),
        "matei_tille_1": 5 / 4 * 11 / 12 * formulas.spread(u, b[:5] / own),
        "matei_tille_5": formulas.spread(u, b[:5] / own) / (1 - b.sum() / 25),
    }
    return uq.estimate_variance(y, own, method, population_pi=pi), wanted[name]


def tolerance(kind, name, user):
    """A loose tolerance stops early: near the answer, and measurably short of it."""
    found, wanted = fitted(kind, name)
    assert found == close(wanted)
    found, wanted = fitted(kind, name, tolerance=0.02)
    assert 1e-9 < abs(found / wanted - 1) < 0.1


def max_iterations(kind, name, user):
    with pytest.raises(uq.ConvergenceError):
        fitted(kind, name, max_iterations=1)


def solver(kind, name, user):
    """Each solver finds the one design, in its own number of steps."""
    steps = {uq.design(name, pi=PI).details()["iterations"]}
    for each in ("chen_dempster_liu", "deville"):
        found, wanted = fitted(kind, name, solver=each)
        assert found == close(wanted)
        steps.add(uq.design(uq.method(kind, name, solver=each), pi=PI).details()["iterations"])
    assert len(steps) == 3


def direction(kind, name, user):
    """Going backward, the steps choose the units that are left out."""
    design = uq.design(uq.method(kind, name, direction="backward"), pi=PI)
    traced = design.trace(1)
    assert all(step.removed for step in traced.steps)
    assert sorted([*traced.units, *(step.unit for step in traced.steps)]) == list(range(6))
    member, chance = formulas.stratum_law("max_entropy", PI)
    assert_fits(design.draw_many(400, 1), samples_of(member), chance)
    assert_seeded(lambda rng: [step.unit for step in design.trace(rng).steps])


def until_changed(kind, name, user):
    """The likeliest sample often stands still in a step, but not under this option."""
    design = uq.design(uq.method(kind, name, until_changed=True), pi=PI)
    with pytest.warns(uq.UnequalWarning, match="alters the design"):
        waves = [design.rotate([3, 4, 5], 1, seed) for seed in range(30)]
    assert {len(wave.left) for wave in waves} == {1}


def shuffle(kind, name, user):
    """In the order of the list, the first two never meet; shuffled, all pairs are alike."""
    design = uq.design(uq.method(kind, name, shuffle=True), pi=[0.5] * 4)
    assert_fits(design.draw_many(600, 1), list(itertools.combinations(range(4), 2)), [1 / 6] * 6)


CHECKS = (tolerance, max_iterations, solver, direction, until_changed, shuffle)
for (kind, name), options in surfaces.method_options().items():
    for check in CHECKS:
        if check.__name__ in options:
            add(f"{kind} {name}, {check.__name__}", check, kind, name)
