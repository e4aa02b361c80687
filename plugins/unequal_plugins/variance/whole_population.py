"""Estimators that use the whole population's π (MT, section 4.3)."""

import numpy as np

import unequal as uq
from unequal_plugins.variance.fixed_point import Iteration, population_fix, solve
from unequal_plugins.variance.quadratic import (
    Quadratic,
    complement,
    ones,
    power_sum,
    quadratic,
)


def _sum_d(population: uq.Population) -> float:
    return float(population.pi @ (1 - population.pi))


def _factor(population: uq.Population) -> float:
    """L = 1/(1 - Σ_U (d/Σ_U d)²/π)."""
    squares = float(population.pi @ (1 - population.pi) ** 2)
    return float(np.divide(1, 1 - squares / population.once(_sum_d) ** 2))


class _FromPopulation(Quadratic):
    needs = ("population",)


class Berger(_FromPopulation):
    """f (Σq / Σ_U d) Q(q; q). Behaves much like sen_yates_grundy."""

    name = "berger"
    non_negative = exact_under_srs = True

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        q = data.once(complement)
        scale = data.n / (data.n - 1) / data.population.once(_sum_d)
        return q * (scale * q.sum(axis=-1, keepdims=True)), q


class HartleyRao(_FromPopulation):
    """f Q(q - Σπ/n + S₂/n; 1). For random systematic sampling; equals syg_hartley_rao_truncated."""

    name = "hartley_rao"
    exact_under_srs = True

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        shift = data.population.once(power_sum, 2) - data.pi.sum(axis=-1, keepdims=True)
        return (data.once(complement) + shift / data.n) * (data.n / (data.n - 1)), ones(data)


def _omega(population: uq.Population, options: Iteration) -> uq.Floats:
    """π/β. With b = fix((n - 1)π), β = b/√Σb solves β(Σβ - β) = (n - 1)π."""
    b = solve((population.n - 1) * population.pi[None], options)[0]
    omega: uq.Floats = population.pi / b * np.sqrt(b.sum())
    return omega


class Tille(uq.Estimator):
    """(Σω) Q(ω; ω) - n Q(1; 1), MT (23): sen_yates_grundy with π_kl ≈ β_k β_l and ω = π/β."""

    name = "tille"
    needs = ("population",)
    Options = Iteration
    zero_when_proportional = exact_under_srs = True

    def estimate(self, data: uq.SampleData) -> uq.Floats:
        omega, one = data.population.once(_omega, self.options)[data.units], ones(data)
        weighted: uq.Floats = omega.sum(axis=-1) * quadratic(data.u, omega, omega)
        return weighted - data.n * quadratic(data.u, one, one)


class MateiTille1(_FromPopulation):
    """f (N - 1)/N Q(b/π; b/π) with b = fix(d), MT (22)."""

    name = "matei_tille_1"
    Options = Iteration
    non_negative = exact_under_srs = True

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        a = data.population.once(population_fix, self.options)[data.units] / data.pi
        return a * (data.n / (data.n - 1) * (data.N - 1) / data.N), a


class MateiTille2(_FromPopulation):
    """L Q(q; 1), MT (24). Runs high when some π are large."""

    name = "matei_tille_2"
    exact_under_srs = True

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        return data.once(complement) * data.population.once(_factor), ones(data)


class MateiTille3(_FromPopulation):
    """L Q(q; q), MT (26). Very close to deville_2."""

    name = "matei_tille_3"
    exact_under_srs = True

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        q = data.once(complement)
        return q * data.population.once(_factor), q


class MateiTille4(_FromPopulation):
    """Q(b/π; b/π)/(1 - Σ_U b/n²) with b = dN/(N - 1), MT (27)."""

    name = "matei_tille_4"
    non_negative = True

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        q, scale = data.once(complement), data.N / (data.N - 1)
        return q * (scale / (1 - scale * data.population.once(_sum_d) / data.n**2)), q


class MateiTille5(_FromPopulation):
    """Q(b/π; b/π)/(1 - Σ_U b/n²) with b = fix(d), MT (29)."""

    name = "matei_tille_5"
    Options = Iteration

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        b = data.population.once(population_fix, self.options)
        a = b[data.units] / data.pi
        return a / (1 - b.sum() / data.n**2), a
