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


@command(Estimating)
def estimate(
    sample: f.SampleArgument,
    method: f.Methods = None,
    option: f.Options = None,
    output: _Output = None,
    json: f.Json = False,
    **flags: Any,
) -> None:
    """Estimate from a sample, with standard errors."""
    from unequal.cli import display
    from unequal.records import estimating
    from unequal.tables import writing
    from unequal.tables.atomic import check_outputs, write_files

    if option and not method:
        raise InputError("`option` needs a `method` to apply to.")
    request = f.request(
        Estimating, flags, methods=[f.choice(each, option) for each in method or ()]
    )
    writing.check_format(output, results=True)
    source = estimating.open_source(sample, request)
    check_outputs([output], source.inputs)
    found = estimating.estimate(source, request)
    if output and not found.refusal:
        write_files({output: writing.encode_results(found.table, output)})
    if json:
        sys.stdout.write(writing.as_json(found.table))
    else:
        display.estimated(found)
    for note in found.notes:
        print(f"note: {f.as_flags(note)}", file=sys.stderr)
    if found.refusal:  # the values stand, so they are printed first
        raise UnsupportedError(found.refusal)
