"""The interface of calibration methods."""

from abc import ABC, abstractmethod

from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.method import Method


class Calibration(Method, ABC):
    """Says by what factor a weight changes, as a function of the linear predictor xλ.

    Write `factor`. The core finds the λ that meets the targets, and the variance that follows.

    Attributes
    ----------
    name : str
        What users call the method.
    Options : type
        A subclass of `Options`, if the method takes any; they are then in `self.options`. One
        named `bounds`, the least and the greatest factor, receives the caller's `bounds`.

    Examples
    --------
    >>> class Hellinger(uq.Calibration):
    ...     name = "hellinger"
    ...     def factor(self, u):
    ...         base = np.where(u < 2, 1 - u / 2, np.nan)
    ...         return base**-2, base**-3
    >>> sample = uq.external_sample([0.5, 0.5])
    >>> sample.calibrate([1, 1], [6], Hellinger()).weights.round(9)
    array([3., 3.])
    """

    kind = "calibration"

    @abstractmethod
    def factor(self, u: Floats) -> tuple[Floats, Floats]:
        """Give the factor g and its derivative. g(0) and g'(0) are 1, and g never falls.

        Parameters
        ----------
        u : ndarray
            Each unit's linear predictor.

        Returns
        -------
        g, derivative : ndarray
            In the shape of `u`. Where g is not defined, give NaN: the core takes a shorter step.

        Examples
        --------
        >>> uq.method("calibration", "linear").factor(np.array([0.5]))
        (array([1.5]), array([1.]))
        """
