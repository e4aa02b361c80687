"""What replicates that came with a sample show of the clusters that its file withholds.

Over a domain's rows, let D hold each replicate's weights less the full ones w, times the root of
its scale. Put C = D - (D1)wᵀ/Σw and G = CCᵀ. If the rows' y were independent with a variance of 1,
the mean's variance would be ΣD²/(Σw)², and the replicates would estimate only tr G/(Σw)², on
(tr G)²/tr G² degrees of freedom.
"""

from collections import deque
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unequal.estimation.selection.stages import NEGLIGIBLE
from unequal.estimation.variance.by_domain import WeightMatrix, final_matrix, supplied_matrix
from unequal.estimation.variance.rank import rank_of, rounding_step, shorter_product
from unequal.model.domains import Domains
from unequal.model.grouping import sum_by
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.progress import tracked
from unequal.model.threads import in_threads, one_blas_thread
from unequal.weighting.weights import Weights

#: A domain moves as one if tr G is under this share of ΣD². Weights that were rounded in a file
#: leave about that much, and two clusters leave far more.
_MOVES_AS_ONE = 1e-4
#: Two rows whose moves differ by more than this share of their squares are not in one cluster.
_MOVE_APART = 1e-2
#: A ΣD² under this share of Σw² is only rounding: the rows were certain to be drawn.
_NO_MOVE = 1e-12
#: So many rows for each replicate, spread over a large domain, usually reach the rank of them all.
_ROWS_FOR_RANK = 6
#: The findings for so many sets of domains are kept, since tables tend to share their domains.
_KEPT = 4


class Spread(NamedTuple):
    """ΣD², tr G and tr G², for each domain."""

    moves: Floats
    trace: Floats
    trace_of_square: Floats


def supplied_df(weights: Weights) -> int:
    """Give the degrees of freedom: as they were stated, or else the rank less 1."""
    assert weights.replicates
    assert weights.replicates.supplied
    return weights.replicates.supplied.df or max(supplied_matrix(weights).once(_whole_rank) - 1, 1)


def _whole_rank(supplied: WeightMatrix) -> int:
    count, n = supplied.replicates.shape
    rows = np.arange(n)
    # In a large sample a subset of the rows often has full rank already, and is far quicker.
    with one_blas_thread():
        if _rank_of_some(supplied, rows, 10 * _ROWS_FOR_RANK) == count:
            return int(count)
    product = supplied.product(rows) if n >= count else shorter_product(supplied.replicates)
    return rank_of(product, (count, n), supplied.once(_step))


def _step(supplied: WeightMatrix) -> float:
    return rounding_step(supplied.replicates)


