"""A table of estimates or of changes, as Python asks for it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from unequal.data.conditions import worded
from unequal.data.dataset import Dataset
from unequal.data.frames import Frame
from unequal.data.variables import InMemory
from unequal.estimation.comparisons.changes import (
    refuse_points,
    shared_references,
    table_of_changes,
)
from unequal.estimation.comparisons.table import EstimateTable
from unequal.estimation.results.figure_table import FigureTable, with_labels
from unequal.estimation.samples.holding import HeldRows
from unequal.estimation.samples.linking import link_between
from unequal.estimation.samples.tabulation import (
    Methods,
    Tabulation,
    check_table,
    refuse_for_differences,
)
from unequal.estimation.selection.links import Link
from unequal.model.errors import InputError, listing, warn
from unequal.model.inputs.validation import check_choice, marks_missing
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.statistic import Statistic
from unequal.options.declaring import from_keywords, takes
from unequal.options.estimate import AUTO, EstimateOptions, Presenting, TableOptions
from unequal.registry import catalogue

#: What a warning about each of two waves begins with.
IN_WAVES = ("In the earlier wave: ", "In the later wave: ")


@takes(EstimateOptions, Presenting)
def tabulate(
    sample: HeldRows,
    data: Any,
    y: str | Sequence[str],
    *,
    stat: str | Statistic = "total",
    by: str | Sequence[str] = (),
    where: str | Sequence[str] = (),
    x: str | Sequence[str] | None = None,
    x_category: str | Sequence[str] | None = None,
    offset: str | None = None,
    p: float | Sequence[float] | None = None,
    method: str | Estimator | Sequence[str | Estimator] | None = None,
    by_columns: bool = False,
    labels: str = "shown",
    **options: Any,
) -> EstimateTable:
    """Give the table of `Sample.tabulate`, from data that the sample does not hold.

    The rows are taken by position, so `data` must not be sorted after the sample was described.

    Parameters
    ----------
    sample : Sample
        The sample.
    data : data frame or mapping of columns
        With a row for each of `sample.units`.
    y : str or list of str
        The columns of the variables.
    stat : str or Statistic, default 'total'
        The statistic: total, mean, ratio, proportion, cdf, quantile, or any other that is
        installed. A proportion is given for each category of `y`, and cdf at each value.
    by : str or list of str, default ()
        The columns of domains, which are crossed. Unless `missing` is "error", a row with a
        blank there is in no domain.
    where : str or list of str, default ()
        Conditions that a unit must all meet, as for `Sample.where`.
    x : str or list of str, default None
        The second variable, such as the one by which a ratio divides; or the predictors of a
        regression, among which text stands for categories.
    x_category : str or list of str, default None
        Predictors that are categories, even if they are numbers.
    offset : str, default None
        A column that is added to a regression's linear predictor, such as a log of exposure.
    p : float or list of float, default None
        The shares at which quantiles are taken; by default, 0.5.
    method : str, Estimator or list of them, default None
        The variance estimators; by default, the sampler's own. "all" is every one that applies.
    by_columns : bool, default False
        Give each column of `by` its own, beside the crossed "domain". `table[name]` gives it in
        any case.
    labels : {'shown', 'stored', 'none'}, default 'shown'
        Where value labels replace codes: stored is everywhere, and shown only in print and plots.
    {options}

    Returns
    -------
    EstimateTable
        A row for each estimate. If some lack a value or a variance, the column "problem" says why.
        Its methods compare the rows.

    Examples
    --------
    >>> sample = uq.external_sample([0.5, 0.5, 0.25, 0.25])
    >>> data = {"income": [1, 3, 2, 4], "region": ["north", "south", "north", "south"]}
    >>> [(row["domain"], row["value"]) for row in uq.tabulate(sample, data, "income", by="region")]
    [('north', 10.0), ('south', 22.0)]
    """
    frame = Frame(data)
    if sample.row_order:
        sample.row_order.check_frame(frame)
    given = {"stat": stat, "by": by, "where": where, "x": x, "x_category": x_category, "p": p}
    given |= {"y": y, "offset": offset, "by_columns": by_columns, "labels": labels}
    request = _options(given | options)
    held = sample._replace(dataset=_beside(sample, frame, request.by)).where(*request.where)
    table = _voiced(Tabulation(held, request), _methods(method), "")
    return with_labels(table) if request.labels == "stored" else table


def _beside(sample: HeldRows, frame: Frame, by: Sequence[str]) -> Dataset:
    """Hold a frame for one table. It takes the sample's value labels, and NA can be a domain."""
    data = Dataset.of_frame(frame)
    for name in by:
        literal = InMemory(data[name].name, frame[name], literal=True)
        if markers := [each for each in literal.coded.names if each and marks_missing(each)]:
            _warn_of_markers(name, set(markers) - set(data[name].coded.names))
        data = data.with_variables([literal])
    for name, variable in sample.dataset.variables.items() if sample.dataset else ():
        if variable.value_labels and name in data.variables:
            data[name].value_labels = variable.value_labels
    return data


