"""Writing a quadratic estimator, in one stratum, as the squared length of L u."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from unequal.model import limits
from unequal.model.errors import UnsupportedError
from unequal.model.inputs.validation import Floats, as_generator, frozen
from unequal.model.interfaces.estimator import Estimator, SampleData, SampledStratum
from unequal.model.interfaces.method import checked_numbers, guarded
from unequal.model.interfaces.pairs import row_blocks
from unequal.model.interfaces.replication import Factor


def factor_of(method: Estimator, stratum: SampledStratum) -> Factor:
    """Factor an estimator, and refuse one that is not a quadratic form or can be negative."""
    pi, size = stratum.pi, len(stratum.pi)

    def estimate(u: Floats) -> Floats:
        return checked_numbers(method, u.shape[:-1], method.estimate, SampleData(u * pi, stratum))

    if "joint" in method.needs and not (stratum.pairs and stratum.pairs.independent):
        _refuse_large(size)
    form = guarded(method, method.quadratic_form, SampleData(pi, stratum))
    trials = _trials(size)
    if isinstance(form, tuple):
        c, a = (np.full(size, each, dtype=float) for each in form)
        residual = trials - (trials @ a / a.sum() if a.any() else np.zeros(4))[:, None]
        _refuse_unlike(method, residual**2 @ c, estimate(trials))
        if (c > 0).all():
            return _of_coefficients(c, a)
        _refuse_large(size)
        centring = np.eye(size) - (a / a.sum() if a.any() else 0)
        matrix = centring.T @ (c[:, None] * centring)
    else:
        matrix = _by_polarising(estimate, size) if form is None else np.asarray(form, dtype=float)
        _refuse_unlike(method, np.vecdot(trials @ matrix, trials), estimate(trials))
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    noise = 1e-11 * np.abs(values).max()
    if values[0] < -noise:
        raise UnsupportedError(
            f"{method.name} can be negative on this sample, which replicates never are. "
            "Choose another `method`.",
            "method",
        )
    roots = np.sqrt(values[values > noise])[:, None] * vectors[:, values > noise].T
    # Eigenvectors of equal values are arbitrary, so turn them to a basis that any machine finds.
    basis = vectors[:, values > noise].T @ as_generator(0).standard_normal((size, len(roots)))
    turn, upper = np.linalg.qr(basis)
    roots = (turn * np.sign(np.diag(upper))).T @ roots
    return Factor(len(roots), lambda m: m @ roots)


@lru_cache(maxsize=64)
def _trials(size: int) -> Floats:
    """Give values of u, on several scales, at which to compare a form with its estimator."""
    scales, means = np.array([[1], [3], [0.1], [1]]), np.array([[0], [0], [0], [2]])
    return frozen(np.asarray(as_generator(0).standard_normal((4, size)) * scales + means))


def _of_coefficients(c: Floats, a: Floats) -> Factor:
    """Factor Σ c (u - Σau/Σa)², whose L is diag(√c)(I - 1aᵀ/Σa), without a matrix."""
    root = np.sqrt(c)
    if not a.any():
        return Factor(len(c), lambda m: m * root)
    # L u is always orthogonal to a/√c. A reflection takes that direction to the last axis.
    mirror = a / root / np.linalg.norm(a / root)
    mirror[-1] += np.copysign(1, mirror[-1])
    mirror /= np.linalg.norm(mirror)

    def spread(m: Floats) -> Floats:
        reflected = (m @ mirror[:-1])[:, None] * (-2 * mirror)
        reflected[:, :-1] += m
        scaled = reflected * root
        return np.asarray(scaled - scaled.sum(axis=1, keepdims=True) * (a / a.sum()))

    return Factor(len(c) - 1, spread)


def _by_polarising(estimate: Callable[[Floats], Floats], size: int) -> Floats:
    """Find the matrix from the estimates for each unit alone, and for each pair."""
    limits.refuse_above(
        limits.POLARISED_UNITS,
        size,
        "Units in a stratum, to factor an estimator that has no `quadratic_form`",
        "Choose another `method`.",
    )
    unit, (first, second) = np.eye(size), np.triu_indices(size, 1)
    matrix = np.diag(alone := estimate(unit))
    for block in row_blocks(len(first), size):
        k, m = first[block], second[block]
        matrix[k, m] = matrix[m, k] = (estimate(unit[k] + unit[m]) - alone[k] - alone[m]) / 2
    return matrix


def _refuse_large(size: int) -> None:
    what = "Units in a stratum, to factor an estimator's matrix"
    limits.refuse_above(limits.FACTORED_UNITS, size, what, "Choose another `method`.")


def _refuse_unlike(method: Estimator, of_form: Floats, estimates: Floats) -> None:
    sizes = np.abs(estimates)
    if not (np.abs(of_form - estimates) <= 1e-7 * sizes + 1e-9 * sizes.max()).all():
        raise UnsupportedError(
            f"{method.name} is not a quadratic form in y, or not the one that it declares, so no "
            "replicates can carry it.",
            "method",
        )