def _rank_of_some(supplied: WeightMatrix, rows: Ints, for_each_replicate: int) -> int:
    """Give a lower bound on the rank of many rows, from a subset; 0 if there are not many."""
    count = len(supplied.replicates)
    if (stride := len(rows) // (for_each_replicate * count)) < 2:
        return 0
    return rank_of(supplied.product(rows[::stride]), (count, len(rows)), supplied.once(_step))


def hidden_units(domains: Domains, weights: Weights) -> "HiddenUnits":
    """Give what the replicates show of some domains, which an earlier table may have found."""
    recent = weights.once(_recent_findings)
    for known in list(recent):
        if known.domains.has_the_entries_of(domains):
            return known
    recent.append(units := HiddenUnits(domains, weights))
    return units


def _recent_findings(_: Weights) -> deque["HiddenUnits"]:
    return deque(maxlen=_KEPT)


class HiddenUnits:
    """The primary units of some domains, as `PrimaryUnits` has them where the design is known."""

    def __init__(self, domains: Domains, weights: Weights) -> None:
        assert weights.replicates
        self.domains = domains.bare()  # the original caches this, and would form a reference cycle
        self._supplied, self._final = supplied_matrix(weights), weights.once(final_matrix)
        self._scales, self._whole_df = weights.replicates.scales, supplied_df(weights)
        self.pi: Floats = np.broadcast_to(NEGLIGIBLE, len(domains.rows))

    @cached_property
    def only_one(self) -> Mask:
        """Which domains lie within one cluster, so that a replicate moves all their rows alike."""
        domains, matrix, w = self.domains, self._supplied.replicates, self._supplied.full
        first_row, last_row = np.zeros((2, domains.count), dtype=np.int64)
        first_row[domains.codes[::-1]] = domains.rows[::-1]
        last_row[domains.codes] = domains.rows
        # In most domains the replicates change the weights of those two rows by different factors,
        # which settles it. Each change is multiplied by the other's weight, to avoid a division.
        first = (matrix[:, first_row] - w[first_row]) * w[last_row]
        last = (matrix[:, last_row] - w[last_row]) * w[first_row]
        apart = ((last - first) ** 2).sum(0) > _MOVE_APART * (last**2 + first**2).sum(0)
        doubtful = np.flatnonzero(~apart & (domains.sizes > 0))
        spread = _spread(self._supplied, self._scales, domains, doubtful)
        return spread.trace < _MOVES_AS_ONE * spread.moves

    @cached_property
    def df(self) -> Ints:
        """The rank of the replicates in each domain, less 1; all there are, at their full rank."""
        whole, df = self._supplied.once(_whole_rank), self._whole_df
        ranks = self._ranks(whole)
        return np.where(self.only_one, 0, np.where(ranks < whole, (ranks - 1).clip(0, df), df))

    @property
    def count(self) -> Ints:
        """The fewest primary units that each domain can have."""
        return self.df + (self.domains.sizes > 0)

    def unit_sum(self, values: Floats) -> Floats:
        """Give each entry the sum over its cluster, where that is known; and else its own value."""
        codes = self.domains.codes
        sums = sum_by(codes, values, self.domains.count)
        return np.where(self.only_one[codes], sums[..., codes], values)

    def spread(self, size: Floats | None) -> tuple[Floats, Floats]:
        """Give ΣD²/tr G and (tr G)²/tr G², with each entry's weights multiplied by any `size`."""
        moves, trace, trace_of_square = self._of_means if size is None else self._of(size)
        alone = self.only_one | (trace < _MOVES_AS_ONE * moves)
        with np.errstate(all="ignore"):
            inflation = np.where(alone, np.inf, np.where(moves > 0, moves / trace, 1))
            return inflation, np.where(alone, 0, trace**2 / trace_of_square)

    @cached_property
    def _of_means(self) -> Spread:
        return self._of(None)

    def _of(self, size: Floats | None) -> Spread:
        filled = np.flatnonzero(self.domains.sizes)
        return _spread(self._final, self._scales, self.domains, filled, size)

    def _ranks(self, whole: int) -> Ints:
        domains, supplied = self.domains, self._supplied
        matrix, step = supplied.replicates, supplied.once(_step)
        ranks = np.where(domains.sizes == matrix.shape[1], whole, 0)
        is_large = domains.sizes >= 2 * _ROWS_FOR_RANK * len(matrix)
        small = np.flatnonzero((ranks == 0) & ~is_large)
        large = np.flatnonzero((ranks == 0) & is_large)
        for domain in tracked(small.tolist(), "Finding degrees of freedom"):
            some = matrix.take(domains.rows[domains.members[domain]], axis=1)
            ranks[domain] = rank_of(shorter_product(some), some.shape, step)
        rows = [domains.rows[domains.members[domain]] for domain in large.tolist()]
        at_least = in_threads(lambda each: _rank_of_some(supplied, each, _ROWS_FOR_RANK), rows)
        ranks[large] = np.minimum(at_least, whole)
        large = large[ranks[large] < whole]
        for domain, product in supplied.cross_products(domains, large):
            ranks[domain] = rank_of(product[:-2, :-2], (len(matrix), domains.sizes[domain]), step)
        return ranks


def _spread(
    weights: WeightMatrix,
    scales: Floats,
    domains: Domains,
    chosen: Ints,
    size: Floats | None = None,
) -> Spread:
    """Give the figures of some domains, and 0 for the others."""
    figures, root = np.zeros((domains.count, 3)), np.sqrt(scales)[:, None]
    matrix, full = weights.replicates, weights.full
    is_small = domains.sizes[chosen] <= len(matrix)
    with np.errstate(all="ignore"):
        for domain in tracked(chosen[is_small].tolist(), "Finding the replicates' spread"):
            entries = domains.members[domain]
            rows, by = domains.rows[entries], 1 if size is None else size[entries]
            figures[domain] = _from_weights(matrix[:, rows] * by, full[rows] * by, root)
        for domain, product in weights.cross_products(domains, chosen[~is_small], size):
            figures[domain] = _from_product(product, root)
    return Spread(*figures.T)


def _from_weights(replicates: Floats, w: Floats, root: Floats) -> tuple[float, float, float]:
    d = root * (replicates - w)
    c = d - np.outer(d.sum(axis=1), w / w.sum())
    return _figures(float(np.vdot(d, d)), shorter_product(c), float(w @ w))


def _from_product(product: Floats, root: Floats) -> tuple[float, float, float]:
    """Give the same from `cross_products`. A row of C is root × (replicate - multiple × w)."""
    among, with_w, squares = product[:-2, :-2], product[:-2, -2], product[-2, -2]
    multiple = product[:-2, -1] / product[-2, -1]
    half = np.outer(multiple, with_w - multiple * squares / 2)
    moves = float(root[:, 0] ** 2 @ (among.diagonal() - 2 * with_w + squares))
    return _figures(moves, root * (among - half - half.T) * root.T, squares)


def _figures(moves: float, g: Floats, squares: float) -> tuple[float, float, float]:
    if moves <= _NO_MOVE * squares:
        return 0.0, 0.0, 0.0
    return moves, float(np.trace(g)), float(np.vdot(g, g))
