"""The cube, local pivotal and Chromy samplers and their estimators, against their definitions."""

import itertools
import warnings
from collections import Counter

import numpy as np
import pytest

import unequal as uq
from helpers.oracles import assert_fits, assert_frequencies

RNG = np.random.default_rng(1)
SIZE = RNG.gamma(2, size=400) + 0.1
X = SIZE[:, None] * RNG.gamma(6, size=(400, 3))
XY = RNG.random((400, 2))


def awkward(count):
    rng, index = np.random.default_rng(2), np.arange(count, dtype=float)
    normal = rng.normal(size=(count, 2))
    return {
        "a grid": np.column_stack(np.divmod(index, round(count**0.5))) / 10,
        "repeated points": rng.random((5, 2))[rng.integers(5, size=count)],
        "one point": np.ones((count, 2)),
        "one dimension": normal[:, 0],
        "widening gaps": index**2,
        "doubling gaps": 2.0 ** (index % 300),
        "collinear": np.column_stack([normal, normal.sum(axis=1), 0 * index, 1 + 0 * index]),
        "scales": normal * [1e12, 1e-9],
        "categories": rng.choice(list("abc"), count),
    }


def duel(pi, first, second):
    """The two outcomes of a meeting of two units, with their probabilities."""
    a, b = pi[first], pi[second]
    more, less = min(a + b, 1), max(a + b - 1, 0)
    chance = a / (a + b) if a + b < 1 else (1 - b) / (2 - a - b)
    for pair, probability in (((more, less), chance), ((less, more), 1 - chance)):
        after = pi.copy()
        after[[first, second]] = pair
        yield after, probability


def law_of(pi, choose, weight=1.0, law=None):
    """Enumerate a pivotal method, in which `choose` picks two of the undecided units."""
    law = Counter() if law is None else law
    undecided = np.flatnonzero((pi > 1e-9) & (pi < 1 - 1e-9))
    if len(undecided) < 2:
        law[tuple(np.flatnonzero(pi > 0.5).tolist())] += weight
        return law
    for after, probability in duel(pi, *choose(undecided)):
        law_of(after, choose, weight * probability, law)
    return law


def assert_law(design, law):
    assert_fits(design.draw_many(10_000, 1), list(law), list(law.values()))
    rng = np.random.default_rng(2)
    assert_fits([design.draw(rng).units for _ in range(200)], list(law), list(law.values()))


def test_local_pivotal_is_the_first_method_of_its_authors():
    """The closest pair of all are each other's nearest, and the order of pairs changes nothing."""
    pi, points = uq.inclusion_probabilities(SIZE[:9], 4), XY[:9]

    def closest(units):
        pairs = itertools.combinations(units, 2)
        return min(pairs, key=lambda pair: np.linalg.norm(points[pair[0]] - points[pair[1]]))

    assert_law(uq.design("local_pivotal", pi=pi, aux=points), law_of(pi, closest))


def test_chromy_is_the_ordered_pivotal_method_from_a_random_start():
    pi, law = np.array([0.2, 0.7, 0.3, 0.55, 0.45, 0.15, 0.65]), Counter()
    for start in range(7):
        law_of(
            pi, lambda u, at=start: sorted(u, key=lambda k: (k - at) % 7)[:2], pi[start] / 3, law
        )
    assert_law(uq.design("chromy", pi=pi), law)


@pytest.mark.parametrize("name", ["cube", "local_pivotal", "chromy"])
def test_frequencies_with_certain_units_and_strata(name):
    size, strata = np.append(SIZE[:148], [200, 300]), np.arange(150) % 2
    design = uq.design(name, size=size, n=24, strata=strata, aux=X[:150], order=X[:150, 0])
    draws = design.draw_many(3000, 1)
    assert (design.pi == 1).sum() == 2
    assert_frequencies(draws, design.pi)
    assert (strata[draws].sum(axis=1) == design.strata["1"]).all()


@pytest.mark.parametrize("name", ["cube", "local_pivotal"])
@pytest.mark.parametrize("kind", awkward(1))
def test_frequencies_on_awkward_input(name, kind):
    design = uq.design(name, size=SIZE[:49], n=9, aux=awkward(49)[kind])
    assert_frequencies(design.draw_many(1500, 1), design.pi)


