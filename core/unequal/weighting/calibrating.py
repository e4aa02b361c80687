"""Calibration, as a step of weighting."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from unequal.model.calibration import Calibration
from unequal.model.clusters import Clusters
from unequal.model.errors import InputError
from unequal.model.grouping import sum_by
from unequal.model.validation import Floats, Ints
from unequal.registry import catalogue
from unequal.registry.lookup import registry
from unequal.weighting.solving import Regression, factors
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
        self.factor = self._factor(before)

    def linearise(self, terms: Floats) -> Floats:
        x, weights = self._fitted.matrix, self.before[self.rows]
        own = terms[..., self.rows].reshape(-1, len(self.rows))
        slopes = self._regression.solve((own * weights) @ x)
        residual = np.zeros(terms.shape)
        fit = (self.targets.matrix @ slopes.T).T
        residual[..., self.rows] = (own - fit).reshape(*terms.shape[:-1], -1)
        return self.factor * residual

    def again(self, weights: Floats, response: Floats | None = None) -> Floats:
        if np.count_nonzero(weights) > np.count_nonzero(weights[self.rows]):
            raise InputError("A row has a weight there, but none in the full sample.")
        return weights * self._factor(weights)

    def _factor(self, weights: Floats) -> Floats:
        own, factor = weights[self.rows], np.ones(len(weights))
        factor[self.rows] = factors(self.method, self._averaged(own), own)
        return factor

    @cached_property
    def _fitted(self) -> Targets:
        return self._averaged(self.before[self.rows])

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

    def again(self, weights: Floats, response: Floats | None = None) -> Floats:
        found = np.empty(len(weights))
        for rows, step in self._parts:
            found[rows] = step.again(weights[rows])
        return found
