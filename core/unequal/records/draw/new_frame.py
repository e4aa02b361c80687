"""The next wave of a sample in a file, on a frame that has changed."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from unequal.designs.multistage.stages import Stages
from unequal.estimation.samples.sample import Wave
from unequal.model.errors import InputError, UnsupportedError, listing, warn
from unequal.model.interfaces.sampler import Sampler
from unequal.model.progress import doing
from unequal.options.declaring import Choice, names_in
from unequal.options.design import Drawing
from unequal.options.reading import Reading
from unequal.options.waves import Changing
from unequal.records.draw import draw_file, in_memory, saving
from unequal.records.draw.stored_wave import StoredWave
from unequal.records.format.design_record import (
    RULES_AS_STORED,
    RULES_VERSION,
    STATUS_COLUMN,
    Following,
    Record,
    found_at,
)
from unequal.records.frame import design_columns, identifiers, respelling
from unequal.records.frame.counts import counts_file
from unequal.records.frame.recorded_frame import Reopened
from unequal.registry.lookup import registry
from unequal.tables.atomic import record_path
from unequal.tables.statistical import PROGRAMS


class Followed(NamedTuple):
    """A wave's record, and who stayed, left, joined, was born and died."""

    record: Record
    sample: Wave


@doing("Following the frame")
def follow(
    stored: StoredWave,
    output: Path,
    request: Changing,
    choice: Choice | None = None,
    seed: int | None = None,
    force: bool = False,
    folder: Path = Path(),
) -> Followed:
    """Write the wave on a new frame. The request's files are relative to `folder`."""
    assert request.new_frame
    if request.steps is not None:
        raise InputError("`steps` does not go with `new_frame`. Give `share` instead.", "steps")
    check_can_follow(stored.record)
    sampler = _sampler(stored.record, choice)
    use, new_frame = draw_file.use_of(sampler, seed), folder / request.new_frame
    old_frame = stored.frame(f"Following wave {stored.record.wave}")
    stored.check_output(output, [old_frame, new_frame, counts_file(request.n, folder)], force)

    old = stored.reopen(old_frame, design_columns.sampler_used(stored.record), Reading())
    design = _design(old, request)
    table = design_columns.load_frame(new_frame, design, rules_version=_rules(old, old_frame))
    in_memory.refuse_clash(table, [STATUS_COLUMN])
    previous = _previous(stored, old_frame, old, request.share or 0.0)
    if design.id and previous.identifiers is not None:
        identifiers.check_distinct(table, design.id)
        respelling.check(table, design.id, previous.identifiers, old.table.source)
    drawn = in_memory.from_table(table, design, sampler, use.seed, folder=folder, previous=previous)
    assert isinstance(drawn.sample, Wave)
    if old.level.clusters and drawn.level and drawn.level.clusters:
        respelling.warn_of_clusters(
            drawn.level.clusters.names, old.level.clusters.names, table.source
        )

    following = Following(
        share=previous.share,
        earlier_identifiers=_digest(previous.identifiers),
        identifiers=_digest(in_memory.identifiers_for(table, design)),
    )
    last = old.record.model_copy(update={"past": [], "links": []})
    past = [*stored.past_for(output), found_at(last, old_frame, record_path(output))]
    marked = replace(drawn, carried=[_statuses(drawn)], inherited=old.record.codebook)
    written = saving.write(marked, output, new_frame, use, saving.History((), past, following))
    return Followed(written, drawn.sample)


def check_can_follow(record: Record) -> None:
    """Refuse a sample whose units cannot be followed to another frame."""
    if record.earlier:
        raise UnsupportedError(
            "A later stage cannot follow a new frame. Follow the sample of the first stage, and "
            "then draw within it again."
        )
    check_design(record.design, design_columns.sampler_used(record))
    if record.stream:
        raise UnsupportedError(
            "This sample was drawn in one pass, so it cannot follow a new frame. To start a panel, "
            "draw with `pi`, which holds the frame in memory."
        )


def check_design(design: Drawing, sampler: Sampler) -> None:
    """Refuse a design that gives no way to follow its samples."""
    _check_sampler(sampler)
    if not (design.id or design.cluster):
        raise InputError(
            "The sample was drawn without `id`, so its units cannot be found in a new frame. Draw "
            "it again with `id` and the same seed, which gives the same units."
        )


def _check_sampler(sampler: Sampler) -> None:
    if not sampler.follows:
        able = listing(registry().names(Sampler, "follows"), 20)
        raise UnsupportedError(
            f"The sampler {sampler.name} cannot follow a frame that changes; {able} can."
        )


def _sampler(record: Record, choice: Choice | None) -> Sampler:
    """Load the sampler that was named, or else the wave's own, with any options changed."""
    name, options = (choice.name, choice.options) if choice else ("", {})
    if name in ("", record.sampler):
        name, options = record.sampler, record.options | options
    sampler = design_columns.sampler_of(Choice(name=name, options=options))
    _check_sampler(sampler)
    return sampler


def _design(old: Reopened, request: Changing) -> Drawing:
    """Give the design of the wave before, with what the request changes."""
    design, listed, n = old.record.design, old.level.listed, request.n
    by_pi = design.pi and not request.size
    if by_pi and old.record.resizings:
        warn(f"The probabilities in {design.pi} decide the size, so the resizing is not kept.")
    elif n is None and (old.record.resizings or (design.pi and request.size)):
        by_stratum = {label: round(size) for label, size in listed.sample_sizes.items()}
        n = by_stratum or round(listed.n)
    changes: dict[str, Any] = {"reading": request.reading}
    if request.size:
        changes |= {"size": request.size, "pi": None}
    if n is not None:
        changes["n"] = n
    if design.strata and isinstance(n, dict | str):  # there is then nothing to allocate
        changes |= {"allocation": None, "proxy": None}
    return design.model_copy(update=changes)


def _rules(old: Reopened, path: Path) -> int:
    """Choose how to read the new frame: as today, unless that respells the old frame's labels."""
    if old.record.rules_version == RULES_VERSION or path.suffix.lower() not in PROGRAMS:
        return RULES_VERSION
    design = old.record.design
    names = [*names_in(design.id), *old.record.grouping]
    then = replace(old.table, version=RULES_AS_STORED)
    now = design_columns.load_frame(path, design)
    alike = all(then.texts(name) == now.texts(name) for name in names)
    return RULES_VERSION if alike else RULES_AS_STORED


def _previous(stored: StoredWave, frame: Path, old: Reopened, share: float) -> in_memory.Previous:
    record = old.record
    if record.wave > 1:
        sample = stored.with_its_panel(frame, record.design.reading)
    else:
        sample = Stages((old.level,)).sample(np.array(record.units, np.int64))
    old_identifiers = in_memory.identifiers_for(old.table, record.design)
    return in_memory.Previous(sample, record.wave, old_identifiers, share)


def _digest(column: pl.Series | None) -> str | None:
    return None if column is None else respelling.digest(column)


def _statuses(drawn: in_memory.Drawn) -> pl.Series:
    """Mark each row. In a sample of clusters it has the status of its cluster."""
    wave, level = drawn.sample, drawn.level
    assert isinstance(wave, Wave)
    assert level
    units = level.units_of(wave.units)
    cases = [np.isin(units, wave.stayed), np.isin(units, wave.born)]
    return pl.Series(STATUS_COLUMN, np.select(cases, ["stayed", "born"], "joined"), pl.String)
