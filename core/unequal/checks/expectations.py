"""The error that a failed check raises."""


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
