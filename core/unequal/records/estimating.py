"""Estimates from a sample file: it is opened as a sample, which then gives its table."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from unequal.data import conditions
from unequal.estimation.comparisons.changes import table_of_changes
from unequal.estimation.comparisons.table import EstimateTable
from unequal.estimation.intervals.calling import interval_of_table
from unequal.estimation.results.figure_table import FigureTable, layout_of, with_labels
from unequal.estimation.samples.tables import IN_WAVES, both_waves, check_change
from unequal.estimation.samples.tabulation import ALL, Methods, Tabulation, check_table
from unequal.model.errors import InputError, UnsupportedError, warn
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.statistic import is_linear
from unequal.model.progress import doing
from unequal.model.rows import Rows
from unequal.options.estimate import Estimating
from unequal.records.comparing import check_comparisons, with_comparisons
from unequal.records.open.any_sample import SampleFile, check_design, open_file
from unequal.records.open.outside_table import Wanted
from unequal.registry.lookup import registry


class Estimated(NamedTuple):
    """What was asked of a sample file."""

    rows: FigureTable
    tabulation: Tabulation  #: of the later wave, if there are two
    exact: list[dict[str, Any]]  #: each variable's true total and variance, if asked for
    refusal: str | None  #: why the rows must not be published as they are
    notes: list[str]

    @property
    def table(self) -> FigureTable:
        """The estimates, and then the exact figures."""
        if not self.exact:
            return self.rows
        blank = dict.fromkeys(self.rows.columns)
        exact = (blank | figures for figures in self.exact)
        return FigureTable([*self.rows, *exact], layout_of(self.rows))

    @property
    def in_a_file(self) -> Rows:
        """The table with any conditions, without which it would pass for the whole population's."""
        where = layout_of(self.rows).where
        return Rows({**row, "where": where} for row in self.table) if where else self.table


def check_request(request: Estimating) -> None:
    """Refuse, before any work, unknown estimators and options that do not go together."""
    _methods(request)
    statistic = check_table(request)
    interval_of_table(request, statistic)
    check_design(request)
    check_comparisons(request)
    _check_since(request)
    for text in request.where:
        conditions.check(text)
    if request.exact and (request.where or request.by or not is_linear(statistic)):
        raise InputError("`exact` is for totals over the whole population.")


def _check_since(request: Estimating) -> None:
    if request.since is None:
        if request.change != "difference":
            raise InputError("`change` goes with `since`.", "change")
        return
    if request.described_by:
        raise UnsupportedError(
            f"`since` needs both waves' design records, so not `{request.described_by}`.", "since"
        )
    others = {"versus": request.versus is not None, "test": request.test, "exact": request.exact}
    if conflicting := [name for name, is_given in others.items() if is_given]:
        name = conflicting[0]
        raise InputError(f"`since` gives changes with t intervals, so leave `{name}` out.", name)
    check_change(request)


def _methods(request: Estimating) -> Methods:
    if ALL not in (each.name for each in request.methods):
        return [registry().find(Estimator, each.name, **each.options) for each in request.methods]
    if len(request.methods) > 1 or request.methods[0].options:
        raise InputError("`method` all stands alone, without options or other methods.")
    return [ALL]


def open_source(path: Path, request: Estimating, folder: Path = Path()) -> SampleFile:
    """Open a sample file. The other files that the request names are relative to `folder`."""
    check_request(request)
    of_conditions = [name for text in request.where for name in conditions.columns_in(text)]
    wanted = Wanted([*request.y, *request.by, *request.x_columns], of_conditions)
    return open_file(path, wanted, request, folder)


def open_earlier(
    request: Estimating, later: SampleFile, folder: Path = Path()
) -> SampleFile | None:
    """Open the wave that `since` names, with the later wave's codes and definitions."""
    if request.since is None:
        return None
    shared = request.frame if request.frame and (folder / request.frame).is_dir() else None
    said = {"missing_code": later.codebook.missing_code, "define": later.definitions}
    own = request.model_copy(update={"record": None, "frame": shared, **said})
    return open_source(folder / request.since, own, folder)


@doing("Estimating")
def estimate(
    source: SampleFile, request: Estimating, earlier: SampleFile | None = None
) -> Estimated:
    """Estimate from an opened sample; or with an earlier wave, the change since that."""
    rows: FigureTable
    if earlier:
        link, (before, tabulation) = both_waves(earlier.sample, source.sample, request)
        own, refusal = _tabulated(tabulation, source, request, IN_WAVES[1])
        of_earlier, earlier_refusal = _tabulated(before, earlier, request, IN_WAVES[0])
        rows = table_of_changes(of_earlier, own, tabulation.statistic, link, request.change)
        refusal = refusal or earlier_refusal
    else:
        sample = source.sample.where(*request.where)
        tabulation = Tabulation(sample, request, advising=request.versus is None)
        own, refusal = _tabulated(tabulation, source, request, "")
        rows = own if refusal else with_comparisons(tabulation, own, request)
    notes = [*source.notes, *_on_weights_alone(source, request), *tabulation.notes.values()]
    replicates = None if request.methods else source.sample.weighting.replicates
    if replicates and not replicates.supplied and (noise := replicates.worded_noise()):
        notes.append(noise)
    exact = list(_exact(source, tabulation)) if request.exact else []
    rows = with_labels(rows) if request.labels == "stored" else rows
    return Estimated(rows, tabulation, exact, refusal, notes)


def _tabulated(
    tabulation: Tabulation, source: SampleFile, request: Estimating, opening: str
) -> tuple[EstimateTable, str | None]:
    """Give one sample's table, and any reason not to publish it. Warnings get an `opening`."""
    rows = tabulation.estimate(_methods(request), in_turn=True, has_frame=source.has_frame)
    problems = tabulation.variance_problems()
    # A lonely stratum asks for a choice of policy. Other domains without a variance are left blank.
    has_lonely_units = any(each.has_lonely_units for each in tabulation.sources)
    needs_policy = request.lonely == "error" and has_lonely_units
    refused = problems and (needs_policy or all(row["problem"] for row in rows))
    for message in [*tabulation.warnings(), *([] if refused else problems)]:
        warn(opening + message)
    return rows, opening + problems[0] if refused else None


def _on_weights_alone(source: SampleFile, request: Estimating) -> Iterator[str]:
    selection, replicates = source.sample.selection, source.sample.weighting.replicates
    if not (selection.stages[0].pi_known or request.methods or replicates):
        units = "rows" if selection.cluster_of_row is None else "clusters"
        yield (
            f"Only weights are known, so the variance is that of drawing the {units} with "
            "replacement. It tends to be too large if much of the population was drawn."
        )


def _exact(source: SampleFile, tabulation: Tabulation) -> Iterator[dict[str, Any]]:
    if not source.draw or source.sample.weighting.steps:
        raise UnsupportedError("`exact` is for the design weights, not for a weighted sample.")
    design, names = source.draw.design("`exact`"), tabulation.options.y
    frame = source.read_alike(source.draw.reopened.table, names)
    for name in names:
        y = frame[name].table.numbers(name)
        variance = design.variance(y)
        figures = {"value": float(y.sum()), "variance": variance, "se": math.sqrt(variance)}
        yield {
            "variable": name,
            "statistic": tabulation.statistic.name,
            "method": "exact",
            **figures,
        }
