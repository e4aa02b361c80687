"""The papers' measures, as smooth functions of mean scores, with errors by the delta method."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from unequal.model.inputs.validation import Floats
from unequal.studies.batches import PER_ESTIMATOR, Job, Tally
from unequal.studies.results import Figure

#: An estimator whose relative variance is below this is constant, but for rounding.
_LEAST_SPREAD = 1e-24


@dataclass(frozen=True, eq=False)
class Simulated:
    """A figure that knows its dependence on the scores, so that differences are paired."""

    value: float
    gradient: Floats
    covariance: Floats

    @property
    def se(self) -> float:
        """The Monte Carlo standard error."""
        used = np.flatnonzero(self.gradient)
        slopes = self.gradient[used]
        return math.sqrt(max(float(slopes @ self.covariance[np.ix_(used, used)] @ slopes), 0))

    def __sub__(self, other: "Simulated") -> "Simulated":
        return Simulated(self.value - other.value, self.gradient - other.gradient, self.covariance)

    def __mul__(self, factor: float) -> "Simulated":
        return Simulated(self.value * factor, self.gradient * factor, self.covariance)

    def figure(self, unit: float = 1.0) -> Figure:
        """Give the stored form, in multiples of `unit`."""
        value, se = self.value * unit, self.se * unit
        defined = math.isfinite(value)
        return Figure(
            value=value if defined else None, se=se if defined and se < math.inf else None
        )


class Measures:
    """Reads measures off a finished tally. Variances are in multiples of the job's scale."""

    def __init__(self, job: Job, tally: Tally) -> None:
        self._job, self._mean = job, tally.mean
        simulated = job.enumeration is None
        pairs = job.samples * (job.samples - 1)
        self._covariance = tally.comoment / pairs if simulated else np.zeros_like(tally.comoment)
        self._bessel = job.samples / (job.samples - 1) if simulated else 1.0

    def simulated_variance(self) -> Simulated:
        """The variance of the totals that were drawn."""
        return self._of(self._spread)

    def approximation(self, value: float) -> Simulated:
        """An approximation's relative error."""
        return self._of(lambda m: value / self._job.scale / self._truth(m) - 1)

    def estimator(self, index: int) -> dict[str, Simulated]:
        """An estimator's measures. Its estimates have the mean 1 + m[k]."""
        k = self._job.first_score(index)

        def bias(m: Any) -> Any:
            return m[k] + (1 - self._truth(m))

        def spread(m: Any) -> Any:
            return m[k + 1] - m[k] ** 2

        def mse(m: Any) -> Any:
            return spread(m) + bias(m) ** 2

        def ratio(m: Any) -> Any:
            return bias(m) / np.sqrt(spread(m)) if spread(m).real > _LEAST_SPREAD else np.nan * m[k]

        formulas: dict[str, Callable[[Any], Any]] = {
            "relative_bias": lambda m: bias(m) / self._truth(m),
            "ratio_of_bias": ratio,
            "mse": mse,
            "relative_rmse": lambda m: np.sqrt(max(mse(m), 1e-300, key=np.real)) / self._truth(m),
        }
        figures = {name: self._of(formula, k, k + 1) for name, formula in formulas.items()}
        names = ["coverage", "negative_share", *(measure.name for measure in self._job.measures)]
        for at, name in enumerate(names, k + PER_ESTIMATOR - 2):
            gradient = 1.0 * (np.arange(len(self._mean)) == at)
            figures[name] = Simulated(float(self._mean[at]), gradient, self._covariance)
        return figures

    def _spread(self, m: Any) -> Any:
        return (m[1] - m[0] ** 2) * self._bessel

    def _truth(self, m: Any) -> Any:
        exact = self._job.exact_variance
        return self._spread(m) if exact is None else np.complex128(exact / self._job.scale)

    def _of(self, formula: Callable[[Any], Any], *estimator_places: int) -> Simulated:
        """Differentiate by complex steps, which are exact to rounding."""
        point, gradient = self._mean.astype(complex), np.zeros(len(self._mean))
        with np.errstate(all="ignore"):
            value = float(formula(point).real)
            for at in (0, 1, *estimator_places) if math.isfinite(value) else ():
                point[at] += 1e-40j
                gradient[at] = formula(point).imag * 1e40
                point[at] = self._mean[at]
        return Simulated(value, gradient, self._covariance)
