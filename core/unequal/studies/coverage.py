"""Scoring intervals: how often each covers, on which side it misses, and how wide it is."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from unequal.estimation.results.estimates import Estimates
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.interval import Interval
from unequal.studies.results import Figure, IntervalResult

#: What is summed over samples, for each interval and domain. A sample is counted only if it gives
#: a value and a bounded interval there; the others are "no_interval".
SUMS = ("counted", "coverage", "miss_below", "miss_above", "width", "width²", "no_interval")
#: Within so much of the level, an interval covers as well as one need ask.
_NEAR_ENOUGH = 0.01


def sums_of(estimates: Estimates, truth: Floats, chances: Floats) -> Floats:
    """Give the `SUMS` for each domain, from estimates that run over domains within samples."""
    shape, noise = (len(chances), len(truth)), 1e-12 * np.abs(truth)
    width = estimates.upper - estimates.lower
    width[list(estimates.problems)] = np.nan
    counted = np.isfinite(width).reshape(shape)
    width = np.where(counted, width.reshape(shape), 0)
    below = counted & (truth + noise < estimates.lower.reshape(shape))
    above = counted & (truth - noise > estimates.upper.reshape(shape))
    scores = [counted, counted & ~below & ~above, below, above, width, width**2, ~counted]
    return np.array([chances @ score for score in scores])


def results_of(
    interval: Interval, name: str, sums: Floats, domains: Sequence[str | None], simulated: bool
) -> Iterator[IntervalResult]:
    """Turn one interval's sums into figures for each domain."""
    for domain, column in zip(domains, sums.T.tolist(), strict=True):
        domain_sums = dict(zip(SUMS, column, strict=True))
        counted, every = domain_sums["counted"], domain_sums["counted"] + domain_sums["no_interval"]

        def mean(total: float, squares: float, count: float) -> Figure:
            if not count:
                return Figure(value=None, se=None)
            spread = max(squares / count - (total / count) ** 2, 0)
            return Figure(value=total / count, se=math.sqrt(spread / count) if simulated else 0.0)

        measures = {key: mean(domain_sums[key], domain_sums[key], counted) for key in SUMS[1:4]}
        measures["width"] = mean(domain_sums["width"], domain_sums["width²"], counted)
        measures["no_interval"] = mean(
            domain_sums["no_interval"], domain_sums["no_interval"], every
        )
        note = "It is one-sided." if interval.one_sided else None
        yield IntervalResult(name=name, domain=domain, measures=measures, note=note)


def advice_on(
    results: Sequence[IntervalResult], level: float, usual: str, estimator: str
) -> Iterator[str]:
    """Name the interval to use: the shortest that covers, or else the one that covers most.

    `usual` is the one that the study's estimates would get anyway, and it is kept if it covers.
    """
    scored: dict[str, list[IntervalResult]] = {}
    for each in results:
        if not each.note and each.measures["coverage"].value is not None:
            scored.setdefault(each.name, []).append(each)
    if not scored:
        return

    def mean(name: str, measure: str, part: str = "value") -> float:
        return float(np.mean([getattr(each.measures[measure], part) for each in scored[name]]))

    def coverage(name: str) -> str:
        worst = min(scored[name], key=lambda each: each.measures["coverage"].value or 0)
        text = f"{mean(name, 'coverage'):.1%}"
        if len(scored[name]) > 1:
            text += f" on average, and {worst.measures['coverage'].value:.1%} in {worst.domain}"
        return text

    covering = [
        name
        for name in scored
        if mean(name, "coverage") + 2 * mean(name, "coverage", "se") >= level - _NEAR_ENOUGH
    ]
    if usual in covering:
        best = usual
    elif covering:
        best = min(covering, key=lambda name: mean(name, "width"))
    else:
        best = max(scored, key=lambda name: mean(name, "coverage"))
    line = f"Use the {best} interval: with {estimator} it covers {coverage(best)}."
    if not covering:
        line = (
            f"No interval reaches {level * 100:g}% on this frame. Use {best}, which comes nearest: "
            f"with {estimator} it covers {coverage(best)}. A larger sample, strata or a better "
            "size measure may help."
        )
    if best != usual and usual in scored and mean(usual, "width"):
        ratio = mean(best, "width") / mean(usual, "width")
        line += f" It is {ratio:.2f} times as wide as {usual}, which covers {coverage(usual)}."
    yield line
