"""One domain in one stratum, where sorting entries into cells would cost more than the estimate."""

import numpy as np

from unequal.estimation.variance.from_design import DesignVariance
from unequal.model.domains import LinearTerms
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.estimator import SampleData
from unequal.model.interfaces.method import checked_numbers


def variance(source: DesignVariance, terms: LinearTerms) -> Floats | None:
    """Call the estimator on the stratum's uncertain units, if there is nothing more to do."""
    selection, domains = source.selection, terms.domains
    if (
        domains.count > 1
        or terms.values.ndim > 1
        or source.weights.steps
        or not selection.weighs_its_units
    ):
        return None
    stage, estimator = selection.stages[0], source.estimators[0]
    if len(stage.groups.size) != 1 or stage.has_lonely or stage.replicates > 1:
        return None
    y, units = np.zeros(len(stage.pi)), stage.groups.units
    y[domains.rows] = terms.values
    data = SampleData(y[units], stage.describe(int(stage.groups.stratum[0]), units))
    return checked_numbers(estimator, (), estimator.estimate, data).reshape(1)
