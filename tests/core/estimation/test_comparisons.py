"""Contrasts, covariances and tests: against the definitions, and at the edges."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import stats

import unequal as uq
from helpers import definitions
from helpers.random_surveys import Case, PairDifferences
from unequal.estimation.shortcuts.dispatch import plain_path
from unequal.estimation.variance import contrasts as contrasts_module
from unequal.model.interfaces import pairs

quiet = pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")


def slow_source(case):
    if case.replicates is None:
        return case.survey
    sample = case.sample
    averaging = case.survey if case.lonely == "average" and not case.read_back else None
    columns = (sample.weights, sample.replicate_weights, sample.replicate_scale)
    return definitions.Replicates(*columns, 0, averaging)


def table_and_definitions(case):
    """Give a table; and for each row, its statistic as a function of the weights, and its rows."""
    data = {"y": case.y - case.y_offset, "x": case.x, "g": case.domain % 3}
    data["c"] = case.category % 2
    stat, y = [("mean", ["y", "x"]), ("total", ["y"]), ("proportion", ["c"])][case.seed % 3]
    table = uq.tabulate(case.sample, data, y, stat=stat, by="g", **case.options)
    of_values = definitions.total if stat == "total" else definitions.mean
    domains = [data["g"] == int(row["domain"]) for row in table]
    values = [data[row["variable"]] for row in table]
    if stat == "proportion":
        values = [1.0 * (data["c"] == int(row["category"])) for row in table]
    return table, list(map(of_values, values, domains)), np.array(domains)


@quiet
@pytest.mark.parametrize("seed", range(60))
def test_contrasts_and_covariances_follow_the_definitions(seed):
    case = Case(seed)
    table, statistics, domains = table_and_definitions(case)
    source, usable = slow_source(case), np.array([row["variance"] is not None for row in table])
    matrix = table.covariance()
    assert np.array_equal(~np.isnan(matrix), np.outer(usable, usable))
    if not usable.any():
        return
    matrix, scale = np.nan_to_num(matrix), max(abs(row["variance"] or 0) for row in table)
    with plain_path():
        assert np.nan_to_num(table.covariance()) == pytest.approx(matrix, abs=1e-9 * scale)

    def slowly(coefficients, rows):
        def contrast(weights):
            return sum(c * f(weights) for c, f in zip(coefficients, statistics, strict=True) if c)

        return source.variance_of(contrast, domains[rows].any(axis=0))

    rng, allowed = np.random.default_rng(seed), case.tolerance * scale
    for kept in (usable, usable & (np.arange(len(table)) % 3 == usable.argmax() % 3)):
        coefficients = rng.normal(size=len(table)) * kept
        got, values = table.contrast(coefficients), [row["value"] or 0 for row in table]
        assert got.value == pytest.approx(coefficients @ values, rel=1e-12), case
        assert got.variance == pytest.approx(slowly(coefficients, kept), abs=allowed), case
        on_all = slowly(coefficients, usable)
        assert coefficients @ matrix @ coefficients == pytest.approx(on_all, abs=allowed), case


@pytest.fixture(scope="module")
def survey():
    """Sixty clusters of five rows in three strata, with domains that cut across them."""
    rng, cluster = np.random.default_rng(3), np.arange(300) // 5
    data = {"g": rng.choice(list("abc"), 300), "c": rng.integers(3, size=300), "h": cluster % 3}
    data["y"] = rng.normal(10, 3, 60)[cluster] + rng.normal(size=300) + (data["g"] == "b")
    data["x"] = rng.uniform(1, 4, 300)
    pi = rng.uniform(0.05, 0.3, 60)[cluster]
    return uq.external_sample(pi, strata=data["h"], cluster=cluster), data


def test_versus_is_each_contrast_and_a_test_of_two_domains_is_its_square(survey):
    table = uq.tabulate(*survey, ["y", "x"], stat="mean", by="g", level=0.9)
    rows = table.versus("b")
    assert [(r["variable"], r["domain"], r["versus"]) for r in rows] == [
        (variable, domain, "b") for variable in "yx" for domain in "ac"
    ]
    matrix = table.covariance()
    for row, (own, base) in zip(rows, [(0, 1), (2, 1), (3, 4), (5, 4)], strict=True):
        difference = table[own]["value"] - table[base]["value"]
        se = np.sqrt(matrix[own, own] + matrix[base, base] - 2 * matrix[own, base])
        assert (row["value"], row["se"]) == pytest.approx((difference, se))
        assert row["ci_upper"] == pytest.approx(difference + stats.t.ppf(0.95, 57) * se)
        assert row["p_value"] == pytest.approx(2 * stats.t.sf(abs(difference) / se, 57))
        assert (row["df"], row["n"]) == (57, table[own]["n"] + table[base]["n"])
    assert table[:2].test_equal().p == pytest.approx(rows[0]["p_value"])
    assert table[::-1][:2].contrast([1, -1]).p_value == pytest.approx(rows[3]["p_value"])
    assert table.contrast([1, 0, 0, -1, 0, 0]).n == table[0]["n"]


def wald_by_hand(table, contrasts, df):
    differences = contrasts @ [row["value"] for row in table]
    w = differences @ np.linalg.solve(contrasts @ table.covariance() @ contrasts.T, differences)
    k = len(contrasts)
    return (df - k + 1) * w / (df * k), (k, df - k + 1)


def test_equality_is_tested_across_domains_for_all_that_they_have(survey):
    across = np.array([[1, -1, 0], [0, 1, -1]])
    for arguments, contrasts in [
        ({"y": "y", "stat": "mean", "by": "g"}, across),
        ({"y": ["y", "x"], "stat": "mean", "by": "g"}, np.kron(np.eye(2), across)),
        ({"y": "c", "stat": "proportion"}, across),
        # The third category's share follows from the other two.
        ({"y": "c", "stat": "proportion", "by": "g"}, np.kron(across, np.eye(3)[:2])),
    ]:
        table = uq.tabulate(*survey, **arguments)
        test, (statistic, df) = table.test_equal(), wald_by_hand(table, contrasts, 57)
        assert (test.statistic, test.p) == pytest.approx((statistic, stats.f.sf(statistic, *df)))
        assert test.df == df


@pytest.mark.parametrize("replicated", [False, True])
def test_quantiles_have_their_own_variances_and_the_correlation_of_their_shares(survey, replicated):
    sample, data = survey
    sample = sample.replicate(rng=1) if replicated else sample
    table = uq.tabulate(sample, data, "y", stat="quantile", p=[0.3, 0.6])
    below = {str(k): data["y"] <= row["value"] for k, row in enumerate(table)}
    of_shares = uq.tabulate(sample, below, ["0", "1"], stat="mean").covariance()
    scale = np.array([row["se"] for row in table]) / np.sqrt(of_shares.diagonal())
    assert table.covariance() == pytest.approx(of_shares * np.outer(scale, scale))


@quiet
def test_points_of_a_distribution_function_are_compared_within_it_and_not_across_domains(survey):
    sample, data = survey
    between = sample.mean(data["c"] == 1)
    got = uq.tabulate(sample, data, "c", stat="cdf").contrast([-1, 1, 0])
    assert (got.value, got.variance) == pytest.approx((between.value, between.variance))
    with pytest.raises(uq.UnsupportedError, match="its own points"):
        uq.tabulate(sample, data, "c", stat="cdf", by="g").versus("a")


def test_small_blocks_change_nothing(survey, monkeypatch):
    table = uq.tabulate(*survey, ["y", "x"], stat="mean", by="g")
    matrix, rows = table.covariance(), table.versus("a")
    monkeypatch.setattr(contrasts_module, "_ENTRIES_AT_ONCE", 250)
    monkeypatch.setattr(pairs, "_BLOCK_CELLS", 50)
    assert table.covariance() == pytest.approx(matrix)
    assert [row["se"] for row in table.versus("a")] == pytest.approx([row["se"] for row in rows])
    with plain_path():
        assert table.covariance() == pytest.approx(matrix)


class Range(uq.Estimator):
    """An estimator that is no quadratic form."""

    name = "range"

    def estimate(self, data):
        return data.n * np.ptp(data.u, axis=-1) ** 2 / 12


def test_an_estimator_that_is_not_quadratic_gives_contrasts_but_no_covariance(survey):
    sample, data = survey
    table = uq.tabulate(sample, data, ["y", "x"], method=Range())
    wanted = sample.total(data["y"] - 2 * data["x"], Range()).variance
    assert table.contrast([1, -2]).variance == pytest.approx(wanted)
    with pytest.raises(uq.UnsupportedError, match="not a quadratic form"):
        table.covariance()


def test_each_estimator_compares_its_own_rows(survey):
    methods = ["deville_1", "with_replacement"]
    both = uq.tabulate(*survey, "y", by="g", method=methods)
    for method in methods:
        alone = uq.tabulate(*survey, "y", by="g", method=method).versus("c")
        assert [row for row in both.versus("c") if row["method"] == method] == list(alone)
    with pytest.raises(uq.InputError, match="different variance estimators"):
        both.covariance()


@quiet
@pytest.mark.parametrize("replicated", [False, True])
def test_what_cannot_vary_has_no_p_value(survey, replicated):
    sample, data = survey
    ones = np.equal.outer(data["c"], range(3)).astype(float)
    fixed = sample.calibrate(ones, [700, 600, 800])
    fixed = fixed.replicate(rng=1) if replicated else fixed
    table = uq.tabulate(fixed, data, "c", stat="proportion")
    difference = table.contrast([1, -1, 0])
    assert (difference.value, difference.variance) == (pytest.approx(100 / 2100), 0)
    assert np.isnan(difference.p_value)
    with pytest.raises(uq.UnsupportedError, match="no estimated variance"):
        table.test_equal()
    whole = uq.tabulate(sample, data, "c", stat="proportion").contrast([1, 1, 1])
    assert (whole.value, whole.variance) == (pytest.approx(1), 0)


def test_too_few_degrees_of_freedom_are_said_to_be():
    rng, cluster = np.random.default_rng(1), np.arange(72) % 4
    sample = uq.external_sample(weights=np.full(72, 9), cluster=cluster)
    data = {"y": rng.normal(size=72), "g": np.arange(72) // 12}
    with pytest.raises(uq.UnsupportedError, match="it has 5 differences, and the design gives 3"):
        uq.tabulate(sample, data, "y", stat="mean", by="g").test_equal()
    with pytest.warns(uq.UnequalWarning, match="the table has 5, and the design gives 3"):
        uq.independence(sample, data["g"], data["y"] > 0)


def test_a_domain_of_few_clusters_gets_a_warning(survey):
    sample, data = survey
    small = np.where(np.arange(300) < 45, "nine", np.where(np.arange(300) < 95, "ten", "rest"))
    table = uq.tabulate(sample, data | {"g": small}, "y", stat="mean", by="g")
    with pytest.warns(uq.UnequalWarning, match="^y, nine: with fewer than 10 primary"):
        table.versus("rest")


@quiet
def test_a_row_without_a_variance_spoils_only_its_own_comparisons():
    strata, groups = [1] * 6 + [2], list("aabbaac")
    sample = uq.external_sample([0.5] * 7, strata=strata)
    table = uq.tabulate(sample, {"y": [1, 2, 4, 8, 3, 5, 9], "g": groups}, "y", by="g")
    b, c = table.versus("a")
    assert b["se"] == pytest.approx(sample.total([-1, -2, 4, 8, -3, -5, 0], lonely="certainty").se)
    assert (c["value"], c["se"], c["p_value"]) == (-4, None, None)
    assert "y, c" in c["problem"]
    assert "only one sampled unit" in table.contrast([1, 0, -1]).problem
    with pytest.raises(uq.UnsupportedError, match="no variance by which to compare y, c"):
        table.test_equal()


def test_bad_requests_name_their_cause(survey):
    table, whole = uq.tabulate(*survey, "y", by="g"), uq.tabulate(*survey, "y")
    for call, message in [
        (lambda: table.contrast([1, -1]), "coefficients"),
        (lambda: table.contrast([0, 0, 0]), "all 0"),
        (lambda: table.contrast([1, np.nan, 0]), "missing or infinite"),
        (lambda: table.versus("z"), "the domains are a, b"),
        (lambda: table[:1].versus("a"), "no domain to compare"),
        (lambda: whole.versus("a"), "needs `by`"),
        (whole.test_equal, "two or more rows"),
        (table[:0].covariance, "no rows"),
    ]:
        with pytest.raises(uq.InputError, match=message):
            call()


def test_a_pickled_table_keeps_its_figures_and_not_its_sample(survey):
    table = uq.tabulate(*survey, "y", by="g")
    copy = pickle.loads(pickle.dumps(table))
    assert copy == table
    assert copy[1:] == table[1:]
    with pytest.raises(uq.UnsupportedError, match="not its sample"):
        copy.covariance()


def rao_scott_by_hand(sample, a, b, df, **options):
    """From the covariance of the cells' shares, with contrasts that come of a full model."""
    rows, columns = np.unique(a), np.unique(b)
    cells = {f"{i} {j}": (a == i) & (b == j) for i, j in itertools.product(rows, columns)}
    table = uq.tabulate(sample, cells, list(cells), stat="mean", **options)
    p = np.array([row["value"] for row in table])
    grid = p.reshape(len(rows), -1)
    pearson = (grid - grid.sum(1)[:, None] * grid.sum(0)) ** 2 / np.outer(grid.sum(1), grid.sum(0))
    margins = np.vstack(
        [np.kron(np.eye(len(rows)), [1] * len(columns)), np.tile(np.eye(len(columns)), len(rows))]
    )
    basis = np.linalg.svd(margins)[2][len(rows) + len(columns) - 1 :].T
    d = np.diag([1 / each if each else 0 for each in p])
    delta = np.linalg.inv(basis.T @ d @ basis) @ basis.T @ d @ table.covariance() @ d @ basis
    k = np.trace(delta) ** 2 / np.trace(delta @ delta)
    return pearson.sum() / np.trace(delta), k, k * df


