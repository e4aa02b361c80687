"""Matching rows to a record, on records that are written out by hand."""

from types import SimpleNamespace as Stub

import numpy as np
import polars as pl
import pytest

from unequal.model.errors import InputError
from unequal.records.format import digests
from unequal.records.open import sample_file
from unequal.tables.table import Table


def table(**columns):
    return Table(pl.DataFrame(columns), "s.csv", 2)


def by_id(keys, found, version=2):
    record = Stub(keys=keys.split(), n=len(keys.split()), sample_version=version)
    record.design = Stub(id="k")
    return sample_file.match_rows(table(k=found.split()), record)


def by_cells(found, stated=None, pi=(0.2, 0.4, 0.6), strata=None, h=None, drawn="abc"):
    record = Stub(keys=digests.of_rows(table(k=list(drawn)), "k"), n=3, sample_version=2)
    record.as_written, record.within, record.pi = None, None, np.array(pi)
    record.design, record.frame = (
        Stub(id=None, strata=strata and "h", cluster=None),
        Stub(columns=["k"]),
    )
    record.groups, record.units = strata or [""] * 3, [10, 20, 30]
    record.grouping = ["h"] if strata else []
    given = {"k": list(found), "inclusion_probability": stated, "h": h}
    match = sample_file.match_rows(table(**{name: x for name, x in given.items() if x}), record)
    return match.rows.tolist(), match.exact, match.by_pi


@pytest.mark.parametrize(
    ("keys", "found", "version", "respelt"),
    [("01 1", "1 01", 2, False), ("01 02", "2 1", 2, True), ("01 02", "2 1", 1, False)],
)
def test_identifiers(keys, found, version, respelt):
    match = by_id(keys, found, version)
    assert (match.rows.tolist(), match.exact, match.respelt) == ([1, 0], True, respelt)


@pytest.mark.parametrize(
    ("keys", "found", "message"),
    [
        ("a b", "a", r"has 1 rows .* the 2 that were drawn \(lost identifiers: b\)"),
        ("a b", "a b a", r"\(duplicated rows: 4 \(a\)\)"),
        ("a b", "a b c", r"\(rows that were not drawn: 4 \(c\)\)"),
        ("a b", "a a", r"\(lost identifiers: b; duplicated rows: 3 \(a\)\)"),
        ("a b", "a c", r"\(lost identifiers: b; rows that were not drawn: 3 \(c\)\)"),
        ("01 1 2", "1 1 2", "identifiers 01, 1 in column k can no longer"),
        ("2025-01-02 2025-02-01 x", "1/2/2025 2/1/2025 x", "2025-01-02, 2025-02-01 in column"),
    ],
)
def test_refused_identifiers(keys, found, message):
    with pytest.raises(InputError, match=message):
        by_id(keys, found)


def test_rows_without_identifiers():
    assert by_cells("cab") == ([1, 2, 0], True, [])
    assert by_cells("aba", drawn="aab") == ([0, 2, 1], False, [])
    assert by_cells("xby", [0.6, 0.4, 0.2]) == ([2, 1, 0], True, [0, 2])
    assert by_cells("xyc", [0.2, 0.2, 0.6], (0.2, 0.2000009, 0.6)) == ([0, 1, 2], False, [0, 1])
    assert by_cells("xyc", [1.0, 1.0, 0.6], (1, 1, 0.6))[1]
    assert not by_cells("aax", [0.2, 0.4, 0.6], drawn="aab")[1]


@pytest.mark.parametrize(
    ("strata", "h"),
    [
        ("01 1 2", "2 1 01"),
        ("01 02 03", "3 2 1"),
        ("2025-01-02 2025-01-03 x", "x 1/3/2025 1/2/2025"),
        ("2025-01-02 2025-01-03 x", "x 3/1/2025 2/1/2025"),
        ("1/2/2025 1/3/2025 x", "x 2025-01-03 2025-01-02"),
    ],
)
def test_respelt_strata(strata, h):
    assert by_cells("xyz", [0.5] * 3, [0.5] * 3, strata.split(), h.split())[0] == [2, 1, 0]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["ab"], r"\(lost units: 30\)"),
        (["abca"], r"\(duplicated rows: 5\)"),
        (["ax"], r"\(some were lost or duplicated\)"),
        (["aax"], r"\(lost units: 20, 30; duplicated rows: 3; rows that were not drawn: 4\)"),
        (["xyc", [0.2, 0.5, 0.6]], r"\(lost units: 20; rows that were not drawn: 3\)"),
        (["abx"], r"Restore the column inclusion_probability\."),
        (["abx", [0.5] * 3, [0.5] * 3, list("aab")], r"Restore the column h\."),
        (["abx", [0.5] * 3, [0.5] * 3, list("aab"), list("aac")], "lost units: 30"),
        (["abx", [0.5] * 3, [0.5] * 3, ["01", "1", "2"], list("112")], "only in spelling"),
        (["xyc", [0.2, 0.2, 0.6], (0.2, 0.2000011, 0.6)], "rounded too far"),
    ],
)
def test_refused_rows(given, message):
    with pytest.raises(InputError, match=message):
        by_cells(*given)


def test_rounding():
    fine = [(0.12, 0.125), (0.13, 0.125), (123.0, 123.4), (0.123, 0.1234), (1230.0, 1234.0)]
    fine += [(100.123456789, 100.12346)]
    coarse = [(0.1, 0.106), (0.12, 0.1251), (0.123, 0.1236), (120.0, 121.0), (np.nan, 0.5)]
    coarse += [(0.123456789, 0.123456808), (3.0, 3.006)]
    assert [pair for pair in fine + coarse if sample_file._is_rounding(*pair)] == fine


def test_edits():
    def edits(**columns):
        found = sample_file.Match(np.array([1, 0]), exact=True)
        return sample_file.edited_columns(table(**columns), Stub(pi=np.array([0.25, 1.0])), found)

    assert edits(inclusion_probability=[1.0, 0.25], design_weight=[1, 4], certainty=[1, 0]) == []
    assert edits(design_weight=[1, None]) == ["s.csv: design_weight was edited, in row 3."]
    first, second = edits(design_weight=["1", "x"], certainty=[0, 1])
    assert "row 3, column design_weight" in first
    assert second == "s.csv: certainty was edited, in row 2, 3."
    with pytest.raises(InputError, match="row 3"):
        edits(inclusion_probability=["1", "x"])


@pytest.mark.parametrize(
    ("changed", "same", "message"),
    [
        ([], False, "or moved. Nothing shows"),
        ([], True, "or moved. Each remaining"),
        (["y"], False, "cells in y are not as they were drawn. Nothing shows"),
        (["y"], True, "cells in y are not as they were drawn. The other columns"),
    ],
)
def test_doubt(changed, same, message):
    found = sample_file.Match(np.arange(2), True, [1])
    said = sample_file.doubt_about(table(k=[1, 2]), found, digests.Comparison(changed, same))
    assert said.startswith("s.csv: 1 of 2 rows")
    assert message in said
