"""Choosing an interval, and calling it."""

from typing import Any

import numpy as np

from unequal.model.errors import PluginError, UnsupportedError, listing
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.interval import Interval, IntervalData
from unequal.model.interfaces.method import guarded, speaks_for
from unequal.model.interfaces.statistic import Statistic
from unequal.options.estimate import AUTO
from unequal.registry.lookup import registry


def applies(interval: Interval, statistic: Statistic) -> bool:
    """Say whether an interval is declared for a statistic, by name or by family."""
    return statistic.family in interval.statistics or statistic.name in interval.statistics


def interval_for(chosen: Any, statistic: Statistic, in_domain: bool) -> Interval:
    """Load the interval that was asked for, and refuse one that does not apply.

    For `auto`, only the statistic and whether it is of a domain decide, never the data.
    """
    if chosen == AUTO:
        chosen = (in_domain and statistic.domain_interval) or statistic.interval
    interval = registry().find(Interval, chosen)
    if not applies(interval, statistic):
        raise UnsupportedError(
            f"The interval {interval.name} does not apply to a {statistic.name}; it is for: "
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
        if (np.minimum(data.variance, upper - lower) > 0).all():
            return lower, upper  # the usual case, in which there is nothing to mend
    if not interval.one_sided:
        census = (data.variance == 0) & (data.uncertain == 0)
        lower, upper = np.where(census, data.value, lower), np.where(census, data.value, upper)
    none = ~(data.variance >= 0) | np.isnan(data.value) | np.isnan(lower) | np.isnan(upper)
    lower, upper = np.where(none, np.nan, lower), np.where(none, np.nan, upper)
    if (lower > upper).any():
        raise PluginError(f"The interval {interval.name} returned a lower end above the upper.")
    return lower, upper


def df_used(interval: Interval, data: IntervalData) -> Floats:
    """Give the degrees of freedom of each estimate's interval; NaN if it does not say."""
    df = np.empty(len(data.value))
    stated = None
    if speaks_for(interval, "degrees_of_freedom", "bounds"):
        with np.errstate(all="ignore"):
            stated = guarded(interval, interval.degrees_of_freedom, data)
    try:
        df[:] = np.nan if stated is None else stated
    except (TypeError, ValueError):
        raise PluginError(
            f"The interval {interval.name} did not return {len(df)} degrees of freedom."
        ) from None
    return df
