"""What the checks share: a test population, and ways to object."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unequal.model.inputs.auxiliary import AUX_NEEDS
from unequal.model.inputs.validation import Floats

#: Eight sizes for a sample of three: uneven, with a tie, yet small enough to enumerate.
SIZE = np.array([6.0, 5.0, 7.0, 5.0, 2.0, 14.0, 3.5, 9.0])
Y = np.array([11.0, 4.0, 16.0, 9.0, 7.0, 21.0, 3.0, 25.0])
SAMPLE_SIZE = 3


class CheckFailed(AssertionError):
    """A method does not do what it must, or what it claims. An `AssertionError`.

    Examples
    --------
    >>> class Negative(uq.Estimator):
    ...     name = "negative"
    ...     non_negative = True
    ...
    ...     def estimate(self, data):
    ...         return -data.u.var(axis=-1)
    >>> for check in uq.testing.checks(Negative):
    ...     check()
    Traceback (most recent call last):
    unequal.checks.expectations.CheckFailed: ...
    """


def expect(condition: object, complaint: str) -> None:
    """Object unless the condition holds."""
    if not condition:
        raise CheckFailed(complaint)


def expect_close(got: ArrayLike, wanted: ArrayLike, complaint: str, slack: float = 1e-10) -> None:
    """Object unless two results agree to 1e-9, relative, or to `slack`."""
    same = np.shape(got) == np.shape(wanted) and np.allclose(got, wanted, rtol=1e-9, atol=slack)
    shown = [np.array2string(np.ravel(each)[:4], precision=10) for each in (got, wanted)]
    expect(same, f"{complaint}: got {shown[0]}, expected {shown[1]}")


def aux_for(method: Any, size: Floats) -> Floats | None:
    """Give the units two auxiliary variables if a method needs any, whatever their order."""
    aux = 2 + np.column_stack([np.sin(size), np.cos(3 * size)])
    return aux if AUX_NEEDS.intersection(method.needs) else None
