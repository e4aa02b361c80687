"""Choosing the source of a sample's variances, and warning of what bears on all of them."""

from unequal.estimation.selection.given_weights import warn_of_missing_stage
from unequal.estimation.selection.stages import Selection
from unequal.estimation.variance.from_design import DesignVariance
from unequal.estimation.variance.from_replicates import ReplicateVariance
from unequal.estimation.variance.source import VarianceSource
from unequal.model.errors import UnsupportedError, warn
from unequal.model.interfaces.estimator import Estimator
from unequal.weighting.weights import Weights


def source_for(
    selection: Selection, weights: Weights, method: str | Estimator | None, lonely: str
) -> VarianceSource:
    """Give the replicates, if there are any and no estimator is named; or else the estimator."""
    if weights.replicates and method is None:
        source = ReplicateVariance(selection, weights)
        if source.lonely.applies and lonely not in ("error", weights.replicates.lonely):
            warn(
                f"The replicates were made with `lonely` {weights.replicates.lonely}, and cannot "
                f"follow {lonely}. Make them again, or name a `method`."
            )
        return source
    if weights.hides_its_design:
        raise UnsupportedError(
            "The sample's replicates stand for its design, so no `method` applies.", "method"
        )
    return design_variance(selection, weights, method, lonely)


def design_variance(
    selection: Selection, weights: Weights, method: str | Estimator | None, lonely: str
) -> DesignVariance:
    """Give an estimator on a sample, with any warning of its bias or of the samplers."""
    source = DesignVariance(method, selection, lonely, weights)
    if selection.cluster_of_row is not None:  # until now, a further stage could still be described
        warn_of_missing_stage(selection)
    caveats = [stage.sampler.caveat() for stage in selection.stages if stage.sampler]
    for message in filter(None, [source.bias_warning(), *caveats]):
        warn(message)
    return source
