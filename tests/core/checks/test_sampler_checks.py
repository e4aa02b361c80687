"""Each check of a sampler fails on a wrong one, and plainly written right ones pass them all."""

import itertools

import numpy as np
import pytest

import unequal as uq
from unequal.checks import samplers


def built_in(name):
    return type(uq.method("sampler", name))


EXACT, SRS, SYSTEMATIC, CHAO, PIVOTAL, POISSON, PARETO = map(
    built_in, ["max_entropy", "srs", "systematic", "chao", "pivotal", "poisson", "pareto"]
)
PROCEDURE, ROTATION, CUBE, LOCAL = map(
    built_in, ["procedure_2", "rotation_1", "cube", "local_pivotal"]
)
UNSEEDED = np.random.default_rng(1)


def plugin(parent=uq.Sampler, **members):
    return type("Stranger", (parent,), {"name": "stranger", **members})


def drawing(draw, parent=uq.Sampler, **members):
    return plugin(parent, draw=lambda self, population, rng: draw(population, rng), **members)


def along(pi, start):
    return np.cumsum(pi)[:-1].searchsorted(start + np.arange(round(pi.sum())), "right")


def systematic(population, rng):
    return along(population.pi, rng.random())


def successive(population, rng):
    return rng.choice(population.N, population.n, replace=False, p=population.pi / population.n)


def sorted_by(key):
    def draw(population, rng):
        order = np.argsort(key(population))
        return order[along(population.pi[order], rng.random())]

    return draw


def strata_by(draw):
    def draw_strata(self, populations, rng):
        pieces = zip(populations.starts, draw(populations, rng), strict=True)
        return np.concatenate([start + units for start, units in pieces])

    return draw_strata


def first_of_each_shape(populations, rng):
    first = {}
    return [systematic(first.setdefault((each.N, each.n), each), rng) for each in populations]


def one_start_for_all(populations, rng):
    start = rng.random()
    return [along(each.pi, start) for each in populations]


def variances_with_the_first_n(self, populations, y):
    parts = np.split(y, populations.starts[1:])
    return np.array([len(v) * (len(v) / populations.n[0] - 1) * v.var(ddof=1) for v in parts])


def sums_over_every_axis(self, population, units, values):
    size, n = population.N, population.n
    return (size - n) / (size * (n - 1)) * (values.sum() - values)


def antithetic(self, population, count, rng):
    starts = rng.random(count)
    starts[1::2] = 1 - starts[: count - 1 : 2]
    return [along(population.pi, start) for start in starts]


def hajek(self, population, rows, columns):
    a, b, pi = population.pi[rows, None], population.pi[columns], population.pi
    return a * b * (1 - (1 - a) * (1 - b) / (pi @ (1 - pi)))


def refusing_above_eight(self, population, rows, columns):
    if population.N > 8:
        raise uq.LimitError("Too many units.")
    return SYSTEMATIC.joint(self, population, rows, columns)


def showing_pi(self, population, rng):
    steps, chances = [], population.pi.copy()
    for unit in rng.permutation(self.draw(population, rng)):
        steps.append(uq.Step(unit, chances / chances.sum()))
        chances[unit] = 0
    return steps


def resized_at_random(self, population, units, n, rng):
    others = np.setdiff1d(np.arange(population.N), units)
    return np.append(rng.permutation(units), rng.permutation(others))[:n]


def until_changed(self, population, units, steps, rng):
    return ROTATION(until_changed=True).rotate(population, units, steps, rng)


def by_length(short, long, limit):
    return lambda population, rng: (short if limit >= population.N else long)(population, rng)


def plain_pivotal(population, rng):
    """The pivotal method on a shuffled list."""
    chance = population.pi.tolist()
    holder, *others = rng.permutation(population.N).tolist()
    for unit in others:
        both = chance[holder] + chance[unit]
        more, less = min(both, 1), max(both - 1, 0)
        wins = rng.random() * (more - less) < chance[holder] - less
        winner, loser = (holder, unit) if wins else (unit, holder)
        chance[winner], chance[loser] = more, less
        holder = winner if both < 1 else loser
    return [unit for unit, each in enumerate(chance) if each > 0.5]


def numbered(prn_for, parent=POISSON):
    return plugin(parent, prn_for=lambda self, *given: prn_for(*given))


def either_side(pi, units, uniform):
    """Spread numbers under π in the sample, and over π outside it."""
    return np.where(np.isin(np.arange(len(pi)), units), uniform * pi, pi + uniform * (1 - pi))


