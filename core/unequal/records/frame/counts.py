"""A count for each stratum, such as its sample size, from a column or from a file."""

from pathlib import Path

import numpy as np

from unequal.model.errors import InputError, listing
from unequal.model.grouping import first_of
from unequal.model.inputs.columns import crossed
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats
from unequal.options.reading import Reading
from unequal.records.format.design_record import RULES_AS_STORED
from unequal.tables.reading import load
from unequal.tables.table import Table

Counts = int | dict[str, int] | None


def labels_of(table: Table, names: list[str], argument: str = "strata") -> Labels:
    """Read one column of labels, or cross several."""
    return crossed(argument, [table.labels(name) for name in names])


def counts_file(given: Counts | str, folder: Path) -> Path | None:
    """Give the file that an option's value may name, so that no output overwrites it."""
    return folder / given if isinstance(given, str) else None


def read_counts(
    argument: str, given: Counts | str, table: Table, strata: list[str], folder: Path
) -> Counts:
    """Give counts as they are, or read those in the column of `table`, or the file, so named."""
    if not isinstance(given, str):
        return given
    if table.find(given):
        return _by_stratum(table, given, strata)
    _require_file(argument, given, table, folder, "whole number")
    return _by_stratum(*_open_counts(argument, folder / given, strata, table))


def read_population_sizes(
    name: str, table: Table, strata: list[str], folder: Path
) -> dict[str, float]:
    """Read each stratum's N from a file. It may be an estimate, and so need not be whole."""
    _require_file("population_size", name, table, folder, "number")
    file, column, keys = _open_counts("population_size", folder / name, strata, table)
    values = file.numbers(column)
    file.refuse(column, values < 0, "is not a count.")
    sizes = _one_for_each_stratum(file, column, values, keys)
    # A record writes a whole count without a decimal point.
    return {label: int(size) if size.is_integer() else size for label, size in sizes.items()}


def _require_file(argument: str, name: str, table: Table, folder: Path, number: str) -> None:
    """Refuse a name that is no file either. `number` words the kind that the argument takes."""
    if not (folder / name).is_file():
        raise InputError(
            f"`{argument}` is {name!r}, which is no {number}, no column of {table.source} "
            "and no file.",
            argument,
        )


def _open_counts(
    argument: str, path: Path, strata: list[str], table: Table
) -> tuple[Table, str, list[str]]:
    """Give a file of counts, the name of its column of counts, and those of its strata."""
    if not strata:
        raise InputError(f"`{argument}` is a file of strata, but `strata` is not set.", argument)
    # Its labels must be spelt as the table's are.
    file = load(path, strata, Reading(), version=max(table.version, RULES_AS_STORED))
    columns = file.frame.columns
    keys = list(filter(None, map(file.find, strata)))
    if len(keys) < len(strata):
        keys = columns[: len(strata)]
    others = [name for name in columns if name not in keys]
    if len(others) != 1 and not file.find(argument):
        raise InputError(
            f"{file.source} must have the strata ({listing(strata)}) and one column of counts, or "
            f"a column named {argument}; it has {listing(columns)}.",
            argument,
        )
    # A label here can only name a stratum, so NA is one if the frame has such a stratum.
    return file.with_literal(keys), others[0] if len(others) == 1 else argument, keys


def counts_within(
    given: Counts | str, table: Table, links: list[str], strata: list[str], folder: Path
) -> Counts:
    """Read a later stage's sample sizes. A file may have those of clusters that were not drawn."""
    groups = [*links, *strata]
    if not isinstance(given, str):
        return given
    if table.find(given):
        return _by_stratum(table, given, groups)
    counts = read_counts("n", given, table, groups, folder)
    assert isinstance(counts, dict)
    drawn = set(labels_of(table, groups).names)
    return {label: count for label, count in counts.items() if label in drawn}


def _by_stratum(table: Table, name: str, strata: list[str]) -> Counts:
    values = table.numbers(name)
    table.refuse(name, (values < 0) | (values != np.floor(values)), "is not a count.")
    if not strata:
        table.refuse(name, values != values[0], "differs from the first row's count.")
        return int(values[0])
    counts = _one_for_each_stratum(table, name, values, strata)
    return {label: int(count) for label, count in counts.items()}


def _one_for_each_stratum(
    table: Table, name: str, values: Floats, strata: list[str]
) -> dict[str, float]:
    """Give the value of a column that all of a stratum's rows must share."""
    labels = labels_of(table, strata)
    first = values[first_of(labels.codes, len(labels.names))]
    table.refuse(name, values != first[labels.codes], "differs from its stratum's first count.")
    return dict(zip(labels.names, first.tolist(), strict=True))
