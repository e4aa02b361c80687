"""Reading what the user gives as `x`, together with y: a second variable, or predictors.

A model's offset travels with its predictors, as one more column that is marked `AsOffset`.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from unequal.data.variables import Variable, as_variable
from unequal.estimation.statistics.variables import categories_in, number_in
from unequal.model.domains import Domains
from unequal.model.errors import InputError, listing
from unequal.model.inputs.auxiliary import named_columns
from unequal.model.inputs.predictors import Predictor, Predictors, Second
from unequal.model.inputs.validation import Floats, Mask, Values
from unequal.model.interfaces.equation import EstimatingEquation
from unequal.model.interfaces.statistic import Statistic
from unequal.options.declaring import names_in
from unequal.options.estimate import SecondColumns
from unequal.registry.lookup import registry

#: Gives the domains that remain without a variable's missing rows, and its values in those.
Reader = Callable[[Domains], tuple[Domains, Any]]
_OFFSET = "(offset)"


class AsCategories(NamedTuple):
    """A column that holds categories, even if they are numbers."""

    column: Values
    first: Sequence[str] = ()  #: categories that are to come before the others


class AsOffset(NamedTuple):
    """A column that is added to a model's linear predictor, and has no coefficient."""

    column: Values


def check_offset(statistic: Statistic, offset: object) -> None:
    """Refuse an offset for a statistic that has no linear predictor."""
    if offset is None or _takes_offset(type(statistic)):
        return
    installed = (registry().load(Statistic.kind, name) for name in registry().names(Statistic))
    takers = listing([kind.name for kind in installed if _takes_offset(kind)], separator=" or ")
    raise InputError(f"`offset` is used only when `stat` is {takers or 'a model'}.", "offset")


def _takes_offset(kind: Any) -> bool:
    return issubclass(kind, EstimatingEquation) and "predictors" in kind.inputs


def with_offset(statistic: Statistic, x: Values, offset: Values) -> Values:
    """Give a model's predictors with any offset among them."""
    check_offset(statistic, offset)
    if offset is None:
        return x
    columns = dict(named_columns("x", x))
    if _OFFSET in columns:
        raise InputError(f"Rename the column {_OFFSET!r} of `x`, since there is an `offset`.", "x")
    return columns | {_OFFSET: AsOffset(offset)}


def second_from(
    options: SecondColumns, statistic: Statistic, column: Callable[[str], Values]
) -> Values:
    """Give the `x` that some options name, from a function that gives a column by its name."""
    categories = names_in(options.x_category)
    columns = {
        name: AsCategories(column(name)) if name in categories else column(name)
        for name in dict.fromkeys([*names_in(options.x), *categories])
    }
    if options.offset_column is not None:
        return with_offset(statistic, columns or None, column(options.offset_column))
    if "predictors" in statistic.inputs:
        return columns or None
    return next(iter(columns.values()), None)


def with_second(
    domains: Domains, of_y: Reader, statistic: Statistic, x: Values, size: int, missing: str
) -> tuple[Domains, Any, Second]:
    """Give the domains that remain, with y and what the statistic takes beside it, by entry."""
    if "predictors" in statistic.inputs:
        columns = named_columns("x", x)
        of_x: list[Reader] = [
            partial(_predictor_in, name, column, size, missing)
            for name, column in columns
            if not isinstance(column, AsOffset)
        ]
        of_offset: list[Reader] = [
            partial(_offset_in, each.column, size, missing)
            for _, each in columns
            if isinstance(each, AsOffset)
        ]
        domains, (y, *read) = together(domains, [of_y, *of_x, *of_offset])
        return domains, y, Predictors(read[: len(of_x)], *read[len(of_x) :])
    if x is None:
        return *of_y(domains), None
    domains, (y, second) = together(domains, [of_y, partial(number_in, "x", x, size, missing)])
    return domains, y, second


def together(domains: Domains, readers: Sequence[Reader]) -> tuple[Domains, list[Any]]:
    """Read each variable, and read it again if a later one has dropped rows."""
    read = []
    for reader in readers:
        domains, values = reader(domains)
        read.append((reader, domains, values))
    return domains, [values if at is domains else reader(domains)[1] for reader, at, values in read]


def _predictor_in(
    name: str, column: Values, size: int, missing: str, domains: Domains
) -> tuple[Domains, Predictor]:
    variable = as_variable("x", column.column if isinstance(column, AsCategories) else column)
    try:
        if not (isinstance(column, AsCategories) or variable.holds_categories):
            domains, numbers = number_in("x", variable, size, missing, domains)
            return domains, Predictor(name, numbers)
        domains, labels = categories_in("x", variable, size, missing, domains)
    except InputError as error:
        raise InputError(f"Column {name}: {error}", error.argument, error.position) from None
    if isinstance(column, AsCategories):
        labels = labels.led_by(column.first)
    shown = tuple(map(variable.value_labels.shown, labels.names)) if variable.value_labels else None
    return domains, Predictor(name, labels.codes.astype(np.int64), labels.names, shown)


def _offset_in(column: Values, size: int, missing: str, domains: Domains) -> tuple[Domains, Floats]:
    remedy = "If it is the logarithm of an exposure of 0, leave such units out of the domain."
    return number_in("offset", column, size, missing, domains, if_infinite=remedy)


def levels_in(x: Second, domains: Domains) -> dict[str, list[list[str]]]:
    """List, for each predictor of categories, those that it has in each domain."""
    levels = {}
    for name, values, categories in x.columns if isinstance(x, Predictors) else ():
        if categories is not None:
            present = (np.unique(values[entries]).tolist() for entries in domains.members)
            levels[name] = [[categories[code] for code in codes] for codes in present]
    return levels


def with_first(x: Values, references: Mapping[str, str]) -> Values:
    """Give predictors of which some have another category first."""
    if not references:
        return x
    columns = dict(named_columns("x", x))
    for name, level in references.items():
        column = columns[name]
        columns[name] = AsCategories(
            column.column if isinstance(column, AsCategories) else column, [level]
        )
    return columns


def check_variables(
    ys: Sequence[Values], x: Values, statistic: Statistic, inside: Mask, missing: str
) -> None:
    """Check the columns that a statistic takes by name, in the rows `inside` its domains."""
    columns = [(y, statistic.variable == "categories") for y in ys]
    if "predictors" in statistic.inputs and isinstance(x, dict):
        for each in x.values():
            if isinstance(each, AsCategories):
                columns.append((each.column, True))
            elif isinstance(each, AsOffset):
                if isinstance(each.column, Variable) and missing == "error":
                    policy = "drop. That also suits the logarithm of an exposure of 0"
                    each.column.refuse_missing(inside, policy, as_categories=False)
                columns.append((each.column, False))
            elif isinstance(each, Variable):
                columns.append((each, each.holds_categories))
                if not each.holds_categories:
                    each.warn_of_slope_on_codes(inside)
    else:
        columns.append((x, False))
    for column, as_categories in columns:
        if not isinstance(column, Variable):
            continue
        if not as_categories:
            column.warn_of_undeclared_codes(inside)
        if missing == "error":
            column.refuse_missing(inside, "zero or drop", as_categories=as_categories)
