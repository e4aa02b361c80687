"""Conditions, codes for no answer, and value labels."""

from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

import unequal as uq
from helpers.public_use import (
    DESIGN,
    FAY,
    REPLICATES,
    SURVEY,
    W,
    Y,
    assert_figures,
    by_replicates,
    flags,
    mean_by_clusters,
    numbered,
    total_by_clusters,
    write,
    write_labelled,
)

AGE, SEX, INCOME, STRATUM = (SURVEY[name] for name in ("age", "sex", "income", "stratum"))
ADULT = AGE >= 30
DAYS = np.datetime64("2024-01-01") + np.arange(48)
MORE = SURVEY | {"day": DAYS.astype(str), "home town": np.resize(["a, b", "c=d", "(e)"], 48)}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def estimate(y="y", columns=MORE, **options):
    return uq.estimate_file(write(columns), y, **DESIGN | options)


@pytest.mark.parametrize(
    ("where", "inside"),
    [
        (f"age>={AGE[0]}", AGE[0] <= AGE),
        (f" AGE > {AGE[0]} ", AGE[0] < AGE),
        (f"age<={AGE[0]}", AGE[0] >= AGE),
        (f"age<{AGE[0]}", AGE[0] > AGE),
        ("sex==2.0", SEX == 2),
        ("sex!=2", SEX != 2),
        ("stratum in 6, 8", np.isin(STRATUM, [6, 8])),
        ("stratum in (6, 7, 9)", STRATUM != 8),
        ("stratum NOT IN [6,7]", STRATUM > 7),
        ("day<2024-02-01", np.arange(48) < 31),
        ("'home town' in 'a, b', \"c=d\"", np.arange(48) % 3 < 2),
        ("home town in '(e)'", np.arange(48) % 3 == 2),
        (["psu=1", "age>=30"], ADULT & (SURVEY["psu"] == 1)),
    ],
)
def test_a_condition_is_a_domain_of_the_whole_design(where, inside):
    assert_figures(estimate(where=where), total_by_clusters(W * Y * inside))


@pytest.mark.parametrize("kind", ["datetime", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S"])
@pytest.mark.parametrize(("sign", "days"), [("<=", 31), ("<", 30), (">", 17), (">=", 18)])
def test_a_date_stands_for_the_whole_of_its_day(kind, sign, days):
    """The rows are 48 days from 1 January, each at a later time of day."""
    moments = pl.Series(DAYS + np.arange(48) * np.timedelta64(30 * 60_000, "ms"))
    column = moments if kind == "datetime" else moments.dt.strftime(kind)
    data = pl.DataFrame({"seen": column, "y": Y})
    (row,) = uq.tabulate(uq.external_sample(weights=W), data, "y", where=f"seen{sign}2024-01-31")
    inside = slice(days) if sign.startswith("<") else slice(-days, None)
    assert (row["n"], row["value"]) == (days, pytest.approx(W[inside] @ Y[inside]))


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("age", "neither true nor false"),
        ("age=>18", "cannot read"),
        ("age>18 & sex=1", "Write AND or OR"),
        ("age in " + "1 , " * 40, "cannot read"),
        ("age>1,5", "needs a number"),
        ("age>old", "needs a number"),
        ("sex=3", "no row has '3' in sex, which has 1"),
        ("sex=1,2", "sex in 1,2"),
        ("sex!=1,2", "sex not in 1,2"),
        ("age>200", "No sampled unit"),
        ("agee>1", "Did you mean 'age'"),
        ("age>2024-01-01", "not a date"),
    ],
)
def test_conditions_that_are_refused(where, message):
    with pytest.raises(uq.InputError, match=message):
        estimate(where=where)


def test_one_unknown_value_among_several_is_a_warning():
    with pytest.warns(uq.UnequalWarning, match="no row has '3'"):
        assert_figures(estimate(where="sex in 1,3"), total_by_clusters(W * Y * (SEX == 1)))


def test_where_in_python_is_domain():
    sample = uq.external_sample(weights=W, strata=STRATUM, cluster=SURVEY["psu"])
    (row,) = uq.tabulate(sample, SURVEY, "y", stat="mean", where="age>=30")
    same = sample.mean(Y, domain=ADULT)
    assert_figures([row], mean_by_clusters(Y, ADULT))
    assert (row["ci_lower"], row["ci_upper"]) == pytest.approx(same.ci)
    assert (row["interval"], row["df"], row["n"]) == (same.interval, same.df, same.n)


@pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
@pytest.mark.parametrize("design", [DESIGN, FAY])
@pytest.mark.parametrize(
    "ask",
    [
        {"stat": "cdf"},
        {"stat": "quantile"},
        {"stat": "ratio", "x": "age"},
        {"stat": "linear_regression", "x": "age"},
        {"stat": "proportion", "y": "sex", "effective_n": True, "reliability": True},
    ],
)
def test_where_gives_the_rows_of_that_domain(ask, design):
    path = write(SURVEY | numbered(REPLICATES) | {"adult": ADULT.astype(int)})
    ask = {"y": "y"} | ask | design
    rows = [row for row in uq.estimate_file(path, by="adult", **ask) if row["domain"] == "1"]
    found = uq.estimate_file(path, where="age>=30", **ask)
    for row, wanted in zip(found, rows, strict=True):
        assert dict(row) == pytest.approx({key: wanted[key] for key in row})


