"""The interfaces of variance methods, and the data that an estimator is handed."""

import weakref
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from unequal.model import limits
from unequal.model.errors import UnsupportedError
from unequal.model.inputs.auxiliary import Auxiliary
from unequal.model.inputs.validation import Floats, Ints, frozen
from unequal.model.interfaces.method import Method, checked_numbers
from unequal.model.interfaces.pairs import Pairs
from unequal.model.interfaces.population import Memo, Population, require_aux


class Approximation(Method, ABC):
    """Approximates the variance of the Horvitz-Thompson total from the whole population.

    Attributes
    ----------
    name : str
        What users call the method.
    Options : type
        A subclass of `Options`, if the method takes any; they are then in `self.options`.
    needs : tuple of str, default ()
        "aux" if it uses `population.aux`, or "coordinates" for `population.coordinates`; and
        "order" if it depends on the order of the list.
    non_negative, zero_when_proportional, exact_under_srs : bool, default False
        Claims, as for an `Estimator`, which the conformance checks verify.
    expected_ratio : tuple of float, default (1, 1)
        For a method that is meant to be far from the true variance, as for an `Estimator`.
    error_order : int, default 1
        A claim for an expansion that is not exact under simple random sampling: there, as N grows
        and n stays, its relative error falls as 1/N to this power. One above 1 is verified.

    Examples
    --------
    >>> class Independent(uq.Approximation):
    ...     name = "independent"
    ...     def approximate(self, y, population):
    ...         return y**2 @ (1 / population.pi - 1)
    >>> uq.approximate_variance([1, 3], [0.5, 0.5], Independent())
    10.0
    """

    kind = "approximation"
    needs: ClassVar[tuple[str, ...]] = ()
    non_negative: ClassVar[bool] = False
    zero_when_proportional: ClassVar[bool] = False
    exact_under_srs: ClassVar[bool] = False
    expected_ratio: ClassVar[tuple[float, float]] = (1, 1)
    error_order: ClassVar[int] = 1

    @abstractmethod
    def approximate(self, y: Floats, population: Population) -> Floats:
        """Approximate the variance in one stratum.

        Parameters
        ----------
        y : ndarray of shape (..., N)
            The values of the stratum's units with 0 < π < 1.
        population : Population
            Those units.

        Returns
        -------
        ndarray of shape (...)
            The variance along the last axis of `y`.

        Examples
        --------
        >>> method = uq.method("approximation", "hajek_2")
        >>> float(method.approximate(np.array([1.0, 3.0]), uq.Population(np.full(2, 0.5))))
        2.0
        """


class JointApproximation(Method, ABC):
    """Approximates π_kl from the first-order probabilities.

    Attributes
    ----------
    name : str
        What users call the method.
    Options : type
        A subclass of `Options`, if the method takes any; they are then in `self.options`.
    needs : tuple of str, default ()
        "aux" if it uses `population.aux`, or "coordinates" for `population.coordinates`.
    exact_under_srs : bool, default False
        A claim, which the conformance checks verify: equal π give n(n - 1)/(N(N - 1)).
    error_order : int, default 1
        A claim too. The true π_kl sum over l ≠ k to (n - 1)π_k. As N grows and n stays, the
        relative error in that sum falls as 1/N to this power. If the method is an expansion, give
        the order of the first term that it omits, and the checks will test all the earlier ones.

    Examples
    --------
    >>> class Product(uq.JointApproximation):
    ...     name = "product"
    ...     def joint(self, a, b, population):
    ...         return a * b * (1 - 1 / population.n)
    >>> float(uq.design(pi=[0.5] * 4).joint(approximation=Product())[0, 1])
    0.125
    """

    kind = "joint_approximation"
    needs: ClassVar[tuple[str, ...]] = ()
    exact_under_srs: ClassVar[bool] = False
    error_order: ClassVar[int] = 1

    @abstractmethod
    def joint(self, a: Floats, b: Floats, population: Population) -> Floats:
        """Approximate π_kl in one stratum.

        Parameters
        ----------
        a, b : ndarray
            π_k and π_l, which broadcast against each other.
        population : Population
            The stratum's units with 0 < π < 1.

        Returns
        -------
        ndarray
            π_kl, in the shape that `a` and `b` broadcast to.

        Examples
        --------
        >>> method = uq.method("joint_approximation", "overton")
        >>> method.joint(0.5, 0.5, uq.Population(np.full(4, 0.5)))
        0.1666...
        """


def approximate_pairs(population: Population, method: JointApproximation) -> Pairs:
    """Stand an approximation in for a population's joint probabilities."""
    require_aux(method, population)
    population = weakref.proxy(population)  # it may keep the result, and a cycle would outlive it

    def joint(rows: Ints, columns: Ints) -> Floats:
        a, b = population.pi[rows, None], population.pi[columns]
        return checked_numbers(method, (len(a), len(b)), method.joint, a, b, population)

    return Pairs(population.pi, joint)


