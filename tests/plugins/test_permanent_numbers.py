"""Maximum entropy on permanent random numbers, against enumeration and 60-digit arithmetic."""

import decimal
import itertools
import math

import numpy as np
import pytest
from scipy import stats

import unequal as uq
from unequal_plugins.conditional import long_list, permanent
from unequal_plugins.conditional.chances import BELOW_ONE, chance_table
from unequal_plugins.conditional.counts import DROPPED, CountTree
from unequal_plugins.conditional.law import Law
from unequal_plugins.conditional.max_entropy import MaxEntropy

SAMPLERS = [
    "max_entropy",
    "rejective",
    "max_entropy_sequential",
    "procedure_1",
    "procedure_2",
    "rotation_1",
    "rotation_2",
]
RNG = np.random.default_rng(0)
LAWS = {
    "sparse": Law.of(np.log(RNG.gamma(2, size=5000)), 40),
    "skewed": Law.of(RNG.normal(0, 2.5, 3001), 150),
    "half": Law.of(RNG.normal(0, 0.5, 2500), 1250),
    "nearly all": Law.of(RNG.normal(0, 1, 700), 690),
    "near 0 and 1": Law.of(RNG.choice([-40.0, -25, 0, 25, 40], 900), 450),
    "ascending": Law.of(np.linspace(-30, 30, 1300), 300),
    "descending": Law.of(np.linspace(30, -30, 1300), 300),
    "ties": Law.of(np.zeros(2048), 128),
    "one": Law.of(RNG.normal(0, 3, 1100), 1),
    "one leaf": Law.of(RNG.normal(0, 1, 9), 4),
}
NUMBERS = {
    "uniform": lambda uniform: uniform,
    "ascending": np.sort,
    "descending": lambda uniform: np.sort(uniform)[::-1],
    "small": lambda uniform: uniform**6,
    "large": lambda uniform: uniform ** (1 / 6),
    "zeros": np.zeros_like,
    "largest": lambda uniform: np.full_like(uniform, BELOW_ONE),
    "some extremes": lambda uniform: np.where(uniform > 0.7, BELOW_ONE, uniform * (uniform > 0.02)),
}


@pytest.fixture(params=["table", "walk"])
def route(request, monkeypatch):
    monkeypatch.setattr(permanent, "_TABLE_CELLS", math.inf if request.param == "table" else 0)


def on_the_way(table, units):
    """Give the mask of a sample, and each unit's chance after the decisions before it."""
    taken = np.isin(np.arange(table.shape[1]), units)
    return taken, table[len(units) - taken.cumsum() + taken, np.arange(len(taken))]


def by_the_rule(law, prn):
    table, units = chance_table(law.log_odds, law.n), []
    for unit, number in enumerate(prn):
        if number < table[law.n - len(units), unit]:
            units.append(unit)
    return units


def precise_chances(law, units):
    needed = law.n - np.searchsorted(units, np.arange(law.N))
    with decimal.localcontext(prec=60):
        sums, chances = [decimal.Decimal(1)] + [decimal.Decimal(0)] * law.n, []
        for log_odds, m in zip(law.log_odds[::-1].tolist(), needed[::-1], strict=True):
            odds = decimal.Decimal(log_odds).exp()
            with_unit = [0, *(odds * each for each in sums[:-1])]
            sums = [a + b for a, b in zip(sums, with_unit, strict=True)]
            chances.append(float(with_unit[m] / sums[m]))
    return np.array(chances[::-1])


def test_the_chances_give_each_sample_its_probability():
    odds = np.array([0.1, 3, 1, 1, 40, 0.02, 7])
    table, samples = chance_table(np.log(odds), 3), list(itertools.combinations(range(7), 3))
    weights = np.array([odds[list(sample)].prod() for sample in samples])
    for sample, wanted in zip(samples, weights / weights.sum(), strict=True):
        taken, chances = on_the_way(table, sample)
        assert np.where(taken, chances, 1 - chances).prod() == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize("case", ["sparse", "nearly all", "near 0 and 1", "ascending", "ties"])
def test_the_table_matches_high_precision(case):
    law = LAWS[case]
    units = by_the_rule(law, np.random.default_rng(1).random(law.N))
    chances = on_the_way(chance_table(law.log_odds, law.n), units)[1]
    assert chances == pytest.approx(precise_chances(law, units), rel=1e-10, abs=1e-300)


class Recorder:
    """Follows a sample, and asks for the exact chance of some units."""

    def __init__(self, taken, exactly):
        self.bars, self.taken, self.exactly, self.seen = np.zeros(len(taken)), taken, exactly, []

    def takes(self, unit, low, high):
        self.seen.append((unit, low, high))
        return None if self.exactly[unit] and low != high else bool(self.taken[unit])


