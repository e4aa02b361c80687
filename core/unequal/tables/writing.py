"""Turning a table into the bytes of a file, in the format that its name shows.

`encode_results` is for tables of our own, and `encode_sample` for rows of a user's file.

A design record takes the keys of its rows from `Written.table`, and stores that table's
`inherited`, to put back when the sample is opened. The frame's own style must not be put back: it
could read a number that was written as 1.121 as 1121.
"""

import io
import json
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

import polars as pl

from unequal.model.errors import InputError, warn
from unequal.model.extras import require
from unequal.model.rows import Rows
from unequal.tables import columns, samples, workbooks
from unequal.tables.table import Table

_FORMATS = (".csv", ".tsv", ".txt", ".parquet", ".xlsx")
#: Text that a spreadsheet would run, as opposed to a signed number.
_FORMULA = r"^\s*(?:[=@]|[+-].*[^0-9.,'eE+\s-])"


def check_format(path: Path | None, *, results: bool = False) -> None:
    """Refuse, before any work, a name whose format we cannot write."""
    known = (*_FORMATS, ".json") if results else _FORMATS
    if path and path.suffix.lower() not in known:
        raise InputError(f"Cannot write {path}: its name must end in {', '.join(known)}.")
    if path and path.suffix.lower() == ".xlsx":
        require("xlsxwriter", "formats", "Writing a spreadsheet")


def delimiter_for(path: Path) -> str | None:
    """Give the delimiter that we write under this name, if the format has one."""
    return {".csv": ",", ".txt": ",", ".tsv": "\t"}.get(path.suffix.lower())


class Written(NamedTuple):
    """A file's bytes, and its cells as they will be read back."""

    content: bytes
    #: Its `inherited` has the columns with missing codes or an unsettled mark, which no file shows.
    table: Table


def encode_sample(
    rows: Table, added: Iterable[pl.Series], path: Path, *, labels: Collection[str] = ()
) -> Written:
    """Encode rows with some columns added or replaced, in a file that reads as the rows did.

    The columns in `labels` (identifiers, strata, clusters) are never rewritten as numbers.
    """
    table = samples.prepare(rows, added, path, delimiter_for(path), labels)
    return Written(_encode_cells(table, path), table)


def encode(frame: pl.DataFrame, path: Path, *, points_are_decimal: bool = True) -> bytes:
    """Encode a data frame. In a workbook, columns of text that are plain numbers become numbers."""
    table = Table(frame, str(path))
    if path.suffix.lower() == ".xlsx":
        texts = frame.select(pl.col(pl.String))
        plain = [c.name for c in texts if points_are_decimal or not c.str.contains(r"\.").any()]
        table = workbooks.with_number_cells(table, plain)
    return _encode_cells(table, path)


def _encode_cells(table: Table, path: Path) -> bytes:
    """Encode cells unchanged. CSV cannot mark a cell as text, so a formula gets a warning."""
    frame, buffer, suffix = table.frame, io.BytesIO(), path.suffix.lower()
    odd = [column for column in frame if not columns.is_plain(column)]
    if odd and suffix != ".parquet":
        raise InputError(
            f"Cannot write {path}: column {odd[0].name} holds {odd[0].dtype}. Write .parquet "
            "instead."
        )
    try:
        if suffix == ".xlsx":
            return workbooks.encode(table)
        if suffix == ".parquet":
            frame.write_parquet(buffer)
            return buffer.getvalue()
        frame.write_csv(buffer, separator=delimiter_for(path) or ",")
    except pl.exceptions.PolarsError as error:
        raise InputError(f"Cannot write {path}: {error}. Write .parquet instead.") from None
    texts = [pl.Series(frame.columns), *frame.select(pl.col(pl.String))]
    if any(text.str.contains(_FORMULA).any() for text in texts):
        warn(
            f"{path} has text that a spreadsheet would run as a formula. To open it in "
            "one, write .xlsx."
        )
    return buffer.getvalue()


def encode_results(rows: Rows, path: Path) -> bytes:
    """Encode a table of ours. In text formats, a label like a formula gets a leading apostrophe."""
    if path.suffix.lower() == ".json":
        return as_json(rows).encode()
    frame = rows.to_polars()
    if delimiter_for(path):
        frame = frame.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$0"))
    return encode(frame, path, points_are_decimal=False)


def as_json(rows: Rows) -> str:
    """Give a list of objects, at full precision."""
    if not rows:
        return "[]\n"
    # With `indent`, json would leave its fast encoder. The rows are flat, so this gives the same.
    text = json.dumps(rows.to_dicts(), allow_nan=False, separators=(",\n    ", ": "))
    objects = text[2:-2].replace("},\n    {", "\n  },\n  {\n    ")
    return f"[\n  {{\n    {objects}\n  }}\n]\n"
