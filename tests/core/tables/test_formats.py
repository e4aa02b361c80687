"""Headers, sheets and missing codes, as they are read today and as version 1 records read them.

data/errors.xls was written by xlwt. Its hidden sheet is Old, and its sheet Data has ERRORS' cells;
#DIV/0! is a constant there, and #REF! the stored result of a formula.
"""

import csv
import doctest
import json
import zipfile
from datetime import date, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import unequal as uq
from unequal.options.reading import Reading
from unequal.tables import reading, writing
from unequal.tables.table import VERSION

HERE = Path(__file__).parent / "data"
ERRORS = [["id", "size"], ["a", 1.125], ["b", "#DIV/0!"], ["c", "1,5"], ["d", "#REF!"]]


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(path, wanted=(), version=VERSION, **options):
    return reading.load(Path(path), wanted, Reading(**options), version=version)


def workbook(path, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def open_document(path):
    """Write ERRORS, after a hidden sheet, as LibreOffice does."""

    def cell(value):
        kind = "error" if str(value).startswith("#") else "string"
        stored = f'office:value-type="string" calcext:value-type="{kind}"'
        if kind == "error":
            stored += ' office:string-value=""'
        if isinstance(value, float):
            stored = f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {stored}><text:p>{value}</text:p></table:table-cell>"

    def table(name, rows):
        body = "".join(f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in rows)
        return f'<table:table table:name="{name}" table:style-name="{name}">{body}</table:table>'

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces} xmlns:calcext="urn:org:documentfoundation:names:'
            'experimental:calc:xmlns:calcext:1.0"><office:automatic-styles><style:style '
            'style:name="Old" style:family="table"><style:table-properties table:display="false"/>'
            "</style:style></office:automatic-styles><office:body><office:spreadsheet>"
            f"{table('Old', [['id', 'size'], [9.0, 9.0]])}{table('Data', ERRORS)}"
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


WORKBOOKS = {
    "xlsx": lambda: workbook("t.xlsx", ["Old"], Old=[["id", "size"], [9, 9]], Data=ERRORS),
    "xls": lambda: HERE / "errors.xls",
    "ods": lambda: open_document("t.ods"),
}


@pytest.mark.parametrize("suffix", WORKBOOKS)
def test_hidden_sheets_and_error_cells(suffix):
    path = WORKBOOKS[suffix]()
    with pytest.warns(uq.UnequalWarning, match=r"sheet 'Data' is read.*Old \(hidden\)"):
        table = load(path, ["size"])
    assert table.values("size") == [row[1] for row in ERRORS[1:]]
    with pytest.raises(uq.InputError, match="row 3, column size: '#DIV/0!' is not a number"):
        table.numbers("size", missing=True)
    assert table.take(np.array([2, 0])).numbers("size").tolist() == [1.5, 1.125]
    assert load(path, sheet="Old").texts("id") == ["9"]


def test_a_row_of_errors_is_a_row_and_not_available_is_missing():
    table = load(workbook("t.xlsx", Data=[["a", "b"], [1, "#N/A"], ["#REF!", "#REF!"]]))
    assert table.texts("a") == ["1", "#REF!"]
    assert table.missing("b").tolist() == [True, False]


def saved(rows, suffix):
    if suffix == "xlsx":
        return workbook("t.xlsx", Data=rows)
    with Path("t.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return "t.csv"


UNITS = [[f"r{k % 2}", f"u{k}", k + 1, 2 * k] for k in range(10)]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("top", "names"),
    [
        ([["", "", "size", "y"]], ["column_1", "column_2", "size", "y"]),
        ([["Firms"], ["", "", "", "y"]], ["column_1", "column_2", "column_3", "y"]),
        ([["", "", "2024", "2025"], ["region", "id", "size", "y"]], ["region", "id", "size", "y"]),
        ([["region", "id", "2024", "2025"]], ["region", "id", "2024", "2025"]),
    ],
)
def test_no_unit_becomes_the_header(suffix, top, names):
    table = load(saved(top + UNITS, suffix))
    assert (table.frame.columns, len(table)) == (names, 10)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("a;y\n1,5;2,5\n3,5;4,5\n", [2.5, 4.5]), ("y\n1,5\n2,5\n", [1.5, 2.5])],
)
def test_decimal_commas_do_not_part_cells(text, expected):
    Path("t.csv").write_text(text)
    assert load("t.csv").numbers("y").tolist() == expected


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "top",
    [
        [["region", "id", "size", "y"], ["", "", "(kEUR)", "persons"]],
        [["region", "id", "size", "y"], ["", "", "-", "%"]],
        [["where", "who", "money", "staff"], ["region", "id", "size", "y"]],
        [["region", "id", "sales", ""], ["", "", 2024, 2025]],
    ],
)
def test_a_header_of_two_rows_is_asked_about(suffix, top):
    path = saved(top + UNITS, suffix)
    with pytest.raises(uq.InputError, match=r"row 2.*two rows.*`header_row`: to 2"):
        load(path)
    assert (len(load(path, header_row=2)), len(load(path, header_row=1))) == (10, 11)


