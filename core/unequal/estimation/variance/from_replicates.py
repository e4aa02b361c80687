"""The variance from replicate weights."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from unequal.estimation.samples.selection import Selection
from unequal.estimation.statistics import Linearised
from unequal.estimation.variance.from_design import BoundEstimator
from unequal.estimation.variance.layers import layers_of
from unequal.estimation.variance.lonely import Pool
from unequal.model.domains import Domains, LinearTerms
from unequal.model.inputs.validation import Floats, Ints
from unequal.weighting.weights import ReplicateWeights, Weights, replicate_blocks


class ReplicateEstimator(BoundEstimator):
    """Stands in for an estimator: the variance is scale × Σ(θ_r - θ)²."""

    def __init__(
        self, replicates: ReplicateWeights, selection: Selection, response_df: int
    ) -> None:
        self._response_df = response_df
        self.selection, self._replicates = selection, replicates
        self._primary = Pool(layers_of(selection), "error")

    @property
    def name(self) -> str:
        return self._replicates.name

    def df(self, domains: Domains) -> Ints:
        given, count = self._replicates.df, len(self._replicates.weights)
        if given is not None:
            return np.full(domains.count, given)
        return np.minimum(self._with_response(self._primary.df(domains)), count)

    def bias_warning(self) -> str | None:
        return None

    def problems_under(self, weights: Weights, terms: LinearTerms) -> dict[int, str]:
        reason = "It is undefined in some replicate, which gives it no weight, so has no variance."
        return dict.fromkeys(terms.laid_out.get(self, ()), reason)

    def variance_of(self, statistic: Linearised) -> Floats:
        def squares(w: Floats) -> Floats:
            with np.errstate(all="ignore"):
                return (statistic.value_under(w) - statistic.value) ** 2

        variance = self._replicates.scale * self._over_replicates(statistic.domains, 1, squares)
        undefined = np.isnan(variance) & ~np.isnan(statistic.value)
        statistic.terms.laid_out[self] = np.flatnonzero(undefined).tolist()
        return np.nan_to_num(variance)

    def variance_under(self, weights: Weights, terms: LinearTerms) -> Floats:
        domains, values = terms.domains, terms.values[..., None, :]
        full = weights.final[domains.rows]

        def squares(w: Floats) -> Floats:
            return domains.sum((w - full) * values) ** 2

        layers = math.prod(terms.values.shape[:-1])
        return self._replicates.scale * self._over_replicates(domains, layers, squares)

    def share_variances(
        self, weights: Weights, cells: Domains, domains: Domains, p: Floats
    ) -> Floats | None:
        def squares(w: Floats) -> Floats:
            sizes = domains.sum(w).repeat(cells.count // domains.count, axis=-1)
            return (cells.sum(w) / sizes - p) ** 2

        variance = self._replicates.scale * self._over_replicates(cells, 1, squares)
        # Where a replicate has lost a domain, the general path says so.
        return None if (~np.isfinite(variance) & np.isfinite(p)).any() else np.nan_to_num(variance)

    def cumulative_variances(
        self, weights: Weights, domain: Domains, order: Ints, reached: Ints, share: Floats
    ) -> Floats:
        rows = domain.rows[order]
        full, total = weights.final[rows], np.zeros(len(reached))
        for w in self._blocks(rows, len(rows) + len(reached)):
            running = np.zeros((len(w), len(rows) + 1))
            np.cumsum(w - full, axis=1, out=running[:, 1:])
            total += ((running.take(reached, axis=1) - share * running[:, -1:]) ** 2).sum(axis=0)
        return self._replicates.scale * total

    def _over_replicates(
        self, domains: Domains, layers: int, figure: Callable[[Floats], Floats]
    ) -> Floats:
        """Sum a figure of shape (..., replicates, domains), from the entries' weights."""
        blocks = self._blocks(domains.rows, layers * max(len(domains.rows), domains.count))
        return np.asarray(sum(figure(w).sum(axis=-2) for w in blocks))

    def _blocks(self, rows: Ints, width: int) -> Iterator[Floats]:
        """Give some rows' weights, in a few replicates at a time."""
        weights = self._replicates.weights
        everyone = np.array_equal(rows, np.arange(weights.shape[1]))
        for block in replicate_blocks(len(weights), width, "Estimating in replicates"):
            yield weights[block] if everyone else weights[block].take(rows, axis=1)
