"""The columns of a frame: counts, sizes, probabilities, identifiers and rows of totals."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq
from unequal.model.errors import InputError
from unequal.options.design import DesignOptions
from unequal.records.frame import counts, design_columns, identifiers
from unequal.tables.table import Table


def table(start=2, **columns):
    return Table(pl.DataFrame(columns), "f.csv", start)


def test_counts_from_a_column():
    def read(n, strata):
        return counts.read_counts("n", "k", table(h=list("baa"), k=n), strata, Path())

    assert read([0, 2, 2], ["h"]) == {"a": 2, "b": 0}
    assert read([3, 3, 3], []) == 3
    assert counts.read_counts("n", "k", table(k=[4]), [], Path()) == 4
    for n, strata, message in [
        ([1, -1, -1], ["h"], "row 3.*not a count"),
        ([1.5, 1.0, 1.0], ["h"], "row 2.*not a count"),
        ([1, 2, 2], [], "row 3.*first row's count"),
        ([1, 2, 3], ["h"], "row 4.*stratum's first count"),
    ]:
        with pytest.raises(InputError, match=message):
            read(n, strata)


def test_counts_from_a_file(tmp_path):
    def read(text, strata=("h",), name="n.csv"):
        (tmp_path / "n.csv").write_text(text)
        return counts.read_counts("n", name, table(h=["a"]), list(strata), tmp_path)

    for text in ("h,k\na,2\n", "k,h\n2,a\n", "other,k\na,2\n", "h,k,n\na,7,2\n"):
        assert read(text) == {"a": 2}
    with pytest.raises(InputError, match=r"strata \(h\) and one column.*it has h, j, k"):
        read("h,j,k\na,1,2\n")
    with pytest.raises(InputError, match="`strata` is not set"):
        read("h,k\na,2\n", ())
    with pytest.raises(InputError, match=r"'gone', which is no whole number, no column of f\.csv"):
        read("", name="gone")
    assert counts.counts_file("n.csv", tmp_path) == tmp_path / "n.csv"
    assert counts.counts_file(2, tmp_path) is None


@pytest.mark.parametrize(
    ("read", "good", "bad"),
    [
        (design_columns.sizes, [0, 0.5], [-0.01]),
        (design_columns.probabilities, [0, 0.5, 1], [-0.01, 1.01]),
        (lambda *given: design_columns.probabilities(*given, sampled=True), [0.01, 1], [0, 1.01]),
        (design_columns._random_numbers, [0, 0.99], [-0.01, 1]),
    ],
)
def test_limits(read, good, bad):
    assert read(table(x=np.array(good)), "x").tolist() == good
    for value in bad:
        with pytest.raises(InputError, match="row 3, column x"):
            read(table(x=np.array([0.5, value])), "x")


def test_a_row_of_totals():
    def check(x, label="Total"):
        names = ["a"] * (len(x) - 1) + [label]
        design_columns.refuse_totals(table(name=names, x=np.array(x)), "x", sum(x), len(x))

    for x in ([1, 2, 3], [0, 0, 0, 0], [1, 2, 3, 7], [1, 2, 3, 6.000013]):
        check(x)
    for x in ([1, 2, 3, 6], [0.1, 0.1, 0.1, 0.3], [1, 2, 3, 6.000011]):
        with pytest.raises(InputError, match=r"row 5.*Remove this row of totals"):
            check(x)
    with pytest.warns(uq.UnequalWarning, match="last row's x is the sum"):
        check([1, 2, 3, 6], "Allen")


@pytest.mark.parametrize(
    ("rows", "design", "message"),
    [
        ("a,1 b,2 c,3 Total,6", {"size": "x", "sampler": "systematic"}, "row 5.*row of totals"),
        ("a,1 b,2 c,3 Total,6", {"size": "x", "sampler": "chao"}, "row 5.*row of totals"),
        ("a,1 b,2 c,3 Total,6", {"sampler": "srs"}, "row 5.*row of totals"),
        ("a,1 b,2 c,3", {}, "Set `size`"),
        (
            "a,1 b,2 a,3",
            {"size": "x", "id": "name", "sampler": "systematic"},
            "row 4.*identifier in row 2",
        ),
        ("a,1 b,2 a,3", {"size": "x", "id": "name", "sampler": "chao"}, "row 4.*in row 2"),
        ("a,1", {"size": "x", "sampler": "chao"}, "`n` is 2, but only 1 units"),
        ("", {"size": "x", "sampler": "chao"}, "header but no rows"),
    ],
)
def test_refused_frames(tmp_path, rows, design, message):
    (tmp_path / "f.csv").write_text("\n".join(["name,x", *rows.split(), ""]))
    with pytest.raises(InputError, match=message):
        uq.draw_file(tmp_path / "f.csv", tmp_path / "s.csv", n=2, **design)
    assert [path.name for path in tmp_path.iterdir()] == ["f.csv"]


@pytest.mark.parametrize("sampler", ["chao", "srs"])
def test_a_column_that_the_draw_would_add(tmp_path, sampler):
    (tmp_path / "f.csv").write_text("x,certainty\n1,1\n1,1\n1,1\n")
    with pytest.raises(InputError, match="already has a column certainty"):
        uq.draw_file(tmp_path / "f.csv", tmp_path / "s.csv", n=2, size="x", sampler=sampler)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["a", " "], "row 3.*missing"),
        (["a", None], "row 3.*missing"),
        ([1, None], "row 3.*missing"),
        (["a", "a"], "row 3.*in row 2"),
        (["a", "b", "b ", "a"], "row 4.*in row 3"),
    ],
)
def test_identifiers(values, message):
    with pytest.raises(InputError, match=message):
        identifiers.check_distinct(table(k=values), "k")


@pytest.fixture
def files():
    with ExitStack() as stack:
        yield stack


@pytest.mark.parametrize(("start", "row"), [(300, 301), (np.array([300, 305]), 305)])
def test_identifiers_across_chunks(files, start, row):
    ledger = identifiers.Ledger(files, "k")
    ledger.add(table(k=range(200)))
    ledger.check("f.csv")
    ledger.add(table(start, k=[500, 7]))
    with pytest.raises(InputError, match=f"f.csv, row {row}, column k: .* in row 9\\."):
        ledger.check("f.csv")


def test_version_1_looked_for_totals_only_among_sizes():
    rows = table(name=["a", "b", "c", "Total"], x=[1, 2, 3, 6])
    assert design_columns.values(replace(rows, version=1), DesignOptions()) == {}
    with pytest.raises(InputError, match="row of totals"):
        design_columns.values(rows, DesignOptions())
