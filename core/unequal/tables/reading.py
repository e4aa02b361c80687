"""Opening a table in any format. The path "-" is standard input."""

import gzip
import os
import sys
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import polars as pl

from unequal.model.errors import InputError
from unequal.options.requests import Reading
from unequal.options.stored import validated
from unequal.registry.lookup import registry
from unequal.tables import delimited, typed
from unequal.tables.table import Table

STDIN = Path("-")


def chunks(
    path: Path, wanted: Sequence[str], options: Reading, *, whole: bool = False
) -> Iterator[Table]:
    """Read text and Parquet piece by piece. `wanted` names help to find the header and sheet."""
    try:
        yield from _dispatch(path, wanted, options, whole)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"Cannot read {path}: {getattr(error, 'strerror', None) or error}."
        ) from None


def _dispatch(path: Path, wanted: Sequence[str], options: Reading, whole: bool) -> Iterator[Table]:
    if path == STDIN:
        yield from delimited.chunks(sys.stdin.buffer, "standard input", wanted, options)
        return
    with path.open("rb") as file:
        magic, suffix = file.peek(8)[:8], path.suffix.lower()
        with typed.parsing(path, "a plugin's format"):
            offered = registry().read_table(path)
            frame = None if offered is None else pl.DataFrame(offered)
        if frame is not None:
            yield typed.from_frame(frame, path, options)
        elif suffix == ".parquet" or magic.startswith(b"PAR1\x15"):
            yield from typed.parquet(path, options, None if whole else 250_000)
        elif magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) or suffix in (".xlsx", ".ods"):
            yield typed.spreadsheet(path, wanted, options)
        elif suffix in typed.STATISTICAL:
            yield typed.statistical(path, options)
        elif magic.startswith(b"\x1f\x8b"):
            with gzip.open(file) as unpacked:
                yield from delimited.chunks(cast(IO[bytes], unpacked), str(path), wanted, options)
        elif whole and path.is_file() and (table := delimited.whole(path, wanted, options)):
            yield table
        else:
            yield from delimited.chunks(file, str(path), wanted, options)


def joined(pieces: Sequence[Table]) -> Table:
    """Stack pieces of one file."""
    if len(pieces) == 1:
        return pieces[0]
    rows = [
        each.rows + np.arange(len(each)) if isinstance(each.rows, int) else each.rows
        for each in pieces
    ]
    return replace(
        pieces[0], frame=pl.concat(each.frame for each in pieces), rows=np.concatenate(rows)
    )


def load(path: Path, wanted: Sequence[str], options: Reading) -> Table:
    """Read a whole table, which must have a row."""
    table = joined(list(chunks(path, wanted, options, whole=True)))
    if not len(table):
        raise InputError(f"{table.source} has a header but no rows.")
    return table


def with_numbers(table: Table, names: Sequence[str]) -> pl.DataFrame:
    """Give the table's frame, with some columns read as numbers and named as asked for."""
    frame = table.frame
    for name in [names] if isinstance(names, str) else names:
        column = pl.Series(
            table.column(name).name, table.numbers(name, missing=True), nan_to_null=True
        )
        frame = frame.with_columns(column).rename({column.name: name})
    return frame


def read_table(
    path: str | os.PathLike[str], numbers: Sequence[str] = (), **options: Any
) -> pl.DataFrame:
    """Read a file as the command line does, into a polars data frame.

    Text stays text, except in the columns named in `numbers`. The options are `encoding`,
    `delimiter`, `decimal`, `sheet` and `header_row`.
    """
    wanted = [numbers] if isinstance(numbers, str) else numbers
    return with_numbers(load(Path(path), wanted, validated(Reading, options, "read_table")), wanted)