def as_if_poisson(population, units, rng):
    return either_side(population.pi, units, rng.random(population.N))


def under_a_beta(population, units, rng):
    """The bound is distributed as the sample's largest number, but no unit attains it."""
    bound = rng.beta(population.n, population.N - population.n + 1)
    return either_side(np.full(population.N, bound), units, rng.random(population.N))


def midpoints_in_long_lists(population, units, rng):
    uniform = rng.random(population.N) if population.N < 200 else 0.5
    return either_side(population.pi, units, uniform)


def one_stream_for_all(self, populations, units, rng):
    uniform = rng.random(populations.N.max())
    return either_side(populations.pi, units, np.concatenate([uniform[:N] for N in populations.N]))


def large_numbers_win(population, rng):
    prn = rng.random(population.N) if population.prn is None else population.prn
    return np.flatnonzero(1 - prn < population.pi)


#: By its fault: the check that must fail, and the sampler.
WRONG = {
    "one unit short": ("possible_samples", drawing(lambda p, rng: np.arange(p.n - 1))),
    "with replacement": ("possible_samples", drawing(lambda p, rng: rng.integers(p.N, size=p.n))),
    "counts from 1": ("possible_samples", drawing(lambda p, rng: systematic(p, rng) + 1)),
    "gives a mask": ("possible_samples", drawing(lambda p, rng: rng.random(p.N) < p.pi)),
    "random size, undeclared": (
        "possible_samples",
        drawing(lambda p, rng: np.flatnonzero(rng.random(p.N) < p.pi)),
    ),
    "its own generator": ("seeds", drawing(lambda p, rng: systematic(p, UNSEEDED))),
    "always the middle": ("seeds", drawing(lambda p, rng: along(p.pi, 0.5))),
    "successive draws": ("single_draws", drawing(successive)),
    "ignores sizes, said to be approximate": (
        "single_draws",
        drawing(lambda p, rng: rng.permutation(p.N)[: p.n], exact_pi=False),
    ),
    "wrong only at n = N - 1": (
        "single_draws",
        drawing(lambda p, rng: np.arange(p.n) if p.n == p.N - 1 else systematic(p, rng)),
    ),
    "draw has π, but not the law of joint": ("single_draws", drawing(systematic, EXACT)),
    "a subclass of srs with another draw": ("single_draws", drawing(systematic, SRS)),
    "joint of another design": (
        "single_draws",
        plugin(SYSTEMATIC, joint=lambda self, *block: EXACT().joint(*block)),
    ),
    "batches of another design": (
        "single_draws",
        drawing(plain_pivotal, draw_many=lambda self, *batch: SYSTEMATIC().draw_many(*batch)),
    ),
    "antithetic batches": ("batches", plugin(SYSTEMATIC, draw_many=antithetic)),
    "inexact on long lists": ("long_lists", drawing(by_length(systematic, successive, 200))),
    "other pairs in longer lists": (
        "pairs_of_longer_lists",
        drawing(by_length(SRS().draw, systematic, 10), SRS),
    ),
    "strata reuse the first π of their shape": (
        "many_strata",
        drawing(systematic, draw_strata=strata_by(first_of_each_shape)),
    ),
    "strata have π, but not the law of joint": (
        "many_strata",
        plugin(EXACT, draw_strata=SYSTEMATIC.draw_strata),
    ),
    "strata share a start": (
        "many_strata",
        drawing(systematic, draw_strata=strata_by(one_start_for_all)),
    ),
    "strata ignore permanent numbers": (
        "many_strata",
        plugin(POISSON, draw_strata=lambda s, p, rng: np.flatnonzero(rng.random(len(p.pi)) < p.pi)),
    ),
    "variances use the first stratum's n": (
        "strata_variances",
        plugin(SRS, strata_variances=variances_with_the_first_n),
    ),
    "pair sums over every axis": ("pair_sums", plugin(SRS, pair_sums=sums_over_every_axis)),
    "an approximate joint": ("joint_probabilities", plugin(EXACT, joint=hajek)),
    "joint ignores which columns": (
        "joint_probabilities",
        plugin(EXACT, joint=lambda s, p, rows, cs: EXACT.joint(s, p, rows, np.arange(len(cs)))),
    ),
    "a limit that is too high": (
        "joint_limit",
        plugin(SYSTEMATIC, joint=refusing_above_eight, joint_limit=20),
    ),
    "variance with replacement": (
        "exact_variance",
        plugin(SRS, variance=lambda self, p, y: p.N**2 / p.n * y.var()),
    ),
    "denies its zero pairs": ("zero_pairs", plugin(SYSTEMATIC, has_zero_joint=lambda *_: False)),
    "entropy in bits": (
        "sums_over_samples",
        plugin(EXACT, entropy=lambda self, p: EXACT.entropy(self, p) / np.log(2)),
    ),
    "inclusion as if independent": (
        "sums_over_samples",
        plugin(EXACT, inclusion=lambda self, p, units: p.pi[units].prod()),
    ),
    "probabilities of another design": (
        "sample_probabilities",
        plugin(EXACT, log_probability=built_in("sampford").log_probability),
    ),
    "probabilities that underflow": (
        "probabilities_in_long_lists",
        plugin(
            POISSON,
            log_probability=lambda *given: np.log(np.exp(POISSON.log_probability(*given))),
        ),
    ),
    "a trace that shows π": ("trace", plugin(EXACT, trace=showing_pi)),
    "a false fixed_size = False": ("random_size", drawing(systematic, fixed_size=False)),
    "a false positive_joint": ("positive_joint", plugin(SYSTEMATIC, positive_joint=True)),
    "a false positive_joint, no joint": ("positive_joint", plugin(PIVOTAL, positive_joint=True)),
    "a false negative_covariance": ("covariances", drawing(systematic, negative_covariance=True)),
    "a false independent": (
        "covariances",
        drawing(
            lambda p, rng: np.flatnonzero(rng.random() < p.pi), fixed_size=False, independent=True
        ),
    ),
    "a false order_free": ("order_free", plugin(PIVOTAL, order_free=True)),
    "a false law": ("shared_law", plugin(built_in("sampford"), law="max_entropy")),
    "a false balances": ("balance", drawing(systematic, CUBE)),
    "spreads along one axis alone": (
        "spread",
        drawing(sorted_by(lambda p: p.coordinates[:, 0]), LOCAL),
    ),
    "a false takes_prn": ("permanent_numbers", plugin(SYSTEMATIC, takes_prn=True)),
    "follows, with no prn_for": (
        "declared_steps",
        drawing(systematic, follows=True, takes_prn=True),
    ),
    "follows, without takes_prn": ("declared_steps", plugin(POISSON, takes_prn=False)),
    "prn_for, undeclared": ("declared_steps", drawing(systematic, prn_for=POISSON.prn_for)),
    "strata_prn_for alone": (
        "declared_steps",
        drawing(systematic, strata_prn_for=POISSON.strata_prn_for),
    ),
    "numbers for the sample alone": (
        "numbers_give_the_sample",
        numbered(lambda p, units, rng: rng.random(len(units)) * p.pi[units]),
    ),
    "fresh numbers": ("numbers_give_the_sample", numbered(lambda p, units, rng: rng.random(p.N))),
    "unseeded numbers": (
        "numbers_give_the_sample",
        numbered(lambda p, units, rng: as_if_poisson(p, units, UNSEEDED)),
    ),
    "one number for all units": (
        "uniform_numbers",
        numbered(lambda p, units, rng: either_side(p.pi, units, rng.random())),
    ),
    "pareto's numbers as if Poisson": ("uniform_numbers", numbered(as_if_poisson, PARETO)),
    "srs's numbers as if Poisson": ("uniform_numbers", numbered(as_if_poisson, SRS)),
    "no unit attains the bound": ("uniform_numbers", numbered(under_a_beta, SRS)),
    "midpoints in long lists": ("uniform_numbers", numbered(midpoints_in_long_lists)),
    "midpoints": ("next_wave", numbered(lambda p, units, rng: either_side(p.pi, units, 0.5))),
    "large numbers win": (
        "next_wave",
        drawing(large_numbers_win, POISSON, prn_for=lambda s, *given: 1 - as_if_poisson(*given)),
    ),
    "strata share their numbers": (
        "strata_numbers",
        plugin(POISSON, strata_prn_for=one_stream_for_all),
    ),
    "strata's numbers as if Poisson": (
        "strata_numbers",
        plugin(PARETO, strata_prn_for=POISSON.strata_prn_for),
    ),
    "strata get fresh numbers": (
        "strata_numbers",
        plugin(POISSON, strata_prn_for=lambda s, p, units, rng: rng.random(len(p.pi))),
    ),
    "odds that are π": ("odds", plugin(EXACT, odds=lambda self, p: p.pi)),
    "rotates to any sample": (
        "rotation",
        plugin(ROTATION, rotate=lambda s, p, u, k, rng: rng.permutation(p.N)[: p.n] if k else u),
    ),
    "rotates until changed": ("rotation", plugin(ROTATION, rotate=until_changed)),
    "a step for each unit replaced": (
        "rotation_steps",
        plugin(ROTATION, steps_for=lambda self, p, aim: (round(aim), round(aim))),
    ),
    "never a step": ("rotation_steps", plugin(ROTATION, steps_for=lambda *_: (0, 0.0))),
    "resizes at random": ("resizing", plugin(PROCEDURE, resize=resized_at_random)),
    "an unseeded stream": (
        "streaming",
        plugin(CHAO, reservoir=lambda self, n, rng: CHAO().reservoir(n, UNSEEDED)),
    ),
    "a stream's pairs as if independent": (
        "streaming",
        plugin(CHAO, stream_joint=lambda self, rows, columns: np.outer(rows[:, 2], columns[:, 2])),
    ),
    "joint, undeclared": ("declared_steps", drawing(systematic, joint=SYSTEMATIC.joint)),
    "rotates, with no rotate": ("declared_steps", drawing(systematic, rotates=True)),
    "independent, of fixed size": ("declared_steps", drawing(systematic, independent=True)),
    "aux, undeclared": ("declared_needs", drawing(sorted_by(lambda p: p.aux[:, 0]))),
    "coordinates, undeclared": (
        "declared_needs",
        drawing(sorted_by(lambda p: p.coordinates[:, 0]), needs=("aux",)),
    ),
    "prn, undeclared": ("declared_needs", drawing(sorted_by(lambda p: -p.prn))),
    "odds, undeclared": ("declared_needs", drawing(sorted_by(lambda p: -p.odds))),
    "arrivals, undeclared": ("declared_needs", drawing(sorted_by(lambda p: p.arrivals.size))),
    "details as a list": ("descriptions", drawing(systematic, details=lambda self, p: [p.n])),
    "a misspelt estimator": ("default_estimator", drawing(systematic, default_estimator="rossen")),
    "an estimator that needs joint": (
        "default_estimator",
        drawing(systematic, default_estimator="sen_yates_grundy"),
    ),
}
SLOW = {"long_lists", "many_strata", "spread", "rotation", "batches", "resizing", "single_draws"}
SLOW |= {"uniform_numbers", "strata_numbers"}


