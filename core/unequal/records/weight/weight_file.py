"""Weighting a sample file, and writing the new one with its record."""

import os
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl

from unequal.data.dataset import Dataset
from unequal.estimation.samples.sample import Sample
from unequal.model.errors import InputError, listing
from unequal.model.interfaces.calibration import Calibration
from unequal.model.progress import doing
from unequal.options.declaring import Choice, names_in, part, takes
from unequal.options.outside import OutsideOptions
from unequal.options.reading import Reading
from unequal.options.stored import validated
from unequal.options.weighting import Adjusting, Weighting
from unequal.records.draw.draw_file import check_sample_output
from unequal.records.draw.saving import as_lines
from unequal.records.format import fingerprints
from unequal.records.format.codebook import Codebook
from unequal.records.format.design_record import Record, moved, versions
from unequal.records.format.weighting_record import (
    FINAL_WEIGHT,
    ReplicatesNote,
    StepNote,
    TiesNote,
    WeightingRecord,
    replicate_columns,
)
from unequal.records.open import restoring
from unequal.records.open.any_sample import SampleFile, check_design, open_file
from unequal.records.open.outside_table import Wanted
from unequal.records.steps import definitions, recorded_steps, statuses, targets
from unequal.registry.lookup import registry
from unequal.tables import missing_codes, reading, writing
from unequal.tables.atomic import record_path, write_files
from unequal.tables.table import Table
from unequal.weighting.calibrating import calibration_for

#: Options that mean nothing without one of some others.
_GO_WITH = {
    "responded": ("response",),
    **dict.fromkeys(("ineligible", "unknown"), ("responded",)),
    **dict.fromkeys(
        ("classes", "response_margin", "response_total", "response_cluster"), ("response",)
    ),
    "count_clusters": ("response_cluster",),
    "response_calibration": ("response_margin", "response_total"),
    **dict.fromkeys(("shares", "unit_count", "scale_margins"), ("targets",)),
    "population": ("margin", "cells", "total"),
    **dict.fromkeys(
        ("calibration", "bounds", "equal_within"), ("margin", "cells", "total", "targets")
    ),
    **dict.fromkeys(("method", "seed", "lonely"), ("replicates",)),
}


class Weighted(NamedTuple):
    """A sample before and after a weighting, and the record that was written."""

    before: Sample
    after: Sample
    record: WeightingRecord
    statuses: list[statuses.Status]  #: none unless the response was a column of statuses
    notes: Sequence[str] = ()


def check_request(request: Weighting) -> None:
    """Refuse, before any work, options that do not go together."""
    check_design(request)
    for name, others in _GO_WITH.items():
        given = getattr(request, name) != Weighting.model_fields[name].default
        if given and not any(getattr(request, other) for other in others):
            raise InputError(f"`{name}` goes with {' or '.join(f'`{each}`' for each in others)}.")
    if not (request.response or _moves_weights(request) or request.replicates):
        raise InputError(
            "Give `response`, a target such as `margin` or `targets`, `weight_bounds`, or "
            "`replicates`."
        )
    if request.targets and request.sums_the_population:
        raise InputError("Give `targets`, or the columns to sum from the population, not both.")
    if request.replicates:
        recorded_steps.replication(request.replicates, request.method)
    _calibration(request)
    if method := request.response_calibration:
        registry().find(Calibration, method.name, **method.options)


