"""Approximations from the whole population: of the variance, and their bias where π_kl is one."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from unequal.designs.design import Design
from unequal.designs.one_stage.strata import Strata
from unequal.model import limits
from unequal.model.errors import InputError, UnsupportedError, warn
from unequal.model.inputs.auxiliary import Variables
from unequal.model.inputs.probabilities import with_whole_sum
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Values,
    as_finite,
    as_probabilities,
    check_length,
)
from unequal.model.interfaces.estimator import Approximation, JointApproximation
from unequal.model.interfaces.method import checked_numbers
from unequal.model.interfaces.pairs import row_blocks
from unequal.model.interfaces.population import Population, aux_keywords, require_aux
from unequal.registry.lookup import registry


def approximate_variance(
    y: Values,
    pi: Values,
    method: str | Approximation | None = None,
    *,
    aux: Values = None,
    **options: Any,
) -> Any:
    """Approximate the variance of the total from the whole population.

    Parameters
    ----------
    y : array of shape (..., N)
        The variable. Leading axes hold further variables.
    pi : array of float
        Every unit's inclusion probability.
    method : str or Approximation, default None
        The approximation; by default, fixed_point.
    aux : matrix, data frame or mapping of columns, default None
        Auxiliary variables, for an approximation that needs them.
    **options : dict
        The approximation's options.

    Returns
    -------
    float or ndarray
        The variance, or one for each variable.

    Examples
    --------
    >>> uq.approximate_variance([1, 3], [0.5, 0.5], "hajek_1")
    4.0
    """
    columns = {"aux": aux}
    approximation = registry().find_beside(Approximation, method, options, columns)
    values, given = as_finite("y", y, batch=True), as_probabilities("pi", pi)
    check_length("y", values, len(given), "`pi`")
    given = with_whole_sum("pi", given)
    if not given.all():
        warn("Some units have a probability of zero: no sample represents them.")
    free = (given > 0) & (given < 1)
    if not free.any():
        return _unwrapped(np.zeros(values.shape[:-1]))
    known = Variables.read(aux).of_units(None) if columns.get("aux") is not None else None
    if known:
        check_length("aux", known.values.T, len(given), "`pi`")
    step = approximation.approximate
    population = Population(given[free], **aux_keywords(known, np.flatnonzero(free)))
    require_aux(approximation, population)
    return _unwrapped(
        checked_numbers(approximation, values.shape[:-1], step, values[..., free], population)
    )


def approximate_design(design: Design, y: Floats, method: Approximation) -> float:
    """Sum an approximation over a design's strata and stages."""
    if not all(level.listed.sampler.fixed_size for level in design.stages.levels):
        raise UnsupportedError(f"{method.name} needs a fixed sample size.", "approximation")
    return math.fsum(design.stages.variance_by_stage(y, partial(approximate_strata, method)))


def approximate_strata(
    method: Approximation, strata: Strata, y: Floats, which: Ints | None = None
) -> Floats:
    """Approximate the variance in each stratum, or in some, from every unit's y."""
    variances = []
    for each in strata if which is None else map(strata.__getitem__, which):
        require_aux(method, each.population)
        variances.append(
            checked_numbers(method, (), method.approximate, each.select(y), each.population)
        )
    return np.array(variances, dtype=float)


class JointBias(NamedTuple):
    """Expectation minus truth, for the two forms of estimator that use joint probabilities.

    Attributes
    ----------
    ht, syg : float
        The bias of Horvitz and Thompson's form, and of Sen, Yates and Grundy's.

    Examples
    --------
    >>> uq.joint_bias(uq.design(size=[1, 2, 3, 4], n=2), [2, 3, 9, 7], "overton")._fields
    ('ht', 'syg')
    """

    ht: float
    syg: float


def joint_bias(design: Design, y: Values, approximation: str | JointApproximation) -> JointBias:
    """Give the exact bias that comes of approximating π_kl (Stehman and Overton, Theorem 3.3).

    Parameters
    ----------
    design : Design
        A design with exact joint probabilities.
    y : array of float
        The variable, for the whole population.
    approximation : str or JointApproximation
        What stands in for them.

    Returns
    -------
    named tuple
        `ht` and `syg`: expectation less truth, for the two forms of variance estimator.

    Examples
    --------
    >>> round(uq.joint_bias(uq.design(size=[1, 2, 3, 4], n=2), [2, 3, 9, 7], "overton").syg, 2)
    -1.56
    """
    values = as_finite("y", design._column("y", y))
    check_length("y", values, design.N, "the population")
    ht = syg = 0.0
    listed = design.stages.single
    sources = zip(listed.strata, listed.pairs(), listed.pairs(approximation), strict=True)
    for stratum, exact, approximate in sources:
        pi, stratum_y = stratum.population.pi, values[stratum.units]
        if stratum.population.n == 1:
            raise InputError("With one uncertain unit drawn, there is no estimator to be biased.")
        limits.refuse_above(
            limits.PAIRWISE_UNITS, len(pi), "Units in an exact bias", "Use compare."
        )
        u, units = stratum_y / pi, np.arange(len(pi))
        for rows in row_blocks(len(pi)):
            excess = exact.joint(rows, units) / approximate.joint(rows, units) - 1
            excess[np.arange(len(rows)), rows] = 0
            ht -= float(stratum_y[rows] @ excess @ stratum_y)
            syg += float(pi[rows] @ (excess * (u[rows, None] - u) ** 2) @ pi) / 2
    return JointBias(ht, syg)


def _unwrapped(result: Floats) -> Any:
    return result if result.ndim else float(result)
