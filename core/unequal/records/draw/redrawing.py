"""Drawing a recorded sample again, with all the waves of its panel before it.

A record does not keep the panel's random numbers, which would be one for each unit of the frame.
They come back by drawing each wave in turn.
"""

from collections.abc import Sequence
from pathlib import Path

from unequal.estimation.selection.links import Link
from unequal.model.errors import InputError
from unequal.options.reading import Reading
from unequal.records.draw import later_stage
from unequal.records.draw.in_memory import Drawn, Previous, from_table, identifiers_for
from unequal.records.draw.streaming import streamed
from unequal.records.format.design_record import Record
from unequal.records.frame import design_columns, recorded_frame, respelling


class ChangedWaveError(InputError):
    """A wave's frame or its units are no longer the recorded ones."""


def redraw(
    record: Record, frame: Path, candidates: list[Reading], previous: Previous | None
) -> tuple[Drawn, list[str]]:
    """Draw a record's own stage again on its own frame, and say how that frame has changed."""
    return recorded_frame.first_unchanged(
        record, candidates, lambda trial: _redraw(trial, frame, previous)
    )


def _redraw(record: Record, frame: Path, previous: Previous | None) -> tuple[Drawn, list[str]]:
    request, rules = record.design, record.rules_version
    sampler = design_columns.sampler_used(record)
    if record.earlier:
        drawn = later_stage.redraw(frame, record)
    elif record.stream:
        drawn = streamed(frame, request, sampler, record.seed, rules)
    else:
        waves = record.rotations
        table = design_columns.load_frame(frame, request, rules_version=rules)
        drawn = from_table(table, request, sampler, record.seed, waves, previous=previous)
    changes = recorded_frame.changes(record, drawn.count, drawn.checksums)
    if not changes and record.following:
        changes += _changed_identifiers(drawn, record.following.identifiers)
    if not changes and drawn.sample.units.tolist() == record.units:
        changes += recorded_frame.changed_identifiers(record, drawn.rows)
        changes += recorded_frame.changed_cells(record, drawn.rows)
    return drawn, changes


def _changed_identifiers(drawn: Drawn, recorded: str | None) -> list[str]:
    """Every identifier counts in matching two frames, and not only those of the sample."""
    assert drawn.frame is not None
    identifiers = identifiers_for(drawn.frame, drawn.request)
    if identifiers is None or respelling.digest(identifiers) == recorded:
        return []
    return [f"the values or the order of column {drawn.request.id} differ"]


def past_frames(record: Record, at: Path, given: Path | None) -> list[Path]:
    """Find each frame that a panel had before the record's own."""
    paths, first_wave = [], 1
    for each in record.past:
        paths.append(recorded_frame.require_past_frame(each, at, given, first_wave))
        first_wave += each.wave
    return paths


def previous_wave(record: Record, frames: Sequence[Path]) -> Previous | None:
    """Draw the waves on the `past_frames` again, and give the last; None if there are none."""
    previous, number = None, 0
    successors = [*record.past, record][1:]
    for each, successor, frame in zip(record.past, successors, frames, strict=True):
        assert successor.following
        candidates = recorded_frame.readings(each, frame, Reading(), shared=False)
        try:
            drawn, changes = redraw(each, frame, candidates, previous)
        except InputError as error:
            message = f"Wave {number + 1} cannot be drawn again from {frame}. {error}"
            raise ChangedWaveError(message) from None
        changes = changes or _changed_identifiers(drawn, successor.following.earlier_identifiers)
        if changes:
            raise ChangedWaveError(
                f"The frame of wave {number + 1}, {frame}, has changed: {'; '.join(changes)}."
            )
        number += each.wave
        require_same_units(each, drawn, record, frame)
        assert drawn.frame is not None
        identifiers = identifiers_for(drawn.frame, each.design)
        previous = Previous(drawn.sample, number, identifiers, successor.following.share)
    return previous


def require_same_units(wave: Record, drawn: Drawn, latest: Record, frame: Path) -> None:
    """Refuse a wave of the panel of `latest` if it did not get its recorded units again."""
    if drawn.sample.units.tolist() != wave.units:
        number = first_to_differ(latest, drawn.sample.selection.links)
        raise ChangedWaveError(
            f"Wave {number} does not get its recorded units again from {frame}. Its record has "
            "been edited, or the software draws otherwise than it did."
        )


def first_to_differ(latest: Record, links: Sequence[Link]) -> int:
    """Give the number of the first wave that differs, by the `links` of one that is known to."""
    first_linked = latest.wave - len(latest.links)
    for number, note in enumerate(latest.links, first_linked):
        if 1 <= number <= len(links) and links[number - 1].earlier != note.earlier:
            return number
    return len(links) + 1
