"""Reading what the user gives as `x`, together with y: a second variable, or predictors."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from unequal.estimation.statistics.variables import ReadCategories, categories_in, number_in
from unequal.model.domains import Domains
from unequal.model.errors import InputError
from unequal.model.inputs.auxiliary import holds_categories, named_columns
from unequal.model.inputs.predictors import Predictor, Predictors, Second
from unequal.model.inputs.validation import Values
from unequal.model.interfaces.statistic import Statistic
from unequal.options.declaring import names_in
from unequal.options.estimate import SecondColumns

#: Gives the domains that remain without a variable's missing rows, and its values in those.
Reader = Callable[[Domains], tuple[Domains, Any]]


class AsCategories(NamedTuple):
    """A column that holds categories, even if they are numbers."""

    column: Values


def second_from(
    options: SecondColumns, statistic: Statistic, column: Callable[[str], Values]
) -> Values:
    """Give the `x` that some options name, from a function that gives a column by its name."""
    categories = names_in(options.x_category)
    columns = {
        name: AsCategories(column(name)) if name in categories else column(name)
        for name in options.x_columns
    }
    if "predictors" in statistic.inputs:
        return columns or None
    return next(iter(columns.values()), None)


def with_second(
    domains: Domains, of_y: Reader, statistic: Statistic, x: Values, size: int, missing: str
) -> tuple[Domains, Any, Second]:
    """Give the domains that remain, with y and what the statistic takes beside it, by entry."""
    if "predictors" in statistic.inputs:
        columns = named_columns("x", x)
        of_x = [partial(_predictor_in, name, column, size, missing) for name, column in columns]
        domains, (y, *predictors) = together(domains, [of_y, *of_x])
        return domains, y, Predictors(predictors)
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
    try:
        if isinstance(column, AsCategories):
            column = column.column
        elif not (isinstance(column, ReadCategories) or holds_categories("x", column)):
            domains, numbers = number_in("x", column, size, missing, domains)
            return domains, Predictor(name, numbers)
        domains, labels = categories_in("x", column, size, missing, domains)
    except InputError as error:
        raise InputError(f"Column {name}: {error}", error.argument, error.position) from None
    return domains, Predictor(name, labels.codes.astype(np.int64), labels.names)
