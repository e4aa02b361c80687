"""Variances from bare arrays."""

from typing import Any

import numpy as np

from unequal.estimation.outside.frames import frames_of, pairs_of, population_units_of
from unequal.estimation.outside.stage import stage_of
from unequal.estimation.selection.stages import Selection
from unequal.estimation.shortcuts import dispatch
from unequal.estimation.variance.from_design import DesignVariance
from unequal.model.domains import LinearTerms
from unequal.model.errors import InputError, UnsupportedError, warn
from unequal.model.inputs.validation import (
    Values,
    as_finite,
    as_probabilities,
    check_length,
)
from unequal.model.interfaces.estimator import Estimator
from unequal.registry.lookup import registry


def estimate_variance(
    y: Values,
    pi: Values,
    method: str | Estimator | None = None,
    population_size: int | None = None,
    population_pi: Values = None,
    joint: Values = None,
    *,
    population_units: Values = None,
    **options: Any,
) -> Any:
    """Estimate the variance of the total from a sample of fixed size, given as arrays.

    Without `population_units`, the units are taken to stand in list order. Leading axes of `y`,
    `pi`, `joint` and `population_units` run over a batch.

    Parameters
    ----------
    y : array of shape (..., n)
        The sampled values.
    pi : array of shape (..., n)
        Their inclusion probabilities.
    method : str or Estimator, default None
        The estimator; by default, deville_1.
    population_size : int, default None
        N, for the estimators that need it.
    population_pi : array of float, default None
        The whole population's π, for the estimators that need them.
    joint : array of shape (..., n, n), default None
        The sample's joint probabilities, for the estimators that need them.
    population_units : array of int, default None
        Where each sampled unit stands in `population_pi`. Without it, units are matched by their
        π, and an estimator that can tell units of equal π apart is refused.
    **options : dict
        The estimator's options.

    Returns
    -------
    float or ndarray
        The variance, or one for each sample of a batch.

    Examples
    --------
    >>> uq.estimate_variance([100, 1, 3], [1, 0.5, 0.5])
    8.0
    """
    estimator = registry().find(Estimator, method, **options)
    values = as_finite("y", y, batch=True)
    given = as_probabilities("pi", pi, sampled=True, batch=True)
    n = given.shape[-1]
    check_length("y", values, n, "`pi`")
    if not values.size:
        raise InputError("`y` is empty. Give the sampled units' values.", "y")
    try:
        values = np.broadcast_to(values, np.broadcast_shapes(values.shape, given.shape))
    except ValueError:
        raise InputError(
            f"`y` has shape {values.shape}, but `pi` has {given.shape}.", "y"
        ) from None
    # With one row of π, the rows of y are variables of one sample; otherwise each is a sample.
    shape = given.shape if given.ndim == 1 else values.shape
    units = population_units_of(population_units, population_pi, given)
    flat_pi = np.broadcast_to(given, shape).ravel()
    rows, count = np.arange(len(flat_pi)), len(flat_pi) // n
    # Samples with different numbers of certainty units leave different populations.
    kinds, kind = np.unique((flat_pi == 1).reshape(count, n).sum(axis=1), return_inverse=True)
    stage = stage_of(
        flat_pi,
        frames_of(None, population_size, population_pi, None, True) * len(kinds),
        None if units is None else np.broadcast_to(units, shape).ravel(),
        stratum=np.repeat(kind, n),
        rank=rows if units is None else np.broadcast_to(units, shape).ravel(),
        pairs=None if joint is None else pairs_of(joint, given, shape),
        sample_index=rows // n,
        sample_count=count,
    )
    source = DesignVariance(estimator, Selection((stage,)))
    samples = source.selection.whole_samples
    for problem in source.lonely.problems(samples).values():
        raise UnsupportedError(problem, "lonely")
    terms = LinearTerms(samples, values if given.ndim == 1 else values.ravel())
    result = dispatch.of_total(source, terms).values.reshape(values.shape[:-1])
    if (result < 0).any():
        where = f" for {(result < 0).sum()} of {result.size} samples" if result.ndim else ""
        warn(f"{estimator.name} gave a negative variance{where}.")
    return result if result.ndim else float(result)