@pytest.mark.parametrize("kind", awkward(1))
def test_awkward_input_takes_few_searches(kind, monkeypatch):
    from unequal_plugins.spread import local_pivotal

    searched, tree_of = [], local_pivotal.tree_of
    monkeypatch.setattr(local_pivotal, "tree_of", lambda p: searched.append(len(p)) or tree_of(p))
    uq.design("local_pivotal", pi=np.full(4900, 0.01), aux=awkward(4900)[kind]).draw(1)
    assert sum(searched) < 2 * 4900
    assert len(searched) < 25


@pytest.mark.parametrize("module", ["balance.cube", "spread.local_pivotal"])
def test_many_draws_in_blocks_of_which_the_last_is_short(module, monkeypatch):
    monkeypatch.setattr(f"unequal_plugins.{module}._UNITS_AT_ONCE", 30 * 300)
    design = uq.design(module.split(".")[1], size=SIZE[:30], n=6, aux=XY[:30])
    draws = np.asarray(design.draw_many(1000, rng=1))
    assert draws.shape == (1000, 6)
    assert_frequencies(draws, design.pi)


def test_ties_on_a_grid_are_broken_at_random():
    """On a square, a unit meets each of its two neighbours as often."""
    square = [[0, 0], [0, 1], [1, 1], [1, 0]]
    draws = uq.design("local_pivotal", pi=[0.5] * 4, aux=square).draw_many(4000, 1)
    samples = [(0, 1), (1, 2), (2, 3), (0, 3), (0, 2), (1, 3)]
    assert_fits(draws, samples, [1 / 8] * 4 + [1 / 4] * 2)


def test_repeated_points_compete_first_and_in_any_order():
    place = np.repeat([0.0, 1, 5], [4, 8, 4])
    draws = uq.design("local_pivotal", pi=[0.25] * 16, aux=place).draw_many(3000, 1)
    assert (place[draws] == [0, 1, 1, 5]).all()
    pairs = list(itertools.combinations(range(4, 12), 2))
    assert_fits(draws[:, 1:3], pairs, [1 / len(pairs)] * len(pairs))


def test_a_spread_sample_has_one_unit_in_each_stretch_of_widening_gaps():
    draws = uq.design("local_pivotal", pi=[0.02] * 1000, aux=np.arange(1000.0) ** 2).draw_many(
        50, 1
    )
    assert np.abs(draws - np.arange(25, 1000, 50)).mean() < 22  # at random it would be about 65


