"""Rows with equal factors are merged, and every figure stays that of the rows taken one by one."""

import numpy as np
import pytest
from scipy.linalg import hadamard

import unequal as uq
from unequal.estimation.shortcuts import replicate_totals
from unequal.estimation.shortcuts.dispatch import plain_path
from unequal.estimation.variance import by_domain, equal_factors
from unequal.estimation.variance.by_domain import WeightMatrix, final_matrix
from unequal.model.domains import Domains

pytestmark = pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
N, CLUSTERS, REPLICATES = 4000, 16, 16
METHODS = ["jk1", "jkn", "brr", "fay", "sdr", "bootstrap"]


@pytest.fixture(autouse=True)
def merging_at_any_size(monkeypatch):
    monkeypatch.setattr(replicate_totals, "_FEWEST_CELLS", 0)
    monkeypatch.setattr(by_domain, "_GATHERED", 30 * REPLICATES)
    monkeypatch.setattr(by_domain, "_PRODUCT_CELLS", 3 * (REPLICATES + 2) ** 2)
    small = {"_FEWEST_REPLICATES": 0, "_FEWEST_WEIGHTS": 0, "_ROWS_AT_ONCE": 700, "_CACHED": 9000}
    for name, value in small.items():
        monkeypatch.setattr(equal_factors, name, value)


def factors_of(method):
    """Give each cluster's factors, and last those of the certainty units."""
    rng, cluster, signs = np.random.default_rng(3), np.arange(CLUSTERS), hadamard(REPLICATES)
    halves = signs[:, 1 + cluster // 2] * (-1) ** cluster
    in_stratum = cluster[:, None] // 4 == cluster // 4
    factors = {
        "jk1": (1 - np.eye(CLUSTERS)) * 16 / 15,
        "jkn": np.where(in_stratum, 4 / 3, 1) * (1 - np.eye(CLUSTERS)),
        "brr": 1.0 + halves,
        "fay": 1 + 0.7 * halves,
        "sdr": 1 + (signs - np.roll(signs, 1, axis=1)) / 2**1.5,
        "bootstrap": rng.multinomial(15, np.full(CLUSTERS, 1 / 16), REPLICATES) * 16 / 15,
    }[method]
    return np.column_stack([factors, np.ones(REPLICATES)])


def survey(method):
    """The domains lie in 1, 2, 5 and all clusters, and among the certainty units."""
    rng = np.random.default_rng(1)
    domain = rng.integers(5, size=N)
    cluster = rng.integers(np.array([1, 2, 5, CLUSTERS, 1])[domain])
    cluster[domain == 4] = CLUSTERS
    w, y = rng.uniform(10, 60, N) * (rng.random(N) > 0.02), rng.gamma(3, size=N)
    x = rng.uniform(-1, 4, N) * (cluster != 3)
    data = {"y": y, "x": x, "g": domain, "high": y > 3, "sex": rng.integers(2, size=N)}
    return w, factors_of(method)[:, cluster], data | {"gaps": np.where(y > 6, np.nan, y)}


def sample_of(method, given="weights", weighting=None):
    w, factors, data = survey(method)
    sample = uq.external_sample(
        weights=w,
        replicate_weights=factors if given == "factors" else w * factors,
        replicate_factors=given == "factors",
        replicate_scale=np.linspace(0.2, 0.3, REPLICATES),
    )
    if weighting:
        x = np.column_stack([np.ones(N), data[weighting]])
        sample = sample.calibrate(x, sample.weights @ x * [1, 1.05])
    return sample, data


def tables(sample, data):
    asked = [
        ("y", {"stat": "mean"}),
        ("gaps", {"stat": "total", "missing": "drop"}),
        ("y", {"stat": "ratio", "x": "x", "where": "y>1"}),
        ("high", {"stat": "proportion"}),
        ("y", {"stat": "quantile"}),
    ]
    return [row for y, how in asked for row in uq.tabulate(sample, data, y, by="g", **how)]


def clusters_in(matrix):
    return matrix._merging.clusters


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("given", "weighting", "merges"),
    [
        ("weights", None, True),
        ("factors", None, True),
        ("weights", "sex", True),
        ("factors", "x", False),
    ],
)
def test_tables_are_those_of_the_plain_path(method, given, weighting, merges, monkeypatch):
    sample, data = sample_of(method, given, weighting)
    quick = tables(sample, data)
    assert bool(clusters_in(sample.weighting.once(final_matrix))) == merges
    monkeypatch.setattr(equal_factors, "_FEWEST_WEIGHTS", np.inf)
    with plain_path():
        plain = tables(*sample_of(method, given, weighting))
    for key in ("value", "se", "ci_lower", "ci_upper", "df", "interval_df"):
        found, wanted = (np.array([row[key] for row in rows], float) for rows in (quick, plain))
        assert found == pytest.approx(wanted, rel=1e-9, abs=1e-11, nan_ok=True), key
    assert [row.get("problem") for row in quick] == [row.get("problem") for row in plain]


