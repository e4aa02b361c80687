"""Reading a sample file as it has come back, and finding the record's units in it.

Fieldwork may have added columns and sorted the rows, and a spreadsheet may have respelt the cells.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from unequal.model.errors import InputError, listing, warn
from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.validation import Ints
from unequal.model.progress import doing
from unequal.options.reading import Reading
from unequal.records.format import cell_values, digests
from unequal.records.format.design_record import ADDED_COLUMNS, Record
from unequal.tables import reading
from unequal.tables.numbers import Style
from unequal.tables.table import Table

_PI, _WEIGHT, _CERTAINTY = ADDED_COLUMNS
#: The relative error of a number that another program has stored in 32 bits.
_SINGLE_PRECISION = 1e-7
#: Units whose π differ by less than this can take each other's rows without moving an estimate.
_SAME_PI = 1e-6


@dataclass(frozen=True)
class Match:
    """For each of the record's units, its row, and how that was found."""

    rows: Ints
    #: False if some rows could be placed only among units of the same stratum and π.
    exact: bool
    #: The rows that nothing but their stratum and π could place.
    by_pi: list[int] = field(default_factory=list)
    #: Whether the identifiers had to be compared by value, since their spelling has changed.
    respelt: bool = False


class Returned(NamedTuple):
    """A sample file, its rows' places, and the edits to the columns that the draw added."""

    table: Table
    match: Match
    edits: list[str]


class MismatchError(InputError):
    """A sample file was read, and is not the record's."""


@doing("Matching the sample to its record")
def read_sample(
    path: Path, wanted: list[str], record: Record, options: Reading, *, shared: bool
) -> Returned:
    """Read and match a sample. Options that are `shared` may be meant for the frame alone."""
    try:
        return _read(path, wanted, record, options)
    except InputError as error:
        if not shared or options == Reading():
            raise
        try:
            returned = _read(path, wanted, record, Reading())
        except InputError:
            raise error from None
    warn(f"{path} matches its record only without the options for reading. They go to the frame.")
    return returned


def _read(path: Path, wanted: list[str], record: Record, options: Reading) -> Returned:
    names = [*wanted, record.design.id or ADDED_COLUMNS[0]]
    table = reading.joined(list(reading.chunks(path, names, options, whole=True)))
    table = replace(table, inherited=_styles(table, record))
    table = table.with_literal(record.literal_columns, required=False)
    try:
        match = match_rows(table, record)
        return Returned(table, match, edited_columns(table, record, match))
    except InputError as error:
        raise MismatchError(str(error)) from None


def _styles(table: Table, record: Record) -> dict[str, Style]:
    """Give what the record knows of a column's numbers, and the file cannot show."""
    as_written = table.style.delimiter == record.delimiter
    if record.sample_version == 1:  # the frame's cells were copied, whatever their decimal mark
        copied = filter(None, map(table.find, record.frame.columns))
        return dict.fromkeys(copied, record.frame.style) if as_written else {}
    styles = {}
    for name, style in record.styles.items():
        column = table.find(name)
        if column:
            codes = {column: style.missing_codes[name]} if name in style.missing_codes else {}
            marks = style if as_written and not codes else table.style
            styles[column] = marks.model_copy(update={"missing_codes": codes})
    return styles


class _Pairing:
    """Units and rows that have the same key. A unit without a row has -1."""

    def __init__(self, recorded: list[str], in_file: list[str]) -> None:
        self.keys, self.distinct = recorded, len(set(recorded)) == len(recorded)
        self.repeated: list[int] = []
        self.unknown: list[int] = []
        if in_file == recorded:
            self.rows = np.arange(len(recorded))
            return
        waiting: dict[str, list[int]] = defaultdict(list)
        for unit in reversed(range(len(recorded))):
            waiting[recorded[unit]].append(unit)
        self.rows = np.full(len(recorded), -1)
        for row, key in enumerate(in_file):
            if waiting.get(key):
                self.rows[waiting[key].pop()] = row
            elif key in waiting:
                self.repeated.append(row)
            else:
                self.unknown.append(row)

    @property
    def lost(self) -> list[int]:
        return np.flatnonzero(self.rows < 0).tolist()

    @property
    def faults(self) -> int:
        return len(self.lost) + len(self.repeated) + len(self.unknown)


