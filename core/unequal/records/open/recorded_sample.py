"""Opening a sample file for estimation. The frame is read only if an estimator needs it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from unequal.designs.design import Design
from unequal.designs.multistage.level import Level
from unequal.designs.multistage.stages import Stages
from unequal.estimation.samples.sample import sample_of
from unequal.estimation.selection.stages import Need, Selection, Stage
from unequal.model import limits
from unequal.model.errors import UnsupportedError, warn
from unequal.model.inputs.validation import Floats
from unequal.options.reading import Reading
from unequal.records.format import digests
from unequal.records.format.design_record import Record, find_frame
from unequal.records.format.reader import Records
from unequal.records.frame import design_columns, recorded_frame
from unequal.records.frame.stages import recorded_selection, stage_in_frame
from unequal.records.open.sample_file import Returned, doubt_about, read_sample
from unequal.records.open.stored_links import StoredLinks


class RecordedSample:
    """A sample file with its design record. `table` has a row for each unit, in their order."""

    def __init__(
        self,
        path: Path,
        wanted: Sequence[str],
        options: Reading,
        records: Records,
        frame: Path | None = None,
    ) -> None:
        self._at, self._given, self._options = records.at, frame, options
        self.record = recorded = records.drawn
        returned = read_sample(path, list(wanted), recorded, options, shared=frame is not None)
        _warn_of_changes(returned, recorded)
        self.rows, match = returned.match.rows, returned.match
        self.table = returned.table.take(self.rows)
        # Rows are matched within their clusters, so a cluster is always known.
        self._rows_known = match.exact or bool(recorded.design.cluster)
        #: Whether rows that differ may have been given each other's places.
        self.placed_by_guess = bool(match.by_pi) and not self._rows_known
        self._sampler = design_columns.sampler_used(recorded)
        for rotation in (wave for stage in recorded.by_stage for wave in stage.rotations):
            caveat = design_columns.sampler_used(rotation).caveat()
            if caveat:
                warn(caveat)
        frames = [find_frame(each, self._at, None) for each in recorded.by_stage[:-1]]
        frames.append(find_frame(recorded, self._at, frame))
        self.inputs, self.has_frame = [path, self._at, *frames], None not in frames
        self._from_frames: dict[int, Stage] = {}
        self.sample = sample_of(np.array(recorded.units, np.int64), self._recorded_selection())

    @property
    def keys(self) -> list[str] | None:
        """Each row's key in the design record, unless some rows were placed by a guess."""
        design = self.record.design
        # Without identifiers, rows whose cells were corrected are placed only by cluster.
        certain = design.id or not (self.placed_by_guess or design.cluster)
        return self.record.keys if certain else None

    @cached_property
    def reopened(self) -> recorded_frame.Reopened:
        """The frame of the last stage, and its design."""
        path = recorded_frame.require_frame(self.record, self._at, self._given, "This")
        candidates = recorded_frame.readings(self.record, path, self._options, shared=True)
        return recorded_frame.reopen(self.record, path, self._sampler, candidates)

    def design(self, purpose: str) -> Design:
        """Give the design on the whole population, which only a first stage's frame has."""
        if self.record.earlier:
            raise UnsupportedError(
                f"{purpose} needs the whole population, and a listing has only the drawn clusters."
            )
        return Design(Stages((self.reopened.level,)))

    def joint(self, approximation: str | None) -> Floats:
        """Give the rows' joint probabilities, which multiply over the stages."""
        selection, what = self.sample.selection, "Units in a matrix of joint probabilities"
        limits.refuse_above(limits.JOINT_UNITS, self.record.n, what, "No estimator needs one.")
        matrix = np.ones((self.record.n, self.record.n))
        for depth, record in enumerate(self.record.by_stage):
            level, rows = self._level(depth, "This"), np.array(record.units, np.int64)
            of_units = level.listed.joint(level.distinct_units(rows), approximation)
            index = selection.units_of_rows[depth]
            matrix *= of_units if index is None else of_units[np.ix_(index, index)]
        return matrix

    def with_frames(self) -> Selection:
        """Give the selection with all that the frames add to the record."""
        selection = self.sample.selection
        stages = (self._from_frame(depth, "This") for depth in range(len(selection.stages)))
        return replace(selection, stages=tuple(stages), with_frame=None)

    def require_joint_probabilities(self) -> None:
        """Refuse joint probabilities that depend on which row is which, if that is unknown."""
        if not (self._rows_known or self._sampler.order_free):
            raise _rows_unknown(f"The joint probabilities of {self._sampler.name} depend")

    def _meet(self, need: Need) -> Stage:
        if need.what == "aux" and not self.record.by_stage[need.depth].aux:
            where = f" at stage {need.depth + 1}" if self.record.earlier else ""
            raise UnsupportedError(
                f"{need.estimator.name} needs auxiliary variables, and the sample was drawn "
                f"without `aux`{where}."
            )
        if self.record.by_stage[need.depth] is self.record:
            if "joint" in need.estimator.needs:
                self.require_joint_probabilities()
            if need.what in ("order", "aux") and not self._rows_known:
                raise _rows_unknown(f"{need.estimator.name} depends")
        return self._from_frame(need.depth, need.estimator.name)

    def _from_frame(self, depth: int, purpose: str) -> Stage:
        if depth not in self._from_frames:
            record = self.record.by_stage[depth]
            stage = stage_in_frame(record, self._level(depth, purpose))
            known = self._rows_known or record is not self.record
            self._from_frames[depth] = stage if known else replace(stage, rank=None, aux=None)
        return self._from_frames[depth]

    def _level(self, depth: int, purpose: str) -> Level:
        record = self.record.by_stage[depth]
        if record is self.record:
            recorded_frame.require_frame(record, self._at, self._given, purpose)
            return self.reopened.level
        path = recorded_frame.require_earlier_frame(record, self._at, self._given, purpose)
        candidates = recorded_frame.readings(record, path, Reading(), shared=True)
        return recorded_frame.reopen(
            record, path, design_columns.sampler_used(record), candidates
        ).level

    def _recorded_selection(self) -> Selection:
        selection = recorded_selection(self.record)
        *earlier, last = selection.stages
        if not self._rows_known:
            pairs = last.pairs if self._sampler.order_free else None
            last = replace(last, rank=None, aux=None, pairs=pairs)
        stored = StoredLinks(self.record, self._at, self.table)
        return replace(selection, stages=(*earlier, last), with_frame=self._meet, stored=stored)


def _warn_of_changes(returned: Returned, record: Record) -> None:
    table, match, edits = returned
    if match.by_pi:
        warn(doubt_about(table, match, digests.compare(table, record)))
    if match.respelt:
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
