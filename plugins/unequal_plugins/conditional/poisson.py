"""The distribution of the size of a Poisson sample, by inverting its characteristic function."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

import unequal as uq
from unequal_plugins.conditional.grid import Grid

Complex: TypeAlias = NDArray[np.complex128]

#: Under this v, some P(S = m) next to n can be too small to survive a sum of terms near 1.
NARROW = 2.0
_BLOCK = 2048


def expit(log_odds: uq.Floats) -> uq.Floats:
    """Give p to full relative accuracy, in one new array."""
    p = np.maximum(log_odds, -700.0)
    np.exp(np.negative(p, p), p)
    p += 1
    return np.asarray(np.reciprocal(p, p))


def logistic(log_odds: uq.Floats) -> tuple[uq.Floats, uq.Floats]:
    """Give p and q."""
    odds = np.exp(np.minimum(np.maximum(log_odds, -700.0), 700.0))
    q = np.reciprocal(odds + 1)
    return np.multiply(odds, q, odds), q


def size_variance(p: uq.Floats) -> float:
    """Give v, accurately enough to choose between methods."""
    return max(float(p.sum() - p @ p), 0.0)


def logit(p: uq.Floats) -> uq.Floats:
    """Give the log-odds."""
    odds = 1 - p
    np.divide(p, odds, out=odds)
    return np.log(odds, out=odds)


def reach(variance: float) -> float:
    """Give a distance from its mean that S exceeds with a chance under exp(-42) (Bernstein)."""
    return 17 + math.sqrt(196 + 84 * variance)


class Poisson:
    """Independent trials, each standing for `counts` units, whose S has mean n + `excess`.

    Only the excess is ever needed, never n, and it is updated by differences, which the
    points of a grid do represent.
    """

    def __init__(
        self, log_odds: uq.Floats, counts: uq.Floats, excess: float, origin: "Poisson | None" = None
    ) -> None:
        self.log_odds, self.counts = log_odds, counts
        self.p, self.q = logistic(log_odds)
        self.d = self.p * self.q
        self.variance = float(counts @ self.d)
        self._high: NDArray[np.bool_] = log_odds > 0 if origin is None else origin._high
        signed = float(counts @ np.where(self._high, -self.q, self.p))
        self._offset: float = excess - signed if origin is None else origin._offset
        self.excess = self._offset + signed

    @classmethod
    def of_units(cls, log_odds: uq.Floats, n: int) -> "Poisson":
        """Take every unit singly."""
        trials = cls(log_odds, np.ones(len(log_odds)), 0.0)
        offset = float(np.count_nonzero(trials._high) - n)
        trials.excess, trials._offset = offset - trials._offset, offset
        return trials

    @classmethod
    def on_grid(
        cls, p: uq.Floats, n: int, log_odds: uq.Floats | None = None, *, singly: bool = False
    ) -> tuple["Poisson", Grid]:
        """Stand a grid in for the units. All that is summed vanishes with d, so d is the mass.

        Give `log_odds` if p was rounded from them: near 1, they have the more digits.
        """

        def exact(units: uq.Ints) -> uq.Floats:
            return logit(p[units]) if log_odds is None else log_odds[units]

        grid = Grid(p, size_variance(p), singly=singly)
        if not grid.order:
            return cls.of_units(exact(grid.single), n), grid
        # Counting the units near 1 by their q keeps the digits that Σp - n would lose.
        high = np.flatnonzero(p > 0.5)
        low = p.sum() if not len(high) else np.where(p > 0.5, 0, p).sum()
        excess = float(low - expit(-exact(high)).sum()) + (len(high) - n)
        counts = grid.gather(lambda units: p[units] * (1 - p[units]))
        counts[: grid.order] /= grid.points * (1 - grid.points)
        counts[grid.order :] = 1
        points = np.concatenate([logit(grid.points), exact(grid.single)])
        return cls(points, counts, excess), grid

    def shifted(self, shift: uq.Floats | float) -> "Poisson":
        """Add to the log-odds."""
        return Poisson(self.log_odds + shift, self.counts, 0.0, self)

    def tilted(self, excess: float, tolerance: float | None = None) -> tuple["Poisson", float]:
        """Find the common shift that gives an excess: to a tolerance, or to rounding error."""
        trials, shift, low, high, stride = self, 0.0, -math.inf, math.inf, 2.0
        for _ in range(500):
            error = trials.excess - excess
            if abs(error) <= (tolerance or 1e-12 * trials.variance) or high - low < 1e-12:
                return trials, shift
            low, high = (shift, high) if error < 0 else (low, shift)
            step = -error / max(trials.variance, 1e-300)
            if abs(step) > 0.9:  # in a gap between the odds, Newton's steps are far off
                step, stride = math.copysign(min(stride, abs(step) * stride / 2), step), 2 * stride
            shift = shift + step if low < shift + step < high else (low + high) / 2
            trials = self.shifted(shift)
        raise uq.ConvergenceError("The odds could not be scaled to the sample size.")

    def correction(self) -> uq.Floats:
        """Give logit π - λ, which is log P(S₋ₖ = n - 1) - log P(S₋ₖ = n), for each trial."""
        if self.variance >= NARROW:
            trials, shift = self.tilted(0, 0.25)
            if trials.variance >= NARROW:
                short, full = Spectrum(trials).without_each()
                return np.log(short / full) + shift
        # Scaling the odds leaves the design as it is. With a mean of n - ½, every S₋ₖ has a mean
        # within ½ of n - 1, so the first chance is never small; n + ½ does so for the second.
        (under, down), (over, _) = self.tilted(-0.5, 0.1), self.tilted(0.5, 0.1)
        ratio = Spectrum(under).without_each()[0] / Spectrum(over).without_each()[1]
        gained = np.logaddexp(0, over.log_odds) - np.logaddexp(0, under.log_odds)
        result: uq.Floats = np.log(ratio) + gained + down
        return result


def nodes_needed(variance: float, *, wide: bool = False) -> tuple[int, int]:
    """The order of the roots, and how many of them matter."""
    order = int((1 + wide) * reach(variance) + 4) | 1
    cosine = 1 - 42 / max(variance - 1, 21)
    return order, min(int(order * math.acos(cosine) / (2 * math.pi)), order // 2) + 1


@lru_cache(maxsize=512)
def nodes(order: int, count: int) -> tuple[uq.Floats, Complex, uq.Floats, uq.Floats]:
    """θ, z = exp(iθ), 1 - cos θ, and the weights, for nodes in the upper half plane."""
    theta = 2 * np.pi * np.arange(count) / order
    weights = np.where(theta > 0, 2, 1) / order  # a node counts for its conjugate too
    return theta, np.exp(1j * theta), 2 * np.sin(theta / 2) ** 2, weights


class Spectrum:
    """Weights φ at roots of unity z, such that P(S = n + k) = Re Σ φ z⁻ᵏ.

    With M roots, this also picks up P(S = n + k ± M), which `reach` makes negligible for small
    k; `wide` makes it so for every k within reach. Roots at which |φ| < exp(-42) are dropped,
    which leaves about 20 of them, whatever n.
    """

    def __init__(self, trials: Poisson, *, wide: bool = False) -> None:
        self.trials = trials
        self.theta, self.z, versine, weights = nodes(*nodes_needed(trials.variance, wide=wide))
        modulus, angle = np.zeros(len(weights)), trials.excess * self.theta
        for block in self._blocks():
            # Each factor is q + pz, less its mean angle θp; for p > ½, that of the mirror image.
            p, q, counts = trials.p[block], trials.q[block], trials.counts[block]
            less = np.minimum(p, q)[:, None]
            modulus += counts @ np.log1p(trials.d[block, None] * (-2 * versine))
            turn = np.arctan2(less * self.z.imag, 1 - less * versine) - less * self.theta
            angle += np.where(p > q, -counts, counts) @ turn
        self.phi: Complex = np.asarray(weights * np.exp(modulus / 2 + 1j * angle), dtype=complex)

    def chance(self, k: int = 0) -> float:
        """Give P(S = n + k)."""
        return float((self.phi @ np.exp(-1j * k * self.theta) if k else self.phi.sum()).real)

    def factors(self, p: uq.Floats, q: uq.Floats) -> Complex:
        """Give 1/(q + pz), which takes a unit out of S, with a row for each unit."""
        factors: Complex = np.asarray(p[:, None] * self.z, dtype=complex)
        factors += q[:, None]
        return np.reciprocal(factors, out=factors)

    def each(self) -> Iterator[tuple[slice, Complex]]:
        """Give the trials' `factors`, block by block."""
        for block in self._blocks():
            yield block, self.factors(self.trials.p[block], self.trials.q[block])

    def without_each(self) -> tuple[uq.Floats, uq.Floats]:
        """Give P(S₋ₖ = n - 1) and P(S₋ₖ = n) for each trial, both over P(S = n)."""
        c = self.phi / self.chance()
        short, full = np.empty((2, len(self.trials.p)))
        for block, factors in self.each():
            short[block], full[block] = (factors @ (c * self.z)).real, (factors @ c).real
        return short, full

    def _blocks(self) -> Iterator[slice]:
        return (slice(start, start + _BLOCK) for start in range(0, len(self.trials.p), _BLOCK))
