"""The data frame that a caller gives as `data`: of pandas or polars, or a mapping of columns."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from unequal.model.errors import InputError, listing
from unequal.model.inputs.validation import Ints, Values
from unequal.tables.headers import folded

#: A longer list has a value for each row, and is not the names of columns.
_MOST_NAMES = 5_000


class Frame:
    """Columns by name, as the caller's own library gives them."""

    def __init__(self, data: Any) -> None:
        if type(data).__name__ == "LazyFrame":
            data = data.collect()
        if hasattr(data, "column_names"):  # a table of pyarrow, whose `columns` are no names
            data = {name: np.asarray(data[name]) for name in data.column_names}
        if not (isinstance(data, Mapping) or hasattr(data, "columns")):
            raise InputError(
                "`data` must be a pandas or polars data frame, or a mapping of columns; got "
                f"{type(data).__name__}.",
                "data",
            )
        keys = list(data if isinstance(data, Mapping) else data.columns)
        self._data, self._keys = data, {str(key): key for key in keys}
        if len(self._keys) < len(keys):
            twice = next(name for name in self._keys if list(map(str, keys)).count(name) > 1)
            raise InputError(f"`data` has two columns named {twice!r}. Rename one.", "data")

    @classmethod
    def copy_of(cls, data: Any) -> "Frame":
        """Keep a frame as it is now, whatever the caller then sorts or edits."""
        if isinstance(data, Frame):
            return data
        data = cls(data)._data
        if not isinstance(data, Mapping):
            return cls(own_copy(data))
        frame = cls({key: own_copy(column) for key, column in data.items()})
        for name in frame.names:
            if np.ndim(frame[name]) != 1 or len(frame[name]) != frame.rows:
                raise InputError(
                    f"Column {name} of `data` must have one value for each row, as its first does.",
                    "data",
                )
        return frame

    @property
    def names(self) -> Collection[str]:
        """The names of the columns."""
        return self._keys.keys()

    @property
    def rows(self) -> int:
        """The number of rows."""
        if isinstance(self._data, Mapping):
            return len(np.atleast_1d(next(iter(self._data.values()), ())))
        return len(self._data)

    @property
    def index(self) -> Values:
        """The labels that pandas gives the rows; None for any other frame."""
        return getattr(self._data, "index", None)

    def __getitem__(self, name: str) -> Values:
        found = name if name in self._keys else find_name(name, self.names, "`data`")
        if found is None:
            raise no_column(name, self.names, "`data`")
        return self._data[self._keys[found]]

    def take(self, rows: Ints) -> "Frame":
        """Give some rows."""
        if isinstance(self._data, Mapping):
            return Frame({key: _take(column, rows) for key, column in self._data.items()})
        return Frame(_take(self._data, rows))

    def named(self, values: Values) -> Values:
        """Give the column that an argument names, or a mapping of several. Any other is kept."""
        if isinstance(values, str):
            return self[values]
        if are_names(values, self.names, self.rows):
            return {name: self[name] for name in values}
        return values


def columns_named(frame: Frame | None, arguments: Mapping[str, Values]) -> dict[str, Values]:
    """Put a frame's columns in place of their names, among some arguments."""
    if frame is not None:
        return {key: _named(frame, key, values) for key, values in arguments.items()}
    for key, values in arguments.items():
        if isinstance(values, str):
            raise no_data(key, values)
    return dict(arguments)


def _named(frame: Frame, argument: str, values: Values) -> Values:
    if argument in ("aux", "aux_category", "margin", "total") and isinstance(values, str):
        values = [values]  # these keep their names
    return frame.named(values)


def names_among(arguments: Mapping[str, Values]) -> list[str]:
    """List the texts among some arguments, which may be the names of columns."""
    lists = ([each] if isinstance(each, str) else each for each in arguments.values())
    return [
        name
        for names in lists
        if isinstance(names, list | tuple) and len(names) <= _MOST_NAMES
        for name in names
        if isinstance(name, str)
    ]


def are_names(values: Values, columns: Collection[str], rows: int) -> bool:
    """Tell a list of the names of columns from one with a label for each row."""
    is_list = isinstance(values, list | tuple) and len(values) > 0
    if not (is_list and all(isinstance(each, str) for each in values)):
        return False
    return len(values) != rows or all(name in columns for name in values)


def find_name(name: str, names: Collection[str], source: str) -> str | None:
    """Give the column that a name means, whatever its letter case and spacing."""
    if name in names:
        return name
    alike = [each for each in names if folded(each) == folded(name)]
    if len(alike) > 1:
        raise InputError(f"{source}: {name!r} could be {listing(alike)}. Spell it exactly.")
    return alike[0] if alike else None


def no_column(name: str, names: Collection[str], source: str, remedy: str = "") -> InputError:
    """Give the error for a name that no column has."""
    close = difflib.get_close_matches(name, list(names), n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    known = listing((each[:40] for each in names), 25)
    return InputError(
        f"{source} has no column {name!r}. {hint}Its columns are {known}.{remedy}", "data"
    )


def no_data(argument: str, name: str) -> InputError:
    """Give the error for the name of a column, where there are no columns."""
    return InputError(
        f"`{argument}` is the text {name[:40]!r}, but there are no columns to name. Give `data` "
        "to the design or the sample; or give an array.",
        argument,
    )


def own_copy(values: Values) -> Values:
    """Copy a frame or a column. Polars, and pandas from version 3, copy only what is edited."""
    if hasattr(values, "clone"):
        return values.clone()
    if hasattr(values, "iloc"):
        import pandas

        return values.copy(deep=int(pandas.__version__.partition(".")[0]) < 3)
    if hasattr(values, "dtype"):
        return values.copy()
    return list(values) if isinstance(values, Sequence) and not isinstance(values, str) else values


def _take(values: Values, rows: Ints) -> Values:
    if isinstance(values, list):
        return [values[row] for row in rows.tolist()]
    return values.iloc[rows] if hasattr(values, "iloc") else values[rows]
