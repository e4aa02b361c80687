"""Caps on the weights. R's weights are made by data/weighting/caps.R."""

import itertools
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import optimize

import unequal as uq

ROWS = pl.read_csv(Path(__file__).parents[2] / "data" / "weighting" / "caps.csv")
D = ROWS["d"].to_numpy()
SAMPLE = uq.external_sample(weights=D)
TOTALS = {"sex": {"f": 1100, "m": 1000}, "age": {"a": 700, "b": 800, "c": 600}, "x": 6500}
X = np.column_stack(
    [np.ones(120), ROWS["sex"] == "m", ROWS["age"] == "b", ROWS["age"] == "c", ROWS["x"]]
)
SUMS = np.array([2100, 1000, 800, 600, 6500])
CAPS = {"both": (5, 40), "upper": (None, 35), "lower": (8, np.inf), "tight": "10, 28"}


@pytest.mark.parametrize("name", CAPS)
@pytest.mark.parametrize("method", ["linear", "raking"])
def test_capped_weights_agree_with_r(method, name):
    capped, wanted = (
        SAMPLE.calibrate(ROWS, TOTALS, method, weight_bounds=CAPS[name]),
        ROWS[f"{method}_{name}"],
    )
    assert capped.weights == pytest.approx(wanted.to_numpy(), rel=1e-8)
    at_caps = [np.isclose(wanted, end).sum() for end in (wanted.min(), wanted.max())]
    assert capped.describe()["at_caps"] == [count * (count > 1) for count in at_caps]


def test_multiples_are_of_the_mean_that_the_targets_give():
    found = SAMPLE.calibrate(ROWS, TOTALS, weight_bounds=("0.4x", "2X")).weights
    assert (found.min(), found.max()) == pytest.approx((7, 35))
    assert SAMPLE.calibrate(X, SUMS, weight_bounds=(7, "2x")).weights == pytest.approx(found)


def test_trimming_keeps_the_sum_and_scales_the_rest_alike():
    trimmed = SAMPLE.calibrate(weight_bounds=",2x")
    cap = 2 * D.mean()
    factor = optimize.brentq(lambda g: np.minimum(g * D, cap).sum() - D.sum(), 1, 5, xtol=1e-14)
    assert trimmed.weights == pytest.approx(np.minimum(factor * D, cap), rel=1e-9)
    # The sum is the sample's own, and as uncertain as before.
    count = trimmed.total(np.ones(120))
    assert (count.se, count.interval) == (pytest.approx(SAMPLE.total(np.ones(120)).se), "t")


def test_trimming_mends_negative_weights():
    with pytest.warns(uq.UnequalWarning, match="negative"):
        sample = uq.external_sample(weights=[-2, 4, 8, 14])
    assert sample.calibrate(weight_bounds=(1, 11)).weights == pytest.approx([1, 4, 8, 11])


def test_a_category_that_starts_wholly_at_a_cap_comes_off_it():
    sample = uq.external_sample(weights=[50, 60, 1, 2])
    totals = {"g": {"a": 15, "b": 17}}
    found = sample.calibrate({"g": list("aabb")}, totals, "raking", weight_bounds=(5, 10))
    assert found.weights == pytest.approx([15 * 5 / 11, 15 * 6 / 11, 7, 10])


def least_upper_cap(low):
    """Minimise the greatest weight by a linear programme."""
    under = np.column_stack([np.eye(120), -np.ones(120)])
    equal = np.column_stack([X.T, np.zeros(5)])
    return optimize.linprog([0] * 120 + [1], under, np.zeros(120), equal, SUMS, (low, None)).fun


