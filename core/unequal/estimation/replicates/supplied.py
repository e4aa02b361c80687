"""Reading the replicate weights that another tool made."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from unequal.estimation.replicates.doubts import doubt_of_method, doubt_of_units
from unequal.estimation.replicates.scales import scale_of
from unequal.model.errors import InputError, warn
from unequal.model.inputs.validation import Floats, Values, as_floats, frozen, reject
from unequal.model.interfaces.pairs import row_slices
from unequal.model.threads import in_threads
from unequal.options.replicates import ReplicateOptions
from unequal.weighting.weights import ReplicateWeights, Supplied

_NAME = "replicate_weights"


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
    doubt = doubt_of_units(weights, matrix, are_factors=options.replicate_factors)
    if doubt := doubt or doubt_of_method(weights, matrix, scale, options.replicate_method):
        warn(doubt)
    return ReplicateWeights(
        frozen(matrix),
        scale,
        f"{len(matrix)} replicates",
        about_mean=options.replicate_centre == "mean",
        supplied=Supplied(matrix, options.df),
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
