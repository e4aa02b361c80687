"""The next wave of a sample in a file, on the same frame: rotated, or resized."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from unequal.designs.changing.resizing import can_resize
from unequal.designs.changing.same_frame import same_design
from unequal.estimation.samples.sample import ChangedSample, Sample
from unequal.model.errors import InputError, UnsupportedError, warn
from unequal.model.interfaces.sampler import Sampler
from unequal.model.progress import doing
from unequal.options.declaring import Choice, names_in
from unequal.options.waves import Changing
from unequal.records.draw import draw_file, in_memory, saving
from unequal.records.draw.stored_wave import StoredWave
from unequal.records.format.design_record import STATUS_COLUMN, Record, Rotation, Use
from unequal.records.frame import design_columns
from unequal.records.frame.counts import counts_file, read_counts
from unequal.records.frame.recorded_frame import Reopened
from unequal.registry import catalogue
from unequal.tables.table import Table


class WrittenWave(NamedTuple):
    """A wave's record, who left and joined, and the frame."""

    record: Record
    sample: ChangedSample
    frame: Table


@doing("Rotating")
def rotate(
    stored: StoredWave,
    output: Path,
    request: Changing,
    choice: Choice | None = None,
    seed: int | None = None,
    force: bool = False,
) -> WrittenWave:
    """Write a wave in which some units are replaced."""
    if request.n is not None or request.size:
        name = "size" if request.size else "n"
        hint = "" if request.size else " To change only the sample size, use unequal resize."
        raise InputError(f"`{name}` goes with `new_frame`.{hint}", name)
    if stored.record.earlier or stored.record.design.cluster:
        raise UnsupportedError(
            "Only a sample of one stage, without clusters, can be rotated. Rotate a sample from a "
            "frame of clusters, and then draw within it again."
        )
    sampler = _rotating_sampler(stored.record, choice)
    use, frame = draw_file.use_of(sampler, seed), stored.frame("Rotation")
    stored.check_output(output, [frame], force)
    reopened = stored.reopen(frame, sampler, request.reading)
    before = _before(stored, frame, reopened)
    change = Rotation.model_construct(  # `next_wave` checks the steps and the share
        **dict(use), steps=request.steps, share=request.share, round_at_random=True
    )
    return _write(stored, before, change, frame, reopened, output)


@doing("Resizing")
def resize(
    stored: StoredWave,
    output: Path,
    request: Changing,
    seed: int | None = None,
    force: bool = False,
    folder: Path = Path(),
) -> WrittenWave:
    """Write a larger or a smaller sample. A file of sample sizes is relative to `folder`."""
    if stored.record.earlier or stored.record.design.cluster:
        raise UnsupportedError(
            "Only a sample of one stage, without clusters, can be resized. Resize a sample from a "
            "frame of clusters, and then draw within it again."
        )
    sampler = _resizing_sampler(stored.record)
    use, frame = draw_file.use_of(sampler, seed), stored.frame("Resizing")
    stored.check_output(output, [frame, counts_file(request.n, folder)], force)
    reopened = stored.reopen(frame, sampler, request.reading)
    in_memory.refuse_clash(reopened.table, [STATUS_COLUMN])
    n = read_counts("n", request.n, reopened.table, names_in(stored.record.design.strata), folder)
    if not n:
        raise InputError("Set `n` to the new sample size.", "n")
    change = Rotation(**dict(use), steps=None, share=None, round_at_random=False, n=n)
    return _write(stored, _before(stored, frame, reopened), change, frame, reopened, output)


def _before(stored: StoredWave, frame: Path, reopened: Reopened) -> Sample:
    """Give the stored sample. The next wave needs only its units; its links need the panel."""
    record, listed = reopened.record, reopened.level.listed
    if record.wave > 1:
        try:
            return stored.with_its_panel(frame, record.design.reading)
        except InputError as error:
            warn(f"{error} So the new wave can be compared only with the one before it.")
    return listed.sample(listed.slots_of(np.array(record.units, np.int64)))


def _write(
    stored: StoredWave,
    before: Sample,
    change: Rotation,
    frame: Path,
    reopened: Reopened,
    output: Path,
) -> WrittenWave:
    record, table, _, level = reopened
    wave = in_memory.next_wave(level.listed, before, change, record.wave)
    level = design_columns.resized(level, [change])
    drawn = in_memory.gathered(table, record.design, level, wave, record.frame.checksums)
    drawn = replace(drawn, inherited=record.codebook)
    if change.n is not None:
        statuses = np.where(np.isin(wave.units, wave.joined), "joined", "stayed")
        drawn = replace(drawn, carried=[pl.Series(STATUS_COLUMN, statuses)])
    history = saving.History([*record.rotations, change], stored.past_for(output), record.following)
    written = saving.write(drawn, output, frame, record, history)
    return WrittenWave(written, wave, table)


def _rotating_sampler(before: Record, choice: Choice | None) -> Sampler:
    """Choose the sampler that was named, or the last one used, or else the default that rotates."""
    uses: list[Use] = [before, *(each for each in before.rotations if each.n is None)]
    first, sampler = design_columns.sampler_used(before), design_columns.sampler_used(uses[-1])
    if choice and choice.name:
        sampler = design_columns.sampler_of(choice)
    elif choice or not sampler.rotates:
        name = sampler.name if sampler.rotates else str(catalogue.default("rotation"))
        sampler = design_columns.sampler_of(
            Choice(name=name, options=choice.options if choice else {})
        )
    if sampler.rotates and not same_design(first, sampler):
        hint = " Set `new_frame`, which may be the same file." if first.follows else ""
        raise InputError(
            f"{sampler.name} cannot rotate a sample by {first.name}: their designs differ.{hint}"
        )
    return sampler


def _resizing_sampler(before: Record) -> Sampler:
    """Choose the sampler that drew the sample, or else the default that resizes."""
    first = design_columns.sampler_used(before)
    if can_resize(first):
        return first
    sampler = design_columns.sampler_of(Choice(name=str(catalogue.default("resizing"))))
    if not same_design(first, sampler):
        hint = " Rotate it with `new_frame` and `n` instead." if first.follows else ""
        raise UnsupportedError(
            f"A sample by {first.name} cannot be resized: its design differs from that of "
            f"{sampler.name}.{hint}"
        )
    return sampler
