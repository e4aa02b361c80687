"""The parts of a selection that each add a variance of their own.

A stage's units lie either in clusters that were all certain, and are then primary units, or in
clusters that were drawn by chance. The two kinds are different layers of that stage.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from unequal.estimation.samples.selection import Selection, Stage
from unequal.estimation.variance.cells import Cells
from unequal.model.domains import Domains, LinearTerms
from unequal.model.grouping import distinct, sum_by
from unequal.model.inputs.validation import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Layer:
    """Some of a stage's units. In `stage` the others have π = 1, so that they add nothing."""

    selection: Selection
    depth: int  #: 0 for the first stage
    stage: Stage
    primary: bool

    @cached_property
    def above(self) -> Floats:
        """For each of the stage's groups, the probability that the cluster around it is drawn."""
        groups = self.stage.groups
        return self.selection.above[self.depth][groups.units[groups.start]]

    def touches(self, domains: Domains) -> "Touches":
        """Give the units of the stage that some domains touch."""
        if self.selection.units_of_rows[self.depth] is None:
            return Touches(domains, self.selection, self.depth)  # kept, it would hold its keeper
        return domains.once(Touches, self.selection, self.depth)

    def units_of(self, rows: Ints) -> Ints:
        """Give the unit of the stage in which each of some rows lies."""
        units = self.selection.units_of_rows[self.depth]
        return rows if units is None else units[rows]

    def cells(self, domains: Domains) -> Cells:
        """Give the cells of some domains."""
        return self.touches(domains).domains.once(Cells, self.stage)

    def terms(self, terms: LinearTerms) -> LinearTerms:
        """Turn the rows' linear terms into the y of the stage's units."""
        if self.selection.is_simple:
            return terms
        key = (self.selection, self.depth)
        if key not in terms.laid_out:
            touches = self.touches(terms.domains)
            expanded = touches.sum(terms.values * self.selection.weights[terms.domains.rows])
            pi = self.selection.stages[self.depth].pi[touches.domains.rows]
            terms.laid_out[key] = LinearTerms(touches.domains, expanded * pi)
        found: LinearTerms = terms.laid_out[key]
        return found


class Touches:
    """Domains of rows, as domains of a stage's units: one entry for each unit that one touches."""

    def __init__(self, domains: Domains, selection: Selection, depth: int) -> None:
        self.domains = domains
        #: For each entry of the rows, the entry of its unit. None if they are the same.
        self.of_entry: Ints | None = None
        if (unit_of_row := selection.units_of_rows[depth]) is not None:
            width = max(domains.count, 1)
            key = unit_of_row[domains.rows] * width + domains.codes
            found, self.of_entry = distinct(key, len(selection.stages[depth].pi) * width)
            self.domains = Domains(*np.divmod(found, width), domains.count, domains.replicate)

    def sum(self, values: Floats) -> Floats:
        """Sum a value for each entry of the rows, by the entry of its unit."""
        if self.of_entry is None:
            return values
        return sum_by(self.of_entry, values, len(self.domains.rows))

    def spread(self, values: Floats) -> Floats:
        """Give each entry of the rows the value of its unit's entry."""
        return values if self.of_entry is None else values[self.of_entry]


def layers_of(selection: Selection, covering: tuple[bool, ...] = ()) -> list[Layer]:
    """List the layers that have an uncertain unit, and always that of the first stage.

    `covering` marks the stages whose estimator allows for all later ones. Within such a stage's
    uncertain units nothing is left to add. Without it, only the primary layers are listed.
    """
    layers = [_layer(selection, 0, None)]
    for depth in range(1, len(selection.stages)):
        parts = [_layer(selection, depth, None)]
        parts += [_layer(selection, depth, covering[:depth])] if covering else []
        layers += [each for each in parts if len(each.stage.groups.size)]
    return layers


def _layer(selection: Selection, depth: int, covering: tuple[bool, ...] | None) -> Layer:
    """Give a stage's primary layer; or with `covering`, the rest of it that is not covered."""
    stage, known = selection.stages[depth], selection.kept
    if depth and (depth, covering) not in known:
        certain = selection.above[depth] == 1
        kept = certain if covering is None else ~certain & ~_covered(selection, covering)
        known[depth, covering] = replace(stage, pi=np.where(kept, stage.pi, 1.0))
    return Layer(selection, depth, known.get((depth, covering), stage), primary=covering is None)


def _covered(selection: Selection, covering: tuple[bool, ...]) -> Mask:
    """Say which units of the next stage lie in an uncertain unit of a covering stage."""
    stages, covered = selection.stages, np.zeros(len(selection.stages[0].pi), dtype=bool)
    for depth, covers in enumerate(covering):
        covered = (covered | (covers & (stages[depth].pi < 1)))[stages[depth + 1].parent]
    return covered
