"""Printing what a study or a pipeline gave."""

import sys

from unequal.cli.display import estimates, table
from unequal.estimation.results.figure_table import FigureTable
from unequal.model.rows import Rows, show
from unequal.studies.results import Study
from unequal.studies.wording import COLUMNS, describe, design_table, interval_table, notes, percent
from unequal.tables.writing import as_json


def result(outcome: Study | list[FigureTable], in_json: bool) -> None:
    """Print a study, or a pipeline's tables of estimates."""
    if in_json:
        tables = [outcome.table] if isinstance(outcome, Study) else outcome
        sys.stdout.write(as_json(Rows(row for rows in tables for row in rows)))
    elif isinstance(outcome, Study):
        study(outcome)
    else:
        for rows in outcome:
            estimates(rows)
            print()


def study(result: Study) -> None:
    """Print each case's tables, and then its advice; and last, the designs side by side."""
    for case in result.cases:
        print(case.title, *describe(case), sep="\n", end="\n\n")
        if approximations := case.scored("approximation"):
            table(
                ["Approximation", "Variance", "Relative bias"],
                (
                    [
                        each.name,
                        show(each.measures["variance"].value),
                        percent(each.measures["relative_bias"]),
                    ]
                    for each in approximations
                ),
            )
            print()
        if scored := case.scored("estimator"):
            keys = [key for key in scored[0].measures if key != "mse"]
            table(
                ["Estimator", *(COLUMNS.get(key, key).replace(" ", "\n", 1) for key in keys)],
                (
                    [each.name, *(percent(each.measures[key], key) for key in keys)]
                    for each in scored
                ),
            )
            seed = "" if result.enumerated else f" ± Monte Carlo standard error; seed {result.seed}"
            print(f"Percentages{seed}.\n")
        headings, rows = interval_table(case)
        if rows:
            table(headings, rows, 1 + ("Domain" in headings))
            print()
        for line in notes(case):
            print(line)
        print(*case.advice, sep="\n", end="\n\n")
    headings, rows = design_table(result)
    if rows:
        table(headings, rows)
