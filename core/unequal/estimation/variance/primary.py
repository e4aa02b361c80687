"""The primary sampling units that some domains touch, which decide how good an interval can be."""

from collections.abc import Callable

import numpy as np

from unequal.estimation.samples.selection import Selection
from unequal.estimation.variance.layers import Layer, Touches, layers_of
from unequal.model.domains import Domains, LinearTerms
from unequal.model.grouping import sum_by
from unequal.model.inputs.validation import Floats, Mask


class PrimaryUnits:
    """Get them by `domains.once(PrimaryUnits, selection)`.

    A row's primary unit is the first uncertain unit in which it lies.
    """

    def __init__(self, domains: Domains, selection: Selection) -> None:
        self._layers = layers_of(selection)
        #: For each entry, the probability of its primary unit.
        self.pi: Floats = np.ones(len(domains.rows))
        self._of_clusters: list[tuple[Touches, Mask]] = []
        for layer in self._layers:
            touches = layer.touches(domains)
            pi = touches.spread(layer.stage.pi[touches.domains.rows])
            self.pi *= pi
            if touches.of_entry is not None:
                self._of_clusters.append((touches, pi < 1))
        #: For each domain, its uncertain primary units less their strata.
        self.df = np.zeros(domains.count, dtype=np.int64)
        #: And those units alone.
        self.count = np.zeros(domains.count, dtype=np.int64)
        for cells in (each.cells(domains) for each in self._layers):
            units = cells.sizes
            self.count += cells.by_domain(units.astype(float)).astype(np.int64)
            self.df += cells.by_domain(units.astype(float) - 1).astype(np.int64)

    def unit_sum(self, values: Floats) -> Floats:
        """Give each entry the sum over its primary unit's entries in its domain."""
        sums = values
        for touches, inside in self._of_clusters:
            sums = np.where(inside, touches.spread(touches.sum(values)), sums)
        return sums

    def third_moment(self, terms: LinearTerms, coefficient: Callable[[Floats], Floats]) -> Floats:
        """Sum coefficient(π) e³ by domain."""
        parts = [_third_moment(layer, terms, coefficient) for layer in self._layers]
        return np.asarray(np.sum(parts, axis=0))


def _third_moment(
    layer: Layer, of_rows: LinearTerms, coefficient: Callable[[Floats], Floats]
) -> Floats:
    """Sum over one layer, without laying out the units that are outside a domain."""
    stage, groups = layer.stage, layer.stage.groups
    terms, cells = layer.terms(of_rows), layer.cells(of_rows.domains)
    pi, cell = stage.pi[cells.units], cells.of_entry
    u, c, count = terms.values[..., cells.entries] / pi, coefficient(pi), len(cells.group)
    if not stage.fixed_size:
        return cells.by_domain(sum_by(cell, c * u * u * u, count))

    def over_group(function: Callable[[Floats], Floats]) -> Floats:
        of_unit, own = groups.of_unit[groups.units], function(stage.pi[groups.units])
        return sum_by(of_unit, own, len(groups.size))[cells.group]

    n = groups.size[cells.group]
    centre = sum_by(cell, (1 - pi) * u, count) / over_group(lambda each: 1 - each)
    some_outside = cells.sizes < n
    outside = np.where(some_outside, over_group(coefficient) - sum_by(cell, c, count), 0)
    e = u - centre[..., cell]  # a product is many times quicker than a power
    cubes = sum_by(cell, c * e * e * e, count) - outside * centre**3
    return cells.by_domain(np.where(n > 2, cubes * n**2 / np.maximum((n - 1) * (n - 2), 1), 0))
