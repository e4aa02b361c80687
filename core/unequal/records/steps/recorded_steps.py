"""Taking a record's steps of weighting, on the columns of a sample file."""

import numpy as np

from unequal.data.dataset import Dataset
from unequal.data.variables import Variable
from unequal.estimation.samples.sample import Sample
from unequal.model.errors import InputError, warn
from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.validation import Mask
from unequal.model.interfaces.calibration import Calibration
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.replication import Replication
from unequal.options.declaring import Choice
from unequal.options.weighting import EXACT
from unequal.records.format.weighting_record import StepNote
from unequal.records.steps import definitions, statuses
from unequal.registry.lookup import registry
from unequal.tables.table import Table
from unequal.weighting.targets import UNIT_COUNT


def data_of(table: Table, step: StepNote) -> Dataset:
    """Give a file's columns the meaning that they had when a step was taken."""
    data = Dataset.of_table(table).with_codes(step.missing_code)
    return definitions.defined(data, step.define, np.zeros(len(table), dtype=bool))


def stepped(sample: Sample, table: Table, step: StepNote) -> Sample:
    """Adjust for nonresponse and calibrate, as a step says."""
    held, data = sample.dataset, data_of(table, step)
    sample = sample._replace(dataset=data)
    if step.response:
        try:
            sample = _adjusted(sample, data, step)
        except InputError as error:
            if error.position is None or str(error).startswith(table.source):
                raise
            where = f"{table.source}, row {table.row(error.position)}"
            raise InputError(f"{where}: {error}", error.argument) from None
    if step.calibration:
        sample = _calibrated(sample, step, step.calibration)
    return sample._replace(dataset=held)


def _adjusted(sample: Sample, data: Dataset, step: StepNote) -> Sample:
    unplaced = _without_class_or_status(sample, data, step)
    counted = sample.weighting.counted & ~unplaced
    responded, eligible, unknown = (
        each & ~unplaced for each in statuses.read(data[str(step.response)], step, counted)
    )
    method = step.response_calibration
    return sample.adjust(
        responded,
        _columns(data, step.classes),
        eligible=eligible,
        unknown=unknown,
        margins=_columns(data, step.response_margin),
        x=_columns(data, step.response_total),
        method=registry().find(Calibration, method.name, **method.options) if method else None,
        cluster=_columns(data, step.response_cluster),
        count_clusters=step.count_clusters,
    )


def _columns(data: Dataset, names: list[str]) -> dict[str, Variable] | None:
    return {name: data[name] for name in names} or None


def _without_class_or_status(sample: Sample, data: Dataset, step: StepNote) -> Mask:
    """Find the rows that have a weight only in replicates, and lack what an adjustment needs."""
    unplaced: Mask = sample.weighting.counted & (sample.weights == 0)
    if unplaced.any():
        needed = [*step.classes, *step.response_margin, *step.response_total]
        needed += [] if step.responded else [str(step.response)]
        unplaced &= np.any([data[name].coded.absent for name in needed], axis=0)
    if unplaced.any():
        warn(
            f"{data.source}: {unplaced.sum():,} of the rows have a weight only in replicates, and "
            "no class or no response. They are left out of the replicates too."
        )
    return unplaced


def _calibrated(sample: Sample, step: StepNote, method: Choice) -> Sample:
    totals = {tuple(target.columns): target.total for target in step.targets}
    if len(totals) < len(step.targets):
        names = [CROSSING.join(target.columns) or UNIT_COUNT for target in step.targets]
        raise InputError(f"{max(names, key=names.count)} has two targets. Give it one.")
    return sample.calibrate(
        totals=totals or None,
        method=registry().find(Calibration, method.name, **method.options),
        equal_within=step.equal_within or None,
        count_ineligible=step.count_ineligible,
        weight_bounds=step.weight_bounds,
        shares={CROSSING.join(e.columns): e.within for e in step.targets if e.as_shares},
        scale_margins=step.scale_margins,
    )


def replication(asked: int | str, method: Choice | None) -> Replication | Estimator | None:
    """Find the method of the replicates that were asked for: by number, as exact, or by name."""
    options = method.options if method else {}
    if isinstance(asked, str) and asked != EXACT:
        if method and method.name != asked:
            raise InputError(f"{asked} carries no `method`: it is one itself. Name only one.")
        return registry().find(Replication, asked, **options)
    if method is None:
        return None
    found = registry().find_among((Estimator, Replication), method.name, **options)
    assert isinstance(found, Estimator | Replication)
    if asked == EXACT and isinstance(found, Replication) and found.family == "bootstrap":
        raise InputError(f"A bootstrap is never exact. Give {found.name} a number of `replicates`.")
    return found


def replicated(
    sample: Sample, asked: int | str, method: Choice | None, lonely: str, seed: int
) -> Sample:
    """Make the replicates that were asked for."""
    count = asked if isinstance(asked, int) else None
    return sample.replicate(count, seed, replication(asked, method), lonely=lonely)
