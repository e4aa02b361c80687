"""Opening a table in any format. The path "-" is standard input.

The frame of a design record is read by the `version` under which it was drawn, so that its
checksums come out as that record has them. `version_1` says how the first differs. Version 2
differs from today's only for SAS, SPSS and Stata: it kept 1.2999999523 for 1.3, took durations for
times of day, knew no missing codes of text or dates, and read Stata 13 as Windows-1252.
"""

import gzip
import os
import sys
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import polars as pl

from unequal.model.errors import InputError
from unequal.model.inputs.validation import LETTERED_MISSING
from unequal.model.progress import doing
from unequal.options.declaring import takes
from unequal.options.reading import Reading
from unequal.options.stored import validated
from unequal.registry.lookup import registry
from unequal.tables import delimited, sheets, statistical, typed
from unequal.tables.columns import text_cells, whole_where_possible
from unequal.tables.table import VERSION, Table

STDIN = Path("-")
_Numeric = Callable[[Table], Collection[str]]


def chunks(
    path: Path,
    wanted: Sequence[str],
    options: Reading,
    *,
    whole: bool = False,
    version: int = VERSION,
    numeric: _Numeric | None = None,
) -> Iterator[Table]:
    """Read text and Parquet piece by piece. `wanted` names help to find the header and sheet.

    With `numeric`, a file of text is tried by `delimited.large_chunks`.
    """
    try:
        yield from _dispatch(path, wanted, options, whole, version, numeric)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"Cannot read {path}: {getattr(error, 'strerror', None) or error}."
        ) from None


def _dispatch(
    path: Path,
    wanted: Sequence[str],
    options: Reading,
    whole: bool,
    version: int,
    numeric: _Numeric | None,
) -> Iterator[Table]:
    if path == STDIN:
        yield from delimited.chunks(sys.stdin.buffer, "standard input", wanted, options, version)
        return
    with path.open("rb") as file:
        magic, suffix = file.peek(8)[:8], path.suffix.lower()
        with typed.parsing(path, "a plugin's format"):
            offered = registry().read_table(path)
            frame = None if offered is None else pl.DataFrame(offered)
        if frame is not None:
            yield typed.from_frame(frame, path, options, version).without_blank_rows()
        elif suffix == ".parquet" or magic.startswith(b"PAR1\x15"):
            yield from typed.parquet(path, options, version, None if whole else 250_000)
        elif magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) or suffix in (".xlsx", ".ods"):
            yield sheets.read(path, wanted, options, version)
        elif suffix in statistical.PROGRAMS:
            yield statistical.read(path, options, version)
        elif magic.startswith(b"\x1f\x8b"):
            with gzip.open(file) as unpacked:
                yield from delimited.chunks(
                    cast(IO[bytes], unpacked), str(path), wanted, options, version
                )
        elif numeric and path.is_file():
            yield from delimited.large_chunks(path, wanted, options, numeric)
        else:
            at_once = whole and path.is_file()
            table = delimited.whole(path, wanted, options, version) if at_once else None
            if table:
                yield table
            else:
                yield from delimited.chunks(file, str(path), wanted, options, version)


def joined(pieces: Sequence[Table]) -> Table:
    """Stack pieces of one file."""
    if len(pieces) == 1:
        return pieces[0]
    rows = [
        each.rows + np.arange(len(each)) if isinstance(each.rows, int) else each.rows
        for each in pieces
    ]
    frame = pl.concat(each.frame for each in pieces)
    kinds = {
        name: np.concatenate([each.kinds[name] for each in pieces]) for name in pieces[0].kinds
    }
    return replace(pieces[0], frame=frame, rows=np.concatenate(rows), kinds=kinds)


def load(path: Path, wanted: Sequence[str], options: Reading, *, version: int = VERSION) -> Table:
    """Read a whole table, which must have a row."""
    with doing(f"Reading {path.name}"):
        table = joined(list(chunks(path, wanted, options, whole=True, version=version)))
    if not len(table):
        raise InputError(f"{table.source} has a header but no rows.")
    return table


def _is_numbers_and_codes(table: Table, name: str) -> bool:
    column = table.frame[name]
    if name not in table.kinds:
        return column.dtype.is_numeric() and name in table.style_of(name).missing_codes
    others = text_cells(column, table.kinds[name])
    return bool(others.str.contains(LETTERED_MISSING).all())


def with_numbers(table: Table, names: Sequence[str]) -> pl.DataFrame:
    """Give the table's frame, with some columns read as numbers and named as asked for.

    A data frame cannot say which numbers are missing codes, so those are null in every column.
    """
    table = replace(table if table.keeps_single else table.with_typed_decimals(), as_typed=True)
    frame = table.frame.with_columns(
        whole_where_possible(pl.Series(name, table.numbers(name, missing=True)))
        for name in table.frame.columns
        if _is_numbers_and_codes(table, name)
    )
    for name in [names] if isinstance(names, str) else names:
        column = pl.Series(
            table.column(name).name, table.numbers(name, missing=True), nan_to_null=True
        )
        frame = frame.with_columns(column).rename({column.name: name})
    return frame


@takes(Reading)
def read_table(
    path: str | os.PathLike[str], numbers: Sequence[str] = (), **options: Any
) -> pl.DataFrame:
    """Read a file as the command line does, into a polars data frame.

    Parameters
    ----------
    path : str or path
        Delimited text (gzipped or not), Parquet, a spreadsheet, or a SAS, SPSS or Stata file.
        "-" is standard input.
    numbers : sequence of str, default ()
        The columns to read as numbers. Their text may have either decimal mark, thousands
        separators and a currency. Missing values become null. The names also help to find the
        header and the sheet.
    encoding : str, default None
        The code page. By default, the one that the file declares, or UTF-8, or else
        Windows-1252 with a warning.
    delimiter : str, default None
        The character between cells, or "tab". By default a comma, semicolon, tab or bar,
        whichever fits the header.
    decimal : {".", ","}, default None
        The decimal mark of numbers written as text. By default, the one that the file shows.
    sheet : str, default None
        The name of a workbook's sheet. By default, the visible one that has the columns.
    header_row : int, default None
        The row of names, from 1. By default it is looked for, under any title.

    Returns
    -------
    polars.DataFrame
        The columns in `numbers` are floats. The others keep the type that the file gives them,
        so those of a CSV file stay text. A column that mixes types is given as text. The missing
        codes of SAS, SPSS and Stata are null. Their numbers, and all those in `numbers`, are the
        decimals that were typed: 1.3, though single precision stores 1.2999999523.

    Raises
    ------
    InputError
        If the file can be read in two ways, or a cell in `numbers` is not a number. The message
        names the row, the column and any option that settles it.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("firms.csv").write_text("id;turnover\\n007;1.234,5\\n012;NA\\n")
    >>> firms = uq.read_table("firms.csv", ["turnover"])
    >>> firms["id"].to_list(), firms["turnover"].to_list()
    (['007', '012'], [1234.5, None])
    """
    wanted = [numbers] if isinstance(numbers, str) else numbers
    return with_numbers(load(Path(path), wanted, validated(Reading, options, "read_table")), wanted)
