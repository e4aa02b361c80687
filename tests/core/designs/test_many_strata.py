"""Strata that are taken together give what each gives alone, and a seed keeps its units."""

import gc
import pickle
import weakref

import numpy as np
import pytest

import unequal as uq
from helpers.oracles import SAMPLERS, assert_frequencies, design_of, inclusion
from unequal_plugins.conditional import max_entropy, small_strata
from unequal_plugins.conditional.small_strata import fitted

RNG = np.random.default_rng(1)
COUNTS = np.array([*RNG.integers(3, 70, 50), 2, 2, 700, 90, 90])
STRATA = RNG.permutation(np.repeat(np.arange(len(COUNTS)), COUNTS))
SIZE = RNG.lognormal(0, np.array([0.0, 0.3, 1.5])[STRATA % 3])
WANTED = dict(
    enumerate([*np.minimum(RNG.integers(1, 9, 50), COUNTS[:50]).tolist(), 1, 2, 9, 30, 88])
)
Y = SIZE * RNG.gamma(9, size=len(SIZE)) + 1
BY_AUX = ["cube", "local_pivotal"]


def alone(name):
    for label, n in WANTED.items():
        units = np.flatnonzero(label == STRATA)
        yield units, uq.design(name, size=SIZE[units], n=n)


@pytest.mark.filterwarnings("ignore:srs ignores")
@pytest.mark.parametrize(
    "name", ["max_entropy", "rotation_2", "rejective", "systematic", "pareto", "poisson", "srs"]
)
def test_together_as_in_turn(name):
    design, designs = uq.design(name, size=SIZE, n=WANTED, strata=STRATA), list(alone(name))
    assert all((design.pi[units] == each.pi).all() for units, each in designs)
    for seed in range(3):
        rng = np.random.default_rng(seed)
        wanted = np.concatenate([units[each.draw(rng).units] for units, each in designs])
        assert design.draw(seed).units.tolist() == sorted(wanted)
    if design.sampler.exact_joint:
        variance = sum(each.variance(Y[units]) for units, each in designs)
        assert design.variance(Y) == pytest.approx(variance, 1e-11)


def test_given_probabilities_and_take_all_units_together_as_alone():
    pi = np.round(uq.design(size=SIZE, n=WANTED, strata=STRATA).pi, 9)
    for arguments in ({"pi": pi}, {"size": SIZE, "take_all": 25.0}):
        sizes = None if "pi" in arguments else {k: min(n + 4, COUNTS[k]) for k, n in WANTED.items()}
        design = uq.design(**arguments, n=sizes, strata=STRATA)
        for label in WANTED:
            own = {k: v[label == STRATA] if np.ndim(v) else v for k, v in arguments.items()}
            assert (
                design.pi[label == STRATA] == uq.design(**own, n=sizes and sizes[label]).pi
            ).all()


def test_the_joint_fit_has_the_odds_of_each_alone_and_60_digits_agree():
    strata = uq.design(size=SIZE, n=WANTED, strata=STRATA).stages.first.strata
    populations, count = uq.Populations(strata.pi, strata.sizes), 0
    for block in small_strata.fitted(populations, 1e-13, 2000):
        for index, odds in zip(block.strata, block.odds.T, strict=True):
            own, count = populations[index], count + 1
            wanted = uq.method("sampler", "max_entropy").odds(own)
            assert odds[: own.N] == pytest.approx(wanted, rel=1e-10, abs=0)
            for unit in (own.pi.argmin(), own.pi.argmax()):
                exact = inclusion(odds[: own.N], own.n, [unit])
                assert exact == pytest.approx(own.pi[unit], rel=1e-12, abs=0)
    assert count > 0.9 * len(strata)


def test_a_joint_fit_that_stops_short_is_an_error():
    with pytest.raises(uq.ConvergenceError):
        uq.design(size=SIZE, n=WANTED, strata=STRATA, max_iterations=1).draw(1)


