"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _flag(text: str, value: str, *names: str) -> Any:
    return Option(*names, help=text, metavar=value, show_default=False)


FrameArgument = Annotated[
    Path, Argument(metavar="FRAME", help="The list of units; - is standard input.")
]
SampleArgument = Annotated[Path, Argument(metavar="SAMPLE", help="A sample file.")]

Size = Annotated[str | None, _flag("The column of sizes.", "COL", "--size")]
Strata = Annotated[str | None, _flag("The column of strata.", "COL", "--strata")]
Sampler = Annotated[str | None, _flag("See: unequal methods.", "NAME", "--sampler")]
Options = Annotated[
    list[str] | None, _flag("An option of the method. Repeatable.", "KEY=VALUE", "--option")
]
Allocation = Annotated[
    str | None,
    _flag("How one n is shared: size (default), count, equal or neyman.", "RULE", "--allocation"),
]
Minimum = Annotated[int, Option(help="The fewest units allocated to a stratum.")]
TakeAll = Annotated[
    float | None, _flag("Take every unit of this size or more.", "SIZE", "--take-all")
]
Order = Annotated[
    str | None, _flag("Sort by this column within strata.", "COL", "--order", "--sort")
]
Seed = Annotated[int | None, _flag("Made and recorded if not given.", "INT", "--seed")]
SampleOutput = Annotated[
    Path, _flag("The sample: .csv, .tsv, .parquet or .xlsx.", "FILE", "-o", "--output")
]
TableOutput = Annotated[
    Path | None,
    _flag("Also write the table: .csv, .tsv, .json, .parquet or .xlsx.", "FILE", "-o", "--output"),
]
Force = Annotated[bool, Option("--force", help="Replace an existing sample.")]
Json = Annotated[bool, Option("--json", help="Print JSON, at full precision.")]
Frame = Annotated[Path | None, _flag("The frame, if it has moved.", "FILE", "--frame")]
Record = Annotated[
    Path | None, _flag("The design record, if not beside the sample.", "FILE", "--record")
]
Methods = Annotated[
    list[str] | None, _flag("A variance estimator, or all. Repeatable.", "NAME", "--method")
]
Level = Annotated[float, Option(help="The confidence level.")]
Lonely = Annotated[
    str,
    Option(
        metavar="POLICY",
        help="A stratum with one uncertain unit: error, certainty, average or adjust.",
    ),
]
Scheduler = Annotated[
    str | None, _flag("Run a study on this Dask cluster.", "ADDRESS", "--scheduler")
]

Encoding = Annotated[
    str | None, _flag("The file's encoding, such as cp1250.", "NAME", "--encoding")
]
Delimiter = Annotated[
    str | None, _flag("The character between cells, or tab.", "CHAR", "--delimiter")
]
Decimal = Annotated[str | None, _flag("The decimal mark: . or ,", "MARK", "--decimal")]
Sheet = Annotated[str | None, _flag("The sheet of a workbook.", "NAME", "--sheet")]
HeaderRow = Annotated[int | None, _flag("The row of column names, from 1.", "INT", "--header-row")]
