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
        """Return `function(self, *arguments)`, computed at the first call only."""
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
    """The N units with 0 < π < 1, of which n are drawn (on average, if the size is random).

    `odds` is set when the design was given by odds, `prn` when it has permanent random
    numbers, and `arrivals` when the sampler streams.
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
