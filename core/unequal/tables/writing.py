"""Turning a table into the bytes of a file, in the format that its name shows."""

import io
import json
from pathlib import Path

import polars as pl

from unequal.model.errors import InputError, LimitError, warn
from unequal.model.extras import require
from unequal.model.rows import Rows

_FORMATS = (".csv", ".tsv", ".txt", ".parquet", ".xlsx")
#: Text that a spreadsheet would run, as opposed to a signed number.
_FORMULA = r"^\s*(?:[=@]|[+-].*[^0-9.,'eE+\s-])"
#: Text that a number would give back exactly: no leading or trailing zeros, and few digits.
_NUMBER = r"^(?:0|-?[1-9][0-9]*|-?(?:0|[1-9][0-9]*)\.[0-9]*[1-9])$"


def check_format(path: Path | None, *, results: bool = False) -> None:
    """Refuse, before any work, a name whose format we cannot write."""
    known = (*_FORMATS, ".json") if results else _FORMATS
    if path and path.suffix.lower() not in known:
        raise InputError(f"Cannot write {path}: its name must end in {', '.join(known)}.")
    if path and path.suffix.lower() == ".xlsx":
        require("xlsxwriter", "formats", "Writing a spreadsheet")


def delimiter_for(path: Path) -> str | None:
    """Give the delimiter that we write under this name, if the format has one."""
    return {".csv": ",", ".txt": ",", ".tsv": "\t"}.get(path.suffix.lower())


def encode(frame: pl.DataFrame, path: Path, *, points_are_decimal: bool = True) -> bytes:
    """Encode cells unchanged. CSV cannot mark a cell as text, so a formula gets a warning."""
    buffer, suffix = io.BytesIO(), path.suffix.lower()
    try:
        if suffix == ".xlsx":
            return _workbook(frame, points_are_decimal)
        if suffix == ".parquet":
            frame.write_parquet(buffer)
            return buffer.getvalue()
        frame.write_csv(buffer, separator=delimiter_for(path) or ",")
    except pl.exceptions.PolarsError as error:
        raise InputError(f"Cannot write {path}: {error}. Write .parquet instead.") from None
    texts = [pl.Series(frame.columns), *frame.select(pl.col(pl.String))]
    if any(text.str.contains(_FORMULA).any() for text in texts):
        warn(
            f"{path} has text that a spreadsheet would run as a formula. To open it in "
            "one, write .xlsx."
        )
    return buffer.getvalue()


def encode_results(rows: Rows, path: Path) -> bytes:
    """Encode a table of ours. In text formats, a label like a formula gets a leading apostrophe."""
    if path.suffix.lower() == ".json":
        return as_json(rows).encode()
    frame = rows.to_polars()
    if delimiter_for(path):
        frame = frame.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$0"))
    return encode(frame, path, points_are_decimal=False)


def as_json(rows: Rows) -> str:
    """Give a list of objects, at full precision."""
    return json.dumps(rows.to_dicts(), indent=2, allow_nan=False) + "\n"


def _workbook(frame: pl.DataFrame, points_are_decimal: bool) -> bytes:
    xlsxwriter = require("xlsxwriter", "formats", "Writing a spreadsheet")
    if frame.height >= 1 << 20 or frame.width > 1 << 14:
        raise LimitError(
            "A spreadsheet holds 1,048,575 rows of 16,384 columns. Write .csv instead."
        )
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for k, column in enumerate(frame):
            numeric = column.dtype.is_float() and column.is_finite().all()
            cells = column if numeric or column.dtype == pl.Boolean else column.cast(pl.String)
            if cells.dtype == pl.String:
                exact = cells.str.contains(_NUMBER) & (cells.str.count_matches("[0-9]") <= 15)
                doubtful = not points_are_decimal and cells.str.contains(".", literal=True).any()
                numeric = exact.all() and not doubtful
            sheet.write_string(0, k, column.name)
            for row, cell in enumerate(cells, 1):
                if isinstance(cell, bool):
                    sheet.write_boolean(row, k, cell)
                elif cell is not None and numeric:
                    sheet.write_number(row, k, float(cell))
                elif cell is not None and sheet.write_string(row, k, cell):
                    raise LimitError(
                        f"A cell of {column.name} is too long for a spreadsheet. Write .csv."
                    )
    return buffer.getvalue()
