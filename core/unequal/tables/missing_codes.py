"""Codes that a user has declared to stand for no answer, such as -9."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from unequal.model.errors import InputError
from unequal.model.inputs.value_labels import NO_LABELS, ValueLabels
from unequal.tables import columns
from unequal.tables.numbers import Style
from unequal.tables.table import Table

_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


class Codes(NamedTuple):
    """Some codes, for one column or else for all."""

    column: str | None
    listed: str  #: as the user gave them
    ranges: list[tuple[float, float]]
    words: list[str]  #: in lower case

    @classmethod
    def parse(cls, text: str) -> "Codes":
        """Read -9, age=98,99, -9..-1 or income=refused."""
        column, equals, listed = text.rpartition("=")
        codes = [each.strip().replace("\u2212", "-") for each in listed.split(",")]
        if not all(codes) or (equals and not column.strip()):
            raise InputError(f"`missing_code` takes CODE or COLUMN=CODE; got {text!r}.")
        ranges, words = [], []
        for code in codes:
            ends = re.fullmatch(rf"({_NUMBER})(?:\.\.({_NUMBER}))?", code)
            if ends and float(ends[1]) <= float(ends[2] or ends[1]):
                ranges.append((float(ends[1]), float(ends[2] or ends[1])))
            elif ends or re.search(r"[0-9]\.\.|\.\.-?[0-9]", code):
                raise InputError(f"`missing_code` takes a range as LOW..HIGH; got {code!r}.")
            else:
                words.append(code.lower())
        return cls(column.strip() if equals else None, listed, ranges, words)


def columns_in(declared: Sequence[str]) -> list[str]:
    """Name the columns for which codes are declared."""
    return [each.column for each in map(Codes.parse, declared) if each.column]


def in_styles(styles: Mapping[str, Style]) -> list[str]:
    """Word the codes that a file has declared for its columns, as a user would declare them."""
    return [
        f"{name}={low!r}..{high!r}"
        for name, style in styles.items()
        for low, high in style.missing_codes.get(name, ())
    ]


def without_codes(table: Table, declared: Sequence[str], labels: ValueLabels = NO_LABELS) -> Table:
    """Empty the cells that hold a code, which may be given by its label. Each is COLUMN=CODE."""
    of_column: dict[str, list[Codes]] = {}
    for each in map(Codes.parse, declared):
        labelled = [code for code in map(labels.code_of, each.words) if code in labels]
        codes = of_column.setdefault(table.column(str(each.column)).name, [])
        codes += [each, *map(Codes.parse, labelled)]
    for name, codes in of_column.items():
        if words := [word for each in codes for word in each.words]:
            table = _emptied(table, name, _texts(table.frame[name]).is_in(words))
        if ranges := [span for each in codes for span in each.ranges]:
            in_a_range = pl.any_horizontal(pl.first().is_between(*span) for span in ranges)
            coded = _numbers(table, name).to_frame().select(in_a_range).to_series()
            table = _emptied(table, name, coded)
    return table


def _emptied(table: Table, name: str, coded: pl.Series) -> Table:
    column = table.frame[name].clone().scatter(coded.fill_null(False).arg_true(), None)
    return replace(table, frame=table.frame.with_columns(column))


def _texts(column: pl.Series) -> pl.Series:
    return columns.spelt(column).str.strip_chars().str.to_lowercase()


def _numbers(table: Table, name: str) -> pl.Series:
    """Read a column as an estimate would; or if it has words too, the cells that are numbers."""
    column = table.frame[name]
    if column.dtype == pl.Float32:  # by way of text, 99.9 stays 99.9
        return column.cast(pl.String).cast(pl.Float64)
    if column.dtype.is_numeric():
        return column.cast(pl.Float64)
    text = _texts(column)
    with suppress(InputError):
        numbers = pl.Series(table.numbers_as_written(name), nan_to_null=True)
        return numbers.set(text.is_in(["true", "false"]).fill_null(False), None)
    figures = text.str.replace("\u2212", "-", literal=True)
    if table.style_of(name).settle(",") == ",":
        figures = figures.str.replace(",", ".", literal=True)
    return figures.cast(pl.Float64, strict=False)
