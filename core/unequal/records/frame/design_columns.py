"""From a frame's columns to a design."""

import hashlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from unequal.designs.changing.resizing import at_size
from unequal.designs.multistage.level import Level, Parents
from unequal.designs.multistage.nesting import first_level, later_level, later_sampler
from unequal.designs.one_stage.allocation import RULES, RULES_OF_VERSION_1
from unequal.designs.one_stage.equal_sizes import refuse_cut_off, refuse_forgotten_size
from unequal.model.errors import InputError, warn
from unequal.model.inputs.columns import combined_key
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats, frozen
from unequal.model.interfaces.sampler import Sampler
from unequal.options.declaring import Choice, Column, marked, names_in
from unequal.options.design import AuxOptions, DesignOptions, Drawing, Framing, Then
from unequal.records.format.design_record import RULES_VERSION, Record, Rotation, Use
from unequal.records.frame.counts import Counts, labels_of
from unequal.registry import catalogue
from unequal.registry.lookup import registry
from unequal.tables.reading import load
from unequal.tables.table import NotANumberError, Table

_NEGATIVE = (
    "is negative, and a size is 0 or more. To set such units aside, as with credits, set "
    "`skip_negative`."
)
#: Among so few rows, the last may well equal the sum of the others by chance.
_FEW_ROWS = 3
#: A row of totals may have been rounded by this share.
_TOTAL_ROUNDING = 1e-6


def sampler_of(choice: Choice | None) -> Sampler:
    """Load the chosen sampler, or the default."""
    return registry().find(Sampler, choice and choice.name, **(choice.options if choice else {}))


def sampler_for(request: Drawing | Then, *, later: bool) -> Sampler:
    """Load the sampler for a new draw. A later stage without sizes has a default of its own."""
    choice = request.sampler or Choice(name="")
    default = later_sampler(request.model_dump()) if later else catalogue.default("sampler")
    sampler = registry().find(Sampler, choice.name or default, **choice.options)
    if not later:
        refuse_idle_cut_off(request, sampler)
    return sampler


def refuse_idle_cut_off(request: DesignOptions, sampler: Sampler) -> None:
    """Refuse a new first stage with equal probabilities whose `take_all` has no sizes to cut.

    `build` lets it pass, because stored records have such designs and must still replay.
    """
    if sampler.equal_probabilities and not (request.size or request.pi or request.cluster):
        refuse_cut_off(request.take_all)


def sampler_used(use: Use) -> Sampler:
    """Load a recorded sampler."""
    return sampler_of(Choice(name=use.sampler, options=use.options))


def wanted(request: DesignOptions) -> list[str]:
    """List the columns that a request names."""
    roles = [*marked(DesignOptions, Column), "id"]
    return [name for role in roles for name in names_in(getattr(request, role, None))]


def load_frame(
    path: Path, request: Framing, others: Sequence[str] = (), rules_version: int = RULES_VERSION
) -> Table:
    """Read a frame as a request says. It has the request's columns, and some `others`."""
    table = load(path, [*wanted(request), *others], request.reading, version=rules_version)
    return table.with_literal(names_in(request.literal))


def load_recorded_frame(path: Path, record: Record) -> Table:
    """Read a frame as a record says."""
    links = record.within.columns if record.within else []
    return load_frame(path, record.design, links, record.rules_version).with_literal(links)


def sizes(table: Table, name: str) -> Floats:
    """Read a column of sizes."""
    values = table.numbers(name)
    table.refuse(name, values < 0, _NEGATIVE)
    return frozen(values)  # a design then needs no copy of its own


def probabilities(table: Table, name: str, *, sampled: bool = False) -> Floats:
    """Read a column of probabilities; those of sampled units cannot be 0."""
    values = table.numbers(name)
    bad = (values > 1) | ((values <= 0) if sampled else (values < 0))
    table.refuse(name, bad, "cannot be an inclusion probability. Is this a column of weights?")
    return values


def refuse_totals(table: Table, name: str, total: float, count: int) -> None:
    """Refuse a last row that only sums up the others: it would be drawn as a giant unit."""
    last = table.take(np.array([len(table) - 1]))
    if (
        count > _FEW_ROWS
        and total > 0
        and abs(2 * last.numbers(name)[0] - total) <= _TOTAL_ROUNDING * total
    ):
        problem = "is the sum of the rows above"
        if _labelled_as_total(table):
            last.refuse(name, np.array([True]), f"{problem}. Remove this row of totals.")
        warn(f"{table.source}: the last row's {name} {problem}. If it is a total, remove it.")


def _labelled_as_total(table: Table) -> bool:
    cells = " ".join(str(cell) for cell in table.frame.row(-1))
    return bool(re.search(r"(?i)\b(tota|sum|gesamt|all\b)", cells))


def _refuse_totals_of_any_column(table: Table) -> None:
    """Without a column of sizes, any column of numbers can give a row of totals away."""
    for name in table.frame.columns:
        try:
            numbers = replace(table, warns=False).numbers(name)
        except InputError:
            continue
        refuse_totals(table, name, float(numbers.sum()), len(table))


