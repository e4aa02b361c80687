"""A table of estimates: several variables, by domain, under one estimator or several."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np

from unequal.estimation.comparisons import figures
from unequal.estimation.comparisons.compared import Trace, Traces
from unequal.estimation.comparisons.hypotheses import TestResult, rao_scott
from unequal.estimation.comparisons.table import EstimateTable
from unequal.estimation.inference.inferring import infer, infer_indicators
from unequal.estimation.inference.interval_data import Request
from unequal.estimation.inference.reservations import of_points, reservations
from unequal.estimation.intervals.calling import applies, interval_of_table
from unequal.estimation.intervals.leverage import WithLeverage
from unequal.estimation.intervals.ranges import check_ranges, limits_from, passes_zero
from unequal.estimation.results.estimates import Estimates
from unequal.estimation.results.table_rows import Block, tidy
from unequal.estimation.samples.sample import Sample
from unequal.estimation.statistics.choosing import (
    USUAL_SHARE,
    check_columns,
    check_inputs,
    statistic_for,
)
from unequal.estimation.statistics.evaluation import Component, evaluate, why_undefined
from unequal.estimation.statistics.indicators import Categories, Points
from unequal.estimation.statistics.second import second_from, with_second
from unequal.estimation.statistics.variables import (
    categories_in,
    cells_in,
    column_in,
    domains_of,
    number_in,
)
from unequal.estimation.variance.choosing import source_for
from unequal.estimation.variance.from_design import DesignVariance
from unequal.estimation.variance.source import VarianceSource, for_each_estimate
from unequal.model import limits
from unequal.model.domains import Domains
from unequal.model.errors import InputError, UnequalError, listing, warn
from unequal.model.grouping import ascending, distinct
from unequal.model.inputs.conditions import meeting
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.predictors import Second
from unequal.model.inputs.validation import Ints, Mask, Values
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.interval import Interval
from unequal.model.interfaces.statistic import Statistic
from unequal.model.progress import tracked
from unequal.model.rows import show
from unequal.options.declaring import from_keywords, names_in, takes
from unequal.options.estimate import AUTO, EstimateOptions, Presenting, TableOptions
from unequal.registry import catalogue
from unequal.registry.lookup import registry

_Read = TypeVar("_Read")
_Blocks = Iterator[tuple[Block, figures.Origin]]
_ALL_MISSING = "Every value is missing, so there is no estimate."
#: An interval that allows for skewness is worth a note if it is this many times as wide.
_MUCH_WIDER = 1.2


@takes(EstimateOptions, Presenting)
def tabulate(
    sample: Sample,
    data: Any,
    y: str | Sequence[str],
    *,
    stat: str | Statistic = "total",
    by: str | Sequence[str] = (),
    where: str | Sequence[str] = (),
    x: str | Sequence[str] | None = None,
    x_category: str | Sequence[str] | None = None,
    p: float | Sequence[float] | None = None,
    method: str | Estimator | Sequence[str | Estimator] | None = None,
    **options: Any,
) -> EstimateTable:
    """Estimate a statistic for several variables, in each domain.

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
        Conditions that a unit must all meet, such as "age>=18", "sex=f" or "region in 1,2". They
        make a domain: the other rows still count in the variance.
    x : str or list of str, default None
        The second variable, such as the one by which a ratio divides; or the predictors of a
        regression, among which text stands for categories.
    x_category : str or list of str, default None
        Predictors that are categories, even if they are numbers.
    p : float or list of float, default None
        The shares at which quantiles are taken; by default, 0.5.
    method : str, Estimator or list of them, default None
        The variance estimators; by default, the sampler's own.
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
    arguments: dict[str, Any] = {"y": _listed(y), "stat": stat, "by": _listed(by)}
    arguments["where"] = _listed(where)
    for key, names in (("x", x), ("x_category", x_category)):
        arguments[key] = None if names is None else _listed(names)
    shares = None if p is None else np.atleast_1d(p).tolist()
    request = from_keywords(TableOptions, {**arguments, "p": shares, **options})
    methods = method if isinstance(method, Sequence) and not isinstance(method, str) else [method]
    cells = partial(cells_in, data)
    inside = meeting(request.conditions, cells, sample.weighting.counted, request.missing)
    table = Tabulation(sample, data, request, inside)
    table.add([source_for(sample.selection, sample.weighting, m, request.lonely) for m in methods])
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
        self,
        sample: Sample,
        data: Any,
        options: TableOptions,
        inside: Mask,
        *,
        advising: bool = False,
    ) -> None:
        """`inside` marks the rows that have a weight and meet the conditions."""
        self._sample, self._data, self._options = sample, data, options
        self._statistic = statistic_for(options.stat, options.stat_options)
        check_columns(self._statistic, names_in(options.x), names_in(options.x_category))
        check_inputs(self._statistic, options.x, options.p)
        self._interval = interval_of_table(options, self._statistic, sample.weighting.is_calibrated)
        check_ranges(options.range, self._statistic, options.y)
        self._advising = advising
        #: If `advising`: where another interval would differ much, or a range would cut one.
        self.notes: dict[str, str] = {}
        by = [self._column(name) for name in options.by]
        self.domains, self.labels = domains_of(by, inside, options.missing)
        #: Whether some estimator has met a lonely unit.
        self.has_lonely_units = False
        self._rows: list[dict[str, Any]] = []
        #: Where each block came from; and for each row, its block and its index in that.
        self._traces: list[Trace] = []
        self._places: list[Ints] = []
        self.sources: list[VarianceSource] = []
        self._warnings, self._variance_problems = _Places(), _Places()

    def add(self, sources: Sequence[VarianceSource]) -> None:
        """Add a row for each variable, domain and source of variance, or none if one fails."""
        by_variable = {}
        for name in tracked(self._options.y, "Estimating"):
            try:
                by_variable[name] = [
                    traced for each in sources for traced in self._blocks(name, each)
                ]
            except InputError as error:
                raise InputError(f"{name}: {error}", error.argument, error.position) from None
        self.has_lonely_units |= any(
            isinstance(each, DesignVariance) and each.lonely.applies for each in sources
        )
        for name in self._options.y:
            blocks, traces = zip(*by_variable[name], strict=True)
            sized = self._options.effective_n
            rows = [row for b in blocks for row in b.rows(name, self.labels, effective_n=sized)]
            order = ascending(np.concatenate([block.domain for block in blocks]))
            self._rows += [rows[index] for index in order.tolist()]
            sizes = [len(block.domain) for block in blocks]
            numbers = np.repeat(len(self._traces) + np.arange(len(blocks)), sizes)
            self._places.append(
                np.array([numbers, np.concatenate([*map(np.arange, sizes)])])[:, order]
            )
            self._traces += traces
            self._note(name, blocks)
        self.sources += sources

    def _note(self, name: str, blocks: Sequence[Block]) -> None:
        """Keep what there is to say of some estimates, in the order of their domains."""
        remarks = [
            (int(block.domain[index]), number, index)
            for number, block in enumerate(blocks)
            for index in {*block.undefined, *block.warnings, *block.estimates.problems}
        ]
        for domain, number, index in sorted(remarks):
            block = blocks[number]
            place = f"{name}, {self.labels[domain]}" if self.labels else name
            for message in (block.undefined.get(index), *block.warnings.get(index, ())):
                self._warnings.add(message, place)
            if index not in block.undefined:
                self._variance_problems.add(block.estimates.problems.get(index), place)

    def rows(self) -> EstimateTable:
        """Give the table."""
        places = np.concatenate([np.empty((2, 0), dtype=np.int64), *self._places], axis=1)
        return EstimateTable(tidy(self._rows), Traces(self._traces, *places))

    def independence(self, name: str, source: VarianceSource) -> TestResult:
        """Test that a variable of categories is independent of the domains."""
        domains, categories, _ = self._read(categories_in, name)
        used, codes = distinct(domains.codes, domains.count)
        of_domains = Labels(codes, tuple(self.labels[code] for code in used.tolist()))
        return rao_scott(source, Domains.single(domains.rows), categories, of_domains)

    def warnings(self) -> list[str]:
        """Give the reservations with which the rows stand."""
        return self._warnings.worded(len(self._options.y) * self.domains.count)

    def variance_problems(self) -> list[str]:
        """Give the reasons for which rows have a value but no variance."""
        return self._variance_problems.worded(len(self._options.y) * self.domains.count)

    def _column(self, name: str) -> Values:
        return column_in(self._data, name)

    def _blocks(self, name: str, source: VarianceSource) -> Iterator[tuple[Block, Trace]]:
        """Estimate one variable, at each share if the statistic takes one."""
        statistic, options = self._statistic, self._options
        request = Request(statistic, source, self._interval, options.level, options.reliability)
        readers = {"numbers": self._of_numbers, "categories": self._of_categories}
        blocks_of = readers.get(statistic.variable, self._of_points)
        shares: Sequence[float | None] = options.p or [USUAL_SHARE]
        for p in shares if "p" in statistic.inputs else [None]:
            for block, origin in blocks_of(name, request, p):
                keys = {} if p is None else {"p": [p] * len(block.domain)}
                yield block._replace(keys=keys | dict(block.keys)), Trace(source, origin)

    def _of_numbers(self, name: str, request: Request, p: float | None) -> _Blocks:
        domains, y, x = self._read(number_in, name)
        within = limits_from(self._options.range, name, request.statistic, y, x)
        request = request._replace(limits=within)
        for component in evaluate(request.statistic, domains, self._sample.weights, y, x, p):
            undefined = self._undefined(domains, component.why_undefined())
            estimates = infer(component, request)
            notes = reservations(estimates, request, domains, p=p)
            if self._advising:
                self._compare_with_skew(name, component, request, estimates)
            if self._advising and passes_zero(
                request.statistic, y, x, estimates.lower[estimates.usable]
            ):
                self.notes[f"range of {name}"] = (
                    f"An interval for {name} goes below 0, though none of its values does. If none "
                    f"can, set `range` to {name}=0, (with the comma) to cut it there."
                )
            component.forget_terms()  # or the table would hold several copies of each
            keys = {} if component.name is None else {"term": [component.name] * domains.count}
            tested = request.statistic.coefficients
            block = Block(estimates, np.arange(domains.count), keys, undefined, notes, tested)
            yield block, figures.of_component(component, estimates, request.source)

    def _of_categories(self, name: str, request: Request, p: float | None) -> _Blocks:
        domains, labels, x = self._read(categories_in, name)
        if not labels.names:
            raise InputError(_ALL_MISSING, "y")
        count, remedy = (
            len(labels.names) * domains.count,
            "Merge some. For a number, ask for its mean or cdf.",
        )
        limits.refuse_above(limits.TABLE_ROWS, count, "Categories × domains", remedy)
        many = Categories(domains, labels.codes, len(labels.names))
        estimates = infer_indicators(many, request, x, p)
        undefined = self._undefined_among(estimates, request, many)
        notes = reservations(estimates, request, domains, many.domain, p)
        keys = {"category": labels.names * domains.count}
        origin = figures.of_indicators(many, estimates, request, x, p)
        yield Block(estimates, many.domain, keys, undefined, notes), origin

    def _of_points(self, name: str, request: Request, p: float | None) -> _Blocks:
        domains, y, x = self._read(number_in, name)
        for index, entries in enumerate(tracked(domains.members, "Distribution functions")):
            domain = Domains.single(domains.rows[entries])
            # A domain without values still has a row, which says so.
            points = np.unique(y[entries]) if len(entries) else np.full(1, np.nan)
            many, second = Points(domain, y[entries], points), None if x is None else x[entries]
            estimates = infer_indicators(many, request, second, p, design_effects=False)
            undefined = self._undefined_among(estimates, request, many)
            notes = {0: of_points(estimates, request, domain)} if len(entries) else {}
            keys = {"at": points.tolist() if len(entries) else [None]}
            origin = figures.of_indicators(many, estimates, request, second, p)
            yield Block(estimates, np.full(len(points), index), keys, undefined, notes), origin

    def _read(
        self, reader: Callable[..., tuple[Domains, _Read]], name: str
    ) -> tuple[Domains, _Read, Second]:
        """Read y and any x, for the entries of the domains that remain."""
        size, missing = self._sample.n, self._options.missing
        of_y = partial(reader, "y", self._column(name), size, missing)
        x = second_from(self._options, self._statistic, self._column)
        return with_second(self.domains, of_y, self._statistic, x, size, missing)

    def _undefined(self, domains: Domains, errors: Mapping[int, UnequalError]) -> dict[int, str]:
        """Say why domains have no value. Without `by` no row would stand, so that is raised."""
        empty = np.flatnonzero(domains.sizes == 0).tolist()
        if self.labels:
            reasons = {domain: _as_cell(error) for domain, error in errors.items()}
            return reasons | dict.fromkeys(empty, _ALL_MISSING)
        if empty and self._sample.n:
            raise InputError(_ALL_MISSING, "y")
        for error in errors.values():
            raise error
        return {}

    def _undefined_among(
        self, estimates: Estimates, request: Request, many: Categories | Points
    ) -> dict[int, str]:
        """Say why estimates have no value, where there are several to a domain."""
        reasons = for_each_estimate(self._undefined(many.domains, {}), many.domain)
        reason = _as_cell(why_undefined(request.statistic))
        return dict.fromkeys(np.flatnonzero(np.isnan(estimates.value)).tolist(), reason) | reasons

    def _compare_with_skew(
        self, name: str, component: Component, request: Request, estimates: Estimates
    ) -> None:
        """Note a variable for which an interval that allows for skewness is much wider."""
        named = self._options.interval != AUTO
        if named or self._options.in_domains or name in self.notes or component.name is not None:
            return
        skew = registry().find(Interval, catalogue.default("interval_for_skew"))
        skew = WithLeverage(skew) if request.leverage else skew
        if not (applies(skew, request.statistic) and component.evaluation.has_linear_term):
            return
        if estimates.problems or not estimates.all_have_width:
            return
        other = infer(component, request._replace(interval=skew), design_effects=False)
        lower, upper = other.lower.item(), other.upper.item()
        if upper - lower > _MUCH_WIDER * (estimates.upper[0] - estimates.lower[0]):
            self.notes[name] = (
                f"{name} is skewed: `interval` {skew.name} gives {show(lower)} to {show(upper)}, "
                "and covers more often."
            )


def _as_cell(error: UnequalError) -> str:
    """Word a reason for a table, whose readers know no arguments or flags."""
    return str(error).replace("`", "")


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
