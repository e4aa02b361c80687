"""The report's plots, as data addresses for img elements."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from unequal.charts.style import GRID, INK, RULE, address, canvas, label
from unequal.studies.results import CaseResult, MethodResult, SampleMap


def population(case: CaseResult) -> str:
    """Plot y against size."""
    with canvas(3.6, 2.7) as figure:
        axes = figure.subplots()
        axes.plot(*np.array(case.points).T, "o", color=INK, markersize=2.5, alpha=0.55)
        axes.set(xlabel="size", ylabel="y")
        return address(figure)


def sample_map(shown: SampleMap) -> str:
    """Plot one sample over its frame."""
    with canvas(7.2, 4.6) as figure:
        axes = figure.subplots()
        for points, colour, size in ((shown.frame, "#b9c2c9", 2), (shown.sample, RULE, 3.5)):
            axes.plot(*np.reshape(points, (-1, 2)).T, "o", color=colour, markersize=size)
        axes.set(xlabel=label(shown.axes[0], 60), ylabel=label(shown.axes[1], 60))
        axes.set_title("One sample, in red, over the frame", loc="left", fontsize=10)
        return address(figure)


def estimators(case: CaseResult, level: float) -> str:
    """Plot each estimator's bias and coverage, with two standard errors, and its spread."""
    methods = [each for each in case.scored("estimator") if each.spread]
    with canvas(10.4, 1 + 0.21 * len(methods)) as figure:
        bias, coverage, spread = figure.subplots(1, 3, sharey=True)
        _with_errors(bias, methods, "relative_bias", 0, "Relative bias, %")
        _with_errors(coverage, methods, "coverage", 100 * level, "Coverage, %")
        rows = np.arange(len(methods))
        low, first, median, third, high = np.array([each.spread for each in methods]).T
        spread.hlines(rows, low, high, color=INK, linewidth=1)
        spread.hlines(rows, first, third, color=INK, linewidth=5)
        spread.plot(median, rows, "|", color="white", markersize=5)
        _finish(spread, 1, "Estimate / true variance")
        bias.set_yticks(rows, [each.name for each in methods])
        bias.set_ylim(len(methods) - 0.4, -0.6)
        return address(figure)


def _with_errors(
    axes: Axes, methods: Sequence[MethodResult], key: str, aim: float, title: str
) -> None:
    figures = [each.measures[key] for each in methods]
    values, errors = 100 * np.array([(each.value, each.se) for each in figures], dtype=float).T
    rows = np.arange(len(methods))
    axes.errorbar(values, rows, xerr=2 * errors, fmt="o", color=INK, markersize=3, elinewidth=1)
    _finish(axes, aim, title)


def _finish(axes: Axes, aim: float, title: str) -> None:
    axes.axvline(aim, color=RULE, linewidth=0.8, zorder=0)
    axes.grid(axis="y", color=GRID)
    axes.set_axisbelow(True)
    axes.set_title(title, loc="left", fontsize=10)
