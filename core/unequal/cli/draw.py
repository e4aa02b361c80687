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
    from unequal.records.draw import draw_file

    chosen = f.choice(sampler, option)
    record = draw_file.draw(frame, output, f.request(Drawing, flags, sampler=chosen), seed, force)
    draw_display.drawn(record)
    display.written(output)
