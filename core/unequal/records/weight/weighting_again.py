"""The part of a replay that weights a sample again."""

from pathlib import Path

import numpy as np

from unequal.estimation.samples.sample import Sample
from unequal.model.errors import InputError
from unequal.options.estimate import Estimating
from unequal.records.format.reader import Records
from unequal.records.format.weighting_record import replicate_columns
from unequal.records.open import any_sample
from unequal.records.open.outside_table import Wanted
from unequal.records.open.restoring import WeightedFile, same
from unequal.records.steps import recorded_steps


def weighting_differences(path: Path, request: Estimating, records: Records) -> list[str]:
    """Weight the sample again, and compare the file's columns of weights."""
    try:
        source = any_sample.open_file(
            path, Wanted(), request, records=records, with_replicates=False
        )
        sample, weighted = source.sample, source.weighted
        assert weighted
        if note := weighted.record.replicates:
            how = (note.asked, note.method, note.lonely, note.seed)
            sample = recorded_steps.replicated(sample, *how)
    except InputError as error:
        lacking = str(error).startswith("There is no ")
        advice = " If a plugin made them, install its package." if lacking else ""
        return [f"The weights cannot be made again. {error}{advice}"]
    edit = weighted.edit_to_final_weights(sample)
    return [*([edit] if edit else []), *_replicate_differences(path, sample, weighted)]


def _replicate_differences(path: Path, sample: Sample, weighted: WeightedFile) -> list[str]:
    table, record, made = weighted.table, weighted.record, sample.weighting.replicates
    if made is None:
        has_some = table.find(replicate_columns(1)[0])
        return [f"{path} has replicate weights, but its record has none."] if has_some else []
    names = filter(table.find, replicate_columns(len(made.weights)))
    written = np.array([table.numbers(name, missing=True) for name in names])
    note = record.replicates
    if same(written, made.weights) and (not note or np.isclose(note.scale, made.scale, atol=0)):
        return []
    differences = [f"{path}: the replicate weights or their scale are not those of the record."]
    if note and note.marks == "weights":
        differences.append(
            "Where nothing identifies the units, replicates are made in the order of the rows. If "
            "the file has been sorted since, put the rows back to replay it."
        )
    return differences
