"""unequal estimate"""

import sys
from pathlib import Path
from typing import Annotated, Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.model.errors import InputError, UnsupportedError
from unequal.options.estimate import Estimating

_Output = Annotated[
    Path | None,
    f.flag("Also write the table: .csv, .tsv, .json, .parquet or .xlsx.", "FILE", "-o", "--output"),
]
_Report = Annotated[
    Path | None,
    f.flag(
        "Also write an HTML page: the table, charts, the weights and the methods.",
        "FILE",
        "--report",
    ),
]


@command(Estimating)
def estimate(
    sample: f.SampleArgument,
    method: f.Methods = None,
    option: f.Options = None,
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
    for note in estimated.notes:
        print(f"note: {f.as_flags(note)}", file=sys.stderr)
    if estimated.refusal:  # the values stand, so they are printed first
        raise UnsupportedError(estimated.refusal)
