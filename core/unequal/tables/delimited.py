"""CSV and its relatives. Polars parses; the csv module takes over for what is irregular."""

import csv
import io
import itertools
import mmap
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl

from unequal.model.errors import InputError, warn
from unequal.options.reading import Reading
from unequal.tables import headers
from unequal.tables.decoding import BLOCK, declared, text_blocks
from unequal.tables.numbers import EVIDENCE_ROWS
from unequal.tables.table import VERSION, Table

_HEAD = 1 << 18
_TITLE_ROWS = 100
#: Polars is handed this much at a time of a file that is too large to hold as text.
_LARGE_BLOCK = 1 << 24
_LONGEST_ROW = 16 * BLOCK
#: Ctrl-Z, with which DOS programs end a file.
_DOS_END = 0x1A
#: Polars takes bytes that begin so for gzip, zlib or zstd, though x^ can well begin a row.
_AS_IF_COMPRESSED = (b"\x1f\x8b", b"x\x01", b"x^", b"x\x9c", b"x\xda", b"(\xb5/\xfd")


@dataclass(frozen=True)
class _Layout:
    source: str
    delimiter: str
    names: list[str]
    header_row: int
    start: int  #: the characters before the first row of data
    spaced: bool  #: a space follows each delimiter


@contextmanager
def _long_cells() -> Iterator[None]:
    """Lift the csv module's limit on a cell, which is shared by the whole process, for a while."""
    before = csv.field_size_limit(_LONGEST_ROW)
    try:
        yield
    finally:
        csv.field_size_limit(before)


