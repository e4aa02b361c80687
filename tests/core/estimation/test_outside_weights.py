"""The weights, counts and replicates that come with an outside sample.

Figures marked R are from survey 4.1: `svydesign(nest = TRUE)`, and `svrepdesign(mse = TRUE)`.
"""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.linalg import hadamard

import unequal as uq


def replicated(weights, replicates, scale=0.25):
    return uq.external_sample(weights=weights, replicate_weights=replicates, replicate_scale=scale)


def test_a_row_of_weight_0_keeps_its_cluster():
    design = {"strata": [1, 1, 1, 1, 2, 2], "cluster": [1, 1, 2, 3, 1, 2]}
    sample = uq.external_sample(weights=[10, 12, 9, 0, 20, 15], **design)
    assert sample.total([3, 5, 8, 6, 4, 9]).se == pytest.approx(99.14131328563, 1e-11)  # R
    with pytest.raises(uq.InputError, match="all 0"):
        uq.external_sample(weights=[0, 0])


def test_negative_weights_are_used_with_a_warning():
    with pytest.warns(uq.UnequalWarning, match="1 of the weights given is negative, down to -2"):
        sample = uq.external_sample(weights=[10, -2, 10, 10])
    mean = sample.mean([3, 5, 4, 6])
    assert [mean.value, mean.se] == pytest.approx([30 / 7, 0.8934643222152], 1e-11)  # R


@pytest.mark.parametrize(
    "design",
    [
        {"population_size": 100.4, "weights": [25.1] * 4},
        {"population_size": [100.4] * 4},
        {"population_size": {"a": 100.4}, "strata": list("aaaa")},
        {"population_size": 100.4, "pi": [4 / 100.4] * 4},
    ],
)
@pytest.mark.parametrize("method", [None, "naive"])
def test_an_estimated_count_need_not_be_whole(design, method):
    total = uq.external_sample(**design).total([3, 5, 4, 6], method)
    assert [total.value, total.se] == pytest.approx([451.8, 63.50380566024], 1e-11)  # R


def test_estimated_counts_by_stratum_and_at_a_later_stage():
    sample = uq.external_sample(strata=list("aabb"), population_size={"b": 9.5, "a": 4.5})
    assert sample.weights == pytest.approx([2.25, 2.25, 4.75, 4.75])
    first = uq.external_sample([0.5] * 4, cluster=list("aabb"))
    assert first.then(population_size=4.5).weights == pytest.approx([4.5] * 4)


@pytest.mark.parametrize("size", [0.1, [0.1, 0.1], {"a": 0.1}])
def test_a_sampling_fraction_is_no_count(size):
    with pytest.raises(uq.InputError, match="For a sampling fraction, give `pi`"):
        uq.external_sample(
            strata=["a", "a"] if isinstance(size, dict) else None,
            weights=[10, 10],
            population_size=size,
        )


@pytest.mark.parametrize(
    ("pi", "weights", "strata", "message"),
    [
        ([0.5] * 4, [20] * 4, None, "are 10 times the 1/π of the stages described, which"),
        ([0.5] * 4, [4] * 4, None, "are 2 times"),
        ([1, 1, 0.1, 0.1], [1.6, 1.6, 10, 10], None, "1.6 times .* in 2 of the 4 rows"),
        ([0.1, 0.1, 0.5, 0.5], [10, 10, 6, 6], list("aabb"), "3 times .* in 2 of the 4 rows"),
    ],
)
def test_weights_far_above_the_design_point_to_a_stage_left_out(pi, weights, strata, message):
    with pytest.warns(uq.UnequalWarning, match=message):
        uq.external_sample(pi, weights=weights, strata=strata)


def test_weights_that_fit_the_design_get_no_warning():
    uq.external_sample([0.5] * 4, weights=[3.5] * 4)  # nonresponse
    uq.external_sample([0.5] * 4, weights=[8, 0, 0, 0])  # the nonrespondents are in the file
    uq.external_sample([0.001] * 4, weights=[1e4] * 4)  # the first stage has all the variance
    first = uq.external_sample([0.5] * 4, weights=[20] * 4, cluster=list("aabb"))
    first.then([0.1] * 4).total([1, 2, 3, 5])
    with pytest.warns(uq.UnequalWarning, match="are 5 times"):
        first.then([0.5] * 4)


W = np.array([100.0, 100, 150, 150])
FACTORS = np.array([[2, 0, 2, 0], [2, 0, 0, 2], [0, 2, 2, 0], [0, 2, 0, 2]])


