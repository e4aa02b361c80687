"""unequal draw"""

from typing import Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.options.design import Drawing


@command(
    Drawing,
    examples="""
    # Draw 40 units with probabilities in proportion to P85
    unequal draw frame.csv --size P85 --id LABEL -n 40 -o drawn.csv

    # Draw 12 whole clusters
    unequal draw frame.csv --cluster CL --size P75 -n 12 -o clusters.csv
    """,
)
def draw(
    frame: f.FrameArgument,
    output: f.SampleOutput,
    seed: f.Seed = None,
    sampler: f.Sampler = None,
    option: f.SamplerOptions = None,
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
