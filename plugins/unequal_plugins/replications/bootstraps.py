"""Bootstraps that resample the sample itself."""

import numpy as np

import unequal as uq


def tally(draws: uq.Ints, n: int) -> uq.Ints:
    """Count how often each of n units stands in each row of draws, which it overwrites."""
    rows = len(draws)
    draws += np.arange(0, rows * n, n)[:, None]
    return np.bincount(draws.ravel(), minlength=rows * n).reshape(rows, n)


class RaoWuYue(uq.Replication):
    """Draws n - 1 units with replacement, and rescales each by √(1 - π) (Beaumont and Émond 2022).

    The factors are then brought to a sum of n. Without that, the variance would not vanish where y
    is in proportion to π. Each unit bears that change in proportion to 1 - π, so that one which was
    nearly certain adds next to nothing. Under Poisson sampling they are gamma, with that variance.
    """

    name = "rao_wu_yue"
    fixed_size = False

    def factors(self, data: uq.ReplicationData, rng: np.random.Generator) -> uq.Floats:
        n, q = data.n, 1 - data.pi
        if not data.fixed_size:
            return rng.gamma(1 / q, q, (data.count, n))
        root = np.sqrt(q)
        factors = tally(rng.integers(n, size=(data.count, n - 1)), n) * (root * n / (n - 1))
        factors += 1 - root
        if q.min() < q.max():
            factors -= np.outer(factors.sum(axis=1) - n, q / q.sum())
        return np.asarray(factors)

    def scale(self, data: uq.ReplicationData) -> float:
        """Make up for the variance that fixing the sum takes away, if the π are unequal."""
        n, q = data.n, 1 - data.pi
        if not data.fixed_size or q.min() == q.max():
            return 1 / data.count
        a, root = q / q.sum(), np.sqrt(q)
        kept = 1 - a @ a - ((root - a * root.sum()) ** 2).mean() / q.sum()
        return float((n - 1) / n / kept / data.count)


class AntalTille(uq.Replication):
    """The doubled half (Antal and Tillé 2014), whose factors are whole numbers.

    Each unit is kept once with chance π, and the others are resampled with a variance of 1. So each
    factor has a variance of 1 - π.
    """

    name = "antal_tille"
    fixed_size = False

    def factors(self, data: uq.ReplicationData, rng: np.random.Generator) -> uq.Floats:
        shape = (data.count, data.n)
        resampled = rng.random(shape) >= data.pi
        if not data.fixed_size:
            return np.where(resampled, rng.poisson(1, shape), 1.0)
        if (alone := np.flatnonzero(resampled.sum(axis=1) == 1)).size:
            resampled[alone] = _none_or_two(data.pi, len(alone), rng)
        return np.asarray(_doubled_half(resampled, rng) + ~resampled, dtype=float)


def _doubled_half(resampled: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In each row, take half of the marked units twice. If they are odd, add one unit more."""
    keys = rng.random(resampled.shape)
    keys -= resampled  # so that the marked come first, in a random order
    ordered, number = np.sort(keys, axis=1), resampled.sum(axis=1)
    rows, half = np.arange(len(keys)), number // 2
    times = 2 * (keys < ordered[rows, half, None]).astype(np.int8)
    odd = np.flatnonzero(number % 2)
    to_a_double = rng.random(len(odd)) < 1 / 4
    extra = np.full(len(keys), np.nan)
    extra[odd] = ordered[odd, np.where(to_a_double, 0, half[odd])]
    return np.asarray(times + (keys == extra[:, None]))


def _none_or_two(pi: uq.Floats, count: int, rng: np.random.Generator) -> np.ndarray:
    """One unit cannot be resampled alone, so mark none or two, with even chances.

    The two are drawn by Brewer's rule, with twice the chance that each had of being the one.
    """
    p = uq.inclusion_probabilities((1 - pi) / pi, 2) / 2
    waits = rng.exponential(size=(2, count, len(pi)))
    first = (waits[0] * (1 - 2 * p) / (p * (1 - p))).argmin(axis=1)
    is_first = first[:, None] == np.arange(len(pi))
    second = np.where(is_first, np.inf, waits[1] / p).argmin(axis=1)
    pair = is_first | (second[:, None] == np.arange(len(pi)))
    return np.asarray(pair & (rng.random((count, 1)) < 1 / 2))
