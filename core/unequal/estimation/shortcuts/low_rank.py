"""Variances after steps of weighting, for many domains or points, without making their terms dense.

The steps take a term t to F t - c B, where c = A t has only as many parts as there are targets and
classes. So a quadratic variance is V(F t) - 2 c C(B, F t) + c V(B) c, and each piece is a sum over
the domain's own rows.
"""

from typing import NamedTuple

import numpy as np

from unequal.estimation.shortcuts.centred import SumOfForms
from unequal.estimation.shortcuts.forms import QuadraticForm, Rounded, running_sum
from unequal.estimation.variance.from_design import DesignVariance
from unequal.model.domains import Domains, LinearTerms
from unequal.model.inputs.validation import Floats, Ints
from unequal.weighting.maps import TermMap
from unequal.weighting.weights import TracedMaps

_MOST_MAP_CELLS = 20_000_000  # 160 MB for each matrix
#: Setting up costs about as much as the plain path takes for two domains to each target or class,
#: and for this many more.
_DOMAINS_TO_SET_UP = 8


def after_steps(source: DesignVariance, estimates: int) -> "AfterSteps | None":
    """Give the quick way to so many variances after weighting, if there is one and it pays."""
    if not source.weights.steps or source.weights.has_responding_clusters:
        return None
    whole, rank = source.selection.whole_samples, sum(step.rank for step in source.weights.steps)
    pays = estimates > 2 * rank + _DOMAINS_TO_SET_UP and rank * len(whole.rows) <= _MOST_MAP_CELLS
    if pays and whole.count == 1 and SumOfForms.serves(source):
        return source.once(_from_maps)
    return None


def _from_maps(source: DesignVariance) -> "AfterSteps | None":
    maps = source.weights.maps(source.response_pi)
    return AfterSteps(source, maps) if maps else None


class _Squares(NamedTuple):
    """Σ weight × term², which is what response adds."""

    weight: Floats

    def variance(self, terms: LinearTerms) -> Rounded:
        values = terms.domains.sum(self.slopes(terms) * terms.values)
        return Rounded(values, np.abs(values))

    def slopes(self, terms: LinearTerms) -> Floats:
        return self.weight[terms.domains.rows] * terms.values

    def running(self, rows: Ints, values: Floats) -> Rounded:
        return running_sum(self.weight[rows] * values**2, np.zeros(len(rows)))


class _Part:
    """The variance of the selection or of one response, with the map that leads to its terms."""

    def __init__(self, form: QuadraticForm, mapping: TermMap, whole: Domains) -> None:
        self._form, self._diagonal, self._sums = form, mapping.diagonal, mapping.sums
        slopes, self._fit_magnitudes = np.zeros(mapping.fits.shape), np.zeros(len(mapping.fits))
        for index, fit in enumerate(LinearTerms(whole, each) for each in mapping.fits):
            slopes[index] = form.slopes(fit)
            self._fit_magnitudes[index] = form.variance(fit).magnitude[0]
        #: For each row's term of 1, C(B, F t); and V(B).
        self._covariances, self._of_fits = slopes * self._diagonal, slopes @ mapping.fits.T

    def variance(self, terms: LinearTerms) -> Rounded:
        return self._corrected(self._form.variance(self._scaled(terms)), *self._summed(terms))

    def slopes(self, terms: LinearTerms) -> Floats:
        rows, codes = terms.domains.rows, terms.domains.codes
        c, covariance = self._summed(terms)
        slopes = self._form.slopes(self._scaled(terms)) * self._diagonal[rows]
        slopes -= (c[:, codes] * self._covariances[:, rows]).sum(axis=0)
        slopes += ((self._of_fits @ c - covariance)[:, codes] * self._sums[:, rows]).sum(axis=0)
        return slopes

    def running(self, rows: Ints, values: Floats) -> Rounded:
        c, covariance = (
            (matrix[:, rows] * values).cumsum(axis=1) for matrix in (self._sums, self._covariances)
        )
        uncorrected = self._form.running(rows, self._diagonal[rows] * values)
        return self._corrected(uncorrected, c, covariance)

    def _scaled(self, terms: LinearTerms) -> LinearTerms:
        return LinearTerms(terms.domains, terms.values * self._diagonal[terms.domains.rows])

    def _summed(self, terms: LinearTerms) -> tuple[Floats, Floats]:
        """Give c and C(B, F t), with a column for each domain."""
        domains = terms.domains
        c, covariance = (
            domains.sum(matrix.take(domains.rows, axis=1) * terms.values)
            for matrix in (self._sums, self._covariances)
        )
        return c, covariance

    def _corrected(self, uncorrected: Rounded, c: Floats, covariance: Floats) -> Rounded:
        correction = (c * (self._of_fits @ c - 2 * covariance)).sum(axis=0)
        magnitude = uncorrected.magnitude + self._fit_magnitudes @ c**2
        return Rounded(uncorrected.values + correction, magnitude)


class AfterSteps:
    """The whole variance of one sample, as a `QuadraticForm` under its final weights."""

    def __init__(self, source: DesignVariance, maps: TracedMaps) -> None:
        whole = source.selection.whole_samples
        self._parts = [_Part(source.once(SumOfForms), maps.terms, whole)]
        self._parts += [_Part(_Squares(weight), each, whole) for each, weight in maps.effects]

    def variance(self, terms: LinearTerms) -> Rounded:
        return Rounded(*np.sum([part.variance(terms) for part in self._parts], axis=0))

    def slopes(self, terms: LinearTerms) -> Floats:
        return np.asarray(np.sum([part.slopes(terms) for part in self._parts], axis=0))

    def running(self, rows: Ints, values: Floats) -> Rounded:
        return Rounded(*np.sum([part.running(rows, values) for part in self._parts], axis=0))
