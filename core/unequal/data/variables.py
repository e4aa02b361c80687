"""A column of a sample, as conditions, domains, targets and statistics all get it."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from unequal.model.errors import InputError, listing, warn
from unequal.model.grouping import distinct
from unequal.model.inputs.auxiliary import holds_categories
from unequal.model.inputs.labels import Labels, coded, spell
from unequal.model.inputs.ordering import ordered_categories
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Mask,
    Values,
    as_floats,
    marks_missing,
)
from unequal.model.inputs.value_labels import NO_LABELS, ValueLabels

if TYPE_CHECKING:
    import polars as pl

    from unequal.tables.table import Table

#: How codes for no answer tend to look: negative, or nines with any last digit from 6.
_LIKE_A_MISSING_CODE = re.compile(r"-[0-9]+|9+[6-9]|7{2,}|8{2,}")
#: And how their labels do, in English.
_LIKE_NO_ANSWER = re.compile(
    r"refus|n.?t know|not know|unknown|missing|no answer|not (appl|ascert|stated|asked)", re.I
)


class Coded(NamedTuple):
    """A code for each row, and the spelling of each code, which is empty for a missing value."""

    codes: Ints
    names: list[str]

    @property
    def absent(self) -> Mask:
        """Which rows have no value."""
        return np.array([not name for name in self.names], dtype=bool)[self.codes]


class Variable(ABC):
    """One column. Each way of reading it is worked out once, when it is first asked for."""

    name: str
    value_labels: ValueLabels = NO_LABELS
    #: What a message calls the place that it came from.
    source: str = "`data`"
    #: The missing codes that were declared for it, each as COLUMN=CODE.
    missing_code: Sequence[str] = ()

    @property
    def index_names(self) -> Sequence[object]:
        """What pandas calls the index of the frame that it is in."""
        return ()

    @cached_property
    @abstractmethod
    def numbers(self) -> Floats:
        """The column as amounts, with NaN for a missing one."""

    @cached_property
    @abstractmethod
    def coded(self) -> Coded:
        """The column as categories."""

    @cached_property
    @abstractmethod
    def holds_categories(self) -> bool:
        """Whether it is marked as categories, or has only words."""

    @cached_property
    @abstractmethod
    def order(self) -> Sequence[object] | None:
        """Its categories, if they have an order of their own."""

    @cached_property
    @abstractmethod
    def series(self) -> "pl.Series":
        """The column as a user sees it in a data frame."""

    @cached_property
    @abstractmethod
    def table(self) -> "Table":
        """A table that has the column's cells."""

    def absent(self, *, as_categories: bool) -> Mask:
        """Say in which rows it is missing."""
        return self.coded.absent if as_categories else np.isnan(self.numbers)

    def numbers_at(self, rows: Ints) -> Floats:
        """Give amounts for every row, of which only some `rows` must have one."""
        return self.numbers

    def labels_at(self, rows: Ints) -> Labels:
        """Give the categories of some rows, each of which must have one."""
        codes, names = self.coded
        if (absent := self.coded.absent[rows]).any():
            position = int(rows[absent.argmax()])
            raise InputError(
                f"{self.name} is missing at position {position}. Every unit with a weight needs a "
                "label.",
                position=position,
            )
        return self.merged(self.name, codes[rows], names)

    def merged(self, argument: str, codes: Ints, names: Sequence[str]) -> Labels:
        """Give the categories that occur among some of its codes, in the column's own order."""
        used, codes = distinct(codes, len(names))
        labels = Labels.merge(argument, codes, [names[code] for code in used.tolist()])
        return labels if self.order is None else labels.led_by(map(spell, self.order))

    def refuse_missing(self, inside: Mask, policies: str, *, as_categories: bool) -> None:  # noqa: B027
        """Refuse missing values by their rows in a file. An array's are refused as it is used."""

    def warn_of_undeclared_codes(self, inside: Mask) -> None:
        """Warn of labelled values such as -9, if they are about to be counted as amounts."""
        labels = self.value_labels
        suspects = [
            code
            for code, label in labels.items()
            if _LIKE_A_MISSING_CODE.fullmatch(code)
            or (code.isdecimal() and _LIKE_NO_ANSWER.search(label))
        ]
        found = [code for code in suspects if (self.numbers[inside] == float(code)).any()]
        if not found:
            return
        present = self._amounts(inside)
        is_a_scale = all(code in labels for code in present) and len(found) > 1 and "0" in present
        if not is_a_scale:  # such as one from -2 to 2
            worded = listing(f"{code} ({labels[code]})" for code in found)
            warn(
                f"{self.source}: {self.name} has the labelled values {worded}, which are counted "
                "as amounts. If they mean no answer, set `missing_code` to "
                f"{self.name}={','.join(found)}."
            )

    def warn_of_slope_on_codes(self, inside: Mask) -> None:
        """Warn if a predictor of amounts has a label for each of its values, as categories do."""
        present = self._amounts(inside) if self.value_labels else []
        if len(present) > 2 and all(code in self.value_labels for code in present):
            labels = listing(map(self.value_labels.shown, present), 4)
            warn(
                f"{self.name} has a label for each value ({labels}), but is taken as an amount, "
                "with one slope. If those are categories, give it as `x_category`."
            )

    def _amounts(self, inside: Mask) -> list[str]:
        numbers = self.numbers[inside]
        return list(map(spell, np.unique(numbers[~np.isnan(numbers)]).tolist()))


