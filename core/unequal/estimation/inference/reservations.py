"""The warnings with which estimates stand."""

from collections import defaultdict

import numpy as np

from unequal.estimation.inference.interval_data import Request
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.statistics.evaluation import Evaluation
from unequal.estimation.statistics.ties import heavily_tied
from unequal.estimation.variance.from_replicates import ReplicateVariance
from unequal.estimation.variance.primary import primary_units
from unequal.estimation.variance.source import VarianceSource, for_each_estimate
from unequal.model.domains import Domains
from unequal.model.inputs.validation import Ints, Mask, all_finite
from unequal.model.interfaces.interval import SHARES, TOTAL
from unequal.model.interfaces.statistic import Statistic, way_of
from unequal.registry import catalogue

#: A replicate moves an estimate by about 1/√(Σ scale) of its standard error. Half samples have a
#: sum of 1, and successive differences 4. At 10, a poverty rate's variance is 1.7 times the truth.
_LARGE_SUM_OF_SCALES = 5
_TIED = (
    "Many values are tied at a quantile on which the {} rests, so it moves in jumps that a linear "
    "term misses, and its standard error can be far too small. Make bootstrap replicates, and name "
    "no `method`."
)


def reservations(
    estimates: Estimates,
    request: Request,
    domains: Domains,
    domain: Ints | None = None,
    p: float | None = None,
    evaluation: Evaluation | None = None,
) -> dict[int, list[str]]:
    """Word the warnings on each estimate. `domain` is for several estimates to a domain."""
    notes: dict[int, list[str]] = defaultdict(list)
    of_domains = _on_domains(request, domains, evaluation)
    for index, messages in (
        of_domains if domain is None else for_each_estimate(of_domains, domain)
    ).items():
        if not np.isnan(estimates.value[index]):
            notes[index] += messages
    if estimates.all_have_width and all_finite(estimates.variance):
        return notes
    for message, where in _on_intervals(estimates, request, domains, domain, p):
        for index in np.flatnonzero(where).tolist():
            notes[index].append(message.format(estimates.variance[index]))
    return notes


def of_points(estimates: Estimates, request: Request, domain: Domains) -> list[str]:
    """Word the warnings on a distribution function, once for all of its points."""
    notes = _on_domains(request, domain).get(0, [])
    usable = estimates.usable
    if negative := int((usable & (estimates.variance < 0)).sum()):
        notes.append(f"{estimates.method} gave a negative variance at {negative} of the points.")
    narrow = int((usable & estimates.without_width & ~estimates.exact).sum())
    if narrow and _is_uncertain(request.source, domain)[0]:
        message = _false_certainty(request.statistic, estimates.interval)
        notes.append(f"At {narrow} of the points: {message}")
    return notes


def _on_domains(
    request: Request, domains: Domains, evaluation: Evaluation | None = None
) -> dict[int, list[str]]:
    """Give what holds for every estimate in a domain."""
    source, name = request.source, request.statistic.name
    taken = evaluation.domains if evaluation else domains
    notes = {index: [message] for index, message in source.reservations(taken).items()}
    if evaluation and request.statistic.rests_on_quantiles:
        for index, message in _on_steps(source, evaluation).items():
            notes.setdefault(index, []).append(message)
    if evaluation and request.statistic.whole_sample:  # so far, they are by sample
        notes = {k: [*each] for k, each in for_each_estimate(notes, domains.sample).items()}
    if request.statistic.family == TOTAL:
        if isinstance(source, ReplicateVariance) and not source.is_for_totals:
            message = (
                f"{source.name} is meant for functions of means, and can misstate the variance of "
                f"a {name}. Make the replicates by another method."
            )
            for domain in range(domains.count):
                notes.setdefault(domain, []).append(message)
        return notes  # it varies with the number of units drawn, even if there is just one
    alone = domains.sizes == 1
    if alone.any():
        for domain in np.flatnonzero(alone & _is_uncertain(source, domains)).tolist():
            message = f"This {name} rests on one sampled unit: its standard error means nothing."
            notes.setdefault(domain, []).append(message)
    if source.selection.units_of_rows[0] is not None or source.weights.replicates_show_clusters:
        primary = primary_units(domains, source)
        for domain in np.flatnonzero(primary.only_one & ~alone).tolist():
            message = f"This {name} rests on one sampled cluster: its standard error is too small."
            notes.setdefault(domain, []).append(message)
    return notes


