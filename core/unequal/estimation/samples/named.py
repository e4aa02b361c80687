"""The columns that a step of weighting is given by name, as the arrays that it takes.

Categories go by their labels, so that the step's summary and its errors show those.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from unequal.data.dataset import Dataset
from unequal.data.variables import Variable
from unequal.model.errors import InputError
from unequal.model.inputs.columns import CROSSING, crossed
from unequal.model.inputs.counts import label_of
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Ints, Values
from unequal.model.inputs.value_labels import codes_of_cell
from unequal.weighting.targets import UNIT_COUNT


def are_variables(values: Values) -> bool:
    """Say whether an argument is columns of the sample's data, by name."""
    return isinstance(values, dict) and any(isinstance(each, Variable) for each in values.values())


def labels_at(values: Values, rows: Ints, size: int) -> Values:
    """Read any named columns of labels at some rows. The others may be blank."""
    if not are_variables(values):
        return values
    return {name: _crossed(name, [each], rows, size) for name, each in values.items()}


def numbers_at(values: Values, rows: Ints) -> Values:
    """Read any named columns of numbers at some rows."""
    if not are_variables(values):
        return values
    return {name: each.numbers_at(rows) for name, each in values.items()}


def targets_in(
    data: Dataset, x: Mapping[str, Variable] | None, totals: Any, rows: Ints
) -> tuple[Values, Any]:
    """Give the variables of some targets, and the targets by the names that those then have."""
    if not hasattr(totals, "items"):
        if x is None:
            raise InputError("Without `x`, `totals` must be a mapping from columns' names.", "x")
        return numbers_at(x, rows), totals
    totals = dict(totals.items())
    names = [part for key in totals for part in (key if isinstance(key, tuple) else [key])]
    if x and len(x) == 1 and not set(names) <= set(x):  # the counts of one column's categories
        totals = {next(iter(x)): totals}
    variables, targets = dict[str, Values](), dict[str, Any]()
    for key, total in totals.items():
        columns = [data[str(name)] for name in (key if isinstance(key, tuple) else [key])]
        name = label_of(key) or UNIT_COUNT
        if name in targets:
            raise InputError(f"{name} has two targets. Give it one.")
        if hasattr(total, "items"):
            variables[name] = _crossed("cells", columns, rows, data.rows)
            targets[name] = _by_label(name, columns, total)
        elif len(columns) > 1:
            raise InputError(f"`totals` needs a count for each cell of {name}.", "totals")
        else:
            variables[name] = columns[0].numbers_at(rows) if columns else np.ones(data.rows)
            targets[name] = total
    return variables, targets


def _shown(variable: Variable, code: str) -> str:
    """Give a code's label, in a form that cannot be taken for two crossed ones."""
    labels = variable.value_labels
    return labels[code].replace(CROSSING, "/") if code in labels else code


def _crossed(argument: str, columns: Sequence[Variable], rows: Ints, size: int) -> Labels:
    parts = []
    for variable in columns:
        labels = variable.labels_at(rows)
        if variable.value_labels:
            labels = Labels(labels.codes, tuple(_shown(variable, each) for each in labels.names))
        parts.append(labels)
    cells, codes = crossed(argument, parts), np.zeros(size, dtype=np.int64)
    codes[rows] = cells.codes
    return Labels(codes, cells.names)


def _by_label(name: str, columns: Sequence[Variable], counts: Any) -> dict[Any, Any]:
    """Name the cells of a target as `_crossed` does, whether they came as codes or as labels."""
    if not any(each.value_labels for each in columns):
        return dict(counts.items())
    labels, result = [each.value_labels for each in columns], {}
    for cell, count in counts.items():
        codes = codes_of_cell(cell, labels)
        shown = CROSSING.join(map(_shown, columns, codes)) if codes else label_of(cell)
        if shown in result:
            raise InputError(f"The margin {name} has two targets for {shown}.", "totals")
        result[shown] = count
    return result
