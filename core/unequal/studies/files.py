"""Studies on files: their populations, their cluster and their outputs."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from unequal.data.dataset import Dataset
from unequal.data.variables import Variable
from unequal.designs.design import Design
from unequal.designs.multistage.nesting import first_level, later_level
from unequal.designs.multistage.stages import Stages
from unequal.estimation.statistics.choosing import check_columns
from unequal.estimation.statistics.second import second_from
from unequal.model.errors import InputError, UnequalError
from unequal.model.extras import require
from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.labels import Labels, spell
from unequal.model.inputs.validation import Floats, Values
from unequal.model.interfaces.estimator import Approximation, Estimator
from unequal.model.interfaces.sampler import Sampler
from unequal.model.interfaces.statistic import Statistic
from unequal.options.declaring import Choice, names_in, part
from unequal.options.design import SampleSize, Then
from unequal.options.pipeline import PopulationStep, StudyStep
from unequal.options.study import StudyOptions
from unequal.records.frame import design_columns, identifiers
from unequal.records.frame.counts import Counts, counts_file, labels_of, read_counts
from unequal.registry.lookup import registry
from unequal.studies import populations, report, running
from unequal.studies.calibrating import StudyCalibration
from unequal.studies.cases import Case, cases_of
from unequal.studies.results import Study
from unequal.studies.targets import Target, studied_statistic
from unequal.tables import writing
from unequal.tables.atomic import check_outputs, write_files
from unequal.tables.data import MU284
from unequal.tables.reading import load
from unequal.tables.table import Table
from unequal.weighting.calibrating import calibration_for


@contextmanager
def under_key(key: str | None) -> Iterator[None]:
    """Put a pipeline's key in front of any error."""
    try:
        yield
    except UnequalError as error:
        if key is None:
            raise
        raise type(error)(f"{key}: {error}", key) from None


class _Population(NamedTuple):
    """A population at one of a study's sample sizes."""

    name: str
    columns: dict[str, Any]  #: those of its design, by the name of their option
    y: Floats
    n: Counts
    x: Values = None
    by: Labels | None = None
    later: Sequence[tuple[Then, dict[str, Any]]] = ()  #: each later stage, with its columns
    calibration: StudyCalibration | None = None


def _generated(step: PopulationStep, sizes: Sequence[SampleSize | None]) -> Iterator[_Population]:
    for n in sizes:
        if not isinstance(n, int):
            raise InputError("A generated population needs whole numbers in study.n.")
        if step.generator == "inverse":
            x, y = populations.inverse(step.units, n)
        else:
            x, y = populations.linear(step.units, step.seed)
        yield _Population(step.name or str(step.generator), {"size": x}, y, n)


def _read(
    step: PopulationStep, sizes: Sequence[SampleSize | None], folder: Path, statistic: Statistic
) -> Iterator[_Population]:
    check_columns(statistic, names_in(step.x), names_in(step.x_category))
    path = folder / step.file if step.file else MU284
    table = _without_excluded(
        load(
            path,
            [*design_columns.wanted(step), str(step.y), *step.x_columns, *names_in(step.by)],
            step.reading,
        ).with_literal(names_in(step.literal)),
        step,
    )
    if step.id:
        identifiers.check_distinct(table, step.id)
    columns, y = design_columns.values(table, step), table.numbers(str(step.y))
    x = second_from(step, statistic, Dataset.of_table(table).__getitem__)
    x = x.numbers_at(np.arange(len(table))) if isinstance(x, Variable) else x
    by = labels_of(table, names_in(step.by), "by") if step.by else None
    later = [(each, _later_columns(table, each)) for each in step.then]
    calibration = _calibration(table, step)
    for n in sizes:
        counts = read_counts("n", n, table, names_in(step.strata), folder)
        yield _Population(step.name or path.stem, columns, y, counts, x, by, later, calibration)


def _calibration(table: Table, step: PopulationStep) -> StudyCalibration | None:
    if not step.sums_the_population:
        if step.calibration or step.bounds or step.weight_bounds:
            raise InputError(
                "`calibration`, `bounds` and `weight_bounds` go with `margin`, `cells` or `total`."
            )
        return None
    choice = step.calibration or Choice(name="")
    return StudyCalibration.of(
        calibration_for(choice.name or None, step.bounds, **choice.options),
        {CROSSING.join(names): labels_of(table, names, "cells") for names in step.crossings},
        {name: table.numbers(name) for name in step.total},
        len(table),
        step.weight_bounds,
    )


def _later_columns(table: Table, stage: Then) -> dict[str, Any]:
    """Read a later stage's columns, and its `n`, which can be one too."""
    n = table.numbers(stage.n) if isinstance(stage.n, str) else stage.n
    return design_columns.values(table, stage) | {"n": n}


