"""The dates and times of SAS, SPSS and Stata: numbers, which only a display format marks.

A duration, such as SPSS's TIME and DTIME or SAS's TIME and HHMM, is left as its seconds.
"""

import re
from datetime import date
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from unequal.model.errors import warn
from unequal.tables.table import Table

_DAY, _SECOND, _MILLISECOND = 86_400_000_000, 1_000_000, 1_000  # in microseconds
_UNIX_EPOCH = date(1970, 1, 1)
_EPOCHS = {"SAS": date(1960, 1, 1), "SPSS": date(1582, 10, 14), "Stata": date(1960, 1, 1)}
_WIDTH = r"\d*\.?\d*"


class _Format(NamedTuple):
    pattern: str
    shows: Literal["date", "datetime", "time"]
    unit: int  #: of the stored number, in microseconds


#: The first that fits counts.
_FORMATS = {
    "SAS": [
        _Format(rf"(DATE|WEEKDAT[EX]|(IS|E|B)8601DA){_WIDTH}", "date", _DAY),
        _Format(rf"(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?{_WIDTH}", "date", _DAY),
        _Format(rf"(DATETIME|DTDATE|DATEAMPM|MDYAMPM){_WIDTH}", "datetime", _SECOND),
        _Format(rf"(IS|E|B)8601D[TN]{_WIDTH}", "datetime", _SECOND),
        _Format(rf"(TOD|TIMEAMPM|(IS|E|B)8601TM){_WIDTH}", "time", _SECOND),
    ],
    "SPSS": [
        _Format(rf"[AEJS]?DATE{_WIDTH}", "date", _SECOND),
        _Format(rf"(DATETIME|YMDHMS){_WIDTH}", "datetime", _SECOND),
    ],
    "Stata": [
        _Format(r"%-?t?d.*", "date", _DAY),
        _Format(r"%-?tcHH:MM(:SS)?", "time", _MILLISECOND),
        _Format(r"%-?tc.*", "datetime", _MILLISECOND),
    ],
}


def read(table: Table, name: str, program: str, display: str) -> pl.Series | None:
    """Give a column as dates or times, empty where it has a missing code; None if it has none.

    Times of day that pass midnight keep their date, so that no two become alike.
    """
    fitting = (each for each in _FORMATS[program] if re.fullmatch(each.pattern, display, re.I))
    form = next(fitting, None)
    if form is None:
        return None
    stored, epoch = table.numbers(name, missing=True), _EPOCHS[program]
    days = np.floor(stored / (_DAY // form.unit))
    if ((days < (date.min - epoch).days) | (days > (date.max - epoch).days)).any():
        warn(f"{table.source}: {name} has dates beyond the years 1 to 9999, so stays numbers.")
        return None
    # Apart, since a float cannot count the microseconds since 1582.
    fraction, whole = (pl.Series(name, part, nan_to_null=True) for part in np.modf(stored))
    elapsed = whole.cast(pl.Int64) * form.unit + (fraction * form.unit).round().cast(pl.Int64)
    if form.shows == "time" and elapsed.is_between(0, _DAY, closed="left").all():
        return (elapsed * 1000).cast(pl.Time)
    moments = (elapsed + (epoch - _UNIX_EPOCH).days * _DAY).cast(pl.Datetime("us"))
    return moments.dt.date() if form.shows == "date" else moments
