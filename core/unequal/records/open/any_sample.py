"""Opening any sample file: one of ours, one that another tool drew, or either once weighted."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import polars as pl

from unequal.estimation.samples.sample import Sample
from unequal.model.errors import InputError, warn
from unequal.options.declaring import changed, names_in, takes
from unequal.options.describing import Describing
from unequal.options.estimate import Estimating
from unequal.options.outside import OutsideOptions
from unequal.options.reading import Reading
from unequal.options.stored import validated
from unequal.options.weighting import Weighting
from unequal.records.format.codebook import Codebook
from unequal.records.format.description import read_description
from unequal.records.format.design_record import ADDED_COLUMNS
from unequal.records.format.weighting_record import WeightingRecord, read_weighting
from unequal.records.open import numbered_columns
from unequal.records.open.bypassed import warn_if_bypassed
from unequal.records.open.outside_sample import Frame, OutsideSample
from unequal.records.open.outside_table import read_outside
from unequal.records.open.recorded_sample import RecordedSample
from unequal.records.open.restoring import WeightedFile, units_of, written_columns
from unequal.records.open.saved_design import Saved
from unequal.records.open.stage_columns import columns_of_design
from unequal.tables import missing_codes, reading, wide
from unequal.tables.atomic import record_path
from unequal.tables.columns import is_plain
from unequal.tables.table import Table

#: The `sample` of each has any weighting that its record holds.
Source: TypeAlias = RecordedSample | OutsideSample
Request: TypeAlias = Estimating | Weighting | Describing


def check_design(request: Request) -> None:
    """Refuse options of a design that do not go together."""
    if request.described_by and (request.record or getattr(request, "exact", False)):
        raise InputError(
            f"`{request.described_by}` is for a sample without a record, so not with `record` or "
            "`exact`."
        )
    stray = changed(request, OutsideOptions)
    if stray and not request.described_by:
        raise InputError(
            f"`{stray[0]}` goes with `pi`, `weight` or `fpc`; a design record has its own. "
            "To change a saved description, describe the file again."
        )


def open_file(
    path: Path,
    wanted: Sequence[str],
    request: Request,
    folder: Path = Path(),
    *,
    whole: bool = True,
) -> tuple[Source, WeightedFile | None]:
    """Open a sample, and weight it as its record says. Other files are relative to `folder`.

    Unless it is to be `whole`, its table may have only the `wanted` columns and the design's.
    """
    at = folder / request.record if request.record else record_path(path)
    description = read_description(at)
    if request.described_by or description:
        saved = Saved(description, at) if description else None
        return open_outside(path, wanted, request, folder, saved, whole=whole), None
    source: Source
    weighting = read_weighting(at)
    if weighting is None:
        return _recorded(path, wanted, request, folder), None
    if design := weighting.outside:
        table = reading.load(path, [*wanted, *columns_of_design(design)], request.reading)
        weighted = WeightedFile.checked(_literal(table, request), None, weighting, at)
        read = wide.matrix_of(weighted.table, _given_replicates(weighted.table, weighting))
        source = OutsideSample(path, read, design, folder, _frame(request, folder))
        source.inputs.append(at)
    else:
        source = _recorded(path, wanted, request, folder)
        weighted = WeightedFile.checked(source.table, units_of(source), weighting, at)
        source.table = weighted.table
    source.sample, source.codebook = weighted.with_steps(source.sample), weighting.codebook
    table = source.table.with_literal(source.codebook.literal, required=False)
    source.table = replace(table, value_labels=source.codebook.value_labels)
    return source, weighted


def open_outside(
    path: Path,
    wanted: Sequence[str],
    request: Request,
    folder: Path,
    saved: Saved | None,
    *,
    whole: bool,
) -> OutsideSample:
    """Open a sample by the request's options of design, or else by those that were saved."""
    design: OutsideOptions = request
    codebook, how, near = Codebook(), request.reading, folder
    if saved:
        codebook, how = saved.record.codebook, saved.reading(how)
    if saved and not request.described_by:
        design, near = saved.record.outside, saved.at.parent
    named = [*names_in(request.literal), *missing_codes.columns_in(request.missing_code)]
    read = read_outside(path, [*wanted, *named], design, how, near, whole=whole)
    table = _literal(read.table, request).with_literal(codebook.literal, required=False)
    source = OutsideSample(path, read._replace(table=table), design, near, _frame(request, folder))
    source.codebook = codebook
    if saved:
        source.inputs.append(saved.at)
        saved.check(source, by_options=bool(request.described_by))
    else:
        warn_if_bypassed(path, source, request)
    return source


