"""Sums over a sample's pairs in linear time.

W_kl = π_k π_l/π_kl - 1 is q_k q_l times a smooth function of the two Poisson probabilities. So it
is found at a small grid of Chebyshev points, and the units are touched only to weigh those.
"""

import numpy as np
from numpy.polynomial import chebyshev

import unequal as uq
from unequal_plugins.conditional.law import Law, real_product

#: Under so many units, or this v, the pairs are few or the function is not smooth enough.
_FEWEST, _NARROWEST = 100, 25


def _series(_: uq.Population, law: Law) -> tuple[float, uq.Floats] | None:
    """Give the largest p and the series, to the lowest order that leaves only rounding."""
    spectrum, top = law.spectrum, float(law.p.max())
    c = spectrum.phi / spectrum.chance()
    for order in (8, 16, 32):
        points = chebyshev.chebpts1(order)
        p = top * (points + 1) / 2
        # G = p + pqF, so that π = p(1 + qm) and the covariance is p q p q K, without cancellation.
        f = spectrum.factors(p, 1 - p) * (spectrum.z - 1)
        m, q = (f @ c).real, 1 - p
        k = real_product((f - m[:, None]) * c, f - m[:, None])
        values = -k / (np.outer(1 + q * m, 1 + q * m) + np.outer(q, q) * k)
        inverse = np.linalg.inv(chebyshev.chebvander(points, order - 1))
        series = inverse @ values @ inverse.T
        if np.abs(series[-2:]).max() <= 1e-14 * np.abs(series).max():
            return top, series
    return None


def pair_sums(
    population: uq.Population, law: Law, units: uq.Ints, values: uq.Floats
) -> uq.Floats | None:
    """Give Σ W_kl values_l over l ≠ k, or None where the pairs must be visited."""
    if len(units) < _FEWEST or law.size_variance < _NARROWEST:
        return None
    expansion = population.once(_series, law)
    if expansion is None:
        return None
    top, series = expansion
    basis = chebyshev.chebvander(2 * law.p[units] / top - 1, len(series) - 1) * law.q[units, None]
    turned = basis @ series
    return np.asarray(values @ basis @ turned.T - np.vecdot(turned, basis) * values)
