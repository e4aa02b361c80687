"""Calling a replication's steps, and checking what they return."""

import math
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unequal.estimation.replicates.parts import Stratum
from unequal.model import limits
from unequal.model.errors import InputError, PluginError, UnsupportedError
from unequal.model.inputs.validation import Floats, all_finite
from unequal.model.interfaces.method import guarded
from unequal.model.interfaces.replication import Replication


@dataclass(frozen=True)
class Checked:
    """A replication whose results can be trusted to have the right form."""

    method: Replication

    def count(self, asked: int | None, dimensions: int, rows: int) -> int:
        """Settle the number of replicates, and refuse too many before any memory is taken."""
        method = self.method
        if method.family == "jackknife":
            if asked is not None:
                raise InputError(
                    f"{method.name} has a replicate for each unit, so it takes no count.", "count"
                )
            count, remedy = max(dimensions, 1), f"Leave {method.name} out, and set a count."
        else:
            usual = self._whole("default_count", guarded(method, method.default_count, dimensions))
            count, remedy = max(usual, 1) if asked is None else asked, "Set a smaller count."
            if method.family == "balanced":
                remedy = f"{usual:,} are exact. Fewer are right on average: set a count."
        limits.refuse_above(limits.REPLICATE_CELLS, count * rows, "Replicates × rows", remedy)
        return count

    def dimensions(self, stratum: Stratum) -> int:
        """Give a stratum's number of replicates or of patterns."""
        return self._whole("dimensions", self._in(stratum, self.method.dimensions, stratum.data))

    def scale(self, stratum: Stratum) -> float:
        """Give a stratum's own scale."""
        scale = self._in(stratum, self.method.scale, stratum.data)
        if not (isinstance(scale, float | int | np.number) and 0 < scale < math.inf):
            raise self._fault(f"{scale!r} from scale, not a positive number")
        return float(scale)

    def factors(
        self, stratum: Stratum, pattern: NDArray[Any] | None, rng: np.random.Generator
    ) -> Floats:
        """Give a stratum's factors, with a row for each replicate."""
        data = stratum.data
        if pattern is not None:
            data = copy(data)  # so that the patterns of all strata are not held at once
            data.pattern = pattern
        returned = self._in(stratum, self.method.factors, data, rng)
        return self._numbers("factors", returned, (data.count, data.n))

    def patterns(
        self, dimensions: list[int], count: int, rng: np.random.Generator
    ) -> Iterator[NDArray[Any]]:
        """Give a pattern for each of `dimensions`."""
        method = self.method
        patterns = iter(guarded(method, method.patterns, dimensions, count, rng))
        for each in dimensions:
            yield self._numbers("patterns", guarded(method, next, patterns, None), (count, each))

    def _in(self, stratum: Stratum, step: Callable[..., Any], *arguments: Any) -> Any:
        """Take a step in a stratum, and name that stratum if it is refused."""
        try:
            return guarded(self.method, step, *arguments)
        except UnsupportedError as error:
            if stratum.label is None:
                raise
            place = f"At stage {stratum.depth + 1}, in cluster" if stratum.depth else "Stratum"
            raise UnsupportedError(f"{place} {stratum.label}: {error}", "method") from None

    def _whole(self, step: str, returned: Any) -> int:
        if not isinstance(returned, int | np.integer) or returned < 0:
            raise self._fault(f"{returned!r} from {step}, not a whole number")
        return int(returned)

    def _numbers(self, step: str, returned: Any, shape: tuple[int, int]) -> NDArray[Any]:
        numbers = np.asarray(returned)
        if numbers.shape != shape or numbers.dtype.kind not in "iuf":
            raise self._fault(
                f"{numbers.dtype} of shape {numbers.shape} from {step}, not numbers of shape "
                f"{shape}, with a row for each replicate"
            )
        if not all_finite(numbers):
            raise self._fault(f"a value from {step} that is not finite")
        return numbers

    def _fault(self, what: str) -> PluginError:
        return PluginError(f"The replication {self.method.name} returned {what}.")
