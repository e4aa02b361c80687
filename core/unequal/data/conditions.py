"""The conditions that mark out a domain, and the rows that meet them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from unequal.data.comparisons import Comparison
from unequal.data.dataset import Dataset, is_expression
from unequal.model.errors import InputError, listing, overheard, warn
from unequal.model.inputs.validation import Mask, as_floats, check_length


class Condition(NamedTuple):
    """A condition, worked out in every row. Where it is `unknown`, it neither holds nor fails."""

    text: str
    holds: Mask
    unknown: Mask
    #: By column, the rows in which it is missing.
    gaps: Mapping[str, Mask]

    @classmethod
    def of(
        cls, how: Any, data: Dataset | None, counted: Mask, argument: str = "where"
    ) -> "Condition":
        """Work out one comparison, an expression in SQL or of polars, or a mask."""
        if not is_expression(how):
            return _of_truth_values(argument, "the mask", how, {}, len(counted))
        assert data is not None
        simple = Comparison.parse(how) if isinstance(how, str) else None
        variable = data[simple.column] if simple and data.find(simple.column) else None
        if simple and variable and simple.is_plain_on(variable):
            return _of_comparison(simple, data, counted)
        try:
            with overheard(passed_on=False) as heard:
                condition = _of_expression(how, data, counted, argument)
        except InputError:
            # It was hardly meant as SQL, so the plain reading has the clearer error.
            if simple and (variable or simple.names_a_column) and not simple.has_keywords:
                return _of_comparison(simple, data, counted)
            raise
        for message in heard:
            warn(message)
        return condition


def check(text: str) -> None:
    """Refuse, before any work, a condition that is no comparison and may not be run as SQL."""
    if not Comparison.parse(text):
        from unequal.data import expressions

        expressions.check(text, "where")


def columns_in(text: str) -> list[str]:
    """List the names that a condition may use, under either reading."""
    from unequal.data.expressions import names_in

    simple = Comparison.parse(text)
    return [*([simple.column] if simple else []), *names_in(text)]


def _of_comparison(simple: Comparison, data: Dataset, counted: Mask) -> Condition:
    holds, absent = simple.holds(data[simple.column], counted)
    if len(holds) != len(counted):
        raise InputError(
            f"{simple.column} has length {len(holds)}, but the sample has {len(counted)}.", "where"
        )
    return Condition(simple.text, holds, absent, {simple.column: absent})


def _of_expression(how: Any, data: Dataset, counted: Mask, argument: str) -> Condition:
    import polars as pl

    from unequal.data.expressions import evaluated

    values, operands = evaluated(how, data, argument)
    if not (values.dtype.is_numeric() or values.dtype == pl.Boolean):
        raise InputError(f"`{argument}` {how} gives no true or false. Compare it.", argument)
    gaps = {each.name: each.is_null().to_numpy() for each in operands}
    text = str(how).strip()
    condition = _of_truth_values(argument, text, values.cast(pl.Float64), gaps, len(counted))
    for each in operands:
        if each.dtype.is_numeric() and re.search("[-+*/<>]|between", text, re.I):
            data[each.name].warn_of_undeclared_codes(counted)
    return condition


def _of_truth_values(
    argument: str, text: str, values: Any, gaps: Mapping[str, Mask], rows: int
) -> Condition:
    numbers = as_floats(argument, values)
    check_length(argument, numbers, rows, "the sample")
    unknown = np.isnan(numbers)
    if (other := (numbers != 0) & (numbers != 1) & ~unknown).any():
        raise InputError(
            f"`{argument}` {text} is {numbers[other][0]:g} in some rows, which is neither true "
            "nor false. Compare it with a value.",
            argument,
            int(other.argmax()),
        )
    return Condition(text, numbers == 1, unknown, gaps)


def worded(conditions: Sequence[str]) -> str:
    """Join the texts of conditions that must all hold."""
    several = len(conditions) > 1
    return " and ".join(
        f"({text})" if several and re.search(r"\bor\b", text, re.I) else text for text in conditions
    )


def meeting(conditions: Sequence[Condition], counted: Mask, missing: str) -> Mask:
    """Say which of the `counted` rows meet every condition.

    A row that might meet them, but for a missing value, is refused or left out as `missing` says.
    """
    if not conditions:
        return counted
    met, possible = counted.copy(), counted.copy()
    for condition in conditions:
        met &= condition.holds
        possible &= condition.holds | condition.unknown
    if missing != "drop" and (unknown := possible & ~met).any():
        lacking = (
            name for each in conditions for name, gaps in each.gaps.items() if gaps[unknown].any()
        )
        columns = listing(dict.fromkeys(lacking)) or "a value"
        message = f"`where` needs {columns}, which is missing in {unknown.sum():,} of the rows"
        if missing == "error":
            raise InputError(f"{message}. Fill them in, or set `missing` to drop.", "where")
        warn(f"{message}. They are left out of the domain.")
    if not met.any():
        texts = worded([condition.text for condition in conditions])
        raise InputError(f"No sampled unit with a weight has {texts}.", "where")
    return met