@quiet
@pytest.mark.parametrize("kind", ["plain", "calibrated", "replicated", "stranger", "empty cell"])
def test_independence_follows_its_definition(survey, kind):
    sample, data = survey
    a, b, options = data["g"], data["c"], {}
    if kind in ("calibrated", "replicated"):
        sample = sample.calibrate(np.c_[np.ones(300), data["x"]], [2100, 5200], "raking")
    if kind == "replicated":
        sample = sample.replicate(80, rng=1)
    if kind == "stranger":
        options = {"method": PairDifferences()}
    if kind == "empty cell":
        b = np.where((a == "a") & (b == 0), 1, b)
    test = uq.independence(sample, a, b, **options)
    assert (test.statistic, *test.df) == pytest.approx(
        rao_scott_by_hand(sample, a, b, 57, **options)
    )
    assert uq.independence(sample, b, a, **options).p == pytest.approx(test.p)


@pytest.mark.parametrize(("replicates", "df"), [(10, 10), (80, 57)])
def test_independence_has_no_more_df_than_the_replicates_or_the_design(survey, replicates, df):
    sample, data = survey
    sample, a, b = sample.replicate(replicates, rng=1), data["g"], data["c"]
    statistic, *both_df = rao_scott_by_hand(sample, a, b, df)
    test = uq.independence(sample, a, b)
    assert test.df == pytest.approx(both_df)
    assert test.p == pytest.approx(stats.f.sf(statistic, *both_df))


