"""A table of estimates as a person reads it: in a terminal, at a prompt and in a notebook."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from unequal.estimation.results.layout import Layout, Row
from unequal.model.progress import tracked
from unequal.model.rows import printable, show

#: The columns that `test` adds. Every row has the test in which it took part.
TEST_COLUMNS = ("test", "test_statistic", "test_df1", "test_df2", "test_p")
_TEXT_COLUMNS = ("variable", "domain", "category", "term", "method")
_IN_THE_TITLE = ("statistic", "level", "interval", "versus", "change")


class Printed(NamedTuple):
    """A title with what all the rows share, and the other columns as text."""

    title: str
    headings: list[str]
    columns: list[list[str]]
    left: int  #: so many of the first columns are text


def printed(rows: Sequence[Row], layout: Layout, most: int | None = None) -> Printed:
    """Lay out a table, or its first rows."""
    columns = {key: [row[key] for row in rows] for key in rows[0]}
    shared = [key for key in ("method", "df", "n") if len(set(columns[key])) == 1]
    has_own_df = any(row["interval_df"] not in (None, row["df"]) for row in rows)
    hidden = [*shared, *_IN_THE_TITLE, *TEST_COLUMNS, "problem"]
    hidden += ["cv", "deff"] if "p_value" in columns else []
    hidden += ["variance"] if "method" in shared else []
    hidden += [] if has_own_df else ["interval_df"]
    hidden += ["domain"] if layout.by_columns else []
    texts = [*_TEXT_COLUMNS, *(layout.own_columns if layout.by_columns else ())]
    keys = sorted((key for key in columns if key not in hidden), key=lambda key: key not in texts)
    cells = [_cells(key, columns[key][:most]) for key in tracked(keys, "Laying out the table")]
    title = _title(rows[0], layout, shared, has_own_df=has_own_df)
    return Printed(title, keys, cells, sum(key in texts for key in keys))


def _title(row: Row, layout: Layout, shared: list[str], *, has_own_df: bool) -> str:
    title = row["statistic"].replace("_", " ").capitalize()
    if layout.options:
        title += f" ({printable(layout.options)})"
    if layout.where:
        title += f" where {printable(layout.where)}"
    if "versus" in row:
        title += f", as differences from {printable(row['versus'])}"
    if "change" in row:
        title += f", as the {row['change']} between the waves"
    names = {"df": "design df"} if has_own_df else {}
    facts = [f"{names.get(key, key)} {row[key]}" for key in shared]
    facts.append(f"{100 * row['level']:g}% {row['interval']} intervals")
    return f"{title}: {', '.join(facts)}"


def _cells(key: str, values: list[object]) -> list[str]:
    shown: Callable[[Any], str] = "{:.3g}".format if key in ("cv", "deff", "p_value") else show
    if key in ("interval_df", "effective_n"):
        shown = _to_a_tenth
    return ["-" if value is None else shown(value) for value in values]


def _to_a_tenth(number: float) -> str:
    return f"{number:.1f}".removesuffix(".0")
