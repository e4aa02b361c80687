"""Tiny designs of two and three stages, against a list of all their samples."""

import itertools

import numpy as np
import pytest

import unequal as uq

RNG = np.random.default_rng(5)


def all_samples(size, n, members, deeper):
    """Yield (rows, probability) by a one-stage design on the units, and `deeper` within each."""
    n = min(n, len(size))
    design = uq.design(size=size, n=n)
    for chosen in itertools.combinations(range(len(size)), n):
        if chance := design.probability(list(chosen)):
            for parts in itertools.product(*(list(deeper(members[k])) for k in chosen)):
                rows = [row for own, _ in parts for row in own]
                yield rows, chance * np.prod([p for _, p in parts])


def stage(size, labels, n, deeper):
    def within(rows):
        members = [[r for r in rows if labels[r] == k] for k in dict.fromkeys(labels[rows])]
        return all_samples([size[own].sum() for own in members], n, members, deeper)

    return within


def whole(rows):
    yield rows, 1.0


def across(strata, draw):
    each = [list(draw(np.flatnonzero(strata == h).tolist())) for h in np.unique(strata)]
    for parts in itertools.product(*each):
        yield sorted(r for rows, _ in parts for r in rows), np.prod([p for _, p in parts])


def two_stages():
    # The first stratum's cluster 0 is certain; the labels are reused in the second.
    cluster = np.array([0] * 3 + [1] * 3 + [2] * 2 + [3] * 3 + [0] * 3 + [1] * 2 + [2] * 1)
    strata = np.array([1] * 11 + [2] * 6)
    size = RNG.uniform(1, 2, 17) * np.where(np.arange(17) < 3, 20, 1)
    size[16] = 2.5
    design = uq.design(size=size, n={1: 3, 2: 2}, strata=strata, cluster=cluster)
    rows = stage(size, np.arange(17), 2, whole)
    first = {1: stage(size, cluster, 3, rows), 2: stage(size, cluster, 2, rows)}
    samples = across(strata, lambda own: first[strata[own[0]]](own))
    return design.then(size=size, n=2), list(samples)


def three_stages():
    area = np.array([0] * 7 + [1] * 5 + [2] * 4 + [3] * 3)
    block = np.array([0, 0, 0, 1, 1, 2, 2, 0, 0, 1, 1, 2, 0, 0, 0, 1, 0, 1, 2])
    size = RNG.uniform(1, 1.5, 19) * np.where(area == 0, 9, 1)
    design = uq.design(size=size, n=3, cluster=area).then(size=size, n=2, cluster=block)
    draw = stage(size, area, 3, stage(size, block, 2, stage(size, np.arange(19), 2, whole)))
    return design.then(size=size, n=2), list(across(0 * area, draw))


@pytest.fixture(scope="module", params=[two_stages, three_stages])
def listed(request):
    design, samples = request.param()
    return design, samples, np.random.default_rng(1).gamma(2, 5, design.N)


def test_probabilities_are_those_of_the_listed_samples(listed):
    design, samples, _ = listed
    assert (design.stages.first.pi == 1).sum() == 1
    joint = np.zeros((design.N, design.N))
    for rows, chance in samples:
        joint[np.ix_(rows, rows)] += chance
    assert design.pi == pytest.approx(np.diag(joint), rel=1e-11)
    assert design.joint() == pytest.approx(joint, rel=1e-10)
    three = [0, 8, 12]
    assert design.inclusion(three) == pytest.approx(sum(p for s, p in samples if {*three} <= {*s}))


def test_the_total_and_sen_yates_grundy_are_unbiased(listed):
    design, samples, y = listed
    chances = np.array([chance for _, chance in samples])
    found = [design.sample(rows).total(y[rows], "sen_yates_grundy") for rows, _ in samples]
    totals = np.array([each.value for each in found])
    truth = chances @ (totals - y.sum()) ** 2
    assert chances @ totals == pytest.approx(y.sum(), rel=1e-12)
    assert design.variance(y) == pytest.approx(truth, rel=1e-10)
    assert chances @ [each.variance for each in found] == pytest.approx(truth, rel=1e-10)


def test_a_study_enumerates_the_same_samples(listed):
    design, samples, y = listed
    methods = ["sen_yates_grundy", "horvitz_thompson"]
    case = uq.compare(design, y, exact=True, methods=methods, approximations=[]).cases[0]
    assert case.samples == len(samples)
    for name in methods:
        assert abs(case.figure(name, "relative_bias").value) < 1e-10


def test_draws_have_the_listed_frequencies(listed):
    design, samples, _ = listed
    drawn = design.draw_many(40_000, rng=1)
    assert {tuple(rows) for rows in drawn} <= {tuple(rows) for rows, _ in samples}
    share = np.bincount(np.concatenate(list(drawn))) / 40_000
    assert share == pytest.approx(design.pi, abs=0.01)
    assert design.draw(3).units.tolist() in [rows for rows, _ in samples]
