"""A function of totals in all the replicates of a large sample, in one pass over them."""

from unequal.estimation.statistics.evaluation import Component, OfTotals
from unequal.estimation.variance.by_domain import final_matrix
from unequal.estimation.variance.from_replicates import ReplicateVariance
from unequal.estimation.variance.source import Variances
from unequal.model.inputs.validation import Floats

#: With fewer replicates × entries, loading SciPy's sparse matrices costs more than they save.
_FEWEST_CELLS = 1 << 21
#: All the totals are held at once, so there may be no more than this.
_MOST_TOTALS = 1 << 23


def variances(source: ReplicateVariance, component: Component) -> Variances | None:
    """Give `source.of_statistic`, for a function of totals in a large sample."""
    evaluation, domains, count = component.evaluation, component.domains, len(source.matrix)
    if not isinstance(evaluation, OfTotals) or count * len(domains.rows) < _FEWEST_CELLS:
        return None
    if count * domains.count * len(evaluation.columns) > _MOST_TOTALS:
        return None
    return source.of_components(evaluation.once(_squares, source), component)


def _squares(evaluation: OfTotals, source: ReplicateVariance) -> Floats:
    totals = source.weights.once(final_matrix).totals(evaluation.domains, evaluation.columns)
    return source.squares([evaluation.at_totals(totals) - evaluation.values[:, None]])
