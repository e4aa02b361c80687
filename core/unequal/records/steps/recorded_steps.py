"""Taking a record's steps of weighting, on the columns of a sample file."""

from typing import Any

import numpy as np

from unequal.estimation.samples.sample import Sample
from unequal.model.errors import InputError, warn
from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.interfaces.calibration import Calibration
from unequal.model.interfaces.estimator import Estimator
from unequal.options.declaring import Choice
from unequal.records.format.weighting_record import StepNote
from unequal.records.frame.counts import labels_of
from unequal.records.steps import statuses
from unequal.registry.lookup import registry
from unequal.tables.missing_codes import without_codes
from unequal.tables.table import Table
from unequal.weighting.adjusting import Statuses
from unequal.weighting.scaling import with_ineligible
from unequal.weighting.targets import UNIT_COUNT
from unequal.weighting.weights import JACKKNIFE


def stepped(sample: Sample, table: Table, step: StepNote) -> Sample:
    """Adjust for nonresponse and calibrate, as a step says."""
    table = without_codes(table, step.missing_code)
    if step.response:
        try:
            sample = _adjusted(sample, table, step)
        except InputError as error:
            if error.position is None:
                raise
            where = f"{table.source}, row {table.row(error.position)}"
            raise InputError(f"{where}: {error}", error.argument) from None
    if step.calibration:
        sample = _calibrated(sample, table, step, step.calibration)
    return sample


def _adjusted(sample: Sample, table: Table, step: StepNote) -> Sample:
    counted = sample.weighting.counted
    unplaced = _without_class_or_status(sample, table, step)
    responded, eligible, unknown = (
        each & ~unplaced for each in statuses.read(table, step, counted & ~unplaced)
    )
    rows = np.flatnonzero(Statuses(responded, eligible, unknown).taking_part(counted & ~unplaced))
    method, clusters = step.response_calibration, step.response_cluster
    return sample.adjust(
        responded,
        _named(step.classes, _labels(table, step.classes, rows, "classes")),
        eligible=eligible,
        unknown=unknown,
        margins={name: _labels(table, [name], rows, name) for name in step.response_margin} or None,
        x={name: _numbers(table, name, rows) for name in step.response_total} or None,
        method=registry().find(Calibration, method.name, **method.options) if method else None,
        cluster=_named(
            clusters, labels_of(table, clusters, "response_cluster") if clusters else None
        ),
        count_clusters=step.count_clusters,
    )


def _without_class_or_status(sample: Sample, table: Table, step: StepNote) -> Mask:
    """Find the rows that have a weight only in replicates, and lack what an adjustment needs."""
    unplaced: Mask = sample.weighting.counted & (sample.weights == 0)
    if unplaced.any():
        needed = [*step.classes, *step.response_margin, *step.response_total]
        needed += [] if step.responded else [str(step.response)]
        unplaced &= np.any([(table.answers(name) == "").to_numpy() for name in needed], axis=0)
    if unplaced.any():
        warn(
            f"{table.source}: {unplaced.sum():,} of the rows have a weight only in replicates, and "
            "no class or no response. They are left out of the replicates too."
        )
    return unplaced


def _calibrated(sample: Sample, table: Table, step: StepNote, method: Choice) -> Sample:
    weights = with_ineligible(sample.weighting)[0] if step.count_ineligible else sample.weighting
    rows = np.flatnonzero(weights.counted)
    variables: dict[str, Any] = {}
    totals: dict[str, Any] = {}
    for target in step.targets:
        name = CROSSING.join(target.columns) or UNIT_COUNT
        if name in totals:
            raise InputError(f"{name} has two targets. Give it one.")
        totals[name] = target.total
        if isinstance(target.total, dict):
            variables[name] = _labels(table, target.columns, rows, "cells")
        else:
            variables[name] = _numbers(table, name, rows) if target.columns else np.ones(len(table))
    return sample.calibrate(
        variables or None,
        totals or None,
        registry().find(Calibration, method.name, **method.options),
        equal_within=_named(
            step.equal_within, _labels(table, step.equal_within, rows, "equal_within")
        ),
        count_ineligible=step.count_ineligible,
        weight_bounds=step.weight_bounds,
        shares={CROSSING.join(e.columns): e.within for e in step.targets if e.as_shares},
        scale_margins=step.scale_margins,
    )


def _named(names: list[str], labels: Labels | None) -> dict[str, Labels] | None:
    """Keep the names of crossed columns with their labels, so that a report can give them."""
    return {CROSSING.join(names): labels} if labels else None


def _numbers(table: Table, name: str, rows: Ints) -> Floats:
    """Read a column of numbers at some rows. The others may be blank, and get any number."""
    values = np.ones(len(table))
    values[rows] = table.take(rows).numbers(name)
    return values


def _labels(table: Table, names: list[str], rows: Ints, argument: str) -> Labels | None:
    """Cross any columns of labels at some rows. The others may be blank, and get any label."""
    if not names:
        return None
    labels = labels_of(table.take(rows), names, argument)
    codes = np.zeros(len(table), dtype=np.int64)
    codes[rows] = labels.codes
    return Labels(codes, labels.names)


def replicated(
    sample: Sample, asked: int | str, method: Choice | None, lonely: str, seed: int
) -> Sample:
    """Make the replicates that were asked for: a number, exact or jackknife."""
    if asked == JACKKNIFE:
        return sample.replicate(method=JACKKNIFE, lonely=lonely)
    estimator = registry().find(Estimator, method.name, **method.options) if method else None
    count = asked if isinstance(asked, int) else None
    return sample.replicate(count, seed, estimator, lonely=lonely)
