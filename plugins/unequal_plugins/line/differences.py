"""The variance of a sample that is spread along a sorted list."""

import numpy as np

import unequal as uq


def _coefficients(data: uq.SampleData) -> uq.Floats:
    q = 1 - data.pi
    return (q[..., 1:] + q[..., :-1]) / 2 * data.n / (2 * (data.n - 1))


class SuccessiveDifference(uq.Estimator):
    """n/(2(n - 1)) Σ ½(q_k + q_k+1)(u_k+1 - u_k)², in the order of the list.

    A trend along the list adds little to it, as it adds little to the variance under chromy,
    pivotal and systematic sampling. For other samplers it is too low if the list is sorted.
    """

    name = "successive_difference"
    needs = ("order",)
    non_negative = zero_when_proportional = True

    def estimate(self, data: uq.SampleData) -> uq.Floats:
        return np.asarray(np.vecdot(_coefficients(data), np.diff(data.u) ** 2))

    def quadratic_form(self, data: uq.SampleData) -> uq.Floats:
        c = _coefficients(data)
        diagonal = np.diag(np.append(c, 0) + np.append(0, c))
        return np.asarray(diagonal - np.diag(c, 1) - np.diag(c, -1))

    def running(self, data: uq.SampleData, order: uq.Ints) -> uq.Floats:
        """The first of two neighbours to join adds its square; the second, the rest."""
        c, u, turn = _coefficients(data), data.u, np.argsort(order)
        alone = c * np.where(turn[:-1] < turn[1:], u[:-1], u[1:]) ** 2
        steps = np.bincount(np.minimum(turn[:-1], turn[1:]), alone, data.n)
        steps += np.bincount(np.maximum(turn[:-1], turn[1:]), c * np.diff(u) ** 2 - alone, data.n)
        return np.cumsum(steps)
