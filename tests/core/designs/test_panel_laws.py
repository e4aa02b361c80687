"""Later waves have their frame's design, keep their units, and give a change its variance."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import integrate, stats

import unequal as uq
from helpers.panel_simulation import Plan, accuracy, mu284_frames, overlap

pytestmark = pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")

#: Three frames: ids, sizes, strata and n. At each wave a unit dies, one is born, and one changes
#: stratum. The rows change places, and "b" is a certainty unit in the second wave alone.
TINY = [
    ("abcdefg", [2, 5, 3, 4, 1, 2, 4], [0, 0, 0, 0, 1, 1, 1], {0: 2, 1: 1}),
    ("hgfedcb", [2, 3, 4, 2, 5, 1, 9], [0, 1, 1, 1, 1, 0, 0], {0: 2, 1: 2}),
    ("bcidehg", [3, 2, 4, 1, 3, 4, 2], [0, 0, 1, 1, 0, 0, 1], {0: 2, 1: 1}),
]
#: The distribution function of a unit's key, for the samplers that take the smallest keys.
KEYS = {
    "pareto": lambda pi, t: pi * t / (1 - pi + pi * t),
    "sequential_poisson": lambda pi, t: np.minimum(pi * t, 1),
}


def tiny_design(sampler, wave):
    _, size, strata, n = TINY[wave]
    return uq.design(sampler, size=np.ones(7) if sampler == "srs" else size, strata=strata, n=n)


def chance_of_smallest_keys(below, inside, outside):
    """Integrate, over the largest key of those inside, the chance that all outside are above it."""
    t = np.append(0, np.geomspace(1e-6, 1e6, 4000))[:, None]
    return integrate.trapezoid((1 - below(outside, t)).prod(axis=1), below(inside, t).prod(axis=1))


def law_of(sampler, wave):
    """Give the probability of each possible sample."""
    design, (_, _, strata, n), law = tiny_design(sampler, wave), TINY[wave], {}
    pi, strata = design.pi, np.array(strata)
    for held in map(np.array, itertools.product([False, True], repeat=7)):
        units = np.flatnonzero(held)
        if sampler == "poisson":
            chance = np.where(held, pi, 1 - pi).prod()
        elif not held[pi == 1].all() or any(held[strata == h].sum() != n[h] for h in n):
            chance = 0
        elif sampler in KEYS:
            uncertain = [(strata == h) & (pi < 1) for h in n]
            parts = [(pi[each & held], pi[each & ~held]) for each in uncertain]
            chance = np.prod([chance_of_smallest_keys(KEYS[sampler], *part) for part in parts])
        else:
            chance = design.probability(units)
        if chance:
            law[tuple(units.tolist())] = chance
    return law


@pytest.mark.parametrize(
    ("sampler", "share", "panels"),
    [
        ("max_entropy", 0.25, 300),
        *(
            pytest.param(sampler, share, 3000, marks=pytest.mark.slow)
            for sampler in ("max_entropy", "pareto", "sequential_poisson", "poisson", "srs")
            for share in (0, 0.4)
        ),
    ],
)
def test_the_second_and_third_waves_have_the_law_of_their_own_design(sampler, share, panels):
    rng, seen = np.random.default_rng(1), {1: Counter(), 2: Counter()}
    designs, ids = [tiny_design(sampler, k) for k in range(3)], [list(each[0]) for each in TINY]
    for _ in range(panels):
        wave = designs[0].draw(rng)
        for k, counts in seen.items():
            wave = designs[k].follow(wave, (ids[k - 1], ids[k]), share, rng)
            counts[tuple(wave.units.tolist())] += 1
    for k, counts in seen.items():
        law = law_of(sampler, k)
        assert sum(law.values()) == pytest.approx(1, abs=1e-4)
        assert counts.keys() <= law.keys()
        # Each sample's count is binomial, and the level is shared out among them.
        count, chance = [counts[units] for units in law], list(law.values())
        binomial = stats.binom(panels, chance)
        tails = np.minimum(binomial.cdf(count), binomial.sf(np.subtract(count, 1)))
        assert tails.min() > 1e-3 / len(law)


@pytest.mark.parametrize("n", [pytest.param(30, marks=pytest.mark.slow), 100])
def test_a_wave_keeps_nearly_as_many_units_as_any_method_could(n):
    panels = 1500 if n == 30 else 50
    assert overlap(mu284_frames(0.08), Plan(n, share=0), panels) >= 0.96


@pytest.mark.slow
@pytest.mark.parametrize(
    "plan",
    [
        Plan(80, share=0),
        Plan(80, "pareto", stratified=True, calibrated=True),
        Plan(80, "poisson", wave=3),
    ],
    ids=["share 0", "strata and calibration", "wave 3"],
)
def test_a_change_has_its_variance_and_its_coverage(plan):
    ratios, coverage = accuracy(mu284_frames(), plan, 1500, [("total", False), ("mean", True)])
    assert ratios == pytest.approx(1, abs=0.15)
    assert coverage.min() >= 0.93


@pytest.mark.slow
def test_nonresponse_that_lasts_is_not_counted_twice():
    plan = Plan(80, "pareto", response="lasting")
    (ratio,), (coverage,) = accuracy(mu284_frames(), plan, 1500, [("total", False)])
    assert ratio == pytest.approx(1, abs=0.15)
    assert coverage >= 0.93
