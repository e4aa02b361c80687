"""Calibration methods (Deville and Särndal 1992)."""

import numpy as np
from pydantic import field_validator

import unequal as uq


class Linear(uq.Calibration):
    """g = 1 + u, the regression estimator. Weights can be negative."""

    name = "linear"

    def factor(self, u: uq.Floats) -> tuple[uq.Floats, uq.Floats]:
        return 1 + u, np.ones(u.shape)


class Raking(uq.Calibration):
    """g = exp(u). On margins, this is iterative proportional fitting."""

    name = "raking"

    def factor(self, u: uq.Floats) -> tuple[uq.Floats, uq.Floats]:
        g = np.exp(u)
        return g, g


class BoundedLogit(uq.Calibration):
    """A logistic curve from the lower bound to the upper, through g(0) = 1 with slope 1."""

    name = "logit"

    class Options(uq.Options):
        bounds: tuple[float, float] = (0.25, 4.0)

        @field_validator("bounds")
        @classmethod
        def _around_one(cls, bounds: tuple[float, float]) -> tuple[float, float]:
            if not -np.inf < bounds[0] < 1 < bounds[1] < np.inf:
                raise ValueError(
                    "they bound the factor, so the lower is under 1 and the upper over"
                )
            return bounds

    def factor(self, u: uq.Floats) -> tuple[uq.Floats, uq.Floats]:
        lower, upper = self.options.bounds
        width = upper - lower
        steepness = width / ((1 - lower) * (upper - 1))
        share = (1 + np.tanh((steepness * u + np.log((1 - lower) / (upper - 1))) / 2)) / 2
        return lower + width * share, width * steepness * share * (1 - share)
