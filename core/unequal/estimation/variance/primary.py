"""The primary sampling units that some domains touch, which decide how good an interval can be."""

from collections.abc import Callable

import numpy as np

from unequal.estimation.selection.stages import Selection
from unequal.estimation.variance.after_weighting import under_design_weights
from unequal.estimation.variance.hidden_design import HiddenUnits, hidden_units
from unequal.estimation.variance.layers import Layer, Touches, layers_of
from unequal.estimation.variance.source import VarianceSource
from unequal.model.domains import Domains, LinearTerms
from unequal.model.grouping import distinct, sum_by
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.weighting.leverage import Units
from unequal.weighting.weights import Weights


def design_df(selection: Selection, weights: Weights) -> Ints:
    """Count the uncertain primary units less their strata, in each sample of a batch.

    A certainty unit that might not have responded is such a unit too, and its class is its stratum.
    Where whole clusters refused, only the units that have a respondent count.
    """
    df = selection.once(_df_of_selection)
    if weights.response is None:
        return df
    if weights.has_responding_clusters:
        return np.maximum(weights.once(_df_of_respondents, selection), df > 0)
    return df + _certain_respondents(selection.whole_samples, selection, weights)[1]


def _df_of_respondents(weights: Weights, selection: Selection) -> Ints:
    return PrimaryUnits(Domains.single(np.flatnonzero(weights.final)), selection, weights).df


def _df_of_selection(selection: Selection) -> Ints:
    by_layer = (
        np.bincount(stage.groups.sample_index, stage.groups.size - 1, stage.sample_count)
        for stage in (layer.stage for layer in layers_of(selection))
    )
    return np.asarray(sum(by_layer), dtype=np.int64)


def _certain_respondents(
    domains: Domains, selection: Selection, weights: Weights
) -> tuple[Ints, Ints]:
    """Count each domain's certainty units that stand for nonrespondents, and those less classes."""
    assert weights.response
    classes = weights.response.classes[domains.rows]
    entries = np.flatnonzero((classes >= 0) & (selection.pi[domains.rows] == 1))
    units = weights.response.units[domains.rows[entries]]
    if weights.has_responding_clusters:  # one entry stands for each cluster
        key = units * domains.count + domains.codes[entries]
        entries = entries[np.unique(key, return_index=True)[1]]
    width, codes = int(classes.max(initial=0)) + 1, domains.codes[entries]
    touched = distinct(codes * width + classes[entries], domains.count * width)[0] // width
    count = np.bincount(codes, minlength=domains.count)
    return count, count - np.bincount(touched, minlength=domains.count)


def units_of_rows(selection: Selection) -> Units:
    """Give each row its primary unit and that unit's stratum. A certain row is its own unit."""
    size = len(selection.pi)
    unit, stratum = np.arange(size), np.full(size, -1)
    for layer in layers_of(selection):
        of_row = layer.units_of(np.arange(size))
        group = layer.stage.groups.of_unit[of_row]
        inside, first = group >= 0, (layer.depth + 1) * size
        unit[inside], stratum[inside] = first + of_row[inside], first + group[inside]
    return Units(unit, stratum)


def primary_units(domains: Domains, source: VarianceSource) -> "PrimaryUnits | HiddenUnits":
    """Give the primary units of some domains: from the design, or as replicates show them."""
    if source.weights.hides_its_design:
        return domains.once(hidden_units, source.weights)
    return domains.once(PrimaryUnits, source.selection, source.weights)


class PrimaryUnits:
    """The primary units of some domains, under a design that is known.

    A row's primary unit is the first uncertain unit in which it lies. If it has none but might not
    have responded, it is its own.
    """

    def __init__(self, domains: Domains, selection: Selection, weights: Weights) -> None:
        #: For each entry, the probability of its primary unit.
        self.pi: Floats = np.ones(len(domains.rows))
        #: For each domain: its uncertain primary units, and those less their strata.
        self.count, self.df = np.zeros((2, domains.count), dtype=np.int64)
        #: For some entries, which units of several rows they lie in.
        self._clusters: list[tuple[Mask, Ints]] = []
        for layer in layers_of(selection):
            self._add_layer(layer, layer.touches(domains), domains)
        if weights.response:
            certain = self.pi == 1
            self.pi[certain] = weights.response.probability[domains.rows[certain]]
            if weights.has_responding_clusters:
                key = weights.response.units[domains.rows] * domains.count + domains.codes
                self._clusters.append((certain, np.unique(key, return_inverse=True)[1]))
            count, df = _certain_respondents(domains, selection, weights)
            self.count += count
            self.df += df
        #: Which domains rest on one uncertain primary unit, and nothing else.
        self.only_one: Mask = (self.count == 1) & (domains.sum(self.pi == 1) == 0)

    def _add_layer(self, layer: Layer, touches: Touches, domains: Domains) -> None:
        pi, cells = touches.spread(layer.stage.pi[touches.domains.rows]), layer.cells(domains)
        self.pi *= pi
        if touches.of_entry is not None:
            self._clusters.append((pi < 1, touches.of_entry))
        units = cells.sizes.astype(float)
        self.count += cells.by_domain(units).astype(np.int64)
        self.df += cells.by_domain(units - 1).astype(np.int64)

    def unit_sum(self, values: Floats) -> Floats:
        """Give each entry the sum over its primary unit's entries in its domain."""
        sums = values
        for inside, cluster in self._clusters:
            totals = sum_by(cluster, values, int(cluster.max(initial=0)) + 1)
            sums = np.where(inside, totals[..., cluster], sums)
        return sums


def third_moment(
    selection: Selection,
    weights: Weights,
    terms: LinearTerms,
    coefficient: Callable[[Floats], Floats],
) -> Floats:
    """Give `IntervalData.third_moment`, from linear terms under the final weights."""

    def moment(under_design: LinearTerms, _: object = None) -> Floats:
        parts = [_third_moment(layer, under_design, coefficient) for layer in layers_of(selection)]
        return np.asarray(np.sum(parts, axis=0))

    if not weights.steps:
        return moment(terms)
    return under_design_weights(
        terms, weights, selection.whole_samples, selection.pi_by_stage, moment
    )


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
        of_unit, values = groups.of_unit[groups.units], function(stage.pi[groups.units])
        return sum_by(of_unit, values, len(groups.size))[cells.group]

    n = groups.size[cells.group]
    centre = sum_by(cell, (1 - pi) * u, count) / over_group(lambda each: 1 - each)
    some_outside = cells.sizes < n
    outside = np.where(some_outside, over_group(coefficient) - sum_by(cell, c, count), 0)
    e = u - centre[..., cell]  # a product is many times quicker than a power
    cubes = sum_by(cell, c * e * e * e, count) - outside * centre**3
    return cells.by_domain(np.where(n > 2, cubes * n**2 / np.maximum((n - 1) * (n - 2), 1), 0))
