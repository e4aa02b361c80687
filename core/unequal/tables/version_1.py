"""How a frame was read when a design record of version 1 was written.

Such a record holds checksums and digests of what was read then, right or wrong, so it replays only
under the same reading: `load` and `chunks` give it for `version=1`. Besides what is here, that
reading

- took the likeliest row as the header, and never asked about a second;
- chose among hidden sheets too, and saw a sheet's error cells as empty;
- saw the missing codes of SAS, SPSS and Stata as empty, and dropped rows of nothing else.
"""

from collections.abc import Sequence
from typing import Any

import polars as pl

from unequal.model.inputs.labels import spell
from unequal.model.inputs.validation import is_missing
from unequal.tables import columns, numbers


def sheet_text(cell: Any, mark: str = ".") -> str:
    """Spell a sheet's cell."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell).replace(".", mark)
    return str(cell)


def sheet_column(name: str, cells: Sequence[Any], mark: str) -> pl.Series:
    """Make a sheet's column, which is text unless every cell is a number."""
    if all(cell is None or type(cell) in (int, float) for cell in cells):
        return columns.whole_where_possible(pl.Series(name, cells, pl.Float64))
    texts = [None if cell is None else sheet_text(cell, mark) for cell in cells]
    return pl.Series(name, texts, pl.String)


def texts(column: pl.Series) -> list[str]:
    """Spell cells for matching, as Python does."""
    return ["" if is_missing(cell) else spell(str(cell)) for cell in column.to_list()]


def label_texts(column: pl.Series) -> pl.Series:
    """Spell cells as labels, as polars does."""
    return column.cast(pl.String)


def sorts_as_numbers(column: pl.Series) -> bool:
    """Say whether a column sorts by value. Any other sorts as labels do, dates and amounts too."""
    return numbers.all_fit(numbers.tidy(column.head(2000).cast(pl.String)))
