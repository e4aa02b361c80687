"""Between a record and the stages of a selection."""

from dataclasses import replace

import numpy as np

from unequal.designs.multistage.level import Level
from unequal.designs.stream import streamed_stage
from unequal.estimation.samples.selection import Selection, Stage, StratumFrame
from unequal.model.inputs.auxiliary import Auxiliary
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Ints, frozen
from unequal.model.interfaces.pairs import independent_pairs
from unequal.model.interfaces.sampler import Snapshot
from unequal.records.format.design_record import AuxNote, Record, StageNote
from unequal.records.frame import design_columns


def names_at(strata: Labels | None, units: Ints) -> list[str]:
    """Give each unit's stratum. Without strata, the label is empty."""
    return [strata.names[k] for k in strata.codes[units].tolist()] if strata else [""] * len(units)


def note_of(level: Level, units: Ints, stage: Stage, cluster_of_row: Ints | None) -> StageNote:
    """Describe the selected units of a stage that has clusters, or follows another."""
    return StageNote(
        pi=stage.pi.tolist(),
        strata=names_at(level.strata, units),
        rank=np.asarray(stage.rank).tolist(),
        parent=None if stage.parent is None else stage.parent.tolist(),
        cluster_of_row=None if cluster_of_row is None else cluster_of_row.tolist(),
    )


def aux_note_of(stage: Stage) -> AuxNote | None:
    """Describe the selected units' auxiliary values, if they have any."""
    if (aux := stage.aux) is None:
        return None
    return AuxNote(
        names=list(aux.names),
        values=aux.values.tolist(),
        coordinates=None if aux.coordinates is aux.values else aux.coordinates.tolist(),
        totals={each.label or "": np.asarray(each.aux_total).tolist() for each in stage.frames},
    )


def recorded_selection(record: Record) -> Selection:
    """Give the selection as far as the record alone knows it."""
    clustered = record.stage and record.stage.cluster_of_row is not None
    stages = tuple(map(_recorded_stage, record.by_stage))
    return Selection(stages, cluster_of_row=record.unit_of_row if clustered else None)


def stage_in_frame(record: Record, level: Level) -> Stage:
    """Give a record's own stage, with all that its frame adds."""
    rows, listed = np.array(record.units, np.int64), level.listed
    if record.stage is None:
        return listed.sample(listed.as_drawn(rows)).selection.stages[0]
    parents = len(record.within.labels) if record.within else 1
    return level.select_once(parents, level.picking(np.unique(level.units_of(rows))))[1]


def _recorded_stage(record: Record) -> Stage:
    sampler, note = design_columns.sampler_used(record), record.stage or record
    pi = np.array(note.pi)
    if record.stream:
        units, marks = np.array(record.units, np.int64), np.array(record.stream.marks)
        snapshot = Snapshot(units, pi, marks, record.stream.zero_joint)
        stage = streamed_stage(sampler, snapshot, sum(record.uncertain.values()))
    else:
        index = {label: code for code, label in enumerate(record.uncertain)}
        parent = record.stage.parent if record.stage else None
        stage = Stage(
            pi,
            [StratumFrame(label or None, count) for label, count in record.uncertain.items()],
            np.array([index.get(label, 0) for label in note.strata], dtype=np.int64),
            rank=None if note.rank is None else np.array(note.rank),
            pairs=independent_pairs(pi) if sampler.independent else None,
            sampler=sampler,
            fixed_size=sampler.fixed_size,
            parent=None if parent is None else np.array(parent, np.int64),
        )
    stage = replace(stage, size=None if record.size is None else np.array(record.size))
    return _with_aux(stage, record.aux) if record.aux else stage


def _with_aux(stage: Stage, note: AuxNote) -> Stage:
    values = np.array(note.values).reshape(-1, len(note.names))
    aux = Auxiliary(
        tuple(note.names), values, np.array(note.coordinates) if note.coordinates else values
    )
    frames = [
        each._replace(aux_total=frozen(np.array(note.totals[each.label or ""])))
        for each in stage.frames
    ]
    return replace(stage, aux=aux, frames=frames)
