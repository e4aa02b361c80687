"""What a study says of balance, and its checkpoints when the installed methods change."""

import shutil
from functools import partial

import numpy as np
import pytest

import unequal as uq
from helpers.oracles import DATA
from unequal.studies.balance import voronoi
from unequal.studies.report import render

RNG = np.random.default_rng(3)
GRID = np.array([(a, b) for a in range(9) for b in range(9)], dtype=float)
SIZE, Y = np.array([6.0, 5, 7, 5, 4, 9, 3, 8]), np.array([11.0, 4, 16, 9, 7, 31, 3, 25])
NAME = r"<b>$\east$</b>"


def slow_voronoi(points, pi, units):
    sums = np.zeros(len(units))
    for point, share in zip(points, pi, strict=True):
        squares = ((points[units] - point) ** 2).sum(axis=1)
        nearest = np.isclose(squares, squares.min())
        sums += share * nearest / nearest.sum()
    return np.mean((sums - 1) ** 2)


@pytest.mark.parametrize(
    "points",
    [RNG.random((81, 2)), GRID, GRID // 3, GRID[:, :1], GRID * 0, np.eye(40)[np.arange(81) % 40]],
    ids=["scattered", "grid", "repeated", "line", "one place", "categories"],
)
@pytest.mark.parametrize("n", [1, 2, 20])
def test_voronoi(points, n):
    rng = np.random.default_rng(n)
    pi, units = rng.random(81) * n / 40 * (np.arange(81) != 7), rng.permutation(81)[:n]
    assert voronoi(points, pi, units) == pytest.approx(slow_voronoi(points, pi, units))


def test_the_figures_against_enumeration():
    x = np.column_stack([np.arange(8.0), Y])
    designs = [uq.design(name, size=SIZE, n=3, aux=x) for name in ("max_entropy", "sampford")]
    study = uq.compare(designs, Y, exact=True, methods=["deville_1"])
    ratios = [case.relative_variance.value for case in study.cases]
    assert ratios == pytest.approx([1, designs[1].variance(Y) / designs[0].variance(Y)])
    design, case = designs[0], study.cases[0]
    samples = [[a, b, c] for c in range(8) for b in range(c) for a in range(b)]
    chances = np.array([design.probability(each) for each in samples])
    spread = chances @ [slow_voronoi(x, design.pi, each) for each in samples]
    assert abs(case.spatial_balance.value - spread) < 3 * case.spatial_balance.se < spread / 4
    for column, found in zip(x.T, case.imbalance.values(), strict=True):
        wanted = design.variance(column) ** 0.5 / column.sum()
        assert abs(found.value - wanted) < 3 * found.se < wanted / 4
    assert np.array(case.map.frame).tolist() == x.tolist()
    assert len(set(case.map.sample) & set(case.map.frame)) == 3


def test_each_population_has_its_own_first_design():
    pair = [uq.design(size=SIZE, n=n) for n in (2, 4)]
    populations = {"a": (pair, Y), "b": (pair[::-1], Y), "c": (pair[0], Y)}
    cases = uq.compare(populations, exact=True, methods=["deville_1"]).cases
    ratio = pair[1].variance(Y) / pair[0].variance(Y)
    found = [case.relative_variance.value for case in cases[:4]]
    assert found == pytest.approx([1, ratio, 1, 1 / ratio])
    assert cases[4].relative_variance is cases[4].map is cases[4].spatial_balance is None


def test_the_report_and_json():
    aux = {NAME: GRID[:, 0], "north": GRID[:, 1]}
    designs = [uq.design(s, size=np.ones(81), n=9, aux=aux) for s in ("srs", "local_pivotal")]
    study = uq.compare(designs, GRID.sum(axis=1), 200, 1, methods=["local_mean"], approximations=[])
    assert study.cases[1].spatial_balance.value < study.cases[0].spatial_balance.value / 2
    assert uq.Study.from_json(study.to_json()) == study
    assert {NAME, "north"} == {r["method"] for r in study.table if r["measure"] == "imbalance"}
    page = render(study)
    assert page.count("One sample over the frame") == 2
    assert "Spatial balance" in page
    assert NAME not in page


@pytest.mark.parametrize("sampler", ["pivotal", "systematic"])
def test_the_advice_points_a_sorted_list_to_successive_differences(sampler):
    rng = np.random.default_rng(1)
    x, size = rng.random(600), rng.uniform(1, 3, 600)
    design = uq.design(sampler, size=size, n=30, order=x)
    methods = ["deville_1", "rosen", "with_replacement", "successive_difference"]
    few = {"methods": methods, "approximations": []}
    study = uq.compare(design, size * (5 * x + rng.normal(0, 1, 600)), 400, 1, **few)
    assert "and successive_difference gives" in study.advice


def study_of(path=None, **more):
    return uq.compare(uq.design(size=SIZE, n=4), Y, 6000, 1, checkpoint=path, **more)


def stop(share):
    if share > 0.5:
        raise KeyboardInterrupt


def biases(study):
    return {m.name: m.measures["relative_bias"].value for m in study.cases[0].scored("estimator")}


def test_a_checkpoint_of_the_first_release_with_the_default_methods(tmp_path):
    path, shares = shutil.copy(DATA / "v2" / "from_version_1.npz", tmp_path), []
    resumed, fresh = biases(study_of(path, progress=shares.append)), biases(study_of())
    assert shares[0] > 0.5
    del fresh["successive_difference"]
    assert resumed == pytest.approx(fresh)
    assert biases(study_of(path)) == resumed


@pytest.mark.parametrize(
    ("kind", "step"), [(uq.Estimator, "estimate"), (uq.Approximation, "approximate")]
)
def test_a_checkpoint_outlasts_a_new_method(tmp_path, register, kind, step):
    path = tmp_path / "progress.npz"
    few = {"approximations": []} if kind is uq.Estimator else {"methods": ["rosen"]}
    run = partial(study_of, **few)
    wanted = run()
    with pytest.raises(KeyboardInterrupt):
        run(path, progress=stop)
    register(type("New", (kind,), {"name": "new", step: lambda *_: 1.0}))
    assert run(path) == wanted
    named = [each.name for each in uq.methods(kind.kind)]
    with pytest.raises(uq.InputError, match="other data, settings or seed"):
        run(path, **{"methods" if kind is uq.Estimator else "approximations": named})


@pytest.mark.parametrize("factor", [2, 3])
def test_a_checkpoint_refuses_rescaled_coordinates(tmp_path, factor):
    one, two = (
        uq.design("local_pivotal", size=SIZE, n=4, aux=np.c_[Y, SIZE * k]) for k in (1, factor)
    )
    uq.compare(one, Y, 10, 1, checkpoint=tmp_path / "p.npz")
    with pytest.raises(uq.InputError, match="other data, settings or seed"):
        uq.compare(two, Y, 10, 1, checkpoint=tmp_path / "p.npz")
