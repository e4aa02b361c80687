"""The variance from replicate weights: Σ scale × (θ_r - θ)², or the same about their mean."""

from collections.abc import Callable, Iterable, Iterator
from itertools import compress

import numpy as np

from unequal.estimation.selection.stages import Selection
from unequal.estimation.statistics.evaluation import Component, Evaluation
from unequal.estimation.variance.contrasts import Contrasts, Figures
from unequal.estimation.variance.hidden_design import supplied_df
from unequal.estimation.variance.layers import layers_of
from unequal.estimation.variance.lonely import LonelyPolicy
from unequal.estimation.variance.primary import design_df
from unequal.estimation.variance.source import (
    OfTotal,
    Variances,
    VarianceSource,
    for_each_estimate,
    refuse_problems,
)
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import UnsupportedError, listing
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.weighting.weights import Weights, replicate_blocks

_UNDEFINED = "It is undefined in some replicate, which gives it no weight, so has no variance."
_FAILED = "It is undefined in some replicate, so has no variance."
_LOST = "A term that is undefined in some replicate has no variance: {}."


class ReplicateVariance(VarianceSource):
    """The replicates of some weights, which were made here or came with the sample."""

    def __init__(self, selection: Selection, weights: Weights) -> None:
        assert weights.replicates
        self.selection, self.weights, self._replicates = selection, weights, weights.replicates
        self.name, self.matrix = self._replicates.name, self._replicates.weights
        self.is_for_totals = self._replicates.for_totals
        every_stage = layers_of(selection, (False,) * len(selection.stages))
        self.lonely = LonelyPolicy(every_stage, weights, self._replicates.lonely)

    def df(self, domains: Domains) -> Ints:
        if self._replicates.supplied:
            return np.full(domains.count, supplied_df(self.weights))
        of_design = design_df(self.selection, self.weights)[domains.sample]
        return np.minimum(of_design, len(self.matrix))

    def of_statistic(self, component: Component) -> Variances:
        squares = component.evaluation.once(_squares_of_statistic, self)
        return self.of_components(squares, component)

    def of_components(self, squares: Floats, component: Component) -> Variances:
        """Give one component's variances, from the `squares` of all its statistic's components."""
        variances = self.of_squares(squares[component.index], component.value, component.domains)
        evaluation, problems = component.evaluation, dict(variances.problems)
        for domain, reason in variances.problems.items():
            if reason == _FAILED and evaluation.names:
                names = evaluation.own_names.get(domain, evaluation.names)
                lost = np.isnan(squares[:, domain]) & ~np.isnan(evaluation.values[:, domain])
                problems[domain] = _LOST.format(listing(map(repr, compress(names, lost))))
        return Variances(variances.values, problems)

    def of_total(self, terms: LinearTerms) -> Variances:
        domains, full = terms.domains, self.weights.final[terms.domains.rows]
        squares = self.squares(domains.sum((w - full) * terms.values) for w in self.blocks(domains))
        return self.of_squares(squares, np.zeros(domains.count), domains)

    def of_contrasts(self, contrasts: Contrasts, of_total: OfTotal) -> Variances:
        deviations, parts = self._deviations_of(contrasts.figures), []
        for block in contrasts.in_blocks():
            squares = self.squares([block.deviations(deviations)])
            parts.append(self.of_squares(squares, np.zeros(len(squares)), block.domains))
        return Variances.joined(parts)

    def covariance(self, figures: Figures, of_total: OfTotal) -> Floats:
        return self._products(self._deviations_of(figures), figures.everyone)

    def covariance_of_shares(
        self, totals: Floats, figures: Figures, covariance: Callable[[Figures], Floats]
    ) -> Floats:
        in_replicates = totals + self._deviations_of(figures)
        sums = in_replicates.sum(axis=1, keepdims=True)
        if (np.abs(sums) <= 1e-12 * abs(totals.sum())).any():
            raise UnsupportedError("Some replicate gives the table no weight, so there is no test.")
        return self._products(in_replicates / sums - totals / totals.sum(), figures.everyone)

    def deviations(self, component: Component) -> Floats:
        """Give θ_r - θ, with a row for each replicate and a column for each domain."""
        return np.asarray(component.evaluation.once(_deviations, self)[component.index])

    def _deviations_of(self, figures: Figures) -> Floats:
        """Give θ_r - θ, with a row for each replicate and a column for each figure."""
        columns = [self.deviations(component)[:, domain] for component, domain, _ in figures.parts]
        return np.asarray(np.hstack(columns) * figures.scale)

    def squares(self, blocks: Iterable[Floats]) -> Floats:
        """Give the scaled sum of squares, from θ_r - θ as (..., a few replicates, estimates)."""
        scales, first = self._replicates.scales, 0
        squares = sums = plain_sums = np.zeros(())
        for block in blocks:
            of_block = scales[first : first + block.shape[-2]]
            first += len(of_block)
            deviations, of_block = block[..., of_block > 0, :], of_block[of_block > 0]
            squares, sums = squares + of_block @ deviations**2, sums + of_block @ deviations
            plain_sums = plain_sums + deviations.sum(axis=-2)
        if not self._replicates.about_mean:
            return squares
        mean = plain_sums / np.count_nonzero(scales)
        return np.asarray(np.maximum(squares - mean * (2 * sums - mean * scales.sum()), 0))

    def _products(self, deviations: Floats, everyone: Domains) -> Floats:
        """Give the covariance of estimates that rest on some rows, from all their θ_r - θ."""
        for_lonely_strata = self.of_squares(np.ones(1), np.zeros(1), everyone)
        refuse_problems(for_lonely_strata.problems)
        scales = self._replicates.scales
        deviations, scales = deviations[scales > 0], scales[scales > 0]
        if self._replicates.about_mean:
            deviations = deviations - deviations.mean(axis=0)
        scaled = np.sqrt(scales)[:, None] * deviations
        return np.asarray(for_lonely_strata.values[0] * (scaled.T @ scaled))

    def of_squares(
        self, squares: Floats, value: Floats, domains: Domains, domain: Ints | None = None
    ) -> Variances:
        """Turn each of `squares` into a variance. `domain` is for several estimates to a domain."""
        domain = np.arange(domains.count) if domain is None else domain
        variances = np.nan_to_num(squares)
        undefined = np.flatnonzero(np.isnan(squares) & ~np.isnan(value))
        problems = {}
        if len(undefined):
            emptied = self._emptied(domains)[domain[undefined]]
            reasons = np.where(emptied, _UNDEFINED, _FAILED).tolist()
            problems = dict(zip(undefined.tolist(), reasons, strict=True))
        if self._replicates.lonely == "average" and self.lonely.applies:
            problems |= for_each_estimate(self.lonely.problems(domains, primary_only=True), domain)
            if self._can_follow_the_average:
                variances *= self.lonely.inflation_over_whole(domains)[domain]
        return Variances(variances, problems)

    def reservations(self, domains: Domains) -> dict[int, str]:
        policy = self._replicates.lonely
        follows = policy == "average" and self._can_follow_the_average
        if follows or not self.lonely.changes_variances:
            return {}
        message = (
            f"Replicates follow `lonely` {policy} for the whole sample, and cannot follow it "
            "domain by domain. Name a `method` for this domain's own variance."
        )
        return dict.fromkeys(np.flatnonzero(self.lonely.unlike_whole(domains)).tolist(), message)

    @property
    def _can_follow_the_average(self) -> bool:
        """Whether all of the variance is the first stage's, so that one factor corrects it."""
        return len(self.selection.stages) == 1 and self.weights.response is None

    def blocks(self, domains: Domains, estimates: int = 0) -> Iterator[Floats]:
        """Give the entries' weights, in so few replicates at a time that the arrays stay small."""
        weights, rows = self.matrix, domains.rows
        everyone = np.array_equal(rows, np.arange(weights.shape[1]))
        width = max(len(rows), domains.count, estimates)
        for block in replicate_blocks(len(weights), width, "Estimating in replicates"):
            yield weights[block] if everyone else weights[block].take(rows, axis=1)

    def _emptied(self, domains: Domains) -> Mask:
        """Say which domains have no weight at all in some replicate."""
        by_block = [(domains.sum(w != 0) == 0).any(axis=0) for w in self.blocks(domains)]
        return np.asarray(np.any(by_block, axis=0))


def _squares_of_statistic(evaluation: Evaluation, source: ReplicateVariance) -> Floats:
    """Give the sums of squares for all components, which the replicates give together."""
    return source.squares(_in_blocks(evaluation, source))


def _deviations(evaluation: Evaluation, source: ReplicateVariance) -> Floats:
    return np.concatenate(list(_in_blocks(evaluation, source)), axis=1)


def _in_blocks(evaluation: Evaluation, source: ReplicateVariance) -> Iterator[Floats]:
    """Give θ_r - θ as (components, replicates, domains), a few replicates at a time."""
    for w in source.blocks(evaluation.domains):
        yield evaluation.in_replicates(w) - evaluation.values[:, None]
