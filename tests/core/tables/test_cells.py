"""A cell keeps its type and its spelling from any frame to any sample file."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unequal as uq
from unequal.model.inputs.labels import as_labels, spell
from unequal.options.reading import Reading
from unequal.tables import reading, writing

OUTPUTS = ["csv", "tsv", "parquet", "xlsx"]


def load(path, **options):
    return reading.load(path, [], Reading(**options))


def text_file(tmp_path, text, **options):
    (tmp_path / "frame.csv").write_text(text, "utf-8")
    return load(tmp_path / "frame.csv", **options)


def sheet(tmp_path, rows, **options):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "frame.xlsx")
    return load(tmp_path / "frame.xlsx", **options)


def trip(tmp_path, table, suffix, labels=()):
    """Write a sample, and read it back with no record."""
    path = tmp_path / f"sample.{suffix}"
    added = [pl.Series("pi", np.full(len(table), 1 / 7)), pl.Series("w", np.full(len(table), 7.0))]
    written = writing.encode_sample(table, added, path, labels=labels)
    path.write_bytes(written.content)
    back = load(path, header_row=1)
    assert back.numbers("pi").tolist() == [1 / 7] * len(table)
    for name in table.frame.columns:
        assert back.texts(name) == written.table.texts(name)
    return back


TYPED = {
    "boolean": (pl.Series([True, False]), ["True", "False"]),
    "whole": (pl.Series([7.0, 1e17]), ["7", "100000000000000000"]),
    "float": (pl.Series([0.1 + 0.2, 2e-7]), ["0.30000000000000004", "2e-7"]),
    "small": (pl.Series([2e-5, 1e300]), ["0.00002", "1e+300"]),
    "single": (pl.Series([0.1, 1.125], dtype=pl.Float32), ["0.1", "1.125"]),
    "long": (pl.Series([123456789012345678, -3]), ["123456789012345678", "-3"]),
    "decimal": (pl.Series([Decimal("1.50"), Decimal("100.00")]), ["1.5", "100"]),
    "date": (pl.Series([date(2025, 1, 15), date(1850, 2, 1)]), ["2025-01-15", "1850-02-01"]),
    "stamp": (
        pl.Series([datetime(2025, 1, 15), datetime(2025, 1, 15, 9, 5, 1, 250000)]),
        ["2025-01-15", "2025-01-15 09:05:01.250000"],
    ),
    "nano": (
        pl.Series([1, 10**9]).cast(pl.Datetime("ns")),
        ["1970-01-01 00:00:00.000000001", "1970-01-01 00:00:01.000000000"],
    ),
    "zoned": (
        pl.Series([datetime(2025, 1, 1, tzinfo=UTC), datetime(2025, 1, 1, 9, tzinfo=UTC)]),
        ["2025-01-01 00:00:00+00:00", "2025-01-01 09:00:00+00:00"],
    ),
    "time": (pl.Series([time(), time(9, 5, 1, 7)]), ["00:00:00", "09:05:01.000007"]),
    "span": (pl.Series([timedelta(hours=2), timedelta(1)]), ["2:00:00", "1 day, 0:00:00"]),
    "category": (pl.Series(["b", "007"], dtype=pl.Categorical), ["b", "007"]),
    "enum": (pl.Series(["lo", "hi"], dtype=pl.Enum(["lo", "hi"])), ["lo", "hi"]),
    "text": (pl.Series(["00123", "1.10"]), ["00123", "1.10"]),
}


@pytest.mark.slow
@pytest.mark.parametrize("first", OUTPUTS)
@pytest.mark.parametrize("second", OUTPUTS)
def test_one_spelling_in_every_format(tmp_path, first, second):
    frame = pl.DataFrame({name: column for name, (column, _) in TYPED.items()})
    frame.write_parquet(tmp_path / "frame.parquet")
    table = load(tmp_path / "frame.parquet")
    once = trip(tmp_path, table, first)
    twice = trip(tmp_path, once, second)
    for name, (_, expected) in TYPED.items():
        for each in (table, once, twice):
            labels = each.labels(name)
            assert each.texts(name) == [labels.names[k] for k in labels.codes] == expected
            assert labels.names == table.labels(name).names


def test_python_values_are_spelt_as_cells_are():
    assert as_labels("by", np.array([0.1, 2], np.float32)).names == ("0.1", "2")
    assert as_labels("by", np.array(["2025-01-15"], "datetime64[ns]")).names == ("2025-01-15",)
    assert as_labels("by", np.array([True, False])).names == ("False", "True")
    assert [spell(each) for each in (Decimal("2.00"), np.datetime64("NaT"), " 2.0")] == [
        "2",
        "",
        "2",
    ]
    # The order that seeds were drawn in: 1e-05 counts as text, after the numbers.
    assert as_labels("strata", [1e-5, 0.5]).codes.tolist() == [1, 0]


@pytest.mark.parametrize("suffix", OUTPUTS)
def test_numbers_beside_text_with_a_decimal_comma(tmp_path, suffix):
    rows = [[1.125, "12,5", "1,5", 1.125], [2.125, "3,5", 2.125, "NA"], [3.0, "4", 3.375, 2.375]]
    table = sheet(tmp_path, [["y", "note", "mixed", "gaps"], *rows])
    for each in (table, back := trip(tmp_path, table, suffix)):
        assert each.numbers("y").tolist() == [1.125, 2.125, 3]
        assert each.numbers("note").tolist() == [12.5, 3.5, 4]
        assert each.numbers("mixed").tolist() == [1.5, 2.125, 3.375]
        np.testing.assert_array_equal(each.numbers("gaps", missing=True), [1.125, np.nan, 2.375])
    assert back.texts("note") == ["12,5", "3,5", "4"]


@pytest.mark.parametrize("suffix", OUTPUTS)
def test_a_sample_of_a_frame_with_decimal_commas(tmp_path, suffix):
    text = "id;code;y;big;cost\n1.234;00123;1,121;1.125;1,250 €\n1.235;1.10;2,5;2.375;2,5 €\n"
    table = text_file(tmp_path, text, decimal=",")
    back = trip(tmp_path, table.take(np.array([0])), suffix, labels=["ID"])
    assert [back.numbers(name)[0] for name in ("y", "big", "cost")] == [1.121, 1125, 1.25]
    assert back.texts("id") + back.texts("code") == ["1.234", "00123"]


@pytest.mark.parametrize("suffix", OUTPUTS)
def test_rows_that_were_not_drawn_still_settle_the_mark(tmp_path, suffix):
    table = text_file(tmp_path, "a;b\n1,121;1,121\n2,5;1,000.5\n")
    back = trip(tmp_path, table.take(np.array([0])), suffix)
    assert (back.numbers("a")[0], back.numbers("b")[0]) == (1.121, 1121)


def test_a_column_that_reads_in_two_ways_is_copied_with_a_warning(tmp_path):
    table = text_file(tmp_path, "id;y\na;1,121\nb;2,345\n")
    with pytest.warns(uq.UnequalWarning, match="marks in y may part thousands"):
        written = writing.encode_sample(table, [], tmp_path / "s.csv")
    assert written.content == b'id,y\na,"1,121"\nb,"2,345"\n'
    with pytest.raises(uq.InputError, match="ambiguous"):
        written.table.numbers("y")


def test_a_sheet_keeps_its_types(tmp_path):
    rows = [
        ["day", "flag", "y", "any", "digits"],
        [datetime(2025, 1, 15), True, 1.5, time(9, 30), "12"],
        ["NA", "NA", "NA", False, "13"],
        [datetime(2025, 2, 1, 8, 30), False, 2, 7, "14"],
    ]
    trip(tmp_path, sheet(tmp_path, rows).take(np.array([2, 0, 1])), "xlsx")
    found = [row[:5] for row in openpyxl.load_workbook(tmp_path / "sample.xlsx").active.values]
    assert list(map(repr, found)) == [repr(tuple(rows[k])) for k in (0, 3, 1, 2)]


def test_plain_numbers_of_a_text_file_are_numbers_in_a_sheet(tmp_path):
    trip(tmp_path, text_file(tmp_path, "y,code\n1.5,1.10\nNA,2\n"), "xlsx")
    found = [row[:2] for row in openpyxl.load_workbook(tmp_path / "sample.xlsx").active.values]
    assert found[1:] == [(1.5, "1.10"), ("NA", "2")]


CELLS = st.sampled_from(
    [1.125, 2, 0.5, 1234.567, True, None, "NA", "1,5", "1,121", "1.121", "1.234,5", "$3", "7", "x"]
)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
@settings(max_examples=120)
@given(
    st.lists(st.lists(CELLS, min_size=3, max_size=3), min_size=1, max_size=2),
    st.sampled_from([None, ".", ","]),
    st.sampled_from(OUTPUTS),
)
def test_what_read_as_numbers_reads_as_the_same_numbers(tmp_path, rows, decimal, suffix):
    cells = [["id", *"abc"], *([k, *row] for k, row in enumerate(rows))]
    table = sheet(tmp_path, cells, decimal=decimal)
    back = trip(tmp_path, table, suffix)
    for name in "abc":
        try:
            expected = table.numbers(name, missing=True)
        except uq.InputError:
            assert back.texts(name) == table.texts(name)
        else:
            np.testing.assert_array_equal(back.numbers(name, missing=True), expected)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["$404.02", "(2,014.77)", "8"], [404.02, -2014.77, 8]),
        (["-$5", "$-6", "($1,000.00)", "$(7)"], [-5, -6, -1000, -7]),
        (["1.234,50 €", "-3,00\u00a0€", "(2,50 €)", "4,25-"], [1234.5, -3, -2.5, -4.25]),
        (["CHF 1'234.50", "12 chf"], [1234.5, 12]),
        (["R$ 1.234,50", "R$ 2,00"], [1234.5, 2]),
    ],
)
def test_amounts(tmp_path, cells, expected):
    table = text_file(tmp_path, "\n".join(["k|y", *(f"a|{cell}" for cell in cells)]), header_row=1)
    assert table.numbers("y").tolist() == table.sort_key("y").tolist() == expected


@pytest.mark.parametrize(
    ("cell", "message"),
    [("€2", r"row 3, column y: '€2' is not in \$"), ("C$2", r"not in \$")]
    + [(cell, "not a number") for cell in ("$2€", "(-2)", "(2", "2$3", "$", "2%", "-$-2")],
)
def test_what_is_no_amount(tmp_path, cell, message):
    with pytest.raises(uq.InputError, match=message):
        text_file(tmp_path, f"k,y\na,$1\nb,{cell}\n").numbers("y")