class SampledStratum(NamedTuple):
    """What is known of one stratum's uncertain sampled units. Arrays have shape (..., n)."""

    pi: Floats
    N: int | None = None
    population: Population | None = None
    units: Ints | None = None  #: their positions in `population`
    pairs: Pairs | None = None
    pair_units: Ints | None = None  #: their positions in `pairs`
    aux: Auxiliary | None = None
    aux_total: Floats | None = None  #: over the stratum's population


class SampleData(Memo):
    """One stratum's sampled units with π < 1, in list order. Leading axes run over a batch.

    An estimator is handed this. Its other members are sure to be there only if the estimator
    lists them in `needs`.

    Attributes
    ----------
    y, pi, u : ndarray of shape (..., n)
        The values, their inclusion probabilities, and y/π. They are read-only.
    n : int
        The number of units.

    Examples
    --------
    >>> class Printing(uq.Estimator):
    ...     name = "printing"
    ...     def estimate(self, data):
    ...         print(data.n, data.u)
    ...         return data.u.var(axis=-1)
    >>> variance = uq.estimate_variance([9, 1, 3], [1, 0.5, 0.5], Printing())
    2 [2. 6.]
    """

    def __init__(self, y: Floats, stratum: SampledStratum) -> None:
        self.y = frozen(y.view())
        one_each = stratum.pi.shape == y.shape
        self.pi = frozen(stratum.pi.view()) if one_each else np.broadcast_to(stratum.pi, y.shape)
        self.u = frozen(y / stratum.pi)
        self.n: int = y.shape[-1]
        self._stratum = stratum

    @property
    def N(self) -> int:
        """The number of units in the stratum with 0 < π < 1."""
        if self._stratum.N is None:
            raise self._undeclared("N")
        return self._stratum.N

    @property
    def has_population(self) -> bool:
        """Whether `population` and `units` are at hand."""
        return self._stratum.population is not None

    @property
    def population(self) -> Population:
        """The stratum's population; `population.once` keeps what depends on it alone."""
        if self._stratum.population is None:
            raise self._undeclared("population")
        return self._stratum.population

    @property
    def units(self) -> Ints:
        """The sampled units' positions in `population`, with shape (..., n)."""
        if self._stratum.units is None:
            raise self._undeclared("population")
        return np.broadcast_to(self._stratum.units, self.y.shape)

    @property
    def aux(self) -> Floats:
        """The units' auxiliary variables, as in `Population.aux`, with shape (..., n, p)."""
        return self._by_unit(self._auxiliary("aux").values)

    @property
    def coordinates(self) -> Floats:
        """The units as points, as in `Population.coordinates`, with shape (..., n, d)."""
        return self._by_unit(self._auxiliary("coordinates").coordinates)

    @property
    def aux_total(self) -> Floats:
        """The totals of `aux` over all the stratum's units with 0 < π < 1, with shape (p,)."""
        if self._stratum.aux_total is None:
            raise self._undeclared("aux_total")
        return self._stratum.aux_total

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
        """Sum (π_k π_l / π_kl - 1) values_l over l ≠ k, in blocks and without a matrix.

        Parameters
        ----------
        values : ndarray
            Of the shape of `y`, or a stack of such arrays.
        approximation : JointApproximation, default None
            Stands in for the exact π_kl; the estimator then needs "population", not "joint".

        Returns
        -------
        ndarray
            The sum for each k, in the shape of `values`.

        Examples
        --------
        >>> class Unbiased(uq.Estimator):
        ...     name, needs = "unbiased", ("joint",)
        ...     def estimate(self, data):
        ...         return np.vecdot(data.u, (1 - data.pi) * data.u - data.pair_sums(data.u))
        >>> sample = uq.design("srs", size=[1] * 4, n=2).draw(1)
        >>> round(sample.total([1, 3], Unbiased()).variance, 9)
        8.0
        """
        if approximation is None:
            pairs, units = self._exact_pairs()
            return pairs.sums(units, values)
        pairs = self.population.once(approximate_pairs, approximation)
        return pairs.sums(np.asarray(self._stratum.units), values)

    def _auxiliary(self, need: str) -> Auxiliary:
        if self._stratum.aux is None:
            raise self._undeclared(need)
        return self._stratum.aux

    def _by_unit(self, matrix: Floats) -> Floats:
        return np.broadcast_to(matrix, (*self.y.shape, matrix.shape[-1]))

    def _exact_pairs(self) -> tuple[Pairs, Ints]:
        if self._stratum.pairs is None or self._stratum.pair_units is None:
            raise self._undeclared("joint")
        return self._stratum.pairs, self._stratum.pair_units

    @staticmethod
    def _undeclared(need: str) -> UnsupportedError:
        return UnsupportedError(f"The estimator used {need!r}, which this sample does not carry.")


