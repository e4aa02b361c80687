"""The distribution function: a proportion, or a count, at each of many points."""

from dataclasses import dataclass

import numpy as np

from unequal.estimation.inference import infer
from unequal.estimation.interval_data import EstimatesData
from unequal.estimation.intervals import ends, false_certainty
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.statistics import Ratio, Total
from unequal.estimation.variance.from_design import BoundEstimator
from unequal.model.domains import Domains, LinearTerms
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.interval import Interval
from unequal.model.interfaces.pairs import row_blocks
from unequal.model.progress import tracked
from unequal.weighting.weights import Weights


@dataclass(frozen=True, eq=False)
class DistributionFunction:
    """The share, or with `counts` the number, of one domain's units at or below each point."""

    domain: Domains
    weights: Weights
    y: Floats
    points: Floats
    counts: bool = False

    @property
    def name(self) -> str:
        """The kind of statistic at each point."""
        return "total" if self.counts else "cdf"

    def infer(self, estimator: BoundEstimator, interval: Interval, level: float) -> Estimates:
        """Estimate at every point."""
        domain, weights, count = self.domain, self.weights, len(self.points)
        order = np.argsort(self.y, kind="stable")
        reached = np.searchsorted(self.y[order], self.points, side="right")
        cumulative = np.append(0, np.cumsum(weights.final[domain.rows][order]))
        size = 1.0 if self.counts else cumulative[-1]
        value = cumulative[reached] / size
        problem = estimator.problems_under(weights, LinearTerms(domain, self.y)).get(0)
        variance, lower, upper = np.full((3, count), np.nan)
        if not problem and "terms" in interval.needs:
            for rows in tracked(list(row_blocks(count, 4 * len(weights.final))), "Points"):
                found = infer(self._at(self.points[rows]), estimator, interval, level)
                variance[rows], lower[rows], upper[rows] = found.variance, found.lower, found.upper
        elif not problem:
            share = np.zeros(count) if self.counts else value
            variance = self._variance(estimator, order, reached, share) / size**2
            figures = (self.name, level, value, variance, domain, weights, estimator)
            lower, upper = ends(interval, EstimatesData(*figures, np.zeros(count, dtype=np.int64)))
        return Estimates(
            statistic="cdf",
            method=estimator.name,
            interval=interval.name,
            level=level,
            value=value,
            variance=variance,
            lower=np.maximum(lower, 0),
            upper=upper if self.counts else np.minimum(upper, 1),
            df=np.repeat(estimator.df(domain), count),
            n=np.full(count, len(self.y)),
            problems=dict.fromkeys(range(count), problem) if problem else {},
        )

    def blank(self, estimator: BoundEstimator, interval: Interval, level: float) -> Estimates:
        """Give the one row of a domain that has no values."""
        none = np.full(1, np.nan)
        return Estimates(
            statistic="cdf",
            method=estimator.name,
            interval=interval.name,
            level=level,
            value=none,
            variance=none,
            lower=none,
            upper=none,
            df=estimator.df(self.domain),
            n=np.zeros(1, dtype=np.int64),
            problems={},
        )

    def warnings(self, estimator: BoundEstimator, found: Estimates) -> list[str]:
        """Word the reservations with which the estimates stand."""
        notes = []
        if negative := int((found.variance < 0).sum()):
            notes.append(f"{found.method} gave a negative variance at {negative} of the points.")
        uncertain = self.weights.is_random(estimator.selection.pi)[self.domain.rows].any()
        calibrated = self.counts and bool(self.weights.steps)  # which can make a count exact
        narrow = int((found.without_width & ~(calibrated & (found.value > 0))).sum())
        if uncertain and narrow:
            notes.append(f"At {narrow} of the points: {false_certainty(self.name, found.interval)}")
        return notes

    def _at(self, points: Floats) -> Ratio | Total:
        """Give the statistic at some points, each with a copy of the domain."""
        rows, count = self.domain.rows, len(points)
        copies = Domains(np.tile(rows, count), np.repeat(np.arange(count), len(rows)), count)
        below = (self.y <= points[:, None]).ravel().astype(float)
        if self.counts:
            return Total(copies, self.weights, below)
        return Ratio(self.name, copies, self.weights, below)

    def _variance(
        self, estimator: BoundEstimator, order: np.ndarray, reached: np.ndarray, share: Floats
    ) -> Floats:
        """Give the variance of the total of (y ≤ point) - share, at each point."""
        domain, weights = self.domain, self.weights
        variance = estimator.cumulative_variances(weights, domain, order, reached, share)
        if variance is None:
            variance = np.empty(len(share))
            for rows in tracked(list(row_blocks(len(share), len(weights.final))), "Points"):
                terms = LinearTerms(domain, (self.y <= self.points[rows, None]) - share[rows, None])
                variance[rows] = estimator.variance_under(weights, terms)[:, 0]
        return variance
