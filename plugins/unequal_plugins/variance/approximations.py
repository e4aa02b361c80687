"""Approximations of the variance from the whole population (MT, section 3)."""

from abc import abstractmethod

import numpy as np

import unequal as uq
from unequal_plugins.variance.fixed_point import Iteration, population_fix
from unequal_plugins.variance.quadratic import power_sum, quadratic


class _Weighted(uq.Approximation):
    """Q(b; b), MT (8)."""

    non_negative = zero_when_proportional = True

    @abstractmethod
    def b(self, population: uq.Population) -> uq.Floats:
        """Return the coefficients."""

    def approximate(self, y: uq.Floats, population: uq.Population) -> uq.Floats:
        b = self.b(population)
        return quadratic(y / population.pi, b, b)


class Hajek1(_Weighted):
    """b = dN/(N - 1), MT (9). For high-entropy designs."""

    name = "hajek_1"
    exact_under_srs = True

    def b(self, population: uq.Population) -> uq.Floats:
        return population.pi * (1 - population.pi) * population.N / (population.N - 1)


class Hajek2(_Weighted):
    """b = d, MT (14). A little low in small populations."""

    name = "hajek_2"

    def b(self, population: uq.Population) -> uq.Floats:
        return population.pi * (1 - population.pi)


class WithReplacement(_Weighted):
    """b = πN/(N - 1), MT (10). Ignores the gain from not replacing."""

    name = "with_replacement"

    def b(self, population: uq.Population) -> uq.Floats:
        return population.pi * population.N / (population.N - 1)


class Naive(_Weighted):
    """b = π(N - n)/(N - 1). Right only for equal probabilities."""

    name = "naive"
    exact_under_srs = True

    def b(self, population: uq.Population) -> uq.Floats:
        return population.pi * (population.N - population.n) / (population.N - 1)


class FixedPoint(_Weighted):
    """b = fix(d), MT (11). The most accurate of these under maximum entropy."""

    name = "fixed_point"
    Options = Iteration
    exact_under_srs = True

    def b(self, population: uq.Population) -> uq.Floats:
        return population.once(population_fix, self.options)


class HartleyRao2(uq.Approximation):
    """Q(π(1 - π/f); π), MT (13). For random systematic sampling with small π."""

    name = "hartley_rao_2"
    non_negative = zero_when_proportional = True
    error_order = 2

    def approximate(self, y: uq.Floats, population: uq.Population) -> uq.Floats:
        pi, n = population.pi, population.n
        return quadratic(y / pi, pi * (1 - pi * (n - 1) / n), pi)


class HartleyRao1(HartleyRao2):
    """hartley_rao_2 - (n-1)/n² Q(2π³ - π²S₂/n; π) + 2(n-1)/n³ (Σπy - Y S₂/n)².

    MT print S₂/2 for S₂/n. Only the latter is the variance under Hartley and Rao's π_kl.
    """

    name = "hartley_rao_1"
    non_negative = False
    error_order = 3

    def approximate(self, y: uq.Floats, population: uq.Population) -> uq.Floats:
        pi, n, s2 = population.pi, population.n, population.once(power_sum, 2)
        second = quadratic(y / pi, pi**2 * (2 * pi - s2 / n), pi)
        third: uq.Floats = np.vecdot(pi - s2 / n, y) ** 2
        return super().approximate(y, population) + (n - 1) / n**2 * (2 * third / n - second)
