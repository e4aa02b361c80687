"""Where the rows of a table came from, so that they can be compared when someone asks."""

from collections.abc import Callable

import numpy as np

from unequal.estimation.inference.interval_data import Request
from unequal.estimation.inference.woodruff import share_reached
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.shortcuts import dispatch
from unequal.estimation.statistics.evaluation import Component, OfQuantiles, evaluate
from unequal.estimation.statistics.indicators import Indicators
from unequal.estimation.variance.contrasts import Part, refuse_many
from unequal.estimation.variance.source import VarianceSource
from unequal.model.inputs.predictors import Second
from unequal.model.inputs.validation import Ints

#: Gives the `Part` for some of a block's estimates, from their indices.
Origin = Callable[[Ints], Part]


def of_component(component: Component, estimates: Estimates, source: VarianceSource) -> Origin:
    """Give the origin of estimates that stand one to a domain."""
    return lambda chosen: _part(component, chosen, estimates, chosen, source)


def of_indicators(
    many: Indicators, estimates: Estimates, request: Request, x: Second, p: float | None
) -> Origin:
    """Give the origin of the estimates for some categories or points."""

    def part(chosen: Ints) -> Part:
        refuse_many(many.domains.sizes[many.domain[chosen]].sum())
        copies, entries, y = many.written_out(chosen)
        second, weights = None if x is None else x[entries], request.source.weights.final
        (component,) = evaluate(request.statistic, copies, weights, y, second, p)
        return _part(component, np.arange(len(chosen)), estimates, chosen, request.source)

    return part


def _part(
    component: Component, domain: Ints, estimates: Estimates, chosen: Ints, source: VarianceSource
) -> Part:
    if not isinstance(component.evaluation, OfQuantiles):
        return Part(component, domain, np.where(estimates.exact[chosen], 0.0, 1.0))
    # A quantile falls as the share at or below it rises, by the slope that Woodruff's standard
    # error implies.
    share, variance = share_reached(component.evaluation, source), estimates.variance[chosen]
    with np.errstate(all="ignore"):
        slope = np.sqrt(variance / dispatch.of_statistic(source, share).values[domain])
    return Part(share, domain, np.where(variance == 0, 0.0, -slope))
