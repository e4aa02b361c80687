"""Choosing an interval, and calling it."""

from typing import Any

import numpy as np

from unequal.model.errors import PluginError, UnsupportedError, listing
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.interval import Interval, IntervalData
from unequal.model.interfaces.method import guarded
from unequal.options.estimate import AUTO
from unequal.registry import catalogue
from unequal.registry.lookup import registry


def usual_interval(statistic: str, in_domain: bool) -> str:
    """Name the interval that `auto` picks. Only the kind of statistic decides, never the data."""
    role = "interval"
    if statistic in ("proportion", "cdf"):
        role = "interval_for_proportion"
    elif in_domain and statistic == "total":
        role = "interval_for_skew"
    elif in_domain and statistic in ("mean", "ratio"):
        role = "interval_for_domain_mean"
    return str(catalogue.default(role))


def interval_for(chosen: Any, statistic: str, in_domain: bool) -> Interval:
    """Load the interval that was asked for, and refuse one that does not apply."""
    name = usual_interval(statistic, in_domain) if chosen == AUTO else chosen
    interval = registry().find(Interval, name)
    if statistic not in interval.statistics:
        raise UnsupportedError(
            f"The interval {interval.name} does not apply to a {statistic}; it is for: "
            f"{listing(interval.statistics)}.",
            "interval",
        )
    return interval


def ends(interval: Interval, data: IntervalData) -> tuple[Floats, Floats]:
    """Give an interval's ends, with NaN for an estimate that has none."""
    with np.errstate(all="ignore"):
        returned = guarded(interval, interval.bounds, data)
        try:
            lower, upper = np.array(returned, dtype=float).reshape(2, len(data.value))
        except (TypeError, ValueError):
            raise PluginError(
                f"The interval {interval.name} did not return two arrays of {len(data.value)} ends."
            ) from None
    exact = data.variance == 0
    if exact.any() and not interval.one_sided:
        census = exact & (data.uncertain == 0)
        lower, upper = np.where(census, data.value, lower), np.where(census, data.value, upper)
    none = ~(data.variance >= 0) | np.isnan(data.value) | np.isnan(lower) | np.isnan(upper)
    lower, upper = np.where(none, np.nan, lower), np.where(none, np.nan, upper)
    if (lower > upper).any():
        raise PluginError(f"The interval {interval.name} returned a lower end above the upper.")
    return lower, upper


def false_certainty(statistic: str, used: str) -> str:
    """Word the warning for an interval of no width that rests on uncertain units."""
    start = f"The {used} interval has no width, only because the sample shows no variation."
    for_shares = catalogue.default("interval_for_proportion")
    if statistic in ("proportion", "cdf"):
        return f"{start} Set `interval` to {for_shares}."
    remedy = f"For a rare event, estimate a proportion, with {for_shares}."
    if statistic == "total":
        bound = catalogue.default("interval_for_errors")
        remedy += f" For the errors of an audit, set `interval` to {bound}."
    return f"{start} {remedy}"
