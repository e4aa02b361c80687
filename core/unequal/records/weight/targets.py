"""A calibration's targets, from a small table or summed from a list of all units."""

from pathlib import Path

from unequal.model.errors import InputError
from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.counts import label_of
from unequal.options.reading import Reading
from unequal.options.weighting import Calibrating
from unequal.records.format.weighting_record import TargetNote
from unequal.records.frame.counts import labels_of
from unequal.tables.reading import load
from unequal.tables.table import Table, literal_hint

_COLUMNS = ["variable", "category", "total"]


def from_table(path: Path, sample: Table) -> list[TargetNote]:
    """Read a row for each target. Without a category it is a numeric column's total."""
    table = load(path, _COLUMNS, Reading())
    totals, variables = table.numbers("total").tolist(), table.texts("variable")
    categories = _categories(table, variables, sample)
    found: dict[str, dict[str, float]] = {}
    for row, (variable, category) in enumerate(zip(variables, categories, strict=True)):
        own, label = found.setdefault(variable, {}), label_of(tuple(category.split(CROSSING)))
        problem = None
        if label in own:
            problem = "repeats a target"
        elif own and bool(label) != bool(next(iter(own))):
            problem = "mixes categories of a variable with its total"
        elif label and not variable:
            problem = "has a category but no variable"
        elif CROSSING in variable and not label:
            problem = "crosses columns but has no category"
        elif label and totals[row] < 0:
            problem = "has a negative count"
        if problem:
            raise InputError(f"{table.source}, row {table.row(row)}, {problem}.", "targets")
        own[label] = totals[row]
    return [
        TargetNote(columns=variable.split(CROSSING) if variable else [], total=own.get("", own))
        for variable, own in found.items()
    ]


def _categories(table: Table, variables: list[str], sample: Table) -> list[str]:
    """Read the categories. NA is none, unless the sample's column of that variable is literal."""
    if not table.find("category"):
        return [""] * len(table)
    cells, answers = table.texts("category"), table.answers("category").to_list()
    categorical = {variable for variable, answer in zip(variables, answers, strict=True) if answer}
    for row, (variable, cell) in enumerate(zip(variables, cells, strict=True)):
        if answers[row] or not cell or sample.find(variable) in sample.literal:
            continue
        if variable in categorical:
            raise InputError(
                f"{table.source}, row {table.row(row)}: the category of {variable} is missing."
                f"{literal_hint(cell, variable)}",
                "targets",
            )
        cells[row] = ""
    return cells


def summed(population: Table, request: Calibrating) -> list[TargetNote]:
    """Count the categories and sum the totals that a request names."""
    found = []
    for columns in request.crossings:
        counts = labels_of(population, columns, "cells").counts()
        found.append(TargetNote(columns=columns, total=counts))
    if not found:  # a margin already fixes the number of units
        found.append(TargetNote(columns=[], total=len(population)))
    sums = ((name, float(population.numbers(name).sum())) for name in request.total)
    return found + [TargetNote(columns=[name], total=total) for name, total in sums]
