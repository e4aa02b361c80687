"""unequal draw"""

from typing import Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.options.design import Drawing


@command(Drawing)
def draw(
    frame: f.FrameArgument,
    output: f.SampleOutput,
    seed: f.Seed = None,
    sampler: f.Sampler = None,
    option: f.Options = None,
    force: f.Force = False,
    **flags: Any,
) -> None:
    """Draw a sample, and write it with its design record."""
    from unequal.cli import display, draw_display
    from unequal.records import drawing

    chosen = f.choice(sampler, option)
    record = drawing.draw(frame, output, f.request(Drawing, flags, sampler=chosen), seed, force)
    draw_display.drawn(record)
    display.written(output)
