"""Studies on files: their populations, their cluster and their outputs."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from unequal.designs.building import design
from unequal.model.errors import InputError, UnequalError
from unequal.model.estimator import Approximation, Estimator
from unequal.model.extras import require
from unequal.model.labels import Labels, spell
from unequal.model.sampler import Sampler
from unequal.model.validation import Floats
from unequal.options.pipeline import PopulationStep, StudyStep
from unequal.options.requests import Choice
from unequal.records import frames
from unequal.registry.lookup import registry
from unequal.studies import populations, report, running
from unequal.studies.cases import Case
from unequal.studies.results import Study
from unequal.tables import writing
from unequal.tables.atomic import check_outputs, write_files
from unequal.tables.data import MU284
from unequal.tables.reading import load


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
    name: str
    x: Floats
    y: Floats
    strata: Labels | None = None


def _base(step: PopulationStep, folder: Path) -> Callable[[int], _Population]:
    """Read or generate a population, as a function of n, on which one model depends."""
    if step.generator == "inverse":
        return lambda n: _Population(step.name or "inverse", *populations.inverse(step.units, n))
    if step.generator:
        return lambda _: _Population(
            step.name or "linear", *populations.linear(step.units, step.seed)
        )
    path, size, y = folder / step.file if step.file else MU284, str(step.size), str(step.y)
    table = load(path, [size, y], step.reading)
    for column, values in step.exclude.items():
        cells, unwanted = table.texts(column), [spell(value) for value in values]
        if absent := set(unwanted) - set(cells):
            raise InputError(f"No row has {column} = {min(absent)} to exclude.")
        table = table.take(np.flatnonzero(~np.isin(cells, unwanted)))
    if not len(table):
        raise InputError("Every row is excluded.")
    x, strata = frames.sizes(table, size), table.labels(step.strata) if step.strata else None
    frames.refuse_totals(table, size, float(x.sum()), len(x))
    population = _Population(step.name or path.stem, x, table.numbers(y), strata)
    return lambda _: population


def _family(base: _Population, step: PopulationStep) -> Iterator[_Population]:
    if step.family is None:
        yield base
        return
    correlations: Sequence[float | None] = step.family.correlations or (None,)
    for correlation in correlations:
        for mean_x, mean_y in step.family.centroids:
            x, y = populations.shifted(base.x, base.y, (mean_x, mean_y), correlation)
            extra = "" if correlation is None else f", r = {correlation:g}"
            yield _Population(f"{base.name} at ({mean_x:g}, {mean_y:g}){extra}", x, y, base.strata)


def _case(
    each: _Population, step: PopulationStep, study: StudyStep, sampler: Sampler, n: int
) -> Case:
    basis: dict[str, Any] = {
        "size": np.ones(len(each.x)) if sampler.equal_probabilities else each.x
    }
    if study.size_gives == "poisson":
        t = n * each.x / each.x.sum()
        if each.strata or not t.max() < 1:
            raise InputError("size_gives = poisson needs no strata, and n × size under the total.")
        basis = {"odds": t / (1 - t)}
    built = design(sampler, n=n, strata=each.strata, allocation=step.allocation, **basis)
    return Case(each.name, built, each.y, each.x)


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
        check_outputs([output, page, save, checkpoint], inputs)
        writing.check_format(output, results=True)
        if page:
            report.check_installed()
    with key("study.samplers"):
        samplers = list(map(frames.sampler_of, study.samplers)) or [frames.sampler_of(None)]
    with key("study.estimators"):
        estimators = _methods(Estimator, study.estimators)
    with key("study.approximations"):
        approximations = _methods(Approximation, study.approximations)
    cases = []
    for number, step in enumerate(steps):
        with key(f"population[{number}]"):
            base = _base(step, folder)
            for n in study.n:
                for each in _family(base(n), step):
                    cases += [_case(each, step, study, sampler, n) for sampler in samplers]
    chosen = running.settings(
        estimators,
        approximations,
        study.replicates,
        study.level,
        study.interval,
        study.lonely,
        study.exact,
    )
    with _cluster(scheduler) as client:
        result = running.run_cases(cases, chosen, study.seed, client, checkpoint, progress)
    contents = {output: writing.encode_results(result.table, output)} if output else {}
    contents |= {page: report.render(result).encode()} if page else {}
    write_files(contents | ({save: result.to_json().encode()} if save else {}))
    return result
