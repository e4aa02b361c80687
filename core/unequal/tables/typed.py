"""Formats whose cells have types: Parquet, spreadsheets, and SAS, SPSS and Stata files."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from unequal.model.errors import InputError, UnequalError, listing
from unequal.model.extras import require
from unequal.options.requests import Reading
from unequal.tables import numbers
from unequal.tables.table import Table, column_names, find_header

STATISTICAL = {
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".dta": "read_dta",
}


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Report whatever a library makes of a damaged file as bad input."""
    try:
        yield
    except (UnequalError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # libraries written in Rust panic outside Exception
        raise InputError(f"{path} cannot be read as {kind}: {error}") from error


def from_frame(frame: pl.DataFrame, path: Path, options: Reading, first_row: int = 1) -> Table:
    """Wrap a data frame."""
    if not frame.width:
        raise InputError(f"{path} has no columns.")
    style = numbers.Style(stated=options.decimal, evidence=numbers.evidence(frame))
    return Table(frame, str(path), first_row, style).without_blank_rows()


def parquet(path: Path, options: Reading, rows: int | None) -> Iterator[Table]:
    """Read a Parquet file whole, or so many rows at a time."""
    with parsing(path, "Parquet"):
        scan = pl.scan_parquet(path, glob=False)
        height = scan.select(pl.len()).collect().item()
    for start in range(0, height or 1, rows or height or 1):
        with parsing(path, "Parquet"):
            frame = scan.slice(start, rows).collect()
        yield from_frame(frame, path, options, start + 1)


def _whole_where_possible(column: pl.Series) -> pl.Series:
    """These formats keep every number as a float, which would turn the identifier 7 into 7.0."""
    if column.dtype.is_float():
        column = column.fill_nan(None)
        if ((column == column.floor()) & (column.abs() < 2.0**63)).all():
            return column.cast(pl.Int64)
    return column


def statistical(path: Path, options: Reading) -> Table:
    """Read a SAS, SPSS or Stata file. Codes are kept, not replaced by their labels."""
    reader = getattr(
        require("pyreadstat", "formats", "This file"), STATISTICAL[path.suffix.lower()]
    )
    keywords = {"encoding": options.encoding} if options.encoding else {}
    with parsing(path, "a SAS, SPSS or Stata file"):
        frame = reader(str(path), output_format="polars", **keywords)[0]
    return from_frame(pl.DataFrame([_whole_where_possible(each) for each in frame]), path, options)


def _text(cell: Any, mark: str = ".") -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell).replace(".", mark)
    return str(cell)


def spreadsheet(path: Path, wanted: Sequence[str], options: Reading) -> Table:
    """Read the sheet that is named, or else the only one with the wanted columns."""
    calamine = require("python_calamine", "formats", "A spreadsheet")
    with parsing(path, "a spreadsheet"):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes()))
        if options.sheet not in (None, *book.sheet_names):
            raise InputError(
                f"{path} has no `sheet` {options.sheet!r}, only {listing(book.sheet_names)}."
            )
        names = [options.sheet] if options.sheet else book.sheet_names
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    skip, headers = (options.header_row or 1) - 1, {}
    for name, rows in sheets.items():
        head = [[_text(cell) for cell in row] for row in rows[skip : options.header_row or 100]]
        index, (matched, filled) = find_header(head, wanted)
        if filled:
            headers[name] = (matched, skip + index, head[index])
    best = [
        name for name, each in headers.items() if each[0] == max(h[0] for h in headers.values())
    ]
    if not best:
        raise InputError(f"{path} has no header row: it is empty there.")
    if len(best) > 1:
        raise InputError(f"{path} has several sheets that fit: {listing(best)}. Set `sheet`.")
    _, index, header = headers[best[0]]
    body, columns = sheets[best[0]][index + 1 :], []
    for k, name in enumerate(column_names(header, str(path))):
        cells = [None if row[k] == "" else row[k] for row in body]
        if all(cell is None or type(cell) in (int, float) for cell in cells):
            columns.append(_whole_where_possible(pl.Series(name, cells, pl.Float64)))
        else:
            texts = [
                None if cell is None else _text(cell, options.decimal or ".") for cell in cells
            ]
            columns.append(pl.Series(name, texts, pl.String))
    return from_frame(pl.DataFrame(columns), path, options, index + 2)
