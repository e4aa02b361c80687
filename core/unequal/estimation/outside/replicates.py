"""Replicate weights that another tool made: their layout, their scale and their rank."""

from collections.abc import Mapping

import numpy as np

from unequal.model.errors import InputError, listing, warn
from unequal.model.inputs.validation import Floats, Values, as_between, as_finite, frozen
from unequal.weighting.weights import ReplicateWeights

#: Every method's replicates sum, on average, to about what the full weights do.
_FAR_ON_AVERAGE = 2
#: One replicate may stray further, as when a bootstrap takes a heavy cluster several times.
_FAR_ALONE = 10
#: Rows whose mean replicate weight is within this share of their full weight have weights.
_CLOSE_TO_THE_WEIGHTS = 0.01
#: R's survey package counts a direction as absent below this share of a replicate's length.
_RANK_TOLERANCE = 1e-5
#: Small whole weights look rounded but may be exact. So rounding is never taken to explain a
#: direction longer than this share of the longest in which the replicates vary.
_MOST_FROM_ROUNDING = 0.05
#: Enough rows to show to how many decimals the weights were written.
_ROWS_FOR_DECIMALS = 200
_MOST_DECIMALS = 8


def given_replicates(weights: Floats, replicates: Values, scale: float) -> ReplicateWeights:
    """Read the replicates of some full weights, and warn if they cannot belong to them."""
    matrix = _as_matrix(replicates, len(weights))
    scale = as_between("replicate_scale", scale, 0, np.inf)
    if doubt := _doubt_of_scale(weights, matrix):
        warn(doubt)
    df = max(_rank(matrix) - 1, 1)
    return ReplicateWeights(matrix, scale, f"{len(matrix)} replicates", df, False)


def _as_matrix(replicates: Values, n: int) -> Floats:
    """Give a new array with a row for each replicate."""
    if isinstance(replicates, Mapping):
        replicates = list(replicates.values())
    matrix = as_finite("replicate_weights", replicates, batch=True)
    if hasattr(replicates, "columns") and len(matrix) == n:
        matrix = matrix.T
    if matrix.ndim != 2 or matrix.shape[1] != n or not len(matrix):
        raise InputError(
            f"`replicate_weights` has shape {matrix.shape}; give a row of {n} weights for each "
            "replicate, or a data frame with a column for each.",
            "replicate_weights",
        )
    is_new = isinstance(replicates, list)  # reading a list has copied it already
    return frozen(matrix if is_new else matrix.copy())


def _doubt_of_scale(weights: Floats, matrix: Floats) -> str | None:
    """Say why the replicates seem not to be on the scale of the full weights, if so."""
    if _look_like_factors(weights, matrix):
        return (
            "The replicate weights average about 1 in each row, whatever its full weight, so they "
            "seem to be factors. Read as weights, they give wrong standard errors. Multiply each "
            "by the full weight."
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
    if not 1 / _FAR_ON_AVERAGE <= multiples.mean() <= _FAR_ON_AVERAGE:
        return (
            f"The replicate weights are on average {multiples.mean():,.3g} times the full weights, "
            "which gives wrong standard errors for totals. Put both on one scale: check for "
            "implied decimals, and that they are replicates of these weights."
        )
    return None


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


def _rank(matrix: Floats) -> int:
    """Count the independent replicates, leaving out what only rounding makes independent."""
    count, n = matrix.shape
    cross_product = matrix @ matrix.T if count <= n else matrix.T @ matrix
    squares = np.linalg.eigvalsh(cross_product).clip(min=0)
    lengths = np.sqrt(squares[::-1])  # the singular values; the first is the weights' own size
    if len(lengths) == 1:
        return 1
    # Rounding errors have a deviation of step/√12, and a matrix of such errors has no singular
    # value much above that times √n + √R. Equal weights share an error, hence the factor 2.
    rounding = 2 * _rounding_step(matrix) / np.sqrt(12) * (np.sqrt(n) + np.sqrt(count))
    negligible = max(
        _RANK_TOLERANCE * np.sqrt(squares.sum() / count),
        min(rounding, _MOST_FROM_ROUNDING * lengths[1]),
    )
    return int(np.count_nonzero(lengths > negligible))


def _rounding_step(matrix: Floats) -> float:
    """Give the unit of the last decimal that the weights have; 0 if they have all their digits."""
    some = matrix[:, :: max(matrix.shape[1] // _ROWS_FOR_DECIMALS, 1)]
    for decimals in range(_MOST_DECIMALS + 1):
        if (some.round(decimals) == some).all():
            return 10.0**-decimals
    return 0.0