def marked(fault):
    return pytest.param(fault, marks=[pytest.mark.slow] * (WRONG[fault][0] in SLOW))


def check_of(sampler, name):
    (check,) = (each for each in uq.testing.checks(sampler) if each.name == name)
    return check


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize("fault", [marked(fault) for fault in WRONG])
def test_a_wrong_sampler_fails_its_check(fault):
    name, sampler = WRONG[fault]
    with pytest.raises(uq.testing.CheckFailed) as failure:
        check_of(sampler, name)()
    message = str(failure.value)
    assert all(part in message for part in ("input:", "expected:", "came:", "likely cause:"))
    assert message.startswith("it raised") == (name == "joint_limit")


def test_every_check_has_a_wrong_sampler():
    every = {check.__name__ for check in samplers.conditions(EXACT())}
    assert every == {name for name, _ in WRONG.values()}


def test_an_undeclared_need_is_named():
    with pytest.raises(uq.testing.CheckFailed, match=r'declare `needs = \("aux",\)`'):
        check_of(WRONG["aux, undeclared"][1], "declared_needs")()


def test_prn_for_without_follows_is_told_so():
    with pytest.raises(uq.testing.CheckFailed, match=r"(?s)defines `prn_for`.*follows = True"):
        check_of(WRONG["prn_for, undeclared"][1], "declared_steps")()


