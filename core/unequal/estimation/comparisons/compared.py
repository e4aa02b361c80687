"""Some rows of a table, traced back to the sample so that they can be compared."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from unequal.estimation.comparisons.figures import Origin
from unequal.estimation.comparisons.hypotheses import TestResult, wald
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.shortcuts import dispatch
from unequal.estimation.variance.contrasts import Contrasts, Figures
from unequal.estimation.variance.primary import primary_units
from unequal.estimation.variance.source import VarianceSource
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import InputError, UnsupportedError, listing, warn
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.interval import t_quantile
from unequal.registry import catalogue

Row = Mapping[str, Any]
#: The columns that tell the rows of a table apart.
KEYS = ("variable", "domain", "p", "category", "at", "term")
#: With fewer uncertain primary units in a domain, the design's degrees of freedom flatter it.
_FEWEST_PRIMARY_UNITS = 10
#: A difference, or a standard error, under this share of its parts' is only their rounding.
_NO_DIFFERENCE, _NO_ERROR = 1e-13, 1e-7


class Trace(NamedTuple):
    """Where a block of rows came from."""

    source: VarianceSource
    origin: Origin


class Traces(NamedTuple):
    """For each row of a table, its block and its place in that."""

    blocks: Sequence[Trace]
    block: Ints
    place: Ints

    def take(self, rows: Ints | slice) -> "Traces":
        """Keep some rows."""
        return Traces(self.blocks, self.block[rows], self.place[rows])


def name_of(row: Row, keys: Sequence[str] = KEYS) -> str:
    """Name a row for a message."""
    return ", ".join(str(row[key]) for key in keys if key in row)


class Compared:
    """Rows under one variance estimator. Those without a variance take no part."""

    def __init__(self, rows: Sequence[Row], traces: Traces) -> None:
        self.rows = rows
        sources = {traces.blocks[number].source for number in set(traces.block.tolist())}
        if len(sources) > 1:
            raise InputError("These rows have different variance estimators. Compare those of one.")
        (self.source,) = sources
        self._value, self._variance, self._df, self._n = (
            np.array([row[key] for row in rows], dtype=float)
            for key in ("value", "variance", "df", "n")
        )
        self._figures, self._number = _figures(traces, np.flatnonzero(~np.isnan(self._variance)))

    def covariance(self) -> Floats:
        """Give the matrix, with NaN for a row without a variance."""
        matrix, usable = np.full((len(self.rows),) * 2, np.nan), np.flatnonzero(self._number >= 0)
        if self._figures:
            order = self._number[usable]
            of_figures = dispatch.covariance(self.source, self._figures)
            matrix[np.ix_(usable, usable)] = of_figures[np.ix_(order, order)]
        return matrix

    def contrasts(self, rows: Ints, coefficients: Floats) -> Estimates:
        """Estimate a contrast for each line of two matrices: of rows, and their coefficients."""
        parts = self._value[rows] * coefficients
        value, variance = _without_rounding(parts), np.full(len(rows), np.nan)
        lacking = self._number[rows] < 0
        problems = {
            index: self._why_not(rows[index][lacking[index]])
            for index in np.flatnonzero(lacking.any(axis=1)).tolist()
        }
        usable = np.flatnonzero(~lacking.any(axis=1))
        if self._figures and len(usable):
            wanted = Contrasts(self._figures, self._number[rows[usable]], coefficients[usable])
            variance[usable], of_usable = dispatch.of_contrasts(self.source, wanted)
            problems |= {int(usable[index]): reason for index, reason in of_usable.items()}
        errors = np.abs(coefficients) * np.sqrt(np.abs(self._variance[rows]))
        variance[np.abs(variance) < (_NO_ERROR * errors.sum(axis=1)) ** 2] = 0
        df, first = self._df[rows].min(axis=1).astype(np.int64), self.rows[0]
        self._warn_of_small_domains()
        if (variance < 0).any():
            warn(f"{self.source.name} gave a contrast a negative variance, so it has no interval.")
        figures = (value, variance, df, self._rows_behind(rows))
        return with_t_intervals(
            first["statistic"], self.source.name, first["level"], *figures, problems
        )

    def problems(self) -> dict[int, str]:
        """Give the reason for each row that has no linear terms."""
        lacking = np.flatnonzero(self._number < 0).tolist()
        return {k: self.rows[k].get("problem") or "It has no variance." for k in lacking}

    def terms_of(self, rows: Ints) -> LinearTerms:
        """Give terms with a domain for each of some rows. It is empty for -1, or if it has none."""
        number = np.where(rows < 0, -1, self._number[rows])
        places = np.argsort(number)[np.count_nonzero(number < 0) :]
        if not (self._figures and len(places)):
            return LinearTerms(Domains(places, places, len(rows)), np.empty(0))
        terms = self._figures.terms_of(number[places])
        domains = Domains(terms.domains.rows, places[terms.domains.codes], len(rows))
        return LinearTerms(domains, terms.values)

    def test_equal(self, pairs: Ints) -> TestResult:
        """Test that the two rows of each pair have the same true value."""
        if (self._number < 0).any():
            raise UnsupportedError(self._why_not(np.flatnonzero(self._number < 0)))
        matrix, (first, second) = self.covariance(), pairs.T
        halfway = matrix[first] - matrix[second]
        of_differences = halfway[:, first] - halfway[:, second]
        errors = np.sqrt(np.abs(matrix.diagonal()))[pairs].sum(axis=1)
        fixed = np.abs(of_differences.diagonal()) <= (_NO_ERROR * errors) ** 2
        of_differences[fixed] = of_differences[:, fixed] = 0
        differences = _without_rounding(self._value[pairs] * [1, -1])
        result = wald(differences, of_differences, int(self._df.min()), self.source.name)
        self._warn_of_small_domains()
        return result

    def _rows_behind(self, rows: Ints) -> Ints:
        """Count the sampled rows of each contrast, taking the largest estimate in each domain."""
        labels = [row.get("domain", "") for row in self.rows]
        _, domain = np.unique(labels, return_inverse=True)
        order = np.lexsort((-self._n[rows], domain[rows]))
        ordered = np.take_along_axis(rows, order, axis=1)
        is_first = np.diff(domain[ordered], prepend=-1) > 0
        return np.asarray((self._n[ordered] * is_first).sum(axis=1), dtype=np.int64)

    def _why_not(self, rows: Ints) -> str:
        first = self.rows[rows[0]]
        names = listing([name_of(self.rows[row]) for row in rows.tolist()], 4, "; ")
        reason = first.get("problem") or ""
        return f"There is no variance by which to compare {names}. {reason}".strip()

    def _warn_of_small_domains(self) -> None:
        if not self._figures:
            return
        source, domains = self.source, self._figures.domains
        count = primary_units(domains, source).count
        usable = np.flatnonzero(self._number >= 0)
        own = count[self._number[usable]]
        small = usable[(own > 0) & (own < np.minimum(_FEWEST_PRIMARY_UNITS, self._df[usable]))]
        if len(small):
            rows = [self.rows[k] for k in small.tolist()]
            names = dict.fromkeys(name_of(row, KEYS[:2]) for row in rows)
            warn(
                f"{listing(names, 8, '; ')}: with fewer than {_FEWEST_PRIMARY_UNITS} primary "
                "sampling units, there are too few degrees of freedom to trust a comparison. Its "
                "interval is too short, and its p-value too small."
            )


def with_t_intervals(
    statistic: str,
    method: str,
    level: float,
    value: Floats,
    variance: Floats,
    df: Ints,
    n: Ints,
    problems: Mapping[int, str],
) -> Estimates:
    """Give figures that were made from other estimates their intervals."""
    with np.errstate(invalid="ignore"):
        margin = np.where(variance == 0, 0, t_quantile((1 + level) / 2, df) * np.sqrt(variance))
    return Estimates(
        statistic=statistic,
        method=method,
        interval=str(catalogue.default("interval")),
        level=level,
        value=value,
        variance=variance,
        lower=value - margin,
        upper=value + margin,
        df=df,
        interval_df=df.astype(float),
        n=n,
        srs_variance=np.full(len(value), np.nan),
        exact=np.zeros(len(value), dtype=bool),
        problems=problems,
    )


def _figures(traces: Traces, rows: Ints) -> tuple[Figures | None, Ints]:
    """Give the figures of some rows, and each row's number among them, which is -1 for the rest."""
    parts, numbered = [], []
    for block in np.unique(traces.block[rows]).tolist():
        of_block = rows[traces.block[rows] == block]
        part = traces.blocks[block].origin(traces.place[of_block])
        usable = np.isfinite(part.scale)
        parts.append(part._replace(domain=part.domain[usable], scale=part.scale[usable]))
        numbered += of_block[usable].tolist()
    number = np.full(len(traces.block), -1)
    number[numbered] = np.arange(len(numbered))
    return Figures.of(parts) if numbered else None, number


def _without_rounding(parts: Floats) -> Floats:
    """Sum each row, and give 0 where only rounding is left."""
    sums = parts.sum(axis=1)
    return np.where(np.abs(sums) < _NO_DIFFERENCE * np.abs(parts).sum(axis=1), 0.0, sums)
