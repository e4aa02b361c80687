"""Whole clusters that refuse, classes that are too small, and the variance of response."""

import warnings

import numpy as np
import pytest

import unequal as uq
from helpers import response_simulation

_rng = np.random.default_rng(3)
SCHOOL = np.repeat(np.arange(8), 3)
Y, W2 = _rng.gamma(4, size=24), np.repeat(_rng.integers(4, 9, 8), 3)
RESPONDED = ~np.isin(SCHOOL, [2, 5, 6])


@pytest.mark.parametrize("certain", [0, 2, 8])
@pytest.mark.parametrize("method", [None, "with_replacement"])
def test_a_clusters_response_is_a_stage_between_the_two(certain, method, monkeypatch):
    pi = np.where(np.arange(8) < certain, 1, 0.6)
    design = uq.external_sample(pi[SCHOOL], cluster=SCHOOL).then(population_size=W2)
    sample, d = design.adjust(RESPONDED, cluster=SCHOOL), design.weights
    g = d.sum() / d[RESPONDED].sum()
    e = RESPONDED * (Y - np.average(Y, weights=d * RESPONDED))
    u = (d * (g * e + np.average(Y, weights=d * RESPONDED))).reshape(8, 3)
    between = 0 if certain == 8 else (8 - certain) * u.sum(axis=1)[certain:].var(ddof=1)
    within = 3 * u.var(axis=1, ddof=1) / g
    of_response = g * (g - 1) * np.bincount(SCHOOL, d * e) ** 2
    if method:
        wanted = between + (within + of_response)[:certain].sum()
    else:
        wanted = 0.4 * between + pi @ ((1 - 3 / W2[::3]) * within + of_response)
    assert sample.total(Y, method).variance == pytest.approx(wanted)
    monkeypatch.setattr("unequal_plugins.replications.fay.Fay.furthest", 1e-6)
    assert sample.replicate(rng=1, method=method).total(Y).variance == pytest.approx(
        wanted, rel=1e-4
    )


def test_the_jackknife_has_a_replicate_for_each_certain_cluster_that_responded():
    sample = uq.external_sample(np.ones(24), cluster=SCHOOL).adjust(RESPONDED, cluster=SCHOOL)
    jackknife, total = sample.replicate(method="jackknife"), sample.total(Y)
    assert (len(jackknife.replicate_weights), total.df) == (5, 4)
    assert jackknife.total(Y).se == pytest.approx(total.se, rel=0.15)
    assert sample.mean(Y, domain=SCHOOL < 5).interval_df == pytest.approx(3)


