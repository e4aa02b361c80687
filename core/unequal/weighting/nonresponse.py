"""Nonresponse in weighting classes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unequal.model.errors import InputError, listing
from unequal.model.grouping import sum_by
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats, Mask
from unequal.model.sentences import counted, joined
from unequal.weighting.response import ResponseClusters, ResponseStep
from unequal.weighting.steps import Moved


class Nonresponse(ResponseStep):
    """In each class, the respondents take on the weight of the eligible rows that did not respond.

    The rows that are not `eligible` keep their weights, and have no part in any class.
    """

    def __init__(
        self,
        before: Floats,
        responded: Mask,
        eligible: Mask,
        classes: Labels,
        clusters: ResponseClusters | None = None,
        class_columns: Sequence[str] = (),
    ) -> None:
        self._class_columns = class_columns
        self.before, self.classes, self.eligible = before, classes, eligible
        self.responded, self.clusters, self.groups = responded & eligible, clusters, {"": classes}
        self.factor = self._factor(before, self.responded.astype(float))
        self.rank = len(classes.names)
        has_nonresponse = self.by_class(self.factor > 1) > 0
        tied = self.eligible & has_nonresponse[classes.codes]
        self.ties = np.where(tied, classes.codes.astype(np.int64), -1)

    def _predicted(self, terms: Floats) -> Floats:
        """Give each row the weighted mean of its class's respondents."""
        weights = self.before * self.responded
        total = self.by_class(weights)
        means = self.by_class(weights * terms) / np.where(total > 0, total, 1)
        return means.take(self.classes.codes, axis=-1)

    def _prediction(self) -> tuple[Floats, Floats]:
        members = self.classes.codes == np.arange(self.rank)[:, None]
        weights = members * (self.before * self.responded)
        total = weights.sum(axis=1, keepdims=True)
        return weights / np.where(total > 0, total, 1), members & self.eligible

    def _how_adjusted(self) -> str:
        count = len(np.unique(self.classes.codes[self.eligible]))
        where = f"within {counted(count, 'class', 'classes')}"
        if self._class_columns:
            where += f" formed by {joined(self._class_columns)}"
        elif count == 1:
            where = "in one class for the whole sample"
        return f"The respondents took on the weight of the nonrespondents, {where}."

    def again(self, moved: Moved) -> Floats:
        response = np.ones(len(self.before)) if moved.response is None else moved.response
        return moved.weights * self._factor(moved.weights, response * self.responded)

    def at_once(self, moved: Moved) -> Floats:
        weights, answered = moved.weights, moved.responding * self.responded
        whole, responding = self.by_class(weights * self.eligible), self.by_class(answered)
        ratio = whole / np.where(responding > 0, responding, 1)
        ratio[(whole > 0) & (responding <= 0)] = np.nan
        answered *= ratio.take(self.classes.codes, axis=-1)
        return np.where(self.eligible, answered, weights)

    def by_class(self, values: NDArray[Any]) -> Floats:
        """Sum a value for each row, by class."""
        return sum_by(self.classes.codes, values, len(self.classes.names))

    def _factor(self, weights: Floats, counts: Floats) -> Floats:
        whole, responding = self.by_class(weights * self.eligible), self.by_class(weights * counts)
        if empty := np.flatnonzero((whole > 0) & (responding <= 0)).tolist():
            names = [self.classes.names[k] for k in empty]
            if not any(names):
                raise InputError("No eligible unit responded.", "responded")
            raise InputError(
                f"The class {listing(names)} has no respondent to stand for the others. Merge it "
                "with another.",
                "classes",
            )
        ratio = whole / np.where(responding > 0, responding, 1)
        return np.where(self.eligible, counts * ratio[self.classes.codes], 1.0)