def test_where_with_by_versus_and_test():
    def difference(w):
        one, two = (np.average(Y, weights=w * ADULT * (sex == SEX)) for sex in (1, 2))
        return two - one

    ask = {"stat": "mean", "by": "sex", "versus": 1, "test": True, "where": "age>=30"}
    rows = uq.estimate_file(write(SURVEY | numbered(REPLICATES)), "y", **ask, **FAY)
    value, variance = by_replicates(difference)
    assert_figures(rows, [value, variance])
    assert rows[0]["test_statistic"] == pytest.approx(value**2 / variance)


def test_where_and_codes_hold_in_both_waves(cli):
    write(SURVEY | {"kept": np.where(ADULT & (INCOME > 0), INCOME, 0)})
    cli("draw survey.csv --sampler rotation_1 --size y --id id -n 20 --seed 1 -o one.csv")
    cli("rotate one.csv -o two.csv --steps 5 --seed 2")
    ask = {"since": "one.csv", "missing": "zero"}
    rows = uq.estimate_file("two.csv", "income", where="age>=30", missing_code=-9, **ask)
    (same,) = uq.estimate_file("two.csv", "kept", **ask)
    assert_figures(rows, [same["value"], same["variance"]])


def test_a_missing_value_meets_no_condition():
    ask = {"where": "income<500", "missing_code": -9}
    expected = total_by_clusters(W * Y * (INCOME < 500) * (INCOME > 0))
    with pytest.raises(uq.InputError, match="missing in 7 of the rows"):
        estimate(**ask)
    with pytest.warns(uq.UnequalWarning, match="left out of the domain"):
        assert_figures(estimate(missing="zero", **ask), expected)
    assert_figures(estimate(missing="drop", **ask), expected)


def test_a_missing_value_is_not_unequal_either():
    rows = estimate(where="land!=ZA", missing="drop")
    assert_figures(rows, total_by_clusters(W * Y * (SURVEY["land"] == "BW")))


def test_a_value_may_be_missing_outside_the_domain():
    columns = SURVEY | {"y": np.where(ADULT, Y, np.nan), "sex": np.where(ADULT, SEX, np.nan)}
    rows = estimate(columns=columns, where=["sex=1", "age>=30"])
    assert_figures(rows, total_by_clusters(W * Y * ADULT * (SEX == 1)))


def test_nonrespondents_need_no_value_for_a_condition():
    answered = SURVEY["answered"]
    path = write(SURVEY | numbered(REPLICATES) | {"age": np.where(answered, AGE, np.nan)})
    uq.weight_file(path, "one.csv", response="answered", **FAY)
    expected = by_replicates(lambda w: w @ (Y * ADULT * answered) * w.sum() / (w @ answered))
    assert_figures(uq.estimate_file("one.csv", "y", where="age>=30"), expected)


@pytest.mark.parametrize(
    ("cell", "code", "delimiter"),
    [
        ("-9", "-9", ","),
        ("-9.00", "income=-8,-9", ","),
        (" -9 ", "INCOME=-9..-1", ","),
        ("\u22129", "-9", ","),
        ("Refused", "refused", ","),
        ("-9,0", "-9", ";"),
        ("9,999", "9999", ","),
        ("9 999", "9999", ";"),
        ("9.999,00", "9999", ";"),
        ("$9,999.00", "9999", ","),
        ("(9)", "-9", ","),
    ],
)
def test_a_code_is_found_however_the_number_is_written(cell, code, delimiter):
    columns = SURVEY | {"income": np.where(INCOME == -9, cell, INCOME.astype(str))}
    path = write(columns, "survey.csv", delimiter, "," if delimiter == ";" else ".")
    rows = uq.estimate_file(path, "income", missing_code=code, missing="zero", **DESIGN)
    assert_figures(rows, total_by_clusters(W * INCOME.clip(0)))


def test_a_code_among_words_and_not_among_truths():
    columns = SURVEY | {"said": np.resize(["yes", "0", "no"], 48), "adult": ADULT}
    rows = estimate("adult", columns, by="said", missing_code=0, missing="drop")
    assert [(row["domain"], row["n"]) for row in rows] == [("no", 16), ("yes", 16)]


def test_a_code_for_every_column_spares_those_of_the_design():
    rows = estimate(by="stratum", missing_code=9, missing="drop")
    assert [row["domain"] for row in rows] == ["6", "7", "8", "9"]
    rows = estimate(by="stratum", missing_code="stratum=9", missing="drop")
    assert_figures(rows, *(total_by_clusters(W * Y * (h == STRATUM)) for h in (6, 7, 8)))


