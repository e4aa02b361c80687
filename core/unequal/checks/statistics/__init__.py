"""Checks for statistics. Each runs on every component."""

from collections.abc import Callable
from typing import Any

from unequal.checks.statistics import consistency, equations, limits, linear_terms
from unequal.model.interfaces.interval import OTHER
from unequal.model.interfaces.statistic import Statistic, is_linear, way_of


def applicable(statistic: Statistic) -> list[Callable[[Any], None]]:
    """Choose the checks by the way in which the statistic is written, and its declarations."""
    is_quantile = way_of(type(statistic)) == "quantiles"
    has_term = linear_terms.has_linear_term(statistic)
    smooth = has_term and linear_terms.is_smooth(statistic)
    conditions: dict[Callable[[Any], None], bool] = {
        consistency.declared_inputs: not is_quantile,
        equations.slope_is_the_derivative: equations.has_own_slope(statistic),
        limits.has_a_value: True,
        limits.keeps_to_its_limits: limits.has_limits(statistic),
        consistency.ignores_the_order_of_rows: True,
        consistency.ignores_rows_of_weight_zero: True,
        # A rule that interpolates between rows may count them.
        consistency.weight_counts_as_copies: not is_quantile,
        consistency.batch_equals_domains: True,
        linear_terms.linear_term_is_the_derivative: smooth,
        consistency.scales_as_its_family: statistic.family != OTHER,
        consistency.is_the_weighted_sum: is_linear(statistic),
        consistency.inverts_the_distribution: is_quantile,
        linear_terms.variance_in_simulation: has_term and not smooth,
    }
    return [check for check, applies in conditions.items() if applies]


def unverified(statistic: Statistic) -> list[str]:
    """Say what the checks leave open."""
    gaps = ["What it does with values that are 0, negative or tied, and with negative weights."]
    if way_of(type(statistic)) == "value":
        has_term = linear_terms.has_linear_term(statistic)
        if not has_term:
            gaps.append(
                "That replicates give it a sound variance. It has no linear term, and the "
                "jackknife fails for a statistic that is not smooth."
            )
        elif not linear_terms.is_smooth(statistic):
            gaps.append(
                "Errors of under about a third in its variance, and its variance in small samples "
                "or on heaped values. It is not smooth, so its linear term was only simulated."
            )
    if "predictors" in statistic.inputs:
        gaps.append("What it does with several predictors, or with categories.")
    return [
        *gaps,
        "That it is the statistic which you mean. Compare one value with a published figure.",
    ]
