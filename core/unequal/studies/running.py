"""`compare`: the entry to a study."""

import math
import os
import secrets
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from unequal.data.frames import columns_named
from unequal.designs.design import Design
from unequal.estimation.intervals.calling import applies, interval_for
from unequal.estimation.statistics.choosing import statistic_for
from unequal.model.errors import InputError, LimitError, PluginError, UnequalError, UnsupportedError
from unequal.model.inputs.columns import as_crossed_labels, columns_of
from unequal.model.inputs.labels import as_labels
from unequal.model.inputs.validation import (
    Seed,
    Values,
    as_finite,
    as_generator,
    check_length,
)
from unequal.model.interfaces.calibration import Calibration
from unequal.model.interfaces.estimator import Approximation, Estimator
from unequal.model.interfaces.interval import Interval
from unequal.model.interfaces.method import Method
from unequal.options.declaring import from_keywords, takes
from unequal.options.estimate import AUTO
from unequal.options.study import StudyOptions
from unequal.options.weighting import Capping
from unequal.registry.lookup import registry
from unequal.studies.calibrating import StudyCalibration
from unequal.studies.cases import Case, Prepared, Settings, cases_of, label, outline
from unequal.studies.checkpoint import Progress
from unequal.studies.execution import tallies, workers
from unequal.studies.results import CaseResult, Figure, MethodResult, Study
from unequal.studies.targets import Target, studied_statistic

_Method = TypeVar("_Method", bound=Method)
_BUILT_IN = {"relative_bias", "ratio_of_bias", "mse", "relative_rmse", "coverage", "negative_share"}


@takes(StudyOptions)
def compare(
    design: Design | Sequence[Design] | Mapping[str, tuple[Design | Sequence[Design], Values]],
    y: Values = None,
    replicates: int = 10_000,
    rng: Seed = None,
    *,
    x: Values = None,
    by: Values = None,
    margin: Values = None,
    total: Values = None,
    calibration: str | Calibration | None = None,
    weight_bounds: Sequence[float | str | None] | str | None = None,
    methods: Sequence[str | Estimator] | None = None,
    approximations: Sequence[str | Approximation] | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[float], object] | None = None,
    **options: Any,
) -> Study:
    """Score variance methods and intervals on the same samples from a known population.

    If a design has `data`, each array may be the name of a column.

    Parameters
    ----------
    design : Design, list of Design, or mapping
        One design or several. For several populations, a mapping from each one's name to the pair
        of its designs and its y.
    y : array of float, default None
        The variable, for the whole population; not with a mapping.
    rng : int or Generator, default None
        A seed gives the same figures on any executor. None makes one, which the study keeps.
    x : array of float, or a data frame of several, default None
        The second variable, such as a ratio's denominator, for the whole population; or the
        predictors of a regression.
    by : array of labels, or a data frame of several, default None
        Domains, in each of which the intervals are scored. Estimators are scored on the whole.
    margin : array of labels, or a data frame of several, default None
        Also run each design with every sample calibrated to each column's counts.
    total : array of float, or a matrix or data frame of several, default None
        And to each column's total, and the number of units.
    calibration : str or Calibration, default None
        The method for those; by default, linear.
    weight_bounds : pair of float, str or None, default None
        Caps on the calibrated weights, as for `Sample.calibrate`.
    methods : list of str or Estimator, default None
        The variance estimators; by default, all that are installed.
    approximations : list of str or Approximation, default None
        The approximations; by default, all that are installed.
    executor : Executor or Dask client, default None
        Where the batches run; by default, on a thread for each core.
    checkpoint : str or path, default None
        A file that keeps the progress, and from which the same call resumes.
    progress : callable, default None
        Called with the share of the work that is done.
    {options}

    Returns
    -------
    Study

    Examples
    --------
    >>> design = uq.design(size=[1, 2, 3, 4, 5], n=2)
    >>> case = uq.compare(design, [2, 3, 9, 7, 8], exact=True).cases[0]
    >>> abs(case.figure("sen_yates_grundy", "relative_bias").value) < 1e-12
    True
    """
    if isinstance(design, Mapping) and y is not None:
        raise InputError("`y` goes with each population's designs, not beside them.", "y")
    populations = design if isinstance(design, Mapping) else {"population": (design, y)}
    shared = from_keywords(StudyOptions, {"replicates": replicates, **options})
    cases: list[Case] = []
    for name, (designs, values) in populations.items():
        for each in designs if isinstance(designs, Sequence) else [designs]:
            if not isinstance(each, Design):
                raise InputError(f"`design` must come from unequal.design; got {each!r}.", "design")
            given = {"y": values, "x": x, "by": by, "margin": margin, "total": total}
            if (
                isinstance(x, str)
                and "predictors" in statistic_for(shared.stat, shared.stat_options).inputs
            ):
                given["x"] = [x]  # a predictor keeps its name
            named = columns_named(each.frame, given)
            variable = as_finite("y", named["y"])
            domains = None if by is None else as_crossed_labels("by", named["by"])
            check_length("y", variable, each.N, "the population")
            targets = Target.all_of(shared, variable, named["x"], domains)
            calibrating = _calibration(
                named["margin"], named["total"], calibration, weight_bounds, each.N
            )
            cases += cases_of(str(name), Design(each.stages), targets, calibrating)
    chosen = settings(methods, approximations, shared)
    return run_cases(
        cases, chosen, rng, executor, Path(checkpoint) if checkpoint else None, progress
    )


