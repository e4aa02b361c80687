"""Checks that an interval covers about as often as it says, where that is easy."""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np
from scipy import special

from unequal.checks.intervals.cases import Case, Rows, evaluated, some_rows, statistics_for
from unequal.checks.trials import trying
from unequal.estimation.inference.inferring import infer
from unequal.estimation.inference.interval_data import Request
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.selection.stages import Selection, Stage, StratumFrame
from unequal.estimation.variance.from_design import DesignVariance
from unequal.model.domains import Domains
from unequal.model.inputs.validation import Floats, as_generator
from unequal.model.interfaces.interval import Interval
from unequal.model.interfaces.statistic import Statistic, way_of

_UNITS, _SAMPLES = 50_000, 2000
#: In a sample of 20,000, an end may be this share of the normal interval's reach from its end.
_FROM_NORMAL = 0.02
#: Or, if it is `conservative`, it may be this many times as far out. Chebyshev's is 2.3.
_CAUTIOUS = 4
#: How much less, and more, often than its level an interval may cover. At 80%, one that is a tenth
#: too short covers 5 points less, and chance moves the figure by under 1.
_TOO_LITTLE, _TOO_MUCH = 0.025, 0.07
#: In a sample of 12, the mean width may be so many times that of the normal interval.
_WIDEST = 1.6
_WRONG_QUANTILE = (
    "the multiple of the standard error is wrong. Two ends need the quantile at (1 + level)/2, "
    "which data.t() gives. If it is meant to be wide, declare `conservative`."
)


def _normal_ends(estimates: Estimates, interval: Interval) -> tuple[Floats, Floats]:
    share = estimates.level if interval.one_sided else (1 + estimates.level) / 2
    reach = special.ndtri(share) * np.sqrt(estimates.variance)
    return estimates.value - reach, estimates.value + reach


