"""Recognising a cell in any file format, and after a spreadsheet has saved it again.

A cell is compared by its value: 00012 is 12, TRUE is true, and 1/15/2025 is 2025-01-15.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import ROUND_DOWN, Context, Decimal

import numpy as np

from unequal.model.cells import as_text
from unequal.model.dates import moment
from unequal.model.errors import InputError
from unequal.model.validation import MISSING_TEXT
from unequal.tables.table import Table

_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]{1,2})?")
_WHOLE = re.compile(r"-?[0-9]+")
_LIKE_A_DATE = re.compile(r"[0-9][-/.: ,]|[-/ ][0-9]")
_BOOLEANS = {"true": "1", "false": "0"}
#: A spreadsheet keeps this many digits of a number.
_DIGITS = 15
_KEPT = f".{_DIGITS}g"
_CUTTING = Context(_DIGITS, ROUND_DOWN)
#: From this length on, it shows a whole number as 1.23457E+11, and saves it so as text.
_LONG = 12


def _plain(number: str) -> str:
    return as_text(Decimal(number)) if float(number) else "0"


def _in_digits(number: float, form: str = "") -> str:
    """Format a float as `_plain` would spell it, but quickly where it has no exponent."""
    text = format(number, form)
    return _plain(text) if "e" in text or not number else text.removesuffix(".0")


def value_of(text: str, *, day_first: bool = False) -> str:
    """Spell a cell by its value alone."""
    lower = text.lower()
    if _NUMBER.fullmatch(lower):
        return _plain(lower)
    if lower in MISSING_TEXT:
        return ""
    if _LIKE_A_DATE.search(text):
        for order in (day_first, not day_first):
            if (when := moment(text, day_first=order)) is not None:
                return f"{when.total_seconds():.6f} s"  # since 1970, or since midnight
    return _BOOLEANS.get(lower, text)


def readings(texts: Sequence[str]) -> list[list[str]]:
    """Give cells by value: once, or twice if in some dates the day or the month may come first."""
    month_first = {text: value_of(text) for text in set(texts)}
    day_first = month_first | {
        text: value_of(text, day_first=True) for text, value in month_first.items() if value != text
    }
    orders = [month_first] if day_first == month_first else [month_first, day_first]
    return [[order[text] for text in texts] for order in orders]


def column_readings(table: Table, name: str) -> list[list[str]]:
    """Give a column by value. Its numbers are read as the file writes them, codes and all."""
    name = table.column(name).name
    style = table.style_of(name).model_copy(update={"missing_codes": {}})
    trial = replace(table, inherited={name: style}, marks=dict(table.marks), warns=False)
    try:
        numbers = trial.numbers(name, missing=True)
    except InputError:
        return readings(table.texts(name))
    values = ["" if math.isnan(x) else _in_digits(x) for x in numbers.tolist()]
    long = np.flatnonzero(abs(numbers) >= 2.0**53)  # as floats, these lose their last digits
    for row, text in zip(long.tolist(), table.take(long).texts(name), strict=True):
        if _WHOLE.fullmatch(text):
            values[row] = _plain(text)
    return [values]


def short_fraction(value: str) -> str:
    """Round a number that has a fraction to the digits that a spreadsheet keeps."""
    if len(value) > _DIGITS and "." in value and _NUMBER.fullmatch(value):
        return _in_digits(float(value), _KEPT)
    return value


def _shortened(number: str) -> tuple[str, ...]:
    """Give a number as each of the usual ways of saving it would leave it."""
    double = float(number)
    rounded, cut = _in_digits(double, _KEPT), f"{_CUTTING.create_decimal(number).normalize():f}"
    shown = rounded if "." in number else _in_digits(double, ".6g")
    return _in_digits(double), _in_digits(double, ".16g"), rounded, cut, shown


def as_saved_again(values: list[str]) -> Iterator[list[str]]:
    """Give values as they are, and then as spreadsheets would shorten the long numbers."""
    yield values
    long = {v: _shortened(v) for v in set(values) if len(v) >= _LONG and _NUMBER.fullmatch(v)}
    for way in zip(*long.values(), strict=True):
        short = dict(zip(long, way, strict=True))
        yield [short.get(value, value) for value in values]
