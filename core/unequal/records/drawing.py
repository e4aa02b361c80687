"""Drawing from a frame file, and writing the sample with its record."""

import hashlib
import json
import os
import secrets
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from unequal.designs.rotation import rotated
from unequal.designs.stratification import Stratification
from unequal.designs.stream import StreamedSample, stream
from unequal.estimation.sample import ChangedSample, Sample
from unequal.model.errors import InputError, listing, warn
from unequal.model.sampler import Sampler
from unequal.model.validation import as_generator, as_whole
from unequal.options.declaring import names_in, takes
from unequal.options.design import DesignOptions, Drawing
from unequal.options.stored import validated
from unequal.records import frames, identifiers
from unequal.records.counts import counts_file, read_counts
from unequal.records.record import (
    ADDED_COLUMNS,
    RULES_VERSION,
    FrameNote,
    Record,
    Rotation,
    StreamNote,
    Use,
    relative_path,
    versions,
)
from unequal.tables import reading, writing
from unequal.tables.atomic import check_outputs, record_path, write_files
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


def use_of(sampler: Sampler, seed: int | None) -> Use:
    """Describe a sampler for the record; a seed is made if none is given."""
    return Use(
        sampler=sampler.name,
        options=sampler.options.model_dump(mode="json"),
        algorithm_version=sampler.version,
        seed=secrets.randbits(48) if seed is None else as_whole("seed", seed, 0),
    )


def _refuse_clash(table: Table) -> None:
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
    table = reading.load(path, frames.wanted(request), request.reading)
    _refuse_clash(table)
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


def can_stream(request: Drawing, sampler: Sampler) -> bool:
    """Say whether the draw can be made in one pass, without holding the frame."""
    extras = request.model_dump(include=set(DesignOptions.model_fields) - {"size", "minimum"})
    return (
        sampler.streams
        and bool(request.size)
        and isinstance(request.n, int)
        and not any(extras.values())
    )


def streamed(path: Path, request: Drawing, sampler: Sampler, seed: int) -> Drawn:
    """Draw in one pass, keeping only the rows that are in the sample so far."""
    n, name = as_whole("n", request.n), str(request.size)
    flow, digest, total = stream(sampler, n=n, rng=seed), hashlib.sha256(), 0.0
    held: list[Table] = []
    units, last = np.empty(0, dtype=np.int64), None
    with tempfile.TemporaryDirectory() as folder:
        ledger = identifiers.Ledger(Path(folder), request.id) if request.id else None
        for chunk in filter(len, reading.chunks(path, frames.wanted(request), request.reading)):
            _refuse_clash(last := chunk)
            size, start = frames.sizes(chunk, name), flow.N
            if ledger:
                ledger.add(chunk)
            digest.update(frames.as_bytes(size))
            total += float(size.sum())
            flow.feed(size)
            before, units = units, flow.sample().units
            kept = [each.take(before.searchsorted(units[units < start])) for each in held]
            rows = reading.joined([*kept, chunk.take(units[units >= start] - start)])
            # Selected text still points into its chunk; a copy lets the chunk be freed.
            copy = rows.frame.write_ipc(None, compat_level=pl.CompatLevel.oldest()).getvalue()
            held = [replace(rows, frame=pl.read_ipc(copy))]
        if last is None:
            raise InputError(f"{path} has a header but no rows.")
        if ledger:
            ledger.check(last.source)
    frames.refuse_totals(last, name, total, flow.N)
    if len(units) < n:
        raise InputError(f"`n` is {n}, but only {len(units)} units have a positive size.", "n")
    sample = flow.sample()
    assert isinstance(sample, StreamedSample)
    note = StreamNote(marks=sample.snapshot.marks.tolist(), zero_joint=sample.snapshot.zero_joint)
    uncertain = {"": sample.selection.stages[0].frames[0].N or 0}
    checksums = {"size": digest.hexdigest()}
    return Drawn(request, sample, held[0], [""] * n, flow.N, uncertain, checksums, note)


