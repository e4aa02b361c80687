"""What an interval is handed of a statistic that takes the whole sample."""

from functools import cached_property

from unequal.estimation.inference.interval_data import EstimatesData, Request, TermsData
from unequal.estimation.statistics.evaluation import Component, OfWholeSample
from unequal.estimation.variance.hidden_design import HiddenUnits
from unequal.estimation.variance.primary import PrimaryUnits, primary_units
from unequal.model.inputs.validation import Floats, Ints

# mypy: disable-error-code="override"


class WholeSampleData(TermsData):
    """Each estimate has an entry for every row of its sample, as its linear term has.

    `x` is 1 in the domain and 0 outside it, as the divisor of the domain's mean is. The counts and
    the degrees of freedom are those of the domain's own rows.
    """

    def __init__(
        self, request: Request, value: Floats, variance: Floats, component: Component
    ) -> None:
        evaluation = component.evaluation
        assert isinstance(evaluation, OfWholeSample)
        self._evaluation = evaluation
        self._own = EstimatesData(request, value, variance, component.own)
        super().__init__(request, value, variance, component)
        self.index = component.domains.codes
        self.y, self.weight = evaluation.data.y[evaluation.copied], evaluation.w[evaluation.copied]

    @property
    def n(self) -> Ints:
        return self._own.n

    @property
    def uncertain(self) -> Ints:
        return self._own.uncertain

    @cached_property
    def domain_df(self) -> Ints:
        return self._own.domain_df.clip(max=self.df)

    @property
    def effective_n(self) -> Floats:
        return self._own.effective_n

    @cached_property
    def x(self) -> Floats:
        return self._evaluation.inside().astype(float)

    def replicate_spread(self) -> tuple[Floats, Floats] | None:
        own = self._own_units
        return own.spread(None) if isinstance(own, HiddenUnits) else None

    @property
    def _own_units(self) -> PrimaryUnits | HiddenUnits:
        return primary_units(self._component.own, self._source)