def _calibration(
    margin: Values, total: Values, method: str | Calibration | None, bounds: object, size: int
) -> StudyCalibration | None:
    if margin is None and total is None:
        if method is not None or bounds is not None:
            name = "weight_bounds" if method is None else "calibration"
            raise InputError(f"`{name}` goes with `margin` or `total`.", name)
        return None
    margins, totals = (
        {}
        if given is None
        else {f"{name} {k}": each for k, each in enumerate(columns_of(name, given))}
        for name, given in (("margin", margin), ("total", total))
    )
    return StudyCalibration.of(
        registry().find(Calibration, method),
        {name: as_labels("margin", column) for name, column in margins.items()},
        {name: as_finite("total", column) for name, column in totals.items()},
        size,
        from_keywords(Capping, {"weight_bounds": bounds}).weight_bounds,
    )


def _with_gains(cases: Sequence[Case], results: Sequence[CaseResult]) -> Iterator[CaseResult]:
    """Say what each calibration gains over the case before it, which is the same without it."""
    for number, (case, result) in enumerate(zip(cases, results, strict=True)):
        plain, calibrated = results[number - 1].variance, result.variance
        if (
            case.calibration
            and plain
            and plain.value
            and calibrated
            and calibrated.value is not None
        ):
            gain = f"Calibration multiplies the variance by {calibrated.value / plain.value:.3g}."
            yield result.model_copy(update={"advice": (gain, *result.advice)})
        else:
            yield result


def _with_relative_variances(results: Sequence[CaseResult]) -> tuple[CaseResult, ...]:
    """Set each design's variance against that of the first one on the same population."""
    populations = defaultdict(list)
    for number, each in enumerate(results):
        if each.variance and each.variance.value is not None:
            populations[each.population, each.descriptors["total"]].append((number, each.variance))
    compared = list(results)
    for (first, base), *others in populations.values():
        if not (others and base.value):
            continue
        compared[first] = compared[first].model_copy(
            update={"relative_variance": Figure(value=1.0)}
        )
        for number, variance in others:
            ratio = (variance.value or 0) / base.value
            # The two variances were simulated independently.
            se = math.hypot(variance.se or 0, ratio * (base.se or 0)) / base.value
            relative = Figure(value=ratio, se=se)
            compared[number] = compared[number].model_copy(update={"relative_variance": relative})
    return tuple(compared)


