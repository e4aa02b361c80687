"""Checks that an interval covers about as often as it says, where that is easy."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import special

from unequal.checks.intervals.cases import Case, Rows, evaluated, some_rows, statistics_for
from unequal.checks.trials import trying
from unequal.estimation.inference import infer
from unequal.estimation.intervals.data import Request
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.samples.selection import Selection, Stage, StratumFrame
from unequal.estimation.variance.from_design import DesignVariance
from unequal.model.domains import Domains
from unequal.model.inputs.validation import Floats, as_generator
from unequal.model.interfaces.interval import Interval
from unequal.model.interfaces.statistic import Statistic, way_of

_UNITS, _SAMPLES = 50_000, 2000
#: In a sample of 20,000, an end may be this share of the normal interval's reach from its end.
_FROM_NORMAL = 0.02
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
    """In a large sample the ends are those of the estimate ± z standard errors."""
    rows, strata = some_rows(20_000, 1, 3), np.zeros(20_000, dtype=np.int64)
    # With unlike weights but no finite-population correction, no interval has cause to be wider.
    case = Case("20,000 rows", rows, rows.size / 1e5, strata, None)
    for statistic in statistics_for(interval):
        if way_of(type(statistic)) == "quantiles":
            continue  # its standard error comes from an interval
        for level in (0.8, 0.95, 0.99):
            with trying(**case.described(statistic), level=level) as trial:
                estimates = case.estimates(statistic, interval, level)
                lower, upper = _normal_ends(estimates, interval)
                trial.expect_close(
                    [lower if interval.one_sided else estimates.lower, estimates.upper],
                    [lower, upper],
                    "the ends are not near those of the normal interval",
                    cause=_WRONG_QUANTILE,
                    slack=_FROM_NORMAL * float((upper - estimates.value)[0]),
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
            reach = np.mean(estimates.upper - estimates.value) / np.mean(upper - estimates.value)
            trial.expect(
                interval.conservative or reach <= _WIDEST,
                "it is far too wide in a small sample",
                expected=f"up to {_WIDEST} times the normal interval's reach",
                came=f"{reach:.2f} times",
                cause=f"{cause} If it is meant to be wide, declare `conservative`.",
            )
