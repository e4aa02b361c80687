"""Opening a sample file for estimation. The frame is read only if an estimator needs it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from unequal.designs.design import Design
from unequal.designs.stream import streamed_stage
from unequal.estimation.sample import Sample, sample_of
from unequal.estimation.selection import Need, Selection, Stage, StratumFrame
from unequal.model.errors import UnsupportedError, warn
from unequal.model.pairs import independent_pairs
from unequal.model.sampler import Snapshot
from unequal.options.declaring import takes
from unequal.options.reading import Reading
from unequal.options.stored import validated
from unequal.records import digests, frames, matching, reopening
from unequal.records.record import Record, find_frame, read_record
from unequal.records.returned import Returned, read_sample
from unequal.tables import reading
from unequal.tables.atomic import record_path
from unequal.tables.table import Table


class RecordedSample:
    """A sample file with its design record. `table` has a row for each unit, in their order."""

    def __init__(
        self,
        path: Path,
        wanted: Sequence[str],
        options: Reading,
        record: Path | None = None,
        frame: Path | None = None,
    ) -> None:
        self._at, self._given = record or record_path(path), frame
        self.record = note = read_record(self._at)
        self._options = options
        returned = read_sample(path, list(wanted), note, options, shared=frame is not None)
        _warn_of_changes(returned, note)
        self.rows, self._rows_known = returned.match.rows, returned.match.exact
        self.table = returned.table.take(self.rows)
        self._sampler = frames.sampler_used(note)
        for rotation in note.rotations:
            if caveat := frames.sampler_used(rotation).caveat():
                warn(caveat)
        found = find_frame(note, self._at, frame)
        self.inputs, self.has_frame = [path, self._at, found], found is not None
        selection = Selection((self._recorded_stage(),), self._meet)
        self.sample = sample_of(np.array(note.units, np.int64), selection)

    @cached_property
    def reopened(self) -> tuple[Table, Design]:
        """The frame and its design."""
        path = reopening.require_frame(self.record, self._at, self._given, "This")
        candidates = reopening.readings(self.record, path, self._options, shared=True)
        found = reopening.reopen(self.record, path, self._sampler, candidates)
        return found.table, Design(found.listed)

    def with_frame(self) -> Selection:
        """Give the selection with all that the frame adds to the record."""
        (stage,) = self.reopened[1].sample(self.record.units).selection.stages
        return Selection((stage if self._rows_known else replace(stage, rank=None),))

    def require_joint_probabilities(self) -> None:
        """Refuse joint probabilities that depend on which row is which, if that is unknown."""
        if not (self._rows_known or self._sampler.order_free):
            raise _rows_unknown(f"The joint probabilities of {self._sampler.name} depend")

    def _meet(self, need: Need) -> Selection:
        if "joint" in need.estimator.needs:
            self.require_joint_probabilities()
        if need.what == "order" and not self._rows_known:
            raise _rows_unknown(f"{need.estimator.name} depends")
        reopening.require_frame(self.record, self._at, self._given, need.estimator.name)
        return self.with_frame()

    def _recorded_stage(self) -> Stage:
        note, sampler = self.record, self._sampler
        units, pi = np.array(note.units, np.int64), np.array(note.pi)
        if note.stream:
            snapshot = Snapshot(units, pi, np.array(note.stream.marks), note.stream.zero_joint)
            stage = streamed_stage(sampler, snapshot, sum(note.uncertain.values()))
        else:
            index = {label: code for code, label in enumerate(note.uncertain)}
            stage = Stage(
                pi,
                [StratumFrame(label or None, count) for label, count in note.uncertain.items()],
                np.array([index.get(label, 0) for label in note.strata], dtype=np.int64),
                rank=None if note.rank is None else np.array(note.rank),
                pairs=independent_pairs(pi) if sampler.independent else None,
                sampler=sampler,
                fixed_size=sampler.fixed_size,
            )
        stage = replace(stage, size=None if note.size is None else np.array(note.size))
        if self._rows_known:
            return stage
        return replace(stage, rank=None, pairs=stage.pairs if sampler.order_free else None)


def _warn_of_changes(returned: Returned, record: Record) -> None:
    table, found, edits = returned
    if found.by_pi:
        warn(matching.doubt(table, found, digests.compare(table, record)))
    if found.respelt:
        warn(
            f"{table.source}: the identifiers in {record.design.id} are spelt otherwise than they "
            "were drawn, as when a spreadsheet saves them. Each still fits just one unit."
        )
    for edit in edits:
        warn(f"{edit} The record's values are used.")


def _rows_unknown(subject: str) -> UnsupportedError:
    return UnsupportedError(
        f"{subject} on each row's place in the frame, and some rows can no longer be told apart. "
        "Restore the frame's cells, or draw with `id`."
    )


class Opened(NamedTuple):
    """A sample file, opened.

    Attributes
    ----------
    sample : Sample
        The sample.
    data : polars.DataFrame
        The file's rows, in the order of its units.

    Examples
    --------
    >>> _ = open("frame.csv", "w").write("size\\n1\\n2\\n3\\n4\\n")
    >>> uq.draw_file("frame.csv", "sample.csv", size="size", n=2)
    >>> uq.open_sample("sample.csv").data.height
    2
    """

    sample: Sample
    data: pl.DataFrame


@takes(Reading)
def open_sample(
    path: str | os.PathLike[str],
    numbers: Sequence[str] = (),
    *,
    record: str | os.PathLike[str] | None = None,
    frame: str | os.PathLike[str] | bool = False,
    **options: Any,
) -> Opened:
    """Open a sample that `draw_file` or `unequal draw` wrote, and check it against its record.

    Parameters
    ----------
    path : str or path
        The sample file.
    numbers : list of str, default ()
        The columns to read as numbers.
    record : str or path, default None
        The design record, if it is not beside the sample.
    frame : str, path or bool, default False
        The frame's new place, or True to open and check it at once. Otherwise it is opened when
        an estimator first needs it.
    {options}

    Returns
    -------
    sample : Sample
        The sample.
    data : polars.DataFrame
        The file's rows, in the order of `sample.units`.

    Examples
    --------
    >>> _ = open("frame.csv", "w").write("size\\n1\\n2\\n3\\n4\\n")
    >>> uq.draw_file("frame.csv", "sample.csv", size="size", n=2)
    >>> sample, data = uq.open_sample("sample.csv", numbers=["size"])
    >>> round(sample.total(data["size"]).value, 9)
    10.0
    """
    wanted = [numbers] if isinstance(numbers, str) else numbers
    source = RecordedSample(
        Path(path),
        wanted,
        validated(Reading, options, "open_sample"),
        Path(record) if record else None,
        None if isinstance(frame, bool) else Path(frame),
    )
    sample = source.sample
    if frame:
        source.require_joint_probabilities()
        sample = replace(sample, selection=source.with_frame())
    return Opened(sample, reading.with_numbers(source.table, wanted))
