"""Rotating and resizing a sample."""

import re

import numpy as np
import pytest

import unequal as uq
from unequal.designs.changing.rotation import rotated


class Shift(uq.Sampler):
    """Moves the sample along the list, and says that each step replaces `rate` units."""

    name = "shift"
    rotates = True

    def __init__(self, rate=1.0):
        super().__init__()
        self.rate, self.aims, self.counts = rate, [], []

    def draw(self, population, rng):
        return np.arange(population.n)

    def rotate(self, population, units, steps, rng):
        self.counts.append(steps)
        return (units + steps) % population.N

    def steps_for(self, population, replaced):
        self.aims.append(replaced)
        steps = round(replaced / self.rate)
        return steps, steps * self.rate


class Constant(np.random.Generator):
    def __init__(self, value):
        super().__init__(np.random.PCG64(1))
        self.value = value

    def random(self):
        return self.value


def rotate(aim, uniform, strata=1, rate=1.0):
    """Replace `aim` units in each stratum of 16 in 32, where a fresh draw replaces 8."""
    sampler = Shift(rate)
    design = uq.design(sampler, pi=[0.5] * 32 * strata, strata=np.repeat(range(strata), 32))
    after = design.rotate(design.draw(1).units, share=aim / 16, rng=Constant(uniform))
    assert after.steps == sum(sampler.counts)
    return sampler


@pytest.mark.parametrize(
    ("aim", "rate", "uniform", "steps"),
    [
        (1.17, 1, 0, 1),  # 14.5% short, which is near enough
        (1.18, 1, 0, 2),
        (1.25, 1, 0.249, 2),
        (1.25, 1, 0.25, 1),
        (1.625, 1, 0.374, 1),
        (1.625, 1, 0.375, 2),
        (0.25, 1, 0.249, 1),
        (0.25, 1, 0.25, 0),
        (0.625, 1, 0.374, 0),
        (0.625, 1, 0.375, 1),
        (2.5, 2, 0.249, 2),
        (2.5, 2, 0.25, 1),
        (1.25, 2, 0.374, 0),
        (1.25, 2, 0.375, 1),
        (0.3125, 0.5, 0.374, 0),
        (0.3125, 0.5, 0.375, 1),
        (0.5625, 1, 0.437, 0),
        (0.5625, 1, 0.4375, 1),
    ],
)
def test_steps_meet_the_share_on_average(aim, rate, uniform, steps):
    assert rotate(aim, uniform, rate=rate).counts == [steps]


def test_the_other_side_is_sought_by_doubling():
    assert rotate(1.1875, 0).aims == [1.1875, 1.1875, 1.375, 1.75]
    assert rotate(0.75, 0).aims == [0.75, 0.75, 0.5]


def test_rounding_is_passed_to_the_next_stratum():
    sampler = rotate(4.375, 0, strata=3)
    assert (sampler.aims, sampler.counts) == ([4.375, 4.75, 4.125], [4, 5, 4])
    assert rotate(7.375, 0, strata=2).aims == pytest.approx([7.375, 0.95 * 8])


def test_strata_turn_over_by_their_room():
    sampler = Shift()
    design = uq.design(sampler, pi=[0.25] * 16 + [0.5] * 20, strata=[1] * 16 + [2] * 20)
    design.rotate(design.draw(1).units, share=4 / 14 * 4 / 3, rng=Constant(0.0))
    assert sampler.aims[:2] == pytest.approx([2, 10 / 3])  # 16/3 units, shared 3 : 5


def test_a_stratum_that_is_on_its_aim_is_not_rounded():
    sampler = Shift()
    design = uq.design(sampler, pi=[0.5] * 10, strata=[1] * 8 + [2] * 2)
    design.rotate(design.draw(1).units, share=1.0005 / 4, rng=Constant(0.0))
    assert sampler.counts == [1, 1]


def test_version_1_never_rounds_at_random_nor_owes_less_than_nothing():
    sampler = Shift()
    design = uq.design(sampler, pi=[0.5] * 10, strata=[1] * 8 + [2] * 2)
    before = design.draw(1).units
    rotated(design.stages.single, before, None, 0.15, Constant(0.0), round_at_random=False)
    assert (sampler.aims, sampler.counts) == (pytest.approx([0.6, 0]), [1, 0])


