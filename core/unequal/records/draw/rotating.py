"""The next wave of a sample in a file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from unequal.estimation.samples.sample import ChangedSample
from unequal.model.errors import InputError, UnsupportedError
from unequal.model.interfaces.sampler import Sampler
from unequal.model.progress import doing
from unequal.options.declaring import Choice
from unequal.options.reading import Reading
from unequal.records.draw import draw_file, in_memory, saving
from unequal.records.format.design_record import Record, Rotation, Use, read_record
from unequal.records.frame import design_columns, recorded_frame
from unequal.registry import catalogue
from unequal.tables.atomic import record_path
from unequal.tables.table import Table


class Wave(NamedTuple):
    """A wave's record, who left and joined, and the frame."""

    record: Record
    sample: ChangedSample
    frame: Table


@doing("Rotating")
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
    reading: Reading,
    force: bool,
) -> Wave:
    """Write the next wave. `reading` is for a frame that is no longer saved as it was."""
    at = record or record_path(sample)
    before = read_record(at)
    if before.earlier or before.design.cluster:
        raise UnsupportedError(
            "Only a sample of one stage, without clusters, can be rotated. Rotate a sample from a "
            "frame of clusters, and then draw within it again."
        )
    sampler = _rotating_sampler(before, choice)
    use = draw_file.use_of(sampler, seed)
    frame = recorded_frame.require_frame(before, at, frame, "Rotation")
    draw_file.check_sample_output(output, [frame, sample, at], force)
    candidates = recorded_frame.readings(before, frame, reading, shared=False)
    before, table, _, level = recorded_frame.reopen(before, frame, sampler, candidates)
    rotation = Rotation(**use.model_dump(), steps=steps, share=share, round_at_random=True)
    last = level.listed.sample(level.listed.slots_of(np.array(before.units, np.int64)))
    if before.rotations:  # only drawing them again tells which units the earlier waves had
        first = design_columns.sampler_used(before)
        again = in_memory.in_memory(
            frame, before.design, first, before.seed, before.rotations, before.rules_version
        ).sample
        last = again if again.units.tolist() == before.units else last
    wave = in_memory.next_wave(level.listed, last, rotation, len(before.rotations))
    drawn = in_memory.gathered(table, before.design, level, wave, before.frame.checksums)
    rotations = [*before.rotations, rotation]
    written = saving.write(drawn, output, frame, before, rotations, before.rules_version)
    return Wave(written, wave, table)


def _rotating_sampler(before: Record, choice: Choice | None) -> Sampler:
    """Choose the sampler that was named, or the last one used, or else the default that rotates."""
    latest: Use = before.rotations[-1] if before.rotations else before
    first, sampler = design_columns.sampler_used(before), design_columns.sampler_used(latest)
    if choice and choice.name:
        sampler = design_columns.sampler_of(choice)
    elif choice or not sampler.rotates:
        name = sampler.name if sampler.rotates else str(catalogue.default("rotation"))
        sampler = design_columns.sampler_of(
            Choice(name=name, options=choice.options if choice else {})
        )
    same_design = sampler.name == first.name or (first.law and first.law == sampler.law)
    if sampler.rotates and not same_design:
        raise InputError(
            f"{sampler.name} cannot rotate a sample by {first.name}: their designs differ."
        )
    return sampler
