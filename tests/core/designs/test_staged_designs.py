"""Building designs with clusters and stages, planning them, and studying them."""

import itertools
import json

import numpy as np
import pytest

import unequal as uq

CLUSTER = np.repeat(list("abcd"), [2, 4, 6, 8])
ROWS = np.repeat([2, 4, 6, 8], [2, 4, 6, 8])
FIRST = uq.design(n=2, cluster=CLUSTER)
MU = uq.mu284()


def per_cluster(design):
    """The number of rows drawn in each cluster, given that it is drawn."""
    given = design.pi / FIRST.pi
    return [round(given[name == CLUSTER].sum(), 9) for name in "abcd"]


def test_a_cluster_is_as_large_as_its_rows_or_their_sizes():
    assert FIRST.pi == pytest.approx(ROWS / 10)
    size = np.arange(20.0) % 3 + 1
    sums = np.array([size[name == CLUSTER].sum() for name in CLUSTER])
    assert uq.design(size=size, n=2, cluster=CLUSTER).pi == pytest.approx(2 * sums / size.sum())
    for equal in (None, np.ones(20)):
        assert uq.design("srs", size=equal, n=3, cluster=CLUSTER).pi == pytest.approx(0.75)


def test_whole_clusters_are_those_of_the_same_seed_on_a_frame_of_clusters():
    for seed in range(5):
        drawn = uq.design(size=[2, 4, 6, 8], n=2).draw(seed).units
        rows = np.flatnonzero(np.isin(CLUSTER, np.array(list("abcd"))[drawn]))
        assert FIRST.draw(seed).units.tolist() == rows.tolist()


def test_a_repeated_size_must_be_explained():
    with pytest.raises(uq.InputError, match="repeated on every row"):
        uq.design(size=ROWS, n=1, cluster=CLUSTER)
    once, summed = (
        uq.design(size=ROWS, n=1, cluster=CLUSTER, cluster_size=rule) for rule in ("once", "sum")
    )
    assert once.pi == pytest.approx(ROWS / 20)
    assert summed.pi == pytest.approx(ROWS**2 / 120)


def test_labels_that_are_reused_across_strata_are_separate_clusters():
    design = uq.design("srs", n={1: 1, 2: 1}, strata=[1] * 3 + [2] * 4, cluster=list("aababcc"))
    assert design.pi == pytest.approx([1 / 2] * 3 + [1 / 3] * 4)
    assert design.joint([0, 1, 3])[0] == pytest.approx([1 / 2, 1 / 2, 1 / 6])
    named = design.then(n={"1 / a": 1, (1, "b"): 1, "2 / a": 1, "2 / b": 1, "2 / c": 2})
    assert named.pi[[0, 5]] == pytest.approx([1 / 4, 1 / 3])


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ({"n": 3}, [2, 3, 3, 3]),
        ({"n": {"d": 5, "a": 1, "b": 9, "c": 2}}, [1, 4, 2, 5]),
        ({"n": ROWS // 2}, [1, 2, 3, 4]),
        ({"fraction": 0.75}, [2, 3, 5, 6]),
        ({"fraction": 0.3, "minimum": 1}, [1, 1, 2, 2]),
        ({"overall_weight": 5}, [2, 2, 2, 2]),
        ({"pi": np.full(20, 0.5)}, [1, 2, 3, 4]),
        ({"sampler": "poisson", "fraction": 0.3}, [0.6, 1.2, 1.8, 2.4]),
    ],
)
def test_the_ways_to_size_a_later_stage(asked, expected):
    assert per_cluster(FIRST.then(**asked)) == expected


def test_a_self_weighting_design_makes_up_for_a_poor_size():
    first = uq.design(pi=np.repeat([0.5, 0.5, 0.25, 0.75], 24), cluster=np.repeat(list("abcd"), 24))
    assert first.then(overall_weight=8).pi == pytest.approx(1 / 8)


def test_a_rate_that_cannot_be_met_is_warned_of():
    with pytest.warns(uq.UnequalWarning, match="In a, b, that rate gives fewer"):
        assert per_cluster(FIRST.then(fraction=0.25)) == [2, 2, 2, 2]
    with pytest.warns(uq.UnequalWarning, match="weigh more than `overall_weight`, up to 5"):
        assert per_cluster(FIRST.then(overall_weight=2.5)) == [2, 4, 4, 4]


def test_a_later_stage_is_simple_random_unless_it_has_sizes():
    assert "then srs" in repr(FIRST.then(n=2))
    assert "then max_entropy" in repr(FIRST.then(n=2, size=np.arange(20) + 1))


def test_strata_within_clusters():
    kind = np.tile(["x", "y"], 10)
    by_kind = FIRST.then(strata=kind, n={"x": 1, "y": 2}).pi / FIRST.pi
    assert by_kind == pytest.approx(np.minimum(np.where(kind == "x", 2, 4) / ROWS, 1))
    size = np.where(kind == "x", 1.0, 3.0)
    shared = FIRST.then(strata=kind, size=size, n=4, minimum=1).pi / FIRST.pi
    assert shared[:6] == pytest.approx(1)
    assert shared[-2:] == pytest.approx([1 / 4, 3 / 4])


def test_many_samples_are_a_matrix_only_if_their_size_is_fixed():
    assert FIRST.then(n=2).draw_many(7, rng=1).shape == (7, 4)
    for design in (FIRST, FIRST.then(n=3), FIRST.then("poisson", n=2)):
        samples = design.draw_many(3000, rng=1)
        assert isinstance(samples, list)
        assert np.mean(list(map(len, samples))) == pytest.approx(design.n, rel=0.03)


