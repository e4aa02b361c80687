"""The interface through which a plugin adds a measure to comparison studies."""

from collections.abc import Callable
from dataclasses import dataclass

from unequal.model.validation import Floats


@dataclass(frozen=True, eq=False)
class Replicates:
    """One estimator's results on a batch of samples."""

    estimate: Floats  #: the estimated totals
    variance: Floats  #: their estimated variances
    half_width: Floats  #: of their intervals; NaN where the variance is negative
    total: float  #: the true total
    exact_variance: float | None  #: None if the design has none


@dataclass(frozen=True)
class Measure:
    """A number for each replicate. Studies report its mean, with a Monte Carlo standard error."""

    name: str
    score: Callable[[Replicates], Floats]
