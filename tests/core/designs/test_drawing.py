"""What a design draws and says of itself, its limits, and samplers that misbehave."""

import math
import re

import numpy as np
import pytest

import unequal as uq
from unequal.model import limits


class Given(uq.Sampler):
    """Returns what it was made with."""

    name = "given"

    def __init__(self, result, **claims):
        super().__init__()
        vars(self).update(claims, result=result)

    def draw(self, population, *_):
        return self.result

    draw_many = trace = draw


def layered(sampler="srs"):
    """Three of the units 0, 2, 4 and 6; one of 1 and 3; and 5 for certain."""
    pi = [0.75, 0.5, 0.75, 0.5, 0.75, 1, 0.75]
    return uq.design(sampler, pi=pi, strata=list("ababaca"))


@pytest.mark.parametrize(
    ("result", "count", "message"),
    [
        ([0], None, "an array of shape (1,), not (3,)"),
        ([0.0, 1.0, 2.0], None, "float64 values, not unit numbers"),
        ([0, 1, 1], None, "the same unit twice"),
        ([0, 0, 1], None, "the same unit twice"),
        ([1, 0, 1], None, "the same unit twice"),
        ([0, -1, 1], None, "a unit outside the population"),
        ([0, 4, 1], None, "a unit outside the population"),
        ([[0, 1, 2], [0]], 2, "samples of different sizes"),
        ([[0, 1, 2]], 2, "an array of shape (1, 3), not (2, 3)"),
        ([[0, 1, 2], [1, 2, 4]], 2, "a unit outside the population"),
        ([[0, 1, 2], [-1, 1, 2]], 2, "a unit outside the population"),
        ([[0, 1, 2], [1, 2, 2]], 2, "the same unit twice"),
    ],
)
def test_what_cannot_be_a_sample(result, count, message):
    design = uq.design(Given(result), pi=[0.75] * 4)
    with pytest.raises(uq.PluginError, match=re.escape(f"The sampler given returned {message}.")):
        design.draw_many(count) if count else design.draw()


def test_draws_are_sorted_and_numbered_as_in_the_list():
    assert uq.design(Given([3, 0, 1]), pi=[0.75] * 4).draw().units.tolist() == [0, 1, 3]
    many = uq.design(Given([[3, 0, 1], [1, 3, 2]]), pi=[0.75] * 4 + [1]).draw_many(2)
    assert many.tolist() == [[0, 1, 3, 4], [1, 2, 3, 4]]
    frame = {"pi": [0.5] * 4, "order": [3, 2, 1, 0]}
    assert uq.design(Given([0]), strata=list("aabb"), **frame).draw().units.tolist() == [1, 3]
    assert uq.design(Given([0, 1]), **frame).draw().units.tolist() == [2, 3]


def test_draws_of_a_random_size():
    design = uq.design(Given([[], [1, 0]], fixed_size=False), pi=[1, 0.5, 0.25])
    assert [each.tolist() for each in design.draw_many(2)] == [[0], [0, 1, 2]]
    assert design.sample([0]).n == 1
    with pytest.raises(uq.PluginError, match="2 samples, not 3"):
        design.draw_many(3)


def test_permanent_random_numbers_fix_one_sample():
    design = uq.design("pareto", pi=[0.5] * 2, prn=[0.9, 0.1])
    assert design.draw_many(1).tolist() == [[1]]
    with pytest.raises(uq.UnsupportedError, match="fix one sample"):
        design.draw_many(2)


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ([0, 5], "has 2 units; the design draws 5."),
        ([0, 1, 2, 3, 4], "lacks the certainty units 5."),
        ([0, 1, 2, 3, 5], "has 2 uncertain units in stratum a; the design draws 3."),
    ],
)
def test_samples_that_are_never_drawn(units, message):
    with pytest.raises(uq.InputError, match=re.escape(message)):
        layered().sample(units)
    assert (layered().probability(units), layered().probability(units, log=True)) == (0, -math.inf)


def test_a_unit_that_is_never_drawn():
    with pytest.warns(uq.UnequalWarning, match="zero"):
        design = uq.design(pi=[0, 0.5, 0.5, 1])
    with pytest.raises(uq.InputError, match="has π = 0"):
        design.sample([0, 3])
    assert design.inclusion([0, 1]) == 0
    assert design.odds == pytest.approx([0, 1, 1, np.inf])


def test_a_sample_is_described_by_stratum():
    with pytest.warns(uq.UnequalWarning, match="not ascending"):
        sample = layered().sample([0, 2, 3, 6, 5])
    (stage,), uncertain = sample.selection.stages, sample.pi < 1
    assert sample.units.tolist() == [0, 2, 3, 5, 6]
    assert stage.stratum[uncertain].tolist() == [0, 0, 1, 0]
    assert stage.position[uncertain].tolist() == [0, 1, 1, 3]
    assert [(each.label, each.N) for each in stage.frames] == [("a", 4), ("b", 2)]
    assert stage.sample_count == 1


