"""The scale of another tool's replicates: as it was stated, or as their method has it."""

import numpy as np

from unequal.model.errors import InputError
from unequal.model.inputs.validation import Floats, frozen
from unequal.options.replicates import ReplicateOptions

#: A jackknife's factors may be this far from 0, 1 and n/(n - 1), since the weights were rounded.
_ROUNDING = 1e-3


def check_options(options: ReplicateOptions) -> None:
    """Refuse options that leave the scale open, or that give it twice."""
    method, scale = options.replicate_method, options.replicate_scale
    if method is None and scale is None:
        raise InputError(
            "Replicates need `replicate_scale`, or the `replicate_method` that sets it. The file's "
            "documentation states one or the other.",
            "replicate_scale",
        )
    if method not in (None, "jkn") and scale is not None:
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
