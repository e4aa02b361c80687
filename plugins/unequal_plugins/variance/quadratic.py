"""The quadratic form Q(c; a), of which nearly every method is a case."""

from abc import abstractmethod

import numpy as np

import unequal as uq


def quadratic(u: uq.Floats, c: uq.Floats, a: uq.Floats) -> uq.Floats:
    """Q(c; a) along the last axis. Centring first keeps its digits when u is nearly constant."""
    residual = u - (np.vecdot(a, u) / a.sum(axis=-1))[..., None]
    residual *= residual
    result: uq.Floats = np.vecdot(c, residual)
    return result


def running_quadratic(u: uq.Floats, c: uq.Floats, a: uq.Floats) -> uq.Floats:
    """Q(c; a) with u set to 0 after its first term, after its second, and so on."""
    mean = np.cumsum(a * u) / a.sum()
    result: uq.Floats = np.cumsum(c * u**2) - mean * (2 * np.cumsum(c * u) - mean * c.sum())
    return result


def complement(data: uq.SampleData) -> uq.Floats:
    """q, to be shared through `data.once`."""
    return 1 - data.pi


def ones(data: uq.SampleData) -> uq.Floats:
    """Equal weights, for the plain mean of u."""
    return np.ones(data.n)


def power_sum(population: uq.Population, power: int) -> float:
    """Σ_U π^power, to be shared through `population.once`."""
    return float(np.sum(population.pi**power))


class Quadratic(uq.Estimator):
    """An estimator of the form Q(c; a)."""

    zero_when_proportional = centred = True

    @abstractmethod
    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        """Return c and a."""

    def estimate(self, data: uq.SampleData) -> uq.Floats:
        return quadratic(data.u, *self.coefficients(data))

    def quadratic_form(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        return self.coefficients(data)

    def running(self, data: uq.SampleData, order: uq.Ints) -> uq.Floats:
        c, a = self.coefficients(data)
        return running_quadratic(data.u[order], c[order], a[order])