class Estimator(Method, ABC):
    """Estimates the variance of the Horvitz-Thompson total from one sample.

    Write `estimate`. The core sets the certainty units aside, sums over strata and stages, and
    turns means, ratios, domains and quantiles into totals.

    Attributes
    ----------
    name : str
        What users call the method.
    Options : type
        A subclass of `Options`, if the method takes any; they are then in `self.options`.
    needs : tuple of str, default ()
        What it uses beyond the sample's own π: "N" for `data.N`, "population" for
        `data.population` and `data.units`, "joint" for `data.joint` and `data.pair_sums`;
        "aux", "coordinates" and "aux_total" for the members so named; and "order" if it depends
        on the order of the list, in which the units then stand.
    sampler : str, default None
        The name of the only sampler to which it applies, if there is one.
    fixed_size : bool, default True
        False if it also holds when the sample size is random.
    covers_later_stages : bool, default False
        True if, applied to clusters' estimated totals, it already allows for the sampling within
        them. The core then adds later stages only for the clusters that are certain.
    centred : bool, default False
        True if `quadratic_form` gives c and a, along the last axis, and they do not depend on y.
        The core then takes thousands of domains at the cost of one. If the estimator has no
        `needs`, it also hands it strata of one size as a batch.
    non_negative : bool, default False
        A claim, as are the next three, which the conformance checks verify: it is never below 0.
    zero_when_proportional : bool, default False
        It is 0 when y is proportional to π.
    exact_under_srs : bool, default False
        It is the textbook estimator under simple random sampling.
    unbiased : bool, default False
        It is design-unbiased when every π_kl is positive.
    expected_ratio : tuple of float, default (1, 1)
        The least and the greatest ratio of its mean to the true variance, on an easy population.
        Only the conformance checks read it, and they add a margin. Set it if the method is meant
        to be far off: (1, 3) for a cautious one, say. One that merely ignores the
        finite-population correction need not.

    Examples
    --------
    >>> class Simple(uq.Estimator):
    ...     name = "simple"
    ...     def estimate(self, data):
    ...         return data.n * data.u.var(axis=-1, ddof=1)
    >>> uq.estimate_variance([1, 3], [0.5, 0.5], Simple())
    16.0
    """

    kind = "estimator"
    needs: ClassVar[tuple[str, ...]] = ()
    sampler: ClassVar[str | None] = None
    fixed_size: ClassVar[bool] = True
    covers_later_stages: ClassVar[bool] = False
    centred: ClassVar[bool] = False
    non_negative: ClassVar[bool] = False
    zero_when_proportional: ClassVar[bool] = False
    exact_under_srs: ClassVar[bool] = False
    unbiased: ClassVar[bool] = False
    expected_ratio: ClassVar[tuple[float, float]] = (1, 1)

    @abstractmethod
    def estimate(self, data: SampleData) -> Floats:
        """Estimate the variance in one stratum.

        Parameters
        ----------
        data : SampleData
            The stratum's uncertain sampled units, for one sample or a batch.

        Returns
        -------
        ndarray of shape (...)
            The variance along the last axis of `data.y`.

        Examples
        --------
        The core calls it, here on a batch of two variables.

        >>> uq.estimate_variance([[1, 3], [2, 6]], [0.5, 0.5], "deville_1")
        array([ 8., 32.])
        """

    def running(self, data: SampleData, order: Ints) -> Floats | None:
        """Estimate as the units of one sample join in turn. Optional, for quadratic forms in y.

        With it, a distribution function takes O(n log n); without it, one call of `estimate`
        for each value.

        Parameters
        ----------
        data : SampleData
            One sample of one stratum.
        order : ndarray of shape (n,)
            The order in which its units join.

        Returns
        -------
        ndarray of shape (n,)
            The i-th is the estimate with y set to 0 outside ``order[: i + 1]``.

        Examples
        --------
        >>> class Independent(uq.Estimator):
        ...     name = "independent"
        ...     def estimate(self, data):
        ...         return np.vecdot(1 - data.pi, data.u**2)
        ...     def running(self, data, order):
        ...         return np.cumsum(((1 - data.pi) * data.u**2)[order])
        >>> uq.external_sample([0.5, 0.5]).cdf([7, 4], Independent(), counts=True).variance
        array([2., 4.])
        """
        return None

    def quadratic_form(self, data: SampleData) -> Floats | tuple[Floats, Floats] | None:
        """Give the estimator as a quadratic form in u. Optional, for replicate weights.

        Without it, the form is found from `estimate` on every pair of units, in small strata only.

        Parameters
        ----------
        data : SampleData
            One sample of one stratum. The form must not depend on its `y`.

        Returns
        -------
        tuple of ndarray, or ndarray of shape (n, n)
            The pair (c, a), for Σ c (u - Σau/Σa)², with a all 0 for Σ c u²; or else the
            matrix A of uᵀAu.

        Examples
        --------
        >>> class Simple(uq.Estimator):
        ...     name = "simple"
        ...     def estimate(self, data):
        ...         return data.n * data.u.var(axis=-1, ddof=1)
        ...     def quadratic_form(self, data):
        ...         return np.full(data.n, data.n / (data.n - 1)), np.ones(data.n)
        >>> replicated = uq.external_sample([0.5, 0.5]).replicate(method=Simple(), rng=1)
        >>> round(replicated.total([1, 3]).variance, 9)
        16.0
        """
        return None
