"""A tidy table of results."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from itertools import repeat
from types import MappingProxyType
from typing import Any, Self, overload

import numpy as np

#: A table's text is cut after this many rows, which about fill a screen.
ROWS_PRINTED = 60
#: Five figures would need an exponent from the first; from the second, a float's digits run out.
_WHOLE_FROM, _WHOLE_BELOW = 1e5, 1e15


def show(value: object) -> str:
    """Format a cell for reading; files get full precision."""
    if isinstance(value, float):
        return f"{value:,.0f}" if _WHOLE_FROM <= abs(value) < _WHOLE_BELOW else f"{value:.5g}"
    return "" if value is None else str(value)


def printable(text: str) -> str:
    """Escape text that has characters which a terminal would act on."""
    return text if text.isprintable() else repr(text)


def text_table(headings: Sequence[str], columns: Sequence[Sequence[str]], left: int) -> list[str]:
    """Give the lines of a table whose first `left` columns are text. A heading may have several."""
    parts = [heading.split("\n") for heading in headings]
    height = max(map(len, parts))
    aligned = [
        _aligned([*[""] * (height - len(heading)), *heading, *column], to_left=k < left)
        for k, (heading, column) in enumerate(zip(parts, columns, strict=True))
    ]
    lines = list(map("  ".join, zip(*aligned, strict=True)))
    return [*lines[:height], "-" * _width(lines[0]), *lines[height:]]


def _aligned(cells: list[str], *, to_left: bool) -> list[str]:
    """Pad cells to one width on the screen."""
    pad, whole = str.ljust if to_left else str.rjust, "".join(cells)
    if not whole.isprintable():
        cells = list(map(printable, cells))
    if whole.isascii():
        return list(map(pad, cells, repeat(max(map(len, cells)))))
    widths = {cell: _width(cell) for cell in set(cells)}
    widest = max(widths.values())
    return [pad(cell, len(cell) + widest - widths[cell]) for cell in cells]


def _width(text: str) -> int:
    """Count a text's places on the screen: two for a Chinese character, and none for an accent."""
    spacing = [each for each in text if unicodedata.category(each) not in ("Mn", "Me", "Cf")]
    return len(spacing) + sum(unicodedata.east_asian_width(each) in "WF" for each in spacing)


#: The most that a notebook is sent of one table, and of one cell's text.
ROWS_SHOWN, _COLUMNS_SHOWN, _TEXT_SHOWN = 40, 30, 300


def html_text(text: str) -> str:
    """Escape text for a notebook, which would also set what stands between dollars as a formula."""
    short = text if len(text) <= _TEXT_SHOWN else f"{text[:_TEXT_SHOWN]}…"
    return escape(short).replace("$", "<span>$</span>")


