"""Opening a stored sample, in order to make the next wave from it."""

from pathlib import Path
from typing import NamedTuple

from unequal.estimation.samples.sample import Sample
from unequal.model.interfaces.sampler import Sampler
from unequal.options.reading import Reading
from unequal.records.draw import draw_file, redrawing
from unequal.records.format.design_record import (
    Record,
    find_frame,
    found_at,
)
from unequal.records.format.reader import read_records
from unequal.records.frame import recorded_frame
from unequal.tables.atomic import record_path


class StoredWave(NamedTuple):
    """A sample file and its record."""

    path: Path
    at: Path  #: the record's file
    record: Record
    given: Path | None  #: where the user says that its frames now are

    def frame(self, purpose: str) -> Path:
        """Find the frame that it was drawn from."""
        return recorded_frame.require_frame(self.record, self.at, self.given, purpose)

    def check_output(self, output: Path, others: list[Path | None], force: bool) -> None:
        """Refuse an output that would replace a file which the panel needs."""
        folder = self.given if self.given and self.given.is_dir() else None
        frames = [find_frame(each, self.at, folder) for each in self.record.past]
        draw_file.check_sample_output(output, [self.path, self.at, *frames, *others], force)

    def reopen(self, frame: Path, sampler: Sampler, reading: Reading) -> recorded_frame.Reopened:
        """Rebuild its design for a sampler, and refuse a frame that has changed."""
        candidates = recorded_frame.readings(self.record, frame, reading, shared=False)
        return recorded_frame.reopen(self.record, frame, sampler, candidates)

    def with_its_panel(self, frame: Path, reading: Reading) -> Sample:
        """Draw it again, so that it remembers the earlier waves and their random numbers."""
        record = self.record
        frames = redrawing.past_frames(record, self.at, self.given)
        previous = redrawing.previous_wave(record, frames)
        drawn, changes = redrawing.redraw(record, frame, [reading], previous)
        if changes and record.design.id:  # without one, `reopen` has warned of other cells
            raise redrawing.ChangedWaveError(
                f"The frame of wave {record.wave}, {frame}, has changed: {'; '.join(changes)}."
            )
        redrawing.require_same_units(record, drawn, record, frame)
        return drawn.sample

    def past_for(self, output: Path) -> list[Record]:
        """Give the waves on its earlier frames, with those frames' paths as `output` needs them."""
        folder, past = self.given if self.given and self.given.is_dir() else None, []
        for each in self.record.past:
            frame = find_frame(each, self.at, folder)
            if not (frame and frame.is_file()):
                frame = self.at.resolve().parent / (each.frame.path or "")
            past.append(found_at(each, frame, record_path(output)))
        return past


def open_wave(path: Path, record: Path | None = None, frame: Path | None = None) -> StoredWave:
    """Read the record of a sample, or of a weighted one."""
    records = read_records(path, record)
    return StoredWave(path, records.at, records.drawn, frame)
