"""The maximum-entropy law for given odds: inclusion probabilities of any order, and variance.

With G = pz/(q + pz) and c = φ/P(S = n): π_k = Σ c G_k and π_kl = Σ c G_k G_l.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

import unequal as uq
from unequal_plugins.conditional.grid import Grid
from unequal_plugins.conditional.poisson import (
    NARROW,
    Complex,
    Poisson,
    Spectrum,
    expit,
    logistic,
    logit,
    size_variance,
)


def centring(log_odds: uq.Floats, n: int) -> float:
    """Give the shift that makes Σp = n, for 0 < n < N."""
    edge = np.partition(log_odds, len(log_odds) - n)
    start = -float(edge[-n] + edge[:-n].max()) / 2
    return start + Poisson.of_units(log_odds + start, n).tilted(0)[1]


def real_product(left: Complex, right: Complex) -> uq.Floats:
    """Give Re(left rightᵀ) as one real matrix product."""
    return left.view(np.float64) @ right.conj().view(np.float64).T


class View(NamedTuple):
    """The law at one scaling of its odds."""

    shift: float
    spectrum: Spectrum
    c: Complex

    def g(self, log_odds: uq.Floats) -> Complex:
        """Give G, with a row for each unit."""
        p, q = logistic(log_odds + self.shift)
        factors = self.spectrum.factors(p, q)
        factors *= p[:, None] * self.spectrum.z
        return factors


class Law:
    """Samples of n units, with probability proportional to the product of their odds."""

    def __init__(self, log_odds: uq.Floats, n: int) -> None:
        """Take log-odds for which Σp is within ¼ of n; `of` takes any."""
        self.log_odds, self.n, self.N = log_odds, n, len(log_odds)
        self.p = expit(log_odds)

    @classmethod
    def of(cls, log_odds: uq.Floats, n: int) -> "Law":
        """Centre the log-odds first."""
        return cls(log_odds + centring(log_odds, n), n)

    def log_odds_of(self, units: slice) -> uq.Floats:
        """Give some units' log-odds, as a new array."""
        return self.log_odds[units].copy()

    @cached_property
    def q(self) -> uq.Floats:
        """1 - p, to full relative accuracy."""
        return expit(-self.log_odds)

    @cached_property
    def size_variance(self) -> float:
        """v."""
        return size_variance(self.p)

    @cached_property
    def gridded(self) -> tuple[Poisson, Grid]:
        """The trials that stand in for the units."""
        return Poisson.on_grid(self.p, self.n, self.log_odds)

    @cached_property
    def spectrum(self) -> Spectrum:
        """That of the Poisson design with these odds."""
        return Spectrum(self.gridded[0])

    @cached_property
    def logit_pi(self) -> uq.Floats:
        """The log-odds of the inclusion probabilities."""
        trials, grid = self.gridded
        correction = trials.correction()
        if not grid.resolves(correction, 1e-13):
            return self.log_odds + Poisson.of_units(self.log_odds, self.n).correction()
        return grid.add(correction, self.log_odds.copy())

    @cached_property
    def pi(self) -> uq.Floats:
        """The inclusion probabilities."""
        return expit(self.logit_pi)

    @cached_property
    def views(self) -> list[View]:
        """The scalings at which P(S₋ₖₗ = n - 2) is not small.

        One serves, unless v is small. Then a mean of n - ½ serves the pairs that have
        p_k + p_l ≥ 1 there, and n - 3/2 the rest.
        """
        trials = self.gridded[0]
        if trials.variance >= NARROW:
            return [View(0.0, self.spectrum, self.spectrum.phi / self.spectrum.chance())]
        (near, first), (far, second) = trials.tilted(-0.5, 0.1), trials.tilted(-1.5, 0.1)
        one, two = Spectrum(near), Spectrum(far)
        # P(S = n) may be tiny at the second scaling; P(S = n - 1) is large at both.
        chance = (
            two.chance(-1) * one.chance() / one.chance(-1) * math.exp(max(second - first, -700))
        )
        return [View(first, one, one.phi / one.chance()), View(second, two, two.phi / chance)]

    def pairwise(
        self, rows: uq.Ints, columns: uq.Ints, product: Callable[[View], uq.Floats]
    ) -> uq.Floats:
        """Take each pair's value from the view that suits it."""
        result = product(self.views[0])
        if len(self.views) > 1:
            both = self.log_odds[rows, None] + self.log_odds[columns] + 2 * self.views[0].shift
            np.copyto(result, product(self.views[1]), where=both < 0)
        return result

    def joint(self, rows: uq.Ints, columns: uq.Ints) -> uq.Floats:
        """Give π_kl, for n > 1 and k ≠ l."""

        def product(view: View) -> uq.Floats:
            right = view.g(self.log_odds[columns])
            left = right if rows is columns else view.g(self.log_odds[rows])
            return real_product(left * view.c, right)

        return self.pairwise(rows, columns, product)

    def variance(self, y: uq.Floats, pi: uq.Floats) -> float:
        """Give Σ u² π(1 - π) + Σ_{k≠l} u_k u_l Cov_kl, with no matrix.

        Cov_kl is the covariance under c of G_k - p_k and G_l - p_l, and G - p = d(z - 1)/(q + pz).
        """
        blocks = [slice(start, start + 32_768) for start in range(0, self.N, 32_768)]
        sums = sum(np.stack([y[b], pi[b]]) @ (1 - pi[b]) for b in blocks)
        centre = float(np.divide(*np.asarray(sums)))
        diagonal = sum(float((y[b] / pi[b] - centre) ** 2 @ (pi[b] * (1 - pi[b]))) for b in blocks)

        def masses(units: uq.Ints | slice) -> uq.Floats:
            mass = (y[units] / pi[units] - centre) * self.p[units] * expit(-self.log_odds[units])
            return np.stack([mass, mass * mass])

        (linear, squares), spectrum = self.gridded[1].gather(masses), self.spectrum
        c, total, same_unit = spectrum.phi / spectrum.chance(), np.zeros_like(spectrum.z), 0.0
        for block, factors in spectrum.each():
            factors *= spectrum.z - 1
            factors -= (factors @ c).real[:, None]
            total += linear[block] @ factors
            same_unit += float(squares[block] @ (factors**2 @ c).real)
        return max(diagonal + float((total**2 @ c).real) - same_unit, 0.0)

    def log_normaliser(self) -> float:
        """Give log R(n), where R(n) is the sum over samples of the product of their odds."""
        return math.log(self.spectrum.chance()) + float(np.logaddexp(0, self.log_odds).sum())

    def log_probability(self, samples: uq.Ints) -> uq.Floats:
        """Give the logarithm of the probability of each row."""
        result: uq.Floats = self.log_odds[samples].sum(axis=-1) - self.log_normaliser()
        return result

    def inclusion(self, units: uq.Ints) -> float:
        """Give the probability that all the units are drawn, CDL (9)."""
        rest, needed = np.delete(self.log_odds, units), self.n - len(units)
        if needed < 0:
            return 0.0
        log = float(self.log_odds[units].sum()) - self.log_normaliser()
        if needed:
            shift = centring(rest, needed)
            log += Law(rest + shift, needed).log_normaliser() - needed * shift
        return min(math.exp(log), 1.0)

    def entropy(self) -> float:
        """Give the entropy in nats."""
        pi, complement = logistic(self.logit_pi)
        cost = pi @ np.logaddexp(0, -self.log_odds) + complement @ np.logaddexp(0, self.log_odds)
        return max(float(cost) + math.log(self.spectrum.chance()), 0.0)


class LowLaw(Law):
    """A law given by p, none of it near 1, so that the log-odds can wait until they are needed."""

    def __init__(self, p: uq.Floats, n: int) -> None:
        self.p, self.n, self.N = p, n, len(p)

    @cached_property
    def log_odds(self) -> uq.Floats:  # type: ignore[override]
        """The log-odds."""
        return logit(self.p)

    def log_odds_of(self, units: slice) -> uq.Floats:
        return logit(self.p[units].copy())
