"""The variance of a balanced sample (Deville and Tillé 2005), with a term for the landing."""

import numpy as np

import unequal as uq


def _basis(data: uq.SampleData) -> tuple[uq.Floats, uq.Floats, uq.Floats]:
    """Give a basis of √q x/π, π included; what is left of the imbalance along each; and √q.

    The basis is orthonormal, with the shape (p + 1, ..., n). A variable that the earlier ones
    imply has a vector of zeros, and so has one for which the sample has no room.
    """
    # Variables of one sample share its units, and so all of this.
    shared = tuple(slice(None) if stride else slice(1) for stride in data.aux.strides[:-2])
    pi, aux = data.pi[shared], data.aux[shared]
    root = np.sqrt(1 - pi)
    expanded = np.moveaxis(aux / pi[..., None], -1, 0)
    basis = np.concatenate([root[None], expanded * root])
    gaps = expanded.sum(axis=-1) - data.aux_total.reshape(-1, *[1] * (pi.ndim - 1))
    gaps = np.concatenate([np.zeros((1, *gaps.shape[1:])), gaps])
    rank = np.zeros(gaps.shape[1:])
    for index, vector in enumerate(basis):
        length = np.linalg.norm(vector, axis=-1)
        for _ in range(2 if index else 0):  # the second pass removes the rounding of the first
            along = np.vecdot(basis[:index], vector)
            vector -= (along[..., None] * basis[:index]).sum(axis=0)
            gaps[index] -= (along * gaps[:index]).sum(axis=0)
        left = np.linalg.norm(vector, axis=-1)
        used = (left > 1e-9 * length) & (rank < data.n // 2)
        scale = np.divide(1, left, out=np.zeros(left.shape), where=used)
        vector *= scale[..., None]
        gaps[index] *= scale
        rank += used
    return basis, gaps, root


class Balanced(uq.Estimator):
    """n/(n - p) Σ q e² + (βᵀ(X̂ - X))², for a sample that was balanced on x.

    β and e come from regressing u on x/π, π included, with weights q. The second term is the error
    that the remaining imbalance causes, which the first ignores. At most n/2 variables are used,
    the first ones, so that the fit leaves enough residuals to go by.
    """

    name = "balanced"
    needs = ("aux", "aux_total")
    non_negative = zero_when_proportional = True

    def estimate(self, data: uq.SampleData) -> uq.Floats:
        basis, gaps, root = data.once(_basis)
        residual = root * (data.u - data.u.mean(axis=-1, keepdims=True))
        landing = np.zeros(residual.shape[:-1])
        for vector, gap in zip(basis, gaps, strict=True):
            along = np.vecdot(vector, residual)
            residual -= along[..., None] * vector
            landing += along * gap
        free = data.n - basis.any(axis=-1).sum(axis=0)
        return np.asarray(data.n / free * np.vecdot(residual, residual) + landing**2)

    def quadratic_form(self, data: uq.SampleData) -> uq.Floats:
        basis, gaps, root = data.once(_basis)
        fitted, landing = basis * root, gaps @ basis * root
        residuals = np.diag(root**2) - fitted.T @ fitted
        free = data.n - basis.any(axis=-1).sum()
        return np.asarray(data.n / free * residuals + np.outer(landing, landing))
