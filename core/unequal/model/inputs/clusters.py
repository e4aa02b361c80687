"""Rows that are selected together, and how a value for each row becomes one for each cluster."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unequal.model.errors import InputError
from unequal.model.grouping import first_of, sum_by
from unequal.model.inputs.columns import as_crossed_labels, crossed
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats, Ints, Values, check_length

#: A cluster's rows have the same value if they differ, relatively, by no more than this rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Clusters:
    """Clusters, numbered in the order of their first rows."""

    of_row: Ints
    first_row: Ints
    #: A cluster's own label; or, if labels are reused, that after the labels of what it lies in.
    names: tuple[str, ...]

    @classmethod
    def nested(cls, cluster: Values, outer: Labels | None, count: int) -> "Clusters":
        """Read `count` rows' labels. The same one under two `outer` labels is two clusters."""
        labels = as_crossed_labels("cluster", cluster)
        check_length("cluster", labels.codes, count, "the other arguments")
        first = first_of(labels.codes, len(labels.names))
        if (
            outer is not None
            and (outer.codes[first.clip(max=count - 1)][labels.codes] != outer.codes).any()
        ):
            labels = crossed("cluster", [outer, labels])
            first = first_of(labels.codes, len(labels.names))
        order = np.argsort(first)[: np.count_nonzero(first < count)]
        number = np.zeros(len(first), dtype=np.int64)
        number[order] = np.arange(len(order))
        return cls(
            number.take(labels.codes), first[order], tuple(labels.names[k] for k in order.tolist())
        )

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def sizes(self) -> Ints:
        """The number of rows in each."""
        return np.bincount(self.of_row)

    @property
    def labels(self) -> Labels:
        """Each row's cluster."""
        return Labels(self.of_row, self.names)

    def sum(self, argument: str, values: Floats) -> Floats:
        """Add up each cluster's rows."""
        check_length(argument, values, len(self.of_row), "`cluster`")
        return sum_by(self.of_row, values, len(self))

    def least(self, argument: str, values: Floats) -> Floats:
        """Give the least value of each cluster's rows."""
        check_length(argument, values, len(self.of_row), "`cluster`")
        least = values[self.first_row]
        np.minimum.at(least, self.of_row, values)
        return least

    def shared(self, argument: str, values: Floats, remedy: str = "") -> Floats:
        """Give the value that all of a cluster's rows have, and refuse rows that differ."""
        check_length(argument, values, len(self.of_row), "`cluster`")
        of_cluster = values[self.first_row]
        differs = abs(values - of_cluster[self.of_row]) > _ROUNDING * abs(values)
        if differs.any():
            row = int(differs.argmax())
            cluster = self.of_row[row]
            raise InputError(
                f"`{argument}` differs between the rows of {self.names[cluster]}: "
                f"{of_cluster[cluster]:.10g} and {values[row]:.10g}. "
                f"{remedy or 'Give each of its rows the same value.'}",
                argument,
                row,
            )
        return of_cluster

    def pick(self, labels: Labels | None) -> Labels | None:
        """Give each cluster the label under which it is nested."""
        return labels and Labels(labels.codes[self.first_row], labels.names)


def strata_within(parents: Labels | None, strata: Values, count: int) -> Labels | None:
    """Give the strata of a stage. At a later stage, each cluster of the one before is one."""
    if strata is None:
        return parents
    labels = as_crossed_labels("strata", strata)
    check_length("strata", labels.codes, count, "the other arguments")
    return labels if parents is None else crossed("strata", [parents, labels])