def test_independence_takes_missing_values_as_a_domain(survey):
    sample, data = survey
    kept = np.arange(300) >= 20  # which leaves out four clusters
    a = np.where(kept | (np.arange(300) % 2 == 0), data["g"], "")
    b = np.where(kept | (np.arange(300) % 2 == 1), data["c"], np.nan)
    test = uq.independence(sample, a, b, missing="drop")
    assert test == uq.independence(sample, data["g"], data["c"], domain=kept)
    assert test.df[1] / test.df[0] == pytest.approx(53)
    with pytest.raises(uq.InputError, match="`a` is missing in 10 of 300"):
        uq.independence(sample, a, b)
    with pytest.raises(uq.InputError, match="two or more categories"):
        uq.independence(sample, data["g"], [1] * 300)
    with pytest.raises(uq.UnsupportedError, match="Too many cells"):
        uq.independence(sample, np.arange(300) % 4, np.arange(300) % 4)


def test_the_matrix_follows_the_order_of_the_rows(survey):
    table = uq.tabulate(*survey, ["y", "x"], stat="quantile", p=[0.3, 0.6], by="g")
    matrix = table.covariance()
    assert matrix.diagonal() == pytest.approx([row["variance"] for row in table])
    assert table[::-1].covariance() == pytest.approx(matrix[::-1, ::-1])


