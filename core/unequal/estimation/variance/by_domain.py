"""Sums over domains of a matrix with a row for each replicate, without copying the matrix."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from unequal.estimation.variance.equal_factors import Merging
from unequal.model.domains import Domains
from unequal.model.grouping import ascending, runs, sum_by
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.population import Memo
from unequal.model.progress import tracked
from unequal.model.threads import in_threads
from unequal.weighting.weights import Weights

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_REPLICATES_AT_ONCE = 10
#: The weights are gathered so many at a time, which the processor's cache can hold.
_GATHERED = 1 << 21
#: The cross products of several domains are summed together, but no more cells than this.
_PRODUCT_CELLS = 1 << 21
#: The rows are split in this many parts whatever the threads, so that sums keep their order.
_PARTS = 4


class WeightMatrix(Memo):
    """Replicate weights, with the full weights that they vary about.

    Where many rows of a domain have the same factors, its sums take those rows as one cell.
    """

    def __init__(self, replicates: Floats, full: Floats) -> None:
        self.replicates, self.full = replicates, full
        self._merging = Merging(replicates, full)

    def totals(self, domains: Domains, columns: Floats) -> Floats:
        """Total some columns, which are by entry, as (columns, replicates, domains)."""
        (count, n), width = self.replicates.shape, len(columns)
        if domains.count == 1:
            dense = np.zeros((width, n))
            dense[:, domains.rows] = columns
            return np.asarray(dense @ self.replicates.T)[..., None]
        if cells := self._merging.cells(domains):
            factors, multiple = cells.clusters.factors, cells.clusters.multiple[domains.rows]
            by_cell = np.array([cells.sum(multiple * column) for column in columns])
            totals = np.asarray(_summing(cells.domains, by_cell, factors.shape[1]) @ factors.T).T
        else:
            summing = _summing(domains, columns, n)
            edges = range(_REPLICATES_AT_ONCE, count, _REPLICATES_AT_ONCE)
            blocks = np.split(self.replicates, edges)
            by_block = in_threads(lambda block: np.array([summing @ w for w in block]), blocks)
            totals = np.concatenate(by_block)
        return totals.reshape(count, width, domains.count).swapaxes(0, 1)

    def cross_products(
        self, domains: Domains, chosen: Ints, size: Floats | None = None
    ) -> Iterator[tuple[int, Floats]]:
        """Give each chosen domain with A Aᵀ over its entries.

        A has a row for each replicate, then one of the full weights, and last one of ones. Each
        entry's weights are multiplied by its `size`, if there is any. The product of the ones with
        themselves is left undefined.
        """
        has_most_entries = 2 * domains.sizes[chosen].sum() > len(domains.rows)
        if not (has_most_entries and (cells := self._merging.cells(domains))):
            return _Entries(self.replicates, self.full, domains, size).cross_products(chosen)
        # Entries with multiples m of the factors f add Σm² ffᵀ, and Σm f beside the ones. So does
        # one entry with the multiple √Σm², if it has Σm/√Σm² in place of its one.
        clusters = cells.clusters
        multiple = clusters.multiple[domains.rows] * (1 if size is None else size)
        length = np.sqrt(cells.sum(multiple**2))
        ones = cells.sum(multiple) / np.where(length > 0, length, 1)
        merged = _Entries(clusters.factors, clusters.full_factors, cells.domains, length, ones)
        return merged.cross_products(chosen)

    def product(self, rows: Ints) -> Floats:
        """Give the replicates' cross product over some rows, for their rank.

        Only its last digits depend on whether an earlier sum has found the clusters.
        """
        is_whole = len(rows) == len(self.full)
        if is_whole:  # a product over all the rows repays the search for clusters
            self._merging.cells(Domains.single(rows))
        if clusters := self._merging.clusters:
            of_row, multiple = clusters.of_row[rows], clusters.multiple[rows]
            squares = sum_by(of_row, multiple**2, len(clusters.full_factors))
            met = np.flatnonzero(squares)
            some = clusters.factors[:, met] * np.sqrt(squares[met])
        else:
            some = self.replicates if is_whole else self.replicates.take(rows, axis=1)
        return np.asarray(some @ some.T)


def final_matrix(weights: Weights) -> WeightMatrix:
    """Give the replicates after any steps of weighting. Call it by `weights.once`."""
    assert weights.replicates
    if weights.replicates.supplied and not weights.steps:
        return supplied_matrix(weights)
    return WeightMatrix(weights.replicates.weights, weights.final)


def supplied_matrix(weights: Weights) -> WeightMatrix:
    """Give the replicates as they came with the sample. All its weightings share the result."""
    assert weights.replicates
    assert weights.replicates.supplied
    supplied = weights.replicates.supplied
    if not (kept := supplied.once(_kept_matrix)):
        kept.append(WeightMatrix(supplied.weights, weights.design))
    return kept[0]


def _kept_matrix(_: Memo) -> list[WeightMatrix]:
    """Give a place for the matrix, since the design weights can't be an argument of `once`."""
    return []


