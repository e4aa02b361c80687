"""Reading a sample's variables, under the policy for missing values."""

from collections.abc import Mapping

import numpy as np

from unequal.model.domains import Domains
from unequal.model.errors import InputError
from unequal.model.grouping import distinct
from unequal.model.inputs.labels import Labels, coded, spell
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Mask,
    Values,
    as_floats,
    check_length,
    marks_missing,
    reject,
)


def numbers_in(
    domains: Domains, variables: Mapping[str, Values], size: int, missing: str
) -> tuple[Domains, list[Floats]]:
    """Give the domains that remain, and each variable's finite value for each of their entries."""
    inside = np.zeros(size, dtype=bool)
    inside[domains.rows] = True
    arrays = []
    for name, values in variables.items():
        array = as_floats(name, values)
        check_length(name, array, size, "the sample")
        reject(name, array, np.isinf(array) & inside, "is infinite", "Give a finite number.")
        absent = np.isnan(array) & inside
        if missing == "error":
            refuse_missing(name, absent, int(inside.sum()))
        if missing == "drop":
            inside &= ~absent
        arrays.append(np.where(absent, 0.0, array))
    domains = domains.where(inside)
    return domains, [array[domains.rows] for array in arrays]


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
    codes, found = coded(name, values)
    return codes, [spell(value) for value in found]


def missing_categories(names: list[str]) -> Mask:
    """Say which spellings stand for no value, by the rule that numbers follow.

    Among other words, "none" is an answer like them.
    """
    absent = np.array([marks_missing(name) for name in names], dtype=bool)
    if any(not gone and not _is_number(name) for name, gone in zip(names, absent, strict=True)):
        absent &= np.array([name.lower() != "none" for name in names])
    return absent


def categories_in(
    domains: Domains, name: str, values: Values, size: int, missing: str
) -> tuple[Domains, Labels]:
    """Give the domains that remain, and the category of each of their entries."""
    codes, names = spelt(name, values)
    check_length(name, codes, size, "the sample")
    gone = missing_categories(names)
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
