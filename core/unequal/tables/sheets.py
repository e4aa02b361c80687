"""Reading a sheet of a workbook: .xlsx, .xls or .ods."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from unequal.model.errors import InputError, listing, warn
from unequal.model.extras import require
from unequal.model.inputs.spelling import as_text
from unequal.options.reading import Reading
from unequal.tables import columns, headers, sheet_errors, typed, version_1
from unequal.tables.table import Table

_TITLE_ROWS = 100


class _Candidate(NamedTuple):
    sheet: str
    matched: int  #: how many of the wanted names its header has
    header_row: int
    head: list[list[str]]  #: the header and the first rows below it
    body: list[list[Any]]


def read(path: Path, wanted: Sequence[str], options: Reading, version: int) -> Table:
    """Read the sheet that is named, or else the only visible one with the wanted columns."""
    with typed.parsing(path, "a spreadsheet"):
        sheets, hidden = _sheets(path, options.sheet, version)
    candidates = [_candidate(name, rows, wanted, options, version) for name, rows in sheets.items()]
    chosen = _choose(path, [each for each in candidates if each])
    if version > 1 and not options.sheet and len(sheets) + len(hidden) > 1:
        others = [*(name for name in sheets if name != chosen.sheet), *hidden]
        shown = (f"{name} (hidden)" if name in hidden else name for name in others)
        warn(f"{path}: the sheet {chosen.sheet!r} is read. Set `sheet` for {listing(shown)}.")
    if version > 1 and not options.header_row:
        headers.refuse_second_header(chosen.head, str(path), chosen.header_row)
    made, kinds = [], {}
    for k, name in enumerate(headers.column_names(chosen.head[0], str(path))):
        cells = [None if row[k] == "" else row[k] for row in chosen.body]
        if version == 1:
            made.append(version_1.sheet_column(name, cells, options.decimal or "."))
            continue
        column, mixed = columns.from_values(name, cells)
        made.append(column)
        if mixed is not None:
            kinds[name] = mixed
    table = typed.from_frame(
        pl.DataFrame(made), path, options, version, chosen.header_row + 1, kinds
    )
    return table.without_blank_rows()


def _sheets(
    path: Path, named: str | None, version: int
) -> tuple[dict[str, list[list[Any]]], list[str]]:
    """Give the rows of each sheet that may be meant, and the names of the hidden sheets."""
    calamine = require("python_calamine", "formats", "A spreadsheet")
    content = path.read_bytes()
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    if named not in (None, *book.sheet_names):
        raise InputError(f"{path} has no `sheet` {named!r}, only {listing(book.sheet_names)}.")
    visible = calamine.SheetVisibleEnum.Visible
    hidden = [each.name for each in book.sheets_metadata if each.visible != visible]
    names = [name for name in book.sheet_names if version == 1 or name not in hidden]
    sheets = {
        name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for name in ([named] if named else names)
    }
    if version > 1:
        for sheet, row, column, text in sheet_errors.find(content, book.sheet_names):
            if sheet in sheets:
                _put(sheets[sheet], row, column, text)
    return sheets, hidden


def _put(rows: list[list[Any]], row: int, column: int, text: str) -> None:
    """Set a cell, which may lie outside the rectangle of cells that have values."""
    width = len(rows[0]) if rows else 0
    rows.extend([""] * width for _ in range(row + 1 - len(rows)))
    if column >= width:
        for cells in rows:
            cells.extend([""] * (column + 1 - width))
    rows[row][column] = text


def _candidate(
    name: str, rows: list[list[Any]], wanted: Sequence[str], options: Reading, version: int
) -> _Candidate | None:
    spelling = version_1.sheet_text if version == 1 else as_text
    find_header = headers.likeliest_row if version == 1 else headers.find_header
    skip = (options.header_row or 1) - 1
    head = [list(map(spelling, row)) for row in rows[skip : options.header_row or _TITLE_ROWS]]
    index, (matched, filled) = find_header(head, wanted)
    header_row = skip + index + 1
    return (
        _Candidate(name, matched, header_row, head[index:], rows[header_row:]) if filled else None
    )


def _choose(path: Path, candidates: list[_Candidate]) -> _Candidate:
    if not candidates:
        raise InputError(
            f"{path} has no header row: it is empty there. A hidden sheet is read only if `sheet` "
            "names it."
        )
    most = max(each.matched for each in candidates)
    best = [each for each in candidates if each.matched == most]
    if len(best) > 1:
        names = listing(each.sheet for each in best)
        raise InputError(f"{path} has several sheets that fit: {names}. Set `sheet`.")
    return best[0]
