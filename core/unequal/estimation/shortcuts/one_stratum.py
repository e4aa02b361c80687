"""One estimate from one stratum under its design weights, as in a loop over small samples.

The plain path is built for many domains, strata and stages, and on 40 units its bookkeeping takes
longer than the arithmetic. This works with single numbers, and declines whatever would need a
warning or an error.
"""

import math
from functools import cached_property

import numpy as np

from unequal.estimation.intervals.calling import (
    EstimatesOnly,
    NeedsEntries,
    df_used,
    ends,
    known_as,
)
from unequal.estimation.results.estimates import NO_WIDTH, Estimate
from unequal.estimation.selection.stages import Selection, Stage
from unequal.estimation.shortcuts.call import Call
from unequal.estimation.statistics.of_totals import FunctionOfTotals, linear_terms
from unequal.estimation.variance.needs import estimators_for, unmet_need
from unequal.model.domains import Domains
from unequal.model.inputs.validation import Floats, Ints, all_finite
from unequal.model.interfaces.estimator import Estimator, SampleData
from unequal.model.interfaces.method import checked_numbers
from unequal.model.interfaces.statistic import Statistic, StatisticData, is_linear, way_of

# mypy: disable-error-code="override"


def serves(selection: Selection) -> bool:
    """Say whether the rows were drawn in one stratum, with enough uncertain ones for a variance."""
    stage = selection.stages[0]
    if not selection.weighs_its_units or stage.sample_count > 1:
        return False
    return len(stage.groups.size) == 1 and not stage.has_lonely


def variance(estimator: Estimator, stage: Stage, rows: Ints, terms: Floats) -> float:
    """Call the estimator on the uncertain units, of which those outside `rows` have a term of 0."""
    y, units = np.zeros(len(stage.pi)), stage.groups.units
    y[rows] = terms
    data = SampleData(y[units], stage.describe(stage.groups.stratum.item(), units))
    return float(checked_numbers(estimator, (), estimator.estimate, data))


def estimate(call: Call, domain: Domains, data: StatisticData) -> Estimate | None:
    """Give the whole estimate, if there is nothing to say of it."""
    statistic, selection, weights, _, interval, method, options = call
    if weights.steps or weights.replicates or statistic.coefficients or options.range:
        return None
    if data.n < 2 or interval.needs or statistic.limits or not serves(selection):
        return None
    stage, (estimator,) = selection.stages[0], estimators_for(selection, method)
    if "joint" in estimator.needs or unmet_need(estimator, stage):
        return None
    if stage.sampler and stage.sampler.caveat():
        return None
    w = selection.weights[domain.rows]
    with np.errstate(all="ignore"):
        value, terms = _linearised(statistic, data, w)
        if terms is None or not math.isfinite(value):
            return None
        size, deviations = w.sum(), terms - terms[0]
        deviations -= (w @ deviations) / size
        srs_variance = float((size - data.n) * (w @ deviations**2) / (data.n - 1))
    estimated = variance(estimator, stage, domain.rows, terms)
    figures = _Figures(
        known_as(statistic, interval), options.level, value, estimated, stage, domain.rows
    )
    try:
        lower, upper = (end.item() for end in ends(interval, figures))
        df = df_used(interval, figures).item()
    except NeedsEntries:
        return None
    if not NO_WIDTH * abs(value) < upper - lower < math.inf:
        return None
    head = (
        statistic.name,
        value,
        estimator.name,
        interval.name,
        figures.df.item(),
        options.level,
        data.n,
    )
    return Estimate(
        *head, None, estimated, srs_variance, (lower, upper), None if math.isnan(df) else df
    )


def _linearised(
    statistic: Statistic, data: StatisticData, w: Floats
) -> tuple[float, Floats | None]:
    """Give the value and the linear terms of one function of totals, and else no terms."""
    if is_linear(statistic):
        return float((w * data.y).sum()), data.y
    if (
        way_of(type(statistic)) != "of_totals"
        or type(statistic).components is not Statistic.components
    ):
        return math.nan, None
    function = FunctionOfTotals(statistic, 0)
    columns = function.columns(data)
    totals = (w * columns).sum(axis=1, keepdims=True)
    terms = linear_terms(function.gradient(totals)[0], columns)
    return function.values(totals).item(), terms if all_finite(terms) else None


class _Figures(EstimatesOnly):
    """What an interval is handed of the one estimate."""

    def __init__(
        self, statistic: str, level: float, value: float, variance: float, stage: Stage, rows: Ints
    ) -> None:
        self.statistic, self.level, self._stage, self._rows = statistic, level, stage, rows
        self.value, self.variance = np.array([value]), np.array([variance])
        self.df, self.n = stage.groups.size - 1, np.array([len(rows)])

    @cached_property
    def uncertain(self) -> Ints:
        return np.array([np.count_nonzero(self._stage.pi[self._rows] < 1)])

    @property
    def domain_df(self) -> Ints:
        return np.maximum(self.uncertain - 1, 0)

    @property
    def effective_n(self) -> Floats:
        w = 1 / self._stage.pi[self._rows]
        return np.array([w.sum() ** 2 / (w * w).sum()])
