"""Joint probabilities, and the short cuts that stand for them."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from unequal.checks.samplers.cases import (
    Case,
    drawable_cases,
    gather,
    long_case,
    long_cases,
    short_cases,
    values_for,
    while_quick,
)
from unequal.checks.samplers.frequencies import PAIRED, Rates, expect_rates, pair_rates
from unequal.checks.trials import Trial
from unequal.designs.one_stage.sampler_calls import shortcut_or_default
from unequal.model.errors import LimitError
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.model.interfaces.sampler import Sampler

#: The whole matrix is asked for up to so many units, and beyond that a few of its rows.
_WHOLE, _FEW = 300, 12
#: The longest list on which a `joint_limit` is tried.
LONGEST_LIMIT = 3000


def cases_with_joint(sampler: Sampler, longest: float = np.inf) -> Iterator[Case]:
    """Give the short lists, and then long ones for as long as the caller's work is quick."""
    yield from (case for case in short_cases(sampler) if case.has_joint)
    yield from while_quick((case for case in long_cases(sampler, longest) if case.has_joint), 0.15)


def _some_units(case: Case) -> Ints:
    """Give all the units of a short list or a few of a long one, in no order."""
    order = as_generator(13).permutation(case.population.N)
    if len(order) <= _WHOLE:
        return order
    ends = [0, len(order) - 1, case.population.pi.argmax(), case.population.pi.argmin()]
    return np.unique([*order[:_FEW], *ends])[::-1]


def _block(case: Case, rows: Ints, columns: Ints) -> Floats:
    """Give π_kl from `joint` itself, and π where k = l."""
    population = case.population
    same = rows[:, None] == columns
    if case.sampler.fixed_size and population.n == 1:  # the core does not ask
        return np.where(same, population.pi[columns], 0)
    return np.where(same, population.pi[columns], case.sampler.joint(population, rows, columns))


def joint_probabilities(sampler: Sampler) -> None:
    """π_kl is symmetric, is the same in any block, lies in its range, and sums by rows to nπ."""
    for case in cases_with_joint(sampler):
        with case.trying() as trial:
            _expect_joint(trial, case)


def _expect_joint(trial: Trial, case: Case) -> None:
    pi, units = case.population.pi, _some_units(case)
    rows = _block(case, units, np.arange(len(pi)))
    square = rows[:, units]
    cause = "`rows` and `columns` are any units, in any order, and need not be the same."
    trial.expect_close(square, square.T, "π_kl differs from π_lk", cause=cause, slack=1e-13)
    for first, second in ((np.s_[:], np.s_[:]), (np.s_[:2], np.s_[1:]), (np.s_[1:], np.s_[:1])):
        left = units[first]
        right = left if first == second else units[second]
        fault = "a block of `joint` differs from the same cells of a larger one"
        came = _block(case, left, right)
        trial.expect_close(came, square[first, second], fault, cause=cause, slack=1e-13)
    trial.expect_close(
        rows,
        np.clip(rows, np.maximum(pi[units, None] + pi - 1, 0), np.minimum(pi[units, None], pi)),
        "π_kl is out of its range",
        cause="no π_kl is under 0 or π_k + π_l - 1, or over the smaller of π_k and π_l.",
    )
    if case.sampler.fixed_size and case.sampler.exact_pi:
        trial.expect_close(
            rows.sum(axis=1),
            case.population.n * pi[units],
            "the rows of π_kl, with π on the diagonal, do not sum to nπ",
            cause="the formula is wrong, or approximate. If it is approximate, offer it as a "
            "JointApproximation, and leave `exact_joint` False.",
        )


def joint_limit(sampler: Sampler) -> None:
    """`joint` serves for as many units as `joint_limit` says."""
    limit = min(sampler.joint_limit or 0, LONGEST_LIMIT)
    counts = sorted({count for count in (limit // 2, limit - 1, limit) if count > 3})
    for case in while_quick(long_case(sampler, count, 2) for count in counts):
        with case.trying(joint_limit=sampler.joint_limit) as trial:
            _expect_joint(trial, case)


def pairs_of_longer_lists(sampler: Sampler) -> None:
    """In lists of dozens of units, too, pairs are drawn as `joint` says."""
    cause = "the two agree on short lists, so look at what either does only when N or n is larger."
    cases = []
    for case in while_quick(case for case in drawable_cases(sampler, PAIRED) if case.has_joint):
        with case.trying():
            cases.append((case, Rates(case.joint, "`joint`")))
    for case, expected in cases:
        with case.trying() as trial:
            samples = gather(case.in_a_batch, 14, 16, 8192, 0.08)
            expect_rates(trial, pair_rates(samples, case.population.N, "a draw"), expected, cause)


def exact_variance(sampler: Sampler) -> None:
    """`variance` is the one that π_kl gives."""
    for case in cases_with_joint(sampler):
        pi, units = case.population.pi, _some_units(case)
        y = np.zeros(len(pi))
        y[units] = values_for(len(units))
        with case.trying(y=y) as trial, suppress(LimitError):
            u = y[units] / pi[units]
            covariance = _block(case, units, units) - np.outer(pi[units], pi[units])
            trial.expect_close(
                case.stratum.variance(y),
                u @ covariance @ u,
                "`variance` is not that of the joint probabilities",
                cause="it must be Σ (π_kl - π_k π_l) y_k y_l/(π_k π_l) over all k and l.",
            )


def zero_pairs(sampler: Sampler) -> None:
    """`has_zero_joint` says whether some π_kl is 0."""
    for case in cases_with_joint(sampler, _WHOLE):
        if sampler.fixed_size and case.population.n == 1:
            continue
        with case.trying() as trial:
            came = bool(shortcut_or_default(sampler, "has_zero_joint")(case.population))
            least = case.joint.min()
            trial.expect(
                least < 1e-14 if came else least > 0,
                "`has_zero_joint` disagrees with `joint`",
                expected=f"{not came}, since the least π_kl is {least:.3g}",
                came=came,
                cause="users are warned by this answer that no variance estimator is unbiased.",
            )


def pair_sums(sampler: Sampler) -> None:
    """The quick sums over pairs are those of π_kl, for one row of values and for a batch."""
    for case in cases_with_joint(sampler, 10_000):
        with case.trying():
            units = case.stratum.draw(as_generator(15))
        if len(units) < 2:
            continue
        pi = case.population.pi[units]
        for axes in ((), (len(units),) if len(units) < _FEW else (4,), (2, 3)):
            values = as_generator(16).normal(10, 8, (*axes, len(units))).round(1)
            with case.trying(units=units, values=values) as trial:
                came = sampler.pair_sums(case.population, units, values)
                if came is None:
                    continue
                weights = np.outer(pi, pi) / _block(case, units, units) - 1
                np.fill_diagonal(weights, 0)
                trial.expect_close(
                    came,
                    values @ weights,
                    f"`pair_sums` differs from the sums over `joint`, at shape {values.shape}",
                    cause="sum along the last axis alone, as the others hold separate variables."
                    if axes
                    else "it must be Σ (π_k π_l/π_kl - 1) values_l over l ≠ k.",
                )
