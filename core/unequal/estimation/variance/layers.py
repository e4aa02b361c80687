"""The parts of a selection that each add a variance of their own.

A stage's units lie either in clusters that were all certain, and are then primary units, or in
clusters that were drawn by chance. The two kinds are different layers of that stage.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from unequal.estimation.selection.stages import Selection, Stage
from unequal.estimation.variance.cells import Cells
from unequal.model.domains import Domains, LinearTerms
from unequal.model.grouping import distinct, sum_by
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.interfaces.population import Memo
from unequal.weighting.weights import Weights


class Layer(Memo):
    """Some of a stage's units. In `stage` the others have π = 1, so that they add nothing."""

    def __init__(
        self,
        selection: Selection,
        depth: int,
        stage: Stage,
        primary: bool,
        response: Floats | None = None,
    ) -> None:
        """`depth` is 0 for the first stage. `response` is by row, from `Weights.response_above`."""
        self._response = response
        self.selection, self.depth, self.stage, self.primary = selection, depth, stage, primary

    @cached_property
    def above(self) -> Floats:
        """For each of the stage's groups, the probability that the cluster around it is drawn.

        If clusters respond as one, it must respond too.
        """
        groups, above = self.stage.groups, self.selection.above[self.depth]
        if self._response is not None:
            of_units = np.ones(len(above))
            of_units[self.units_of(np.arange(len(self._response)))] = self._response
            above = above * of_units
        return above[groups.units[groups.start]]

    def touches(self, domains: Domains) -> "Touches":
        """Give the units of the stage that some domains touch."""
        return _touches(domains, self.selection, self.depth)

    def units_of(self, rows: Ints) -> Ints:
        """Give the unit of the stage in which each of some rows lies."""
        units = self.selection.units_of_rows[self.depth]
        return rows if units is None else units[rows]

    def of_rows(self, values: Floats) -> Floats:
        """Give each row the value of its unit."""
        return self.selection.by_row(self.depth, values)

    def cells(self, domains: Domains) -> Cells:
        """Give the cells of some domains."""
        return self.touches(domains).domains.once(Cells, self.stage)

    def terms(self, terms: LinearTerms) -> LinearTerms:
        """Turn the rows' linear terms into the y of the stage's units."""
        if self.selection.weighs_its_units:
            return terms
        return terms.once(_terms_of_units, self.selection, self.depth)

    def by_domain(self, domains: Domains, by_cell: Floats) -> Floats:
        """Sum the estimator's variances in the cells of some domains."""
        cells = self.cells(domains)
        # The terms have the whole weight, so within a cluster it gave v/π² where v/π is wanted.
        is_sure = self.primary and self._response is None
        return cells.by_domain(by_cell if is_sure else by_cell * self.above[cells.group])


def _terms_of_units(terms: LinearTerms, selection: Selection, depth: int) -> LinearTerms:
    """Give each unit the y for which y/π is its rows' weighted total."""
    touches = _touches(terms.domains, selection, depth)
    totals = touches.sum(terms.values * selection.weights[terms.domains.rows])
    return LinearTerms(touches.domains, totals * selection.stages[depth].pi[touches.domains.rows])


def _touches(domains: Domains, selection: Selection, depth: int) -> "Touches":
    if selection.units_of_rows[depth] is None:
        # Not cached: it would form a reference cycle with `domains`.
        return Touches(domains, selection, depth)
    return domains.once(Touches, selection, depth)


class Touches:
    """Domains of rows, as domains of a stage's units: one entry for each unit that one touches."""

    def __init__(self, domains: Domains, selection: Selection, depth: int) -> None:
        self.domains = domains
        #: For each entry of the rows, the entry of its unit. None if they are the same.
        self.of_entry: Ints | None = None
        if (unit_of_row := selection.units_of_rows[depth]) is not None:
            width = max(domains.count, 1)
            key = unit_of_row[domains.rows] * width + domains.codes
            keys, self.of_entry = distinct(key, len(selection.stages[depth].pi) * width)
            self.domains = Domains(*np.divmod(keys, width), domains.count, domains.sample)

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


def with_response(layers: list[Layer], weights: Weights) -> list[Layer]:
    """Let layers know of any response of whole clusters, which is like a stage above them."""
    if not weights.has_responding_clusters:
        return layers
    return [
        Layer(
            each.selection, each.depth, each.stage, each.primary, weights.response_above(each.depth)
        )
        for each in layers
    ]


def response_pi(selection: Selection, covering: tuple[bool, ...]) -> list[Floats]:
    """For each stage, give each row's π so far, by which the variance of a response there counts.

    It is 0 within an uncertain unit of a `covering` stage, whose variance holds all that follows.
    """
    covered, by_stage = np.zeros(len(selection.pi), dtype=bool), []
    for depth, covers in enumerate(covering):
        if covers:
            covered |= selection.by_row(depth, selection.stages[depth].pi < 1)
        by_stage.append(np.where(covered, 0.0, selection.pi_by_stage[depth]))
    return by_stage


def _layer(selection: Selection, depth: int, covering: tuple[bool, ...] | None) -> Layer:
    """Give a stage's primary layer; or with `covering`, the rest of it that is not covered."""
    stage = selection.once(_part_of_stage, depth, covering) if depth else selection.stages[0]
    return Layer(selection, depth, stage, primary=covering is None)


def _part_of_stage(selection: Selection, depth: int, covering: tuple[bool, ...] | None) -> Stage:
    stage, certain = selection.stages[depth], selection.above[depth] == 1
    kept = certain if covering is None else ~certain & ~_covered(selection, covering)
    return replace(stage, pi=np.where(kept, stage.pi, 1.0))


def _covered(selection: Selection, covering: tuple[bool, ...]) -> Mask:
    """Say which units of the next stage lie in an uncertain unit of a covering stage."""
    stages, covered = selection.stages, np.zeros(len(selection.stages[0].pi), dtype=bool)
    for depth, covers in enumerate(covering):
        covered = (covered | (covers & (stages[depth].pi < 1)))[stages[depth + 1].parent]
    return covered
