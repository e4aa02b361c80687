"""How far a sample's estimates of its auxiliary variables are from their known totals."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from unequal.estimation.selection.stages import Selection
from unequal.model.errors import UnsupportedError
from unequal.model.rows import Rows


def imbalance_of(selection: Selection) -> Rows:
    """Give a row for each auxiliary variable of each stage."""
    rows = [row for depth in range(len(selection.stages)) for row in imbalance_at(selection, depth)]
    if not rows:
        raise UnsupportedError(
            "The totals of auxiliary variables are not known. Draw with `aux`; or for a sample "
            "that another tool drew, give `aux` and `population_aux`."
        )
    return Rows(rows)


def imbalance_at(selection: Selection, depth: int) -> Iterator[dict[str, Any]]:
    """Give the rows of one stage; none if its totals are not known."""
    stage, above = selection.stages[depth], selection.above[depth]
    # A later stage of random size can leave a cluster empty, and then nothing ties its total to it.
    if stage.aux is None or (depth and not stage.fixed_size):
        return
    strata, groups = dict.fromkeys(range(len(stage.frames)), 1.0), stage.groups
    if depth:
        strata = dict(zip(groups.stratum, above[groups.units[groups.start]], strict=True))
    total = ((stage.pi == 1) / above) @ stage.aux.values
    for index, chance in strata.items():
        if (own := stage.frames[index].aux_total) is None:
            return
        total += own / chance
    weights = 1 / (stage.pi * above)
    estimate, size = weights @ stage.aux.values, weights @ np.abs(stage.aux.values)
    for name, *figures in zip(stage.aux.names, total, estimate, size, strict=True):
        known, found, scale = map(float, figures)
        relative = (found - known) / abs(known) if abs(known) > 1e-9 * scale else None
        row = {"variable": name, "total": known, "estimate": found, "relative": relative}
        yield {"stage": depth + 1} | row
