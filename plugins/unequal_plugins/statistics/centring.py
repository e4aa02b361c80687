"""A point near each domain's values, from which to measure them without losing digits."""

import numpy as np

import unequal as uq


def central_values(values: uq.Floats, index: uq.Ints, count: int) -> uq.Floats:
    """Give the observed value that is nearest to each domain's unweighted mean.

    Unlike the mean itself, it leaves exactly 0 when it is taken from a constant, and one wild
    value does not drag it away from the others.
    """
    mean = np.bincount(index, values, count) / np.maximum(np.bincount(index, minlength=count), 1)
    distance = np.abs(values - mean[index])
    least = np.full(count, np.inf)
    np.minimum.at(least, index, distance)
    nearest = distance == least[index]
    centres = np.zeros(count)
    centres[index[nearest]] = values[nearest]
    return centres


def central_value(values: uq.Floats) -> float:
    """Give the same for the values of one domain."""
    return float(values[np.abs(values - values.mean()).argmin()])
