"""A table of estimates whose rows can be compared."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from unequal.estimation.comparisons.compared import KEYS, Compared, Row, Traces, name_of
from unequal.estimation.comparisons.hypotheses import TestResult
from unequal.estimation.results.estimates import Estimate
from unequal.estimation.results.figure_table import FigureTable
from unequal.estimation.results.layout import Layout
from unequal.estimation.results.table_rows import Block, tidy
from unequal.model.errors import InputError, UnsupportedError, listing, warn
from unequal.model.inputs.validation import Floats, Ints, Values, as_finite, check_length


class EstimateTable(FigureTable):
    """A table of estimates, as `tabulate` gives it. An index gives a row, and a name a column.

    Rows that share clusters or a calibration are correlated, so their variances cannot be added.
    The table keeps its sample, and works out what a comparison needs when you ask for one.

    Examples
    --------
    >>> rows = {"w": [2] * 24, "y": [1, 2, 6, 3, 4, 8] * 4, "group": list("aaabbb") * 4}
    >>> sample = uq.external_sample(data=rows, weights="w")
    >>> table = sample.tabulate("y", stat="mean", by="group")
    >>> [row["value"] for row in table], table.contrast([-1, 1]).value
    ([3.0, 5.0], 2.0)
    """

    def __init__(
        self, rows: Iterable[Row], traces: Traces | None = None, layout: Layout | None = None
    ) -> None:
        super().__init__(rows, layout or Layout())
        self._traces = traces

    def covariance(self) -> Floats:
        """Give the covariance of every two rows.

        Returns
        -------
        ndarray of shape (rows, rows)
            With NaN for a row that has no variance.

        Examples
        --------
        >>> sample = uq.external_sample(weights=[2] * 4)
        >>> uq.tabulate(sample, {"a": [1, 2, 3, 6], "b": [2, 0, 4, 6]}, ["a", "b"]).covariance()
        array([[ 74.66666667,  74.66666667],
               [ 74.66666667, 106.66666667]])
        """
        return self._compared(np.arange(len(self))).covariance()

    def contrast(self, coefficients: Values) -> Estimate:
        """Estimate a weighted sum of the rows, such as a difference or a standardised rate.

        Parameters
        ----------
        coefficients : array of float
            One for each row; 0 leaves it out. They need not sum to 0.

        Returns
        -------
        Estimate
            With a t interval at the table's level. Its `p_value` tests that it is 0.

        Examples
        --------
        >>> sample = uq.external_sample(weights=[2] * 4)
        >>> table = uq.tabulate(sample, {"a": [1, 2, 3, 6], "b": [2, 0, 4, 6]}, ["a", "b"])
        >>> round(table.contrast([1, -1]).variance, 6)
        32.0
        """
        given = as_finite("coefficients", coefficients)
        check_length("coefficients", given, len(self), "the table")
        rows = np.flatnonzero(given)
        if not len(rows):
            raise InputError("`coefficients` are all 0, which leaves no row.", "coefficients")
        if empty := [name_of(self[k]) for k in rows.tolist() if self[k]["value"] is None]:
            message = f"{listing(empty, 4, '; ')}: a row without a value needs a coefficient of 0."
            raise InputError(message, "coefficients")
        estimates = self._compared(rows).contrasts(np.arange(len(rows))[None], given[rows][None])
        for message in estimates.problems.values():
            warn(message)
        return estimates._replace(statistic="contrast").one()

    def versus(self, level: object) -> FigureTable:
        """Give each domain's difference from one of them.

        Parameters
        ----------
        level : label
            That domain, by its codes or its labels. A crossed one is "f / north", or a tuple.

        Returns
        -------
        table
            A row for each row of the other domains, with the difference as its "value", a t
            interval, and the "p_value" of no difference. That is not adjusted for their number.

        Examples
        --------
        >>> rows = {"w": [2] * 24, "y": [1, 2, 6, 3, 4, 8] * 4, "group": list("aaabbb") * 4}
        >>> sample = uq.external_sample(data=rows, weights="w")
        >>> (row,) = sample.tabulate("y", stat="mean", by="group").versus("a")
        >>> row["domain"], row["value"], round(row["p_value"], 3)
        ('b', 2.0, 0.037)
        """
        label, differences = self._layout.domain_named(level), dict[int, dict[str, Any]]()
        every = list(self._across_domains("versus"))
        if label not in (known := dict.fromkeys(self["domain"])):
            domains = listing(map(self._layout.shown_domain, known))
            raise InputError(f"`versus` is {label!r}, but the domains are {domains}.", "versus")
        for series in every:
            own = [self._rows[k]["domain"] for k in series.tolist()]
            if label in own:
                differences |= self._differences(series, own.index(label))
        self._warn_of_uneven(every)
        if not differences:
            raise InputError(f"There is no domain to compare with {label!r}.", "versus")
        rows = self._layout.arranged(tidy([differences[k] for k in sorted(differences)]))
        return FigureTable(rows, self._layout._replace(one_sided=False))

    def test_equal(self) -> TestResult:
        """Test that the statistic is the same in all domains, by Wald's F.

        If each domain has several rows, such as the terms of a regression, they are tested
        together. In a table without domains, the hypothesis is that all its rows are equal.

        Returns
        -------
        TestResult

        Examples
        --------
        >>> rows = {"w": [2] * 24, "y": [1, 2, 6, 3, 4, 8] * 4, "group": list("aaabbb") * 4}
        >>> sample = uq.external_sample(data=rows, weights="w")
        >>> test = sample.tabulate("y", stat="mean", by="group").test_equal()
        >>> test.df, round(test.p, 3)
        ((1, 23), 0.037)
        """
        everything = np.arange(len(self))
        has_domains = len({row.get("domain") for row in self._rows}) > 1
        groups = list(self._across_domains("test")) if has_domains else [everything]
        if has_domains:
            self._warn_of_uneven(groups)
        pairs = [(other, each[0]) for each in groups for other in each[1:]]
        if not pairs:
            raise InputError("A test of equality needs two or more rows to compare.", "test")
        return self._compared(everything).test_equal(np.array(pairs))

    def _warn_of_uneven(self, every: list[Ints]) -> None:
        """Warn of a model's terms that only some domains have, as they lack a category."""
        count = len(set(self["domain"]))
        if uneven := [self._rows[each[0]].get("term") for each in every if len(each) < count]:
            terms = listing(
                dict.fromkeys(map(self._layout.shown_term, filter(None, uneven))), 4, "; "
            )
            if terms:
                warn(
                    f"Only some domains have the terms {terms}, so only those are compared in them."
                )

    def _differences(self, series: Ints, reference: int) -> dict[int, dict[str, Any]]:
        """Give the rows of `versus` for one series, by the number of the row that each replaces."""
        others = np.delete(np.arange(len(series)), reference)
        if not len(others):
            return {}
        pairs = np.column_stack([others, np.full(len(others), reference)])
        estimates = self._compared(series).contrasts(pairs, np.tile([1.0, -1.0], (len(others), 1)))
        base, labels = self._rows[series[reference]], [self._rows[k]["domain"] for k in series]
        shared = {"versus": base["domain"]} | {key: base[key] for key in KEYS[2:] if key in base}
        keys = {key: [value] * len(others) for key, value in shared.items()}
        rows = Block(estimates, others, keys, {}, {}, tested=True).rows(base["variable"], labels)
        return dict(zip(series[others].tolist(), rows, strict=True))

    def _across_domains(self, argument: str) -> Iterator[Ints]:
        """Give each series of rows that differ in their domain alone."""
        if "domain" not in self.columns:
            raise InputError(f"`{argument}` compares domains, so it needs `by`.", argument)
        if "at" in self.columns:
            raise UnsupportedError(
                f"`{argument}` cannot compare distribution functions, since each domain has its "
                "own points. Compare a quantile, or the proportion at or below one value.",
                argument,
            )
        traces, series = self._traced(), defaultdict(list)
        keys = [key for key in KEYS if key != "domain" and key in self.columns]
        for number, (row, block) in enumerate(zip(self._rows, traces.block.tolist(), strict=True)):
            series[traces.blocks[block].source, *(row[key] for key in keys)].append(number)
        return map(np.array, series.values())

    def _compared(self, rows: Ints) -> Compared:
        if not len(rows):
            raise InputError("The table has no rows to compare.")
        return Compared([self._rows[k] for k in rows.tolist()], self._traced().take(rows))

    def _traced(self) -> Traces:
        if self._traces is None:
            raise UnsupportedError(
                "This copy of the table has its figures but not its sample. Estimate it again."
            )
        return self._traces

    def _take(self, rows: Ints) -> "EstimateTable":
        chosen = [self._rows[k] for k in rows.tolist()]
        return EstimateTable(chosen, self._traced().take(rows), self._layout)

    def _sliced(self, index: slice) -> "EstimateTable":
        traces = self._traces and self._traces.take(index)
        return EstimateTable(self._rows[index], traces, self._layout)

    def _relabelled(self, rows: Iterable[Row], layout: Layout) -> "EstimateTable":
        return EstimateTable(rows, self._traces, layout)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the figures alone: the sample's rows are large, and may be confidential."""
        return EstimateTable, (self._rows, None, self._layout)


def each_series(table: EstimateTable) -> Iterator[EstimateTable]:
    """Split a table into tables whose rows differ in their domain alone."""
    return map(table._take, table._across_domains("test"))


def by_estimator(table: EstimateTable) -> list[EstimateTable]:
    """Split a table into one for each variance estimator."""
    traces, rows = table._traced(), defaultdict(list)
    for number, block in enumerate(traces.block.tolist()):
        rows[traces.blocks[block].source].append(number)
    return [table._take(np.array(each)) for each in rows.values()]
