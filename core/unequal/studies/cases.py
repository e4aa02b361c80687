"""One population under one design: what is settled before sampling, and after it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from unequal.designs.approximate import approximate_design
from unequal.designs.design import Design
from unequal.designs.multistage.level import first_units
from unequal.designs.multistage.stages import Stages
from unequal.designs.one_stage.strata import Strata
from unequal.designs.one_stage.stratified_list import StratifiedList
from unequal.estimation.intervals.calling import interval_for
from unequal.estimation.intervals.leverage import WithLeverage
from unequal.estimation.selection.stages import Selection
from unequal.estimation.variance.from_design import DesignVariance
from unequal.estimation.variance.needs import estimators_for
from unequal.model.domains import Domains
from unequal.model.errors import InputError, UnequalError, UnsupportedError, warn
from unequal.model.grouping import sum_runs
from unequal.model.inputs.auxiliary import AUX_NEEDS
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.estimator import Approximation, Estimator
from unequal.model.interfaces.interval import Interval
from unequal.model.interfaces.measure import Measure
from unequal.model.interfaces.method import Method
from unequal.model.interfaces.statistic import is_linear
from unequal.options.study import StudyOptions
from unequal.studies import advice, coverage
from unequal.studies.balance import balance_of
from unequal.studies.batches import Job, Tally
from unequal.studies.calibrating import StudyCalibration
from unequal.studies.enumeration import Enumeration
from unequal.studies.measures import Measures, Simulated
from unequal.studies.results import CaseResult, Figure, IntervalResult, MethodResult
from unequal.studies.targets import Target

#: The tallies hold fourth powers of y/π, which must not overflow.
_LARGEST_EXPANDED = 1e70
#: A standard error below this share of the total is only rounding.
_NEGLIGIBLE_SE = 1e-13
#: Chance and rounding hardly put a simulated variance further from the exact one than so many
#: standard errors, and this share.
_ASTRAY_Z, _ASTRAY_ROUNDING = 4, 1e-6
#: With a larger relative standard error, a simulated variance rests on a few samples.
_MOST_RELATIVE_SE = 0.1


@dataclass(frozen=True, eq=False)
class Case:
    """A named population's statistic, and a design on it."""

    population: str
    design: Design
    target: Target
    size: Floats | None = None  #: to describe, if the design was not built from sizes
    calibration: StudyCalibration | None = None


def cases_of(
    population: str,
    design: Design,
    targets: Sequence[Target],
    calibration: StudyCalibration | None,
    size: Floats | None = None,
) -> Iterator[Case]:
    """Give a case for each target: as it is, and then calibrated, so that the gain shows."""
    for target in targets:
        name = f"{population}: {target.term}" if target.term else population
        yield Case(name, design, target, size)
        if calibration:
            yield Case(name, design, target, size, calibration)


@dataclass(frozen=True)
class Settings:
    """What all cases of a study share."""

    estimators: Sequence[Estimator]
    approximations: Sequence[Approximation]
    unavailable: Sequence[MethodResult]
    measures: Sequence[Measure]
    options: StudyOptions
    interval: Interval  #: the one by which estimators are scored
    intervals: Sequence[Interval]  #: those that are scored themselves
    #: The kinds of method of which all the installed ones are taken, since none was named.
    by_default: frozenset[str]


def label(method: Method) -> str:
    """Name a method, with the options that differ from their defaults."""
    options = method.options.model_dump(exclude_defaults=True)
    shown = ", ".join(f"{key}={value}" for key, value in options.items())
    return f"{method.name}({shown})" if shown else method.name


def outline(case: Case) -> CaseResult:
    """Describe the population; the figures are added later."""
    design, y = case.design, case.target.y
    design_size = design.stages.first.size if design.stages.draws_rows_directly else None
    x = next(each for each in (case.size, design_size, design.pi) if each is not None)

    def cv(values: Floats) -> float:
        return float(values.std(ddof=1) / abs(values.mean())) if len(values) > 1 else math.nan

    with np.errstate(all="ignore"):
        correlation = np.mean((x - x.mean()) * (y - y.mean())) / x.std() / y.std()
        figures = {
            "total": float(y.sum()),
            "cv_x": cv(x),
            "cv_y": cv(y),
            "cv_y_over_x": cv(y[x > 0] / x[x > 0]),
            "correlation": float(correlation),
        }
    calibrated = f", calibrated by {label(case.calibration.method)}" if case.calibration else ""
    shown = np.argsort(x)[np.linspace(0, len(x) - 1, min(len(x), 1000)).round().astype(int)]
    return CaseResult(
        population=case.population,
        sampler=design.stages.wording(label) + calibrated,
        n=design.n,
        descriptors={"N": design.N}
        | {k: v if math.isfinite(v) else None for k, v in figures.items()},
        points=tuple(zip(x[shown].tolist(), y[shown].tolist(), strict=True)),
    )


