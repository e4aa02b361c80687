"""From a statistic to its variance and its interval, for a sample, a table and a study alike."""

from collections.abc import Iterator

import numpy as np

from unequal.estimation.inference.interval_data import (
    EstimatesData,
    Request,
    TermsData,
    variances_of,
)
from unequal.estimation.inference.woodruff import woodruff
from unequal.estimation.intervals.calling import NeedsEntries, df_used, ends, verdicts
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.shortcuts import dispatch
from unequal.estimation.statistics.evaluation import Component, OfQuantiles, evaluate
from unequal.estimation.statistics.indicators import Indicators
from unequal.estimation.variance.exactness import made_exact
from unequal.estimation.variance.source import Variances, VarianceSource
from unequal.model.domains import Domains
from unequal.model.errors import PluginError
from unequal.model.inputs.predictors import Second
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.progress import tracked


def infer(component: Component, request: Request, *, design_effects: bool = True) -> Estimates:
    """Estimate one figure of a statistic, in each of its domains."""
    source, evaluation, domains = request.source, component.evaluation, component.domains
    exact = srs_variance = None
    if isinstance(evaluation, OfQuantiles):
        variances, lower, upper, data = woodruff(evaluation, request)
    else:
        variances, exact = component.once(_variances, source)  # a study's intervals share them
        data = TermsData(request, component.value, variances.values, component)
        lower, upper = ends(request.interval, data)
    if design_effects and evaluation.has_linear_term:
        srs_variance = _srs_variance(source, domains, _spread_of_terms(component))
    figures = (component.value, variances, (lower, upper), domains.sizes)
    return _assembled(request, data, *figures, srs_variance, exact)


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
    if "terms" in request.interval.needs:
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
    try:
        leverage = request.leverage
        allowance = leverage.allowance(variances.values, under) if leverage else None
        data = EstimatesData(request, value, variances.values, domains, many.domain, allowance)
        figures = (value, variances, ends(request.interval, data), domains.sizes[many.domain])
        return _assembled(request, data, *figures, srs, None), np.unique(
            np.concatenate(handed_back)
        )
    except NeedsEntries:
        return None


def _variances(component: Component, source: VarianceSource) -> tuple[Variances, Mask | None]:
    """Give the variances, and after a calibration, which estimates it has made exact."""
    variances = component.once(variances_of, source)
    if not (source.weights.is_calibrated and component.evaluation.has_linear_term):
        return variances, None
    exact = made_exact(source.selection, source.weights, component.terms, variances.values)
    return variances._replace(values=np.where(exact, 0.0, variances.values)), exact


def _assembled(
    request: Request,
    data: EstimatesData,
    value: Floats,
    variances: Variances,
    bounds: tuple[Floats, Floats],
    n: Ints,
    srs_variance: Floats | None,
    exact: Mask | None,
) -> Estimates:
    statistic, (lower, upper) = request.statistic, bounds
    if exact is not None and not request.interval.one_sided:
        lower, upper = np.where(exact, value, lower), np.where(exact, value, upper)
    if statistic.limits:
        lower, upper = lower.clip(*statistic.limits), upper.clip(*statistic.limits)
    if request.limits:  # negative weights can put the estimate itself outside them
        least, most = np.fmin(request.limits[0], value), np.fmax(request.limits[1], value)
        lower, upper = lower.clip(least, most), upper.clip(least, most)
    return Estimates(
        statistic=statistic.name,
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


def _spread_of_terms(component: Component) -> Floats:
    """Give Σ w (t - t̄)² in each domain."""
    domains, w, terms = component.domains, component.evaluation.w, component.terms.values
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
