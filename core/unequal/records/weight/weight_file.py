"""Weighting a sample file, and writing the new one with its record."""

import os
import secrets
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from unequal.estimation.replicates.making import JACKKNIFE
from unequal.estimation.samples.sample import Sample
from unequal.model.errors import InputError, listing
from unequal.model.progress import doing
from unequal.options.declaring import Choice, names_in, part, takes
from unequal.options.outside import OutsideOptions
from unequal.options.reading import Reading
from unequal.options.stored import validated
from unequal.options.weighting import Adjusting, Weighting
from unequal.records.draw.draw_file import check_sample_output
from unequal.records.draw.saving import as_lines
from unequal.records.format.design_record import Record, moved, versions
from unequal.records.format.weighting_record import (
    FINAL_WEIGHT,
    ReplicatesNote,
    StepNote,
    WeightingRecord,
    replicate_columns,
)
from unequal.records.frame.counts import read_counts
from unequal.records.open.any_sample import Source, check_design, open_file
from unequal.records.open.recorded_sample import RecordedSample
from unequal.records.weight import recorded_steps, targets
from unequal.tables import reading, writing
from unequal.tables.atomic import record_path, write_files
from unequal.tables.table import Table
from unequal.weighting.calibrating import calibration_for

#: Options that mean nothing without one of some others.
_GO_WITH = {
    "responded": ("response",),
    "ineligible": ("responded",),
    "classes": ("response",),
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


def check_request(request: Weighting) -> None:
    """Refuse, before any work, options that do not go together."""
    check_design(request)
    for name, others in _GO_WITH.items():
        given = getattr(request, name) != Weighting.model_fields[name].default
        if given and not any(getattr(request, other) for other in others):
            raise InputError(f"`{name}` goes with {' or '.join(f'`{each}`' for each in others)}.")
    if not (
        request.response or request.sums_the_population or request.targets or request.replicates
    ):
        raise InputError(
            "Give `response`, a target such as `margin` or `targets`, or `replicates`."
        )
    if request.targets and request.sums_the_population:
        raise InputError("Give `targets`, or the columns to sum from the population, not both.")
    if request.replicates == JACKKNIFE and request.method:
        raise InputError("The jackknife carries no `method`.")
    _calibration(request)


@doing("Weighting")
def weight(
    path: Path, output: Path, request: Weighting, force: bool, folder: Path = Path()
) -> Weighted:
    """Weight a sample, and write it with its record. Other files are relative to `folder`."""
    check_request(request)
    named = [folder / name for name in (request.targets, request.population) if name]
    check_sample_output(output, [path, record_path(path), *named], force)
    source, earlier = open_file(path, names_in(request.response), request, folder)
    check_sample_output(output, list(source.inputs), force)
    steps = [*(earlier.steps if earlier else ()), step := _step(source, request, folder)]
    sample, note = recorded_steps.stepped(source.sample, source.table, step), None
    if request.replicates:
        seed = secrets.randbits(48) if request.seed is None else request.seed
        how = (request.replicates, request.method, request.lonely, seed)
        sample = recorded_steps.replicated(sample, *how)
        made = sample.weighting.replicates
        assert made
        note = ReplicatesNote(
            asked=request.replicates,
            method=request.method,
            lonely=request.lonely,
            seed=seed,
            name=made.name,
            scale=made.scale,
            squares=np.vecdot(made.weights, made.weights).tolist(),
            products=recorded_steps.products(
                made.weights, sample, ordered=isinstance(source, RecordedSample)
            ).tolist(),
        )
    elif earlier and earlier.replicates:
        raise InputError(f"{path} has replicates, which a new step outdates. Set `replicates` too.")
    outside = earlier.outside if earlier else _outside(source.table, request, folder)
    at = folder / request.record if request.record else record_path(path)
    content, design = _encoded(source, sample, output, at, replacing=earlier is not None)
    record = WeightingRecord(
        format="unequal.weighting",
        format_version=1,
        versions=versions(),
        steps=[each for each in steps if each.response or each.calibration],
        replicates=note,
        outside=outside,
        weights=np.sort(sample.weights).tolist(),
        design=design,
    )
    text = as_lines(record.model_dump(mode="json"))
    write_files({output: content, record_path(output): text.encode()})
    return Weighted(source.sample, sample, record)


def _calibration(request: Weighting) -> Choice | None:
    if not (request.targets or request.sums_the_population):
        return None
    choice = request.calibration or Choice(name="")
    method = calibration_for(choice.name or None, request.bounds, **choice.options)
    return Choice(name=method.name, options=method.options.model_dump(mode="json"))


def _step(source: Source, request: Weighting, folder: Path) -> StepNote:
    wanted = targets.from_table(folder / request.targets, source.table) if request.targets else []
    if request.sums_the_population:
        population = _population(source, request, folder)
        population = population.with_literal(source.table.literal, required=False)
        wanted = targets.summed(population, request)
    return StepNote(
        **dict(part(Adjusting, request)),
        calibration=_calibration(request),
        targets=wanted,
        equal_within=request.equal_within,
        # A frame lists the ineligible units too, so its sums must be met with them.
        count_ineligible=request.sums_the_population and not request.population,
    )


def _population(source: Source, request: Weighting, folder: Path) -> Table:
    if request.population:
        names = [*request.margin, *request.cells, *request.total]
        return reading.load(folder / request.population, names, Reading())
    if not isinstance(source, RecordedSample) or source.record.earlier:
        raise InputError(
            "This sample has no frame of the whole population to sum targets from. Set "
            "`population` to a list of all units, or `targets` to a table of them."
        )
    return source.reopened.table


def _outside(table: Table, request: Weighting, folder: Path) -> OutsideOptions | None:
    """Give the columns of an outside sample's design, with any counts that a file gave."""
    if not request.described_by:
        return None
    strata, name = names_in(request.strata), "population_size"
    counts = read_counts(name, request.population_size, table, strata, folder)
    return part(OutsideOptions, request).model_copy(update={name: counts})


def _encoded(
    source: Source, sample: Sample, output: Path, at: Path, *, replacing: bool
) -> tuple[bytes, Record | None]:
    """Give the new file, with its rows in their old order, and the design record that fits it."""
    matrix = () if sample.replicate_weights is None else sample.replicate_weights
    names, table = [FINAL_WEIGHT, *replicate_columns(len(matrix))], source.table
    ours = {FINAL_WEIGHT, *replicate_columns(table.frame.width)}
    clash = [name for name in table.frame.columns if name in ours]
    if clash and not replacing:
        raise InputError(
            f"{table.source} already has a column {listing(clash)}, which would be overwritten. "
            "Rename it."
        )
    design = source.record if isinstance(source, RecordedSample) else None
    order = np.argsort(source.rows) if isinstance(source, RecordedSample) else np.arange(len(table))
    rows = replace(table, frame=table.frame.drop(clash)).take(order)
    added = (
        pl.Series(name, own[order])
        for name, own in zip(names, [sample.weights, *matrix], strict=True)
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
    if design is None:
        return content, None
    changes = {"styles": dict(stored.inherited), "delimiter": delimiter}
    return content, moved(design, at, record_path(output)).model_copy(update=changes)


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