def settings(
    estimators: Sequence[str | Estimator] | None,
    approximations: Sequence[str | Approximation] | None,
    options: StudyOptions,
) -> Settings:
    """Load a study's methods."""
    broken: list[MethodResult] = []
    loaded = (
        list(_load(Estimator, estimators, broken)),
        list(_load(Approximation, approximations, broken)),
    )
    measures = registry().measures()
    names = [*_BUILT_IN, *(measure.name for measure in measures)]
    if twice := {name for name in names if names.count(name) > 1}:
        raise PluginError(f"Two measures are named {min(twice)!r}. Rename one.")
    statistic = studied_statistic(options)
    interval = interval_for(options.interval, statistic, in_domain=False)
    if "bootstrap" in interval.needs:
        raise UnsupportedError(
            f"The interval {interval.name} needs replicates, and a study makes none.", "interval"
        )
    named = [] if options.interval == AUTO else [interval]
    # One-sided bounds answer another question, so one is scored only if it is named.
    others = (registry().find(Interval, name) for name in registry().names(Interval))
    usable = (each for each in others if "bootstrap" not in each.needs)
    suitable = [each for each in usable if applies(each, statistic) and not each.one_sided]
    calibrated = [interval_for(options.interval, statistic, by, True) for by in (False, True)]
    intervals = {label(each): each for each in [*suitable, *named, *calibrated]}
    asked = {Estimator.kind: estimators, Approximation.kind: approximations}
    by_default = frozenset(kind for kind, given in asked.items() if given is None)
    return Settings(
        *loaded, broken, measures, options, interval, list(intervals.values()), by_default
    )


def run_cases(
    cases: Sequence[Case],
    chosen: Settings,
    rng: Seed,
    executor: Any = None,
    checkpoint: Path | None = None,
    report: Callable[[float], object] | None = None,
) -> Study:
    """Run the cases in turn. One that cannot run is recorded with the reason."""
    if not cases:
        raise InputError("`design` is empty. Give at least one.", "design")
    generator = as_generator(rng)
    # Under 2^53, so that any reader of JSON keeps it whole.
    seed = secrets.randbits(48) if rng is None else int(generator.integers(1 << 48))
    seed = int(rng) if isinstance(rng, int | np.integer) else seed
    progress = Progress(checkpoint, cases, chosen, seed, rng is not None)
    chosen = progress.settings
    errors: list[UnequalError] = []
    try:
        with workers(executor) as pool:
            for number in range(len(progress.state[0]), len(cases)):
                for share in _run(cases[number], chosen, number, pool, progress, errors):
                    if report:
                        report((number + share) / len(cases))
    finally:
        progress.save()
    results = progress.state[0]
    if all(result.error for result in results):
        past_limit = errors and isinstance(errors[0], LimitError)
        raise (LimitError if past_limit else UnsupportedError)(str(results[0].error))
    return Study(
        format="unequal.study",
        format_version=2,
        seed=progress.seed,
        level=chosen.options.level,
        interval=label(chosen.interval),
        statistic=label(cases[0].target.statistic),
        enumerated=chosen.options.exact,
        cases=_with_relative_variances(list(_with_gains(cases, results))),
    )


def _run(
    case: Case,
    chosen: Settings,
    number: int,
    pool: Any,
    progress: Progress,
    errors: list[UnequalError],
) -> Iterator[float]:
    try:
        prepared = Prepared(case, chosen, (progress.seed, number))
    except UnequalError as error:
        yield _failed(case, error, progress, errors)
        return
    with closing(tallies(pool, prepared.job, progress.state[1])) as batches:
        while True:
            try:
                tally = next(batches, None)
            except UnequalError as error:  # the sampler's own failure; not ours, in saving
                yield _failed(case, error, progress, errors)
                return
            if tally is None:
                break
            progress.add(tally, prepared.job.stride)
            yield min(progress.state[1] / prepared.job.batches, 1)
    if total := progress.state[2]:
        progress.finish(prepared.result(total))


def _failed(
    case: Case, error: UnequalError, progress: Progress, errors: list[UnequalError]
) -> float:
    errors.append(error)
    advice = (f"This design was not run. {error}",)
    progress.finish(outline(case).model_copy(update={"error": str(error), "advice": advice}))
    return 1.0


def _load(interface: type[_Method], wanted: Any, broken: list[MethodResult]) -> Iterator[_Method]:
    if wanted is None:
        wanted = [info.name for info in registry().describe(interface.kind)]
    seen = set()
    for each in (
        wanted if isinstance(wanted, Sequence) and not isinstance(wanted, str) else [wanted]
    ):
        try:
            method = registry().find(interface, each)
        except PluginError as error:
            kind: Any = interface.kind
            broken.append(MethodResult(kind=kind, name=str(each), note=str(error)))
            continue
        if label(method) not in seen:
            seen.add(label(method))
            yield method
