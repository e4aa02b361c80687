"""Selecting from a frame that is held in memory."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from unequal.designs.changing.rotation import rotated
from unequal.designs.multistage.level import Level
from unequal.designs.one_stage.stratified_list import StratifiedList
from unequal.estimation.samples.sample import ChangedSample, Sample, sample_of
from unequal.estimation.samples.selection import Selection
from unequal.model.errors import InputError, listing
from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.validation import as_generator
from unequal.model.interfaces.sampler import Sampler
from unequal.options.declaring import names_in
from unequal.options.design import Drawing
from unequal.records.format.design_record import (
    ADDED_COLUMNS,
    RULES_VERSION,
    Record,
    Rotation,
    StageNote,
    StreamNote,
    Within,
    grouping,
)
from unequal.records.format.stages import names_at, note_of, recorded_selection
from unequal.records.frame import design_columns, identifiers
from unequal.records.frame.counts import read_counts
from unequal.tables.table import Table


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

    @property
    def groups(self) -> list[str]:
        """Each row's stratum and clusters, as `Record.groups` has them."""
        return self.stage.strata if self.row_labels is None else self.row_labels


def refuse_clash(table: Table, others: Sequence[str] = ()) -> None:
    """Refuse a frame that has a column which the draw would add."""
    clash = list(filter(None, map(table.find, (*ADDED_COLUMNS, *others))))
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
    return sample_of(rows, Selection((*before, stage), cluster_of_row=cluster_of_row))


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
    )


def in_memory(
    path: Path,
    request: Drawing,
    sampler: Sampler,
    seed: int,
    waves: Sequence[Rotation] = (),
    rules_version: int = RULES_VERSION,
    folder: Path = Path(),
) -> Drawn:
    """Read a frame whole, check it, draw, and make any later waves."""
    table = design_columns.load_frame(path, request, rules_version=rules_version)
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
        level = design_columns.build(read, request, n, sampler, len(table), rules_version)
        sample = draw_stage(level, as_generator(seed))
    for number, wave in enumerate(waves):
        rotating = design_columns.sampler_used(wave)
        level = design_columns.build(read, request, n, rotating, len(table), rules_version)
        sample = next_wave(level.listed, sample, wave, number)
    return gathered(table, request, level, sample, checksums.result())


def next_wave(
    listed: StratifiedList, before: Sample, wave: Rotation, earlier_waves: int
) -> ChangedSample:
    """Rotate. Each wave has its own random numbers, even under the seed of the one before."""
    rng = as_generator(np.random.SeedSequence(wave.seed, spawn_key=(earlier_waves,)))
    return rotated(
        listed, before, wave.steps, wave.share, rng, round_at_random=wave.round_at_random
    )
