"""Between a record and the stages of a selection."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unequal.designs.multistage.level import Level
from unequal.designs.stream import streamed_stage
from unequal.estimation.selection.links import Link
from unequal.estimation.selection.stages import Selection, Stage, StratumFrame
from unequal.model.inputs.auxiliary import Auxiliary
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Ints, frozen
from unequal.model.interfaces.pairs import independent_pairs
from unequal.model.interfaces.sampler import Snapshot
from unequal.records.format.design_record import AuxNote, LinkNote, Record, StageNote
from unequal.records.frame import design_columns


def names_at(strata: Labels | None, units: Ints) -> list[str]:
    """Give each unit's stratum. Without strata, the label is empty."""
    return [strata.names[k] for k in strata.codes[units].tolist()] if strata else [""] * len(units)


def note_of(selection: Selection, strata: list[str]) -> StageNote:
    """Describe the units of a selection's last stage, which lie in the named strata."""
    stage = selection.stages[-1]
    return StageNote(
        pi=stage.pi.tolist(),
        strata=strata,
        rank=_as_list(stage.rank),
        size=_as_list(stage.size),
        parent=_as_list(stage.parent),
        cluster_of_row=_as_list(selection.cluster_of_row),
    )


def _as_list(values: NDArray[Any] | None) -> list[Any] | None:
    return None if values is None else values.tolist()


def _as_array(values: list[Any] | None, kind: type[np.generic]) -> Any:
    return None if values is None else np.array(values, kind)


def aux_note_of(stage: Stage) -> AuxNote | None:
    """Describe the selected units' auxiliary values, if they have any."""
    aux = stage.aux
    if aux is None:
        return None
    return AuxNote(
        names=list(aux.names),
        values=aux.values.tolist(),
        coordinates=None if aux.coordinates is aux.values else aux.coordinates.tolist(),
        totals={each.label or "": np.asarray(each.aux_total).tolist() for each in stage.frames},
    )


def recorded_selection(record: Record) -> Selection:
    """Give the selection as far as the record alone knows it."""
    stages = tuple(map(_recorded_stage, record.by_stage))
    clusters = _as_array(record.stage.cluster_of_row, np.int64)
    return Selection(stages, cluster_of_row=clusters, links=tuple(map(_link, record.links)))


def link_notes_of(selection: Selection) -> list[LinkNote]:
    """Describe how a wave is tied to each earlier one."""
    return [
        LinkNote(
            earlier=link.earlier,
            earlier_places=link.earlier_places.tolist(),
            places=link.places.tolist(),
            pi_both=link.pi_both.clip(0, 1).tolist(),
        )
        for link in selection.links
    ]


def _link(note: LinkNote) -> Link:
    earlier_places, places = (np.array(x, np.int64) for x in (note.earlier_places, note.places))
    return Link(note.earlier, earlier_places, places, np.array(note.pi_both))


def stage_in_frame(record: Record, level: Level) -> Stage:
    """Give a record's own stage, with all that its frame adds."""
    return level.as_drawn(np.array(record.units, np.int64), record.parents)[1]


def _recorded_stage(record: Record) -> Stage:
    sampler, note = design_columns.sampler_used(record), record.stage
    pi = np.array(note.pi)
    if record.stream:
        units, marks = np.array(record.units, np.int64), np.array(record.stream.marks)
        snapshot = Snapshot(units, pi, marks, record.stream.zero_joint)
        stage = streamed_stage(sampler, snapshot, sum(record.uncertain.values()))
    else:
        index = {label: code for code, label in enumerate(record.uncertain)}
        stage = Stage(
            pi,
            [StratumFrame(label or None, count) for label, count in record.uncertain.items()],
            np.array([index.get(label, 0) for label in note.strata], dtype=np.int64),
            rank=_as_array(note.rank, np.int64),
            pairs=independent_pairs(pi) if sampler.independent else None,
            sampler=sampler,
            fixed_size=sampler.fixed_size,
            parent=_as_array(note.parent, np.int64),
        )
    stage = replace(stage, size=_as_array(note.size, np.float64))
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
