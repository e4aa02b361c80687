"""Sampling from a list of unknown length, in memory that depends on n alone."""

from functools import partial

import numpy as np

from unequal.estimation.sample import Sample
from unequal.model.errors import InputError, UnsupportedError, listing, warn
from unequal.model.method import Finder, checked_numbers, guarded
from unequal.model.pairs import Pairs
from unequal.model.part import Joint, Part
from unequal.model.sampler import Sampler, Snapshot
from unequal.model.validation import Floats, Ints, Seed, Values, as_floats, as_generator, as_whole


class Stream:
    """A sample that is kept up to date as sizes arrive. How they are chunked changes nothing."""

    def __init__(self, sampler: Sampler, n: int, rng: Seed, finder: Finder) -> None:
        if not sampler.streams:
            able = listing(finder.names(Sampler, "streams"))
            raise UnsupportedError(f"The sampler {sampler.name} does not stream. Use {able}.")
        self.sampler = sampler
        self.n = as_whole("n", n)
        self.N = 0  #: the records seen so far
        self._positive = 0
        self._finder = finder
        self._reservoir = guarded(sampler, sampler.reservoir, self.n, as_generator(rng))
        # The reservoir counts positive sizes only; these pairs map its numbers back to ours.
        self._inner: Ints = np.empty(0, dtype=np.int64)
        self._outer: Ints = np.empty(0, dtype=np.int64)

    def feed(self, size: Values) -> None:
        """Take the next sizes. A chunk with a bad size is refused whole."""
        sizes = as_floats("size", [size] if np.isscalar(size) else size)
        if not sizes.size:
            return
        smallest = sizes.min()
        if not (smallest >= 0 and sizes.max() < np.inf):
            first = int((~((sizes >= 0) & (sizes < np.inf))).argmax())
            raise InputError(
                f"`size` is {sizes[first]} in record {self.N + first} of the stream (counting "
                "from 0). Each must be a finite number, 0 or more.",
                "size",
                self.N + first,
            )
        kept = np.flatnonzero(sizes) if smallest == 0 else None
        if kept is not None and self._positive == self.N:
            warn("Some units have size 0: no sample represents them.")
        positive = sizes if kept is None else sizes[kept]
        if positive.size:
            guarded(self.sampler, self._reservoir.feed, positive)
        if kept is not None or self._positive < self.N:
            inner = self._reservoir.snapshot().units
            fresh = inner[inner >= self._positive] - self._positive
            outer = self.N + (fresh if kept is None else kept[fresh])
            self._outer = np.append(self._numbers(inner[inner < self._positive]), outer)
            self._inner = inner
        self._positive += len(positive)
        self.N += len(sizes)

    def sample(self) -> Sample:
        """Give the sample of the records so far; until there are n, that is all of them."""
        return restored(self.sampler, self._snapshot(), self._positive, self._finder)

    def _snapshot(self) -> Snapshot:
        snapshot = guarded(self.sampler, self._reservoir.snapshot)
        return snapshot._replace(units=self._numbers(snapshot.units))

    def _numbers(self, inner: Ints) -> Ints:
        return inner if self._positive == self.N else self._outer[self._inner.searchsorted(inner)]

    def __repr__(self) -> str:
        return f"Stream({self.sampler.name}, n={self.n}, N={self.N} so far)"


def _joint(sampler: Sampler, marks: Floats, rows: Ints, columns: Ints) -> Floats:
    shape = (len(rows), len(columns))
    return checked_numbers(sampler, shape, sampler.stream_joint, marks[rows], marks[columns])


def restored(sampler: Sampler, snapshot: Snapshot, positive: int, finder: Finder) -> Sample:
    """Build the sample that a snapshot describes, out of `positive` units that could be drawn."""
    free = np.flatnonzero(snapshot.pi < 1)
    pi = snapshot.pi[free]
    pairs = Pairs(pi, partial(_joint, sampler, snapshot.marks[free]))
    joint = Joint(pairs, np.arange(len(free)), partial(bool, snapshot.zero_joint))
    uncertain = positive - (len(snapshot.pi) - len(free))
    part = Part(None, free, pi, uncertain, joint=joint if sampler.exact_joint else None)
    return Sample(snapshot.units, snapshot.pi, [part] if len(free) else [], sampler, finder)
