"""Finding nearest neighbours, in many sets of points at once."""

import numpy as np
from scipy.spatial import KDTree

import unequal as uq


def on_unit_scale(points: uq.Floats) -> uq.Floats:
    """Drop constant columns, and scale the rest alike by a power of 2, to a span under 1."""
    spans = np.array([np.ptp(column) for column in points.T])
    if not spans.any():
        return np.zeros((len(points), 1))
    return np.asarray(np.ldexp(points.compress(spans > 0, axis=1), -np.frexp(spans.max())[1]))


def set_apart(points: uq.Floats, owner: uq.Ints) -> uq.Floats:
    """Add a coordinate that puts each owner's points, on the unit scale, far from the others'."""
    if owner[0] == owner[-1]:
        return points
    return np.column_stack([owner * 4.0 * points.shape[1], points])


def places_of(points: uq.Floats) -> tuple[uq.Ints, uq.Ints]:
    """Give an order in which equal points stand together, and the place of each in that order."""
    order = np.argsort(points[:, 0])
    if np.diff(points[:, 0].take(order)).all():
        return order, np.arange(len(order))
    order = np.lexsort(points.T[::-1])
    ordered = points.take(order, axis=0)
    return order, np.append(0, np.cumsum((ordered[1:] != ordered[:-1]).any(axis=1)))


def tree_of(points: uq.Floats) -> KDTree:
    """Build a tree for a single round of queries."""
    return KDTree(points, leafsize=16, balanced_tree=False, compact_nodes=False)


def nearest(tree: KDTree, points: uq.Floats, count: int) -> tuple[uq.Floats, uq.Ints]:
    """Give the distances and the indices of so many neighbours of each point, itself included."""
    workers = -1 if len(points) > 20_000 else 1
    distances, indices = tree.query(points, list(range(1, count + 1)), workers=workers)
    return np.asarray(distances), np.asarray(indices)
