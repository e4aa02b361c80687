"""The checks of an interval that rests on a bootstrap's estimates, and so has their noise."""

from collections.abc import Callable
from typing import Any

import numpy as np

from unequal.checks.intervals.cases import evaluated, some_rows, statistics_for
from unequal.checks.trials import trying
from unequal.estimation.inference.inferring import infer
from unequal.estimation.inference.interval_data import Request
from unequal.estimation.outside.sample import external_sample
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.variance.from_replicates import ReplicateVariance
from unequal.model.domains import Domains
from unequal.model.interfaces.interval import Interval
from unequal.model.interfaces.statistic import Statistic, way_of
from unequal.registry import catalogue

_ROWS, _DOMAINS, _REPLICATES = 900, 3, 2000
#: The normal quantiles for a level of 90%, on two sides and on one.
_BOTH_SIDES, _ONE_SIDE = 1.645, 1.282
#: The replicates' noise moves an end by about 0.05 standard errors.
_SLACK = 0.25


def _source() -> ReplicateVariance:
    drawn = external_sample(np.full(_ROWS, 0.1))
    sample = drawn.replicate(_REPLICATES, 1, catalogue.default("bootstrap"))
    return ReplicateVariance(sample.selection, sample.weighting)


def _estimates(
    interval: Interval, statistic: Statistic, source: ReplicateVariance, level: float
) -> Estimates:
    rows = some_rows(_ROWS, _DOMAINS, 1)
    domains = Domains(np.arange(_ROWS), rows.domain, _DOMAINS)
    component = evaluated(statistic, domains, source.weights.final, rows)
    return infer(component, Request(statistic, source, interval, level))


def _given(statistic: Statistic) -> dict[str, Any]:
    sample = f"{_ROWS} rows in {_DOMAINS} domains, with {_REPLICATES} bootstrap replicates"
    return {"statistic": statistic.name, "sample": sample}


def grows_with_level(interval: Interval) -> None:
    """A higher level gives an interval that holds the lower level's."""
    source = _source()
    for statistic in statistics_for(interval):
        with trying(**_given(statistic)) as trial:
            low, high = (_estimates(interval, statistic, source, level) for level in (0.8, 0.99))
            trial.expect(
                ((high.lower <= low.lower) & (high.upper > low.upper)).all(),
                "the interval at 99% does not reach beyond that at 80%",
                expected=f"upper ends above {low.upper}",
                came=high.upper,
                cause="it does not read `data.level`.",
            )


def is_normal_in_a_large_sample(interval: Interval) -> None:
    """In a large sample of a symmetric variable, its ends are those of the normal interval."""
    source, multiple = _source(), _ONE_SIDE if interval.one_sided else _BOTH_SIDES
    for statistic in statistics_for(interval):
        if way_of(type(statistic)) == "quantiles":
            continue  # whose ends are values of y, and which the core gets from a share
        with trying(**_given(statistic), level=0.9) as trial:
            got = _estimates(interval, statistic, source, 0.9)
            sides = [
                got.upper - got.value,
                *([] if interval.one_sided else [got.value - got.lower]),
            ]
            excess = np.array(sides) / np.sqrt(got.variance) - multiple
            trial.expect(
                ((excess > -_SLACK) & ((excess < _SLACK) | interval.conservative)).all(),
                "its ends are not those of the normal interval",
                expected=f"about {multiple} standard errors from the estimate",
                came=excess + multiple,
                cause="the tails are not (1 - level)/2 each, or the domains' columns are mixed.",
            )


CHECKS: list[Callable[[Any], None]] = [grows_with_level, is_normal_in_a_large_sample]
