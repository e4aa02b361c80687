"""A sample, and the estimates that can be made from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from unequal.estimation.results import Distribution, Estimate
from unequal.estimation.statistics import Domain, Missing
from unequal.estimation.variance import Lonely, Variance
from unequal.model.errors import InputError, warn
from unequal.model.estimator import Estimator
from unequal.model.method import Finder
from unequal.model.part import Part
from unequal.model.sampler import Sampler, Step
from unequal.model.validation import (
    Floats,
    Ints,
    Values,
    as_between,
    as_finite,
    as_floats,
    as_mask,
    check_choice,
    check_length,
    frozen,
    reject,
)


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """Sampled units and their inclusion probabilities. Give variables in the order of `units`.

    Every estimate takes the same keywords. `method` is the variance estimator, by default the
    sampler's own. `domain` masks the units to estimate for. `missing` is "error", "zero", or
    "drop" (the unit leaves the domain). `lonely` treats a stratum with one uncertain unit.
    """

    units: Ints
    pi: Floats
    _parts: Sequence[Part]
    _sampler: Sampler | None
    _finder: Finder

    def __post_init__(self) -> None:
        frozen(self.units)
        frozen(self.pi)

    @property
    def n(self) -> int:
        """The number of sampled units."""
        return len(self.units)

    @property
    def weights(self) -> Floats:
        """The design weights, 1/π."""
        return frozen(1 / self.pi)

    def total(
        self,
        y: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        *,
        missing: Missing = "error",
        lonely: Lonely = "error",
    ) -> Estimate:
        """Estimate the total of `y` (Horvitz-Thompson)."""
        where, values = self._prepare({"y": y}, method, domain, level, missing, lonely)
        return where.total(values[0])

    def mean(
        self,
        y: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        *,
        missing: Missing = "error",
        lonely: Lonely = "error",
    ) -> Estimate:
        """Estimate the mean of `y` (Hájek); that of a true-or-false `y` is a proportion."""
        where, values = self._prepare({"y": y}, method, domain, level, missing, lonely)
        return where.ratio(values[0], where.inside.astype(float), "mean")

    def ratio(
        self,
        y: Values,
        x: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        *,
        missing: Missing = "error",
        lonely: Lonely = "error",
    ) -> Estimate:
        """Estimate the total of `y` over the total of `x`."""
        where, values = self._prepare({"y": y, "x": x}, method, domain, level, missing, lonely)
        return where.ratio(values[0], values[1], "ratio")

    def cdf(
        self,
        y: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        *,
        at: Values = None,
        counts: bool = False,
        missing: Missing = "error",
        lonely: Lonely = "error",
    ) -> Distribution:
        """Estimate the share (or number) of units at or below each observed `y`, or each `at`."""
        where, values = self._prepare({"y": y}, method, domain, level, missing, lonely)
        points = None if at is None else as_finite("at", np.atleast_1d(at))
        return where.distribution(values[0], points, counts)

    def quantile(
        self,
        y: Values,
        p: float,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        *,
        missing: Missing = "error",
        lonely: Lonely = "error",
    ) -> Estimate:
        """Estimate the `p` quantile of `y`, with Woodruff's interval."""
        where, values = self._prepare({"y": y}, method, domain, level, missing, lonely)
        return where.quantile(values[0], as_between("p", p))

    def _estimator(self, method: str | Estimator | None) -> Estimator:
        if method is None and self._sampler:
            method = self._sampler.default_estimator
        return self._finder.find(Estimator, method)

    def _prepare(
        self,
        variables: Mapping[str, Values],
        method: str | Estimator | None,
        domain: Values,
        level: float,
        missing: Missing,
        lonely: Lonely,
    ) -> tuple[Domain, list[Floats]]:
        check_choice("missing", missing, get_args(Missing))
        inside = np.ones(self.n, dtype=bool) if domain is None else as_mask("domain", domain)
        check_length("domain", inside, self.n, "the sample")
        arrays = []
        for name, values in variables.items():
            array = as_floats(name, values)
            check_length(name, array, self.n, "the sample")
            reject(name, array, np.isinf(array) & inside, "is infinite", "Give a finite number.")
            absent = np.isnan(array) & inside
            if missing == "error" and absent.any():
                raise InputError(
                    f"`{name}` is missing in {absent.sum()} of {inside.sum()} rows, first at "
                    f"position {absent.argmax()}. Fill them in, or set `missing` to zero or drop.",
                    name,
                    int(absent.argmax()),
                )
            if missing == "drop":
                inside = inside & ~absent
            arrays.append(array)
        variance = Variance(self._estimator(method), self._parts, self._sampler, lonely)
        variance.warn()
        if self._sampler and (caveat := self._sampler.caveat()):
            warn(caveat)
        where = Domain(self.weights, inside, variance, as_between("level", level))
        return where, [np.where(inside & ~np.isnan(array), array, 0.0) for array in arrays]

    def __len__(self) -> int:
        return self.n

    def __repr__(self) -> str:
        units = np.array2string(self.units, threshold=12, separator=", ")
        certain = int((self.pi == 1).sum())
        return f"{type(self).__name__}(n={self.n}, certain={certain}, units={units})"


@dataclass(frozen=True, eq=False, repr=False)
class TracedSample(Sample):
    """A sample with the steps that drew it, in order."""

    steps: tuple[Step, ...]


@dataclass(frozen=True, eq=False, repr=False)
class ChangedSample(Sample):
    """A sample made from an earlier one, by rotating or resizing it."""

    left: Ints
    joined: Ints
    steps: int  #: summed over the strata