def test_households_within_areas_that_are_taken_whole():
    area, home = np.repeat(np.arange(4), 6), np.tile([0, 0, 0, 1, 1, 1], 4)
    design = uq.external_sample(np.full(24, 0.5), cluster=area)
    by_rows, by_homes = (
        design.adjust(RESPONDED),
        design.adjust(RESPONDED, cluster={"a": area, "h": home}),
    )
    e, g = RESPONDED * (Y - Y[RESPONDED].mean()), 8 / 5
    added = 0.5 * 4 * g * (g - 1) * ((np.bincount(SCHOOL, e) ** 2).sum() - e @ e)
    assert by_homes.total(Y).variance == pytest.approx(by_rows.total(Y).variance + added)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.adjust(np.arange(24) > 0, cluster=SCHOOL), "its response differs"),
        (lambda s: s.adjust(RESPONDED, np.arange(24) % 2, cluster=SCHOOL), "its class differs"),
        (lambda s: s.adjust(RESPONDED, x={"y": Y}, cluster=SCHOOL), "y differs"),
        (lambda s: s.adjust(SCHOOL > 1, cluster=SCHOOL // 2), "units of some stage"),
        (lambda s: s.adjust(Y > 2).adjust(RESPONDED, cluster=SCHOOL), "whole clusters before"),
        (lambda s: s.adjust(RESPONDED, unknown=SCHOOL == 0), "where `unknown` is"),
        (lambda s: s.adjust(RESPONDED, SCHOOL == 2, unknown=SCHOOL == 2), "For unknown eligib"),
        (
            lambda s: s.adjust(RESPONDED, margins={"m": SCHOOL == 2}),
            "No unit responded where m is true",
        ),
        (lambda s: s.adjust(RESPONDED, method="linear"), "goes with `margins`"),
        (lambda s: s.adjust(RESPONDED, x=~RESPONDED * 1.0), "cannot stand for the whole"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(uq.InputError, match=f"(?i){message}"):
        call(uq.external_sample(np.full(24, 0.5), cluster=SCHOOL))


def heard(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return " ".join(str(each.message) for each in caught)


def test_small_classes_are_named_if_they_stand_for_others():
    classes = np.repeat(list("abcd"), [6, 6, 3, 20])
    responded = ~np.isin(np.arange(35), [0, 1, 6, 20])
    sample = uq.external_sample(np.full(35, 0.1))
    assert "others in class a. Such" in heard(lambda: sample.adjust(responded, classes))
    assert "others in m = a. Such" in heard(
        lambda: sample.adjust(responded, margins={"m": classes})
    )
    assert not heard(lambda: sample.adjust(responded))
    schools = uq.external_sample(np.full(24, 0.5), cluster=SCHOOL)
    assert "5 responding clusters" in heard(
        lambda: schools.adjust(RESPONDED, SCHOOL < 4, cluster=SCHOOL)
    )


@pytest.mark.parametrize(("by_clusters", "declared"), [(True, True), (True, False), (False, False)])
def test_clusters_that_refused_whole_are_noticed_unless_declared(by_clusters, declared):
    cluster = np.arange(200) // 5
    responded = cluster % 3 > 0 if by_clusters else np.random.default_rng(1).random(200) < 0.6
    sample = uq.external_sample(np.full(200, 0.5), cluster=cluster)
    said = heard(lambda: sample.adjust(responded, cluster=cluster if declared else None))
    assert ("In 14 of the clusters no unit responded" in said, bool(said)) == (
        by_clusters and not declared,
    ) * 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [
        "response on several variables",
        "unknown eligibility",
        "whole clusters",
        "whole clusters, and then their units",
    ],
)
def test_the_variance_is_within_a_tenth_of_the_truth(kind):
    ratios = response_simulation.variance_over_truth(kind, 2500, replicated=100)
    assert ratios == pytest.approx(np.ones(4), abs=0.1)


def test_labels_of_clusters_may_start_afresh_in_each_stratum_and_at_each_stage():
    pairs, within = SCHOOL // 2, SCHOOL % 2
    by_strata = uq.external_sample(np.full(24, 0.5), strata=pairs, cluster=within)
    by_stages = (
        uq.external_sample(np.full(24, 0.5), cluster=pairs)
        .then(np.full(24, 0.5), cluster=within)
        .then(population_size=W2)
    )
    for design in (by_strata, by_stages):
        afresh, distinct = (design.adjust(RESPONDED, cluster=each) for each in (within, SCHOOL))
        assert afresh.total(Y).variance == pytest.approx(distinct.total(Y).variance)


def test_an_ineligible_row_shares_the_chance_that_its_cluster_responds():
    design = uq.external_sample(np.full(24, 0.6), cluster=SCHOOL).then(population_size=W2)
    eligible = np.arange(24) % 3 > 0
    sample = design.adjust(RESPONDED & eligible, eligible=eligible, cluster=SCHOOL)
    (step,) = sample.weighting.responses
    g = design.weights @ eligible / (design.weights @ (eligible & RESPONDED))
    assert step.probability == pytest.approx(np.where(RESPONDED, 1 / g, 1))


HOMES = 60
MEMBERS, HOME_PI, ROOMS = (
    _rng.integers(1, 6, HOMES),
    _rng.uniform(0.2, 0.7, HOMES),
    _rng.uniform(1, 6, HOMES),
)
STATUS = np.arange(HOMES) % 7  # 0 is unknown, 1 ineligible, 2 a refusal; the rest respond
HOME = np.repeat(np.arange(HOMES), np.where(STATUS > 2, MEMBERS, 1))
INCOME = _rng.gamma(3, size=len(HOME))


def adjusted_homes(home, model, **options):
    sample = uq.external_sample(HOME_PI[home], cluster=home)
    statuses = {"eligible": STATUS[home] != 1, "unknown": STATUS[home] == 0}
    return sample.adjust(STATUS[home] > 2, **statuses, **{model: ROOMS[home] // 3}, **options)


@pytest.mark.parametrize("model", ["classes", "x"])
def test_clusters_that_count_once_are_adjusted_as_a_file_of_clusters_is(model):
    homes = adjusted_homes(np.arange(HOMES), model)
    people = adjusted_homes(HOME, model, cluster=HOME, count_clusters=True)
    assert people.weights == pytest.approx(homes.weights[HOME])
    by_home = np.bincount(HOME, INCOME)
    assert people.total(INCOME).variance == pytest.approx(homes.total(by_home).variance)
    jackknives = (each.replicate(method="jackknife") for each in (people, homes))
    assert next(jackknives).total(INCOME).se == pytest.approx(next(jackknives).total(by_home).se)
    assert people.total(INCOME).df == (STATUS > 2).sum() - 1


def test_a_single_row_for_each_refusing_cluster_is_noticed():
    assert "has only one row" in heard(lambda: adjusted_homes(HOME, "x", cluster=HOME))
    listed = np.repeat(np.arange(HOMES), MEMBERS)
    assert not heard(lambda: adjusted_homes(listed, "x", cluster=listed))
    # A row that has the weight of its whole cluster is as good as a list.
    heavy = uq.external_sample(weights=np.where(STATUS[HOME] > 2, 1, 3), cluster=HOME)
    assert not heard(lambda: heavy.adjust(STATUS[HOME] > 2, cluster=HOME))


@pytest.mark.parametrize(("pi", "said"), [(0.5, "vary only 0.5 times"), (0.05, "")])
def test_replicates_whose_correction_would_shrink_the_nonresponse_are_noticed(pi, said):
    made = uq.external_sample(np.full(24, pi)).replicate(rng=1)
    given = {"replicate_weights": made.replicate_weights, "replicate_scale": made.replicate_scale}
    message = heard(lambda: uq.external_sample(weights=made.weights, **given).adjust(RESPONDED))
    assert (said in message, bool(message)) == (True, bool(said))


def test_one_responding_cluster_in_each_stratum_leaves_one_degree_of_freedom():
    design = uq.external_sample(np.full(24, 0.5), strata=SCHOOL // 2, cluster=SCHOOL)
    total = design.adjust(SCHOOL % 2 == 0, cluster=SCHOOL).total(Y)
    assert total.df == 1
    assert total.ci[1] - total.value == pytest.approx(12.7062 * total.se, rel=1e-5)


def test_units_that_became_ineligible_do_not_hide_that_the_others_refuse_again():
    rng = np.random.default_rng(1)
    design = uq.design(size=rng.uniform(1, 3, 200), n=80, prn=rng.random(200))
    one, two = design.draw(1), design.draw(2)
    stays, responded = np.arange(80) < 40, rng.random(80) < 0.6
    y, rise = stays * rng.gamma(4, size=(2, 80))
    earlier = one.adjust(responded, stays)
    later = two.adjust(responded & stays, stays, eligible=stays)
    assert uq.change(earlier, y, later, y + rise).se == pytest.approx(earlier.total(rise).se)
