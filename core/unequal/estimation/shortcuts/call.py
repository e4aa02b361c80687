"""What one call of a sample's methods asks for."""

from typing import NamedTuple

from unequal.estimation.selection.stages import Selection
from unequal.model.domains import Domains
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.interval import Interval
from unequal.model.interfaces.statistic import Statistic
from unequal.options.estimate import EstimateOptions
from unequal.weighting.weights import Weights


class Call(NamedTuple):
    """A statistic in one domain of a sample: all that is asked, but for the variables."""

    statistic: Statistic
    selection: Selection
    weights: Weights
    domain: Domains
    interval: Interval
    method: str | Estimator | None
    options: EstimateOptions
