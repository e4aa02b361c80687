"""The order in which a column sorts a list."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from unequal.model.errors import InputError, warn
from unequal.model.inputs.dates import moment
from unequal.model.inputs.labels import Labels, as_labels, spell
from unequal.model.inputs.validation import Floats, Values, as_finite

#: These sort as text just as they do in time.
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?: \d\d:\d\d:\d\d(?:\.\d+)?)?")
_DATE_OR_CODE = re.compile(r"[0-3]?\d([-.])[0-3]?\d\1\d\d")
_REMEDY = "Write the dates year first, as in 2025-01-15."


def sort_key(argument: str, values: Values) -> Floats:
    """Give a number for each unit, which ascends as the column does.

    Numbers sort by value, dates and times by time, ordered categories in their own order, and
    other text as labels do.
    """
    categories = ordered_categories(values)
    if categories is None and np.asarray(values).dtype.kind in "biuf":
        return as_finite(argument, values)
    return label_ranks(f"`{argument}`", as_labels(argument, values), categories)


def ordered_categories(values: Values) -> list[object] | None:
    """Recognise pandas' ordered Categorical and polars' Enum, without importing either."""
    dtype: Any = getattr(values, "dtype", None)
    if getattr(dtype, "ordered", False) or type(dtype).__name__ == "Enum":
        return list(dtype.categories)
    return None


def label_ranks(subject: str, labels: Labels, categories: Sequence[object] | None) -> Floats:
    """Rank each unit's label from 0. `subject` names the column in a message."""
    if categories is None:
        ranks = _ranks_in_time(subject, labels.names)
    else:
        places = {spell(category): place for place, category in enumerate(categories)}
        ranks = _ranks([places[name] for name in labels.names])
    return labels.codes.astype(float) if ranks is None else ranks[labels.codes]


def _ranks(keys: Sequence[Any]) -> Floats:
    places = {key: place for place, key in enumerate(sorted(set(keys)))}
    return np.array([places[key] for key in keys], dtype=float)


def _ranks_in_time(subject: str, names: Sequence[str]) -> Floats | None:
    """Rank distinct labels that are dates or times; None if their order as text stands."""
    if all(map(_ISO.fullmatch, names)):
        return None
    if all(map(_DATE_OR_CODE.fullmatch, names)):
        warn(f"{subject} is sorted as text. If {names[0]!r} is a date, give its year four digits.")
        return None
    if not any(map(_is_moment, names[:: len(names) // 100 + 1])):
        return None
    readings = [[moment(name, day_first=first) for name in names] for first in (True, False)]
    orders = [_ranks(reading) for reading in readings if None not in reading]
    if not orders:
        _refuse_mixture(subject, names)
        return None
    if not np.array_equal(orders[0], orders[-1]):
        example = names[int((orders[0] != orders[-1]).argmax())]
        raise InputError(
            f"{subject} is ambiguous: in {example!r} the day or the month may come first, and "
            f"the order depends on it. {_REMEDY}"
        )
    return orders[0]


def _is_moment(name: str) -> bool:
    return any(moment(name, day_first=first) is not None for first in (True, False))


def _refuse_mixture(subject: str, names: Sequence[str]) -> None:
    """Refuse a column that is mostly dates, if sorting it as text could put them out of order."""
    others = [name for name in names if not _is_moment(name)]
    if not others:
        raise InputError(f"{subject} has dates with the day first, and with the month. {_REMEDY}")
    dates = set(names).difference(others)
    if len(dates) > len(others) and not all(map(_ISO.fullmatch, dates)):
        raise InputError(f"{subject} has dates or times, but {others[0]!r} is neither. Correct it.")
