"""What a calibration aims at: a matrix with a column for each target, and their totals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from unequal.model import limits
from unequal.model.errors import InputError, listing
from unequal.model.grouping import sum_by
from unequal.model.inputs.columns import CROSSING, columns_of, crossed
from unequal.model.inputs.counts import label_of
from unequal.model.inputs.labels import Labels, as_labels
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Values,
    as_floats,
    as_generator,
    check_length,
    reject,
)
from unequal.weighting.own_sums import OwnSums

#: The name of the target that is the number of units.
UNIT_COUNT = "(units)"
#: Above this many cells, the matrix of margins is kept sparse.
_DENSE_CELLS = 200_000
#: Among fewer rows, finding the equal ones costs more than it saves.
_COLLAPSED_FROM = 1_000
#: Equal rows are merged only if that leaves less than this share, and so saves some work.
_COLLAPSED_SHARE = 0.9
#: A matrix with at most this many columns for each entry of a row gains nothing by being sparse.
_DENSE_WIDTH = 3


class Numeric(NamedTuple):
    """A numeric variable, and its total."""

    name: str
    values: Floats
    total: float


class Margin(NamedTuple):
    """A categorical variable, and the count of each category."""

    name: str
    labels: Labels
    totals: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Targets:
    """`matrix` has a row for each row that takes part, and may be sparse."""

    matrix: Any
    totals: Floats
    #: For each column: its variable, and its category or None.
    names: Sequence[tuple[str, str | None]]
    #: How the totals follow from the weights' own sums, if any of them does.
    own_sums: OwnSums | None = None
    #: For a report: each variable's targets as they were given, and whether margins were scaled.
    as_given: Sequence[str] = ()
    were_scaled: bool = False
    #: For a summary: how the figures were read, where that is not plain.
    remarks: Sequence[str] = ()

    @property
    def keeps_the_sum(self) -> bool:
        """Whether the number of units is the weights' own sum."""
        return self.own_sums is not None and self.own_sums.keeps_the_whole_sum

    @property
    def only_keeps_the_sum(self) -> bool:
        """Whether that is the one target, as in trimming."""
        return self.keeps_the_sum and len(self.totals) == 1

    def named(self, columns: Ints) -> str:
        """Word some of the targets."""
        chosen = (self.names[k] for k in columns.tolist())
        return listing(
            name if category is None else f"{name} = {category}" for name, category in chosen
        )

    @cached_property
    def distinct(self) -> "DistinctRows":
        """The same targets, with each set of equal rows as one."""
        x, (size, width) = self.matrix, self.matrix.shape
        if size >= _COLLAPSED_FROM:
            # Equal rows have one projection. That no others share it is checked, not assumed.
            scales = np.ones(size) @ abs(x)
            direction = as_generator(0).uniform(1, 2, width) / np.where(scales > 0, scales, 1)
            _, first, of_row = np.unique(x @ direction, return_index=True, return_inverse=True)
            if len(first) < _COLLAPSED_SHARE * size and not (x[first[of_row]] != x).sum():
                return DistinctRows(replace(self, matrix=x[first]), of_row)
        return DistinctRows(replace(self), None)

    @classmethod
    def of(cls, variables: Sequence[Numeric | Margin]) -> "Targets":
        """Lay out variables, and refuse categories that cannot be matched."""
        if not variables:
            raise InputError("`totals` is empty. Give at least one target.", "totals")
        _refuse_large(variables)
        columns, values, totals, names = [], [], list[float](), list[tuple[str, str | None]]()
        for each in variables:
            if isinstance(each, Numeric):
                if each.total and not each.values.any():
                    raise InputError(f"{each.name} has a target, but is 0 in every sampled unit.")
                columns.append(np.full(len(each.values), len(totals)))
                values.append(each.values)
                totals.append(each.total)
                names.append((each.name, None))
                continue
            present, codes = np.unique(each.labels.codes, return_inverse=True)
            categories = [each.labels.names[k] for k in present.tolist()]
            _refuse_unmatched(each, categories)
            columns.append(len(totals) + codes)
            values.append(np.ones(len(codes)))
            totals += [each.totals[category] for category in categories]
            names += [(each.name, category) for category in categories]
        matrix = _matrix(np.column_stack(columns), np.column_stack(values), len(totals))
        return cls(matrix, np.array(totals, dtype=float), names)


class DistinctRows(NamedTuple):
    """Rows with the same x get the same factor, so only the sum of their weights matters."""

    targets: Targets
    of_row: Ints | None  #: None if every row stands for itself

    def sum(self, weights: Floats) -> Floats:
        """Sum weights of shape (..., rows) by distinct row."""
        if self.of_row is None:
            return weights
        return sum_by(self.of_row, weights, self.targets.matrix.shape[0])

    def spread(self, factors: Floats) -> Floats:
        """Give each row the factor of its distinct row."""
        return factors if self.of_row is None else factors.take(self.of_row, axis=-1)


def _refuse_large(variables: Sequence[Numeric | Margin]) -> None:
    margins = [each for each in variables if isinstance(each, Margin)]
    count = len(variables) - len(margins)
    count += sum(total > 0 for each in margins for total in each.totals.values())
    remedy = "Merge categories, or calibrate parts of the sample separately."
    limits.refuse_above(limits.CALIBRATION_TARGETS, count, "Targets of a calibration", remedy)
    first = variables[0]
    cells = len(first.labels.codes if isinstance(first, Margin) else first.values) * len(variables)
    what, remedy = "Rows × variables of a calibration", "Drop some variables."
    limits.refuse_above(limits.CALIBRATION_CELLS, cells, what, remedy)


