"""Opening any sample file: one of ours, one that another tool drew, or either once weighted."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import polars as pl

from unequal.estimation.samples.sample import Sample
from unequal.model.errors import InputError, warn
from unequal.options.declaring import names_in, takes
from unequal.options.estimate import Estimating
from unequal.options.outside import OutsideOptions
from unequal.options.reading import Reading
from unequal.options.stored import validated
from unequal.options.weighting import Weighting
from unequal.records.format.weighting_record import WeightingRecord, read_weighting
from unequal.records.open import numbered_columns
from unequal.records.open.outside_sample import OutsideSample, read_outside, refuse_a_row_of_totals
from unequal.records.open.recorded_sample import RecordedSample
from unequal.records.weight.bypassed import warn_if_bypassed
from unequal.records.weight.restoring import WeightedFile, units_of
from unequal.tables import reading
from unequal.tables.atomic import record_path
from unequal.tables.table import Table

#: The `sample` of each has any weighting that its record holds.
Source: TypeAlias = RecordedSample | OutsideSample


def check_design(request: Estimating | Weighting) -> None:
    """Refuse options of a design that do not go together."""
    if request.described_by and (request.record or getattr(request, "exact", False)):
        raise InputError(
            f"`{request.described_by}` is for a sample without a record, so not with `record` or "
            "`exact`."
        )
    stray = [name for name in OutsideOptions.model_fields if getattr(request, name)]
    if stray and not request.described_by:
        raise InputError(
            f"`{stray[0]}` goes with `pi`, `weight` or `fpc`; a design record has its own."
        )


def open_file(
    path: Path, wanted: Sequence[str], request: Estimating | Weighting, folder: Path = Path()
) -> tuple[Source, WeightedFile | None]:
    """Open a sample, and weight it as its record says. Other files are relative to `folder`."""
    source: Source
    if request.described_by:
        table = read_outside(path, wanted, request)
        refuse_a_row_of_totals(table, request)
        source = OutsideSample(path, table, request, folder)
        warn_if_bypassed(path, source, request)
        return source, None
    record, frame = (folder / name if name else None for name in (request.record, request.frame))
    at = record or record_path(path)
    weighting = read_weighting(at)
    if weighting is None:
        return _recorded(path, wanted, request, record, frame), None
    if weighting.outside:
        request = request.model_copy(update=dict(weighting.outside))
        weighted = WeightedFile.checked(read_outside(path, wanted, request), None, weighting, at)
        replicates = _given_replicates(weighted.table, weighting)
        source = OutsideSample(path, weighted.table, request, folder, replicates)
        source.inputs.append(at)
    else:
        source = _recorded(path, wanted, request, record, frame)
        weighted = WeightedFile.checked(source.table, units_of(source), weighting, at)
        source.table = weighted.table
    source.sample = weighted.with_steps(source.sample)
    return source, weighted


def _recorded(
    path: Path,
    wanted: Sequence[str],
    request: Estimating | Weighting,
    record: Path | None,
    frame: Path | None,
) -> RecordedSample:
    source = RecordedSample(path, wanted, request.reading, record, frame)
    source.table = source.table.with_literal(names_in(request.literal))
    return source


def _given_replicates(table: Table, record: WeightingRecord) -> list[str] | None:
    """Name the columns that were taken as an outside sample's replicates when it was weighted."""
    outside = record.outside
    if not (outside and outside.replicate_columns and outside.weight):
        return None
    return record.given_replicates or numbered_columns.as_in_version_1(
        table, outside.replicate_columns, outside.weight
    )


def open_weighted(
    path: Path, wanted: Sequence[str], request: Estimating, folder: Path = Path()
) -> Source:
    """Open a sample to estimate from, with any replicates that its record names."""
    source, weighted = open_file(path, wanted, request, folder)
    if weighted:
        source.sample = weighted.with_replicates(source.sample)
        if edit := weighted.edit_to_final_weights(source.sample):
            warn(f"{edit} The record's weights are used.")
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
    """Open a sample that was drawn or weighted from files, and check it against its record.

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
    source = open_weighted(Path(path), wanted, request)
    sample = source.sample
    if frame and isinstance(source, RecordedSample):
        source.require_joint_probabilities()
        sample = replace(sample, selection=source.with_frames())
    return Opened(sample, reading.with_numbers(source.table, wanted))
