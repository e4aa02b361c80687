"""Outside samples and bare arrays: what is accepted, and what each refusal names."""

import numpy as np
import pytest

import unequal as uq

HALVES, Y = [0.5, 0.5], [1.0, 3.0]
JOINT = np.array([[0.5, 0.2], [0.2, 0.5]])
STRATA = {"strata": list("aabb"), "population_strata": list("aaaabbbb")}


class Echo(uq.Estimator):
    """Keeps what it was handed."""

    name = "echo"
    fixed_size = False

    def __init__(self):
        super().__init__()
        self.seen = []

    def estimate(self, data):
        self.seen.append(data)
        return (data.u**2).sum(axis=-1)


@pytest.mark.parametrize(
    ("pi", "arguments", "message"),
    [
        ([], {}, "`pi` is empty"),
        ([0.5, 0], {}, r"outside \(0, 1\] at position 1"),
        (HALVES, {"strata": ["a"]}, "`strata` has length 1"),
        (HALVES, {"order": [1]}, "`order` has length 1"),
        (HALVES, {"population_size": 1}, "2 or more; got 1"),
        (HALVES, {"population_size": 5, "population_pi": [0.5] * 4}, "has length 4, but"),
        (HALVES, {"strata": list("aa"), "population_size": 4}, "one count for each"),
        (HALVES, {"strata": list("aa"), "population_pi": [0.5] * 4}, "needs `population_strata`"),
        ([0.5] * 4, STRATA | {"population_pi": [0.5] * 7}, "`population_strata` has length 8"),
        ([0.5] * 4, STRATA | {"population_pi": [0.5] * 4 + [0] * 4}, "Stratum b is in only one"),
        (HALVES, STRATA | {"strata": list("aa"), "population_pi": [0.5] * 8}, "Stratum b is in"),
        (HALVES, {"population_pi": [0.5] * 6}, "sums to 3, but the sample has 2"),
        (HALVES, {"population_pi": [0.5] * 3 + [0.51]}, "sums to 2.01, but a design of fixed"),
        (HALVES, {"population_pi": [1, 0.5, 0.5]}, "has 1 certainty units, but the sample 0"),
        (
            [0.5, 0.500003],
            {"population_pi": [0.5] * 4},
            "not among the population's π at position 1",
        ),
        ([0.5], {"population_pi": [0, 0], "random_size": True}, "no unit that is not certain"),
        (HALVES, {"population_units": [0, 1]}, "Give that too"),
        (HALVES, {"population_pi": [0.5] * 4, "population_units": [0]}, "the shape of `pi`"),
        (HALVES, {"population_pi": [0.5] * 4, "population_units": [1, 1]}, "repeats a unit"),
        (HALVES, {"population_pi": [0.5] * 4 + [0], "population_units": [0, 4]}, "does not match"),
        (HALVES, {"population_pi": [0] + [0.5] * 4, "population_units": [0, 4]}, "does not match"),
        (HALVES, {"joint": np.full((3, 3), 0.5)}, "give the 2 × 2 matrix"),
        (HALVES, {"joint": JOINT * [[1, 0], [0, 1]]}, r"outside \(0, 1\]"),
        (HALVES, {"joint": JOINT + np.diag([0, 3e-6])}, "diagonal that is not π at position 1"),
        (HALVES, {"joint": JOINT + [[0, 5e-7], [0, 0]]}, "not symmetric"),  # noqa: RUF005
    ],
)
def test_a_description_that_cannot_hold_is_refused(pi, arguments, message):
    with pytest.raises(uq.InputError, match=message):
        uq.external_sample(pi, **arguments)


