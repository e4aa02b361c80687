"""The rows that a sample holds: joined, defined, declared and narrowed to a domain."""

import numpy as np

import unequal as uq
from helpers import public_use as survey
from helpers.public_use import SURVEY, W, Y, assert_figures, total_by_clusters
from options.frames import close
from options.harness import case

CLUSTERED = {"strata": "stratum", "cluster": "psu"}
SEXES = {"sex": {1: "Men", 2: "Women"}}
BY_SEX = [total_by_clusters(W * Y * (SURVEY["sex"] == code)) for code in (1, 2)]


def held(rows=SURVEY):
    return uq.external_sample(data=rows, weights="w", **CLUSTERED)


@case
def equal_weights_for_held_rows(user):
    sample = uq.external_sample(data=SURVEY, equal_weights=True, **CLUSTERED)
    assert_figures(sample.tabulate("y"), total_by_clusters(Y))


@case
def answers_joined_in_another_order(user):
    answers = {"person": SURVEY["id"][::-1], "spent": Y[::-1]}
    sample = held().join(answers, on={"id": "person"})
    assert_figures(sample.tabulate("spent"), total_by_clusters(W * Y))


@case
def a_column_replaced(user):
    sample = held().define(old="age >= 50", y="2 * y * old")
    assert_figures(sample.tabulate("y"), total_by_clusters(2 * W * Y * (SURVEY["age"] >= 50)))


@case
def a_domain_of_two_conditions(user):
    found = held().where("age>=50", "sex=2").mean("y")
    inside = (SURVEY["age"] >= 50) & (SURVEY["sex"] == 2)
    assert [found.value, found.variance] == close(survey.mean_by_clusters(Y, inside))


@case
def a_declared_code(user):
    rows = held().declare(missing_code="income=-9").tabulate("income", missing="zero")
    assert_figures(rows, total_by_clusters(W * np.maximum(SURVEY["income"], 0)))


@case
def a_declared_literal_column(user):
    rows = held().declare(literal="land").tabulate("y", by="land")
    lands = (SURVEY["land"] == each for each in ("BW", "NA", "ZA"))
    assert_figures(rows, *(total_by_clusters(W * Y * each) for each in lands))


@case
def declared_labels_or_their_codes(user):
    sample = held().declare(labels=SEXES)
    for rows, domains in (
        (sample.tabulate("y", by="sex"), ["Men", "Women"]),
        (sample.tabulate("y", by="sex", labels="none"), ["1", "2"]),
    ):
        assert [row["domain"] for row in rows] == domains
        assert_figures(rows, *BY_SEX)


@case
def the_labels_of_a_file_in_a_table(user):
    name = survey.write_labelled(SURVEY, "survey.dta", SEXES)
    sample, cells = uq.open_sample(name, **survey.DESIGN)
    rows = uq.tabulate(sample, cells, "y", by="sex", labels="stored")
    assert [row["domain"] for row in rows] == ["Men", "Women"]
    assert_figures(rows, *BY_SEX)
