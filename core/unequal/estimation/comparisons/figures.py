"""Where the rows of a table came from, so that they can be compared when someone asks."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unequal.estimation.inference.interval_data import Request
from unequal.estimation.inference.woodruff import share_reached
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.shortcuts import dispatch
from unequal.estimation.statistics.evaluation import Component, OfQuantiles, evaluate
from unequal.estimation.statistics.indicators import Indicators
from unequal.estimation.variance.from_replicates import ReplicateVariance
from unequal.estimation.variance.source import VarianceSource
from unequal.model import limits
from unequal.model.domains import Domains, LinearTerms
from unequal.model.grouping import ascending
from unequal.model.inputs.predictors import Second
from unequal.model.inputs.validation import Floats, Ints


class Part(NamedTuple):
    """Some estimates, each of which varies as `scale` times a component does in one domain."""

    component: Component
    domain: Ints
    scale: Floats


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
        _refuse_many(many.domains.sizes[many.domain[chosen]].sum())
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


class Figures:
    """The estimates of some parts, numbered from 0 in the parts' order."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts
        self.scale: Floats = np.concatenate([part.scale for part in parts])
        self.count = len(self.scale)
        _refuse_many(sum(part.component.domains.sizes[part.domain].sum() for part in parts))
        rows, codes, first = [], [], 0
        #: For each part, the entries of its component that lie in the chosen domains.
        self._entries = []
        for component, domain, _ in parts:
            number = np.full(component.domains.count, -1)
            number[domain] = first + np.arange(len(domain))
            of_entry = number[component.domains.codes]
            self._entries.append(np.flatnonzero(of_entry >= 0))
            rows.append(component.domains.rows[self._entries[-1]])
            codes.append(of_entry[self._entries[-1]])
            first += len(domain)
        #: A domain for each estimate.
        self.domains = Domains(np.concatenate(rows), np.concatenate(codes), self.count)

    @cached_property
    def everyone(self) -> Domains:
        """All the rows that take part, as one domain."""
        return Domains.single(np.flatnonzero(np.bincount(self.domains.rows)))

    @cached_property
    def by_estimate(self) -> Ints:
        """The entries of `domains`, those of the first estimate first."""
        return ascending(self.domains.codes)

    @cached_property
    def terms(self) -> LinearTerms:
        """The linear terms of the estimates."""
        pairs = zip(self._parts, self._entries, strict=True)
        values = np.concatenate([part.component.terms.values[entries] for part, entries in pairs])
        return LinearTerms(self.domains, values * self.scale[self.domains.codes])

    def deviations(self, source: ReplicateVariance) -> Floats:
        """Give θ_r - θ, with a row for each replicate and a column for each estimate."""
        columns = [source.deviations(part.component)[:, part.domain] for part in self._parts]
        return np.hstack(columns) * self.scale


def _refuse_many(entries: int) -> None:
    what, remedy = "Estimates to compare × their sampled rows", "Compare fewer at a time."
    limits.refuse_above(limits.COMPARED_ENTRIES, entries, what, remedy)
