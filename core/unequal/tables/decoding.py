"""From bytes in any common encoding to blocks of UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from unequal.model.errors import InputError, warn

BLOCK = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
#: Latin text in UTF-16 has a zero in every other byte, which so many bytes are enough to show.
_PROBED_BYTES = 400


def declared(head: bytes) -> str | None:
    """Give the encoding that the first bytes show, by a byte-order mark or by UTF-16's zeros."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    probe = head[:_PROBED_BYTES]
    even, odd = probe[::2].count(0), probe[1::2].count(0)
    if max(even, odd) > len(probe) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        b"a".decode(encoding, "ignore")  # refuses codecs that are not for text
        return codecs.getincrementaldecoder(encoding)()
    except (LookupError, ValueError):
        raise InputError(f"`encoding` {encoding!r} is unknown. Try utf-8 or cp1252.") from None


def text_blocks(file: IO[bytes], source: str, encoding: str | None) -> Iterator[str]:
    """Decode a file. One that declares nothing and is not UTF-8 is Windows-1252, with a warning."""
    raw = file.read(BLOCK)
    encoding = encoding or declared(raw)
    decoder, first, plain, lines, carriage = _decoder(encoding or "utf-8"), True, True, 1, False
    while True:
        held = decoder.getstate()[0]
        try:
            text = decoder.decode(raw, not raw)
        except UnicodeError as error:
            raw = held + raw
            # Well-formed accents beside the bad bytes mean damage, not another code page.
            mixed = not plain or re.search("[\u00c0-\u017f]", raw.decode("utf-8", "ignore"))
            if encoding or mixed:
                line = lines + raw[: getattr(error, "start", 0)].count(b"\n")
                raise InputError(
                    f"{source}, line {line}, is not valid {encoding or 'UTF-8'}. Set `encoding`, "
                    "or save the file again as UTF-8."
                ) from None
            warn(f"{source} is not UTF-8, and is read as Windows-1252. If not so, set `encoding`.")
            encoding = "cp1252"
            decoder = _decoder(encoding)
            continue
        if first:
            text, carriage = text.lstrip("\ufeff"), "\r" in text and "\n" not in text
        if not raw and not text:
            return
        if "\0" in text:
            raise InputError(f"{source} has NUL bytes, so it is not a text table.")
        first, plain, lines = False, plain and text.isascii(), lines + text.count("\n")
        yield text.replace("\r", "\n") if carriage else text
        raw = file.read(BLOCK)
