"""Tables as people save them, and damaged files of every kind that we read."""

import gzip
import json
from contextlib import suppress
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unequal as uq
from helpers.oracles import DATA
from unequal.options.reading import Reading
from unequal.tables import decoding, delimited, reading

pytestmark = pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
CLEAN = "id,name,size\n00123,Zürich,1234.5\n123456789012345678,=1+1,2\n7,Genève,30.25\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FRAME = pd.DataFrame(
    {
        "id": ["00123", "123456789012345678", "7"],
        "name": ["Zürich", "=1+1", "Genève"],
        "size": [1234.5, 2, 30.25],
    }
)
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decimal commas": EUROPEAN.encode(),
    "dots in thousands": EUROPEAN.replace("1234,5", "1.234,5").encode(),
    "commas in thousands": CLEAN.replace("1234.5", '"1,234.5"').encode(),
    "spaces in thousands": EUROPEAN.replace("1234,5", "1\u00a0234,5").encode(),
    "title and blanks": ("Firms, 2024,,\n\n" + CLEAN.replace("\n7", "\n,,\n\n7") + "\n").encode(),
    "case and spaces": CLEAN.replace("size", " SIZE ").replace(",2\n", ", 2 \n").encode(),
    "carriage returns": CLEAN.replace("\n", "\r").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
}