class InMemory(Variable):
    """A list, an array, or a column of a data frame.

    In one that is `literal`, text such as NA is a category like any other.
    """

    def __init__(self, name: str, values: Values, *, literal: bool = False) -> None:
        self.name, self.values, self._literal = name, values, literal

    @cached_property
    def numbers(self) -> Floats:
        numbers = as_floats(self.name, self.values)
        if str(getattr(self.values, "dtype", "")).lower() not in ("float32", "float[pyarrow]"):
            return numbers
        # By way of text, single precision gives the decimal that was typed.
        single, codes = np.unique(numbers.astype(np.float32), return_inverse=True)
        return np.asarray(single.astype(str).astype(np.float64)[codes])

    @cached_property
    def coded(self) -> Coded:
        codes, values = coded(self.name, self.values)
        names = list(map(spell, values))
        if self._literal or not any(isinstance(value, str) for value in values):
            return Coded(codes, names)
        absent = _stand_for_no_value(names)
        return Coded(
            codes, ["" if gone else name for name, gone in zip(names, absent, strict=True)]
        )

    @cached_property
    def holds_categories(self) -> bool:
        return holds_categories(self.name, self.values)

    def refuse_missing(self, inside: Mask, policies: str, *, as_categories: bool) -> None:
        """Name any text that was taken as missing, since it may be a category."""
        if not (as_categories and (absent := self.coded.absent & inside).any()):
            return
        cell = np.asarray(self.values, dtype=object)[absent.argmax()]
        if isinstance(cell, str) and cell.strip():
            raise InputError(
                f"{self.name} is missing in {absent.sum():,} of the rows, since {cell!r} stands "
                f"for no value. Fill them in, or set `missing` to {policies}. If it is a category, "
                f"declare {self.name} `literal`."
            )

    @cached_property
    def order(self) -> Sequence[object] | None:
        return ordered_categories(self.values)

    @cached_property
    def series(self) -> "pl.Series":
        from unequal.data.converting import as_series

        return as_series(self.name, self.values)

    @cached_property
    def table(self) -> "Table":
        from unequal.tables.table import Table

        literal = frozenset([self.name] if self._literal else [])
        return Table(self.series.to_frame(), self.source, 0, literal=literal, as_typed=True)


def as_variable(argument: str, values: Values) -> Variable:
    """Give a caller's argument as a variable, if it is not one already."""
    return values if isinstance(values, Variable) else InMemory(argument, values)


def _stand_for_no_value(names: list[str]) -> list[bool]:
    """Say which spellings are missing, by the rule that numbers follow.

    Among other words, "none" is an answer like them.
    """
    absent = list(map(marks_missing, names))
    answers = (name for name, gone in zip(names, absent, strict=True) if not gone)
    if any(absent) and not all(map(_is_number, answers)):
        return [gone and name.lower() != "none" for name, gone in zip(names, absent, strict=True)]
    return absent


def _is_number(text: str) -> bool:
    try:
        float(text.replace(",", ""))
    except ValueError:
        return text.lower() in ("true", "false")
    return True
