"""Exact draws from a maximum-entropy law that need no table.

The thresholds are kept off round numbers. Equal sizes would tie with those, and rounding, which
differs among machines, would then decide what a seed draws.
"""

import math

import numpy as np

import unequal as uq
from unequal_plugins.conditional.law import Law
from unequal_plugins.conditional.poisson import Poisson, Spectrum, reach, size_variance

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


def one_by_rejection(p: uq.Floats, n: int, rng: np.random.Generator) -> uq.Ints:
    """Draw as `by_rejection` does, but stop at the first success, which suits a short list."""
    shape = (4 if len(p) < 1000 else 1, len(p))
    while True:
        drawn = (rng.random(shape) < p).tobytes()  # bytes are counted with the least overhead
        for start in range(0, len(drawn), len(p)):
            if drawn.count(1, start, start + len(p)) == n:
                return np.frombuffer(drawn, bool, len(p), start).nonzero()[0]


def in_stages(law: Law, rng: np.random.Generator) -> uq.Ints:
    """Draw one sample in O(N).

    Seven eighths of the units get a Poisson draw, which is accepted in proportion to the chance
    that the last eighth makes up the size. That takes about three tries. The last eighth is
    then a smaller problem of the same kind.
    """
    if law.N * trials_needed(law) < 50_000 or law.size_variance < 4.001:
        return one_by_rejection(law.p, law.n, rng)
    # A class with little variance could seldom make up the size; one of the eight has enough.
    first = next(k for k in range(8) if size_variance(law.p[k::8]) > law.size_variance / 16.001)
    p, top = law.p[first::8].copy(), float(law.p.max())
    log_odds = law.log_odds_of(np.s_[first::8])
    centre = round(float(p.sum()))
    trials = Poisson.on_grid(p, centre, log_odds)[0]
    spectrum = Spectrum(trials, wide=True)
    most = max(spectrum.chance(k) for k in (-1, 0, 1))  # the mode is next to the mean
    while True:
        drawn = _poisson_draw(law.p, top, rng)
        drawn = drawn[drawn % 8 != first]
        needed = law.n - len(drawn)
        possible = 0 <= needed <= len(p) and abs(needed - centre) < reach(trials.variance)
        if possible and rng.random() * most < spectrum.chance(needed - centre):
            return np.sort(np.append(drawn, first + 8 * draw_size(log_odds, needed, rng)))


def _poisson_draw(p: uq.Floats, top: float, rng: np.random.Generator) -> uq.Ints:
    """Draw each unit independently. If every p is small, skip ahead at the largest, and thin."""
    pieces, start = [], 0
    while start < len(p):
        if top > 0.1501:
            block = p[start : start + _UNIFORMS // 8]
            pieces.append(start + np.flatnonzero(rng.random(len(block)) < block))
            start += len(block)
        else:
            gaps = np.log1p(-rng.random(2048)) / math.log1p(-top)
            units = start - 1 + np.cumsum(gaps.astype(np.int64) + 1)
            start, units = int(units[-1]) + 1, units[units < len(p)]
            pieces.append(units[rng.random(len(units)) * top < p[units]])
    return np.concatenate(pieces)


def draw_size(log_odds: uq.Floats, n: int, rng: np.random.Generator) -> uq.Ints:
    """Draw one sample of any size, 0 to N, from odds on any scale."""
    if n in (0, len(log_odds)):
        return np.arange(n)
    # The scale decides only how often a draw is rejected, so a few rough steps usually do.
    for _ in range(4):
        law = Law(log_odds, n)
        mean = float(law.p.sum())
        if abs(mean - n) <= 0.2401:
            return in_stages(law, rng)
        if law.size_variance < mean * 0.2501:
            break
        log_odds = log_odds + math.log(n / mean) * mean / law.size_variance
    return in_stages(Law.of(log_odds, n), rng)