def test_a_code_spares_the_strata_of_a_draw():
    uq.draw_file(write(SURVEY), "sample.csv", size="age", strata="stratum", n=24, seed=1)
    assert len(uq.estimate_file("sample.csv", "y", by="stratum", missing_code=9)) == 4


@pytest.mark.parametrize("code", ["", "=9", "income=", "-1..-9", "1..", "incme=9"])
def test_codes_that_are_refused(code):
    with pytest.raises(uq.InputError, match=r"`missing_code` takes|Did you mean 'income'"):
        estimate(missing_code=[code])


LABELS = {"sex": {1: "Men", 2: "Women"}, "income": {-9: "Refused"}}


@pytest.fixture(params=["dta", "sav"])
def labelled(request):
    return write_labelled(SURVEY, f"survey.{request.param}", LABELS)


def test_labels_are_shown_and_codes_are_stored(cli, labelled):
    command = f"estimate {labelled} {flags(DESIGN)} --y y --by sex"
    assert "Women" in cli(command).out
    assert "Women" not in cli(f"{command} --labels none").out
    assert cli(f"{command} --json").rows[1]["domain"] == "2"
    assert cli(f"{command} --json --labels stored").rows[1]["domain"] == "Women"


def test_a_label_stands_for_its_code(labelled):
    rows = uq.estimate_file(labelled, "y", where="sex=women", **DESIGN)
    assert_figures(rows, total_by_clusters(W * Y * (SEX == 2)))
    (row,) = uq.estimate_file(labelled, "y", by="sex", versus="Men", labels="stored", **DESIGN)
    assert (row["domain"], row["versus"]) == ("Women", "Men")


def test_a_labelled_code_that_is_not_declared_is_questioned(labelled):
    with pytest.warns(uq.UnequalWarning, match=r"-9 \(Refused\).* income=-9"):
        uq.estimate_file(labelled, "income", **DESIGN)


def test_labels_and_the_codes_of_spss_last_through_two_weightings():
    path = write_labelled(SURVEY, "survey.sav", LABELS, missing_ranges={"income": [-9]})
    uq.describe_file(path, save=True, **DESIGN)
    with pytest.warns(uq.UnequalWarning, match="keeps the missing codes in income"):
        uq.weight_file(path, "one.csv", response="answered")
    uq.weight_file("one.csv", "two.csv", replicates="jackknife")
    rows = uq.estimate_file("two.csv", "income", by="sex", missing="zero", labels="stored")
    w = W * SURVEY["answered"] * W.sum() / (W @ SURVEY["answered"])
    totals = np.bincount(SEX, w * INCOME.clip(0))
    assert {row["domain"]: row["value"] for row in rows} == pytest.approx(
        {"Men": totals[1], "Women": totals[2]}
    )


@pytest.mark.slow
def test_labels_stay_text_in_pages_and_spreadsheets():
    path = write_labelled(SURVEY, "survey.dta", {"sex": {1: "<b>Men</b>", 2: "=1+1"}})
    ask = DESIGN | {"by": "sex", "labels": "stored", "where": "land!='<i>'", "literal": "land"}
    with pytest.warns(uq.UnequalWarning, match="no row has"):
        uq.estimate_file(path, "y", output="t.xlsx", report="t.html", test=True, **ask)
    page = Path("t.html").read_text("utf-8")
    assert "&lt;b&gt;Men" in page
    assert "<b>Men" not in page
    assert "'<i>" not in page
    cells = [cell for row in openpyxl.load_workbook("t.xlsx").active for cell in row]
    assert [cell.data_type for cell in cells if cell.value == "=1+1"] == ["s"]
    uq.estimate_file(path, "y", output="t.csv", **ask | {"where": []})
    assert ",'=1+1," in Path("t.csv").read_text("utf-8")


def test_an_undeclared_code_is_noticed_in_a_condition_and_by_its_label(cli):
    columns = SURVEY | {"smokes": np.resize([1, 2, 7, 2], len(W))}
    labels = {"income": {-9: "Refused"}, "smokes": {1: "Yes", 2: "No", 7: "Don't know"}}
    estimate = f"estimate {write_labelled(columns, 's.dta', labels)} --weight w --stat mean"
    assert (
        "income has the labelled values -9 (Refused)"
        in cli(f"{estimate} --y y --where income<500").err
    )
    assert "set --missing-code to smokes=7" in cli(f"{estimate} --y smokes").err
    assert "which has 1 (Yes), 2 (No), 7" in cli(f"{estimate} --y y --where smokes=never", 2).err


def test_a_stored_table_says_for_whom_it_is(cli):
    cli(f"estimate {write(SURVEY)} --weight w --y y --where age>=18 --where sex=1 -o table.csv")
    assert uq.read_table("table.csv")["where"].to_list() == ["age>=18 and sex=1"]
