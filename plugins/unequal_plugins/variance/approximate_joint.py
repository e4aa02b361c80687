"""Three approximations of π_kl for random systematic sampling, and their estimators (SO).

Under the first two, W_kl = π_k π_l/π_kl - 1 splits into h_k + h_l, so the estimators take O(n).
"""

from abc import abstractmethod

import numpy as np

import unequal as uq
from unequal_plugins.variance.joint import HorvitzThompson, SenYatesGrundy
from unequal_plugins.variance.quadratic import Quadratic, ones, power_sum


class Overton(uq.JointApproximation):
    """2(n - 1)ab/(2n - a - b), SO (3.3)."""

    name = "overton"
    exact_under_srs = True

    def joint(self, a: uq.Floats, b: uq.Floats, population: uq.Population) -> uq.Floats:
        n = population.n
        return 2 * (n - 1) * a * b / (2 * n - (a + b))


class HartleyRaoTruncated(uq.JointApproximation):
    """(n - 1)ab/(n - a - b + S₂/n), SO (3.5)."""

    name = "hartley_rao_truncated"
    exact_under_srs = True
    error_order = 2

    def joint(self, a: uq.Floats, b: uq.Floats, population: uq.Population) -> uq.Floats:
        n = population.n
        if n == 1:  # the denominator can vanish too
            return 0 * (a * b)
        return (n - 1) * a * b / (n + population.once(power_sum, 2) / n - (a + b))


class HartleyRao(uq.JointApproximation):
    """Hartley and Rao's expansion to the order N⁻⁴, which SO's simulations use."""

    name = "hartley_rao"
    error_order = 3

    def joint(self, a: uq.Floats, b: uq.Floats, population: uq.Population) -> uq.Floats:
        n, both, product = population.n, a + b, a * b
        s2, s3 = population.once(power_sum, 2), population.once(power_sum, 3)
        constant = 1 - s2 / n**2 + 3 * s2**2 / n**4 - 2 * s3 / n**3
        series = constant + both * (1 / n - 3 * s2 / n**3) + 2 * (both**2 - product) / n**2
        return (n - 1) / n * product * series


def _overton(data: uq.SampleData) -> uq.Floats:
    return (1 - data.pi) / (2 * (data.n - 1))


def _truncated(data: uq.SampleData) -> uq.Floats:
    return ((1 + data.population.once(power_sum, 2) / data.n) / 2 - data.pi) / (data.n - 1)


class _SplitHt(uq.Estimator):
    """Σ (q + 2h) u² - 2 (Σ hu)(Σ u)."""

    exact_under_srs = True

    @abstractmethod
    def h(self, data: uq.SampleData) -> uq.Floats:
        """Return the halves of W."""

    def estimate(self, data: uq.SampleData) -> uq.Floats:
        h, u = self.h(data), data.u
        total = u.sum(axis=-1, keepdims=True)
        result: uq.Floats = np.vecdot(u, (1 - data.pi) * u - 2 * h * (total - u))
        return result

    def running(self, data: uq.SampleData, order: uq.Ints) -> uq.Floats:
        h, u, q = self.h(data)[order], data.u[order], 1 - data.pi[order]
        return np.cumsum((q + 2 * h) * u**2) - 2 * np.cumsum(h * u) * np.cumsum(u)


class _SplitSyg(Quadratic):
    """Q(nh + Σh; 1)."""

    exact_under_srs = True

    @abstractmethod
    def h(self, data: uq.SampleData) -> uq.Floats:
        """Return the halves of W."""

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        h = self.h(data)
        return data.n * h + h.sum(axis=-1, keepdims=True), ones(data)


class HtOverton(_SplitHt):
    """Needs the sample alone, and is 0 when y ∝ π (SO, Theorem 3.5). Poor when π is large."""

    name = "ht_overton"
    zero_when_proportional = True
    h = staticmethod(_overton)


class SygOverton(_SplitSyg):
    """Needs the sample alone, is never negative (SO, Theorem 3.1), and had SO's least MSE."""

    name = "syg_overton"
    non_negative = True
    h = staticmethod(_overton)


class HtHartleyRaoTruncated(_SplitHt):
    """Erratic when y/π varies little (SO 3.12)."""

    name = "ht_hartley_rao_truncated"
    needs = ("population",)
    h = staticmethod(_truncated)


class SygHartleyRaoTruncated(_SplitSyg):
    """Not negative while every π_k + π_l ≤ 1 + S₂/n (SO, Theorem 3.2)."""

    name = "syg_hartley_rao_truncated"
    needs = ("population",)
    h = staticmethod(_truncated)


_HARTLEY_RAO = HartleyRao()


class HtHartleyRao(HorvitzThompson):
    """Erratic when y/π varies little. Takes O(n²), in blocks."""

    name = "ht_hartley_rao"
    needs = ("population",)
    fixed_size = True
    unbiased = exact_under_srs = False
    approximation = _HARTLEY_RAO


class SygHartleyRao(SenYatesGrundy):
    """Nearly unbiased under random systematic sampling with small π. Takes O(n²), in blocks."""

    name = "syg_hartley_rao"
    needs = ("population",)
    unbiased = exact_under_srs = False
    approximation = _HARTLEY_RAO