def test_a_subclass_with_its_own_draw_is_not_passed_over():
    class First(type(uq.method("sampler", "systematic"))):
        def draw(self, population, rng):
            return np.arange(population.n)

    design = uq.design(First(), pi=[0.5] * 20, strata=np.arange(20) // 2)
    assert design.draw(1).units.tolist() == list(range(0, 20, 2))


def test_a_subclass_with_its_own_variance_is_not_passed_over():
    class Squares(type(uq.method("sampler", "max_entropy"))):
        def variance(self, population, y):
            return float(y @ y)

    design = uq.design(Squares(), pi=[0.5] * 40, strata=np.arange(40) // 4)
    assert design.variance(Y[:40]) == pytest.approx(Y[:40] @ Y[:40])


@pytest.mark.parametrize(
    "drawn", [[0, 1, 4, 6], [0, 2, 4], [0, 2, 4, 8], [0.0, 2, 4, 6], [-1, 0, 2, 4, 6]]
)
def test_a_wrong_draw_of_many_strata_is_refused(drawn):
    class Wrong(uq.Sampler):
        name = "wrong"

        def draw(self, population, rng):
            return [0]

        def draw_strata(self, populations, rng):
            return np.array(drawn)

    with pytest.raises(uq.PluginError, match="draw_strata"):
        uq.design(Wrong(), pi=[0.5] * 8, strata=np.arange(8) // 2).draw(1)


@pytest.mark.parametrize("name", BY_AUX)
def test_strata_of_unlike_auxiliary_values_together(name):
    """The copies of a stratum serve as replicates. In every other, one column is constant."""
    kind, copy = np.tile(np.arange(30) >= 12, 500), np.arange(15_000) // 30
    size, x = np.tile(RNG.gamma(9, size=30), 500), np.tile(RNG.random((30, 2)), (500, 1))
    x[kind, 1] = 0
    design = uq.design(name, size=size, n=4000, strata=2 * copy + kind, allocation="equal", aux=x)
    draws = design.draw(1).units.reshape(500, 8) % 30
    assert_frequencies(draws, design.pi[:30])
    errors = (x[draws, 0] / design.pi[draws]).sum(axis=1) - x[:30, 0].sum()
    plain = uq.design(pi=design.pi[:30], strata=kind[:30]).variance(x[:30, 0])
    assert errors.var() < 0.75 * plain


@pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
@pytest.mark.parametrize("name", SAMPLERS)
def test_a_later_stage_draws_its_clusters_together(name):
    cluster = np.arange(240) // 12
    first = uq.design(n=8, cluster=cluster)
    later = {"aux": Y[:240]} if design_of(name, pi=[0.5] * 2).sampler.needs else {}
    design = first.then(name, n=3, size=np.tile(np.arange(5.0, 17), 20), **later)
    sample = design.draw(1)
    drawn = np.unique(cluster[first.draw(1).units])
    assert np.isin(cluster[sample.units], drawn).all()
    assert sample.pi == pytest.approx(design.pi[sample.units])
    if name != "poisson":
        assert cluster[sample.units].tolist() == np.repeat(drawn, 3).tolist()


def test_a_plan_of_many_strata_is_the_smallest():
    found = uq.plan(size=SIZE, y=Y, cv=0.03, strata=STRATA)
    cvs = [uq.design(size=SIZE, n=found.n - k, strata=STRATA).variance(Y) ** 0.5 for k in (0, 1)]
    assert cvs[0] / Y.sum() == pytest.approx(found.cv, 1e-12)
    assert cvs[0] <= 0.03 * Y.sum() < cvs[1]


@pytest.mark.parametrize(
    "labels",
    [
        np.array([5, -3, 5, 2**40]),
        np.array([255, 0, 7, 0], np.uint8),
        np.array([-128, 127], np.int8),
        np.arange(300)[::-1] * 10**9,
        np.array([2**64 - 1, 2**64 - 2], np.uint64),
    ],
)
def test_whole_numbers_are_the_labels_that_their_text_is(labels):
    one, two = (
        uq.design("poisson", pi=np.linspace(0.1, 0.9, len(labels)), strata=each)
        for each in (labels, labels.astype(str))
    )
    assert list(one.strata.items()) == list(two.strata.items())


@pytest.mark.parametrize("name", ["systematic", "poisson"])
def test_batches_of_a_study_that_run_as_one_keep_their_samples(name, monkeypatch):
    monkeypatch.setattr("unequal.studies.batches.Job.batch_size", 30)
    design, found = uq.design(name, size=SIZE[:90], n=24, strata=np.arange(90) % 3), []
    for many in (2, 3):
        monkeypatch.setattr("unequal.studies.batches._MANY_STRATA", many)
        shares = []
        study = uq.compare(design, Y[:90], 200, 1, methods=["ht"], progress=shares.append)
        found.append([row["value"] for row in study.table if row["value"] is not None])
        assert (len(shares), shares[-1]) == ({2: 2, 3: 7}[many], 1)
    assert found[0] == pytest.approx(found[1], 1e-9)


def test_a_design_is_freed_as_soon_as_it_is_dropped():
    gc.disable()
    try:
        design = uq.design(size=SIZE, n=WANTED, strata=STRATA)
        sample, strata = design.draw(1), weakref.ref(design.stages.first.strata)
        assert sample.total(Y[sample.units], "berger", lonely="certainty").se > 0
        del design, sample
        assert strata() is None
    finally:
        gc.enable()


def test_strata_are_fitted_once_for_all_of_a_design_s_draws(monkeypatch):
    fits = []
    monkeypatch.setattr(max_entropy, "fitted", lambda *given: fits.append(1) or fitted(*given))
    arguments = {"size": np.arange(20, 80), "strata": np.arange(60) % 6, "n": 18}
    design = uq.design(**arguments)
    units = [design.draw(seed).units.tolist() for seed in range(3)]
    assert len(fits) == 1
    assert units == [uq.design(**arguments).draw(seed).units.tolist() for seed in range(3)]
    assert pickle.loads(pickle.dumps(design)).draw(2).units.tolist() == units[2]
    strata = weakref.ref(design.stages.first.strata)
    del design
    assert strata() is None  # at once, so no cycle holds it
