"""Wrong calibrations fail the check that is meant for them, and sound ones pass them all."""

import numpy as np
import pytest

import unequal as uq


class Bounds(uq.Options):
    bounds: tuple[float, float] = (0.25, 4.0)


class OneBound(uq.Options):
    bounds: float | None = None


def calibration(factor):
    return type("Plugin", (uq.Calibration,), {"name": "plugin", "factor": lambda _, u: factor(u)})


def bounded(factor):
    def step(self, u):
        return factor(u, *self.options.bounds)

    return type("Plugin", (uq.Calibration,), {"name": "plugin", "Options": Bounds, "factor": step})


def truncated(u, lower, upper):
    return np.clip(1 + u, lower, upper), 1.0 * ((lower < 1 + u) & (1 + u < upper))


def hellinger(u):
    base = np.where(u < 2, 1 - u / 2, np.nan)
    return base**-2, base**-3


def empirical_likelihood(u):
    g = 1 / np.where(u < 1, 1 - u, np.nan)
    return g, g**2


def hyperbolic(u):
    return u + np.hypot(1, u), 1 + u / np.hypot(1, u)


def ones(u):
    return np.ones(u.shape)


WRONG = {
    "leaves_calibrated_weights_alone": {
        "shifted": calibration(lambda u: (2 + u, ones(u))),
        "steep": calibration(lambda u: (1 + 2 * u, 2 * ones(u))),
        "a number for a derivative": calibration(lambda u: (1 + u, 1.0)),
    },
    "has_the_derivative_that_it_gives": {
        "constant": calibration(lambda u: (np.exp(u), ones(u))),
        "far from 0": calibration(lambda u: (np.exp(u), np.exp(np.minimum(u, 3)))),
        "beyond a bound": bounded(lambda u, *ends: (np.clip(1 + u, *ends), ones(u))),
        "other bounds": bounded(
            lambda u, *ends: (truncated(u, *ends)[0], truncated(u, 0.25, 4)[1])
        ),
    },
    "rises_within_its_bounds": {
        "waves": calibration(lambda u: (1 + np.sin(u), np.cos(u))),
        "past a pole": calibration(lambda u: (1 / (1 - u), (1 - u) ** -2)),
        "fixed bounds": bounded(lambda u, *_: truncated(u, 0.25, 4)),
    },
    "reaches_its_bounds": {
        "narrow": bounded(lambda u, *_: truncated(u, 0.9, 1.1)),
        "no pair accepted": type("Plugin", (calibration(hellinger),), {"Options": OneBound}),
    },
    "treats_units_apart": {
        "centred": calibration(lambda u: (1 + u - u.mean(), ones(u))),
        "one branch": calibration(lambda u: (1 + u, ones(u)) if u.min() < 0 else (np.exp(u),) * 2),
    },
    "meets_its_targets": {"flat": calibration(lambda u: (1 + np.tanh(1e3 * u) / 1e3, ones(u)))},
}


@pytest.mark.parametrize(("name", "fault"), [(name, f) for name in WRONG for f in WRONG[name]])
def test_a_wrong_calibration_fails(name, fault):
    (check,) = (each for each in uq.testing.checks(WRONG[name][fault]) if each.name == name)
    with pytest.raises(uq.testing.CheckFailed, match="likely cause"):
        check()


def test_every_check_has_a_wrong_calibration():
    assert {check.name for check in uq.testing.checks("logit", "calibration")} == set(WRONG)


@pytest.mark.parametrize(
    "method", [*map(calibration, (hellinger, empirical_likelihood, hyperbolic)), bounded(truncated)]
)
def test_a_sound_calibration_passes(method):
    for check in uq.testing.checks(method):
        check()
