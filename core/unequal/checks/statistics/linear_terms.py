"""Checks of a statistic's linear term, on which its variance rests.

That of a smooth statistic is a derivative, and is held to a numerical one. A statistic that rests
on a quantile moves in steps: a small change of one weight leaves the median where it is, so a
numerical derivative misses the median's error. Its term is judged by the variance that it gives.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from unequal.checks.statistics.cases import (
    INCOMES,
    Incomes,
    inputs_for,
    large_sample,
    recoding_for,
    terms_by_row,
)
from unequal.checks.trials import trying
from unequal.model.inputs.validation import Floats, as_generator
from unequal.model.interfaces.equation import EstimatingEquation
from unequal.model.interfaces.method import speaks_for
from unequal.model.interfaces.statistic import Statistic, way_of

#: A statistic is smooth if its numerical derivatives foretell all but this share of its changes.
_UNFORETOLD = 0.03
#: The mean estimated variance may be so many times the true one, or so many times smaller. Chance
#: moves their ratio by about 5%, and a kernel density by up to 10%. A poverty line that is taken
#: as fixed gives about 1.8 in the whole sample, and 0.4 in a domain.
_TIMES_OFF = 1.33


def has_linear_term(statistic: Statistic) -> bool:
    """Say whether the statistic, or the core, gives it a linear term."""
    way = way_of(type(statistic))
    return way == "of_totals" or (way == "value" and speaks_for(statistic, "linear_term", "value"))


def linear_term_is_the_derivative(statistic: Statistic) -> None:
    """The linear term is the derivative of the value with respect to each row's weight."""
    cause = (
        "a part of the derivative is missing. A mean or a sum of weights inside the formula "
        "changes with the weight too, and the term itself is not multiplied by the weight."
    )
    if statistic.whole_sample:
        cause += " Rows outside the domain have a term too, if they move its value."
    for rows in inputs_for(statistic):
        with trying(**rows.described(statistic)) as trial:
            evaluation, steps = rows.evaluated(statistic), 1e-4 * np.diag(rows.weights)
            up, down = (evaluation.in_replicates(rows.weights + each) for each in (steps, -steps))
            slopes = (up - down) / (2 * steps.diagonal()[:, None])
            reach = evaluation.reach
            by_entry = slopes[:, reach.rows, reach.codes]
            for terms, wanted in zip(evaluation.terms, by_entry, strict=True):
                trial.expect_close(
                    terms,
                    wanted,
                    "the linear term is not the value's numerical derivative",
                    cause=cause,
                    slack=1e-5 * float(np.abs(wanted).max()) + 1e-12,
                )


def is_smooth(statistic: Statistic) -> bool:
    """Say whether numerical derivatives foretell how the value moves under larger changes."""
    if isinstance(statistic, EstimatingEquation):
        return True  # its equation must be continuous
    if way_of(type(statistic)) != "value":
        return way_of(type(statistic)) == "of_totals"
    try:
        with warnings.catch_warnings(action="ignore"):
            moved, missed = np.sum([*_changes(statistic)], axis=0)
    except Exception:
        return True  # the checks report a crash
    return not (missed > _UNFORETOLD * moved).any()


def _changes(statistic: Statistic) -> Iterator[Floats]:
    """Tilt the weights in several ways, and give how far each figure moves, and unforetold."""
    rng, tilts, nudge = as_generator(4), np.linspace(-0.3, 0.3, 11), 1e-4
    rows = large_sample(statistic)
    evaluation = rows.evaluated(statistic)
    for lean in (np.sign(rows.y - np.mean(rows.y)), rng.choice([-1.0, 1.0], len(rows.y))):
        below, at, above = (
            evaluation.in_replicates(rows.weights * np.exp(np.outer(tilts + shift, lean)))
            for shift in (-nudge, 0, nudge)
        )
        slopes, changes = (above - below) / (2 * nudge), np.diff(at, axis=1)
        foretold = (slopes[:, 1:] + slopes[:, :-1]) / 2 * (tilts[1] - tilts[0])
        rounding = 1e-9 * np.abs(at[:, 1:])
        yield np.sum([np.abs(changes) + rounding, np.abs(changes - foretold)], axis=2)


class _Effort(NamedTuple):
    """The size of a sample, how many give the true variance, and how many of them estimate it."""

    n: int
    samples: int
    with_variance: int


#: A ratio that is far off gets a second hearing in larger samples. Chance and a kernel's bias then
#: fade, while a part that is missing from the linear term does not.
_USUAL, _LARGER = _Effort(1500, 700, 60), _Effort(8000, 600, 20)
#: The figures of the whole sample, and of the poorer domain.
_PLACES = {None: "the whole sample", 0: "a domain that is sampled heavily"}


def _variance_ratios(
    statistic: Statistic, population: Incomes, place: int | None, effort: _Effort
) -> Floats:
    """Give each component's mean estimated variance over its true one; NaN if it has no value."""
    rng, recode = as_generator(effort.n), recoding_for(statistic)
    values, variances = [], []
    for number in range(effort.samples):
        rows = population.sample(effort.n, rng, recode)
        evaluation = (rows.as_one_domain() if place is None else rows).evaluated(statistic, place)
        values.append(evaluation.values[:, 0])
        if number < effort.with_variance:
            weighted = terms_by_row(evaluation, effort.n)[..., 0] * rows.weights
            variances.append(effort.n * weighted.var(axis=-1, ddof=1))
    # A figure that cannot vary, such as a constant, has only rounding on both sides.
    rounding = 1e-20 * np.mean(np.square(values), axis=0) + 1e-300
    estimated, true = np.mean(variances, axis=0), np.var(values, axis=0, ddof=1)
    return np.asarray((estimated + rounding) / (true + rounding))


def _near_one(ratios: Floats) -> bool:
    return bool(((ratios >= 1 / _TIMES_OFF) & (ratios <= _TIMES_OFF)).all())


def variance_in_simulation(statistic: Statistic) -> None:
    """It is not smooth, so its linear term must give about its variance over many samples."""
    cause = (
        "the linear term takes a line, a median or another quantile as fixed, though that is "
        "estimated too. Add the quantile's own term, times the slope of the value in it, which "
        "mostly needs a density (Deville 1999)."
    )
    if statistic.whole_sample:
        cause += (
            " That part lies in every row, not only in those of data.inside, and its slope is the "
            "domain's own."
        )
    for population in INCOMES:
        for place, where in _PLACES.items():
            with trying(population=population.title, n=_LARGER.n, of=where) as trial:
                if _near_one(_variance_ratios(statistic, population, place, _USUAL)):
                    continue
                ratios = _variance_ratios(statistic, population, place, _LARGER)
                trial.expect(
                    not np.isnan(ratios).any(),
                    "some samples have no value, or no linear term",
                    expected="finite numbers",
                    came="NaN",
                    cause="a division by 0, as by a density that is estimated to be 0.",
                )
                trial.expect(
                    _near_one(ratios),
                    f"its linear term does not give its variance in {where}",
                    expected=f"from {1 / _TIMES_OFF:.2f} to {_TIMES_OFF} times the variance over "
                    f"{_LARGER.samples} samples",
                    came=f"{', '.join(f'{ratio:.2f}' for ratio in ratios)} times",
                    cause=cause,
                )
