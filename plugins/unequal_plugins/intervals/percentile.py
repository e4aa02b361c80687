"""Efron's (1979) percentile interval."""

import math

import numpy as np

import unequal as uq


class Percentile(uq.Interval):
    """The quantiles of a bootstrap's estimates. It takes no account of the degrees of freedom."""

    name = "percentile"
    needs = ("bootstrap",)

    def bounds(self, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        tail, estimates = (1 - data.level) / 2, data.bootstrap
        if len(estimates) < (least := math.ceil(1 / tail - 1 - 1e-9)):
            raise uq.UnsupportedError(
                f"At this `level`, the percentile interval needs at least {least:,} replicates.",
                "interval",
            )
        lower, upper = np.quantile(estimates, [tail, 1 - tail], axis=0)
        return lower, upper
