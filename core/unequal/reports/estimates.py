"""A table of estimates as a page."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from importlib import metadata
from itertools import groupby
from pathlib import Path
from statistics import median
from typing import NamedTuple

from unequal.charts import estimates as charts
from unequal.estimation.results.figure_table import layout_of
from unequal.estimation.results.layout import Layout
from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.statistic import title_of
from unequal.model.rows import show
from unequal.model.sentences import joined
from unequal.options.estimate import Estimating
from unequal.records.comparing import tests_in, worded_test
from unequal.records.estimating import Estimated
from unequal.records.open.any_sample import SampleFile
from unequal.reports import methods, pages
from unequal.reports.marks import LEGEND, Row, marked
from unequal.reports.weighting_methods import of_weighting
from unequal.weighting import spread
from unequal.weighting.summary import summaries
from unequal.weighting.weights import Weights

_MOST_ROWS, _POINTS_OF_A_CURVE, _MOST_REMARKS = 2000, 50, 30
_MOST_CLASSES = 200
_NONE = "–"
#: A standard error below this share of its estimate is only rounding.
_NEGLIGIBLE_SE = 1e-9
#: Past so many decimals, or from this size, a figure is easier to read with an exponent.
_MOST_DECIMALS, _EXPONENT_FROM = 10, 1e15


class _Column(NamedTuple):
    key: str
    heading: str
    cell: Callable[[Row], str]
    is_text: bool = False


def render(
    source: SampleFile, request: Estimating, estimated: Estimated, remarks: Sequence[str]
) -> str:
    """Give the page for the estimates from a sample file."""
    sample, rows = source.sample, marked(estimated)
    statistic, layout = estimated.tabulation.statistic, layout_of(estimated.rows)
    record, weighting, one_sided = source.records.design, source.records.weighting, layout.one_sided
    if source.outside:
        design = methods.of_outside(source.outside, sample)
    else:
        design = methods.of_design(source.records.drawn)
    of_steps = [text for step in weighting.steps for text in step.define] if weighting else []
    # The sentences on a statistic's `x` are not to list the offset among its predictors.
    offset, request = request.offset, request.model_copy(update={"offset": None})
    explained, *estimation = methods.of_estimates(rows, request, weighting, sample, one_sided)
    paragraphs = {
        "Design": design,
        "Definitions": methods.of_definitions([*of_steps, *source.definitions]),
        "Weighting": of_weighting(sample),
        "Estimation": [explained, *_of_offset(offset), *estimation],
    }
    texts = {heading: " ".join(sentences) for heading, sentences in paragraphs.items()}
    title = title_of(statistic, joined(request.y), methods.second(request))
    title += f", with the offset {offset}" if offset else ""
    title += f", by {joined(request.by)}" if request.by else ""
    title += f", where {layout.where}" if layout.where else ""
    title += f": differences from {rows[0]['versus']}" if "versus" in rows[0] else ""
    title += f": change since {Path(request.since).name}" if request.since else ""
    shown, cut = _shown(rows)
    drawn, chart_count = charts.of_estimates(rows, one_sided)
    reasons = [reason for reason in dict.fromkeys(map(_reason, shown)) if reason]
    return pages.fill(
        Path(__file__).with_name("estimates.html"),
        title=title,
        tests={name: worded_test(row) for name, row in tests_in(rows).items()},
        name=source.path.name,
        sample=sample,
        level=f"{100 * request.level:g}%",
        one_sided=one_sided,
        is_curve=statistic.variable == "points",
        remarks=_remarks(remarks),
        columns=_columns(shown, request, layout),
        rows=shown,
        cut=cut,
        legend={
            mark: text for mark, text in LEGEND.items() if any(mark in r["marks"] for r in rows)
        },
        reason=_reason,
        reasons={reason: number for number, reason in enumerate(reasons, 1)},
        plain=_plain,
        exact=estimated.exact,
        charts=drawn,
        chart_count=chart_count,
        spread=_spread(sample.weighting),
        steps=list(summaries(sample.weighting.steps)),
        most_rows=_MOST_CLASSES,
        histogram_before=_histogram(sample.weighting.design) if sample.weighting.steps else None,
        histogram=_histogram(sample.weights),
        paragraphs={heading: text for heading, text in texts.items() if text},
        glossary=methods.named(rows, record, weighting),
        version=metadata.version("unequal"),
        show=show,
    )


def _of_offset(name: str | None) -> list[str]:
    if name is None:
        return []
    return [f"The offset {name} is added to the linear predictor, with a coefficient fixed at 1."]


def _plain(message: str) -> str:
    """Put in quotes the options that a message has in backticks."""
    return re.sub(r"`([a-z_]+)`", r"“\1”", message)


def _remarks(messages: Sequence[str]) -> list[str]:
    each = list(dict.fromkeys(map(_plain, messages)))
    more = len(each) - _MOST_REMARKS
    return each if more <= 0 else [*each[:_MOST_REMARKS], f"And {more:,} more."]


def _shown(rows: list[Row]) -> tuple[list[Row], str]:
    """Choose the rows of the table, and say what is left out."""
    shown, how = rows, []
    if "at" in rows[0]:
        curves = groupby(rows, lambda row: (row["variable"], row.get("domain"), row["method"]))
        shown = [
            row for _, curve in curves for row in charts.thinned(list(curve), _POINTS_OF_A_CURVE)
        ]
        if len(shown) < len(rows):
            how.append(f"up to {_POINTS_OF_A_CURVE} points of each function, evenly spaced by rank")
    if len(shown) > _MOST_ROWS:
        how.append("the first of those" if how else "the first ones")
        shown = shown[:_MOST_ROWS]
    cut = f"The table has {len(shown):,} of the {len(rows):,} rows: {', and only '.join(how)}."
    return shown, cut if how else ""


def _reason(row: Row) -> str | None:
    """Say why a row lacks a standard error, if it does."""
    if row.get("problem") or row["se"] is not None:
        return row.get("problem")
    if (row["variance"] or 0) < 0:
        return "The estimated variance is negative, so there is no standard error."
    return "The sample does not give this estimate a bounded interval, so it has no standard error."


def _decimals(rows: Sequence[Row]) -> int:
    """Give the decimals that show a usual standard error to three figures, or 0."""
    errors = [
        row["se"] for row in rows if (row["se"] or 0) > _NEGLIGIBLE_SE * abs(row["value"] or 0)
    ]
    values = [abs(row["value"]) / 100 for row in rows if row["value"]]
    return max(0, 2 - math.floor(math.log10(median(errors or values or [100]))))


def _figure(key: str, decimals: dict[str, int], row: Row) -> str:
    value, places = row[key], decimals[row["variable"]]
    if value is None:
        has_an_end = row["ci_lower"] is not None or row["ci_upper"] is not None
        return "unbounded" if key.startswith("ci") and has_an_end else _NONE
    if key == "se" and value <= _NEGLIGIBLE_SE * abs(row["value"]):
        value = 0.0  # only rounding is left of it
    if places > _MOST_DECIMALS or abs(value) >= _EXPONENT_FROM:
        return f"{value:.6g}"
    if 0 < abs(value) < 10**-places:
        return f"{value:.2g}"
    return f"{value:z,.{places}f}"


def _columns(rows: Sequence[Row], request: Estimating, layout: Layout) -> list[_Column]:
    def formatted(key: str, heading: str, format_spec: str = "", is_text: bool = False) -> _Column:
        def cell(row: Row) -> str:
            return _NONE if row[key] is None else format(row[key], format_spec)

        return _Column(key, heading, cell, is_text)

    def varies(key: str) -> bool:
        return len({row[key] for row in rows}) > 1

    texts = {"domain": CROSSING.join(layout.by)}
    if layout.by_columns:
        texts = dict(zip(layout.own_columns, layout.by, strict=True))
    texts |= {"category": "Category", "term": "Term"}
    columns = [formatted(key, text, is_text=True) for key, text in texts.items() if key in rows[0]]
    if len(request.y) > 1 or not columns:
        columns.insert(0, formatted("variable", "Variable", is_text=True))
    if varies("method"):
        columns.append(formatted("method", "Method", is_text=True))
    places = {"p": "Share below", "at": "At or below"}
    columns += [formatted(key, text, ",.10g") for key, text in places.items() if key in rows[0]]
    level = f"{100 * request.level:g}%"
    ends = {"ci_lower": f"Lower {level} limit", "ci_upper": f"Upper {level} limit"}
    if layout.one_sided:
        ends = {"ci_upper": f"One-sided {level} upper bound"}
    decimals = {y: _decimals([row for row in rows if row["variable"] == y]) for y in request.y}
    if request.since:
        waves = {"earlier": "Earlier wave", "later": "Later wave"}
        columns += [_Column(key, heading, partial(_of_wave, key)) for key, heading in waves.items()]
    estimate = request.change.capitalize() if request.since else "Estimate"
    for key, heading in {"value": estimate, "se": "Standard error", **ends}.items():
        columns.append(_Column(key, heading, partial(_figure, key, decimals)))
    others = [
        formatted("p_value", "p-value", ".2g")
        if "p_value" in rows[0]
        else formatted("cv", "CV", ".1%"),
        formatted("deff", "Design effect", ",.3f"),
        formatted("n", "Sampled units", ","),
        formatted("effective_n", "Effective sample size", ",.1f"),
        formatted("primary", "PSUs", ","),
    ]
    columns += [each for each in others if any(row.get(each.key) is not None for row in rows)]
    if varies("df"):
        columns.append(formatted("df", "Degrees of freedom", ","))
    if any(row["interval_df"] not in (None, row["df"]) for row in rows):
        columns.append(_Column("interval_df", "Degrees of freedom of the interval", _interval_df))
    if request.reliability:
        columns.append(formatted("reliability", "Reliability", is_text=True))
    return columns


def _of_wave(key: str, row: Row) -> str:
    return _NONE if row[key] is None else show(row[key])


def _interval_df(row: Row) -> str:
    return _NONE if row["interval_df"] is None else f"{row['interval_df']:,.1f}".removesuffix(".0")


def _spread(weights: Weights) -> dict[str, list[str]]:
    """Describe the final weights; after any weighting, beside those that there were before."""
    columns = [*([weights.design] if weights.steps else ()), weights.final]
    worded = list(map(spread.worded, columns))
    headings = sorted({key for each in worded for key in each}, key=spread.HEADINGS.index)
    return {heading: [each.get(heading, "0") for each in worded] for heading in headings}


def _histogram(weights: Floats) -> str | None:
    return charts.of_weights(weights[weights != 0]) if weights.any() else None
