"""SAS, SPSS and Stata files are read as what was entered: decimals, dates, durations and text."""

import struct
from datetime import date, datetime, time
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import unequal as uq
from unequal.options.reading import Reading
from unequal.tables import reading, writing
from unequal.tables.short_numbers import Truncation

#: How Stata stores .a in a float and in a double.
FLOAT_A, DOUBLE_A = struct.pack("<I", 0x7F000800), struct.pack("<Q", 0x7FE0010000000000)


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(path, **version):
    return reading.load(Path(path), [], Reading(), **version)


def patch(path, old, new):
    content = Path(path).read_bytes()
    assert old in content
    Path(path).write_bytes(content.replace(old, new))


def stata(columns, version=118, **options):
    pd.DataFrame(columns).to_stata("t.dta", write_index=False, version=version, **options)
    return "t.dta"


def stata_floats():
    """Column q has .a in its second row, and the identifiers are too long to be typed decimals."""
    cells = {"r": [0.5, 1.3, 999.9], "q": [1.3, 77, np.nan], "id": [123456792, 123456800, 1]}
    path = stata({name: np.array(each, np.float32) for name, each in cells.items()})
    patch(path, struct.pack("<f", 77), FLOAT_A)
    return path


def test_a_stata_float_is_spelt_as_typed_and_is_a_size_as_stored():
    table = load(stata_floats())
    assert table.labels("r").names == ("0.5", "1.3", "999.9")
    assert table.texts("q") == ["1.3", ".a", ""]
    assert table.texts("id") == ["123456792", "123456800", "1"]
    assert table.numbers("r").tolist() == np.array([0.5, 1.3, 999.9], np.float32).tolist()
    assert load("t.dta", version=2).texts("r")[1] == "1.2999999523162842"


def test_read_table_gives_the_typed_decimals():
    frame = uq.read_table(stata_floats())
    assert frame.dtypes == [pl.Float64, pl.Float64, pl.Int64]
    assert frame.select("r", "q").rows() == [(0.5, 1.3), (1.3, None), (999.9, None)]
    pl.DataFrame({"a": [1.3], "b": [1.3]}).cast(pl.Float32).write_parquet("t.parquet")
    frame = uq.read_table("t.parquet", ["a"])
    assert (frame["a"].to_list(), frame["b"].dtype) == ([1.3], pl.Float32)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "xlsx"])
def test_a_stata_float_is_written_as_typed(suffix):
    path = Path(f"s.{suffix}")
    written = writing.encode_sample(load(stata_floats()), [], path)
    path.write_bytes(written.content)
    for table in (written.table, load(path)):
        assert table.numbers("r").tolist() == [0.5, 1.3, 999.9]
        assert table.texts("q") == ["1.3", ".a", ""]


def test_a_workbook_from_single_precision_is_known_by_the_cells_that_it_has():
    pl.DataFrame({"r": [1.3]}).cast(pl.Float32).write_parquet("t.parquet")
    written = writing.encode_sample(load("t.parquet"), [], Path("s.xlsx"))
    Path("s.xlsx").write_bytes(written.content)
    assert written.table.numbers("r").tolist() == load("s.xlsx").numbers("r").tolist() == [1.3]


def test_the_label_of_a_lettered_code_goes_by_its_spelling():
    pyreadstat.write_dta(
        pd.DataFrame({"q": [1, "a"]}),
        "t.dta",
        missing_user_values={"q": ["a"]},
        variable_value_labels={"q": {1: "Yes", "a": "Refused"}},
    )
    assert load("t.dta").value_labels == {"q": {"1": "Yes", ".a": "Refused"}}


def cut(values, width):
    """Drop the last bytes of doubles, as SAS does for a LENGTH under 8."""
    return [struct.unpack(">d", struct.pack(">d", x)[:width].ljust(8, b"\0"))[0] for x in values]


def short_xport(values, width):
    """Write a transport file of one column, and shorten its cells."""
    pyreadstat.write_xport(pd.DataFrame({"R": values}), "t.xpt", file_format_version=5)
    patch("t.xpt", struct.pack(">4h", 1, 0, 8, 1), struct.pack(">4h", 1, 0, width, 1))
    content = Path("t.xpt").read_bytes()
    start = content.index(b"OBS     HEADER") + 60
    cells = (content[start + 8 * row :][:width] for row in range(len(values)))
    Path("t.xpt").write_bytes(content[:start] + b"".join(cells).ljust(80))
    return "t.xpt"


@pytest.mark.parametrize("width", [4, 5, 6, 7])
@pytest.mark.parametrize("cut_before_transport", [True, False])
def test_a_short_number_of_sas_is_spelt_as_typed_and_is_a_size_as_stored(
    width, cut_before_transport
):
    typed = [1.3, -999.9, 0.007, 0.5, 12.0, 0.0, 15.99]
    path = short_xport(cut(typed, width) if cut_before_transport else typed, width)
    stored = pyreadstat.read_xport(path)[0]["R"].tolist()
    assert stored != typed
    table = load(path)
    assert table.texts("R") == ["1.3", "-999.9", "0.007", "0.5", "12", "0", "15.99"]
    assert table.numbers("R").tolist() == stored
    assert uq.read_table(path, ["R"])["R"].to_list() == typed
    assert writing.encode_sample(table, [], Path("s.csv")).content.split()[1] == b"1.3"


