"""unequal replay"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.model.progress import doing
from unequal.options.reading import Reading


@command(
    Reading,
    examples="""
    # Confirm that a sample is the one that its record describes
    unequal replay sample.csv
    """,
)
def replay(
    sample: Annotated[Path, Argument(metavar="SAMPLE", help="A sample, or its design record.")],
    frame: f.Frame = None,
    record: f.Record = None,
    **flags: Any,
) -> int:
    """Draw again from the record, and confirm the units.

    For a wave of a panel, every earlier wave is drawn again too.

    The flags for reading apply to the sample, and to a frame that is no longer saved as it was.
    """
    from unequal.records import replaying
    from unequal.records.format.weighting_record import read_weighting
    from unequal.tables.atomic import record_path

    options = f.request(Reading, flags).model_dump()
    with doing("Replaying"):
        outcome = replaying.replay(sample, record=record, frame=frame, **options)
    weighted = sample.suffix != ".json" and read_weighting(record or record_path(sample))
    what = "units and weights" if weighted else "units"
    confirmed = f"Confirmed: the record gives the same {outcome.n:,} {what}."
    print("\n".join(outcome.differences) or confirmed)
    return int(not outcome)
