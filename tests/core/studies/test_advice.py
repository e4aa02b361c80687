"""The advice gives one verdict on each method, in few lines."""

import re

import numpy as np

import unequal as uq
from unequal.studies.advice import on_approximations, on_estimators
from unequal.studies.measures import Simulated


def exact(value):
    return Simulated(value, np.zeros(1), np.zeros((1, 1)))


def scores(bias=0.0, negative=0.0, coverage=0.95, mse=1.0):
    figures = {"relative_bias": bias, "negative_share": negative, "coverage": coverage, "mse": mse}
    return {measure: exact(value) for measure, value in figures.items()}


def advise(**estimators):
    return list(on_estimators(estimators, 0.95))


def test_a_systematic_design_on_which_every_estimator_is_biased():
    frame = uq.mu284()
    design = uq.design("systematic", size=frame["P85"], n=40)
    case = uq.compare(design, frame["RMT85"], 1000, 1).cases[0]
    names = [each.name for each in case.scored("estimator")]
    assert len(names) > 20
    assert len(case.advice) <= 10
    assert case.advice[1].startswith("No estimator can be recommended")
    avoided = re.findall(r"^Avoid (.*?):", "\n".join(case.advice), re.M)
    assert sorted(", ".join(avoided).split(", ")) == sorted(names)
    others = [line for line in case.advice[1:] if not line.startswith("Avoid")]
    assert not set(names) & set(re.findall(r"\w+", " ".join(others)))


def test_a_common_fault_is_told_once_with_its_range():
    biases = {"a": 0.5, "b": 0.2, "c": 12, "d": 0.3, "e": 0.3, "f": 0.4}
    high = {name: scores(bias) for name, bias in biases.items()}
    assert advise(**high, low=scores(-0.4, coverage=0.8, mse=0.1)) == [
        "No estimator can be recommended for this design: each has a clear fault.",
        "Avoid a, b, c, d, e, f: each is 20% to 1,200% too high on average.",
        "Avoid low: it is 40% too low on average.",
    ]


def test_a_sound_estimator_is_recommended_over_its_rivals():
    assert advise(good=scores(), narrow=scores(coverage=0.9), wild=scores(mse=2.1)) == [
        "Of the estimators with no clear fault, good has the smallest mean squared error. "
        "Its interval covers 95.0%.",
        "Avoid narrow: it covers 90.0%, against 95.0% for good.",
        "Avoid wild: it has over 2 times the mean squared error of good.",
    ]


def test_an_estimator_that_is_often_negative_is_no_yardstick():
    verdict, avoid = advise(negative=scores(negative=0.02, mse=0.1), plain=scores())
    assert "plain has the smallest" in verdict
    assert avoid == "Avoid negative: it is negative in 2.0% of samples."


def test_an_estimator_to_avoid_is_not_called_the_best():
    last = advise(wide=scores(0.5, coverage=0.9), plain=scores(coverage=0.85))[-1]
    assert last.startswith(
        "Even the best estimator's interval undercovers: it reaches 90.0%, not 95%."
    )


def test_an_approximation_that_is_far_off_is_not_called_close():
    assert list(on_approximations({"a": exact(1.5), "b": exact(-0.2)})) == [
        "No approximation is close: even b is off by -20.00%."
    ]
    assert list(on_approximations({"a": exact(1.5), "b": exact(0.02)})) == [
        "The closest approximation is b, off by +2.00%."
    ]