def _on_steps(source: VarianceSource, evaluation: Evaluation) -> dict[int, str]:
    """Say in which of its `domains` a statistic's steps mislead the source of its variance."""
    doubtful, name = _is_uncertain(source, evaluation.domains), evaluation.statistic.name
    if not isinstance(source, ReplicateVariance):
        doubtful &= heavily_tied(evaluation, source.selection.units_of_rows[0])
        return dict.fromkeys(np.flatnonzero(doubtful).tolist(), _TIED.format(name))
    replicates = source.weights.replicates
    assert replicates
    if replicates.bootstrap or replicates.scales.sum() <= _LARGE_SUM_OF_SCALES:
        return {}
    if replicates.supplied:
        remedy = "Use bootstrap replicates, or describe the design in place of these, if you can."
    elif evaluation.has_linear_term:
        remedy = "Name an estimator as `method`, or make bootstrap replicates."
    else:
        remedy = "Make bootstrap replicates."
    message = (
        f"The {name} rests on a quantile, so it moves in steps, and these replicates stay too near "
        f"the full sample to measure that. Its standard error is unsteady, and on average too "
        f"large. {remedy}"
    )
    return dict.fromkeys(np.flatnonzero(doubtful).tolist(), message)


def _on_intervals(
    estimates: Estimates, request: Request, domains: Domains, domain: Ints | None, p: float | None
) -> list[tuple[str, Mask]]:
    """Give each warning, with a place in it for the variance, and the estimates that get it."""
    usable, method, statistic = estimates.usable, estimates.method, request.statistic
    if way_of(type(statistic)) == "quantiles":
        too_small = (
            f"The sample is too small to bound the {p:g} {statistic.name}; it has no standard "
            "error."
        )
        open_ended = (
            f"There are too few degrees of freedom to bound the {p:g} {statistic.name} on both "
            "sides. To close its interval, set `range`."
        )
        unbounded = usable & (np.isinf(estimates.lower) | np.isinf(estimates.upper))
        no_error = np.isnan(estimates.variance) & ~np.isnan(estimates.lower)
        return [
            (too_small, usable & no_error),
            (open_ended, unbounded & ~no_error),
            (
                f"{method} gives this {statistic.name} no interval.",
                usable & np.isnan(estimates.lower),
            ),
        ]
    uncertain = _is_uncertain(request.source, domains)[slice(None) if domain is None else domain]
    negative = f"{method} gave a negative variance, {{:.5g}}, so there is no interval."
    falsely_certain = usable & uncertain & estimates.without_width & ~estimates.exact
    no_df = (
        "The model has more terms than there are degrees of freedom, so there are no intervals or "
        "p-values, and the standard errors mean little. Give it fewer terms."
    )
    return [
        (no_df, usable & uncertain & (estimates.df == 0) & statistic.coefficients),
        (negative, usable & (estimates.variance < 0)),
        (_false_certainty(statistic, estimates.interval), falsely_certain),
    ]


def _is_uncertain(source: VarianceSource, domains: Domains) -> Mask:
    """Say in which domains chance has a part. An empty one might have had any uncertain unit."""
    random = source.weights.is_random(source.selection.pi)
    return np.where(domains.sizes > 0, domains.sum(random[domains.rows]) > 0, random.any())


def _false_certainty(statistic: Statistic, interval: str) -> str:
    """Word the warning for an interval of no width that rests on uncertain units."""
    start = f"The {interval} interval has no width, only because the sample shows no variation."
    for_shares = catalogue.default("interval_for_proportion")
    if statistic.family in SHARES:
        return f"{start} Set `interval` to {for_shares}."
    remedy = f"For a rare event, estimate a proportion, with {for_shares}."
    if statistic.family == TOTAL:
        bound = catalogue.default("interval_for_errors")
        remedy += f" For the errors of an audit, set `interval` to {bound}."
    return f"{start} {remedy}"
