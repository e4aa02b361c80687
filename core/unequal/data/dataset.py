"""The rows that a sample holds."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from unequal.data.frames import Frame, are_names, find_name, no_column, own_copy
from unequal.data.variables import InMemory, Variable
from unequal.model.errors import InputError, listing, warn
from unequal.model.inputs.labels import spell
from unequal.model.inputs.validation import Mask, Values

if TYPE_CHECKING:
    import polars as pl

    from unequal.tables.table import Table

#: An expression with one of these has said what a missing value is to give.
_MINDS_MISSING = re.compile(r"null|coalesce|distinct", re.I)
#: And one with these gives a value where some of its columns have none.
_FALLS_BACK = re.compile(r"\belse\b|\b(if|greatest|least|concat)\s*\(|otherwise|horizontal", re.I)


class _InFrame(InMemory):
    """A column that is fetched from its frame only if it is used."""

    def __init__(self, frame: Frame, name: str) -> None:
        self.name, self._frame, self._literal = name, frame, False

    @property
    def index_names(self) -> Sequence[object]:
        return getattr(self._frame.index, "names", ())

    @cached_property
    def values(self) -> Values:
        return self._frame[self.name]


@dataclass(frozen=True, eq=False)
class Dataset:
    """Variables by name, each with a value for every row."""

    variables: Mapping[str, Variable]
    rows: int
    #: What a message calls it.
    source: str = "`data`"
    #: The columns that its file has too, but that were not read.
    unread: Sequence[str] = ()
    #: Columns that hold the design and no answers, so that a 9 there is a stratum or a weight.
    of_design: Collection[str] = ()
    #: The name and the expression of each column that was made by one.
    definitions: tuple[tuple[str, str], ...] = ()
    #: The missing codes that hold in every other column, such as one that is joined later.
    shared_codes: tuple[str, ...] = ()
    #: In a wave of a panel: the column by which its units were found in the frame before.
    identifier: str | None = None

    @classmethod
    def of_frame(
        cls, frame: Frame, of_design: Collection[str] = (), identifier: str | None = None
    ) -> "Dataset":
        """Hold the columns of a data frame."""
        variables = {name: _InFrame(frame, name) for name in frame.names}
        return cls(variables, frame.rows, of_design=of_design, identifier=identifier)

    @classmethod
    def of_table(cls, table: "Table", of_design: Collection[str] = ()) -> "Dataset":
        """Hold the columns of a file."""
        from unequal.data.in_table import InTable

        variables = {name: InTable(table, name) for name in table.frame.columns}
        return cls(variables, len(table), table.source, table.unread, of_design)

    def find(self, name: str) -> str | None:
        """Give the column that a name means, whatever its letter case and spacing."""
        return find_name(name, self.variables, self.source)

    def lacks(self, name: str) -> InputError:
        """Give the error for a name that no column has."""
        is_text = self.source.lower().endswith((".csv", ".tsv", ".txt", ".gz", ".xlsx", "input"))
        remedy = " If those are not the names, set `header_row` or `delimiter`." * is_text
        if any(name in each.index_names for each in self.variables.values()):
            remedy = " It is the frame's index: make it a column, by reset_index()."
        return no_column(name, dict.fromkeys([*self.variables, *self.unread]), self.source, remedy)

    def __getitem__(self, name: str) -> Variable:
        if (found := self.find(name)) is None:
            raise self.lacks(name)
        return self.variables[found]

    def names_among(self, values: Values) -> list[str] | None:
        """Give the names of columns that an argument is; None if it is itself a column."""
        if isinstance(values, str):
            return [values]
        return list(values) if are_names(values, self.variables, self.rows) else None

    @cached_property
    def frame(self) -> "pl.DataFrame":
        """All the columns, as a polars data frame."""
        import polars as pl

        return pl.DataFrame([each.series.alias(name) for name, each in self.variables.items()])

    def with_variables(self, added: Iterable[Variable]) -> "Dataset":
        """Add some variables, each in place of any that has its name."""
        return replace(self, variables={**self.variables, **{each.name: each for each in added}})

    def with_design(self, names: Iterable[str]) -> "Dataset":
        """Mark further columns as the design's."""
        return replace(self, of_design=[*self.of_design, *names])

    def with_codes(self, missing_code: Sequence[str], names: Sequence[str] = ()) -> "Dataset":
        """Take codes as missing, in all columns or some. Those of an absent one are passed over."""
        if not missing_code:
            return self
        from unequal.data.in_table import Declared
        from unequal.tables.missing_codes import Codes

        by_column = self.codes_by_column(missing_code, names or self.variables)
        data = self.with_variables(
            Declared(self.variables[name], name, codes) for name, codes in by_column.items()
        )
        shared = (text for text in missing_code if not Codes.parse(text).column)
        return replace(data, shared_codes=tuple(dict.fromkeys([*self.shared_codes, *shared])))

    def codes_by_column(
        self, missing_code: Sequence[str], names: Iterable[str]
    ) -> dict[str, list[str]]:
        """Give some columns' missing codes as COLUMN=CODE. The design's have only their own."""
        from unequal.tables.missing_codes import Codes

        wanted = dict.fromkeys(filter(None, map(self.find, names)))
        spared = set(map(self.find, set(self.of_design)))
        by_column: dict[str, list[str]] = {}
        for each in map(Codes.parse, missing_code):
            own = [self.find(each.column)] if each.column else wanted.keys() - spared
            for name in own:
                if name in wanted:
                    by_column.setdefault(name, []).append(f"{name}={each.listed}")
        return by_column

    def idle_codes(self, missing_code: Sequence[str]) -> list[str]:
        """Word each code of a named column that no cell of it has. Refuse an unknown column."""
        from unequal.tables.missing_codes import Codes, without_codes

        notes = []
        for each in map(Codes.parse, missing_code):
            if not each.column:
                continue
            variable = self[each.column]
            name, table, idle = variable.name, variable.table, []
            for code in each.listed.split(","):
                emptied = without_codes(table, [f"{name}={code}"], variable.value_labels)
                if emptied.frame[name].null_count() == table.frame[name].null_count():
                    idle.append(code.strip())
            if idle:
                notes.append(f"No cell of {name} has the missing code {listing(idle)}.")
        return notes

    def with_labels(self, literal: Sequence[str], labels: Mapping[str, Any]) -> "Dataset":
        """Take the cells of some columns as they stand, and give the codes of others labels."""
        from unequal.data.in_table import Declared

        data = self.with_variables(
            Declared(self[name], self[name].name, literal=True) for name in literal
        )
        return data.with_variables(
            Declared(data[name], data[name].name, labels=_by_spelling(name, given))
            for name, given in labels.items()
        )

    def refuse_the_design(self, names: Iterable[str]) -> None:
        """Refuse to define a column of the design anew, since the design would not follow."""
        design = set(map(self.find, set(self.of_design))) - {None}
        for name in names:
            if self.find(name) in design:
                raise InputError(
                    f"{name} is a column of the design, which a definition cannot change now. Give "
                    "the new column another name; or define it where the design is described.",
                    "define",
                )

    def defined(self, name: str, how: Any, counted: Mask | None = None) -> "Dataset":
        """Add a column, from an expression or an array. Only the `counted` rows get a warning."""
        if not is_expression(how):
            if np.ndim(how) != 1 or len(how) != self.rows:
                raise InputError(
                    f"The definition of {name} must be text, a polars expression, or an array with "
                    f"a value for each of the {self.rows:,} rows.",
                    "define",
                )
            return self.with_variables([InMemory(name, own_copy(how))])
        from unequal.data import expressions
        from unequal.data.in_table import Declared, Defined

        variable: Variable
        if isinstance(how, str) and (copied := self.find(how.strip())):
            variable = Declared(self[copied], name)
        else:
            values, operands = expressions.evaluated(how, self, "define")
            variable = Defined(values.alias(name), next(iter(self.variables.values()), None))
            _warn_of_invented_values(name, str(how), values, operands, counted)
            for column in operands.columns:
                if operands[column].dtype.is_numeric():
                    self[column].warn_of_undeclared_codes(_or_all(counted, self.rows))
        definitions = (*self.definitions, (name, str(how)))
        return replace(self.with_variables([variable]), definitions=definitions)


