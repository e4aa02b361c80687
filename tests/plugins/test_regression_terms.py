"""The terms of a regression, and the levels with which categories are compared."""

import pickle

import numpy as np
import pytest

import unequal as uq
from unequal.estimation.statistics.evaluation import evaluate
from unequal.model.domains import Domains
from unequal.model.equations.terms import terms_of
from unequal.model.inputs.predictors import Predictors

SEX = uq.Predictor("sex", np.array([0, 1, 1]), ("2", "1"), labels=("Male", "Female"))


def names(predictor, level=None):
    reference = None if level is None else {predictor.name: level}
    return [term.name for term in terms_of([predictor], reference)][1:]


def test_a_predictor_with_labels_still_unpacks_into_three():
    name, _, categories = SEX
    assert (name, categories) == ("sex", ("2", "1"))
    (of_rows,) = Predictors([SEX])[np.array([2])].columns
    assert of_rows.labels == pickle.loads(pickle.dumps(SEX)).labels == ("Male", "Female")


def test_the_first_category_is_the_reference_whatever_the_alphabet_says():
    assert names(SEX) == ["sex: 1 vs 2"]


@pytest.mark.parametrize("level", ["Female", "FEMALE", "1", 1, 1.0])
def test_a_reference_is_a_label_or_a_code(level):
    assert names(SEX, level) == ["sex: 2 vs 1"]


def test_a_code_comes_before_a_label_and_the_same_case_before_another():
    swapped = uq.Predictor("k", np.arange(2), ("2", "1"), labels=("1", "2"))
    assert names(swapped, 1) == ["k: 2 vs 1"]
    cases = uq.Predictor("k", np.arange(2), ("NO", "no"))
    assert names(cases, "no") == ["k: NO vs no"]
    with pytest.raises(uq.InputError, match="could be any of 'NO' and 'no'"):
        names(cases, "No")


def test_a_wrong_reference_is_told_the_labels_and_the_codes():
    with pytest.raises(uq.InputError, match="'2' and '1', with the labels 'Male' and 'Female'"):
        names(SEX, 3)


EIGHT = {
    "g": list("aabbbccc"),
    "x": [1, 2, 1, 3, 4, 2, 3, 5],
    "y": [3, 5, 4, 9, 10, 5, 8, 11],
    "cluster": [1, 1, 2, 3, 4, 2, 3, 4],
}
#: By withReplicates and lm, on as.svrepdesign(..., "JK1", mse = TRUE) of survey in R.
SE_OF_X_IN_R = 0.61237243570


def under_a_jackknife(columns):
    sample = uq.external_sample(weights=np.ones(8), cluster=EIGHT["cluster"])
    with pytest.warns(uq.UnequalWarning):
        table = uq.tabulate(
            sample.replicate(method="jackknife"),
            EIGHT | columns,
            "y",
            stat="linear_regression",
            x=["x", *columns],
        )
    return {row["term"]: row for row in table}


def test_only_the_terms_that_a_replicate_loses_go_without_an_error():
    rows = under_a_jackknife({"g": EIGHT["g"]})
    assert rows.pop("x")["se"] == pytest.approx(SE_OF_X_IN_R)
    assert len(rows) == 3
    for row in rows.values():
        assert row["value"] is not None
        assert row["se"] is None
        assert row["problem"].endswith("variance: '(intercept)', 'g: b vs a', 'g: c vs a'.")


A, B, C = (1.0 * (np.array(EIGHT["g"]) == level) for level in "abc")


@pytest.mark.parametrize(
    ("columns", "lost"),
    [
        ({"g": list("zzbbbccc")}, {"g: z vs b"}),
        ({"a": A, "c": C}, {"a"}),
        ({"not_a": 1 - A, "c": C}, {"(intercept)", "not_a"}),
        ({"b": B, "c": C}, {"(intercept)", "b", "c"}),
        ({"c": C, "d": 3 * C + A}, {"c", "d"}),
    ],
)
def test_the_other_terms_have_the_errors_of_least_squares_in_each_replicate(columns, lost):
    rows = under_a_jackknife(columns)
    assert {term for term, row in rows.items() if row["se"] is None} == lost
    others = [C, A] if "g" in columns else columns.values()
    matrix, y = np.column_stack([np.ones(8), EIGHT["x"], *others]), np.array(EIGHT["y"])
    kept = [np.array(EIGHT["cluster"]) != dropped for dropped in range(5)]
    whole, *replicates = (np.linalg.lstsq(matrix[k], y[k], rcond=None)[0] for k in kept)
    errors = np.sqrt(0.75 * ((np.array(replicates) - whole) ** 2).sum(axis=0))
    for (term, row), se in zip(rows.items(), errors, strict=True):
        assert term in lost or row["se"] == pytest.approx(se)


_rng = np.random.default_rng(2)
LEVEL, PART = np.arange(120) % 3, np.arange(120) // 60
LEVEL[(PART == 1) & (LEVEL == 0)] = 2
ROWS = {"x": _rng.normal(size=120), "g": np.array(list("abc"))[LEVEL], "part": PART}
ROWS["y"] = 1.0 * (ROWS["x"] + LEVEL + _rng.normal(0, 2, 120) > 1)
SAMPLE = uq.external_sample(weights=_rng.uniform(1, 5, 120), cluster=np.arange(120) // 4)


@pytest.mark.parametrize("stat", ["linear_regression", "logistic_regression"])
@pytest.mark.parametrize(
    "sample", [SAMPLE, SAMPLE.replicate(method="jackknife")], ids=["design", "jk"]
)
@pytest.mark.parametrize("reference", [None, "g=a"])
def test_a_domain_without_the_reference_level_has_the_terms_that_it_has_alone(
    stat, sample, reference
):
    alone = uq.tabulate(sample, ROWS, "y", stat=stat, x=["x", "g"], where="part=1")
    alone = {row["term"]: row for row in alone}
    statistic = uq.method("statistic", stat, reference=reference)
    with pytest.warns(uq.UnequalWarning, match="no coefficient"):
        table = uq.tabulate(sample, ROWS, "y", stat=statistic, x=["x", "g"], by="part")
    given = {row["term"]: row for row in table if row["domain"] == "1" and row["value"]}
    assert "x" in given
    assert "(intercept)" not in given  # which would pass for that of the other domain
    for term, row in given.items():
        for figure in ("value", "se", "df", "ci_lower", "p_value"):
            assert row[figure] == pytest.approx(alone[term.partition(" at ")[0]][figure])


def test_such_a_domain_names_the_reference_that_it_has():
    x = Predictors([uq.Predictor("g", LEVEL, ("a", "b", "c"))])
    statistic, domains = (
        uq.method("statistic", "linear_regression"),
        Domains(np.arange(120), PART, 2),
    )
    components = evaluate(statistic, domains, np.ones(120), ROWS["y"], x, own_names=True)
    b, c = (ROWS["y"][(PART == 1) & (level == LEVEL)].mean() for level in (1, 2))
    assert {each.name_by_domain[1]: each.value[1] for each in components} == pytest.approx(
        {"(intercept) at g: b": b, "g: a vs b": np.nan, "g: c vs b": c - b}, nan_ok=True
    )
    assert [each.name_by_domain[0] for each in components] == [each.name for each in components]
