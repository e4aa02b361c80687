"""SAS, SPSS and Stata files. Cells keep their codes, and the codes' labels are kept beside them."""

import mmap
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from unequal.model.errors import InputError
from unequal.model.inputs.labels import spell
from unequal.model.inputs.validation import is_missing
from unequal.options.reading import Reading
from unequal.tables import columns, statistical_dates, statistical_text, typed
from unequal.tables.columns import Kinds
from unequal.tables.short_numbers import Truncation
from unequal.tables.statistical_text import Contents
from unequal.tables.table import Table

#: The program that each kind of file is from.
PROGRAMS = {
    ".sas7bdat": "SAS",
    ".xpt": "SAS",
    ".sav": "SPSS",
    ".zsav": "SPSS",
    ".por": "SPSS",
    ".dta": "Stata",
}
#: From these, pyreadstat gives a missing code as an empty cell.
_WITHOUT_CODES = (".xpt", ".por")
#: Each data set in a transport file begins so.
_MEMBER = b"HEADER RECORD*******MEMB"
#: The bytes of a double.
_FULL_WIDTH = 8


def read(path: Path, options: Reading, version: int) -> Table:
    """Read a file. The missing codes of numbers stay in their cells, and are read as missing."""
    suffix = path.suffix.lower()
    if suffix == ".xpt" and version > 2:
        _refuse_several_data_sets(path)
    with_codes = version > 1 and suffix not in _WITHOUT_CODES
    keywords = {"user_missing": True} if with_codes else {}
    keywords["disable_datetime_conversion"] = version > 2
    contents = statistical_text.read(path, options.encoding, keywords, guess=version > 2)

    made = [_column(each, contents.types[each.name]) for each in contents.frame]
    kinds = {column.name: each for column, each in made if each is not None}
    frame = pl.DataFrame([column for column, _ in made])
    table = typed.from_frame(frame, path, options, version, kinds=kinds)
    table = _with_codes(table, _ranges(contents.missing))
    table = replace(table, value_labels=_value_labels(contents))
    may_hide_codes = version > 1 and not with_codes
    if not may_hide_codes:
        table = table.without_blank_rows()
    if version < 3:
        return table
    program = PROGRAMS[suffix]
    table = _with_dates(_without_text_codes(table, contents), contents, program)
    if program == "SAS":
        return _with_short_numbers(table, contents)
    return _with_single_precision(table, contents)


def _refuse_several_data_sets(path: Path) -> None:
    """Refuse a transport file whose later data sets would be read as more rows of the first."""
    with (
        typed.parsing(path, "a SAS, SPSS or Stata file"),
        path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
    ):
        several = content.find(_MEMBER, content.find(_MEMBER) + 1) >= 0
    if several:
        raise InputError(f"{path} holds several data sets. Save the one that you need by itself.")


def _column(column: pl.Series, declared: str) -> tuple[pl.Series, Kinds | None]:
    """Make a column. A lettered missing value comes as "a", and is written .a in its program."""
    if declared == "string" or column.dtype not in (pl.Object, pl.String):
        return columns.whole_where_possible(column), None
    cells = [None if is_missing(cell) else cell for cell in column.to_list()]
    return columns.from_values(column.name, list(map(_with_dot, cells)))


def _with_dot(code: Any) -> Any:
    return f".{code}" if isinstance(code, str) else code


def _value_labels(contents: Contents) -> dict[str, dict[str, str]]:
    """Give each column's labels by the spelling of their codes."""
    return {
        name: {
            spell(code if contents.types[name] == "string" else _with_dot(code)): label.strip()
            for code, label in labels.items()
            if label.strip()
        }
        for name, labels in contents.value_labels.items()
    }


def _ranges(declared: Mapping[str, list[tuple[Any, Any]]]) -> dict[str, list[tuple[float, float]]]:
    """Give SPSS's numeric missing codes as ranges with finite ends, which JSON can hold."""
    most = sys.float_info.max
    return {
        name: [(max(low, -most), min(high, most)) for low, high in ranges]
        for name, ranges in declared.items()
        if all(isinstance(low, int | float) for low, _ in ranges)
    }


def _with_codes(table: Table, codes: dict[str, list[tuple[float, float]]]) -> Table:
    return replace(table, style=table.style.model_copy(update={"missing_codes": codes}))


def _without_text_codes(table: Table, contents: Contents) -> Table:
    """Empty the cells of text that SPSS declares to be missing."""
    codes = {
        name: [low.rstrip() for low, _ in ranges]
        for name, ranges in contents.missing.items()
        if table.frame[name].dtype == pl.String
    }
    emptied = (
        pl.when(~pl.col(name).str.strip_chars_end().is_in(each)).then(pl.col(name))
        for name, each in codes.items()
    )
    return replace(table, frame=table.frame.with_columns(emptied))


def _with_dates(table: Table, contents: Contents, program: str) -> Table:
    """Turn numbers into the dates that they stand for. A date has no place for a missing code."""
    dates = {}
    for name, display in contents.formats.items():
        if contents.types[name] != "string":
            column = statistical_dates.read(table, name, program, display or "")
            if column is not None:
                dates[name] = column
    kinds = {name: each for name, each in table.kinds.items() if name not in dates}
    codes = {name: each for name, each in table.style.missing_codes.items() if name not in dates}
    return replace(
        _with_codes(table, codes), frame=table.frame.with_columns(*dates.values()), kinds=kinds
    )


def _with_single_precision(table: Table, contents: Contents) -> Table:
    """Narrow Stata's floats again, so that they are spelt as they were typed."""
    single = [
        _numbers(table, name).cast(pl.Float32)
        for name, declared in contents.types.items()
        if declared == "float" and _has_fractions(table, name)
    ]
    return replace(_with_numbers(table, single), keeps_single=False)


def _with_short_numbers(table: Table, contents: Contents) -> Table:
    """Put the typed decimals for SAS's numbers that were cut to fewer bytes."""
    decimals, truncated = [], {}
    for name, width in contents.widths.items():
        if width < _FULL_WIDTH and _has_fractions(table, name):
            stored = _numbers(table, name).to_numpy()
            if truncation := Truncation.of(stored, width):
                truncated[name] = truncation
                decimals.append(pl.Series(name, truncation.typed(stored), nan_to_null=True))
    return replace(_with_numbers(table, decimals), truncated=truncated)


def _numbers(table: Table, name: str) -> pl.Series:
    """Give a column's numbers as stored, with nulls for its lettered missing values."""
    return table.frame[name].cast(pl.Float64, strict=False)


def _has_fractions(table: Table, name: str) -> bool:
    """Say whether any cell has one. Whole numbers, such as identifiers, are kept as stored."""
    if name in table.kinds:
        return bool((_numbers(table, name) % 1 > 0).any())
    return table.frame[name].dtype.is_float()


def _with_numbers(table: Table, numbers: list[pl.Series]) -> Table:
    """Replace some columns' numbers. Beside lettered missing values, they are held as spelt."""
    replaced = (
        columns.spelt(column).fill_null(table.frame[column.name])
        if column.name in table.kinds
        else column
        for column in numbers
    )
    return replace(table, frame=table.frame.with_columns(replaced))