def sort_key(table: Table, names: list[str]) -> Floats:
    """Read the columns to sort by, as one key."""
    return combined_key("order", [table.sort_key(name) for name in names])


def _random_numbers(table: Table, name: str) -> Floats:
    numbers = table.numbers(name)
    table.refuse(name, (numbers < 0) | (numbers >= 1), "is outside [0, 1).")
    return numbers


def _variable(table: Table, name: str) -> Floats | Labels:
    """Read numbers; or categories, if the file marks them so or no cell is a number."""
    if table.column(name).dtype in (pl.Categorical, pl.Enum):
        return table.labels(name)
    try:
        return table.numbers(name)
    except InputError as error:
        if table.has_words_only(name):
            return table.labels(name)
        if not isinstance(error, NotANumberError):
            raise
        hint = "For categories, use `aux_category`."
        raise InputError(f"{error} {hint}", error.argument, error.position) from None


def _each_column(read: Callable[[Table, str], Any]) -> Callable[[Table, Any], dict[str, Any]]:
    return lambda table, names: {name: read(table, name) for name in names_in(names)}


#: How each kind of `Column` is read. The last four may be several columns.
_READERS: dict[str, Callable[[Table, Any], Any]] = {
    "sizes": sizes,
    "probabilities": probabilities,
    "numbers": Table.numbers,
    "random numbers": _random_numbers,
    "labels": lambda table, names: labels_of(table, names_in(names)),
    "sort keys": lambda table, names: sort_key(table, names_in(names)),
    "variables": _each_column(_variable),
    "categories": _each_column(Table.labels),
}


def values(table: Table, request: DesignOptions) -> dict[str, Any]:
    """Read the columns that a design uses, by the name of their option."""
    readers = _READERS | ({"sizes": Table.numbers} if request.skip_negative else {})
    if request.serpentine:  # which needs the keys apart
        readers["sort keys"] = _each_column(Table.sort_key)
    read = {
        role: readers[column.holds](table, getattr(request, role))
        for role, column in marked(DesignOptions, Column).items()
        if getattr(request, role)
    }
    if request.size:
        refuse_totals(table, request.size, float(read["size"].sum()), len(table))
    elif table.version > 1 and _labelled_as_total(table):
        _refuse_totals_of_any_column(table)
    return read


def aux_values(table: Table, request: AuxOptions) -> dict[str, Floats | Labels] | None:
    """Read the auxiliary variables alone, if there are any."""
    categories = {name: table.labels(name) for name in names_in(request.aux_category)}
    return {name: _variable(table, name) for name in names_in(request.aux)} | categories or None


def as_bytes(column: Floats) -> memoryview:
    """Give numbers in the form that checksums are taken of."""
    return np.ascontiguousarray(column, dtype="<f8").data


def checksums(read: Mapping[str, Any]) -> dict[str, str]:
    """Digest the values, not the file: the same frame saved in another format is unchanged."""
    return {role: _checksum(column) for role, column in read.items()}


def _checksum(column: Any) -> str:
    if isinstance(column, Mapping):
        digest = hashlib.sha256("".join(map(_checksum, column.values())).encode())
    elif isinstance(column, Labels):
        digest = hashlib.sha256("\x1f".join(column.names).encode())
        digest.update(column.codes.astype("<u4").data)
    else:
        digest = hashlib.sha256(as_bytes(column))
    return digest.hexdigest()


def with_size(
    read: Mapping[str, Any], request: DesignOptions, sampler: Sampler, count: int
) -> dict[str, Any]:
    """Give the columns of a design, with equal sizes where none are given or needed."""
    if read.keys() & {"size", "pi", "cluster"}:
        return dict(read)
    if not sampler.equal_probabilities:
        ask = "Set `size` to the column of sizes, or `pi` to that of probabilities."
        refuse_forgotten_size(sampler, dict(request), ask)
    return {**read, "size": np.ones(count)}


def build(
    read: Mapping[str, Any],
    request: DesignOptions,
    n: Counts | str,
    sampler: Sampler,
    count: int,
    rules_version: int = RULES_VERSION,
) -> Level:
    """Build the first stage on a frame of `count` rows, from its columns as they were read."""
    assert not isinstance(n, str)  # a column or file of counts has been read by now
    if n is None and not read.keys() & {"size", "pi"}:
        raise InputError("Set `n` to the sample size, or `pi` to a column of probabilities.", "n")
    rules = RULES_OF_VERSION_1 if rules_version == 1 else RULES
    return first_level(sampler, with_size(read, request, sampler, count), n, request, rules)


def resized(level: Level, waves: Sequence[Rotation]) -> Level:
    """Give the design that a first stage has after some waves, of which any may be a resizing."""
    for wave in waves:
        if wave.n is not None:
            level = Level(at_size(level.listed, wave.n))
    return level


def build_later(
    read: Mapping[str, Any], request: Drawing | Then, sampler: Sampler, parents: Parents
) -> Level:
    """Build a later stage, from its columns as they were read."""
    assert not isinstance(request.n, str)
    columns = {role: column for role, column in read.items() if role != "within"}
    return later_level(parents, sampler, columns, request.n, request)
