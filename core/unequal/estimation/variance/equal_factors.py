"""Finding the rows whose weights every replicate multiplies by the same factor.

The rows of a cluster are such, unless the weights were rounded or each replicate was calibrated on
a numeric variable. A sum over them needs their factors only once.

Rows are compared by a fingerprint: two sums of their factors under fixed random coefficients, to 13
digits. With R replicates, two rows whose factors differ by δ pass for equal with a chance of about
(10⁻¹³ R/δ)². Equal rows that are left apart cost time, and change no sum.
"""

import math
from typing import NamedTuple

import numpy as np

from unequal.model.domains import Domains
from unequal.model.grouping import distinct, sum_by
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.threads import in_threads

#: Fingerprints that differ by this share are equal but for the rounding of double precision.
_ROUNDING = 2.0**-45
#: So many last bits of a fingerprint are left out of its hash, since rounding changes them.
_NOISY_BITS = 20
#: A row tries so many places in the hash table, and so many rows do that together.
_ATTEMPTS, _ROWS_AT_ONCE = 6, 1 << 14
#: The second sum finds so many weights still in the processor's cache.
_CACHED = 1 << 18
#: The rows are shared among the threads in this many parts.
_PARTS = 4
#: The factors are kept, so there may be no more than this.
_MOST_FACTORS = 1 << 22
#: With fewer replicates, or fewer replicates × entries, finding the clusters does not repay itself.
_FEWEST_REPLICATES, _FEWEST_WEIGHTS = 60, 1 << 22
#: Merging repays its cost if it leaves one entry in so many.
_ENTRIES_IN_A_CELL = 4
#: Rounding can leave some rows with their cluster's factors, and many alone. So the search ends
#: after the first share of the rows, if the second share of those are alone.
_TRIED_FIRST, _MOST_ALONE = 1 / 16, 1 / 3


class Clusters(NamedTuple):
    """Row i has `multiple[i]` times the factors of cluster `of_row[i]` as its weights."""

    of_row: Ints
    multiple: Floats
    factors: Floats  #: a row for each replicate, and a column for each cluster
    full_factors: Floats  #: 1, or 0 for rows without a full weight


class Merged(NamedTuple):
    """Some domains, in each of which the entries of a cluster are merged into one."""

    clusters: Clusters
    domains: Domains  #: with clusters for rows, and so with a cell for each entry
    of_entry: Ints  #: the cell of each entry before the merging

    def sum(self, values: Floats) -> Floats:
        """Sum a value for each entry, by cell."""
        return sum_by(self.of_entry, values, len(self.domains.rows))


