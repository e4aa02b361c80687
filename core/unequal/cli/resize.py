"""unequal resize"""

from typing import Annotated, Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.options.declaring import Group, from_keywords
from unequal.options.reading import Reading
from unequal.options.waves import Changing

_NEW_SIZE = "The new size; or that of each stratum to change, as STRATUM=N, a column or a file."


@command(
    Reading,
    examples="""
    # Release a reserve in two strata. Without strata, give one number
    unequal resize sample.csv -n 1=20,2=15 -o larger.csv
    """,
)
def resize(
    sample: f.SampleArgument,
    n: Annotated[list[str], f.flag(Group.DESIGN, _NEW_SIZE, "N", "-n")],
    output: f.SampleOutput,
    seed: f.Seed = None,
    frame: f.Frame = None,
    record: f.Record = None,
    force: f.Force = False,
    **flags: Any,
) -> None:
    """Grow or shrink a sample, and write it with its record.

    The flags for reading apply to the frame.
    """
    from unequal.cli import display, wave_display
    from unequal.records.draw import rotating, stored_wave

    given = {"n": f.counts("n", n), "reading": f.request(Reading, flags)}
    request = from_keywords(Changing, given)
    stored = stored_wave.open_wave(sample, record, frame)
    wave_display.resized(rotating.resize(stored, output, request, seed, force))
    display.written(output)
