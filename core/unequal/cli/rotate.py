"""unequal rotate"""

from typing import Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.options.waves import Changing


@command(
    Changing,
    examples="""
    # Replace about a quarter of the sample
    unequal rotate sample.csv --share 0.25 -o wave2.csv

    # The same on this year's frame, which may have other units and sizes
    unequal rotate sample.csv --new-frame frame.csv --share 0.25 -o next.csv
    """,
)
def rotate(
    sample: f.SampleArgument,
    output: f.SampleOutput,
    seed: f.Seed = None,
    sampler: f.Sampler = None,
    option: f.SamplerOptions = None,
    frame: f.Frame = None,
    record: f.Record = None,
    force: f.Force = False,
    **flags: Any,
) -> None:
    """Write the next wave of a sample, and its record.

    The flags for reading apply to the new frame, or without one to the sample's own frame.
    """
    from unequal.cli import display, wave_display
    from unequal.records.draw import new_frame, rotating, stored_wave

    request = f.request(Changing, flags)
    choice = f.choice(sampler, option) if sampler or option else None
    stored = stored_wave.open_wave(sample, record, frame)
    if request.new_frame:
        wave_display.followed(new_frame.follow(stored, output, request, choice, seed, force))
    else:
        wave_display.rotated(rotating.rotate(stored, output, request, choice, seed, force))
    display.written(output)