def _summing(domains: Domains, columns: Floats, n: int) -> "csc_array[np.float64]":
    """Give the sparse matrix whose product with a replicate's n weights is all of its totals.

    It has a row for each total in each domain.
    """
    from scipy.sparse import csc_array

    rows, codes, width = domains.rows, domains.codes, len(columns)
    if (rows[1:] < rows[:-1]).any():
        order = ascending(rows)
        codes, columns = codes[order], columns[:, order]
    narrow = np.promote_types(np.int32, np.min_scalar_type(-columns.size - 1))
    values, places = np.empty((len(rows), width)), np.empty((len(rows), width), dtype=narrow)
    for index, column in enumerate(columns):
        values[:, index] = column
        np.add(codes, index * domains.count, out=places[:, index], casting="unsafe")
    starts = np.zeros(n + 1, dtype=narrow)
    np.cumsum(np.bincount(rows, minlength=n), out=starts[1:])
    return csc_array((values.ravel(), places.ravel(), starts * width), (domains.count * width, n))


class _Entries(NamedTuple):
    """The columns of A in `WeightMatrix.cross_products`. None stands for 1 in every entry."""

    replicates: Floats
    full: Floats
    domains: Domains
    size: Floats | None
    ones: Floats | None = None

    def cross_products(self, chosen: Ints) -> Iterator[tuple[int, Floats]]:
        at_once = max(_PRODUCT_CELLS // (len(self.replicates) + 2) ** 2, 1)
        for first in tracked(range(0, len(chosen), at_once), "Finding the replicates' spread"):
            batch = chosen[first : first + at_once]
            yield from zip(batch.tolist(), self._of_batch(batch), strict=True)

    def _of_batch(self, batch: Ints) -> Floats:
        number = np.full(self.domains.count, -1)
        number[batch] = np.arange(len(batch))
        kept = np.flatnonzero((number >= 0)[self.domains.codes])
        codes, side = number[self.domains.codes[kept]], len(self.replicates) + 2
        step = max(_GATHERED // len(self.replicates), 1)

        def over(starts: Ints) -> Floats:
            products = np.zeros((len(batch), side, side))
            room = np.empty(side * min(step, len(kept)))
            for start in starts.tolist():
                # Neighbouring rows are sorted by domain, so that memory is read nearly in order.
                order = start + ascending(codes[start : start + step])
                gathered, ordered = self._gathered(kept[order], room), codes[order]
                first, lengths = runs(ordered)
                for begin, end in zip(first.tolist(), (first + lengths).tolist(), strict=True):
                    block = gathered[:, begin:end]
                    products[ordered[begin]] += block @ block.T
            return products

        starts = np.arange(0, len(kept), step)
        total, *others = in_threads(over, np.array_split(starts, min(_PARTS, len(starts))))
        for other in others:
            total += other
        return total

    def _gathered(self, entries: Ints, room: Floats) -> Floats:
        """Give the columns of some entries, which are written to `room`."""
        rows, side = self.domains.rows[entries], len(self.replicates) + 2
        gathered = room[: side * len(rows)].reshape(side, -1)
        self.replicates.take(rows, axis=1, out=gathered[:-2], mode="clip")  # which needs no buffer
        gathered[-2] = self.full[rows]
        gathered[-1] = 1 if self.ones is None else self.ones[entries]
        if self.size is not None:
            gathered[:-1] *= self.size[entries]
        return gathered
