"""What an interval is handed. Each figure is worked out when it is first asked for."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from unequal.estimation.statistics import Linearised, Ratio
from unequal.estimation.variance.from_design import BoundEstimator
from unequal.estimation.variance.primary import PrimaryUnits
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import UnsupportedError
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.interval import IntervalData
from unequal.weighting.weights import Weights

# mypy: disable-error-code="override"
# The interface lists as plain attributes what is computed here on demand.


class EstimatesData(IntervalData):
    """Estimates in some domains. `domain` gives each one's, if they are not one to a domain."""

    def __init__(
        self,
        statistic: str,
        level: float,
        value: Floats,
        variance: Floats,
        domains: Domains,
        weights: Weights,
        estimator: BoundEstimator,
        domain: Ints | slice = slice(None),
    ) -> None:
        self.statistic, self.level, self.value, self.variance = statistic, level, value, variance
        self._domains, self._weights, self._estimator = domains, weights, estimator
        self._domain = domain

    @cached_property
    def df(self) -> Ints:
        return self._estimator.df(self._domains)[self._domain]

    @cached_property
    def uncertain(self) -> Ints:
        rows = self._domains.rows
        random = self._weights.is_random(self._estimator.selection.pi)[rows]
        return self._domains.sum(random).astype(np.int64)[self._domain]

    @cached_property
    def domain_df(self) -> Ints:
        if (self._estimator.selection.pi == 1).all():  # a census has those of its response, if any
            return self.df
        return np.minimum(self._primary.df[self._domain], self.df)

    @cached_property
    def effective_n(self) -> Floats:
        domains, w = self._domains, self._weights.final[self._domains.rows]
        return (domains.sum(w) ** 2 / domains.sum(w * w))[self._domain]

    @property
    def _primary(self) -> PrimaryUnits:
        return self._domains.once(PrimaryUnits, self._estimator.selection)

    def sum(self, values: Floats) -> Floats:
        raise _undeclared()

    def unit_sum(self, values: Floats) -> Floats:
        raise _undeclared()

    def variance_of(self, term: Floats) -> Floats:
        raise _undeclared()

    def third_moment(self, coefficient: Callable[[Floats], Floats]) -> Floats:
        raise _undeclared()


class TermsData(EstimatesData):
    """Estimates of a statistic, one to a domain, with their entries."""

    def __init__(
        self,
        statistic: Linearised,
        level: float,
        value: Floats,
        variance: Floats,
        estimator: BoundEstimator,
    ) -> None:
        domains = statistic.domains
        super().__init__(
            statistic.name, level, value, variance, domains, statistic.weights, estimator
        )
        self._linearised = statistic
        self.index, self.y, self.weight = domains.codes, statistic.y, statistic.w
        self.term = statistic.term

    @property
    def x(self) -> Floats:
        statistic = self._linearised
        return statistic.x if isinstance(statistic, Ratio) else np.ones(len(self.y))

    @property
    def pi(self) -> Floats:
        return self._primary.pi

    @cached_property
    def size(self) -> Floats:
        return self._sizes[self._domains.rows]

    @cached_property
    def sampled(self) -> Ints:
        stage = self._estimator.selection.stages[0]
        counts = np.bincount(stage.groups.replicate, stage.groups.size, stage.replicates)
        return counts.astype(np.int64)[self._domains.replicate]

    @cached_property
    def sampling_interval(self) -> Floats:
        stage = self._estimator.selection.stages[0]
        groups, step = stage.groups, self._sizes / stage.pi
        first = step[groups.units[groups.start]]
        # Probabilities that were saved to a few digits still pass.
        if not np.allclose(step[groups.units], first[groups.of_unit[groups.units]], rtol=1e-2):
            raise UnsupportedError(
                "This interval needs π in proportion to the size within each stratum.", "interval"
            )
        largest = np.zeros(stage.replicates)
        np.maximum.at(largest, groups.replicate[groups.of_unit[groups.units]], step[groups.units])
        return largest[self._domains.replicate]

    @property
    def _sizes(self) -> Floats:
        selection = self._estimator.selection
        stage = selection.stages[0]
        if not (selection.is_simple and stage.fixed_size) or self._weights.steps:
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

    def sum(self, values: Floats) -> Floats:
        return self._domains.sum(np.asarray(values))

    def unit_sum(self, values: Floats) -> Floats:
        return self._primary.unit_sum(np.asarray(values))

    def variance_of(self, term: Floats) -> Floats:
        terms = LinearTerms(self._domains, np.asarray(term, dtype=float))
        return self._estimator.variance_under(self._weights, terms)

    def third_moment(self, coefficient: Callable[[Floats], Floats]) -> Floats:
        return self._estimator.third_moment(self._weights, self._linearised.terms, coefficient)


def _undeclared() -> UnsupportedError:
    return UnsupportedError('The interval used the entries without listing "terms" in its needs.')
