"""What a record keeps of a sample's cells, when no identifier tells its rows apart.

A row's digest finds the row again. A column's digest says whether the column is as it was drawn,
in any order of rows. No single cell has one, since that would give its value away.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from unequal.model.progress import tracked
from unequal.options.declaring import names_in
from unequal.records.format import cell_values
from unequal.records.format.design_record import Record
from unequal.tables import columns, version_1
from unequal.tables.table import Table

_BETWEEN = "\x1f"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _by_row(cells: list[pl.Series], count: int) -> list[str]:
    if not cells:
        return [_digest("")] * count
    rows = pl.select(pl.concat_str(map(pl.lit, cells), separator=_BETWEEN)).to_series()
    return list(map(_digest, rows.to_list()))


def _in_any_order(values: pl.Series) -> str:
    return _digest(values.sort().str.join(_BETWEEN).item())


def present(table: Table, names: Iterable[str]) -> list[str]:
    """List the named columns that a table has, and whose cells have a spelling."""
    spelt = {name: table.find(name) for name in names}
    return [name for name, each in spelt.items() if each and columns.is_plain(table.frame[each])]


def of_rows(table: Table, names: Iterable[str]) -> list[str]:
    """Digest each row's cells in the named columns."""
    names = tracked(present(table, names), "Digesting the sample's columns")
    values = (cell_values.column_readings(table, name)[0] for name in names)
    return _by_row(list(map(cell_values.short_fractions, values)), len(table))


def _of_rows_in_version_1(table: Table, names: Sequence[str]) -> list[str]:
    """Digest each row's text and numbers, as they are spelt."""
    named = map(table.column, present(table, names))
    kept = [each for each in named if each.dtype.is_numeric() or each.dtype == pl.String]
    return _by_row([pl.Series(version_1.texts(each), dtype=pl.String) for each in kept], len(table))


def as_written(table: Table, names: Sequence[str], keys: list[str]) -> str | None:
    """Digest the very text of some columns, with all that their rows' `keys` depend on."""
    if not all(table.frame.schema.get(name) == pl.String for name in names) or table.inherited:
        return None
    texts = [table.frame[name].fill_null("").str.join(_BETWEEN).item() for name in names]
    return _digest("\x1e".join([table.style.model_dump_json(), *texts, *keys]))


def keys(table: Table, record: Record) -> list[str]:
    """Digest each row as a record has digested those that were drawn."""
    if record.as_written and record.as_written == as_written(
        table, record.frame.columns, record.keys
    ):
        return record.keys  # nothing has changed, so no cell need be read by its value
    digest = _of_rows_in_version_1 if record.sample_version == 1 else of_rows
    if pl.Float32 not in table.frame.dtypes:
        return digest(table, record.frame.columns)
    # A record from before version 4 may have digested such cells widened, and not as typed.
    widened = replace(table, frame=table.frame.cast({pl.Float32: pl.Float64}))
    candidates = (digest(each, record.frame.columns) for each in (table, widened))
    return max(candidates, key=lambda each: len(set(each).intersection(record.keys)))


def shuffled(table: Table, drawn: Table, names: Sequence[str]) -> bool:
    """Say whether columns have the very cells that were drawn, but no longer in the same rows."""

    def unordered(rows: Table, columns: Sequence[str]) -> list[str]:
        return sorted(of_rows(rows, columns))

    same = [name for name in names if unordered(table, [name]) == unordered(drawn, [name])]
    return unordered(table, same) != unordered(drawn, same)


def of(table: Table, names: Iterable[str]) -> tuple[list[str], dict[str, list[str]]]:
    """Digest each row; and each column as it is, and as spreadsheets would save it again."""
    shortened, by_column = [], {}
    for name in tracked(present(table, names), "Digesting the sample's columns"):
        readings, forms = cell_values.column_readings(table, name), list[pl.Series]()
        shortened.append(cell_values.short_fractions(readings[0]))
        for values in (form for each in readings for form in cell_values.as_saved_again(each)):
            if not any(map(values.equals, forms)):
                forms.append(values)
        by_column[name] = sorted(set(map(_in_any_order, forms)))
    return _by_row(shortened, len(table)), by_column


class Comparison(NamedTuple):
    """How the frame's columns in some rows compare with those that were drawn."""

    changed: list[str]
    #: Whether the unchanged columns tell most rows apart, and so show that these are the units.
    same_units: bool


def compare(table: Table, record: Record) -> Comparison:
    """Compare the columns that are still there. A record of version 1 cannot say."""
    recorded, changed, unchanged = record.column_digests or {}, [], []
    for name in present(table, recorded):
        readings = cell_values.column_readings(table, name)
        if not any(_in_any_order(values) in recorded[name] for values in readings):
            changed.append(name)
        else:
            unchanged.append(name)
    strata = {table.find(name) for name in names_in(record.design.strata)}  # alike in any sample
    telling = [name for name in unchanged if table.find(name) not in strata]
    return Comparison(changed, bool(telling) and 2 * len(set(of_rows(table, telling))) > len(table))
