"""Printing results. Users' text is never read as markup, and digits are never cut off."""

import sys
from collections.abc import Iterable, Sequence
from itertools import repeat
from pathlib import Path

from rich.cells import cell_len
from rich.console import Console

from unequal.estimation.imbalance import imbalance_at
from unequal.model.progress import tracked
from unequal.model.rows import Rows, show
from unequal.records.estimating import Estimated
from unequal.records.record import Record
from unequal.records.stages import recorded_selection
from unequal.studies.results import Study
from unequal.studies.wording import COLUMNS, describe, design_table, interval_table, notes, percent
from unequal.tables.atomic import record_path
from unequal.tables.writing import as_json

_TEXT_COLUMNS = ("variable", "domain", "category", "method", "statistic")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print a table whose first `left` columns are text. A heading may have several lines."""
    _columns(headings, list(zip(*rows, strict=True)) or [()] * len(headings), left)


def _columns(headings: Sequence[str], columns: Sequence[Sequence[str]], left: int) -> None:
    parts = [heading.split("\n") for heading in headings]
    height = max(map(len, parts))
    aligned = [
        _aligned([*[""] * (height - len(own)), *own, *column], to_left=k < left)
        for k, (own, column) in enumerate(zip(parts, columns, strict=True))
    ]
    lines = list(map("  ".join, zip(*aligned, strict=True)))
    Console(markup=False, emoji=False, highlight=False).out(*lines[:height], sep="\n", style="bold")
    print("\n".join(["-" * cell_len(lines[0]), *lines[height:]]))


def _aligned(cells: list[str], *, to_left: bool) -> list[str]:
    """Pad cells to one width on the screen."""
    pad, whole = str.ljust if to_left else str.rjust, "".join(cells)
    if not whole.isprintable():
        cells = [cell if cell.isprintable() else repr(cell) for cell in cells]
    if whole.isascii():
        return list(map(pad, cells, repeat(max(map(len, cells)))))
    widths = {cell: cell_len(cell) for cell in set(cells)}
    widest = max(widths.values())
    return [pad(cell, len(cell) + widest - widths[cell]) for cell in cells]


def estimates(rows: Rows) -> None:
    """Print a table of estimates; what all rows share goes in a line above it."""
    first, listed = rows[0], list(rows)
    columns = {key: [row[key] for row in listed] for key in rows.columns}
    shared = [key for key in ("method", "df", "n") if len(set(columns[key])) == 1]
    facts = ", ".join(f"{key} {first[key]}" for key in shared)
    kind = f"{100 * first['level']:g}% {first['interval']} intervals"
    print(f"{first['statistic'].capitalize()}: {facts}, {kind}")
    hidden = [*shared, "statistic", "level", "interval", "variance", "problem"]
    if "method" not in shared:
        hidden.remove("variance")
    keys = sorted(
        (key for key in rows.columns if key not in hidden), key=lambda k: k not in _TEXT_COLUMNS
    )
    cells = [_cells(key, columns[key]) for key in tracked(keys, "Laying out the table")]
    _columns(keys, cells, sum(key in _TEXT_COLUMNS for key in keys))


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


def _cells(key: str, values: list[object]) -> list[str]:
    shown = "{:.3g}".format if key in ("cv", "deff") else show
    return ["-" if value is None else shown(value) for value in values]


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
