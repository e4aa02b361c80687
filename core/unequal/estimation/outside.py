"""Variances from bare arrays, and samples that another tool drew."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from unequal.designs.allocation import given_sizes
from unequal.designs.design import Design
from unequal.estimation.sample import Sample
from unequal.estimation.variance import Variance
from unequal.model import limits
from unequal.model.errors import InputError, UnsupportedError, warn
from unequal.model.estimator import Approximation, Estimator, JointApproximation
from unequal.model.labels import as_labels
from unequal.model.method import checked_numbers
from unequal.model.pairs import Pairs, row_blocks
from unequal.model.part import Joint, Part
from unequal.model.population import Population
from unequal.model.probabilities import with_whole_sum
from unequal.model.validation import (
    Floats,
    Ints,
    Values,
    as_finite,
    as_probabilities,
    as_whole,
    check_length,
    reject,
)
from unequal.registry.lookup import registry

# Probabilities that were saved to six decimals still count as the same.
_SAVED = 2e-6


def approximate_variance(
    y: Values, pi: Values, method: str | Approximation | None = None, **options: Any
) -> Any:
    """Approximate the variance of the total from the whole population's `y` and `pi`.

    Gives a number, or an array if `y` has leading axes.
    """
    approximation = registry().find(Approximation, method, **options)
    values, given = as_finite("y", y, batch=True), as_probabilities("pi", pi)
    check_length("y", values, len(given), "`pi`")
    given = with_whole_sum("pi", given)
    if not given.all():
        warn("Some units have a probability of zero: no sample represents them.")
    free = (given > 0) & (given < 1)
    if not free.any():
        return _unwrapped(np.zeros(values.shape[:-1]))
    step, population = approximation.approximate, Population(given[free])
    return _unwrapped(
        checked_numbers(approximation, values.shape[:-1], step, values[..., free], population)
    )


def approximate_design(design: Design, y: Floats, method: Approximation) -> float:
    """Sum an approximation over a design's strata."""
    if not design.sampler.fixed_size:
        raise UnsupportedError(f"{method.name} needs a fixed sample size.", "approximation")
    return math.fsum(
        checked_numbers(method, (), method.approximate, y[each.units], each.population)
        for each in design._strata
    )


