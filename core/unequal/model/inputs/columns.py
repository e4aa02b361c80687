"""Several columns where one would do: crossed strata and domains, and sorting on several keys."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from unequal.model.errors import InputError
from unequal.model.grouping import distinct
from unequal.model.inputs.labels import Labels, as_labels
from unequal.model.inputs.ordering import sort_key
from unequal.model.inputs.validation import Floats, Values, check_length

#: Stands between the labels of crossed columns.
CROSSING = " / "


def columns_of(argument: str, values: Values) -> list[Values]:
    """Split a data frame, a mapping of columns, or a matrix with a row for each unit."""
    columns = [values]
    if isinstance(values, Mapping):
        columns = list(values.values())
    elif hasattr(values, "columns"):
        columns = [values[name] for name in values.columns]
    elif isinstance(values, np.ndarray) and values.ndim == 2:
        columns = list(values.T)
    elif isinstance(values, list | tuple) and values and np.ndim(values[0]) == 1:
        if any(np.shape(row) != np.shape(values[0]) for row in values):
            raise InputError(f"`{argument}` has rows of different lengths.", argument)
        columns = [list(column) for column in zip(*values, strict=True)]
    if not columns:
        raise InputError(f"`{argument}` has no columns.", argument)
    return columns


def crossed(argument: str, columns: Sequence[Labels]) -> Labels:
    """Give each combination that occurs a label, ordered by the first column, then the next."""
    result = columns[0]
    for other in columns[1:]:
        check_length(argument, other.codes, len(result.codes), "its first column")
        width = len(other.names)
        key = result.codes.astype(np.int64) * width + other.codes
        cells, codes = distinct(key, len(result.names) * width)
        names = tuple(
            result.names[cell // width] + CROSSING + other.names[cell % width]
            for cell in cells.tolist()
        )
        if len(set(names)) < len(names):
            raise InputError(
                f"`{argument}` has labels with {CROSSING!r} in them, which makes two of the "
                "crossed ones the same. Rename them.",
                argument,
            )
        result = Labels(codes, names)
    return result


def as_crossed_labels(argument: str, values: Values) -> Labels:
    """Read one column of labels, or cross several."""
    return crossed(argument, [as_labels(argument, each) for each in columns_of(argument, values)])


def combined_key(argument: str, keys: Sequence[Floats]) -> Floats:
    """Give one sort key that orders by the first key, with ties left to the next."""
    if len(keys) == 1:
        return keys[0]
    for key in keys:
        check_length(argument, key, len(keys[0]), "its first column")
    rank = np.empty(len(keys[0]))
    rank[np.lexsort(keys[::-1])] = np.arange(len(rank))
    return rank


def as_sort_key(argument: str, values: Values) -> Floats:
    """Read one column to sort by, or several."""
    columns = columns_of(argument, values)
    return combined_key(argument, [sort_key(argument, each) for each in columns])


def serpentine_key(argument: str, values: Values, strata: Callable[[int], Labels | None]) -> Floats:
    """Sort by the first column; then by the next, up in one group and down in the following one.

    `strata` reads the labels of so many units. Each stratum starts upwards in every column.
    """
    keys = [sort_key(argument, each) for each in columns_of(argument, values)]
    count = len(keys[0])
    labels = strata(count)
    stratum = labels.codes if labels else np.zeros(count, dtype=np.int64)
    group, turn = stratum.astype(np.int64), np.zeros(count, dtype=np.int64)
    for key in keys:
        check_length(argument, key, count, "its first column")
        order = np.lexsort((np.where(turn % 2, -key, key), group))
        opens = (np.diff(group[order]) != 0) | (np.diff(key[order]) != 0)
        group[order] = np.append(0, np.cumsum(opens))
        turn = group - group[order[stratum[order].searchsorted(stratum)]]
    return group.astype(float)
