"""Where stages, weighting, replicates, domains and hard numbers meet, every way gives one figure.

A failure prints its case. `random_surveys.Case(seed)` builds that again.
"""

import collections
import itertools
import math
import warnings
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

import unequal as uq
from helpers import definitions, random_surveys
from helpers.random_surveys import RELATIVE, Case, GeometricMean
from unequal.estimation.shortcuts.dispatch import plain_path

pytestmark = pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")

#: In the last two, negative weights put a whole t interval outside a distribution function's range.
SEEDS = [*range(216), 1275, 1328]
LEVEL = 0.9
SHARES = (0.37, 0.61)
#: The rows of each table that are also asked for singly, and that are computed slowly.
SINGLE_ROWS, SLOW_ROWS = 5, 30
#: What rounding may leave in a figure, as a share of the sums from which it was made.
ROUNDING = 1e-12
EVERY_FIGURE = ("value", "se", "lower", "upper", "df", "problem")
SOME_REASON = "there is a reason"
#: A distribution function's t interval is cut to the values that the function can take.
RANGES = {"cdf": (0, 1), "cdf counts": (0, np.inf)}


@dataclass
class Figures:
    """One estimate. What it lacks, or has no bound for, is None."""

    value: float | None
    se: float | None
    lower: float | None
    upper: float | None
    df: int | None
    problem: str | None

    def __post_init__(self):
        for name in ("value", "se", "lower", "upper"):
            figure = getattr(self, name)
            setattr(self, name, None if figure is None or not math.isfinite(figure) else figure)


def from_row(row):
    figures = (row[key] for key in ("value", "se", "ci_lower", "ci_upper", "df"))
    return Figures(*figures, row.get("problem"))


def from_estimate(estimate):
    return from_row(estimate.to_dict() | {"problem": estimate.problem})


def from_distribution(cdf, index):
    spread = [None] * 3 if cdf.problem else [part[index] for part in (cdf.se, *cdf.ci)]
    return Figures(cdf.value[index], *spread, cdf.df, cdf.problem)


# Each way to the figures. A table maps (domain, point) to them, where the point is a category, a
# value of y or a quantile's share, if the statistic has those.


def table(case, sample, interval="auto"):
    options = case.options | {"level": LEVEL, "interval": interval}
    if case.statistic == "cdf counts":
        return table_of_counts(case, sample, options | {"interval": "t"})
    data = {"y": case.y, "x": case.x, "category": case.category, "domain": case.domain}
    asked, point = {
        "ratio": ({"x": "x"}, None),
        "few categories": ({"stat": "proportion", "y": "category"}, "category"),
        "many categories": ({"stat": "proportion", "y": "category"}, "category"),
        "cdf": ({}, "at"),
        "quantile": ({"p": SHARES}, "p"),
        "geometric_mean": ({"stat": GeometricMean()}, None),
    }.get(case.statistic, ({}, None))
    asked = {"stat": case.statistic, "y": "y", "by": "domain" if case.domains > 1 else ()} | asked
    figures = {}
    for row in uq.tabulate(sample, data, **asked, **options).to_dicts():
        at = None if row.get(point) is None else float(row[point])
        figures[int(row.get("domain") or 0), at] = from_row(row)
    return figures


def table_of_counts(case, sample, options):
    """Counts have no table of their own, so a few domains are asked for in turn."""
    figures = {}
    for label in np.unique(case.domain[sample.weights != 0])[:4]:
        cdf = sample.cdf(case.y, domain=domain_argument(case, label), counts=True, **options)
        for index, point in enumerate(cdf.points):
            figures[label, point] = from_distribution(cdf, index)
    return figures


def domain_argument(case, label):
    return case.domain == label if case.domains > 1 else None


