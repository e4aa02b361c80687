"""The auditor's upper bound on a total of overstatements."""

import numpy as np
from scipy import special

import unequal as uq


class Stringer(uq.Interval):
    """Stringer's (1963) bound, for errors y from 0 to the size, sampled in proportion to size.

    With the uncertain units' y/size sorted downwards as t₁, t₂, …, and p_j the `level` quantile
    of Beta(j + 1, n - j), it is X[p₀ + Σ(p_j - p_{j-1})t_j] plus the certain units' errors. X is
    n sampling intervals. With strata the largest interval is used, and each t scaled to it. The
    lower end is the errors that were found. It is conservative in practice, not by proof.
    """

    name = "stringer"
    statistics = ("total",)
    needs = ("terms", "size")
    one_sided = conservative = equivariant = True

    def bounds(self, data: uq.IntervalData) -> tuple[uq.Floats, uq.Floats]:
        y, n, step, uncertain = data.y, data.sampled, data.sampling_interval, data.pi < 1
        _refuse_other_errors(y[uncertain], data.size[uncertain])
        errors = np.flatnonzero(uncertain & (y > 0))
        index = data.index[errors]
        taint = y[errors] / data.pi[errors] / step[index]
        order = np.lexsort((-taint, index))
        index, taint = index[order], taint[order]
        j = np.arange(1, len(index) + 1) - index.searchsorted(index)

        def limit(found: uq.Ints | int, out_of: uq.Ints) -> uq.Floats:
            quantile = special.betaincinv(found + 1, out_of - found, data.level)
            return np.where(found < out_of, quantile, 1.0)

        increments = (limit(j, n[index]) - limit(j - 1, n[index])) * taint
        share = limit(0, n) + np.bincount(index, increments, len(n))
        return data.sum(y), n * step * share + data.sum(y * ~uncertain)


def _refuse_other_errors(y: uq.Floats, size: uq.Floats) -> None:
    if (y < 0).any():
        raise uq.InputError(
            f"stringer bounds overstatements, and `y` is negative in {(y < 0).sum()} of the rows. "
            "Count those understatements as 0 here, and bound them apart.",
            "y",
        )
    if (over := y > size * (1 + 1e-9)).any():
        raise uq.InputError(
            f"stringer needs each error to be at most its size, and `y` is above it in "
            f"{over.sum()} of the rows.",
            "y",
        )
