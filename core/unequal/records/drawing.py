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

from unequal.designs.building import stream
from unequal.designs.design import Design
from unequal.estimation.sample import ChangedSample, Sample
from unequal.model.errors import InputError, listing, warn
from unequal.model.sampler import Sampler
from unequal.model.validation import as_whole
from unequal.options.requests import Choice, Drawing
from unequal.options.stored import validated
from unequal.records import frames, identifiers
from unequal.records.record import (
    ADDED_COLUMNS,
    FrameNote,
    Record,
    Rotation,
    StreamNote,
    Use,
    locations,
    read_record,
    versions,
)
from unequal.registry import catalogue
from unequal.tables import reading, writing
from unequal.tables.atomic import check_outputs, record_path, write_files
from unequal.tables.table import Table


@dataclass(frozen=True, eq=False)
class Drawn:
    """A sample, its rows, and what its record says of the frame."""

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


def sampler_used(use: Use) -> Sampler:
    """Load a recorded sampler."""
    return frames.sampler_of(Choice(name=use.sampler, options=use.options))


def _refuse_clash(table: Table) -> None:
    if clash := [found for name in ADDED_COLUMNS if (found := table.find(name))]:
        raise InputError(
            f"{table.source} already has a column {listing(clash)}, which the sample would "
            "overwrite. Rename it in the frame."
        )


def _selected(
    table: Table, read: Mapping[str, Any], design: Design, sample: Sample, digests: dict[str, str]
) -> Drawn:
    """Gather what is kept of a frame that is in memory."""
    labels = read.get("strata")
    strata = [labels.names[k] for k in labels.codes[sample.units]] if labels else [""] * sample.n
    uncertain = {each.label or "": each.population.N for each in design._strata}
    return Drawn(sample, table.take(sample.units), strata, len(table), uncertain, digests)


def in_memory(
    path: Path, request: Drawing, sampler: Sampler, seed: int, waves: Sequence[Rotation] = ()
) -> Drawn:
    """Read a frame whole, check it, draw, and make any later waves."""
    table = reading.load(path, frames.wanted(request), request.reading)
    _refuse_clash(table)
    read = frames.values(table, request)

    def audit() -> dict[str, str]:
        if request.id:
            identifiers.check_distinct(table, request.id)
        return frames.checksums(read)

    with ThreadPoolExecutor(1) as pool:  # on a large frame this takes as long as the draw
        digests = pool.submit(audit)
        design = frames.build(read, request, sampler, len(table))
        sample = design.draw(seed)
    for number, wave in enumerate(waves):
        design = frames.build(read, request, sampler_used(wave), len(table))
        rng = _wave_seed(wave.seed, number)
        sample = design.rotate(sample.units, wave.steps, rng, share=wave.share)
    return _selected(table, read, design, sample, digests.result())


def can_stream(request: Drawing, sampler: Sampler) -> bool:
    """Say whether the draw can be made in one pass, without holding the frame."""
    extras = request.model_dump(exclude={"sampler", "size", "n", "id", "reading", "minimum"})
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
            before, units = units, flow._snapshot().units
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
    snapshot = flow._snapshot()
    note = StreamNote(marks=snapshot.marks.tolist(), zero_joint=snapshot.zero_joint)
    uncertain = {"": flow._positive - int((snapshot.pi == 1).sum())}
    return Drawn(
        flow.sample(), held[0], [""] * n, flow.N, uncertain, {"size": digest.hexdigest()}, note
    )


def _write(
    drawn: Drawn, output: Path, frame: Path, use: Use, request: Drawing, rotations: list[Rotation]
) -> Record:
    sample, rows, at = drawn.sample, drawn.rows, record_path(output)
    source = locations(None if frame == reading.STDIN else frame, at)
    record = Record(
        **{key: getattr(use, key) for key in Use.model_fields},
        format="unequal.design",
        format_version=1,
        versions=versions(),
        design=request.model_copy(update={"sampler": None}),
        rotations=rotations,
        frame=FrameNote(
            **source, columns=rows.frame.columns, checksums=drawn.checksums, style=rows.style
        ),
        N=drawn.count,
        n=sample.n,
        uncertain=drawn.uncertain,
        units=sample.units.tolist(),
        pi=sample.pi.tolist(),
        strata=drawn.strata,
        keys=identifiers.keys(rows, request.id, rows.frame.columns),
        stream=drawn.stream,
        delimiter=writing.delimiter_for(output),
    )
    added = map(pl.Series, ADDED_COLUMNS, (sample.pi, sample.weights, sample.pi == 1))
    plain = rows.style.settle(".") == "."
    content = writing.encode(rows.frame.with_columns(added), output, points_are_decimal=plain)
    write_files({output: content, at: _layout(record).encode()})
    fixed = sample._sampler is None or sample._sampler.fixed_size
    if fixed and (lonely := [part.label for part in sample._parts if part.n == 1]):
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


def draw(frame: Path, output: Path, request: Drawing, seed: int | None, force: bool) -> Record:
    """Draw a sample, and write it with its record."""
    sampler = frames.sampler_of(request.sampler)
    use = use_of(sampler, seed)
    check_sample_output(output, [frame], force)
    if can_stream(request, sampler):
        drawn = streamed(frame, request, sampler, use.seed)
    else:
        drawn = in_memory(frame, request, sampler, use.seed)
    return _write(drawn, output, frame, use, request, [])


def draw_file(
    frame: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    seed: int | None = None,
    force: bool = False,
    **design: Any,
) -> None:
    """Do what `unequal draw` does. The other arguments are the keys of a pipeline's [draw]."""
    draw(Path(frame), Path(output), validated(Drawing, design, "draw_file"), seed, force)


def rotate(
    sample: Path,
    output: Path,
    choice: Choice | None,
    *,
    steps: int | None,
    share: float | None,
    seed: int | None,
    record: Path | None,
    frame: Path | None,
    force: bool,
) -> tuple[Record, ChangedSample, Table]:
    """Write the next wave. Gives its record, who left and joined, and the frame."""
    at = record or record_path(sample)
    before = read_record(at)
    latest: Use = before.rotations[-1] if before.rotations else before
    first, sampler = sampler_used(before), sampler_used(latest)
    if choice and choice.name:
        sampler = frames.sampler_of(choice)
    elif choice or not sampler.rotates:
        name = sampler.name if sampler.rotates else str(catalogue.default("rotation"))
        sampler = frames.sampler_of(Choice(name=name, options=choice.options if choice else {}))
    if (
        sampler.rotates
        and sampler.name != first.name
        and (not first.law or first.law != sampler.law)
    ):
        raise InputError(
            f"{sampler.name} cannot rotate a sample by {first.name}: their designs differ."
        )
    use = use_of(sampler, seed)
    frame = frames.require_frame(before, at, frame, "Rotation")
    check_sample_output(output, [frame, sample, at], force)
    table, read, design = frames.reopen(before, frame, sampler)
    wave = design.rotate(
        before.units, steps, _wave_seed(use.seed, len(before.rotations)), share=share
    )
    rotations = [*before.rotations, Rotation(**use.model_dump(), steps=steps, share=share)]
    drawn = _selected(table, read, design, wave, before.frame.checksums)
    return _write(drawn, output, frame, before, before.design, rotations), wave, table


def _wave_seed(seed: int, earlier_waves: int) -> np.random.SeedSequence:
    """Give each wave its own random numbers, even under the seed that drew the one before."""
    return np.random.SeedSequence(seed, spawn_key=(earlier_waves,))