def test_cube_balances_two_crossed_margins_exactly():
    row, column = np.divmod(np.arange(400), 20)
    margins = {"row": row // 5, "column": column // 4}
    for units in uq.design("cube", pi=[0.1] * 400, aux_category=margins).draw_many(50, 1):
        assert np.bincount(row[units] // 5).tolist() == [10] * 4
        assert np.bincount(column[units] // 4).tolist() == [8] * 5


@pytest.mark.parametrize("count", [400, 50_000])
def test_cube_is_off_by_no_more_than_its_landing_allows(count):
    """Variable j is given up with j + 1 units undecided, each of which moves by under 1."""
    rng = np.random.default_rng(3)
    pi = uq.inclusion_probabilities(rng.gamma(9, size=count), count // 4)
    spread = rng.uniform(-1, 1, (count, 3))
    for units in uq.design("cube", pi=pi, aux=spread * pi[:, None]).draw_many(3, 1):
        assert (np.abs(spread[units].sum(axis=0) - pi @ spread) < [2, 3, 4]).all()


def test_bundles_keep_the_probabilities_and_the_balance(monkeypatch):
    for name, value in (("_LONG", 100), ("_WAITING", 20), ("_WIDTH", 3)):
        monkeypatch.setattr(f"unequal_plugins.balance.flight.{name}", value)
    pi, kind = uq.inclusion_probabilities(SIZE[:120], 18), XY[:120, 0]
    draws = uq.design("cube", pi=pi, aux=pi * kind).draw_many(1500, 1)
    assert_frequencies(draws, pi)
    assert np.abs(kind[draws].sum(axis=1) - pi @ kind).max() < 1


def errors_of_cube(spread):
    """Give each variable's typical error, in standard deviations of one unit's value."""
    draws = uq.design("cube", pi=[0.25] * 400, aux=spread).draw_many(400, 1)
    errors = (spread[draws].sum(axis=1) - spread.sum(axis=0) / 4) / spread.std(axis=0)
    return np.sqrt((errors**2).mean(axis=0))


def test_cube_serves_the_first_variable_best():
    errors = errors_of_cube(np.random.default_rng(4).random((400, 4)))
    assert (np.diff(errors) > 0).all()
    assert errors[0] < 0.9 * errors[-1]


def test_cube_decides_large_units_early():
    """Without balancing the error is 8.7, and with the units in random order 1.8."""
    assert np.median(errors_of_cube(np.random.default_rng(4).lognormal(0, 1, (400, 4)))) < 1


def test_cube_depends_on_no_scale_and_no_repetition():
    plain = uq.design("cube", size=SIZE, n=40, aux=X)
    aux = {"a": X[:, 0] * 2.0**60, "size": SIZE, "b": X[:, 1] / 2.0**60, "zero": 0 * SIZE}
    design = uq.design(
        "cube", size=SIZE, n=40, aux=aux | {"a+b": X[:, :2].sum(axis=1), "c": X[:, 2]}
    )
    assert (design.draw_many(5, 1) == plain.draw_many(5, 1)).all()
    wanted = {"balanced": ("a", "b", "c"), "implied": ("size", "zero", "a+b"), "dropped": ()}
    assert design.details() == wanted


def test_cube_says_which_variables_a_stratum_drops():
    aux, strata = dict(zip("abc", X.T, strict=True)), np.arange(400) % 4
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        design = uq.design("cube", size=SIZE, n={0: 2, 1: 2, 2: 3, 3: 4}, strata=strata, aux=aux)
    assert [str(each.message) for each in caught] == [
        "Strata 0, 1: Too few units are drawn to balance on b, c, which cube has dropped.",
        "Stratum 2: Too few units are drawn to balance on c, which cube has dropped.",
    ]
    assert design.details(2)["dropped"] == ("c",)


def by_regression(y, pi, aux, total):
    z, q, n = np.column_stack([pi, aux]) / pi[:, None], 1 - pi, len(y)
    beta, _, rank, _ = np.linalg.lstsq(z * q[:, None] ** 0.5, y / pi * q**0.5)
    gap = z.sum(axis=0) - np.append(n, total)
    return n / (n - rank) * q @ (y / pi - z @ beta) ** 2 + (beta @ gap) ** 2


@pytest.mark.parametrize(("n", "used"), [(40, 3), (7, 2), (4, 1)])
def test_balanced_is_the_regression_and_the_landing(n, used):
    aux = np.column_stack([X[:, 0], 2 * X[:, 0] + SIZE, X[:, 1:]])
    sample = uq.design("cube", size=SIZE, n=n, aux=aux).draw(1)
    y, kept = (X.sum(axis=1) + SIZE * XY[:, 0])[sample.units], X[:, :used]
    wanted = by_regression(y, sample.pi, kept[sample.units], kept.sum(axis=0))
    assert sample.total(y).method == "balanced"
    assert sample.total(y).variance == pytest.approx(wanted, 1e-9)


def test_balanced_gives_the_very_error_of_a_balancing_variable():
    sample = uq.design("cube", size=SIZE, n=40, aux=X * [1e9, 1, 1e-9]).draw(1)
    found = sample.total(X[sample.units, 2])
    assert found.se == pytest.approx(abs(found.value - X[:, 2].sum()), 1e-8)


def by_neighbours(y, pi, points, k):
    """Average over every way of breaking the ties, to get each neighbour's share."""
    total, u = 0, y / pi
    for unit in range(len(y)):
        others = [each for each in range(len(y)) if each != unit]
        far = np.round(np.linalg.norm(points - points[unit], axis=1), 9)
        least = sum(sorted(far[others])[:k])
        ways = [w for w in itertools.combinations(others, k) if far[list(w)].sum() < least + 1e-10]
        share = np.bincount(np.ravel(ways), minlength=len(y)) / np.size(ways)
        total += (1 - pi[unit]) * (u[unit] - share @ u) ** 2 / (1 + share @ share)
    return total


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("kind", ["a grid", "repeated points", "one point", "one dimension"])
def test_local_mean_with_ties(kind, k):
    points, pi, y = awkward(16)[kind].reshape(16, -1), SIZE[:16] / 10, X[:16, 0]
    found = uq.external_sample(pi, aux=points).total(
        y, uq.method("estimator", "local_mean", neighbours=k)
    )
    assert found.variance == pytest.approx(by_neighbours(y, pi, points, k), 1e-10)


def test_local_mean_is_the_mean_of_a_unit_and_its_three_nearest():
    sample = uq.design("local_pivotal", size=SIZE, n=30, aux=XY).draw(1)
    points, u = XY[sample.units], X[sample.units, 0] / sample.pi
    nearest = np.linalg.norm(points[:, None] - points, axis=2).argsort(axis=1)[:, :4]
    wanted = 4 / 3 * (1 - sample.pi) @ (u - u[nearest].mean(axis=1)) ** 2
    assert sample.total(X[sample.units, 0]).variance == pytest.approx(wanted, 1e-12)


@pytest.mark.parametrize("n", [2, 3])
def test_local_mean_of_too_few_units_is_the_textbook_estimator(n):
    sample = uq.external_sample([0.1] * n, aux=XY[:n])
    wanted = sample.total(SIZE[:n], "deville_1").variance
    assert sample.total(SIZE[:n], "local_mean").variance == pytest.approx(wanted, 1e-12)


def test_successive_differences_follow_the_list_and_not_the_rows():
    sample = uq.design("chromy", size=SIZE, n=30, order=XY[:, 0]).draw(1)
    y, order = X[sample.units, 0], np.argsort(XY[sample.units, 0])
    u, q = (y / sample.pi)[order], 1 - sample.pi[order]
    wanted = sum((q[k] + q[k + 1]) / 2 * (u[k + 1] - u[k]) ** 2 for k in range(29)) * 30 / 58
    assert sample.total(y).variance == pytest.approx(wanted, 1e-12)


TREND = SIZE * (
    3 + 4 * XY[:, 0] + np.sin(4 * XY[:, 1]) + np.random.default_rng(5).normal(size=400) / 2
)
FITTING = {
    "cube": {"aux": SIZE[:, None] * XY},
    "local_pivotal": {"aux": XY},
    "chromy": {"order": XY[:, 0]},
}


@pytest.mark.parametrize("name", FITTING)
def test_each_default_sees_the_gain_that_the_usual_estimator_misses(name):
    design = uq.design(name, size=SIZE, n=60, **FITTING[name])
    own = design.sampler.default_estimator
    (case,) = uq.compare(design, TREND, 800, 1, methods=[own, "deville_1"], approximations=[]).cases
    assert -0.2 < case.figure(own, "relative_bias").value < 0.3
    assert case.figure("deville_1", "relative_bias").value > 1.2


@pytest.mark.parametrize("name", FITTING)
def test_each_default_in_domains_replicates_and_a_distribution_function(name):
    sample = uq.design(name, size=SIZE, n=40, strata=np.arange(400) % 2, **FITTING[name]).draw(1)
    y, part = TREND[sample.units], sample.units % 3
    table = uq.tabulate(sample, {"y": y, "part": part}, "y", by="part")
    alone = [sample.total(y * (part == k)).variance for k in range(3)]
    assert [row["variance"] for row in table] == pytest.approx(alone, 1e-10)
    assert sample.replicate(rng=1).total(y).variance == pytest.approx(
        sample.total(y).variance, 1e-9
    )
    at = np.quantile(y, [0.2, 0.7])
    shares = [sample.mean(y <= point).variance for point in at]
    assert sample.cdf(y, at=at).variance == pytest.approx(shares, 1e-9)
