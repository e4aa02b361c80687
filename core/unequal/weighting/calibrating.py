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
from unequal.weighting.offsets import without_offsets
from unequal.weighting.solving import Regression, Solution
from unequal.weighting.targets import Targets
from unequal.weighting.weights import WeightingStep

#: Residuals this small, beside their terms, have lost digits; and this small, they have none left.
_NEARLY_ALL, _ONLY_ROUNDING = 1e-4, 1e-14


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

    is_calibration = True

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
        self.ties = np.full(len(before), -1)
        self.ties[rows] = 0
        self._everyone = len(rows) == len(before)
        self._conditioned = without_offsets(targets, before[rows])
        self._fitted = self._averaged(before[rows])
        self._solution = Solution(method, self._fitted, before[rows])
        self.factor = self._of_all(self._solution.factors, 1)

    def linearise(self, terms: Floats) -> Floats:
        given = self._taking_part(terms).reshape(-1, len(self.rows))
        residual = self._residual(given)
        # Where the targets explain nearly all, a second pass takes out the first one's rounding.
        size = np.vecdot(given, given)
        close = np.flatnonzero(np.vecdot(residual, residual) < _NEARLY_ALL**2 * size)
        if len(close):
            again = self._residual(residual[close])
            again[np.vecdot(again, again) < _ONLY_ROUNDING**2 * size[close]] = 0
            residual[close] = again
        residual *= self._solution.factors
        return self._of_all(residual, 0).reshape(terms.shape)

    def _residual(self, terms: Floats) -> Floats:
        """Give what each row of terms leaves of its regression on the targets' variables."""
        sums = (terms * self._taking_part(self.before)) @ self._fitted.matrix
        return np.asarray(terms - self._regression.solve(sums) @ self._conditioned.matrix.T)

    def as_map(self) -> TermMap:
        fitted, given = (
            each if isinstance(each, np.ndarray) else each.toarray()
            for each in (self._fitted.matrix, self._conditioned.matrix)
        )
        sums = self._regression.solve(fitted * self._taking_part(self.before)[:, None]).T
        g = self._solution.factors
        return TermMap(*(self._of_all(each, 0) for each in (g, sums, given.T * g)))

    def again(self, weights: Floats, response: Floats | None = None) -> Floats:
        before = self._taking_part(weights)
        if np.count_nonzero(weights) > np.count_nonzero(before):
            raise InputError("A row has a weight there, but none in the full sample.")
        return self._of_all(
            before * Solution(self.method, self._averaged(before), before).factors, 0
        )

    def at_once(self, weights: Floats, response: Floats | None = None) -> Floats:
        before = self._taking_part(weights)
        usual = np.ones(len(before), dtype=bool)
        if not self._everyone:
            usual &= np.count_nonzero(weights, axis=1) == np.count_nonzero(before, axis=1)
        if clusters := self._clusters:
            # Only where a cluster's weights are still equal are its means the full sample's.
            some_row = np.empty(len(clusters), dtype=np.int64)
            some_row[clusters.of_row] = np.arange(len(self.rows))
            usual &= (before == before.take(some_row[clusters.of_row], axis=1)).all(axis=1)
        if usual.all():
            return self._of_all(before * self._solution.nearby(before), 0)
        made = np.full(weights.shape, np.nan)
        if usual.any():
            made[usual] = self.at_once(weights[usual])
        return made

    def _taking_part(self, values: Floats) -> Floats:
        """Keep the values of the rows that take part."""
        return values if self._everyone else values.take(self.rows, axis=-1)

    def _of_all(self, values: Floats, of_others: float) -> Floats:
        """Put the other rows back, with one value."""
        if self._everyone:
            return values
        padded = np.full((*values.shape[:-1], len(self.before)), float(of_others))
        padded[..., self.rows] = values
        return padded

    @cached_property
    def _regression(self) -> Regression:
        return Regression(self._fitted.matrix, self.before[self.rows])

    def _averaged(self, weights: Floats) -> Targets:
        """Give each row its cluster's weighted means, which leaves every total as it is."""
        if not (clusters := self._clusters):
            return self._conditioned
        from scipy.sparse import csr_array

        total = sum_by(clusters.of_row, weights, len(clusters))[clusters.of_row]
        shares = weights / np.where(total == 0, 1, total)
        mean = csr_array((shares, (clusters.of_row, np.arange(len(weights)))))
        return replace(self._conditioned, matrix=(mean @ self._conditioned.matrix)[clusters.of_row])


class InEachSample(WeightingStep):
    """A calibration that was made in each sample of a batch, on that sample's rows."""

    is_calibration = True

    def __init__(self, before: Floats, parts: Sequence[tuple[Ints, WeightingStep]]) -> None:
        self.before, self._parts, self.factor = before, parts, np.ones(len(before))
        self.ties = np.full(len(before), -1)
        for sample, (rows, step) in enumerate(parts):
            self.factor[rows], self.ties[rows] = step.factor, sample

    def linearise(self, terms: Floats) -> Floats:
        under_design = np.empty(terms.shape)
        for rows, step in self._parts:
            under_design[..., rows] = step.linearise(terms[..., rows])
        return under_design
