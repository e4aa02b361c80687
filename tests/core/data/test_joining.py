"""Bringing answers to a sample by identifier."""

import pandas as pd
import polars as pl
import pyreadstat
import pytest

import unequal as uq

ROWS = {"id": [7, 3, 12, 5], "w": [1.0, 2, 3, 4], "area": ["b", "a", "b", "a"]}
SAMPLE = uq.external_sample(data=ROWS, weights="w")


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame])
def test_rows_keep_their_places_and_those_without_answers_are_named(make):
    answers = make({"id": [5, 99, 7, 3], "y": [50, 990, 70, 30], "note": ["e", "x", "g", "c"]})
    with pytest.warns(uq.UnequalWarning, match="1 of the sample's 4 rows found no answers.*id 12"):
        joined = SAMPLE.join(answers, on="id")
    assert joined.data.to_dict(as_series=False) == ROWS | {
        "y": [70, 30, None, 50],
        "note": ["g", "c", None, "e"],
    }
    assert joined.adjust("y IS NOT NULL").total("y").value == pytest.approx(330 * 10 / 7)


@pytest.mark.parametrize("ids", [["005", "012", "003", "007"], [5.0, 12.0, 3.0, 7.0]])
def test_an_identifier_is_found_however_it_was_stored(ids):
    joined = SAMPLE.join({"key": ids, "y": [1, 2, 3, 4]}, on={"id": "key"})
    assert joined.data["y"].to_list() == [4, 3, 2, 1]


def test_several_columns_make_one_identifier():
    sample = uq.external_sample(data={"a": [1, 12], "b": [23, 3]}, equal_weights=True)
    joined = sample.join({"a": [12, 1], "b": [3, 23], "y": [5, 6]}, on=["a", "b"])
    assert joined.data["y"].to_list() == [6, 5]


def test_a_file_brings_its_labels_and_missing_codes(tmp_path):
    answers = pd.DataFrame({"id": [3, 5, 7, 12], "ill": [1, 2, 9, 1]})
    labels = {"ill": {1: "Yes", 2: "No", 9: "Refused"}}
    path = tmp_path / "a.sav"
    pyreadstat.write_sav(answers, path, variable_value_labels=labels, missing_ranges={"ill": [9]})
    table = SAMPLE.join(path, on="id").tabulate("ill", stat="count", missing="drop")
    assert (table["category"], table["value"].tolist()) == (["Yes", "No"], [5, 4])


def test_a_column_in_both_must_agree():
    answers = {"id": [3, 5, 7, 12], "area": ["a", "a", "b", "b"], "w": [2, 4, 1, 3]}
    assert SAMPLE.join(answers, on="id").data.equals(SAMPLE.data)
    for changed in ({"area": list("abbb")}, {"w": [2, 4, 1, 3.1]}):
        with pytest.raises(uq.InputError, match="already, with other values"):
            SAMPLE.join(answers | changed, on="id")


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ({"id": [3, 3, 5], "y": [1, 2, 3]}, "an earlier row has"),
        ({"id": [3, None], "y": [1, 2]}, "is missing"),
        ({"id": ["A3", "A5"], "y": [1, 2]}, "spelt alike"),
        ({"key": [3], "y": [1]}, "`answers` has no column 'id'"),
    ],
)
def test_answers_that_cannot_be_joined(answers, message):
    with pytest.raises(uq.InputError, match=message):
        SAMPLE.join(answers, on="id")
