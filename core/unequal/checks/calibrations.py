"""The conformance checks of a calibration method."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

import numpy as np

from unequal.checks.settings import with_options
from unequal.checks.trials import Trial, trying
from unequal.estimation.outside.sample import external_sample
from unequal.model.errors import InputError
from unequal.model.inputs.validation import Floats, frozen
from unequal.model.interfaces.calibration import Calibration

#: The predictors reach from -20 to 20, most densely near 0. None but 0 is a round number, since
#: a factor may have a corner at one.
_REACH = np.geomspace(1.1e-3, 19.9, 200)
_PREDICTORS = frozen(np.concatenate([-_REACH[::-1], [0], _REACH]))
_OTHER_BOUNDS = ((0.5, 1.5), (0.8, 6.0), (0.1, 1.2))


def _takes_bounds(method: Calibration) -> bool:
    return "bounds" in method.Options.model_fields


def _variants(method: Calibration) -> Iterator[Calibration]:
    """Yield the method; and if it takes `bounds`, the same with others that it accepts."""
    yield method
    for bounds in _OTHER_BOUNDS if _takes_bounds(method) else ():
        try:
            yield with_options(method, bounds=bounds)
        except InputError:
            continue


def _bounds(method: Calibration) -> tuple[float, float]:
    return getattr(method.options, "bounds", None) or (-np.inf, np.inf)


def _trying(method: Calibration, **given: object) -> AbstractContextManager[Trial]:
    return trying(**given, **({"bounds": _bounds(method)} if _takes_bounds(method) else {}))


def _factor(method: Calibration, u: Floats) -> tuple[Floats, Floats]:
    with _trying(method, u=u) as trial, np.errstate(all="ignore"):
        arrays = [np.asarray(each, dtype=float) for each in method.factor(frozen(u.copy()))]
        trial.expect(
            [each.shape for each in arrays] == [u.shape] * 2,
            "`factor` must return g and its derivative, each in the shape of u",
            expected=f"two arrays of shape {u.shape}",
            came=f"{len(arrays)} of shape {', '.join(str(each.shape) for each in arrays[:2])}",
            cause="a constant derivative is given as a number. Use np.ones(u.shape).",
        )
    return arrays[0], arrays[1]


def leaves_calibrated_weights_alone(method: Calibration) -> None:
    """The factor and its derivative are 1 at 0."""
    for each in _variants(method):
        with _trying(each, u=0) as trial:
            g, slope = _factor(each, np.zeros(1))
            cause = "g must be the whole factor, so that weights which meet the targets stay."
            trial.expect_close(g[0], 1, "the factor at 0 is not 1", cause=cause)
            cause = "u is on another scale. Divide it by g'(0), which changes no weight."
            trial.expect_close(slope[0], 1, "the derivative at 0 is not 1", cause=cause)


def has_the_derivative_that_it_gives(method: Calibration) -> None:
    """The derivative is the factor's, wherever the factor is defined."""
    step = 1e-7
    for each in _variants(method):
        g, slope = _factor(each, _PREDICTORS)
        above, below = (_factor(each, _PREDICTORS + shift)[0] for shift in (step, -step))
        with np.errstate(all="ignore"):
            # At a corner the two sides differ, and anything between them will do.
            sides = np.array([above - g, g - below]) / step
            slack = 1e-5 * np.abs(sides).max(axis=0) + 1e-7 * (1 + np.abs(g))
            agrees = (sides.min(axis=0) - slack <= slope) & (slope <= sides.max(axis=0) + slack)
        wrong = np.flatnonzero(np.isfinite(sides).all(axis=0) & ~agrees)
        if len(wrong):
            k = wrong[np.abs(_PREDICTORS[wrong]).argmin()]
            with _trying(each, u=_PREDICTORS[k]) as trial:
                trial.fail(
                    "the derivative is not that of the factor",
                    expected=f"{sides[:, k].mean():.6g}, by a numerical difference",
                    came=slope[k],
                    cause="a slip in the chain rule; or the factor is cut at a bound, where its "
                    "derivative must be 0. The search for the weights may then fail.",
                )