def _matrix(columns: Ints, values: Floats, width: int) -> Any:
    rows, each = columns.shape
    if rows * width <= _DENSE_CELLS or width <= _DENSE_WIDTH * each:
        matrix = np.zeros((rows, width))
        np.put_along_axis(matrix, columns, values, axis=1)
        return matrix
    from scipy.sparse import csr_array

    starts = np.arange(rows + 1) * each
    return csr_array((values.ravel(), columns.ravel(), starts), shape=(rows, width))


def _refuse_unmatched(margin: Margin, categories: list[str]) -> None:
    remedy = "Merge it with another category, or check its spelling."
    present = set(categories)
    if empty := [name for name, total in margin.totals.items() if total and name not in present]:
        raise InputError(
            f"The margin {margin.name} has a target for {listing(empty)}, but no sampled unit with "
            f"a weight is there. {remedy}",
            "totals",
        )
    if unknown := [name for name in categories if not margin.totals.get(name, 0) > 0]:
        raise InputError(
            f"The margin {margin.name} has sampled units in {listing(unknown)}, but no positive "
            f"target for them. {remedy}",
            "totals",
        )


def variables_of(x: Values, totals: Any, rows: Ints, size: int) -> list[Numeric | Margin]:
    """Read a caller's variables at some of the `size` rows, with their totals."""
    if hasattr(totals, "index") and hasattr(totals, "items"):  # a pandas Series may have names
        names = _names(x)
        labelled = (
            set(totals.index) <= set(names) if names else len(totals) > len(columns_of("x", x))
        )
        totals = dict(totals.items()) if labelled else totals
    if not isinstance(totals, Mapping):
        columns, wanted = columns_of("x", x), np.atleast_1d(as_floats("totals", np.ravel(totals)))
        if len(wanted) != len(columns):
            raise InputError(
                f"`x` has {len(columns)} columns, but `totals` has {len(wanted)} values.", "totals"
            )
        names = _names(x) or [f"column {k}" for k in range(len(columns))]
        return [_numeric(*each, rows, size) for each in zip(names, columns, wanted, strict=True)]
    if (known := _names(x)) is None:  # one column of labels, and the count of each
        return [_margin("x", [x], totals, rows, size)]
    variables: list[Numeric | Margin] = []
    for key, total in totals.items():
        parts = list(key) if isinstance(key, tuple) else [key]
        if absent := [name for name in parts if name not in known]:
            raise InputError(f"`totals` names {absent[0]!r}; `x` has {listing(known)}.", "totals")
        name, key_columns = CROSSING.join(map(str, parts)), [x[each] for each in parts]
        if hasattr(total, "items"):
            variables.append(_margin(name, key_columns, dict(total.items()), rows, size))
        elif len(key_columns) == 1:
            variables.append(_numeric(name, key_columns[0], total, rows, size))
        else:
            raise InputError(f"`totals` needs a count for each cell of {name}.", "totals")
    return variables


def _names(x: Values) -> list[Any] | None:
    return list(x) if isinstance(x, Mapping) else list(x.columns) if hasattr(x, "columns") else None


def column_names(values: Values) -> list[str]:
    """Give the names of some columns, if they have any. One may stand for several, crossed."""
    return [name for each in _names(values) or () for name in str(each).split(CROSSING)]


def _total(name: str, total: Any) -> float:
    value = as_floats("totals", [total])[0]
    if not np.isfinite(value):
        raise InputError(f"The target of {name} is {total}. Give a number.", "totals")
    return float(value)


def numbers_at(name: str, column: Values, rows: Ints, size: int) -> Floats:
    """Read a column of numbers, which may be blank outside some of its `size` rows."""
    values = as_floats("x", column)
    check_length("x", values, size, "the sample")
    wanted = np.zeros(size, dtype=bool)
    wanted[rows] = True
    remedy = "Every unit with a weight needs a value."
    reject("x", values, wanted & ~np.isfinite(values), f"is missing in {name}", remedy)
    return values


def _numeric(name: str, column: Values, total: Any, rows: Ints, size: int) -> Numeric:
    return Numeric(str(name), numbers_at(name, column, rows, size)[rows], _total(name, total))


def _margin(
    name: str, columns: list[Values], totals: Mapping[Any, Any], rows: Ints, size: int
) -> Margin:
    counts = {label_of(key): _total(f"{name} = {key}", total) for key, total in totals.items()}
    if len(counts) < len(totals):
        raise InputError(f"The margin {name} has two targets for one category.", "totals")
    return Margin(name, labels_at(name, columns, rows, size), counts)


def labels_at(
    name: str, columns: Sequence[Values], rows: Ints, size: int, argument: str = "x"
) -> Labels:
    """Cross columns of labels at some of the `size` rows. The other rows may be blank."""
    labels = []
    for column in columns:
        if isinstance(column, Labels):
            check_length(argument, column.codes, size, "the sample")
            labels.append(Labels(column.codes[rows], column.names))
            continue
        cells = np.asarray(column, dtype=object if isinstance(column, list | tuple) else None)
        check_length(argument, cells, size, "the sample")
        try:
            labels.append(as_labels(argument, cells[rows]))
        except InputError as error:
            if error.position is None:
                raise
            raise InputError(
                f"{name} is missing at position {rows[error.position]}. Every unit with a weight "
                "needs a label.",
                position=int(rows[error.position]),
            ) from None
    return crossed(argument, labels)
