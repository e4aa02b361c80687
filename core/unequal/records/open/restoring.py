"""Giving a weighted file its weights again, and refusing one that has changed since."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from warnings import catch_warnings

import numpy as np

from unequal.estimation.samples.sample import Sample
from unequal.model.errors import Advice, listing, warn
from unequal.model.inputs.validation import Floats, Mask, frozen
from unequal.model.progress import tracked
from unequal.options.declaring import names_in
from unequal.options.outside import OutsideOptions
from unequal.records.format import fingerprints
from unequal.records.format.weighting_record import (
    FINAL_WEIGHT,
    ReplicatesNote,
    StepNote,
    TiesNote,
    WeightingRecord,
    replicate_columns,
)
from unequal.records.open.outside_sample import column_of_counts
from unequal.records.open.sample_file import MismatchError
from unequal.records.open.stage_columns import columns_of_design
from unequal.records.steps import definitions, recorded_steps
from unequal.tables.table import Table
from unequal.weighting.weights import ReplicateWeights

#: Weights that are made again agree to this share, which is looser than a calibration's own.
_TOLERANCE = 1e-7
#: A weight under this share of the largest is compared as if it were that large.
_NEAR_ZERO = 1e-3
#: The column of final weights is for show, and may be rounded to two decimals or three digits.
_SHOWN_PRECISION = 5e-3
_REMEDY = "Restore the file, or weight the original sample again."


@dataclass(frozen=True, eq=False)
class WeightedFile:
    """A weighted sample's rows, in the order of its units, and its record, which is kept `at`."""

    table: Table
    record: WeightingRecord
    at: Path
    anchors: fingerprints.Anchors

    @classmethod
    def checked(
        cls, table: Table, units: Sequence[str] | None, record: WeightingRecord, at: Path
    ) -> "WeightedFile":
        """Refuse a file in which a column that the weighting used has changed."""
        if len(table) != record.n:
            raise MismatchError(
                f"{table.source} has {len(table):,} rows, and had {record.n:,} when it was "
                f"weighted. {_REMEDY}"
            )
        table = table.with_literal(_columns_of_labels(record), required=False)
        table = replace(table, as_typed=record.as_typed)
        anchors = fingerprints.Anchors(table, units, record.ties.anchors if record.ties else [])
        if record.ties:
            _refuse_changes(table, record.ties, anchors)
        return cls(table, record, at, anchors)

    @property
    def _used(self) -> str:
        """The columns that the weighting used, for a message."""
        record = self.record
        return listing(
            used_columns(self.table, record.outside, record.steps, record.codebook.define), 20
        )

    @property
    def _inputs_in_place(self) -> bool:
        """Whether the ties have shown that no cell which the weighting used has changed rows."""
        return not self._used or self.anchors.identify_rows

    def with_steps(self, sample: Sample) -> Sample:
        """Take the record's steps, and refuse weights that are not the recorded ones."""
        with catch_warnings(action="ignore", category=Advice):
            for step in self.record.steps:
                sample = recorded_steps.stepped(sample, self.table, step)
        if not same(np.sort(sample.weights), np.array(self.record.weights)):
            cause = f"one of the columns {self._used}" if self._used else "the record"
            raise MismatchError(
                f"{self.table.source} no longer gives the weights that {self.at} records, so "
                f"{cause} has changed. {_REMEDY}"
            )
        if not self._inputs_in_place:
            self._check_by_final_weights(sample)
        return sample

    def _check_by_final_weights(self, sample: Sample) -> None:
        """Where no anchor identifies the rows, as in version 1, see whose weight each one was."""
        table, record = self.table, self.record
        if not table.find(FINAL_WEIGHT):
            if record.steps and not (record.replicates or self.anchors.any_left):
                warn(
                    f"{table.source} has no {FINAL_WEIGHT}, and without it nothing shows whether "
                    f"the cells of {self._used} are still in the rows that they were weighted in."
                )
            return
        shown = table.numbers(FINAL_WEIGHT, missing=True)
        same_values = _shows(np.sort(shown), np.array(record.weights))
        if same_values and not _shows(shown, sample.weights):
            raise MismatchError(
                f"{table.source}: the weights that follow from {self._used} are those of "
                f"{FINAL_WEIGHT}, but in other rows. One of these columns has moved against the "
                f"rest, as when it is sorted alone. {_REMEDY}"
            )

    def edit_to_final_weights(self, sample: Sample) -> str | None:
        """Word any difference, beyond rounding, between the weights and their column."""
        table = self.table
        if not table.find(FINAL_WEIGHT):
            return None
        if _shows(table.numbers(FINAL_WEIGHT, missing=True), sample.weights):
            return None
        edit = f"{table.source}: {FINAL_WEIGHT} was edited."
        if self._inputs_in_place:
            return edit
        return f"{edit} So nothing shows whether the cells of {self._used} are still in their rows."

    def with_replicates(self, sample: Sample) -> Sample:
        """Give a sample the replicates that are in its file, which need no frame."""
        if not (note := self.record.replicates):
            self._check_given_replicates(sample)
            return sample
        names = tracked(replicate_columns(len(note.squares)), "Reading replicates")
        matrix = frozen(np.array([self.table.numbers(name) for name in names]))
        if change := self._change_to_replicates(matrix, sample, note):
            raise MismatchError(
                f"{self.table.source}: {change}, so the replicates would give wrong standard "
                f"errors. {_REMEDY}"
            )
        replicates = ReplicateWeights(
            matrix,
            note.scale,
            note.name,
            note.lonely,
            bootstrap=note.bootstrap,
            near=note.near,
            for_totals=note.for_totals,
        )
        return sample._with(replace(sample.weighting, replicates=replicates))

    def _change_to_replicates(
        self, matrix: Floats, sample: Sample, note: ReplicatesNote
    ) -> str | None:
        names = np.array(replicate_columns(len(matrix)))
        edited = ~_alike(np.vecdot(matrix, matrix), np.array(note.squares))
        if edited.any():
            return f"the weights in {listing(names[edited])} have been edited or rounded"
        moved = ~_alike(products(matrix, sample, note.marks), np.array(note.products))
        if moved.any():
            # Unless they are tied to anchors, it may be the columns behind the weights that moved.
            rest = "their rows" if self._inputs_in_place else self._used
            return f"the weights in {listing(names[moved])} no longer go with {rest}"
        if note.with_anchors:
            points = fingerprints.of_replicates(matrix)
            if against := self.anchors.moved_against(points, note.with_anchors):
                return f"the replicate weights have moved between rows, against {listing(against)}"
        if self.edit_to_final_weights(sample):
            return f"{FINAL_WEIGHT} has been edited, and the other weights may have been"
        return None

    def _check_given_replicates(self, sample: Sample) -> None:
        """Refuse another tool's replicates if, weighted again, they differ from those written."""
        if (made := sample.replicate_weights) is None:
            return
        table, names = self.table, replicate_columns(len(made))
        if table.find(extra := replicate_columns(len(made) + 1)[-1]):
            raise MismatchError(
                f"{table.source} has {extra}, but only {len(made):,} of the original replicates, "
                f"so some have been removed. {_REMEDY}"
            )
        differing = [
            index
            for index, name in enumerate(names)
            if not (table.find(name) and same(table.numbers(name), made[index]))
        ]
        if not differing:
            return
        weights = sample.weighting
        if self.record.ties is None and made[:, weights.design == 0].any() and weights.steps:
            warn(
                f"{table.source} was weighted by a release that passed over rows with a weight in "
                f"replicates alone. The replicates are weighted again, and differ from {names[0]} "
                "and the rest. Weight the original sample again to correct those."
            )
            return
        given = self.record.given_replicates
        sources = listing(given[k] for k in differing) if given else "the original replicates"
        raise MismatchError(
            f"{table.source}: the weights in {sources} no longer give those in "
            f"{listing(names[k] for k in differing)}, so some have been edited, rounded or "
            f"removed. {_REMEDY}"
        )


