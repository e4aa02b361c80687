"""What an interval is handed. Each figure is worked out when it is first asked for."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unequal.estimation.intervals.calling import EstimatesOnly, known_as
from unequal.estimation.intervals.leverage import Allowance, Leverage, WithLeverage
from unequal.estimation.shortcuts import dispatch
from unequal.estimation.statistics.evaluation import Component
from unequal.estimation.variance.from_replicates import ReplicateVariance
from unequal.estimation.variance.hidden_design import HiddenUnits
from unequal.estimation.variance.primary import PrimaryUnits, primary_units, third_moment
from unequal.estimation.variance.source import Variances, VarianceSource
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import UnsupportedError
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.interval import RATIO, Interval
from unequal.model.interfaces.statistic import Statistic
from unequal.registry import catalogue

# mypy: disable-error-code="override"
# The interface lists as plain attributes what is computed here on demand.


class Request(NamedTuple):
    """How the estimates of a statistic are to get their variances and intervals."""

    statistic: Statistic
    source: VarianceSource
    interval: Interval
    level: float
    judging: bool = False  #: whether each is to be judged by the interval's rules for publishing
    limits: tuple[float, float] | None = None  #: those that the variable's stated range implies

    @property
    def leverage(self) -> Leverage | None:
        """What the interval needs to allow for leverage, if it is to and there is any."""
        wanted = isinstance(self.interval, WithLeverage) and self.source.weights.is_calibrated
        return self.source.once(Leverage) if wanted else None


class EstimatesData(EstimatesOnly):
    """Estimates in some domains. `domain` gives each one's, if they are not one to a domain."""

    def __init__(
        self,
        request: Request,
        value: Floats,
        variance: Floats,
        domains: Domains,
        domain: Ints | slice = slice(None),
        allowance: Allowance | None = None,
    ) -> None:
        self._source, self.level = request.source, request.level
        self.statistic = known_as(request.statistic, request.interval)
        self.value, self.variance = value, variance
        self._domains, self._domain = domains, domain
        #: The df that the table shows, which no allowance changes.
        self.df = self.design_df = self._source.df(domains)[domain]
        self._inflation: Floats | float = 1.0
        if allowance:
            self._inflation, self.variance = allowance.inflation, variance * allowance.inflation
            lost = allowance.df_lost[domains.sample][domain]
            self.df = np.maximum(self.df - lost, np.minimum(self.df, 1))

    @cached_property
    def uncertain(self) -> Ints:
        random = self._source.weights.is_random(self._source.selection.pi)
        return self._domains.sum(random[self._domains.rows]).astype(np.int64)[self._domain]

    @property
    def n(self) -> Ints:
        return self._domains.sizes[self._domain]

    @cached_property
    def domain_df(self) -> Ints:
        return np.minimum(self._primary.df[self._domain], self.df)

    @cached_property
    def effective_n(self) -> Floats:
        domains, w = self._domains, self._source.weights.final[self._domains.rows]
        return (domains.sum(w) ** 2 / domains.sum(w * w))[self._domain]

    @property
    def _primary(self) -> PrimaryUnits | HiddenUnits:
        return primary_units(self._domains, self._source)