def test_a_subclass_with_another_draw_is_not_held_to_the_inherited_numbers():
    child = drawing(systematic, SRS, takes_prn=False)
    check_of(child, "declared_steps")()
    assert "uniform_numbers" not in {check.name for check in uq.testing.checks(child)}
    assert any("lost the inherited `prn_for`" in gap for gap in uq.testing.unverified(child))


class Rejecting(uq.Sampler):
    """Sampford's own draw, which would never end on a long list."""

    name = "rejecting"
    order_free = negative_covariance = positive_joint = True

    def draw(self, population, rng):
        odds = np.cumsum(population.pi / (1 - population.pi))
        while True:
            first = np.cumsum(population.pi).searchsorted(population.n * rng.random())
            units = {first, *odds.searchsorted(odds[-1] * rng.random(population.n - 1))}
            if len(units) == population.n:
                return list(units)


class Enumerating(Rejecting):
    """The same, with a `joint` that sums over all samples."""

    exact_joint = True

    def log_probability(self, population, samples):
        def weight(pi):
            return (1 - pi).sum(axis=1) * (pi / (1 - pi)).prod(axis=1)

        every = np.array(list(itertools.combinations(range(population.N), population.n)))
        return np.log(weight(population.pi[samples]) / weight(population.pi[every]).sum())

    def joint(self, population, rows, columns):
        samples, probability = self.support(population)
        held = (samples[:, :, None] == np.arange(population.N)).any(axis=1)
        return (held[:, rows].T * probability) @ held[:, columns]


