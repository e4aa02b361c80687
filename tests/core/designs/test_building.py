"""From sizes, probabilities or odds to a design, and what the sampler is then handed."""

import re

import numpy as np
import pytest

import unequal as uq

AB = list("aabb")
FOUR = {"size": [1, 2, 3, 4]}
HALVES = {"pi": [0.5] * 4}
SHARED = FOUR | {"strata": AB, "n": 4}
NO_SHARING = "`allocation` and `proxy` need `strata` and one `n`"


def populations(design):
    return [each.population for each in design.stages.single.strata]


@pytest.mark.parametrize(
    ("arguments", "argument", "message"),
    [
        ({"n": 1}, "size", "got none."),
        (FOUR | HALVES, "size", "got size and pi."),
        ({"pi": []}, "pi", "`pi` is empty"),
        ({"pi": [0, 0]}, "pi", "`pi` is 0 for every unit"),
        (FOUR, "n", "`n` is needed with `size`"),
        ({"odds": [1, 2], "strata": [1, 1]}, "n", "`n` is needed with `odds`"),
        (FOUR | {"n": {"a": 1}}, "n", "`n` gives a size for each stratum, but `strata` is not"),
        (HALVES | {"n": 3}, "n", "`n` is 3, but `pi` sums to 2."),
        (HALVES | {"n": 3, "strata": AB}, "n", "`n` is 3, but `pi` sums to 2."),
        (HALVES | {"n": {"a": 1, "b": 2}, "strata": AB}, "n", "Stratum b: `n` is 2, but `pi`"),
        (HALVES | {"take_all": 1}, "take_all", "`take_all` is a cut-off on `size`"),
        (FOUR | {"n": 2, "allocation": "equal"}, "allocation", NO_SHARING),
        (FOUR | {"n": 2, "proxy": [1] * 4}, "allocation", NO_SHARING),
        (HALVES | {"strata": AB, "allocation": "equal"}, "allocation", NO_SHARING),
        (SHARED | {"n": {"a": 1, "b": 1}, "allocation": "equal"}, "allocation", NO_SHARING),
        (SHARED | {"proxy": [1] * 4}, "proxy", "only when `allocation` is neyman"),
        (SHARED | {"proxy": [1], "allocation": "neyman"}, "proxy", "`proxy` has length 1"),
        (SHARED | {"order": [1]}, "order", "`order` has length 1, but the population has 4"),
        (SHARED | {"strata": [1]}, "strata", "`strata` has length 1, but the population has 4"),
        (SHARED | {"n": 5}, "n", "`n` is 5, but only 4 units have a positive size."),
        (SHARED | {"n": 5, "take_all": 4}, "n", "`n` is 5, but only 4 units have"),
        (SHARED | {"size": [0, 1, 1, 1]}, "n", "`n` is 4, but only 3 units have"),
        (SHARED | {"n": 3}, "n", "2 strata with a `minimum` of 2, and any take-all units, need 4."),
        (SHARED | {"n": 2, "minimum": 1, "take_all": 4}, "n", "need 3."),
        (FOUR | {"n": 2, "take_all": 3}, "n", "is 2, 2 units are at or above `take_all`, and"),
        (FOUR | {"n": 3, "take_all": 1}, "n", "is 3, 4 units are at or above `take_all`, and"),
        (FOUR | {"n": 5, "take_all": 3}, "n", "`n` is 5, but only 4 units have"),
        (SHARED | {"n": {"a": 0, "b": 1}}, "n", "Stratum a: `n` is 0, and every unit needs"),
        ({"odds": [0, 1, 2], "n": 3}, "n", "only 2 units have a positive value of `odds`"),
    ],
)
def test_refusals(arguments, argument, message):
    with pytest.raises(uq.InputError, match=re.escape(message)) as caught:
        uq.design(**arguments)
    assert caught.value.argument == argument
    assert str(caught.value).startswith("Stratum") == message.startswith("Stratum")


@pytest.mark.parametrize(
    ("arguments", "pi", "strata"),
    [
        (FOUR | {"n": 1}, [0.1, 0.2, 0.3, 0.4], {}),
        (FOUR | {"n": 4}, [1] * 4, {}),
        (FOUR | {"n": 2, "take_all": 4}, [1 / 6, 2 / 6, 3 / 6, 1], {}),
        (FOUR | {"n": 4, "take_all": 1}, [1] * 4, {}),
        (FOUR | {"n": 4, "take_all": 3}, [1] * 4, {}),
        (FOUR | {"n": 2, "order": [3, 1, 2, 0]}, [0.2, 0.4, 0.6, 0.8], {}),
        (SHARED, [1] * 4, {"a": 2, "b": 2}),
        (SHARED | {"n": 2, "minimum": 1}, [1 / 3, 2 / 3, 3 / 7, 4 / 7], {"a": 1, "b": 1}),
        (SHARED | {"n": 3, "minimum": 1, "take_all": 4}, [1 / 3, 2 / 3, 1, 1], {"a": 1, "b": 2}),
        (HALVES | {"n": 2}, [0.5] * 4, {}),
        (HALVES | {"n": 2, "strata": AB}, [0.5] * 4, {"a": 1, "b": 1}),
        (HALVES | {"strata": AB}, [0.5] * 4, {"a": 1, "b": 1}),
        ({"pi": [0.5000001] * 2}, [0.5] * 2, {}),
        ({"odds": [1, 2, 3], "n": 2}, [5 / 11, 8 / 11, 9 / 11], {}),
        ({"odds": [1, 2, 3], "n": 3}, [1] * 3, {}),
    ],
)
def test_probabilities(arguments, pi, strata):
    design = uq.design(**arguments)
    assert design.pi == pytest.approx(pi, rel=1e-10)
    assert design.strata == strata
    assert (design.N, design.n) == (len(pi), round(sum(pi)))


