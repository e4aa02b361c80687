"""Checks for intervals. Each runs on every statistic to which the interval applies."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from unequal.checks.expectations import expect, expect_close
from unequal.designs.building import design
from unequal.estimation.inference import infer
from unequal.estimation.intervals import interval_for
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.statistics import Quantile, Ratio, Statistic, Total
from unequal.estimation.variance.from_design import BoundEstimator
from unequal.model.domains import Domains
from unequal.model.inputs.validation import Floats, as_generator
from unequal.model.interfaces.interval import Interval

_UNITS, _DOMAINS = 600, 3
_SIZE = as_generator(1).gamma(3, size=_UNITS) + 0.5
#: From 0 to the size, so that they may be errors too.
_Y = _SIZE * as_generator(2).beta(1, 3, _UNITS)


def _statistic(name: str, domains: Domains, weights: Any, y: Floats, x: Floats) -> Statistic:
    if name == "total":
        return Total(domains, weights, y)
    if name == "quantile":
        return Quantile(domains, weights, y, 0.5)
    if name in ("proportion", "cdf"):
        return Ratio(name, domains, weights, (y > 0.3 * x).astype(float))
    return Ratio(name, domains, weights, y, x if name == "ratio" else None)


def _estimates(
    interval: Interval, only: int | None = None, level: float = 0.9, unit: float = 1, seed: int = 1
) -> Iterator[Estimates]:
    """Estimate in three domains of a stratified sample with a certainty unit, or in one of them."""
    size = unit * np.append(300, _SIZE[1:])
    sample = design(size=size, n=120, strata=np.arange(_UNITS) % 2).draw(seed)
    estimator = BoundEstimator(None, sample.selection)
    codes = sample.units % _DOMAINS
    domains = Domains(np.arange(sample.n), codes, _DOMAINS)
    if only is not None:
        domains = Domains.single(np.flatnonzero(codes == only))
    y, x = unit * _Y[sample.units][domains.rows], size[sample.units][domains.rows]
    for name in interval.statistics:
        statistic = _statistic(name, domains, sample.weighting, y, x)
        yield infer(statistic, estimator, interval_for(interval, name, True), level)


def holds_the_estimate(interval: Interval) -> None:
    """The estimate lies between two finite ends that differ."""
    for found in _estimates(interval):
        inside = (found.lower <= found.value) & (found.value <= found.upper)
        wide = np.isfinite(found.upper - found.lower) & (found.lower < found.upper)
        expect((inside & wide).all(), f"a {found.statistic} has {found.lower} to {found.upper}")


def grows_with_level(interval: Interval) -> None:
    """A higher level gives an interval that holds the other, and is wider."""
    for low, high in zip(_estimates(interval), _estimates(interval, level=0.99), strict=True):
        holds = (high.lower <= low.lower) & (low.upper <= high.upper)
        wider = (high.upper - high.lower).sum() > (low.upper - low.lower).sum()
        expect(holds.all() and wider, f"for a {low.statistic}, 99% is no wider than 90%")


def follows_the_unit(interval: Interval) -> None:
    """Measuring y and the sizes in another unit changes the ends as it does the estimate."""
    for one, other in zip(_estimates(interval), _estimates(interval, unit=1024), strict=True):
        factor = other.value / one.value
        for end, scaled in ((one.lower, other.lower), (one.upper, other.upper)):
            expect_close(scaled, factor * end, f"a {one.statistic} in another unit")


def batch_equals_domains(interval: Interval) -> None:
    """Domains in a batch get the intervals that they get alone."""
    for domain in range(_DOMAINS):
        for batch, alone in zip(_estimates(interval), _estimates(interval, domain), strict=True):
            got, wanted = [batch.lower[domain], batch.upper[domain]], [*alone.lower, *alone.upper]
            expect_close(got, wanted, f"a {batch.statistic} in a batch")


def covers(interval: Interval) -> None:
    """On a mild population, a 90% interval holds the truth in at least 80% of 120 cases."""
    size, everyone = np.append(300, _SIZE[1:]), np.arange(_UNITS)
    census = design(pi=np.ones(_UNITS)).draw().weighting
    domains = Domains(everyone, everyone % _DOMAINS, _DOMAINS)
    truths = [_statistic(name, domains, census, _Y, size).value for name in interval.statistics]
    held = np.zeros(len(truths))
    for seed in range(40):
        for index, found in enumerate(_estimates(interval, seed=seed)):
            held[index] += np.mean((found.lower <= truths[index]) & (truths[index] <= found.upper))
    worst = interval.statistics[held.argmin()]
    expect(held.min() >= 0.8 * 40, f"for a {worst}, it covered {held.min() / 40:.0%}")


def within_range(interval: Interval) -> None:
    """For a proportion of few units, with no event, one or all, the ends stay in [0, 1]."""
    sample = design(size=_SIZE[:20], n=5).draw(1)
    estimator = BoundEstimator(None, sample.selection)
    for events in (0, 1, 4, 5):
        flag = (np.arange(5) < events).astype(float)
        share = Ratio("proportion", Domains.single(np.arange(5)), sample.weighting, flag)
        found = infer(share, estimator, interval, 0.99)
        inside = 0 <= found.lower[0] <= found.upper[0] <= 1
        expect(inside, f"{events} of 5 gave {found.lower[0]:.3g} to {found.upper[0]:.3g}")


def applicable(interval: Interval) -> list[Callable[[Any], None]]:
    """Choose the checks by the interval's declarations."""
    checks = [holds_the_estimate, grows_with_level, follows_the_unit, batch_equals_domains, covers]
    return [*checks, *[within_range] * interval.within_range]
