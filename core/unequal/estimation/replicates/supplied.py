"""The replicate weights that another tool made: reading them, their scale, and signs of a slip."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from unequal.model.errors import Advice, InputError, listing, warn
from unequal.model.inputs.validation import Floats, Values, as_floats, frozen, reject
from unequal.model.interfaces.pairs import row_slices
from unequal.model.threads import in_threads
from unequal.options.replicates import ReplicateOptions
from unequal.weighting.weights import ReplicateWeights, Supplied, Weights

_NAME = "replicate_weights"
#: A jackknife's factors may be this far from 0, 1 and n/(n - 1), since the weights were rounded.
_ROUNDING = 1e-3
#: Every method's replicates sum, on average, to about what the full weights do.
_FAR_ON_AVERAGE = 2
#: One replicate may stray further, as when a bootstrap takes a heavy cluster several times.
_FAR_ALONE = 10
#: Rows whose mean replicate weight is within this share of their full weight have weights.
_CLOSE_TO_THE_WEIGHTS = 0.01
#: The usual mistakes, such as BRR for Fay's method, put a variance out by a factor of 2 or more.
_FAR_FROM_THE_METHOD = 1.8
#: A stated scale is taken for a slip from this variation on. Weighting the replicates again can
#: raise it somewhat, and a finite population correction can lower it by any amount.
_FAR_ABOVE_ANY_METHOD = 3
#: A variation under this shows a finite population correction that matters.
_WITH_A_CORRECTION = 0.8
#: So many rows, spread over a large sample, show all of these signs.
_ROWS = 4000
#: Taking so few at a time keeps the working arrays small.
_REPLICATES_AT_ONCE = 8


class ReadReplicates(NamedTuple):
    """A row for each replicate, in an array that a file's reader gives up, so it is not copied."""

    matrix: Floats


def given_replicates(
    weights: Floats, replicates: Values, options: ReplicateOptions
) -> ReplicateWeights:
    """Read the replicates of some full weights, and warn if they cannot belong to them."""
    matrix = _as_matrix(replicates, len(weights))
    _fill_blanks(weights, matrix)
    if options.replicate_factors:
        matrix *= weights
    scale = scale_of(options, weights, matrix)
    of_units = _doubt_of_units(weights, matrix, are_factors=options.replicate_factors)
    method = options.replicate_method
    is_stated = method == "bootstrap" and options.replicate_scale is not None
    if doubt := of_units or _doubt_of_scale(weights, matrix, scale, None if is_stated else method):
        warn(doubt)
    return ReplicateWeights(
        frozen(matrix),
        scale,
        f"{len(matrix)} replicates",
        bootstrap=method == "bootstrap",
        about_mean=options.replicate_centre == "mean",
        supplied=Supplied(matrix, options.df, on_another_scale=of_units is not None),
    )


def _as_matrix(replicates: Values, n: int) -> Floats:
    """Give an array of our own, with a row for each replicate."""
    if isinstance(replicates, ReadReplicates):
        return replicates.matrix
    if isinstance(replicates, Mapping):
        replicates = list(replicates.values())
    elif hasattr(replicates, "columns") and len(replicates) == n:
        replicates = [replicates[name] for name in replicates.columns]
    given = as_floats(_NAME, replicates, batch=True)
    if given.ndim != 2 or given.shape[1] != n or not len(given):
        raise InputError(
            f"`{_NAME}` has shape {given.shape}; give a row of {n} weights for each replicate, or "
            "a data frame with a column for each.",
            _NAME,
        )
    if isinstance(replicates, list):  # reading a list has copied it already
        return given
    matrix = np.empty(given.shape)
    in_threads(lambda block: np.copyto(matrix[block], given[block]), row_slices(*given.shape))
    return matrix


def _fill_blanks(weights: Floats, matrix: Floats) -> None:
    """Take a blank as 0, as files do for a row that a replicate leaves out.

    A row or a replicate with nothing but blanks was lost, not left out, and is refused.
    """
    blocks = row_slices(*matrix.shape)
    finite = in_threads(lambda block: np.isfinite(matrix[block]).all(axis=1), blocks)
    unusual = np.flatnonzero(~np.concatenate(finite))
    if not len(unusual):
        return
    blanks, weighted = np.zeros(len(weights), dtype=np.int64), weights != 0
    for index in unusual.tolist():
        replicate = matrix[index]
        problem = f"is infinite in replicate {index + 1},"
        reject(_NAME, replicate, np.isinf(replicate), problem, "Give a finite number.")
        blank = np.isnan(replicate)
        if blank[weighted].all():
            raise InputError(f"Replicate {index + 1} is blank in every row. Leave it out.", _NAME)
        replicate[blank] = 0
        blanks += blank & weighted
    if lost := np.flatnonzero(blanks == len(matrix)).tolist():
        raise InputError(
            f"Every replicate is blank in {len(lost):,} of the rows that have a weight. They "
            "would count in the estimate and in no replicate, so give them their replicates.",
            _NAME,
            lost[0],
        )
    if blanks.any():
        warn(
            f"Blank replicate weights are taken as 0: {blanks.sum():,} of them, in "
            f"{np.count_nonzero(blanks):,} of the rows that have a weight. That is right if a "
            "blank marks a row that the replicate leaves out."
        )


