"""The charts of a table of estimates, and that of the weights."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from unequal.charts.style import GRID, INK, RULE, address, canvas, label
from unequal.model.errors import InputError
from unequal.model.inputs.validation import Floats
from unequal.model.rows import show

Row = Mapping[str, Any]
_Item = TypeVar("_Item")
_MOST_CHARTS, _MOST_LABELS, _MOST_POINTS = 12, 40, 500
_WIDTH, _PALE = 4.6, "#9dbdd4"
#: Weights whose relative range is below this differ only by rounding, and fill one bar.
_EQUAL_WEIGHTS = 1e-9


class Chart(NamedTuple):
    """An image, with its title and what it leaves out."""

    title: str
    address: str
    note: str = ""


def thinned(items: Sequence[_Item], most: int) -> list[_Item]:
    """Keep at most so many items, evenly spaced, with the first and the last."""
    places = np.linspace(0, len(items) - 1, min(len(items), most)).round().astype(int)
    return [items[place] for place in places.tolist()]


class _Panel(NamedTuple):
    """The rows of one chart, and the key by which they are named down its side."""

    title: str
    rows: list[Row]
    key: str

    @property
    def height(self) -> float:
        """In inches."""
        is_a_list = "at" not in self.rows[0] and len(self.rows) <= _MOST_LABELS
        return 0.55 + 0.25 * len(self.rows) if is_a_list else 3.2

    def draw(self, axes: Axes, *, one_sided: bool) -> str:
        """Draw it, and say what is left out."""
        if "at" in self.rows[0]:
            return _curve(axes, self.rows)
        if len(self.rows) > _MOST_LABELS:
            return _ranked(axes, self.rows)
        return _labelled(axes, self.rows, self.key, one_sided)


def _panels(rows: Sequence[Row]) -> list[_Panel]:
    first = rows[0]
    keys = [key for key in ("domain", "category", "term", "p") if key in first]
    if any(row["method"] != first["method"] for row in rows):
        keys.append("method")
    # The first key runs down a chart, and the others make more charts.
    along = [] if "at" in first else keys[:1]
    by_title: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        if row["value"] is not None:
            title = (_name(row, key) for key in ("variable", *keys[len(along) :]))
            by_title.setdefault(tuple(title), []).append(row)
    key = along[0] if along else "variable"
    return [_Panel(", ".join(title), each, key) for title, each in by_title.items()]


def of_estimates(rows: Sequence[Row], one_sided: bool) -> tuple[list[Chart], int]:
    """Give the first charts of a page, and the number that it would take to show every row."""
    panels, charts = _panels(rows), []
    for panel in panels[:_MOST_CHARTS]:
        with canvas(_WIDTH, panel.height) as figure:
            note = panel.draw(figure.subplots(), one_sided=one_sided)
            charts.append(Chart(panel.title, address(figure), note))
    return charts, len(panels)


def figure_of(rows: Sequence[Row], title: str, *, one_sided: bool, axes: Axes | None) -> Any:
    """Give one figure with every chart of a table; or draw its only chart on some axes."""
    panels = _panels(rows)
    most = _MOST_CHARTS if axes is None else 1
    if len(panels) > most:
        raise InputError(
            f"The table needs {len(panels):,} charts, and there is room for {most}. Plot a slice "
            "of it, or one variable at a time."
        )
    if axes is not None:
        _draw_with_title(panels[0], axes, one_sided=one_sided)
        return axes.figure
    across = min(len(panels), 2)
    down = -(-len(panels) // across)
    height = down * (max(panel.height for panel in panels) + 0.4) + 0.4
    with canvas(_WIDTH * across + 0.6, height) as figure:
        figure.suptitle(label(title, 70 * across), parse_math=False, fontweight="bold")
        for number, panel in enumerate(panels, 1):
            _draw_with_title(panel, figure.add_subplot(down, across, number), one_sided=one_sided)
        return figure


def _draw_with_title(panel: _Panel, axes: Axes, *, one_sided: bool) -> None:
    note = panel.draw(axes, one_sided=one_sided)
    level = f"{100 * panel.rows[0]['level']:g}% {'upper bounds' if one_sided else 'intervals'}"
    title = "\n".join([f"{label(panel.title, 50)}, with {level}", *textwrap.wrap(note, 70)])
    axes.set_title(title, loc="left", fontsize="medium", parse_math=False)


def _name(row: Row, key: str) -> str:
    return f"p = {row[key]:g}" if key == "p" else str(row[key])


def _figures(rows: Sequence[Row]) -> Floats:
    """Give the estimates and their two ends, with NaN for what does not exist."""
    figures = [[row[key] for row in rows] for key in ("value", "ci_lower", "ci_upper")]
    return np.array(figures, dtype=float)


def _tick(value: float, _: object) -> str:
    for power, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m")):
        if power <= abs(value) < 1000 * power:
            return f"{value / power:.8g}{suffix}"
    return f"{value:z,.10g}"


def _scale(axes: Axes, side: str, *, whole: bool = False) -> None:
    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(_tick)
    axis.grid(color=GRID)
    axes.set_axisbelow(True)


def _labelled(axes: Axes, rows: Sequence[Row], key: str, one_sided: bool) -> str:
    value, lower, upper = _figures(rows)
    places, wary = np.arange(len(rows)), np.array([bool(row.get("marks")) for row in rows])
    start = value if one_sided else np.fmin(lower, value)
    axes.hlines(places, start, np.fmax(upper, value), color=INK, linewidth=1.4)
    axes.plot(upper, places, "|", color=INK)
    axes.plot(np.full(len(rows), np.nan) if one_sided else lower, places, "|", color=INK)
    for chosen, fill in ((~wary, INK), (wary, "white")):
        axes.plot(value[chosen], places[chosen], "o", color=INK, mfc=fill, markersize=5.5)
    if "p_value" in rows[0]:  # these are differences or coefficients, to be set against none
        axes.axvline(float(rows[0].get("change") == "ratio"), color=RULE, linewidth=0.8, zorder=0)
    left, right = axes.get_xlim()
    for end, other, edge in ((lower, upper, left), (upper, lower, right)):
        endless = np.isnan(end) & ~np.isnan(other)
        axes.hlines(places[endless], value[endless], edge, color=INK, linestyles=":")
    names = [f"{label(_name(row, key))} {row.get('marks', '')}".strip() for row in rows]
    axes.set_yticks(places, names, parse_math=False)
    axes.set(xlim=(left, right), ylim=(len(rows) - 0.4, -0.6))
    axes.tick_params(axis="y", length=0)
    _scale(axes, "x")
    unbounded = (np.isnan(lower) != np.isnan(upper)).any()
    return "A dotted line has no bound." if unbounded else ""


def _ranked(axes: Axes, rows: Sequence[Row]) -> str:
    ranked = thinned(list(enumerate(sorted(rows, key=lambda row: row["value"]), 1)), _MOST_POINTS)
    ranks, shown = np.array([rank for rank, _ in ranked]), [row for _, row in ranked]
    value, lower, upper = _figures(shown)
    wary = np.array([bool(row.get("marks")) for row in shown])
    axes.vlines(ranks, np.fmin(lower, value), np.fmax(upper, value), color=_PALE, linewidth=0.7)
    for chosen, fill in ((wary, "white"), (~wary, INK)):
        axes.plot(ranks[chosen], value[chosen], "o", color=INK, mfc=fill, ms=2.6, mew=0.5)
    axes.set_xlabel("Rank of the estimate")
    _scale(axes, "y")
    note = f"{len(rows):,} estimates are too many to name, so they stand in order of size."
    if len(shown) < len(rows):
        note += f" {len(shown)} are drawn, at evenly spaced ranks."
    return note


def _curve(axes: Axes, rows: Sequence[Row]) -> str:
    shown = thinned(rows, _MOST_POINTS)
    at, (value, lower, upper) = [row["at"] for row in shown], _figures(shown)
    axes.fill_between(at, lower, upper, step="post", color=_PALE, alpha=0.6, linewidth=0)
    axes.step([at[0], *at], [0, *value], where="post", color=INK, linewidth=1.3)
    axes.set_xlabel(label(rows[0]["variable"], 60), parse_math=False)
    axes.set_ylabel("Share at or below")
    axes.set_ylim(-0.02, 1.02)
    _scale(axes, "x")
    _scale(axes, "y")
    cut = f"Drawn through {len(shown)} of its {len(rows):,} points."
    return cut if len(shown) < len(rows) else ""


def of_weights(weights: Floats) -> str:
    """Plot a histogram of the weights."""
    low, high = float(weights.min()), float(weights.max())
    equal = high - low <= _EQUAL_WEIGHTS * abs(high)
    with canvas(_WIDTH, 2.6) as figure:
        axes = figure.subplots()
        span = (low - abs(low) / 2, high + abs(high) / 2) if equal else (low, high)
        axes.hist(weights, bins=25, range=span, color=INK, edgecolor="white", linewidth=0.5)
        axes.set(xlabel=f"Weight (all are {show(high)})" if equal else "Weight", ylabel="Units")
        _scale(axes, "y", whole=True)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(_tick)
        return address(figure)