def test_the_variance_splits_as_in_the_textbook():
    y = np.random.default_rng(2).normal(5, 2, 20)
    parts = [y[name == CLUSTER] for name in "abcd"]
    between = 16 * (1 - 2 / 4) * np.var([each.sum() for each in parts], ddof=1) / 2
    within = 2 * sum(len(e) ** 2 * (1 - 2 / len(e)) * e.var(ddof=1) / 2 for e in parts)
    design = uq.design("srs", n=2, cluster=CLUSTER).then(n=2)
    assert design.variance_by_stage(y) == pytest.approx((between, within), rel=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: uq.design(size=ROWS, n=2).then(n=1), "needs `cluster` at the stage before"),
        (FIRST.then, "exactly one of .* got none"),
        (lambda: FIRST.then(n=1, fraction=0.5), "got n and fraction"),
        (lambda: FIRST.then(n={"a": 1}), "no size for the strata b, c"),
        (lambda: FIRST.then(n=np.arange(20)), "`n` differs between the rows of a"),
        (lambda: FIRST.then(n=1, size=[1, 2]), "`size` has length 2"),
        (lambda: FIRST.then(n=1, allocation="equal"), "need `strata`"),
        (lambda: FIRST.then(overall_weight=9, size=ROWS), "not with `size`"),
        (lambda: uq.design(n=5, cluster=CLUSTER), "5 clusters, but there are only 4"),
        (
            lambda: uq.design(pi=np.arange(20) / 95, cluster=CLUSTER),
            "differs between the rows of a",
        ),
        (lambda: FIRST.sample([0, 1, 2, 3, 4]), "rows 5 are never drawn, or are missing"),
        (lambda: FIRST.then(n=2).sample([0, 1, 2, 3, 4]), "3 uncertain units in b"),
        (lambda: FIRST.then(n=np.full(20, 1.5)), "is no count"),
        (lambda: FIRST.then(n=1, cluster_size="sum"), "goes with `cluster`"),
        (lambda: uq.design(size=ROWS, n=2, cluster_size="sum"), "goes with `cluster`"),
        (lambda: FIRST.rotate([0, 1], 1), "one stage, without clusters"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(uq.UnequalError, match=message):
        call()


@pytest.mark.parametrize(("cluster_cost", "size"), [(1, None), (30, None), (5, MU["P75"])])
def test_a_plan_is_the_cheapest_of_all_pairs(cluster_cost, size):
    y, cluster, costs = MU["S82"], MU["CL"], {}
    for n, m in itertools.product(range(1, 51, 1), range(2, 10)):
        if cluster_cost * n + n * 2 > min(costs.values(), default=np.inf):
            continue
        design = uq.design("srs" if size is None else None, size=size, n=n, cluster=cluster)
        if design.variance(y) ** 0.5 <= 0.04 * y.sum():
            design = design.then(n=m)
            if design.variance(y) ** 0.5 <= 0.04 * y.sum():
                costs[n, m] = cluster_cost * n + design.n
    found = uq.plan(
        "srs" if size is None else None,
        size=size,
        y=y,
        cv=0.04,
        cluster=cluster,
        cluster_cost=cluster_cost,
        unit_cost=1,
    )
    assert found.cost == pytest.approx(min(costs.values()))
    assert found.cost == pytest.approx(costs[found.n, found.per_cluster])
    assert found.cv == pytest.approx(found.design.variance(y) ** 0.5 / y.sum())


def test_the_commands_of_a_plan_draw_its_design(cli):
    flags = "--cluster CL --size P75 --y RMT85 --cv 0.05 --cluster-cost 10 --unit-cost 4 --json"
    found = json.loads(cli(["plan", "frame.csv", *flags.split(), "--then", "--size P75"]).out)
    for command in found["command"].split(" && "):
        cli(command.removeprefix("unequal "))
    first = uq.design(size=MU["P75"], n=found["n"], cluster=MU["CL"])
    design = first.then(size=MU["P75"], n=found["per_cluster"])
    drawn = uq.read_table("sample.csv", numbers=["LABEL", "inclusion_probability"])
    expected = design.pi[drawn["LABEL"].to_numpy().astype(int) - 1]
    assert drawn["inclusion_probability"].to_numpy() == pytest.approx(expected)


def test_a_simulated_study_agrees_with_the_exact_variance():
    design = uq.design(size=MU["P75"], n=15, cluster=MU["CL"]).then(n=3)
    methods = ["sen_yates_grundy", "with_replacement"]
    case = uq.compare(design, MU["S82"], 4000, 1, methods=methods, by=MU["REG"] > 4).cases[0]
    assert case.variance.value == design.variance(MU["S82"])
    unbiased, conservative = (case.figure(name, "relative_bias") for name in methods)
    assert abs(unbiased.value) < 3 * unbiased.se
    assert conservative.value > 0.1


def test_a_study_fails_an_estimator_for_a_cluster_that_only_some_samples_draw():
    design = FIRST.then(n={"a": 2, "b": 2, "c": 2, "d": 1})
    case = uq.compare(
        design, np.arange(20), 200, 1, methods=["deville_1", "with_replacement"]
    ).cases[0]
    notes = {each.name: each.note for each in case.methods if each.kind == "estimator"}
    assert notes["deville_1"].startswith("At stage 2, in cluster d")
    assert notes["with_replacement"] is None


def test_a_row_of_a_cluster_that_is_never_drawn_is_no_part_of_a_sample():
    with pytest.warns(uq.UnequalWarning, match="probability of zero"):
        first = uq.design(size=[1, 2, 3, 4, 0, 0], cluster=list("aabbcc"), n=1)
    with pytest.raises(uq.InputError, match="the rows 4 are never drawn"):
        first.then(n=1).sample([0, 4])
