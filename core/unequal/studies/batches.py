"""One batch of replicates, reduced to a tally whose size does not depend on their number."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from unequal.designs.stratum import Stratum
from unequal.estimation.results import Interval, critical_value
from unequal.estimation.variance import Lonely, Variance
from unequal.model.errors import PluginError, UnequalError
from unequal.model.estimator import Estimator, SampleData
from unequal.model.measure import Measure, Replicates
from unequal.model.sampler import Sampler
from unequal.model.validation import Floats, Ints, as_generator

#: A replicate's scores start with the total's error and its square. Then each estimator has its
#: error, that squared, whether it covered, whether it was negative, and the plugins' measures.
#: Errors are relative to the job's `scale`.
SHARED, OWN = 2, 4
#: Estimates are counted in bins of 1% on an inverse hyperbolic sine scale, which takes any sign.
_BINS, _KNEE, _WIDTH = 2400, 0.02, 0.01


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs for any batch of one case."""

    strata: Sequence[Stratum]
    sampler: Sampler
    y: Sequence[Floats]  #: for each stratum's population
    total: float
    certain_total: float
    scale: float  #: the exact variance, or else a number of its order
    exact_variance: float | None
    estimators: Sequence[Estimator]
    measures: Sequence[Measure]
    level: float
    interval: Interval
    lonely: Lonely
    seed: tuple[int, int]  #: the study's, and the case's number
    samples: int
    #: When enumerating: each stratum's samples and their probabilities.
    supports: Sequence[tuple[Ints, Floats]] | None

    @property
    def batch_size(self) -> int:
        """It depends on the design alone, so that a seed gives one result on any executor."""
        n = sum(stratum.population.n for stratum in self.strata)
        return max(10, min(2500, 1_000_000 // max(n, 1)))

    @property
    def batches(self) -> int:
        """The number of batches."""
        return -(-self.samples // self.batch_size)

    def first_score(self, estimator: int) -> int:
        """Give the position of an estimator's first score."""
        return SHARED + estimator * (OWN + len(self.measures))


@dataclass(frozen=True, eq=False)
class Tally:
    """The weight, means and co-moments of the scores, and each estimator's histogram."""

    weight: float
    mean: Floats
    comoment: Floats
    histogram: Floats
    failures: dict[str, str] = field(default_factory=dict)

    def __add__(self, other: "Tally") -> "Tally":
        weight, gap = self.weight + other.weight, other.mean - self.mean
        share = other.weight / weight if weight else 0.0
        with np.errstate(all="ignore"):
            comoment = self.comoment + other.comoment + np.outer(gap, gap) * (self.weight * share)
        histogram, failures = self.histogram + other.histogram, other.failures | self.failures
        return Tally(weight, self.mean + gap * share, comoment, histogram, failures)

    def percentiles(self, estimator: int) -> Floats:
        """Give the 5th, 25th, 50th, 75th and 95th percentiles of estimate over scale."""
        counts = self.histogram[estimator]
        running, wanted = np.cumsum(counts), np.array([0.05, 0.25, 0.5, 0.75, 0.95]) * counts.sum()
        bins = running.searchsorted(wanted)
        places = bins + 1 - (running[bins] - wanted) / counts[bins]
        return np.asarray(_KNEE * np.sinh((places - _BINS / 2) * _WIDTH))


def run_batch(job: Job, batch: int) -> Tally:
    """Draw or enumerate one batch, and score every estimator on the same samples."""
    first = batch * job.batch_size
    count = min(job.batch_size, job.samples - first)
    weights, failures = np.ones(count), dict[str, str]()
    drawn: list[Ints | Sequence[Ints]] = []
    if job.supports is None:
        rng = as_generator(np.random.SeedSequence(job.seed[0], spawn_key=(job.seed[1], batch)))
        drawn = [stratum.draw_many(count, rng) for stratum in job.strata]
    else:
        rest = np.arange(first, first + count)
        for samples, probability in job.supports:
            rest, which = np.divmod(rest, len(samples))
            drawn.append(samples[which])
            weights *= probability[which]

    totals, variances = np.empty(count), np.zeros((len(job.estimators), count))
    critical = np.empty(count)
    for rows in [slice(None)] if job.sampler.fixed_size else range(count):
        held = [np.asarray(each[rows]) for each in drawn]
        parts = [stratum.part(units) for stratum, units in zip(job.strata, held, strict=True)]
        data = [
            SampleData(y[units], part) for y, units, part in zip(job.y, held, parts, strict=True)
        ]
        totals[rows] = job.certain_total + sum(each.u.sum(axis=-1) for each in data)
        df = sum(max(part.n - 1, 0) for part in parts)
        critical[rows] = critical_value(job.level, df, job.interval) if data else 0
        for index, estimator in enumerate(job.estimators):
            try:
                variance = Variance(estimator, parts, job.sampler, job.lonely)
                variances[index, rows] = variance.combine(data, totals[rows].shape)
            except UnequalError as error:
                failures.setdefault(f"{index}", str(error))
    with np.errstate(all="ignore"):
        scores = _scores(job, totals, variances, critical, failures)
        return _tally(scores, weights, variances / job.scale, failures)


def _scores(
    job: Job, totals: Floats, variances: Floats, critical: Floats, failures: dict[str, str]
) -> Floats:
    scores = np.zeros((job.first_score(len(job.estimators)), len(totals)))
    error, noise = totals - job.total, 1e-12 * abs(job.total)
    scores[0] = error / np.sqrt(job.scale)
    scores[1] = scores[0] ** 2
    for index, variance in enumerate(variances):
        own = scores[job.first_score(index) : job.first_score(index + 1)]
        negative = variance < -(noise * noise)
        half = np.where(negative, np.nan, critical * np.sqrt(np.abs(variance)))
        own[0] = variance / job.scale - 1
        own[1], own[2], own[3] = own[0] ** 2, np.abs(error) <= half + noise, negative
        if not np.abs(own[0]).max() < 1e60:
            failures.setdefault(f"{index}", "Its estimates are too large to summarise.")
            own[:] = 0
        replicates = Replicates(totals, variance, half, job.total, job.exact_variance)
        for row, measure in zip(own[OWN:], job.measures, strict=True):
            try:
                row[:] = measure.score(replicates)
                if not np.isfinite(row).all():
                    raise PluginError("some of its scores are not finite")
            except Exception as cause:
                row[:] = 0
                reason = f"The measure {measure.name} failed: {cause}"
                failures.setdefault(f"{index}:{measure.name}", reason)
    return scores


def _tally(scores: Floats, weights: Floats, ratios: Floats, failures: dict[str, str]) -> Tally:
    weight = float(weights.sum())
    mean = scores @ weights / (weight or 1)
    scores -= mean[:, None]
    scores *= np.sqrt(weights)
    bins = np.clip(np.arcsinh(ratios / _KNEE) / _WIDTH + _BINS / 2, 0, _BINS - 1).astype(np.int64)
    histogram = np.array([np.bincount(row, weights, _BINS) for row in bins])
    return Tally(weight, mean, scores @ scores.T, histogram, failures)