@pytest.mark.parametrize(("width", "digits"), [(3, 3), (4, 6), (5, 8), (6, 10), (7, 13)])
def test_every_decimal_that_a_short_number_can_hold_is_found_again(width, digits):
    rng = np.random.default_rng(width)
    whole, places = rng.integers(-(10**digits), 10**digits, 500), rng.integers(0, 9, 500)
    typed = [float(f"{number}e-{place}") for number, place in zip(whole, places, strict=True)]
    stored = np.array(cut(typed, width))
    assert Truncation.of(stored, width).typed(stored).tolist() == typed


def test_a_transport_file_of_several_data_sets_is_refused():
    content = Path(written("xpt", [1, 2], "F8.")).read_bytes()
    Path("t.xpt").write_bytes(content + content[240:])
    with pytest.raises(uq.InputError, match="several data sets"):
        uq.read_table("t.xpt")


def spss(columns, **options):
    pyreadstat.write_sav(pd.DataFrame(columns), "t.sav", **options)
    return "t.sav"


def test_the_declared_missing_texts_of_spss():
    path = spss({"t": ["a", "z", "Z", "DK"]}, missing_ranges={"t": ["Z", "DK"]})
    assert load(path).missing("t").tolist() == [False, False, True, True]
    assert uq.read_table(path)["t"].to_list() == ["a", "z", None, None]
    assert load(path, version=2).texts("t") == ["a", "z", "Z", "DK"]


@pytest.mark.parametrize(
    ("display", "meant"),
    [("ADATE10", date(2024, 2, 29)), ("DATETIME23.2", datetime(2024, 2, 29, 9, 30, 0, 250_000))],
)
def test_a_date_of_spss_with_a_missing_code(display, meant):
    seconds = (pd.Timestamp(meant).to_pydatetime() - datetime(1582, 10, 14)).total_seconds()
    path = spss({"d": [seconds, -9.0]}, variable_format={"d": display}, missing_ranges={"d": [-9]})
    assert uq.read_table(path)["d"].to_list() == [meant, None]
    assert writing.encode_sample(load(path), [], Path("s.csv")).table.texts("d") == [str(meant), ""]


@pytest.mark.parametrize("display", ["TIME8", "DTIME11", "TIME11.2"])
def test_a_duration_of_spss_is_its_seconds(display):
    path = spss(
        {"t": [90000, 3600, -9.0]}, variable_format={"t": display}, missing_ranges={"t": [-9]}
    )
    assert uq.read_table(path)["t"].to_list() == [90000, 3600, None]


def written(suffix, values, display):
    write = {
        "dta": pyreadstat.write_dta,
        "xpt": pyreadstat.write_xport,
        "sav": pyreadstat.write_sav,
    }
    frame = pd.DataFrame({"d": np.array(values, float), "k": range(len(values))})
    write[suffix](frame, f"t.{suffix}", variable_format={"d": display})
    return f"t.{suffix}"


@pytest.mark.parametrize(
    ("suffix", "display", "values", "meant"),
    [
        ("xpt", "TIME8.", [90000, 3600], [90000, 3600]),
        ("xpt", "HHMM5.", [90000, 3600], [90000, 3600]),
        ("xpt", "TOD8.", [90000, 3600], [datetime(1960, 1, 2, 1), datetime(1960, 1, 1, 1)]),
        ("dta", "%tcHH:MM", [9e7, 36e5], [datetime(1960, 1, 2, 1), datetime(1960, 1, 1, 1)]),
        ("dta", "%tdDD/NN/CCYY", [-1, 366], [date(1959, 12, 31), date(1961, 1, 1)]),
        ("dta", "%tm", [-1, 366], [-1, 366]),
    ],
)
def test_no_time_wraps_at_midnight(suffix, display, values, meant):
    assert uq.read_table(written(suffix, values, display))["d"].to_list() == meant


@pytest.mark.parametrize(
    ("suffix", "displays", "values"),
    [
        ("dta", "%td %d %tdD_m_Y %tdCCYY-NN-DD", [-400, 0, 23000]),
        ("dta", "%tc %tC", [-1500, 0, 2e12 + 125]),
        ("dta", "%tcHH:MM:SS %tcHH:MM", [0, 36e5 + 125, 86399e3]),
        ("xpt", "DATE9. MMDDYY10. YYMMDDN8. E8601DA. WEEKDATX.", [-400, 0, 23000]),
        ("xpt", "DATETIME20. E8601DT. DATEAMPM. B8601DN.", [-1.5, 0, 2e9 + 0.125]),
        ("sav", "DATE11 ADATE10 EDATE10 JDATE7 SDATE10", [86400 * 130000, 86400 * 161000]),
        ("sav", "DATETIME20 YMDHMS20", [86400 * 130000 + 1.5, 86400 * 161000 + 0.125]),
    ],
)
def test_dates_are_those_that_pyreadstat_makes(suffix, displays, values):
    """Its older versions know only some of the displays, and the one before then stands in."""
    theirs = None
    for display in displays.split():
        path = written(suffix, [*values, np.nan], display)
        ours, made = load(path).frame["d"], load(path, version=2).frame["d"]
        theirs = made if made.dtype.is_temporal() else theirs
        assert ours.dtype.is_temporal()
        assert (ours.dtype, ours.to_list()) == (theirs.dtype, theirs.to_list())


