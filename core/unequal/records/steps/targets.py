"""A calibration's targets, from a small table or summed from a list of all units."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from unequal.data.dataset import Dataset
from unequal.model.errors import InputError, listing
from unequal.model.inputs.columns import CROSSING, crossed
from unequal.model.inputs.counts import label_of
from unequal.options.reading import Reading
from unequal.options.weighting import Calibrating, Weighting
from unequal.records.format.weighting_record import TargetNote
from unequal.tables.headers import folded
from unequal.tables.reading import load
from unequal.tables.table import Table, literal_hint
from unequal.weighting.shares import recognised

_COLUMNS = ["variable", "category", "total"]
_OF_SHARES = ("share", "percent", "percentage")


def from_table(path: Path, sample: Table, request: Weighting) -> list[TargetNote]:
    """Read a row for each target. Without a category it is a numeric column's total."""
    table = load(path, [*_COLUMNS, *_OF_SHARES], Reading())
    totals, is_share = _figures(table)
    variables = _in_one_spelling(table.texts("variable"), sample)
    categories = _categories(table, variables, sample)
    by_variable: dict[str, dict[str, float]] = {}
    of_shares: set[str] = set()
    for row, (variable, category) in enumerate(zip(variables, categories, strict=True)):
        so_far = by_variable.setdefault(variable, {})
        label = label_of(tuple(category.split(CROSSING)))
        problem = _problem(variable, label, totals[row], so_far)
        if is_share[row] and not label:
            problem = "has a share but no category"
        elif so_far and is_share[row] != (variable in of_shares):
            problem = "mixes shares of a variable with its counts"
        if problem:
            raise InputError(f"{table.source}, row {table.row(row)}, {problem}.", "targets")
        so_far[label] = totals[row]
        of_shares |= {variable} if is_share[row] else set()
    if request.unit_count and "" in by_variable:
        raise InputError(f"{table.source} gives the number of units, so leave `unit_count` out.")
    by_variable |= {"": {"": request.unit_count}} if request.unit_count else {}
    if request.shares and not any(label for each in by_variable.values() for label in each):
        raise InputError(f"`shares` is for categories, and {table.source} has none.", "shares")
    notes = []
    for variable, by_label in by_variable.items():
        as_shares = "" not in by_label and (request.shares or variable in of_shares)
        notes.append(
            TargetNote(
                columns=variable.split(CROSSING) if variable else [],
                total=by_label.get("", by_label),
                as_shares=as_shares,
                within=list(recognised(variable, by_label).within) if as_shares else [],
            )
        )
    return notes


def _figures(table: Table) -> tuple[list[float], list[bool]]:
    """Read each row's one figure, and say whether its column, or a % after it, makes it a share.

    Published tables often give shares beside the counts. If every row has a total, those are read.
    """
    names = [name for name in map(table.find, ("total", *_OF_SHARES)) if name]
    if not names:
        raise InputError(
            f"{table.source} has no column total, share or percent. Its columns are "
            f"{listing(table.frame.columns)}.",
            "targets",
        )
    if table.find("total") and (table.answers("total") != "").all():
        names = names[:1]
    figures, is_share = np.full(len(table), np.nan), np.zeros(len(table), dtype=bool)
    for name in names:
        marked, bare = np.zeros(len(table), dtype=bool), table
        if (column := table.frame[name]).dtype == pl.String:
            marked = column.str.contains(r"%\s*$").fill_null(False).to_numpy()
            bare = replace(table, frame=table.frame.with_columns(column.str.replace(r"%\s*$", "")))
        values = bare.numbers(name, missing=len(names) > 1)
        given = ~np.isnan(values)
        table.refuse(name, given & ~np.isnan(figures), "is a second figure for its row. Keep one.")
        figures[given], is_share[given] = values[given], marked[given] | (folded(name) != "total")
    table.refuse(names[0], np.isnan(figures), "is missing. Give a number.")
    return figures.tolist(), is_share.tolist()


def _in_one_spelling(variables: list[str], sample: Table) -> list[str]:
    """Spell names that mean the same columns, as sex and SEX do, as the first of them."""
    first: dict[tuple[str, ...], str] = {}
    respelt = {}
    for variable in dict.fromkeys(variables):
        columns = tuple(sample.find(name) or folded(name) for name in variable.split(CROSSING))
        respelt[variable] = first.setdefault(columns, variable)
    return [respelt[variable] for variable in variables]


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


def _problem(variable: str, label: str, total: float, so_far: dict[str, float]) -> str | None:
    """Say what is wrong with a row, given the targets that its variable has already."""
    if label in so_far:
        return "repeats a target"
    if so_far and (not label or "" in so_far):
        return "mixes categories of a variable with its total"
    if label and not variable:
        return "has a category but no variable"
    if CROSSING in variable and not label:
        return "crosses columns but has no category"
    if label and total < 0:
        return "has a negative count"
    return None


def summed(population: Dataset, request: Calibrating) -> list[TargetNote]:
    """Count the categories and sum the totals that a request names."""
    everyone = np.arange(population.rows)
    counts = [
        TargetNote(
            columns=names,
            total=crossed(
                "cells", [population[name].labels_at(everyone) for name in names]
            ).counts(),
        )
        for names in request.crossings
    ]
    if not counts:  # a margin already fixes the number of units
        counts.append(TargetNote(columns=[], total=population.rows))
    totals = [
        TargetNote(columns=[name], total=float(population[name].numbers_at(everyone).sum()))
        for name in request.total
    ]
    return counts + totals
