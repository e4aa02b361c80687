"""Each way of doing many rows or replicates at once gives what the plain way does."""

import numpy as np
import pytest
from scipy.optimize import linprog

import unequal as uq
from unequal.model import limits
from unequal.weighting.steps import Moved
from unequal.weighting.targets import Numeric, Targets
from unequal.weighting.widening import widened


class Hellinger(uq.Calibration):
    name = "hellinger"

    def factor(self, u):
        assert u.ndim == 1
        base = np.where(u < 2, 1 - u / 2, np.nan)
        return base**-2, base**-3


def survey(count=1200):
    rng = np.random.default_rng(1)
    data = {"a": rng.integers(3, size=count), "b": rng.integers(30, size=count)}
    w = rng.uniform(5, 20, count)
    wanted = w * (1 + 0.1 * data["a"] + 0.01 * data["b"])
    totals = {name: dict(enumerate(np.bincount(own, wanted))) for name, own in data.items()}
    return data, totals, w, w * rng.uniform(0.6, 1.4, (6, count))


def given(w, replicates):
    return uq.external_sample(weights=w, replicate_weights=replicates, replicate_scale=0.3)


def raked(data, totals, w):
    """Iterative proportional fitting."""
    for _ in range(40):
        for name, codes in data.items():
            w = w * (np.array(list(totals[name].values())) / np.bincount(codes, w))[codes]
    return w


@pytest.mark.parametrize("count", [300, 1200, 7000])  # dense, collapsed, and sparse too
def test_replicates_are_raked_as_by_proportional_fitting(count):
    data, totals, w, replicates = survey(count)
    replicates[3, data["b"] == 4] *= 9  # too far for the full sample's Hessian
    sample = given(w, replicates).calibrate(data, totals, "raking")
    step = sample.weighting.steps[0]
    assert np.isnan(step.at_once(Moved(replicates, None))[:, 0]).tolist() == [
        k == 3 for k in range(6)
    ]
    assert (step.targets.distinct.of_row is None) == (count == 300)
    np.testing.assert_allclose(sample.weights, raked(data, totals, w), rtol=1e-10)
    expected = np.array([raked(data, totals, each) for each in replicates])
    np.testing.assert_allclose(sample.replicate_weights, expected, rtol=1e-10)
    quick = [0, 1, 2, 4, 5]
    np.testing.assert_allclose(sample.replicate_weights[quick], expected[quick], rtol=1e-13)


@pytest.mark.parametrize("method", ["linear", "logit", Hellinger()])
def test_every_step_at_once_is_the_step_in_each_replicate(method):
    data, totals, w, replicates = survey()
    rng = np.random.default_rng(2)
    eligible = rng.random(len(w)) < 0.95
    responded = eligible & (rng.random(len(w)) < 0.8)
    sample = uq.external_sample(weights=w).adjust(responded, data["a"], eligible=eligible)
    for step in sample.calibrate(data, totals, method).weighting.steps:
        moved = Moved(replicates, None, rng.uniform(0.8, 1.2, replicates.shape))
        plain = np.array([step.again(moved.take(k)) for k in range(len(replicates))])
        np.testing.assert_allclose(step.at_once(moved), plain, rtol=1e-9)
        replicates = plain


def test_a_replicate_with_unequal_weights_in_a_household_has_its_own_means():
    data, totals, w, replicates = survey()
    household = np.arange(len(w)) // 2
    w, replicates[:4] = w[household], replicates[:4, household]
    sample = given(w, replicates).calibrate(data, totals, equal_within=household)
    plain = [sample.weighting.steps[0].again(Moved(each, None)) for each in replicates]
    np.testing.assert_allclose(sample.replicate_weights, plain, rtol=1e-9)


def test_errors_name_a_replicate_of_a_later_block(monkeypatch):
    monkeypatch.setattr("unequal.model.interfaces.pairs._BLOCK_CELLS", 2400)
    data, totals, w, replicates = survey()
    responded = np.arange(len(w)) % 5 > 0
    replicates[5, responded & (data["b"] == 7)] = 0
    with pytest.raises(uq.InputError, match="In replicate 6: The class 7 has no respondent"):
        given(w, replicates).adjust(responded, data["b"])
    replicates[5, data["b"] == 7] = 0
    with pytest.raises(uq.InputError, match=r"In replicate 6: The targets of .* cannot all be met"):
        given(w, replicates).calibrate(data, totals, "raking")


