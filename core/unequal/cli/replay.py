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

    records = replaying.records_of(sample, record)
    with doing("Replaying"):
        outcome = replaying.replayed(sample, records, frame, f.request(Reading, flags))
    what = "units and weights" if records.weighting and sample != records.at else "units"
    confirmed = f"Confirmed: the record gives the same {outcome.n:,} {what}."
    print("\n".join(outcome.differences) or confirmed)
    return int(not outcome)
