"""Reading a few columns of a wide file, and many more as one matrix, in little memory."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unequal.model.errors import InputError
from unequal.model.inputs.validation import Floats
from unequal.model.progress import doing
from unequal.model.threads import one_ahead
from unequal.options.reading import Reading
from unequal.tables import reading
from unequal.tables.delimited import IrregularError
from unequal.tables.table import AmbiguousNumberError, Table

#: The rows of a text file are estimated from so many bytes, at each of so many places in it.
_PROBE_BYTES, _PROBES = 1 << 16, 16
_ROOM_TO_SPARE, _GROWTH = 1.02, 1.25


class Kept(NamedTuple):
    """The columns to keep as they are, and those for the matrix, as the file spells them."""

    kept: Sequence[str]
    in_matrix: Sequence[str]


class Wide(NamedTuple):
    """A table, and a matrix with a row for each of some other columns. A blank there is NaN."""

    table: Table
    names: Sequence[str]
    matrix: Floats


def matrix_of(table: Table, names: Sequence[str]) -> Wide:
    """Make the matrix from a table that was read whole."""
    matrix = np.empty((len(names), len(table)))
    for row, name in zip(matrix, names, strict=True):
        row[:] = table.numbers(name, missing=True)
    return Wide(table, names, matrix)


def load(
    path: Path, wanted: Sequence[str], options: Reading, choose: Callable[[Table], Kept]
) -> Wide:
    """Read a file piece by piece. `choose` is shown its first rows."""
    choices: list[Kept] = []

    def chosen(head: Table) -> Kept:
        if not choices:
            choices.append(choose(head))
        return choices[0]

    with doing(f"Reading {path.name}"):
        try:
            return _in_pieces(path, wanted, options, chosen)
        except AmbiguousNumberError:
            if not path.is_file():  # such as standard input, which cannot be read again
                raise
    table = reading.load(path, wanted, options)  # whole columns may show their decimal mark
    choice = chosen(table)
    return matrix_of(table, choice.in_matrix)._replace(table=table.select(choice.kept))


def _in_pieces(
    path: Path, wanted: Sequence[str], options: Reading, chosen: Callable[[Table], Kept]
) -> Wide:
    def only_in_matrix(head: Table) -> set[str]:
        return set(chosen(head).in_matrix).difference(chosen(head).kept)

    try:
        quick = reading.chunks(path, wanted, options, numeric=only_in_matrix)
        return _gathered(one_ahead(quick), chosen, _likely_rows(path))
    except IrregularError:
        pass  # the pieces so far are freed before the file is read again
    return _gathered(reading.chunks(path, wanted, options), chosen, _likely_rows(path))


def _likely_rows(path: Path) -> int:
    """Estimate the lines of a plain text file; 0 for any other. It only saves moving the matrix."""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt") or not path.is_file():
        return 0
    size, probed = path.stat().st_size, b""
    try:
        with path.open("rb") as file:
            for place in range(_PROBES):
                file.seek(size * place // _PROBES)
                probed += file.read(_PROBE_BYTES)
    except OSError:  # which the reader will report
        return 0
    return int(_ROOM_TO_SPARE * size * probed.count(b"\n") / max(len(probed), 1))


def _gathered(pieces: Iterable[Table], chosen: Callable[[Table], Kept], rows: int) -> Wide:
    tables, matrix = [], None
    for piece in pieces:
        choice = chosen(piece)
        tables.append(piece.select(choice.kept))
        matrix = matrix or _Growing(len(choice.in_matrix), rows)
        undecided = [name for name in choice.in_matrix if name not in piece.marks]
        matrix.add(piece, choice.in_matrix)
        if len(tables) > 1:
            _refuse_late_commas(piece, undecided)
    table = reading.joined(tables)
    if not (len(table) and matrix):
        raise InputError(f"{table.source} has a header but no rows.")
    return Wide(table, choice.in_matrix, matrix.finished())


def _refuse_late_commas(piece: Table, names: Sequence[str]) -> None:
    """Refuse decimal commas in columns whose earlier pieces were read with a decimal point."""
    late = [name for name in names if piece.marks.get(name) == ","]
    if late and piece.style.settle(".") == ".":
        raise AmbiguousNumberError(
            f"{piece.source}: only late rows of {late[0]} have decimal commas. Set `decimal`."
        )


class _Growing:
    """A matrix that grows to the right. Its rows move within one array, which is never copied."""

    def __init__(self, height: int, room: int) -> None:
        self._height, self._room, self._width = height, room, 0
        self._cells = np.empty(height * room)

    def add(self, piece: Table, names: Sequence[str]) -> None:
        width = self._width + len(piece)
        if width > self._room:
            self._give_each_row(int(_GROWTH * width))
        for row, name in enumerate(names):
            start = row * self._room
            self._cells[start + self._width : start + width] = piece.numbers(name, missing=True)
        self._width = width

    def finished(self) -> Floats:
        self._give_each_row(self._width)
        return self._cells.reshape(self._height, self._width)

    def _give_each_row(self, room: int) -> None:
        rows, grows = range(1, self._height), room > self._room
        if grows:
            self._cells.resize(self._height * room, refcheck=False)
        for row in reversed(rows) if grows else rows:  # so that none lands on one yet to move
            old, new = row * self._room, row * room
            self._cells[new : new + self._width] = self._cells[old : old + self._width]
        self._cells.resize(self._height * room, refcheck=False)
        self._room = room
