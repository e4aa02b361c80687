"""Writing a sample with its design record."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
from pydantic_core import to_json

from unequal.estimation.selection.stages import Stage
from unequal.model.errors import listing, warn
from unequal.model.inputs.labels import spell
from unequal.model.progress import doing
from unequal.options.declaring import names_in
from unequal.records.draw.in_memory import Drawn
from unequal.records.format import digests
from unequal.records.format.codebook import Codebook
from unequal.records.format.design_record import (
    ADDED_COLUMNS,
    Following,
    FrameNote,
    Record,
    Rotation,
    Use,
    grouping,
    relative_path,
    versions,
)
from unequal.records.frame.listing import stage_columns
from unequal.records.frame.stages import aux_note_of, link_notes_of
from unequal.tables import reading, writing
from unequal.tables.atomic import record_path, write_files
from unequal.tables.table import Table

#: A longer list is written without spaces, by an encoder that is several times as fast.
_LONG_LIST = 1000


class History(NamedTuple):
    """The waves that led to a sample, as the fields of `Record` with these names have them."""

    rotations: Sequence[Rotation] = ()
    past: Sequence[Record] = ()
    following: Following | None = None


_FIRST_WAVE = History()


@doing("Writing the sample")
def write(
    drawn: Drawn,
    output: Path,
    frame: Path,
    use: Use,
    history: History = _FIRST_WAVE,
) -> Record:
    """Write a sample and its record, both or neither."""
    request, sample, rows, at = drawn.request, drawn.sample, drawn.rows, record_path(output)
    stage = sample.selection.stages[-1]
    source = relative_path(None if frame == reading.STDIN else frame, at)
    labels = [*names_in(request.id), *grouping(request, drawn.within)]
    content, stored = writing.encode_sample(rows, _added(drawn), output, labels=labels)
    copied = rows.frame.columns
    keys, by_column = (stored.texts(request.id), {}) if request.id else digests.of(stored, copied)
    record = Record(
        **{key: getattr(use, key) for key in Use.model_fields},
        format="unequal.design",
        format_version=4,
        rules_version=rows.version,
        versions=versions(),
        design=request.model_copy(update={"sampler": None}),
        rotations=list(history.rotations),
        past=list(history.past),
        following=history.following,
        frame=FrameNote(path=source, columns=copied, checksums=drawn.checksums, style=rows.style),
        N=drawn.count,
        n=sample.n,
        uncertain=drawn.uncertain,
        units=sample.units.tolist(),
        keys=keys,
        row_labels=drawn.row_labels,
        column_digests=by_column,
        as_written=None if request.id else digests.as_written(stored, copied, keys),
        styles=dict(stored.inherited),
        codebook=_codebook(drawn, stored),
        stream=drawn.stream,
        delimiter=writing.delimiter_for(output),
        stage=drawn.stage,
        within=drawn.within,
        aux=aux_note_of(stage),
        links=link_notes_of(sample.selection),
        earlier=drawn.earlier,
    )
    write_files({output: content, at: _layout(record).encode()})
    _warn_of_lonely_units(stage)
    return record


def _codebook(drawn: Drawn, stored: Table) -> Codebook:
    """Give the frame's labels and orders, and the inherited ones for the columns that have none.

    An inherited order is dropped if the column has since gained a category.
    """
    own, inherited = Codebook.of_labels(drawn.rows), drawn.inherited
    labels = {
        column: each
        for name, each in inherited.value_labels.items()
        if (column := stored.find(name))
    }
    orders = {
        column: order
        for name, order in inherited.orders.items()
        if (column := stored.find(name)) and set(stored.texts(column)) <= {"", *map(spell, order)}
    }
    return Codebook(value_labels=labels | own.value_labels, orders=orders | own.orders)


def _warn_of_lonely_units(stage: Stage) -> None:
    lonely = [stage.frames[k].label for k in stage.groups.stratum[stage.lonely].tolist()]
    if lonely:
        one, several = ("stratum", "strata") if stage.parent is None else ("cluster", "clusters")
        strata = one if len(lonely) == 1 else f"each of the {several}"
        where = "" if lonely == [None] else f" in {strata} {listing(lonely)}"
        warn(f"Only one drawn unit is not certain{where}, which is too few for a variance.")


def _added(drawn: Drawn) -> list[pl.Series]:
    """Give the columns that the sample has beyond its frame's."""
    sample, selection = drawn.sample, drawn.sample.selection
    by_stage = [
        pl.Series(name, selection.by_row(depth, selection.stages[depth].pi))
        for depth, name in enumerate(stage_columns(len(selection.stages)))
    ]
    overall = map(pl.Series, ADDED_COLUMNS, (sample.pi, sample.weights, sample.pi == 1))
    return [*drawn.carried, *by_stage, *overall]


def _layout(record: Record) -> str:
    """Write one key to a line, with the format first and the long lists last."""
    content = record.model_dump(mode="json")
    content["design"] = record.design.model_dump(mode="json", exclude_none=True)
    content["pi"] = record.pi.tolist()  # for a reader, who need not multiply the stages
    order = dict.fromkeys(["format", "format_version", "versions", *content])
    return as_lines({key: content[key] for key in order})


def as_lines(content: dict[str, Any]) -> str:
    """Write a JSON document with one key to a line, so that long lists stay out of the way."""
    lines = (f'  "{key}": {_as_json(value)}' for key, value in content.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _as_json(value: Any) -> str:
    return to_json(value).decode() if _is_long(value) else json.dumps(value, ensure_ascii=False)


def _is_long(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_is_long, value.values()))
    return isinstance(value, list) and len(value) > _LONG_LIST
