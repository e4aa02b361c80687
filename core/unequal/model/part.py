"""One stratum of a sample, with whatever is known of the population that it came from."""

from collections.abc import Callable
from dataclasses import dataclass

from unequal.model.pairs import Pairs
from unequal.model.population import Population
from unequal.model.validation import Floats, Ints


@dataclass(frozen=True, eq=False)
class Joint:
    """Where a part's joint probabilities come from."""

    pairs: Pairs
    units: Ints  #: the part's units, as positions in `pairs`
    has_zeros: Callable[[], bool] = bool


@dataclass(frozen=True, eq=False)
class Part:
    """The sampled units of one stratum that are not certain. Arrays have shape (..., n)."""

    label: str | None
    columns: Ints | slice  #: where they stand in the whole sample
    pi: Floats
    N: int | None = None
    population: Population | None = None
    units: Ints | None = None  #: their positions in `population`
    joint: Joint | None = None

    @property
    def n(self) -> int:
        """The number of units."""
        return int(self.pi.shape[-1])
