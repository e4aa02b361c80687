"""A table of estimates: several variables, by domain, under one estimator or several."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from unequal.estimation.distribution import DistributionFunction
from unequal.estimation.inference import infer, warnings_on, why_undefined
from unequal.estimation.interval_data import TermsData
from unequal.estimation.intervals import ends, interval_for, usual_interval
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.results.table_rows import Block
from unequal.estimation.samples.sample import Sample, bind
from unequal.estimation.samples.variables import categories_in, numbers_in, spelt
from unequal.estimation.shortcuts.categories import all_shares
from unequal.estimation.statistics import Linearised, Quantile, Ratio, Statistic, Total
from unequal.estimation.variance.from_design import BoundEstimator
from unequal.model import limits
from unequal.model.domains import Domains
from unequal.model.errors import InputError, listing, warn
from unequal.model.grouping import ascending, distinct
from unequal.model.inputs.columns import crossed
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Values, check_length
from unequal.model.interfaces.estimator import Estimator
from unequal.model.progress import tracked
from unequal.model.rows import Rows, show
from unequal.options.declaring import from_keywords, takes
from unequal.options.estimate import AUTO, EstimateOptions, TableOptions, check_statistic

_ALL_MISSING = "Every value is missing, so there is no estimate."
_MUCH_WIDER = 1.2
#: Up to so many categories are each estimated as `Sample.proportion` would.
_FEW_CATEGORIES = 4


@takes(EstimateOptions)
def tabulate(
    sample: Sample,
    data: Any,
    y: str | Sequence[str],
    *,
    stat: str = "total",
    by: str | Sequence[str] = (),
    x: str | None = None,
    p: float | Sequence[float] | None = None,
    method: str | Estimator | Sequence[str | Estimator] | None = None,
    **options: Any,
) -> Rows:
    """Estimate a statistic for several variables, in each domain.

    Parameters
    ----------
    sample : Sample
        The sample.
    data : data frame or mapping of columns
        With a row for each of `sample.units`.
    y : str or list of str
        The columns of the variables.
    stat : {'total', 'mean', 'proportion', 'ratio', 'quantile', 'cdf'}, default 'total'
        The statistic. A proportion is given for each category of `y`.
    by : str or list of str, default ()
        The columns of domains, which are crossed. Unless `missing` is "error", a row with a
        blank there is in no domain.
    x : str, default None
        The column by which a ratio divides.
    p : float or list of float, default None
        The shares at which quantiles are taken; by default, 0.5.
    method : str, Estimator or list of them, default None
        The variance estimators; by default, the sampler's own.
    {options}

    Returns
    -------
    table
        A row for each estimate. If some lack a value or a variance, the column "problem" says why.

    Examples
    --------
    >>> sample = uq.external_sample([0.5, 0.5, 0.25, 0.25])
    >>> data = {"income": [1, 3, 2, 4], "region": ["north", "south", "north", "south"]}
    >>> [(row["domain"], row["value"]) for row in uq.tabulate(sample, data, "income", by="region")]
    [('north', 10.0), ('south', 22.0)]
    """
    own = {"y": _listed(y), "stat": stat, "by": _listed(by), "x": x}
    shares = None if p is None else np.atleast_1d(p).tolist()
    request = from_keywords(TableOptions, {**own, "p": shares, **options})
    methods = method if isinstance(method, Sequence) and not isinstance(method, str) else [method]
    table = Tabulation(sample, data, request)
    table.add([bind(sample, each, request) for each in methods])
    for message in [*table.warnings(), *table.variance_problems()]:
        warn(message)
    return table.rows()


@dataclass
class _Places:
    """Messages, each with the variables and domains that it concerns."""

    of: dict[str, dict[str, None]] = field(default_factory=dict)

    def add(self, message: str | None, place: str) -> None:
        if message:
            self.of.setdefault(message, {})[place] = None

    def worded(self, everywhere: int) -> list[str]:
        """Put the places before each message that does not concern them all."""
        return [
            message if len(places) == everywhere else f"{listing(places, 8, '; ')}: {message}"
            for message, places in self.of.items()
        ]


class Tabulation:
    """A table in the making, which keeps its warnings for the caller to voice."""

    def __init__(
        self, sample: Sample, data: Any, request: TableOptions, *, advising: bool = False
    ) -> None:
        check_statistic(request.stat, request.x, request.p)
        self._sample, self._data, self._request = sample, data, request
        self._interval = interval_for(request.interval, request.stat, bool(request.by))
        self._advising = advising and request.interval == AUTO and not request.by
        #: For a user who left the interval to us: where another would differ much.
        self.notes: dict[str, str] = {}
        self.domains, self.labels = self._read_domains()
        self._rows: list[dict[str, Any]] = []
        self._warnings, self._variance_problems = _Places(), _Places()

    def add(self, estimators: Sequence[BoundEstimator]) -> None:
        """Add a row for each variable, domain and estimator, or add nothing if one fails."""
        found = {}
        for name in tracked(self._request.y, "Estimating"):
            try:
                found[name] = [block for each in estimators for block in self._blocks(name, each)]
            except InputError as error:
                raise InputError(f"{name}: {error}", error.argument, error.position) from None
        for name in self._request.y:
            blocks = found[name]
            rows = [row for block in blocks for row in block.rows(name, self.labels)]
            order = ascending(np.concatenate([block.domain for block in blocks]))
            self._rows += map(rows.__getitem__, order.tolist())
            self._note(name, blocks)

    def _note(self, name: str, blocks: Sequence[Block]) -> None:
        """Keep what there is to say of some estimates, in the order of their domains."""
        remarks = [
            (int(block.domain[index]), number, index)
            for number, block in enumerate(blocks)
            for index in {*block.undefined, *block.warnings, *block.found.problems}
        ]
        for domain, number, index in sorted(remarks):
            block, place = (
                blocks[number],
                f"{name}, {self.labels[domain]}" if self.labels else name,
            )
            for message in (block.undefined.get(index), *block.warnings.get(index, ())):
                self._warnings.add(message, place)
            if index not in block.undefined:
                self._variance_problems.add(block.found.problems.get(index), place)

    def rows(self) -> Rows:
        """Give the table. It has the column "problem" only if some row has one."""
        if any(row["problem"] for row in self._rows):
            return Rows(self._rows)
        return Rows(map(_without_problem, self._rows))

    def warnings(self) -> list[str]:
        """Give the reservations with which the rows stand."""
        return self._warnings.worded(len(self._request.y) * self.domains.count)

    def variance_problems(self) -> list[str]:
        """Give the reasons for which rows have a value but no variance."""
        return self._variance_problems.worded(len(self._request.y) * self.domains.count)

    def _column(self, name: str) -> Values:
        known = list(getattr(self._data, "columns", self._data))
        if name not in known:
            raise InputError(f"`data` has no column {name!r}; it has {known[:20]}.", "data")
        return self._data[name]

    def _read_domains(self) -> tuple[Domains, tuple[str, ...]]:
        size, request = self._sample.n, self._request
        counted = self._sample.weights != 0  # the others did not respond, and may be blank
        if not request.by:
            return Domains.single(np.flatnonzero(counted)), ()
        columns = [spelt("by", self._column(name)) for name in request.by]
        blank = np.zeros(size, dtype=bool)
        for codes, names in columns:
            check_length("by", codes, size, "the sample")
            blank |= np.array([not name for name in names], dtype=bool)[codes]
        blank &= counted
        if blank[counted].all() or (blank.any() and request.missing == "error"):
            raise InputError(
                f"`by` is missing in {blank.sum()} of {size} rows, first at position "
                f"{blank.argmax()}. Fill them in, or set `missing` to drop.",
                "by",
                int(blank.argmax()),
            )
        if blank.any() and request.missing == "zero":
            warn(f"`by` is missing in {blank.sum()} of {size} rows, which are in no domain.")
        rows, labels = np.flatnonzero(counted & ~blank), []
        for codes, names in columns:
            used, inverse = distinct(codes[rows], len(names))
            labels.append(Labels.merge("by", inverse, [names[code] for code in used.tolist()]))
        both = crossed("by", labels)
        return Domains(rows, both.codes, len(both.names)), both.names

    def _blocks(self, name: str, estimator: BoundEstimator) -> Iterator[Block]:
        request, weights = self._request, self._sample.weighting
        if request.stat == "cdf":
            yield from self._distributions(name, estimator)
            return
        if request.stat == "proportion":
            yield from self._proportions(name, estimator)
            return
        domains, values = self._numbers(name)
        if request.stat == "quantile":
            for p in request.p or [0.5]:
                yield self._block(name, Quantile(domains, weights, values[0], p), estimator, p=p)
        elif request.stat == "total":
            yield self._block(name, Total(domains, weights, *values), estimator)
        else:
            yield self._block(name, Ratio(request.stat, domains, weights, *values), estimator)

    def _block(
        self, name: str, statistic: Statistic, estimator: BoundEstimator, **keys: Any
    ) -> Block:
        undefined, count = self._undefined(statistic), statistic.domains.count
        found = infer(statistic, estimator, self._interval, self._request.level)
        notes = warnings_on(statistic, estimator, found)
        self._compare_with_skew(name, statistic, estimator, found)
        columns = {key: [value] * count for key, value in keys.items()}
        return Block(found, np.arange(count), columns, undefined, notes)

    def _compare_with_skew(
        self, name: str, statistic: Statistic, estimator: BoundEstimator, found: Estimates
    ) -> None:
        wanted = self._advising and statistic.name in ("total", "mean", "ratio")
        if not wanted or name in self.notes or found.problems or found.without_width[0]:
            return
        assert isinstance(statistic, Linearised)
        skew = interval_for(usual_interval("total", in_domain=True), statistic.name, False)
        data = TermsData(statistic, found.level, found.value, found.variance, estimator)
        (lower,), (upper,) = ends(skew, data)
        if upper - lower > _MUCH_WIDER * (found.upper[0] - found.lower[0]):
            self.notes[name] = (
                f"{name} is skewed: `interval` {skew.name} gives {show(float(lower))} to "
                f"{show(float(upper))}, and covers more often."
            )

    def _undefined(self, statistic: Statistic) -> dict[int, str]:
        """Say why domains have no value. Without `by` no row would stand, so that is raised."""
        errors = why_undefined(statistic)
        empty = np.flatnonzero(statistic.domains.sizes == 0).tolist()
        if self.labels:
            reasons = {domain: str(error).replace("`x`", "x") for domain, error in errors.items()}
            return reasons | dict.fromkeys(empty, _ALL_MISSING)
        if empty and self._sample.n:
            raise InputError(_ALL_MISSING, "y")
        for error in errors.values():
            raise error
        return {}

    def _numbers(self, name: str) -> tuple[Domains, list[Any]]:
        names = {"y": name} | ({} if self._request.x is None else {"x": self._request.x})
        variables = {role: self._column(each) for role, each in names.items()}
        return numbers_in(self.domains, variables, self._sample.n, self._request.missing)

    def _proportions(self, name: str, estimator: BoundEstimator) -> Iterator[Block]:
        request, weights = self._request, self._sample.weighting
        domains, labels = categories_in(
            self.domains, "y", self._column(name), self._sample.n, request.missing
        )
        width = len(labels.names)
        if not width:
            raise InputError(_ALL_MISSING, "y")
        what, remedy = "Categories × domains", "Merge some. For a number, ask for its mean or cdf."
        limits.refuse_above(limits.TABLE_ROWS, width * domains.count, what, remedy)

        def share(code: int) -> Ratio:
            return Ratio("proportion", domains, weights, (labels.codes == code).astype(float))

        found = None
        if width > _FEW_CATEGORIES:
            found = all_shares(domains, labels, weights, estimator, self._interval, request.level)
        if found is None:
            for code in tracked(range(width), "Categories"):
                yield self._block(name, share(code), estimator, category=labels.names[code])
            return
        of, reasons = np.repeat(np.arange(domains.count), width), self._undefined(share(0)).items()
        undefined = {own * width + k: reason for own, reason in reasons for k in range(width)}
        notes = warnings_on(share(0), estimator, found, of)
        yield Block(found, of, {"category": labels.names * domains.count}, undefined, notes)

    def _distributions(self, name: str, estimator: BoundEstimator) -> Iterator[Block]:
        domains, (y,) = self._numbers(name)
        request, weights = self._request, self._sample.weighting
        members = np.split(ascending(domains.codes), np.cumsum(domains.sizes)[:-1])
        for index, entries in enumerate(tracked(members, "Distribution functions")):
            domain, points = Domains.single(domains.rows[entries]), np.unique(y[entries])
            if not (len(points) or self.labels):
                raise InputError(_ALL_MISSING, "y")
            function = DistributionFunction(domain, weights, y[entries], points)
            if not len(points):
                blank = function.blank(estimator, self._interval, request.level)
                yield Block(blank, np.array([index]), {"at": [None]}, {0: _ALL_MISSING}, {})
                continue
            found = function.infer(estimator, self._interval, request.level)
            notes = {0: function.warnings(estimator, found)}
            yield Block(found, np.full(len(points), index), {"at": points.tolist()}, {}, notes)


def _without_problem(row: dict[str, Any]) -> dict[str, Any]:
    row = row.copy()
    del row["problem"]
    return row


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