@pytest.mark.parametrize("first", [["a", "", ""], ["a", "NA", "-"], ["a", "refused", 3]])
def test_a_first_unit_without_answers_is_a_unit(first):
    assert len(load(saved([["id", "x", "y"], first, *(row[1:] for row in UNITS)], "csv"))) == 11


@pytest.mark.parametrize("cell", ["x" * 140_000, "x,\n" * 100_000], ids=["one line", "many"])
def test_a_very_long_cell(cell):
    before = csv.field_size_limit()
    Path("t.csv").write_text(f'note,y\n"{cell}",1\n"two\nlines",2\n')
    assert uq.read_table("t.csv", ["y"]).rows() == [(cell, 1), ("two\nlines", 2)]
    assert csv.field_size_limit() == before


def spss(path="t.sav"):
    frame = pd.DataFrame({"q": [1, 8, 9, 2.5], "income": [-1, 99, 98, 5]})
    codes = {"q": [8, 9], "income": [{"lo": -np.inf, "hi": -1}, 98]}
    pyreadstat.write_sav(frame, path, missing_ranges=codes, compress=path.endswith("zsav"))
    return path


def stata():
    frame = pd.DataFrame({"q": [1.0, "a", "b", 2.125], "r": [3, "b", "a", 4]})
    pyreadstat.write_dta(frame, "t.dta", missing_user_values={"q": ["a", "b"], "r": ["a", "b"]})
    return "t.dta"


@pytest.mark.parametrize("path", ["t.sav", "t.zsav"])
def test_missing_codes_of_spss(path):
    table = load(spss(path))
    assert uq.read_table(path, ["q", "income"]).rows() == [
        (1, None),
        (None, 99),
        (None, None),
        (2.5, 5),
    ]
    assert uq.read_table(path)["q"].to_list() == [1, None, None, 2.5]
    assert table.missing("q").tolist() == [False, True, True, False]
    with pytest.warns(uq.UnequalWarning, match="missing codes in q, income"):
        written = writing.encode_sample(table, [], Path("s.csv"))
    assert written.content == b"q,income\n1,-1\n8,99\n9,98\n2.5,5\n"
    np.testing.assert_array_equal(
        written.table.numbers("q", missing=True), [1, np.nan, np.nan, 2.5]
    )


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_missing_codes_of_stata(suffix):
    table, path = load(stata()), Path(f"s.{suffix}")
    path.write_bytes(writing.encode_sample(table, [], path).content)
    for each in (table, load(path)):
        assert each.texts("q") == ["1", ".a", ".b", "2.125"]
        assert each.missing("r").tolist() == [False, True, True, False]
        np.testing.assert_array_equal(each.numbers("q", missing=True), [1, np.nan, np.nan, 2.125])


def test_a_data_frame_has_nulls_for_lettered_codes():
    assert uq.read_table(stata()).rows() == [(1, 3), (None, None), (None, None), (2.125, 4)]
    pyreadstat.write_dta(
        pd.DataFrame({"q": [1, "a"], "t": ["a", "b"]}), "t.dta", missing_user_values={"q": ["a"]}
    )
    assert uq.read_table("t.dta").rows() == [(1, "a"), (None, "b")]


def test_no_row_is_lost_where_codes_cannot_be_seen():
    pyreadstat.write_xport(pd.DataFrame({"q": [1, np.nan, 2]}), "t.xpt")
    assert load("t.xpt").texts("q") == ["1", "", "2"]


@pytest.mark.parametrize("name", ["latin-1", "latin_1", "ISO-8859-1", "cp1252"])
def test_the_encoding_of_a_statistical_file(name):
    pyreadstat.write_sav(pd.DataFrame({"town": ["ZXrich"]}), "t.sav")
    Path("t.sav").write_bytes(Path("t.sav").read_bytes().replace(b"ZXrich", b"Z\xfcrich"))
    assert load("t.sav", encoding=name).texts("town") == ["Zürich"]


