"""The inversion of `poisson.py`, without a grid or logarithms, for fitting a short list."""

import math
from functools import lru_cache

import numpy as np

import unequal as uq
from unequal_plugins.conditional.poisson import Complex, nodes, nodes_needed


@lru_cache(maxsize=512)
def _plain_nodes(order: int, count: int) -> tuple[uq.Floats, uq.Floats, Complex]:
    """Matrices that take (p, q) to q + pz and (d, 1) to |q + pz|²; and weighted z, 1 and 1/z."""
    _, z, versine, weights = nodes(order, count)
    ones = np.ones(count)
    powers = np.array([z, ones, z.conj()]) * weights
    linear = np.array([z, ones]).view(np.float64)
    return linear, np.array([-2 * versine, ones]), powers.astype(np.complex128)


class ShortList:
    """`Poisson.correction` for a few hundred units with Σp near n and v of 10 or more.

    So short a product Π(q + pz) keeps its digits without logarithms. What costs time here is
    the number of calls to numpy, and this makes far fewer.
    """

    def __init__(self, odds: uq.Floats, n: int, variance: float) -> None:
        order, count = nodes_needed(variance)
        self._odds, self._space = odds, np.ones((4, len(odds)))
        self._linear, self._squared, powers = _plain_nodes(order, count)
        turns = np.arange(0, n * count, n) % order
        self._powers = powers * np.exp(turns * (-2j * math.pi / order))

    def correction(self, shift: uq.Floats) -> uq.Floats:
        """Give logit π - λ, after adding `shift` to the log-odds."""
        odds, space = self._odds * np.exp(shift), self._space
        q = np.reciprocal(odds + 1, space[1])
        np.multiply(np.multiply(odds, q, space[0]), q, space[2])
        product = np.multiply.reduce(space[:2].T.dot(self._linear).view(complex))
        inverse = space[2:].T.dot(self._squared)
        # 1/(q + pz) = (q + p/z)/|q + pz|², which leaves real sums.
        up, level, down = (self._powers * product).real.dot(np.reciprocal(inverse, inverse).T)
        return np.asarray(np.log((up + odds * level) / (level + odds * down)))
