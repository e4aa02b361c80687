"""unequal joint"""

from pathlib import Path
from typing import Annotated, Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.model.progress import doing
from unequal.options.declaring import Group
from unequal.options.reading import Reading


@command(
    Reading,
    examples="""
    # Write the matrix of joint inclusion probabilities
    unequal joint sample.csv -o joint.csv
    """,
)
def joint(
    sample: f.SampleArgument,
    output: Annotated[Path, f.flag(Group.OUTPUT, "The matrix.", "FILE", "-o", "--output")],
    approximation: Annotated[
        str | None,
        f.flag(
            Group.OUTPUT,
            "Approximate the joint probabilities, for a design without exact ones.",
            "NAME",
        ),
    ] = None,
    frame: f.Frame = None,
    record: f.Record = None,
    **flags: Any,
) -> None:
    """Export a sample's joint probabilities, in its rows' order."""
    import numpy as np
    import polars as pl

    from unequal.records.format.reader import read_records
    from unequal.records.open.recorded_sample import RecordedSample
    from unequal.tables import writing
    from unequal.tables.atomic import check_outputs, write_files

    writing.check_format(output)
    source = RecordedSample(
        sample, (), f.request(Reading, flags), read_records(sample, record), frame
    )
    check_outputs([output], source.inputs)
    if not approximation:
        source.require_joint_probabilities()
    units = np.argsort(source.rows)
    with doing("Computing joint probabilities"):
        matrix = source.joint(approximation)[np.ix_(units, units)]
    table = pl.DataFrame(matrix, schema=[f"row_{k + 1}" for k in range(len(units))], orient="row")
    write_files({output: writing.encode(table, output)})
    print(f"Wrote {output}: {len(units)} × {len(units)}, in the order of the rows of {sample}.")
