"""The check of a derivative that the author of an estimating equation has written."""

import numpy as np

from unequal.checks.statistics.cases import inputs_for
from unequal.checks.trials import trying
from unequal.model.equations.data import EquationData, Given
from unequal.model.equations.terms import terms_of
from unequal.model.inputs.predictors import Predictor
from unequal.model.interfaces.equation import EstimatingEquation
from unequal.model.interfaces.method import speaks_for
from unequal.model.interfaces.statistic import Statistic


def has_own_slope(statistic: Statistic) -> bool:
    """Say whether a statistic is an estimating equation whose `slope` the core uses."""
    return isinstance(statistic, EstimatingEquation) and speaks_for(
        statistic, "slope", "score", "equation"
    )


def slope_is_the_derivative(model: EstimatingEquation) -> None:
    """`slope` is the derivative of `score` in the linear predictor, also under an offset."""
    for rows in inputs_for(model):
        predictors, offset = (Predictor("x", rows.x),), np.sin(rows.x) / 10
        x = rows.x if "x" in model.inputs else None
        data = EquationData(
            Given(rows.y, x, rows.p, predictors, offset, terms_of(predictors, None))
        )
        with trying(**rows.described(model), offset=offset) as trial, np.errstate(all="ignore"):
            start = np.ravel(model.start(data, rows.weights))[0]
            for reach in (1.7, abs(start) / 3 or 0.3):
                eta, step = start + reach * np.linspace(-1, 1, data.n), 1e-6 * reach
                below, at, above = (model.score(data, eta + each) for each in (-step, 0, step))
                slope = np.broadcast_to(model.slope(data, eta), data.n)
                # At a corner the two sides differ, and anything between them will do.
                least, most = np.sort([(at - below) / step, (above - at) / step], axis=0)
                slack = 1e-4 * np.abs(most) + 1e-13 * (1 + np.abs(at) + np.abs(rows.y)) / step
                agrees = (least - slack <= slope) & (slope <= most + slack)
                for k in np.flatnonzero(np.isfinite(least + most) & ~agrees)[:1]:
                    trial.fail(
                        f"`slope` is not the derivative of `score` at η = {eta[k]:.6g} and "
                        f"y = {rows.y[k]:g}",
                        expected=f"{(least[k] + most[k]) / 2:.6g}, by a numerical difference",
                        came=slope[k],
                        cause="a wrong sign, a slip in the chain rule, or the slope that the model "
                        "expects in place of the row's own. The standard errors rest on it. "
                        "Without `slope`, the core finds it.",
                    )