def _columns_of_labels(record: WeightingRecord) -> list[str]:
    """List the columns in which what was once taken for a label, such as NA, must be so again."""
    names = []
    if design := record.outside:
        roles = (design.strata, design.cluster, design.order, design.aux, design.aux_category)
        later = design.later_strata_by_stage.values()
        names = [name for columns in (*roles, *later) for name in names_in(columns)]
    for step in record.steps:
        margins = (target.columns for target in step.targets if isinstance(target.total, dict))
        names += [*step.groupings, *(name for each in margins for name in each)]
    return names


def _refuse_changes(table: Table, ties: TiesNote, anchors: fingerprints.Anchors) -> None:
    used = [note.column for note in ties.columns]
    if absent := [name for name in used if not table.find(name)]:
        raise MismatchError(
            f"{table.source} has no column {listing(absent)}, which its weighting used. {_REMEDY}"
        )
    if findings := fingerprints.findings(table, ties, anchors):
        raise MismatchError(
            f"{table.source}: since it was weighted, {findings}. The weights and their "
            f"standard errors depend on that. {_REMEDY}"
        )


def used_columns(
    table: Table, outside: OutsideOptions | None, steps: Sequence[StepNote], define: Sequence[str]
) -> dict[str, bool]:
    """Name the columns that a weighting reads, and say for each whether it reads numbers."""
    used = definitions.in_the_file(table, columns_of_design(outside) if outside else {}, define)
    if outside and (counts := column_of_counts(table, outside)):
        used[counts] = True
    for step in steps:
        used |= definitions.in_the_file(table, step.columns, step.define)
    return used


def written_columns(table: Table) -> list[str]:
    """Name the columns of weights that a weighting wrote, as the file now spells them."""
    replicates = takewhile(bool, map(table.find, replicate_columns(table.frame.width)))
    return [name for name in (table.find(FINAL_WEIGHT), *replicates) if name]


def products(matrix: Floats, sample: Sample, marks: str) -> Floats:
    """Give a sum for each replicate that changes when its weights move to other rows."""
    values = np.arange(1.0, sample.n + 1) if marks == "places" else sample.weights
    return np.asarray(matrix @ values)


def same(weights: Floats, recorded: Floats) -> bool:
    """Compare weights, of which some may be 0."""
    return weights.shape == recorded.shape and bool(_alike(weights, recorded).all())


def _alike(weights: Floats, recorded: Floats) -> Mask:
    slack = _TOLERANCE * _NEAR_ZERO * float(np.abs(recorded).max(initial=0))
    return np.asarray(np.isclose(weights, recorded, _TOLERANCE, slack))


def _shows(column: Floats, weights: Floats) -> bool:
    return np.allclose(column, weights, rtol=_SHOWN_PRECISION, atol=_SHOWN_PRECISION)
