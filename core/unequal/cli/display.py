"""Printing results. Users' text is never read as markup, and digits are never cut off."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from rich.console import Console

from unequal.cli.flags import as_flags
from unequal.estimation.results.figure_table import FigureTable, shown
from unequal.estimation.results.printing import printed
from unequal.model.rows import printable, show, text_table
from unequal.records.comparing import tests_in, worded_test
from unequal.records.estimating import Estimated
from unequal.tables.atomic import record_path


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print a table whose first `left` columns are text. A heading may have several lines."""
    _columns(headings, list(zip(*rows, strict=True)) or [()] * len(headings), left)


def _columns(headings: Sequence[str], columns: Sequence[Sequence[str]], left: int) -> None:
    lines, height = text_table(headings, columns, left), max(h.count("\n") for h in headings) + 1
    Console(markup=False, emoji=False, highlight=False).out(*lines[:height], sep="\n", style="bold")
    print("\n".join(lines[height:]))


def estimates(figures: FigureTable) -> None:
    """Print a table of estimates under its title, and then any tests."""
    rows, layout = shown(figures)
    title, headings, columns, left = printed(rows, layout)
    print(title)
    _columns(headings, columns, left)
    if tests := tests_in(rows):
        print()
    for name, row in tests.items():
        print(f"{printable(name)}: {worded_test(row)}")


def estimated(result: Estimated) -> None:
    """Print a table of estimates, and then any exact figures."""
    estimates(result.rows)
    for truth in result.exact:
        print(
            f"\nFrom the whole frame, {truth['variable']} has a total of {show(truth['value'])}. "
            f"The exact variance is {show(truth['variance'])} (se {show(truth['se'])})."
        )


def notes(remarks: Iterable[str]) -> None:
    """Print what is worth knowing, but is no warning."""
    for note in remarks:
        print(f"note: {as_flags(note)}", file=sys.stderr)


def written(sample: Path) -> None:
    """Name a sample file and its record."""
    print(f"Wrote {sample} and {record_path(sample)}.")
