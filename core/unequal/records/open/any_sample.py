"""Opening any sample file: one of ours, one that another tool drew, or either once weighted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from unequal.data import numbered_columns
from unequal.data.dataset import Dataset
from unequal.estimation.samples.sample import Sample
from unequal.model.errors import InputError, warn
from unequal.model.inputs.validation import Ints
from unequal.options.declaring import changed, names_in
from unequal.options.describing import Describing
from unequal.options.estimate import Estimating
from unequal.options.outside import OutsideOptions
from unequal.options.weighting import Weighting
from unequal.records.format.codebook import Codebook
from unequal.records.format.design_record import ADDED_COLUMNS
from unequal.records.format.reader import DESCRIPTION, Records, read_records
from unequal.records.format.weighting_record import WeightingRecord
from unequal.records.open import saved_design
from unequal.records.open.bypassed import warn_if_bypassed
from unequal.records.open.outside_sample import Frame, OutsideSample
from unequal.records.open.outside_table import Wanted, read_outside
from unequal.records.open.recorded_sample import RecordedSample
from unequal.records.open.restoring import WeightedFile, written_columns
from unequal.records.open.stage_columns import columns_of_design
from unequal.records.steps import definitions
from unequal.tables import missing_codes, reading, wide
from unequal.tables.table import Table

Request: TypeAlias = Estimating | Weighting | Describing


@dataclass(frozen=True)
class SampleFile:
    """A sample file, opened."""

    path: Path
    #: With its data, and any weighting that its record holds.
    sample: Sample
    #: The cells as they came, in the order of the sample's units.
    table: Table
    #: For each unit, its row in the file.
    file_rows: Ints
    #: Those that gave the design. There are none if flags gave it.
    records: Records
    #: What those and the request say of the columns.
    codebook: Codebook
    #: The columns that hold no answers, so that a 9 there is a stratum or a weight.
    of_design: Sequence[str]
    #: Every file that it rests on, which no output may replace.
    inputs: Sequence[Path | None]
    has_frame: bool
    #: For a sample that we drew: the way to its frames.
    draw: RecordedSample | None = None
    #: For one that another tool drew: its design, with any file of counts read already.
    outside: OutsideOptions | None = None
    replicate_columns: Sequence[str] = ()
    weighted: WeightedFile | None = None
    notes: Sequence[str] = ()

    @property
    def definitions(self) -> list[str]:
        """The definitions that its data needed, each as NAME=EXPRESSION."""
        data = self.sample.dataset
        return [f"{name}={expression}" for name, expression in data.definitions] if data else []

    def read_alike(self, population: Table, names: Sequence[str]) -> Dataset:
        """Give some columns of a list of all units the meaning that they have in the sample."""
        table = self.codebook.applied(replace(population, as_typed=True))
        table = table.with_literal(self.table.literal, required=False)
        data = Dataset.of_table(table, self.of_design).with_codes(self.codebook.missing_code)
        used = definitions.behind(names, self.codebook.define).definitions
        return definitions.defined(data, used, np.ones(len(table), dtype=bool))


class _Asked(NamedTuple):
    """What the caller has asked to open. Other files are relative to `folder`."""

    path: Path
    wanted: Wanted
    request: Request
    folder: Path

    @property
    def frame(self) -> Frame | None:
        named = self.request.frame
        return Frame(self.folder / named, self.request.reading) if named else None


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
    missing_codes.columns_in(request.missing_code)
    definitions.check(request.define)


def open_file(
    path: Path,
    wanted: Wanted,
    request: Request,
    folder: Path = Path(),
    *,
    records: Records | None = None,
    with_replicates: bool = True,
) -> SampleFile:
    """Open a sample, weight it as its record says, and settle the meaning of its columns.

    Flags of design come first. Without them, the record is a description, a weighting or a draw.
    A caller that makes the replicates again opens it without those in the file.
    """
    if path != reading.STDIN and not path.exists():
        raise InputError(f"Cannot read {path}: No such file or directory.")
    records = records or read_records(path, folder / request.record if request.record else None)
    if records.damaged == DESCRIPTION and records.error:
        raise records.error
    codebook = records.codebook.then(Codebook.of_request(request))
    wanted, used = _traced(wanted, request, codebook)
    asked = _Asked(path, wanted, request, folder)
    if request.described_by or records.description:
        opened = _by_columns(asked, records, codebook)
    elif records.weighting and records.weighting.outside:
        opened = _weighted_by_columns(asked, records, records.weighting, codebook)
    else:
        opened = _by_design_record(asked, records, codebook)
    sample, weighted = opened.sample, opened.weighted
    if weighted:
        sample = weighted.with_steps(sample)
    if weighted and with_replicates:
        sample = weighted.with_replicates(sample)
        if edit := weighted.edit_to_final_weights(sample):
            warn(f"{edit} The record's weights are used.")
    of_design = [*opened.of_design, *ADDED_COLUMNS, *written_columns(opened.table)]
    data = Dataset.of_table(replace(opened.table, as_typed=True), of_design)
    if not request.described_by:
        said_before = records.codebook.define
        data.refuse_the_design(
            definitions.names_of([t for t in request.define if t not in said_before])
        )
    notes = data.idle_codes(request.missing_code)
    data = data.with_codes(opened.codebook.missing_code)
    data = definitions.defined(data, used, sample.weighting.counted)
    return replace(opened, sample=sample._replace(dataset=data), of_design=of_design, notes=notes)


def _traced(wanted: Wanted, request: Request, codebook: Codebook) -> tuple[Wanted, list[str]]:
    """Give the file's columns that are wanted, and the definitions that are."""
    names = [*wanted.required, *wanted.possible, *definitions.names_of(request.define)]
    names += definitions.names_of(codebook.define) if wanted.whole else []
    used, possible = definitions.behind(names, codebook.define)
    required = definitions.undefined(wanted.required, codebook.define)
    required += [*names_in(request.literal), *missing_codes.columns_in(request.missing_code)]
    return wanted._replace(required=required, possible=possible), used


