"""Running a pipeline file."""

import os
import tomllib
from collections.abc import Callable
from pathlib import Path

from unequal.estimation.results.figure_table import FigureTable
from unequal.model.errors import InputError, UnsupportedError, warn
from unequal.options.declaring import names_in, part
from unequal.options.describing import Describing
from unequal.options.design import Drawing
from unequal.options.outside import OutsideOptions
from unequal.options.pipeline import Pipeline
from unequal.options.stored import check_version, validated
from unequal.options.weighting import Weighting
from unequal.records import describing, estimating
from unequal.records.draw import draw_file, new_frame, rotating, stored_wave
from unequal.records.format.design_record import ADDED_COLUMNS
from unequal.records.frame import design_columns
from unequal.records.frame.counts import counts_file
from unequal.records.steps import definitions
from unequal.records.weight import weight_file
from unequal.reports import pages, publishing
from unequal.studies.files import run_study, under_key
from unequal.studies.results import Study
from unequal.tables import reading, writing
from unequal.tables.atomic import check_outputs, record_path, write_files
from unequal.tables.decoding import declared


def read_pipeline(path: Path) -> Pipeline:
    """Read and validate a pipeline file."""
    try:
        raw = path.read_bytes()
        content = tomllib.loads(raw.decode(declared(raw) or "utf-8").lstrip("\ufeff"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}, is not UTF-8. Save it again as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    check_version(content, "version", 1, str(path))
    return validated(Pipeline, content, str(path), strict=True)


def run(
    path: str | os.PathLike[str],
    *,
    force: bool = False,
    scheduler: str | None = None,
    progress: Callable[[float], object] | None = None,
) -> Study | list[FigureTable]:
    """Run a pipeline file.

    Parameters
    ----------
    path : str or path
        The TOML file. The paths in it are relative to it.
    force : bool, default False
        Let a draw replace an existing sample.
    scheduler : str, default None
        The address of a Dask cluster, for a study.
    progress : callable, default None
        Called with the share of a study that is done.

    Returns
    -------
    Study, or list of tables
        The study, or a table for each of the estimates.

    Examples
    --------
    >>> _ = open("study.toml", "w").write('''
    ... version = 1
    ... study = { n = [10], replicates = 100, estimators = ["deville_1"] }
    ... population = [{ dataset = "mu284", size = "P85", y = "RMT85" }]
    ... ''')
    >>> uq.run("study.toml").cases[0].n
    10
    """
    path = Path(path)
    pipeline = read_pipeline(path)
    if pipeline.study:
        return run_study(pipeline.study, pipeline.population, path, scheduler, progress)
    folder = path.parent
    samples = _check_survey(pipeline, path, force)
    for key, step in pipeline.draws.items():
        frame, output = folder / step.frame, folder / step.output
        with under_key(f"{path}: {key}"):
            draw_file.draw(frame, output, part(Drawing, step), step.seed, force, folder)
        if key == "draw":
            _run_waves(pipeline, path, force)
    if described := pipeline.describe:
        with under_key(f"{path}: describe"):
            sample = folder / described.sample
            result = describing.describe(sample, part(Describing, described), True, force, folder)
        for concern in result.figures["concerns"]:
            warn(f"{described.sample}: {concern}")
    latest = pipeline.samples
    for number, weights in enumerate(pipeline.weight):
        with under_key(f"{path}: weight[{number}]"):
            sample, request = folder / (weights.sample or latest[-1]), part(Weighting, weights)
            weight_file.weight(sample, folder / weights.output, request, force, folder)
        latest.append(weights.output)
    tables, contents = [], dict[Path, bytes]()
    for number, (each, sample) in enumerate(zip(pipeline.estimate, samples, strict=True)):
        with under_key(f"{path}: estimate[{number}]"):
            table, page = (folder / name if name else None for name in (each.output, each.report))
            estimated, step_contents = publishing.prepare(sample, each, table, page, folder)
            if estimated.refusal:
                raise UnsupportedError(estimated.refusal)
        contents |= step_contents
        tables.append(estimated.table)
    write_files(contents)
    return tables


def _run_waves(pipeline: Pipeline, path: Path, force: bool) -> None:
    folder = path.parent
    for number, step in enumerate(pipeline.wave):
        with under_key(f"{path}: wave[{number}]"):
            stored = stored_wave.open_wave(folder / pipeline.samples[number])
            output = folder / step.output
            if step.new_frame:
                new_frame.follow(stored, output, step, None, step.seed, force, folder)
            elif step.n is None:
                rotating.rotate(stored, output, step, None, step.seed, force)
            else:
                rotating.resize(stored, output, step, step.seed, force, folder)


def _check_survey(pipeline: Pipeline, path: Path, force: bool) -> list[Path]:
    """Find what mistakes can be found before the draw. Gives each estimate's sample."""
    folder, steps = path.parent, list(pipeline.draws.values())
    outputs, outside = _check_draws(pipeline, path, force), _outside_files(pipeline, folder)
    if pipeline.describe:
        outputs.append(record_path(folder / pipeline.describe.sample))
    for number, weights in enumerate(pipeline.weight):
        with under_key(f"{path}: weight[{number}]"):
            weight_file.check_request(weights)
            draw_file.check_sample_output(folder / weights.output, [path, *outside], force)
            outputs += [folder / weights.output, record_path(folder / weights.output)]
            check_outputs(outputs, force=True)
    head, latest = None, pipeline.samples + [each.output for each in pipeline.weight]
    # Later steps add columns, so only a plain draw's are known by now.
    if len(latest) == len(steps) == 1 and not steps[0].within:
        with under_key(f"{path}: draw.frame"):
            (step,) = steps
            head = next(
                reading.chunks(folder / step.frame, design_columns.wanted(step), step.reading)
            )
    samples = [folder / (each.sample or latest[-1]) for each in pipeline.estimate]
    inputs = [path, *samples, *map(record_path, samples), *(folder / each.frame for each in steps)]
    inputs += outside
    inputs += [folder / each.new_frame for each in pipeline.wave if each.new_frame]
    for weights in pipeline.weight:
        named = (weights.sample, weights.targets, weights.population)
        inputs += [folder / name for name in named if name]
    for number, each in enumerate(pipeline.estimate):
        with under_key(f"{path}: estimate[{number}].methods"):
            estimating.check_request(each)
        with under_key(f"{path}: estimate[{number}].output"):
            if each.output:
                writing.check_format(folder / each.output, results=True)
                check_outputs([folder / each.output], inputs)
                outputs = [*outputs, folder / each.output]
                check_outputs(outputs, force=True)
        with under_key(f"{path}: estimate[{number}].report"):
            if each.report:
                pages.check_installed()
                check_outputs([folder / each.report], inputs)
                outputs = [*outputs, folder / each.report]
                check_outputs(outputs, force=True)
        for key in ("y", "by", "x", "x_category", "offset"):
            with under_key(f"{path}: estimate[{number}].{key}"):
                for name in definitions.undefined(names_in(getattr(each, key)), each.define):
                    if head is not None and not each.sample and name not in ADDED_COLUMNS:
                        head.column(name)
    return samples


def _outside_files(pipeline: Pipeline, folder: Path) -> list[Path]:
    """List the files of another tool's sample, which no step may replace."""
    steps: list[OutsideOptions] = [*pipeline.weight, *pipeline.estimate]
    names = [each.replicate_file for each in steps]
    if described := pipeline.describe:
        names += [described.sample, described.replicate_file, described.frame]
    return [folder / name for name in names if name]


def _check_draws(pipeline: Pipeline, path: Path, force: bool) -> list[Path | None]:
    """Check each draw's sampler, frame and output. Gives the files that they will write."""
    folder, written = path.parent, list[Path | None]()
    for key, step in pipeline.draws.items():
        frame, output = folder / step.frame, folder / step.output
        with under_key(f"{path}: {key}.sampler"):
            draw_file.sampler_of(step)
        with under_key(f"{path}: {key}.frame"):
            if not (frame.is_file() or frame in written):
                raise InputError(f"There is no file {frame}.")
        with under_key(f"{path}: {key}.output"):
            draw_file.check_sample_output(output, [frame, path], force)
            written += [output, record_path(output)]
            check_outputs(written, force=True)
        if key == "draw":
            written = _check_waves(pipeline, path, force, written)
    return written


def _check_waves(
    pipeline: Pipeline, path: Path, force: bool, written: list[Path | None]
) -> list[Path | None]:
    """Check each wave's frame and output. Gives the files written so far, with theirs."""
    folder, first = path.parent, pipeline.draws["draw"]
    frames = [folder / each.new_frame for each in pipeline.wave if each.new_frame]
    counts = [counts_file(each.n, folder) for each in pipeline.wave]
    inputs = [path, folder / first.frame, *frames, *counts]
    with under_key(f"{path}: draw.output"):
        draw_file.check_sample_output(folder / first.output, inputs, force)
    for number, step in enumerate(pipeline.wave):
        if step.new_frame:
            with under_key(f"{path}: wave[{number}].new_frame"):
                new_frame.check_design(first, draw_file.sampler_of(first))
                if not (folder / step.new_frame).is_file():
                    raise InputError(f"There is no file {folder / step.new_frame}.")
        with under_key(f"{path}: wave[{number}].output"):
            output = folder / step.output
            draw_file.check_sample_output(output, inputs, force)
            written = [*written, output, record_path(output)]
            check_outputs(written, force=True)
    return written
