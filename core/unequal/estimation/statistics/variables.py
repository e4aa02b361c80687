"""Reading a sample's variables, under the policy for missing values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unequal.data.variables import Variable, as_variable
from unequal.model.domains import Domains
from unequal.model.errors import InputError, warn
from unequal.model.grouping import first_of
from unequal.model.inputs.columns import crossed
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import (
    Floats,
    Mask,
    Values,
    all_finite,
    as_floats,
    check_length,
    reject,
)


def number_in(
    name: str,
    values: Values,
    size: int,
    missing: str,
    domains: Domains,
    if_infinite: str = "Give a finite number.",
) -> tuple[Domains, Floats]:
    """Give the domains that remain, and a variable's finite value for each of their entries."""
    array = values.numbers if isinstance(values, Variable) else as_floats(name, values)
    check_length(name, array, size, "the sample")
    if not all_finite(array):
        domains, array = _with_gaps(domains, name, array, missing, if_infinite)
    return domains, array[domains.rows]


def _with_gaps(
    domains: Domains, name: str, array: Floats, missing: str, if_infinite: str
) -> tuple[Domains, Floats]:
    """Apply the policy to a variable that is not finite in every row."""
    inside = np.zeros(len(array), dtype=bool)
    inside[domains.rows] = True
    reject(name, array, np.isinf(array) & inside, "is infinite", if_infinite)
    absent = np.isnan(array) & inside
    if missing == "error":
        refuse_missing(name, absent, int(inside.sum()))
    return domains.where(~absent) if missing == "drop" else domains, np.where(absent, 0.0, array)


class Breakdown(NamedTuple):
    """The domains of a table, with a label for each; none if there is just the one."""

    domains: Domains
    labels: tuple[str, ...] = ()
    #: For each column that was crossed, each domain's category.
    parts: Sequence[Sequence[str]] = ()


def domains_of(by: Sequence[Variable], counted: Mask, missing: str) -> Breakdown:
    """Cross columns of labels into domains of the `counted` rows."""
    if not by:
        return Breakdown(Domains.single(np.flatnonzero(counted)))
    size = len(counted)
    blank = np.zeros(size, dtype=bool)
    for column in by:
        check_length("by", column.coded.codes, size, "the sample")
        blank |= column.coded.absent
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
    rows = np.flatnonzero(counted & ~blank)
    labels = [each.merged("by", each.coded.codes[rows], each.coded.names) for each in by]
    cells = crossed("by", labels)
    domains = Domains(rows, cells.codes, len(cells.names))
    if len(by) == 1:
        return Breakdown(domains, cells.names, [cells.names])
    first = first_of(domains.codes, domains.count)
    parts = [[each.names[code] for code in each.codes[first].tolist()] for each in labels]
    return Breakdown(domains, cells.names, parts)


def refuse_missing(name: str, absent: Mask, rows: int) -> None:
    """Refuse a variable that has missing values, if it has."""
    if absent.any():
        raise InputError(
            f"`{name}` is missing in {absent.sum()} of {rows} rows, first at position "
            f"{absent.argmax()}. Fill them in, or set `missing` to zero or drop.",
            name,
            int(absent.argmax()),
        )


def categories_in(
    name: str, values: Values, size: int, missing: str, domains: Domains
) -> tuple[Domains, Labels]:
    """Give the domains that remain, and the category of each of their entries."""
    variable = as_variable(name, values)
    codes, names = variable.coded
    check_length(name, codes, size, "the sample")
    if missing == "error":
        inside = np.zeros(size, dtype=bool)
        inside[domains.rows] = True
        refuse_missing(name, variable.coded.absent & inside, len(domains.rows))
    if missing == "drop":
        domains = domains.where(~variable.coded.absent)
    zero = _zero_among([each for each in names if each])
    return domains, variable.merged(name, codes[domains.rows], [each or zero for each in names])


def _zero_among(names: list[str]) -> str:
    """Spell 0 as the other categories would: for true and false, it is false."""
    falses = {"true": "false", "True": "False", "TRUE": "FALSE"}
    if names and all(name.lower() in ("true", "false") for name in names):
        return falses.get(names[0], names[0])
    return "0"
