"""What a step of weighting gives. The rest of the code knows a step by this alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from unequal.model.errors import UnequalError
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.weighting.leverage import Units
from unequal.weighting.maps import TermMap
from unequal.weighting.summary import Summary


class Moved(NamedTuple):
    """What a step is given of one replicate; or of several, with a row for each."""

    weights: Floats
    #: Gives how many times each row counts there, by its selection and any response so far. Only
    #: caps need that, so it is not worked out until they ask.
    times: Callable[[], Floats]
    #: For a step of response: what multiplies each row's response, if anything does.
    response: Floats | None = None

    def take(self, index: int | Mask | Ints) -> "Moved":
        """Keep one or some of several replicates; or of one replicate, some rows."""
        response = None if self.response is None else self.response[index]
        return Moved(self.weights[index], lambda: self.times()[index], response)

    @property
    def responding(self) -> Floats:
        """The weights, as they count among the respondents."""
        return self.weights if self.response is None else self.weights * self.response


class Back(NamedTuple):
    """Linear terms of shape (..., rows), taken back through one step."""

    #: The derivative of the estimate with respect to each row's weight before the step.
    terms: Floats
    #: What rows add to the estimate whatever their weights had been, as a row at a cap does.
    direct: Floats | None = None
    #: For a step of response: by how much the estimate is higher for each row's having responded.
    effects: Floats | None = None


class BackMaps(NamedTuple):
    """The parts of `Back`, each as a matrix."""

    terms: TermMap
    direct: TermMap | None = None
    effects: TermMap | None = None


class WeightingStep(ABC):
    """A change to the weights that depends on the sample, and so bears on the variance.

    A step sets `before` and `factor`, and has the four abstract methods. The others are short cuts
    and refinements, and without them the plain path serves.
    """

    #: The weights before the step, and what it multiplies them by.
    before: Floats
    factor: Floats
    #: Whether the weights now meet known figures, whose estimates are therefore exact.
    is_calibration = False
    #: The number of sums through which `maps` ties one row's term to the others'.
    rank = 0

    @abstractmethod
    def back(self, terms: Floats) -> Back:
        """Turn linear terms (..., rows) under the new weights into those under the old."""

    @abstractmethod
    def again(self, moved: Moved) -> Floats:
        """Apply the step to a replicate's weights."""

    @abstractmethod
    def summary(self) -> Summary | None:
        """Show what the step did; None if it only serves another."""

    @abstractmethod
    def sentences(self) -> Iterator[str]:
        """Say what was done, for the methods of a report."""

    @cached_property
    def ties(self) -> Ints:
        """Rows with the same label bear on each other's weights. A row on its own has -1."""
        return np.zeros(len(self.before), dtype=np.int64)

    def figures(self) -> dict[str, Any]:
        """Give what the step adds to the description of a sample."""
        return {}

    def maps(self) -> BackMaps | None:
        """Give `back` as matrices, which is a short cut for many domains."""
        return None

    def at_once(self, moved: Moved) -> Floats:
        """Apply the step to several replicates. One that gets a NaN is left to `again`."""
        return np.full(moved.weights.shape, np.nan)

    def remedy(self, error: UnequalError, replicates: Iterable[Moved]) -> str | None:
        """After `again` gave an error, say what would serve all the blocks of `replicates`."""
        return None

    def with_leverage(self, units: Units) -> tuple["WeightingStep", Floats]:
        """Give the step whose terms allow for leverage, and the df that it takes in each sample."""
        return self, np.zeros(1)

    def with_fixed_targets(self) -> "WeightingStep":
        """Give the step whose terms take any targets that came from the sample to be known."""
        return self