def test_certainty_units_have_no_variance_at_all():
    sample, data = sample_of("fay")
    assert uq.tabulate(sample, data, "y", stat="total", by="g")[4]["se"] == 0
    assert clusters_in(sample.weighting.once(final_matrix))


def assert_sums_follow_their_definitions(replicates, w, domains):
    matrix, rng = WeightMatrix(replicates, w), np.random.default_rng(5)
    columns, size = rng.normal(size=(3, len(domains.rows))), rng.random(len(domains.rows))
    totals = matrix.totals(domains, columns)
    products = dict(matrix.cross_products(domains, np.flatnonzero(domains.sizes), size))
    assert list(products) == np.flatnonzero(domains.sizes).tolist()
    for domain, product in products.items():
        inside = domains.codes == domain
        weights = np.vstack([replicates, w])[:, domains.rows[inside]]
        a = np.vstack([weights * size[inside], np.ones(inside.sum())])
        wanted = columns[:, inside] @ weights[:-1].T
        assert totals[..., domain] == pytest.approx(wanted, rel=1e-12, abs=1e-10)
        assert product[:-1] == pytest.approx((a @ a.T)[:-1], rel=1e-12, abs=1e-10)
    for rows in (np.arange(N), np.arange(0, N, 7)):
        wanted = replicates[:, rows] @ replicates[:, rows].T
        assert matrix.product(rows) == pytest.approx(wanted, rel=1e-12)
    return clusters_in(matrix)


def test_sums_hold_with_odd_weights_and_domains_that_overlap():
    w, factors, data = survey("bootstrap")
    factors[2] -= 1.5
    replicates = np.where(w == 0, 1, w) * factors  # as if the full weight alone were lost
    w[::9] *= -1
    replicates[:, ::9] *= -1
    rows = np.concatenate([np.arange(N)[::-1], np.arange(0, N, 3)])
    codes = np.concatenate([data["g"], np.full(len(rows) - N, 6)])
    assert assert_sums_follow_their_definitions(replicates, w, Domains(rows, codes, 7))


@pytest.mark.parametrize("by", [1e-3, 1e-9])
def test_a_row_that_differs_in_one_replicate_is_not_merged(by):
    w, factors, data = survey("fay")
    w += 1
    odd = np.arange(REPLICATES) * 200 + 300
    factors[np.arange(REPLICATES), odd] += by
    domains = Domains(np.arange(N), data["g"], 5)
    clusters = assert_sums_follow_their_definitions(w * factors, w, domains)
    assert len(clusters.full_factors) == CLUSTERS + 1 + len(odd)
    assert (np.bincount(clusters.of_row)[clusters.of_row[odd]] == 1).all()


def test_fingerprints_must_agree_in_both_sums_and_be_finite():
    first, second = [1, 1, 1, 1 + 1e-12, np.inf, np.inf], [5, 6, 5, 5, 1, 1]
    leaders = equal_factors._leaders(np.array([first, second]))
    assert leaders[0] == leaders[2]
    assert len(set(leaders)) == len(leaders) - 1


def test_rows_that_find_no_place_in_the_hash_table_stay_apart():
    assert equal_factors._leaders(np.array([np.ones(20), np.arange(20)])).tolist() == [*range(20)]


@pytest.mark.parametrize("alone", [0.5, 1])
def test_the_search_ends_early_where_many_rows_have_factors_of_their_own(alone, monkeypatch):
    w, factors, data = survey("fay")
    rng = np.random.default_rng(2)
    factors += rng.normal(0, 1e-5, factors.shape) * (rng.random(N) < alone)
    searched, fingerprints = [], equal_factors._fingerprints

    def counting(matrix, full):
        searched.append(len(full))
        return fingerprints(matrix, full)

    monkeypatch.setattr(equal_factors, "_fingerprints", counting)
    domains = Domains(np.arange(N), data["g"], 5)
    assert not assert_sums_follow_their_definitions(w * factors, w, domains)
    assert sum(searched) < N / 4


def test_cells_are_not_reused_for_other_domains():
    sample, data = sample_of("fay")
    for by in (data["g"], 4 - data["g"], np.roll(data["g"], 1), data["g"]):
        both = (sample, sample_of("fay")[0])
        found = [uq.tabulate(each, data | {"g": by}, "y", stat="mean", by="g") for each in both]
        assert found[0] == found[1]
