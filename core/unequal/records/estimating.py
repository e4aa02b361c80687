"""Estimates from a sample file."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from unequal.estimation.comparisons.table import EstimateTable
from unequal.estimation.intervals.calling import interval_of_table
from unequal.estimation.intervals.ranges import check_ranges
from unequal.estimation.samples.change import table_of_changes
from unequal.estimation.statistics.choosing import check_columns, check_inputs, statistic_for
from unequal.estimation.statistics.variables import ReadCategories
from unequal.estimation.tabulation import Tabulation
from unequal.estimation.variance.choosing import source_for
from unequal.estimation.variance.source import VarianceSource
from unequal.model.domains import Domains
from unequal.model.errors import (
    InputError,
    PluginError,
    UnequalError,
    UnsupportedError,
    listing,
    warn,
)
from unequal.model.inputs.auxiliary import AUX_NEEDS
from unequal.model.inputs.conditions import Cells, meeting
from unequal.model.inputs.validation import Floats, Mask, Values
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.statistic import Statistic, is_linear
from unequal.model.progress import doing
from unequal.model.rows import Rows
from unequal.options.declaring import names_in
from unequal.options.estimate import Estimating, SecondColumns
from unequal.records import value_labels
from unequal.records.comparing import check_comparisons, with_comparisons
from unequal.records.open.any_sample import Source, check_design, open_weighted
from unequal.records.open.recorded_sample import RecordedSample
from unequal.records.since import check_since, link_of, of_earlier_wave
from unequal.registry.lookup import registry
from unequal.tables import missing_codes
from unequal.tables.table import Table

ALL = "all"


class Estimated(NamedTuple):
    """What was asked of a sample file."""

    coded: Rows  #: with the file's own codes
    shown: Rows  #: with any value labels in their place, for a reader
    request: Estimating
    exact: list[dict[str, Any]]  #: each variable's true total and variance, if asked for
    refusal: str | None  #: why the rows must not be published as they are
    notes: list[str]
    domains: Domains
    labels: tuple[str, ...]  #: of the domains; none without `by`

    @property
    def rows(self) -> Rows:
        """The estimates, as they are stored."""
        return self.shown if self.request.labels == "stored" else self.coded

    @property
    def table(self) -> Rows:
        """The estimates, and then the exact figures."""
        if not self.exact:
            return self.rows
        blank = dict.fromkeys(self.rows.columns)
        return Rows([*self.rows, *(blank | figures for figures in self.exact)])

    @property
    def in_a_file(self) -> Rows:
        """The table with any conditions, without which it would pass for the whole population's."""
        where = " and ".join(self.request.where)
        return Rows({**row, "where": where} for row in self.table) if where else self.table


def statistic_of(request: Estimating) -> Statistic:
    """Load the statistic that a request names."""
    return statistic_for(request.stat, request.stat_options)


def check_request(request: Estimating) -> None:
    """Refuse, before any work, unknown estimators and options that do not go together."""
    for choice in request.methods:
        if choice.name != ALL:
            registry().find(Estimator, choice.name, **choice.options)
        elif choice.options or len(request.methods) > 1:
            raise InputError("`method` all stands alone, without options or other methods.")
    statistic = statistic_of(request)
    check_columns(statistic, names_in(request.x), names_in(request.x_category))
    check_inputs(statistic, request.x, request.p)
    interval_of_table(request, statistic)
    check_ranges(request.range, statistic, request.y)
    missing_codes.columns_in(request.missing_code)
    check_design(request)
    check_comparisons(request)
    check_since(request)
    in_domains = bool(request.conditions or request.by)
    if request.exact and (in_domains or not is_linear(statistic)):
        raise InputError("`exact` is for totals over the whole population.")


def open_source(path: Path, request: Estimating, folder: Path = Path()) -> Source:
    """Open a sample file. The other files that the request names are relative to `folder`."""
    check_request(request)
    wanted = [*request.y, *request.by, *request.x_columns]
    wanted += [each.column for each in request.conditions]
    return open_weighted(path, wanted, request, folder)


