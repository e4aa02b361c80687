"""A table whose cells are kept as they came, and whose errors name a row and a column."""

import difflib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn
from warnings import catch_warnings

import numpy as np
import polars as pl

from unequal.model.errors import InputError, listing, warn
from unequal.model.inputs.labels import Labels, spell
from unequal.model.inputs.ordering import label_ranks
from unequal.model.inputs.validation import LETTERED_MISSING, MISSING_TEXT, Floats, Ints, Mask
from unequal.tables import columns, numbers, version_1
from unequal.tables.columns import Kind, Kinds
from unequal.tables.headers import folded
from unequal.tables.numbers import Mark, Style
from unequal.tables.short_numbers import Truncation

#: Of today's reading.
VERSION = 3
#: Matches all text that `spell` may change: not plain ASCII, padded, or with a fraction of zeros.
_MAY_BE_RESPELT = r"[^ -~]|^ | $|[.,]0+$"
#: With fewer rows, starting the threads takes longer than the work.
_PARALLEL_ROWS = 50_000
#: So many rows, spread over a column, usually hold all its labels, and spare a search of the rest.
_ROWS_FOR_LABELS = 50_000
#: So many rows show that most columns of text are no numbers, and spare parsing the rest.
_ROWS_FOR_TEXT = 100


def in_parallel(column: pl.Series, expression: pl.Expr) -> pl.Series:
    """Apply an expression in `pl.first()` on all cores; a method of the column would use one."""
    if len(column) < _PARALLEL_ROWS:
        return column.to_frame().select_seq(expression).to_series()
    return column.to_frame().lazy().select(expression).collect(engine="streaming").to_series()


def _typed_decimals(single: pl.Expr) -> pl.Expr:
    """Widen floats of single precision by way of their shortest digits, so that 1.3 stays 1.3."""
    return single.cast(pl.String).cast(pl.Float64)


def literal_hint(cell: str, column: str) -> str:
    """Give the sentence that tells a user how to keep a label that reads as missing."""
    return f" If {cell.strip()!r} is a label, set `literal` to {column}."


class NotANumberError(InputError):
    """A cell is no number under either decimal mark."""


