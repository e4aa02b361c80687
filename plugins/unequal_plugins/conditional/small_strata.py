"""Fitting many small strata together, by sums over subsets in which no term is negative.

With R(m) the sum over all choices of m units of the product of their odds w, and R₋ₖ that without
unit k, the odds of inclusion are w_k R₋ₖ(n - 1)/R₋ₖ(n). Arrays have a column for each stratum, and
a short stratum is filled up with units of odds 0.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import unequal as uq
from unequal_plugins.conditional.fitting import SHORT, WIDE

_MOST_DRAWN = 40
#: Within these bounds on π, no sum overflows or underflows.
_LEAST, _MOST = 1e-18, 0.9995
_CELLS_AT_ONCE = 400_000
_ITERATIONS = 60


class Block(NamedTuple):
    """Some strata that each draw n units."""

    strata: uq.Ints
    n: int
    places: uq.Ints  #: of their units in the line of all strata
    pi: uq.Floats
    odds: uq.Floats  #: scaled so that the Poisson probabilities sum to n


def fitted(populations: uq.Populations, tolerance: float, most: int) -> Iterator[Block]:
    """Fit the strata that suit. The others, and any that does not converge, are left out."""
    pi, starts, sizes, n = populations.pi, populations.starts, populations.N, populations.n
    by_pi = populations.plain or (populations.prn is not None and populations.odds is None)
    suits = (sizes <= SHORT) & (n <= _MOST_DRAWN) & by_pi
    suits &= np.add.reduceat(pi * (1 - pi), starts) < WIDE - 1e-6
    suits &= (np.maximum.reduceat(pi, starts) < _MOST) & (np.minimum.reduceat(pi, starts) > _LEAST)
    for drawn in np.unique(n[suits]).tolist():
        pending = np.flatnonzero(suits & (n == drawn))
        pending = pending[np.argsort(-sizes[pending], kind="stable")]
        while len(pending):
            rows = np.arange(sizes[pending[0]])[:, None]
            strata, pending = np.split(
                pending, [max(8, _CELLS_AT_ONCE // (len(rows) * (drawn + 1)))]
            )
            places = starts[strata] + rows
            block_pi = pi.take(places, mode="clip") * (rows < sizes[strata])
            with np.errstate(all="ignore"):
                odds, done = _fit(block_pi, drawn, tolerance, min(most, _ITERATIONS))
            yield Block(strata[done], drawn, places[:, done], block_pi[:, done], odds[:, done])


def _fit(pi: uq.Floats, n: int, tolerance: float, most: int) -> tuple[uq.Floats, np.ndarray]:
    """Move the log-odds by the error in logit π, and extrapolate from the step before."""
    if n == 1:
        return _centred(pi.copy(), 1)
    base, d, real = pi / (1 - pi), pi * (1 - pi), pi > 0
    v = d.sum(axis=0)
    mass = d / v
    mean = _dot(mass, pi)
    t = (pi - mean) * real
    # The start, and the step's second term, come from an expansion in 1/v; see `fitting.py`.
    trust = np.minimum(v / 2, 1) ** 2
    shift = t * (t * (t + (mean - 0.5)) - (_dot(mass * t, t) + v)) * (trust / v**2)
    damping, moment, along = (1 - mass) * real, mass * t * (2 * trust / v), pi / mean
    odds, done, past = base.copy(), np.zeros(len(v), dtype=bool), None
    tables = np.zeros((2, len(pi) + 1, n + 1, len(v)))
    for _ in range(most):
        trial = base * np.exp(shift)
        excess = (_log_ratio(trial, tables) + shift) * real
        excess -= along * _dot(mass, excess)  # the π sum to n only to rounding
        settled = ~done & (np.abs(excess).max(axis=0) <= tolerance)
        odds[:, settled], done = trial[:, settled], done | settled
        if done.all():
            break
        step = t * _dot(moment, excess) - excess * damping
        shift = plain = shift + step
        if past:
            change = step - past[1]
            leap = np.nan_to_num(_dot(change, step) / _dot(change, change)).clip(-1, 0.7)
            shift = plain - leap * (plain - past[0])
        past = plain, step
    odds, centred = _centred(odds, n)
    return odds, done & centred


def _dot(one: uq.Floats, other: uq.Floats) -> uq.Floats:
    return np.asarray(np.einsum("ks,ks->s", one, other))


def _log_ratio(odds: uq.Floats, tables: uq.Floats) -> uq.Floats:
    """Give log R₋ₖ(n - 1)/R₋ₖ(n), from R over the units before k and over those after it."""
    both, tables[:, 0, 0] = np.stack([odds, odds[::-1]], axis=1)[:, :, None], 1
    for k, unit_odds in enumerate(both):
        old, new = tables[:, k], tables[:, k + 1]
        np.multiply(old[:, :-1], unit_odds, out=new[:, 1:])
        new[:, 0] = 0
        new += old
    before, after = tables[0, :-1], tables[1, -2::-1, ::-1]
    short = np.einsum("kms,kms->ks", before[:, :-1], after[:, 1:])
    return np.asarray(np.log(short / np.einsum("kms,kms->ks", before, after)))


def _centred(odds: uq.Floats, n: int) -> tuple[uq.Floats, np.ndarray]:
    """Scale each stratum's odds by Newton's method, and say where that has converged."""
    for _ in range(_ITERATIONS):
        q = 1 / (1 + odds)
        p = odds * q
        step = (n - p.sum(axis=0)) / _dot(p, q)
        odds *= np.exp(step.clip(-1, 1))
        if not (np.abs(step) > 1e-7).any():  # and so the next would be under 1e-14
            break
    return odds, np.abs(step) <= 1e-7


def variances(block: Block, y: uq.Floats) -> uq.Floats:
    """Give the variance of each stratum's total, from its first two moments over the subsets."""
    real = block.pi > 0
    block_y = y.take(block.places, mode="clip") * real
    u = (
        np.divide(block_y, block.pi, out=np.zeros(block_y.shape), where=real)
        - block_y.sum(axis=0) / block.n
    )
    sums = np.zeros((3, block.n + 1, len(block.strata)))  # of 1, the total, and its square
    sums[0, 0] = 1
    for odds, value in zip(block.odds, u, strict=True):
        plain, first, second = sums[:, :-1] * odds
        moved = first + value * plain
        sums[:, 1:] += plain, moved, second + value * (first + moved)
    plain, first, second = sums[:, -1]
    return np.asarray(np.maximum(second / plain - (first / plain) ** 2, 0))
