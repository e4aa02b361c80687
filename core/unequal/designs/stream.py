"""Sampling from a list of unknown length, in memory that depends on n alone."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from unequal.estimation.samples.sample import Sample, sample_of
from unequal.estimation.selection.stages import Selection, Stage, StratumFrame
from unequal.model.errors import InputError, UnsupportedError, listing, warn
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Seed,
    Values,
    as_floats,
    as_generator,
    as_whole,
)
from unequal.model.interfaces.method import checked_numbers, guarded
from unequal.model.interfaces.pairs import Pairs
from unequal.model.interfaces.sampler import Sampler, Snapshot
from unequal.registry.lookup import registry


@dataclass(frozen=True, eq=False, repr=False)
class StreamedSample(Sample):
    """A stream's sample, with the state from which its joint probabilities follow."""

    snapshot: Snapshot


class Stream:
    """A sample that is kept up to date as sizes arrive. How they are chunked changes nothing.

    Attributes
    ----------
    sampler : Sampler
        The sampler.
    n : int
        The sample size.
    N : int
        The records seen so far.

    Examples
    --------
    >>> flow = uq.stream("chao", n=2, rng=1)
    >>> flow.feed([1, 2, 3, 4])
    >>> flow
    Stream(chao, n=2, N=4 so far)
    """

    def __init__(self, sampler: Sampler, n: int, rng: Seed) -> None:
        if not sampler.streams:
            able = listing(registry().names(Sampler, "streams"))
            raise UnsupportedError(f"The sampler {sampler.name} does not stream. Use {able}.")
        self.sampler = sampler
        self.n = as_whole("n", n)
        self.N = 0
        self._positive = 0
        self._reservoir = guarded(sampler, sampler.reservoir, self.n, as_generator(rng))
        # The reservoir counts positive sizes only; these pairs map its numbers back to ours.
        self._inner: Ints = np.empty(0, dtype=np.int64)
        self._outer: Ints = np.empty(0, dtype=np.int64)

    def feed(self, size: Values) -> None:
        """Take the next sizes. A chunk with a bad size is refused whole.

        Parameters
        ----------
        size : float or array of float
            The sizes of the next records, each 0 or more.

        Examples
        --------
        >>> flow = uq.stream("chao", n=2, rng=1)
        >>> flow.feed([1, 2, 3])
        >>> flow.feed(4)
        >>> flow.N
        4
        """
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
        """Give the sample of the records so far; until there are n, that is all of them.

        Returns
        -------
        Sample
            Its units number the records from 0.

        Examples
        --------
        >>> flow = uq.stream("chao", n=2, rng=1)
        >>> flow.feed([1, 1, 1, 1])
        >>> flow.sample().pi
        array([0.5, 0.5])
        """
        snapshot = guarded(self.sampler, self._reservoir.snapshot)
        snapshot = snapshot._replace(units=self._numbers(snapshot.units))
        uncertain = self._positive - int((snapshot.pi == 1).sum())
        stage = streamed_stage(self.sampler, snapshot, uncertain)
        sample = sample_of(snapshot.units, Selection((stage,)))
        return StreamedSample(sample.units, sample.selection, sample.weighting, snapshot)

    def _numbers(self, inner: Ints) -> Ints:
        return inner if self._positive == self.N else self._outer[self._inner.searchsorted(inner)]

    def __repr__(self) -> str:
        return f"Stream({self.sampler.name}, n={self.n}, N={self.N} so far)"


def _joint(sampler: Sampler, marks: Floats, rows: Ints, columns: Ints) -> Floats:
    shape = (len(rows), len(columns))
    return checked_numbers(sampler, shape, sampler.stream_joint, marks[rows], marks[columns])


def streamed_stage(sampler: Sampler, snapshot: Snapshot, uncertain: int) -> Stage:
    """Describe the selection of a snapshot, out of so many units that were not certain."""
    joint = partial(_joint, sampler, snapshot.marks)
    has_zeros = partial(bool, snapshot.zero_joint)  # unlike a lambda, this can be pickled
    return Stage(
        snapshot.pi,
        [StratumFrame(None, uncertain)],
        rank=snapshot.units,
        pairs=Pairs(snapshot.pi, joint, has_zeros=has_zeros) if sampler.exact_joint else None,
        sampler=sampler,
        fixed_size=sampler.fixed_size,
    )


def stream(sampler: str | Sampler, *, n: int, rng: Seed = None, **options: Any) -> Stream:
    """Start a sample from sizes that are yet to arrive, in memory that depends on n alone.

    Parameters
    ----------
    sampler : str or Sampler
        One that streams, such as "chao".
    n : int
        The sample size.
    rng : int or Generator, default None
        A seed, or None for fresh entropy.
    **options : dict
        The sampler's options.

    Returns
    -------
    Stream

    Examples
    --------
    >>> flow = uq.stream("chao", n=2, rng=1)
    >>> flow.feed([1, 1, 10, 1, 1])
    >>> 2 in flow.sample().units
    True
    """
    return Stream(registry().find(Sampler, sampler, **options), n, rng)