class AmbiguousNumberError(InputError):
    """A column is numbers under either decimal mark, and nothing says which is meant."""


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
    #: The currency of each column of amounts read so far; shared likewise.
    currencies: dict[str, str] = field(default_factory=dict)
    #: For each column that mixes types, the type of each cell.
    kinds: Mapping[str, Kinds] = field(default_factory=dict)
    #: The text in the file's first rows. It may show a decimal mark that selected rows do not.
    first_rows: pl.DataFrame = field(default_factory=pl.DataFrame)
    #: Columns of ordered categories, whose order could not be read.
    order_unknown: frozenset[str] = frozenset()
    #: Columns of labels in which only an empty cell is missing.
    literal: frozenset[str] = frozenset()
    #: By column, the text that an SPSS or Stata file gives to some of its codes.
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    #: Of the reading. A design record's frame is read as it was for the draw; see `reading`.
    version: int = VERSION
    #: Whether to warn when commas are taken to part thousands for want of other evidence.
    warns: bool = True
    #: Whether `numbers` reads a cell of less than double precision as the decimal that was typed:
    #: 1.3, and not 1.2999999523. A frame's sizes are not, so that a seed keeps its units.
    as_typed: bool = False
    #: Whether columns of single precision go into files and data frames as such, as Parquet's do.
    #: Stata's go as the typed decimals.
    keeps_single: bool = True
    #: SAS's short numbers. Their cells have the typed decimals, and this says what was stored.
    truncated: Mapping[str, Truncation] = field(default_factory=dict)
    #: The file's other columns, which were not kept.
    unread: tuple[str, ...] = ()

    def __len__(self) -> int:
        return self.frame.height

    @cached_property
    def _names(self) -> frozenset[str]:
        return frozenset(self.frame.columns)

    @cached_property
    def _labels(self) -> dict[str, Labels]:
        return {}

    def row(self, index: int) -> int:
        """Give a row's number in the file."""
        return self.rows + index if isinstance(self.rows, int) else int(self.rows[index])

    def take(self, index: Ints) -> "Table":
        """Select rows."""
        rows = self.rows + index if isinstance(self.rows, int) else self.rows[index]
        kinds = {name: each[index] for name, each in self.kinds.items()}
        leading = len(index) <= len(self) and np.array_equal(index, np.arange(len(index)))
        frame = self.frame.head(len(index)) if leading else self.frame[index]  # without a copy
        return replace(self, frame=frame, rows=rows, kinds=kinds)

    def select(self, names: Iterable[str]) -> "Table":
        """Keep some columns, which are spelt as the file has them."""
        frame = pl.DataFrame([self.frame.get_column(name) for name in dict.fromkeys(names)])
        kinds = {name: each for name, each in self.kinds.items() if name in frame.columns}
        left_out = self._names.difference(frame.columns)
        unread = (*self.unread, *(name for name in self.frame.columns if name in left_out))
        return replace(self, frame=frame, kinds=kinds, unread=unread)

    def with_style(self, delimiter: str | None, stated: Mark | None) -> "Table":
        """Note what the first rows of a file show of the way that it writes numbers."""
        head = self.take(np.arange(min(len(self), numbers.EVIDENCE_ROWS)))
        texts = pl.DataFrame(
            [
                columns.text_cells(column, head.kinds.get(column.name))
                for column in head.frame.select(pl.col(pl.String))
            ]
        )
        style = Style(delimiter=delimiter, stated=stated, evidence=numbers.evidence(texts))
        return replace(self, style=style, first_rows=texts)

    def with_literal(self, names: Iterable[str], *, required: bool = True) -> "Table":
        """Take the cells of some columns as labels, even such as NA.

        Names that are not `required` come from a record or another file, and may be absent here.
        """
        known = [self.column(name).name for name in names if required or self.find(name)]
        return (
            self if self.literal >= set(known) else replace(self, literal=self.literal | {*known})
        )

    def with_typed_decimals(self) -> "Table":
        """Put the decimals that were typed, as doubles, for the cells of single precision."""
        if pl.Float32 not in self.frame.dtypes:
            return self
        return replace(self, frame=self.frame.with_columns(_typed_decimals(pl.col(pl.Float32))))

    def style_of(self, name: str) -> Style:
        """Give the style of the file that a column first came from."""
        return self.inherited.get(name, self.style)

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
        if name in self._names:
            return name
        alike = [column for column in self.frame.columns if folded(column) == folded(name)]
        if len(alike) > 1:
            raise InputError(
                f"{self.source}: {name!r} could be {listing(alike)}. Spell it exactly."
            )
        return alike[0] if alike else None

    def column(self, name: str) -> pl.Series:
        """Give a column's cells as they came."""
        spelt = self.find(name)
        if spelt is None:
            close = difflib.get_close_matches(name, self.frame.columns, n=1)
            hint = f"Did you mean {close[0]!r}? " if close else ""
            raise InputError(
                f"{self.source} has no column {name!r}. {hint}Its columns are "
                f"{listing((each[:40] for each in self.frame.columns), 25)}. If those are not the "
                "names, set `header_row` or `delimiter`."
            )
        column = self.frame.get_column(spelt)
        if not columns.is_plain(column):
            raise InputError(
                f"{self.source}: column {spelt} holds {column.dtype}, not plain values."
            )
        return column

    def values(self, name: str) -> list[Any]:
        """Give a column's cells as Python values, each of the type that it had."""
        column = self.column(name)
        return columns.values(column, self.kinds.get(column.name))

    def refuse(
        self, name: str, bad: Mask, problem: str, error: type[InputError] = InputError
    ) -> None:
        """Raise an error for the first cell of a column at which `bad` holds, if any."""
        if bad.any():
            others = f" ({bad.sum():,} such rows in all.)" if bad.sum() > 1 else ""
            self._fail(name, int(bad.argmax()), problem + others, error)

    def numbers(self, name: str, *, missing: bool = False) -> Floats:
        """Read a column of finite numbers; if `missing` ones are allowed, they are NaN."""
        column = self.column(name)
        if column.dtype.is_temporal():
            raise InputError(f"{self.source}: column {column.name} holds dates, not numbers.")
        values: Floats
        if column.dtype == pl.Float32 and self.as_typed:
            values = in_parallel(column, _typed_decimals(pl.first())).to_numpy()
        elif column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null):
            values = column.cast(pl.Float64).to_numpy()
        elif column.name in self.kinds:
            kinds = self.kinds[column.name]
            typed = column.cast(pl.Float64, strict=False).to_numpy()
            parsed = self._parse(columns.text_cells(column, kinds)).to_numpy()
            values = np.where(kinds == Kind.NUMBER, typed, parsed)
        else:
            values = self._parse(column.cast(pl.String)).to_numpy()
        if column.name in self.truncated and not self.as_typed:
            values = self.truncated[column.name].stored(values)
        for low, high in self.style_of(column.name).missing_codes.get(column.name, ()):
            values = np.where((low <= values) & (values <= high), np.nan, values)
        if not np.isfinite(values).all():
            self.refuse(name, np.isinf(values), "is infinite.")
            self.refuse(name, np.isnan(values) & (not missing), "is missing. Give a number.")
        return values

    def numbers_as_written(self, name: str) -> Floats:
        """Try a column as numbers, with missing codes as they are, and without deciding a mark."""
        column = self.frame[name]
        style = self.style_of(name).model_copy(update={"missing_codes": {}})
        kinds = {name: self.kinds[name]} if name in self.kinds else {}
        alone = replace(
            self,
            frame=column.to_frame(),
            kinds=kinds,
            inherited={name: style},
            as_typed=False,
            truncated={},
        )
        if len(self) > numbers.EVIDENCE_ROWS:
            head = replace(
                alone.take(np.arange(_ROWS_FOR_TEXT)), marks=dict(self.marks), warns=False
            )
            with suppress(AmbiguousNumberError), catch_warnings(action="ignore"):
                head.numbers(name, missing=True)
        return replace(alone, marks=dict(self.marks), warns=False).numbers(name, missing=True)

    def missing(self, name: str) -> Mask:
        """Say which cells hold no answer: empty ones, markers such as NA, and missing codes."""
        answers = replace(self, literal=frozenset()).answers(name)
        marked: Mask = numbers.tidy(answers).is_null().to_numpy()
        return marked

    def has_words_only(self, name: str) -> bool:
        """Say whether a column has text, and no cell that could be a number."""
        column = self.column(name)
        if column.dtype != pl.String:
            return False
        text = numbers.figures(column.unique()).drop_nulls()
        fit = numbers.fits(text, ".") | numbers.fits(text, ",")
        return len(text) > 0 and not fit.any()

    def has_categories(self, name: str) -> bool:
        """Say whether the file marks a column as categories, or it has words only."""
        return self.column(name).dtype in (pl.Categorical, pl.Enum) or self.has_words_only(name)

    def answers(self, name: str) -> pl.Series:
        """Read a column of categories or domains, with empty text wherever one is missing."""
        text = self._spelt(name).str.strip_chars()
        markers = self._missing_among(text.name, text.drop_nulls().unique())
        return text.set(text.is_in(markers).fill_null(True), "")

    def coded(self, name: str) -> tuple[Ints, list[str]]:
        """Give `answers` as a code for each row, and the spelling of each code."""
        answers = self.answers(name)
        distinct = answers.unique().sort()
        codes = in_parallel(answers, pl.first().cast(pl.Enum(distinct))).to_physical()
        return codes.to_numpy().astype(np.int64), list(map(spell, distinct.to_list()))

    def texts(self, name: str) -> list[str]:
        """Read a column in the one spelling of labels; an empty cell is empty text."""
        column = self.column(name)
        if self.version == 1:
            return version_1.texts(column)
        if not (column.dtype == pl.String or column.dtype.is_integer()):
            return [spell(cell) for cell in columns.values(column)]
        text = column.cast(pl.String).fill_null("")
        return columns.respelt(text, text.str.contains(_MAY_BE_RESPELT), spell).to_list()

    def labels(self, name: str) -> Labels:
        """Read a column of strata or domains."""
        if name not in self._labels:
            self._labels[name] = self._read_labels(name)
        return self._labels[name]

    def _read_labels(self, name: str) -> Labels:
        column = self._spelt(name)
        distinct = column.gather_every(len(column) // _ROWS_FOR_LABELS + 1).drop_nulls().unique()
        codes = in_parallel(column, pl.first().cast(pl.Enum(distinct), strict=False))
        if codes.has_nulls():
            distinct = column.drop_nulls().unique()
            codes = in_parallel(column, pl.first().cast(pl.Enum(distinct)))
        markers = self._missing_among(column.name, distinct)
        if markers or column.has_nulls():
            absent = column.is_in(markers).fill_null(True).to_numpy()
            self.refuse(name, absent, f"is missing. Give every row a label.{self.label_hint(name)}")
        name = column.name
        return Labels.merge(
            name, codes.to_physical().to_numpy(), distinct.to_list(), f"Column {name}"
        )

    def label_hint(self, name: str) -> str:
        """Say how to keep a cell that was taken as missing, if there is one that is not empty."""
        column = self._spelt(name)
        markers = self._missing_among(column.name, column.drop_nulls().unique().sort())
        return next((literal_hint(cell, column.name) for cell in markers if cell.strip()), "")

    def _spelt(self, name: str) -> pl.Series:
        spelling = version_1.label_texts if self.version == 1 else columns.spelt
        return spelling(self.column(name))

    def _missing_among(self, name: str, distinct: pl.Series) -> list[str]:
        """List those of a column's distinct cells that stand for no label."""
        text = distinct.str.strip_chars().str.to_lowercase()
        if name in self.literal:
            return distinct.filter(text == "").to_list()
        absent = text.is_in(MISSING_TEXT) | text.str.contains(LETTERED_MISSING)
        for low, high in self.style_of(name).missing_codes.get(name, ()):
            absent |= text.cast(pl.Float64, strict=False).is_between(low, high).fill_null(False)
        is_none = text == "none"
        if is_none.any() and not numbers.all_fit(numbers.tidy(text.filter(~absent))):
            absent &= ~is_none  # among other words, it is an answer like them
        return distinct.filter(absent).to_list()

    def sort_key(self, name: str) -> Floats:
        """Read a column to sort by: numbers, dates and times, ordered categories, or else text."""
        column = self.column(name)
        if self.version == 1:
            as_numbers = version_1.sorts_as_numbers(column)
            return self.numbers(name) if as_numbers else self.labels(name).codes.astype(float)
        subject = f"{self.source}: column {column.name}"
        if column.name in self.order_unknown:
            raise InputError(f"{subject} has ordered categories. To read them, install pyarrow.")
        if isinstance(column.dtype, pl.Enum):
            return label_ranks(subject, self.labels(name), column.dtype.categories.to_list())
        if column.dtype.is_temporal():
            self.refuse(name, column.is_null().to_numpy(), "is missing. Give every row a date.")
            return (column.rank("dense") - 1).cast(pl.Float64).to_numpy()
        if numbers.all_fit(numbers.figures(column.head(numbers.EVIDENCE_ROWS).cast(pl.String))):
            return self.numbers(name)
        return label_ranks(subject, self.labels(name), None)

    def _fail(
        self, name: str, index: int, problem: str, error: type[InputError] = InputError
    ) -> NoReturn:
        column = self.column(name)
        cell = "the cell" if column[index] is None else repr(column[index])[:60]
        where = f"{self.source}, row {self.row(index)}, column {column.name}"
        raise error(f"{where}: {cell} {problem}", column.name, index)

    def _parse(self, column: pl.Series) -> pl.Series:
        name, style = column.name, self.style_of(column.name)
        mark = self.style.stated or self.marks.get(name)
        if (mark or style.settle(".")) == ".":
            plain = in_parallel(column, pl.first().cast(pl.Float64, strict=False))
            if plain.null_count() == column.null_count():
                return plain
        text = numbers.tidy(column)
        fit = {each: numbers.fits(text, each).to_numpy() for each in ".,"}
        if not (fit["."] | fit[","]).all():
            text, currency = numbers.amounts(numbers.without_codes(text))
            fit = {each: numbers.fits(text, each).to_numpy() for each in ".,"}
            self.refuse(name, ~(fit["."] | fit[","]), "is not a number.", NotANumberError)
            self._refuse_other_currencies(name, currency)
        mark = mark or self._decide(name, text, fit, style)
        if mark is None:
            return numbers.convert(text, ".")
        self.refuse(name, ~fit[mark], f"is not a number with {mark!r} as the decimal mark.")
        self.marks[name] = mark
        return numbers.convert(text, mark)

    def _refuse_other_currencies(self, name: str, currency: pl.Series) -> None:
        named = currency.drop_nulls()
        if len(named):
            first = self.currencies.setdefault(name, named[0])
            problem = f"is not in {first.upper()}, as earlier amounts are. Use one currency."
            self.refuse(name, (currency != first).fill_null(False).to_numpy(), problem)

    def _shown_in_first_rows(self, name: str) -> Mark | None:
        if name not in self.first_rows.columns:
            return None
        return numbers.shown_mark(numbers.figures(self.first_rows[name]))

    def _decide(
        self, name: str, text: pl.Series, fit: Mapping[str, Mask], style: Style
    ) -> Mark | None:
        """Choose a column's decimal mark, or None if no cell has one."""
        if not (fit["."].all() and fit[","].all()):
            return "." if fit["."].sum() >= fit[","].sum() else ","
        marked = text.str.contains("[.,]")
        if not marked.any():
            return None
        shown = self._shown_in_first_rows(name) if self.version > 1 else None
        if shown:
            return shown
        seen = [each for each in ".," if text.str.contains(each, literal=True).any()]
        mark = style.settle(seen)
        if mark is None:
            self._fail(
                name,
                int(marked.fill_null(False).to_numpy().argmax()),
                "is ambiguous: its mark may part thousands, or decimals. Set `decimal` to . or ,",
                AmbiguousNumberError,
            )
        guessed = not (style.stated or style.evidence)
        if mark not in seen and marked.all() and guessed and self.warns:
            warn(f"{self.source}: commas in {name} are read as thousands. If not, set `decimal`.")
        if mark == "," and seen == ["."] and not style.stated and style.delimiter != ";":
            warn(
                f"{self.source}: points in {name} are read as thousands, since another column has "
                "decimal commas. If that is wrong, set `decimal`."
            )
        return mark