def _labelled(table: Table, request: Request, codebook: Codebook) -> Table:
    return codebook.applied(table.with_literal(names_in(request.literal)))


def _by_columns(asked: _Asked, records: Records, codebook: Codebook) -> SampleFile:
    """Open a sample by the request's options of design, or else by those that were saved."""
    path, wanted, request, folder = asked
    design: OutsideOptions = request
    how, frame, saved = request.reading, asked.frame, records.description
    if saved:
        how = saved_design.reading(saved, how)
    if saved and not request.described_by:
        design, folder = saved.outside, records.at.parent
        frame = frame or (Frame(folder / saved.frame, how) if saved.frame else None)
    said = codebook if request.described_by else records.codebook
    read = read_outside(path, wanted, design, how, folder, said.define)
    read = read._replace(table=_labelled(read.table, request, codebook))
    source = OutsideSample(path, read, design, folder, frame, said)
    if not request.described_by:
        saved_design.check(records, source, path, how)
    elif saved:
        saved_design.warn_if_set_aside(records, design)
    else:
        warn_if_bypassed(records, source)
        if records.design:  # its record keeps the codes that an SPSS frame had declared
            declared = missing_codes.in_styles(records.design.styles)
            codebook = codebook.then(Codebook(missing_code=declared))
    in_use = Records(records.at) if request.described_by else records
    return _of_outside(path, source, in_use, codebook, [records.at] if saved else [])


def _weighted_by_columns(
    asked: _Asked, records: Records, record: WeightingRecord, codebook: Codebook
) -> SampleFile:
    """Open a weighted sample that another tool drew."""
    path, wanted, request, folder = asked
    design = record.outside
    assert design
    table = reading.load(path, [*wanted.names, *columns_of_design(design)], request.reading)
    weighted = WeightedFile.checked(table, None, record, records.at)
    weighted = replace(weighted, table=_labelled(weighted.table, request, codebook))
    names: Sequence[str] = []
    if design.replicate_columns and design.weight:
        names = record.given_replicates or numbered_columns.as_in_version_1(
            table.frame.columns, design.replicate_columns, design.weight, table.source
        )
    source = OutsideSample(
        path, wide.matrix_of(weighted.table, names), design, folder, asked.frame, record.codebook
    )
    return replace(_of_outside(path, source, records, codebook, [records.at]), weighted=weighted)


def _of_outside(
    path: Path, source: OutsideSample, records: Records, codebook: Codebook, inputs: list[Path]
) -> SampleFile:
    return SampleFile(
        path=path,
        sample=source.sample,
        table=source.cells,
        file_rows=np.arange(len(source.table)),
        records=records,
        codebook=codebook,
        of_design=[*columns_of_design(source.options), *source.replicate_columns],
        inputs=[*source.inputs, *inputs],
        has_frame=source.has_frame,
        outside=source.stated,
        replicate_columns=source.replicate_columns,
    )


def _by_design_record(asked: _Asked, records: Records, codebook: Codebook) -> SampleFile:
    path, wanted, request, _ = asked
    frame = asked.frame and asked.frame.path
    draw = RecordedSample(path, wanted.names, request.reading, records, frame)
    table, weighted = replace(draw.table, as_typed=True), None
    if records.weighting:
        weighted = WeightedFile.checked(table, draw.keys, records.weighting, records.at)
        table = weighted.table
    table = _labelled(table, request, codebook)
    return SampleFile(
        path=path,
        sample=draw.sample,
        table=table,
        file_rows=draw.rows,
        records=records,
        codebook=codebook,
        of_design=[*names_in(draw.record.design.id), *draw.record.grouping],
        inputs=draw.inputs,
        has_frame=draw.has_frame,
        draw=draw,
        weighted=weighted and replace(weighted, table=table),
    )