def is_expression(how: Any) -> bool:
    """Tell text and polars' expressions from arrays, without importing polars."""
    return isinstance(how, str) or type(how).__module__.startswith(("polars.expr", "polars.selec"))


def _or_all(counted: Mask | None, rows: int) -> Mask:
    return np.ones(rows, dtype=bool) if counted is None else counted


def _by_spelling(name: str, labels: Any) -> dict[str, str]:
    if not isinstance(labels, Mapping):
        raise InputError(f"`labels` must give {name} a mapping from codes to labels.", "labels")
    return {spell(code): str(label) for code, label in labels.items()}


def _warn_of_invented_values(
    name: str, how: str, values: "pl.Series", operands: "pl.DataFrame", counted: Mask | None
) -> None:
    """Warn of rows that get a value in spite of a missing one, as by ELSE or GREATEST."""
    import polars as pl

    if not operands.width or _MINDS_MISSING.search(how):
        return
    lacking = pl.any_horizontal if _FALLS_BACK.search(how) else pl.all_horizontal
    invented = operands.select(lacking(pl.all().is_null())).to_series() & values.is_not_null()
    rows = invented.to_numpy() & _or_all(counted, len(values))
    if rows.any():
        gaps = listing(each.name for each in operands if each.filter(rows).has_nulls())
        warn(
            f"{name} gets a value in {rows.sum():,} of the rows in which {gaps} is missing. To "
            "leave it missing there, begin with CASE WHEN … IS NULL THEN NULL."
        )
