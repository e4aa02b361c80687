"""Finding the odds that give a set of inclusion probabilities."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

import unequal as uq
from unequal_plugins.conditional.law import Law
from unequal_plugins.conditional.poisson import Poisson, logistic, logit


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
    solve = {"log_odds": _log_odds, "chen_dempster_liu": _proportional, "deville": _additive}[
        solver
    ]
    found = solve(population.pi, population.n, tolerance, most)
    if found is None:
        raise uq.ConvergenceError(
            f"The solver {solver} did not reach a tolerance of {tolerance:g} within {most} "
            "iterations. Raise max_iterations or tolerance, or use the default solver."
        )
    return found


def _log_odds(
    pi: uq.Floats, n: int, tolerance: float, most: int, singly: bool = False
) -> Fit | None:
    """Move λ by the error in logit π. The work is done on a grid, whatever N."""
    if n == 1:
        return Fit(Law.of(np.log(pi), 1), 0)
    log_odds = logit(pi)
    target, grid = Poisson.on_grid(log_odds, pi, n, singly=singly)
    # λ carries a rounding error in proportion to its size.
    tolerance *= max(1, float(np.abs(target.log_odds).max()) / 30)
    shift, last = np.zeros(len(target.p)), 0.0
    if target.variance >= 10:  # right to the first order in 1/v
        shift = (
            (target.counts * target.d) @ target.p / target.variance - target.p
        ) / target.variance
    mix = _Anderson() if target.variance < 10 else np.add
    for iteration in range(1, most + 1):
        error = -(target.shifted(shift).correction() + shift)
        d = target.d
        if target.variance < 10:
            d = np.multiply(*logistic(target.log_odds - error))
        # The π sum to n only to rounding, so part of the error cannot be removed. Leaving it in
        # proportion to π spares the tiny probabilities, whose relative accuracy it would ruin.
        mass = target.counts * d
        error -= target.p * ((mass @ error) / (mass @ target.p))
        step = error * (1 - d / mass.sum())
        # From v = 10 the errors shrink at a steady rate, so what this step leaves is known.
        size = float(np.abs(error).max())
        if size <= tolerance or (target.variance >= 10 and 2 * size * size <= tolerance * last):
            shift += step
            if not grid.resolves(shift, tolerance):
                return _log_odds(pi, n, tolerance, most, singly=True)
            grid.add(shift + target.shifted(shift).tilted(0)[1], log_odds)
            return Fit(Law(log_odds, n), iteration)
        shift, last = mix(shift, step), size
    return None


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
