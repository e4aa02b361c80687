"""What an estimate holds, and how it behaves at the edges."""

import math

import numpy as np
import pytest
from scipy import stats

import unequal as uq

PAIR = uq.external_sample([0.5, 0.5])
NEGATIVE = uq.external_sample([0.5, 0.5], joint=[[0.5, 0.4], [0.4, 0.5]])
LONELY = uq.external_sample([0.5] * 3, strata=list("aab"))
quietly = pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")


def test_every_figure_of_an_estimate():
    found, half = PAIR.total([-1, -3], level=0.8), stats.t.ppf(0.9, 1) * 8**0.5
    assert found.to_dict() == pytest.approx(
        {"statistic": "total", "method": "deville_1", "value": -8, "variance": 8, "se": 8**0.5}
        | {"ci_lower": -8 - half, "ci_upper": -8 + half, "cv": 8**0.5 / 8, "deff": 1}
        | {"df": 1, "level": 0.8, "n": 2, "interval": "t", "interval_df": 1}
    )
    assert repr(found) == (
        "Estimate(total=-8, se=2.8284, 80% ci=(-16.705, 0.7050036), df=1, method=deville_1, "
        "interval=t)"
    )
    assert PAIR.total([0.1, 0.3]).deff == pytest.approx(1)
    assert math.isnan(PAIR.total([-1, 1]).cv)


@quietly
def test_figures_that_do_not_exist():
    negative = NEGATIVE.total([1, 3], "syg")
    assert (negative.variance, negative.ci, math.isnan(negative.se)) == (-6, None, True)
    assert repr(negative).startswith("Estimate(total=8, variance=-6, no interval, df=1")
    small = NEGATIVE.total([1, 1.1], "syg")
    assert (small.ci, math.isnan(small.se)) == (None, True)
    constant = uq.external_sample([0.5, 0.25]).total([2, 2])
    assert (constant.variance > 0, math.isnan(constant.deff)) == (True, True)
    census = uq.external_sample([1, 1]).total([1, 3])
    assert (census.se, census.ci, math.isnan(census.deff)) == (0, (4, 4), True)
    single = uq.external_sample([0.5], random_size=True).total([3])
    assert (single.df, single.ci) == (0, None)


def test_a_problem_is_raised_by_all_that_rests_on_the_variance():
    with pytest.warns(uq.UnequalWarning, match="^Stratum b: only one"):
        total = LONELY.total([1, 2, 3])
    with pytest.warns(uq.UnequalWarning, match="^Stratum b: only one"):
        cdf = LONELY.cdf([1, 2, 3], at=2)
    for result in (total, cdf):
        for name in ("variance", "se", "ci"):
            with pytest.raises(uq.UnsupportedError, match="Stratum b"):
                getattr(result, name)
    assert repr(total).startswith("Estimate(total=12, no variance: Stratum b")
    assert [key for key, value in total.to_dict().items() if value is None] == [
        *("variance", "se", "ci_lower", "ci_upper", "cv", "deff", "interval_df")
    ]
    with pytest.warns(uq.UnequalWarning, match="Strata a, b: .* and no stratum has two"):
        assert (
            uq.external_sample([0.5] * 2, strata=list("ab")).total([1, 2], lonely="adjust").problem
        )


@quietly
def test_a_distribution_function_and_its_edges():
    sample = uq.external_sample([0.5] * 4)
    cdf = sample.cdf([4, 1, 2, 2], at=[0, 1, 2, 4], level=0.99, interval="t")
    assert cdf.value.tolist() == [0, 0.25, 0.75, 1]
    assert cdf.se == pytest.approx([0, 32**-0.5, 32**-0.5, 0])
    assert (cdf.ci[0].tolist(), cdf.ci[1].tolist()) == ([0, 0, 0, 1], [0, 1, 1, 1])
    assert (cdf.df, cdf.level, cdf.problem) == (3, 0.99, None)
    assert repr(cdf) == "Distribution(4 points from 0 to 4, df=3, method=deville_1)"
    assert repr(sample.cdf([1] * 4, at=[])) == "Distribution(0 points, df=3, method=deville_1)"
    counts = sample.cdf([4, 1, 2, 2], at=1, counts=True, interval="t")
    assert counts.ci[1] == pytest.approx([2 + stats.t.ppf(0.975, 3) * 2**0.5])


def test_negative_variances_are_announced():
    with pytest.warns(uq.UnequalWarning, match="negative variance, -6, so there is no interval"):
        NEGATIVE.total([1, 3], "syg")
    with pytest.warns(uq.UnequalWarning, match="negative variance at 1 of the points"):
        cdf = NEGATIVE.cdf([1, 3], "syg", at=1)
    assert np.isnan([*cdf.se, *cdf.ci[0], *cdf.ci[1]]).all()
    with pytest.warns(uq.UnequalWarning, match="gives this quantile no interval"):
        assert NEGATIVE.quantile([1, 3], 0.5, "syg").ci is None