class Merging:
    """The clusters of some replicates, which are looked for when a sum can first gain by them."""

    def __init__(self, replicates: Floats, full: Floats) -> None:
        self._replicates, self._full = replicates, full
        self.clusters: Clusters | None = None
        self._has_looked = False
        #: A table asks twice about its domains: for its totals, and for its intervals.
        self._last: tuple[Domains, Merged | None] | None = None

    def cells(self, domains: Domains) -> Merged | None:
        """Merge the entries of some domains, unless that would cost more than it saves."""
        (count, n), entries = self._replicates.shape, len(domains.rows)
        if count < _FEWEST_REPLICATES or count * entries < _FEWEST_WEIGHTS or 2 * entries < n:
            return None
        last = self._last
        if not (last and last[0].has_the_entries_of(domains)):
            self._last = last = domains.bare(), self._merged(domains)
        return last[1]

    def _merged(self, domains: Domains) -> Merged | None:
        if not _seem_few_cells(self._replicates, self._full, domains):
            return None
        if not self._has_looked:
            self.clusters, self._has_looked = _clusters_of(self._replicates, self._full), True
        if not self.clusters:
            return None
        count = len(self.clusters.full_factors)
        keys = domains.codes * count + self.clusters.of_row[domains.rows]
        present, of_entry = distinct(keys, domains.count * count)
        cells = Domains(present % count, present // count, domains.count)
        return Merged(self.clusters, cells, of_entry)


def _seem_few_cells(matrix: Floats, full: Floats, domains: Domains) -> bool:
    """Say from a few entries whether many seem to share their domain and their factors."""
    entries = len(domains.rows)
    most = entries / _ENTRIES_IN_A_CELL
    # If there are `most` cells of equal size, so many entries meet about 18 of them twice.
    few = min(int(6 * np.sqrt(most)), entries)
    some = np.sort(np.random.default_rng(0).choice(entries, few, replace=False))
    rows = domains.rows[some]
    leaders = _leaders(_fingerprints(matrix.take(rows, axis=1), full[rows]))
    _, met = np.unique(domains.codes[some] * few + leaders, return_counts=True)
    once, twice = np.count_nonzero(met == 1), np.count_nonzero(met == 2)
    unseen = once * (once - 1) / (2 * (twice + 1))  # Chao's estimator
    return bool(len(met) + unseen <= most)


def _clusters_of(matrix: Floats, full: Floats) -> Clusters | None:
    """Group the rows by their factors; None if that leaves too many groups."""
    count, n = matrix.shape
    trial = slice(math.ceil(_TRIED_FIRST * n))
    sizes = np.bincount(_leaders(_fingerprints(matrix[:, trial], full[trial])))
    if np.count_nonzero(sizes == 1) > _MOST_ALONE * sizes.sum():
        return None
    leaders, of_row = distinct(_leaders(_fingerprints(matrix, full)), n)
    if len(leaders) > min(n / _ENTRIES_IN_A_CELL, _MOST_FACTORS / count):
        return None
    multiple = _nonzero(full)
    factors = matrix.take(leaders, axis=1)
    factors /= multiple[leaders]
    return Clusters(of_row, multiple, factors, full[leaders] / multiple[leaders])


def _nonzero(full: Floats) -> Floats:
    """Give what a row's factors multiply: its full weight, or 1 if it has none."""
    return full if full.all() else np.where(full == 0, 1.0, full)


def _fingerprints(matrix: Floats, full: Floats) -> Floats:
    """Give two random sums of each row's factors, that of its full weight among them."""
    count, n = matrix.shape
    coefficients = np.random.default_rng(0).random((2, count + 1))
    sums, step = np.empty((2, n)), max(_CACHED // count, 1)

    def fill(starts: Ints) -> None:
        for start in starts.tolist():
            rows = slice(start, start + step)
            with np.errstate(all="ignore"):
                for each, out in zip(coefficients, sums, strict=True):
                    total = each[:-1] @ matrix[:, rows] + each[-1] * full[rows]
                    out[rows] = total / _nonzero(full[rows])

    starts = np.arange(0, n, step)
    in_threads(fill, np.array_split(starts, min(_PARTS, len(starts))))
    return sums


def _leaders(fingerprints: Floats) -> Ints:
    """Give each row one that has its fingerprint, which is nearly always the same for all such.

    Leaders take places in a hash table. A row tries its own place and those after it, until it
    meets its leader or a free place. If neither comes soon, it stays apart.
    """
    first, second = fingerprints
    leaders = np.arange(len(first))
    table = np.full(2 << len(first).bit_length(), -1, dtype=np.int32)
    for start in range(0, len(first), _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, len(first)))
        hashes = first[rows].view(np.int64) >> _NOISY_BITS
        for attempt in range(_ATTEMPTS):
            places = (hashes + attempt) & (len(table) - 1)
            is_free = table[places] < 0
            table[places[is_free]] = rows[is_free]
            met = table[places].astype(np.int64)
            is_equal = _equal(first[met], first[rows]) & _equal(second[met], second[rows])
            is_equal |= met == rows  # even if its fingerprint has overflowed
            leaders[rows] = np.where(is_equal, met, rows)
            rows, hashes = rows[~is_equal], hashes[~is_equal]
            if not len(rows):
                break
    return leaders


def _equal(first: Floats, second: Floats) -> Mask:
    with np.errstate(all="ignore"):  # what has overflowed equals nothing
        return abs(first - second) - _ROUNDING * abs(second) <= 0
