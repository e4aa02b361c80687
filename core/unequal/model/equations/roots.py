"""What the solvers share: the root that they give, and when they count it as found."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from unequal.model.inputs.validation import Floats

#: Newton's method squares its error, so a last step of this many units leaves only rounding. A
#: *unit* is a change in the coefficients that moves the rows' scores by about their own size.
LAST_STEP = 1e-8
#: A unit is at least this share of the coefficients, or in an exact fit no step would be small.
LEAST_UNIT = 1e-6
#: A central difference over this many units errs as little by curvature as by rounding.
DIFFERENCE = 1e-5
#: A difference is taken again if the unit that it assumed proves this many times too large.
TOO_WIDE = 100
#: Most fits take under ten steps. One that has taken this many may have no root to find.
SUSPICIOUS = 15
MOST_STEPS, MOST_HALVINGS, MOST_DIFFERENCES = 200, 60, 12
NOT_FINITE = "Its equation is not finite where the search starts."


class Root(NamedTuple):
    """The solution of an equation under some weights."""

    coefficients: Floats  #: in the user's units, of the terms that are present and any parameters
    #: Gives the linear terms of some combinations of those, from a matrix with a row for each.
    linear_terms: Callable[[Floats], Floats]


class NoRootError(Exception):
    """A search has failed. The caller words the error that the user sees."""

    def __init__(self, moving: str | None, cause: str | None = None) -> None:
        super().__init__(moving, cause)
        #: The coefficient that moved most in the last step, and the cause if the solver knows it.
        self.moving, self.cause = moving, cause


def are_jumps(slopes: Floats, wider: Floats, sizes: Floats) -> bool:
    """Say whether slopes come of jumps, which a difference `TOO_WIDE` times as wide dilutes."""
    return bool((np.abs(wider) @ sizes).sum() < (np.abs(slopes) @ sizes).sum() / 10)