@_long_cells()
def _records(text: str, delimiter: str, count: int) -> tuple[list[list[str]], list[int]]:
    """Read the first rows, and where each one ends."""
    stream, rows, ends = io.StringIO(text, newline=""), [], []
    reader = csv.reader(iter(stream.readline, ""), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in itertools.islice(reader, count):
            rows.append(row)
            ends.append(stream.tell())
    except csv.Error:
        pass  # the parser proper reports it, with its row
    return rows, ends


def _layout(
    text: str, source: str, wanted: Sequence[str], options: Reading, version: int
) -> _Layout:
    stated = {"tab": "\t", "\\t": "\t"}.get(options.delimiter or "", options.delimiter)
    if stated is not None and (len(stated) != 1 or not stated.isascii() or stated in '"\r\n'):
        raise InputError(f"`delimiter` must be one character, or tab; got {stated!r}.")
    find_header = headers.likeliest_row if version == 1 else headers.find_header
    candidates = []
    for delimiter in stated or ",;\t|":
        rows, ends = _records(text[:_HEAD], delimiter, (options.header_row or 0) + _TITLE_ROWS)
        skip = (options.header_row or 1) - 1
        index, (matched, filled) = find_header(rows[skip : options.header_row], wanted)
        # With no name to go by, decimal commas can make a row look fuller than its header is.
        parted = 0 if matched or version == 1 else sum(len(row) > 1 for row in rows[skip + index :])
        if filled:
            candidates.append(((matched, parted, filled), delimiter, skip + index, rows, ends))
    if not candidates:
        raise InputError(f"{source} has no header row: it is empty there, or not a table.")
    _, delimiter, index, rows, ends = max(candidates, key=lambda each: each[0])
    header = rows[index]
    if len(header) == 1 and not stated and any(len(row) > 1 for row in rows[index:]):
        delimiter = ";"  # one column, so its commas belong to the numbers
    if version > 1 and not options.header_row:
        headers.refuse_second_header(rows[index:], source, index + 1)
    line = text[ends[index - 1] if index else 0 : ends[index]]
    spaced = f'{delimiter} "' in text[:_HEAD] and line.count(f"{delimiter} ") == len(header) - 1
    return _Layout(
        source, delimiter, headers.column_names(header, source), index + 1, ends[index], spaced
    )


def _by_polars(
    data: Path | bytes, layout: _Layout, skip: int = 0, numbers: Collection[str] = ()
) -> pl.DataFrame | None:
    """Parse with polars; None if it objects. All is text, but the columns of `numbers`."""
    if isinstance(data, bytes) and data.startswith(_AS_IF_COMPRESSED):
        data, skip = b"\n" + data, skip + 1
    try:
        return pl.read_csv(
            data,
            has_header=False,
            separator=layout.delimiter,
            schema={name: pl.Float64 if name in numbers else pl.String for name in layout.names},
            skip_lines=skip,
            glob=False,
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None


def _regular(frame: pl.DataFrame, data: bytes | mmap.mmap, start: int, layout: _Layout) -> bool:
    """Say whether polars' reading can stand: no short rows, and no quote inside a bare cell."""
    if layout.spaced:
        return False
    quoted = data.find(b'"', start) >= 0 and pl.String in frame.dtypes
    if (
        quoted
        and frame.select(pl.any_horizontal(pl.col(pl.String).str.contains("\n")).any()).item()
    ):
        return False
    if not frame.to_series(-1).has_nulls():
        return True
    view, code = memoryview(data), ord(layout.delimiter)
    blocks = (
        np.frombuffer(view[at : at + BLOCK], np.uint8) for at in range(start, len(data), BLOCK)
    )
    delimiters = sum(int(np.count_nonzero(block == code)) for block in blocks)
    filled = frame.select(pl.any_horizontal(pl.all().is_not_null()).sum()).item()
    return bool(delimiters >= filled * (frame.width - 1))


@_long_cells()
def _by_csv_module(text: str, layout: _Layout, row: int, last: bool) -> tuple[pl.DataFrame, str]:
    """Parse whole rows with the csv module, and hand back any that a quote leaves open."""
    stream, width, end = io.StringIO(text, newline=""), len(layout.names), 0
    rows: list[list[str | None]] = []
    reader = csv.reader(
        iter(stream.readline, ""),
        delimiter=layout.delimiter,
        skipinitialspace=layout.spaced,
        strict=True,
    )
    short = None
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells[width:]):
                raise InputError(
                    f"{layout.source}, row {row + len(rows)}, has {len(cells)} cells "
                    "under a header "
                    f"of {width}. Quote any cell that holds {layout.delimiter!r}, or set "
                    "`delimiter`."
                )
            if len(cells) < width and "".join(cells).strip():
                short = short or row + len(rows)
            rows.append([cell or None for cell in cells[:width]] + [None] * (width - len(cells)))
            end = stream.tell()
    except csv.Error as error:
        if last or stream.tell() < len(text):
            raise InputError(
                f"{layout.source}, row {row + len(rows)}, has a misplaced or unclosed "
                f"quote ({error})."
            ) from None
    if short:
        warn(f"{layout.source}, row {short}, has fewer cells than the header; the rest are empty.")
    schema = dict.fromkeys(layout.names, pl.String)
    return pl.DataFrame(rows, schema=schema, orient="row"), text[end:]


def _table(frame: pl.DataFrame, layout: _Layout, options: Reading, version: int) -> Table:
    table = Table(frame, layout.source, layout.header_row + 1, version=version)
    return table.with_style(layout.delimiter, options.decimal)


def chunks(
    file: IO[bytes], source: str, wanted: Sequence[str], options: Reading, version: int
) -> Iterator[Table]:
    """Read a few megabytes at a time."""
    blocks = text_blocks(file, source, options.encoding)
    text = next(blocks, "")
    layout = _layout(text, source, wanted, options, version)
    text, row, first = text[layout.start :], layout.header_row + 1, None
    for following in itertools.chain(blocks, [None]):
        text = text.rstrip("\x1a") if following is None else text  # DOS's end-of-file mark
        cut = len(text) if following is None else text.rfind("\n") + 1
        data, rest = text[:cut].encode("utf-8", "replace"), ""
        frame = _by_polars(data, layout) if data.count(b'"') % 2 == 0 else None
        if frame is None or not _regular(frame, data, 0, layout):
            frame, rest = _by_csv_module(text[:cut], layout, row, following is None)
        first = first or _table(frame, layout, options, version)
        yield replace(first, frame=frame, rows=row).without_blank_rows()
        text, row = rest + text[cut:] + (following or ""), row + frame.height
        if len(text) > _LONGEST_ROW:
            raise InputError(
                f"{source}, row {row}, is past the limit of {_LONGEST_ROW:,} characters. Look "
                "for an unclosed quote."
            )


def _plain_start(
    file: IO[bytes], source: str, wanted: Sequence[str], options: Reading, version: int
) -> tuple[_Layout, str] | None:
    """Give the layout and the text before the first row, if the file begins as plain UTF-8."""
    head = file.read(_HEAD)
    if options.encoding or declared(head) not in (None, "utf-8") or b"\n" not in head:
        return None
    try:
        text = head[: head.rfind(b"\n") + 1].decode("utf-8")
    except UnicodeDecodeError:
        return None
    if re.search("\0|\r(?!\n)", text):
        return None
    layout = _layout(text.lstrip("\ufeff"), source, wanted, options, version)
    before = text[: layout.start + len(text) - len(text.lstrip("\ufeff"))]
    return None if before == text else (layout, before)  # without a row, it may be unfinished


def whole(path: Path, wanted: Sequence[str], options: Reading, version: int) -> Table | None:
    """Read a regular UTF-8 file in one call, or give None for `chunks` to handle."""
    with path.open("rb") as file:
        if not (start := _plain_start(file, str(path), wanted, options, version)):
            return None
        layout, before = start
        if before.encode().startswith(_AS_IF_COMPRESSED):
            return None
        frame = _by_polars(path, layout, before.count("\n"))
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            if (
                frame is None
                or data[-1] == _DOS_END
                or not _regular(frame, data, len(before.encode()), layout)
            ):
                return None
    return _table(frame, layout, options, version).without_blank_rows()


class IrregularError(Exception):
    """A file needs the care of `chunks`."""


def large_chunks(
    path: Path, wanted: Sequence[str], options: Reading, numeric: Callable[[Table], Collection[str]]
) -> Iterator[Table]:
    """Give what `chunks` does, several times as fast; or at any point, raise `IrregularError`.

    `numeric` is shown the first rows, and names columns that can be parsed straight to numbers.
    """
    with path.open("rb") as file:
        if not (start := _plain_start(file, str(path), wanted, options, VERSION)):
            raise IrregularError
        layout, before = start
        file.seek(len(before.encode()))
        row, first, numbers = layout.header_row + 1, None, frozenset[str]()
        data = b"".join(itertools.islice(file, EVIDENCE_ROWS))
        while data:
            frame = _by_polars(data, layout, numbers=numbers)
            if frame is None and numbers:  # some cell is such as NA
                frame = _by_polars(data, layout)
            if frame is None or data[-1] == _DOS_END or not _regular(frame, data, 0, layout):
                raise IrregularError
            if b'"' in data and data.count(b'"') % 2:
                raise IrregularError
            if first is None:
                first = _table(frame, layout, options, VERSION)
                if first.style.settle(".") == ".":
                    numbers = frozenset(numeric(first.without_blank_rows()))
            yield replace(first, frame=frame, rows=row).without_blank_rows()
            row, data = row + frame.height, _whole_lines(file)


def _whole_lines(file: IO[bytes]) -> bytes:
    """Read a large block, to the end of a line, without copying it."""
    start = file.tell()
    file.seek(start + _LARGE_BLOCK)
    size = _LARGE_BLOCK + len(file.readline())
    file.seek(start)
    return file.read(size)