def open_earlier(request: Estimating, folder: Path = Path()) -> Source | None:
    """Open the wave that `since` names, if it names one."""
    if request.since is None:
        return None
    return open_source(folder / request.since, of_earlier_wave(request, folder), folder)


@doing("Estimating")
def estimate(source: Source, request: Estimating, earlier: Source | None = None) -> Estimated:
    """Estimate from an opened sample; or with an earlier wave, the change since that."""
    link = earlier and link_of(earlier, source)
    table, own, refusal = _tabulated(source, request, "In the later wave: " if earlier else "")
    rows: Rows = own
    notes = list(_on_weights_alone(source, request))
    if earlier and link:
        _, before, of_earlier = _tabulated(earlier, request, "In the earlier wave: ")
        rows = table_of_changes(before, own, link, ratio=request.change == "ratio")
        refusal = refusal or of_earlier
    elif not refusal:
        if request.versus is not None:
            level = value_labels.domain_in_codes(str(request.versus), request.by, source.table)
            request = request.model_copy(update={"versus": level})
        rows = with_comparisons(table, own, request)
    if not earlier:
        notes += table.notes.values()
    exact = list(_exact(source, request)) if request.exact else []
    shown = rows
    if source.table.value_labels and request.labels != "none":
        shown = Rows(value_labels.labelled(rows, request, source.table))
    return Estimated(rows, shown, request, exact, refusal, notes, table.domains, table.labels)


def _tabulated(
    source: Source, request: Estimating, where: str
) -> tuple[Tabulation, EstimateTable, str | None]:
    """Give one sample's table, and any reason not to publish it. Warnings begin with `where`."""
    inside = _inside(source, request)
    data = _data(source.table, request, inside)
    table = Tabulation(source.sample, data, request, inside, advising=request.versus is None)
    if [choice.name for choice in request.methods] == [ALL]:
        _add_all(table, source, request)
    else:
        chosen = [registry().find(Estimator, each.name, **each.options) for each in request.methods]
        for estimator in list[Estimator | None](chosen) or [None]:
            table.add([_variance_source(source, estimator, request)])
    rows, problems = table.rows(), table.variance_problems()
    # A lonely stratum asks for a choice of policy. Other domains without a variance are left blank.
    needs_policy = request.lonely == "error" and table.has_lonely_units
    refused = problems and (needs_policy or all(row["problem"] for row in rows))
    for message in [*table.warnings(), *([] if refused else problems)]:
        warn(where + message)
    return table, rows, where + problems[0] if refused else None


def _variance_source(
    source: Source, estimator: Estimator | None, request: Estimating
) -> VarianceSource:
    return source_for(source.sample.selection, source.sample.weighting, estimator, request.lonely)


def _on_weights_alone(source: Source, request: Estimating) -> Iterator[str]:
    selection, replicates = source.sample.selection, source.sample.weighting.replicates
    if not (selection.stages[0].pi_known or request.methods or replicates):
        units = "rows" if selection.cluster_of_row is None else "clusters"
        yield (
            f"Only weights are known, so the variance is that of drawing the {units} with "
            "replacement. It tends to be too large if much of the population was drawn."
        )


def _add_all(table: Tabulation, source: Source, request: Estimating) -> None:
    """Use every estimator. Those that do not apply are passed over, with a warning."""
    first = source.sample.selection.stages[0]
    skipped: dict[str, list[str]] = {}
    for info in registry().describe("estimator"):
        try:
            estimator = registry().find(Estimator, info.name)
            # One that is made for another kind of design is no loss, and is not worth a warning.
            lacks_aux = first.aux is None and AUX_NEEDS.intersection(estimator.needs)
            if estimator.sampler in (None, first.sampler and first.sampler.name) and not lacks_aux:
                table.add([_variance_source(source, estimator, request)])
        except UnequalError as error:
            bad_input = isinstance(error, InputError) and not isinstance(error, PluginError)
            if bad_input and source.has_frame:  # such as a frame that has changed
                raise
            skipped.setdefault(str(error).replace(info.name, "Each", 1), []).append(info.name)
    for reason, names in skipped.items():
        worded = reason if len(names) > 1 else reason.replace("Each", "It", 1)
        warn(f"Skipped {listing(names, 40)}. {worded}")
    if not table.rows():
        raise UnsupportedError(next(iter(skipped), "There is nothing to estimate."))


