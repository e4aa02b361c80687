"""Printing results. Users' text is never read as markup, and digits are never cut off."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from unequal.estimation.imbalance import imbalance_at
from unequal.model.rows import Rows, show
from unequal.records.estimating import Estimated
from unequal.records.record import Record
from unequal.records.stages import recorded_selection
from unequal.studies.results import Study
from unequal.studies.wording import COLUMNS, describe, design_table, interval_table, notes, percent
from unequal.tables.atomic import record_path
from unequal.tables.writing import as_json

#: A rule under the headings and nothing else, in characters that any console has.
_RULED = box.Box("    \n    \n -- \n" + "    \n" * 5, ascii=True)
_TEXT_COLUMNS = ("variable", "domain", "category", "method", "statistic")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print a table whose first `left` columns are text."""
    layout = Table(box=_RULED, show_edge=False, pad_edge=False, collapse_padding=True)
    for k, heading in enumerate(headings):
        layout.add_column(heading, justify="left" if k < left else "right")
    for row in rows:
        layout.add_row(*(cell if cell.isprintable() else repr(cell) for cell in row))
    Console(width=10_000, markup=False, emoji=False, highlight=False).print(layout)


def estimates(rows: Rows) -> None:
    """Print a table of estimates; what all rows share goes in a line above it."""
    first = rows[0]
    shared = [key for key in ("method", "df", "n") if all(row[key] == first[key] for row in rows)]
    facts = ", ".join(f"{key} {first[key]}" for key in shared)
    kind = f"{100 * first['level']:g}% {first['interval']} intervals"
    print(f"{first['statistic'].capitalize()}: {facts}, {kind}")
    hidden = [*shared, "statistic", "level", "interval", "variance", "problem"]
    if len({row["method"] for row in rows}) > 1:
        hidden.remove("variance")
    keys = sorted(
        (key for key in rows.columns if key not in hidden), key=lambda k: k not in _TEXT_COLUMNS
    )
    cells = ([_cell(key, row[key]) for key in keys] for row in rows)
    table(keys, cells, sum(key in _TEXT_COLUMNS for key in keys))


def estimated(found: Estimated) -> None:
    """Print a table of estimates, and then any exact figures."""
    estimates(found.rows)
    for truth in found.exact:
        print(
            f"\nFrom the whole frame, {truth['variable']} has a total of {show(truth['value'])}. "
            f"The exact variance is {show(truth['variance'])} (se {show(truth['se'])})."
        )


def drawn(record: Record) -> None:
    """Print a line on a draw."""
    note, depth = record.stage or record, len(record.by_stage)
    what = f"{record.n:,} of {record.N:,} units"
    if record.design.cluster:
        what = f"{len(note.pi):,} clusters ({what})"
    if record.within:
        what += f" within the {len(record.within.labels):,} of stage {depth - 1},"
    elif record.design.strata:
        what += f" in {len(set(note.strata))} strata"
    print(
        f"Drew {what} by {record.sampler}, {note.pi.count(1):,} of them certain; "
        f"seed {record.seed}."
    )
    if record.within and record.n:
        print(f"Overall weights run from {show(1 / max(record.pi))} to {show(1 / min(record.pi))}.")


def imbalance(record: Record) -> None:
    """Print how far the last stage is from balance on each of its auxiliary variables."""
    rows = imbalance_at(recorded_selection(record), len(record.by_stage) - 1)
    cells = [
        [
            row["variable"],
            show(row["total"]),
            show(row["estimate"]),
            "-" if row["relative"] is None else f"{row['relative']:+z.2%}",
        ]
        for row in rows
    ]
    if cells:
        table(["Variable", "Total", "Estimate", "Imbalance"], cells)


def written(sample: Path) -> None:
    """Name a sample file and its record."""
    print(f"Wrote {sample} and {record_path(sample)}.")


def result(found: Study | list[Rows], in_json: bool) -> None:
    """Print what a study or a pipeline gave."""
    if in_json:
        tables = [found.table] if isinstance(found, Study) else found
        sys.stdout.write(as_json(Rows(row for rows in tables for row in rows)))
    elif isinstance(found, Study):
        study(found)
    else:
        for rows in found:
            estimates(rows)
            print()


def _cell(key: str, value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.3g}" if key in ("cv", "deff") else show(value)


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
