"""`estimate --range`, and the note that points to it."""

from html import unescape
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

from unequal.charts import estimates as charts

REVENUE = np.array([1.0, 2, 3, 4, 5, 900])
LINE = "estimate s.csv --weight w --stat mean --interval t"
NOTE = "An interval for revenue goes below 0, though none of its values does."
HALF_WIDTH = stats.t.ppf(0.975, 5) * stats.sem(REVENUE)


@pytest.fixture(autouse=True)
def firms(cli):
    columns = {"revenue": REVENUE, "profit": REVENUE - 2, "staff": np.arange(20, 26), "w": 10}
    pl.DataFrame(columns | {"kind": list("aabbab")}).write_csv("s.csv")


def ends(row):
    return [row["ci_lower"], row["ci_upper"]]


def test_the_note_s_advice_cuts_the_interval_and_ends_the_note(cli):
    done = cli(f"{LINE} --y revenue --json")
    assert ends(done.rows[0]) == pytest.approx(REVENUE.mean() + HALF_WIDTH * np.array([-1, 1]))
    assert NOTE in done.err
    advice = done.err.split("set --range to ")[1].split()[0]
    done = cli(f"{LINE} --y revenue --range {advice} --json")
    assert ends(done.rows[0]) == pytest.approx([0, REVENUE.mean() + HALF_WIDTH])
    assert "below 0" not in done.err


def test_no_note_for_a_negative_value_or_for_an_interval_above_0(cli):
    done = cli(f"{LINE} --y profit --y staff --y revenue --json")
    assert [row["ci_lower"] < 0 for row in done.rows] == [True, False, True]
    assert done.err.count("goes below 0") == done.err.count(NOTE) == 1


def test_no_note_for_a_difference(cli):
    done = cli(f"{LINE} --y revenue --by kind --versus a --json")
    assert done.rows[0]["ci_lower"] < 0
    assert "below 0" not in done.err
    said = cli(f"{LINE} --y revenue --by kind --versus a --range 0,", 2).err
    assert "--range is for estimates, and not for their differences" in said


def test_the_report_has_the_note_until_the_range_is_stated(cli, monkeypatch):
    monkeypatch.setattr(charts, "address", lambda figure: "data:,")
    for flags, noted in (("", True), ("--range 0,", False)):
        cli(f"{LINE} --y revenue {flags} --report r.html")
        assert (NOTE in unescape(Path("r.html").read_text("utf-8"))) == noted


def test_a_missing_code_is_not_outside_the_range(cli):
    with Path("s.csv").open("a") as file:
        file.write("-9,0,20,10,a\n")
    line = f"{LINE} --y revenue --range 0,900"
    assert "1 of the values lie outside it, such as -9" in cli(line, 2).err
    (row,) = cli(f"{line} --missing-code -9 --missing drop --json").rows
    assert [row["value"], row["ci_lower"]] == pytest.approx([REVENUE.mean(), 0])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--range 0", "give LOW,HIGH"),
        ("--range 9,1", "the lower end must come first"),
        ("--range none,1", "'none' is not a number"),
        ("--range staff=0,", "--range names staff, but --y is revenue"),
        ("--range revenue=0, --range revenue=1,", "one range for a variable"),
    ],
)
def test_mistakes(cli, flags, message):
    assert message in cli(f"{LINE} --y revenue {flags}", 2).err
