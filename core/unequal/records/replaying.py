"""Drawing a recorded sample again, to confirm it or to say what changed."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unequal.model.errors import InputError, listing
from unequal.options.reading import Reading
from unequal.records import drawing, frames, identifiers
from unequal.records.matching import match
from unequal.records.record import ADDED_COLUMNS, Record, read_record, versions
from unequal.tables import reading
from unequal.tables.atomic import record_path


@dataclass(frozen=True)
class Replay:
    """The outcome of a replay. It is true if nothing differs."""

    n: int
    differences: tuple[str, ...]

    def __bool__(self) -> bool:
        return not self.differences


def replay(
    path: str | os.PathLike[str],
    *,
    record: str | os.PathLike[str] | None = None,
    frame: str | os.PathLike[str] | None = None,
) -> Replay:
    """Draw again from a record. `path` is the record, or the sample, which is then checked too."""
    sample = Path(path)
    at = Path(record or (sample if sample.suffix == ".json" else record_path(sample)))
    note = read_record(at)
    source = frames.require_frame(note, at, Path(frame) if frame else None, "A replay")
    drawn = _redraw(note, source)
    found = [
        f"The frame changed: {each}." for each in frames.changes(note, drawn.count, drawn.checksums)
    ]
    if drawn.sample.units.tolist() != note.units:
        gone, new = (
            np.setdiff1d(note.units, drawn.sample.units),
            np.setdiff1d(drawn.sample.units, note.units),
        )
        causes = [] if found else _other_causes(note)
        found += [
            f"The units differ. Recorded but not drawn: {listing(gone) or 'none'}. "
            f"Drawn but not recorded: {listing(new) or 'none'}.",
            *causes,
        ]
    elif not found:
        if (
            not np.allclose(drawn.sample.pi, note.pi, rtol=1e-9, atol=0)
            or drawn.strata != note.strata
        ):
            found.append("The record's probabilities or strata are not those of the design.")
        if note.design.id and identifiers.keys(drawn.rows, note.design.id, ()) != note.keys:
            found.append(
                f"The frame changed: the drawn rows have other values of {note.design.id}."
            )
    if sample != at:
        pieces = reading.chunks(sample, [note.design.id or ADDED_COLUMNS[0]], Reading(), whole=True)
        table = reading.joined(list(pieces))
        try:
            match(table, note)
        except InputError as error:
            found.append(str(error))
    return Replay(note.n, tuple(found))


def _redraw(record: Record, frame: Path) -> drawing.Drawn:
    request, sampler = record.design, frames.sampler_used(record)
    if record.stream:
        return drawing.streamed(frame, request, sampler, record.seed)
    return drawing.in_memory(
        frame, request, sampler, record.seed, record.rotations, record.rules_version
    )


def _other_causes(record: Record) -> list[str]:
    causes = [
        f"The algorithm of {use.sampler} is at version {now}; the record has "
        f"{use.algorithm_version}."
        for use in (record, *record.rotations)
        if (now := frames.sampler_used(use).version) != use.algorithm_version
    ]
    causes += [
        f"{name} is at version {now}; the record has {record.versions.get(name)}."
        for name, now in versions().items()
        if now != record.versions.get(name)
    ]
    return causes or ["The frame and the software are as recorded, so the record has been edited."]
