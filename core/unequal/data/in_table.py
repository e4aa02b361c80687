"""Variables whose cells are a table's, and are read as the commands read a file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from unequal.data.converting import typed
from unequal.data.variables import Coded, Variable
from unequal.model.errors import InputError, listing
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.inputs.value_labels import ValueLabels
from unequal.tables import missing_codes
from unequal.tables.columns import is_plain
from unequal.tables.table import Table


class InTable(Variable):
    """A column of a file. Its errors name the row."""

    def __init__(self, table: Table, name: str) -> None:
        self.name, self.source, self._whole = name, table.source, table
        self.value_labels = ValueLabels(table.value_labels.get(name))

    @cached_property
    def table(self) -> Table:
        whole, name = self._whole, self.name
        kinds = {name: whole.kinds[name]} if name in whole.kinds else {}
        return replace(whole, frame=whole.frame[name].to_frame(), kinds=kinds)

    @cached_property
    def numbers(self) -> Floats:
        return self.table.numbers(self.name, missing=True)

    @cached_property
    def coded(self) -> Coded:
        return Coded(*self.table.coded(self.name))

    @cached_property
    def holds_categories(self) -> bool:
        return self.table.has_categories(self.name)

    @cached_property
    def order(self) -> Sequence[object] | None:
        kind = self.table.frame.schema[self.name]
        return kind.categories.to_list() if isinstance(kind, pl.Enum) else None

    @cached_property
    def series(self) -> pl.Series:
        return typed(self.table, self.name)

    def numbers_at(self, rows: Ints) -> Floats:
        numbers = np.ones(len(self.table))
        numbers[rows] = self.table.take(rows).numbers(self.name)
        return numbers

    def labels_at(self, rows: Ints) -> Labels:
        return self.table.take(rows).labels(self.name)

    def refuse_missing(self, inside: Mask, policies: str, *, as_categories: bool) -> None:
        absent, table = self.absent(as_categories=as_categories) & inside, self.table
        if not absent.any():
            return
        rows = sorted(table.row(k) for k in np.flatnonzero(absent).tolist())
        codes = self.missing_code
        note = f" These codes count as missing: {listing(codes)}." if codes else ""
        hint = table.label_hint(self.name) if as_categories else ""
        raise InputError(
            f"{self.source}: {self.name} is missing in {len(rows)} of {len(table)} rows (row "
            f"{listing(rows)}). Fill them in, or set `missing` to {policies}.{note}{hint}"
        )


class Declared(InTable):
    """A variable of which the user has said more: its missing codes, or its labels."""

    def __init__(
        self,
        base: Variable,
        name: str,
        missing_code: Sequence[str] = (),
        labels: Mapping[str, str] | None = None,
        *,
        literal: bool = False,
    ) -> None:
        self.name, self.source, self._base, self._literal = name, base.source, base, literal
        self.value_labels = ValueLabels(labels) if labels else base.value_labels
        self.missing_code = [*base.missing_code, *missing_code]
        self._new_codes = missing_code

    @cached_property
    def table(self) -> Table:
        table = self._base.table
        if self._literal:
            table = table.with_literal([self._base.name])
        if self.name != self._base.name:
            column = typed(table, self._base.name).alias(self.name)
            table = _table_of(column, table.source, table.rows)
        if not is_plain(table.frame[self.name]):
            return table
        return missing_codes.without_codes(table, self._new_codes, self.value_labels)


class Defined(InTable):
    """The values of an expression. A message numbers its rows as those of another variable."""

    def __init__(self, values: pl.Series, beside: Variable | None) -> None:
        rows = beside.table.rows if isinstance(beside, InTable) else 0
        source = beside.source if beside else Variable.source
        super().__init__(_table_of(values, source, rows), values.name)

    @cached_property
    def series(self) -> pl.Series:
        return self.table.frame[self.name]


def _table_of(column: pl.Series, source: str, rows: int | Ints) -> Table:
    """Hold a column whose missing cells are all null already, so that its text is literal."""
    return Table(column.to_frame(), source, rows, literal=frozenset([column.name]))
