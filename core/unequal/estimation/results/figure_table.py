"""A table of estimates, differences or changes, which prints and plots itself."""

from collections.abc import Iterable
from typing import Any, TypeVar, cast

from unequal.estimation.results.layout import Layout, Row
from unequal.estimation.results.printing import printed
from unequal.model.errors import InputError
from unequal.model.extras import require
from unequal.model.rows import ROWS_PRINTED, ROWS_SHOWN, Rows, html_table, text_table

_NO_LAYOUT = Layout()
_Table = TypeVar("_Table", bound="FigureTable")


class FigureTable(Rows):
    """A table of figures with their intervals. An index gives a row, and a name a column.

    Examples
    --------
    >>> rows = {"w": [2] * 24, "y": [1, 2, 6, 3, 4, 8] * 4, "group": list("aaabbb") * 4}
    >>> table = uq.external_sample(data=rows, weights="w").tabulate("y", by="group")
    >>> table.versus("a")["value"]
    array([48.])
    """

    _layout = _NO_LAYOUT  # for a table that an earlier release pickled

    def __init__(self, rows: Iterable[Row], layout: Layout = _NO_LAYOUT) -> None:
        super().__init__(rows)
        self._layout = layout

    def plot(self, ax: Any = None) -> Any:
        """Plot each figure with its interval. Needs the extra `unequal[report]`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default None
            Draw on these. By default a new figure is made, with a panel for each variable.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its `savefig` writes it to a file.

        Examples
        --------
        >>> rows = {"w": [2] * 24, "y": [1, 2, 6, 3, 4, 8] * 4, "group": list("aaabbb") * 4}
        >>> table = uq.external_sample(data=rows, weights="w").tabulate("y", by="group")
        >>> table.plot().savefig("totals.png")
        """
        if all(row["value"] is None for row in self._rows):
            raise InputError("The table has no figure to plot.")
        require("matplotlib", "report", "A plot")
        rows, layout = shown(self)
        title = printed(rows, layout, 0).title.rpartition(": ")[0]
        from unequal.charts.estimates import figure_of

        return figure_of(rows, title, one_sided=layout.one_sided, axes=ax)

    def __getattr__(self, name: str) -> Any:
        hint = ""
        if name in ("versus", "test_equal", "contrast", "covariance"):
            hint = (
                " Only a table of one sample's own estimates, from tabulate, can compare its rows."
            )
        raise AttributeError(f"This table has no {name}.{hint}")

    def _column(self, name: str) -> list[Any]:
        layout = self._layout
        for place, names in enumerate(zip(layout.by, layout.own_columns, strict=True)):
            if name in names and name not in self.columns:
                return [layout.parts[row["domain"]][place] for row in self._rows]
        return super()._column(name)

    def _sliced(self, index: slice) -> "FigureTable":
        return FigureTable(self._rows[index], self._layout)

    def _relabelled(self, rows: Iterable[Row], layout: Layout) -> "FigureTable":
        return FigureTable(rows, layout)

    def _problems(self) -> list[str]:
        reasons = dict.fromkeys(row["problem"] for row in self._rows if row.get("problem"))
        return [f"Where a figure is lacking: {reason}" for reason in list(reasons)[:3]]

    def _repr_html_(self) -> str:
        if not self._rows:
            return super()._repr_html_()
        title, headings, columns, left = printed(*shown(self), ROWS_SHOWN)
        rows = [dict(zip(headings, row, strict=True)) for row in zip(*columns, strict=True)]
        return html_table(title, rows, len(self), texts=headings[:left], notes=self._problems())

    def __repr__(self) -> str:
        if not self._rows:
            return super().__repr__()
        title, headings, columns, left = printed(*shown(self), ROWS_PRINTED)
        cut = [f"... {len(self)} rows in all"] if len(self) > ROWS_PRINTED else []
        return "\n".join([title, *text_table(headings, columns, left), *cut, *self._problems()])


def layout_of(table: FigureTable) -> Layout:
    """Give what a table knows beside its rows."""
    return table._layout


def shown(table: FigureTable) -> tuple[list[Row], Layout]:
    """Give the rows as a reader is to see them, with any value labels in place of their codes."""
    rows: Iterable[Row] = table._rows
    layout = table._layout
    if layout.shows_labels:
        rows, layout = layout.with_labels(rows)
        rows = layout.arranged(rows)
    return list(rows), layout


def with_labels(table: _Table) -> _Table:
    """Give a table whose rows themselves have any value labels."""
    return cast(_Table, table._relabelled(*shown(table))) if table._layout.shows_labels else table