def match_rows(table: Table, record: Record) -> Match:
    """Find each unit's row, and refuse a file whose rows were lost, duplicated or added."""
    if record.design.id:
        return _by_identifier(table, record, record.design.id)
    pairing = _Pairing(*_digests(table, record))
    exact, by_pi = pairing.distinct, list(pairing.unknown)
    if by_pi and not pairing.repeated and len(table) == record.n:
        exact &= _place_by_pi(table, record, pairing)
    if pairing.faults:
        raise InputError(_discrepancy(table, record, pairing))
    return Match(pairing.rows, exact, by_pi)


def _digests(table: Table, record: Record) -> tuple[list[str], list[str]]:
    """Give the keys of the units and of the rows, such that no two strata or clusters share one.

    A digest goes by value, so it cannot tell a row in cluster 01 from its like in cluster 1.
    """
    recorded, in_file = record.keys, digests.keys(table, record)
    distinct = len(set(recorded))
    shared = distinct < record.n and distinct < len(set(zip(recorded, record.groups, strict=True)))
    if not shared or len(table) != record.n or record.sample_version == 1:
        return recorded, in_file
    if not all(map(table.find, record.grouping)):
        return recorded, in_file  # no row is then known, and the missing column is named later
    of_units, of_rows = _strata(table, record)
    return (
        [key + label for key, label in zip(recorded, of_units, strict=True)],
        [key + label for key, label in zip(in_file, of_rows, strict=True)],
    )


def _by_identifier(table: Table, record: Record, name: str) -> Match:
    in_file = table.texts(name)
    as_spelt = _Pairing(record.keys, in_file)
    if not as_spelt.faults:
        return Match(as_spelt.rows, exact=True)
    readings = cell_values.readings(in_file)
    by_value = [
        _Pairing(recorded.to_list(), values)
        for reading in cell_values.readings(record.keys)
        for recorded in cell_values.as_saved_again(pl.Series(reading, dtype=pl.String))
        for values in readings
    ]
    best = min([as_spelt, *by_value], key=lambda pairing: pairing.faults)
    if best.faults:
        raise InputError(_discrepancy(table, record, best))
    counts = Counter(best.keys)
    doubtful = np.array([counts[key] > 1 for key in best.keys])
    for other in by_value:
        if other.distinct and not other.faults:
            doubtful |= other.rows != best.rows
    if doubtful.any():
        raise InputError(
            f"{table.source}: the identifiers {listing(np.array(record.keys)[doubtful])} in column "
            f"{name} can no longer be told apart. A spreadsheet has probably saved them as numbers "
            "or dates, which drops leading zeros and rounds long numbers. Restore the column, and "
            "keep it as text."
        )
    # Version 1 did not write an identifier of every type as it recorded it.
    return Match(best.rows, exact=True, respelt=record.sample_version > 1)


def _is_rounding(stated: float, true: float) -> bool:
    """Say whether a number is the true one, rounded to two decimals or three digits, or finer."""
    if np.isnan(stated):
        return False
    if abs(stated - true) <= _SINGLE_PRECISION * true:
        return True
    shown = Decimal(repr(stated)).normalize()
    last_place = min(int(shown.as_tuple().exponent), max(-2, shown.adjusted() - 2))
    return abs(stated - true) <= 0.5 * 10.0**last_place + 1e-12 * true


def _strata(table: Table, record: Record) -> tuple[list[str], list[str]]:
    """Give the stratum of each unit and of each row, spelt alike."""
    columns = [table.texts(name) for name in record.grouping]
    in_file = list(map(CROSSING.join, zip(*columns, strict=True))) or [""] * len(table)

    def by_value(labels: list[str], day_first: bool) -> list[str]:
        parts = (label.split(CROSSING) for label in labels)
        return [
            CROSSING.join(cell_values.value_of(x, day_first=day_first) for x in p) for p in parts
        ]

    if Counter(in_file) == Counter(record.groups):
        return record.groups, in_file
    recorded = by_value(record.groups, day_first=False)
    if len(set(recorded)) < len(set(record.groups)):
        clustered = record.design.cluster or record.within
        raise InputError(
            f"{table.source}: the {'clusters or ' if clustered else ''}strata are no longer "
            "spelt as they were drawn, and some differ only in spelling, as 01 and 1 do. Restore "
            "their column, and keep it as text."
        )
    month_first = by_value(in_file, day_first=False)
    fits = Counter(month_first) == Counter(recorded)
    return recorded, month_first if fits else by_value(in_file, day_first=True)


