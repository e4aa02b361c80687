"""The lengths as whole numbers, so that no rounding can make a sample short or long."""

from collections.abc import Callable

import numpy as np

import unequal as uq


def scale(population: uq.Population) -> int:
    """The length of π = 1: a power of two that lets n + 1 of them fit in 63 bits."""
    return 1 << (62 - population.n.bit_length())


def ticks(population: uq.Population) -> uq.Ints:
    """Give lengths of at most `scale` that sum to exactly n times it."""
    one = scale(population)
    lengths = (population.pi * one).astype(np.int64)
    residue = population.n * one - int(lengths.sum())
    if residue:
        # What rounding left over goes to the longest unit that has room, and to the next ones.
        longest = int(lengths.argmax())
        if 0 <= int(lengths[longest]) + residue <= one:
            lengths[longest] += residue
        else:
            order = np.argsort(-lengths, kind="stable")
            room = np.minimum((one - lengths if residue > 0 else lengths)[order], abs(residue))
            given = np.minimum(np.cumsum(room, dtype=float), abs(residue)).astype(np.int64)
            lengths[order] += np.sign(residue) * np.diff(given, prepend=0)
    return lengths


def ticks_of_strata(populations: uq.Populations) -> tuple[uq.Ints, uq.Ints]:
    """Give each stratum's `scale`, as a power of two, and all their `ticks` end to end."""
    starts, sizes = populations.starts, populations.N
    powers = 62 - np.frexp(populations.n)[1].astype(np.int64)
    lengths = (populations.pi * np.repeat(2.0**powers, sizes)).astype(np.int64)
    residue = (populations.n << powers) - np.add.reduceat(lengths, starts)
    longest = np.flatnonzero(lengths == np.repeat(np.maximum.reduceat(lengths, starts), sizes))
    longest = longest[longest.searchsorted(starts)]
    lengths[longest] += residue
    for index in np.flatnonzero((lengths[longest] < 0) | (lengths[longest] > 1 << powers)).tolist():
        lengths[starts[index] : starts[index] + sizes[index]] = ticks(populations[index])
    return powers, lengths


def ends(population: uq.Population) -> uq.Ints:
    """Give where each unit ends, in the order of the list."""
    return np.cumsum(population.once(ticks))


def in_blocks(count: int, width: int, draw: Callable[[int], uq.Ints]) -> uq.Ints:
    """Draw a batch in blocks whose working arrays, `width` to a sample, stay small."""
    rows = max(1, 100_000 // width)
    return np.concatenate([draw(min(rows, count - done)) for done in range(0, count, rows)])


def shuffles(size: int, count: int, rng: np.random.Generator) -> uq.Ints:
    """Give `count` random orders of the list."""
    orders = np.tile(np.arange(size), (count, 1))
    return rng.permuted(orders, axis=1, out=orders)
