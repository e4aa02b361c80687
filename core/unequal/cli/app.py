"""The commands and their flags. Nothing heavy is imported until one of them runs."""

import re
import sys
import warnings
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

import typer
from typer import Argument, Option

from unequal.cli import flags as f
from unequal.model.errors import UnequalError, UnequalWarning

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _as_flags(message: object) -> str:
    """Show the arguments that a message names in backticks as their flags."""

    def flag(found: re.Match[str]) -> str:
        name = found[1].replace("_", "-")
        return "-n" if name == "n" else f"--{name}"

    return re.sub(r"`([a-z_]+)`", flag, str(message))


def _run(command: str, arguments: dict[str, Any], *, from_flags: bool = True) -> None:
    """Run "module.function". Warnings and a user's mistakes are short lines on standard error."""
    shown: set[str] = set()
    word = _as_flags if from_flags else lambda message: str(message).replace("`force`", "--force")

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {word(message)}", file=sys.stderr)

    module, function = command.split(".")
    with warnings.catch_warnings():
        warnings.simplefilter("always", UnequalWarning)
        warnings.showwarning = show
        try:
            status = getattr(import_module(f"{__package__}.{module}"), function)(
                SimpleNamespace(**arguments)
            )
            sys.stdout.flush()
        except BrokenPipeError:
            raise
        except (UnequalError, OSError, MemoryError) as error:
            print(f"error: {word(error) or 'Out of memory.'}", file=sys.stderr)
            status = 2
    raise typer.Exit(status or 0)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"unequal {import_module('importlib.metadata').version('unequal')}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, Option("--version", callback=_version, help="Show the version.")
    ] = False,
) -> None:
    """Draw samples with unequal probabilities, and estimate from them."""


@app.command()
def draw(
    frame: f.FrameArgument,
    output: f.SampleOutput,
    size: f.Size = None,
    n: Annotated[
        list[str] | None, Option("-n", metavar="N", help="The sample size, or STRATUM=N for each.")
    ] = None,
    pi: Annotated[
        str | None, Option("--pi", metavar="COL", help="Probabilities, instead of sizes.")
    ] = None,
    seed: f.Seed = None,
    sampler: f.Sampler = None,
    option: f.Options = None,
    id: Annotated[
        str | None, Option("--id", metavar="COL", help="The column of identifiers.")
    ] = None,
    strata: f.Strata = None,
    allocation: f.Allocation = None,
    minimum: f.Minimum = 2,
    proxy: Annotated[
        str | None, Option(metavar="COL", help="The y of Neyman's allocation.")
    ] = None,
    take_all: f.TakeAll = None,
    order: f.Order = None,
    prn: Annotated[
        str | None, Option("--prn", metavar="COL", help="Permanent random numbers.")
    ] = None,
    force: f.Force = False,
    encoding: f.Encoding = None,
    delimiter: f.Delimiter = None,
    decimal: f.Decimal = None,
    sheet: f.Sheet = None,
    header_row: f.HeaderRow = None,
) -> None:
    """Draw a sample, and write it with its design record."""
    _run("surveys.draw", locals())


@app.command()
def estimate(
    sample: f.SampleArgument,
    y: Annotated[list[str], Option("--y", metavar="COL", help="A variable. Repeatable.")],
    method: f.Methods = None,
    option: f.Options = None,
    stat: Annotated[
        str, Option(metavar="NAME", help="total, mean, proportion, ratio, quantile or cdf.")
    ] = "total",
    by: Annotated[
        list[str] | None, Option("--by", metavar="COL", help="Domains. Repeatable.")
    ] = None,
    x: Annotated[
        str | None, Option("--x", metavar="COL", help="The denominator of a ratio.")
    ] = None,
    p: Annotated[list[float] | None, Option("--p", help="A quantile's share. Repeatable.")] = None,
    level: f.Level = 0.95,
    missing: Annotated[
        str, Option(metavar="POLICY", help="A missing y: error, zero or drop.")
    ] = "error",
    lonely: f.Lonely = "error",
    exact: Annotated[
        bool, Option("--exact", help="Add the exact variance of the total, from the frame's y.")
    ] = False,
    pi: Annotated[
        str | None,
        Option("--pi", metavar="COL", help="The probabilities, if another tool drew it."),
    ] = None,
    strata: Annotated[str | None, Option(metavar="COL", help="With --pi: the strata.")] = None,
    population_size: Annotated[
        list[str] | None, Option(metavar="N", help="With --pi: N, or STRATUM=N for each.")
    ] = None,
    frame: f.Frame = None,
    record: f.Record = None,
    output: f.TableOutput = None,
    json: f.Json = False,
    encoding: f.Encoding = None,
    delimiter: f.Delimiter = None,
    decimal: f.Decimal = None,
    sheet: f.Sheet = None,
    header_row: f.HeaderRow = None,
) -> None:
    """Estimate from a sample, with standard errors."""
    _run("surveys.estimate", locals())


