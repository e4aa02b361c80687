"""Calling pyreadstat on a SAS, SPSS or Stata file, and settling the encoding of its text."""

import codecs
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from unequal.model.errors import InputError, warn
from unequal.model.extras import require
from unequal.tables import columns, typed

_READERS = {
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".dta": "read_dta",
}
#: These do not name their encoding.
_UNDECLARED = (".dta", ".xpt")
#: Since Stata 14 a file begins so, and its text is meant to be UTF-8.
_UNICODE_STATA = tuple(b"<stata_dta><header><release>%d" % each for each in (118, 119, 120, 121))
#: It has a character for every byte, so the bytes can be had back.
_BYTE_FOR_BYTE = "ISO-8859-1"
_ICONV_NAMES = {"utf-8-sig": "utf-8", "mac-roman": "macintosh"}


class Contents(NamedTuple):
    """A file's cells, and by column what it declares of them."""

    frame: pl.DataFrame
    types: dict[str, str]  #: string, float (of single precision), double, int8 and so on
    formats: dict[str, str | None]  #: for display, which alone mark a date
    widths: dict[str, int]  #: in bytes
    value_labels: dict[str, dict[Any, str]]
    missing: dict[str, list[tuple[Any, Any]]]  #: the ends of SPSS's ranges of missing codes


class _EncodingError(InputError):
    """Some text in a file does not fit the encoding."""


def read(path: Path, encoding: str | None, keywords: Mapping[str, Any], *, guess: bool) -> Contents:
    """Read a file. With `guess`, text of no stated encoding is UTF-8, or else Windows-1252."""
    suffix = path.suffix.lower()
    if encoding and suffix == ".por":
        warn(f"{path} has its own table of characters, so `encoding` is not used.")
        encoding = None
    if encoding or not guess or suffix not in _UNDECLARED:
        return _parsed(path, encoding, keywords)
    decoder = _Decoder(path)
    if not _is_before_stata_14(path):
        try:
            return _parsed(path, None, keywords)
        except _EncodingError:
            decoder.guessed = True
    contents = _respelt(_parsed(path, _BYTE_FOR_BYTE, keywords), decoder)
    if decoder.guessed:
        warn(
            f"{path} has text that is not UTF-8, which is read as Windows-1252. If not so, set "
            "`encoding`."
        )
    return contents


def _is_before_stata_14(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".dta" and not file.read(64).startswith(_UNICODE_STATA)


def _parsed(path: Path, encoding: str | None, keywords: Mapping[str, Any]) -> Contents:
    library = require("pyreadstat", "formats", "This file")
    reader = getattr(library, _READERS[path.suffix.lower()])
    stated = {"encoding": _iconv_name(encoding)} if encoding else {}
    with typed.parsing(path, "a SAS, SPSS or Stata file"):
        try:
            frame, described = reader(str(path), output_format="polars", **stated, **keywords)
        except (UnicodeDecodeError, library.ReadstatError) as error:
            if not any(word in str(error) for word in ("decode", "encoding", "character set")):
                raise
            if encoding and isinstance(error, UnicodeDecodeError) and path.suffix.lower() == ".dta":
                raise InputError(
                    f"{path} has a long text (strL) that is not UTF-8, to which `encoding` cannot "
                    "be applied. In Stata, drop it or use unicode translate."
                ) from None
            raise _EncodingError(
                f"{path} has text that cannot be read in {encoding or 'its own encoding'}: "
                f"{error}. Set `encoding` to its code page, such as cp1252 or utf-8."
            ) from None
    return Contents(
        frame,
        described.readstat_variable_types,
        described.original_variable_types,
        described.variable_storage_width,
        described.variable_value_labels,
        {
            name: [(each["lo"], each["hi"]) for each in ranges]
            for name, ranges in described.missing_ranges.items()
        },
    )


class _Decoder:
    """Decodes each text alone, so that one stray byte does not spoil the file's other accents."""

    def __init__(self, path: Path) -> None:
        self.path, self.guessed = path, False

    def __call__(self, text: str) -> str:
        raw = text.encode(_BYTE_FOR_BYTE)
        try:
            return raw.decode("utf-8")
        except UnicodeDecodeError:
            self.guessed = True
        try:
            return raw.decode("cp1252")
        except UnicodeDecodeError:
            raise InputError(
                f"{self.path} has text that is neither UTF-8 nor Windows-1252: {raw[:60]!r}. Set "
                "`encoding` to its code page."
            ) from None


def _respelt(contents: Contents, decode: Callable[[str], str]) -> Contents:
    """Decode the cells, names and value labels of a file that was read byte for byte."""

    def renamed(by_column: dict[str, Any]) -> dict[str, Any]:
        return {decode(name): each for name, each in by_column.items()}

    frame = contents.frame.with_columns(
        columns.respelt(column, column.str.contains(r"[^\x00-\x7f]"), decode)
        for column in contents.frame.select(pl.col(pl.String))
        if contents.widths[column.name]  # a strL has no width, and is always taken as UTF-8
    )
    labels = {
        name: {code: decode(label) for code, label in each.items()}
        for name, each in contents.value_labels.items()
    }
    return contents._replace(
        frame=frame.rename(decode),
        types=renamed(contents.types),
        formats=renamed(contents.formats),
        widths=renamed(contents.widths),
        value_labels=renamed(labels),
    )


def _iconv_name(encoding: str) -> str:
    """Turn any of Python's names for an encoding into one that pyreadstat knows."""
    try:
        name = codecs.lookup(encoding).name
    except (LookupError, ValueError):
        return encoding
    return _ICONV_NAMES.get(name, name).replace("iso8859", "iso-8859").replace("_", "-").upper()
