"""unequal run"""

from json import dumps
from pathlib import Path
from typing import Annotated

from typer import Argument

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.model.errors import InputError
from unequal.model.progress import doing
from unequal.options.declaring import Group
from unequal.options.pipeline import Pipeline


@command(
    names_keys=True,
    examples="""
    # Run the steps in a file
    unequal run survey.toml

    # Print every key that such a file may have
    unequal run --schema
    """,
)
def run(
    pipeline: Annotated[Path | None, Argument(metavar="PIPELINE", help="A TOML file.")] = None,
    schema: Annotated[
        bool, f.flag(Group.OUTPUT, "Print the JSON Schema of pipelines.", None, "--schema")
    ] = False,
    force: f.Force = False,
    scheduler: f.Scheduler = None,
    json: f.Json = False,
) -> None:
    """Run a pipeline file: a study, or a draw and estimates."""
    if schema:
        dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
        print(dumps(dialect | Pipeline.model_json_schema(), indent=2))
        return
    if pipeline is None:
        raise InputError("Name a pipeline file, or ask for --schema.")
    from unequal import pipelines
    from unequal.cli import study_display

    with doing("Running the pipeline") as task:
        result = pipelines.run(pipeline, force=force, scheduler=scheduler, progress=task.reach)
    if not (result or json):
        print("Wrote the sample and its record.")
    study_display.result(result, json)