def is_normal_in_a_large_sample(interval: Interval) -> None:
    """In a large sample the ends are those of the estimate ± z standard errors.

    A `conservative` interval may reach a few times as far.
    """
    rows, strata = some_rows(20_000, 1, 3), np.zeros(20_000, dtype=np.int64)
    # With no finite-population correction, no interval has cause to be wider.
    cases = [Case("20,000 rows", rows, rows.size / 1e5, strata, None)]
    if "size" not in interval.needs:
        twice = rows.take(np.arange(40_000) // 2)
        title, cluster = "20,000 clusters of two equal rows", np.arange(40_000) // 2
        cases.append(Case(title, twice, twice.size / 1e5, strata.repeat(2), cluster))
    # A quantile's standard error comes from an interval, so it cannot judge one.
    smooth = [each for each in statistics_for(interval) if way_of(type(each)) != "quantiles"]
    for case, statistic, level in product(cases, smooth, (0.8, 0.95)):
        with trying(**case.described(statistic), level=level) as trial:
            estimates = case.estimates(statistic, interval, level)
            normal = _normal_ends(estimates, interval)[1] - estimates.value
            reach = np.append(estimates.value - estimates.lower, estimates.upper - estimates.value)
            times = reach[int(interval.one_sided) :] / normal
            least, most = 1 - _FROM_NORMAL, _CAUTIOUS if interval.conservative else 1 + _FROM_NORMAL
            trial.expect(
                ((least <= times) & (times <= most)).all(),
                "the ends are not near those of the normal interval",
                expected=f"from {least:g} to {most:g} times as far from the estimate",
                came=times,
                cause=_WRONG_QUANTILE,
            )


def corrects_skewness(interval: Interval) -> None:
    """On the side of the long tail, the end lies (a t² + b) standard errors past the t interval's.

    With q = 1 - π, γ = Σq(1 - 2π)e³/s³ and ρ = Σq²e³/s³, a is (3ρ - γ)/6 and b is γ/6.
    """
    count, statistic = 20_000, statistics_for(interval)[0]
    rows = some_rows(count, 1, 6)
    rows = rows._replace(
        y=as_generator(6).exponential(size=count), marked=(rows.y > 7).astype(float)
    )
    for pi, level in product((0.001, 0.3, 0.8), (0.5, 0.95)):
        case = Case("20,000 rows", rows, np.full(count, pi), np.zeros(count, np.int64), None)
        with trying(**case.described(statistic), level=level) as trial:
            estimates = case.estimates(statistic, interval, level)
            everyone = Domains.single(np.arange(count))
            terms = evaluated(statistic, everyone, 1 / case.pi, rows).terms.values
            e, se = (terms - terms.mean()) / pi, np.sqrt(estimates.variance)
            gamma, rho = (1 - pi) * np.array([1 - 2 * pi, 1 - pi]) * (e**3).sum() / se**3
            t = special.stdtrit(count - 1, (1 + level) / 2)
            second_term = ((3 * rho - gamma) * t**2 + gamma) / 6
            reach = (
                estimates.upper - estimates.value
                if second_term > 0
                else estimates.value - estimates.lower
            )
            trial.expect_close(
                (reach / se - t)[0],
                abs(second_term),
                "the correction for skewness, in standard errors, is not the expansion's",
                cause="a wrong sign or coefficient, or a third moment that ignores π.",
                slack=0.05 * abs(second_term),
            )


@cache
def _population() -> Rows:
    return some_rows(_UNITS, 1, 4)


@cache
def _samples(n: int) -> tuple[Rows, Selection]:
    """Draw with replacement in proportion to size, which for so few is all but without it."""
    everyone = _population()
    share = everyone.size / everyone.size.sum()
    rows = everyone.take(as_generator(5).choice(_UNITS, n * _SAMPLES, p=share))
    stage = Stage(
        n * rows.size / everyone.size.sum(),
        [StratumFrame(None, _UNITS)],
        rank=np.arange(n * _SAMPLES),
        size=rows.size,
        sample_index=np.arange(n * _SAMPLES) // n,
        sample_count=_SAMPLES,
    )
    return rows, Selection((stage,))


def _simulated(
    interval: Interval, n: int, level: float
) -> Iterator[tuple[Statistic, Estimates, float]]:
    """Give each statistic's estimates in many samples, with its true value."""
    (rows, selection), everyone = _samples(n), Domains.single(np.arange(_UNITS))
    source = DesignVariance(None, selection)
    for statistic in statistics_for(interval):
        truth = evaluated(statistic, everyone, np.ones(_UNITS), _population()).value.item()
        component = evaluated(statistic, selection.whole_samples, selection.weights, rows)
        request = Request(statistic, source, interval, level)
        yield statistic, infer(component, request, design_effects=False), truth


def _coverage(ends: tuple[Floats, Floats], truth: float, interval: Interval) -> float:
    lower, upper = ends
    return float(np.mean(((lower <= truth) | interval.one_sided) & (truth <= upper)))


def covers(interval: Interval) -> None:
    """On a mild population at n = 200, it holds the truth about as often as its level says."""
    level = 0.8
    least, most = level - _TOO_LITTLE, 1 if interval.conservative else level + _TOO_MUCH
    for statistic, estimates, truth in _simulated(interval, 200, level):
        with trying(statistic=statistic.name, samples=_SAMPLES, n=200, level=level) as trial:
            held = _coverage((estimates.lower, estimates.upper), truth, interval)
            trial.expect(
                least <= held <= most,
                f"it covers too {'seldom' if held < least else 'often'}",
                expected=f"from {least:.1%} to {most:.1%} of the samples",
                came=f"{held:.1%}",
                cause=_WRONG_QUANTILE,
            )


def covers_in_a_small_sample(interval: Interval) -> None:
    """At n = 12, it covers no less often than the normal interval, and is not far wider."""
    for statistic, estimates, truth in _simulated(interval, 12, 0.9):
        if way_of(type(statistic)) == "quantiles":
            continue
        with trying(statistic=statistic.name, samples=_SAMPLES, n=12, level=0.9) as trial:
            lower, upper = _normal_ends(estimates, interval)
            held, by_normal = (
                _coverage(ends, truth, interval)
                for ends in ((estimates.lower, estimates.upper), (lower, upper))
            )
            cause = "a term that matters only in small samples, such as the degrees of freedom."
            trial.expect(
                held >= min(by_normal, 0.9) - _TOO_LITTLE,
                "it covers too seldom in a small sample",
                expected=f"about the normal interval's {by_normal:.1%}, or more",
                came=f"{held:.1%}",
                cause=cause,
            )
            # A few samples may have no interval, as a share of 0 has none on the log scale.
            ours, normal = (end - estimates.value for end in (estimates.upper, upper))
            reach = np.nansum(ours) / normal[~np.isnan(ours)].sum()
            trial.expect(
                interval.conservative or reach <= _WIDEST,
                "it is far too wide in a small sample",
                expected=f"up to {_WIDEST} times the normal interval's reach",
                came=f"{reach:.2f} times",
                cause=f"{cause} If it is meant to be wide, declare `conservative`.",
            )
