"""Choosing an interval, and calling it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unequal.estimation.intervals.leverage import SUFFIX, WithLeverage
from unequal.model.errors import PluginError, UnsupportedError, listing
from unequal.model.inputs.validation import Floats, every
from unequal.model.interfaces.interval import SHARES, Interval, IntervalData
from unequal.model.interfaces.method import guarded, speaks_for
from unequal.model.interfaces.statistic import Statistic
from unequal.options.estimate import AUTO, TableOptions
from unequal.registry import catalogue
from unequal.registry.lookup import registry

#: The members of `IntervalData` that need "size", and all those that need "terms".
OF_SIZES = frozenset({"size", "sampled", "sampling_interval"})
ENTRIES = OF_SIZES | {"index", "y", "x", "weight", "term", "pi"}
ENTRIES |= {"sum", "unit_sum", "variance_of", "third_moment", "replicate_spread", "bootstrap"}


class NeedsEntries(UnsupportedError):
    """An interval has asked a short cut for the entries, so the plain path must serve it."""


class EstimatesOnly(IntervalData):
    """The base of the data for an interval that has not declared "terms"."""

    def __getattr__(self, name: str) -> Any:
        raise NeedsEntries(name) if name in ENTRIES else AttributeError(name)

    def sum(self, values: Floats) -> Floats:
        raise NeedsEntries("sum")

    def unit_sum(self, values: Floats) -> Floats:
        raise NeedsEntries("unit_sum")

    def variance_of(self, term: Floats) -> Floats:
        raise NeedsEntries("variance_of")

    def third_moment(self, coefficient: Callable[[Floats], Floats]) -> Floats:
        raise NeedsEntries("third_moment")

    def replicate_spread(self) -> tuple[Floats, Floats] | None:
        raise NeedsEntries("replicate_spread")


def known_as(statistic: Statistic, interval: Interval) -> str:
    """Name a statistic as an interval has declared it: by its own name, or else its family's."""
    return statistic.name if statistic.name in interval.statistics else statistic.family


def applies(interval: Interval, statistic: Statistic) -> bool:
    """Say whether an interval is declared for a statistic, by name or by family."""
    return known_as(statistic, interval) in interval.statistics


def interval_for(
    chosen: Any, statistic: Statistic, in_domain: bool, calibrated: bool = False
) -> Interval:
    """Load the interval that was asked for, and refuse one that does not apply.

    For `auto`, the data never decide: only the statistic, and whether it is of a domain or follows
    a calibration. A model's intervals stay those that agree with its p-values.
    """
    with_leverage = isinstance(chosen, str) and chosen.endswith(SUFFIX)
    if with_leverage:
        chosen = chosen.removesuffix(SUFFIX)
    if chosen == AUTO:
        chosen = (in_domain and statistic.domain_interval) or statistic.interval
        with_leverage |= calibrated and not statistic.coefficients
    interval = registry().find(Interval, chosen)
    if not applies(interval, statistic):
        raise UnsupportedError(
            f"The interval {interval.name} does not apply to a {statistic.name}; it is for: "
            f"{listing(interval.statistics)}.",
            "interval",
        )
    return WithLeverage(interval) if with_leverage else interval


def interval_of_table(
    options: TableOptions,
    statistic: Statistic,
    calibrated: bool = False,
    *,
    in_domains: bool = False,
) -> Interval:
    """Load the interval that a table is to have."""
    chosen: Any = options.interval
    if options.reliability and chosen == AUTO:
        if statistic.family not in SHARES:
            raise UnsupportedError(
                f"`reliability` has rules for a proportion, and none for a {statistic.name}.",
                "reliability",
            )
        chosen = catalogue.default("interval_with_rules")
    in_domains = in_domains or bool(options.by or options.where)
    return interval_for(chosen, statistic, in_domains, calibrated)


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
        if every(np.minimum(data.variance, upper - lower) > 0):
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
    if not speaks_for(interval, "degrees_of_freedom", "bounds"):
        return np.full(len(data.value), np.nan)
    stated, df = guarded(interval, interval.degrees_of_freedom, data), np.empty(len(data.value))
    try:
        df[:] = np.nan if stated is None else stated
    except (TypeError, ValueError):
        raise PluginError(
            f"The interval {interval.name} did not return {len(df)} degrees of freedom."
        ) from None
    return df


def verdicts(interval: Interval, data: IntervalData, lower: Floats, upper: Floats) -> NDArray[Any]:
    """Judge each estimate by the interval's rules for publishing."""
    with np.errstate(all="ignore"):
        judged = guarded(interval, interval.reliability, data, lower, upper)
    if judged is None:
        usual = catalogue.default("interval_with_rules")
        raise UnsupportedError(
            f"The interval {interval.name} has no rules for `reliability`. For a proportion, "
            f"{usual} has.",
            "reliability",
        )
    if np.shape(judged) != data.value.shape or not all(isinstance(each, str) for each in judged):
        raise PluginError(f"The interval {interval.name} did not return a text for each estimate.")
    return np.array(judged, dtype=object)
