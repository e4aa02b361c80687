"""Selecting from a frame that is held in memory."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from unequal.designs.changing.rotation import rotated
from unequal.designs.multistage.level import Level, drawing_once
from unequal.designs.one_stage.stratified_list import Stratification
from unequal.estimation.samples.sample import ChangedSample, Sample, sample_of
from unequal.estimation.samples.selection import Selection, Stage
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
from unequal.records.format.stages import names_at, note_of
from unequal.records.frame import design_columns, identifiers
from unequal.records.frame.counts import read_counts
from unequal.tables import reading
from unequal.tables.table import Table


@dataclass(frozen=True, eq=False)
class Drawn:
    """A sample, its rows, and what its record says of the frame."""

    request: Drawing  #: with the counts that a column or a file gave
    sample: Sample
    rows: Table
    strata: list[str]
    count: int
    uncertain: dict[str, int]
    checksums: dict[str, str]
    stream: StreamNote | None = None
    stage: StageNote | None = None
    within: Within | None = None
    earlier: Record | None = None
    #: Columns of the earlier stages that the sample gets too.
    carried: Sequence[pl.Series] = ()


def refuse_clash(table: Table, others: Sequence[str] = ()) -> None:
    """Refuse a frame that has a column which the draw would add."""
    if clash := [found for name in (*ADDED_COLUMNS, *others) if (found := table.find(name))]:
        raise InputError(
            f"{table.source} already has a column {listing(clash)}, which the sample would "
            "overwrite. Rename it in the frame."
        )


def selected(
    table: Table,
    read: Mapping[str, Any],
    request: Drawing,
    listed: Stratification,
    sample: Sample,
    digests: dict[str, str],
) -> Drawn:
    """Gather what is kept of a frame that is in memory."""
    strata = names_at(read.get("strata"), sample.units)
    rows = table.take(sample.units)
    return Drawn(request, sample, rows, strata, len(table), _uncertain(listed), digests)


def through_stages(
    table: Table,
    request: Drawing,
    level: Level,
    rng: np.random.Generator,
    digests: dict[str, str],
    before: tuple[Stage, ...] = (),
    within: Within | None = None,
) -> Drawn:
    """Draw a stage that has clusters, or that follows the stages `before`."""
    units, stage = level.select_once(len(before[-1].pi) if before else 1, drawing_once(rng))
    chosen, cluster_of_row = level.rows_of(units)
    sample = sample_of(chosen, Selection((*before, stage), cluster_of_row=cluster_of_row))
    rows, note = table.take(chosen), note_of(level, units, stage, cluster_of_row)
    columns = [rows.texts(name) for name in grouping(request, within)]
    groups = list(map(CROSSING.join, zip(*columns, strict=True)))
    uncertain = _uncertain(level.listed)
    return Drawn(request, sample, rows, groups, len(table), uncertain, digests, None, note, within)


def _uncertain(listed: Stratification) -> dict[str, int]:
    return dict(
        zip(
            (each or "" for each in listed.strata.labels), listed.strata.sizes.tolist(), strict=True
        )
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
    table = reading.load(
        path, design_columns.wanted(request), request.reading, version=rules_version
    )
    refuse_clash(table)
    read = design_columns.values(table, request)
    n = read_counts("n", request.n, table, names_in(request.strata), folder)
    request = request.model_copy(update={"n": n})

    def audit() -> dict[str, str]:
        if request.id:
            identifiers.check_distinct(table, request.id)
        return design_columns.checksums(read)

    with ThreadPoolExecutor(1) as pool:  # on a large frame this takes as long as the draw
        digests = pool.submit(audit)
        level = design_columns.build(read, request, n, sampler, len(table), rules_version)
        if level.clusters:
            return through_stages(table, request, level, as_generator(seed), digests.result())
        listed = level.listed
        sample = listed.sample(listed.draw(as_generator(seed)))
    for number, wave in enumerate(waves):
        rotating = design_columns.sampler_used(wave)
        listed = design_columns.build(read, request, n, rotating, len(table), rules_version).listed
        sample = next_wave(listed, sample.units.tolist(), wave, number)
    return selected(table, read, request, listed, sample, digests.result())


def next_wave(
    listed: Stratification, units: list[int], wave: Rotation, earlier_waves: int
) -> ChangedSample:
    """Rotate. Each wave has its own random numbers, even under the seed of the one before."""
    rng = as_generator(np.random.SeedSequence(wave.seed, spawn_key=(earlier_waves,)))
    before = np.array(units, dtype=np.int64)
    return rotated(
        listed, before, wave.steps, wave.share, rng, round_at_random=wave.round_at_random
    )
