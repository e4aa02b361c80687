"""Selecting from a frame that is held in memory."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from unequal.designs.changing.following import followed
from unequal.designs.changing.resizing import resized
from unequal.designs.changing.rotation import rotated
from unequal.designs.multistage.level import Level
from unequal.designs.multistage.stages import Stages
from unequal.designs.one_stage.stratified_list import StratifiedList
from unequal.estimation.samples.sample import ChangedSample, Sample, sample_of
from unequal.estimation.selection.stages import Selection
from unequal.model.errors import InputError, listing
from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.validation import as_generator
from unequal.model.interfaces.sampler import Sampler
from unequal.options.declaring import names_in
from unequal.options.design import Drawing
from unequal.records.format.codebook import Codebook
from unequal.records.format.design_record import (
    ADDED_COLUMNS,
    Record,
    Rotation,
    StageNote,
    StreamNote,
    Within,
    grouping,
)
from unequal.records.frame import design_columns, identifiers, respelling
from unequal.records.frame.counts import read_counts
from unequal.records.frame.stages import names_at, note_of, recorded_selection
from unequal.tables.table import Table

SECOND_PHASE = (
    "To draw from it would be a second phase of sampling, whose weights and variance need the "
    "first phase too. For a later stage, give it as `within`, and draw from a listing of what its "
    "units hold. To make it smaller, use unequal resize."
)


@dataclass(frozen=True, eq=False)
class Drawn:
    """A sample, its rows, and what its record says of the frame."""

    request: Drawing  #: with the counts that a column or a file gave
    sample: Sample
    rows: Table
    stage: StageNote
    count: int  #: of the frame's rows
    uncertain: dict[str, int]
    checksums: dict[str, str]
    row_labels: list[str] | None = None
    stream: StreamNote | None = None
    within: Within | None = None
    earlier: Record | None = None
    #: Columns of the earlier stages that the sample gets too.
    carried: Sequence[pl.Series] = ()
    #: What the wave or the stage before knew of the sample's columns.
    inherited: Codebook = field(default_factory=Codebook)
    #: The whole frame and its design, where it was held in memory.
    frame: Table | None = None
    level: Level | None = None

    @property
    def groups(self) -> list[str]:
        """Each row's stratum and clusters, as `Record.groups` has them."""
        return self.stage.strata if self.row_labels is None else self.row_labels


class Previous(NamedTuple):
    """The last wave on the frame before, which a draw is to follow."""

    sample: Sample
    number: int  #: in its panel, from 1
    identifiers: pl.Series | None  #: of all that frame's rows; clusters need none
    share: float  #: of its units, to replace


def refuse_clash(table: Table, others: Sequence[str] = ()) -> None:
    """Refuse a frame that has a column which the draw would add, as a sample has."""
    clash = list(filter(None, map(table.find, (*ADDED_COLUMNS, *others))))
    if sum(bool(table.find(name)) for name in ADDED_COLUMNS) > 1:
        raise InputError(
            f"{table.source} is itself a sample, by its columns {listing(clash)}. {SECOND_PHASE} "
            "Only if it lists the whole population, give those columns other names."
        )
    if clash:
        raise InputError(
            f"{table.source} already has a column {listing(clash)}, which the sample would "
            "overwrite. Rename it in the frame."
        )


def draw_stage(level: Level, rng: np.random.Generator, earlier: Record | None = None) -> Sample:
    """Draw a first stage, or a later one within every unit of an earlier record."""
    before = recorded_selection(earlier).stages if earlier else ()
    units, stage = level.draw(rng, np.arange(len(before[-1].pi)) if before else None)
    rows, cluster_of_row = level.rows_of(units)
    origin = None if earlier else level
    return sample_of(
        rows, Selection((*before, stage), cluster_of_row=cluster_of_row, origin=origin)
    )


def gathered(
    table: Table,
    request: Drawing,
    level: Level,
    sample: Sample,
    checksums: dict[str, str],
    within: Within | None = None,
) -> Drawn:
    """Gather what is kept of a frame, for a sample whose last stage is from `level`."""
    listed, rows = level.listed, sample.units
    strata = names_at(listed.labels, level.distinct_units(rows))
    labels = [names_at(table.labels(name), rows) for name in grouping(request, within)]
    groups = list(map(CROSSING.join, zip(*labels, strict=True))) or [""] * len(rows)
    names = (label or "" for label in listed.strata.labels)
    return Drawn(
        request,
        sample,
        table.take(rows),
        note_of(sample.selection, strata),
        count=len(table),
        uncertain=dict(zip(names, listed.strata.sizes.tolist(), strict=True)),
        checksums=checksums,
        row_labels=None if groups == strata else groups,
        within=within,
        frame=table,
        level=level,
    )


def from_table(
    table: Table,
    request: Drawing,
    sampler: Sampler,
    seed: int,
    waves: Sequence[Rotation] = (),
    folder: Path = Path(),
    previous: Previous | None = None,
) -> Drawn:
    """Check a frame that has been read whole, draw, and make any later waves."""
    refuse_clash(table)
    read = design_columns.values(table, request)
    n = read_counts("n", request.n, table, names_in(request.strata), folder)
    request = request.model_copy(update={"n": n})

    def audit() -> dict[str, str]:
        if request.id:
            identifiers.check_distinct(table, request.id)
        return design_columns.checksums(read)

    with ThreadPoolExecutor(1) as pool:  # on a large frame this takes as long as the draw
        checksums = pool.submit(audit)
        level = design_columns.build(read, request, n, sampler, len(table), table.version)
        if previous:
            checksums.result()  # its error names the row of a doubled identifier
            sample = _follow(level, identifiers_for(table, request), previous, seed)
        else:
            sample = draw_stage(level, as_generator(seed))
    earlier_frames = previous.number if previous else 0
    for done, wave in enumerate(waves):
        changing = design_columns.sampler_used(wave)
        level = design_columns.build(read, request, n, changing, len(table), table.version)
        level = design_columns.resized(level, waves[:done])
        sample = next_wave(level.listed, sample, wave, earlier_frames + done + 1)
        level = design_columns.resized(level, [wave])
    return gathered(table, request, level, sample, checksums.result())


def identifiers_for(table: Table, request: Drawing) -> pl.Series | None:
    """Give the identifiers by which a frame is matched to another. Clusters go by their labels."""
    if request.cluster or not request.id:
        return None
    return respelling.identifiers_of(table, request.id)


def _follow(level: Level, new: pl.Series | None, previous: Previous, seed: int) -> Sample:
    ids, old = None, previous.identifiers
    if old is not None and new is not None:  # whole numbers are far quicker to match than text
        codes = pl.concat([old, new]).rank("dense").cast(pl.Int64).to_numpy()
        ids = codes[: len(old)], codes[len(old) :]
    return followed(Stages((level,)), previous.sample, ids, previous.share, seed)


def next_wave(listed: StratifiedList, before: Sample, wave: Rotation, number: int) -> ChangedSample:
    """Rotate or resize the wave that has this `number` in its panel.

    Each wave has its own random numbers, even under the seed of the one before.
    """
    rng = as_generator(np.random.SeedSequence(wave.seed, spawn_key=(number - 1,)))
    if wave.n is not None:
        return resized(listed, before, wave.n, rng)
    return rotated(
        listed, before, wave.steps, wave.share, rng, round_at_random=wave.round_at_random
    )
