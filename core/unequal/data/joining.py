"""Bringing the answers to a sample's rows, by their identifiers."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from unequal.data.converting import typed
from unequal.data.dataset import Dataset
from unequal.data.frames import Frame
from unequal.data.in_table import Declared, InTable
from unequal.data.variables import Variable
from unequal.model.errors import InputError, listing, warn
from unequal.model.inputs.validation import Ints, Mask
from unequal.options.reading import Reading
from unequal.tables import reading
from unequal.tables.identifiers import Key, identifiers, rows_of


def joined(data: Dataset, answers: Any, on: str | Sequence[str] | Mapping[str, str]) -> Dataset:
    """Add the columns of a data frame or a file. A row that it lacks gets missing values."""
    names = [on] if isinstance(on, str) else list(on)
    pairs = dict(on) if isinstance(on, Mapping) else {name: name for name in names}
    if not pairs:
        raise InputError("`on` must name the column of identifiers.", "on")
    other = _opened(answers, list(pairs.values()))
    ours, theirs = [data[name] for name in pairs], [other[name] for name in pairs.values()]
    index = rows_of(_key(ours), _key(theirs), "Keep one row for each, or add to `on` what differs.")
    if (lacking := index < 0).any():
        _say_who_is_lacking(ours, theirs, lacking, other)
    added = []
    for name, variable in other.variables.items():
        if variable in theirs:
            continue
        taken = _at_rows(variable, index)
        if not (twin := data.find(name)):
            added.append(taken)
        elif _differ(data[twin], taken, index >= 0):
            raise InputError(
                f"The sample has a column {twin} already, with other values than those of "
                f"{other.source}. Rename one of the two, or leave it out.",
                "answers",
            )
    data = data.with_variables(added)
    return data.with_codes(data.shared_codes, [each.name for each in added]) if added else data


def _key(columns: Sequence[Variable]) -> Key:
    return [(each.table, each.name) for each in columns]


def _opened(answers: Any, wanted: list[str]) -> Dataset:
    if isinstance(answers, str | os.PathLike):
        table = reading.load(Path(answers), wanted, Reading())
        return Dataset.of_table(replace(table, as_typed=True))
    other = replace(Dataset.of_frame(Frame.copy_of(answers)), source="`answers`")
    for variable in other.variables.values():
        variable.source = other.source
    return other


def _say_who_is_lacking(
    ours: Sequence[Variable], theirs: Sequence[Variable], lacking: Mask, other: Dataset
) -> None:
    wanted, given = identifiers(_key(ours)), identifiers(_key(theirs))
    if lacking.all():
        raise InputError(
            f"No identifier of the sample is in {other.source}. Are they spelt alike? The sample "
            f"has {listing(wanted, 3)}, and {other.source} has {listing(given, 3) or 'no rows'}.",
            "on",
        )
    names = " / ".join(each.name for each in ours)
    warn(
        f"{lacking.sum():,} of the sample's {len(lacking):,} rows found no answers, and get "
        f"missing values: {names} {listing(wanted.filter(lacking))}."
    )


def _at_rows(variable: Variable, index: Ints) -> Variable:
    """Take a variable's rows, with an empty cell for -1. Messages name the rows where they were."""
    name, table = variable.name, variable.table.take(np.maximum(index, 0))
    cells = table.frame[name].clone().scatter(np.flatnonzero(index < 0), None)
    taken = InTable(replace(table, frame=cells.to_frame()), name)
    if not isinstance(variable, InTable):  # a data frame's columns keep their types
        taken.series = cells
    return Declared(taken, name, labels=variable.value_labels) if variable.value_labels else taken


def _differ(ours: Variable, theirs: Variable, matched: Mask) -> bool:
    one, two = (typed(each.table, each.name).filter(matched) for each in (ours, theirs))
    if not (one.dtype.is_numeric() and two.dtype.is_numeric()):
        one, two = (each.cast(pl.String, strict=False) for each in (one, two))
        return not one.eq_missing(two).all()
    return not np.allclose(one.to_numpy(), two.to_numpy(), rtol=1e-7, atol=0, equal_nan=True)
