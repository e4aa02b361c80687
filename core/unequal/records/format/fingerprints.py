"""Telling whether columns still hold what they did, in the rows that they did, in any row order.

Each cell becomes a point on the unit circle. The fingerprint of a column is the sum of its points,
which sorting the rows leaves alone. That of several columns is the sum of each row's product of
points, which changes when the cells of one move against the others'. The columns that a weighting
used are tied in that way to *anchors*: the design record's units, or other columns of the file.

A label's point is a hash of its value. A number's point turns slowly with its logarithm, so that
the digits which another file format drops move the sum by no more than a known slack. Stored
records depend on every constant here.
"""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import reduce
from operator import mul

import numpy as np
import polars as pl
from numpy.typing import NDArray

from unequal.model.errors import InputError, listing
from unequal.model.inputs.validation import Floats
from unequal.records.format import cell_values
from unequal.records.format.weighting_record import (
    AnchorNote,
    Fingerprint,
    TiesNote,
    UsedColumnNote,
)
from unequal.tables import columns
from unequal.tables.table import Table

#: A number that was saved again, even in single precision, is within this share of what it was.
_SAVED_PRECISION = 1e-7
#: A number's point turns by between 1 and this many radians as its logarithm grows by 1.
_FASTEST_TURN = 3
#: What arithmetic alone may move a point by, from one machine to another.
_ARITHMETIC = 1e-10
#: A sum of n errors in random directions is under this many times √n, but for a chance of e⁻³⁶.
_DEVIATIONS = 6
#: Several anchors, so that one is left when others have been corrected or dropped.
_ANCHORS = 3
#: In a wide file, anchors are sought among the first columns, where identifiers usually stand.
_CANDIDATES = 50
#: How `cell_values` spells a date or a time: in seconds since 1970, or since midnight.
_MOMENT = re.compile(r"-?[0-9]{1,11}\.[0-9]{6} s")


@dataclass(frozen=True, eq=False)
class Circle:
    """A point on the unit circle for each row, and how far saving again may move one."""

    values: NDArray[np.complex128]
    slack: float = _ARITHMETIC

    def __mul__(self, other: "Circle") -> "Circle":
        return Circle(self.values * other.values, self.slack + other.slack)

    @property
    def fingerprint(self) -> Fingerprint:
        """The sum over the rows."""
        total = complex(self.values.sum())
        return total.real, total.imag

    def gives(self, recorded: Fingerprint, *, scattered: bool = False) -> bool:
        """Say whether the fingerprint is a recorded one.

        The rows' slacks may add up; but if the points are `scattered` at random, mostly cancel.
        """
        rows = len(self.values)
        slack = self.slack * (min(rows, _DEVIATIONS * rows**0.5) if scattered else rows)
        return abs(complex(*self.fingerprint) - complex(*recorded)) <= slack


def of_column(table: Table, name: str, *, as_numbers: bool) -> Circle:
    """Give a column's points. Cells go by value, so 007 is 7 and TRUE is 1."""
    salt = _hash(name)  # so that two columns cannot trade their cells unseen
    try:
        numbers, words = table.numbers_as_written(table.column(name).name), None
    except InputError:
        words = cell_values.column_readings(table, name)[0]
        numbers = words.cast(pl.Float64, strict=False).to_numpy()
    numbers = numbers + 0.0  # which turns -0 to 0
    codes = np.where(np.isnan(numbers), np.uint64(_hash("")), numbers.view(np.uint64))
    if words is not None:
        codes = np.where(np.isfinite(numbers), codes, _hashes(words))
    angles = _scattered(codes ^ np.uint64(salt))
    if not as_numbers:
        return Circle(np.exp(1j * angles))
    smooth = np.isfinite(numbers) & (numbers != 0)
    angles[smooth] = _smooth_angles(numbers[smooth], salt)
    return Circle(np.exp(1j * angles), _FASTEST_TURN * _SAVED_PRECISION)


def of_replicates(matrix: Floats) -> Circle:
    """Give a point for all of a row's replicate weights, each counted by its own multiple."""
    multiples = 1 + _scattered(np.arange(len(matrix), dtype=np.uint64))
    combined = np.zeros(matrix.shape[1])
    for multiple, replicate in zip(multiples, matrix, strict=True):
        combined += multiple * abs(replicate)
    angles = _FASTEST_TURN * np.log(np.where(combined > 0, combined, 1))
    return Circle(np.exp(1j * angles), _FASTEST_TURN * _SAVED_PRECISION)


def _hash(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest())


def _hashes(words: pl.Series) -> NDArray[np.uint64]:
    distinct = words.unique()
    hashes = pl.Series([_hash(_either_way(word)) for word in distinct.to_list()], dtype=pl.UInt64)
    return words.replace_strict(distinct, hashes, return_dtype=pl.UInt64).to_numpy()


def _either_way(word: str) -> str:
    """Spell a date alike whether its day or its month is read first, which a locale may change."""
    if not _MOMENT.fullmatch(word):
        return word
    try:
        when = datetime(1970, 1, 1) + timedelta(seconds=float(word.removesuffix(" s")))
    except OverflowError:  # text that only looks like one
        return word
    return f"{when.year} {min(when.day, when.month)} {max(when.day, when.month)} {when.time()}"