@pytest.mark.slow
@pytest.mark.parametrize("numbers", ["uniform", "ascending", "large"])
@pytest.mark.parametrize("case", ["sparse", "skewed", "near 0 and 1", "descending", "ties"])
def test_a_walk_bounds_the_precise_chances(case, numbers):
    law, rng = LAWS[case], np.random.default_rng(2)
    units = by_the_rule(law, NUMBERS[numbers](rng.random(law.N)))
    judge = Recorder(np.isin(np.arange(law.N), units), rng.random(law.N) < 0.003)
    stop = long_list.walk(law, judge)[1]
    seen, low, high = map(np.array, zip(*judge.seen, strict=True))
    chances = precise_chances(law, units)[seen]
    assert set(seen) == set(range(seen.max() + 1))
    assert len(set(judge.taken[seen.max() + 1 : stop])) <= 1
    assert (low <= chances * (1 + 2e-13) + 1e-15).all()
    assert (high >= chances * (1 - 2e-13) - 1e-15).all()


def test_a_walk_keeps_the_digits_of_units_that_are_nearly_certain():
    """After an unlikely first unit, one of the nearly certain ones must be left out."""
    law = Law.of(np.append(np.full(20, -20.0), np.linspace(19, 21, 20)), 20)
    units = [0, *range(20, 39)]
    judge = Recorder(np.isin(np.arange(40), units), np.ones(40, dtype=bool))
    long_list.walk(law, judge)
    found = {unit: low for unit, low, high in judge.seen if low == high}
    wanted = precise_chances(law, units)[list(found)]
    assert list(found.values()) == pytest.approx(wanted, rel=1e-13, abs=1e-15)


@pytest.mark.usefixtures("route")
def test_a_number_of_0_takes_a_unit_whose_chance_underflows():
    law = Law.of(np.repeat([-200.0, 200], 100), 100)
    prn = np.append(0, np.full(199, 0.5))
    assert permanent.draw_with(law, prn)[0] == 0


@pytest.mark.parametrize("taken", [False, True])
def test_a_number_is_uniform_after_bounds_that_close_in(taken):
    judge = permanent._BySample(np.full(3000, taken), np.random.default_rng(9))
    for unit in range(3000):
        decisions = (judge.takes(unit, *bounds) for bounds in ((0.1, 0.9), (0.3, 0.6), (0.5, 0.5)))
        assert next(each for each in decisions if each is not None) == taken
    assert stats.kstest(judge.prn, "uniform", (0 if taken else 0.5, 0.5)).pvalue > 1e-3


@pytest.mark.parametrize("p", [0.001, 0.3, 0.999])
def test_the_counts_are_binomial(p):
    tree = CountTree(np.full(70_001, p), np.full(70_001, 1 - p))
    count = tree.count(tree.top, 0)
    found = [count.chance(k) for k in range(70_002)]
    wanted = stats.binom.pmf(np.arange(70_002), 70_001, p)
    np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=DROPPED)


@pytest.mark.slow
@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("case", LAWS)
def test_a_draw_keeps_to_the_rule(case):
    law, rng = LAWS[case], np.random.default_rng(3)
    for name, shape in [*NUMBERS.items(), *[("uniform", NUMBERS["uniform"])] * 3]:
        prn = shape(rng.random(law.N))
        assert permanent.draw_with(law, prn).tolist() == by_the_rule(law, prn), name


@pytest.mark.slow
@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("case", LAWS)
def test_the_numbers_give_back_even_the_least_likely_samples(case):
    law, rng = LAWS[case], np.random.default_rng(4)
    usual = by_the_rule(law, rng.random(law.N))
    least, first = np.argsort(law.log_odds)[: law.n], np.arange(law.n)
    for units in map(np.sort, (usual, least, first, law.N - 1 - first)):
        prn = permanent.numbers_for(law, units, rng)
        assert 0 <= prn.min() <= prn.max() < 1
        assert permanent.draw_with(law, prn).tolist() == units.tolist()
    assert by_the_rule(law, permanent.numbers_for(law, np.array(usual), rng)) == usual


@pytest.mark.slow
@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("case", ["sparse", "half"])
def test_the_numbers_are_uniform_on_their_side_of_the_chance(case):
    law, rng = LAWS[case], np.random.default_rng(5)
    units = np.array(by_the_rule(law, rng.random(law.N)))
    taken, chances = on_the_way(chance_table(law.log_odds, law.n), units)
    prn = np.array([permanent.numbers_for(law, units, rng) for _ in range(20)])
    under = prn[:, taken] / chances[taken]
    over = (prn[:, ~taken] - chances[~taken]) / (1 - chances[~taken])
    for scaled in (under, over):
        assert stats.kstest(scaled.ravel(), "uniform").pvalue > 1e-3
    # An error in the bounds would leave too few numbers, or too many, next to the chance.
    for near, share in ((under > 0.97, 0.03), (over < 0.003, 0.003)):
        assert stats.binomtest(int(near.sum()), near.size, share).pvalue > 1e-3


