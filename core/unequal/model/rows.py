"""A tidy table of results."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, overload


def show(value: object) -> str:
    """Format a cell for reading; files get full precision."""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.5g}"
    return "" if value is None else str(value)


class Rows(Sequence[Mapping[str, Any]]):
    """A table of results: a sequence of read-only mappings that share their keys.

    An index gives a row, and a slice a table. A figure that does not exist is None.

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
    def __getitem__(self, index: slice) -> "Rows": ...
    def __getitem__(self, index: int | slice) -> "Mapping[str, Any] | Rows":
        if isinstance(index, slice):
            return Rows(self._rows[index])
        return MappingProxyType(self._rows[index])

    def __iter__(self) -> Iterator[Mapping[str, Any]]:
        return map(MappingProxyType, self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rows) and self._rows == other._rows

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        cells = [list(self.columns), *([show(v) for v in row.values()] for row in self._rows[:60])]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(c.rjust(w) for c, w in zip(row, widths, strict=True)) for row in cells]
        return "\n".join(lines + [f"... {len(self)} rows in all"] * (len(self) > 60))
