"""The two functions of R's UPSvarApprox, under their own names and arguments."""

from typing import Any

import numpy as np

from unequal.designs.approximate import approximate_variance
from unequal.estimation.outside.arrays import estimate_variance
from unequal.model.errors import InputError
from unequal.model.inputs.validation import (
    Values,
    as_floats,
    as_probabilities,
    as_units,
    as_whole,
    check_choice,
    check_length,
)
from unequal.registry import catalogue
from unequal.registry.lookup import registry

__all__ = ["Var_approx", "approx_var_est"]


def approx_var_est(
    y: Values,
    pik: Values,
    method: str,
    sample: Values = None,
    *,
    maxIter: int | None = None,
    eps: float | None = None,
) -> float:
    """Estimate the variance of the total from a sample.

    Parameters
    ----------
    y : array of float
        The sampled values.
    pik : array of float
        The sample's inclusion probabilities; or, with `sample`, the population's.
    method : str
        UPSvarApprox's name for the estimator, such as "Deville1".
    sample : array of bool or of int, default None
        The sampled units, as a mask or as positions from 0.
    maxIter : int, default None
        The most iterations, for the methods that iterate; by default, ours.
    eps : float, default None
        Their tolerance; by default, ours.

    Returns
    -------
    float

    Examples
    --------
    >>> uq.compat.approx_var_est([1, 3], [0.5, 0.5], "Deville1")
    8.0
    """
    name, options = _translate("estimator", method, maxIter, eps)
    pi, values = as_probabilities("pik", pik), as_floats("y", y)
    if sample is None:
        if "population" in getattr(registry().load("estimator", name), "needs", ()):
            raise InputError(f"{method} needs the population's `pik`, and `sample`.", "sample")
        check_length("pik", pi, len(values), "the sample")
        return float(estimate_variance(values, pi, name, **options))
    chosen = np.asarray(sample)
    # With more than two units, distinct positions cannot all be 0 or 1.
    if chosen.dtype.kind == "b" or (chosen.size == len(pi) > 2 and np.isin(chosen, (0, 1)).all()):
        check_length("sample", chosen, len(pi), "`pik`")
        chosen = np.flatnonzero(chosen)
    units = as_units("sample", chosen, len(pi))
    known: dict[str, Any] = {"population_pi": pi, "population_units": units}
    return float(estimate_variance(values, pi[units], name, **known, **options))


def Var_approx(
    y: Values,
    pik: Values,
    n: int,
    method: str,
    *,
    maxIter: int | None = None,
    eps: float | None = None,
) -> float:
    """Approximate the variance of the total from the whole population.

    Parameters
    ----------
    y : array of float
        The variable, for every unit.
    pik : array of float
        Every unit's inclusion probability.
    n : int
        The sample size, to which `pik` must sum.
    method : str
        UPSvarApprox's name for the approximation, such as "Hajek1".
    maxIter : int, default None
        The most iterations, for the method that iterates; by default, ours.
    eps : float, default None
        Its tolerance; by default, ours.

    Returns
    -------
    float

    Examples
    --------
    >>> uq.compat.Var_approx([1, 3], [0.5, 0.5], 1, "Hajek1")
    4.0
    """
    name, options = _translate("approximation", method, maxIter, eps)
    pi = as_probabilities("pik", pik)
    if round(pi.sum()) != as_whole("n", n):
        raise InputError(f"`n` is {n}, but `pik` sums to {pi.sum():.10g}.", "n")
    return float(approximate_variance(as_floats("y", y), pi, name, **options))


def _translate(kind: str, method: str, most: int | None, eps: float | None) -> tuple[str, Any]:
    """Give our name for a method, and those of the two settings that it has a use for."""
    names = {
        r: each["name"] for each in catalogue.entries(kind) for r in each.get("upsvarapprox", ())
    }
    check_choice("method", method, names)
    accepted = registry().load(kind, names[method]).Options.model_fields
    given = {"max_iterations": most, "tolerance": eps}
    return names[method], {k: v for k, v in given.items() if v is not None and k in accepted}