def rises_within_its_bounds(method: Calibration) -> None:
    """Where the factor is defined it never falls, nor passes any `bounds` among its options."""
    for each in _variants(method):
        g = _factor(each, _PREDICTORS)[0]
        u, g = _PREDICTORS[np.isfinite(g)], g[np.isfinite(g)]
        for k in np.flatnonzero(np.diff(g) < -1e-12)[:1]:
            with _trying(each, u=u[k : k + 2]) as trial:
                trial.fail(
                    "the factor falls",
                    expected="a g that is no less at the second u",
                    came=g[k : k + 2],
                    cause="the formula is used beyond a pole or a turning point. Give NaN there.",
                )
        lower, upper = _bounds(each)
        for k in np.flatnonzero((g < lower - 1e-12) | (g > upper + 1e-12))[:1]:
            with _trying(each, u=u[k]) as trial:
                trial.fail(
                    "the factor passes its bounds",
                    expected=f"from {lower:g} to {upper:g}",
                    came=g[k],
                    cause="it does not read `self.options.bounds`, or applies them to u, not g.",
                )


def reaches_its_bounds(method: Calibration) -> None:
    """Far from 0 the factor comes close to its `bounds`, so that all feasible targets are met."""
    variants = list(_variants(method))
    with trying(bounds=_OTHER_BOUNDS) as trial:
        trial.expect(
            len(variants) > 1,
            "it takes `bounds`, but refuses ordinary ones",
            expected="at least one of these pairs to be accepted",
            came="a refusal of each",
            cause="the option's type or validator is wrong. It gets the least and greatest factor.",
        )
    for each in variants:
        u = np.array([-1e4, 1e4])
        g, bounds = _factor(each, u)[0], np.array(_bounds(each))
        with _trying(each, u=u) as trial:
            judged = np.isfinite(g) & np.isfinite(bounds)
            trial.expect(
                (np.abs(g[judged] - bounds[judged]) <= 0.02 * np.abs(bounds[judged] - 1)).all(),
                "the factor does not approach its bounds",
                expected=bounds,
                came=g,
                cause="a bound is fixed in the code, and not read from `self.options.bounds`.",
            )


def treats_units_apart(method: Calibration) -> None:
    """A unit's factor depends on its own predictor alone, in a batch of replicates too."""
    u = np.array([0.1, -0.2, 0.0, 0.9, -0.7, 0.03])
    cause = "it sums, sorts or branches over all of u. Work element by element, with np.where."
    for each in _variants(method):
        alone = np.hstack([_factor(each, u[k : k + 1]) for k in range(len(u))])
        for batch in (u, u.reshape(2, 3)):
            with _trying(each, u=batch) as trial:
                together = np.reshape(_factor(each, batch), alone.shape)
                trial.expect_close(
                    np.nan_to_num(together),
                    np.nan_to_num(alone),
                    "g or its derivative depends on the other units",
                    cause=cause,
                )


def meets_its_targets(method: Calibration) -> None:
    """The core finds weights with it, on targets that are near the estimates."""
    size = np.array([6.0, 5.0, 7.0, 5.0, 2.0, 14.0, 3.5, 9.0])
    x = np.column_stack([np.ones(len(size)), size])
    totals = 2 * x.sum(axis=0) * [1.01, 1.02]
    with _trying(method, weights=2, x=x, totals=totals) as trial:
        weights = external_sample(np.full(len(size), 0.5)).calibrate(x, totals, method).weights
        cause = "the factor cannot move 2% from 1, or its derivative misleads the search."
        trial.expect_close(weights @ x, totals, "the targets are missed", cause=cause)


def applicable(method: Calibration) -> list[Callable[[Calibration], None]]:
    """List the checks of a method."""
    return [
        leaves_calibrated_weights_alone,
        has_the_derivative_that_it_gives,
        rises_within_its_bounds,
        *([reaches_its_bounds] if _takes_bounds(method) else []),
        treats_units_apart,
        meets_its_targets,
    ]


def unverified(method: Calibration) -> list[str]:
    """Say what the checks leave open."""
    return [
        "That the factor is the one which you mean: any rising curve with g(0) = g'(0) = 1 "
        "passes. Compare one set of weights with a published one.",
        "Its derivative where the predictor is beyond ±20, and whether the search converges on "
        "targets that are far from the estimates.",
    ]
