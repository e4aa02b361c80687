"""The search behind a plan: for the fewest units, or for the cheapest sizes of two stages."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from unequal.designs.approximate import approximate_strata
from unequal.designs.design import Design
from unequal.designs.multistage.level import Level
from unequal.designs.one_stage.strata import Strata
from unequal.model.errors import InputError, UnsupportedError
from unequal.model.grouping import sum_by
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.estimator import Approximation
from unequal.model.interfaces.sampler import Sampler
from unequal.model.progress import tracked
from unequal.registry.lookup import registry

#: Where the variance goes up and down with n, so many sizes are tried under the first found.
_ERRATIC = 500
#: Elsewhere the search ends after so many sizes that miss, and one more for each stratum, since
#: each can round the other way. Beyond some strata, no one of them moves the variance much.
_PATIENCE, _MOST_STRATA = 5, 20


class Sizes(NamedTuple):
    """The sizes that a search settled on, and what they give."""

    n: int
    cv: float
    per_cluster: int | None = None
    cost: float | None = None


class Search:
    """`build` gives the first stage at a size, and `census` is that of all that can be drawn."""

    def __init__(
        self,
        build: Callable[[int], Design],
        census: Design,
        y: Floats,
        method: Approximation | None,
        target: float,
    ) -> None:
        self._build, self._census, self._method, self._target = build, census, method, target
        self._y, self._total = y, abs(float(y.sum()))
        first = census.stages.first
        self._most = len(first.pi) if first.sampler.equal_probabilities else int(first.n)
        self._require_variance(first.sampler)
        self._variances = partial(approximate_strata, method) if method else Strata.variances
        #: A stratum's variance depends on its own sample size alone, which seldom changes.
        self._known: dict[tuple[str | None, float], float] = {}

    def smallest(self) -> Sizes:
        """Find the fewest units of one stage."""

        @cache
        def cv(n: int) -> float:
            return self._cv(self._first_stage(n)[0])

        n = self._fewest(cv)
        return Sizes(n, cv(n))

    def cheapest(self, cluster_cost: float, unit_cost: float, then: Mapping[str, Any]) -> Sizes:
        """Try ever more units in each cluster, until no number of clusters could cost less."""
        whole = self._census.then(n=len(self._y), **then)
        last = whole.stages.levels[-1]
        self._require_variance(last.listed.sampler)
        self._y = y = np.where(whole.pi > 0, self._y, 0)
        first_stage = cache(self._first_stage)
        fewest = self._fewest(lambda n: self._cv(first_stage(n)[0]))

        def cv(within: Floats, n: int) -> float:
            between, pi = first_stage(n)
            return self._cv(between + float(within[pi > 0] @ (1 / pi[pi > 0])))

        def cost(units: Floats, n: int) -> float:
            return cluster_cost * n + unit_cost * float(first_stage(n)[1] @ units)

        best, least, largest = None, math.inf, int(self._units(last).max())
        for size in range(min(then.get("minimum", 2), largest), largest + 1):
            level = self._second_stage(size, then)
            if level is None:
                continue
            units = self._units(level)
            if cost(units, fewest) >= least:
                break
            reached = partial(cv, self._within(level, y))
            if reached(self._most) > self._target:
                continue
            n = self._fewest(reached)
            if cost(units, n) < least:
                least = cost(units, n)
                best = Sizes(n, reached(n), size, least)
        assert best  # a census reaches any target
        return best

    def _require_variance(self, sampler: Sampler) -> None:
        if self._method and not sampler.fixed_size:
            raise UnsupportedError(
                f"{self._method.name} needs a fixed sample size.", "approximation"
            )
        if not (self._method or (sampler.exact_joint and sampler.joint_limit is None)):
            offered = ", ".join(registry().names(Approximation))
            raise UnsupportedError(
                f"{sampler.name} has no exact variance. Set `approximation` to one of {offered}."
            )

    def _cv(self, variance: float) -> float:
        return math.sqrt(max(variance, 0)) / self._total

    def _first_stage(self, n: int) -> tuple[float, Floats]:
        """Give the first stage's variance at a size, and its units' π."""
        try:
            built = self._build(n).stages
        except InputError as error:
            if error.argument != "n":
                raise
            # Too few for the minimums and the take-all units.
            return math.inf, self._census.stages.first.pi
        (level,), listed, y = built.levels, built.first, self._y
        y = level.clusters.sum("y", np.where(built.pi > 0, y, 0)) if level.clusters else y
        keys = [(each, listed.sample_sizes.get(each or "", n)) for each in listed.strata.labels]
        new = [index for index, key in enumerate(keys) if key not in self._known]
        variances = self._variances(listed.strata, y, np.array(new, dtype=np.int64))
        self._known |= zip((keys[index] for index in new), variances.tolist(), strict=True)
        return math.fsum(self._known[key] for key in keys), listed.pi

    def _second_stage(self, size: int, then: Mapping[str, Any]) -> Level | None:
        try:
            return self._census.then(n=size, **then).stages.levels[-1]
        except InputError as error:
            if error.argument != "n":
                raise
            return None

    def _units(self, level: Level) -> Floats:
        """Give the number of units that a second stage draws in each cluster."""
        count = len(self._census.stages.first.pi)
        return np.round(sum_by(level.parent_of_unit, level.listed.pi, count), 9)

    def _within(self, level: Level, y: Floats) -> Floats:
        """Give the variance that a second stage has in each cluster."""
        totals = level.clusters.sum("y", y) if level.clusters else y
        variances = self._variances(level.listed.strata, totals, None)
        count = len(self._census.stages.first.pi)
        return sum_by(level.parent_of_stratum, variances, count)

    def _fewest(self, cv: Callable[[int], float]) -> int:
        low, high, target = 0, 1, self._target
        while high < self._most and cv(high) > target:
            low, high = high, min(2 * high, self._most)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if cv(middle) > target else (low, middle)
        # Rounding among strata, or the order of a list, can make the variance rise with n.
        patience, bisected = _PATIENCE + min(len(self._census.strata), _MOST_STRATA), high
        regular = self._census.sampler.order_free or self._method is not None
        smaller = range(bisected - 1, 0, -1)
        for n in tracked(smaller, "Trying smaller samples", min(bisected, _ERRATIC)):
            if high - n > patience and (regular or bisected - n > _ERRATIC):
                break
            high = n if cv(n) <= target else high
        return high