def _place_by_pi(table: Table, record: Record, pairing: _Pairing) -> bool:
    """Place unknown rows by their stratum and π, and say whether that tells them apart."""
    absent = [name for name in (_PI, *record.grouping) if not table.find(name)]
    if absent:
        raise InputError(
            f"{table.source} was drawn without `id`, and its cells from the frame have changed, so "
            f"its rows can be matched only by stratum and π. Restore the column {listing(absent)}."
        )
    stated, true = table.numbers(_PI).tolist(), record.pi.tolist()
    recorded, in_file = _strata(table, record)
    units = sorted(pairing.lost, key=lambda unit: (recorded[unit], true[unit]))
    rows = sorted(pairing.unknown, key=lambda row: (in_file[row], stated[row]))
    alike: dict[tuple[str, float], list[float]] = defaultdict(list)
    for unit, row in zip(units, rows, strict=True):
        pi = true[unit]
        if recorded[unit] == in_file[row] and _is_rounding(stated[row], pi):
            pairing.rows[unit] = row
            alike[in_file[row], stated[row]].append(pi)
    pairing.unknown = sorted(set(rows).difference(pairing.rows.tolist()))
    if any(max(tied) - min(tied) > _SAME_PI for tied in alike.values()):
        raise InputError(
            f"{table.source} was drawn without `id`, its cells from the frame have changed, and "
            f"{_PI} is rounded too far to tell its rows apart. Restore one or the other."
        )
    return all(len(tied) == 1 or min(tied) == 1 for tied in alike.values())


def _discrepancy(table: Table, record: Record, pairing: _Pairing) -> str:
    name, problems = record.design.id, []
    in_file = table.texts(name) if name else []

    def show(indices: list[int]) -> str:
        return listing(f"{table.row(k)} ({in_file[k]})" if name else table.row(k) for k in indices)

    # Without identifiers, edited rows look unknown, and only the counts can be trusted.
    reliable = name or not pairing.unknown or len(table) == record.n
    if pairing.lost and reliable:
        names = listing(record.keys[k] if name else record.units[k] for k in pairing.lost)
        problems.append(f"lost {'identifiers' if name else 'units'}: {names}")
    if pairing.repeated:
        problems.append(f"duplicated rows: {show(pairing.repeated)}")
    if pairing.unknown and reliable:
        problems.append(f"rows that were not drawn: {show(pairing.unknown)}")
    return (
        f"{table.source} has {len(table)} rows and no longer matches the {record.n} that were "
        f"drawn ({'; '.join(problems) or 'some were lost or duplicated'}). Keep exactly one row "
        "for each drawn unit, with y empty where there is no answer."
    )


def edited_columns(table: Table, record: Record, match: Match) -> list[str]:
    """Say which of the columns that the draw added are no longer the record's."""
    pi, messages = record.pi, []
    for name, true in ((_PI, pi), (_WEIGHT, 1 / pi), (_CERTAINTY, (pi == 1).astype(float))):
        if not table.find(name):
            continue
        try:
            stated = table.numbers(name, missing=True)[match.rows]
        except InputError as error:
            if name == _PI:  # a sign that the file's other numbers would be misread too
                raise
            messages.append(str(error))
            continue
        unequal = np.flatnonzero(stated != true).tolist()
        edited = [k for k in unequal if not _is_rounding(float(stated[k]), float(true[k]))]
        if edited:
            rows = listing(sorted(table.row(match.rows[k]) for k in edited))
            messages.append(f"{table.source}: {name} was edited, in row {rows}.")
    return messages


def doubt_about(table: Table, match: Match, compared: digests.Comparison) -> str:
    """Say that rows were matched only by π, why, and what may lie behind it."""
    start = (
        f"{table.source}: {len(match.by_pi)} of {len(table)} rows could be matched to the record "
        "only by stratum and π"
    )
    if compared.changed:
        start += f", since cells in {listing(compared.changed)} are not as they were drawn"
    else:
        start += ", since columns were dropped, or cells were saved otherwise or moved"
    if not compared.same_units:
        return f"{start}. Nothing shows that they are the drawn units: this may be another sample."
    if not compared.changed:
        return f"{start}. Each remaining column has the values that were drawn."
    return (
        f"{start}. The other columns are those of the drawn units, so if fieldwork replaced these "
        "cells, estimates stand. Put answers in a new column, or draw with `id`."
    )
