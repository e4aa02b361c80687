"""One comparison of a column with values, such as sex=f, which needs none of SQL's quotes."""

import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from unequal.data.variables import Variable
from unequal.model.errors import InputError, listing, warn
from unequal.model.inputs.labels import spell
from unequal.model.inputs.validation import Mask, marks_missing

_ORDERS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_FORM = re.compile(
    rf"""\s*({_QUOTED}|[^<>=!"']+?)\s*(<=|>=|==|!=|<|>|=)\s*({_QUOTED}|[^\s<>="'][^<>=]*?)\s*"""
)
_ITEM = rf"""\s*+({_QUOTED}|[^\s,<>="'][^,<>=]*+)\s*+"""
_LIST_FORM = re.compile(rf"""\s*({_QUOTED}|[^<>=!"']+?)\s+(in|not in)(?=[\s(\[])(.+)""", re.I)
_ITEMS = re.compile(rf"{_ITEM}(?:,{_ITEM})*")
#: A list as SQL or Python would write it.
_BRACKETED = re.compile(rf"\s*[(\[]((?:{_QUOTED}|[^()\[\]])*+)[)\]]\s*")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_OF_SQL = re.compile(r"\s(and|or)\s|[&|]|\(\s*(select|from|values)\b", re.I)


class Comparison(NamedTuple):
    """A column, a comparison, and the values with which the column is compared."""

    text: str
    column: str
    comparison: str  #: one of the orders, "in" or "not in"
    written: tuple[str, ...]  #: the values, with any quotes

    @classmethod
    def parse(cls, text: str) -> "Comparison | None":
        """Read a condition, if it has this form."""
        if match := _FORM.fullmatch(text):
            comparison = {"=": "in", "==": "in", "!=": "not in"}.get(match[2], match[2])
            return cls(text.strip(), _bare(match[1]), comparison, (match[3],))
        if (match := _LIST_FORM.fullmatch(text)) and (values := _items(match[3])):
            return cls(text.strip(), _bare(match[1]), match[2].lower(), tuple(values))
        return None

    @property
    def names_a_column(self) -> bool:
        """Whether its left side looks like a name, and not like arithmetic."""
        return not re.search(r"[-+*/()^%]|^not ", self.column, re.I)

    @property
    def has_keywords(self) -> bool:
        """Whether it seems to join several comparisons, or to have a subquery, as only SQL can."""
        return bool(_OF_SQL.search(re.sub(_QUOTED, "", self.text)))

    def is_plain_on(self, variable: Variable) -> bool:
        """Say whether each value is a constant or one of the column's own, and so no expression."""
        codes = self._codes(variable)
        doubtful = [
            code
            for code, written in zip(codes, self.written, strict=True)
            if not (_NUMBER.fullmatch(code) or _DATE.fullmatch(code) or written[0] == "'")
        ]
        return not doubtful or set(doubtful) <= set(variable.coded.names)

    def holds(self, variable: Variable, counted: Mask) -> tuple[Mask, Mask]:
        """Say in which rows it holds, and in which the column is missing."""
        values = self._codes(variable)
        compare, order = _ORDERS.get(self.comparison), list(map(spell, variable.order or ()))
        if (
            compare
            and _NUMBER.fullmatch(values[0])
            and (values[0] not in order or _all_numbers(order))
        ):
            variable.warn_of_undeclared_codes(counted)
            return compare(variable.numbers, float(values[0])), np.isnan(variable.numbers)
        codes, names = variable.coded
        if not compare:
            if all(map(_DATE.fullmatch, values)) and all(
                _DATE.match(each) for each in names if each
            ):
                names = [name[:10] for name in names]  # a date stands for the whole of its day
            met = self._named_among(values, names, variable) == (self.comparison == "in")
        elif values[0] in order:
            places = np.array([order.index(name) if name else -1 for name in names])
            met = compare(places, order.index(values[0]))
        elif _DATE.fullmatch(values[0]):
            met = compare(self._days(names), values[0])
        else:
            raise InputError(
                f"`where` {self.text}: {self.comparison} needs a number, with a point as its "
                f"decimal mark, or a date such as 2024-01-31; got {values[0]!r}.",
                "where",
            )
        absent = variable.coded.absent
        return met[codes] & ~absent, absent

    def _codes(self, variable: Variable) -> list[str]:
        return [variable.value_labels.code_of(_bare(each)) for each in self.written]

    def _days(self, names: list[str]) -> Any:
        if other := next((name for name in names if name and not _DATE.match(name)), None):
            raise InputError(
                f"`where` {self.text}: {self.column} has {other!r}, which is not a date such as "
                "2024-01-31.",
                "where",
            )
        return np.array([name[:10] for name in names])

    def _named_among(self, values: list[str], names: list[str], variable: Variable) -> Mask:
        """Say which labels are among the values: as they are spelt, or failing that as numbers."""
        named, unknown = np.zeros(len(names), dtype=bool), []
        for value in values:
            same = [bool(value) and name == value for name in names]
            if not any(same) and _NUMBER.fullmatch(value):
                same = [_is_the_number(name, float(value)) for name in names]
            named |= same
            unknown += [] if any(same) else [value]
        if unknown:
            self._refuse_a_list(unknown[0], names)
            present, labels = sorted(set(names) - {""}), variable.value_labels
            known = (f"{k} ({labels[k]})" if k in labels else k for k in present)
            message = (
                f"`where` {self.text}: no row has {listing(map(repr, unknown))} in {self.column}, "
                f"which has {listing(known)}."
            )
            if any(map(marks_missing, unknown)):
                message += " A missing value meets no condition."
            if self.comparison == "in" and not named.any():
                raise InputError(message, "where")
            warn(message)
        return named

    def _refuse_a_list(self, value: str, names: list[str]) -> None:
        """Refuse region!=1,2, which would leave out no row."""
        if "," in value and any(each.strip() in names for each in value.split(",") if each.strip()):
            raise InputError(
                f"`where` {self.text}: no row has {value!r}. For several values, write "
                f"'{self.column} {self.comparison} {value}'.",
                "where",
            )


def _items(text: str) -> list[str]:
    """Split a list of values, which may be in brackets. One that cannot be read has none."""
    if bracketed := _BRACKETED.fullmatch(text):
        text = bracketed[1]
    if not _ITEMS.fullmatch(text):
        return []
    return [each.strip() for each in re.findall(rf"{_ITEM}(?:,|$)", text)]


def _bare(text: str) -> str:
    return text[1:-1] if re.fullmatch(_QUOTED, text) else text


def _is_the_number(name: str, number: float) -> bool:
    figures = name.replace(",", ".") if re.fullmatch(r"-?[0-9]+,([0-9]{1,2})", name) else name
    return bool(_NUMBER.fullmatch(figures)) and float(figures) == number


def _all_numbers(names: list[str]) -> bool:
    return all(map(_NUMBER.fullmatch, names))