def single_calls(case, label, point):
    """Every single call that should give one row of the table."""
    sample, y = case.sample, case.y
    options = case.options | {"level": LEVEL, "domain": domain_argument(case, label)}
    match case.statistic:
        case "total":
            estimates = [sample.total(y, **options), sample.estimate("total", y, **options)]
        case "mean":
            estimates = [sample.mean(y, **options), sample.ratio(y, np.ones(case.n), **options)]
        case "ratio":
            estimates = [
                sample.ratio(y, case.x, **options),
                sample.estimate("ratio", y, x=case.x, **options),
            ]
        case "few categories" | "many categories":
            flag = case.category == point
            yield from_distribution(sample.cdf(1.0 - flag, at=[0.5], **options), 0)
            estimates = [sample.proportion(flag, **options)]
        case "cdf":
            yield from_distribution(sample.cdf(y, at=[point], **options), 0)
            estimates = [sample.proportion(y <= point, **options)]
        case "cdf counts":
            total = from_estimate(sample.total(1.0 * (y <= point), interval="t", **options))
            lower, upper = (end and max(end, 0) for end in (total.lower, total.upper))
            yield replace(total, lower=lower, upper=upper)
            return
        case "quantile":
            estimates = [
                sample.quantile(y, point, **options),
                sample.estimate("quantile", y, p=point, **options),
            ]
        case "geometric_mean":
            estimates = [sample.estimate(GeometricMean(), y, **options)]
    yield from map(from_estimate, estimates)


def slow_statistic(case, domain, point):
    match case.statistic:
        case "total":
            return definitions.total(case.y, domain)
        case "mean":
            return definitions.mean(case.y, domain)
        case "ratio":
            return definitions.ratio(case.y, case.x, domain)
        case "few categories" | "many categories":
            return definitions.mean(case.category == point, domain)
        case "cdf":
            return definitions.mean(case.y <= point, domain)
        case "cdf counts":
            return definitions.total(case.y <= point, domain)
        case "geometric_mean":
            return definitions.geometric_mean(case.y, domain)


def slow_source(case):
    """The design; or the sample's replicates, whose weights other tests here look into."""
    if case.replicates is None:
        return case.survey
    sample = case.sample
    columns = (sample.weights, sample.replicate_weights, sample.replicate_scale)
    if case.read_back:
        return definitions.Replicates(*columns, df=checked_df_of_columns(case))
    df = min(case.survey.df, len(sample.replicate_weights))
    return definitions.Replicates(*columns, df, case.survey if case.lonely == "average" else None)


def checked_df_of_columns(case):
    """It is their rank less 1. Weighting bends them, so a faint direction may count or not."""
    singular_values = np.linalg.svd(case.sample.replicate_weights, compute_uv=False)
    clear, faint = (np.sum(singular_values > cut * singular_values[0]) for cut in (1e-4, 1e-12))
    df = case.sample.total(case.x).df
    assert max(clear - 1, 1) <= df <= max(faint - 1, 1), case
    return df


def slow_figures(case, source, label, point):
    """The figures from the definitions, with the t interval, and which of them are defined."""
    domain = case.domain == label
    if case.statistic == "quantile":
        value = definitions.quantile(case.y, point, domain, source.weights)
        statistic = definitions.mean(case.y <= value, domain)
    else:
        statistic = slow_statistic(case, domain, point)
        value = statistic(source.weights)
    variance = source.variance_of(statistic, domain)
    if variance is None:
        return Figures(value, None, None, None, source.df, SOME_REASON), EVERY_FIGURE
    t = definitions.t_quantile(LEVEL, source.df)
    if case.statistic == "quantile":
        ends = definitions.woodruff(source, case.y, point, domain, LEVEL)
        if ends is None:
            return Figures(value, None, None, None, source.df, None), ("value", "df", "problem")
        se = (ends[1] - ends[0]) / (2 * t)
    else:
        se = math.sqrt(variance)
        ends = np.clip(
            [value - t * se, value + t * se], *RANGES.get(case.statistic, (None, np.inf))
        )
    return Figures(value, se, *ends, source.df, None), EVERY_FIGURE


# Comparing.


case_of = cache(Case)


@cache
def case_and_table(seed):
    case = case_of(seed)
    return case, table(case, case.sample)


def some_rows(case, figures, count):
    """Rows of domains that have a weight, chosen by the case's seed."""
    weighted = set(case.domain[case.survey.weights != 0])
    keys = [key for key in figures if key[0] in weighted]
    assert {label for label, _ in keys} == weighted or case.statistic == "cdf counts"
    chosen = np.random.default_rng(case.seed).permutation(len(keys))[:count]
    return [keys[index] for index in sorted(chosen)]