@pytest.mark.parametrize(
    ("y", "pi", "message"),
    [
        ([1, 2, 3], HALVES, "`y` has length 3"),
        (np.empty((0, 2)), HALVES, "`y` is empty"),
        ([Y] * 3, [HALVES] * 2, r"shape \(3, 2\), but `pi` has \(2, 2\)"),
        (Y, [0.5, 0], "outside"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(y, pi, message):
    with pytest.raises(uq.InputError, match=message):
        uq.estimate_variance(y, pi)


def test_figures_saved_to_six_decimals_are_accepted():
    third = 0.333333
    sample = uq.external_sample(
        [third, third], population_pi=[third] * 6, joint=[[1 / 3, 0.066667], [0.06666701, 1 / 3]]
    )
    for method in ("berger", "syg"):
        assert sample.total(Y, method).variance == pytest.approx(24, 1e-4)


def test_an_estimator_is_handed_its_stratum_in_list_order():
    pi = np.array([0.0, 0.2, 1, 0.8, 0.4, 0.6, 1, 0.25, 0.75, 0.5, 0.5])
    strata, units, echo = np.arange(11) > 5, [8, 5, 2, 1, 9, 6], Echo()
    known = {"strata": strata[units], "population_pi": pi, "population_strata": strata}
    uq.external_sample(pi[units], **known, population_units=units).total(units, echo)
    first, second = echo.seen
    assert (first.y.tolist(), first.units.tolist(), first.N) == ([1, 5], [0, 3], 4)
    assert (second.y.tolist(), second.units.tolist(), second.pi.tolist()) == (
        [8, 9],
        [1, 2],
        [0.75, 0.5],
    )
    assert second.population.pi.tolist() == [0.25, 0.75, 0.5, 0.5]
    uq.external_sample(pi[units], **known).total(units, echo)
    assert [each.units.tolist() for each in echo.seen[2:]] == [[3, 0], [1, 2]]
    uq.external_sample([0.5] * 3, order=[2, 0, 1]).total([7, 8, 9], echo)
    assert echo.seen[-1].y.tolist() == [8, 9, 7]


def test_tied_units_are_matched_to_different_units_in_each_sample():
    echo, pi = Echo(), [0.4, 0.6, 0.4, 0.6, 0.6, 0.4]
    uq.estimate_variance([[1, 2, 3]] * 2, [[0.6, 0.4, 0.6], [0.4] * 3], echo, population_pi=pi)
    assert echo.seen[0].units.tolist() == [[1, 0, 3], [0, 2, 5]]


def test_a_random_size_need_not_be_the_sum_or_reach_every_stratum():
    known = {"population_pi": [0.5] * 7, "population_strata": list("aaabbbb"), "random_size": True}
    sample = uq.external_sample(HALVES, strata=list("aa"), **known)
    assert sample.total(Y).variance == 20
    assert uq.external_sample([0.5], random_size=True).total([3]).variance == 18
    with pytest.raises(uq.InputError, match="Stratum c is in only one"):
        uq.external_sample(HALVES, strata=list("ac"), **known)


def test_batches_of_joint_probabilities():
    y, pi = np.array([Y, [2.0, 7.0], [5.0, 1.0]]), np.full((3, 2), 0.5)
    cross = np.array([0.2, 0.125, 0.1])
    joint = np.array([[[0.5, each], [each, 0.5]] for each in cross])
    squares = (2 * y[:, 0] - 2 * y[:, 1]) ** 2
    assert uq.estimate_variance(y, pi, "syg", joint=joint) == pytest.approx(
        (0.25 / cross - 1) * squares
    )
    for given in (pi, HALVES):
        assert uq.estimate_variance(y, given, "syg", joint=JOINT) == pytest.approx(0.25 * squares)
    assert uq.estimate_variance(Y, pi, "syg", joint=JOINT).tolist() == pytest.approx([4] * 3)


def test_a_batch_in_list_order_by_its_population_units():
    echo, known = Echo(), {"population_pi": [0.5] * 4, "population_units": [[3, 0], [1, 2]]}
    uq.estimate_variance([Y, Y], [HALVES] * 2, echo, **known)
    assert echo.seen[0].y.tolist() == [[3, 1], [1, 3]]
    assert echo.seen[0].units.tolist() == [[0, 3], [1, 2]]


def test_negative_variances_are_counted():
    joint = [[0.5, 0.4], [0.4, 0.5]]
    with pytest.warns(uq.UnequalWarning, match="negative variance for 1 of 2 samples"):
        assert uq.estimate_variance([Y, [2, 2]], HALVES, "syg", joint=joint).tolist() == [-6, 0]
    with pytest.warns(uq.UnequalWarning, match=r"negative variance\.$"):
        assert type(uq.estimate_variance(Y, HALVES, "syg", joint=joint)) is float
    assert uq.estimate_variance([2, 2], HALVES) == 0


def test_what_an_estimator_lacks_is_named():
    sample = uq.design("random_systematic", size=np.arange(1, 13), n=3).draw(1)
    with pytest.raises(uq.UnsupportedError, match="random_systematic has none above 10 units"):
        sample.total([1, 2, 3], "syg")
    with pytest.raises(uq.UnsupportedError, match=r"pareto has none\.$"):
        uq.design("pareto", size=[1] * 4, n=2).draw(1).total(Y, "syg")
    for other in (sample, uq.external_sample([0.5] * 3)):
        with pytest.raises(uq.UnsupportedError, match="only to samples drawn by chao"):
            other.total([1, 2, 3], "chao_yates_grundy")
    with pytest.raises(uq.UnsupportedError, match=r"this sample is random\. Use horvitz_thompson"):
        uq.external_sample(HALVES, random_size=True).total(Y, "rosen")
    with pytest.raises(uq.UnsupportedError, match="that of poisson is random"):
        uq.design("poisson", pi=[0.5] * 4).sample([0, 1]).total(Y, "rosen")
