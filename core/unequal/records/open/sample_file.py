"""Reading a sample file as it has come back, and finding the record's units in it."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from unequal.model.errors import InputError, warn
from unequal.model.progress import doing
from unequal.options.reading import Reading
from unequal.records.format.design_record import ADDED_COLUMNS, Record
from unequal.records.open import matching
from unequal.tables import reading
from unequal.tables.numbers import Style
from unequal.tables.table import Table


class Returned(NamedTuple):
    """A sample file, its rows' places, and the edits to the columns that the draw added."""

    table: Table
    match: matching.Match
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
        found = matching.match(table, record)
        return Returned(table, found, matching.edits(table, record, found))
    except InputError as error:
        raise MismatchError(str(error)) from None


def _styles(table: Table, record: Record) -> dict[str, Style]:
    """Give what the record knows of a column's numbers, and the file cannot show."""
    as_written = table.style.delimiter == record.delimiter
    if record.sample_version == 1:  # the frame's cells were copied, whatever their decimal mark
        own = filter(None, map(table.find, record.frame.columns))
        return dict.fromkeys(own, record.frame.style) if as_written else {}
    styles = {}
    for name, style in record.styles.items():
        if found := table.find(name):
            codes = {found: style.missing_codes[name]} if name in style.missing_codes else {}
            marks = style if as_written and not codes else table.style
            styles[found] = marks.model_copy(update={"missing_codes": codes})
    return styles
