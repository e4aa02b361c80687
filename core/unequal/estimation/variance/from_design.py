"""The variance from the design's estimator: the sum over strata and over stages.

The first stage's estimator takes the clusters' estimated totals. Each later stage adds the
variance within each cluster, over that cluster's probability. After weighting, a linear term is
first taken back through the steps, and response adds a variance as a further stage would.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np

from unequal.estimation.selection.stages import Selection
from unequal.estimation.statistics.evaluation import Component
from unequal.estimation.variance.after_weighting import under_design_weights
from unequal.estimation.variance.contrasts import Contrasts, Figures
from unequal.estimation.variance.layers import Layer, layers_of, response_pi, with_response
from unequal.estimation.variance.lonely import LonelyPolicy
from unequal.estimation.variance.needs import estimators_for, meeting_needs
from unequal.estimation.variance.primary import design_df
from unequal.estimation.variance.source import OfTotal, Variances, VarianceSource, refuse_problems
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import UnsupportedError
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.method import checked_numbers
from unequal.weighting.weights import Weights

#: Gives an estimator's variance in each of a layer's cells, from the terms of the rows.
InCells = Callable[[Estimator, Layer, LinearTerms], Floats]
#: V(a + b) + V(a - b) may miss 2V(a) + 2V(b) by this share, and the estimator count as quadratic.
_QUADRATIC = 1e-6
_NOT_SMOOTH = "The statistic has no finite derivative here, so only replicates give it a variance."


def call_estimator(
    estimator: Estimator, layer: Layer, terms: LinearTerms, *, across_strata: bool = False
) -> Floats:
    """Hand an estimator each stratum, with a row of y for each domain that touches it."""
    cells, leading = layer.cells(terms.domains), terms.values.shape[:-1]
    variances = np.zeros((*leading, len(cells.group)))
    for span, data in cells.data(layer.terms(terms), across_strata=across_strata):
        estimates = checked_numbers(estimator, data.y.shape[:-1], estimator.estimate, data)
        variances[..., span] = estimates.reshape(*leading, -1)
    return variances


class DesignVariance(VarianceSource):
    """An estimator on a selection to which it applies, with a policy for lonely strata.

    One that is named serves at every stage. Otherwise each stage has its sampler's.
    """

    def __init__(
        self,
        method: str | Estimator | None,
        selection: Selection,
        lonely: str = "error",
        weights: Weights | None = None,
    ) -> None:
        self.estimators = estimators_for(selection, method)
        self.selection = meeting_needs(self.estimators, selection)
        self.weights = weights or Weights(selection.weights)
        names = [each.name for each in self.estimators]
        self.name = names[0] if len(set(names)) == 1 else "+".join(names)
        covering = tuple(each.covers_later_stages for each in self.estimators)
        self.layers = with_response(layers_of(self.selection, covering), self.weights)
        self.lonely = LonelyPolicy(self.layers, self.weights, lonely)

    @property
    def has_lonely_units(self) -> bool:
        return self.lonely.applies

    def under(self, weights: Weights) -> "DesignVariance":
        other = copy(self)  # which starts with nothing worked out
        other.weights = weights
        return other

    def df(self, domains: Domains) -> Ints:
        return design_df(self.selection, self.weights)[domains.sample]

    def of_statistic(self, component: Component) -> Variances:
        return self.with_statistic_problems(component, self.of_total(component.terms))

    def of_total(self, terms: LinearTerms, in_cells: InCells = call_estimator) -> Variances:
        """Give the variance of a total. `in_cells` lets a short cut call the estimator its way."""
        problems = self.lonely.problems(terms.domains)
        if not self.weights.steps:
            return Variances(self._of_selection(terms, in_cells), problems)

        def variance(under_design: LinearTerms, of_response: Floats) -> Floats:
            return self._of_selection(under_design, in_cells) + of_response

        values = np.empty(terms.domains.count)
        for chosen, reach in self.lonely.reaches(terms.domains):
            values[chosen] = under_design_weights(
                terms.of_domains(chosen), self.weights, reach, self.response_pi, variance
            )
        return Variances(values, problems)

    def of_contrasts(self, contrasts: Contrasts, of_total: OfTotal) -> Variances:
        return Variances.joined(of_total(block.terms()) for block in contrasts.in_blocks())

    def covariance(self, figures: Figures, of_total: OfTotal) -> Floats:
        """Give each as (V(a + b) - V(a - b))/4, with a and b scaled to a variance of 1."""
        refuse_problems(self.lonely.problems(figures.everyone))

        def variances(estimates: Ints, coefficients: Floats) -> Floats:
            contrasts = Contrasts(figures, estimates, coefficients, self.lonely.changes_variances)
            return self.of_contrasts(contrasts, of_total).values

        diagonal = variances(np.arange(figures.count)[:, None], np.ones((figures.count, 1)))
        size = np.where(diagonal == 0, 1, np.sqrt(np.abs(diagonal)))
        pairs = np.column_stack(np.triu_indices(figures.count, 1))
        of_sum = variances(pairs, [1, 1] / size[pairs])
        of_difference = variances(pairs, [1, -1] / size[pairs])
        of_both = 2 * np.sign(diagonal)[pairs].sum(axis=1)
        if (np.abs(of_sum + of_difference - of_both) > _QUADRATIC * (1 + np.abs(of_sum))).any():
            raise UnsupportedError(
                f"{self.name} is not a quadratic form in y, so it defines no covariance. It still "
                "gives contrasts. For a covariance or a test, name another `method`.",
                "method",
            )
        matrix = np.diag(diagonal)
        first, second = pairs.T
        matrix[first, second] = (of_sum - of_difference) / 4 * size[first] * size[second]
        matrix[second, first] = matrix[first, second]
        return matrix

    def covariance_of_shares(
        self, totals: Floats, figures: Figures, covariance: Callable[[Figures], Floats]
    ) -> Floats:
        shares = totals / totals.sum()
        slopes = (np.eye(len(totals)) - shares[:, None]) / totals.sum()
        return np.asarray(slopes @ covariance(figures) @ slopes.T)

    @staticmethod
    def with_statistic_problems(component: Component, of_terms: Variances) -> Variances:
        """Add the domains in which a statistic's linear term does not exist."""
        if not component.not_smooth:
            return of_terms
        problems = {**dict.fromkeys(component.not_smooth, _NOT_SMOOTH), **of_terms.problems}
        return Variances(of_terms.values, problems)

    def _of_selection(self, terms: LinearTerms, in_cells: InCells) -> Floats:
        """Give the variance that the selection causes, from terms under the design weights."""
        domains = terms.domains
        total = np.zeros((*terms.values.shape[:-1], domains.count))
        for pool in self.lonely.pools:
            for layer in pool.layers:
                by_cell = in_cells(self.estimators[layer.depth], layer, terms)
                total += layer.by_domain(domains, by_cell) * pool.inflation(domains)
            total += pool.adjustment(terms)
        return total

    @cached_property
    def response_pi(self) -> list[Floats]:
        """For each stage, each row's π so far, by which the variance of a response there counts.

        It is 0 under an estimator that already allows for all that follows its stage.
        """
        covering = tuple(each.covers_later_stages for each in self.estimators)
        return response_pi(self.selection, covering)

    def bias_warning(self) -> str | None:
        """Say why the estimator is biased under this design, if that is known."""
        for layer in self.layers:
            stage, estimator = layer.stage, self.estimators[layer.depth]
            if not (stage.pi_known or estimator.covers_later_stages):
                return (
                    f"Only weights are known, so {estimator.name} has no finite-population "
                    "correction here. Give `pi` for one."
                )
            if "joint" not in estimator.needs:
                continue
            strata = np.unique(stage.groups.stratum[~stage.lonely]).tolist()
            sources = (stage.frames[index].pairs or stage.pairs for index in strata)
            if any(pairs and pairs.has_zeros() for pairs in sources):
                return (
                    f"{estimator.name} is biased here: in this order of the list, some pairs of "
                    "units have a joint probability of zero."
                )
        return None
