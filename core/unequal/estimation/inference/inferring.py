"""From a statistic to its variance and its interval, for a sample, a table and a study alike."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from unequal.estimation.inference.interval_data import (
    EstimatesData,
    Request,
    TermsData,
    variances_of,
)
from unequal.estimation.inference.whole_sample import WholeSampleData
from unequal.estimation.inference.woodruff import Woodruff
from unequal.estimation.intervals.calling import NeedsEntries, df_used, ends, verdicts
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.shortcuts import dispatch
from unequal.estimation.statistics.evaluation import Component, Limits, OfQuantiles, evaluate
from unequal.estimation.statistics.indicators import Indicators
from unequal.estimation.variance.exactness import made_exact
from unequal.estimation.variance.source import Variances, VarianceSource
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import PluginError
from unequal.model.inputs.predictors import Second
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.interfaces.statistic import limits_depend_on_values
from unequal.model.progress import tracked


class WithVariance(NamedTuple):
    """Some estimates that have their variances, and as yet no intervals."""

    value: Floats
    variances: Variances
    n: Ints
    srs_variance: Floats | None = None  #: None if no design effect is wanted, or there is none
    exact: Mask | None = None  #: after a calibration, those that it leaves nothing to vary by
    #: For a quantile. Without it, the interval lies around `value` and rests on `variances`.
    woodruff: Woodruff | None = None


def infer(component: Component, request: Request, *, design_effects: bool = True) -> Estimates:
    """Estimate one figure of a statistic, in each of its domains."""

    def of_block(some: Component) -> Estimates:
        figures = with_variance(some, request.source, request.level, design_effects=design_effects)
        return with_interval(figures, some, request)

    if not component.statistic.whole_sample:
        return of_block(component)
    blocks = ((chosen, of_block(some)) for chosen, some in component.in_blocks())
    return Estimates.joined(blocks, component.own.count)


def with_variance(
    component: Component, source: VarianceSource, level: float, *, design_effects: bool = True
) -> WithVariance:
    """Give a figure its variance in each domain. Only that of a quantile depends on `level`."""
    evaluation, domains = component.evaluation, component.own
    if isinstance(evaluation, OfQuantiles):
        woodruff = Woodruff(evaluation, source, level)
        return WithVariance(component.value, woodruff.variances(), domains.sizes, woodruff=woodruff)
    variances, exact = component.once(_variances, source)  # a study's intervals share them
    srs_variance = None
    if design_effects and evaluation.has_linear_term:
        srs_variance = _srs_variance(source, domains, _spread_of_terms(component.terms, source))
    return WithVariance(component.value, variances, domains.sizes, srs_variance, exact)


def with_interval(figures: WithVariance, component: Component, request: Request) -> Estimates:
    """Add the intervals. `component` has the rows and terms, for an interval that asks for any."""
    if figures.woodruff:
        bounds, data = figures.woodruff.interval(request)
    else:
        kind = WholeSampleData if component.statistic.whole_sample else TermsData
        data = kind(request, figures.value, figures.variances.values, component)
        bounds = ends(request.interval, data)
    return _assembled(figures, request, data, bounds, component.evaluation.limits)


def infer_indicators(
    many: Indicators,
    request: Request,
    x: Second = None,
    p: float | None = None,
    *,
    design_effects: bool = True,
) -> Estimates:
    """Estimate a statistic of each of many indicators. `x` is by entry of their domains.

    The plain way is to write each one out as a variable, and to `infer` from that.
    """

    def parts() -> Iterator[tuple[Ints, Estimates]]:
        remaining = np.arange(many.count)
        if quick := _by_short_cut(many, request, design_effects):
            yield remaining, quick[0]
            remaining = quick[1]
        blocks = list(many.in_blocks(remaining)) if len(remaining) or not quick else []
        for block in tracked(blocks, "Estimating categories and points"):
            copies, entries, y = many.written_out(block)
            second = None if x is None else x[entries]
            weights = request.source.weights.final
            component, *others = evaluate(request.statistic, copies, weights, y, second, p)
            if others:
                name = request.statistic.name
                raise PluginError(f"{name} has components, so its variable must be numbers.")
            yield block, infer(component, request, design_effects=design_effects)

    return Estimates.joined(parts(), many.count)


def _by_short_cut(
    many: Indicators, request: Request, design_effects: bool
) -> tuple[Estimates, Ints] | None:
    """Give all the estimates, and which of them the plain way must give instead."""
    source, domains = request.source, many.domains
    if "terms" in request.interval.needs or limits_depend_on_values(request.statistic):
        return None
    if (summary := dispatch.of_indicators(source, request.statistic, many)) is None:
        return None
    value, variances, handed_back = summary.value, summary.variances, [summary.handed_back]

    def under(other: VarianceSource) -> Floats:
        if (again := dispatch.of_indicators(other, request.statistic, many)) is None:
            raise NeedsEntries("term")
        handed_back.append(again.handed_back)
        return again.variances.values

    srs = _srs_variance(source, domains, summary.spread, many.domain) if design_effects else None
    figures = WithVariance(value, variances, domains.sizes[many.domain], srs)
    try:
        leverage = request.leverage
        allowance = leverage.allowance(variances.values, under) if leverage else None
        data = EstimatesData(request, value, variances.values, domains, many.domain, allowance)
        bounds = ends(request.interval, data)
        estimates = _assembled(figures, request, data, bounds, request.statistic.limits)
    except NeedsEntries:
        return None
    return estimates, np.unique(np.concatenate(handed_back))


def _variances(component: Component, source: VarianceSource) -> tuple[Variances, Mask | None]:
    """Give the variances, and after a calibration, which estimates it has made exact."""
    variances = component.once(variances_of, source)
    if not (source.weights.is_calibrated and component.evaluation.has_linear_term):
        return variances, None
    exact = made_exact(source.selection, source.weights, component.terms, variances.values)
    return variances._replace(values=np.where(exact, 0.0, variances.values)), exact


def _assembled(
    figures: WithVariance,
    request: Request,
    data: EstimatesData,
    bounds: tuple[Floats, Floats],
    limits: Limits | None,
) -> Estimates:
    value, variances, n, srs_variance, exact, _ = figures
    lower, upper = bounds
    if exact is not None and not request.interval.one_sided:
        lower, upper = np.where(exact, value, lower), np.where(exact, value, upper)
    if limits:
        lower, upper = lower.clip(*limits), upper.clip(*limits)
    if request.limits:  # negative weights can put the estimate itself outside them
        least, most = np.fmin(request.limits[0], value), np.fmax(request.limits[1], value)
        lower, upper = lower.clip(least, most), upper.clip(least, most)
    return Estimates(
        statistic=request.statistic.name,
        method=request.source.name,
        interval=request.interval.name,
        level=request.level,
        value=value,
        variance=variances.values,
        lower=lower,
        upper=upper,
        df=data.design_df,
        interval_df=df_used(request.interval, data),
        n=n,
        srs_variance=np.full(len(value), np.nan) if srs_variance is None else srs_variance,
        exact=np.zeros(len(value), dtype=bool) if exact is None else exact,
        problems=variances.problems,
        reliability=verdicts(request.interval, data, lower, upper) if request.judging else None,
    )


def _spread_of_terms(linear: LinearTerms, source: VarianceSource) -> Floats:
    """Give Σ w (t - t̄)² over the rows that each estimate rests on."""
    domains, w, terms = linear.domains, source.weights.final[linear.domains.rows], linear.values
    # Measured from one of its own terms, a domain whose terms are all equal gets exactly 0.
    some_term = np.zeros(domains.count)
    some_term[domains.codes] = terms
    deviations = terms - domains.spread(some_term)
    with np.errstate(all="ignore"):
        deviations -= domains.spread(domains.sum(w * deviations) / domains.sum(w))
        return domains.sum(w * deviations * deviations)


def _srs_variance(
    source: VarianceSource, domains: Domains, spread: Floats, domain: Ints | slice = slice(None)
) -> Floats:
    """Give the variance under a simple random sample of as many rows as the domain has."""
    n, size = domains.sizes[domain], domains.sum(source.weights.final[domains.rows])[domain]
    # Weights alone may have any scale, so their sum gives no finite-population correction.
    unsampled = size - n if source.selection.stages[0].pi_known else size
    return unsampled * spread / np.maximum(n - 1, 1)