@doing("Weighting")
def weight(
    path: Path, output: Path, request: Weighting, force: bool, folder: Path = Path()
) -> Weighted:
    """Weight a sample, and write it with its record. Other files are relative to `folder`."""
    check_request(request)
    named = [folder / name for name in (request.targets, request.population) if name]
    check_sample_output(output, [path, record_path(path), *named], force)
    wanted = Wanted(names_in(request.response), whole=True, to_write=True)
    source = open_file(path, wanted, request, folder, with_replicates=False)
    check_sample_output(output, list(source.inputs), force)
    earlier = source.records.weighting
    step = _step(source, request, folder)
    sample = recorded_steps.stepped(source.sample, source.table, step)
    request = source.codebook.completed(request)
    seed = secrets.randbits(48) if request.seed is None else request.seed
    if request.replicates:
        how = (request.replicates, request.method, request.lonely, seed)
        sample = recorded_steps.replicated(sample, *how)
    elif earlier and earlier.replicates:
        raise InputError(f"{path} has replicates, which a new step outdates. Set `replicates` too.")
    steps = [*(earlier.steps if earlier else ()), step]
    # The new file has any columns that were joined to it, so its design needs no other.
    joined: dict[str, Any] = {"replicate_file": None, "replicate_id": []}
    outside = source.outside and source.outside.model_copy(update=joined)
    encoded = _encoded(source, sample, output, replacing=earlier is not None)
    ties, anchors = _ties(source, encoded.table, outside, steps)
    record = WeightingRecord(
        format="unequal.weighting",
        format_version=3,
        versions=versions(),
        steps=[each for each in steps if each.response or each.calibration],
        replicates=_replicates_note(sample, request, seed, encoded.design, anchors),
        outside=outside,
        given_replicates=list(source.replicate_columns),
        weights=np.sort(sample.weights).tolist(),
        ties=ties,
        design=encoded.design,
        codebook=_codebook(source),
        as_typed=source.table.as_typed,
    )
    text = as_lines(record.model_dump(mode="json"))
    write_files({output: encoded.content, record_path(output): text.encode()})
    return Weighted(
        source.sample,
        sample,
        record,
        _tally(source, step),
        [*source.notes, *(_on_codes(source, output) if request.replicates else ())],
    )


def _on_codes(source: SampleFile, output: Path) -> Iterator[str]:
    """Say that declared codes stay in a file which has replicates, and so may be handed on."""
    if codes := source.codebook.missing_code:
        yield (
            f"{output} keeps the missing codes as they were ({listing(codes, 4, '; ')}). Whoever "
            "gets it without its record must declare them."
        )


def _tally(source: SampleFile, step: StepNote) -> list[statuses.Status]:
    if not (step.response and step.responded):
        return []
    response = recorded_steps.data_of(source.table, step)[step.response]
    return statuses.tally(response, step, source.sample.weighting.counted)


def _ties(
    source: SampleFile, written: Table, outside: OutsideOptions | None, steps: list[StepNote]
) -> tuple[TiesNote, fingerprints.Anchors]:
    """Tie the columns that were used to their rows, as a reader of the new file will find them."""
    used = restoring.used_columns(written, outside, steps, source.codebook.define)
    units = source.draw.keys if source.draw else None
    ignored = [*used, *source.replicate_columns, *restoring.written_columns(written)]
    anchors = fingerprints.Anchors.choose(written, units, ignored)
    return fingerprints.ties_of(written, used, anchors), anchors


def _replicates_note(
    sample: Sample,
    request: Weighting,
    seed: int,
    design: Record | None,
    anchors: fingerprints.Anchors,
) -> ReplicatesNote | None:
    made = sample.weighting.replicates
    if not (request.replicates and made):
        return None
    # Without identifiers, rows that are alike may take each other's places when the file is sorted.
    marks: Literal["places", "weights"] = "places" if design and design.design.id else "weights"
    return ReplicatesNote(
        asked=request.replicates,
        method=request.method,
        lonely=request.lonely,
        seed=seed,
        name=made.name,
        scale=float(made.scale),
        bootstrap=made.bootstrap,
        near=made.near,
        for_totals=made.for_totals,
        squares=np.vecdot(made.weights, made.weights).tolist(),
        products=restoring.products(made.weights, sample, marks).tolist(),
        marks=marks,
        with_anchors=anchors.fingerprints(fingerprints.of_replicates(made.weights)),
    )


def _moves_weights(request: Weighting) -> bool:
    return bool(request.targets or request.sums_the_population or request.weight_bounds)


def _calibration(request: Weighting) -> Choice | None:
    if not _moves_weights(request):
        return None
    choice = request.calibration or Choice(name="")
    method = calibration_for(choice.name or None, request.bounds, **choice.options)
    return Choice(name=method.name, options=method.options.model_dump(mode="json"))


def _step(source: SampleFile, request: Weighting, folder: Path) -> StepNote:
    wanted = (
        targets.from_table(folder / request.targets, source.table, request)
        if request.targets
        else []
    )
    if request.sums_the_population:
        wanted = targets.summed(_population(source, request, folder), request)
    step = StepNote(
        **dict(part(Adjusting, request)),
        calibration=_calibration(request),
        targets=wanted,
        equal_within=request.equal_within,
        weight_bounds=request.weight_bounds,
        scale_margins=request.scale_margins,
        # A frame lists the ineligible units too, so its sums must be met with them.
        count_ineligible=request.sums_the_population and not request.population,
    )
    # A column of statuses is read by its codes, and one of them may mark the ineligible.
    answers = [name for name in step.columns if not (step.responded and name == step.response)]
    define = definitions.behind(step.columns, source.codebook.define).definitions
    answers += definitions.behind(definitions.names_of(define), define).names
    data = Dataset.of_table(source.table, source.of_design)
    codes = data.codes_by_column(source.codebook.missing_code, answers).values()
    return step.model_copy(update={"missing_code": list(chain(*codes)), "define": define})