def read(tmp_path, content, **options):
    (path := tmp_path / "t.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return uq.read_table(path, ["size"], **options)


@pytest.mark.parametrize("form", SAVED)
def test_text_as_saved(tmp_path, form):
    assert read(tmp_path, SAVED[form]).to_dict(as_series=False) == FRAME.to_dict("list")


def write_workbook(frame, path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in [["A title"], [], list(frame), *frame.to_numpy().tolist()]:
        sheet.append(row)
    sheet["B5"].data_type = "s"
    book.save(path)


WRITERS = {
    "parquet": lambda frame, path: pl.DataFrame(frame.to_dict("list")).write_parquet(path),
    "xlsx": write_workbook,
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_typed_formats(tmp_path, suffix):
    WRITERS[suffix](FRAME, str(path := tmp_path / f"t.{suffix}"))
    assert uq.read_table(path, ["size"]).to_dict(as_series=False) == FRAME.to_dict("list")
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(uq.InputError):
        uq.read_table(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;size\n1;1.234\n2;12\n", "row 2, column size: '1.234' is ambiguous.*`decimal`"),
        ("Title\n\nid,size\n1,2\n\n2,many\n", "row 6, column size: 'many' is not a number"),
        ("id;size\n1;1,5\n2;2,5\n3;1.5\n", "row 4.*decimal mark"),
        ("id,size\n1,2\n2,3,5\n", "row 3, has 3 cells"),
        ('id,size\n"1,2\n2,3\n', "quote"),
        ("size,size\n1,2\n", "two columns"),
        ("id,sise\n1,2\n", "Did you mean 'sise'"),
    ],
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(uq.InputError, match=message):
        read(tmp_path, content)


def test_quotes_and_line_breaks_across_blocks(tmp_path, monkeypatch):
    text = "name,size\n" + '"two\nlines",1\n5" pipe,2\nbolt 3",3\n' * 30
    assert read(tmp_path, text)["size"].to_list() == [1, 2, 3] * 30
    monkeypatch.setattr(decoding, "BLOCK", 50)
    assert read(tmp_path, text, encoding="utf-8")["size"].to_list() == [1, 2, 3] * 30


def test_cells_come_out_as_they_went_in(cli):
    Path("t.csv").write_text(CLEAN, "utf-8")
    cli("draw t.csv --size size --id id -n 3 -o s.xlsx")
    cells = list(openpyxl.load_workbook("s.xlsx").active.iter_rows(min_row=2))
    assert [[cell.value for cell in row[:3]] for row in cells] == FRAME.to_numpy().tolist()
    assert cells[1][1].data_type == "s"
    assert "formula" in cli("draw t.csv --size size -n 3 -o u.csv").err
    assert pl.read_csv("u.csv", infer_schema=False)[:, :3].write_csv() == CLEAN
    cli("estimate u.csv --y size --by name -o table.csv")
    assert "'=1+1" in Path("table.csv").read_text("utf-8")


def test_a_sample_remembers_its_frames_decimal_mark(cli):
    Path("t.csv").write_text("size;y\n1,5;1.200\n2,5;3.400\n")
    cli("draw t.csv --size size -n 2 -o s.csv")
    assert cli("estimate s.csv --y y --json").rows[0]["value"] == 4600


def damaged(originals):
    pieces = st.binary(max_size=3) | st.sampled_from(
        [b'"', b"\n", b",", b";", b"\r", b"1e999", b"-", b"[", b"="]
    )

    def splice(data, edits):
        for at, gone, new in edits:
            data = data[: at % len(data)] + new + data[at % len(data) + gone :] or b" "
        return data

    edits = st.lists(
        st.tuples(st.integers(0, 5000), st.integers(0, 6), pieces), min_size=1, max_size=4
    )
    return st.builds(splice, st.sampled_from(originals), edits)


@pytest.mark.slow
@settings(max_examples=500)
@given(damaged(list(SAVED.values())))
def test_fuzzed_tables(tmp_path, content):
    with suppress(uq.UnequalError):
        assert read(tmp_path, content)["size"].dtype == pl.Float64


@pytest.mark.slow
@settings(max_examples=300)
@given(damaged([(DATA / "v1" / "pipeline.toml").read_bytes()]))
def test_fuzzed_pipelines(cli, content):
    Path("p.toml").write_bytes(content)
    with suppress(uq.UnequalError):
        assert isinstance(uq.run("p.toml", force=True), list)


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=4)
    | st.sampled_from(["chao", "REG", "poisson"]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=3,
)


@pytest.mark.slow
@settings(max_examples=400)
@given(st.sampled_from(["wave", "streamed"]), st.data())
def test_fuzzed_records(cli, name, data):
    node = record = json.loads((DATA / "v1" / f"{name}.design.json").read_text())
    while isinstance(node, dict | list) and node:
        parent, key = (
            node,
            data.draw(st.sampled_from(list(node if isinstance(node, dict) else range(len(node))))),
        )
        node = parent[key] if data.draw(st.integers(0, 3)) else None
    parent[key] = data.draw(JSON)
    Path("r.json").write_text(json.dumps(record))
    path = DATA / "v1" / f"{name}.csv"
    with suppress(uq.UnequalError):
        sample, rows = uq.open_sample(path, ["RMT85"], record="r.json")
        assert sample.total(rows["RMT85"]).value > 0
    with suppress(uq.UnequalError):
        assert uq.replay(path, record="r.json", frame="frame.csv").n == record["n"]


def test_points_taken_for_thousands_on_another_columns_word_are_announced(cli):
    Path("t.tsv").write_text("y\tnote\n123.125\t3,5\n124.125\t4,5\n")
    assert "points in y are read as thousands" in cli("draw t.tsv --sampler srs -n 2 -o s.csv").err
    assert not cli("draw t.tsv --sampler srs -n 2 -o u.csv --decimal .").err
    assert cli("estimate u.csv --y y --json").rows[0]["value"] == 247.25


def test_a_row_of_totals_is_refused_without_a_size_too(cli):
    Path("t.csv").write_text("name,y\na,1\nb,2\nc,4\nTotal,7\n")
    assert "row of totals" in cli("draw t.csv --sampler srs -n 2 -o s.csv", 2).err
    Path("t.csv").write_text("name,y\na,1\nb,2\nc,4\nTotal Oil,8\n")
    cli("draw t.csv --sampler srs -n 2 -o s.csv")


@pytest.mark.parametrize("start", ["x^a", "x\x01", "x\u0686", "x\x9c", "(\xb5/\xfd", "\x1f\x8b"])
@pytest.mark.parametrize("header", ["k", "x^k"])
def test_a_row_that_begins_as_compressed_data_does(tmp_path, monkeypatch, start, header):
    """Every row begins so, and so does every block, whichever way the file is read."""
    monkeypatch.setattr(decoding, "BLOCK", 64)
    monkeypatch.setattr(delimited, "_LARGE_BLOCK", 64)
    monkeypatch.setattr(delimited, "EVIDENCE_ROWS", 2)
    rows = [(f"{start}{k}", str(k)) for k in range(30)]
    path = tmp_path / "t.csv"
    path.write_text("".join(f"{k},{y}\n" for k, y in [(header, "y"), *rows]), "utf-8")
    for way in ({"whole": True}, {}, {"numeric": lambda _: []}):
        table = reading.joined(list(reading.chunks(path, [], Reading(), **way)))
        assert (table.frame.columns, table.frame.rows()) == ([header, "y"], rows)


@pytest.mark.parametrize("magic", [b"\x1f\x8b", b"x\x9c", b"x\xda", b"(\xb5/\xfd"])
def test_such_a_row_in_another_encoding_is_left_to_the_careful_reader(tmp_path, monkeypatch, magic):
    monkeypatch.setattr(delimited, "_HEAD", 12)
    monkeypatch.setattr(delimited, "EVIDENCE_ROWS", 3)
    (tmp_path / "t.csv").write_bytes(b"k,y\na,1\nb,2\nc,3\n" + magic + b",4\n")
    with pytest.raises(delimited.IrregularError):
        list(reading.chunks(tmp_path / "t.csv", [], Reading(), numeric=lambda _: []))
