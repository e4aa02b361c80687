"""Taking a record's steps of weighting, on the columns of a sample file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from unequal.estimation.replicates.making import JACKKNIFE
from unequal.estimation.samples.sample import Sample
from unequal.model.errors import InputError, listing, warn
from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.labels import Labels, spell
from unequal.model.inputs.validation import Floats, Ints, Mask, frozen
from unequal.model.interfaces.calibration import Calibration
from unequal.model.interfaces.estimator import Estimator
from unequal.model.progress import tracked
from unequal.options.declaring import Choice
from unequal.options.weighting import Adjusting
from unequal.records.format.weighting_record import (
    FINAL_WEIGHT,
    StepNote,
    WeightingRecord,
    replicate_columns,
)
from unequal.records.frame.counts import labels_of
from unequal.records.open.sample_file import MismatchError
from unequal.registry.lookup import registry
from unequal.tables.table import Table
from unequal.weighting.applying import with_ineligible
from unequal.weighting.targets import UNIT_COUNT
from unequal.weighting.weights import ReplicateWeights

_TOLERANCE = 1e-7


def stepped(sample: Sample, table: Table, step: StepNote) -> Sample:
    """Adjust for nonresponse and calibrate, as a step says."""
    if step.response:
        responded, eligible = _status(table, step, sample.weights != 0)
        rows = np.flatnonzero(eligible & (sample.weights != 0))
        classes = _labels(table, step.classes, rows, "classes") if step.classes else None
        sample = sample.adjust(responded, classes, eligible=eligible)
    if not step.calibration:
        return sample
    weights = with_ineligible(sample.weighting)[0] if step.count_ineligible else sample.weighting
    rows, x, totals = np.flatnonzero(weights.final), dict[str, Any](), {}
    for target in step.targets:
        name = CROSSING.join(target.columns) or UNIT_COUNT
        if name in totals:
            raise InputError(f"{name} has two targets. Give it one.")
        totals[name] = target.total
        if isinstance(target.total, dict):
            x[name] = _labels(table, target.columns, rows, "cells")
        else:
            x[name] = np.ones(len(table))
            x[name][rows] = table.take(rows).numbers(name) if target.columns else 1
    return sample.calibrate(
        x,
        totals,
        registry().find(Calibration, step.calibration.name, **step.calibration.options),
        equal_within=_labels(table, step.equal_within, rows, "equal_within")
        if step.equal_within
        else None,
        count_ineligible=step.count_ineligible,
    )


def labelled_by(step: StepNote) -> list[str]:
    """List the columns that a step reads as labels."""
    margins = (target.columns for target in step.targets if isinstance(target.total, dict))
    return [*step.classes, *step.equal_within, *(name for each in margins for name in each)]


def _labels(table: Table, names: list[str], rows: Ints, argument: str) -> Labels:
    """Read labels at some rows. The others may be blank, and get any label."""
    own = labels_of(table.take(rows), names, argument)
    codes = np.zeros(len(table), dtype=np.int64)
    codes[rows] = own.codes
    return Labels(codes, own.names)


def _status(table: Table, step: Adjusting, counted: Mask) -> tuple[Mask, Mask]:
    """Say which rows responded, and which are eligible."""
    name = str(step.response)
    if not step.responded:
        values = table.numbers(name, missing=True)
        problem = "is neither true nor false. Set `responded` to the value that marks a respondent."
        table.refuse(name, counted & (values != 0) & (values != 1), problem)
        return values == 1, np.ones(len(table), dtype=bool)
    cells = table.texts(name)
    responded, ineligible = (list(map(spell, each)) for each in (step.responded, step.ineligible))
    if both := set(responded) & set(ineligible):
        raise InputError(f"{min(both)!r} is given for both `responded` and `ineligible`.")
    if absent := [value for value in (*responded, *ineligible) if value not in cells]:
        message = f"No row has {listing(absent)} in {name}; it has {listing(sorted(set(cells)))}."
        if set(responded) <= set(absent):
            raise InputError(message, "responded")
        warn(message)
    return np.isin(cells, responded), ~np.isin(cells, ineligible)


def replicated(
    sample: Sample, asked: int | str, method: Choice | None, lonely: str, seed: int
) -> Sample:
    """Make the replicates that were asked for: a number, exact or jackknife."""
    if asked == JACKKNIFE:
        return sample.replicate(method=JACKKNIFE, lonely=lonely)
    estimator = registry().find(Estimator, method.name, **method.options) if method else None
    count = asked if isinstance(asked, int) else None
    return sample.replicate(count, seed, estimator, lonely=lonely)


def restored(sample: Sample, table: Table, record: WeightingRecord, at: Path) -> Sample:
    """Weight a sample again, and refuse a file whose columns no longer give its weights."""
    for step in record.steps:
        sample = stepped(sample, table, step)
    if not same(np.sort(sample.weights), np.array(record.weights)):
        raise MismatchError(
            f"{table.source} no longer gives the weights that {at} records: rows, or the columns "
            "of the design, the response or the calibration, have changed. Restore them, or weight "
            "the original sample again."
        )
    return sample


def with_file_replicates(sample: Sample, table: Table, record: WeightingRecord) -> Sample:
    """Give a sample the replicates that are in its file, which need no frame."""
    if not (note := record.replicates):
        _check_outside_replicates(sample, table)
        return sample
    names = replicate_columns(len(note.squares))
    matrix = frozen(
        np.array([table.numbers(name) for name in tracked(names, "Reading replicates")])
    )
    intact = same(np.vecdot(matrix, matrix), np.array(note.squares)) and same(
        products(matrix, sample, ordered=record.design is not None), np.array(note.products)
    )
    if not intact or edited(sample, table):
        raise MismatchError(
            f"{table.source}: the columns of weights have been edited, rounded or moved, so the "
            "replicates would give wrong standard errors. Restore them."
        )
    replicates = ReplicateWeights(matrix, note.scale, note.name)
    return replace(sample, weighting=replace(sample.weighting, replicates=replicates))


def _check_outside_replicates(sample: Sample, table: Table) -> None:
    """Refuse another tool's replicates if, weighted again, they differ from those written."""
    if (made := sample.replicate_weights) is None:
        return
    written = [name for name in replicate_columns(table.frame.width) if table.find(name)]
    if not same(np.array([table.numbers(name) for name in written]), made):
        raise MismatchError(
            f"{table.source}: the original replicate weights no longer give the weighted ones, "
            "so some have been edited, rounded or removed. Restore them."
        )


def products(matrix: Floats, sample: Sample, *, ordered: bool) -> Floats:
    """Give a sum for each replicate that changes when its weights move to other rows.

    A design record puts the rows in order. Without one, only their final weights tell them apart.
    """
    marks = np.arange(1.0, len(sample.weights) + 1) if ordered else sample.weights
    return np.asarray(matrix @ marks)


def edited(sample: Sample, table: Table) -> bool:
    """Say whether the column of final weights is there and differs by more than rounding."""
    if not table.find(FINAL_WEIGHT):
        return False
    stated = table.numbers(FINAL_WEIGHT, missing=True)
    return not np.allclose(stated, sample.weights, rtol=5e-3, atol=5e-3)


def same(found: Floats, recorded: Floats) -> bool:
    """Compare weights, of which some may be 0."""
    slack = _TOLERANCE * float(np.abs(recorded).max(initial=0)) * 1e-3
    return found.shape == recorded.shape and np.allclose(found, recorded, _TOLERANCE, slack)