class TermsData(EstimatesData):
    """Estimates, one to a domain, with the entries of the component that they rest on."""

    def __init__(
        self, request: Request, value: Floats, variance: Floats, component: Component
    ) -> None:
        allowance = None
        if request.leverage:
            allowance = component.once(_allowance, request.source)  # a study's intervals share it
        super().__init__(request, value, variance, component.domains, allowance=allowance)
        self._component, self._rows = component, component.evaluation.data
        self.index, self.y, self.weight = self._rows.index, self._rows.y, component.evaluation.w
        if component.statistic.coefficients:
            fitted = np.count_nonzero(~np.isnan(component.evaluation.values), axis=0)
            self.df = self.domain_df = np.maximum(self.domain_df + 1 - np.maximum(fitted, 1), 0)
            self.design_df = self.df

    @property
    def term(self) -> Floats:
        return self._component.terms.values

    @property
    def x(self) -> Floats:
        is_divisor = self._component.statistic.family == RATIO
        return self._rows.x if is_divisor and self._rows.x is not None else np.ones(len(self.y))

    @property
    def pi(self) -> Floats:
        return self._primary.pi

    @cached_property
    def size(self) -> Floats:
        return self._sizes[self._domains.rows]

    @cached_property
    def sampled(self) -> Ints:
        stage = self._source.selection.stages[0]
        counts = np.bincount(stage.groups.sample_index, stage.groups.size, stage.sample_count)
        return counts.astype(np.int64)[self._domains.sample]

    @cached_property
    def sampling_interval(self) -> Floats:
        stage = self._source.selection.stages[0]
        groups, step = stage.groups, self._sizes / stage.pi
        first = step[groups.units[groups.start]]
        # Probabilities that were saved to a few digits still pass.
        if not np.allclose(step[groups.units], first[groups.of_unit[groups.units]], rtol=1e-2):
            raise UnsupportedError(
                "This interval needs π in proportion to the size within each stratum.", "interval"
            )
        largest = np.zeros(stage.sample_count)
        np.maximum.at(
            largest, groups.sample_index[groups.of_unit[groups.units]], step[groups.units]
        )
        return largest[self._domains.sample]

    @property
    def _sizes(self) -> Floats:
        selection = self._source.selection
        stage = selection.stages[0]
        if not (selection.weighs_its_units and stage.fixed_size) or self._source.weights.steps:
            raise UnsupportedError(
                "This interval is for a sample of fixed size, drawn in one stage without clusters, "
                "under its design weights.",
                "interval",
            )
        if stage.size is None:
            raise UnsupportedError(
                "This interval needs the sizes to which π is proportional. Draw by `size`, or "
                "describe the sample by `pi` and `size`.",
                "interval",
            )
        return stage.size

    @cached_property
    def bootstrap(self) -> Floats:
        source, replicates = self._source, self._source.weights.replicates
        if not (isinstance(source, ReplicateVariance) and replicates and replicates.bootstrap):
            raise UnsupportedError(
                "This interval needs a variance from bootstrap replicates. Make them by a "
                f"bootstrap such as {catalogue.default('bootstrap')}, and name no estimator. If "
                "they came with the sample, set `replicate_method` to bootstrap.",
                "interval",
            )
        deviations = source.deviations(self._component)
        if replicates.about_mean:
            deviations = deviations - deviations.mean(axis=0)
        squares = np.mean(deviations**2, axis=0)
        stretch = np.divide(self.variance, squares, out=np.ones(len(squares)), where=squares > 0)
        return np.asarray(self.value + deviations * np.sqrt(stretch))

    def sum(self, values: Floats) -> Floats:
        return self._domains.sum(np.asarray(values))

    def unit_sum(self, values: Floats) -> Floats:
        return self._primary.unit_sum(np.asarray(values))

    def variance_of(self, term: Floats) -> Floats:
        terms = np.asarray(term, dtype=float)
        if terms.ndim > 1:
            return np.array([self.variance_of(each) for each in terms])
        variances = dispatch.of_total(self._source, LinearTerms(self._domains, terms)).values
        return variances * self._inflation

    def replicate_spread(self) -> tuple[Floats, Floats] | None:
        if not isinstance(self._primary, HiddenUnits):
            return None
        is_ratio = self._component.statistic.family == RATIO and self._rows.x is not None
        return self._primary.spread(np.abs(self.x) if is_ratio else None)

    def third_moment(self, coefficient: Callable[[Floats], Floats]) -> Floats:
        source = self._source
        moment = third_moment(source.selection, source.weights, self._component.terms, coefficient)
        return np.asarray(moment * self._inflation**1.5)  # so that the skewness stays as it was


def variances_of(component: Component, source: VarianceSource) -> Variances:
    """Give a component's variances. Call it by `component.once`."""
    return dispatch.of_statistic(source, component)


def _allowance(component: Component, source: VarianceSource) -> Allowance:
    def under(other: VarianceSource) -> Floats:
        return dispatch.of_total(other, component.terms).values

    variance = component.once(variances_of, source).values
    has_terms = component.evaluation.has_linear_term
    return source.once(Leverage).allowance(variance, under if has_terms else None)