def check_options(options: ReplicateOptions) -> None:
    """Refuse options that leave the scale open, or that give it twice."""
    method, scale = options.replicate_method, options.replicate_scale
    if method is None and scale is None:
        raise InputError(
            "Replicates need `replicate_scale`, or the `replicate_method` that sets it. The file's "
            "documentation states one or the other.",
            "replicate_scale",
        )
    if method not in (None, "jkn", "bootstrap") and scale is not None:
        raise InputError(f"{method} sets the scale, so give no `replicate_scale` with it.")
    if method == "fay" and options.fay_rho is None:
        raise InputError("Fay's method needs its coefficient: set `fay_rho`, such as to 0.5.")
    if method != "fay" and options.fay_rho is not None:
        raise InputError("`fay_rho` goes with `replicate_method` fay.", "fay_rho")


def scale_of(options: ReplicateOptions, weights: Floats, matrix: Floats) -> float | Floats:
    """Give one scale for all the replicates, or one for each."""
    method, stated, count = options.replicate_method, options.replicate_scale, len(matrix)
    if isinstance(stated, list) and len(stated) != count:
        raise InputError(
            f"`replicate_scale` has {len(stated):,} values, but there are {count:,} replicates. "
            "Give one for all, with a point as its decimal mark, or one for each.",
            "replicate_scale",
        )
    if count < 2 and (method or options.replicate_centre == "mean"):
        raise InputError("One replicate is too few for a variance of this kind.")
    if stated is not None:
        return frozen(np.array(stated)) if isinstance(stated, list) else stated
    if method == "jkn":
        return frozen(np.array([_of_stratum(weights, matrix, index) for index in range(count)]))
    scales = {
        "brr": 1 / count,
        "fay": 1 / (count * (1 - (options.fay_rho or 0)) ** 2),
        "jk1": (count - 1) / count,
        "jk2": 1.0,
        "sdr": 4 / count,
        "bootstrap": 1 / (count - 1),
    }
    return scales[str(method)]


def worded_scale(scale: float | Floats, digits: str = ".6g") -> str:
    """Word one scale, or the range of several."""
    least, most = float(np.min(scale)), float(np.max(scale))
    return format(least, digits) if least == most else f"{least:{digits}} to {most:{digits}}"


def _of_stratum(weights: Floats, matrix: Floats, index: int) -> float:
    """Give (n - 1)/n for a replicate that deletes one of its stratum's n clusters.

    The replicate shows n, since it multiplies the weights of the other clusters by n/(n - 1).
    """
    weighted = weights != 0
    factors = matrix[index, weighted] / weights[weighted]
    raised = factors[(abs(factors) > _ROUNDING) & (abs(factors - 1) > _ROUNDING)]
    if len(raised) and raised.min() > 1 and np.ptp(raised) < 2 * _ROUNDING:
        n = round(1 + 1 / (raised.mean() - 1))
        if n > 1 and abs(raised.mean() - n / (n - 1)) < _ROUNDING:
            return float((n - 1) / n)
    raise InputError(
        f"Replicate {index + 1} does not show how many clusters its stratum has, since its factors "
        "are not just 0, 1 and n/(n - 1). It may have been weighted again, or rounded. Give "
        "`replicate_scale`, with (n - 1)/n for each replicate.",
        "replicate_scale",
    )


def _some_rows(weights: Floats, matrix: Floats) -> tuple[Floats, Floats]:
    if len(weights) < 2 * _ROWS:
        return weights, matrix
    weighted = np.flatnonzero(weights)
    rows = weighted[:: max(len(weighted) // _ROWS, 1)]
    return weights[rows], matrix.take(rows, axis=1)


def _doubt_of_units(weights: Floats, matrix: Floats, *, are_factors: bool) -> str | None:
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
    spread, scales = np.zeros(np.count_nonzero(weighted)), np.broadcast_to(scale, len(matrix))
    for first in range(0, len(matrix), _REPLICATES_AT_ONCE):
        block = slice(first, first + _REPLICATES_AT_ONCE)
        spread += scales[block] @ (matrix[block, weighted] / weights[weighted] - 1) ** 2
    return float(np.median(spread[spread > 0])) if spread.any() else 0.0


def _doubt_of_scale(
    weights: Floats, matrix: Floats, scale: float | Floats, method: str | None
) -> str | None:
    """Say why replicates seem not to have the scale that was stated, or its method's, if so."""
    usual = variation(weights, matrix, scale)
    if method is None:
        if usual < _FAR_ABOVE_ANY_METHOD:
            return None
        return (
            f"With a scale of {worded_scale(scale)}, the replicates vary {usual:.3g} times as much "
            "as those of the usual methods, and so will every variance. Check `replicate_scale` "
            "against the file's documentation."
        )
    if 1 / _FAR_FROM_THE_METHOD < usual < _FAR_FROM_THE_METHOD:
        return None
    return (
        f"These replicates vary {usual:.3g} times as much as those of {method} would, and so will "
        "every variance. Check `replicate_method` against the file's documentation. If that states "
        "a scale, give it as `replicate_scale` instead."
    )
