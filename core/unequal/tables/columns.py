"""Between a column and its cells' values.

A column of one type has that polars type. One that mixes types, as a sheet's may, holds each
cell's spelling, and has an array of kinds beside it that says what type each cell had.
"""

from collections.abc import Callable, Sequence
from datetime import date, datetime, time
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from unequal.model.inputs.spelling import as_text

Kinds: TypeAlias = NDArray[np.uint8]


class Kind(IntEnum):
    """The type of a cell in a mixed column."""

    TEXT = 0
    NUMBER = 1
    BOOLEAN = 2
    DATE = 3
    TIME = 4


_KINDS: dict[type, Kind] = {
    int: Kind.NUMBER,
    float: Kind.NUMBER,
    bool: Kind.BOOLEAN,
    date: Kind.DATE,
    datetime: Kind.DATE,
    time: Kind.TIME,
}
_RESTORERS: dict[int, Callable[[str], object]] = {
    Kind.TEXT: str,
    Kind.NUMBER: float,
    Kind.BOOLEAN: lambda text: text == as_text(True),
    Kind.DATE: datetime.fromisoformat,
    Kind.TIME: time.fromisoformat,
}


def whole_where_possible(column: pl.Series) -> pl.Series:
    """Undo a format's keeping of every number as a float, which turns the identifier 7 into 7.0."""
    if column.dtype.is_float():
        column = column.fill_nan(None)
        if ((column == column.floor()) & (column.abs() < 2.0**63)).all():
            return column.cast(pl.Int64)
    return column


def from_values(name: str, cells: Sequence[Any]) -> tuple[pl.Series, Kinds | None]:
    """Make a column, with its kinds if it is mixed. An empty cell is None."""
    types = set(map(type, cells)) - {type(None)}
    if types <= {int, float}:
        return whole_where_possible(pl.Series(name, cells, pl.Float64)), None
    if types == {date, datetime}:
        stamps = [datetime.combine(cell, time()) if type(cell) is date else cell for cell in cells]
        return pl.Series(name, stamps), None
    if len(types) == 1 and types <= {str, *_KINDS}:
        return pl.Series(name, cells), None
    texts = pl.Series(name, [as_text(cell) or None for cell in cells], pl.String)
    return texts, np.array([_KINDS.get(type(cell), Kind.TEXT) for cell in cells], np.uint8)


def values(column: pl.Series, kinds: Kinds | None = None) -> list[Any]:
    """Give each cell as a Python value, or None."""
    if kinds is not None:
        pairs = zip(column, kinds.tolist(), strict=True)
        return [None if text is None else _RESTORERS[kind](text) for text, kind in pairs]
    if column.dtype.is_float():  # by way of text, the float32 0.1 stays 0.1
        return column.fill_nan(None).cast(pl.String).cast(pl.Float64).to_list()
    if column.dtype in (pl.Datetime, pl.Time) and (column.dt.nanosecond() % 1000 != 0).any():
        return column.dt.to_string().to_list()  # Python's own types stop at microseconds
    return column.to_list()


def spelt(column: pl.Series) -> pl.Series:
    """Give a column as text, in the one spelling of values."""
    if column.dtype.is_integer() or column.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null):
        return column.cast(pl.String)
    distinct = column.drop_nulls().unique().sort()
    texts = pl.Series(column.name, [as_text(cell) or None for cell in values(distinct)], pl.String)
    return texts.gather(column.rank("dense") - 1)


def respelt(texts: pl.Series, where: pl.Series, spelling: Callable[[str], str]) -> pl.Series:
    """Spell some cells anew, each distinct one once. Python is too slow to visit them all."""
    if not where.any():
        return texts
    distinct = texts.filter(where).unique()
    return texts.replace(distinct, pl.Series(list(map(spelling, distinct.to_list()))))


def is_plain(column: pl.Series) -> bool:
    """Say whether the cells are single values that have a spelling."""
    return not (column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object))


def text_cells(column: pl.Series, kinds: Kinds | None) -> pl.Series:
    """Blank the cells that are numbers already, and leave those that would have to be parsed."""
    return column if kinds is None else column.set(pl.Series(kinds == Kind.NUMBER), None)
