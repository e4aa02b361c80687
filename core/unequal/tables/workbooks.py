"""Writing .xlsx. A cell keeps its type if a sheet can hold its value exactly, and else is text."""

import io
import math
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import numpy as np

from unequal.model.errors import LimitError
from unequal.model.extras import require
from unequal.model.inputs.spelling import as_text
from unequal.tables.columns import Kind
from unequal.tables.table import Table

#: A spreadsheet program rounds a number to this many digits.
_DIGITS = 15
#: Earlier days are counted differently by different programs.
_FIRST_DAY = date(1900, 3, 1)
_FORMATS = {date: "yyyy-mm-dd", datetime: "yyyy-mm-dd hh:mm:ss", time: "hh:mm:ss"}
#: The most that a sheet of the format holds. The header takes one of the rows.
_SHEET_ROWS, _SHEET_COLUMNS = 1 << 20, 1 << 14


class _AllDigits(float):
    """XlsxWriter formats a number to 16 digits, and some floats need 17."""

    def __format__(self, _: str) -> str:
        return as_text(float(self)).upper()


def _is_exact_number(text: str) -> bool:
    """Say whether a number would give the text back: few digits, and no zeros to pad it."""
    if not re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text):
        return False
    return sum(map(str.isdigit, text)) <= _DIGITS and as_text(float(text)) == text


def with_number_cells(table: Table, names: Iterable[str]) -> Table:
    """Mark as numbers the cells of those columns of text that hold only plain numbers."""
    kinds = dict(table.kinds)
    for name in names:
        absent = table.missing(name)
        if all(map(_is_exact_number, table.frame[name].filter(~absent))):
            kinds[name] = np.where(absent, Kind.TEXT, Kind.NUMBER).astype(np.uint8)
    return replace(table, kinds=kinds)


def held(value: Any) -> Any:
    """Give a value as a sheet can hold it."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, int | Decimal) and _is_exact_number(as_text(value)):
        return float(value)
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == time():
        value = value.date()
    if isinstance(value, date | time):
        day = value.date() if isinstance(value, datetime) else value
        early = isinstance(day, date) and day < _FIRST_DAY
        finer_than_milliseconds = getattr(value, "microsecond", 0) % 1000
        if not (early or finer_than_milliseconds or getattr(value, "tzinfo", None)):
            return value
    return as_text(value)


def encode(table: Table) -> bytes:
    """Encode a table as a workbook of one sheet."""
    xlsxwriter = require("xlsxwriter", "formats", "Writing a spreadsheet")
    if len(table) >= _SHEET_ROWS or table.frame.width > _SHEET_COLUMNS:
        raise LimitError(
            "A spreadsheet holds 1,048,575 rows of 16,384 columns. Write .csv instead."
        )
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        formats = {kind: book.add_format({"num_format": code}) for kind, code in _FORMATS.items()}
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for k, name in enumerate(table.frame.columns):
            sheet.write_string(0, k, name)
            cells = [held(value) for value in table.values(name)]
            if any(type(cell) in formats for cell in cells):
                sheet.set_column(k, k, 19)  # a date in too narrow a column shows as ####
            for row, cell in enumerate(cells, 1):
                if isinstance(cell, bool):
                    sheet.write_boolean(row, k, cell)
                elif isinstance(cell, float):
                    sheet.write_number(row, k, _AllDigits(cell))
                elif type(cell) in formats:
                    sheet.write_datetime(row, k, cell, formats[type(cell)])
                elif cell is not None and sheet.write_string(row, k, cell):
                    raise LimitError(f"A cell of {name} is too long for a spreadsheet. Write .csv.")
    return buffer.getvalue()
