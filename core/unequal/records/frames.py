"""From a frame's columns to a design."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from unequal.designs.building import design
from unequal.designs.design import Design
from unequal.model.errors import InputError, warn
from unequal.model.labels import Labels
from unequal.model.sampler import Sampler
from unequal.model.validation import Floats, frozen
from unequal.options.requests import Choice, Drawing
from unequal.records import identifiers
from unequal.records.record import Record, find_frame
from unequal.registry.lookup import registry
from unequal.tables.reading import load
from unequal.tables.table import Table

_ROLES = ("size", "pi", "strata", "proxy", "order", "prn")


def sampler_of(choice: Choice | None) -> Sampler:
    """Load the chosen sampler, or the default."""
    return registry().find(Sampler, choice and choice.name, **(choice.options if choice else {}))


def wanted(request: Drawing) -> list[str]:
    """List the columns that a request names."""
    return [name for role in (*_ROLES, "id") if (name := getattr(request, role))]


def sizes(table: Table, name: str) -> Floats:
    """Read a column of sizes."""
    values = table.numbers(name)
    table.refuse(name, values < 0, "is negative. A size is 0 or more.")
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
    if count > 3 and total > 0 and abs(2 * last.numbers(name)[0] - total) <= 1e-6 * total:
        cells = " ".join(str(cell) for cell in last.frame.row(0))
        problem = "is the sum of the rows above"
        if re.search(r"(?i)\b(tota|sum|gesamt|all\b)", cells):
            last.refuse(name, np.array([True]), f"{problem}. Remove this row of totals.")
        warn(f"{table.source}: the last row's {name} {problem}. If it is a total, remove it.")


def values(table: Table, request: Drawing) -> dict[str, Any]:
    """Read the columns that a design uses, by their role."""
    readers = {
        "size": lambda name: sizes(table, name),
        "pi": lambda name: probabilities(table, name),
        "strata": table.labels,
        "order": table.sort_key,
    }
    read: dict[str, Any] = {}
    for role in _ROLES:
        if name := getattr(request, role):
            read[role] = readers.get(role, table.numbers)(name)
    if request.size:
        refuse_totals(table, request.size, float(read["size"].sum()), len(table))
    if request.prn:
        table.refuse(request.prn, (read["prn"] < 0) | (read["prn"] >= 1), "is outside [0, 1).")
    return read


def as_bytes(column: Floats) -> memoryview:
    """Give numbers in the form that checksums are taken of."""
    return np.ascontiguousarray(column, dtype="<f8").data


def checksums(read: Mapping[str, Any]) -> dict[str, str]:
    """Digest the values, not the file: the same frame saved in another format is unchanged."""
    digests = {}
    for role, column in read.items():
        if isinstance(column, Labels):
            digest = hashlib.sha256("\x1f".join(column.names).encode())
            digest.update(column.codes.astype("<u4").data)
        else:
            digest = hashlib.sha256(as_bytes(column))
        digests[role] = digest.hexdigest()
    return digests


def arguments(
    read: Mapping[str, Any], request: Drawing, sampler: Sampler, count: int
) -> dict[str, Any]:
    """Give the arguments of `design`, but for n."""
    if not (request.size or request.pi or sampler.equal_probabilities):
        raise InputError("Set `size` to the column of sizes, or `pi` to that of probabilities.")
    equal = {} if request.size or request.pi else {"size": np.ones(count)}
    settings = request.model_dump(include={"allocation", "minimum", "take_all"})
    return {**read, **equal, **settings}


def build(read: Mapping[str, Any], request: Drawing, sampler: Sampler, count: int) -> Design:
    """Build the design."""
    return design(sampler, n=request.n, **arguments(read, request, sampler, count))


def changes(record: Record, count: int, digests: Mapping[str, str]) -> list[str]:
    """Say how a frame differs from the recorded one."""
    if count != record.N:
        return [f"it has {count:,} rows, and had {record.N:,}"]
    return [
        f"the values or the order of column {getattr(record.design, role)} differ"
        for role, digest in digests.items()
        if digest != record.frame.checksums.get(role)
    ]


def require_frame(record: Record, at: Path, given: Path | None, purpose: str) -> Path:
    """Find the frame, or say how to supply it."""
    if (path := find_frame(record, at, given)) is None:
        where = f"is no longer at {record.frame.path}" if record.frame.path else "was not a file"
        raise InputError(f"{purpose} needs the frame, which {where}. Set `frame` to its place.")
    return path


def reopen(record: Record, path: Path, sampler: Sampler) -> tuple[Table, dict[str, Any], Design]:
    """Rebuild a record's design, and refuse a frame that has changed."""
    request = record.design
    table = load(path, wanted(request), request.reading)
    read = values(table, request)
    found = changes(record, len(table), checksums(read))
    if (
        not found
        and request.id
        and identifiers.keys(table.take(np.array(record.units, int)), request.id, ()) != record.keys
    ):
        found = [f"the sampled rows have other identifiers in column {request.id}"]
    if found:
        raise InputError(
            f"The frame {path} has changed since the draw: {'; '.join(found)}. Set "
            "`frame` to the original."
        )
    return table, read, build(read, request, sampler, len(table))
