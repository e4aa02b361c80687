"""Finding the row of column names, under any title."""

import re
import unicodedata
from collections.abc import Sequence
from typing import TypeAlias

from unequal.model.errors import InputError
from unequal.model.inputs.validation import MISSING_TEXT

Grid: TypeAlias = Sequence[Sequence[str]]
#: A figure, an amount, or a date in figures.
_FIGURE = re.compile(r"[-+−(\s$€£¥]*[.,]?\d[-\d.,'’/:\s]*(?:e[-+]?\d+)?[)%\s$€£¥]*", re.IGNORECASE)
#: A cell that stands where a figure would: a sheet's error or formula, a missing code, a dash.
_NO_FIGURE = re.compile(r"#[A-Z].*[!?]|=.*|\.[a-zA-Z_]|\W+")
#: It takes a doubtful row and two below it to show that the first is unlike the rest.
_LEAST_BODY_ROWS = 3


def folded(name: str) -> str:
    """Reduce a column's name to what matters in matching it."""
    return " ".join(unicodedata.normalize("NFC", name).strip(' "\ufeff').casefold().split())


def likeliest_row(rows: Grid, wanted: Sequence[str]) -> tuple[int, tuple[int, int]]:
    """Find the row with most wanted names, and then the fullest. Gives both counts too."""
    names = {folded(name) for name in wanted}
    scores = [
        (len(names & set(map(folded, row))), sum(bool(c.strip()) for c in row)) for row in rows
    ]
    best = max(scores, default=(0, 0))
    if best[0]:
        return scores.index(best), best
    # With no name to go by, take the first row that is about as full as the fullest.
    return next(
        (k for k, s in enumerate(scores) if s[1] >= max(best[1] - 1, min(best[1], 2))), 0
    ), best


def find_header(rows: Grid, wanted: Sequence[str]) -> tuple[int, tuple[int, int]]:
    """Find the header, which is the likeliest row unless that is the first unit."""
    index, (matched, filled) = likeliest_row(rows, wanted)
    if index and not matched and _is_sparse_header(rows[index - 1], rows[index:]):
        index -= 1
    return index, (matched, filled)


def _is_sparse_header(row: Sequence[str], below: Grid) -> bool:
    """Tell a header that has fewer cells than the rows below it from a title."""
    if len(row) == 1 and len(below[0]) == 2:  # one column, parted at its decimal commas
        return all(cell.lstrip("-").isdigit() for cell in below[0])
    # pandas leaves the first columns unnamed, one for each level of an index.
    named = [bool(cell.strip()) for cell in row]
    named_to_the_end = any(named) and all(named[named.index(True) :])
    return named_to_the_end and len(row) == len(below[0]) and _name_over_figures(below) is None


def _is_word(cell: str) -> bool:
    cell = cell.strip()
    return not (
        cell.lower() in MISSING_TEXT or _FIGURE.fullmatch(cell) or _NO_FIGURE.fullmatch(cell)
    )


def _name_over_figures(rows: Grid) -> int | None:
    """Find a column of figures with a word in the first row, unless that row has figures too."""
    top, below = rows[0], rows[1:]
    columns = [[row[k] for row in below if k < len(row)] for k in range(len(top))]
    of_figures = [
        k
        for k, cells in enumerate(columns)
        if sum(bool(_FIGURE.fullmatch(cell)) for cell in cells) >= 2
        and not any(map(_is_word, cells))
    ]
    if any(_FIGURE.fullmatch(top[k]) for k in of_figures):
        return None
    return next((k for k in of_figures if _is_word(top[k])), None)


def _subheading(header: Sequence[str], body: Grid) -> int | None:
    """Find a subheading, or a dash for "no unit", in a first row that alone has no first cell."""
    first, *others = body
    if not header[0].strip() or first[0].strip() or not all(row[0].strip() for row in others):
        return None
    filled = [k for k, cell in enumerate(first) if cell.strip()]
    if filled and not any(character.isalnum() for character in "".join(first)):
        return filled[0]
    pairs = enumerate(zip(header, first, strict=False))
    return next((k for k, (name, cell) in pairs if cell.strip() and not name.strip()), None)


def refuse_second_header(rows: Grid, source: str, header_row: int) -> None:
    """Ask about a row that seems to continue the header, which is the first of `rows`."""
    filled = [k for k, row in enumerate(rows) if k and "".join(row).strip()]
    header, body = rows[0], [rows[k][: len(rows[0])] for k in filled]
    if len(body) < _LEAST_BODY_ROWS:
        return
    column, problem = _name_over_figures(body), "is not a number, unlike the cells below it"
    if column is None:
        column, problem = _subheading(header, body), "seems to be part of a heading"
    if column is not None:
        second, name = header_row + filled[0], header[column].strip() or column + 1
        raise InputError(
            f"{source}, row {second}, column {name}: {body[0][column]!r} {problem}. Does the "
            f"header have two rows? Keep one, or set `header_row`: to {second} if that row has "
            f"the names, or to {header_row} if it is a unit."
        )


def column_names(cells: Sequence[str], source: str) -> list[str]:
    """Name the columns from the header's cells. An unnamed one is called by its position."""
    names = [cell.strip() or f"column_{k}" for k, cell in enumerate(cells, 1)]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{source} has two columns named {twice!r}. Rename one.")
    return names
