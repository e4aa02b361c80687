"""Finding a workbook's error cells, such as #DIV/0!, which calamine gives as empty ones."""

import io
import re
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_XLS_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_XLS_FORMULA, _XLS_END, _XLS_SHEET, _XLS_CONSTANT, _XLS_START = 0x06, 0x0A, 0x85, 0x205, 0x809


class ErrorCell(NamedTuple):
    """Rows and columns count from 0."""

    sheet: str
    row: int
    column: int
    text: str


def find(content: bytes, sheets: Sequence[str]) -> Iterator[ErrorCell]:
    """List the error cells of a workbook whose sheets have these names."""
    if not content.startswith(b"PK"):
        yield from _in_xls(_workbook_stream(content), sheets)
        return
    with ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" in archive.namelist():
            yield from _in_ods(archive.read("content.xml"))
        elif "xl/workbook.xml" in archive.namelist():
            yield from _in_xlsx(archive)


def _in_xlsx(archive: ZipFile) -> Iterator[ErrorCell]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {name.lower(): name for name in archive.namelist()}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = next(targets[value] for key, value in sheet.items() if key.endswith("}id"))
        part = "xl/" + target.removeprefix("/").removeprefix("xl/")
        xml = archive.read(parts[part.lower()])
        if re.search(rb"""t=["']e["']""", xml):
            yield from _in_worksheet(sheet.get("name", ""), xml)


def _in_worksheet(name: str, xml: bytes) -> Iterator[ErrorCell]:
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if not element.tag.endswith("}row"):
            continue
        row, column = int(element.get("r", row + 1)), 0  # with no address, it follows the last
        for cell in element.iterfind("{*}c"):
            letters = cell.get("r", "").rstrip("0123456789")
            column = _column_number(letters) if letters else column + 1
            if cell.get("t") == "e":
                yield ErrorCell(name, row - 1, column - 1, cell.findtext("{*}v") or "#VALUE!")
        element.clear()


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _in_ods(xml: bytes) -> Iterator[ErrorCell]:
    if b'value-type="error"' not in xml:
        return
    for table in ElementTree.fromstring(xml).iter(f"{_ODS_TABLE}table"):
        name, row = table.get(f"{_ODS_TABLE}name", ""), 0
        for cells in table.iter(f"{_ODS_TABLE}table-row"):
            height, column = int(cells.get(f"{_ODS_TABLE}number-rows-repeated", 1)), 0
            for cell in cells:
                width = int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1))
                if cell.get(_ODS_TYPE) == "error":
                    text = cell.findtext("{*}p") or "#VALUE!"
                    for down in range(row, row + height):
                        for across in range(column, column + width):
                            yield ErrorCell(name, down, across, text)
                column += width
            row += height


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Give the type and data of each record of one sheet, without those of its charts."""
    depth = 0
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, at)
        depth += (kind == _XLS_START) - (kind == _XLS_END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _in_xls(stream: bytes, sheets: Sequence[str]) -> Iterator[ErrorCell]:
    starts = [data[:4] for kind, data in _records(stream, 0) if kind == _XLS_SHEET]
    for name, start in zip(sheets, starts, strict=True):
        for kind, data in _records(stream, int.from_bytes(start, "little")):
            if kind == _XLS_CONSTANT and data[7] == 1:
                code = data[6]
            elif kind == _XLS_FORMULA and data[6] == 2 and data[12:14] == b"\xff\xff":
                code = data[8]
            else:
                continue
            row, column = struct.unpack_from("<HH", data)
            yield ErrorCell(name, row, column, _XLS_ERRORS.get(code, "#N/A"))


def _numbers(data: bytes) -> list[int]:
    """Read sector numbers. A negative one ends a chain."""
    return [number for (number,) in struct.iter_unpack("<i", data)]


def _chain(data: bytes, size: int, following: list[int], sector: int) -> bytes:
    """Join a stream's sectors, each of which names the next."""
    pieces: list[bytes] = []
    while sector >= 0 and len(pieces) < len(following):
        pieces.append(data[sector * size : (sector + 1) * size])
        sector = following[sector]
    return b"".join(pieces)


def _workbook_stream(content: bytes) -> bytes:
    """Take the workbook out of the compound file that holds it."""
    size = 1 << content[30]
    body = content[size:]
    directory, _, small_limit, small_table, _, more, more_count = _numbers(content[48:76])
    table_sectors = _numbers(content[76:512])
    for _ in range(min(more_count, len(body) // size)):
        *listed, more = _numbers(body[more * size : (more + 1) * size])
        table_sectors += listed
    table = _numbers(b"".join(body[k * size : (k + 1) * size] for k in table_sectors if k >= 0))
    entries = list(struct.iter_unpack("<64s52xiI4x", _chain(body, size, table, directory)))
    streams = {name.decode("utf-16-le", "replace").split("\0")[0]: at for name, *at in entries}
    start, length = streams.get("Workbook") or streams["Book"]
    if length >= small_limit:
        return _chain(body, size, table, start)
    small_streams = _chain(body, size, table, entries[0][1])
    return _chain(small_streams, 64, _numbers(_chain(body, size, table, small_table)), start)