@pytest.mark.parametrize(
    ("weights", "replicates", "message"),
    [
        (W, FACTORS, "seem to be factors"),
        (W / W.mean(), FACTORS, "seem to be factors"),
        (W, FACTORS * W * 100, "on average 100 times"),
        (W, FACTORS * W / 10, "on average 0.1 times"),
        (W, FACTORS * W * 3, "on average 3 times"),
        (W, FACTORS * W * [[1], [100], [1], [1]], "number 2 is far"),
        (W, FACTORS * W * [[1], [1], [0.01], [1]], "number 3 is far"),
        (W, FACTORS * W * [[1], [1], [1], [0]], "number 4 is far"),
    ],
)
def test_replicates_on_another_scale_get_a_warning(weights, replicates, message):
    with pytest.warns(uq.UnequalWarning, match=message):
        replicated(weights, replicates)


def test_replicates_on_the_scale_of_the_weights_get_none():
    assert replicated(W, FACTORS * W).total([3, 5, 4, 9]).se ** 2 == pytest.approx(200**2 + 750**2)
    replicated(np.ones(4), FACTORS)  # factors and weights are then the same
    replicated(W / W.mean(), FACTORS * W / W.mean())
    uneven = np.array([1, 1, 1, 1000])
    replicated(uneven, (1 - np.eye(4)) * uneven * 4 / 3)
    replicated(np.full(40, 5), np.eye(40) * 200, 1 / (40 * 39))  # random groups


@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame, dict])
@pytest.mark.parametrize("count", [4, 3])
def test_the_columns_of_a_data_frame_are_the_replicates(container, count):
    """The total is 530, and the replicates' are 4/3 of 520, 430, 470 and 170."""
    w, y = np.array([10.0, 20, 30, 40]), [1, 5, 2, 9]
    variance = 0.75 * ((np.array([520, 430, 470, 170])[:count] * 4 / 3 - 530) ** 2).sum()
    rows = ((1 - np.eye(4)) * w * 4 / 3)[:count]
    columns = container({f"r{k}": row for k, row in enumerate(rows)})
    for replicates in (columns, rows):
        assert replicated(w, replicates, 0.75).total(y).variance == pytest.approx(variance)


def test_a_data_frame_whose_length_is_not_the_samples_is_read_by_rows():
    rows = (FACTORS * W)[:3]
    assert np.array_equal(replicated(W, pd.DataFrame(rows)).replicate_weights, rows)
    with pytest.raises(uq.InputError, match=r"shape \(4, 3\).*or a data frame"):
        replicated(W, rows.T)


def test_the_callers_array_is_neither_kept_nor_frozen():
    rows = FACTORS * W
    sample = replicated(W, rows)
    rows[:] = 0
    assert np.array_equal(sample.replicate_weights, FACTORS * W)


def jackknife(stratum, cluster):
    """Give the factors that delete each cluster in turn."""
    factors = []
    for deleted in np.unique(cluster):
        within = stratum == stratum[cluster == deleted][0]
        m = len(set(cluster[within]))
        factors.append(np.where(within, (cluster != deleted) * m / (m - 1), 1))
    return np.array(factors)


ROWS = np.arange(60)
SIGNS = hadamard(8)[:, 1 + ROWS // 10] * (-1) ** (ROWS // 5)


@pytest.mark.parametrize("decimals", [15, 4, 2, 1])
@pytest.mark.parametrize(
    ("factors", "df"),
    [
        (jackknife(ROWS // 10, ROWS // 5), 6),
        (jackknife(ROWS // 20, ROWS // 5), 9),
        (1 + SIGNS, 6),
        (1 + 0.7 * SIGNS, 6),
    ],
    ids=["pairs", "fours", "brr", "fay"],
)
def test_degrees_of_freedom_are_the_rank_less_one(factors, df, decimals):
    """Each is R's `degf` of the weights before they are rounded."""
    w = 10 + ROWS * 7 % 13 + 1 / 3
    assert replicated(w, (factors * w).round(decimals)).total(ROWS).df == df


def test_the_rank_of_few_or_whole_weights():
    w, k = np.array([10, 10, 20, 20, 15, 15]), np.arange(6)
    total = replicated(w, jackknife(k // 2, k) * w, 0.5).total([1, 5, 2, 9, 4, 6])
    assert (total.df, total.se) == (3, pytest.approx(148.6606874732, 1e-11))  # R
    assert replicated(np.ones(6), jackknife(k // 2, k)).total(k).df == 3
    assert replicated(w, np.tile(jackknife(k // 2, k) * w, (2, 1))).total(k).df == 3
    assert replicated(W, FACTORS[:1] * W).total([1, 2, 3, 4]).df == 1
    uneven = np.array([1, 1, 500, 500, 900, 900]) * np.pi
    assert replicated(uneven, jackknife(k // 2, k) * uneven).total(k).df == 3
