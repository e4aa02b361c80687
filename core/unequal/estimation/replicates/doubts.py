"""Signs that another tool's replicates are not what they were said to be."""

import numpy as np

from unequal.model.errors import Advice, listing, warn
from unequal.model.inputs.validation import Floats
from unequal.weighting.weights import Weights

#: Every method's replicates sum, on average, to about what the full weights do.
_FAR_ON_AVERAGE = 2
#: One replicate may stray further, as when a bootstrap takes a heavy cluster several times.
_FAR_ALONE = 10
#: Rows whose mean replicate weight is within this share of their full weight have weights.
_CLOSE_TO_THE_WEIGHTS = 0.01
#: The usual mistakes, such as BRR for Fay's method, put a variance out by a factor of 2 or more.
_FAR_FROM_THE_METHOD = 1.8
#: A variation under this shows a finite population correction that matters.
_WITH_A_CORRECTION = 0.8
#: So many rows, spread over a large sample, show all of these signs.
_ROWS = 4000


def _some_rows(weights: Floats, matrix: Floats) -> tuple[Floats, Floats]:
    if len(weights) < 2 * _ROWS:
        return weights, matrix
    weighted = np.flatnonzero(weights)
    rows = weighted[:: max(len(weighted) // _ROWS, 1)]
    return weights[rows], matrix.take(rows, axis=1)


def doubt_of_units(weights: Floats, matrix: Floats, *, are_factors: bool) -> str | None:
    """Say why replicate weights seem not to be on the scale of the full weights, if so."""
    weights, matrix = _some_rows(weights, matrix)
    if not are_factors and _look_like_factors(weights, matrix):
        return (
            "The replicate weights average about 1 in each row, whatever its full weight, so they "
            "seem to be factors. Read as weights, they give wrong standard errors. Set "
            "`replicate_factors`."
        )
    sizes = abs(weights)
    multiples = np.array([abs(replicate).sum() for replicate in matrix]) / sizes.sum()
    stray = [
        index + 1
        for index, multiple in enumerate(multiples.tolist())
        if multiple > _FAR_ALONE or (multiple < 1 / _FAR_ALONE and _shrinks(sizes, matrix[index]))
    ]
    if 0 < len(stray) <= len(matrix) / 2:
        return (
            f"Of the {len(matrix):,} replicates, number {listing(stray)} is far from the scale of "
            "the full weights, which gives wrong standard errors. Check that each column is a "
            "replicate, and is in the units of the full weights."
        )
    if 1 / _FAR_ON_AVERAGE <= multiples.mean() <= _FAR_ON_AVERAGE:
        return None
    if are_factors:
        return (
            f"The replicates' factors average {multiples.mean():,.3g}, and not about 1, which "
            "gives wrong standard errors. If they are full weights, leave out `replicate_factors`."
        )
    return (
        f"The replicate weights are on average {multiples.mean():,.3g} times the full weights, "
        "which gives wrong standard errors for totals. Put both on one scale: check for implied "
        "decimals, and that they are replicates of these weights."
    )


def _look_like_factors(weights: Floats, matrix: Floats) -> bool:
    """Say whether the rows' mean replicate weights lie near 1, and twice as far from their weights.

    Sums alone would miss factors beside weights that were scaled to a mean of 1.
    """
    weighted = weights != 0
    means, weights = matrix.mean(axis=0)[weighted], weights[weighted]
    from_one, from_weights = abs(means - 1).mean(), abs(means - weights).mean()
    apart = from_weights > _CLOSE_TO_THE_WEIGHTS * abs(weights).mean()
    return bool(apart and 2 * from_one < min(from_weights, 1))


def _shrinks(sizes: Floats, replicate: Floats) -> bool:
    """Tell a replicate on too small a scale from one that has deleted the heaviest rows."""
    return bool(_FAR_ALONE * abs(replicate).sum() <= sizes[replicate != 0].sum())


def warn_of_hidden_correction(weights: Weights) -> None:
    """Warn if replicates that came with a sample would shrink the variance of its nonresponse."""
    replicates = weights.replicates
    if not (replicates and replicates.supplied and weights.response):
        return
    found = variation(weights.design, replicates.supplied.weights, replicates.scale)
    if found < _WITH_A_CORRECTION:
        warn(
            f"The replicates vary only {found:.2g} times as much as usual, as they would if much "
            "of the population was drawn. They shrink the variance of nonresponse in the same "
            "ratio, so the standard errors are too small. Describe the design instead, if you can.",
            Advice,
        )


def variation(weights: Floats, matrix: Floats, scale: float | Floats) -> float:
    """Give the median of Σ scale × (f - 1)², over a row's factors f.

    Every method makes that about 1, or 1 - π with a finite-population correction. A row that never
    moves was certain to be drawn, and is not counted.
    """
    weights, matrix = _some_rows(weights, matrix)
    weighted = weights != 0
    moves = matrix[:, weighted] / weights[weighted] - 1
    spread = np.broadcast_to(scale, len(matrix)) @ moves**2
    return float(np.median(spread[spread > 0])) if spread.any() else 0.0


def doubt_of_method(
    weights: Floats, matrix: Floats, scale: float | Floats, method: str | None
) -> str | None:
    """Say why replicates seem not to be those of the method that was named, if so."""
    if method is None:
        return None
    usual = variation(weights, matrix, scale)
    if 1 / _FAR_FROM_THE_METHOD < usual < _FAR_FROM_THE_METHOD:
        return None
    return (
        f"These replicates vary {usual:.3g} times as much as those of {method} would, and so will "
        "every variance. Check `replicate_method` against the file's documentation. If that states "
        "a scale, give it as `replicate_scale` instead."
    )
