"""A table whose cells are kept as they came, and whose errors name a row and a column."""

import difflib
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np
import polars as pl

from unequal.model.errors import InputError, listing, warn
from unequal.model.labels import Labels, spell
from unequal.model.validation import Floats, Ints, Mask
from unequal.tables import numbers
from unequal.tables.numbers import Mark, Style


def folded(name: str) -> str:
    """Reduce a column's name to what matters in matching it."""
    return " ".join(unicodedata.normalize("NFC", name).strip(' "\ufeff').casefold().split())


def in_parallel(column: pl.Series, expression: pl.Expr) -> pl.Series:
    """Apply an expression in `pl.first()` on all cores; a method of the column would use one."""
    return column.to_frame().lazy().select(expression).collect(engine="streaming").to_series()


def find_header(
    rows: Sequence[Sequence[str]], wanted: Sequence[str]
) -> tuple[int, tuple[int, int]]:
    """Find the header under any title: the row with most wanted names, and then the fullest."""
    names = {folded(name) for name in wanted}
    scores = [
        (len(names & set(map(folded, row))), sum(bool(c.strip()) for c in row)) for row in rows
    ]
    best = max(scores, default=(0, 0))
    if best[0]:
        return scores.index(best), best
    # With no name to go by, take the first row that is about as full as the fullest.
    return next(
        (k for k, s in enumerate(scores) if s[1] >= max(best[1] - 1, min(best[1], 2))), 0
    ), best


