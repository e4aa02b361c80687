"""The commands compare and run."""

import json
import sys
from types import SimpleNamespace

from unequal import pipelines
from unequal.cli import display, parsing
from unequal.model.errors import InputError
from unequal.model.rows import Rows
from unequal.options.pipeline import Pipeline, PopulationStep, StudyStep
from unequal.studies.files import run_study
from unequal.studies.results import Study
from unequal.tables.writing import as_json


def _print(result: Study | list[Rows], in_json: bool) -> None:
    if in_json:
        tables = [result.table] if isinstance(result, Study) else result
        sys.stdout.write(as_json(Rows(row for table in tables for row in table)))
    elif isinstance(result, Study):
        display.study(result)
    else:
        for table in result:
            display.estimates(table)
            print()


def compare(flags: SimpleNamespace) -> None:
    """Run a study on one frame."""
    methods = {
        "samplers": flags.sampler,
        "estimators": flags.method,
        "approximations": flags.approximation,
    }
    study = parsing.request(StudyStep, flags, **methods, output=flags.output and str(flags.output))
    population = parsing.request(PopulationStep, flags, file=str(flags.frame), seed=None)
    with display.progress_bar() as progress:
        result = run_study(study, [population], None, flags.scheduler, progress)
    _print(result, flags.json)


def run(flags: SimpleNamespace) -> None:
    """Run a pipeline, or print the schema of pipelines."""
    if flags.schema:
        dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
        print(json.dumps(dialect | Pipeline.model_json_schema(), indent=2))
        return
    if flags.pipeline is None:
        raise InputError("Name a pipeline file, or ask for --schema.")
    with display.progress_bar() as progress:
        result = pipelines.run(
            flags.pipeline, force=flags.force, scheduler=flags.scheduler, progress=progress
        )
    if not (result or flags.json):
        print("Wrote the sample and its record.")
    _print(result, flags.json)
