"""The result of one call of a sample's methods, with its warnings."""

from typing import Any, NamedTuple

import numpy as np

from unequal.data.variables import Variable
from unequal.estimation.inference.inferring import infer, infer_indicators
from unequal.estimation.inference.interval_data import Request
from unequal.estimation.inference.reservations import of_points, reservations
from unequal.estimation.intervals.ranges import check_ranges, limits_from
from unequal.estimation.results.estimates import Distribution, Estimate, Estimates
from unequal.estimation.shortcuts import dispatch
from unequal.estimation.shortcuts.call import Call
from unequal.estimation.statistics.choosing import USUAL_SHARE, check_inputs
from unequal.estimation.statistics.evaluation import Component, evaluate
from unequal.estimation.statistics.indicators import Points
from unequal.estimation.statistics.second import levels_in
from unequal.estimation.statistics.whole_sample import Read, read
from unequal.estimation.variance.choosing import source_for
from unequal.estimation.variance.source import VarianceSource
from unequal.model.errors import InputError, warn
from unequal.model.inputs.validation import Values, as_between, as_finite, as_floats, reject
from unequal.model.interfaces.statistic import StatisticData, is_linear


def estimate(
    call: Call, y: Values, x: Values = None, p: float | None = None, name: str = "y"
) -> Any:
    """Give an `Estimate`, or a dict with one for each component. Errors call y by `name`."""
    rows, p = _read(call, name, y, x, p)
    if quick := dispatch.of_call(
        call, rows.domains, StatisticData(rows.domains, rows.y, rows.x, p)
    ):
        return quick
    results = {c.name: estimates.one() for c, _, estimates in _inferred(call, rows, p)}
    return results.get(None, results)


class Inferred(NamedTuple):
    """One figure of a statistic, with what gave it its variance."""

    component: Component
    source: VarianceSource
    estimates: Estimates


def inferred(call: Call, y: Values, x: Values, p: float | None) -> list[Inferred]:
    """Give each component with all that went into it."""
    return _inferred(call, *_read(call, "y", y, x, p))


def levels(call: Call, y: Values, x: Values, p: float | None) -> dict[str, list[str]]:
    """List the categories that each predictor has in the domain."""
    if "predictors" not in call.statistic.inputs:
        return {}
    (domain, _, predictors, _), _ = _read(call, "y", y, x, p)
    return {name: present for name, (present,) in levels_in(predictors, domain).items() if present}


def one_estimate(
    call: Call, y: Values, x: Values = None, p: float | None = None, name: str = "y"
) -> Estimate:
    """Give the estimate of a statistic that is one figure."""
    result: Estimate = estimate(call, y, x, p, name)
    return result


def distribution(
    call: Call, y: Values, x: Values = None, p: float | None = None, at: Values = None
) -> Distribution:
    """Give the statistic of being at or below each point; by default, each observed value."""
    if call.options.range:
        raise InputError("`range` is not for a distribution function.", "range")
    (domain, y, x, _), p = _read(call, "y", y, x, p)
    points = np.unique(y) if at is None else as_finite("at", np.atleast_1d(at)).copy()
    request = _request(call)
    if not len(y):
        raise InputError(
            "`domain` has no sampled unit, so it has no distribution function.", "domain"
        )
    estimates = infer_indicators(Points(domain, y, points), request, x, p, design_effects=False)
    if is_linear(call.statistic):  # it is then a number of units
        estimates = estimates._replace(lower=estimates.lower.clip(0), upper=estimates.upper.clip(0))
    for message in [*set(estimates.problems.values()), *of_points(estimates, request, domain)]:
        warn(message)
    return estimates.as_distribution(points, int(request.source.df(domain)[0]))


def _read(
    call: Call, name: str, y: Values, x: Values, p: float | None
) -> tuple[Read, float | None]:
    """Give the rows that remain under the policy for missing values, with y, x and p."""
    check_inputs(call.statistic, x, p)
    check_ranges(call.options.range, call.statistic, ["y"])
    if "p" in call.statistic.inputs:
        p = USUAL_SHARE if p is None else as_between("p", p)
    if call.statistic.variable == "categories":
        y = y.numbers if isinstance(y, Variable) else as_floats(name, y)
        other = (y != 0) & (y != 1) & ~np.isnan(y)
        reject(name, y, other, "is neither true nor false", "For other numbers, use mean.")
    counted, missing = call.weights.counted, call.options.missing
    return read(call.statistic, call.domain, counted, y, x, missing, name), p


def _request(call: Call) -> Request:
    source = source_for(call.selection, call.weights, call.method, call.options.lonely)
    return Request(call.statistic, source, call.interval, call.options.level)


def _inferred(call: Call, rows: Read, p: float | None) -> list[Inferred]:
    domain, y, x, whole = rows
    limits = limits_from(call.options.range, "y", call.statistic, rows.every_y, x)
    request, results = _request(call)._replace(limits=limits), []
    for component in evaluate(call.statistic, domain, call.weights.final, y, x, p, whole=whole):
        for error in component.why_undefined().values():
            raise error
        estimates = infer(component, request)
        notes = reservations(estimates, request, domain, p=p, evaluation=component.evaluation)
        for message in [*notes.get(0, []), *estimates.problems.values()]:
            warn(message)
        results.append(Inferred(component, request.source, estimates))
    return results
