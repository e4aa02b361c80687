"""`where` and `define`, against the same arithmetic in NumPy."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import unequal as uq

W = np.array([1.0, 2, 3, 4, 5, 6])
AGE = np.array([10, 18, 40, 65, 80, 33])
Y = np.array([3.0, 1, 4, 1, 5, 9])
SEX = np.array([1, 2, 1, 2, 2, 1])
ROWS = {
    "w": W,
    "age": AGE.astype(np.int8),
    "y": Y,
    "sex": SEX,
    "town": ["Aby", "O'Hare", "Aby", "New York", "Aby", "y"],
    "my col": AGE // 10,
    "r": np.array([0.5, 1.3, 1.3, 3, 0.1, 1.2], dtype=np.float32),
    "day": [dt.date(2024, 1, 29) + dt.timedelta(k) for k in range(6)],
    "ill": [True, False, True, False, False, False],
}


@pytest.fixture(params=["mapping", "pandas", "polars", "csv"])
def sample(request, tmp_path):
    if request.param == "csv":
        pl.DataFrame(ROWS).write_csv(tmp_path / "s.csv")
        sample = uq.open_sample(tmp_path / "s.csv", weight="w")
    else:
        make = {"mapping": dict, "pandas": pd.DataFrame, "polars": pl.DataFrame}[request.param]
        sample = uq.external_sample(data=make(ROWS), weights="w")
    return sample.declare(labels={"sex": {1: "Male", 2: "Female"}})


@pytest.mark.parametrize(
    ("condition", "inside"),
    [
        ("age>=18", AGE >= 18),
        ("age >= 18 AND sex = 2", (AGE >= 18) & (SEX == 2)),
        ("AGE < 18 or Sex = 'female'", (AGE < 18) | (SEX == 2)),
        ("sex != 1 or age between 30 and 35", (SEX != 1) | (AGE == 33)),
        ("sex=Male", SEX == 1),
        ("sex in ('Male') and y > 3", (SEX == 1) & (Y > 3)),
        ("sex <> 'Male'", SEX == 2),
        ("sex>Male", SEX == 2),
        ("town=New York", [0, 0, 0, 1, 0, 0]),
        ("town=y", [0, 0, 0, 0, 0, 1]),  # a value of the column, though y is a column too
        ("town = 'O''Hare' or town like 'N%'", [0, 1, 0, 1, 0, 0]),
        ("y > sex", Y > SEX),
        ("y = sex or y != sex and age = 10", [1, 0, 0, 0, 0, 0]),
        ("y != w", Y != W),
        ("age * 2 > 127", AGE * 2 > 127),  # which would wrap around in its own type
        ("my col>3", AGE >= 40),
        ('"my col" + 1 > 4', AGE >= 40),
        ("r>=1.3", [0, 1, 1, 1, 0, 0]),
        ("r >= 1.3 and r in (1.3, 0.1)", [0, 1, 1, 0, 0, 0]),
        ("day<=2024-01-31", [1, 1, 1, 0, 0, 0]),
        ("day <= 2024-01-31 and day > '2024-01-29'", [0, 1, 1, 0, 0, 0]),
        ("extract(month from day) = 2", [0, 0, 0, 1, 1, 1]),
        ("ill", [1, 0, 1, 0, 0, 0]),
        ("ill = true", [1, 0, 1, 0, 0, 0]),
        ("not ill", [0, 1, 0, 1, 1, 1]),
        (pl.col("r") >= 1.3, [0, 1, 1, 1, 0, 0]),
        (AGE > 20, AGE > 20),
    ],
)
def test_a_condition_makes_the_domain_of_its_mask(sample, condition, inside):
    inside = np.array(inside, dtype=bool)
    terms = W * Y * inside
    estimate = sample.where(condition).total("y")
    assert (estimate.value, estimate.n) == (terms.sum(), inside.sum())
    assert estimate.variance == pytest.approx(6 * terms.var(ddof=1))
    assert estimate == sample.total("y", domain=condition)


@pytest.mark.parametrize(
    ("expression", "values"),
    [
        ("y - age", Y - AGE),
        ("age / 3.0", AGE / 3),
        ("age / 7", AGE / 7),
        ("floor(age / 10) * 10", AGE // 10 * 10),
        ("age >= 40", AGE >= 40),
        ("CASE WHEN sex = 'Female' THEN y ELSE 0 END", Y * (SEX == 2)),
        ("r * 10", [5, 13, 13, 30, 1, 12]),
        ("1", np.ones(6)),
        ("y / (sex - 1)", np.where(SEX == 1, np.nan, Y)),
        (pl.sum_horizontal(pl.col("^(y|w)$")), Y + W),
        (list(Y * 2), Y * 2),
    ],
)
def test_a_definition_has_the_value_of_its_arithmetic(sample, expression, values):
    column = sample.define(new=expression).data["new"]
    assert_allclose(column.cast(pl.Float64).to_numpy(), np.array(values, float), rtol=1e-15)


def test_definitions_follow_each_other_and_leave_the_sample_as_it_was(sample):
    later = sample.define(y="y * 2", z="y + 1", gender="sex")
    assert (later.total("z").value, sample.total("y").value) == (W @ (2 * Y + 1), W @ Y)
    assert later.tabulate("y", by="gender")["gender"] == ["Male", "Female"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y IN (SELECT a FROM other)", "no subquery"),
        ("y > (select max(y) from self)", "no subquery"),
        ("y IN (FROM read_csv('secret.csv'))", "no file"),
        ("y IN (VALUES (1))", "no subquery"),
        ("y) FROM self WHERE (1", "bracket"),
        ("y; DROP TABLE self", "semicolon"),
        ("y --1", "comment"),
        ("__import__('os').getcwd()", "cannot read|unsupported"),
        ("random() < 0.5", "not one of a row's"),
        ("18 <= age < 65", "two at a time"),
        ("age > 18 & sex = 1", "AND or OR"),
        ("age y", "cannot read"),
        ("agee + 1", "Did you mean 'age'"),
        ("town > 3 and ill", "holds text, such as 'Aby'"),
        ("sex = 'Other' or ill", "labels Male, Female"),
        ("y - avg(y)", "must be weighted"),
        ("(" * 300 + "y" + ")" * 300, "cannot read"),
        ("y+" * 2000 + "y", "past the limit"),
    ],
    ids=lambda each: each[:30],
)
def test_expressions_that_are_refused(text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("secret.csv").write_text("a\n1\n")
    sample = uq.external_sample(data=ROWS, weights="w")
    sample = sample.declare(labels={"sex": {1: "Male", 2: "Female"}})
    for use in (sample.where, lambda text: sample.define(new=text)):
        with pytest.raises(uq.UnequalError, match=message):
            use(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("town = 'Abby' or ill", "no row has 'Abby'"),
        ("y > sum(y) over (partition by sex) / 3", "not weighted"),
        (pl.col("y") > pl.col("y").mean(), "not weighted"),
    ],
)
def test_expressions_that_may_mislead(sample, text, message):
    with pytest.warns(uq.UnequalWarning, match=message):
        sample.where(text)


GAPS = {"w": W, "y": Y, "age": [10, None, 40, 65, 99, 33], "sex": SEX}


def test_a_missing_value_leaves_a_condition_open_until_the_policy_is_known():
    sample = uq.external_sample(data=GAPS, weights="w").declare(missing_code="age=99")
    adults = sample.where("age >= 18 and y > 0")
    with pytest.raises(uq.InputError, match="needs age, which is missing in 2"):
        adults.total("y")
    assert adults.total("y", missing="drop").value == 12 + 4 + 54
    # Both rows without an age are settled by their sex.
    assert sample.where("age >= 18 or sex = 2").total("y").value == W[1:] @ Y[1:]
    assert sample.where("sex=1").where("age>=18").total("y").value == 12 + 54


def test_else_must_not_give_a_missing_age_a_band_unseen():
    sample = uq.external_sample(data=GAPS, weights="w")
    with pytest.warns(uq.UnequalWarning, match="in 1 of the rows in which age is missing"):
        sample.define(band="CASE WHEN age < 40 THEN 'young' ELSE 'old' END")
    with pytest.warns(uq.UnequalWarning, match="in 1 of the rows in which age is missing"):
        sample.define(over="GREATEST(age - y, 0)")
    band = "CASE WHEN age IS NULL THEN NULL WHEN age < 40 THEN 'young' ELSE 'old' END"
    table = sample.define(band=band).tabulate("y", by="band", missing="drop")
    assert (table["band"], table["value"].tolist()) == (["old", "young"], [41, 57])
    sample.adjust("age IS NOT NULL").define(old="CASE WHEN age < 40 THEN 0 ELSE 1 END")


def test_codes_cannot_be_declared_under_what_is_defined_already():
    sample = uq.external_sample(data=GAPS, weights="w")
    with pytest.raises(uq.InputError, match="before define"):
        sample.define(old="age > 64").declare(missing_code=99)
    sample.define(old="age > 64").declare(missing_code="y=9")
    with pytest.warns(uq.UnequalWarning, match="No cell of age has the missing code 98"):
        sample.declare(missing_code="age=98,99")


def test_a_code_for_every_column_spares_those_of_the_design():
    sample = uq.external_sample(data=GAPS, weights="w", strata="sex").declare(missing_code=1)
    assert sample.data["y"].null_count() == 2
    assert sample.data["w"].null_count() == sample.data["sex"].null_count() == 0


def test_a_date_in_sql_is_midnight_which_gets_a_warning_if_there_are_times():
    seen = [dt.datetime(2024, 1, 30, 9), dt.datetime(2024, 1, 31, 9), dt.datetime(2024, 2, 1)]
    sample = uq.external_sample(data={"seen": seen, "y": [1, 10, 100]}, equal_weights=True)
    with pytest.warns(uq.UnequalWarning, match="CAST"):
        assert sample.where("seen <= 2024-01-31 AND y > 0").total("y").value == 1
    for text in ("CAST(seen AS DATE) <= 2024-01-31", "seen < '2024-02-01'"):
        assert sample.where(f"{text} AND y > 0").total("y").value == 11


@pytest.mark.parametrize(
    ("expression", "values"),
    [
        ("a / b > 0.3", [None, False, True]),
        ("a / (b - a / 1e-0) >= 1", [None, False, True]),
        ('1 / sqrt("a" - 1) > 0', [None, None, True]),
        ("b % 3 = 1 or ln(a - 1) > 9", [None, True, True]),
        ("big * big > 0", [True, True, True]),
    ],
)
def test_what_has_no_value_is_missing_inside_a_comparison_too(expression, values):
    rows = {"a": [0, 1, 5], "b": [0, 10, 10], "big": [4_000_000_000, 1, 2]}
    sample = uq.external_sample(data=rows, equal_weights=True)
    assert sample.define(k=expression).data["k"].to_list() == values


def test_dates_in_another_order_are_not_compared_as_text():
    sample = uq.external_sample(data={"day": ["01/15/2024", "12/31/2025"]}, equal_weights=True)
    with pytest.raises(uq.InputError, match="year first"):
        sample.define(early="day < '2024-02-01'")
