"""The comparisons of domains that a command or a pipeline asks for: `versus` and `test`."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from unequal.estimation.comparisons.compared import KEYS, Row, name_of
from unequal.estimation.comparisons.hypotheses import TestResult
from unequal.estimation.comparisons.table import EstimateTable, each_series
from unequal.estimation.results.figure_table import FigureTable, layout_of
from unequal.estimation.results.printing import TEST_COLUMNS
from unequal.estimation.samples.tabulation import Tabulation, refuse_for_differences
from unequal.model.errors import InputError, UnequalError, warn
from unequal.options.estimate import AUTO, Estimating
from unequal.registry import catalogue

#: The rows of one test differ only in their domain and category.
_OF_A_TEST = tuple(key for key in KEYS if key not in ("domain", "category"))


class _Tested(NamedTuple):
    """What the rows of one test share."""

    subject: tuple[Any, ...]
    method: str
    repeat: int  #: how many estimators of that name were listed before this one

    def worded(self, *, with_method: bool) -> str:
        method = f"{self.method} ({self.repeat + 1})" if self.repeat else self.method
        return ", ".join(map(str, [*self.subject, method] if with_method else self.subject))


def check_comparisons(request: Estimating) -> None:
    """Refuse, before any work, a comparison that the table cannot give."""
    for name, asked in (("versus", request.versus is not None), ("test", request.test)):
        if asked and not request.by:
            raise InputError(f"`{name}` compares domains, so it needs `by`.", name)
    if request.versus is not None or request.since:
        refuse_for_differences(request)
    if request.versus is not None and request.interval not in (AUTO, catalogue.default("interval")):
        raise InputError("With `versus` the intervals are t, so leave `interval` out.", "interval")


def with_comparisons(
    tabulation: Tabulation, table: EstimateTable, request: Estimating
) -> FigureTable:
    """Give the differences in place of the table, and add the tests, as far as that was asked."""
    rows = table if request.versus is None else table.versus(request.versus)
    if not request.test:
        return rows
    tests = dict(_tests(tabulation, table))
    return FigureTable(({**row, **tests[key]} for key, row in _with_keys(rows)), layout_of(rows))


def tests_in(rows: Iterable[Row]) -> dict[str, Row]:
    """Give a row of each test that a table has, by the name of what was tested."""
    keyed = list(_with_keys(rows))
    several = len({(key.method, key.repeat) for key, _ in keyed}) > 1
    return {key.worded(with_method=several): row for key, row in keyed if row.get("test")}


def worded_test(row: Row) -> str:
    """Give the outcome of a row's test as a phrase."""
    what = (
        "independence of the domains"
        if row["test"] == "independence"
        else "equality in all domains"
    )
    df = " and ".join(f"{row[key]:.2f}".removesuffix(".00") for key in ("test_df1", "test_df2"))
    return f"test of {what}, F = {row['test_statistic']:.4g} on {df} df, p = {row['test_p']:.3g}"


def _with_keys(rows: Iterable[Row]) -> Iterator[tuple[_Tested, Row]]:
    """Give each row its test.

    An estimator may be listed twice, with different options. Its rows then have the same names,
    and stand in the order of that list.
    """
    seen = Counter[tuple[Any, ...]]()
    for row in rows:
        names = (*map(row.get, KEYS), row["method"])
        subject = tuple(row[key] for key in _OF_A_TEST if key in row)
        yield _Tested(subject, row["method"], seen[names]), row
        seen[names] += 1


def _tests(
    tabulation: Tabulation, table: EstimateTable
) -> Iterator[tuple[_Tested, dict[str, Any]]]:
    """Run each test once. One that cannot be made leaves its columns blank, with a warning."""
    every = list(each_series(table))
    to_run: dict[_Tested, tuple[Row, Callable[[], TestResult]]] = {}
    for (key, row), series in zip(_with_keys(each[0] for each in every), every, strict=True):
        test = series.test_equal
        if "category" in row:
            so_named = [source for source in tabulation.sources if source.name == key.method]
            test = partial(tabulation.independence, row["variable"], so_named[key.repeat])
        to_run[key] = row, test
    for key, (row, run) in to_run.items():
        try:
            result = run()
            figures = (result.hypothesis, result.statistic, *map(float, result.df), result.p)
            yield key, dict(zip(TEST_COLUMNS, figures, strict=True))
        except UnequalError as error:
            if len(to_run) == 1:
                raise
            warn(f"{name_of(row, _OF_A_TEST)}: {error}")
            yield key, dict.fromkeys(TEST_COLUMNS)
