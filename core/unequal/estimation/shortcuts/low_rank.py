"""Variances after steps of weighting, for many domains or points, without making their terms dense.

The steps take a term t to F t - c B, where c = A t has only as many parts as there are targets and
classes. So a quadratic variance is V(F t) - 2 c C(B, F t) + c V(B) c, and each piece is a sum over
the domain's own rows.
"""

from typing import NamedTuple, Protocol

import numpy as np

from unequal.model.domains import Domains, LinearTerms
from unequal.model.inputs.validation import Floats, Ints
from unequal.weighting.maps import TermMap
from unequal.weighting.weights import Weights

#: Of V(F t). What is left under this is rounding: the calibration has made the estimate exact.
_EXACT = 1e-12


class Quadratic(Protocol):
    """A variance that is a quadratic form in the terms, with the methods of `BoundEstimator`."""

    def variance(self, terms: LinearTerms) -> Floats: ...

    def slopes(self, terms: LinearTerms) -> Floats: ...

    def growth(self, rows: Ints, values: Floats) -> Floats: ...


class _Squares(NamedTuple):
    """Σ weight × term², which is what response adds."""

    weight: Floats

    def variance(self, terms: LinearTerms) -> Floats:
        return terms.domains.sum(self.slopes(terms) * terms.values)

    def slopes(self, terms: LinearTerms) -> Floats:
        return self.weight[terms.domains.rows] * terms.values

    def growth(self, rows: Ints, values: Floats) -> Floats:
        return self.weight[rows] * values**2


class _Part:
    """One source of variance, with the map that leads to it."""

    def __init__(self, form: Quadratic, mapping: TermMap, whole: Domains) -> None:
        self.form, self.diagonal, self.sums = form, mapping.diagonal, mapping.sums
        slopes = np.zeros(mapping.fits.shape)
        for row, fit in zip(slopes, mapping.fits, strict=True):
            row[:] = form.slopes(LinearTerms(whole, fit))
        self.covariances, self.of_fits = slopes * self.diagonal, slopes @ mapping.fits.T

    def scaled(self, terms: LinearTerms) -> LinearTerms:
        return LinearTerms(terms.domains, terms.values * self.diagonal[terms.domains.rows])

    def summed(self, terms: LinearTerms) -> tuple[Floats, Floats]:
        """Give c and C(B, F t), with a column for each domain."""
        domains = terms.domains
        c, covariance = (
            domains.sum(each.take(domains.rows, axis=1) * terms.values)
            for each in (self.sums, self.covariances)
        )
        return c, covariance

    def correction(self, c: Floats, covariance: Floats) -> Floats:
        return np.asarray((c * (self.of_fits @ c - 2 * covariance)).sum(axis=0))


class AfterSteps:
    """The whole variance of one sample, from terms under its final weights."""

    def __init__(self, design: Quadratic, weights: Weights, pi: Floats, whole: Domains) -> None:
        last, responses = weights.maps(pi)
        self._parts = [_Part(design, last, whole)]
        self._parts += [_Part(_Squares(spread), each, whole) for each, spread in responses]

    def variance(self, terms: LinearTerms) -> Floats:
        """Give it in each domain."""
        plain = sum(each.form.variance(each.scaled(terms)) for each in self._parts)
        return _corrected(plain, sum(each.correction(*each.summed(terms)) for each in self._parts))

    def slopes(self, terms: LinearTerms) -> Floats:
        """Give half the derivative of its domain's variance with respect to each entry's term."""
        rows, codes, found = terms.domains.rows, terms.domains.codes, np.zeros(len(terms.values))
        for each in self._parts:
            c, covariance = each.summed(terms)
            found += each.form.slopes(each.scaled(terms)) * each.diagonal[rows]
            found -= (c[:, codes] * each.covariances[:, rows]).sum(axis=0)
            found += ((each.of_fits @ c - covariance)[:, codes] * each.sums[:, rows]).sum(axis=0)
        return found

    def running(self, rows: Ints) -> Floats:
        """Give the variance of the count as some rows join in turn."""
        plain = correction = np.zeros(len(rows))
        for each in self._parts:
            plain = plain + np.cumsum(each.form.growth(rows, each.diagonal[rows]))
            sums = (matrix[:, rows].cumsum(axis=1) for matrix in (each.sums, each.covariances))
            correction = correction + each.correction(*sums)
        return _corrected(plain, correction)


def _corrected(plain: Floats | float, correction: Floats | float) -> Floats:
    total = plain + correction
    return np.where(np.abs(total) <= _EXACT * np.abs(plain), 0.0, total)
