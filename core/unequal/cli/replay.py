"""unequal replay"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from unequal.cli import flags as f
from unequal.cli.commands import command


@command()
def replay(
    sample: Annotated[Path, Argument(metavar="SAMPLE", help="A sample, or its design record.")],
    frame: f.Frame = None,
    record: f.Record = None,
) -> int:
    """Draw again from the record, and confirm the units."""
    from unequal.records import replaying

    outcome = replaying.replay(sample, record=record, frame=frame)
    confirmed = f"Confirmed: the record gives the same {outcome.n:,} units."
    print("\n".join(outcome.differences) or confirmed)
    return int(not outcome)
