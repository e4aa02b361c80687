"""Calibration, as a step of weighting."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from unequal.model.errors import InputError
from unequal.model.grouping import sum_by
from unequal.model.inputs.clusters import Clusters
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.calibration import Calibration
from unequal.registry import catalogue
from unequal.registry.lookup import registry
from unequal.weighting.maps import TermMap
from unequal.weighting.solving import Regression, Solution
from unequal.weighting.targets import Targets
from unequal.weighting.weights import WeightingStep


def calibration_for(
    method: str | Calibration | None, bounds: Sequence[float] | None, /, **options: object
) -> Calibration:
    """Load a method. With `bounds`, the default is the one that takes them."""
    if bounds is None:
        return registry().find(Calibration, method, **options)
    if "bounds" in options:
        raise InputError(
            "`bounds` is given twice: alone, and among the method's options.", "bounds"
        )
    chosen = method or catalogue.default("calibration_with_bounds")
    if not isinstance(chosen, str):
        raise InputError("Give a method its `bounds` among its own options.", "bounds")
    if "bounds" not in registry().load(Calibration.kind, chosen).Options.model_fields:
        usual = catalogue.default("calibration_with_bounds")
        raise InputError(f"{chosen} takes no `bounds`; {usual} does.", "bounds")
    return registry().find(Calibration, chosen, bounds=bounds, **options)


class Calibrated(WeightingStep):
    """The weights of some `rows` meet the targets. Factors are equal within any `clusters`."""

    def __init__(
        self,
        before: Floats,
        rows: Ints,
        targets: Targets,
        method: Calibration,
        clusters: Clusters | None = None,
    ) -> None:
        self.before, self.rows, self.targets = before, rows, targets
        self.method, self._clusters = method, clusters
        self.rank = len(targets.totals)
        self._everyone = len(rows) == len(before)
        self._fitted = self._averaged(before[rows])
        self._solution = Solution(method, self._fitted, before[rows])
        self.factor = self._of_all(self._solution.factors, 1)

    def linearise(self, terms: Floats) -> Floats:
        own = self._own(terms).reshape(-1, len(self.rows))
        slopes = self._regression.solve((own * self._own(self.before)) @ self._fitted.matrix)
        residual = own - slopes @ self.targets.matrix.T
        residual *= self._solution.factors
        return self._of_all(residual, 0).reshape(terms.shape)

    def as_map(self) -> TermMap:
        fitted, given = (
            each if isinstance(each, np.ndarray) else each.toarray()
            for each in (self._fitted.matrix, self.targets.matrix)
        )
        sums = self._regression.solve(fitted * self._own(self.before)[:, None]).T
        g = self._solution.factors
        return TermMap(*(self._of_all(each, 0) for each in (g, sums, given.T * g)))

    def again(self, weights: Floats, response: Floats | None = None) -> Floats:
        own = self._own(weights)
        if np.count_nonzero(weights) > np.count_nonzero(own):
            raise InputError("A row has a weight there, but none in the full sample.")
        return self._of_all(own * Solution(self.method, self._averaged(own), own).factors, 0)

    def at_once(self, weights: Floats, response: Floats | None = None) -> Floats:
        own = self._own(weights)
        usual = np.ones(len(own), dtype=bool)
        if not self._everyone:
            usual &= np.count_nonzero(weights, axis=1) == np.count_nonzero(own, axis=1)
        if clusters := self._clusters:
            # Only where a cluster's weights are still equal are its means the full sample's.
            some_row = np.empty(len(clusters), dtype=np.int64)
            some_row[clusters.of_row] = np.arange(len(self.rows))
            usual &= (own == own.take(some_row[clusters.of_row], axis=1)).all(axis=1)
        if usual.all():
            return self._of_all(own * self._solution.nearby(own), 0)
        made = np.full(weights.shape, np.nan)
        if usual.any():
            made[usual] = self.at_once(weights[usual])
        return made

    def _own(self, values: Floats) -> Floats:
        """Keep the values of the rows that take part."""
        return values if self._everyone else values.take(self.rows, axis=-1)

    def _of_all(self, own: Floats, of_others: float) -> Floats:
        """Put the other rows back, with one value."""
        if self._everyone:
            return own
        values = np.full((*own.shape[:-1], len(self.before)), float(of_others))
        values[..., self.rows] = own
        return values

    @cached_property
    def _regression(self) -> Regression:
        return Regression(self._fitted.matrix, self.before[self.rows])

    def _averaged(self, weights: Floats) -> Targets:
        """Give each row its cluster's weighted means, which leaves every total as it is."""
        if not (clusters := self._clusters):
            return self.targets
        from scipy.sparse import csr_array

        total = sum_by(clusters.of_row, weights, len(clusters))[clusters.of_row]
        shares = weights / np.where(total == 0, 1, total)
        mean = csr_array((shares, (clusters.of_row, np.arange(len(weights)))))
        return replace(self.targets, matrix=(mean @ self.targets.matrix)[clusters.of_row])


class InEachSample(WeightingStep):
    """A step that was taken in each sample of a batch, on that sample's rows."""

    def __init__(self, before: Floats, parts: Sequence[tuple[Ints, WeightingStep]]) -> None:
        self.before, self._parts, self.factor = before, parts, np.ones(len(before))
        for rows, step in parts:
            self.factor[rows] = step.factor

    def linearise(self, terms: Floats) -> Floats:
        found = np.empty(terms.shape)
        for rows, step in self._parts:
            found[..., rows] = step.linearise(terms[..., rows])
        return found
