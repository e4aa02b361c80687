"""Printing how a wave differs from the one before."""

from unequal.cli import display
from unequal.model.errors import listing
from unequal.records.draw.new_frame import Followed
from unequal.records.draw.rotating import WrittenWave


def rotated(wave: WrittenWave) -> None:
    """Print how many units a rotation replaced, and which."""
    sample, last = wave.sample, wave.record.rotations[-1]
    print(
        f"Replaced {len(sample.left)} of {sample.n} units in {sample.steps} steps of "
        f"{last.sampler}; seed {last.seed}."
    )
    _left_and_joined(wave)


def resized(wave: WrittenWave) -> None:
    """Print a sample's old and new sizes, and the units that make the difference."""
    sample, last = wave.sample, wave.record.rotations[-1]
    before = sample.n - len(sample.joined) + len(sample.left)
    print(f"Resized from {before:,} to {sample.n:,} units by {last.sampler}; seed {last.seed}.")
    _left_and_joined(wave)


def _left_and_joined(wave: WrittenWave) -> None:
    table, identifier = wave.frame, wave.record.design.id
    for verb, units in (("Left", wave.sample.left), ("Joined", wave.sample.joined)):
        rows = [table.row(k) for k in units.tolist()]
        names = table.take(units).texts(identifier) if identifier else rows
        shown = listing(names, len(names)) or "none"
        print(f"{verb} ({identifier or 'rows of the frame'}): {shown}")


def followed(wave: Followed) -> None:
    """Print what became of the units, between one frame and the next."""
    record, sample = wave
    what = f"{record.n:,} of {record.N:,} units"
    if record.design.cluster:
        what = f"{len(record.stage.pi):,} clusters ({what})"
    print(
        f"Wave {record.wave} has {what}, by {record.sampler}, {record.stage.pi.count(1):,} of them "
        f"certain; seed {record.seed}."
    )
    parts = (sample.stayed, sample.left, sample.joined, sample.born, sample.died)
    display.table(["Stayed", "Left", "Joined", "Born", "Died"], [[f"{len(x):,}" for x in parts]])
