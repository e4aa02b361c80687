"""A file that is read piece by piece gives exactly what it gives when it is read whole."""

import gzip
import io
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from helpers.public_use import write_labelled
from unequal.model.errors import InputError
from unequal.options.reading import Reading
from unequal.tables import decoding, delimited, numbers, reading, wide

MATRIX = np.random.default_rng(3).integers(1, 99_999, (3, 60)) / 100
NAMES = ["rep1", "rep2", "rep3"]
COLUMNS = {"id": np.arange(60), "note": ["n"] * 60} | dict(zip(NAMES, MATRIX, strict=True))
PLAIN = pl.DataFrame(COLUMNS).write_csv()


def late(line):
    """Put a line in place of one that is far from the first piece."""
    lines = PLAIN.splitlines()
    return "\n".join([*lines[:45], line, *lines[46:]]) + "\n"


SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")
WHOLE_NUMBERS = "id;note;rep1;rep2;rep3\n" + "1;n;2;3;4\n" * 40
FILES = {
    "plain": PLAIN,
    "no last line break": PLAIN.rstrip(),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "BOM and titles": "\ufeffA survey\n\n" + PLAIN,
    "blank lines": PLAIN.replace("\n4", "\n\n,,,,\n4") + "\n" * 300,
    "blank lines first": PLAIN.replace("rep3\n", "rep3\n" + "\n" * 12),
    "a line of spaces": late("   "),
    "end of file mark": PLAIN + "\x1a",
    "quoted numbers": late('"44","a,b","1.5","2",""'),
    "line breaks in quotes": late('44,"' + "a,1,2,3\n" * 40 + '",1,2,3'),
    "a quote in a bare cell": late('44,5" nail,1,2,3'),
    "an unclosed quote": late('44,"a,1,2,3'),
    "NA": late("44,n,NA,.,"),
    "padding": late("44,n, 1.5,2 , "),
    "NaN": late("44,n,NaN,+2,1e2"),
    "a word": late("44,n,1,two,3"),
    "thousands": late('44,n,"1,250.5",2,3'),
    "a short row": late("44,n,1"),
    "a short row and a quoted comma": late('44,"a,b,c",1'),
    "a long row": late("44,n,1,2,3,4"),
    "a trailing comma": late("44,n,1,2,3,"),
    "decimal commas": SEMICOLONS,
    "late decimal commas": WHOLE_NUMBERS + "1;n;2,5;3;4\n",
    "a mark that only later rows settle": (
        WHOLE_NUMBERS + "1;n;2,125;3;4\n" + "1;n;2;3;4\n" * 40 + "1;n;2,5;3;4\n"
    ),
    "a point that later rows show to part thousands": (
        WHOLE_NUMBERS + "1;n;2.125;3;4\n" + "1;n;2;3;4\n" * 40 + "1;n;2,5;3;4\n"
    ).replace(";", "\t"),
    "two marks": WHOLE_NUMBERS + "1;n;2.5;3;4\n" + "1;n;2;3;4\n" * 40 + "1;n;2,5;3;4\n",
    "a header alone": PLAIN.splitlines()[0] + "\n",
}


@pytest.fixture(autouse=True)
def _in_small_pieces(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(delimited, "_LARGE_BLOCK", 150)
    monkeypatch.setattr(decoding, "BLOCK", 200)
    for module in (delimited, numbers):
        monkeypatch.setattr(module, "EVIDENCE_ROWS", 10)


def in_pieces(path):
    return wide.load(Path(path), ["id"], Reading(), lambda _: wide.Kept(["id", "note"], NAMES))


def at_once(path):
    return wide.matrix_of(reading.load(Path(path), ["id"], Reading()), NAMES)


def outcome(read, path):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        try:
            table, _, matrix = read(path)
        except InputError as error:
            return str(error)
    rows = [table.row(k) for k in range(len(table))]
    said = [str(each.message) for each in heard]
    return table.texts("id"), table.texts("note"), rows, repr(matrix.tolist()), said


@pytest.mark.parametrize("name", FILES)
def test_pieces_give_what_the_whole_does(name):
    Path("wide.csv").write_bytes(FILES[name].encode())
    assert outcome(in_pieces, "wide.csv") == outcome(at_once, "wide.csv")


def test_an_infinite_cell_is_named_by_its_row():
    Path("wide.csv").write_text(late("44,n,inf,2,3"))
    with pytest.raises(InputError, match=r"row 46, column rep1: .* is infinite"):
        in_pieces("wide.csv")


def test_standard_input_whose_decimal_mark_shows_late_is_refused(monkeypatch):
    text = FILES["a point that later rows show to part thousands"]
    monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=io.BytesIO(text.encode())))
    with pytest.raises(InputError, match="Set `decimal`"):
        in_pieces("-")


def test_another_encoding_in_a_late_piece():
    Path("wide.csv").write_bytes(late("44,Zürich,1,2,3").encode("cp1252"))
    assert outcome(in_pieces, "wide.csv") == outcome(at_once, "wide.csv")


@pytest.mark.parametrize("path", ["wide.csv", "wide.csv.gz", "wide.parquet", "wide.dta", "-"])
def test_every_format_gives_the_matrix(path, monkeypatch):
    Path("wide.csv").write_text(PLAIN)
    Path("wide.csv.gz").write_bytes(gzip.compress(SEMICOLONS.encode()))
    pl.DataFrame(COLUMNS).write_parquet("wide.parquet")
    write_labelled(COLUMNS, "wide.dta", {})
    monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=io.BytesIO(PLAIN.encode())))
    table, _, matrix = in_pieces(path)
    assert np.array_equal(matrix, MATRIX)
    assert table.frame.columns == ["id", "note"]


@pytest.mark.parametrize("guess", [0, 1, 11, 59, 60, 61, 500])
def test_the_matrix_grows_or_shrinks_to_its_rows(guess, monkeypatch):
    monkeypatch.setattr(wide, "_likely_rows", lambda _: guess)
    Path("wide.csv").write_text(PLAIN)
    assert np.array_equal(in_pieces("wide.csv").matrix, MATRIX)
