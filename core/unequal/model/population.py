"""What a method sees of the population: one stratum, without its certain and empty units."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

from unequal.model.validation import Floats, Ints, frozen

_Result = TypeVar("_Result")


class Memo:
    """Keeps what has been computed from an immutable object. A pickled copy starts empty."""

    def __init__(self) -> None:
        self._memo: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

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
        key = (function, arguments)
        with self._lock:
            if key not in self._memo:
                self._memo[key] = function(self, *arguments)
            result: _Result = self._memo[key]
        return result

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_memo", "_lock")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Memo.__init__(self)
        vars(self).update(state)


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

    Attributes
    ----------
    pi, odds, prn, arrivals : as given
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
    ) -> None:
        super().__init__()
        self.pi = frozen(pi)
        self.N = len(pi)
        self.n = round(float(pi.sum()))
        self.odds = odds
        self.prn = prn
        self.arrivals = arrivals

    def __repr__(self) -> str:
        return f"Population(N={self.N}, n={self.n})"
