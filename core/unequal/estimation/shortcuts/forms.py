"""A variance as a quadratic form in the linear terms, whose parts can be summed separately."""

from typing import NamedTuple, Protocol

import numpy as np

from unequal.model.domains import LinearTerms
from unequal.model.inputs.validation import Floats, Ints, Mask

#: A result under this share of the sums that gave it has fewer than about ten digits left.
_FEW_DIGITS = 1e-5


class Rounded(NamedTuple):
    """Variances, each with the size of the sums that were added and subtracted to give it."""

    values: Floats
    magnitude: Floats

    @property
    def lost_digits(self) -> Mask:
        """Which of them the plain path must give instead."""
        return ~(np.abs(self.values) >= _FEW_DIGITS * self.magnitude)


class QuadraticForm(Protocol):
    """The variance of the total of some terms."""

    def variance(self, terms: LinearTerms) -> Rounded:
        """Give it in each domain."""

    def slopes(self, terms: LinearTerms) -> Floats:
        """Give half the derivative of its domain's variance with respect to each entry's term.

        Summed against other terms, they give a covariance.
        """

    def running(self, rows: Ints, values: Floats) -> Rounded:
        """Give it after each of some rows has joined those before, with its term."""


def running_sum(steps: Floats, squares: Floats) -> Rounded:
    """Add up what each row adds to a variance. `squares` has the order of each one's size."""
    values = np.cumsum(steps)
    return Rounded(values, np.maximum.accumulate(np.abs(values)) + np.cumsum(squares))
