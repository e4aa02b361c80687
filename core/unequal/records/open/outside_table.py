"""Reading the file of a sample that another tool drew, and any file of its replicates."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from unequal.data import numbered_columns
from unequal.estimation.replicates.supplied import check_options
from unequal.model.errors import InputError, listing
from unequal.model.inputs.validation import Floats, Ints
from unequal.options.declaring import changed
from unequal.options.outside import OutsideOptions
from unequal.options.reading import Reading
from unequal.options.replicates import ReplicateOptions
from unequal.records.open.stage_columns import columns_by_stage, columns_of_design
from unequal.records.steps import definitions
from unequal.tables import reading, wide
from unequal.tables.identifiers import rows_of
from unequal.tables.table import Table
from unequal.tables.wide import Kept, Wide


class Wanted(NamedTuple):
    """The columns to read, beside the design's."""

    required: Sequence[str] = ()
    #: Names that may be columns, such as the words of an expression.
    possible: Sequence[str] = ()
    #: So many of the first columns. The very first is where a row of totals has its label.
    leading: int = 1
    whole: bool = False
    #: Whether the rows are to be written again, which keeps only the decimals that were typed.
    to_write: bool = False

    @property
    def names(self) -> list[str]:
        """All the names, by which the header is found."""
        return [*self.required, *self.possible]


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
    if options.equal_weights and (options.weight or options.pi):
        raise InputError("`equal_weights` is for a file without `weight` or `pi`.", "equal_weights")
    if options.blank_weights and not options.weight:
        raise InputError("`blank_weights` goes with `weight`.", "blank_weights")


def read_outside(
    path: Path,
    wanted: Wanted,
    options: OutsideOptions,
    how: Reading,
    folder: Path,
    define: Sequence[str],
) -> Wide:
    """Read the `wanted` columns of the file, and those of the design."""
    check_outside(options)
    identifiers = [_sides(text) for text in options.replicate_id]
    of_design = list(columns_of_design(options))
    needed = [*wanted.required, *definitions.undefined(of_design, define)]
    needed += [ours for ours, _ in identifiers]
    behind = definitions.behind(of_design, define)
    wanted = wanted._replace(possible=[*wanted.possible, *behind.names])
    if behind.definitions and options.replicate_columns:
        raise InputError(
            "The replicates would not follow a weight from `define`. Change both in the file.",
            "define",
        )
    counts = [options.population_size] if isinstance(options.population_size, str) else []
    prefix = None if options.replicate_file else options.replicate_columns
    # Replicates are too many to convert, so they and their weights stay as they were stored.
    as_typed = wanted.to_write or not options.replicate_columns

    def choose(head: Table) -> Kept:
        may_lack = [options.weight] if options.replicate_file else []
        kept = head.frame.columns[: wanted.leading]
        kept += [
            head.column(each).name for each in needed if head.find(each) or each not in may_lack
        ]
        kept += filter(None, map(head.find, [*wanted.possible, *counts]))
        return Kept(kept, _candidates(head, prefix, options))

    if wanted.whole:
        table = replace(reading.load(path, [*needed, *wanted.possible], how), as_typed=as_typed)
        read = wide.matrix_of(table, choose(table).in_matrix)
    else:
        read = wide.load(path, [*needed, *wanted.possible], how, choose)
        read = read._replace(table=replace(read.table, as_typed=as_typed))
    if options.replicate_file:
        return _joined(
            read.table, folder / options.replicate_file, options, how, whole=wanted.whole
        )
    return _replicates_among(read, options, read.table.source) if prefix else read


def _candidates(table: Table, prefix: str | None, options: OutsideOptions) -> list[str]:
    if not prefix:
        return []
    weight = table.find(str(options.weight))
    return numbered_columns.candidates_in(table.frame.columns, prefix, weight, table.source)


def _replicates_among(read: Wide, options: OutsideOptions, source: str) -> Wide:
    """Keep the rows of the matrix that are replicates; in place, since it is large."""
    table, matrix, row_of = read.table, read.matrix, {name: k for k, name in enumerate(read.names)}
    weight = table.column(str(options.weight)).name
    names = numbered_columns.replicates_among(
        read.names,
        lambda name: matrix[row_of[name]],
        str(options.replicate_columns),
        weight,
        partial(table.numbers, weight, missing=True),
        source,
    )
    for new, name in enumerate(names):
        if new != row_of[name]:
            matrix[new] = matrix[row_of[name]]
    return Wide(table, names, matrix[: len(names)])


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
    keys = [(table, name) for name in ours], [(other, name) for name in theirs]
    index = rows_of(*keys, "Add to `replicate_id` what differs.")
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