def _without_excluded(table: Table, step: PopulationStep) -> Table:
    for column, values in step.exclude.items():
        cells, unwanted = table.texts(column), [spell(value) for value in values]
        if absent := set(unwanted) - set(cells):
            raise InputError(f"No row has {column} = {min(absent)} to exclude.")
        table = table.take(np.flatnonzero(~np.isin(cells, unwanted)))
    if not len(table):
        raise InputError("Every row is excluded.")
    return table


def _family(base: _Population, step: PopulationStep) -> Iterator[_Population]:
    if step.family is None:
        yield base
        return
    correlations: Sequence[float | None] = step.family.correlations or (None,)
    for correlation in correlations:
        for mean_x, mean_y in step.family.centroids:
            x, y = populations.shifted(base.columns["size"], base.y, (mean_x, mean_y), correlation)
            extra = "" if correlation is None else f", r = {correlation:g}"
            name = f"{base.name} at ({mean_x:g}, {mean_y:g}){extra}"
            yield base._replace(name=name, columns=base.columns | {"size": x}, y=y)


def _cases(
    each: _Population, step: PopulationStep, study: StudyStep, sampler: Sampler
) -> Iterator[Case]:
    columns, x = dict(each.columns), each.columns.get("size")
    if x is None:  # a generated population has sizes that its step does not name
        design_columns.refuse_idle_cut_off(step, sampler)
    size_has_a_use = step.take_all or step.allocation in ("size", "neyman")
    if sampler.equal_probabilities and x is not None and not size_has_a_use:
        del columns["size"]  # it is there for the other samplers, so it deserves no warning
        step = step.model_copy(update={"cluster_size": None})
    if study.size_gives == "poisson":
        t = each.n * x / x.sum() if isinstance(each.n, int) and x is not None else None
        if step.cluster:
            raise InputError("size_gives = poisson is for a design without clusters.")
        if step.strata or t is None or not t.max() < 1:
            raise InputError("size_gives = poisson needs no strata, and n × size under the total.")
        level = first_level(sampler, columns | {"size": None, "odds": t / (1 - t)}, each.n, step)
    else:
        level = design_columns.build(columns, step, each.n, sampler, len(each.y))
    stages = Stages((level,))
    for stage, stage_columns in each.later:
        method = design_columns.sampler_for(stage, later=True)
        read = {role: column for role, column in stage_columns.items() if role != "n"}
        stages = stages.then(later_level(stages.parents, method, read, stage_columns["n"], stage))
    targets = Target.all_of(study, each.y, each.x, each.by)
    return cases_of(each.name, Design(stages), targets, each.calibration, x)


def _methods(interface: Any, choices: Sequence[Choice] | None) -> list[Any] | None:
    if choices is None or [choice.name for choice in choices] == ["all"]:
        return None
    return [registry().find(interface, choice.name, **choice.options) for choice in choices]


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = require("distributed", "dask", "`scheduler`")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask `scheduler` answers at {address}: {error}") from None
    with client:
        yield client


def run_study(
    study: StudyStep,
    steps: Sequence[PopulationStep],
    pipeline: Path | None,
    scheduler: str | None = None,
    progress: Callable[[float], object] | None = None,
) -> Study:
    """Check everything, run the study, and write its outputs. Flags have no `pipeline` file."""
    folder = pipeline.parent if pipeline else Path()

    def key(name: str) -> Any:
        return under_key(f"{pipeline}: {name}" if pipeline else None)

    names = (study.output, study.report, study.save, study.checkpoint)
    output, page, save, checkpoint = (folder / name if name else None for name in names)
    with key("study"):
        inputs = [pipeline, *(folder / step.file for step in steps if step.file)]
        inputs += [counts_file(n, folder) for n in study.n]
        check_outputs([output, page, save, checkpoint], inputs)
        writing.check_format(output, results=True)
        if page:
            report.check_installed()
    with key("study.samplers"):
        samplers = list(map(design_columns.sampler_of, study.samplers)) or [
            design_columns.sampler_of(None)
        ]
    with key("study.estimators"):
        estimators = _methods(Estimator, study.estimators)
    with key("study.approximations"):
        approximations = _methods(Approximation, study.approximations)
    cases: list[Case] = []
    for number, step in enumerate(steps):
        with key(f"population[{number}]"):
            sizes: Sequence[SampleSize | None] = study.n or (None,)
            of_file = _read(step, sizes, folder, studied_statistic(study))
            for base in _generated(step, sizes) if step.generator else of_file:
                for each in _family(base, step):
                    for sampler in samplers:
                        cases += _cases(each, step, study, sampler)
    chosen = running.settings(estimators, approximations, part(StudyOptions, study))
    with _cluster(scheduler) as client:
        result = running.run_cases(cases, chosen, study.seed, client, checkpoint, progress)
    contents = {output: writing.encode_results(result.table, output)} if output else {}
    contents |= {page: report.render(result).encode()} if page else {}
    write_files(contents | ({save: result.to_json().encode()} if save else {}))
    return result