class Prepared:
    """A case that is ready to run."""

    def __init__(self, case: Case, settings: Settings, seed: tuple[int, int]) -> None:
        self._case, self._settings = case, settings
        design, y, total = case.design, case.target.linear_term(), case.target.whole_truth
        stages = _with_fresh_numbers(design.stages)
        if not np.abs(y).max() < _LARGEST_EXPANDED * design.pi[design.pi > 0].min():
            raise InputError("`y` over π is too large for its fourth powers. Rescale y.", "y")
        enumeration = Enumeration(stages) if settings.options.exact else None
        rough = sum(stages.variance_by_stage(y, _rough_variances))
        try:
            exact = design.variance(y) if self._is_linear else None
        except UnsupportedError:
            exact = None
        variance = rough if exact is None else exact
        if not case.calibration and variance <= (_NEGLIGIBLE_SE * total) ** 2:
            exact = 0.0  # y is proportional to π, and the rest is rounding
        self._notes: dict[int, str | None] = {}
        self._skipped: list[MethodResult] = []
        estimators, main = list(self._applicable()), None
        self._balance = balance_of(stages.levels[0], seed)
        self._default = estimators_for(_usual_selection(stages), None)[0]
        if estimators:
            main = next((e for e in estimators if e.name == self._default.name), estimators[0])
        self.job = Job(
            design=stages,
            target=case.target,
            scale=(rough if exact is None else exact) or total**2 or 1.0,
            exact_variance=exact,
            estimators=estimators,
            interval=settings.interval,
            intervals=list(filter(self._is_scored, settings.intervals)) if main else (),
            main_estimator=main,
            measures=settings.measures,
            options=settings.options,
            seed=seed,
            samples=enumeration.count if enumeration else settings.options.replicates,
            enumeration=enumeration,
            calibration=case.calibration,
        )

    @property
    def _usual(self) -> Interval:
        """The interval that an estimate would have in this case."""
        target, calibrated = self._case.target, bool(self._case.calibration)
        chosen = self._settings.options.interval
        return interval_for(chosen, target.statistic, bool(target.by), calibrated)

    def _is_scored(self, interval: Interval) -> bool:
        """Of the intervals that allow for leverage, only the usual one is scored."""
        return not isinstance(interval, WithLeverage) or label(interval) == label(self._usual)

    @property
    def _is_linear(self) -> bool:
        """Whether the estimate is Horvitz and Thompson's total, whose variance has formulas."""
        return is_linear(self._case.target.statistic) and not self._case.calibration

    def result(self, tally: Tally) -> CaseResult:
        """Turn the finished tally into figures and advice."""
        job, measures = self.job, Measures(self.job, tally)
        simulated, known = measures.simulated_variance(), job.exact_variance
        variance = simulated.figure(job.scale) if known is None else Figure(value=known)
        methods, errors = self._approximations(measures)
        scores: dict[str, dict[str, Simulated]] = {}
        for index, estimator in enumerate(job.estimators):
            name = label(estimator)
            if failure := tally.failures.get(f"{index}"):
                methods.append(MethodResult(kind="estimator", name=name, note=failure))
                continue
            scores[name], notes, figures = measures.estimator(index), [self._notes[index]], {}
            for key, score in scores[name].items():
                notes.append(tally.failures.get(f"{index}:{key}"))
                figure = score.figure(job.scale**2 if key == "mse" else 1)
                figures[key] = Figure(value=None, se=None) if notes[-1] else figure
            ratios = tally.percentiles(index) * job.scale / variance.value if variance.value else ()
            note = " ".join(filter(None, notes)) or None
            methods.append(
                MethodResult(
                    kind="estimator", name=name, measures=figures, note=note, spread=tuple(ratios)
                )
            )
        intervals = tuple(self._intervals(tally))
        words = ["The variance is 0, so there is nothing to estimate."]
        if variance.value:
            words = [
                *advice.on_approximations(errors),
                *advice.on_estimators(scores, job.options.level),
                *advice.on_default(scores, label(self._default)),
            ]
            main = job.main_estimator
            if main and (label(main) not in scores or advice.is_faulty(scores[label(main)])):
                words.append("No interval is recommended, since its variance would be at fault.")
            elif main:
                level = job.options.level
                words += coverage.advice_on(intervals, level, label(self._usual), label(main))
            words += self._cautions(simulated)
        return outline(self._case).model_copy(
            update={
                "variance": variance,
                "variance_source": "simulated"
                if known is None and not job.enumeration
                else "exact",
                "samples": job.samples,
                "methods": (*methods, *self._skipped, *self._settings.unavailable),
                "intervals": intervals,
                "advice": tuple(words),
                **self._balance,
            }
        )

    def _intervals(self, tally: Tally) -> Iterator[IntervalResult]:
        job = self.job
        for index, interval in enumerate(job.intervals):
            name, sums = label(interval), tally.intervals[index]
            if failure := tally.failures.get(f"interval {index}"):
                yield IntervalResult(name=name, note=failure)
            else:
                simulated = job.enumeration is None
                yield from coverage.results_of(interval, name, sums, job.target.domains, simulated)

    def _applicable(self) -> Iterator[Estimator]:
        usual = _usual_selection(self._case.design.stages)
        whole = Domains.single(np.arange(len(usual.pi)))
        has_aux = any(stage.aux for stage in usual.stages)
        for estimator in self._settings.estimators:
            if (
                estimator.kind in self._settings.by_default
                and not has_aux
                and AUX_NEEDS.intersection(estimator.needs)
            ):
                continue  # it is made for another kind of design, and nobody asked for it
            try:
                source = DesignVariance(estimator, usual, self._settings.options.lonely)
                reason = source.lonely.problems(whole).get(0)
            except UnsupportedError as error:
                reason = str(error)
            if reason:
                self._skipped.append(
                    MethodResult(kind="estimator", name=label(estimator), note=reason)
                )
            else:
                self._notes[len(self._notes)] = source.bias_warning()
                yield estimator

    def _approximations(
        self, measures: Measures
    ) -> tuple[list[MethodResult], dict[str, Simulated]]:
        results, errors = [], {}
        for method in self._settings.approximations if self._is_linear else ():
            name = label(method)
            try:
                value = approximate_design(self._case.design, self._case.target.y, method)
            except UnequalError as error:
                results.append(MethodResult(kind="approximation", name=name, note=str(error)))
                continue
            errors[name] = measures.approximation(value)
            figures = {"variance": Figure(value=value), "relative_bias": errors[name].figure()}
            results.append(MethodResult(kind="approximation", name=name, measures=figures))
        return results, errors

    def _cautions(self, simulated: Simulated) -> Iterator[str]:
        job = self.job
        margin = _ASTRAY_Z * simulated.se + _ASTRAY_ROUNDING
        astray = job.exact_variance and abs(simulated.value - 1) > margin
        if not job.enumeration and (astray or simulated.se > _MOST_RELATIVE_SE * simulated.value):
            yield (
                f"With {job.samples:,} replicates, a few samples decide these figures, and their "
                "standard errors may be too small. Run more."
            )
        if self._case.target.y[self._case.design.pi == 0].any():
            yield "Some units with y ≠ 0 can never be drawn. Coverage is of the whole total."


def _usual_selection(stages: Stages) -> Selection:
    """What applies to one sample of the usual size in each stratum applies to them all."""
    return stages.select(1, [first_units] * len(stages.levels))[1]


def _with_fresh_numbers(stages: Stages) -> Stages:
    """Permanent random numbers fix one sample, so a study must draw others in their place."""
    if all(level.listed.strata.prn is None for level in stages.levels):
        return stages
    warn("`prn` fixes one sample, so the study draws fresh random numbers for each of its own.")

    def fresh(listed: StratifiedList) -> StratifiedList:
        return replace(listed, strata=replace(listed.strata, prn=None))

    return Stages(tuple(replace(each, listed=fresh(each.listed)) for each in stages.levels))


def _rough_variances(strata: Strata, y: Floats) -> Floats:
    """Hájek's approximation, which is only to give the order of magnitude."""
    pi, sizes = strata.pi, strata.sizes
    u, d = y[strata.units_in(np.arange(len(pi)))] / pi, pi * (1 - pi)
    centre = strata.sampler.fixed_size * sum_runs(d * u, sizes) / sum_runs(d, sizes)
    return sum_runs(d * (u - np.repeat(centre, sizes)) ** 2, sizes)
