"""The distribution function: a proportion, or a count, at each of many points."""

import numpy as np

from unequal.estimation.intervals import critical_value, symmetric
from unequal.estimation.results import Estimates
from unequal.estimation.variance import BoundEstimator
from unequal.model.domains import Domains, LinearTerms
from unequal.model.pairs import row_blocks
from unequal.model.validation import Floats
from unequal.options.estimate import Inference
from unequal.weighting.weights import Weights


def distribution(
    domain: Domains,
    weights: Weights,
    y: Floats,
    points: Floats,
    estimator: BoundEstimator,
    options: Inference,
    *,
    counts: bool = False,
) -> Estimates:
    """Estimate the share, or the number, of one domain's units at or below each point."""
    w, order = weights.final[domain.rows], np.argsort(y, kind="stable")
    reached = np.searchsorted(y[order], points, side="right")
    cumulative = np.append(0, np.cumsum(w[order]))
    size = 1.0 if counts else cumulative[-1]
    value = cumulative[reached] / size
    share = np.zeros(len(points)) if counts else value

    problem = estimator.problems(weights.under_design(LinearTerms(domain, y)).domains).get(0)
    up = None if problem or weights.steps else estimator.running(domain, order)
    variance = np.full(len(points), np.nan)
    if up is not None:
        # For a quadratic V, with a the units reached, b the rest, and F the share:
        # V((1-F)a - Fb) = (1-F) V(a) + F V(b) - F(1-F) V(a+b).
        down = np.asarray(estimator.running(domain, order[::-1]))[::-1]
        variance = (1 - share) * (up[reached] - share * up[-1]) + share * down[reached]
        noise = 1e-14 * float(w @ (w - 1))
        variance[(variance < 0) & (variance > -noise)] = 0
    elif not problem:
        for rows in row_blocks(len(points), len(weights.final)):
            terms = LinearTerms(domain, (y <= points[rows, None]) - share[rows, None])
            variance[rows] = estimator.variance(weights.under_design(terms))[:, 0]
    variance /= size**2

    df = np.repeat(estimator.df(domain), len(points))
    lower, upper = symmetric(value, variance, critical_value(options.level, df, options.interval))
    return Estimates(
        statistic="cdf",
        method=estimator.name,
        level=options.level,
        value=value,
        variance=variance,
        lower=np.maximum(lower, 0),
        upper=upper if counts else np.minimum(upper, 1),
        df=df,
        n=np.full(len(points), len(y)),
        problems=dict.fromkeys(range(len(points)), problem) if problem else {},
    )


def warnings_on_points(found: Estimates) -> list[str]:
    """Word the reservations with which a distribution function stands."""
    negative = int((found.variance < 0).sum())
    return [f"{found.method} gave a negative variance at {negative} of the points."] * bool(
        negative
    )
