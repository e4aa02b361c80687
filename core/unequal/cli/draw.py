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
    from unequal.cli import display
    from unequal.records import drawing, frames

    chosen = f.choice(sampler, option)
    record = drawing.draw(frame, output, f.request(Drawing, flags, sampler=chosen), seed, force)
    display.drawn(record)
    used = frames.sampler_used(record)
    if record.aux and "aux" in used.needs:
        display.imbalance(record)
    elif record.aux and "coordinates" not in used.needs:
        print(f"{record.sampler} makes no use of --aux; the values are kept for the estimators.")
    if not used.exact_pi:
        print(f"{record.sampler} meets the inclusion probabilities only approximately.")
    display.written(output)
