"""Reading the file of a sample that another tool drew, and any file of its replicates."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from unequal.estimation.replicates.supplied import check_options
from unequal.model.errors import InputError, listing
from unequal.model.inputs.validation import Floats, Ints
from unequal.options.declaring import changed
from unequal.options.outside import OutsideOptions
from unequal.options.reading import Reading
from unequal.options.replicates import ReplicateOptions
from unequal.records.open import numbered_columns
from unequal.records.open.stage_columns import columns_by_stage, columns_of_design
from unequal.tables import reading, wide
from unequal.tables.table import Table
from unequal.tables.wide import Kept, Wide

#: Ends each part of an identifier, so that 1 and 23 differ from 12 and 3.
_END_OF_PART = "\x1f"


def check_outside(options: OutsideOptions) -> None:
    """Refuse options that do not go together."""
    columns_by_stage(options)
    given = [
        *changed(options, ReplicateOptions),
        *["replicate_file"] * bool(options.replicate_file),
    ]
    if (given or options.replicate_columns) and not (options.replicate_columns and options.weight):
        name = next(iter(given), "replicate_scale")
        raise InputError(f"`replicate_columns` and `{name}` go together, with `weight`.")
    if options.replicate_columns:
        check_options(options)
    if bool(options.replicate_file) != bool(options.replicate_id):
        raise InputError("`replicate_file` and `replicate_id` go together.", "replicate_id")
    if options.blank_weights and not options.weight:
        raise InputError("`blank_weights` goes with `weight`.", "blank_weights")


def read_outside(
    path: Path,
    wanted: Sequence[str],
    options: OutsideOptions,
    how: Reading,
    folder: Path,
    *,
    whole: bool,
) -> Wide:
    """Read the file: `whole`, or only the `wanted` columns and those of the design."""
    check_outside(options)
    identifiers = [_sides(text) for text in options.replicate_id]
    needed = [*wanted, *columns_of_design(options), *(ours for ours, _ in identifiers)]
    prefix = None if options.replicate_file else options.replicate_columns

    def choose(head: Table) -> Kept:
        may_lack = [options.weight] if options.replicate_file else []
        kept = [
            head.column(name).name for name in needed if head.find(name) or name not in may_lack
        ]
        counts = options.population_size
        kept += filter(None, [head.find(counts)] if isinstance(counts, str) else [])
        # The first column is where a row of totals has its label.
        return Kept([head.frame.columns[0], *kept], _candidates(head, prefix, options))

    if whole:
        table = reading.load(path, needed, how)
        read = wide.matrix_of(table, choose(table).in_matrix)
    else:
        read = wide.load(path, needed, how, choose)
    if options.replicate_file:
        return _joined(read.table, folder / options.replicate_file, options, how, whole=whole)
    return _replicates_among(read, options, read.table.source) if prefix else read


def _candidates(table: Table, prefix: str | None, options: OutsideOptions) -> list[str]:
    return numbered_columns.candidates_in(table, prefix, str(options.weight)) if prefix else []


def _replicates_among(read: Wide, options: OutsideOptions, source: str) -> Wide:
    prefix, weight = str(options.replicate_columns), str(options.weight)
    return numbered_columns.replicates_among(read, prefix, weight, source)


def _sides(text: str) -> tuple[str, str]:
    """Give an identifier's name in the sample file, and in that of the replicates."""
    ours, _, theirs = text.partition("=")
    return ours, theirs or ours


def _joined(
    table: Table, path: Path, options: OutsideOptions, how: Reading, *, whole: bool
) -> Wide:
    """Give each row its replicates from a second file, and its weight if only that file has one."""
    ours, theirs = zip(*map(_sides, options.replicate_id), strict=True)
    weight = [] if table.find(str(options.weight)) else [str(options.weight)]

    def choose(head: Table) -> Kept:
        names = _candidates(head, options.replicate_columns, options)
        return Kept([head.column(name).name for name in [*theirs, *weight]], names)

    # One source writes text and numbers alike in both files, but may lay them out differently.
    spelling = Reading(encoding=how.encoding, decimal=how.decimal)
    other, names, matrix = wide.load(path, theirs, spelling, choose)
    index = _rows_of(table, ours, other, theirs)
    if weight:
        values = np.append(other.numbers(weight[0], missing=True), np.nan)[index]
        table = _with_columns(table, [other.column(weight[0]).name], values[None])
    unmatched = index < 0
    if not weight:  # a row without a weight needs no replicates
        unmatched &= np.nan_to_num(table.numbers(str(options.weight), missing=True)) != 0
    table.refuse(ours[0], unmatched, f"begins an identifier that {other.source} does not have.")
    joined = Wide(table, names, _rearranged(matrix, index))
    _, names, matrix = _replicates_among(joined, options, other.source)
    return Wide(_with_columns(table, names, matrix.copy()) if whole else table, names, matrix)


def _with_columns(table: Table, names: Sequence[str], matrix: Floats) -> Table:
    if clash := [name for name in names if table.find(name)]:
        raise InputError(
            f"{table.source} has {listing(clash)} already, and so has `replicate_file`. Leave that "
            "out, or rename one of the two."
        )
    added = (pl.Series(*each, nan_to_null=True) for each in zip(names, matrix, strict=True))
    return replace(table, frame=table.frame.with_columns(added))


def _rearranged(matrix: Floats, index: Ints) -> Floats:
    """Take columns, with blanks for -1; in place if they are as many, since the matrix is large."""
    result = matrix if matrix.shape[1] == len(index) else np.empty((len(matrix), len(index)))
    for source, target in zip(matrix, result, strict=True):
        target[:] = np.append(source, np.nan)[index]
    return result


def _rows_of(table: Table, ours: Sequence[str], other: Table, theirs: Sequence[str]) -> Ints:
    """Find each row's identifier in the other table; -1 if it is not there."""
    pairs = [_alike(table, one, other, two) for one, two in zip(ours, theirs, strict=True)]
    wanted, keys = (_keys(side) for side in zip(*pairs, strict=True))
    repeated = ~keys.is_first_distinct().to_numpy()
    problem = "begins an identifier that an earlier row has. Add to `replicate_id` what differs."
    other.refuse(theirs[0], repeated, problem)
    index = wanted.replace_strict(keys, np.arange(len(keys)), default=-1, return_dtype=pl.Int64)
    return index.to_numpy()


def _alike(table: Table, ours: str, other: Table, theirs: str) -> list[pl.Series]:
    """Spell two columns of identifiers alike. If one file has them as numbers, 007 is 7."""
    sides = [(table, ours), (other, theirs)]
    texts = [pl.Series(each.texts(name), dtype=pl.String) for each, name in sides]
    for (each, name), text in zip(sides, texts, strict=True):
        each.refuse(name, (text == "").to_numpy(), "is missing. Give every row its identifier.")
    padded = [text.str.contains("^0[0-9]").any() for text in texts]
    if padded[0] == padded[1]:
        return texts
    return [text.str.replace("^0+([0-9]+)$", "${1}") for text in texts]


def _keys(parts: Sequence[pl.Series]) -> pl.Series:
    keys = parts[0] + _END_OF_PART
    for part in parts[1:]:
        keys = keys + part + _END_OF_PART
    return keys