class CoinToss(uq.Sampler):
    name = "coin_toss"
    fixed_size = False
    independent = order_free = positive_joint = True

    def draw(self, population, rng):
        return [unit for unit, pi in enumerate(population.pi) if rng.random() < pi]


class Run(uq.Sampler):
    """Neighbours on a circle: the units of a sample go together as much as they can."""

    name = "run"
    equal_probabilities = True

    def draw(self, population, rng):
        return (rng.integers(population.N) + np.arange(population.n)) % population.N


RIGHT = {
    "pivotal": drawing(plain_pivotal, order_free=True, negative_covariance=True),
    "systematic by size": drawing(sorted_by(lambda p: p.pi)),
    "smallest U/π": drawing(
        lambda p, rng: np.argsort(rng.random(p.N) / p.pi)[: p.n], exact_pi=False, order_free=True
    ),
    "handing on": drawing(EXACT().draw, law="max_entropy"),
    "rejecting": Rejecting,
    "rejecting, with quick formulas": plugin(built_in("sampford"), draw=Rejecting.draw),
    "enumerating": Enumerating,
    "coin toss": CoinToss,
    "run": Run,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RIGHT)
def test_a_right_sampler_passes(name):
    for check in uq.testing.checks(RIGHT[name]):
        check()


@pytest.mark.parametrize(
    ("sampler", "words", "said"),
    [
        (PARETO, "How near it comes to π", True),
        (EXACT, "How near it comes to π", False),
        (PIVOTAL, "only compared with each other. Compare its pairs", True),
        (drawing(systematic, needs=("aux",)), "good use of the auxiliary", True),
        (CUBE, "good use of the auxiliary", False),
        (drawing(systematic, law="mine"), "no other installed sampler", True),
        (EXACT, "no other installed sampler", False),
    ],
)
def test_what_is_left_open_follows_the_declarations(sampler, words, said):
    assert any(words in gap for gap in uq.testing.unverified(sampler)) == said


@pytest.mark.parametrize("fault", ["one unit short", "with replacement"])
def test_the_core_refuses_an_impossible_sample(fault):
    with pytest.raises(uq.PluginError, match="stranger returned"):
        uq.design(WRONG[fault][1](), size=np.ones(5), n=4).draw_many(20, 1)


def test_a_subclass_with_another_draw_loses_the_batches_and_the_trace():
    def first(population, rng):
        return np.arange(population.n)

    design = uq.design(drawing(first, SRS)(), size=np.ones(6), n=2)
    assert design.draw_many(40, 1).tolist() == [[0, 1]] * 40
    with pytest.raises(uq.UnsupportedError, match="draw-by-draw"):
        uq.design(drawing(first, PROCEDURE)(), size=np.ones(6), n=2).trace(1)


def test_a_subclass_with_another_law_loses_what_stood_for_the_old_one():
    steps = {"joint": SYSTEMATIC.joint, "support": SYSTEMATIC.support}
    child = drawing(systematic, CHAO, **steps)
    y, size = [3, 1, 4, 1, 5, 9], [2, 3, 4, 3, 4, 5]
    ours, theirs = (uq.design(each(), size=size, n=3) for each in (child, SYSTEMATIC))
    assert ours.variance(y) == pytest.approx(theirs.variance(y))
    ours = uq.design(drawing(systematic, EXACT, **steps)(), size=size, n=3)
    assert ours.entropy() == pytest.approx(theirs.entropy())
    assert ours.inclusion([0, 2, 4]) == pytest.approx(theirs.inclusion([0, 2, 4]))