def test_a_row_that_has_a_weight_only_in_replicates_is_weighted_there_too():
    data, totals, w, replicates = survey()
    w[0] = 0
    calibrated = given(w, replicates).calibrate(data, totals)
    assert calibrated.weights[0] == 0
    assert calibrated.replicate_weights[:, 0].all()
    first = data["a"] == data["a"][0]
    assert calibrated.replicate_weights @ first == pytest.approx(totals["a"][data["a"][0]])
    adjusted = given(w, replicates).adjust(np.arange(len(w)) > 0)
    assert not adjusted.replicate_weights[:, 0].any()
    assert adjusted.replicate_weights.sum(axis=1) == pytest.approx(replicates.sum(axis=1))


def test_rows_that_differ_by_less_than_a_projection_shows_are_kept_apart():
    tiny = np.append(1e30, np.arange(1999) % 2)
    targets = Targets.of([Numeric("one", np.ones(2000), 1), Numeric("tiny", tiny, 1)])
    distinct = targets.distinct
    assert np.array_equal(distinct.spread(distinct.targets.matrix.T), targets.matrix.T)


@pytest.mark.parametrize("bounds", [(0.9, 1.1), (0.1, 1.05), (0.95, 9), (0.1, 9)])
def test_the_tightest_bounds_are_those_of_a_constraint_for_each_row(bounds):
    rng = np.random.default_rng(3)
    x, w = np.column_stack([np.ones(40), rng.gamma(2, size=(40, 2))]), rng.uniform(5, 20, 40)
    totals = w @ x * [1, 1.12, 0.93]
    moves = -np.kron(np.eye(2), np.ones((40, 1)))
    plain = linprog(
        [0] * 40 + [1, 1],
        np.hstack([np.vstack([-np.eye(40), np.eye(40)]), moves]),
        np.repeat([-bounds[0], bounds[1]], 40),
        np.hstack([x.T * w, np.zeros((3, 2))]),
        totals,
        [(None, None)] * 40 + [(0, None)] * 2,
    )
    found = widened(Targets(x, totals, []), w, *bounds)
    assert found == pytest.approx(bounds + plain.x[-2:] * [-1, 1], rel=1e-7)


def test_calibration_refuses_past_its_limits(monkeypatch):
    data, totals, w, _ = survey()
    sample = uq.external_sample(weights=w)
    monkeypatch.setattr(limits, "BOUNDED_ROWS", 90)
    with pytest.raises(uq.InputError, match="The tightest around these"):
        sample.calibrate(data, totals, bounds=(0.9, 1.1))
    monkeypatch.setattr(limits, "BOUNDED_ROWS", 89)
    with pytest.raises(uq.ConvergenceError, match="89 distinct rows, not 90"):
        sample.calibrate(data, totals, bounds=(0.9, 1.1))
    monkeypatch.setattr(limits, "CALIBRATION_CELLS", 2399)
    with pytest.raises(uq.LimitError, match="Rows × variables of a calibration: 2,400"):
        sample.calibrate(data, totals)
    monkeypatch.setattr(limits, "CALIBRATION_TARGETS", 32)
    with pytest.raises(uq.LimitError, match="Targets of a calibration: 33"):
        sample.calibrate(data, totals)


def test_replicates_carry_many_lonely_strata():
    rng = np.random.default_rng(4)
    strata = np.repeat(np.arange(8), [1, 3, 1, 1, 4, 2, 1, 2])
    sample, y = uq.external_sample(rng.uniform(0.1, 0.9, 15), strata=strata), rng.gamma(2, size=15)
    expected = sample.total(y, lonely="adjust").variance
    assert sample.replicate(rng=1, lonely="adjust").total(y).variance == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:At . of the points")
@pytest.mark.parametrize("counts", [False, True])
def test_cumulative_sums_give_each_points_variance(counts, monkeypatch):
    monkeypatch.setattr("unequal.model.interfaces.pairs._BLOCK_CELLS", 100)
    data, _, w, replicates = survey(60)
    sample, y, points = given(w, replicates), data["b"], np.array([20, -1, 3, 3, 99])
    inside = data["a"] > 0
    below = (y <= points[:, None]) * inside

    def value(weights):
        return weights @ below.T / (1 if counts else (weights @ inside)[..., None])

    expected = 0.3 * ((value(replicates) - value(w)) ** 2).sum(axis=0)
    found = sample.cdf(y, domain=inside, at=points, counts=counts, interval="t")
    np.testing.assert_allclose(found.variance, expected, rtol=1e-11, atol=1e-18)
