"""The variance of a count, as the rows of one domain join it in turn."""

import numpy as np

from unequal.estimation.shortcuts import centred, low_rank
from unequal.estimation.shortcuts.forms import Rounded, running_sum
from unequal.estimation.variance.from_design import DesignVariance
from unequal.estimation.variance.layers import Layer
from unequal.estimation.variance.lonely import Pool
from unequal.model.domains import Domains, LinearTerms
from unequal.model.grouping import running_by
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.method import checked_numbers, speaks_for


def of_count(source: DesignVariance, domain: Domains, rows: Ints, points: int) -> Rounded | None:
    """Give the variance after each row, if there is a quick way that pays for so many points."""
    if source.weights.steps:
        form = low_rank.after_steps(source, points)
        return form.running(rows, np.ones(len(rows))) if form else None
    steps = np.zeros(len(rows))
    for pool in source.lonely.pools:
        for layer in pool.layers:
            added = _increments(source.estimators[layer.depth], layer, domain, rows)
            if added is None:
                return None
            steps += added * pool.inflation(domain)
        if pool.adjusts(domain):
            steps += np.diff(_adjustment(pool, domain, rows), prepend=0)
    selection = source.selection
    return running_sum(steps, selection.weights[rows] ** 2 * (1 - selection.pi[rows]))


def _increments(estimator: Estimator, layer: Layer, domain: Domains, rows: Ints) -> Floats | None:
    """Give what each row adds to a layer's variance, by the estimator's form or its `running`."""
    if centred.is_centred(estimator):
        return centred.increments(centred.form_of(estimator, layer), layer, rows, 1.0)
    if not (speaks_for(estimator, "running", "estimate") and layer.selection.weighs_its_units):
        return None
    stage, count = layer.stage, len(rows)
    cells, added = layer.cells(domain), np.zeros(count + 1)
    turn = np.full(len(stage.pi), count)  # the units outside the domain never join
    turn[rows] = np.arange(count)
    for span, data in cells.data(LinearTerms(domain, np.ones(count))):
        turns = turn[stage.members(int(cells.group[span.start]))]
        order = np.argsort(turns, kind="stable")
        so_far = checked_numbers(estimator, (data.n,), estimator.running, data, order)
        added[turns[order]] = np.diff(so_far, prepend=0)
    return added[:-1]


def _adjustment(pool: Pool, domain: Domains, rows: Ints) -> Floats:
    """Give `Pool.adjustment` after each row: Σ q u² - 2 ū Σ q u + ū² Σ q over the lonely units."""
    total, sum_qu, sum_quu = np.zeros((3, len(rows)))
    sum_q = 0.0
    for layer in pool.layers:
        stage, units = layer.stage, layer.units_of(rows)
        lonely = np.append(stage.lonely, False)[stage.groups.of_unit]
        q = lonely * (1 - stage.pi) * layer.selection.above[layer.depth]
        u = layer.selection.weights[rows] * (stage.pi[units] < 1)
        total += np.cumsum(u)
        sum_qu += np.cumsum(q[units] * u)
        sum_quu += np.cumsum(q[units] * u * (2 * running_by(units, u) - u))
        sum_q += q[np.unique(units)].sum()
    centre = total / pool.uncertain_units(domain)
    return np.asarray(sum_quu - 2 * centre * sum_qu + centre**2 * sum_q)