def _warn_of_markers(name: str, markers: set[str]) -> None:
    if markers:
        warn(f"{listing(sorted(markers))} in {name} counts as a domain. If missing, make it null.")


def table_of(
    sample: HeldRows, given: Mapping[str, Any], method: Any, since: HeldRows | None, change: str
) -> FigureTable:
    """Give what `Sample.tabulate` does."""
    options, methods = _options(given), _methods(method)
    check_choice("change", change, ("difference", "ratio"))
    table: FigureTable
    if since is None:
        if change != "difference":
            raise InputError("`change` goes with `since`.", "change")
        table = _voiced(Tabulation(sample.where(*options.where), options), methods, "")
    else:
        if not isinstance(since, HeldRows):
            raise InputError("`since` must be a sample. Open a file with open_sample.", "since")
        link, waves = both_waves(since, sample, options)
        before, after = map(_voiced, waves, [methods] * 2, IN_WAVES)
        table = table_of_changes(before, after, waves[1].statistic, link, change)
    return with_labels(table) if options.labels == "stored" else table


def check_change(options: TableOptions) -> None:
    """Refuse, before any work, options that do not go with a change."""
    refuse_for_differences(options)
    refuse_points(check_table(options))
    if options.interval not in (AUTO, catalogue.default("interval")):
        raise InputError(
            "`since` gives changes with t intervals, so leave `interval` out.", "interval"
        )


def both_waves(
    earlier: HeldRows, later: HeldRows, options: TableOptions
) -> tuple[Link, tuple[Tabulation, Tabulation]]:
    """Link two waves, and begin the same table of each, with one reference for their models."""
    check_change(options)
    link = link_between(earlier, later)
    warn_of_unlike_waves(earlier, later, [*options.y, *options.by, *options.x_columns])
    try:
        before = Tabulation(earlier.where(*options.where), options)
    except InputError as error:
        raise InputError(f"{IN_WAVES[0]}{error}", error.argument, error.position) from None
    after = Tabulation(later.where(*options.where), options)
    references = shared_references(before.levels(), after.levels())
    before.put_first(references)
    after.put_first(references)
    return link, (before, after)


def warn_of_unlike_waves(earlier: HeldRows, later: HeldRows, columns: Sequence[object]) -> None:
    """Warn if two waves differ in their domain, or in the meaning of some named columns."""
    before, after = ([each.text for each in wave.conditions] for wave in (earlier, later))
    if bool(before) != bool(after):
        warn(
            f"Only the {'earlier' if before else 'later'} wave has a condition, so a domain is "
            "compared with the whole population. Give both waves the same one."
        )
    elif before != after:
        warn(f"The waves have other conditions: {worded(before)}, and then {worded(after)}.")
    for name in columns:
        one, two = (_meaning(wave.dataset, name) for wave in (earlier, later))
        if one is not None and two is not None and one != two:
            warn(
                f"{name} has other missing codes or another definition in each wave, so a change "
                "may come of that alone."
            )


def _meaning(data: Dataset | None, name: object) -> tuple[set[str], list[str]] | None:
    if not (data and isinstance(name, str) and (found := data.find(name))):
        return None
    return set(data[found].missing_code), [text for each, text in data.definitions if each == found]


def _voiced(tabulation: Tabulation, methods: Methods, opening: str) -> EstimateTable:
    table = tabulation.estimate(methods)
    for message in [*tabulation.warnings(), *tabulation.variance_problems()]:
        warn(opening + message)
    return table


def _options(given: Mapping[str, Any]) -> TableOptions:
    """Check a table's options, of which those with several values may be any sequence."""
    lists = {
        key: [str(given[key])] if isinstance(given[key], int) else list(given[key])
        for key in ("y", "by", "where", "x", "x_category")
        if given[key] is not None and not isinstance(given[key], str)
    }
    if type(given["offset"]) is int:  # pandas lets a number name a column
        given = {**given, "offset": str(given["offset"])}
    shares = None if given["p"] is None else np.atleast_1d(given["p"]).tolist()
    return from_keywords(TableOptions, {**given, **lists, "p": shares})


def _methods(method: Any) -> Methods:
    return method if isinstance(method, Sequence) and not isinstance(method, str) else [method]
