"""SAS's numbers of under 8 bytes, whose last bits are cut off: in 4, 1.3 is 1.2999992370605469."""

from typing import NamedTuple

import numpy as np

from unequal.model.inputs.validation import Floats

#: The last power of ten that a float holds exactly.
_MOST_DECIMALS = 22


class Truncation(NamedTuple):
    """How a column's numbers were cut."""

    bits: int  #: that the fraction keeps
    step: int  #: the bits by which the exponent moves: 1 in IEEE's floats, and 4 in IBM's

    @classmethod
    def of(cls, stored: Floats, width: int) -> "Truncation | None":
        """Find the coarsest way in which numbers can have been cut to so many bytes."""
        for way in (cls(8 * width - 11, 1), cls(8 * width - 8, 4)):
            if np.array_equal(way.stored(stored), stored, equal_nan=True):
                return way
        return None

    def stored(self, typed: Floats) -> Floats:
        """Cut numbers as SAS did."""
        exponent = -(-np.frexp(typed)[1] // self.step) * self.step
        shift = self.bits - exponent
        cut: Floats = np.ldexp(np.trunc(np.ldexp(typed, shift)), -shift)
        return cut

    def typed(self, stored: Floats) -> Floats:
        """Give for each number the shortest decimal that is cut to it."""
        typed, left = stored.copy(), np.flatnonzero(np.isfinite(stored))
        for decimals in range(_MOST_DECIMALS + 1):
            values, scale = stored[left], float(10**decimals)
            rounded_up = np.copysign(np.ceil(abs(values) * scale) / scale, values)
            fits = self.stored(rounded_up) == values
            typed[left[fits]], left = rounded_up[fits], left[~fits]
        return typed
