"""Checks that an interval's ends follow its input as they must."""

from typing import Any, cast

import numpy as np

from unequal.checks.intervals.cases import Case, cases_for, some_rows, statistics_for
from unequal.checks.trials import Watched, trying
from unequal.estimation.intervals.calling import ENTRIES, OF_SIZES, ends
from unequal.estimation.results.estimates import Estimates
from unequal.model.inputs.validation import Floats, as_generator
from unequal.model.interfaces.interval import SHARES, Interval, IntervalData
from unequal.model.interfaces.statistic import Statistic, is_linear, way_of

#: Higher levels would take every interval of a share of four units to nearly all of [0, 1].
_LEVELS = (0.55, 0.85)
_IF_MEANT = "If that is meant, as on the log scale, set `equivariant = False`."


def _ends(estimates: Estimates) -> Floats:
    """Give the two ends of each interval."""
    return np.column_stack([estimates.lower, estimates.upper])


def declared_needs(interval: Interval) -> None:
    """It uses the sampled rows only if it declares "terms", and their sizes only with "size"."""
    used: set[str] = set()

    class Watching(Interval):
        name, statistics, needs = interval.name, interval.statistics, interval.needs

        def bounds(self, data: IntervalData) -> tuple[Floats, Floats]:
            return interval.bounds(cast(IntervalData, Watched(data, used)))

    for case, statistic in cases_for(interval):
        with trying(**case.described(statistic)) as trial:
            case.estimates(statistic, Watching())
            for need, members in (("terms", ENTRIES), ("size", OF_SIZES)):
                trial.expect(
                    need in interval.needs or not used & members,
                    f'it uses what it does not declare: "{need}"',
                    expected=f'"{need}" in its needs',
                    came=f"needs = {interval.needs}, and it read {sorted(used & members)}",
                    cause="without that, tables of many categories or points first try a short cut "
                    "that has no rows to give it.",
                )


def holds_the_estimate(interval: Interval) -> None:
    """The estimate lies between two finite ends that differ."""
    for case, statistic in cases_for(interval):
        with trying(**case.described(statistic)) as trial:
            estimates = case.estimates(statistic, interval)
            inside = (estimates.lower <= estimates.value) & (estimates.value <= estimates.upper)
            trial.expect(
                inside.all() and estimates.all_have_width,
                "an interval is empty, unbounded, or leaves its estimate out",
                expected={"finite ends around": estimates.value},
                came=_ends(estimates),
                cause="a wrong sign, or ends that are not measured from data.value.",
            )


def grows_with_level(interval: Interval) -> None:
    """A higher level gives an interval that holds the other, and is wider."""
    for case, statistic in cases_for(interval):
        with trying(**case.described(statistic)) as trial:
            low, high = (case.estimates(statistic, interval, level) for level in (0.8, 0.98))
            holds = (high.lower <= low.lower) & (low.upper <= high.upper)
            trial.expect(
                holds.all() and (high.upper - high.lower).sum() > (low.upper - low.lower).sum(),
                "98% is no wider than 80%",
                expected={"ends outside": _ends(low)},
                came=_ends(high),
                cause="data.level is not used, or a tail is taken for the level.",
            )


def follows_the_unit(interval: Interval) -> None:
    """Measuring y and the sizes in another unit changes the ends as it does the estimate."""
    for case, statistic in cases_for(interval):
        with trying(**case.described(statistic), change="y and the sizes times 1024") as trial:
            larger = case.with_rows(y=1024 * case.rows.y, size=1024 * case.rows.size)
            one, other = (each.estimates(statistic, interval) for each in (case, larger))
            trial.expect_close(
                _ends(other),
                _ends(one) * (other.value / one.value)[:, None],
                "the ends do not follow the unit of y",
                cause="the variance stands where the standard error should, or a power is wrong.",
            )


def ignores_the_order_of_rows(interval: Interval) -> None:
    """Sorting the sample changes nothing."""
    for case, statistic in cases_for(interval):
        with trying(**case.described(statistic), change="the rows shuffled") as trial:
            shuffled = case.take(as_generator(1).permutation(len(case.pi)))
            trial.expect_close(
                _ends(shuffled.estimates(statistic, interval)),
                _ends(case.estimates(statistic, interval)),
                "the ends depend on the order of the rows",
                cause="it takes the entries to be sorted, by data.index or by y.",
            )


def mirrors_the_variable(interval: Interval) -> None:
    """The interval of -y is that of y reversed, and so is that of a share's complement."""
    for case, statistic in cases_for(interval):
        if way_of(type(statistic)) == "quantiles" or "size" in interval.needs:
            continue
        with trying(**case.described(statistic), change="-y, or for a share 1 - y") as trial:
            mirrored = case.with_rows(y=-case.rows.y, marked=1 - case.rows.marked)
            one, other = (each.estimates(statistic, interval) for each in (case, mirrored))
            if statistic.family in SHARES or np.allclose(other.value, -one.value):
                trial.expect_close(
                    _ends(other),
                    (one.value + other.value)[:, None] - _ends(one)[:, ::-1],
                    "the two ends are not found alike",
                    cause="the formulas of the lower and the upper end differ by more than a sign. "
                    + _IF_MEANT,
                )


def batch_equals_domains(interval: Interval) -> None:
    """Domains in a table get the intervals that they get alone."""
    for case, statistic in cases_for(interval):
        with trying(**case.described(statistic)) as trial:
            together = _ends(case.estimates(statistic, interval))
            alone = [
                _ends(case.estimates(statistic, interval, only=k)) for k in range(len(together))
            ]
            trial.expect_close(
                together,
                np.concatenate(alone),
                "a domain's interval depends on the other domains",
                cause="a sum, mean or maximum runs over the whole batch. Sum by estimate with "
                "data.sum, and go back to the entries with data.index.",
            )


