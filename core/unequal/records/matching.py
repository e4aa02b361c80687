"""Matching a sample file's rows to its record, after fieldwork has added columns and re-sorted."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from unequal.model.columns import CROSSING
from unequal.model.errors import InputError, listing, warn
from unequal.model.validation import Ints
from unequal.options.declaring import names_in
from unequal.records import identifiers
from unequal.records.record import ADDED_COLUMNS, Record
from unequal.tables.table import Table


class Match(NamedTuple):
    """For each of the record's units, its row."""

    rows: Ints
    #: False if some rows could be placed only among units of the same stratum and π.
    exact: bool


def match(table: Table, record: Record) -> Match:
    """Find each unit's row, and refuse a file whose rows were lost, duplicated or added."""
    identifier = record.design.id
    found = identifiers.keys(table, identifier, record.frame.columns)
    waiting: dict[str, list[int]] = defaultdict(list)
    for unit in reversed(range(record.n)):
        waiting[record.keys[unit]].append(unit)
    rows, repeated, unknown = np.full(record.n, -1), [], []
    for row, key in enumerate(found):
        if waiting.get(key):
            rows[waiting[key].pop()] = row
        elif key in waiting:
            repeated.append(row)
        else:
            unknown.append(row)
    exact = len(set(record.keys)) == record.n
    if unknown and not identifier and not repeated and len(table) == record.n:
        exact &= _place_edited(table, record, rows, unknown)
    if repeated or unknown or (rows < 0).any():
        raise InputError(_discrepancy(table, record, rows, repeated, unknown, found))
    if table.find(ADDED_COLUMNS[0]) and identifier:
        stated = table.numbers(ADDED_COLUMNS[0], missing=True)[rows]
        if (abs(stated - record.pi) > 0.01 * stated + 5e-7).any():
            warn(f"{table.source}: {ADDED_COLUMNS[0]} was edited. The record's values are used.")
    return Match(rows, exact)


def _place_edited(table: Table, record: Record, rows: Ints, unknown: list[int]) -> bool:
    """Place rows whose cells have changed by their stratum and π; those placed leave `unknown`."""
    stated = table.numbers(ADDED_COLUMNS[0])
    columns = [table.texts(name) for name in names_in(record.design.strata)]
    strata = list(map(CROSSING.join, zip(*columns, strict=True))) or [""] * len(table)
    units = sorted(
        np.flatnonzero(rows < 0).tolist(), key=lambda k: (record.strata[k], record.pi[k])
    )
    unknown.sort(key=lambda row: (strata[row], stated[row]))
    for unit, row in zip(units, list(unknown), strict=True):
        if record.strata[unit] == strata[row] and abs(record.pi[unit] - stated[row]) <= 1e-6:
            rows[unit] = row
    placed = set(rows.tolist())
    unknown[:] = [row for row in unknown if row not in placed]
    ties = Counter((record.strata[k], round(record.pi[k], 6)) for k in units if record.pi[k] < 1)
    return max(ties.values(), default=1) == 1


def _discrepancy(
    table: Table,
    record: Record,
    rows: Ints,
    repeated: list[int],
    unknown: list[int],
    found: list[str],
) -> str:
    named, lost, problems = bool(record.design.id), np.flatnonzero(rows < 0).tolist(), []

    def show(indices: list[int]) -> str:
        return listing(f"{table.row(k)} ({found[k]})" if named else table.row(k) for k in indices)

    # Without identifiers, edited rows look unknown, and only the counts can be trusted.
    reliable = named or not unknown or len(table) == record.n
    if lost and reliable:
        names = listing(record.keys[k] if named else record.units[k] for k in lost)
        problems.append(f"lost {'identifiers' if named else 'units'}: {names}")
    if repeated:
        problems.append(f"duplicated rows: {show(repeated)}")
    if unknown and reliable:
        problems.append(f"rows that were not drawn: {show(unknown)}")
    return (
        f"{table.source} has {len(table)} rows and no longer matches the {record.n} that "
        "were drawn "
        f"({'; '.join(problems) or 'some were lost or duplicated'}). Keep exactly one row for each "
        "drawn unit, with y empty where there is no answer."
    )