@pytest.mark.parametrize(
    ("arguments", "pi"),
    [
        ({"size": [1, 0, 3, 0], "n": 1}, [0.25, 0, 0.75, 0]),
        ({"size": [1, 0, 3, 0, 50], "n": 2}, [0.25, 0, 0.75, 0, 1]),
        ({"odds": [0.1, 0, 0.3, 0], "n": 1}, [0.25, 0, 0.75, 0]),
        ({"odds": [0.1, 0, 0.3, 0], "n": 2}, [1, 0, 1, 0]),
        ({"pi": [0.5, 0, 0.5, 0], "strata": list("abab")}, [0.5, 0, 0.5, 0]),
        ({"size": [1, 0, 3, 0], "strata": list("abab"), "n": {"a": 1, "b": 0}}, [0.25, 0, 0.75, 0]),
        ({"size": [0.1, 0, 0.3, 0], "strata": AB, "n": 2}, [1, 0, 1, 0]),
    ],
)
def test_units_that_are_never_drawn(arguments, pi):
    with pytest.warns(uq.UnequalWarning, match="^2 of the units .* first at position 1:"):
        design = uq.design(**arguments)
    assert design.pi == pytest.approx(pi)
    assert sum(each.N for each in populations(design)) == sum(0 < each < 1 for each in pi)


def test_a_random_size_keeps_its_probabilities():
    design = uq.design("poisson", pi=[0.5, 0.25, 0.5, 0.5], strata=AB)
    assert repr(design) == "Design(poisson, N=4, n=1.75, certain=0, strata=2)"
    assert repr(dict(design.strata)) == "{'a': 0.75, 'b': 1}"
    assert repr(uq.design("poisson", pi=[1, 0.5, 0.5])) == "Design(poisson, N=3, n=2, certain=1)"


def test_samplers_of_equal_probabilities():
    with pytest.warns(uq.UnequalWarning, match="srs ignores `size`"):
        assert uq.design("srs", n=2, **FOUR).pi.tolist() == [0.5] * 4
    with pytest.warns(uq.UnequalWarning, match="srs ignores `size`"):
        uq.design("srs", allocation="neyman", proxy=[1, 2, 3, 4], **SHARED)
    assert uq.design("srs", size=[3], n=1).pi.tolist() == [1]
    assert uq.design("srs", n=2, take_all=4, **FOUR).pi == pytest.approx([1 / 3] * 3 + [1])
    assert uq.design("srs", pi=[1, 0.5, 0.5]).pi.tolist() == [1, 0.5, 0.5]
    with pytest.raises(uq.InputError, match="srs needs `pi` to be the same"):
        uq.design("srs", pi=[0.5 - 1e-8, 0.5 + 1e-8])


def test_sizes_are_kept_as_a_copy():
    size = np.array([1.0, 3.0])
    design = uq.design(size=size, n=1)
    size[0] = 9
    assert design.stages.single.size.tolist() == [1, 3]
    assert uq.design(**HALVES).stages.single.size is None


def test_odds_and_random_numbers_follow_their_units():
    order = {"n": 1, "order": [2, 0, 1]}
    (given,) = populations(uq.design(odds=[1, 2, 3], **order))
    assert (given.odds.tolist(), given.prn, given.arrivals) == ([2, 3, 1], None, None)
    (given,) = populations(uq.design("pareto", size=[1, 2, 3], prn=[0, 0.5, 0.9], **order))
    assert (given.prn.tolist(), given.odds) == ([0.5, 0.9, 0], None)


@pytest.mark.parametrize(
    ("prn", "message"),
    [([0, 1], "outside .* position 1"), ([0, -0.1], "outside .* position 1"), ([0], "length 1")],
)
def test_bad_random_numbers(prn, message):
    with pytest.raises(uq.InputError, match=f"`prn` .*{message}"):
        uq.design("pareto", size=[1, 2], n=1, prn=prn)


def test_what_a_sampler_does_not_take():
    with pytest.raises(uq.UnsupportedError, match=r"pareto takes no `odds`; .*max_entropy"):
        uq.design("pareto", odds=[1, 2], n=1)
    with pytest.raises(uq.UnsupportedError, match=r"sampford takes no `prn`; .*pareto"):
        uq.design("sampford", size=[1, 2], n=1, prn=[0.1, 0.2])


@pytest.mark.parametrize(
    ("arguments", "size", "n", "positions"),
    [
        ({"size": [0, 9, 0.5, 1], "n": 2}, [9, 0.5, 1], 2, [1, 2]),
        ({"size": [0, 9, 0.5, 1], "n": 2, "take_all": 9}, [0.5, 1], 1, [0, 1]),
        ({"pi": [0, 1, 0.5000001, 0.5000001]}, [1, 0.5, 0.5], 2, [1, 2]),
    ],
)
def test_a_streaming_sampler_sees_the_sizes_arrive(arguments, size, n, positions):
    with pytest.warns(uq.UnequalWarning, match="zero"):
        (given,) = populations(uq.design("chao", **arguments))
    assert given.arrivals.size == pytest.approx(size, rel=1e-10)
    assert (given.arrivals.n, given.arrivals.positions.tolist()) == (n, positions)