def _inside(source: Source, request: Estimating) -> Mask:
    """Say which rows have a weight, and meet the conditions."""
    table, counted = source.table, source.sample.weighting.counted

    def numbers(name: str) -> Floats:
        values = table.numbers(name, missing=True)
        value_labels.warn_of_undeclared_codes(table, name, values[counted])
        return values

    def cells(name: str) -> Cells:
        return Cells(partial(numbers, name), partial(table.coded, name))

    conditions = [value_labels.in_codes(each, table) for each in request.conditions]
    return meeting(conditions, cells, counted, request.missing)


def _data(table: Table, request: Estimating, counted: Mask) -> dict[str, Any]:
    """Read the columns that a request names. A missing value is refused here, by its row."""
    data: dict[str, Any] = {}
    refuse = partial(_refuse_missing, table, request.missing_code)
    for name in request.by:
        data[name], absent = read_variable(table, name, as_categories=True)
        if request.missing == "error":
            refuse(name, absent & counted, "drop", labels=True)
    for name, as_categories in variables_of(request, table).items():
        data[name], absent = read_variable(table, name, as_categories)
        if not as_categories and table.value_labels:
            value_labels.warn_of_undeclared_codes(table, name, data[name][counted])
        if request.missing == "error":
            refuse(name, absent & counted, "zero or drop", labels=as_categories)
    return data


def variables_of(request: Estimating, table: Table) -> dict[str, bool]:
    """Name the columns that the statistic takes, each with whether it holds categories."""
    statistic = statistic_of(request)
    of_y = dict.fromkeys(request.y, statistic.variable == "categories")
    return of_y | second_columns(request, statistic, table)


def second_columns(options: SecondColumns, statistic: Statistic, table: Table) -> dict[str, bool]:
    """Name the columns that it takes beside y, each with whether it holds categories."""
    if "predictors" not in statistic.inputs:
        return dict.fromkeys(options.x_columns, False)
    categories = names_in(options.x_category)
    return {name: name in categories or table.has_categories(name) for name in options.x_columns}


def read_variable(table: Table, name: str, as_categories: bool) -> tuple[Values, Mask]:
    """Read a column as a statistic takes it, and say in which rows it is missing."""
    if as_categories:
        codes, names = table.coded(name)
        return ReadCategories(codes, names), np.array([not each for each in names], bool)[codes]
    numbers = table.numbers(name, missing=True)
    return numbers, np.isnan(numbers)


def _refuse_missing(
    table: Table, codes: list[str], name: str, absent: Mask, policies: str, *, labels: bool
) -> None:
    if absent.any():
        rows = sorted(table.row(k) for k in np.flatnonzero(absent).tolist())
        coded = missing_codes.by_column(table, codes, [name], spared=[])
        note = f" These codes count as missing: {listing(coded)}." if coded else ""
        raise InputError(
            f"{table.source}: {name} is missing in {len(rows)} of {len(table)} rows (row "
            f"{listing(rows)}). Fill them in, or set `missing` to {policies}.{note}"
            f"{table.label_hint(name) if labels else ''}"
        )


def _exact(source: Source, request: Estimating) -> Iterator[dict[str, Any]]:
    if not isinstance(source, RecordedSample) or source.sample.weighting.steps:
        raise UnsupportedError("`exact` is for the design weights, not for a weighted sample.")
    design, frame = source.design("`exact`"), source.reopened.table
    for name in request.y:
        y = frame.numbers(name)
        variance = design.variance(y)
        figures = {"value": float(y.sum()), "variance": variance, "se": math.sqrt(variance)}
        yield {
            "variable": name,
            "statistic": statistic_of(request).name,
            "method": "exact",
            **figures,
        }
