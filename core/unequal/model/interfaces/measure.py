"""The interface through which a plugin adds a measure to comparison studies."""

from collections.abc import Callable
from dataclasses import dataclass

from unequal.model.inputs.validation import Floats


@dataclass(frozen=True, eq=False)
class Replicates:
    """One estimator's results on a batch of samples, as a `Measure` is handed them.

    Attributes
    ----------
    estimate : ndarray of float
        The estimated total in each sample.
    variance : ndarray of float
        Its estimated variance.
    half_width : ndarray of float
        Half the width of its interval; NaN where the variance is negative.
    total : float
        The true total.
    exact_variance : float or None
        The true variance; None if the design has no formula for it.

    Examples
    --------
    >>> batch = uq.Replicates(np.array([9.0, 14.0]), np.ones(2), np.full(2, 2.0), 10.0, None)
    >>> abs(batch.estimate - batch.total) <= batch.half_width
    array([ True, False])
    """

    estimate: Floats
    variance: Floats
    half_width: Floats
    total: float
    exact_variance: float | None


@dataclass(frozen=True)
class Measure:
    """A number for each replicate. Studies report its mean, with a Monte Carlo standard error.

    Pass it to `register`, or return it from the hook `unequal_measures`.

    Parameters
    ----------
    name : str
        The measure's name in a study's results.
    score : callable
        Maps `Replicates` to a finite number for each sample.

    Examples
    --------
    >>> low = uq.register(uq.Measure("low", lambda batch: batch.estimate < batch.total))
    >>> design = uq.design("srs", size=[1, 1, 1, 1], n=2)
    >>> study = uq.compare(design, [1, 2, 3, 10], exact=True)
    >>> round(study.cases[0].figure("deville_1", "low").value, 3)
    0.5
    """

    name: str
    score: Callable[[Replicates], Floats]