@pytest.mark.filterwarnings("ignore:.*weights are negative")
@pytest.mark.parametrize("method", ["linear", "raking"])
@pytest.mark.parametrize("caps", [(2, 15), (19, 60), (18, 18.5), (None, "1x")])
def test_caps_that_cannot_be_met_get_the_tightest_that_can(caps, method):
    with pytest.raises(uq.InputError, match="The tightest") as caught:
        SAMPLE.calibrate(ROWS, TOTALS, method, weight_bounds=caps)
    low, high = re.search(
        r"are (?:from ([\d.]+) to|at most) ([\d.]+\d)[.,]\D*$|$",
        re.sub(r" or as .*", "", str(caught.value)),
    ).groups()
    low, high = low and float(low), float(high)
    found = SAMPLE.calibrate(ROWS, TOTALS, method, weight_bounds=(low, high)).weights
    assert found @ X == pytest.approx(SUMS)
    if caps == (2, 15):
        assert (low, high) == (2, pytest.approx(least_upper_cap(2), rel=1e-3))
    if caps == (19, 60):
        assert high == 60
    if caps[0] in (18, 19):
        with pytest.raises(uq.InputError, match="tightest"):
            SAMPLE.calibrate(ROWS, TOTALS, method, weight_bounds=(low * 1.002, high))
    if caps[0] is None:
        multiples = re.search(r"mean, (.*)\.$", str(caught.value))[1]
        assert (
            SAMPLE.calibrate(ROWS, TOTALS, method, weight_bounds=multiples).weights.max()
            < 1.002 * high
        )


def test_the_tightest_cap_of_a_trimming_is_the_mean():
    with pytest.raises(uq.InputError, match=r"at most 2\.5\.$"):
        uq.external_sample(weights=[1, 2, 3, 4]).calibrate(weight_bounds=(None, 2))


@pytest.mark.parametrize(
    ("caps", "message"),
    [
        ((5, 5), "below the upper"),
        (("3x", "2x"), "below the upper"),
        ((50, "2x"), "come to 50 and"),
        ((None, None), "at least one"),
        ((1, 2, 3), "LOW,HIGH"),
        (7, "LOW,HIGH"),
        ((np.nan, 4), "LOW,HIGH"),
        ("1,many", "not a number"),
        (None, "or `weight_bounds`"),
    ],
)
def test_refusals(caps, message):
    with pytest.raises(uq.InputError, match=message):
        SAMPLE.calibrate(weight_bounds=caps)


def test_a_study_caps_each_sample():
    frame = uq.mu284()
    design, y = uq.design(size=frame["P85"][:9], n=4), frame["RMT85"][:9]
    options = {"total": frame["S82"][:9], "methods": ["deville_1"], "approximations": []}
    study = uq.compare(design, y, 20, 1, weight_bounds=(None, 2), **options)
    assert "Some sample cannot be calibrated. No weights that are at most 2 meet" in str(study)


@pytest.mark.parametrize(
    ("weights", "caps", "tightest"),
    [
        ([1, 2, 3.0000008], (None, 1), "at most 2.001."),  # the mean is a hair over 2
        ([1, 2, 3, 4], (3, 3.5), "from 2.5 to 3.5."),  # the upper cap need not move
    ],
)
def test_the_tightest_caps_are_rounded_outwards_and_move_no_more_than_they_must(
    weights, caps, tightest
):
    with pytest.raises(uq.InputError, match="keep their sum") as caught:
        uq.external_sample(weights=weights).calibrate(weight_bounds=caps)
    assert str(caught.value).endswith(tightest)


def test_a_row_that_has_a_weight_only_in_replicates_is_not_in_the_mean():
    given = {"replicate_weights": [[1, 2, 9, 0], [2, 1, 8, 1]], "replicate_scale": 1}
    sample = uq.external_sample(weights=[1, 2, 9, 0], **given).calibrate(weight_bounds=",1.5x")
    assert sample.weights == pytest.approx([2, 4, 6, 0])


def test_a_studys_capped_variances_are_those_of_its_samples():
    size, y = np.array([2, 3, 5, 8, 9, 12, 13]), np.array([9, 2, 7, 3, 8, 20, 11])
    design, totals, variances, chances = uq.design(size=size, n=3), [], [], []
    for units in map(list, itertools.combinations(range(7), 3)):
        sample = design.sample(units).calibrate(np.ones(3), [7], weight_bounds=",1.3x")
        total = sample.total(y[units])
        totals.append(total.value)
        variances.append(total.variance)
        chances.append(design.probability(units))
    options = {"methods": ["deville_1"], "approximations": [], "margin": ["all"] * 7}
    case = uq.compare(design, y, weight_bounds=",1.3x", exact=True, **options).cases[1]
    wanted = np.dot(chances, variances) / np.cov(totals, aweights=chances, ddof=0) - 1
    assert case.figure("deville_1", "relative_bias").value == pytest.approx(wanted)


