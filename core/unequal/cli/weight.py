"""unequal weight"""

from typing import Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.options.weighting import Weighting


@command(
    Weighting,
    examples="""
    # Calibrate to the frame's count in each region and its total of P75
    unequal weight sample.csv --margin REG --total P75 -o weighted.csv

    # Add replicate weights, for a file that others will analyse
    unequal weight weighted.csv --replicates exact -o public.csv
    """,
)
def weight(
    sample: f.SampleArgument, output: f.SampleOutput, force: f.Force = False, **flags: Any
) -> None:
    """Adjust for nonresponse, calibrate, and make replicate weights."""
    from unequal.cli import display, weighting_display
    from unequal.records.weight import weight_file

    weighted = weight_file.weight(sample, output, f.request(Weighting, flags), force)
    weighting_display.weighted(weighted)
    display.notes(weighted.notes)
    display.written(output)
