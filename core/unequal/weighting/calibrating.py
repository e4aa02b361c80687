"""Calibration, as a step of weighting."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unequal.model.errors import InputError
from unequal.model.grouping import sum_by
from unequal.model.inputs.clusters import Clusters
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.calibration import Calibration
from unequal.model.rows import show
from unequal.model.sentences import joined, with_options
from unequal.registry import catalogue
from unequal.registry.lookup import registry
from unequal.weighting.leverage import Units, leverages
from unequal.weighting.maps import TermMap
from unequal.weighting.offsets import without_offsets
from unequal.weighting.regression import Regression, dense
from unequal.weighting.solving import Limits, Solution
from unequal.weighting.steps import Back, BackMaps, Moved, WeightingStep
from unequal.weighting.summary import Summary, factor_range
from unequal.weighting.targets import Targets

#: Residuals this small, beside their terms, have lost digits; and this small, they have none left.
_NEARLY_ALL, _ONLY_ROUNDING = 1e-4, 1e-14
#: A share that was a target is met to about this, so less than this of its movement is none.
_MET_TO = 1e-9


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


class EqualWithin(NamedTuple):
    """Clusters whose rows are to keep one weight, and any names of the columns that gave them."""

    clusters: Clusters
    columns: Sequence[str]


class Calibrated(WeightingStep):
    """The weights of some `rows` meet the targets. Factors may be `equal_within` clusters.

    Where targets rest on the weights' own sums, those stay as uncertain as they were.
    """

    _title = "Calibration"

    def __init__(
        self,
        before: Floats,
        rows: Ints,
        targets: Targets,
        method: Calibration,
        equal_within: EqualWithin | None = None,
    ) -> None:
        self.before, self.rows, self.targets = before, rows, targets
        self.method, self._equal_within = method, equal_within
        self._clusters = equal_within.clusters if equal_within else None
        self.rank, self.is_calibration = len(targets.totals), not targets.only_keeps_the_sum
        self.ties = np.full(len(before), -1)
        self.ties[rows] = 0
        self._everyone, weights = len(rows) == len(before), before[rows]
        self._conditioned = without_offsets(targets, weights)
        self._fitted = self._averaged(weights)
        self._solution = self._solved(weights)
        #: What multiplies each row's residual, which is its factor but for any leverage.
        self._of_residual = self._solution.factors
        self.factor = self._of_all(self._solution.factors, 1)

    def _solved(self, weights: Floats) -> Solution:
        return Solution(self.method, self._fitted, weights)

    def back(self, terms: Floats) -> Back:
        given = self._taking_part(terms).reshape(-1, len(self.rows))
        return Back(self._linearised(given, self._residuals(given)).reshape(terms.shape))

    def _linearised(self, terms: Floats, residuals: Floats) -> Floats:
        """Give the new terms of all rows, overwriting the residuals of those that take part."""
        of_sums = self._of_sums(terms, residuals)
        residuals *= self._of_residual
        if of_sums.any():
            residuals += of_sums
        return self._of_all(residuals, 0)

    def _slopes(self, terms: Floats) -> Floats:
        """Regress each row of terms on the targets' variables."""
        return self._regression.solve((terms * self._regression_weights) @ self._fitted.matrix)

    def _residuals(self, terms: Floats) -> Floats:
        """Give what each row of terms leaves of that regression."""
        x = self._conditioned.matrix
        residuals = np.asarray(terms - self._slopes(terms) @ x.T)
        # Where the targets explain nearly all, a second pass takes out the first one's rounding.
        size = np.vecdot(terms, terms)
        close = np.flatnonzero(np.vecdot(residuals, residuals) < _NEARLY_ALL**2 * size)
        if len(close):
            again = residuals[close] - self._slopes(residuals[close]) @ x.T
            again[np.vecdot(again, again) < _ONLY_ROUNDING**2 * size[close]] = 0
            residuals[close] = again
        return residuals

    def _of_sums(self, terms: Floats, residuals: Floats) -> Floats:
        """Give by how much each estimate moves with each row's weight, through the own sums."""
        if not (own := self._fitted.own_sums):
            return np.zeros((len(terms), 1))
        slopes, sums = self._slopes(terms), abs(own.sums)
        rates = slopes @ own.rates.T
        rates[abs(rates) @ sums < _MET_TO * (abs(slopes) @ (sums @ abs(own.rates)))] = 0
        return own.by_row(rates)

    def maps(self) -> BackMaps:
        mapping = self._residual_map().times(self._of_all(self._of_residual, 0))
        if own := self._fitted.own_sums:
            mapping.fits[:, self.rows] -= own.by_row(own.rates.T)
        return BackMaps(mapping)

    def _residual_map(self) -> TermMap:
        fitted, given = (dense(each.matrix) for each in (self._fitted, self._conditioned))
        sums = self._regression.solve(fitted * self._regression_weights[:, None]).T
        return TermMap(*(self._of_all(e, 0) for e in (np.ones(len(self.rows)), sums, given.T)))

    def with_leverage(self, units: Units) -> tuple[WeightingStep, Floats]:
        if not self.is_calibration:
            return super().with_leverage(units)
        matrix, g = self._fitted.matrix, self._of_residual
        allowed = leverages(matrix, self._regression_weights, g, units.take(self.rows))
        step = copy(self)
        step._of_residual = allowed.factors
        return step, np.array([allowed.df_lost])

    def with_fixed_targets(self) -> WeightingStep:
        step = copy(self)
        step._fitted = replace(self._fitted, own_sums=None)
        return step

    def again(self, moved: Moved) -> Floats:
        targets, before = self._problem_in(moved)
        solution = Solution(self.method, targets, before, self._limits(moved), self._solution)
        return self._of_all(before * solution.factors, 0)

    def _problem_in(self, moved: Moved) -> tuple[Targets, Floats]:
        """Give one replicate's targets, and its weights at the rows that take part."""
        before = self._taking_part(moved.weights)
        if np.count_nonzero(moved.weights) > np.count_nonzero(before):
            raise InputError("A row has a weight there, but none in the full sample.")
        targets = self._averaged(before)
        if targets.own_sums:
            targets = replace(targets, totals=targets.own_sums.totals_for(before))
        return targets, before

    def at_once(self, moved: Moved) -> Floats:
        weights, before = moved.weights, self._taking_part(moved.weights)
        usual = np.ones(len(before), dtype=bool)
        if not self._everyone:
            usual &= np.count_nonzero(weights, axis=1) == np.count_nonzero(before, axis=1)
        if clusters := self._clusters:
            # Only where a cluster's weights are still equal are its means the full sample's.
            some_row = np.empty(len(clusters), dtype=np.int64)
            some_row[clusters.of_row] = np.arange(len(self.rows))
            usual &= (before == before.take(some_row[clusters.of_row], axis=1)).all(axis=1)
        if usual.all():
            own = self._fitted.own_sums
            totals = own.totals_for(before) if own else None
            factors = self._solution.nearby(before, totals, self._limits(moved))
            return self._of_all(before * factors, 0)
        made = np.full(weights.shape, np.nan)
        if usual.any():
            made[usual] = self.at_once(moved.take(usual))
        return made

    def summary(self) -> Summary:
        targets, weights, factor = self.targets, self.before[self.rows], self.factor[self.rows]
        sums = (targets.totals, weights @ targets.matrix, (weights * factor) @ targets.matrix)
        rows = [
            [name, category or "", *(show(float(each)) for each in figures)]
            for (name, category), *figures in zip(targets.names, *sums, strict=True)
        ]
        headings = ["Variable", "Category", "Target", "Before", "After"]
        return Summary(self._title, list(self._remarks()), headings, rows, text=2)

    def _remarks(self) -> Iterator[str]:
        yield f"Calibration by {self.method.name}: {factor_range(self.factor[self.rows])}."
        yield from self.targets.remarks
        if self.targets.keeps_the_sum:
            yield "The targets were shares, and the number of units is the weights' own sum."

    def sentences(self) -> Iterator[str]:
        method = with_options(self.method.name, self.method.options.model_dump(mode="json"))
        equal = ""
        if self._equal_within:
            equal = f", and kept equal within {joined(self._equal_within.columns) or 'clusters'}"
        yield (
            f"The weights were calibrated by the method {method} to the population's "
            f"{joined(self.targets.as_given)}{equal}."
        )
        if self.targets.were_scaled:
            yield "The margins were first scaled to one number of units."

    def _limits(self, moved: Moved) -> Limits | None:
        """Give any limits on the rows' factors in some replicates."""
        return None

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
    def _regression_weights(self) -> Floats:
        return self._taking_part(self.before)

    @cached_property
    def _regression(self) -> Regression:
        return Regression(self._fitted.matrix, self._regression_weights)

    def _averaged(self, weights: Floats) -> Targets:
        """Give each row its cluster's weighted means, which leaves every total as it is."""
        if not (clusters := self._clusters):
            return self._conditioned
        from scipy.sparse import csr_array

        total = sum_by(clusters.of_row, weights, len(clusters))[clusters.of_row]
        shares = weights / np.where(total == 0, 1, total)
        mean = csr_array((shares, (clusters.of_row, np.arange(len(weights)))))
        return replace(self._conditioned, matrix=(mean @ self._conditioned.matrix)[clusters.of_row])
