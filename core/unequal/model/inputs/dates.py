"""Reading dates and times of day as people write them, in order to sort by them."""

import re
from datetime import UTC, datetime, timedelta

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)
}
_YEAR, _DAY = r"(?P<year>\d{4}|\d\d)", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME, _GAP = r"(?P<month>[a-z]{3,9})", r"[-/., ]{0,2}"
#: `first` and `second` are a day and a month, in either order. With dots or hyphens the year has
#: four digits, for 01.11.10 is as likely to be a code.
_DATES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)",
        rf"(?P<first>\d\d?)/(?P<second>\d\d?)/{_YEAR}",
        r"(?P<first>\d\d?)([-.]) ?(?P<second>\d\d?)\2 ?(?P<year>\d{4})",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}[-/, ]{{1,2}}{_YEAR}",
        rf"{_NAME}{_GAP}(?P<year>\d{{4}})",
        r"(?P<month>\d\d?)/(?P<year>(?:19|20)\d\d)",
    )
]
_CLOCK = re.compile(
    r"(?:^|,? +|t)(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r" ?(?P<half>am|pm)? ?(?:z|utc|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def moment(text: str, *, day_first: bool) -> timedelta | None:
    """Give the time since 1970 of a date, or since midnight of a time; None if it is neither."""
    text = text.lower()
    clock = _CLOCK.search(text)
    if clock is None:
        return _date(text, day_first)
    if clock.start() == 0:
        return _time(clock)
    day = _date(text[: clock.start()], day_first)
    return None if day is None else day + _time(clock)


def _date(text: str, day_first: bool) -> timedelta | None:
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _DATES)), None)
    if match is None:
        return None
    parts = match.groupdict()
    if "first" not in parts:
        day, month = parts.get("day", "1"), parts["month"]
    elif day_first:
        day, month = parts["first"], parts["second"]
    else:
        month, day = parts["first"], parts["second"]
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000  # as POSIX has it
    try:
        return datetime(year, _MONTHS.get(month) or int(month), int(day), tzinfo=UTC) - _EPOCH
    except ValueError:
        return None


def _time(clock: re.Match[str]) -> timedelta:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "pm" else 0)
    local = timedelta(hours=hour, minutes=int(clock["minute"]), seconds=float(clock["second"] or 0))
    offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    return local + offset if clock["sign"] == "-" else local - offset