def _population(source: SampleFile, request: Weighting, folder: Path) -> Dataset:
    names = [*request.margin, *request.cells, *request.total]
    if request.population:
        wanted = definitions.behind(names, source.codebook.define).names
        table = reading.load(folder / request.population, wanted, Reading())
    elif source.draw and not source.draw.record.earlier:
        table = source.draw.reopened.table
    else:
        raise InputError(
            "This sample has no frame of the whole population to sum targets from. Set "
            "`population` to a list of all units, or `targets` to a table of them."
        )
    return source.read_alike(table, names)


def _codebook(source: SampleFile) -> Codebook:
    """Give all that the new file's cells do not say of how to read them."""
    table = source.table
    # A design record keeps the codes that a file has declared, and nothing else does.
    styles = {} if source.draw else {name: table.style_of(name) for name in table.frame.columns}
    declared = Codebook(missing_code=missing_codes.in_styles(styles))
    return source.codebook.then(Codebook.of_labels(table)).then(declared)


class _Encoded(NamedTuple):
    content: bytes  #: the new file, with its rows in their old order
    table: Table  #: its cells as a reader will find them, in the order of the sample's units
    design: Record | None  #: the design record that fits it


def _encoded(source: SampleFile, sample: Sample, output: Path, *, replacing: bool) -> _Encoded:
    """Encode the sample's rows with their new weights, which may be `replacing` earlier ones."""
    matrix = () if sample.replicate_weights is None else sample.replicate_weights
    names, table = [FINAL_WEIGHT, *replicate_columns(len(matrix))], source.table
    ours = {FINAL_WEIGHT, *replicate_columns(table.frame.width)}
    if replacing:
        ours.update(restoring.written_columns(table))  # in whatever letter case they now have
    clash = [name for name in table.frame.columns if name in ours]
    if clash and not replacing:
        raise InputError(
            f"{table.source} already has a column {listing(clash)}, which would be overwritten. "
            "Rename it."
        )
    design, file_rows = source.records.design, source.file_rows
    order = np.argsort(file_rows)
    rows = replace(table, frame=table.frame.drop(clash)).take(order)
    added = (
        pl.Series(name, weights[order])
        for name, weights in zip(names, [sample.weights, *matrix], strict=True)
    )
    labels = [*names_in(design.design.id), *design.grouping] if design else []
    # Version 1 knows a row by how its cells are spelt, so from text to text they stay as they are.
    delimiter = writing.delimiter_for(output)
    if design and design.sample_version == 1:
        if delimiter and delimiter == table.style.delimiter == design.delimiter:
            rows = replace(rows, inherited={})
        else:  # written as version 2 writes it, so with none of version 1's styles
            delimiter = "none"
    content, stored = writing.encode_sample(rows, added, output, labels=labels)
    if design is None:  # only a design record keeps the styles that the file cannot show
        return _Encoded(content, replace(stored, inherited={}), None)
    changes = {"styles": dict(stored.inherited), "delimiter": delimiter}
    design = moved(design, source.records.at, record_path(output)).model_copy(update=changes)
    return _Encoded(content, stored.take(file_rows), design)


@takes(Weighting)
def weight_file(
    sample: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    force: bool = False,
    **weighting: Any,
) -> None:
    """Weight a sample file, and write the new one with its record, as `unequal weight` does.

    Parameters
    ----------
    sample : str or path
        The sample, which is left as it is.
    output : str or path
        The weighted sample: .csv, .tsv, .parquet or .xlsx. Its record is written beside it.
    force : bool, default False
        Replace an existing output.
    {options}

    Examples
    --------
    >>> _ = open("frame.csv", "w").write("sex\\nf\\nf\\nm\\nm\\n")
    >>> uq.draw_file("frame.csv", "sample.csv", sampler="srs", n=3)
    >>> uq.weight_file("sample.csv", "weighted.csv", margin=["sex"])
    >>> np.sort(uq.open_sample("weighted.csv").sample.weights).round(9)
    array([1., 1., 2.])
    """
    weight(Path(sample), Path(output), validated(Weighting, weighting, "weight_file"), force)
