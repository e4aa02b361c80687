"""Weights worked out from their definitions, with numpy and a general solver alone."""

import numpy as np
from scipy import optimize

FACTORS = {"linear": lambda u: 1 + u, "raking": np.exp}


def indicators(*columns):
    """Give a column of 0 and 1 for each category of each variable, in sorted order."""
    each = [np.asarray(column)[:, None] == np.unique(np.asarray(column)) for column in columns]
    return np.hstack(each).astype(float)


def calibrated(d, x, totals, factor="linear", caps=(-np.inf, np.inf)):
    """Find the weights d g(xλ), cut at the caps, that meet the totals. A weight of 0 stays 0."""
    g, scale = FACTORS.get(factor, factor), abs(x).max(axis=0)

    def weights(multipliers):
        return np.where(d == 0, 0, np.clip(d * g(x / scale @ multipliers), *caps))

    def misses(multipliers):
        return weights(multipliers) @ x / totals - 1

    found = optimize.root(misses, np.zeros(x.shape[1]), method="lm", tol=1e-14).x
    assert abs(misses(found)).max() < 1e-11
    return weights(found)


def trimmed(d, caps):
    """Scale the weights by one factor and cut them at the caps, so that they keep their sum."""
    return calibrated(d, np.ones((len(d), 1)), d.sum(keepdims=True), caps=caps)


def adjusted(d, x, responded, eligible=True, unknown=False, factor="raking"):
    """Calibrate the known to all, then the respondents to the eligible. The ineligible stay."""
    known = calibrated(d * np.logical_not(unknown), x, d @ x, factor)
    answered = calibrated(known * responded, x, (known * eligible) @ x, factor)
    return np.where(eligible, answered, known)
