"""Linear terms under adjusted weights, taken back to the design weights.

A step spreads a domain's term over the whole sample, so the terms become dense. They are laid
out a few domains at a time, with those along a leading axis.
"""

import math
from collections.abc import Callable

import numpy as np

from unequal.estimation.samples.selection import Selection
from unequal.model.domains import Domains, LinearTerms
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.pairs import row_blocks
from unequal.model.progress import tracked
from unequal.weighting.weights import Weights


def whole_samples(selection: Selection) -> Domains:
    """Give a domain for each sample of a selection, with all of its rows."""
    if "whole" not in selection.kept:
        count, rows = selection.stages[0].replicates, np.arange(len(selection.pi))
        selection.kept["whole"] = Domains(rows, selection.replicate, count, np.arange(count))
    whole: Domains = selection.kept["whole"]
    return whole


def through_steps(
    selection: Selection,
    weights: Weights,
    terms: LinearTerms,
    pi: Floats,
    figure: Callable[[LinearTerms, Floats], Floats],
) -> Floats:
    """Give a figure for each domain, from its terms under the design weights.

    `figure` also gets the variance that response adds. In a batch, every sample has as many
    domains, and a sample's stand together.
    """
    domains, whole, leading = terms.domains, whole_samples(selection), terms.values.shape[:-1]
    width, size = domains.count // whole.count, len(whole.rows)
    place = domains.codes % max(width, 1)
    found = np.empty((*leading, whole.count, width))
    for block in tracked(list(row_blocks(width, size * math.prod(leading))), "Estimating domains"):
        entries = np.flatnonzero((place >= block[0]) & (place <= block[-1]))
        dense = np.zeros((*leading, len(block), size))
        dense[..., place[entries] - block[0], domains.rows[entries]] = terms.values[..., entries]
        values, added = weights.under_design(dense, pi)
        of_response = np.zeros(whole.count) if added is None else whole.sum(added)
        found[..., block] = figure(LinearTerms(whole, values), of_response).swapaxes(-1, -2)
    return found.reshape(*leading, domains.count)
