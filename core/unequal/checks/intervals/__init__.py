"""Checks for intervals. Each runs on every built-in statistic to which the interval applies."""

from collections.abc import Callable
from typing import Any

from unequal.checks.intervals import consistency, coverage, resampled
from unequal.checks.intervals.cases import statistics_for
from unequal.model.interfaces.interval import SHARES, Interval
from unequal.model.interfaces.method import speaks_for
from unequal.model.interfaces.statistic import is_linear


def applicable(interval: Interval) -> list[Callable[[Any], None]]:
    """Choose the checks by the interval's declarations."""
    if "bootstrap" in interval.needs:
        return resampled.CHECKS
    for_shares = any(each.family in SHARES for each in statistics_for(interval))
    for_totals = any(map(is_linear, statistics_for(interval)))
    conditions: dict[Callable[[Any], None], bool] = {
        consistency.declared_needs: True,
        consistency.holds_the_estimate: True,
        consistency.grows_with_level: True,
        consistency.follows_the_unit: True,
        consistency.ignores_the_order_of_rows: True,
        consistency.mirrors_the_variable: interval.equivariant and not interval.one_sided,
        consistency.batch_equals_domains: True,
        consistency.certainty_units_add_exactly: interval.equivariant and for_totals,
        consistency.states_its_df: speaks_for(interval, "degrees_of_freedom", "bounds"),
        consistency.within_range: interval.within_range and for_shares,
        consistency.counts_clusters_not_rows: "size" not in interval.needs,
        coverage.is_normal_in_a_large_sample: True,
        coverage.corrects_skewness: interval.corrects_skewness,
        coverage.covers: True,
        coverage.covers_in_a_small_sample: True,
    }
    return [check for check, applies in conditions.items() if applies]


def unverified(interval: Interval) -> list[str]:
    """Say what the checks leave open."""
    gaps = [
        "Its coverage on your own data, above all on skewed variables and in small domains. "
        "`unequal compare --by` measures that.",
        "Terms that matter only in small samples, beyond their rough size. Compare one interval "
        "with a published figure.",
    ]
    if not speaks_for(interval, "degrees_of_freedom", "bounds"):
        gaps.append(
            "That it allows for few degrees of freedom. With the normal quantile it passes, though "
            "it is then 38% shorter than t on four clusters, at a level of 95%."
        )
    if not interval.equivariant:
        gaps.append(
            "That its two ends are found alike, and that certainty units only shift them. If that "
            "is meant, declare `equivariant` to have it checked."
        )
    if interval.conservative:
        gaps.append("How much wider it is than it need be, since it is declared `conservative`.")
    if interval.one_sided:
        gaps.append("Its lower end, since it is declared `one_sided`.")
    return gaps
