"""The interface of a way to make replicate weights, and the data that it is handed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unequal.model.errors import UnsupportedError
from unequal.model.inputs.validation import Floats, frozen
from unequal.model.interfaces.method import Method
from unequal.model.interfaces.population import Memo
from unequal.model.interfaces.sampler import Sampler

#: How the strata share the replicates.
Family = Literal["bootstrap", "jackknife", "balanced"]
_USUAL_COUNT = 500


class Factor(NamedTuple):
    """A root L of a quadratic form. `spread` turns rows m, each of length `rank`, into Lᵀm."""

    rank: int
    spread: Callable[[Floats], Floats]


class ReplicationData(Memo):
    """One stratum's sampled units with π < 1, in list order. A `Replication` is handed this.

    A unit may be a cluster. At a later stage, the stratum is the units drawn within one cluster.

    Attributes
    ----------
    pi : ndarray of shape (n,)
        The inclusion probabilities at this stage. They are all but 0 if only weights are known.
    n : int
        The number of units. With a fixed size, it is at least 2.
    count : int
        The number of replicates for which `factors` is to give a row. It is not yet set in
        `dimensions`.
    fixed_size : bool
        False if the units were drawn independently of each other, as by Poisson sampling.
    share : ndarray of shape (n,)
        Each unit's share of the sum of all the sample's design weights.
    sampler : Sampler or None
        The sampler that drew them; None if another tool did.
    pattern : ndarray of shape (count, dimensions)
        In `factors`, for the family "balanced": this stratum's part of `Replication.patterns`.
    root : tuple of int and callable
        If the method needs "estimator": its `rank`, and a function `spread`. That turns a
        `pattern` with `rank` columns into moves of the weights which give the estimator's variance.

    Examples
    --------
    >>> class Shown(uq.Replication):
    ...     name = "shown"
    ...     def factors(self, data, rng):
    ...         print(data.count, data.pi)
    ...         return np.ones((data.count, data.n))
    >>> replicated = uq.external_sample([1, 0.5, 0.25]).replicate(10, method=Shown())
    10 [0.5  0.25]
    """

    count: int
    pattern: NDArray[Any]

    def __init__(
        self,
        pi: Floats,
        share: Floats,
        fixed_size: bool = True,
        sampler: Sampler | None = None,
        root: Factor | None = None,
    ) -> None:
        self.pi, self.share, self.n = frozen(pi), frozen(share), len(pi)
        self.fixed_size, self.sampler, self._root = fixed_size, sampler, root

    @property
    def root(self) -> Factor:
        """The estimator that the replicates carry, as a root of its quadratic form."""
        if self._root is None:
            raise UnsupportedError('To use data.root, a replication lists "estimator" in needs.')
        return self._root


class Replication(Method, ABC):
    """A way to make replicate weights, such as a bootstrap or a jackknife.

    Write `factors`, for one stratum. The core does the rest: strata, certainty units, later
    stages, lonely units, nonresponse, seeds, the weighting in each replicate, records and limits.
    If a factor is negative, it draws all of them towards 1 and raises the scale to match.

    Attributes
    ----------
    name : str
        What users call the method.
    Options : type
        A subclass of `Options`, if the method takes any; they are then in `self.options`.
    family : {"bootstrap", "jackknife", "balanced"}, default "bootstrap"
        How the strata share the replicates. In a bootstrap, each is resampled in every replicate,
        independently. In a jackknife, each has replicates of its own, in which no other moves. If
        they are balanced, each moves in every replicate, by its part of the `patterns`.
    fixed_size : bool, default True
        It needs a fixed sample size. If False, it must serve Poisson sampling too.
    needs : tuple of str, default ()
        "pi" if it cannot serve a sample of which only the weights are known. "estimator" if it
        carries a variance estimator, which it finds in `data.root`.
    covers_later_stages : bool, default False
        It makes no finite-population correction, so the first stage's variance already holds that
        of the later ones. Otherwise the core calls it at every stage.
    for_totals : bool, default True
        False if it is meant only for functions of means. The estimate of a total then warns.
    furthest : float or None, default None
        Set this if the factors are only directions, whose length the core may choose. No weight
        then moves by more than this share of itself, and by less if the weighting needs that.

    Examples
    --------
    >>> class Resampled(uq.Replication):
    ...     name, covers_later_stages = "resampled", True
    ...     def factors(self, data, rng):
    ...         n = data.n
    ...         return rng.multinomial(n - 1, np.full(n, 1 / n), data.count) * n / (n - 1)
    >>> sample, y = uq.external_sample(weights=[10] * 5), [1, 2, 3, 4, 5]
    >>> replicated = sample.replicate(2000, rng=1, method=Resampled())
    >>> round(replicated.total(y).se / sample.total(y).se, 1)
    1.0
    """

    kind = "replication"
    family: ClassVar[Family] = "bootstrap"
    fixed_size: ClassVar[bool] = True
    needs: ClassVar[tuple[str, ...]] = ()
    covers_later_stages: ClassVar[bool] = False
    for_totals: ClassVar[bool] = True
    furthest: ClassVar[float | None] = None

    @abstractmethod
    def factors(self, data: ReplicationData, rng: np.random.Generator) -> Floats:
        """Give what multiplies each unit's weight in each replicate.

        If the method cannot serve the stratum, raise `UnsupportedError` to say why.

        Parameters
        ----------
        data : ReplicationData
            The stratum.
        rng : numpy.random.Generator
            The only source of randomness that may be used.

        Returns
        -------
        ndarray of shape (data.count, data.n)
            With u = y/π, `scale` times the sum of ((factors - 1) @ u)² estimates the variance of
            the stratum's total.

        Examples
        --------
        >>> uq.external_sample([0.5] * 3).replicate(method="jackknife").replicate_weights / 2
        array([[0. , 1.5, 1.5],
               [1.5, 0. , 1.5],
               [1.5, 1.5, 0. ]])
        """

    def scale(self, data: ReplicationData) -> float:
        """Give what multiplies the stratum's sum of squares. Optional.

        Strata may differ. The core gives the sample one scale, and moves the others' weights less.

        Parameters
        ----------
        data : ReplicationData
            The stratum.

        Returns
        -------
        float
            By default 1/`data.count`, as in a bootstrap.

        Examples
        --------
        >>> uq.external_sample([0.5] * 4).replicate(method="jackknife").replicate_scale
        0.75
        """
        return 1 / data.count

    def dimensions(self, data: ReplicationData) -> int:
        """Give a stratum's number of replicates in a jackknife, or of patterns if it is balanced.

        Parameters
        ----------
        data : ReplicationData
            The stratum.

        Returns
        -------
        int
            By default its number of units.

        Examples
        --------
        >>> len(uq.external_sample([0.5] * 4).replicate(method="jackknife").replicate_weights)
        4
        """
        return data.n

    def default_count(self, dimensions: int) -> int:
        """Give the number of replicates when the user gives none. A jackknife is not asked.

        Parameters
        ----------
        dimensions : int
            Their sum over all strata and stages, with one for each unit's response.

        Returns
        -------
        int
            By default 500.

        Examples
        --------
        >>> uq.method("replication", "half_samples").default_count(10)
        12
        """
        return _USUAL_COUNT

    def patterns(
        self, dimensions: Sequence[int], count: int, rng: np.random.Generator
    ) -> Iterator[NDArray[Any]]:
        """Give the patterns by which balanced strata move, and by which any response does.

        Parameters
        ----------
        dimensions : sequence of int
            How many each is to have.
        count : int
            The number of replicates.
        rng : numpy.random.Generator
            The only source of randomness that may be used.

        Returns
        -------
        iterator of ndarray of shape (count, dimension)
            Each column has a mean square of 1, and all are orthogonal, exactly or on average. By
            default they are random signs.

        Examples
        --------
        >>> method = uq.method("replication", "half_samples")
        >>> signs = np.hstack(list(method.patterns([1, 2], 4, np.random.default_rng(1))))
        >>> (signs.T @ signs).tolist()
        [[4, 0, 0], [0, 4, 0], [0, 0, 4]]
        """
        for each in dimensions:
            yield 2 * rng.integers(2, size=(count, each), dtype=np.int8) - 1
