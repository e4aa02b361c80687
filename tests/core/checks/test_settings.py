"""Each option that has a few values is checked at all of them, in every kind of method."""

from enum import Enum
from typing import Annotated, Literal

import numpy as np
import pytest
from pydantic import Field, create_model, model_validator

import unequal as uq
from helpers.outside_statistics import MeanDeviation
from unequal.checks.settings import few_values
from unequal.checks.suite import settings_of


class Side(Enum):
    LEFT, RIGHT = "left", "right"


class Slip(uq.Options):
    slip: bool = False


class Systematic(uq.Sampler):
    name, Options = "mine", Slip

    def draw(self, population, rng):
        start = rng.random() ** (1 + self.options.slip)
        return np.cumsum(population.pi)[:-1].searchsorted(start + np.arange(population.n))


class Replacing(uq.Estimator):
    name, Options = "mine", Slip

    def estimate(self, data):
        return data.n * data.u.var(axis=-1, ddof=not self.options.slip)


class Draws(uq.Approximation):
    name, Options = "mine", Slip

    def approximate(self, y, population):
        centre = 0 if self.options.slip else y.sum(axis=-1, keepdims=True) / population.n
        return (y / population.pi - centre) ** 2 @ population.pi


class Product(uq.JointApproximation):
    name, Options = "mine", Slip

    def joint(self, a, b, population):
        return a * b * (1 if self.options.slip else 1 - 1 / population.n)


class Student(uq.Interval):
    name, statistics, Options = "mine", ("mean",), Slip

    def bounds(self, data):
        half = data.t(data.n - 1 if self.options.slip else data.df) * data.se
        return data.value - half, data.value + half


class Exponential(uq.Calibration):
    name, Options = "mine", Slip

    def factor(self, u):
        return np.exp(u), np.exp(u * (not self.options.slip))


class Deviation(MeanDeviation):
    name, Options = "mine", Slip

    def linear_term(self, data, weights):
        return super().linear_term(data, weights) * (weights if self.options.slip else 1)


def failures(method):
    messages = []
    for check in uq.testing.checks(method):
        try:
            check()
        except uq.testing.CheckFailed as failure:
            messages.append(str(failure))
    return messages


def calibration(is_wrong, base=uq.Options, **fields):
    def factor(self, u):
        return 1 + u + is_wrong(self.options), np.ones(u.shape)

    options = create_model("Options", __base__=base, **fields)
    return type("Plugin", (uq.Calibration,), {"name": "mine", "Options": options, "factor": factor})


def settings_that_fail(method):
    return {message.partition(", ")[0] for message in failures(method)}


@pytest.mark.parametrize(
    "method", [Systematic, Replacing, Draws, Product, Student, Exponential, Deviation]
)
def test_a_slip_under_another_setting_is_found_and_named(method):
    assert settings_that_fail(method) == {"with slip=True"}


def test_a_setting_that_the_user_gave_stays_fixed():
    assert failures(Exponential(slip=False)) == []
    assert "(slip)" in uq.testing.unverified(Exponential(slip=False))[-1]
    assert "(slip)" not in " ".join(uq.testing.unverified(Exponential))
    assert failures(Exponential(slip=True))[0].startswith("the derivative is not")
    assert settings_that_fail(Exponential()) == {"with slip=True"}


def test_the_other_options_vary_around_those_that_were_given():
    method = calibration(lambda o: o.a and o.k == 3, a=(bool, False), k=(int, 1))
    assert failures(method) == []
    assert settings_that_fail(method(k=3)) == {"with a=True"}


@pytest.mark.parametrize(
    ("annotation", "values"),
    [
        (bool, [False, True]),
        (Side, [Side.LEFT, Side.RIGHT]),
        (Literal["a", 2], ["a", 2]),
        (Annotated[bool, Field(strict=True)] | None, [False, True, None]),
        (Literal["auto"] | float, ["auto"]),
        (float | None, []),
        (tuple[bool, ...], []),
    ],
)
def test_the_values_that_a_type_names(annotation, values):
    assert few_values(annotation) == values


def test_an_option_that_matters_only_under_another_is_reached():
    fields = {"on": (bool, False), "side": (Side, Side.LEFT)}
    method = calibration(lambda o: o.on and o.side is Side.RIGHT, **fields)
    assert settings_that_fail(method) == {"with on=True and side='right'"}


def test_many_options_are_changed_one_at_a_time():
    fields = dict.fromkeys("abcde", (bool, False))
    assert settings_that_fail(calibration(lambda o: o.e, **fields)) == {"with e=True"}
    method = calibration(lambda o: o.a and o.b, **fields)
    assert failures(method) == []
    assert "one at a time" in uq.testing.unverified(method)[-1]


def test_a_samplers_settings_are_kept_few():
    (settings,) = settings_of("procedure_1", "sampler")
    assert [str(each) for each in settings.tried[1:]] == [
        "solver='chen_dempster_liu'",
        "solver='deville'",
        "direction='backward'",
    ]
    assert "they get fewer draws" in " ".join(uq.testing.unverified("procedure_1"))


def test_an_option_may_lack_a_default_or_have_an_alias():
    method = calibration(lambda o: o.form == "b", form=(Literal["a", "b"], Field(alias="shape")))
    assert settings_that_fail(method) == {"with form='b'"}


def test_a_setting_that_is_refused_is_listed_and_not_failed():
    class Exclusive(uq.Options):
        @model_validator(mode="after")
        def _not_both(self):
            if self.a and self.b:
                raise ValueError("not both")
            return self

    method = calibration(lambda o: False, Exclusive, a=(bool, False), b=(bool, False))
    assert failures(method) == []
    assert uq.testing.unverified(method)[-1] == "The settings that it refuses: a=True and b=True."


def test_a_claim_may_follow_an_option():
    class Corrected(uq.Estimator):
        name = "corrected"

        class Options(uq.Options):
            correct: bool = False

        def __init__(self, **options):
            super().__init__(**options)
            self.exact_under_srs = self.options.correct

        def estimate(self, data):
            fraction = data.pi.mean(axis=-1) * self.options.correct
            return (1 - fraction) * data.n * data.u.var(axis=-1, ddof=1)

    assert failures(Corrected) == []
    assert "exact_under_srs" in [check.name for check in uq.testing.checks(Corrected)]


def test_the_command_names_the_settings(cli, register):
    register(Exponential)
    printed = cli("check mine", 1).out
    assert "FAILED  calibration-mine-has_the_derivative_that_it_gives: with slip=True, " in printed
    assert "Other settings that were tried: slip=True." in printed