def estimate_variance(
    y: Values,
    pi: Values,
    method: str | Estimator | None = None,
    population_size: int | None = None,
    population_pi: Values = None,
    joint: Values = None,
    **options: Any,
) -> Any:
    """Estimate the variance of the total from a sample of fixed size, given as arrays.

    `joint` is the sample's own n × n matrix. Leading axes of `y`, `pi` and `joint` run over a
    batch, and then the result is an array.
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
    known = _Known.read(n, population_size, population_pi)
    matrix = None if joint is None else _as_joint(joint, given)
    certain = (given == 1).sum(axis=-1)
    if given.ndim == 1:
        parts = known.parts(None, np.arange(n), given, matrix)
        result = Variance(estimator, parts).of(values)
    elif matrix is None and np.ptp(certain) == 0:
        # Certainty units stand in different columns from row to row: move them to the end.
        given = np.broadcast_to(given, values.shape)
        if certain.any():
            order = np.argsort(given == 1, axis=-1, kind="stable")
            values, given = (np.take_along_axis(a, order, axis=-1) for a in (values, given))
        result = Variance(estimator, known.parts(None, np.arange(n), given, None)).of(values)
    else:
        result = np.empty(values.shape[:-1])
        given = np.broadcast_to(given, values.shape)
        for row in np.ndindex(result.shape):
            own = None if matrix is None else np.broadcast_to(matrix, (*values.shape, n))[row]
            parts = known.parts(None, np.arange(n), given[row], own)
            result[row] = Variance(estimator, parts).of(values[row])
    if (result < 0).any():
        where = f" for {(result < 0).sum()} of {result.size} samples" if result.ndim else ""
        warn(f"{estimator.name} gave a negative variance{where}.")
    return _unwrapped(result)


def external_sample(
    pi: Values,
    *,
    strata: Values = None,
    population_size: int | Mapping[Any, int] | None = None,
    population_pi: Values = None,
    population_strata: Values = None,
    joint: Values = None,
) -> Sample:
    """Describe a sample of fixed size that another tool drew. Its units are its rows, 0 to n - 1.

    With `strata`, `population_size` maps labels to counts, and `population_pi` comes with
    `population_strata`. Each of these is needed only by some estimators.
    """
    given = as_probabilities("pi", pi, sampled=True).copy()
    if not len(given):
        raise InputError("`pi` is empty. Give the sampled units' probabilities.", "pi")
    matrix = None if joint is None else _as_joint(joint, given)
    names: Sequence[str | None] = [None]
    members = [np.arange(len(given))]
    sizes: Sequence[Any] = [population_size]
    frames = [population_pi]
    if strata is not None:
        labels = as_labels("strata", strata)
        check_length("strata", labels.codes, len(given), "the sample")
        names, members = labels.names, labels.members()
        sizes = frames = [None] * len(names)
        if population_size is not None:
            if not isinstance(population_size, Mapping):
                raise InputError(
                    "With `strata`, `population_size` is one count for each.", "strata"
                )
            sizes = given_sizes("population_size", population_size, labels.names)
        if population_pi is not None:
            frames = _split_frame(population_pi, population_strata, labels.names)
    parts = []
    for name, columns, size, frame in zip(names, members, sizes, frames, strict=True):
        parts += _Known.read(len(columns), size, frame).parts(name, columns, given[columns], matrix)
    return Sample(np.arange(len(given)), given, parts, None, registry())


class JointBias(NamedTuple):
    """Expectation minus truth, for the two forms of estimator that use joint probabilities."""

    ht: float
    syg: float


def joint_bias(design: Design, y: Values, approximation: str | JointApproximation) -> JointBias:
    """Give the exact bias that comes of approximating π_kl (Stehman and Overton, Theorem 3.3)."""
    values = as_finite("y", y)
    check_length("y", values, design.N, "the population")
    ht = syg = 0.0
    sources = zip(design._strata, design._pairs(None), design._pairs(approximation), strict=True)
    for stratum, exact, approximate in sources:
        pi, own = stratum.population.pi, values[stratum.units]
        if stratum.population.n == 1:
            raise InputError("With one uncertain unit drawn, there is no estimator to be biased.")
        limits.refuse_above(
            limits.PAIRWISE_UNITS, len(pi), "Units in an exact bias", "Use compare."
        )
        u, units = own / pi, np.arange(len(pi))
        for rows in row_blocks(len(pi)):
            excess = exact.joint(rows, units) / approximate.joint(rows, units) - 1
            excess[np.arange(len(rows)), rows] = 0
            ht -= float(own[rows] @ excess @ own)
            syg += float(pi[rows] @ (excess * (u[rows, None] - u) ** 2) @ pi) / 2
    return JointBias(ht, syg)


def _unwrapped(result: Floats) -> Any:
    return result if result.ndim else float(result)


def _split_frame(pi: Values, strata: Values, names: Sequence[str]) -> list[Any]:
    if strata is None:
        raise InputError("With `strata`, `population_pi` needs `population_strata`.", "strata")
    values, labels = as_probabilities("population_pi", pi), as_labels("population_strata", strata)
    check_length("population_strata", labels.codes, len(values), "`population_pi`")
    frames = dict(zip(labels.names, labels.members(), strict=True))
    sampled = {name for name, units in frames.items() if values[units].any()}
    if odd := sampled ^ set(names):
        raise InputError(f"Stratum {min(odd)} is in only one of the sample and the population.")
    return [values[frames[name]] for name in names]


def _as_joint(joint: Values, pi: Floats) -> Floats:
    matrix, n = as_probabilities("joint", joint, sampled=True, batch=True).copy(), pi.shape[-1]
    if matrix.shape not in ((n, n), (*pi.shape, n)):
        raise InputError(
            f"`joint` has shape {matrix.shape}; give the {n} × {n} matrix of the sampled units.",
            "joint",
        )
    remedy = "Its rows and columns follow the order of `pi`."
    diagonal = np.broadcast_to(np.diagonal(matrix, axis1=-2, axis2=-1), pi.shape)
    reject("joint", diagonal, abs(diagonal - pi) > _SAVED, "has a diagonal that is not π", remedy)
    uneven = abs(matrix - matrix.swapaxes(-1, -2)) > 1e-6 * matrix
    reject("joint", matrix, uneven, "is not symmetric", remedy)
    return matrix


def _cells(matrix: Floats, columns: Ints, rows: Ints, others: Ints) -> Floats:
    return matrix[np.ix_(columns[rows], columns[others])]


class _Known(NamedTuple):
    """What the caller knows of one stratum's population, certainty units included."""

    size: int | None
    certain: int
    population: Population | None

    @classmethod
    def read(cls, n: int, size: int | None, pi: Values) -> "_Known":
        count = None if size is None else as_whole("population_size", size, n)
        if pi is None:
            return cls(count, 0, None)
        values = with_whole_sum("population_pi", as_probabilities("population_pi", pi))
        if round(values.sum()) != n:
            raise InputError(
                f"`population_pi` sums to {values.sum():.6g}, but the sample has {n} units. "
                "Give the whole sample, with y = 0 outside a domain.",
                "population_pi",
            )
        if count is not None:
            check_length("population_pi", values, count, "the population")
        free = Population(values[(values > 0) & (values < 1)])
        return cls(int(np.count_nonzero(values)), int((values == 1).sum()), free)

    def parts(
        self, label: str | None, columns: Ints, pi: Floats, joint: Floats | None
    ) -> list[Part]:
        """Set the certainty units aside; in a batch they stand in the same columns throughout."""
        free = np.flatnonzero(pi.reshape(-1, pi.shape[-1])[0] < 1)
        certain = pi.shape[-1] - len(free)
        if self.population is not None and certain != self.certain:
            raise InputError(
                f"`population_pi` has {self.certain} certainty units, but the sample {certain}.",
                "population_pi",
            )
        if not len(free):
            return []
        pi, columns = pi[..., free], columns[free]
        size = None if self.size is None else self.size - certain
        units = None if self.population is None else _matched(pi, self.population)
        pairs = None if joint is None else Pairs(pi, partial(_cells, joint, columns))
        source = Joint(pairs, np.arange(len(free))) if pairs else None
        return [Part(label, columns, pi, size, self.population, units, source)]


def _ascending(population: Population) -> Ints:
    return np.argsort(population.pi)


def _matched(pi: Floats, population: Population) -> Ints:
    """Find a unit of the population with each π: equal π are alike to an estimator."""
    order = population.once(_ascending)
    ranked = population.pi[order]
    units = order[np.searchsorted((ranked[1:] + ranked[:-1]) / 2, pi)]
    absent = abs(population.pi[units] - pi) > _SAVED
    reject("pi", pi, absent, "is not among `population_pi`", "Both must come from one design.")
    return units
