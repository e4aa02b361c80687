"""Opening a record's frame again, and saying whether it has changed."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from unequal.designs.multistage.level import Level
from unequal.model.errors import InputError, listing, warn
from unequal.model.interfaces.sampler import Sampler
from unequal.model.progress import doing
from unequal.options.declaring import names_in
from unequal.options.reading import Reading
from unequal.records.format import cell_values, digests
from unequal.records.format.design_record import Record, find_frame
from unequal.records.frame import design_columns
from unequal.records.frame.listing import parents_of
from unequal.tables.table import Table

_Read = TypeVar("_Read")


def require_frame(record: Record, at: Path, given: Path | None, purpose: str) -> Path:
    """Find the frame, or say how to supply it."""
    path = find_frame(record, at, given)
    if path is None:
        raise InputError(
            f"{purpose} needs the frame, which {_why_lost(record)}. Set `frame` to its place."
        )
    return path


def require_earlier_frame(record: Record, at: Path, given: Path | None, purpose: str) -> Path:
    """Find the frame of an earlier stage. Only a folder, not a file, can stand for it."""
    path = find_frame(record, at, given if given and given.is_dir() else None)
    if path is None:
        raise InputError(
            f"{purpose} needs the frame of stage {len(record.by_stage)}, which "
            f"{_why_lost(record)}. Set `frame` to a folder that has every stage's frame."
        )
    return path


def require_past_frame(record: Record, at: Path, given: Path | None, wave: int) -> Path:
    """Find a frame that a panel had before its present one. Only a folder can stand for it."""
    path = find_frame(record, at, given if given and given.is_dir() else None)
    if path is None or not path.is_file():
        raise InputError(
            f"The panel cannot be drawn again without the frame of wave {wave}, which "
            f"{_why_lost(record)}. Set `frame` to a folder that has it."
        )
    return path


def _why_lost(record: Record) -> str:
    return f"is no longer at {record.frame.path}" if record.frame.path else "was not a file"


def read_as(record: Record, options: Reading) -> Record:
    """Give a record whose frame is read by other options."""
    design = record.design.model_copy(update={"reading": options})
    return record.model_copy(update={"design": design})


def readings(record: Record, path: Path, given: Reading, *, shared: bool) -> list[Reading]:
    """List the options that may fit a frame. Those `shared` may be meant for the sample alone."""
    recorded = record.design.reading
    amended = recorded.model_copy(update=given.model_dump(exclude_none=True))
    as_saved, afresh = [amended], [given]
    if shared:
        as_saved, afresh = [amended, recorded], [given, Reading()]
    other_format = record.frame.path and Path(record.frame.path).suffix != path.suffix
    return list(dict.fromkeys(afresh + as_saved if other_format else as_saved + afresh))


def first_unchanged(
    record: Record, candidates: list[Reading], read: Callable[[Record], tuple[_Read, list[str]]]
) -> tuple[_Read, list[str]]:
    """Read a frame by the first options under which it has no changes; or else give its changes."""
    changed, errors = None, []
    for options in candidates:
        try:
            result, differences = read(read_as(record, options))
        except InputError as error:
            errors.append(error)
            continue
        if not differences:
            return result, differences
        changed = changed or (result, differences)
    if changed is None:
        raise errors[0]
    return changed


def changes(record: Record, count: int, checksums: Mapping[str, str]) -> list[str]:
    """Say how the columns of a frame's design differ from the recorded ones."""
    if count != record.N:
        return [f"it has {count:,} rows, and had {record.N:,}"]
    changed = [
        listing(_columns_of(record, role))
        for role, digest in checksums.items()
        if digest != record.frame.checksums.get(role)
    ]
    return [f"the values or the order of column {names} differ" for names in changed]


def _columns_of(record: Record, role: str) -> list[str]:
    if role == "within" and record.within:
        return record.within.columns
    return names_in(getattr(record.design, role))


def changed_identifiers(record: Record, rows: Table) -> list[str]:
    """Say whether the frame's rows at the recorded places have other identifiers."""
    name = record.design.id
    if not name or cell_values.same_values(rows.texts(name), record.keys):
        return []
    return [f"the drawn rows have other identifiers in column {name}"]


def changed_cells(record: Record, rows: Table) -> list[str]:
    """Say whether those rows may be other units, where no identifier or checksum would show it."""
    if record.design.id or set(record.frame.checksums) - {"strata", "cluster", "within"}:
        return []
    compared = digests.compare(rows, record)
    if compared.same_units or not compared.changed:
        return []
    return [
        f"the drawn rows have other cells in {listing(compared.changed)}, so may be other units"
    ]


class Reopened(NamedTuple):
    """A frame, with the record as it was read."""

    record: Record
    table: Table
    columns: dict[str, Any]  #: those of the design, by role
    level: Level


@doing("Rebuilding the design from its frame")
def reopen(record: Record, path: Path, sampler: Sampler, candidates: list[Reading]) -> Reopened:
    """Rebuild a record's design, and refuse a frame that has changed."""
    units, rules = np.array(record.units, np.int64), record.rules_version

    def read(trial: Record) -> tuple[tuple[Record, Table, dict[str, Any]], list[str]]:
        table = design_columns.load_recorded_frame(path, trial)
        columns = design_columns.values(table, trial.design)
        if record.within and record.earlier:
            columns["within"] = parents_of(table, record.within, record.earlier).of_row
        differences = changes(trial, len(table), design_columns.checksums(columns))
        return (trial, table, columns), differences or changed_identifiers(trial, table.take(units))

    (fitting, table, columns), differences = first_unchanged(record, candidates, read)
    if differences:
        raise InputError(
            f"The frame {path} has changed since the draw: {'; '.join(differences)}. Set "
            "`frame` to the original."
        )
    for change in changed_cells(record, table.take(units)):
        warn(f"The frame {path} has changed since the draw: {change}.")
    _warn_of_a_stale_mark(record, table)
    if record.within and record.earlier:
        parents = parents_of(table, record.within, record.earlier)
        level = design_columns.build_later(columns, record.design, sampler, parents)
    else:
        level = design_columns.build(
            columns, record.design, record.design.n, sampler, len(table), rules
        )
    return Reopened(fitting, table, columns, design_columns.resized(level, record.rotations))


def _warn_of_a_stale_mark(record: Record, table: Table) -> None:
    """No checksum covers the columns outside the design, which the old mark could misread."""
    then, now = record.frame.style, table.style
    if then.stated and now.stated == then.stated and now.delimiter != then.delimiter:
        warn(
            f"{table.source} has been saved in another form, and is still read with "
            f"{then.stated!r} as its decimal mark. If that has changed too, set `decimal`."
        )