def magnitude(case, label):
    """The size of the sums behind a domain's figures, in the statistic's units."""
    weights = np.abs(case.survey.weights)
    inside = case.survey.weights[case.domain == label]
    if case.statistic in ("total", "cdf counts"):
        return weights.sum() * (case.y.max() if case.statistic == "total" else 1)
    cancellation = np.abs(inside).sum() / abs(inside.sum()) if inside.any() else 1
    is_share = case.statistic in ("few categories", "many categories", "cdf")
    return cancellation * (1 if is_share else case.y.max())


def amplification(case, label):
    """By how much the weighting enlarges the rounding of a domain's linear terms, if it does.

    A mean's term is (y − ȳ)/Σw, so its rounding is that of y over the sum of the final weights. But
    each step regresses the terms under the weights before it, which can be far larger.
    """
    rows = (case.domain == label) & (case.survey.weights != 0)
    if case.statistic in ("total", "cdf counts") or not rows.any():
        return 1
    earlier = [before for _, before, _ in case.survey.steps_backwards]
    sums = [np.abs(weights[rows]).sum() for weights in (case.survey.weights, *earlier)]
    return max(sums) / sums[0]


def assert_same(case, key, found, expected, relative=RELATIVE, only=EVERY_FIGURE):
    """Compare two estimates. An interval's ends are held to its own width, not to the value."""
    where = f"{case}\nrow {key}\nfound    {found}\nexpected {expected}"
    floor_of_value = ROUNDING * magnitude(case, key[0])
    floor_of_spread = floor_of_value * amplification(case, key[0])
    for name in only:
        one, other = getattr(found, name), getattr(expected, name)
        if name in ("df", "problem") or one is None or other is None:
            assert one == other, f"{name} differs in {where}"
            continue
        if name in ("lower", "upper"):
            one, other = one - found.value, other - expected.value
        floor = floor_of_value if name == "value" else floor_of_spread
        assert abs(one - other) <= relative * abs(other) + floor, f"{name} differs in {where}"


def assert_same_tables(case, found, expected, only=EVERY_FIGURE):
    assert list(found) == list(expected), case
    assert found
    for key, figures in found.items():
        assert_same(case, key, figures, expected[key], only=only)


def seeds_where(condition):
    return [case.seed for case in CASES if condition(case)]


CASES = [case_of(seed) for seed in SEEDS]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_short_cuts_give_what_the_plain_path_gives(seed):
    case, quick = case_and_table(seed)
    with plain_path():
        plain = table(case, Case(seed).sample)
    assert_same_tables(case, quick, plain)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_table_gives_what_single_calls_give(seed):
    case, figures = case_and_table(seed)
    for key in some_rows(case, figures, SINGLE_ROWS):
        for single in single_calls(case, *key):
            assert_same(case, key, single, figures[key])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_step_that_changes_no_weight_changes_no_figure(seed):
    case, figures = case_and_table(seed)

    def everyone_responds(sample):
        return sample.adjust(np.ones(case.n, bool), np.arange(case.n) % 2)

    if seed % 2 or "negative weights" in case.features:
        sample = case.weighted(everyone_responds(case.unweighted))
    else:
        sample = everyone_responds(case.weighted(case.unweighted))
    assert_same_tables(case, table(case, case.finished(sample)), figures)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_figures_are_those_of_the_definitions(seed):
    case = case_of(seed)
    relative = case.tolerance
    scale = np.abs(case.survey.weights).max()
    assert case.sample.weights == pytest.approx(case.survey.weights, abs=relative * scale), case
    figures, source = table(case, case.sample, "t"), slow_source(case)
    for key in some_rows(case, figures, SLOW_ROWS):
        found = replace(figures[key], problem=figures[key].problem and SOME_REASON)
        expected, defined = slow_figures(case, source, *key)
        assert_same(case, key, found, expected, relative, only=defined)


