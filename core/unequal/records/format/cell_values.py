"""Recognising a cell in any file format, and after a spreadsheet has saved it again.

A cell is compared by its value: 00012 is 12, TRUE is true, and 1/15/2025 is 2025-01-15.
"""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import partial

import numpy as np
import polars as pl

from unequal.model.errors import InputError
from unequal.model.inputs.dates import moment
from unequal.model.inputs.spelling import as_text
from unequal.model.inputs.validation import MISSING_TEXT
from unequal.tables.columns import respelt
from unequal.tables.table import Table

_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]{1,2})?")
_LIKE_A_DATE = re.compile(r"[0-9][-/.: ,]|[-/ ][0-9]")
_BOOLEANS = {"true": "1", "false": "0"}
_WORDS = [*MISSING_TEXT, *_BOOLEANS]
#: Matches every number, date and time, and little else, so that other text is passed over quickly.
_MAY_HAVE_A_VALUE = (
    r"(?i)^[-+.\d].*[.\d]$|\d:\d\d|^(?:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec).*\d\d$"
)
_DAY_OR_MONTH = r"^\d\d?[-/.] ?\d\d?[-/.]"
#: A spreadsheet keeps this many digits of a number.
_DIGITS = 15
#: From this length on, it shows a whole number as 1.23457E+11, and saves it so as text.
_LONG = 12


def _plain(number: str) -> str:
    return as_text(Decimal(number)) if float(number) else "0"


def _in_digits(numbers: pl.Series, digits: int | None = None) -> pl.Series:
    """Spell floats as `_plain` would: rounded to so many digits, or in the fewest that suffice."""
    if digits:
        text = pl.Series((f"%.{digits}g " * len(numbers) % tuple(numbers.to_list())).split())
    else:
        text = numbers.cast(pl.String).fill_null("").str.strip_suffix(".0")
    return respelt(text, text.str.contains("e|^-0$"), _plain)


def value_of(text: str, *, day_first: bool = False) -> str:
    """Spell a cell by its value alone."""
    lower = text.lower()
    if _NUMBER.fullmatch(lower):
        return _plain(lower)
    if lower in MISSING_TEXT:
        return ""
    if _LIKE_A_DATE.search(text):
        for order in (day_first, not day_first):
            when = moment(text, day_first=order)
            if when is not None:
                return f"{when.total_seconds():.6f} s"  # since 1970, or since midnight
    return _BOOLEANS.get(lower, text)


def readings(texts: Sequence[str]) -> list[list[str]]:
    """Give cells by value: once, or twice if in some dates the day or the month may come first."""
    return [each.to_list() for each in _readings(pl.Series(texts, dtype=pl.String))]


def same_values(first: Sequence[str], second: Sequence[str]) -> bool:
    """Say whether two columns have the same cells, under some reading of each."""
    return first == second or any(each in readings(second) for each in readings(first))


def _readings(texts: pl.Series) -> list[pl.Series]:
    may_change = texts.str.contains(_MAY_HAVE_A_VALUE) | texts.str.to_lowercase().is_in(_WORDS)
    month_first = respelt(texts, may_change, value_of)
    two_ways = texts.str.contains(_DAY_OR_MONTH)
    day_first = respelt(texts, two_ways, partial(value_of, day_first=True))
    day_first = day_first.zip_with(two_ways, month_first)
    return [month_first] if day_first.equals(month_first) else [month_first, day_first]


def column_readings(table: Table, name: str) -> list[pl.Series]:
    """Give a column by value. Its numbers are read as the file writes them, codes and all.

    Single precision has two readings: as typed, and as another program would widen it.
    """
    name = table.column(name).name
    if table.frame[name].dtype == pl.Float32:
        typed = table.select([name]).with_typed_decimals()
        return [*_column_readings(typed, name), *_column_readings(table, name)]
    return _column_readings(table, name)


def _column_readings(table: Table, name: str) -> list[pl.Series]:
    try:
        numbers = table.numbers_as_written(name)
    except InputError:
        return _readings(pl.Series(table.texts(name), dtype=pl.String))
    values = _in_digits(pl.Series(numbers, nan_to_null=True))
    long = np.flatnonzero(abs(numbers) >= 2.0**53)  # as floats, these lose their last digits
    if len(long):
        texts = pl.Series(table.take(long).texts(name))
        whole = texts.str.contains("^-?[0-9]+$")
        digits = texts.str.replace("^(-?)0+", "${1}")
        values = values.scatter(long, digits.zip_with(whole, values.gather(long)))
    return [values]


def _are_numbers(values: pl.Series, length: int) -> pl.Series:
    """Say which values are numbers of so many characters or more."""
    return (values.str.len_bytes() >= length) & values.str.contains(f"^{_NUMBER.pattern}$")


def short_fractions(values: pl.Series) -> pl.Series:
    """Round the numbers that have a fraction to the digits that a spreadsheet keeps."""
    long = (_are_numbers(values, _DIGITS + 1) & values.str.contains(r"\.")).arg_true()
    if not len(long):
        return values
    return values.clone().scatter(long, _in_digits(values.gather(long).cast(pl.Float64), _DIGITS))


def _shortened(numbers: pl.Series) -> list[pl.Series]:
    """Give numbers as each of the usual ways of saving them would leave them."""
    doubles, fractional = numbers.cast(pl.Float64), numbers.str.contains(r"\.")
    rounded = _in_digits(doubles, _DIGITS)
    shown = rounded if fractional.all() else rounded.zip_with(fractional, _in_digits(doubles, 6))
    return [_in_digits(doubles), _in_digits(doubles, 16), rounded, _cut(numbers), shown]


def _cut(numbers: pl.Series) -> pl.Series:
    """Turn to 0 the digits after those that a spreadsheet keeps."""
    kept = numbers.str.extract(rf"^(-?[0.]*(?:\.?[0-9]){{0,{_DIGITS}}})")
    cut = kept + numbers.str.slice(kept.str.len_bytes()).str.replace_many([*"123456789"], ["0"])
    trimmed = cut.str.strip_chars_end("0").str.strip_suffix(".")
    return trimmed.zip_with(cut.str.contains(r"\."), cut)


def as_saved_again(values: pl.Series) -> Iterator[pl.Series]:
    """Give values as they are, and then as spreadsheets would shorten the long numbers."""
    yield values
    long = _are_numbers(values, _LONG).arg_true()
    for way in _shortened(values.gather(long)) if len(long) else ():
        yield values.clone().scatter(long, way)