def test_the_scale_of_the_weights_does_not_change_the_tightest_caps():
    shares = {"sex": {"f": 70, "m": 30}, "age": {"a": 55, "b": 25, "c": 20}}
    poll, messages = uq.external_sample(weights=np.ones(120)), []
    for units in (120, 2.5e8):
        with pytest.raises(uq.InputError, match="tightest") as caught:
            poll.calibrate(
                ROWS, shares, "raking", shares=True, unit_count=units, weight_bounds=",1.2x"
            )
        messages.append(float(re.search(r",([\d.]+)x", str(caught.value))[1]))
    assert messages[0] == pytest.approx(messages[1], abs=0.002)


def test_trimming_after_a_calibration_says_that_it_undoes_the_targets():
    with pytest.warns(uq.UnequalWarning, match="off the targets"):
        SAMPLE.calibrate(ROWS, TOTALS, "raking").calibrate(weight_bounds=",2x")


def test_only_the_lower_cap_moves_if_that_is_enough():
    """The weights must be w, 20 - 2w and 10 + w. So the upper cap of 15 holds w to 5."""
    x = np.array([[1, 0], [1, 1], [1, 2]])
    with pytest.raises(uq.InputError, match=r"can are from 5 to 15\.$"):
        uq.external_sample(weights=[10] * 3).calibrate(x, [30, 40], weight_bounds=(8, 15))


def test_the_lower_cap_may_have_to_fall_below_every_uncapped_weight():
    """Those are 5, 10 and 15, but an upper cap of 14 holds the first to 4."""
    x = np.array([[1, 0], [1, 1], [1, 2]])
    with pytest.raises(uq.InputError, match=r"can are from 4 to 14\.$"):
        uq.external_sample(weights=[10] * 3).calibrate(x, [30, 40], weight_bounds=(8, 14))


@pytest.mark.parametrize("supplied", [False, True])
@pytest.mark.parametrize(("method", "caps"), [("raking", ",1.2x"), ("linear", "12,24.14")])
def test_caps_that_a_replicate_cannot_meet_get_the_tightest_that_all_can(
    method, caps, supplied, monkeypatch
):
    monkeypatch.setattr("unequal.model.interfaces.pairs._BLOCK_CELLS", 360)  # three replicates
    sample = uq.external_sample(weights=D, cluster=np.arange(120) % 10)
    if supplied:
        made = sample.replicate(method="jackknife").replicate_weights
        sample = uq.external_sample(weights=D, replicate_weights=made, replicate_method="jk1")

    def replicates(caps):
        capped = sample.calibrate(ROWS, TOTALS, method, weight_bounds=caps)
        return (capped if supplied else capped.replicate(method="jackknife")).replicate_weights

    with pytest.raises(
        uq.ConvergenceError, match=r"In replicate \d+: .* every replicate"
    ) as caught:
        replicates(caps)
    low, high, mark = re.search(r"to ([\d.]*),([\d.]+)(x?), which", str(caught.value)).groups()
    assert replicates(f"{low},{high}{mark}") @ X == pytest.approx(np.tile(SUMS, (10, 1)))
    with pytest.raises(uq.ConvergenceError, match="In replicate"):
        replicates(f"{low},{0.997 * float(high)}{mark}")


def test_wider_caps_are_not_advised_where_none_would_do():
    """Without the last row, no positive weights give x a mean of 3.5."""
    x = np.c_[np.ones(4), [1, 2, 3, 8]]
    capped = uq.external_sample(weights=[10] * 4).calibrate(
        x, [40, 140], "raking", weight_bounds=",2x"
    )
    with pytest.raises(uq.ConvergenceError, match=r"Wider caps would not do.*negative weights"):
        capped.replicate(method="jackknife")