def _frame(request: Request, folder: Path) -> Frame | None:
    return Frame(folder / request.frame, request.reading) if request.frame else None


def _literal(table: Table, request: Request) -> Table:
    return table.with_literal(names_in(request.literal))


def _recorded(path: Path, wanted: Sequence[str], request: Request, folder: Path) -> RecordedSample:
    record, frame = (folder / name if name else None for name in (request.record, request.frame))
    source = RecordedSample(path, wanted, request.reading, record, frame)
    source.table = _literal(source.table, request)
    return source


def codes_in(source: Source, request: Request, names: Sequence[str]) -> list[str]:
    """Give the missing codes of some columns: the record's, and any more."""
    for name in missing_codes.columns_in(request.missing_code):
        source.table.column(name)
    codes = [*source.codebook.missing_code, *request.missing_code]
    if not codes:
        return []
    return missing_codes.by_column(source.table, codes, names, _design_and_weights(source))


def _design_and_weights(source: Source) -> list[str]:
    """Name the columns that hold no answers, so that a 9 there is a stratum or a weight."""
    ours = [*ADDED_COLUMNS, *written_columns(source.table)]
    if isinstance(source, OutsideSample):
        return [*ours, *columns_of_design(source.options), *source.replicate_columns]
    return [*ours, *names_in(source.record.design.id), *source.record.grouping]


def _given_replicates(table: Table, record: WeightingRecord) -> list[str]:
    """Name the columns that were taken as an outside sample's replicates when it was weighted."""
    outside = record.outside
    if not (outside and outside.replicate_columns and outside.weight):
        return []
    return record.given_replicates or numbered_columns.as_in_version_1(
        table, outside.replicate_columns, outside.weight
    )


def open_weighted(
    path: Path,
    wanted: Sequence[str],
    request: Request,
    folder: Path = Path(),
    *,
    whole: bool = False,
) -> Source:
    """Open a sample to estimate from, with any replicates that its record names."""
    source, weighted = open_file(path, wanted, request, folder, whole=whole)
    if weighted:
        source.sample = weighted.with_replicates(source.sample)
        if edit := weighted.edit_to_final_weights(source.sample):
            warn(f"{edit} The record's weights are used.")
    names = [each.name for each in source.table.frame if is_plain(each)] if whole else wanted
    source.table = missing_codes.without_codes(source.table, codes_in(source, request, names))
    return source


class Opened(NamedTuple):
    """A sample file, opened.

    Attributes
    ----------
    sample : Sample
        The sample.
    data : polars.DataFrame
        The file's rows, in the order of its units.

    Examples
    --------
    >>> _ = open("frame.csv", "w").write("size\\n1\\n2\\n3\\n4\\n")
    >>> uq.draw_file("frame.csv", "sample.csv", size="size", n=2)
    >>> uq.open_sample("sample.csv").data.height
    2
    """

    sample: Sample
    data: pl.DataFrame


@takes(Reading)
def open_sample(
    path: str | os.PathLike[str],
    numbers: Sequence[str] = (),
    *,
    record: str | os.PathLike[str] | None = None,
    frame: str | os.PathLike[str] | bool = False,
    **options: Any,
) -> Opened:
    """Open a sample that was drawn, described or weighted, and check it against its record.

    Parameters
    ----------
    path : str or path
        The sample file.
    numbers : list of str, default ()
        The columns to read as numbers.
    record : str or path, default None
        The design record, if it is not beside the sample.
    frame : str, path or bool, default False
        The frame's new place, or a folder with every stage's frame; or True to open and check it
        at once. Otherwise it is opened when an estimator first needs it.
    {options}

    Returns
    -------
    sample : Sample
        The sample.
    data : polars.DataFrame
        The file's rows, in the order of `sample.units`.

    Examples
    --------
    >>> _ = open("frame.csv", "w").write("size\\n1\\n2\\n3\\n4\\n")
    >>> uq.draw_file("frame.csv", "sample.csv", size="size", n=2)
    >>> sample, data = uq.open_sample("sample.csv", numbers=["size"])
    >>> round(float(sample.weights @ data["size"].to_numpy()), 9)
    10.0
    """
    wanted = [numbers] if isinstance(numbers, str) else numbers
    request = Estimating.model_construct(
        reading=validated(Reading, options, "open_sample"),
        record=os.fspath(record) if record else None,
        frame=None if isinstance(frame, bool) else os.fspath(frame),
    )
    source = open_weighted(Path(path), wanted, request, whole=True)
    sample = source.sample
    if frame and isinstance(source, RecordedSample):
        source.require_joint_probabilities()
        sample = replace(sample, selection=source.with_frames())
    return Opened(sample, reading.with_numbers(source.table, wanted))