def column_names(cells: Sequence[str], source: str) -> list[str]:
    """Name the columns from the header's cells. An unnamed one is called by its position."""
    names = [cell.strip() or f"column_{k}" for k, cell in enumerate(cells, 1)]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{source} has two columns named {twice!r}. Rename one.")
    return names


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` numbers the rows as a spreadsheet would: a start, if none was dropped."""

    frame: pl.DataFrame
    source: str
    rows: int | Ints = 1
    style: Style = field(default_factory=Style)
    #: For columns that were copied from a file of another style.
    inherited: Mapping[str, Style] = field(default_factory=dict)
    #: The marks decided so far; the chunks of one file share this.
    marks: dict[str, Mark] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.frame.height

    def row(self, index: int) -> int:
        """Give a row's number in the file."""
        return self.rows + index if isinstance(self.rows, int) else int(self.rows[index])

    def take(self, index: Ints) -> "Table":
        """Select rows."""
        rows = self.rows + index if isinstance(self.rows, int) else self.rows[index]
        return replace(self, frame=self.frame[index], rows=rows)

    def without_blank_rows(self) -> "Table":
        """Drop the rows that have nothing in them."""
        first = self.frame.to_series()
        if not first.has_nulls() and not (first.dtype == pl.String and (first < "!").any()):
            return self
        blank = pl.all_horizontal(
            pl.nth(k).str.strip_chars().fill_null("") == ""
            if kind == pl.String
            else pl.nth(k).is_null()
            for k, kind in enumerate(self.frame.dtypes)
        )
        kept = ~self.frame.select(blank).to_series().to_numpy()
        return self if kept.all() else self.take(np.flatnonzero(kept))

    def find(self, name: str) -> str | None:
        """Give the column that a name means, whatever its letter case and spacing."""
        if name in self.frame.columns:
            return name
        found = [column for column in self.frame.columns if folded(column) == folded(name)]
        if len(found) > 1:
            raise InputError(
                f"{self.source}: {name!r} could be {listing(found)}. Spell it exactly."
            )
        return found[0] if found else None

    def column(self, name: str) -> pl.Series:
        """Give a column's cells as they came."""
        if (found := self.find(name)) is None:
            close = difflib.get_close_matches(name, self.frame.columns, n=1)
            hint = f"Did you mean {close[0]!r}? " if close else ""
            raise InputError(
                f"{self.source} has no column {name!r}. {hint}Its columns are "
                f"{listing((each[:40] for each in self.frame.columns), 25)}. If those are not the "
                "names, set `header_row` or `delimiter`."
            )
        column = self.frame.get_column(found)
        if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object, pl.Duration):
            raise InputError(
                f"{self.source}: column {found} holds {column.dtype}, not plain values."
            )
        return column

    def refuse(self, name: str, bad: Mask, problem: str) -> None:
        """Raise an error for the first cell of a column at which `bad` holds, if any."""
        if bad.any():
            others = f" ({bad.sum():,} such rows in all.)" if bad.sum() > 1 else ""
            self._fail(name, int(bad.argmax()), problem + others)

    def numbers(self, name: str, *, missing: bool = False) -> Floats:
        """Read a column of finite numbers; if `missing` ones are allowed, they are NaN."""
        column = self.column(name)
        if column.dtype.is_temporal():
            raise InputError(f"{self.source}: column {column.name} holds dates, not numbers.")
        typed = column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)
        parsed = column.cast(pl.Float64) if typed else self._parse(column.cast(pl.String))
        values: Floats = parsed.to_numpy()
        if not np.isfinite(values).all():
            self.refuse(name, np.isinf(values), "is infinite.")
            self.refuse(name, np.isnan(values) & (not missing), "is missing. Give a number.")
        return values

    def texts(self, name: str) -> list[str]:
        """Read a column in the one spelling of labels; a missing cell is empty."""
        return [spell(cell) for cell in self.column(name).to_list()]

    def labels(self, name: str) -> Labels:
        """Read a column of strata or domains."""
        column = self.column(name).cast(pl.String)
        distinct = column.head(10_000).drop_nulls().unique()
        codes = in_parallel(column, pl.first().cast(pl.Enum(distinct), strict=False))
        if codes.has_nulls():
            distinct = column.drop_nulls().unique()
            codes = in_parallel(column, pl.first().cast(pl.Enum(distinct)))
        blank = [cell for cell in distinct.to_list() if spell(cell) in ("", "NaN")]
        if blank or column.has_nulls():
            absent = column.is_in(blank).fill_null(True).to_numpy()
            self.refuse(name, absent, "is missing. Give every row a label.")
        return Labels.merge(column.name, codes.to_physical().to_numpy(), distinct.to_list())

    def sort_key(self, name: str) -> Floats:
        """Read a column to sort by: as numbers if all its cells are, and else as text."""
        text = numbers.tidy(self.column(name).head(2000).cast(pl.String))
        if (numbers.fits(text, ".") | numbers.fits(text, ",")).all():
            return self.numbers(name)
        return self.labels(name).codes.astype(float)

    def _fail(self, name: str, index: int, problem: str) -> NoReturn:
        column = self.column(name)
        cell = "the cell" if column[index] is None else repr(column[index])[:60]
        where = f"{self.source}, row {self.row(index)}, column {column.name}"
        raise InputError(f"{where}: {cell} {problem}", column.name, index)

    def _parse(self, column: pl.Series) -> pl.Series:
        name, style = column.name, self.inherited.get(column.name, self.style)
        mark = self.style.stated or self.marks.get(name)
        if (mark or style.settle(".")) == ".":
            plain = in_parallel(column, pl.first().cast(pl.Float64, strict=False))
            if plain.null_count() == column.null_count():
                return plain
        text = numbers.tidy(column)
        fit = {each: numbers.fits(text, each).to_numpy() for each in ".,"}
        self.refuse(name, ~(fit["."] | fit[","]), "is not a number.")
        mark = mark or self._decide(name, text, fit, style)
        if mark is None:
            return numbers.convert(text, ".")
        self.refuse(name, ~fit[mark], f"is not a number with {mark!r} as the decimal mark.")
        self.marks[name] = mark
        return numbers.convert(text, mark)

    def _decide(
        self, name: str, text: pl.Series, fit: Mapping[str, Mask], style: Style
    ) -> Mark | None:
        """Choose a column's decimal mark, or None if no cell has one."""
        if not (fit["."].all() and fit[","].all()):
            return "." if fit["."].sum() >= fit[","].sum() else ","
        marked = text.str.contains("[.,]")
        if not marked.any():
            return None
        seen = [each for each in ".," if text.str.contains(each, literal=True).any()]
        if (mark := style.settle(seen)) is None:
            self._fail(
                name,
                int(marked.fill_null(False).to_numpy().argmax()),
                "is ambiguous: its mark may part thousands, or decimals. Set `decimal` to . or ,",
            )
        if mark not in seen and marked.all() and not (style.stated or style.evidence):
            warn(f"{self.source}: commas in {name} are read as thousands. If not, set `decimal`.")
        return mark
