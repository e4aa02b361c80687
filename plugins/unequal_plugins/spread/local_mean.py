"""The variance of a well-spread sample, after Grafström and Schelin (2014)."""

from typing import Any, NamedTuple

import numpy as np
from pydantic import PositiveInt
from scipy.sparse import csr_array

import unequal as uq
from unequal_plugins.spread.points import nearest, on_unit_scale, places_of, set_apart, tree_of

#: Distances that agree this closely are tied.
_TIED = 1e-7


class _Neighbours(NamedTuple):
    """The share of each unit in the mean of another's neighbours. It depends on their places."""

    place: uq.Ints  #: of each unit
    members: Any  #: sparse: sums the units' values by place
    shares: Any  #: sparse, places × places
    own: uq.Floats  #: the diagonal of that, which a unit does not give itself
    squares: uq.Floats  #: for each place, the sum of the squared shares of a unit's neighbours


def _neighbours(data: uq.SampleData, k: int) -> _Neighbours:
    points = on_unit_scale(
        data.coordinates[_distinct(data)].reshape(-1, data.coordinates.shape[-1])
    )
    points = set_apart(points, np.arange(len(points)) // data.n)
    order, ordered = places_of(points)
    place = np.empty(len(points), dtype=np.int64)
    place[order] = ordered
    counts = np.bincount(place)
    rows, columns, shares = _shares(points[order[np.cumsum(counts) - counts]], counts, k)
    own = rows == columns
    size, units = len(counts), np.arange(len(place))
    return _Neighbours(
        place,
        csr_array((np.ones(len(place)), (place, units))),
        csr_array((shares, (rows, columns)), shape=(size, size)),
        np.bincount(rows[own], shares[own], size).astype(float),
        np.bincount(rows, shares**2 * (counts[columns] - own), size).astype(float),
    )


def _distinct(data: uq.SampleData) -> tuple[slice, ...]:
    """Select each sample once, where several variables share it."""
    return tuple(slice(None) if stride else slice(1) for stride in data.coordinates.strides[:-2])


def _shares(points: uq.Floats, counts: uq.Ints, k: int) -> tuple[uq.Ints, uq.Ints, uq.Floats]:
    """Give each of the k nearest units 1/k. Those tied for the last places share them equally."""
    tree, pending, reach, found = tree_of(points), np.arange(len(points)), k + 2, []
    while len(pending):
        reach = min(reach, len(points))
        distances, places = nearest(tree, points[pending], reach)
        others = counts[places] - (places == pending[:, None])
        last = (np.cumsum(others, axis=1) >= k).argmax(axis=1)[:, None]
        radius = np.take_along_axis(distances, last, axis=1)
        inside, beyond = distances < radius * (1 - _TIED), distances > radius * (1 + _TIED)
        tied = ~inside & ~beyond
        vacant = k - (others * inside).sum(axis=1, keepdims=True)
        shares = (inside + tied * vacant / (others * tied).sum(axis=1, keepdims=True)) / k
        complete = beyond[:, -1] | (reach == len(points))
        row, column = np.nonzero(~beyond & complete[:, None])
        found.append((pending[row], places[row, column], shares[row, column]))
        pending, reach = pending[~complete], 2 * reach
    rows, columns, values = map(np.concatenate, zip(*found, strict=True))
    return rows, columns, values


class LocalMean(uq.Estimator):
    """(k + 1)/k Σ q (u - ū)², where ū is the mean of a unit and its k nearest sampled neighbours.

    Where neighbours tie they share the weight, and the factor follows, so that no order matters.
    With every unit at one point, or with n = k + 1, it is the textbook estimator.
    """

    name = "local_mean"
    needs = ("coordinates",)
    non_negative = zero_when_proportional = True

    class Options(uq.Options):
        #: k. More give a steadier estimate, and a larger one.
        neighbours: PositiveInt = 3

    def estimate(self, data: uq.SampleData) -> uq.Floats:
        return np.asarray(np.vecdot(1 - data.pi, self._contrasts(data, data.u) ** 2))

    def quadratic_form(self, data: uq.SampleData) -> uq.Floats:
        contrasts = self._contrasts(data, np.eye(data.n))
        return np.asarray(contrasts * (1 - data.pi) @ contrasts.T)

    def _contrasts(self, data: uq.SampleData, u: uq.Floats) -> uq.Floats:
        """Give each u less the mean of its neighbours, scaled to the variance of one u."""
        place, members, shares, own, squares = data.once(
            _neighbours, min(self.options.neighbours, data.n - 1)
        )
        flat = (u - u.mean(axis=-1, keepdims=True)).reshape(-1, len(place))
        around = (shares @ (members @ flat.T)).T[:, place] - own[place] * flat
        return np.asarray((flat - around) / np.sqrt(1 + squares[place])).reshape(u.shape)