@quietly
def test_rounding_makes_no_variance_negative():
    rng = np.random.default_rng(1)
    for _ in range(20):
        cdf = uq.external_sample(rng.uniform(0.01, 0.9, 9)).cdf(rng.random(9))
        assert cdf.variance[-1] == 0
        sample = uq.external_sample([1, *rng.uniform(0.01, 0.9, 8)])
        assert sample.cdf([0] + [1] * 8, counts=True).variance[0] == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PAIR.total([1]), "`y` has length 1, but the sample has 2"),
        (lambda: PAIR.ratio([1, 2], [1]), "`x` has length 1"),
        (lambda: PAIR.total([1, np.inf]), "`y` is infinite at position 1"),
        (lambda: PAIR.total([1e308, 1e308]), "The total overflows"),
        (lambda: PAIR.total([1, 2], domain=[1]), "`domain` has length 1"),
        (lambda: PAIR.mean([1, 2], domain=[0, 0]), "no sampled unit, so it has no mean"),
        (lambda: PAIR.quantile([1, 2], 0.5, domain=[0, 0]), "so it has no quantile"),
        (lambda: PAIR.cdf([1, 2], domain=[0, 0]), "so it has no distribution function"),
        (
            lambda: PAIR.mean([1, None], domain=[0, 1]),
            "missing in 1 of 1 rows, first at position 1",
        ),
        (lambda: PAIR.total([1, 2], lonely="never"), "`lonely` must be 'error', 'certainty'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(uq.InputError, match=message):
        call()


def test_a_misspelt_keyword_is_not_passed_over():
    with pytest.raises(TypeError, match="lonley"):
        PAIR.total([1, 2], lonley="adjust")


def test_values_outside_the_domain_are_not_read():
    sample = uq.external_sample([0.5] * 4)
    assert sample.total([1, 3, np.inf, np.nan], domain=[1, 1, 0, 0]).value == 8
    assert sample.ratio([1, 3, 5, np.nan], [1, 1, np.nan, 4], missing="drop").value == 2


def test_a_mean_of_one_unit_is_announced_unless_that_unit_is_certain():
    sample = uq.external_sample([1, 0.9, 0.5])
    with pytest.warns(uq.UnequalWarning, match="This mean rests on one sampled unit"):
        sample.mean([1, 2, 3], domain=[0, 1, 0])
    assert sample.mean([1, 2, 3], domain=[1, 0, 0]).ci == (1, 1)
    assert sample.total([1, 2, 3], domain=[0, 1, 0]).variance > 0


def test_a_sample_owns_its_arrays_and_shows_itself():
    sample = uq.external_sample([1, 0.5, 0.25])
    assert (len(sample), repr(sample)) == (3, "Sample(n=3, certain=1, units=[0, 1, 2])")
    for array in (sample.pi, sample.weights, sample.units):
        assert not array.flags.writeable


def test_a_samplers_caveat_comes_with_each_estimate():
    sample = uq.design("rotation_1", size=[1] * 4, n=2, until_changed=True).draw(1)
    with pytest.warns(uq.UnequalWarning, match="no longer hold"):
        sample.total([1, 2])


@quietly
@pytest.mark.parametrize(
    ("pi", "y", "p", "wanted"),
    [
        ([1] * 4, [4, 1, 3, 2], 0.5, (2, 2, 2)),
        ([1] * 4, [4, 1, 3, 2], 0.99, (4, 4, 4)),
        ([1] * 10, range(10), 0.3, (2, 2, 2)),
        ([0.9] * 4, [4, 1, 3, 2], 0.99, (-np.inf, 4, np.inf)),
        ([0.1] * 20, range(20), 0.05, (-np.inf, 0, 2)),
        ([0.1] * 20, range(20), 0.95, (17, 18, np.inf)),
        # All alike: the binomial error, √(0.09 × 0.9/n), decides whether p ± t·se stays in [0, 1].
        ([0.1] * 34, [5] * 34, 0.9, (5, 5, 5)),
        ([0.1] * 33, [5] * 33, 0.9, (5, 5, np.inf)),
        ([0.1] * 33, [5] * 33, 0.1, (-np.inf, 5, 5)),
        ([0.1] * 40, [*range(38), 50, 50], 0.99, (36, 50, np.inf)),
    ],
)
def test_a_quantile_at_its_edges(pi, y, p, wanted):
    found = uq.external_sample(pi).quantile(list(y), p)
    assert (found.ci[0], found.value, found.ci[1]) == wanted
    assert math.isnan(found.se) if np.isinf(wanted).any() else found.se == 0


DATA = {"y": [1, 3, 5, 7], "g": list("aabb"), "gap": [1, None, 2, 2], "none": [None] * 4}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": "z"}, r"no column 'z'. Its columns are y, g, gap, none"),
        ({"y": "y", "x": "y"}, "when, and only when"),
        ({"y": "y", "stat": "ratio"}, "when, and only when"),
        ({"y": "y", "p": 0.5}, "used only when"),
        ({"y": "gap"}, "^gap: `y` is missing in 1 of 4 rows, first at position 1"),
        ({"y": "gap", "stat": "proportion"}, "missing in 1 of 4 rows, first at position 1"),
        ({"y": "y", "by": "gap"}, "`by` is missing in 1 of 4 rows, first at position 1"),
        ({"y": "y", "by": "none", "missing": "drop"}, "`by` is missing in 4 of 4"),
        ({"y": "y", "by": "short"}, "`by` has length 1"),
        ({"y": "short", "stat": "proportion"}, "`y` has length 1"),
        ({"y": "y", "stat": "ratio", "x": "none", "missing": "zero"}, "`x` is 0"),
        *[
            ({"y": "none", "stat": stat, "missing": "drop"}, "Every value is missing")
            for stat in ("total", "cdf", "proportion")
        ],
    ],
)
def test_a_table_that_cannot_be_made(arguments, message):
    data = DATA | ({"short": [1]} if "short" in arguments.values() else {})
    with pytest.raises(uq.InputError, match=message):
        uq.tabulate(uq.external_sample([0.5] * 4), data, **arguments)


