"""`--versus` and `--test`, on the screen, in files and in the report."""

from pathlib import Path

import polars as pl
import pytest

import unequal as uq

ODD = "=north<b>"


@pytest.fixture
def drawn(cli):
    frame, region = pl.read_csv("frame.csv"), pl.col("REG")
    part = pl.when(region <= 3).then(pl.lit("south")).when(region <= 5).then(pl.lit("mid"))
    frame = frame.with_columns(part=part.otherwise(pl.lit(ODD)), big=pl.col("P85") > 20)
    frame.write_csv("frame.csv")
    cli("draw frame.csv --size P75 -n 120 --seed 1 -o s.parquet")
    return uq.open_sample("s.parquet", ["RMT85", "P85"])


def test_differences_and_their_test_reach_the_screen_the_file_and_the_report(cli, drawn):
    table = uq.tabulate(*drawn, "RMT85", stat="mean", by="part")
    rows, test = table.versus(ODD), table.test_equal()
    line = f"estimate s.parquet --y RMT85 --stat mean --by part --versus {ODD} --test"
    shown = cli(f"{line} -o t.csv --report r.html").out
    outcome = f"equality in all domains, F = {test.statistic:.4g} on 2 and {test.df[1]} df"
    page, written = Path("r.html").read_text("utf-8"), pl.read_csv("t.csv")
    assert f"Mean, as differences from {ODD}" in shown
    assert outcome in shown
    assert outcome in page
    assert f"{rows[0]['p_value']:.3g}" in shown
    assert f"<td>{rows[0]['p_value']:.2g}</td>" in page
    assert "differences from =north&lt;b&gt;" in page
    assert ODD not in page
    assert written["versus"].to_list() == [f"'{ODD}"] * 2
    assert written["se"].to_list() == pytest.approx([row["se"] for row in rows])
    assert written["test_p"].to_list() == pytest.approx([test.p] * 2)


@pytest.mark.parametrize("stat", ["proportion", "count"])
def test_categories_are_tested_for_independence(cli, drawn, stat):
    sample, data = drawn
    test = uq.independence(sample, data["big"], data["part"])
    rows = cli(f"estimate s.parquet --y big --stat {stat} --by part --test --json").rows
    assert len(rows) == 6
    for row in rows:
        assert row["test"] == "independence"
        figures = [row[f"test_{key}"] for key in ("statistic", "df1", "df2", "p")]
        assert figures == pytest.approx([test.statistic, *test.df, test.p])


def test_each_variable_and_estimator_has_its_own_test(cli, drawn):
    methods = "--method deville_1 --method with_replacement"
    rows = cli(f"estimate s.parquet --y RMT85 --y P85 --by part {methods} --test --json").rows
    assert len(rows) == 12
    for row in rows:
        alone = uq.tabulate(*drawn, row["variable"], by="part", method=row["method"])
        assert row["test_p"] == pytest.approx(alone.test_equal().p)


def test_a_test_that_cannot_be_made_is_blank_among_others_and_an_error_alone(cli, drawn):
    line = "estimate s.parquet --y RMT85 --stat quantile --by part --test --p 0.01"
    assert "no variance by which to compare" in cli(f"{line} -o t.csv", 2).err
    assert not Path("t.csv").exists()
    done = cli(f"{line} --p 0.5 --json")
    assert {(row["p"], row["test"]) for row in done.rows} == {(0.01, None), (0.5, "equality")}
    assert "RMT85, 0.01: There is no variance" in done.err


def test_the_table_from_a_file_can_be_compared(drawn):
    of_file = uq.estimate_file("s.parquet", "RMT85", by="part")
    assert of_file.covariance() == pytest.approx(
        uq.tabulate(*drawn, "RMT85", by="part").covariance()
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--test", "--test compares domains, so it needs --by"),
        ("--by REG --versus 12", "the domains are 1, 2"),
        ("--by REG --versus 1 --interval skew", "leave --interval out"),
        ("--stat ratio --x P85 --x P75", "More than one --x"),
        ("--stat ratio --x P85 --x-category REG", "--x-category is for the predictors"),
    ],
)
def test_bad_requests_name_their_cause(cli, drawn, flags, message):
    assert message in " ".join(cli(f"estimate s.parquet --y RMT85 {flags}", 2).err.split())