def test_a_portable_file_has_its_own_encoding():
    pyreadstat.write_por(pd.DataFrame({"Q": [1.5, 2], "T": ["a", "b"]}), "t.por")
    with pytest.warns(uq.UnequalWarning, match="`encoding` is not used"):
        assert uq.read_table("t.por", encoding="latin-1").rows() == [(1.5, "a"), (2, "b")]


def test_the_example_of_read_table():
    test = doctest.DocTestParser().get_doctest(uq.read_table.__doc__, {"uq": uq}, "", None, 0)
    assert tuple(doctest.DocTestRunner().run(test)) == (0, 4)


def typed_parquet():
    stamps = [datetime(2025, 1, 2), datetime(2025, 1, 1, 8)]
    cells = {"flag": [True, False], "at": stamps, "x": [2e-7, 1e17]}
    single = pl.Series("single", [0.1, 2], pl.Float32)
    level = pl.Series("level", ["lo", "hi"], pl.Enum(["lo", "hi"]))
    pl.DataFrame(cells).with_columns(single, level).write_parquet("t.parquet")
    return "t.parquet"


def typed_statistical():
    cells = {"day": [date(2025, 1, 2), None], "at": [datetime(2025, 1, 2), None], "t": ["", "a"]}
    pyreadstat.write_sav(pd.DataFrame({**cells, "none": [np.nan] * 2}), "t.sav")
    return "t.sav"


MIXED = [
    ["y", "flag", "day"],
    ["1,5", True, date(2025, 1, 2)],
    [2.125, False, datetime(2025, 1, 1, 8)],
]
#: Each makes a file, and gives the names wanted and the options.
READ_DIFFERENTLY = {
    "hidden sheet": lambda: (
        workbook("t.xlsx", ["Old"], Data=[["id"], [1]], Old=[["id", "size"], [9, 9]]),
        ["id", "size"],
        {},
    ),
    "unnamed columns": lambda: (saved([["", "", "size", "y"], *UNITS[:3]], "csv"), [], {}),
    "unnamed columns in a sheet": lambda: (saved([["", "", "x", "y"], *UNITS[:3]], "xlsx"), [], {}),
    "two rows": lambda: (saved([list("abcd"), list("efgh"), *UNITS[:3]], "csv"), [], {}),
    "two rows in a sheet": lambda: (
        saved([list("abcd"), list("efgh"), *UNITS[:3]], "xlsx"),
        [],
        {},
    ),
    "dates and amounts": lambda: (
        saved([["day", "cost"], ["2/15/2025", "$9"], ["10/15/2025", "$10"]], "csv"),
        ["day"],
        {},
    ),
    "mixed": lambda: (saved(MIXED, "xlsx"), ["y"], {}),
    "mixed, with a mark": lambda: (saved(MIXED, "xlsx"), ["y"], {"decimal": ","}),
    "errors": lambda: (saved([*ERRORS, ["#REF!", "#REF!"]], "xlsx"), [], {}),
    "spss": lambda: (spss(), [], {}),
    "stata": lambda: (stata(), [], {}),
    "dates of spss": lambda: (typed_statistical(), [], {}),
    "parquet": lambda: (typed_parquet(), [], {}),
}


def all_that_is_read(table):
    """Give what a record's checksums and digests are taken of; None where it is refused."""

    def attempt(read, name):
        try:
            return json.loads(json.dumps(read(name)).replace("NaN", "null"))
        except uq.InputError:
            return None

    readers = {
        "texts": table.texts,
        "labels": lambda name: [table.labels(name).names, table.labels(name).codes.tolist()],
        "numbers": lambda name: table.numbers(name, missing=True).tolist(),
        "order": lambda name: table.sort_key(name).tolist(),
        "digested": lambda name: (
            (kind := table.frame[name].dtype).is_numeric() or kind == pl.String
        ),
    }
    names = table.frame.columns
    return {f"{name} {way}": attempt(read, name) for name in names for way, read in readers.items()}


@pytest.mark.parametrize("case", READ_DIFFERENTLY)
def test_version_1_reads_as_release_0_1_0_did(case):
    """data/version_1.json holds `all_that_is_read` for each case, under that release."""
    released = json.loads((HERE / "version_1.json").read_text())[case]
    path, wanted, options = READ_DIFFERENTLY[case]()
    found = all_that_is_read(load(path, wanted, version=1, **options))
    assert list(found) == list(released)
    read_then = {key: value for key, value in released.items() if value is not None}
    assert {key: found[key] for key in read_then} == read_then
