"""The charts of a table of estimates, and that of the weights."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from unequal.model.inputs.validation import Floats
from unequal.model.rows import show
from unequal.reports.marks import Row
from unequal.reports.plot_style import GRID, INK, address, canvas, label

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


def of_estimates(rows: Sequence[Row], one_sided: bool) -> tuple[list[Chart], int]:
    """Give the first charts, and the number that it would take to show every row."""
    first = rows[0]
    keys = [key for key in ("domain", "category", "term", "p") if key in first]
    if any(row["method"] != first["method"] for row in rows):
        keys.append("method")
    # The first key runs down a chart, and the others make more charts.
    along = [] if "at" in first else keys[:1]
    panels: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        if row["value"] is not None:
            title = (_name(row, key) for key in ("variable", *keys[len(along) :]))
            panels.setdefault(tuple(title), []).append(row)
    charts = []
    for names, panel_rows in list(panels.items())[:_MOST_CHARTS]:
        if "at" in first:
            drawn = _curve(panel_rows)
        elif len(panel_rows) > _MOST_LABELS:
            drawn = _ranked(panel_rows)
        else:
            drawn = _labelled(panel_rows, along[0] if along else "variable", one_sided)
        charts.append(Chart(", ".join(names), *drawn))
    return charts, len(panels)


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


def _labelled(rows: Sequence[Row], key: str, one_sided: bool) -> tuple[str, str]:
    value, lower, upper = _figures(rows)
    places, wary = np.arange(len(rows)), np.array([bool(row["marks"]) for row in rows])
    with canvas(_WIDTH, 0.55 + 0.25 * len(rows)) as figure:
        axes = figure.subplots()
        start = value if one_sided else np.fmin(lower, value)
        axes.hlines(places, start, np.fmax(upper, value), color=INK, linewidth=1.4)
        axes.plot(upper, places, "|", color=INK)
        axes.plot(np.full(len(rows), np.nan) if one_sided else lower, places, "|", color=INK)
        for chosen, fill in ((~wary, INK), (wary, "white")):
            axes.plot(value[chosen], places[chosen], "o", color=INK, mfc=fill, markersize=5.5)
        left, right = axes.get_xlim()
        for end, other, edge in ((lower, upper, left), (upper, lower, right)):
            endless = np.isnan(end) & ~np.isnan(other)
            axes.hlines(places[endless], value[endless], edge, color=INK, linestyles=":")
        names = [f"{label(_name(row, key))} {row['marks']}".strip() for row in rows]
        axes.set_yticks(places, names)
        axes.set(xlim=(left, right), ylim=(len(rows) - 0.4, -0.6))
        axes.tick_params(axis="y", length=0)
        _scale(axes, "x")
        unbounded = (np.isnan(lower) != np.isnan(upper)).any()
        return address(figure), "A dotted line has no bound." if unbounded else ""


def _ranked(rows: Sequence[Row]) -> tuple[str, str]:
    ranked = thinned(list(enumerate(sorted(rows, key=lambda row: row["value"]), 1)), _MOST_POINTS)
    ranks, shown = np.array([rank for rank, _ in ranked]), [row for _, row in ranked]
    value, lower, upper = _figures(shown)
    wary = np.array([bool(row["marks"]) for row in shown])
    with canvas(_WIDTH, 3.2) as figure:
        axes = figure.subplots()
        axes.vlines(ranks, np.fmin(lower, value), np.fmax(upper, value), color=_PALE, linewidth=0.7)
        for chosen, fill in ((wary, "white"), (~wary, INK)):
            axes.plot(ranks[chosen], value[chosen], "o", color=INK, mfc=fill, ms=2.6, mew=0.5)
        axes.set_xlabel("Rank of the estimate")
        _scale(axes, "y")
        note = f"{len(rows):,} estimates are too many to name, so they stand in order of size."
        if len(shown) < len(rows):
            note += f" {len(shown)} are drawn, at evenly spaced ranks."
        return address(figure), note


def _curve(rows: Sequence[Row]) -> tuple[str, str]:
    shown = thinned(rows, _MOST_POINTS)
    at, (value, lower, upper) = [row["at"] for row in shown], _figures(shown)
    with canvas(_WIDTH, 3.2) as figure:
        axes = figure.subplots()
        axes.fill_between(at, lower, upper, step="post", color=_PALE, alpha=0.6, linewidth=0)
        axes.step([at[0], *at], [0, *value], where="post", color=INK, linewidth=1.3)
        axes.set(xlabel=label(rows[0]["variable"], 60), ylabel="Share at or below")
        axes.set_ylim(-0.02, 1.02)
        _scale(axes, "x")
        _scale(axes, "y")
        cut = f"Drawn through {len(shown)} of its {len(rows):,} points."
        return address(figure), cut if len(shown) < len(rows) else ""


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