@app.command()
def compare(
    frame: f.FrameArgument,
    size: Annotated[str, Option(metavar="COL", help="The column of sizes.")],
    y: Annotated[str, Option("--y", metavar="COL", help="The variable.")],
    n: Annotated[list[int], Option("-n", help="A sample size. Repeatable.")],
    sampler: Annotated[
        list[str] | None, Option(metavar="NAME", help="A sampler. Repeatable.")
    ] = None,
    method: f.Methods = None,
    approximation: Annotated[
        list[str] | None, Option(metavar="NAME", help="An approximation. Repeatable.")
    ] = None,
    replicates: Annotated[int, Option(help="The samples for each design.")] = 10_000,
    exact: Annotated[bool, Option("--exact", help="Enumerate every sample instead.")] = False,
    seed: f.Seed = None,
    level: f.Level = 0.95,
    interval: Annotated[str, Option(metavar="KIND", help="t or normal.")] = "t",
    strata: f.Strata = None,
    allocation: f.Allocation = None,
    lonely: f.Lonely = "error",
    report: Annotated[str | None, Option(metavar="FILE", help="Write an HTML report.")] = None,
    output: f.TableOutput = None,
    save: Annotated[
        str | None, Option(metavar="FILE", help="Store the whole study as JSON.")
    ] = None,
    checkpoint: Annotated[str | None, Option(metavar="FILE", help="Resume from this file.")] = None,
    scheduler: f.Scheduler = None,
    json: f.Json = False,
    encoding: f.Encoding = None,
    delimiter: f.Delimiter = None,
    decimal: f.Decimal = None,
    sheet: f.Sheet = None,
    header_row: f.HeaderRow = None,
) -> None:
    """Find which variance methods to trust on a frame."""
    _run("studies.compare", locals())


@app.command()
def plan(
    frame: f.FrameArgument,
    y: Annotated[str, Option("--y", metavar="COL", help="A proxy for the survey's variable.")],
    cv: Annotated[float, Option("--cv", help="The target coefficient of variation, such as 0.02.")],
    size: f.Size = None,
    sampler: f.Sampler = None,
    option: f.Options = None,
    approximation: Annotated[
        str | None, Option(metavar="NAME", help="Use this, not the exact variance.")
    ] = None,
    strata: f.Strata = None,
    allocation: f.Allocation = None,
    minimum: f.Minimum = 2,
    take_all: f.TakeAll = None,
    order: f.Order = None,
    json: f.Json = False,
    encoding: f.Encoding = None,
    delimiter: f.Delimiter = None,
    decimal: f.Decimal = None,
    sheet: f.Sheet = None,
    header_row: f.HeaderRow = None,
) -> None:
    """Find the smallest n that reaches a target precision."""
    _run("surveys.plan", locals())


@app.command()
def rotate(
    sample: f.SampleArgument,
    output: f.SampleOutput,
    steps: Annotated[int | None, Option(help="The steps in each stratum.")] = None,
    share: Annotated[float | None, Option(help="The share to replace on average.")] = None,
    seed: f.Seed = None,
    sampler: f.Sampler = None,
    option: f.Options = None,
    frame: f.Frame = None,
    record: f.Record = None,
    force: f.Force = False,
) -> None:
    """Write the next wave of a sample, and its record."""
    _run("surveys.rotate", locals())


@app.command()
def replay(
    sample: Annotated[Path, Argument(metavar="SAMPLE", help="A sample, or its design record.")],
    frame: f.Frame = None,
    record: f.Record = None,
) -> None:
    """Draw again from the record, and confirm the units."""
    _run("surveys.replay", locals())


@app.command()
def joint(
    sample: f.SampleArgument,
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="The matrix.")],
    approximation: Annotated[
        str | None, Option(metavar="NAME", help="For a design without exact ones.")
    ] = None,
    frame: f.Frame = None,
    record: f.Record = None,
    encoding: f.Encoding = None,
    delimiter: f.Delimiter = None,
    decimal: f.Decimal = None,
    sheet: f.Sheet = None,
    header_row: f.HeaderRow = None,
) -> None:
    """Export a sample's joint probabilities, in its rows' order."""
    _run("surveys.joint", locals())


@app.command()
def run(
    pipeline: Annotated[Path | None, Argument(metavar="PIPELINE", help="A TOML file.")] = None,
    schema: Annotated[bool, Option("--schema", help="Print the JSON Schema of pipelines.")] = False,
    force: f.Force = False,
    scheduler: f.Scheduler = None,
    json: f.Json = False,
) -> None:
    """Run a pipeline file: a study, or a draw and estimates."""
    _run("studies.run", locals(), from_flags=False)


@app.command()
def methods(
    kind: Annotated[
        str | None, Argument(help="sampler, approximation, estimator or joint_approximation.")
    ] = None,
    json: f.Json = False,
) -> None:
    """List the installed methods."""
    _run("plugins.methods", locals())


@app.command()
def check(
    name: Annotated[str, Argument(help="A method.")],
    kind: Annotated[str | None, Option(help="Only the method of this kind.")] = None,
) -> None:
    """Run the conformance checks on a method."""
    _run("plugins.check", locals())


@app.command()
def demo(
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Only write the frame, to practise on.")
    ] = None,
) -> None:
    """Draw and estimate on 284 Swedish municipalities."""
    _run("surveys.demo", locals())


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # π must not crash a console in a legacy code page
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="unequal")
