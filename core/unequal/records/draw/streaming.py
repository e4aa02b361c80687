"""Selecting in one pass over a frame, without holding it."""

import hashlib
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from unequal.designs.stream import StreamedSample, stream
from unequal.estimation.selection.stages import Selection
from unequal.model.errors import InputError
from unequal.model.inputs.validation import as_whole
from unequal.model.interfaces.sampler import Sampler
from unequal.model.progress import tracked
from unequal.options.declaring import names_in
from unequal.options.design import DesignOptions, Drawing
from unequal.records.draw.in_memory import Drawn, refuse_clash
from unequal.records.format.design_record import RULES_VERSION, StreamNote
from unequal.records.frame import design_columns, identifiers
from unequal.records.frame.stages import note_of
from unequal.tables import reading
from unequal.tables.table import Table


def can_stream(request: Drawing, sampler: Sampler) -> bool:
    """Say whether the draw can be made in one pass, without holding the frame."""
    extras = request.model_dump(include=set(DesignOptions.model_fields) - {"size", "minimum"})
    return (
        sampler.streams
        and bool(request.size)
        and isinstance(request.n, int)
        and not any(extras.values())
    )


def streamed(
    path: Path, request: Drawing, sampler: Sampler, seed: int, rules_version: int = RULES_VERSION
) -> Drawn:
    """Draw in one pass, keeping only the rows that are in the sample so far."""
    n, name = as_whole("n", request.n), str(request.size)
    flow, digest, total = stream(sampler, n=n, rng=seed), hashlib.sha256(), 0.0
    held: list[Table] = []
    units, last = np.empty(0, dtype=np.int64), None
    with ExitStack() as files:
        ledger = identifiers.Ledger(files, request.id) if request.id else None
        chunks = reading.chunks(
            path, design_columns.wanted(request), request.reading, version=rules_version
        )
        for chunk in tracked(filter(len, chunks), f"Drawing in one pass over {path.name}"):
            refuse_clash(chunk)
            last = chunk.with_literal(names_in(request.literal))  # which refuses an unknown name
            size, start = design_columns.sizes(chunk, name), flow.N
            if ledger:
                ledger.add(chunk)
            digest.update(design_columns.as_bytes(size))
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
    design_columns.refuse_totals(last, name, total, flow.N)
    if len(units) < n:
        raise InputError(f"`n` is {n}, but only {len(units)} units have a positive size.", "n")
    sample = flow.sample()
    assert isinstance(sample, StreamedSample)
    snapshot, (stage,), (rows,) = sample.snapshot, sample.selection.stages, held
    selection = Selection((replace(stage, size=design_columns.sizes(rows, name)),))
    return Drawn(
        request,
        replace(sample, selection=selection),
        rows,
        note_of(selection, [""] * n),
        count=flow.N,
        uncertain={"": stage.frames[0].N or 0},
        checksums={"size": digest.hexdigest()},
        stream=StreamNote(marks=snapshot.marks.tolist(), zero_joint=snapshot.zero_joint),
    )