def _scattered(codes: NDArray[np.uint64]) -> Floats:
    """Spread codes over the circle with the mixing step of SplitMix64, the same on any machine."""
    codes = (codes ^ codes >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    codes = (codes ^ codes >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray((codes ^ codes >> np.uint64(31)) * (2 * np.pi / 2**64), dtype=np.float64)


def _smooth_angles(numbers: Floats, salt: int) -> Floats:
    turn = 1 + (_FASTEST_TURN - 1) * salt / 2**64
    return np.asarray(turn * np.log(abs(numbers)) + (numbers < 0))


@dataclass(eq=False)
class Anchors:
    """What tells a table's rows apart. `units` has a key for each row, if its unit is known."""

    table: Table
    units: Sequence[str] | None
    notes: list[AnchorNote]
    _points: dict[int, Circle | None] = field(default_factory=dict)

    @classmethod
    def choose(cls, table: Table, units: Sequence[str] | None, ignored: Iterable[str]) -> "Anchors":
        """Take the units, if they are known, and the most varied of the other columns."""
        notes, circles = [], []
        if units is not None:
            circles.append(_of_units(units))
            identifies, alone = len(set(units)) == len(units), circles[-1].fingerprint
            notes.append(
                AnchorNote(column=None, as_numbers=False, identifies=identifies, alone=alone)
            )
        for name, distinct in _most_varied(table, ignored):
            as_numbers = _has_fractions(table, name)
            circles.append(of_column(table, name, as_numbers=as_numbers))
            identifies = distinct == len(table) and not as_numbers  # near numbers have near points
            alone = circles[-1].fingerprint
            notes.append(
                AnchorNote(column=name, as_numbers=as_numbers, identifies=identifies, alone=alone)
            )
        return cls(table, units, notes, dict(enumerate(circles)))

    def points(self, index: int) -> Circle | None:
        """Give an anchor's points; None if it has been dropped or edited, as users are free to."""
        if index not in self._points:
            note, points = self.notes[index], None
            if note.column is None:
                points = None if self.units is None else _of_units(self.units)
            elif _is_plain(self.table, note.column):
                points = of_column(self.table, note.column, as_numbers=note.as_numbers)
            self._points[index] = points if points and points.gives(note.alone) else None
        return self._points[index]

    @property
    def any_left(self) -> bool:
        """Whether some anchor is as it was."""
        return any(map(self.points, range(len(self.notes))))

    @property
    def identify_rows(self) -> bool:
        """Whether some anchor that is as it was tells every row from every other."""
        return any(note.identifies and self.points(k) for k, note in enumerate(self.notes))

    def fingerprints(self, points: Circle) -> list[Fingerprint]:
        """Tie a column to each of the anchors just chosen."""
        anchors = filter(None, map(self.points, range(len(self.notes))))
        return [(points * anchor).fingerprint for anchor in anchors]

    def moved_against(self, points: Circle, recorded: Sequence[Fingerprint]) -> list[str]:
        """Name the anchors against which a column's cells have moved; none if they are in place.

        An anchor that identifies the rows can clear a column, since it is then some other anchor
        that has moved. One with ties cannot, since cells may have moved among the tied rows.
        """
        moved = []
        for index, note in enumerate(self.notes):
            if (anchor := self.points(index)) is None:
                continue
            if (points * anchor).gives(recorded[index], scattered=note.identifies):
                if note.identifies:
                    return []
            elif note.column is None:
                return ["the drawn units"]
            else:
                moved.append(note.column)
        return moved


def _of_units(units: Sequence[str]) -> Circle:
    codes = np.fromiter(map(_hash, units), dtype=np.uint64, count=len(units))
    return Circle(np.exp(1j * _scattered(codes)))


def _is_plain(table: Table, name: str) -> bool:
    column = table.find(name)
    return column is not None and columns.is_plain(table.frame[column])


def _most_varied(table: Table, ignored: Iterable[str]) -> list[tuple[str, int]]:
    """Give the few columns that have the most distinct values, with the number of those."""
    left_out = set(map(table.find, ignored))
    names = [name for name in table.frame.columns if name not in left_out][:_CANDIDATES]
    counts = [(name, table.frame[name].n_unique()) for name in names if _is_plain(table, name)]
    varied = [(name, distinct) for name, distinct in counts if distinct > 1]
    return sorted(varied, key=lambda each: -each[1])[:_ANCHORS]


def _has_fractions(table: Table, name: str) -> bool:
    """Say whether a column has numbers whose last digits another format may round."""
    try:
        return bool((table.numbers_as_written(name) % 1 > 0).any())
    except InputError:
        return False


def ties_of(table: Table, used: Mapping[str, bool], anchors: Anchors) -> TiesNote:
    """Take the fingerprints of the columns used, each of which is read as numbers or not."""
    notes, product = [], _product([], len(table))
    for name, as_numbers in used.items():
        column = of_column(table, name, as_numbers=as_numbers)
        product *= column
        notes.append(
            UsedColumnNote(
                column=name,
                as_numbers=as_numbers,
                alone=column.fingerprint,
                with_anchors=anchors.fingerprints(column),
            )
        )
    return TiesNote(anchors=anchors.notes, columns=notes, together=product.fingerprint)


def findings(table: Table, ties: TiesNote, anchors: Anchors) -> str:
    """Word how some columns differ from their fingerprints; empty if they do not."""
    used = [note.column for note in ties.columns]
    points = [of_column(table, note.column, as_numbers=note.as_numbers) for note in ties.columns]
    edited, moved = [], []
    for note, column in zip(ties.columns, points, strict=True):
        if not column.gives(note.alone):
            edited.append(f"column {note.column} has been edited")
        elif against := anchors.moved_against(column, note.with_anchors):
            moved.append(
                f"the cells of column {note.column} have moved between rows, against "
                f"{listing(against)}"
            )
    if edited or moved or _product(points, len(table)).gives(ties.together):
        return "; ".join(edited + moved)
    return f"the cells of one of the columns {listing(used, 20)} have moved between rows"


def _product(points: Iterable[Circle], rows: int) -> Circle:
    return reduce(mul, points, Circle(np.ones(rows, dtype=np.complex128)))