@pytest.mark.parametrize("strata", [1, 3000])
def test_over_all_samples_the_numbers_are_independent_and_uniform(strata):
    sampler, rng, pi = MaxEntropy(), np.random.default_rng(6), np.array([0.2, 0.9, 0.3, 0.6])
    if strata == 1:
        population = uq.Population(pi)
        samples = sampler.draw_many(population, 3000, rng)
        prn = np.array([sampler.prn_for(population, units, rng) for units in samples])
    else:
        populations = uq.Populations(np.tile(pi, strata), np.full(strata, 4))
        prn = sampler.strata_prn_for(populations, sampler.draw_strata(populations, rng), rng)
    cells = (3 * prn.reshape(-1, 4)).astype(int) @ 3 ** np.arange(4)
    assert stats.chisquare(np.bincount(cells, minlength=81)).pvalue > 1e-3


def many_strata(rng):
    """Batches of several kinds, a stratum that fits none, and some in which sums underflow."""
    shapes = [(5, 2)] * 9 + [(7, 3)] * 9 + [(700, 50), (650, 45)] * 5 + [(3000, 400)]
    odds = [rng.gamma(2, size=size) for size, _ in shapes]
    odds += [np.exp(rng.uniform(-25, 25, 400)) for _ in range(9)]
    n = [n for _, n in shapes] + [200] * 9
    pi = [Law.of(np.log(own), m).pi.clip(0, BELOW_ONE) for own, m in zip(odds, n, strict=True)]
    return np.concatenate(pi), np.array([len(own) for own in pi]), np.concatenate(odds)


@pytest.mark.slow
@pytest.mark.parametrize("by_odds", [False, True])
@pytest.mark.parametrize("numbers", NUMBERS)
def test_strata_together_draw_as_they_do_in_turn(numbers, by_odds):
    sampler, rng = MaxEntropy(), np.random.default_rng(7)
    pi, sizes, odds = many_strata(rng)
    odds = odds**0.5 if by_odds else None  # so that a fit to π would show
    prn = NUMBERS[numbers](rng.random(len(pi)))
    strata = uq.Populations(pi, sizes, odds=odds, prn=prn)
    units = sampler.draw_strata(strata, None)
    assert units.tolist() == uq.Sampler.draw_strata(sampler, strata, None).tolist()
    again = sampler.strata_prn_for(uq.Populations(pi, sizes, odds=odds), units, rng)
    strata = uq.Populations(pi, sizes, odds=odds, prn=again)
    assert sampler.draw_strata(strata, None).tolist() == units.tolist()
    assert uq.Sampler.draw_strata(sampler, strata, None).tolist() == units.tolist()


def test_strata_together_take_a_last_unit_that_is_needed_whatever_its_number():
    strata = uq.Populations(np.full(20, 0.5), np.full(10, 2), prn=np.full(20, BELOW_ONE))
    assert MaxEntropy().draw_strata(strata, None).tolist() == list(range(1, 20, 2))


@pytest.mark.filterwarnings("ignore:`prn` fixes:unequal.UnequalWarning")
@pytest.mark.parametrize("name", SAMPLERS)
def test_every_sampler_of_the_law_draws_the_same_units(name):
    rng = np.random.default_rng(8)
    size, prn, strata = rng.lognormal(size=300), rng.random(300), rng.integers(20, size=300)
    design = uq.design(name, size=size, n=80, strata=strata, prn=prn)
    wanted = np.flatnonzero(design.pi == 1).tolist()
    for stratum in range(20):
        free = np.flatnonzero((strata == stratum) & (design.pi < 1))
        law = Law.of(np.log(design.odds[free]), round(design.pi[free].sum()))
        wanted += free[by_the_rule(law, prn[free])].tolist()
    assert design.draw(1).units.tolist() == sorted(wanted)
    sampler, population = uq.method("sampler", name), uq.Population(np.full(6, 0.5), prn=prn[:6])
    wanted = by_the_rule(Law(np.zeros(6), 3), prn[:6])
    assert sampler.draw(population, None).tolist() == wanted
    assert sampler.draw_many(population, 2, None).tolist() == [wanted] * 2
    assert sampler.follows


def test_a_procedure_has_no_trace_on_permanent_numbers():
    population = uq.Population(np.full(4, 0.5), prn=np.full(4, 0.3))
    with pytest.raises(uq.UnsupportedError, match="no steps to trace"):
        uq.method("sampler", "procedure_1").trace(population, np.random.default_rng(1))


@pytest.mark.parametrize("step", ["draw", "draw_many", "draw_strata"])
def test_a_subclass_that_draws_in_its_own_way_inherits_no_claim(step):
    own_way = type("OwnWay", (MaxEntropy,), {"name": "own_way", step: lambda *_: None})
    renamed = type("Renamed", (MaxEntropy,), {"name": "renamed"})
    assert (own_way.takes_prn, own_way.follows) == (False, False)
    assert (renamed.takes_prn, renamed.follows) == (True, True)
