"""One call of a sample's methods: a statistic of one variable, in one domain."""

from typing import NamedTuple

import numpy as np

from unequal.estimation.inference import infer, infer_indicators
from unequal.estimation.intervals.calling import interval_for
from unequal.estimation.intervals.data import Request
from unequal.estimation.results.estimates import Distribution, Estimate
from unequal.estimation.results.reservations import of_points, reservations
from unequal.estimation.samples.selection import Selection
from unequal.estimation.samples.variables import numbers_in
from unequal.estimation.statistics.choosing import USUAL_SHARE, check_inputs
from unequal.estimation.statistics.evaluation import Component, evaluate
from unequal.estimation.statistics.indicators import Points
from unequal.estimation.variance.choosing import source_for
from unequal.model.domains import Domains
from unequal.model.errors import InputError, warn
from unequal.model.inputs.validation import Floats, Values, as_between, as_finite, as_floats, reject
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.statistic import Statistic
from unequal.options.estimate import EstimateOptions
from unequal.weighting.weights import Weights


class _Inputs(NamedTuple):
    """The rows that remain under the policy for missing values, and what the statistic takes."""

    domain: Domains
    y: Floats
    x: Floats | None
    p: float | None


class Call(NamedTuple):
    """What was asked of a sample, but for the variables. Its results warn as they are given."""

    statistic: Statistic
    selection: Selection
    weights: Weights
    domain: Domains
    in_domain: bool  #: False if it is the whole population
    method: str | Estimator | None
    options: EstimateOptions

    def estimate(
        self, y: Values, x: Values = None, p: float | None = None, name: str = "y"
    ) -> Estimate | dict[str, Estimate]:
        """Give an estimate, or one for each component. Errors call the variable by `name`."""
        domain, y, x, p = self._read(name, y, x, p)
        request = self._request()
        components = evaluate(self.statistic, domain, self.weights.final, y, x, p)
        if components[0].name is None:
            return _estimate(components[0], request)
        return {str(each.name): _estimate(each, request) for each in components}

    def one_estimate(
        self, y: Values, x: Values = None, p: float | None = None, name: str = "y"
    ) -> Estimate:
        """Give the estimate of a statistic that is one figure."""
        estimate = self.estimate(y, x, p, name)
        assert isinstance(estimate, Estimate)
        return estimate

    def distribution(
        self, y: Values, x: Values = None, p: float | None = None, at: Values = None
    ) -> Distribution:
        """Give the statistic of being at or below each point; by default, each observed value."""
        domain, y, x, p = self._read("y", y, x, p)
        points = np.unique(y) if at is None else as_finite("at", np.atleast_1d(at)).copy()
        request = self._request()
        if not len(y):
            raise InputError(
                "`domain` has no sampled unit, so it has no distribution function.", "domain"
            )
        estimates = infer_indicators(Points(domain, y, points), request, x, p, design_effects=False)
        if self.statistic.linear:  # it is then a number of units
            estimates = estimates._replace(lower=np.maximum(estimates.lower, 0))
        for message in [*set(estimates.problems.values()), *of_points(estimates, request, domain)]:
            warn(message)
        return estimates.as_distribution(points, int(request.source.df(domain)[0]))

    def _read(self, name: str, y: Values, x: Values, p: float | None) -> _Inputs:
        check_inputs(self.statistic, x, p)
        if "p" in self.statistic.inputs:
            p = USUAL_SHARE if p is None else as_between("p", p)
        if self.statistic.variable == "categories":
            y = as_floats(name, y)
            other = (y != 0) & (y != 1) & ~np.isnan(y)
            reject(name, y, other, "is neither true nor false", "For other numbers, use mean.")
        variables = {name: y} if x is None else {name: y, "x": x}
        size, missing = len(self.weights.design), self.options.missing
        domain, values = numbers_in(self.domain, variables, size, missing)
        return _Inputs(domain, values[0], None if x is None else values[1], p)

    def _request(self) -> Request:
        options = self.options
        interval = interval_for(options.interval, self.statistic, self.in_domain)
        source = source_for(self.selection, self.weights, self.method, options.lonely)
        return Request(self.statistic, source, interval, options.level)


def _estimate(component: Component, request: Request) -> Estimate:
    for error in component.why_undefined().values():
        raise error
    estimates = infer(component, request)
    notes = reservations(estimates, request, component.domains, p=component.evaluation.data.p)
    for message in [*notes.get(0, []), *estimates.problems.values()]:
        warn(message)
    return estimates.one()
