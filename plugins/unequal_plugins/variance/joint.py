"""The two estimators that use joint probabilities, through W_kl = π_k π_l/π_kl - 1 (k ≠ l)."""

from typing import ClassVar

import numpy as np

import unequal as uq


def _sums(
    data: uq.SampleData, approximation: uq.JointApproximation | None
) -> tuple[uq.Floats, uq.Floats, uq.Floats]:
    """The centred u, W times it, and W's row sums: one pass over the pairs serves both forms."""
    centred = data.u - data.u.mean(axis=-1, keepdims=True)
    weighted, rows = data.pair_sums(np.stack([centred, np.ones(centred.shape)]), approximation)
    return centred, weighted, rows


class HorvitzThompson(uq.Estimator):
    """Σ q u² - Σ W_kl u_k u_l, MT (15), where y²(1 - π)/π should read y²(1 - π)/π².

    Holds for a random size too. Often negative when y is nearly proportional to π.
    """

    name = "horvitz_thompson"
    needs: ClassVar[tuple[str, ...]] = ("joint",)
    fixed_size = False
    unbiased = exact_under_srs = True
    approximation: uq.JointApproximation | None = None

    def estimate(self, data: uq.SampleData) -> uq.Floats:
        _, weighted, rows = data.once(_sums, self.approximation)
        pairs = weighted + rows * data.u.mean(axis=-1, keepdims=True)
        result: uq.Floats = np.vecdot(data.u, (1 - data.pi) * data.u - pairs)
        return result

    def quadratic_form(self, data: uq.SampleData) -> uq.Floats | tuple[uq.Floats, uq.Floats]:
        if not data.pair_sums(np.ones(data.n), self.approximation).any():  # drawn independently
            return 1 - data.pi, np.zeros(data.n)
        return np.diag(1 - data.pi) - data.pair_sums(np.eye(data.n), self.approximation)


class SenYatesGrundy(uq.Estimator):
    """½ Σ W_kl (u_k - u_l)², MT (16). Never negative where π_kl ≤ π_k π_l."""

    name = "sen_yates_grundy"
    needs: ClassVar[tuple[str, ...]] = ("joint",)
    unbiased = exact_under_srs = zero_when_proportional = True
    approximation: uq.JointApproximation | None = None

    def estimate(self, data: uq.SampleData) -> uq.Floats:
        centred, weighted, rows = data.once(_sums, self.approximation)
        result: uq.Floats = np.vecdot(centred, centred * rows - weighted)
        return result

    def quadratic_form(self, data: uq.SampleData) -> uq.Floats:
        weights = data.pair_sums(np.eye(data.n), self.approximation)
        result: uq.Floats = np.diag(weights.sum(axis=1)) - weights
        return result
