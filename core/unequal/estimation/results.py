"""Results of estimation."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from unequal.model.errors import UnsupportedError
from unequal.model.validation import Floats

Interval: TypeAlias = Literal["t", "normal"]


def critical_value(level: float, df: int, interval: Interval = "t") -> float:
    """Give the multiple of the standard error on each side of an interval."""
    from scipy import special

    tail = (1 + level) / 2
    return float(special.ndtri(tail) if interval == "normal" else special.stdtrit(df, tail))


@dataclass(frozen=True, repr=False)
class Estimate:
    """A statistic with its uncertainty.

    Where no variance can be estimated, `value` still stands, `problem` says why, and
    reading anything that rests on the variance raises that as an error.
    """

    statistic: str
    value: float
    method: str
    df: int
    level: float
    n: int  #: the sampled units in the domain
    problem: str | None = None
    _variance: float = math.nan
    _srs_variance: float = field(default=math.nan, compare=False)
    _ci: tuple[float, float] | None = None

    @property
    def variance(self) -> float:
        """The estimated variance. Some estimators can make it negative."""
        if self.problem:
            raise UnsupportedError(self.problem, "lonely")
        return self._variance

    @property
    def se(self) -> float:
        """The standard error; NaN if the variance is negative."""
        return math.sqrt(self.variance) if self.variance >= 0 else math.nan

    @property
    def ci(self) -> tuple[float, float] | None:
        """The confidence interval at `level`; None if the variance is negative."""
        return None if self.variance < 0 else self._ci

    @property
    def cv(self) -> float:
        """The coefficient of variation, se/|value|."""
        return self.se / (abs(self.value) or math.nan)

    @property
    def deff(self) -> float:
        """The design effect: the variance over that of a simple random sample as large."""
        return self.se**2 / self._srs_variance if self._srs_variance > 0 else self.se * math.nan

    def to_dict(self) -> dict[str, Any]:
        """Give the figures by name, with None for each that is not a finite number."""
        figures = [math.nan] * 6
        if not self.problem:
            figures = [self.variance, self.se, *(self.ci or [math.nan] * 2), self.cv, self.deff]
        names = ("variance", "se", "ci_lower", "ci_upper", "cv", "deff")
        return {
            "statistic": self.statistic,
            "method": self.method,
            "value": self.value,
            **{k: v if math.isfinite(v) else None for k, v in zip(names, figures, strict=True)},
            "df": self.df,
            "level": self.level,
            "n": self.n,
        }

    def __repr__(self) -> str:
        head = f"Estimate({self.statistic}={self.value:.7g}"
        if self.problem:
            return f"{head}, no variance: {self.problem})"
        spread = f"variance={self.variance:.5g}, no interval"
        if self.ci:
            spread = (
                f"se={self.se:.5g}, {self.level * 100:g}% ci=({self.ci[0]:.7g}, {self.ci[1]:.7g})"
            )
        return f"{head}, {spread}, df={self.df}, method={self.method})"


@dataclass(frozen=True, eq=False, repr=False)
class Distribution:
    """A distribution function at `points`. The arrays mirror the attributes of `Estimate`."""

    points: Floats
    value: Floats
    method: str
    df: int
    level: float
    problem: str | None
    _variance: Floats
    _ceiling: float

    @property
    def variance(self) -> Floats:
        """The estimated variance at each point."""
        if self.problem:
            raise UnsupportedError(self.problem, "lonely")
        return self._variance

    @property
    def se(self) -> Floats:
        """The standard errors; NaN where the variance is negative."""
        return np.sqrt(np.where(self.variance < 0, np.nan, self.variance))

    @property
    def ci(self) -> tuple[Floats, Floats]:
        """The lower and upper ends of pointwise intervals, cut to the possible range."""
        half = np.where(self.se == 0, 0, critical_value(self.level, self.df) * self.se)
        return np.maximum(self.value - half, 0), np.minimum(self.value + half, self._ceiling)

    def __repr__(self) -> str:
        span = (
            f" from {self.points.min():.6g} to {self.points.max():.6g}" if self.points.size else ""
        )
        return f"Distribution({len(self.points)} points{span}, df={self.df}, method={self.method})"
