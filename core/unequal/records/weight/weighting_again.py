"""The part of a replay that weights a sample again."""

from pathlib import Path

import numpy as np

from unequal.model.errors import InputError
from unequal.options.estimate import Estimating
from unequal.records.format.weighting_record import FINAL_WEIGHT, replicate_columns
from unequal.records.open import any_sample
from unequal.records.weight import recorded_steps


def weighting_differences(path: Path, request: Estimating) -> list[str]:
    """Weight the sample again, and compare the file's columns of weights."""
    try:
        source, weighting = any_sample.open_file(path, [], request)
        assert weighting
        sample, table = source.sample, source.table
        if note := weighting.replicates:
            sample = recorded_steps.replicated(
                sample, note.asked, note.method, note.lonely, note.seed
            )
    except InputError as error:
        return [f"The weights cannot be made again. {error}"]
    found = [f"{path}: {FINAL_WEIGHT} was edited."] if recorded_steps.edited(sample, table) else []
    if (made := sample.weighting.replicates) is None:
        if table.find(replicate_columns(1)[0]):
            found.append(f"{path} has replicate weights, but its record has none.")
        return found
    names = replicate_columns(len(made.weights))
    stated = np.array([table.numbers(name, missing=True) for name in names if table.find(name)])
    scale = note.scale if note else made.scale
    if not (recorded_steps.same(stated, made.weights) and np.isclose(scale, made.scale, atol=0)):
        found.append(f"{path}: the replicate weights or their scale are not those of the record.")
        if note and weighting.outside:
            found.append(
                "Without a design record, replicates are made in the order of the rows. If the "
                "file has been sorted since, put the rows back to replay it."
            )
    return found
