"""Preparing a frame's rows for a sample file, so that it reads the same without its design record.

Cells go out as they came in. The exception is a column of numbers written as text that the new
file would give another value, or none: 1,121 from a frame with decimal commas, say. Such a column
is written as plain numbers.
"""

import warnings
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from unequal.model.errors import InputError, UnequalWarning, listing, warn
from unequal.model.inputs.validation import Floats
from unequal.tables import columns, workbooks
from unequal.tables.numbers import Style
from unequal.tables.table import AmbiguousNumberError, Table


def prepare(
    rows: Table,
    added: Iterable[pl.Series],
    path: Path,
    delimiter: str | None,
    labels: Collection[str],
) -> Table:
    """Give the cells to write, which are those that a reader of the file will find."""
    if not rows.keeps_single or path.suffix.lower() == ".xlsx":
        rows = rows.with_typed_decimals()
    ours = {column.name: column for column in added}
    copied = [name for name in rows.frame.columns if name not in ours]
    kept = {rows.find(name) for name in labels}
    meant, ambiguous = _numbers_meant(rows, [name for name in copied if name not in kept])
    kinds = {name: each for name, each in rows.kinds.items() if name not in ours}
    table = Table(rows.frame.with_columns(*ours.values()), str(path), 2, kinds=kinds)
    if path.suffix.lower() == ".xlsx" and rows.style.delimiter:
        table = workbooks.with_number_cells(table, set(copied).difference(ambiguous))
    while True:  # rewriting one column can take away the evidence that another was read by
        stored = _as_stored(table, path, delimiter, ours)
        misread = [name for name in meant if not _reads_as(stored, name, meant[name])]
        if not misread:
            break
        plain = (columns.whole_where_possible(pl.Series(name, meant.pop(name))) for name in misread)
        kinds = {name: each for name, each in table.kinds.items() if name not in misread}
        table = replace(table, frame=table.frame.with_columns(plain), kinds=kinds)
    return replace(stored, inherited=_left_open(rows, stored, copied, ambiguous))


def _numbers_meant(rows: Table, names: list[str]) -> tuple[dict[str, Floats], list[str]]:
    """Read the columns that are numbers, and list those that could be read in two ways."""
    meant, ambiguous = {}, []
    for name in names:
        if rows.frame[name].dtype == pl.Float32:
            continue  # written in its own shortest digits, which always show their decimal point
        try:
            meant[name] = rows.numbers_as_written(name)
        except AmbiguousNumberError:
            ambiguous.append(name)
        except InputError:
            continue  # not numbers
    return meant, ambiguous


def _as_stored(table: Table, path: Path, delimiter: str | None, ours: Collection[str]) -> Table:
    """Give the cells as a reader of the file will find them."""
    frame = table.frame
    kinds = table.kinds if path.suffix.lower() == ".xlsx" else {}
    if delimiter:
        # Our own floats keep their point, as in 4.0, and so show the file's decimal mark.
        frame = frame.with_columns(
            column.cast(pl.String) if column.name in ours else columns.spelt(column)
            for column in frame
            if columns.is_plain(column)
        )
    stored = Table(frame, table.source, table.rows, kinds=kinds)
    return stored.with_style(delimiter, None)


def _reads_as(table: Table, name: str, meant: Floats) -> bool:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnequalWarning)  # a misread column is rewritten
            read = replace(table, marks={}).numbers(name, missing=True)
    except InputError:
        return False
    return np.array_equal(read, meant, equal_nan=True)


def _left_open(
    rows: Table, stored: Table, copied: list[str], ambiguous: list[str]
) -> dict[str, Style]:
    """Give the styles that the file cannot show, and warn of them."""
    styles = {name: rows.style_of(name) for name in ambiguous}
    if ambiguous:
        warn(
            f"{rows.source}: the marks in {listing(ambiguous)} may part thousands, or decimals. "
            f"The cells are copied as they are, so set `decimal` now, or to read {stored.source}."
        )
    coded = {name: rows.style_of(name).missing_codes.get(name) for name in copied}
    for name, codes in coded.items():
        if codes:
            styles[name] = stored.style.model_copy(update={"missing_codes": {name: codes}})
    declared = replace(stored, inherited=styles)
    used = [n for n in copied if coded[n] and (declared.missing(n) != stored.missing(n)).any()]
    if used:
        warn(
            f"{stored.source} keeps the missing codes in {listing(used)} as they were. Without "
            "its design record, they would be read as values."
        )
    return styles