def html_table(
    title: str,
    rows: Sequence[Mapping[str, Any]],
    count: int | None = None,
    *,
    texts: Sequence[str] | None = None,
    notes: Sequence[str] = (),
) -> str:
    """Show the first rows of a table in a notebook. `count` is for rows that were cut already.

    `texts` names the columns that stand to the left; by default, those that hold text.
    """
    count, shown = len(rows) if count is None else count, list(rows[:ROWS_SHOWN])
    keys = list(shown[0]) if shown else []
    cuts = [f"the first {len(shown)} of {count:,} rows"] if count > len(shown) else []
    if len(keys) > _COLUMNS_SHOWN:
        cuts.append(f"the first {_COLUMNS_SHOWN} of {len(keys):,} columns")
    if texts is None:
        texts = [key for key in keys if any(isinstance(row.get(key), str) for row in shown)]
    sides = {key: "left" if key in texts else "right" for key in keys[:_COLUMNS_SHOWN]}

    def line(tag: str, row: Mapping[str, Any]) -> str:
        cells = (
            f'<{tag} style="text-align: {side}">{html_text(show(row.get(key)))}</{tag}>'
            for key, side in sides.items()
        )
        return f"<tr>{''.join(cells)}</tr>"

    parts = [f"<p><strong>{html_text(title)}</strong></p>"] if title else []
    if shown:
        head, body = line("th", {key: key for key in keys}), (line("td", row) for row in shown)
        parts.append(f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>")
    if cuts or not shown:
        parts.append(f"<p>Showing {' and '.join(cuts) or 'no rows'}.</p>")
    parts += [f"<p>{html_text(note)}</p>" for note in notes]
    return f'<div style="overflow-x: auto">{"".join(parts)}</div>'


class Rows(Sequence[Mapping[str, Any]]):
    """A table of results: a sequence of read-only mappings that share their keys.

    An index gives a row, and a slice a table. A figure that does not exist is None. A name gives a
    column: text as a list, and numbers as an array, in which such a figure is NaN.

    Examples
    --------
    >>> table = uq.compare(uq.design(size=[2, 3, 4, 5], n=2), [1, 4, 3, 8], exact=True).table
    >>> table[1]["measure"], table[1]["value"]
    ('total', 16.0)
    """

    def __init__(self, rows: Iterable[Mapping[str, Any]]) -> None:
        self._rows = [dict(row) for row in rows]

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns."""
        return tuple(self._rows[0]) if self._rows else ()

    def to_dicts(self) -> list[dict[str, Any]]:
        """Copy the rows to plain dictionaries, ready for JSON.

        Returns
        -------
        list of dict
            One for each row.

        Examples
        --------
        >>> table = uq.compare(uq.design(size=[2, 3, 4, 5], n=2), [1, 4, 3, 8], exact=True).table
        >>> table.to_dicts()[0]["measure"]
        'N'
        """
        return [dict(row) for row in self._rows]

    def to_polars(self) -> Any:
        """Copy the rows to a polars data frame.

        Returns
        -------
        polars.DataFrame

        Examples
        --------
        >>> table = uq.compare(uq.design(size=[2, 3, 4, 5], n=2), [1, 4, 3, 8], exact=True).table
        >>> table.to_polars()["measure"].head(2).to_list()
        ['N', 'total']
        """
        import polars

        return polars.DataFrame(self._rows, infer_schema_length=None)

    def to_pandas(self) -> Any:
        """Copy the rows to a pandas data frame. Needs pandas.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> table = uq.compare(uq.design(size=[2, 3, 4, 5], n=2), [1, 4, 3, 8], exact=True).table
        >>> table.to_pandas()["measure"].head(2).tolist()
        ['N', 'total']
        """
        import pandas

        return pandas.DataFrame(self._rows)

    @overload
    def __getitem__(self, index: int) -> Mapping[str, Any]: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    @overload
    def __getitem__(self, index: str) -> Any: ...

    def __getitem__(self, index: int | slice | str) -> Any:
        if isinstance(index, str):
            return _as_column(self._column(index))
        if isinstance(index, slice):
            return self._sliced(index)
        return MappingProxyType(self._rows[index])

    def _column(self, name: str) -> list[Any]:
        if name not in self.columns:
            raise KeyError(f"The table has no column {name!r}. It has {', '.join(self.columns)}.")
        return [row[name] for row in self._rows]

    def _sliced(self, index: slice) -> "Rows":
        return Rows(self._rows[index])

    def __iter__(self) -> Iterator[Mapping[str, Any]]:
        return map(MappingProxyType, self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rows) and self._rows == other._rows

    __hash__ = None  # type: ignore[assignment]

    def _repr_html_(self) -> str:
        return html_table("", self._rows)

    def __repr__(self) -> str:
        printed = self._rows[:ROWS_PRINTED]
        cells = [list(self.columns), *([show(v) for v in row.values()] for row in printed)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(c.rjust(w) for c, w in zip(row, widths, strict=True)) for row in cells]
        if len(self) > ROWS_PRINTED:
            lines.append(f"... {len(self)} rows in all")
        return "\n".join(lines)


def _as_column(cells: list[Any]) -> Any:
    kinds = set(map(type, cells))
    if kinds <= {int, float, type(None)}:
        return np.array(cells, dtype=np.int64 if kinds == {int} else np.float64)
    return cells
