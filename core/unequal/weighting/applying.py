"""From a caller's arguments to weights with one more step."""

from typing import Any

import numpy as np

from unequal.model.errors import InputError, warn
from unequal.model.inputs.clusters import Clusters
from unequal.model.inputs.columns import columns_of
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Values, as_mask, check_length, reject
from unequal.model.interfaces.calibration import Calibration
from unequal.weighting.calibrating import Calibrated
from unequal.weighting.nonresponse import Exclusion, Nonresponse
from unequal.weighting.targets import Targets, labels_at, variables_of
from unequal.weighting.weights import Weights


def adjusted(weights: Weights, responded: Values, classes: Values, eligible: Values) -> Weights:
    """Adjust for nonresponse, and set the ineligible rows aside."""
    size = len(weights.final)
    answers = as_mask("responded", responded)
    inside = np.ones(size, dtype=bool) if eligible is None else as_mask("eligible", eligible)
    check_length("responded", answers, size, "the sample")
    check_length("eligible", inside, size, "the sample")
    remedy = "A unit that is not eligible is no respondent."
    reject("responded", answers, answers & ~inside, "is true where `eligible` is not", remedy)
    codes = np.zeros(size, dtype=np.int64)
    names: tuple[str, ...] = ("",)
    rows = np.flatnonzero(inside & (weights.final != 0))
    if not len(rows):
        raise InputError("No unit is eligible.", "eligible")
    if classes is not None:
        labels = labels_at("`classes`", columns_of("classes", classes), rows, size)
        codes[rows], names = labels.codes, labels.names
    weights = weights.then(Nonresponse(weights.final, answers, inside, Labels(codes, names)))
    return weights if inside.all() else weights.then(Exclusion(weights.final, inside))


def with_ineligible(weights: Weights) -> tuple[Weights, Exclusion | None]:
    """Undo a last step that set the ineligible rows aside, if there was one."""
    last = weights.steps[-1] if weights.steps else None
    if any(isinstance(step, Exclusion) for step in weights.steps[:-1]):
        raise InputError(
            "The ineligible units were left out of a later step, so they cannot be counted again. "
            "Give totals of the eligible units, or calibrate straight after setting them aside.",
            "count_ineligible",
        )
    if not isinstance(last, Exclusion):
        return weights, None
    if weights.replicates:
        raise InputError("Replicates that have lost the ineligible units cannot count them again.")
    return Weights(weights.design, weights.steps[:-1]), last


def calibrated(
    weights: Weights,
    x: Values,
    totals: Any,
    method: Calibration,
    equal_within: Values,
    count_ineligible: bool,
) -> Weights:
    """Calibrate the rows that have a weight."""
    weights, exclusion = with_ineligible(weights) if count_ineligible else (weights, None)
    before = weights.final
    rows, clusters = np.flatnonzero(before), None
    if not len(rows):
        raise InputError("The sample has no unit to calibrate.")
    targets = Targets.of(variables_of(x, totals, rows, len(before)))
    if equal_within is not None:
        columns = columns_of("equal_within", equal_within)
        labels = labels_at("`equal_within`", columns, rows, len(before))
        clusters = Clusters.nested(labels, None, len(rows))
        remedy = "Equal factors cannot make them equal. If labels are reused, add the strata."
        try:
            clusters.shared("weights", before[rows], remedy)
        except InputError as error:
            message = str(error).replace("`weights` differs", "The weights already differ")
            raise InputError(message, "equal_within") from None
    weights = weights.then(Calibrated(before, rows, targets, method, clusters))
    if negative := int((weights.final < 0).sum()):
        warn(
            f"{negative:,} of the weights are negative, down to {weights.final.min():.5g}. To "
            "prevent that, use raking or `bounds`."
        )
    return weights.then(Exclusion(weights.final, exclusion.kept)) if exclusion else weights
