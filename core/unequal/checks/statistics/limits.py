"""Checks that a statistic has a value, and keeps to the limits to which its intervals are cut."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from unequal.checks.statistics.cases import Rows, as_amounts, inputs_for, recoding_for
from unequal.checks.trials import trying
from unequal.estimation.statistics.evaluation import Limits
from unequal.model.errors import InputError
from unequal.model.inputs.validation import Floats, Mask
from unequal.model.interfaces.interval import OTHER
from unequal.model.interfaces.method import speaks_for
from unequal.model.interfaces.statistic import Statistic

_UNBOUNDED = (-np.inf, np.inf)


def _outside(values: Floats, limits: Limits | None) -> Mask:
    """Say which values pass the limits by more than rounding. NaN does not."""
    least, most = limits or _UNBOUNDED
    slack = 1e-7 * (1 + np.abs(values))
    return np.asarray((values < least - slack) | (values > most + slack))


def has_a_value(statistic: Statistic) -> None:
    """On positive values under positive weights, it is a finite number within its `limits`."""
    least, most = statistic.limits or _UNBOUNDED
    for rows in inputs_for(statistic):
        with trying(**rows.described(statistic)) as trial:
            evaluation = rows.evaluated(statistic)
            values = evaluation.values
            trial.expect(
                not (np.isnan(values) | _outside(values, evaluation.limits)).any(),
                "it has no value, or one outside its limits",
                expected=f"numbers from {least:g} to {most:g}",
                came=next(map(str, evaluation.errors.values()), values),
                cause="a division by 0, the root of a negative number, or wrong `limits`.",
            )


def _extremes(statistic: Statistic) -> Iterator[Rows]:
    """Yield positive values that are as unequal, as equal, as large and as small as may be."""
    rank = np.arange(20.0)
    if recoding_for(statistic) is as_amounts:
        shapes = [
            1 + rank,
            np.where(rank == 19, 1e4, 1 + rank / 100),  # one has nearly all
            np.where(rank == 0, 1e-4, 1 + rank / 100),  # one has nearly nothing
            np.where(rank < 9, 1e-4, 1) * (1 + rank / 100),  # and so have nearly half
            1 + rank / 1000,
            2**rank,
        ]
        ys = [unit * shape for shape in shapes for unit in (1, 1e-3, 1e3)]
    else:
        ys = [1.0 * (rank >= zeros) for zeros in (0, 1, 10, 19, 20)]
    xs = [1 + rank, 20 - rank] if {"x", "predictors"} & set(statistic.inputs) else [1 + rank]
    weights = [np.ones(20), 1.5**rank, 1.5**-rank]
    for y, x, w in product(ys, xs, weights):
        yield Rows(y, x, w, np.zeros(20, dtype=np.int64))


def has_limits(statistic: Statistic) -> bool:
    """Say whether anything cuts a statistic's intervals: `limits`, or a stated range of y."""
    by_range = statistic.family != OTHER or speaks_for(statistic, "limits_within")
    return bool(statistic.limits) or by_range


def keeps_to_its_limits(statistic: Statistic) -> None:
    """On extreme values it stays within its `limits`, and within those for the range of y."""
    for rows in _extremes(statistic):
        with trying(**rows.described(statistic)) as trial:
            try:
                evaluation = rows.evaluated(statistic)
            except InputError:  # it may refuse such values
                continue
            values, limits = evaluation.values, evaluation.limits
            trial.expect(
                not _outside(values, limits).any(),
                "it passes its `limits`",
                expected={"a value from and to": np.hstack(limits or _UNBOUNDED)},
                came=values.ravel(),
                cause="`limits` must be the least and the greatest value that is possible, not the "
                "usual ones, since intervals are cut to them. An end may be infinite.",
            )
            if statistic.variable != "numbers":
                continue
            low, high = float(rows.y.min()), float(rows.y.max())
            limits = statistic.limits_within(low, high)
            trial.expect(
                not _outside(values, limits).any(),
                f"it passes its limits for a y from {low:g} to {high:g}",
                expected={"a value from and to": limits},
                came=values.ravel(),
                cause="its intervals are cut to `limits_within` if a user states the range of y. "
                "By default that follows from its `family`, so define it, or change the family.",
            )
