"""The weights that come with an outside sample, and whether they fit its stated design."""

import numpy as np

from unequal.estimation.selection.stages import Selection
from unequal.model.errors import InputError, warn
from unequal.model.inputs.validation import Floats, Values, as_finite, frozen

#: Ordinary nonresponse and calibration leave weights under this multiple of 1/π. It lies just
#: below 2, so that a stage which took one unit in two shows even in rounded weights.
_FAR_ABOVE = 1.99
#: Certainty units add no variance at all, so a smaller excess matters there.
_FAR_ABOVE_IF_CERTAIN = 1.5
#: The stages described cover all but a share π of a later stage's variance. Below this share,
#: leaving that stage out is the usual approximation, and does no harm.
_NEGLIGIBLE_SHARE = 0.01


def as_weights(weights: Values) -> Floats:
    """Read overall weights, as a new array. A row of weight 0 stays in the design."""
    values = as_finite("weights", weights)
    if len(values) and not values.any():
        raise InputError("The weights are all 0, so nothing can be estimated.", "weights")
    if negative := np.count_nonzero(values < 0):
        warn(
            f"{negative:,} of the weights given {'is' if negative == 1 else 'are'} negative, down "
            f"to {values.min():.5g}. They are used as they are, which is right if a calibration "
            "made them, and wrong if they are codes for a missing weight."
        )
    return frozen(values.copy())


def warn_of_missing_stage(selection: Selection) -> None:
    """Warn if the weights given are so far above 1/π that some stage cannot have been described.

    Each stratum is judged alone, with its certainty units apart, since only some of the primary
    units may have been subsampled.
    """
    weights, first = selection.given_weights, selection.stages[0]
    if weights is None or not first.pi_known:
        return
    pi = selection.pi
    certain = pi == 1
    group = certain.astype(np.int64)
    if first.stratum is not None:
        group += 2 * selection.by_row(0, first.stratum.astype(np.int64))
    multiple = np.bincount(group, weights)[group] / np.bincount(group, 1 / pi)[group]
    far = multiple >= np.where(certain, _FAR_ABOVE_IF_CERTAIN, _FAR_ABOVE)
    if weights[far] @ pi[far] <= _NEGLIGIBLE_SHARE * abs(weights).sum():
        return
    where = "" if far.all() else f" in {far.sum():,} of the {len(far):,} rows"
    warn(
        f"The weights are {weights[far].sum() / (1 / pi[far]).sum():,.3g} times the 1/π of the "
        f"stages described{where}, which points to a stage of sampling, or of response, that was "
        "left out. Without it the standard errors are too small, and may be 0. Describe every "
        "stage, or give only the weights, strata and primary clusters."
    )
