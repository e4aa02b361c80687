"""The cube method of Deville and Tillé (2004)."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import unequal as uq
from unequal_plugins.balance.flight import fly

_UNITS_AT_ONCE = 300_000


class _Constraints(NamedTuple):
    """What one stratum is balanced on. The first column is that of π, which fixes the size."""

    columns: uq.Floats  #: x/π, with a row for each unit
    rank: np.ndarray  #: for each unit; the further out it lies, the lower
    kept: list[str]
    implied: list[str]
    dropped: list[str]


def _constraints(population: uq.Population) -> _Constraints:
    """Make the constraints orthonormal, in their order, so that no scale or repetition matters."""
    assert population.aux is not None
    pi = population.pi
    root, scratch = np.sqrt(pi * (1 - pi)), np.empty(population.N)
    scale = root / pi

    def dot(one: uq.Floats, other: uq.Floats) -> float:
        """Unlike the matrix product, this rounds alike on every machine."""
        return float(np.multiply(one, other, out=scratch).sum())

    basis, kept, implied, dropped = [root / math.sqrt(dot(root, root))], [], [], []
    for name, column in zip(population.aux_names, population.aux.T, strict=True):
        row = column * scale
        row /= max(row.max(), -row.min()) or 1
        squares = dot(row, row)
        for earlier in basis:
            row -= np.multiply(earlier, dot(row, earlier), out=scratch)
        left = dot(row, row)
        if left <= 1e-20 * squares:
            implied.append(name)
        elif len(basis) == population.n:  # n units can meet no more than n constraints
            dropped.append(name)
        else:
            kept.append(name)
            basis.append(np.divide(row, math.sqrt(left), out=row))
    columns, distance = np.empty((population.N, len(basis))), np.zeros(population.N)
    for column, row in zip(columns.T, basis, strict=True):
        column[:] = np.divide(row, basis[0], out=scratch)
        distance += np.square(scratch, out=scratch)
    return _Constraints(columns, -np.frexp(distance)[1].astype(np.int16), kept, implied, dropped)


def _lists(constraints: _Constraints, count: int, rng: np.random.Generator) -> uq.Ints:
    """Give so many orders of the units: by rank, and at random within each."""
    lists = np.tile(np.arange(len(constraints.rank)), (count, 1))
    rng.permuted(lists, axis=1, out=lists)
    first = np.argsort(constraints.rank[lists], axis=1, kind="stable")
    return np.take_along_axis(lists, first, axis=1)


class Cube(uq.Sampler):
    """Moves π at random, along directions that keep every estimated total, until units are in or
    out. The last few are decided by giving up the variables, from the last to the first.

    π and the sample size are never given up. Units far out in x/π are decided early, since one
    that is left to the end spoils the balance.
    """

    name = "cube"
    needs = ("aux",)
    order_free = balances = True
    default_estimator = "balanced"

    def draw(self, population: uq.Population, rng: np.random.Generator) -> uq.Ints:
        return np.asarray(self.draw_many(population, 1, rng)[0])

    def draw_many(self, population: uq.Population, count: int, rng: np.random.Generator) -> uq.Ints:
        constraints, size = population.once(_constraints), population.N
        height, samples = max(1, _UNITS_AT_ONCE // size), []
        for done in range(0, count, height):
            lists = _lists(constraints, min(height, count - done), rng)
            units, sizes = lists.ravel(), np.full(len(lists), size)
            chosen = fly(constraints.columns, units, population.pi[units], sizes, rng)
            samples.append(units[chosen].reshape(-1, population.n))
        return np.concatenate(samples)

    def draw_strata(self, populations: uq.Populations, rng: np.random.Generator) -> uq.Ints:
        strata = [each.once(_constraints) for each in populations]
        columns = np.zeros((len(populations.pi), max(each.columns.shape[1] for each in strata)))
        lists = []
        for start, each in zip(populations.starts, strata, strict=True):
            size, width = each.columns.shape
            columns[start : start + size, :width] = each.columns
            lists.append(start + _lists(each, 1, rng)[0])
        units = np.concatenate(lists)
        return np.asarray(units[fly(columns, units, populations.pi[units], populations.N, rng)])

    def stratum_warning(self, population: uq.Population) -> str | None:
        dropped = population.once(_constraints).dropped
        if dropped:
            names = ", ".join(dropped)
            return f"Too few units are drawn to balance on {names}, which {self.name} has dropped."
        return None

    def details(self, population: uq.Population) -> Mapping[str, Any]:
        _, _, kept, implied, dropped = population.once(_constraints)
        return {"balanced": tuple(kept), "implied": tuple(implied), "dropped": tuple(dropped)}