@pytest.mark.parametrize(
    "seed", seeds_where(lambda case: case.replicates in ("exact", "jackknife"))
)
def test_enough_replicates_give_the_designs_variance_of_each_total_or_warn(seed):
    case = case_of(seed)
    survey = case.unweighted_survey
    may_warn = survey.has_lonely_strata and (
        case.lonely == "adjust" or (case.lonely == "average" and case.stages > 1)
    )
    sample = case.replicated(case.unweighted)
    for label in range(0, case.domains, 1 + case.domains // 8):
        domain = case.domain == label
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            estimate = sample.total(case.x, domain=domain, interval="t")
        if may_warn and any("lonely" in str(warning.message) for warning in said):
            continue
        expected = survey.variance_of(definitions.total(case.x, domain), domain)
        if expected is None:
            assert estimate.problem, (case, label)
        else:
            floor = (ROUNDING * estimate.value) ** 2
            assert estimate.variance == pytest.approx(expected, RELATIVE, floor), (case, label)


def response_adds_no_variance(case):
    return "nonresponse" not in case.features or not case.survey.rows_with_response_variance.any()


@pytest.mark.parametrize("seed", seeds_where(lambda case: case.replicates and case.steps))
def test_each_replicate_goes_through_the_steps(seed):
    case = case_of(seed)
    replicates, last = case.sample.replicate_weights, case.steps[-1]
    tolerance = case.tolerance * np.abs(case.survey.weights).sum()
    assert not replicates[:, case.survey.weights == 0].any(), case
    if isinstance(last, definitions.Calibration):
        assert np.abs(replicates @ last.x - last.totals).max() <= tolerance, case
    if response_adds_no_variance(case):
        # The replicates are moved less far from the weights where that keeps them positive.
        plain = case.replicated(case.unweighted)
        shrink = math.sqrt(plain.replicate_scale / case.sample.replicate_scale)
        before = plain.weights + shrink * (plain.replicate_weights - plain.weights)
        expected = np.array([definitions.weights_after(case.steps, each) for each in before])
        assert replicates == pytest.approx(expected, abs=tolerance), case


def test_the_cases_reach_every_feature_and_the_pairs_that_matter():
    alone = collections.Counter(feature for case in CASES for feature in case.features)
    policies = [f"lonely: {policy}" for policy in random_surveys.POLICIES]
    stages = ["stages: 1", "stages: 2", "stages: 3"]
    replicates = [f"{kind} replicates" for kind in random_surveys.REPLICATES]
    hard_numbers = ["y near 1e7", "ties", "negative weights", "very unequal weights"]
    hard_numbers += ["calibration variable near 1e+07", "calibration variable near 1e+09"]
    wanted = [*random_surveys.STATISTICS, *random_surveys.ESTIMATORS, *policies, *stages]
    wanted += [*replicates, *hard_numbers, "read back", "read back with weights of 0"]
    wanted += [f"steps: {' then '.join(steps) or 'none'}" for steps in random_surveys.STEPS]
    wanted += ["strata", "certain rows", "certain clusters", "certain rows that add df"]
    wanted += ["ineligible", "lonely at a later stage", "outside", "designed"]
    wanted += ["one domain", "few domains", "many domains"]
    assert [feature for feature in wanted if alone[feature] < 3] == []

    steps = ["nonresponse", "calibration"]
    pairs = [
        *itertools.product(random_surveys.STATISTICS, [*stages, *steps, *replicates]),
        *itertools.product(random_surveys.STATISTICS, ["many domains", "read back"]),
        *itertools.product(random_surveys.ESTIMATORS, [*stages, *steps, "certain clusters"]),
        *itertools.product(policies, [*steps, "many domains", "lonely at a later stage"]),
        *(
            (f"{kind} replicates", f"lonely: {policy}")
            for kind in random_surveys.REPLICATES
            for policy in random_surveys.POLICIES_OF[kind]
        ),
        *itertools.product(hard_numbers, ["many domains", "quantile", "total"]),
        *itertools.product(["a domain's count is calibrated"], ["total", "cdf", "cdf counts"]),
    ]
    assert [pair for pair in pairs if not any(set(pair) <= case.features for case in CASES)] == []
