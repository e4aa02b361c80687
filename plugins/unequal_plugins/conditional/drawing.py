"""Exact draws from a maximum-entropy law that need no table."""

import math

import numpy as np

import unequal as uq
from unequal_plugins.conditional.law import Law
from unequal_plugins.conditional.poisson import Poisson, Spectrum, reach

_UNIFORMS = 1 << 18  # drawn at a time


def trials_needed(law: Law) -> float:
    """Give roughly 1/P(S = n)."""
    return math.sqrt(1 + 2 * math.pi * law.size_variance)


def by_rejection(law: Law, count: int, rng: np.random.Generator) -> uq.Ints:
    """Draw Poisson samples, and keep those of n units. Takes O(N√v) for each."""
    samples, done = np.empty((count, law.n), dtype=np.int64), 0
    while done < count:
        rows = max(1, min(int((count - done) * trials_needed(law)) + 1, _UNIFORMS // law.N))
        drawn = rng.random((rows, law.N)) < law.p
        kept = drawn[drawn.sum(axis=1) == law.n][: count - done]
        samples[done : done + len(kept)] = kept.nonzero()[1].reshape(-1, law.n)
        done += len(kept)
    return samples


def in_stages(law: Law, rng: np.random.Generator) -> uq.Ints:
    """Draw one sample in O(N).

    Seven eighths of the units get a Poisson draw, which is accepted in proportion to the chance
    that the last eighth makes up the size. That takes about three tries. The last eighth is
    then a smaller problem of the same kind.
    """
    if law.N * trials_needed(law) < 50_000 or law.size_variance < 4.001:
        return np.asarray(by_rejection(law, 1, rng)[0])
    # A class with little variance could seldom make up the size; one of the eight has enough.
    classes = (slice(start, None, 8) for start in range(8))
    last = next(c for c in classes if law.p[c] @ law.q[c] > law.size_variance / 16.001)
    log_odds, p, q = (np.ascontiguousarray(a[last]) for a in (law.log_odds, law.p, law.q))
    centre = round(float(p.sum()))
    trials = Poisson.on_grid(log_odds, p, q, centre)[0]
    spectrum = Spectrum(trials, wide=True)
    most = max(spectrum.chance(k) for k in (-1, 0, 1))  # the mode is next to the mean
    drawn = np.empty(law.N, dtype=bool)
    while True:
        for start in range(0, law.N, _UNIFORMS // 8):
            block = slice(start, start + _UNIFORMS // 8)
            np.less(rng.random(len(drawn[block])), law.p[block], out=drawn[block])
        drawn[last] = False
        needed = law.n - int(np.count_nonzero(drawn))
        possible = 0 <= needed <= len(p) and abs(needed - centre) < reach(trials.variance)
        if possible and rng.random() * most < spectrum.chance(needed - centre):
            break
    drawn[last][draw_size(log_odds, needed, rng)] = True
    return np.flatnonzero(drawn)


def draw_size(log_odds: uq.Floats, n: int, rng: np.random.Generator) -> uq.Ints:
    """Draw one sample of any size, 0 to N, from odds on any scale."""
    if n in (0, len(log_odds)):
        return np.arange(n)
    return in_stages(Law.of(log_odds, n), rng)
