"""unequal estimate"""

import sys
from pathlib import Path
from typing import Annotated, Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.model.errors import InputError, UnsupportedError
from unequal.options.declaring import Group
from unequal.options.estimate import Estimating

_Options = Annotated[
    list[str] | None,
    f.flag(Group.VARIANCE, "An option of the estimator. Repeatable.", "KEY=VALUE", "--option"),
]
_Output = Annotated[
    Path | None,
    f.flag(
        Group.OUTPUT,
        "Also write the table: .csv, .tsv, .json, .parquet or .xlsx.",
        "FILE",
        "-o",
        "--output",
    ),
]
_Report = Annotated[
    Path | None,
    f.flag(
        Group.OUTPUT,
        "Also write an HTML page: the table, charts, the weights and the methods.",
        "FILE",
        "--report",
    ),
]


@command(
    Estimating,
    examples="""
    # Estimate a total
    unequal estimate sample.csv --y RMT85

    # Estimate the mean in each region, and keep the table
    unequal estimate sample.csv --y RMT85 --stat mean --by REG -o means.csv
    """,
)
def estimate(
    sample: f.SampleArgument,
    method: f.Methods = None,
    option: _Options = None,
    output: _Output = None,
    report: _Report = None,
    json: f.Json = False,
    **flags: Any,
) -> None:
    """Estimate from a sample, with standard errors."""
    from unequal.cli import display
    from unequal.reports import publishing
    from unequal.tables import writing
    from unequal.tables.atomic import write_files

    if option and not method:
        raise InputError("`option` needs a `method` to apply to.")
    request = f.request(
        Estimating, flags, methods=[f.choice(each, option) for each in method or ()]
    )
    estimated, contents = publishing.prepare(sample, request, output, report)
    write_files(contents)
    if json:
        sys.stdout.write(writing.as_json(estimated.table))
    else:
        display.estimated(estimated)
    display.notes(estimated.notes)
    if estimated.refusal:  # the values stand, so they are printed first
        raise UnsupportedError(estimated.refusal)
