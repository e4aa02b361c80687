"""Checking that a frame's identifiers tell its rows apart."""

import tempfile
from contextlib import ExitStack

import numpy as np
import polars as pl

from unequal.model.errors import InputError
from unequal.tables.table import Table, in_parallel

_FILES = 64


def _trimmed(table: Table, name: str) -> pl.Series:
    column = table.column(name)
    if column.dtype == pl.String:
        column = in_parallel(column, pl.first().str.strip_chars())
    blank = (column == "").fill_null(True) if column.dtype == pl.String else column.is_null()
    if blank.any():
        table.refuse(name, blank.to_numpy(), "is missing. Give every row an identifier.")
    return column


def check_distinct(table: Table, name: str) -> None:
    """Refuse missing and repeated identifiers."""
    column = _trimmed(table, name)
    hashes = np.sort(column.hash().to_numpy())  # far quicker than comparing the texts
    if not (hashes[1:] == hashes[:-1]).any():
        return
    repeated = ~column.is_first_distinct()
    if repeated.any():
        first = table.row(int((column == column.filter(repeated)[0]).to_numpy().argmax()))
        problem = f"is a duplicate of the identifier in row {first}. Each must be unique."
        table.refuse(name, repeated.to_numpy(), problem)


class Ledger:
    """Finds repeated identifiers across the chunks of a stream, by hashes kept on disk."""

    def __init__(self, files: ExitStack, name: str) -> None:
        # These have no names, so none is left behind however the process ends.
        self._files = [
            files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            for _ in range(_FILES)
        ]
        self._name = name

    def add(self, table: Table) -> None:
        """Note a chunk's identifiers, with 128 bits each."""
        check_distinct(table, self._name)
        column = _trimmed(table, self._name)
        rows = table.rows + np.arange(len(table)) if isinstance(table.rows, int) else table.rows
        entries = np.column_stack([column.hash(1), column.hash(2), rows.astype(np.uint64)])
        shelves = (entries[:, 0] % np.uint64(_FILES)).astype(np.uint8)
        bounds = np.cumsum(np.bincount(shelves, minlength=_FILES))[:-1]
        pieces = np.split(entries[np.argsort(shelves, kind="stable")], bounds)
        for file, piece in zip(self._files, pieces, strict=True):
            file.write(piece.tobytes())

    def check(self, source: str) -> None:
        """Refuse the stream if an identifier came twice."""
        for file in self._files:
            file.seek(0)
            entries = np.frombuffer(file.read(), np.uint64).reshape(-1, 3)
            entries = entries[np.argsort(entries[:, 0])]
            for at in np.flatnonzero((entries[1:, :2] == entries[:-1, :2]).all(axis=1))[:1]:
                first, second = sorted(entries[at : at + 2, 2].tolist())
                raise InputError(
                    f"{source}, row {second}, column {self._name}: a duplicate of the "
                    "identifier in "
                    f"row {first}. Each must be unique."
                )
