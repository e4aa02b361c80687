"""The conformance checks of a calibration method."""

from collections.abc import Callable

import numpy as np

from unequal.checks.expectations import SIZE, expect, expect_close
from unequal.estimation.outside.sample import external_sample
from unequal.model.inputs.validation import frozen
from unequal.model.interfaces.calibration import Calibration

_NEAR = frozen(np.linspace(-0.2, 0.2, 9))


def leaves_calibrated_weights_alone(method: Calibration) -> None:
    """The factor and its derivative are 1 at 0."""
    g, slope = method.factor(np.zeros(3))
    expect_close(g, np.ones(3), "the factor at 0 is not 1")
    expect_close(slope, np.ones(3), "the derivative at 0 is not 1")


def has_the_derivative_that_it_gives(method: Calibration) -> None:
    """Otherwise the search for the weights may not converge."""
    above, below = (method.factor(_NEAR + step)[0] for step in (1e-6, -1e-6))
    expect_close(method.factor(_NEAR)[1], (above - below) / 2e-6, "the derivative is wrong", 1e-5)


def rises_within_its_bounds(method: Calibration) -> None:
    """Where the factor is defined it never falls, nor passes any `bounds` among its options."""
    with np.errstate(all="ignore"):
        g = method.factor(np.linspace(-20, 20, 401))[0]
    g = g[np.isfinite(g)]
    expect((np.diff(g) >= -1e-12).all(), "the factor falls somewhere")
    lower, upper = getattr(method.options, "bounds", None) or (-np.inf, np.inf)
    expect(lower - 1e-12 <= g.min() and g.max() <= upper + 1e-12, "the factor passes its bounds")


def treats_units_apart(method: Calibration) -> None:
    """A unit's factor depends on its own predictor alone."""
    alone = [method.factor(_NEAR[k : k + 1])[0][0] for k in range(len(_NEAR))]
    expect_close(method.factor(_NEAR)[0], alone, "a factor depends on the other units")


def meets_its_targets(method: Calibration) -> None:
    """The core finds weights with it, on targets that are near the estimates."""
    x = np.column_stack([np.ones(len(SIZE)), SIZE])
    totals = 2 * x.sum(axis=0) * [1.01, 1.02]
    weights = external_sample(np.full(len(SIZE), 0.5)).calibrate(x, totals, method).weights
    expect_close(weights @ x, totals, "the targets are missed")


def applicable(_: Calibration) -> list[Callable[[Calibration], None]]:
    """List the checks, which are the same for every method."""
    return [
        leaves_calibrated_weights_alone,
        has_the_derivative_that_it_gives,
        rises_within_its_bounds,
        treats_units_apart,
        meets_its_targets,
    ]


def unverified(method: Calibration) -> list[str]:
    """Say what the checks leave open."""
    return [
        "Its behaviour on inputs that are much larger or more extreme than those of the checks."
    ]