@quiet
@pytest.mark.parametrize("replicated", [False, True])
def test_under_the_average_a_matrix_rests_on_all_of_its_rows(replicated):
    """Of the three strata that the first three domains touch, one is lonely."""
    strata, y = [1] * 4 + [2] * 4 + [3] + [4] * 3, np.array([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8])
    sample, data = (
        uq.external_sample([0.4] * 12, strata=strata),
        {"y": y, "g": list("aabbcccccddd")},
    )
    without = uq.tabulate(sample, data, "y", by="g", lonely="certainty")[:3].covariance()
    sample = sample.replicate(rng=1, lonely="average") if replicated else sample
    table = uq.tabulate(sample, data, "y", by="g", lonely="average")
    assert table[:3].covariance() == pytest.approx(1.5 * without, abs=1e-9)


@quiet
def test_a_difference_of_coefficients_has_the_fewer_degrees_of_freedom(survey):
    sample, data = survey
    data = data | {"g": np.where(np.arange(300) < 75, "few", "many")}
    table = uq.tabulate(sample, data, "y", stat="linear_regression", x="x", by="g")
    assert [row["df"] for row in table] == [11, 11, 41, 41]
    assert [row["df"] for row in table.versus("many")] == [11, 11]


@quiet
def test_differences_that_cannot_be_tested_are_refused(survey):
    sample, data = survey
    y = np.where(data["g"] == "c", data["y"], 1e-6 * (data["g"] == "b"))
    with pytest.raises(uq.UnsupportedError, match="no estimated variance"):
        uq.tabulate(sample, data | {"y": y}, "y", stat="mean", by="g").test_equal()

    class Negative(uq.Estimator):
        name = "negative"

        def estimate(self, data):
            return -data.n * data.u.var(axis=-1)

    with pytest.raises(uq.UnsupportedError, match="negative variance"):
        uq.tabulate(sample, data, "y", by="g", method=Negative()).test_equal()