@pytest.mark.parametrize("display", ["TOD8.", "TIMEAMPM.", "E8601TM."])
def test_a_time_of_sas_keeps_its_fraction_of_a_second(display):
    times = load(written("xpt", [0, 3600.125, 86399, np.nan], display)).frame["d"]
    assert times.to_list() == [time(0), time(1, 0, 0, 125_000), time(23, 59, 59), None]


@pytest.mark.parametrize(
    ("display", "meant"),
    [
        ("%td", date(1962, 9, 27)),
        ("%tc", datetime(1960, 1, 1, 0, 0, 1)),
        ("%tcHH:MM", time(0, 0, 1)),
    ],
)
@pytest.mark.parametrize("only_codes", [False, True])
def test_a_date_of_stata_with_a_lettered_code(display, meant, only_codes):
    path = written("dta", [77 if only_codes else 1000, 77], display)
    patch(path, struct.pack("<d", 77), DOUBLE_A)
    assert uq.read_table(path).rows() == [(None if only_codes else meant, 0), (None, 1)]


def test_a_date_that_no_calendar_has_stays_a_number():
    with pytest.warns(uq.UnequalWarning, match="d has dates beyond the years"):
        frame = uq.read_table(written("dta", [1, 99999999], "%td"))
    assert frame["d"].to_list() == [1, 99999999]


def with_towns(kind, towns, label=b"ug"):
    """Write a file whose cells and whose variable's label have the very bytes given."""
    stand_ins = [chr(ord("J") + k) * len(town) for k, town in enumerate(towns)]
    if kind == "xpt":
        path = "t.xpt"
        pyreadstat.write_xport(pd.DataFrame({"town": stand_ins}), path, column_labels=["QQ"])
    else:
        path = stata({"town": stand_ins}, kind, variable_labels={"town": "QQ"})
    for old, new in zip([*stand_ins, "QQ"], [*towns, label], strict=True):
        patch(path, old.encode(), new)
    return path


@pytest.mark.parametrize("kind", ["xpt", 114, 117, 118])
def test_utf_8_is_read_without_a_word(kind):
    path = with_towns(kind, ["León".encode(), "Ávila".encode()])
    assert uq.read_table(path)["town"].to_list() == ["León", "Ávila"]


@pytest.mark.parametrize("kind", ["xpt", 114, 117, 118])
def test_windows_1252_is_read_with_a_note(kind):
    path = with_towns(kind, [b"Jos\xe9", b"5 \x80"])
    with pytest.warns(uq.UnequalWarning, match=r"read as Windows-1252.*`encoding`"):
        assert uq.read_table(path)["town"].to_list() == ["José", "5 €"]
    assert uq.read_table(path, encoding="cp1251")["town"].to_list() == ["Josй", "5 Ђ"]


@pytest.mark.parametrize("kind", ["xpt", 118])
def test_a_stray_byte_in_a_label_spoils_no_other_text(kind):
    path = with_towns(kind, ["León".encode()], label=b"\xb5g")
    with pytest.warns(uq.UnequalWarning, match="read as Windows-1252"):
        assert uq.read_table(path)["town"].to_list() == ["León"]


def test_value_labels_and_long_texts_of_stata_13():
    columns = {"town": pd.Categorical(["JJJJJ"]), "note": ["KKKKKK"]}
    path = stata(columns, 117, convert_strl=["note"])
    patch(path, b"JJJJJ", "León".encode())
    patch(path, b"KKKKKK", "Łódz".encode())
    table = load(path)
    assert (table.value_labels, table.texts("note")) == ({"town": {"0": "León"}}, ["Łódz"])
    assert load(path, version=2).value_labels == {"town": {"0": "LeÃ³n"}}


def test_text_in_no_likely_encoding_is_refused():
    with pytest.raises(uq.InputError, match=r"neither UTF-8 nor Windows-1252.*`encoding`"):
        uq.read_table(with_towns(117, [b"a\x81b"]))
    with pytest.raises(uq.InputError, match=r"cannot be read in utf-8.*Set `encoding`"):
        uq.read_table(with_towns(118, [b"Le\xf3n"]), encoding="utf-8")
    patch(stata({"note": ["KKKK"]}, 117, convert_strl=["note"]), b"KKKK", b"Le\xf3n")
    with pytest.raises(uq.InputError, match="strL"):
        uq.read_table("t.dta")
    patch(spss({"town": ["ZXrich"]}), b"ZXrich", b"Z\xfcrich")
    with pytest.raises(uq.InputError, match="Set `encoding`"):
        uq.read_table("t.sav")
