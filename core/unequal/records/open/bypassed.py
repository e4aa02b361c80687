"""A weighted file that is described by flags, so that its record of weighting goes unread."""

import numpy as np

from unequal.estimation.replicates.supplied import scale_of, worded_scale
from unequal.model.errors import warn
from unequal.model.inputs.validation import Floats
from unequal.options.outside import OutsideOptions
from unequal.records.format.reader import WEIGHTING, Records
from unequal.records.format.weighting_record import FINAL_WEIGHT, WeightingRecord, replicate_columns
from unequal.records.open.outside_sample import OutsideSample
from unequal.tables.headers import folded

#: A scale that was copied to four digits is the same scale.
_SCALE_PRECISION = 5e-4


def warn_if_bypassed(records: Records, source: OutsideSample) -> None:
    """Warn of what is lost by setting aside the record of a weighting, if the file has one."""
    loss = (
        "it cannot be read, so any weighting in it is lost"
        if records.damaged == WEIGHTING
        else None
    )
    if records.weighting:
        loss = _loss(records.weighting, source, source.options)
    if loss:
        warn(
            f"`{source.options.described_by}` sets aside {records.at}, the record of this file's "
            f"weighting: {loss}. To use the record, leave out the options that describe the design."
        )


def _loss(record: WeightingRecord, source: OutsideSample, options: OutsideOptions) -> str | None:
    table = source.table
    final = table.find(FINAL_WEIGHT)
    if not (final and options.weight and table.find(options.weight) == final):
        return "the weighting is dropped" if record.steps else "its replicates are dropped"
    if not source.replicate_columns:
        lost = (
            "the estimates are the same, but their standard errors do not allow for the weighting"
        )
        return lost if record.steps else None
    taken = source.replicate_columns
    if set(map(folded, taken)) != set(replicate_columns(len(taken))):
        return "these replicates are not those of its final weights"
    replicates, design = source.sample.weighting.replicates, record.outside
    assert replicates
    if record.replicates:
        scale: float | Floats = record.replicates.scale
    elif design and (design.replicate_scale or design.replicate_method not in (None, "jkn")):
        scale = scale_of(design, source.sample.weights, replicates.weights)
    else:
        return None
    if not np.allclose(replicates.scale, scale, rtol=_SCALE_PRECISION, atol=0):
        return f"its replicates have the scale {worded_scale(scale, '')}"
    return None
