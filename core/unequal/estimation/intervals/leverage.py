"""Letting any interval allow for the leverage of a calibration.

The interval is handed a larger variance, and fewer degrees of freedom. The variance grows by the
ratio of two variances under the design: that of the enlarged residuals, over the usual one.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from unequal.estimation.selection.stages import Selection
from unequal.estimation.variance.from_design import DesignVariance
from unequal.estimation.variance.primary import units_of_rows
from unequal.estimation.variance.source import VarianceSource
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.interval import Interval, IntervalData
from unequal.model.interfaces.method import speaks_for
from unequal.weighting.weights import Weights

SUFFIX = "+leverage"
#: A loss of degrees of freedom is rounded up only from this far under the next whole number.
_NEARLY_WHOLE = 0.25


class WithLeverage(Interval):
    """Another interval, whose data is to allow for leverage. Its name ends in +leverage."""

    def __init__(self, usual: Interval) -> None:
        self.usual, self.options = usual, usual.options
        declared = ("statistics", "needs", "one_sided", "conservative", "within_range")
        vars(self).update(
            {name: getattr(usual, name) for name in declared}, name=usual.name + SUFFIX
        )

    def bounds(self, data: IntervalData) -> tuple[Floats, Floats]:
        return self.usual.bounds(data)

    def degrees_of_freedom(self, data: IntervalData) -> Floats | Ints | None:
        says = speaks_for(self.usual, "degrees_of_freedom", "bounds")
        return self.usual.degrees_of_freedom(data) if says else None

    def reliability(self, data: IntervalData, lower: Floats, upper: Floats) -> list[str] | None:
        return self.usual.reliability(data, lower, upper)


class Allowance(NamedTuple):
    """By how much each estimate's variance grows, and how many df each sample of a batch loses."""

    inflation: Floats | float
    df_lost: Ints


class Leverage:
    """What a calibrated sample's intervals need. Get it by `source.once(Leverage)`."""

    def __init__(self, source: VarianceSource) -> None:
        selection, weights, replicates = source.selection, source.weights, source.weights.replicates
        enlarged, lost = weights.once(_with_leverage, selection)
        self.df_lost = np.broadcast_to(lost, selection.stages[0].sample_count)
        #: The sources of the usual variance, if that is not the sample's own, and of the larger.
        self._usual: DesignVariance | None = None
        self._larger = source.under(enlarged)
        if self._larger is not None:
            return
        if replicates and replicates.near:
            # These stay near the full sample, so they miss what the formulas miss. Replicates that
            # delete or halve whole units are refitted without them, and need no enlarging.
            stages = tuple(replace(stage, sampler=None) for stage in selection.stages)
            plain = replace(selection, stages=stages)  # whose usual estimator needs no frame
            self._usual = DesignVariance(
                None, plain, "certainty", replace(weights, replicates=None)
            )
            self._larger = self._usual.under(enlarged)

    def allowance(
        self, variance: Floats, under: Callable[[VarianceSource], Floats] | None
    ) -> Allowance:
        """Give it for some estimates, whose variances `under` another source can be had, or not."""
        if self._larger is None or under is None:
            return Allowance(1.0, self.df_lost)
        usual = variance if self._usual is None else under(self._usual)
        ratio = np.divide(under(self._larger), usual, out=np.ones(len(usual)), where=usual > 0)
        return Allowance(np.fmax(ratio, 1), self.df_lost)


def _with_leverage(weights: Weights, selection: Selection) -> tuple[Weights, Ints]:
    if weights.hides_its_design:  # only its clusters could tell what df the targets take
        return weights, np.zeros(1, dtype=np.int64)
    enlarged, lost = weights.with_leverage(units_of_rows(selection))
    return enlarged, np.maximum(lost + _NEARLY_WHOLE, 0).astype(np.int64)
