"""What a method sees of the population: one stratum, without its certain and empty units."""

import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from unequal.model.errors import UnsupportedError
from unequal.model.grouping import sum_runs
from unequal.model.inputs.auxiliary import AUX_NEEDS, Auxiliary
from unequal.model.inputs.validation import Floats, Ints, frozen

_Result = TypeVar("_Result")


class Memo:
    """Keeps what has been computed from an immutable object. A pickled copy starts empty."""

    def once(self, function: Callable[..., _Result], *arguments: Hashable) -> _Result:
        """Compute something from this object at the first call, and keep it.

        Parameters
        ----------
        function : callable
            Called as `function(self, *arguments)`. It is part of the key, so use a function
            that is defined once, not a new lambda at each call.
        *arguments : hashable
            Further arguments, also part of the key.

        Returns
        -------
        object
            What the function returned. Later calls share it, so leave it unchanged.

        Examples
        --------
        >>> def spread(population):
        ...     print("computing")
        ...     return float(population.pi @ (1 - population.pi))
        >>> population = uq.Population(np.full(4, 0.5))
        >>> population.once(spread), population.once(spread)
        computing
        (1.0, 1.0)
        """
        # Most objects never keep anything, so their store is made only when it is needed.
        memo = vars(self).get("_memo") or vars(self).setdefault("_memo", ({}, threading.RLock()))
        (kept, lock), key = memo, (function, arguments)
        with lock:
            if key not in kept:
                kept[key] = function(self, *arguments)
            result: _Result = kept[key]
        return result

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_memo"}


class Arrivals(NamedTuple):
    """The list as a stream meets it. Units that end up certain still shape the earlier steps."""

    size: Floats  #: every positive size, in order
    n: int  #: the sample size, certainty units included
    positions: Ints  #: where the population's units stand in `size`


class Population(Memo):
    """What a method sees of one stratum: its units with 0 < π < 1.

    The core builds it. Build one yourself only to try out a method.

    Parameters
    ----------
    pi : ndarray of float, shape (N,)
        The inclusion probabilities. The array is made read-only.
    odds : ndarray of float, default None
        The odds, if the design was given by them.
    prn : ndarray of float, default None
        The permanent random numbers, if the design has them.
    arrivals : tuple, default None
        For a sampler that streams: `size`, every positive size in list order; `n`, the sample
        size with certainty units; and `positions`, where these N units stand in `size`.
    aux : ndarray of shape (N, p), default None
        The auxiliary variables, if the design has any, with an indicator for each category.
        A cluster has the sum of its rows' values.
    aux_names : sequence of str, default ()
        A name for each column of `aux`.
    coordinates : ndarray of shape (N, d), default None
        The auxiliary variables as points, scaled as the design's `distance` asks, so that
        Euclidean distance is the one to use. A cluster is at the mean of its rows. By default
        they are `aux`.

    Attributes
    ----------
    pi, odds, prn, arrivals, aux, aux_names, coordinates : as given
        The units stand in the order of the list.
    N : int
        The number of units.
    n : int
        The number to draw: the sum of `pi`, rounded if the sample size is random.

    Examples
    --------
    >>> uq.Population(np.array([0.2, 0.4, 0.6, 0.8]))
    Population(N=4, n=2)
    """

    def __init__(
        self,
        pi: Floats,
        *,
        odds: Floats | None = None,
        prn: Floats | None = None,
        arrivals: Arrivals | None = None,
        aux: Floats | None = None,
        aux_names: Sequence[str] = (),
        coordinates: Floats | None = None,
    ) -> None:
        self.pi = frozen(pi)
        self.N = len(pi)
        self.n = round(float(pi.sum()))
        self.odds = odds
        self.prn = prn
        self.arrivals = arrivals
        self.aux = aux
        numbered = (f"aux[{k}]" for k in range(0 if aux is None else aux.shape[1]))
        self.aux_names = tuple(aux_names or numbered)
        self.coordinates = aux if coordinates is None else coordinates

    def __repr__(self) -> str:
        return f"Population(N={self.N}, n={self.n})"


class Populations(Memo, Sequence[Population]):
    """Many strata at once, for a sampler that can take them together. An index gives one.

    As on a `Population`, `once` keeps what has been computed, for a design's later draws.
    The core builds it. Build one yourself only to try out a method.

    Parameters
    ----------
    pi : ndarray of float
        The strata's inclusion probabilities, end to end. The array is made read-only.
    sizes : ndarray of int
        The number of units in each.
    member : callable, default None
        Gives the `Population` at an index; by default, one with its part of `pi`, `odds` and `prn`.
    odds, prn : ndarray of float, default None
        The odds and the permanent random numbers, end to end, if the design has them.
    plain : bool, default True
        False if they have `odds` or `prn`. Giving either here makes it so.

    Attributes
    ----------
    pi, odds, prn, plain : as given
    N, n, starts : ndarray of int
        For each: its number of units, the number to draw, and where it starts in `pi`.

    Examples
    --------
    >>> strata = uq.Populations(np.array([0.5, 0.5, 0.6, 0.6, 0.8]), np.array([2, 3]))
    >>> strata.n, strata[1]
    (array([1, 2]), Population(N=3, n=2))
    """

    def __init__(
        self,
        pi: Floats,
        sizes: Ints,
        member: Callable[[int], Population] | None = None,
        *,
        odds: Floats | None = None,
        prn: Floats | None = None,
        plain: bool = True,
    ) -> None:
        self.pi, self.N, self._member = frozen(pi), sizes, member
        self.odds, self.prn = odds, prn
        self.plain = plain and odds is None and prn is None
        self.n: Ints = np.rint(sum_runs(pi, sizes)).astype(np.int64)
        self.starts: Ints = sizes.cumsum() - sizes

    def __len__(self) -> int:
        return len(self.N)

    def __getitem__(self, index: Any) -> Any:
        start = self.starts[index]
        if self._member is not None:
            return self._member(index)
        units = slice(start, start + self.N[index])
        return Population(
            self.pi[units],
            odds=None if self.odds is None else self.odds[units],
            prn=None if self.prn is None else self.prn[units],
        )


def aux_keywords(aux: Auxiliary | None, units: Ints | slice) -> dict[str, Any]:
    """Give the arguments by which a `Population` gets the auxiliary values of some units."""
    if aux is None:
        return {}
    of_units = aux.take(units)
    return {
        "aux": of_units.values,
        "aux_names": of_units.names,
        "coordinates": of_units.coordinates,
    }


def aux_total(population: Population) -> Floats | None:
    """Give the totals of the auxiliary variables, if there are any."""
    return None if population.aux is None else frozen(np.ones(population.N) @ population.aux)


def require_aux(method: Any, population: Population) -> None:
    """Refuse a method that needs auxiliary values which a population lacks."""
    if population.aux is None and AUX_NEEDS.intersection(method.needs):
        raise UnsupportedError(f"{method.name} needs auxiliary variables. Give `aux`.", "aux")
