"""Reading a sample's variables, under the policy for missing values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unequal.model.domains import Domains
from unequal.model.errors import InputError, warn
from unequal.model.grouping import distinct
from unequal.model.inputs.columns import crossed
from unequal.model.inputs.conditions import Cells
from unequal.model.inputs.labels import Labels, coded, spell
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Mask,
    Values,
    all_finite,
    as_floats,
    check_length,
    marks_missing,
    reject,
)


def column_in(data: Values, name: str) -> Values:
    """Give a column of a data frame, or of a mapping."""
    known = list(data.columns if hasattr(data, "columns") else data)
    if name not in known:
        raise InputError(f"`data` has no column {name!r}; it has {known[:20]}.", "data")
    return data[name]


def cells_in(data: Values, name: str) -> Cells:
    """Give such a column as a condition reads it."""
    column = column_in(data, name)

    def labels() -> tuple[Ints, list[str]]:
        codes, names = spelt(name, column)
        gone = missing_categories(names).tolist()
        return codes, ["" if absent else each for each, absent in zip(names, gone, strict=True)]

    return Cells(lambda: as_floats(name, column), labels)


def number_in(
    name: str, values: Values, size: int, missing: str, domains: Domains
) -> tuple[Domains, Floats]:
    """Give the domains that remain, and a variable's finite value for each of their entries."""
    array = as_floats(name, values)
    check_length(name, array, size, "the sample")
    if not all_finite(array):
        domains, array = _with_gaps(domains, name, array, missing)
    return domains, array[domains.rows]


def _with_gaps(domains: Domains, name: str, array: Floats, missing: str) -> tuple[Domains, Floats]:
    """Apply the policy to a variable that is not finite in every row."""
    inside = np.zeros(len(array), dtype=bool)
    inside[domains.rows] = True
    reject(name, array, np.isinf(array) & inside, "is infinite", "Give a finite number.")
    absent = np.isnan(array) & inside
    if missing == "error":
        refuse_missing(name, absent, int(inside.sum()))
    return domains.where(~absent) if missing == "drop" else domains, np.where(absent, 0.0, array)


def domains_of(
    by: Sequence[Values], counted: Mask, missing: str
) -> tuple[Domains, tuple[str, ...]]:
    """Cross columns of labels into domains of the `counted` rows. Also gives their labels."""
    if not by:
        return Domains.single(np.flatnonzero(counted)), ()
    columns, size = [spelt("by", column) for column in by], len(counted)
    blank = np.zeros(size, dtype=bool)
    for codes, names in columns:
        check_length("by", codes, size, "the sample")
        blank |= np.array([not name for name in names], dtype=bool)[codes]
    blank &= counted  # the other rows did not respond, and may be blank
    if blank[counted].all() or (blank.any() and missing == "error"):
        raise InputError(
            f"`by` is missing in {blank.sum()} of {size} rows, first at position "
            f"{blank.argmax()}. Fill them in, or set `missing` to drop.",
            "by",
            int(blank.argmax()),
        )
    if blank.any() and missing == "zero":
        warn(f"`by` is missing in {blank.sum()} of {size} rows, which are in no domain.")
    rows, labels = np.flatnonzero(counted & ~blank), []
    for codes, names in columns:
        used, inverse = distinct(codes[rows], len(names))
        labels.append(Labels.merge("by", inverse, [names[code] for code in used.tolist()]))
    cells = crossed("by", labels)
    return Domains(rows, cells.codes, len(cells.names)), cells.names


def refuse_missing(name: str, absent: Mask, rows: int) -> None:
    """Refuse a variable that has missing values, if it has."""
    if absent.any():
        raise InputError(
            f"`{name}` is missing in {absent.sum()} of {rows} rows, first at position "
            f"{absent.argmax()}. Fill them in, or set `missing` to zero or drop.",
            name,
            int(absent.argmax()),
        )


def spelt(name: str, values: Values) -> tuple[Ints, list[str]]:
    """Give a code for each value, and the spelling of each code; a blank's is empty."""
    if isinstance(values, ReadCategories):
        return values.codes, values.names
    codes, distinct_values = coded(name, values)
    return codes, [spell(value) for value in distinct_values]


@dataclass(frozen=True, eq=False)
class ReadCategories:
    """Categories from a file, whose reader has emptied the missing ones. So NA here is a label."""

    codes: Ints
    names: list[str]


def missing_categories(names: list[str]) -> Mask:
    """Say which spellings stand for no value, by the rule that numbers follow.

    Among other words, "none" is an answer like them.
    """
    absent = np.array([marks_missing(name) for name in names], dtype=bool)
    if any(not gone and not _is_number(name) for name, gone in zip(names, absent, strict=True)):
        absent &= np.array([name.lower() != "none" for name in names])
    return absent


def categories_in(
    name: str, values: Values, size: int, missing: str, domains: Domains
) -> tuple[Domains, Labels]:
    """Give the domains that remain, and the category of each of their entries."""
    codes, names = spelt(name, values)
    check_length(name, codes, size, "the sample")
    already_read = isinstance(values, ReadCategories)
    gone = (
        np.array([not each for each in names], bool) if already_read else missing_categories(names)
    )
    if missing == "error":
        inside = np.zeros(size, dtype=bool)
        inside[domains.rows] = True
        refuse_missing(name, gone[codes] & inside, len(domains.rows))
    if missing == "drop":
        domains = domains.where(~gone[codes])
    zero = _zero_among([each for each, absent in zip(names, gone, strict=True) if not absent])
    names = [zero if absent else each for each, absent in zip(names, gone, strict=True)]
    used, codes = distinct(codes[domains.rows], len(names))
    return domains, Labels.merge(name, codes, [names[code] for code in used.tolist()])


def _zero_among(names: list[str]) -> str:
    """Spell 0 as the other categories would: for true and false, it is false."""
    falses = {"true": "false", "True": "False", "TRUE": "FALSE"}
    if names and all(name.lower() in ("true", "false") for name in names):
        return falses.get(names[0], names[0])
    return "0"


def _is_number(text: str) -> bool:
    try:
        float(text.replace(",", ""))
    except ValueError:
        return text.lower() in ("true", "false")
    return True
