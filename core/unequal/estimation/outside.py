"""Samples that another tool drew, and variances from bare arrays."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from unequal.estimation.populations import SAVED_PRECISION, OutsideFrame, stage_of
from unequal.estimation.sample import Sample, sample_of
from unequal.estimation.selection import Selection
from unequal.estimation.variance import BoundEstimator
from unequal.model.columns import as_crossed_labels, as_sort_key
from unequal.model.counts import counts_by_stratum
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import InputError, UnsupportedError, warn
from unequal.model.estimator import Estimator
from unequal.model.labels import Labels
from unequal.model.pairs import Pairs, independent_pairs
from unequal.model.validation import (
    Floats,
    Ints,
    Values,
    as_finite,
    as_probabilities,
    as_sizes,
    as_units,
    check_length,
    reject,
)
from unequal.registry.lookup import registry


def external_sample(
    pi: Values,
    *,
    strata: Values = None,
    population_size: int | Mapping[Any, int] | None = None,
    population_pi: Values = None,
    population_strata: Values = None,
    population_units: Values = None,
    joint: Values = None,
    random_size: bool = False,
    order: Values = None,
    size: Values = None,
) -> Sample:
    """Describe a sample that another tool drew. Only some estimators need more than `pi`.

    Parameters
    ----------
    pi : array of float
        The sampled units' inclusion probabilities.
    strata : array of labels, or a data frame of several, default None
        Their strata. Several columns are crossed.
    population_size : int or mapping, default None
        N; with `strata`, a count for each label.
    population_pi : array of float, default None
        The inclusion probability of every unit in the population.
    population_strata : array of labels, or a data frame of several, default None
        The stratum of each of those; needed if `strata` and `population_pi` are both given.
    population_units : array of int, default None
        Where each sampled unit stands in `population_pi`. Without it, units are matched by their
        π, and an estimator that can tell units of equal π apart is refused.
    joint : array of shape (n, n), default None
        The sampled units' joint probabilities, with `pi` on the diagonal.
    random_size : bool, default False
        Set this if the sample size was random. Unless `joint` is given, the units are then taken
        to have been drawn independently (Poisson sampling). Otherwise each stratum's sample size
        is taken to have been fixed, which for a Poisson sample gives far too small a variance.
    order : array, or a data frame of several, default None
        The key by which the list was sorted. By default the list is in the order of
        `population_units`, or else the rows are taken to stand in list order.
    size : array of float, default None
        The sizes to which `pi` is proportional, for an interval that needs them.

    Returns
    -------
    Sample
        Its units are its rows, 0 to n - 1.

    Examples
    --------
    >>> uq.external_sample([0.5, 0.5]).total([1, 3]).variance
    8.0
    >>> uq.external_sample([0.5, 0.5], random_size=True).total([1, 3]).variance
    20.0
    """
    given = as_probabilities("pi", pi, sampled=True).copy()
    n = len(given)
    if not n:
        raise InputError("`pi` is empty. Give the sampled units' probabilities.", "pi")
    labels = None if strata is None else as_crossed_labels("strata", strata)
    if labels:
        check_length("strata", labels.codes, n, "the sample")
    frames = _frames(labels, population_size, population_pi, population_strata, not random_size)
    units = _population_units(population_units, population_pi, given)
    rank: Ints | Floats = np.arange(n) if units is None else units
    if order is not None:
        rank = as_sort_key("order", order)
        check_length("order", rank, n, "the sample")
    sizes = None if size is None else as_sizes("size", size).copy()
    if sizes is not None:
        check_length("size", sizes, n, "the sample")
    pairs = independent_pairs(given) if random_size else None
    stage = stage_of(
        given,
        frames,
        units,
        stratum=labels.codes if labels else None,
        rank=rank,
        pairs=pairs if joint is None else _pairs(joint, given),
        size=sizes,
        fixed_size=not random_size,
    )
    return sample_of(np.arange(n), Selection((stage,)))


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
    units = _population_units(population_units, population_pi, given)
    flat_pi = np.broadcast_to(given, shape).ravel()
    rows, count = np.arange(len(flat_pi)), len(flat_pi) // n
    # Samples with different numbers of certainty units leave different populations.
    kinds, kind = np.unique((flat_pi == 1).reshape(count, n).sum(axis=1), return_inverse=True)
    stage = stage_of(
        flat_pi,
        _frames(None, population_size, population_pi, None, True) * len(kinds),
        None if units is None else np.broadcast_to(units, shape).ravel(),
        stratum=np.repeat(kind, n),
        rank=rows if units is None else np.broadcast_to(units, shape).ravel(),
        pairs=None if joint is None else _pairs(joint, given, shape),
        replicate=rows // n,
        replicates=count,
    )
    bound = BoundEstimator(estimator, Selection((stage,)))
    samples = Domains(rows, rows // n, count, np.arange(count))
    for problem in bound.problems(samples).values():
        raise UnsupportedError(problem, "lonely")
    terms = LinearTerms(samples, values if given.ndim == 1 else values.ravel())
    result = bound.variance(terms).reshape(values.shape[:-1])
    if (result < 0).any():
        where = f" for {(result < 0).sum()} of {result.size} samples" if result.ndim else ""
        warn(f"{estimator.name} gave a negative variance{where}.")
    return result if result.ndim else float(result)


def _frames(
    labels: Labels | None, size: Any, pi: Values, strata: Values, fixed_size: bool
) -> list[OutsideFrame]:
    """Split what the caller knows of the population by stratum."""
    values = None if pi is None else as_probabilities("population_pi", pi)
    if labels is None:
        members = None if values is None else np.arange(len(values))
        return [OutsideFrame.read(None, size, values, members, fixed_size)]
    sizes: Sequence[int | None] = [None] * len(labels.names)
    if size is not None:
        if not isinstance(size, Mapping):
            raise InputError("With `strata`, `population_size` is one count for each.", "strata")
        sizes = counts_by_stratum("population_size", size, labels.names)
    split = {} if values is None else _members_by_stratum(values, strata, labels.names, fixed_size)
    return [
        OutsideFrame.read(name, count, values, split.get(name), fixed_size)
        for name, count in zip(labels.names, sizes, strict=True)
    ]


def _members_by_stratum(
    pi: Floats, strata: Values, names: Sequence[str], fixed_size: bool
) -> dict[str, Ints]:
    if strata is None:
        raise InputError("With `strata`, `population_pi` needs `population_strata`.", "strata")
    labels = as_crossed_labels("population_strata", strata)
    check_length("population_strata", labels.codes, len(pi), "`population_pi`")
    members = dict(zip(labels.names, labels.members(), strict=True))
    drawn_from = {name for name, units in members.items() if pi[units].any()}
    if odd := drawn_from ^ set(names) if fixed_size else set(names) - drawn_from:
        raise InputError(f"Stratum {min(odd)} is in only one of the sample and the population.")
    return members


def _population_units(units: Values, population_pi: Values, pi: Floats) -> Ints | None:
    if units is None:
        return None
    if population_pi is None:
        raise InputError("`population_units` are positions in `population_pi`. Give that too.")
    given = as_finite("population_units", units, batch=True)
    if given.shape != pi.shape:
        raise InputError("`population_units` must have the shape of `pi`.", "population_units")
    rows = np.asarray(units).reshape(-1, pi.shape[-1])
    read = [as_units("population_units", row, len(population_pi)) for row in rows]
    return np.reshape(read, pi.shape)


def _pairs(joint: Values, pi: Floats, shape: tuple[int, ...] | None = None) -> Pairs:
    """Check the joint probabilities of a sample, or of a batch that is to have `shape`."""
    matrix, n = as_probabilities("joint", joint, sampled=True, batch=True).copy(), pi.shape[-1]
    if matrix.shape not in ((n, n), (*pi.shape, n)):
        raise InputError(
            f"`joint` has shape {matrix.shape}; give the {n} × {n} matrix of the sampled units.",
            "joint",
        )
    remedy = "Its rows and columns follow the order of `pi`."
    diagonal = np.broadcast_to(np.diagonal(matrix, axis1=-2, axis2=-1), pi.shape)
    wrong = abs(diagonal - pi) > SAVED_PRECISION
    reject("joint", diagonal, wrong, "has a diagonal that is not π", remedy)
    uneven = abs(matrix - matrix.swapaxes(-1, -2)) > 1e-6 * matrix
    reject("joint", matrix, uneven, "is not symmetric", remedy)
    shape = shape or pi.shape
    stacked = np.broadcast_to(matrix, (*shape, n)).reshape(-1, n)
    return Pairs(np.broadcast_to(pi, shape).ravel(), partial(_cells, stacked))


def _cells(stacked: Floats, rows: Ints, columns: Ints) -> Floats:
    """Pick from the samples' matrices, which stand one under another."""
    return np.asarray(stacked[np.ix_(rows, columns % stacked.shape[1])])