def test_the_order_of_rows_and_the_places_in_warnings():
    sample, methods = uq.external_sample([0.5] * 4), ["naive", "rosen"][::-1]
    sample = uq.external_sample([0.5] * 4, population_size=8)
    table = uq.tabulate(sample, DATA, "y", by="g", method=methods)
    assert [(row["domain"], row["method"]) for row in table] == [
        (g, m) for g in "ab" for m in methods
    ]
    assert "problem" not in table.columns
    with pytest.warns(uq.UnequalWarning, match="in 1 of 4 rows, which are in no domain"):
        assert [r["value"] for r in uq.tabulate(sample, DATA, "y", by="gap", missing="zero")] == [
            2,
            24,
        ]
    lonely = uq.external_sample([0.5] * 4, strata=[1, 1, 1, 2])
    with pytest.warns(uq.UnequalWarning, match="^Stratum 2"):
        uq.tabulate(lonely, DATA, ["y", "gap"], missing="zero")
    with pytest.warns(uq.UnequalWarning, match="^y, b; z, b: Stratum 2"):
        uq.tabulate(lonely, DATA | {"z": DATA["y"]}, ["y", "z"], by="g")
    with pytest.warns(uq.UnequalWarning, match="^sen_yates_grundy gave a negative variance, -6"):
        uq.tabulate(
            NEGATIVE, {"y": [1, 3], "z": [3, 1], "g": [1, 1]}, ["y", "z"], by="g", method="syg"
        )


@quietly
def test_a_blank_row_keeps_its_counts():
    data = {"y": [1, 3, None, None], "g": list("aabb")}
    for stat in ("total", "cdf"):
        row = uq.tabulate(
            uq.external_sample([0.5] * 4), data, "y", stat=stat, by="g", missing="drop"
        )[-1]
        assert (row["n"], row["df"], row["value"], row["variance"]) == (0, 3, None, None)


@quietly
def test_an_empty_poisson_sample_estimates_nothing_as_zero():
    sample = uq.design("poisson", pi=[0.1] * 3).sample([])
    assert uq.tabulate(sample, {"y": []}, "y")[0]["value"] == sample.total([]).value == 0


@pytest.mark.parametrize(("given", "wanted"), [(-1e-9, -1e-9), (-1e-12, 0), (1e-9, 1e-9)])
@quietly
def test_a_variance_of_a_count_that_is_negative_by_rounding_alone_is_0(given, wanted):
    class Constant(uq.Estimator):
        name = "constant"

        def estimate(self, data):
            raise NotImplementedError

        def running(self, data, order):
            return np.full(data.n, given)

    cdf = uq.external_sample([0.1] * 4).cdf([1, 2, 3, 4], Constant(), counts=True, interval="t")
    assert cdf.variance[1] == wanted


def test_a_design_effect_against_the_textbook():
    y = np.array([1.0, 4, 2, 9, 5])
    assert uq.external_sample([0.25] * 5).total(y).deff == pytest.approx(1)
    assert uq.external_sample([0.25] * 5).total(y, "with_replacement").deff == pytest.approx(4 / 3)
    assert math.isnan(uq.external_sample([0.3, 0.7, 0.11]).total([0.1] * 3).deff)


@quietly
def test_a_share_that_is_exactly_p_in_each_of_many_domains():
    count = 30_000
    data = {"y": np.tile([1, 2, 3], count), "g": np.repeat(np.arange(count), 3)}
    sample = uq.external_sample(np.ones(3 * count))
    table = uq.tabulate(sample, data, "y", stat="quantile", p=2 / 3, by="g")
    assert {row["value"] for row in table} == {2}
