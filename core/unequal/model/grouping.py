"""Sums and runs by group, in one pass whatever the number of groups."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unequal.model.validation import Floats, Ints


def sum_by(codes: Ints, values: NDArray[Any], count: int) -> Floats:
    """Sum along the last axis by code, to the shape (..., count)."""
    leading = values.shape[:-1]
    layers = math.prod(leading)
    if leading:
        codes = (codes + count * np.arange(layers)[:, None]).ravel()
    sums = np.bincount(codes, values.ravel(), layers * count)
    return sums.astype(np.float64, copy=False).reshape(*leading, count)


def ascending(keys: NDArray[Any]) -> Ints:
    """Give the stable order that sorts the keys, at little cost if they are sorted already."""
    if (keys[1:] >= keys[:-1]).all():
        return np.arange(len(keys))
    return np.argsort(keys, kind="stable")


def runs(keys: NDArray[Any]) -> tuple[Ints, Ints]:
    """Give where each run of equal keys starts, and its length."""
    opens = np.ones(len(keys) + 1, dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=opens[1:-1])
    edges = np.flatnonzero(opens)
    return edges[:-1], np.diff(edges)


def places_in_runs(starts: Ints, lengths: Ints) -> Ints:
    """Number the members of each run from 0."""
    return np.arange(lengths.sum()) - np.repeat(starts, lengths)


def members_of(codes: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """For each wanted code in turn, list the positions that have it.

    Gives the positions, and for each the index of the wanted code that it answers.
    """
    order = ascending(codes)
    ordered = codes[order]
    first = ordered.searchsorted(wanted)
    lengths = ordered.searchsorted(wanted, "right") - first
    asker = np.repeat(np.arange(len(wanted)), lengths)
    return order[first[asker] + places_in_runs(np.cumsum(lengths) - lengths, lengths)], asker
