"""Recognising an estimate that calibration has made exact, such as the share of a margin.

Its variance is 0, but for rounding and the tolerance to which each replicate met the targets.
"""

import numpy as np

from unequal.estimation.selection.stages import Selection
from unequal.estimation.variance.after_weighting import under_design_weights
from unequal.model.domains import LinearTerms
from unequal.model.inputs.validation import Floats, Mask
from unequal.weighting.weights import Weights

#: A standard error under this share of Σ|w t| is near enough to that tolerance to look into.
_NEGLIGIBLE = 1e-8
#: If the steps leave no more than this share of it, they have left only their rounding.
_ONLY_ROUNDING = 1e-14


def may_be_exact(weights: Weights, variance: Floats, magnitude: Floats) -> Mask:
    """Say which variances are negligible beside Σ|w t|, after a calibration."""
    if not weights.is_calibrated:
        return np.zeros(len(variance), dtype=bool)
    return np.abs(variance) < (_NEGLIGIBLE * magnitude) ** 2


def made_exact(
    selection: Selection, weights: Weights, terms: LinearTerms, variance: Floats
) -> Mask:
    """Say in which domains there are linear terms, and calibration leaves nothing of them.

    Targets may rest on the weights' own sums, as shares do. That part of a term is not counted: if
    the variance is negligible all the same, the design has fixed those sums.
    """
    domains, whole = terms.domains, selection.whole_samples
    magnitude = domains.sum(np.abs(weights.final[domains.rows] * terms.values))
    exact = may_be_exact(weights, variance, magnitude)
    if not exact.any():
        return exact

    def left(under_design: LinearTerms, of_response: Floats) -> Floats:
        return whole.sum(np.abs(under_design.values)) + np.sqrt(np.abs(of_response))

    # A batch's domains must stay together, in the order of their samples.
    tried = np.flatnonzero(exact) if whole.count == 1 else np.arange(domains.count)
    fixed, pi = weights.once(Weights.with_fixed_targets), selection.pi_by_stage
    remains = under_design_weights(terms.of_domains(tried), fixed, whole, pi, left)
    exact[tried] &= remains <= _ONLY_ROUNDING * magnitude[tried]
    return exact
