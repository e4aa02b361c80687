"""A count for each stratum, such as its sample size, from a column or from a file."""

from pathlib import Path

import numpy as np

from unequal.model.errors import InputError, listing
from unequal.model.grouping import first_of
from unequal.model.inputs.columns import crossed
from unequal.model.inputs.labels import Labels
from unequal.options.reading import Reading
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
    if not (folder / given).is_file():
        raise InputError(
            f"`{argument}` is {given!r}, which is no whole number, no column of {table.source} "
            "and no file.",
            argument,
        )
    if not strata:
        raise InputError(f"`{argument}` is a file of strata, but `strata` is not set.", argument)
    file = load(folder / given, strata, Reading())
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
    return _by_stratum(file.with_literal(keys), others[0] if len(others) == 1 else argument, keys)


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
    labels = labels_of(table, strata)
    first = values[first_of(labels.codes, len(labels.names))]
    table.refuse(name, values != first[labels.codes], "differs from its stratum's first count.")
    return dict(zip(labels.names, map(int, first), strict=True))
