"""One batch of samples, reduced to a tally whose size does not depend on their number."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from unequal.designs.multistage.stages import Stages
from unequal.designs.one_stage.stratified_list import Batch
from unequal.estimation.inference.inferring import infer
from unequal.estimation.inference.interval_data import Request
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.selection.stages import Selection
from unequal.estimation.statistics.evaluation import Component
from unequal.estimation.variance.from_design import DesignVariance
from unequal.model.errors import PluginError, UnequalError, UnsupportedError
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.interval import Interval
from unequal.model.interfaces.measure import Measure, Replicates
from unequal.options.study import StudyOptions
from unequal.studies import coverage
from unequal.studies.calibrating import StudyCalibration
from unequal.studies.enumeration import Enumeration
from unequal.studies.targets import Target
from unequal.weighting.weights import Weights

#: A sample's scores start with the total's error and its square. Then each estimator has its
#: error, that squared, whether it covered, whether it was negative, and the plugins' measures.
#: Errors are relative to the job's `scale`.
SHARED, PER_ESTIMATOR = 2, 4
#: Estimates are counted in bins of 1% on an inverse hyperbolic sine scale, which takes any sign.
_BINS, _KNEE, _WIDTH = 2400, 0.02, 0.01
_ROWS_AT_ONCE = 1_000_000
_MANY_STRATA = 200
#: The tallies hold fourth powers of an estimator's relative error, which must not overflow.
_LARGEST_ERROR = 1e60


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs for any batch of one case."""

    design: Stages
    target: Target
    scale: float  #: the exact variance, or else a number of its order
    exact_variance: float | None
    estimators: Sequence[Estimator]
    measures: Sequence[Measure]
    options: StudyOptions
    interval: Interval  #: the one by which estimators are scored
    #: The intervals to score, and the estimator whose variances they get.
    intervals: Sequence[Interval]
    main_estimator: Estimator | None
    seed: tuple[int, int]  #: the study's, and the case's number
    samples: int
    enumeration: Enumeration | None  #: None if the samples are drawn
    calibration: StudyCalibration | None

    @property
    def batch_size(self) -> int:
        """It depends on the design alone, so that a seed gives one result on any executor."""
        design = self.design
        n = int(design.first.strata.n.sum() if design.draws_rows_directly else design.n)
        return max(10, min(2500, 1_000_000 // max(n, 1)))

    @property
    def batches(self) -> int:
        """The number of batches."""
        return -(-self.samples // self.batch_size)

    @property
    def stride(self) -> int:
        """The batches that are run as one, so that each stratum's calls serve more samples."""
        design = self.design
        many = (
            design.draws_rows_directly
            and len(design.first.strata) > _MANY_STRATA
            and not self.enumeration
        )
        return max(1, min(4, 1000 // self.batch_size)) if many else 1

    def first_score(self, estimator: int) -> int:
        """Give the position of an estimator's first score."""
        return SHARED + estimator * (PER_ESTIMATOR + len(self.measures))


@dataclass(frozen=True, eq=False)
class Tally:
    """The weight, means and co-moments of the scores, and each estimator's histogram."""

    weight: float
    mean: Floats
    comoment: Floats
    histogram: Floats
    #: The sums of `coverage.SUMS`, by interval and domain.
    intervals: Floats
    failures: dict[str, str] = field(default_factory=dict)

    def __add__(self, other: "Tally") -> "Tally":
        weight, gap = self.weight + other.weight, other.mean - self.mean
        share = other.weight / weight if weight else 0.0
        with np.errstate(all="ignore"):
            comoment = self.comoment + other.comoment + np.outer(gap, gap) * (self.weight * share)
        histogram, failures = self.histogram + other.histogram, other.failures | self.failures
        return Tally(
            weight,
            self.mean + gap * share,
            comoment,
            histogram,
            self.intervals + other.intervals,
            failures,
        )

    def percentiles(self, estimator: int) -> Floats:
        """Give the 5th, 25th, 50th, 75th and 95th percentiles of estimate over scale."""
        counts = self.histogram[estimator]
        running, wanted = np.cumsum(counts), np.array([0.05, 0.25, 0.5, 0.75, 0.95]) * counts.sum()
        bins = running.searchsorted(wanted)
        places = bins + 1 - (running[bins] - wanted) / counts[bins]
        return np.asarray(_KNEE * np.sinh((places - _BINS / 2) * _WIDTH))


def run_batch(job: Job, batch: int) -> Tally:
    """Draw or enumerate one stride of batches, and score every estimator on the same samples."""
    failures: dict[str, str] = {}
    pieces, weights = [], []
    for units, selection, sample_chances in _samples(job, batch):
        pieces.append(_estimate(job, units, selection, sample_chances, failures))
        weights.append(sample_chances)
    chances = np.concatenate(weights)
    values, variances, lower, upper = (
        np.concatenate(each, -1) for each in list(zip(*pieces, strict=True))[:4]
    )
    with np.errstate(all="ignore"):
        scores = _scores(job, values, variances, (lower, upper), failures)
        intervals = np.sum([piece.intervals for piece in pieces], axis=0)
        return _tally(scores, chances, variances / job.scale, intervals, failures)


def _samples(job: Job, batch: int) -> Iterator[tuple[Ints, Selection, Floats]]:
    """Give a batch's samples, each with its weight: 1 if drawn, or else its probability.

    Certainty units are rows of every sample, so a batch may have to come in pieces.
    """
    design, first = job.design, batch * job.batch_size
    count = min(job.stride * job.batch_size, job.samples - first)
    height = max(1, int(job.stride * _ROWS_AT_ONCE // max(design.n, len(job.target.domains))))
    at_once = design.draws_rows_directly and not job.enumeration
    drawn, rng = _drawn(job, batch, count) if at_once else (), _generator(job, batch)
    for at in range(0, count, height):
        size = min(height, count - at)
        if job.enumeration:
            yield job.enumeration.samples(first + at + np.arange(size))
        elif at_once:
            yield (
                *design.first.samples([each[at : at + size] for each in drawn], size),
                np.ones(size),
            )
        else:
            yield *design.draw_batch(size, rng), np.ones(size)


def _generator(job: Job, batch: int) -> np.random.Generator:
    return as_generator(np.random.SeedSequence(job.seed[0], spawn_key=(job.seed[1], batch)))


def _drawn(job: Job, batch: int, count: int) -> Batch:
    """Draw so many samples of one stage, each batch from its own random numbers."""
    parts = [
        job.design.first.draw_batch(min(job.batch_size, count - done), _generator(job, batch + k))
        for k, done in enumerate(range(0, count, job.batch_size))
    ]
    return [
        np.concatenate(each) if isinstance(each[0], np.ndarray) else list(itertools.chain(*each))
        for each in zip(*parts, strict=True)
    ]


class _Estimated(NamedTuple):
    """Each sample's value; its variance and ends under each estimator; and the intervals' sums."""

    values: Floats
    variances: Floats
    lower: Floats
    upper: Floats
    intervals: Floats


def _estimate(
    job: Job, units: Ints, selection: Selection, chances: Floats, failures: dict[str, str]
) -> _Estimated:
    target, options, count = job.target, job.options, len(chances)
    weights = Weights(selection.weights)
    if job.calibration:
        weights = job.calibration.weights(units, selection)
    samples = (units, selection.sample_index, count, weights.final)
    whole = target.in_samples(*samples, by_domain=False)
    for error in whole.why_undefined().values():
        name = target.statistic.name
        raise UnsupportedError(f"Some samples of this design give no {name}. In one: {error}")

    @cache
    def source(index: int) -> DesignVariance:
        return DesignVariance(job.estimators[index], selection, options.lonely, weights)

    def estimated(component: Component, estimator: int, interval: Interval) -> Estimates:
        request = Request(target.statistic, source(estimator), interval, options.level)
        return infer(component, request, design_effects=False)

    figures = np.zeros((3, len(job.estimators), count))
    for index in range(len(job.estimators)):
        try:
            estimates = estimated(whole, index, job.interval)
            for problem in estimates.problems.values():  # a cluster that only some samples draw
                raise UnsupportedError(problem)
            if np.isnan(estimates.variance).any():
                raise UnsupportedError("It has no variance in some samples, which are too small.")
            figures[:, index] = estimates.variance, estimates.lower, estimates.upper
        except UnequalError as error:
            failures.setdefault(f"{index}", str(error))

    sums = np.zeros((len(job.intervals), len(coverage.SUMS), len(target.domains)))
    in_domains = target.in_samples(*samples, by_domain=True) if target.by else whole
    for index, interval in enumerate(job.intervals):
        try:
            assert job.main_estimator
            estimates = estimated(in_domains, job.estimators.index(job.main_estimator), interval)
            sums[index] = coverage.sums_of(estimates, target.truth, chances)
        except UnequalError as error:
            failures.setdefault(f"interval {index}", str(error))
    return _Estimated(whole.value, figures[0], figures[1], figures[2], sums)


def _scores(
    job: Job,
    totals: Floats,
    variances: Floats,
    ends: tuple[Floats, Floats],
    failures: dict[str, str],
) -> Floats:
    truth = job.target.whole_truth
    scores = np.zeros((job.first_score(len(job.estimators)), len(totals)))
    error, noise = totals - truth, 1e-12 * abs(truth)
    scores[0] = error / np.sqrt(job.scale)
    scores[1] = scores[0] ** 2
    for index, variance in enumerate(variances):
        estimator_scores = scores[job.first_score(index) : job.first_score(index + 1)]
        negative = variance < -(noise * noise)
        by_rounding = (variance < 0) & ~negative
        lower, upper = (np.where(by_rounding, totals, each[index]) for each in ends)
        covered, half = (lower - noise <= truth) & (truth <= upper + noise), (upper - lower) / 2
        estimator_scores[0] = variance / job.scale - 1
        estimator_scores[1], estimator_scores[2], estimator_scores[3] = (
            estimator_scores[0] ** 2,
            covered,
            negative,
        )
        if not np.abs(estimator_scores[0]).max() < _LARGEST_ERROR:
            failures.setdefault(f"{index}", "Its estimates are too large to summarise.")
            estimator_scores[:] = 0
        simulated = Replicates(totals, variance, half, truth, job.exact_variance)
        for row, measure in zip(estimator_scores[PER_ESTIMATOR:], job.measures, strict=True):
            try:
                row[:] = measure.score(simulated)
                if not np.isfinite(row).all():
                    raise PluginError("some of its scores are not finite")
            except Exception as cause:
                row[:] = 0
                reason = f"The measure {measure.name} failed: {cause}"
                failures.setdefault(f"{index}:{measure.name}", reason)
    return scores


def _tally(
    scores: Floats, weights: Floats, ratios: Floats, intervals: Floats, failures: dict[str, str]
) -> Tally:
    weight = float(weights.sum())
    mean = scores @ weights / (weight or 1)
    scores -= mean[:, None]
    scores *= np.sqrt(weights)
    bins = np.clip(np.arcsinh(ratios / _KNEE) / _WIDTH + _BINS / 2, 0, _BINS - 1).astype(np.int64)
    histogram = np.array([np.bincount(row, weights, _BINS) for row in bins], dtype=float)
    return Tally(weight, mean, scores @ scores.T, histogram, intervals, failures)
