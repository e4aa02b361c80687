"""Targets as people have them: shares, percentages, and counts that were rounded."""

import numpy as np
import pytest

import unequal as uq

DATA = {"sex": list("ffmm") * 3, "age": list("abc") * 4, "zone": list("nnnnnnssssss")}


def weights(totals, each=10, **options):
    return uq.external_sample(weights=np.full(12, each)).calibrate(DATA, totals, **options).weights


def sums(w, name):
    return np.bincount(np.unique(DATA[name], return_inverse=True)[1], w)


@pytest.mark.parametrize("whole", [1, 100])
@pytest.mark.parametrize("units", [None, 150])
def test_shares_and_percentages(whole, units):
    totals = {"sex": {"f": 0.6 * whole, "m": 0.4 * whole}, "age": {"a": 20, "b": 30, "c": 50}}
    w = weights(totals, shares=True, unit_count=units)
    assert sums(w, "sex") == pytest.approx(np.array([0.6, 0.4]) * (units or 120))
    assert sums(w, "age") == pytest.approx(np.array([0.2, 0.3, 0.5]) * (units or 120))


def test_shares_take_their_number_from_a_margin_of_counts():
    w = weights({"sex": {"f": 0.6, "m": 0.4}, "age": {"a": 40, "b": 50, "c": 60}}, shares=["sex"])
    assert sums(w, "sex") == pytest.approx([90, 60])


@pytest.mark.parametrize(
    ("ages", "each"),
    [([40, 40, 41], 10), ([400_000, 400_000, 401_000], 1e5), ([40.11, 40.22, 39.68], 10)],
)
def test_margins_that_differ_by_rounding_are_scaled_to_the_first(ages, each):
    totals = {"sex": {"f": 7 * each, "m": 5 * each}, "age": dict(zip("abc", ages, strict=True))}
    with pytest.warns(uq.UnequalWarning, match="age to .* taken for rounding"):
        w = weights(totals, each)
    assert sums(w, "age") == pytest.approx(np.array(ages) / sum(ages) * 12 * each)


def test_percentages_that_sum_to_99():
    with pytest.warns(uq.UnequalWarning, match="age sum to 99. That is taken for rounding"):
        w = weights({"age": dict.fromkeys("abc", 33)}, shares=True)
    assert w == pytest.approx(np.full(12, 10))


@pytest.mark.parametrize(
    ("totals", "options", "message"),
    [
        ({"sex": {"f": 70, "m": 50}, "age": {"a": 40, "b": 40, "c": 50}}, {}, "age to 130"),
        ({"sex": {"f": 7001, "m": 4999}, "age": {"a": 4001, "b": 4002, "c": 4003}}, {}, "12,006"),
        ({"sex": {"f": 70, "m": 50}}, {"unit_count": 140}, "140, and sex to 120"),
        ({"age": {"a": 30, "b": 30, "c": 30}}, {"shares": True}, "sum to 90, which is not"),
        ({"age": {"a": 33.1, "b": 33.2, "c": 33.3}}, {"shares": True}, "sum to 99.6"),
    ],
)
def test_more_than_rounding_is_scaled_only_on_request(totals, options, message):
    each = 1000 if message == "12,006" else 10
    with pytest.raises(uq.InputError, match=f"{message}.*`scale_margins`"):
        weights(totals, each, **options)
    w, (name, given) = weights(totals, each, scale_margins=True, **options), [*totals.items()][-1]
    stated = np.array([*given.values()])
    assert sums(w, name) == pytest.approx(
        stated / stated.sum() * options.get("unit_count", 12 * each)
    )


def crossed(of_women_in_the_north):
    by_age = dict(
        zip([(s, a) for s in "fm" for a in "abc"], [201, 202, 203, 198, 199, 197], strict=True)
    )
    north = of_women_in_the_north
    by_zone = {("f", "n"): north, ("f", "s"): 203, ("m", "n"): 603 - north, ("m", "s"): 394}
    return {("sex", "age"): by_age, ("sex", "zone"): by_zone}


def test_crossed_margins_that_disagree_on_their_shared_column():
    with pytest.warns(uq.UnequalWarning, match="share a column.*up to 0.3"):
        w = weights(crossed(404), 100)
    assert sums(w, "sex") == pytest.approx([606.5, 593.5], abs=1e-6)
    with pytest.raises(uq.InputError, match="cannot all be met"):
        weights(crossed(420), 100)


def test_shares_need_categories():
    with pytest.raises(uq.InputError, match="none is given"):
        uq.external_sample([0.5] * 2).calibrate([1, 1], [4], shares=True)
    with pytest.raises(uq.InputError, match="names sexx"):
        weights({"sex": {"f": 70, "m": 50}}, shares=["sexx"])


@pytest.mark.parametrize(("figures", "shares"), [([1000] * 39 + [500], False), ([3] * 32, True)])
def test_many_coarse_categories_do_not_excuse_a_large_gap(figures, shares):
    """So many figures could be out by that much together, but hardly ever are."""
    sample, totals = uq.external_sample(weights=[1000] * len(figures)), dict(enumerate(figures))
    with pytest.raises(uq.InputError, match="rounding"):
        sample.calibrate(list(totals), totals, shares=shares, unit_count=40_000)


def test_a_number_of_units_is_doubted_unless_the_weights_average_one():
    asked = {"totals": {"a": 40, "b": 60}, "shares": True, "unit_count": 1e6}
    poll = uq.external_sample(weights=[1] * 4).calibrate(list("aabb"), **asked)  # no warning
    assert poll.weights == pytest.approx([2e5, 2e5, 3e5, 3e5])
    with pytest.warns(uq.UnequalWarning, match="Check their unit"):
        uq.external_sample(weights=[250] * 4).calibrate(list("aabb"), **asked)


@pytest.mark.parametrize("replicated", [False, True])
def test_a_count_that_shares_make_exact_under_equal_weights_gets_no_warning(replicated):
    sample = uq.external_sample(weights=[10] * 12)
    sample = sample.calibrate(DATA, {"sex": {"f": 60, "m": 40}}, shares=True)
    sample = sample.replicate(rng=1) if replicated else sample
    count = sample.total(np.array(DATA["sex"]) == "f")
    assert (count.se, count.ci) == (0, pytest.approx((72, 72)))
    with pytest.warns(uq.UnequalWarning, match="no variation"):
        sample.total(np.zeros(12))
