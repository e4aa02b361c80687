"""A column as a polars series: from what a caller gave, or from the cells of a file."""

from typing import Any
from warnings import catch_warnings

import numpy as np
import polars as pl

from unequal.model.errors import InputError, UnequalWarning
from unequal.model.inputs.labels import spell
from unequal.model.inputs.validation import Values, is_missing
from unequal.tables import columns
from unequal.tables.table import Table

#: Digits that a number would not keep, as in a postcode or a long identifier.
_CODE = r"^\s*(?:0[0-9]+|[0-9]{16,})\s*$"
_DATE, _TIME_OF_DAY = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}", r"[ T][0-9]{2}:[0-9]{2}"
#: So many rows show that most columns of text are no numbers, and spare parsing the rest.
_FIRST_ROWS = 100


def as_series(name: str, values: Values) -> pl.Series:
    """Convert a list, an array, or a column of pandas, which then needs no pyarrow."""
    if isinstance(values, pl.Series):
        return values.alias(name)
    kind: Any = getattr(values, "dtype", None)
    if hasattr(kind, "categories") and kind.categories.dtype.kind not in "biuf":
        names = list(map(spell, kind.categories))
        codes = np.asarray((values.cat if hasattr(values, "cat") else values).codes)
        text = pl.Series(name, [*names, None], pl.String).gather(np.where(codes < 0, -1, codes))
        return text.cast(pl.Enum(list(dict.fromkeys(names))) if kind.ordered else pl.Categorical)
    if isinstance(kind, np.dtype) and kind.kind in "biufmM" and not np.ma.isMaskedArray(values):
        array = np.asarray(values)
        if kind.kind in "mM":  # polars has no unit as coarse as a second
            array = array.astype(f"{kind.kind}8[us]")
        return pl.Series(name, array, nan_to_null=True)
    cells = [_plain(cell) for cell in (values.tolist() if hasattr(values, "tolist") else values)]
    types = set(map(type, cells)) - {type(None)}
    if types == {int} and max(abs(cell or 0) for cell in cells) < 2**63:
        return pl.Series(name, cells, pl.Int64)
    if types and types <= {int, float}:
        is_single = str(kind).lower() in ("float32", "float[pyarrow]")
        return pl.Series(name, cells, pl.Float32 if is_single else pl.Float64)
    return columns.from_values(name, cells)[0]


def _plain(cell: Any) -> Any:
    """Give a cell one of Python's own types."""
    if is_missing(cell):
        return None
    if hasattr(cell, "to_pydatetime"):
        return cell.to_pydatetime()
    return cell.item() if isinstance(cell, np.generic) else cell


def typed(table: Table, name: str) -> pl.Series:
    """Give a table's column the type of what it holds, with null for every missing value.

    Text becomes numbers, truth values or dates if all of it is. Codes such as 007 stay text.
    """
    column = table.frame[name]
    if column.dtype.is_numeric():
        if column.dtype != pl.Float32 and name not in table.style_of(name).missing_codes:
            return column.fill_nan(None) if column.dtype.is_float() else column
        return _numbers(table, name)
    if column.dtype not in (pl.String, pl.Categorical):
        return column
    text = table.answers(name)
    text = text.set(text == "", None)
    given = text.drop_nulls()
    if name in table.literal or column.dtype == pl.Categorical or not len(given):
        return text
    first = given.head(_FIRST_ROWS)
    if all(each.str.to_lowercase().is_in(["true", "false"]).all() for each in (first, given)):
        return text.str.to_lowercase() == "true"
    if all(each.str.contains(f"{_DATE}(?:$|{_TIME_OF_DAY})").all() for each in (first, given)):
        return _dates(text)
    try:
        with catch_warnings(action="ignore", category=UnequalWarning):
            table.take(np.arange(min(len(table), _FIRST_ROWS))).numbers_as_written(name)
        return text if given.str.contains(_CODE).any() else _numbers(table, name)
    except InputError:
        return text


def _numbers(table: Table, name: str) -> pl.Series:
    return columns.whole_where_possible(pl.Series(name, table.numbers(name, missing=True)))


def _dates(text: pl.Series) -> pl.Series:
    has_times = text.str.contains(_TIME_OF_DAY).any()
    try:
        return text.str.to_datetime() if has_times else text.str.to_date("%Y-%m-%d")
    except pl.exceptions.PolarsError:
        return text
