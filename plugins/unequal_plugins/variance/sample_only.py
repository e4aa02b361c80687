"""Estimators from the sample's own π (MT, section 4.2)."""

import numpy as np

import unequal as uq
from unequal_plugins.variance.fixed_point import Iteration, fix
from unequal_plugins.variance.quadratic import Quadratic, complement, ones


class Deville1(Quadratic):
    """f Q(q; q), also known as Hájek's estimator. MT recommend it for high-entropy designs."""

    name = "deville_1"
    non_negative = exact_under_srs = True

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        q = data.once(complement)
        return q * (data.n / (data.n - 1)), q


def _corrected(data: uq.SampleData) -> uq.Floats:
    """Dq, with D = 1/(1 - Σ(q/Σq)²), from a sum of products that cannot cancel."""
    q = data.once(complement)
    running = np.cumsum(q, axis=-1)
    products = 2 * np.vecdot(q[..., 1:], running[..., :-1])
    result: uq.Floats = q * (running[..., -1] ** 2 / products)[..., None]
    return result


class Deville2(Quadratic):
    """D Q(q; q). A little less biased than deville_1 when π varies much."""

    name = "deville_2"
    non_negative = exact_under_srs = True

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        return data.once(_corrected), data.once(complement)


class Deville3(Quadratic):
    """D Q(q; 1), MT (21). Runs high when some π are large."""

    name = "deville_3"
    non_negative = exact_under_srs = True

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        return data.once(_corrected), ones(data)


class WithReplacement(Quadratic):
    """f Q(1; 1), MT (18). Conservative, and close when every π is small."""

    name = "with_replacement"
    non_negative = covers_later_stages = True

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        return ones(data) * data.n / (data.n - 1), ones(data)


class Naive(Quadratic):
    """f (1 - n/N) Q(1; 1). Right only for equal probabilities."""

    name = "naive"
    needs = ("N",)
    non_negative = exact_under_srs = True

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        return ones(data) * (1 - data.n / data.N) * data.n / (data.n - 1), ones(data)


class FixedPoint(Quadratic):
    """Q(c; c) with c = fix(q), MT (19). Matches the squared terms of horvitz_thompson."""

    name = "fixed_point"
    Options = Iteration
    non_negative = exact_under_srs = True

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        c = fix(data.once(complement), self.options)
        return c, c


class Rosen(Quadratic):
    """f Q(q; q log(q)/π), MT (20), where y/π in the numerator should read y/π²."""

    name = "rosen"
    non_negative = exact_under_srs = True

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        q = data.once(complement)
        return q * (data.n / (data.n - 1)), q * np.log1p(-data.pi) / data.pi
