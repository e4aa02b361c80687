"""Ties at the quantiles on which a statistic rests."""

import numpy as np

from unequal.estimation.statistics.evaluation import Evaluation
from unequal.model.inputs.validation import Floats, Ints, Mask

#: A tie is heavy if its share of the weight passes so many standard errors of the share below it.
#: There, a linear term gives about 0.75 of a quintile share ratio's variance.
_HEAVY = 0.6


def heavily_tied(evaluation: Evaluation, cluster_of_row: Ints | None) -> Mask:
    """Say in which of an evaluation's `domains` a tie is heavy at one of those quantiles."""
    domains, y, w = evaluation.domains, evaluation.data.y, np.abs(evaluation.w)
    units = domains.rows if cluster_of_row is None else cluster_of_row[domains.rows]
    shares = evaluation.statistic.rests_on_quantiles
    return np.array(
        [_has_heavy_tie(y[rows], w[rows], units[rows], shares) for rows in domains.members],
        dtype=bool,
    )


def _has_heavy_tie(y: Floats, w: Floats, units: Ints, shares: tuple[float, ...]) -> bool:
    """Compare the weight at each quantile with √(p(1 - p) Σw²), by which the weight below varies.

    The heaviest unit there is not counted: some unit lies at any quantile, and the members of a
    household often have one income.
    """
    if not w.any():
        return False
    quantiles = np.quantile(y, shares, weights=w, method="inverted_cdf")
    for share, quantile in zip(shares, quantiles, strict=True):
        tied = y == quantile
        by_unit = np.bincount(np.unique(units[tied], return_inverse=True)[1], w[tied])
        if by_unit.sum() - by_unit.max() > _HEAVY * np.sqrt(share * (1 - share) * (w @ w)):
            return True
    return False
