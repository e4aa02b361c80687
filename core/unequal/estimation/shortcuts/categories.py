"""The shares of many categories in many domains, without a pass over the sample for each."""

import numpy as np

from unequal.estimation.interval_data import EstimatesData
from unequal.estimation.intervals import ends
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.variance.from_design import BoundEstimator
from unequal.model.domains import Domains, LinearTerms
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.interval import Interval
from unequal.weighting.weights import Weights

_NAME = "proportion"


def all_shares(
    domains: Domains,
    labels: Labels,
    weights: Weights,
    estimator: BoundEstimator,
    interval: Interval,
    level: float,
) -> Estimates | None:
    """Estimate each category's share in the first domain, then in the next, and so on.

    Gives None where the weights, the estimator or the interval leave no quick way.
    """
    width, w = len(labels.names), weights.final[domains.rows]
    if "terms" in interval.needs:
        return None
    cells = Domains(domains.rows, domains.codes * width + labels.codes, domains.count * width)
    domain = np.repeat(np.arange(domains.count), width)
    size, n = domains.sum(w)[domain], domains.sizes[domain]
    with np.errstate(all="ignore"):
        p = cells.sum(w) / size
        variance = estimator.share_variances(weights, cells, domains, p)
    if variance is None:
        return None
    variance[cells.sizes == n] = 0
    data = EstimatesData(_NAME, level, p, variance, domains, weights, estimator, domain)
    lower, upper = ends(interval, data)
    problems = estimator.problems_under(weights, LinearTerms(domains, w)).items()

    def srs_variance() -> Floats:
        unsampled = size - n * estimator.selection.stages[0].pi_known
        with np.errstate(all="ignore"):
            return np.asarray(unsampled * p * (1 - p) / (size * (n - 1)))

    return Estimates(
        statistic=_NAME,
        method=estimator.name,
        interval=interval.name,
        level=level,
        value=p,
        variance=variance,
        lower=lower,
        upper=upper,
        df=data.df,
        n=n,
        problems={own * width + k: text for own, text in problems for k in range(width)},
        srs_variance=srs_variance,
    )
