"""The smallest sample that reaches a target precision."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from unequal.data.frames import Frame, columns_named
from unequal.designs.building import design
from unequal.designs.design import Design
from unequal.designs.one_stage.equal_sizes import refuse_forgotten_size
from unequal.designs.one_stage.from_columns import without_negative
from unequal.designs.plans.searching import Search
from unequal.model.errors import InputError, UnequalWarning, percentage_hint
from unequal.model.inputs.clusters import Clusters, strata_within
from unequal.model.inputs.columns import as_crossed_labels
from unequal.model.inputs.validation import (
    Floats,
    Values,
    as_between,
    as_finite,
    as_sizes,
    check_length,
)
from unequal.model.interfaces.estimator import Approximation
from unequal.model.interfaces.sampler import Sampler
from unequal.options.declaring import Column, marked
from unequal.options.design import DesignOptions
from unequal.registry.lookup import registry

#: The arguments of `design` that have a value for each unit.
_ARRAYS = (*marked(DesignOptions, Column), "odds")
_GIVE_SIZE = "Give `size`, or `cluster`."


@dataclass(frozen=True)
class Plan:
    """What `plan` found.

    Attributes
    ----------
    n : int
        The sample size; with `cluster`, the number of clusters.
    cv : float
        The coefficient of variation that it gives.
    design : Design
        The design of that size.
    per_cluster : int or None
        With costs, the number to draw in each of the `n` clusters.
    cost : float or None
        With costs, the expected cost.

    Examples
    --------
    >>> frame = uq.mu284()
    >>> uq.plan(size=frame["P85"], y=frame["RMT85"], cv=0.02).design
    Design(max_entropy, N=284, n=...)
    """

    n: int
    cv: float
    design: Design
    per_cluster: int | None = None
    cost: float | None = None


def plan(
    sampler: str | Sampler | None = None,
    *,
    data: Any = None,
    size: Values = None,
    y: Values,
    cv: float,
    approximation: str | Approximation | None = None,
    cluster_cost: float | None = None,
    unit_cost: float | None = None,
    then: Mapping[str, Any] | None = None,
    **arguments: Any,
) -> Plan:
    """Find the smallest sample whose total reaches a target precision, or the cheapest.

    Parameters
    ----------
    sampler : str or Sampler, default None
        As for `design`.
    data : data frame or mapping of columns, default None
        As for `design`. Each array may then be the name of a column.
    size : array of float, default None
        As for `design`, and it can be left out in the same cases.
    y : array of float
        A proxy for the survey's variable, on the whole frame. Neyman's allocation uses it too,
        unless `proxy` is given.
    cv : float
        The target coefficient of variation, as a share: 0.02 for 2%.
    approximation : str or Approximation, default None
        Use this in place of the exact variance.
    cluster_cost, unit_cost : float, default None
        With `cluster`: what each drawn cluster costs, and each unit drawn within one. The plan is
        then of two stages, and is the cheapest pair of sizes.
    then : mapping, default None
        With costs: arguments of `Design.then` for the second stage, but not its size.
    **arguments : dict
        Any other argument of `design`, but not `n`.

    Returns
    -------
    Plan
        With `n`, `cv` and `design`; and with costs, `per_cluster` and `cost`.

    Examples
    --------
    >>> uq.plan(data=uq.mu284(), size="P85", y="RMT85", cv=0.01, strata="REG").n
    53
    """
    target = as_between("cv", cv, 0, math.inf)
    if target >= 1:
        raise InputError(f"`cv` is {target:g}, or {target:.0%}.{percentage_hint(target)}", "cv")
    if "n" in arguments:
        raise InputError("`n` is what a plan finds. Leave it out.", "n")
    frame = None if data is None else Frame.copy_of(data)
    arrays = {name: arguments[name] for name in _ARRAYS if name in arguments}
    arguments |= columns_named(frame, arrays) if frame else {}
    size, y = columns_named(frame, {"size": size, "y": y}).values()
    without_size = size is None and arguments.get("cluster") is None
    if without_size and not (arguments.get("pi") is None and arguments.get("odds") is None):
        raise InputError(_GIVE_SIZE, "size")
    if arguments.pop("skip_negative", False) and size is not None:
        size = without_negative(size)
    sizes, values = None if size is None else as_sizes("size", size), as_finite("y", y)
    if without_size:
        sizes = np.ones(len(values))
    if sizes is not None:
        check_length("y", values, len(sizes), "the population")
    total = abs(float(values.sum()))
    if total == 0:
        raise InputError("`y` sums to 0, so its total has no coefficient of variation.", "y")
    if arguments.get("allocation") == "neyman" and arguments.get("proxy") is None:
        arguments["proxy"] = values
    method = None if approximation is None else registry().find(Approximation, approximation)
    costs = _costs(cluster_cost, unit_cost, then, arguments.get("cluster"))

    for name in ("strata", "cluster"):  # read once, not at each size
        if arguments.get(name) is not None:
            arguments[name] = as_crossed_labels(name, arguments[name])

    def build(n: int) -> Design:
        return design(sampler, data=frame, size=sizes, n=n, **arguments)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnequalWarning)  # the chosen design repeats them, once
        census = build(_drawable(sizes, len(values), arguments))
        if without_size:
            refuse_forgotten_size(census.sampler, arguments, _GIVE_SIZE)
        search = Search(build, census, values, method, target)
        best = search.cheapest(*costs, then or {}) if costs else search.smallest()
    chosen = build(best.n)
    if best.per_cluster is not None:
        chosen = chosen.then(n=best.per_cluster, **(then or {}))
    return Plan(best.n, best.cv, chosen, best.per_cluster, best.cost)


def _costs(
    cluster_cost: float | None,
    unit_cost: float | None,
    then: Mapping[str, Any] | None,
    cluster: Values,
) -> tuple[float, float] | None:
    if cluster_cost is None and unit_cost is None and then is None:
        return None
    if cluster_cost is None or unit_cost is None or cluster is None:
        raise InputError("A plan of two stages needs `cluster`, `cluster_cost` and `unit_cost`.")
    fixed = (then or {}).keys() & {"n", "fraction", "overall_weight", "pi"}
    if fixed:
        raise InputError(f"`then` has {min(fixed)}, but that size is what a plan finds.", "then")
    return (
        as_between("cluster_cost", cluster_cost, 0, math.inf),
        as_between("unit_cost", unit_cost, 0, math.inf),
    )


def _drawable(sizes: Floats | None, rows: int, arguments: Mapping[str, Any]) -> int:
    """Count the first stage's units that have a size, but give at least 1."""
    positive = np.ones(rows) if sizes is None else sizes
    if arguments.get("cluster") is not None:
        strata = strata_within(None, arguments.get("strata"), rows)
        positive = Clusters.nested(arguments["cluster"], strata, rows).sum("size", positive)
    return max(1, int(np.count_nonzero(positive)))
