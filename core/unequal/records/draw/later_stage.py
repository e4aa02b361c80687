"""Drawing a later stage from a listing."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unequal.model.errors import InputError, UnsupportedError
from unequal.model.inputs.validation import as_generator
from unequal.model.interfaces.sampler import Sampler
from unequal.options.declaring import names_in
from unequal.options.design import Drawing
from unequal.options.reading import Reading
from unequal.records.draw.in_memory import Drawn, draw_stage, gathered, refuse_clash
from unequal.records.format.codebook import Codebook
from unequal.records.format.design_record import (
    RULES_AS_STORED,
    RULES_VERSION,
    Record,
    Within,
    moved,
)
from unequal.records.format.reader import read_records
from unequal.records.frame import design_columns, identifiers, listing
from unequal.records.frame.counts import counts_within
from unequal.records.open.recorded_sample import RecordedSample
from unequal.tables.atomic import record_path
from unequal.tables.statistical import PROGRAMS
from unequal.tables.table import Table


class Earlier(NamedTuple):
    """The stage before: its record, and its rows in the record's order."""

    record: Record
    rows: Table


def open_earlier(path: Path, output: Path) -> Earlier:
    """Open the sample of the stage before, for the record of `output`."""
    records = read_records(path)
    if records.weighting:
        raise UnsupportedError(f"{path} is weighted. Draw within the sample as it was drawn.")
    source = RecordedSample(path, [], Reading(), records)
    if not source.record.n:
        raise InputError(f"{path} has no units, so there is nothing to draw within.", "within")
    if source.placed_by_guess:
        raise UnsupportedError(
            f"{path}: some rows can no longer be told apart, so no listing can be linked to them. "
            "Restore the frame's cells, or draw with `id`."
        )
    return Earlier(moved(source.record, record_path(path), record_path(output)), source.table)


def own_stage(request: Drawing) -> Drawing:
    """Take out of a request what only links it to the stage before."""
    clusters = names_in(request.cluster)[1:]
    return request.model_copy(update={"within": None, "cluster": clusters or None})


def draw(
    path: Path, request: Drawing, sampler: Sampler, seed: int, earlier: Earlier, folder: Path
) -> Drawn:
    """Link a listing to the stage before, and draw from it."""
    table = design_columns.load_frame(path, request)
    column = next(iter(names_in(request.cluster)), None)
    within = listing.link(table, column, *earlier)
    may_differ = earlier.record.rules_version < RULES_VERSION and path.suffix.lower() in PROGRAMS
    if may_differ and not listing.has_only_drawn_units(table, within):
        table = design_columns.load_frame(path, request, rules_version=RULES_AS_STORED)
    literal = [*names_in(request.literal), *listing.literal_columns(table, within, earlier.rows)]
    stage = own_stage(request).model_copy(update={"literal": list(dict.fromkeys(literal)) or None})
    drawn = _from_listing(
        table.with_literal(literal), stage, sampler, seed, earlier.record, within, folder
    )
    parent = drawn.sample.selection.units_of_rows[-2]
    assert parent is not None
    carried = listing.carried(drawn.rows, parent, *earlier)
    # Only these are known to mean what they did: a pupil's `type` need not be a school's.
    counterparts = {column.name: column.name for column in carried}
    counterparts |= zip(within.columns, within.earlier_columns, strict=True)
    if drawn.rows.frame.width < table.frame.width:  # the listing was made from the earlier sample
        counterparts = {name: name for name in drawn.rows.frame.columns} | counterparts
    return replace(drawn, carried=carried, inherited=_inherited(earlier, counterparts))


def _inherited(earlier: Earlier, counterparts: dict[str, str]) -> Codebook:
    """Give some columns the labels and orders that their counterparts had at the stage before."""
    labels, orders = earlier.record.codebook.value_labels, earlier.record.codebook.orders
    names = [(here, earlier.rows.find(there)) for here, there in counterparts.items()]
    return Codebook(
        value_labels={here: labels[there] for here, there in names if there in labels},
        orders={here: orders[there] for here, there in names if there in orders},
    )


def redraw(path: Path, record: Record) -> Drawn:
    """Draw a recorded later stage again."""
    assert record.earlier
    assert record.within
    request, sampler = record.design, design_columns.sampler_used(record)
    table = design_columns.load_recorded_frame(path, record)
    return _from_listing(
        table, request, sampler, record.seed, record.earlier, record.within, Path()
    )


def _from_listing(
    table: Table,
    request: Drawing,
    sampler: Sampler,
    seed: int,
    earlier: Record,
    within: Within,
    folder: Path,
) -> Drawn:
    table = table.with_literal(within.columns)  # each label must be that of a drawn unit anyway
    parents, depth = listing.parents_of(table, within, earlier), len(earlier.by_stage)
    read = design_columns.values(table, request) | {"within": parents.of_row}
    table = listing.without_earlier_columns(table, parents, depth)
    refuse_clash(table, listing.stage_columns(depth + 1))
    if request.id:
        identifiers.check_distinct(table, request.id)
    n = counts_within(request.n, table, within.columns, names_in(request.strata), folder)
    request = request.model_copy(update={"n": n})
    level = design_columns.build_later(read, request, sampler, parents)
    # Each stage has its own random numbers, even under the seed of the one before.
    rng = as_generator(np.random.SeedSequence(seed, spawn_key=(depth, 0)))
    sample = draw_stage(level, rng, earlier)
    drawn = gathered(table, request, level, sample, design_columns.checksums(read), within)
    return replace(drawn, earlier=earlier)
