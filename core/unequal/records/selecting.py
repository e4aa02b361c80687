"""Selecting from a frame that is held in memory."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from unequal.designs.rotation import rotated
from unequal.designs.stratification import Stratification
from unequal.estimation.sample import ChangedSample, Sample
from unequal.model.errors import InputError, listing
from unequal.model.sampler import Sampler
from unequal.model.validation import as_generator
from unequal.options.declaring import names_in
from unequal.options.design import Drawing
from unequal.records import frames, identifiers
from unequal.records.counts import read_counts
from unequal.records.record import (
    ADDED_COLUMNS,
    RULES_VERSION,
    Rotation,
    StreamNote,
)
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


def refuse_clash(table: Table) -> None:
    """Refuse a frame that has a column which the draw would add."""
    if clash := [found for name in ADDED_COLUMNS if (found := table.find(name))]:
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
    labels = read.get("strata")
    strata = [labels.names[k] for k in labels.codes[sample.units]] if labels else [""] * sample.n
    uncertain = {each.label or "": each.population.N for each in listed.strata}
    return Drawn(request, sample, table.take(sample.units), strata, len(table), uncertain, digests)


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
    table = reading.load(path, frames.wanted(request), request.reading, version=rules_version)
    refuse_clash(table)
    read = frames.values(table, request)
    n = read_counts("n", request.n, table, names_in(request.strata), folder)
    request = request.model_copy(update={"n": n})

    def audit() -> dict[str, str]:
        if request.id:
            identifiers.check_distinct(table, request.id)
        return frames.checksums(read)

    with ThreadPoolExecutor(1) as pool:  # on a large frame this takes as long as the draw
        digests = pool.submit(audit)
        listed = frames.build(read, request, n, sampler, len(table), rules_version)
        sample = listed.sample(listed.draw(as_generator(seed)))
    for number, wave in enumerate(waves):
        rotating = frames.sampler_used(wave)
        listed = frames.build(read, request, n, rotating, len(table), rules_version)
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
