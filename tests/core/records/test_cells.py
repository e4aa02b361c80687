"""Cells compared by value, and the digests that are made of them."""

import hashlib
from decimal import ROUND_DOWN, Context, Decimal
from types import SimpleNamespace as Stub

import numpy as np
import polars as pl
import pytest

from unequal.model.inputs.labels import spell
from unequal.records.format import cell_values, digests
from unequal.tables.table import Table


def table(**columns):
    return Table(pl.DataFrame(columns), "s.csv", 2)


def by_value(texts):
    return [each.to_list() for each in cell_values.column_readings(table(x=texts), "x")]


def saved_again(values):
    return [each.to_list() for each in cell_values.as_saved_again(pl.Series(values))]


def short_fraction(value):
    return cell_values.short_fractions(pl.Series([value])).item()


def test_values():
    spelt = {"00012": "12", "-0.0": "0", "1.50E2": "150", "TRUE": "1", "false": "0", "NA": ""}
    spelt |= {"Oslo": "Oslo", "1-x": "1-x"}
    assert {text: cell_values.value_of(text) for text in spelt} == spelt
    assert cell_values.readings(["01", "x"]) == [["1", "x"]]
    early, middle, late = map(cell_values.value_of, ["2025-01-02", "2025-01-15", "2025-02-01"])
    assert len({early, middle, late}) == 3
    assert cell_values.readings(["15/1/2025"]) == [[middle]]
    assert cell_values.readings(["1/2/2025"]) == [[early], [late]]


def test_columns_by_value():
    texts = ["9007199254740993", "1e20", "1e-7", "-0", "2.0", ""]
    values = ["9007199254740993", "1" + "0" * 20, "0.0000001", "0", "2", ""]
    assert by_value(texts) == [values]
    assert by_value(["a", "02"]) == [["a", "2"]]
    assert by_value(["1,5", ""]) == [["1.5", ""]]


def test_only_long_fractions_are_shortened():
    assert short_fraction("0.30000000000000004") == "0.3"
    assert short_fraction("1.234567890123456") == "1.23456789012346"
    for kept in ("12345678901234567", "a long name with a dot.", "1.0000000000000"):
        assert short_fraction(kept) == kept


def test_as_saved_again():
    assert saved_again(["12345678901", "x" * 12]) == [["12345678901", "x" * 12]]
    assert saved_again(["123456789012"])[-1] == ["123457000000"]
    assert saved_again(["0.1234567891"])[-1] == ["0.1234567891"]
    ways = [["12345678901234" + end] for end in ("5678", "5680", "5700", "6000", "5000")]
    assert saved_again(ways[0]) == [*ways, ["123457" + "0" * 12]]


def test_digests_of_rows():
    rows = table(a=["01"], b=["x"], nested=[[1]])
    assert digests.present(rows, ["a", "gone", "nested"]) == ["a"]
    assert digests.of_rows(rows, ["a", "b"]) == [hashlib.sha256(b"1\x1fx").hexdigest()[:16]]
    assert digests.of_rows(rows, []) == [hashlib.sha256().hexdigest()[:16]]


@pytest.mark.parametrize(
    ("b", "moved"), [([3, 4], False), ([4, 3], True), ([5, 3], False)], ids=str
)
def test_shuffled(b, moved):
    assert digests.shuffled(table(a=[1, 2], b=b), table(a=[1, 2], b=[3, 4]), "ab") is moved


@pytest.mark.parametrize(
    ("a", "strata", "same"),
    [("wxyy", None, True), ("xxy", None, True), ("xxyy", None, False), ("wxyz", "a", False)],
)
def test_unchanged_columns_must_tell_most_rows_apart(a, strata, same):
    _, kept = digests.of(table(a=list(a), b=[1] * len(a)), "ab")
    record = Stub(column_digests=kept, design=Stub(strata=strata))
    assert digests.compare(table(a=list(a[::-1]), b=[2] * len(a)), record) == (["b"], same)


def plain(number):
    return f"{Decimal(number).normalize(Context(99)):f}"


def test_numbers_are_shortened_as_one_at_a_time():
    rng = np.random.default_rng(1)
    doubles = (rng.normal(size=500) * 10.0 ** rng.integers(-25, 25, 500)).tolist()
    (values,) = by_value(doubles)
    assert [v for v, x in zip(values, doubles, strict=True) if abs(x) < 2**53] == [
        plain(repr(x)) for x in doubles if abs(x) < 2**53
    ]
    values = [value for value in values if len(value) >= 12]
    cutting = Context(15, ROUND_DOWN)
    for value, *ways in zip(*saved_again(values), strict=True):
        x, shown = float(value), 15 if "." in value else 6
        forms = [repr(x), f"{x:.16g}", f"{x:.15g}", cutting.create_decimal(value), f"{x:.{shown}g}"]
        assert ways == list(map(plain, forms))


def test_no_text_that_would_change_is_passed_over():
    texts = ["07", "7", "+.5", "5.", "1E3", "N/A", "True", "9:30 PM", "t9:30", "1st May 2025"]
    texts += ["Sept 3, 2025", "MAY2025", "3. 4. 2025 10:00Z", "4/2025", "firm 2025", "1/2/25", ""]
    expected = [
        [cell_values.value_of(t, day_first=first) for t in texts] for first in (False, True)
    ]
    assert cell_values.readings(texts) == expected
    texts += [" a", "a\t", "e\u0301", "1.0", "-2,00", "1.000", "\u00a0", None]
    assert table(x=texts).texts("x") == list(map(spell, texts))