def test_the_largest_share():
    assert rotate(0.475 * 16, 0).counts == [8]
    design = uq.design(Shift(), pi=[1, 0.5, 0.5, 0.5, 0.5])
    with pytest.raises(uq.InputError, match=r"`share` is 0\.317, but at most 0\.316 of"):
        design.rotate([0, 1, 2], share=0.317)


@pytest.mark.parametrize(("steps", "left", "joined"), [(0, [], []), (1, [1, 4], [2, 5])])
def test_who_leaves_and_joins(steps, left, joined):
    design = uq.design(Shift(), pi=[1, 0.5, 0.5, 1, 0.5, 0.5], strata=list("aaabbb"))
    after = design.rotate([0, 1, 3, 4], steps)
    assert (after.left.tolist(), after.joined.tolist(), after.steps) == (left, joined, 2 * steps)


def test_rotation_refuses_and_warns(monkeypatch):
    design = uq.design(Shift(), pi=[0.5] * 2)
    for both_or_neither in ({}, {"steps": 1, "share": 0.1}):
        with pytest.raises(uq.InputError, match="either `steps` or `share`"):
            design.rotate([0], **both_or_neither)
    with pytest.raises(uq.UnsupportedError, match=r"pareto does not rotate; .*rotation_1"):
        uq.design("pareto", pi=[0.5] * 2).rotate([0], 1)
    monkeypatch.setattr(Shift, "caveat", lambda _: "Take care.")
    with pytest.warns(uq.UnequalWarning, match="Take care"):
        design.rotate([0], 1)


PLAIN = {"pi": [0.5] * 4 + [1]}
LAYERED = {"pi": [0.5] * 4 + [1, 0.5, 0.5], "strata": list("aaaaabb")}


@pytest.mark.parametrize(
    ("frame", "n", "pi", "steps"),
    [
        (PLAIN, 2, [0.25, 1], 1),
        (PLAIN, 3, [0.5] * 2 + [1], 0),
        (PLAIN, 4, [0.75] * 3 + [1], 1),
        (PLAIN, 5, [1] * 5, 2),
        (LAYERED, {"a": 4}, [0.75] * 3 + [1, 0.5], 1),
        (LAYERED, {"a": 2, "b": 2}, [0.25, 1, 1, 1], 2),
    ],
)
def test_resizing(frame, n, pi, steps):
    design = uq.design("procedure_2", **frame)
    before = design.draw(1).units
    after = design.resize(before, n, rng=1)
    assert after.pi == pytest.approx(pi)
    assert after.steps == len(after.left) + len(after.joined) == steps
    assert {*before, *after.joined} - {*after.left} == {*after.units}


@pytest.mark.parametrize(
    ("frame", "n", "message"),
    [
        (PLAIN, 1, "`n` must be from 2 to 5; got 1."),
        (PLAIN, 6, "`n` must be from 2 to 5; got 6."),
        (PLAIN, {"a": 2}, "`n` must be one number, or with strata"),
        (LAYERED, 4, "`n` must be one number, or with strata"),
        (LAYERED, {"b": 3}, "`n` must be from 1 to 2; got 3."),
        (LAYERED, {"c": 2}, "no uncertain units to resize in: c."),
    ],
)
def test_impossible_sizes(frame, n, message):
    design = uq.design("procedure_2", **frame)
    with pytest.raises(uq.InputError, match=re.escape(message)):
        design.resize(design.draw(1).units, n)


def test_the_largest_share_is_rounded_down():
    with pytest.raises(uq.InputError, match=r"at most 0\.712 of"):  # 0.95 * 0.75
        uq.design(Shift(), pi=[0.25] * 4).rotate([0], share=0.8)


@pytest.mark.parametrize(
    ("aim", "uniform", "steps"), [(0.25, 0.749, 0), (0.25, 0.75, 1), (0.5, 0.499, 0), (0.5, 0.5, 1)]
)
def test_no_step_is_the_other_side_of_a_sampler_that_always_takes_one(
    monkeypatch, aim, uniform, steps
):
    def steps_for(self, population, replaced):
        self.aims.append(replaced)
        return 1, 1.0

    monkeypatch.setattr(Shift, "steps_for", steps_for)
    sampler = rotate(aim, uniform)
    assert (sampler.aims, sampler.counts) == ([aim, aim], [steps])


def test_just_near_enough(monkeypatch):
    monkeypatch.setattr("unequal.designs.changing.rotation._NEAR_ENOUGH", 0.25)
    assert rotate(4, 0, rate=5).counts == [1]
