"""Nonresponse on several variables at once: the respondents are calibrated to the whole sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unequal.model.errors import ConvergenceError, InputError, listing
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats, Mask
from unequal.model.interfaces.calibration import Calibration
from unequal.model.sentences import joined
from unequal.weighting.regression import Regression, dense
from unequal.weighting.response import ResponseClusters, ResponseStep
from unequal.weighting.solving import Solution
from unequal.weighting.steps import Moved
from unequal.weighting.targets import UNIT_COUNT, Margin, Numeric, Targets


class CalibratedResponse(ResponseStep):
    """The respondents' weights give the totals of x that all eligible rows' weights gave.

    The linear term is xβ + r g (y - xβ). Here g stays far from 1 however large the sample, so β is
    weighted by d g′, which makes the term the exact derivative.
    """

    def __init__(
        self,
        before: Floats,
        responded: Mask,
        eligible: Mask,
        margins: dict[str, Labels],
        numbers: dict[str, Floats],
        method: Calibration,
        clusters: ResponseClusters | None,
        names: Sequence[str],
    ) -> None:
        """The variables have a value for every row, which is read only where it is `eligible`.

        A report calls them by `names`.
        """
        self._names, self._by_method = names, f" by {method.name}"
        self.before, self.eligible, self.responded = before, eligible, responded & eligible
        self.clusters, self.groups, self.method = clusters, margins, method
        self._rows, self._respondents = np.flatnonzero(eligible), np.flatnonzero(self.responded)
        self._refuse_empty_categories()
        everyone = Targets.of(self._variables(numbers))
        self._x, self.rank = everyone.matrix, len(everyone.totals)
        self._targets = replace(everyone, matrix=self._x[np.flatnonzero(responded[self._rows])])
        self._targets = replace(self._targets, totals=self._totals(before))
        self._solution = self._solved(self._targets, before[self._respondents])
        self.factor = np.where(eligible, 0.0, 1.0)
        self.factor[self._respondents] = self._solution.factors
        self.ties = np.where(eligible & (eligible != self.responded).any(), 0, -1)
        self._weights = before[self._respondents] * self._solution.slopes
        self._regression = Regression(self._targets.matrix, self._weights)

    def _refuse_empty_categories(self) -> None:
        if not self.before[self._respondents].any():
            raise InputError("No eligible unit responded.", "responded")
        for name, labels in self.groups.items():
            whole, answered = (
                np.bincount(labels.codes[rows], self.before[rows], len(labels.names))
                for rows in (self._rows, self._respondents)
            )
            if empty := np.flatnonzero((whole > 0) & (answered <= 0)).tolist():
                raise InputError(
                    f"No unit responded where {name} is {listing(labels.names[k] for k in empty)}. "
                    "Merge each such category with another."
                )

    def _variables(self, numbers: dict[str, Floats]) -> Sequence[Numeric | Margin]:
        """Give the variables at the eligible rows. Their totals here only hold a place."""
        rows = self._rows
        variables: list[Numeric | Margin] = []
        for name, labels in self.groups.items():
            present = Labels(labels.codes[rows], labels.names)
            variables.append(Margin(name, present, present.counts()))
        variables = variables or [Numeric(UNIT_COUNT, np.ones(len(rows)), 0)]
        # The number of units is a target, so centring changes nothing, and it keeps the digits.
        centred = {name: each[rows] - np.median(each[rows]) for name, each in numbers.items()}
        return variables + [Numeric(name, values, 0) for name, values in centred.items()]

    def _totals(self, weights: Floats) -> Floats:
        return np.asarray(weights[..., self._rows] @ self._x)

    def _solved(self, targets: Targets, weights: Floats) -> Solution:
        try:
            return Solution(self.method, targets, weights)
        except (InputError, ConvergenceError) as error:
            raise type(error)(
                f"The respondents cannot stand for the whole sample. {error}"
            ) from None

    def _predicted(self, terms: Floats) -> Floats:
        """Give xβ at the eligible rows, and 0 at the others."""
        given = terms[..., self._respondents].reshape(-1, len(self._respondents))
        slopes = self._regression.solve((given * self._weights) @ self._targets.matrix)
        fitted = np.zeros(terms.shape)
        fitted[..., self._rows] = (slopes @ self._x.T).reshape(*terms.shape[:-1], -1)
        return fitted

    def _prediction(self) -> tuple[Floats, Floats]:
        sums, fits = np.zeros((2, self.rank, len(self.before)))
        weighted = dense(self._targets.matrix) * self._weights[:, None]
        sums[:, self._respondents] = self._regression.solve(weighted).T
        fits[:, self._rows] = dense(self._x).T
        return sums, fits

    def _how_adjusted(self) -> str:
        return (
            f"The respondents were calibrated to the whole sample on {joined(self._names)}, by the "
            f"method {self.method.name}."
        )

    def again(self, moved: Moved) -> Floats:
        weights, counted = moved.weights, moved.responding[..., self._respondents]
        targets = replace(self._targets, totals=self._totals(weights))
        return self._with_others(weights, counted * self._solved(targets, counted).factors)

    def at_once(self, moved: Moved) -> Floats:
        weights, counted = moved.weights, moved.responding[..., self._respondents]
        factors = self._solution.nearby(counted, self._totals(weights))
        return self._with_others(weights, counted * factors)

    def _with_others(self, weights: Floats, of_respondents: Floats) -> Floats:
        made = np.where(self.eligible, 0.0, weights)
        made[..., self._respondents] = of_respondents
        return made
