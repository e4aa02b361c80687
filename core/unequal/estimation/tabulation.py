"""A table of estimates: several variables, by domain, under one estimator or several."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from unequal.estimation.results import Distribution, Estimate
from unequal.estimation.sample import Sample
from unequal.estimation.statistics import Missing
from unequal.estimation.variance import Lonely
from unequal.model.errors import InputError, UnequalWarning, warn
from unequal.model.estimator import Estimator
from unequal.model.labels import as_labels, spell
from unequal.model.rows import Rows
from unequal.model.validation import Floats, Mask, Values, as_floats, check_choice, check_length

Statistic: TypeAlias = Literal["total", "mean", "proportion", "ratio", "quantile", "cdf"]
_Keyed: TypeAlias = Iterator[tuple[dict[str, Any], Estimate]]


def tabulate(
    sample: Sample,
    data: Any,
    y: str | Sequence[str],
    *,
    stat: Statistic = "total",
    by: str | Sequence[str] = (),
    x: str | None = None,
    p: float | Sequence[float] | None = None,
    method: str | Estimator | Sequence[str | Estimator] | None = None,
    level: float = 0.95,
    missing: Missing = "error",
    lonely: Lonely = "error",
) -> Rows:
    """Estimate `stat` for the columns `y` of `data`, in each domain of the columns `by`.

    `data` is a data frame or a mapping of columns, with a row for each of `sample.units`.
    A ratio divides by `x`; quantiles are at `p`; a proportion is given for each category.
    """
    check_choice("stat", stat, get_args(Statistic))
    if (x is not None) != (stat == "ratio"):
        raise InputError(
            "`x` is the denominator: give it when, and only when, `stat` is ratio.", "x"
        )
    if p is not None and stat != "quantile":
        raise InputError("`p` is used only when `stat` is quantile.", "p")
    points = [0.5] if p is None else np.atleast_1d(p).tolist()
    methods = method if isinstance(method, Sequence) and not isinstance(method, str) else [method]
    request = _Request(sample, stat, None if x is None else _column(data, x), points)
    domains, rows = _domains(sample, data, _names(by)), []
    notes: dict[str, list[str]] = {}
    for name in _names(y):
        column = _column(data, name)
        if missing == "error":  # counted here over all domains, before any is estimated
            _refuse_missing(name, column, stat == "proportion")
        for label, inside in domains:
            keys = {"variable": name} | ({} if label is None else {"domain": label})
            for each in methods:
                keywords = {"method": each, "level": level, "missing": missing, "lonely": lonely}
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", UnequalWarning)
                    try:
                        found = list(request.estimates(column, inside, keywords))
                    except InputError as error:
                        where = ", ".join(keys.values())
                        raise InputError(f"{where}: {error}", error.argument) from None
                for note in dict.fromkeys(str(record.message) for record in caught):
                    notes.setdefault(note, []).append(", ".join(keys.values()))
                rows += [keys | extra | estimate.to_dict() for extra, estimate in found]
    for note, places in notes.items():
        everywhere = len(set(places)) == len(domains) * len(_names(y))
        warn(note if everywhere else f"{'; '.join(dict.fromkeys(places))}: {note}")
    return Rows(rows)


def _names(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _column(data: Any, name: str) -> Values:
    known = list(getattr(data, "columns", data))
    if name not in known:
        raise InputError(f"`data` has no column {name!r}; it has {known[:20]}.", "data")
    return data[name]


def _refuse_missing(name: str, column: Values, categories: bool) -> None:
    absent = _spelt(column) == "" if categories else np.isnan(as_floats(name, column))
    if absent.any():
        raise InputError(
            f"{name} is missing in {absent.sum()} of {len(absent)} rows. Fill them in, or set "
            "`missing` to zero or drop.",
            "y",
            int(absent.argmax()),
        )


def _spelt(column: Values) -> Any:
    return np.array([spell(value) for value in np.asarray(column, dtype=object).tolist()])


def _domains(sample: Sample, data: Any, by: Sequence[str]) -> list[tuple[str | None, Mask]]:
    if not by:
        return [(None, np.ones(sample.n, dtype=bool))]
    labels = [as_labels("by", _column(data, name)) for name in by]
    for each in labels:
        check_length("by", each.codes, sample.n, "the sample")
    cells, index = np.unique([each.codes for each in labels], axis=1, return_inverse=True)
    names = [" / ".join(e.names[c] for e, c in zip(labels, cell, strict=True)) for cell in cells.T]
    return [(name, index.ravel() == code) for code, name in enumerate(names)]


@dataclass(frozen=True)
class _Request:
    sample: Sample
    stat: Statistic
    x: Values
    points: list[float]

    def estimates(self, y: Values, inside: Mask, keywords: dict[str, Any]) -> _Keyed:
        sample, keywords = self.sample, keywords | {"domain": inside}
        if self.stat == "total":
            yield {}, sample.total(y, **keywords)
        elif self.stat == "mean":
            yield {}, sample.mean(y, **keywords)
        elif self.stat == "ratio":
            yield {}, sample.ratio(y, self.x, **keywords)
        elif self.stat == "quantile":
            yield from (({"p": p}, sample.quantile(y, p, **keywords)) for p in self.points)
        elif self.stat == "cdf":
            yield from _pointwise(sample.cdf(y, **keywords), int(inside.sum()))
        else:
            spelt = _spelt(y)
            for category in as_labels("y", spelt[spelt != ""]).names:
                indicator: Floats = np.where(spelt == "", np.nan, spelt == category)
                estimate = sample.mean(indicator, **keywords)
                yield {"category": category}, replace(estimate, statistic="proportion")


def _pointwise(cdf: Distribution, n: int) -> _Keyed:
    blank = np.full(len(cdf.points), math.nan)
    spread = (blank, blank, blank) if cdf.problem else (cdf.variance, *cdf.ci)
    for at, value, variance, *ci in np.column_stack([cdf.points, cdf.value, *spread]).tolist():
        head = ("cdf", value, cdf.method, cdf.df, cdf.level, n, cdf.problem)
        yield {"at": at}, Estimate(*head, variance, math.nan, (ci[0], ci[1]))
