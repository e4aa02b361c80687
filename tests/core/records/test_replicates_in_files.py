"""Replicates as agencies lay them out: in a second file, with blanks, and with a column 0."""

import numpy as np
import polars as pl
import pytest

import unequal as uq
from helpers.public_use import (
    FACTORS,
    FAY,
    REPLICATES,
    SURVEY,
    W,
    Y,
    assert_figures,
    by_replicates,
    numbered,
    total_of,
    write,
)
from unequal.tables import delimited

EXPECTED = by_replicates(total_of(Y))
IDS = {"id": SURVEY["id"]}


@pytest.fixture(autouse=True)
def _in_small_pieces(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(delimited, "EVIDENCE_ROWS", 10)
    monkeypatch.setattr(delimited, "_LARGE_BLOCK", 1000)


def estimate(columns=SURVEY, second=None, y="y", **options):
    if second:
        backwards = {name: np.asarray(column)[::-1] for name, column in second.items()}
        options = {"replicate_file": write(backwards, "reps.csv"), "replicate_id": "id"} | options
    return uq.estimate_file(write(columns), y, **FAY | options)


def test_rows_are_joined_by_identifier_and_others_passed_over():
    more = np.column_stack([REPLICATES, np.ones(8)])
    assert_figures(estimate(second={"id": np.arange(1, 50)} | numbered(more)), EXPECTED)


def test_an_identifier_of_two_parts_under_other_names():
    home, person = np.repeat([1, 11, 2, 3], 12), np.tile(np.arange(1, 13), 4)
    ours = SURVEY | {"home": home, "person": person}
    theirs = {"h": [f"{each:03}" for each in home], "person": person} | numbered(REPLICATES)
    assert_figures(estimate(ours, theirs, replicate_id=["home=h", "person"]), EXPECTED)


def test_the_weight_may_be_in_the_second_file():
    without = {name: column for name, column in SURVEY.items() if name != "w"}
    assert_figures(estimate(without, IDS | {"w": W} | numbered(REPLICATES)), EXPECTED)


def test_a_second_file_in_parquet():
    pl.DataFrame(IDS | numbered(REPLICATES)).reverse().write_parquet("reps.parquet")
    assert_figures(estimate(replicate_file="reps.parquet", replicate_id="id"), EXPECTED)


def test_a_stated_decimal_mark_holds_for_the_second_file():
    replicates = np.floor(REPLICATES) + 0.125  # which could be thousands
    second = write(IDS | numbered(replicates), "reps.csv", "\t", ",")
    options = {"replicate_file": second, "replicate_id": "id", "reading": {"decimal": ","}}
    rows = uq.estimate_file(write(SURVEY, "survey.csv", "\t", ","), "y", **FAY, **options)
    assert_figures(rows, by_replicates(total_of(Y), replicates))


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        (np.arange(2, 50), r"row 2, column id: '1' begins an identifier that reps.csv does not"),
        (np.append(2, np.arange(2, 49)), "that an earlier row has"),
        (np.append(np.nan, np.arange(2, 49)), "Give every row its identifier"),
    ],
)
def test_identifiers_that_do_not_join(ids, message):
    with pytest.raises(uq.InputError, match=message):
        estimate(second={"id": ids} | numbered(REPLICATES))


def test_a_blank_replicate_weight_is_zero():
    halves = np.where(FACTORS > 1, 2 * W, np.nan)
    with pytest.warns(uq.UnequalWarning, match="taken as 0: 192 of them"):
        rows = estimate(SURVEY | numbered(halves), replicate_method="brr", fay_rho=None)
    assert_figures(rows, by_replicates(total_of(Y), np.nan_to_num(halves), 1 / 8))


def test_a_row_without_any_replicate_is_named():
    lost = np.where(SURVEY["id"] == 30, np.nan, REPLICATES)
    with pytest.raises(uq.InputError, match=r"survey\.csv, row 31: Every replicate is blank"):
        estimate(SURVEY | numbered(lost))


def test_a_blank_weight_is_zero_if_that_is_said_or_its_replicates_are_blank():
    kept = np.where(SURVEY["id"] % 5, 1, np.nan)
    columns, y = SURVEY | {"w": W * kept}, np.nan_to_num(Y * kept)
    assert_figures(estimate(columns | numbered(REPLICATES * kept)), by_replicates(total_of(y)))
    with pytest.raises(uq.InputError, match=r"row 6, .*`blank_weights`"):
        uq.estimate_file(write(columns), "y", weight="w")
    (row,) = uq.estimate_file("survey.csv", "y", weight="w", blank_weights=True)
    assert row["value"] == pytest.approx(W @ y)


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("copy", [W, W * 10_000, W.round(1), np.ones(48)])
def test_column_0_is_passed_over_if_it_is_the_weight_again(copy, apart):
    replicates = numbered([copy, *REPLICATES], 0)
    rows = estimate(SURVEY, IDS | replicates) if apart else estimate(SURVEY | replicates)
    assert_figures(rows, EXPECTED)


def test_column_0_may_come_last():
    assert_figures(estimate(SURVEY | numbered(REPLICATES) | {"rep0": W}), EXPECTED)


@pytest.mark.parametrize("apart", [False, True])
def test_column_0_is_a_replicate_even_if_only_late_rows_show_it(apart):
    pair = np.where(SURVEY["psu"] == 1, 2, 0)
    replicates = np.array([W * np.where(SURVEY["stratum"] == h, pair, 1) for h in (9, 8, 7, 6)])
    columns, jk2 = numbered(replicates, 0), {"replicate_method": "jk2", "fay_rho": None}
    rows = estimate(SURVEY, IDS | columns, **jk2) if apart else estimate(SURVEY | columns, **jk2)
    assert_figures(rows, by_replicates(total_of(Y), replicates, 1))


def test_a_replicate_may_be_the_first_column_or_a_variable():
    columns = numbered(REPLICATES) | SURVEY
    assert_figures(estimate(columns), EXPECTED)
    assert_figures(estimate(columns, y="rep2"), by_replicates(total_of(REPLICATES[1])))
