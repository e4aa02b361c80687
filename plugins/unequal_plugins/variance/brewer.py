"""Brewer's high-entropy estimators, MT (30): Q(g/(n - 1) - π; 1), for four choices of g."""

from abc import abstractmethod
from typing import ClassVar

import unequal as uq
from unequal_plugins.variance.quadratic import Quadratic, ones, power_sum


class _Brewer(Quadratic):
    needs: ClassVar[tuple[str, ...]] = ("population",)
    exact_under_srs = True

    @abstractmethod
    def g(self, data: uq.SampleData) -> uq.Floats | float:
        """Return (n - 1)/e, in MT's notation."""

    def coefficients(self, data: uq.SampleData) -> tuple[uq.Floats, uq.Floats]:
        return self.g(data) / (data.n - 1) - data.pi, ones(data)


class Brewer1(_Brewer):
    """g = n - S₂/n."""

    name = "brewer_1"
    non_negative = True

    def g(self, data: uq.SampleData) -> float:
        return data.n - data.population.once(power_sum, 2) / data.n


class Brewer2(_Brewer):
    """g = n - π, which makes it f Q(q; 1): the only one that needs no population."""

    name = "brewer_2"
    needs = ()
    non_negative = True

    def g(self, data: uq.SampleData) -> uq.Floats:
        return data.n - data.pi


class Brewer3(_Brewer):
    """g = n - 2π + S₂/n."""

    name = "brewer_3"

    def g(self, data: uq.SampleData) -> uq.Floats:
        return (data.n + data.population.once(power_sum, 2) / data.n) - 2 * data.pi


class Brewer4(_Brewer):
    """g = n - (2n - 1)π/(n - 1) + S₂/(n - 1)."""

    name = "brewer_4"

    def g(self, data: uq.SampleData) -> uq.Floats:
        n, s2 = data.n, data.population.once(power_sum, 2)
        return (n + s2 / (n - 1)) - (2 * n - 1) / (n - 1) * data.pi
