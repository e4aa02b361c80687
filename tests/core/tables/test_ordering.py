"""A column sorts the same way in Python and from a file."""

import importlib.util
from datetime import date, datetime, time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import unequal as uq
from unequal.model.inputs.ordering import sort_key
from unequal.options.reading import Reading
from unequal.tables import reading

DAYS = [date(2025, 10, 15), date(2025, 2, 3), date(2024, 12, 1), date(2025, 2, 3), date(2025, 1, 9)]
RANKS = [3, 2, 0, 2, 1]
LEVELS = ["low", "mid", "unused", "high", "top"]
CHOSEN = [LEVELS[k] for k in (4, 3, 0, 3, 1)]


def file_key(path):
    return reading.load(Path(path), ["k"], Reading()).sort_key("k").tolist()


@pytest.fixture(params=["python", "csv", "parquet"])
def key(request, tmp_path):
    def from_file(cells):
        path = tmp_path / f"t.{request.param}"
        getattr(pl.DataFrame({"id": "a", "k": cells}), f"write_{request.param}")(path)
        return file_key(path)

    if request.param == "python":
        return lambda cells: sort_key("order", cells).tolist()
    return from_file


@pytest.mark.parametrize(
    "form",
    [
        "{0:%Y-%m-%d}",
        "{0.year}/{0.month}/{0.day}",
        "{0.month}/{0.day}/{0.year}",
        "{0.day}/{0.month}/{0:%y}",
        "{0.day}.{0.month}.{0.year}",
        "{0:%d-%m-%Y} 9:30",
        "{0.day}-{0:%b}-{0.year}",
        "{0:%d%b%Y}",
        "{0:%B} {0.day}, {0.year} 1:05 PM",
        "{0:%b %Y}",
        "{0:%m/%Y}",
    ],
)
def test_written_dates(key, form):
    assert key([form.format(day) for day in DAYS]) == RANKS


@pytest.mark.parametrize(
    "cells",
    [
        DAYS,
        [datetime.combine(day, time(day.day)) for day in DAYS],
        [time(10), time(9, 0, 0, 5), time(), time(9, 0, 0, 5), time(9)],
        ["10:00", "9:30", "0:15", "09:30:00", "9:05"],
        ["1:00 PM", "12:30 pm", "12:30 AM", "12:30", "9:00 AM"],
        [
            f"2025-01-01T{at}"
            for at in ("07:00-05:00", "11:00Z", "12:00+09", "12:00+0100", "04:00Z")
        ],
        ["z", "may", "1.2.3", "may", "1/2/2025"],
    ],
)
def test_typed_dates_times_and_text(key, cells):
    assert key(cells) == RANKS


def test_day_and_month_may_be_unknown_if_the_order_is_the_same(key):
    assert key(["10/1/2025", "2/1/2025"]) == [1, 0]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1/2/2025", "2/1/2025"], "ambiguous: in '1/2/2025'"),
        (["1/15/2025", "15/1/2025"], "day first, and with the month"),
        (["1/15/2025", "2/15/2025", "2/30/2025"], "'2/30/2025' is neither"),
    ],
)
def test_doubtful_dates_are_refused(key, cells, message):
    with pytest.raises(uq.InputError, match=message):
        key(cells)


def test_what_may_be_codes_is_sorted_as_text(key):
    with pytest.warns(uq.UnequalWarning, match="sorted as text"):
        assert key(["01.11.12", "02.10.11"]) == [0, 1]


def test_a_sheet_of_typed_and_written_dates(tmp_path):
    book = openpyxl.Workbook()
    for cell in ["k", "10/15/2025", *DAYS[1:]]:
        book.active.append([cell])
    book.save(tmp_path / "t.xlsx")
    assert file_key(tmp_path / "t.xlsx") == RANKS


def test_ordered_categories(tmp_path):
    ordered, enum = (
        pd.Categorical(CHOSEN, LEVELS, ordered=True),
        pl.Series(CHOSEN, dtype=pl.Enum(LEVELS)),
    )
    for column in (ordered, pd.Series(ordered), enum, np.array(DAYS, "datetime64[ns]")):
        assert sort_key("order", column).tolist() == RANKS
    assert sort_key("order", pd.Categorical([1, 2], [2, 1], ordered=True)).tolist() == [1, 0]
    assert sort_key("order", pd.Categorical(["b", "a"], ["b", "a"])).tolist() == [1, 0]
    enum.to_frame("k").write_parquet(tmp_path / "t.parquet")
    assert file_key(tmp_path / "t.parquet") == RANKS


def test_ordered_categories_that_pandas_saved(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"k": pd.Categorical(CHOSEN, LEVELS, ordered=True)})
    frame.to_parquet(tmp_path / "t.parquet", row_group_size=2)
    assert file_key(tmp_path / "t.parquet") == RANKS
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(uq.InputError, match="install pyarrow"):
        file_key(tmp_path / "t.parquet")