def write(
    drawn: Drawn,
    output: Path,
    frame: Path,
    use: Use,
    rotations: Sequence[Rotation] = (),
    rules_version: int = RULES_VERSION,
) -> Record:
    """Write a sample and its record, both or neither."""
    request, sample, rows, at = drawn.request, drawn.sample, drawn.rows, record_path(output)
    (stage,) = sample.selection.stages
    source = relative_path(None if frame == reading.STDIN else frame, at)
    record = Record(
        **{key: getattr(use, key) for key in Use.model_fields},
        format="unequal.design",
        format_version=2,
        rules_version=rules_version,
        versions=versions(),
        design=request.model_copy(update={"sampler": None}),
        rotations=list(rotations),
        frame=FrameNote(
            path=source, columns=rows.frame.columns, checksums=drawn.checksums, style=rows.style
        ),
        N=drawn.count,
        n=sample.n,
        uncertain=drawn.uncertain,
        units=sample.units.tolist(),
        pi=sample.pi.tolist(),
        strata=drawn.strata,
        rank=np.asarray(stage.rank).tolist(),
        keys=identifiers.keys(rows, request.id, rows.frame.columns),
        stream=drawn.stream,
        delimiter=writing.delimiter_for(output),
    )
    added = map(pl.Series, ADDED_COLUMNS, (sample.pi, sample.weights, sample.pi == 1))
    plain = rows.style.settle(".") == "."
    content = writing.encode(rows.frame.with_columns(added), output, points_are_decimal=plain)
    write_files({output: content, at: _layout(record).encode()})
    if lonely := [stage.frames[k].label for k in stage.groups.stratum[stage.lonely].tolist()]:
        strata = "stratum" if len(lonely) == 1 else "each of the strata"
        where = "" if lonely == [None] else f" in {strata} {listing(lonely)}"
        warn(f"Only one drawn unit is not certain{where}, which is too few for a variance.")
    return record


def _layout(record: Record) -> str:
    """Write one key to a line, with the format first and the long lists last."""
    content = record.model_dump(mode="json")
    content["design"] = record.design.model_dump(mode="json", exclude_none=True)
    order = dict.fromkeys(["format", "format_version", "versions", *content])
    lines = (f'  "{key}": {json.dumps(content[key], ensure_ascii=False)}' for key in order)
    return "{\n" + ",\n".join(lines) + "\n}\n"


def check_sample_output(output: Path, inputs: list[Path | None], force: bool) -> None:
    """Refuse a place to which a sample and its record cannot be written."""
    writing.check_format(output)
    check_outputs([output, record_path(output)], inputs, force=force)


def draw(
    frame: Path,
    output: Path,
    request: Drawing,
    seed: int | None,
    force: bool,
    folder: Path = Path(),
) -> Record:
    """Draw a sample, and write it with its record. A file of counts is relative to `folder`."""
    sampler = frames.sampler_of(request.sampler)
    use = use_of(sampler, seed)
    check_sample_output(output, [frame, counts_file(request.n, folder)], force)
    if can_stream(request, sampler):
        drawn = streamed(frame, request, sampler, use.seed)
    else:
        drawn = in_memory(frame, request, sampler, use.seed, folder=folder)
    return write(drawn, output, frame, use)


@takes(Drawing)
def draw_file(
    frame: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    seed: int | None = None,
    force: bool = False,
    **design: Any,
) -> None:
    """Draw from a frame file, and write the sample with its design record, as `unequal draw` does.

    Parameters
    ----------
    frame : str or path
        The sampling frame.
    output : str or path
        The sample: .csv, .tsv, .parquet or .xlsx. Its record is written beside it.
    seed : int, default None
        Made and recorded if not given.
    force : bool, default False
        Replace an existing sample.
    {options}

    Examples
    --------
    >>> _ = open("frame.csv", "w").write("size\\n1\\n2\\n3\\n4\\n")
    >>> uq.draw_file("frame.csv", "sample.csv", size="size", n=2, seed=1)
    >>> uq.read_table("sample.csv").columns
    ['size', 'inclusion_probability', 'design_weight', 'certainty']
    """
    draw(Path(frame), Path(output), validated(Drawing, design, "draw_file"), seed, force)
