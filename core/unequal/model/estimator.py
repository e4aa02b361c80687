"""The interfaces of variance methods, and the data that an estimator is handed."""

import weakref
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from unequal.model import limits
from unequal.model.errors import UnsupportedError
from unequal.model.method import Method, checked_numbers
from unequal.model.pairs import Pairs
from unequal.model.part import Part
from unequal.model.population import Memo, Population
from unequal.model.validation import Floats, Ints, frozen


class Approximation(Method, ABC):
    """Approximates the variance of the Horvitz-Thompson total from the whole population."""

    kind = "approximation"
    #: Claims, which `unequal.testing` verifies; see `Estimator`.
    non_negative: ClassVar[bool] = False
    zero_when_proportional: ClassVar[bool] = False
    exact_under_srs: ClassVar[bool] = False

    @abstractmethod
    def approximate(self, y: Floats, population: Population) -> Floats:
        """Return the variance along the last axis of `y`, which has shape (..., N)."""


class JointApproximation(Method, ABC):
    """Approximates π_kl from the first-order probabilities."""

    kind = "joint_approximation"

    @abstractmethod
    def joint(self, a: Floats, b: Floats, population: Population) -> Floats:
        """Return π_kl for π_k = a and π_l = b, which broadcast against each other."""


def approximate_pairs(population: Population, method: JointApproximation) -> Pairs:
    """Stand an approximation in for a population's joint probabilities."""
    population = weakref.proxy(population)  # it may keep the result, and a cycle would outlive it

    def joint(rows: Ints, columns: Ints) -> Floats:
        a, b = population.pi[rows, None], population.pi[columns]
        return checked_numbers(method, (len(a), len(b)), method.joint, a, b, population)

    return Pairs(population.pi, joint)


class SampleData(Memo):
    """One stratum's sampled units with π < 1. Leading axes, if any, run over a batch.

    `y`, `pi` and `u` = y/π have shape (..., n), and are read-only. The other attributes
    are sure to be there only if the estimator lists them in `needs`.
    """

    def __init__(self, y: Floats, part: Part) -> None:
        super().__init__()
        self.y = frozen(y.view())
        self.pi = np.broadcast_to(part.pi, y.shape)
        self.u = frozen(y / part.pi)
        self.n: int = y.shape[-1]
        self._part = part

    @property
    def N(self) -> int:
        """The number of units in the stratum with 0 < π < 1."""
        if self._part.N is None:
            raise self._undeclared("N")
        return self._part.N

    @property
    def has_population(self) -> bool:
        """Whether `population` and `units` are at hand."""
        return self._part.population is not None

    @property
    def population(self) -> Population:
        """The stratum's population; `population.once` keeps what depends on it alone."""
        if self._part.population is None:
            raise self._undeclared("population")
        return self._part.population

    @property
    def units(self) -> Ints:
        """The sampled units' positions in `population`, with shape (..., n)."""
        if self._part.units is None:
            raise self._undeclared("population")
        return np.broadcast_to(self._part.units, self.y.shape)

    @property
    def joint(self) -> Floats:
        """π_kl with π on the diagonal, of shape (..., n, n). `pair_sums` needs less memory."""
        pairs, units = self._exact_pairs()
        limits.refuse_above(
            limits.JOINT_UNITS**2, units.size * self.n, "Joint probabilities", "Use pair_sums."
        )
        matrices = np.array([pairs.matrix(row) for row in units.reshape(-1, self.n)])
        return np.broadcast_to(matrices.reshape(*units.shape, self.n), (*self.y.shape, self.n))

    def pair_sums(self, values: Floats, approximation: JointApproximation | None = None) -> Floats:
        """Give, for each k, the sum over l ≠ k of (π_k π_l / π_kl - 1) values_l, in blocks.

        `values` has the shape of `y`, or is a stack of such arrays.
        """
        if approximation is None:
            pairs, units = self._exact_pairs()
            return pairs.sums(units, values)
        pairs = self.population.once(approximate_pairs, approximation)
        return pairs.sums(np.asarray(self._part.units), values)

    def _exact_pairs(self) -> tuple[Pairs, Ints]:
        if self._part.joint is None:
            raise self._undeclared("joint")
        return self._part.joint.pairs, self._part.joint.units

    @staticmethod
    def _undeclared(need: str) -> UnsupportedError:
        return UnsupportedError(f"The estimator used {need!r}, which this sample does not carry.")


class Estimator(Method, ABC):
    """Estimates the variance of the Horvitz-Thompson total from one sample."""

    kind = "estimator"
    #: Any of "N", "population" and "joint". With none, the sample's own π suffice.
    needs: ClassVar[tuple[str, ...]] = ()
    #: The name of the only sampler to which the estimator applies, if there is one.
    sampler: ClassVar[str | None] = None
    #: False if it is also valid when the sample size is random.
    fixed_size: ClassVar[bool] = True
    #: Claims, which `unequal.testing` verifies: never below 0; 0 when y is proportional to π;
    #: the textbook estimator under simple random sampling; design-unbiased when all π_kl > 0.
    non_negative: ClassVar[bool] = False
    zero_when_proportional: ClassVar[bool] = False
    exact_under_srs: ClassVar[bool] = False
    unbiased: ClassVar[bool] = False

    @abstractmethod
    def estimate(self, data: SampleData) -> Floats:
        """Return the variance along the last axis of `data.y`."""

    def running(self, data: SampleData, order: Ints) -> Floats | None:
        """Return n estimates for one sample: the i-th with y set to 0 outside `order[: i + 1]`.

        Optional, and only for quadratic forms in y. With it, a distribution function
        takes O(n log n); without it, one call of `estimate` for each value.
        """
        return None