def certainty_units_add_exactly(interval: Interval) -> None:
    """A certainty unit's y moves both ends of a total by just that amount."""
    case, statistic = next(each for each in cases_for(interval) if is_linear(each[1]))
    without = case.with_rows(y=np.where(case.pi == 1, 0, case.rows.y))
    with trying(**case.described(statistic), change="the certainty unit's y set to 0") as trial:
        one, other = (each.estimates(statistic, interval) for each in (case, without))
        trial.expect_close(
            _ends(one) - _ends(other),
            np.outer(one.value - other.value, [1, 1]),
            "a certainty unit does not move the ends by its y",
            cause="the rows with data.pi = 1 are taken to be uncertain, or are left out. "
            + _IF_MEANT,
            slack=1e-8,
        )


def states_its_df(interval: Interval) -> None:
    """The degrees of freedom that it states are from 1 up to the design's.

    With equal weights, in one stratum, they are no fewer than a domain's units less 1.
    """
    rows = some_rows(30, 5, 3)
    rows = rows._replace(size=np.full(30, 12.0), domain=np.array([0, 0, 0, 1, 1])[rows.domain])
    for pi in (0.01, 0.6):
        equal = Case("30 rows in 2 domains", rows, np.full(30, pi), np.zeros(30, np.int64), None)
        for statistic in statistics_for(interval):
            _expect_df(equal, statistic, interval, np.array([17, 11]))
    for case, statistic in cases_for(interval):
        _expect_df(case, statistic, interval, np.ones(3))


def _expect_df(case: Case, statistic: Statistic, interval: Interval, least: Floats) -> None:
    with trying(**case.described(statistic)) as trial:
        estimates = case.estimates(statistic, interval)
        df = estimates.interval_df
        # An interval may take the design's, the domain's own, or some of each.
        possible = (df >= least - 1e-9) & (df <= estimates.df)
        trial.expect(
            np.isnan(df).all() or possible.all(),
            "the degrees of freedom are not possible",
            expected={"at least": least, "at most": estimates.df},
            came=df,
            cause="`degrees_of_freedom` does not give those that `bounds` uses, or both are wrong.",
        )


def counts_clusters_not_rows(interval: Interval) -> None:
    """Splitting each of four units into 25 equal rows adds no knowledge, so it is no shorter."""
    rows = some_rows(4, 1, 7)._replace(marked=np.array([1.0, 0, 0, 1]))
    units = Case("4 rows", rows, np.full(4, 0.001), np.zeros(4, np.int64), None)
    cluster = np.arange(100) // 25
    split = units.take(cluster)._replace(title="4 clusters of 25 equal rows", cluster=cluster)
    for statistic in statistics_for(interval):
        with trying(**split.described(statistic), levels=_LEVELS) as trial:
            alone, clustered = (_widths(case, statistic, interval) for case in (units, split))
            # A correction for continuity rightly shrinks with the rows, but alike at all levels.
            shorter = clustered[-1] < 0.97 * alone[-1]
            grows_less = np.ptp(clustered) < 0.9 * np.ptp(alone) if shorter else False
            trial.expect(
                not grows_less,
                "it is shorter on 4 clusters of equal rows than on one row of each",
                expected={"widths, in standard errors, of at least": alone.round(2)},
                came=clustered.round(2),
                cause="it counts rows, such as data.n - 1, as its degrees of freedom or its sample "
                "size. Those of the design are data.df, and those of a domain data.domain_df.",
            )


def _widths(case: Case, statistic: Statistic, interval: Interval) -> Floats:
    """Give the width in standard errors at each of `_LEVELS`; for a quantile, that of its share."""
    widths: dict[float, float] = {}

    class Measuring(Interval):
        name, statistics, needs = interval.name, interval.statistics, interval.needs

        def bounds(self, data: IntervalData) -> tuple[Floats, Floats]:
            lower, upper = ends(interval, data)
            start = data.value if interval.one_sided else lower
            widths[data.level] = ((upper - start) / data.se)[0]
            return lower, upper

    for level in _LEVELS:
        case.estimates(statistic, Measuring(), level)
    return np.array([widths[level] for level in _LEVELS])


def within_range(interval: Interval) -> None:
    """For a share of few units, with no event, one or all, the ends hold it within [0, 1]."""
    rows, zeros = some_rows(5, 1, 2), np.zeros(5, dtype=np.int64)
    statistic = next(each for each in statistics_for(interval) if each.family in SHARES)
    found: dict[int, Any] = {}
    for events in (0, 1, 4, 5):
        marked = (np.arange(5) < events).astype(float)
        case = Case("5 rows", rows._replace(marked=marked), np.full(5, 0.1), zeros, None)
        with trying(**case.described(statistic), level=0.99) as trial:
            lower, upper = found[events] = _ends(case.estimates(statistic, interval, 0.99))[0]
            trial.expect(
                0 <= lower <= events / 5 <= upper <= 1,
                "an end is outside [0, 1], or on the wrong side of the share",
                expected=f"ends from 0 to 1, around {events / 5}",
                came=[lower, upper],
                cause="`within_range` is declared, but a share of 0 or 1 is not provided for.",
            )
            if 5 - events in found and interval.equivariant and not interval.one_sided:
                trial.expect_close(
                    [lower, upper],
                    1 - found[5 - events][::-1],
                    f"the ends are not those for {5 - events} of 5, reversed",
                    cause="a share of 0 and a share of 1 are not treated alike.",
                )
