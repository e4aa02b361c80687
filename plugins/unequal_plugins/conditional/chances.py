"""Each unit's chance in the list-sequential draw, from a full table. It suits a short list.

With R(m, k) the sum, over all choices of m units from k onwards, of the product of their odds w:
when m units are still needed, unit k is taken with chance w_k R(m - 1, k + 1)/R(m, k).
"""

import numpy as np

import unequal as uq

TINY = float(np.finfo(float).tiny)
BELOW_ONE = 1 - 2.0**-53
#: Sums that are smaller than this, beside the largest of their row, could lose digits.
_UNDERFLOW = 1e-280


def chance_table(log_odds: uq.Floats, n: int) -> uq.Floats:
    """Give the chances, with a row for each number needed, 0 to n, and a column for each unit.

    A chance is 0 only if no unit is needed, and 1 only if all the rest are.
    """
    size = len(log_odds)
    table = np.zeros((n + 1, size))
    # From the end of the list, each row is a cumulative sum over the row before.
    backward = table[:, ::-1]
    if not _fill_by_sums(backward, log_odds[::-1]):
        _fill_by_logarithms(backward, log_odds[::-1])
    np.clip(table[1:], TINY, BELOW_ONE, out=table[1:])
    backward[:, :n][np.tri(n + 1, n, -1, dtype=bool)] = 1
    return table


def _fill_by_sums(table: uq.Floats, log_odds: uq.Floats) -> bool:
    """Fill the table, or give False if the sums span too wide a range."""
    odds = np.exp(log_odds - log_odds.max())
    least, sums = float(odds.min()), np.ones(len(odds) + 1)
    for needed in range(1, len(table)):
        if sums[0] * least < _UNDERFLOW:
            return False
        terms = odds[needed - 1 :] * sums[:-1]
        sums = terms.cumsum()
        np.divide(terms, sums, out=table[needed, needed - 1 :])
        sums *= 1 / sums[-1]
    return True


def _fill_by_logarithms(table: uq.Floats, log_odds: uq.Floats) -> None:
    sums = np.zeros(len(log_odds) + 1)
    for needed in range(1, len(table)):
        terms = log_odds[needed - 1 :] + sums[:-1]
        sums = np.logaddexp.accumulate(terms)
        np.exp(terms - sums, out=table[needed, needed - 1 :])
        sums -= sums[-1]
