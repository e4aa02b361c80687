"""The one door to the short cuts. Each gives what the plain path in `variance` gives, sooner.

| short cut          | serves                                                          |
| ------------------ | --------------------------------------------------------------- |
| `one_stratum`      | one estimate from one stratum, as in a loop over small samples  |
| `centred`          | many domains, strata or covariances, under the form Q(c; a)     |
| `low_rank`         | many domains after weighting                                    |
| `indicators`       | many categories, or the many points of a distribution function  |
| `replicate_totals` | a function of totals in the replicates of a large sample        |

A short cut that does not apply gives None. One that subtracts large sums says which of its
variances have lost their digits, and those are done again by the plain path.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from itertools import combinations

import numpy as np

from unequal.estimation.results.estimates import Estimate
from unequal.estimation.shortcuts import (
    centred,
    indicators,
    low_rank,
    one_stratum,
    replicate_totals,
)
from unequal.estimation.shortcuts.call import Call
from unequal.estimation.statistics.evaluation import Component
from unequal.estimation.statistics.indicators import Indicators
from unequal.estimation.variance.contrasts import Contrasts, Figures
from unequal.estimation.variance.from_design import DesignVariance
from unequal.estimation.variance.from_replicates import ReplicateVariance
from unequal.estimation.variance.source import Variances, VarianceSource, refuse_problems
from unequal.model import limits
from unequal.model.domains import Domains, LinearTerms
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.statistic import Statistic, StatisticData
from unequal.model.progress import tracked

_ALLOWED = ContextVar("short cuts", default=True)


@contextmanager
def plain_path() -> Iterator[None]:
    """Turn every short cut off in this thread, so that a test can compare the two ways."""
    token = _ALLOWED.set(False)
    try:
        yield
    finally:
        _ALLOWED.reset(token)


def of_call(call: Call, domain: Domains, data: StatisticData) -> Estimate | None:
    """Give a single estimate whole, interval and all."""
    return one_stratum.estimate(call, domain, data) if _ALLOWED.get() else None


def of_statistic(source: VarianceSource, component: Component) -> Variances:
    """Give `source.of_statistic`."""
    if _ALLOWED.get() and isinstance(source, ReplicateVariance):
        return replicate_totals.variances(source, component) or source.of_statistic(component)
    if not (_ALLOWED.get() and isinstance(source, DesignVariance)):
        return source.of_statistic(component)
    return source.with_statistic_problems(component, of_total(source, component.terms))


def of_total(source: VarianceSource, terms: LinearTerms) -> Variances:
    """Give `source.of_total`."""
    if not (_ALLOWED.get() and isinstance(source, DesignVariance)):
        return source.of_total(terms)
    is_single = terms.domains.count == terms.values.ndim == 1 and not source.weights.steps
    if is_single and one_stratum.serves(source.selection):
        stage, rows = source.selection.stages[0], terms.domains.rows
        variance = one_stratum.variance(source.estimators[0], stage, rows, terms.values)
        return Variances(np.array([variance]), {})
    form = low_rank.after_steps(source, terms.domains.count)
    if form is None:
        return source.of_total(terms, centred.in_cells)
    quick = form.variance(terms)
    if len(lost := np.flatnonzero(quick.lost_digits)):
        quick.values[lost] = source.of_total(terms.of_domains(lost), centred.in_cells).values
    return Variances(quick.values, source.lonely.problems(terms.domains))


def of_contrasts(source: VarianceSource, contrasts: Contrasts) -> Variances:
    """Give `source.of_contrasts`."""
    return source.of_contrasts(contrasts, partial(of_total, source))


def covariance(source: VarianceSource, figures: Figures) -> Floats:
    """Give `source.covariance`; if it can be, without a variance for every two figures."""
    what, remedy = "Estimates in a covariance matrix", "Take a slice of the table, or contrasts."
    limits.refuse_above(limits.COVARIANCE_ROWS, figures.count, what, remedy)
    may_be_quick = _ALLOWED.get() and not source.weights.steps
    if may_be_quick and isinstance(source, DesignVariance) and centred.SumOfForms.serves(source):
        refuse_problems(source.lonely.problems(figures.everyone))
        return _in_pairs_of_blocks(source.once(centred.SumOfForms), figures)
    return source.covariance(figures, partial(of_total, source))


def _in_pairs_of_blocks(form: centred.SumOfForms, figures: Figures) -> Floats:
    """Give a covariance matrix from the terms of no more than two blocks of figures at a time."""
    blocks, matrix = figures.in_blocks(), np.empty((figures.count, figures.count))
    pairs = [np.concatenate(pair) for pair in combinations(blocks, 2)]
    for some in tracked(pairs or blocks, "Comparing"):
        matrix[np.ix_(some, some)] = form.covariance(figures.terms_of(some))
    return matrix


def of_indicators(
    source: VarianceSource, statistic: Statistic, many: Indicators
) -> indicators.Summary | None:
    """Give the values and variances of many indicators, without writing each one out."""
    if not _ALLOWED.get() or (figures := indicators.two_valued(source, statistic, many)) is None:
        return None
    if isinstance(source, ReplicateVariance):
        return figures.under_replicates(source)
    return figures.under_design(source) if isinstance(source, DesignVariance) else None