def test_a_batch_is_one_selection():
    drawn = [np.array([[0, 1, 2], [1, 2, 3]]), [np.array([1]), np.array([0])]]
    units, selection = layered().stages.single.samples(drawn, 2)
    (stage,) = selection.stages
    assert units.tolist() == [5, 5, 0, 2, 4, 2, 4, 6, 3, 1]
    assert stage.sample_index.tolist() == [0, 1, 0, 0, 0, 1, 1, 1, 0, 1]
    assert stage.stratum[2:].tolist() == [0] * 6 + [1] * 2


@pytest.mark.parametrize(
    ("units", "chance"),
    [([5], 1), ([1], 0.5), ([0, 2], 0.5), ([1, 3], 0), ([0, 2, 4], 0.25), ([0, 1, 2, 5], 0.25)],
)
def test_inclusion(units, chance):
    assert layered().inclusion(units) == pytest.approx(chance)


def test_the_figures_of_a_stratified_design():
    design, units = layered(), [0, 1, 2, 4, 5]
    assert design.probability(units) == pytest.approx(1 / 8)
    assert design.probability(units, log=True) == pytest.approx(-math.log(8))
    assert design.entropy() == pytest.approx(math.log(8))
    assert design.variance([0, 1, 0, 3, 0, 9, 6]) == pytest.approx(12 + 4)
    with pytest.raises(uq.InputError, match="`y` has length 1"):
        design.variance([1])
    design = layered("max_entropy")
    assert design.odds == pytest.approx([3, 1, 3, 1, 3, np.inf, 3])
    assert design.poisson_probabilities == pytest.approx(design.pi)


@pytest.mark.parametrize(
    ("design", "units", "matrix"),
    [
        (layered(), [2, 1, 0], [[0.75, 0.375, 0.5], [0.375, 0.5, 0.375], [0.5, 0.375, 0.75]]),
        (layered(), [2, 0], [[0.75, 0.5], [0.5, 0.75]]),
        (layered(), [3, 1], [[0.5, 0], [0, 0.5]]),
        (uq.design(pi=[0.25, 0.75, 1]), None, [[0.25, 0, 0.25], [0, 0.75, 0.75], [0.25, 0.75, 1]]),
        (uq.design(pi=[1, 0.25, 0.75]), [2, 1], [[0.75, 0], [0, 0.25]]),
        (uq.design("poisson", pi=[0.5, 0.5]), None, [[0.5, 0.25], [0.25, 0.5]]),
    ],
)
def test_joint_probabilities(design, units, matrix):
    assert design.joint(units) == pytest.approx(np.array(matrix))


def test_joint_probabilities_that_are_not_on_offer():
    def design(**claims):
        return uq.design(Given(None, **claims), pi=[0.5, 0.5])

    assert design(exact_joint=True, joint_limit=2).joint().tolist() == [[0.5, 0], [0, 0.5]]
    with pytest.raises(uq.LimitError, match=r"or variance above 1 units\. .*overton"):
        design(exact_joint=True, joint_limit=1).joint()
    with pytest.raises(uq.UnsupportedError, match=r"or variance\. For") as caught:
        design().variance([1, 2])
    assert caught.type is uq.UnsupportedError
    with pytest.raises(uq.UnsupportedError, match="overton is for designs of fixed size"):
        design(fixed_size=False).joint(approximation="overton")


def test_running_out_of_memory():
    def joint(*_):
        raise MemoryError

    with pytest.raises(uq.LimitError, match=r"No memory .* of 4 units"):
        uq.design(Given(None, exact_joint=True, joint=joint), pi=[0.5] * 4).joint()


@pytest.mark.parametrize(
    ("limit", "amount", "ask"),
    [
        ("RETURNED_CELLS", 15, lambda design: design.draw_many(3, 1)),
        ("RETURNED_CELLS", 28, lambda design: design.trace(1)),
        ("JOINT_UNITS", 7, lambda design: design.joint()),
        ("JOINT_UNITS", 2, lambda design: design.joint([0, 1])),
    ],
)
def test_limits(monkeypatch, limit, amount, ask):
    monkeypatch.setattr(limits, limit, amount - 1)
    with pytest.raises(uq.LimitError, match=f": {amount} is past the limit"):
        ask(layered("procedure_1"))


@pytest.mark.parametrize(("removed", "units"), [(False, [0, 2]), (True, [0, 1])])
def test_a_trace_is_numbered_as_in_the_list(removed, units):
    sampler = Given([uq.Step(1, np.array([0.25, 0.75]), removed)])
    sample = uq.design(sampler, pi=[1, 0.5, 0.5]).trace()
    ((unit, chances, backward),) = sample.steps
    assert sample.units.tolist() == units
    assert (unit, chances.tolist(), backward) == (2, [0, 0.25, 0.75], removed)


def test_details():
    sampler = Given(None, details=lambda population: {"N": population.N})
    design, plain = layered(sampler), uq.design(sampler, pi=[0.5, 0.5])
    assert [design.details(label) for label in "abc"] == [{"N": 4}, {"N": 2}, {}]
    assert plain.details() == {"N": 2}
    with pytest.raises(uq.InputError, match="must be one of a, b, c; got None"):
        design.details()
    with pytest.raises(uq.InputError, match="must be left out; got 'a'"):
        plain.details("a")
