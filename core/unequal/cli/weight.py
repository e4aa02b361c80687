"""unequal weight"""

from typing import Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.options.weighting import Weighting


@command(Weighting)
def weight(
    sample: f.SampleArgument, output: f.SampleOutput, force: f.Force = False, **flags: Any
) -> None:
    """Adjust a sample for nonresponse, calibrate it, and make replicate weights."""
    from unequal.cli import display, weighting_display
    from unequal.records.weight import weight_file

    weighting_display.weighted(
        weight_file.weight(sample, output, f.request(Weighting, flags), force)
    )
    display.written(output)
