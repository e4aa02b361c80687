"""The smallest sample that reaches a target precision."""

import math
import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from unequal.designs.approximate import approximate_design
from unequal.designs.building import design, without_negative
from unequal.designs.design import Design
from unequal.model.errors import InputError, UnequalWarning, UnsupportedError, percentage_hint
from unequal.model.estimator import Approximation
from unequal.model.sampler import Sampler
from unequal.model.validation import Values, as_between, as_finite, as_sizes, check_length
from unequal.registry.lookup import registry


@dataclass(frozen=True)
class Plan:
    """What `plan` found.

    Attributes
    ----------
    n : int
        The sample size.
    cv : float
        The coefficient of variation that it gives.
    design : Design
        The design of that size.

    Examples
    --------
    >>> frame = uq.mu284()
    >>> uq.plan(size=frame["P85"], y=frame["RMT85"], cv=0.02).design
    Design(max_entropy, N=284, n=...)
    """

    n: int
    cv: float
    design: Design


def plan(
    sampler: str | Sampler | None = None,
    *,
    size: Values,
    y: Values,
    cv: float,
    approximation: str | Approximation | None = None,
    **arguments: Any,
) -> Plan:
    """Find the smallest sample whose total reaches a target precision.

    Parameters
    ----------
    sampler : str or Sampler, default None
        As for `design`.
    size : array of float
        As for `design`.
    y : array of float
        A proxy for the survey's variable, on the whole frame. Neyman's allocation uses it too,
        unless `proxy` is given.
    cv : float
        The target coefficient of variation, as a share: 0.02 for 2%.
    approximation : str or Approximation, default None
        Use this in place of the exact variance.
    **arguments : dict
        Any other argument of `design`, but not `n`.

    Returns
    -------
    Plan
        With `n`, `cv` and `design`.

    Examples
    --------
    >>> frame = uq.mu284()
    >>> uq.plan(size=frame["P85"], y=frame["RMT85"], cv=0.01, strata=frame["REG"]).n
    53
    """
    target = as_between("cv", cv, 0, math.inf)
    if target >= 1:
        raise InputError(f"`cv` is {target:g}, or {target:.0%}.{percentage_hint(target)}", "cv")
    if arguments.pop("skip_negative", False):
        size = without_negative(size)
    sizes, values = as_sizes("size", size), as_finite("y", y)
    check_length("y", values, len(sizes), "the population")
    total = abs(float(values.sum()))
    if total == 0:
        raise InputError("`y` sums to 0, so its total has no coefficient of variation.", "y")
    if "n" in arguments:
        raise InputError("`n` is what a plan finds. Leave it out.", "n")
    if arguments.get("allocation") == "neyman" and arguments.get("proxy") is None:
        arguments["proxy"] = values
    method = None if approximation is None else registry().find(Approximation, approximation)

    def build(n: int) -> Design:
        return design(sampler, size=sizes, n=n, **arguments)

    @cache
    def reached(n: int) -> float:
        try:
            built = build(n)
            variance = (
                approximate_design(built, values, method) if method else built.variance(values)
            )
            return math.sqrt(max(variance, 0)) / total
        except InputError as error:
            if error.argument != "n":
                raise
            return math.inf  # too few for the minimums and the take-all units

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnequalWarning)  # the chosen design repeats them, once
        census = build(max(1, int(np.count_nonzero(sizes))))
        chosen = census.sampler
        low, high = 0, 1
        most = len(sizes) if chosen.equal_probabilities else int(census.n)
        if not (method or (chosen.exact_joint and chosen.joint_limit is None)):
            offered = ", ".join(registry().names(Approximation))
            raise UnsupportedError(
                f"{chosen.name} has no exact variance. Set `approximation` to one of {offered}."
            )
        while high < most and reached(high) > target:
            low, high = high, min(2 * high, most)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if reached(middle) > target else (low, middle)
        # Rounding among strata, or the order of a list, can make the variance rise with n.
        patience, n = 5 + min(len(census.strata), 20), high - 1
        regular = chosen.order_free or method is not None
        while n >= 1 and (high - n <= patience or not regular):
            high = n if reached(n) <= target else high
            n -= 1
        achieved = reached(high)
    return Plan(high, achieved, build(high))
