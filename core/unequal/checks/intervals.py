"""Checks for intervals. Each runs on every statistic to which the interval applies."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from unequal.checks.expectations import expect, expect_close
from unequal.designs.building import design
from unequal.estimation.inference import infer
from unequal.estimation.intervals.calling import applies
from unequal.estimation.intervals.data import Request
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.statistics.choosing import USUAL_SHARE, statistic_for
from unequal.estimation.statistics.evaluation import Component, evaluate
from unequal.estimation.variance.from_design import DesignVariance
from unequal.model.domains import Domains
from unequal.model.inputs.validation import Floats, as_generator
from unequal.model.interfaces.interval import SHARES, Interval
from unequal.model.interfaces.statistic import Statistic
from unequal.registry import catalogue
from unequal.registry.lookup import registry

_UNITS, _DOMAINS = 600, 3
_SIZE = as_generator(1).gamma(3, size=_UNITS) + 0.5
#: From 0 to the size, so that they may be errors too.
_Y = _SIZE * as_generator(2).beta(1, 3, _UNITS)


def _statistics(interval: Interval) -> list[Statistic]:
    """Load the built-in statistics to which an interval applies, and any others that it names.

    If that is none, it is for "other" ones, and a mean stands in for those.
    """
    built_in = [entry["name"] for entry in catalogue.entries(Statistic.kind)]
    installed = map(statistic_for, registry().names(Statistic))
    suitable = [
        each
        for each in installed
        if each.name in interval.statistics or (each.name in built_in and applies(interval, each))
    ]
    return suitable or [statistic_for(catalogue.default("statistic_for_shares"))]


def _evaluated(
    statistic: Statistic, domains: Domains, weights: Floats, y: Floats, x: Floats
) -> Component:
    y = y if statistic.variable == "numbers" else (y > 0.3 * x).astype(float)
    p = USUAL_SHARE if "p" in statistic.inputs else None
    return evaluate(statistic, domains, weights, y, x if "x" in statistic.inputs else None, p)[0]


def _estimates(
    interval: Interval, only: int | None = None, level: float = 0.9, unit: float = 1, seed: int = 1
) -> Iterator[Estimates]:
    """Estimate in three domains of a stratified sample with a certainty unit, or in one of them."""
    size = unit * np.append(300, _SIZE[1:])
    sample = design(size=size, n=120, strata=np.arange(_UNITS) % 2).draw(seed)
    source = DesignVariance(None, sample.selection)
    codes = sample.units % _DOMAINS
    domains = Domains(np.arange(sample.n), codes, _DOMAINS)
    if only is not None:
        domains = Domains.single(np.flatnonzero(codes == only))
    y, x = unit * _Y[sample.units][domains.rows], size[sample.units][domains.rows]
    for statistic in _statistics(interval):
        component = _evaluated(statistic, domains, sample.weights, y, x)
        yield infer(component, Request(statistic, source, interval, level))


def holds_the_estimate(interval: Interval) -> None:
    """The estimate lies between two finite ends that differ."""
    for estimates in _estimates(interval):
        inside = (estimates.lower <= estimates.value) & (estimates.value <= estimates.upper)
        wide = np.isfinite(estimates.upper - estimates.lower) & (estimates.lower < estimates.upper)
        expect(
            (inside & wide).all(),
            f"a {estimates.statistic} has {estimates.lower} to {estimates.upper}",
        )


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
    census = np.ones(_UNITS)
    domains = Domains(everyone, everyone % _DOMAINS, _DOMAINS)
    statistics = _statistics(interval)
    truths = [_evaluated(each, domains, census, _Y, size).value for each in statistics]
    held = np.zeros(len(truths))
    for seed in range(40):
        for index, estimates in enumerate(_estimates(interval, seed=seed)):
            held[index] += np.mean(
                (estimates.lower <= truths[index]) & (truths[index] <= estimates.upper)
            )
    worst = statistics[held.argmin()].name
    expect(held.min() >= 0.8 * 40, f"for a {worst}, it covered {held.min() / 40:.0%}")


def within_range(interval: Interval) -> None:
    """For a proportion of few units, with no event, one or all, the ends stay in [0, 1]."""
    sample = design(size=_SIZE[:20], n=5).draw(1)
    statistic, source = statistic_for(SHARES[0]), DesignVariance(None, sample.selection)
    for events in (0, 1, 4, 5):
        flag = (np.arange(5) < events).astype(float)
        share = _evaluated(
            statistic, Domains.single(np.arange(5)), sample.weights, flag, np.ones(5)
        )
        estimates = infer(share, Request(statistic, source, interval, 0.99))
        lower, upper = estimates.lower[0], estimates.upper[0]
        expect(0 <= lower <= upper <= 1, f"{events} of 5 gave {lower:.3g} to {upper:.3g}")


def applicable(interval: Interval) -> list[Callable[[Any], None]]:
    """Choose the checks by the interval's declarations."""
    checks = [holds_the_estimate, grows_with_level, follows_the_unit, batch_equals_domains, covers]
    return [*checks, *[within_range] * interval.within_range]


def unverified(interval: Interval) -> list[str]:
    """Say what the checks leave open."""
    return [
        "Its behaviour on inputs that are much larger or more extreme than those of the checks."
    ]
