"""Finding the odds that give a set of inclusion probabilities."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from pydantic import Field

import unequal as uq
from unequal_plugins.conditional.law import Law, LowLaw
from unequal_plugins.conditional.poisson import Poisson, logistic, logit
from unequal_plugins.conditional.short_list import ShortList

#: Ever better values of λ - logit π, each with a bound on its error.
_Steps: TypeAlias = Iterator[tuple[uq.Floats, float]]
WIDE = 10  # the v from which an expansion in 1/v serves
SHORT = 600  # so few units cost less than setting up a grid


class Fitting(uq.Options):
    """The solver, the relative error in π at which it stops, and its patience."""

    solver: Literal["log_odds", "chen_dempster_liu", "deville"] = "log_odds"
    tolerance: float = Field(default=1e-13, gt=0, lt=1)
    max_iterations: int = Field(default=2000, ge=1)


class Fit(NamedTuple):
    """A law, and the iterations that it took to find."""

    law: Law
    iterations: int


def fit(population: uq.Population, solver: str, tolerance: float, most: int) -> Fit:
    """Fit a population's law; call it through `population.once`."""
    if population.odds is not None:
        return Fit(Law.of(np.log(population.odds), population.n), 0)
    solvers = {"log_odds": _log_odds, "chen_dempster_liu": _proportional, "deville": _additive}
    fitted = solvers[solver](population.pi, population.n, tolerance, most)
    if fitted is None:
        raise uq.ConvergenceError(
            f"The solver {solver} did not reach a tolerance of {tolerance:g} within {most} "
            "iterations. Raise max_iterations or tolerance, or use the default solver."
        )
    return fitted


def _log_odds(
    pi: uq.Floats, n: int, tolerance: float, most: int, singly: bool = False
) -> Fit | None:
    """Move λ by the error in logit π. A long list is fitted on a grid, whatever N."""
    if n == 1:
        return Fit(Law.of(np.log(pi), 1), 0)
    if len(pi) <= SHORT:
        d = pi * (1 - pi)
        v = float(d.sum())
        if v >= WIDE:
            odds = pi / (1 - pi)
            steps = _wide_steps(pi, d, d / v, v, ShortList(odds, n, v).correction)
            settled = _settled(steps, tolerance, most)
            if settled is None:
                return None
            shift, iterations = settled
            return Fit(Law(np.log(odds) + shift, n), iterations)

    target, grid = Poisson.on_grid(pi, n, singly=singly)
    v, d = target.variance, target.d
    # λ carries a rounding error in proportion to its size.
    bound = tolerance * max(1, float(np.abs(target.log_odds).max()) / 30)
    if v < WIDE:
        steps = _narrow_steps(target)
    else:
        mass = target.counts * d / v
        steps = _wide_steps(target.p, d, mass, v, lambda s: target.shifted(s).correction())
    settled = _settled(steps, bound, most)
    if settled is None:
        return None
    shift, iterations = settled
    if not grid.resolves(shift, bound):
        return _log_odds(pi, n, tolerance, most, singly=True)
    shift = shift + target.shifted(shift).tilted(0)[1]
    if len(grid.single) or v < WIDE or target.p.max() > 0.4:
        return Fit(Law(grid.add(shift, logit(pi)), n), iterations)
    # Interpolating p/π spares a logarithm and an exponential for each unit.
    growth = np.expm1(shift)
    p = grid.add(target.q * growth / (1 + target.p * growth), np.ones(len(pi)))
    return Fit(LowLaw(np.multiply(p, pi, p), n), iterations)


def _settled(steps: _Steps, bound: float, most: int) -> tuple[uq.Floats, int] | None:
    for iteration, (shift, error) in zip(range(1, most + 1), steps, strict=False):
        if error <= bound:
            return shift, iteration
    return None


def _wide_steps(
    pi: uq.Floats,
    d: uq.Floats,
    mass: uq.Floats,
    v: float,
    correction: Callable[[uq.Floats], uq.Floats],
) -> _Steps:
    """Step by an expansion in 1/v. `mass` is each point's share of v.

    The start and the Jacobian are both right to the second order. On thousands of random frames
    a step left under 0.3/v² of an error. That is observed, not proved, so the bound is 0.5/v².
    """
    mean = float(mass.dot(pi))
    t, damping = pi - mean, 1 - d / v
    moment = mass * t
    shift = t * (t * (t + (mean - 0.5)) - (float(moment.dot(t)) + v)) / v**2
    while True:
        excess = correction(shift) + shift
        # The π sum to n only to rounding, so part of the error cannot be removed. Leaving it in
        # proportion to π spares the tiny probabilities, whose relative accuracy it would ruin.
        excess -= pi * (float(mass.dot(excess)) / mean)
        shift = shift - excess * damping + t * (2 * float(moment.dot(excess)) / v)
        yield shift, float(np.abs(excess).max()) * 0.5 / v**2


def _narrow_steps(target: Poisson) -> _Steps:
    """Step where v is too small for an expansion."""
    shift, mix = np.zeros(len(target.p)), _Anderson()
    while True:
        error = -(target.shifted(shift).correction() + shift)
        d = np.multiply(*logistic(target.log_odds - error))
        mass = target.counts * d
        error -= target.p * ((mass @ error) / (mass @ target.p))
        step = error * (1 - d / mass.sum())
        yield shift + step, float(np.abs(error).max())
        shift = mix(shift, step)


class _Anderson:
    """Extrapolates from the last few steps. When v is small, plain steps swing to and fro."""

    def __init__(self) -> None:
        self._past: list[tuple[uq.Floats, uq.Floats]] = []

    def __call__(self, point: uq.Floats, step: uq.Floats) -> uq.Floats:
        if self._past and np.abs(step).max() > np.abs(self._past[-1][1]).max():
            self._past = []
        past, self._past = self._past, [*self._past[-5:], (point + step, step)]
        if not past:
            return point + 0.75 * step
        moves = np.array([point + step - each[0] for each in past])
        changes = np.array([step - each[1] for each in past])
        leap: uq.Floats = np.linalg.lstsq(changes.T, step, rcond=1e-10)[0] @ moves
        trusted = 3 * float(np.abs(step).max())
        return point + step - leap * (trusted / max(float(np.abs(leap).max()), trusted))


def _iterate(
    pi: uq.Floats,
    n: int,
    tolerance: float,
    most: int,
    update: Callable[[Law], uq.Floats],
    start: uq.Floats,
) -> Fit | None:
    law = Law.of(start, n)
    for iteration in range(most + 1):
        if np.abs(law.pi / pi - 1).max() <= tolerance:
            return Fit(law, iteration)
        law = Law.of(update(law), n)
    return None


def _proportional(pi: uq.Floats, n: int, tolerance: float, most: int) -> Fit | None:
    """CDL (7): from w = π, scale each w by its target over its present π. The rate is max π."""
    return _iterate(
        pi, n, tolerance, most, lambda law: law.log_odds + np.log(pi / law.pi), np.log(pi)
    )


def _additive(pi: uq.Floats, n: int, tolerance: float, most: int) -> Fit | None:
    """MT's Algorithm 1, due to Deville: from p = π, add to p the error in π."""

    def update(law: Law) -> uq.Floats:
        p = law.p + (pi - law.pi)
        if p.min() <= 0 or p.max() >= 1:
            raise uq.ConvergenceError("The solver deville left (0, 1). Use the default solver.")
        return logit(p)

    return _iterate(pi, n, tolerance, most, update, logit(pi))
