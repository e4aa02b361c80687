"""Estimates from a sample file."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from unequal.estimation.tabulation import tabulate
from unequal.estimation.variance import Variance
from unequal.model.errors import (
    InputError,
    PluginError,
    UnequalError,
    UnsupportedError,
    listing,
    warn,
)
from unequal.model.estimator import Estimator
from unequal.model.rows import Rows
from unequal.options.requests import Choice, Estimating
from unequal.records.opening import Source
from unequal.registry.lookup import registry

ALL = "all"


class Estimates(NamedTuple):
    """The table, and why it has no variances, if it has none."""

    rows: Rows
    problem: str | None


def wanted(request: Estimating) -> list[str]:
    """List the columns that a request names."""
    return [*request.y, *request.by, *filter(None, [request.x])]


def check_methods(request: Estimating) -> None:
    """Refuse unknown estimators and options before any work."""
    for choice in request.methods:
        if choice.name != ALL:
            registry().find(Estimator, choice.name, **choice.options)
        elif choice.options or len(request.methods) > 1:
            raise InputError("`method` all stands alone, without options or other methods.")


def _data(source: Source, request: Estimating) -> dict[str, Any]:
    table, data = source.table, dict[str, Any]()
    for name in [*request.y, *filter(None, [request.x])]:
        if request.stat == "proportion":
            data[name] = ["" if cell == "NA" else cell for cell in table.texts(name)]
            absent = np.array(data[name]) == ""
        else:
            data[name] = table.numbers(name, missing=True)
            absent = np.isnan(data[name])
        if absent.any() and request.missing == "error":
            rows = sorted(table.row(k) for k in np.flatnonzero(absent).tolist())
            raise InputError(
                f"{table.source}: {name} is missing in {len(rows)} of {len(table)} rows (row "
                f"{listing(rows)}). Fill them in, or set `missing` to zero or drop."
            )
    for name in request.by:
        labels = table.labels(name)
        data.setdefault(name, labels)
    return data


def estimate(source: Source, request: Estimating) -> Estimates:
    """Estimate. Under the method "all", those that do not apply are passed over, with a warning."""
    check_methods(request)
    data, problem = _data(source, request), None
    everything = [choice.name for choice in request.methods] == [ALL]
    choices = request.methods or [Choice(name=source.alone._estimator(None).name)]
    if everything:
        # One that is made for another sampler is no loss, and is not worth a warning.
        choices = [Choice(name=info.name) for info in registry().describe("estimator")]
    rows: list[Any] = []
    skipped: dict[str, list[str]] = {}
    keywords = request.model_dump(include={"stat", "by", "x", "p", "level", "missing", "lonely"})
    for choice in choices:
        try:
            estimator = registry().find(Estimator, choice.name, **choice.options)
            own = source.alone._sampler
            if everything and estimator.sampler not in (None, own and own.name):
                continue
            sample = source.sample_for(estimator)
            problem = Variance(estimator, sample._parts, sample._sampler, request.lonely).problem
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Strat(um|a) .*: only one|A variance cannot")
                rows += tabulate(sample, data, request.y, method=estimator, **keywords)
        except UnequalError as error:
            changed_frame = isinstance(error, InputError) and source.has_frame
            if not everything or (changed_frame and not isinstance(error, PluginError)):
                raise
            skipped.setdefault(str(error).replace(choice.name, "Each", 1), []).append(choice.name)
    for reason, names in skipped.items():
        warn(f"Skipped {listing(names, 40)}. {reason.replace('Each', 'It', len(names) == 1)}")
    if not rows:
        raise UnsupportedError(next(iter(skipped), "There is nothing to estimate."))
    return Estimates(Rows(rows), problem)
