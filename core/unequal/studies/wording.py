"""How a study's figures are shown, in the terminal and in the report alike."""

from unequal.model.rows import show
from unequal.studies.results import CaseResult, Figure, Study

#: The built-in measures that are shown as percentages. The mean squared error is shown as its root.
COLUMNS = {
    "relative_bias": "Relative bias",
    "ratio_of_bias": "Ratio of bias",
    "relative_rmse": "Relative RMSE",
    "coverage": "Coverage",
    "negative_share": "Negative",
}
_DESCRIPTORS = {"cv_x": "cv(x)", "cv_y": "cv(y)", "cv_y_over_x": "cv(y/x)"}


def percent(figure: Figure, measure: str = "coverage") -> str:
    """Show a figure and its standard error: a built-in measure in percent, a plugin's as it is."""
    if figure.value is None:
        return "-"
    if measure not in COLUMNS:
        return f"{figure.value:.4g}" + (f" ±{figure.se:.2g}" if figure.se else "")
    digits = 1 if figure.se else 2
    error = f" ±{100 * figure.se:.1f}" if figure.se else ""
    return f"{100 * figure.value:z.{digits if figure.value else 0}f}{error}"


def describe(case: CaseResult) -> list[str]:
    """Give a line on the population, and one on the variance that methods are set against."""
    figures = (
        f"{_DESCRIPTORS.get(name, name)} = {value:.3g}"
        if name not in ("N", "total")
        else f"{name} = {show(value)}"
        for name, value in case.descriptors.items()
        if value is not None
    )
    lines = [", ".join(figures)]
    if case.variance:
        error = f" ± {show(case.variance.se)}" if case.variance.se else ""
        source = str(case.variance_source).capitalize()
        lines.append(
            f"{source} variance {show(case.variance.value)}{error}; {case.samples:,} samples."
        )
    return lines


INTERVAL_COLUMNS = {
    "coverage": "Coverage",
    "miss_below": "Truth below",
    "miss_above": "Truth above",
    "no_interval": "No interval",
}


def interval_table(case: CaseResult) -> tuple[list[str], list[list[str]]]:
    """Give the headings and the rows of the table of intervals."""
    scored = [each for each in case.intervals if each.measures]
    by_domain = any(each.domain is not None for each in scored)
    rows = [
        [
            each.name,
            *([str(each.domain)] if by_domain else []),
            *(percent(each.measures[key]) for key in INTERVAL_COLUMNS),
            show(each.measures["width"].value) or "-",
        ]
        for each in scored
    ]
    labels = ["Interval", "Domain"] if by_domain else ["Interval"]
    return [*labels, *INTERVAL_COLUMNS.values(), "Mean width"], rows


def design_table(study: Study) -> tuple[list[str], list[list[str]]]:
    """Give the headings and the rows of the table that compares the designs, if there is one."""

    def worst(case: CaseResult) -> str:
        figures = case.imbalance.values()
        return percent(max(figures, key=lambda each: each.value or 0)) if figures else "-"

    def plain(figure: Figure | None) -> str:
        if figure is None:
            return "-"
        return f"{figure.value:.3g}" + (f" ±{figure.se:.2g}" if figure.se else "")

    columns = {
        "Relative variance": [plain(case.relative_variance) for case in study.cases],
        "Spatial balance": [plain(case.spatial_balance) for case in study.cases],
        "Worst imbalance, %": list(map(worst, study.cases)),
    }
    columns = {heading: cells for heading, cells in columns.items() if set(cells) != {"-"}}
    rows = zip([case.title for case in study.cases], *columns.values(), strict=True)
    return ["Design", *columns], list(map(list, rows)) if columns else []


def notes(case: CaseResult) -> list[str]:
    """Give each remark on a method once, and the reason for each that was not run."""
    noted = [(each.name, bool(each.measures), each.note) for each in case.methods]
    noted += [(each.name, bool(each.measures), each.note) for each in case.intervals]
    return [
        f"{'Note on' if ran else 'Not run:'} {name}. {note}"
        for name, ran, note in dict.fromkeys(noted)
        if note
    ]
