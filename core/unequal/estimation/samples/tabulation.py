"""A table of estimates: several variables, by domain, under one estimator or several."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from unequal.data.conditions import meeting, worded
from unequal.estimation.comparisons import figures
from unequal.estimation.comparisons.changes import Levels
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
from unequal.estimation.results.layout import Layout
from unequal.estimation.results.table_rows import Block, tidy
from unequal.estimation.samples.holding import HeldRows
from unequal.estimation.statistics.choosing import (
    USUAL_SHARE,
    check_columns,
    check_inputs,
    statistic_for,
)
from unequal.estimation.statistics.evaluation import Component, evaluate, why_undefined
from unequal.estimation.statistics.indicators import Categories, Points
from unequal.estimation.statistics.second import (
    check_offset,
    levels_in,
    second_from,
    with_first,
    with_second,
)
from unequal.estimation.statistics.variables import (
    categories_in,
    domains_of,
    number_in,
)
from unequal.estimation.statistics.whole_sample import check_rows_taken, read
from unequal.estimation.variance.choosing import source_for
from unequal.estimation.variance.source import VarianceSource, for_each_estimate
from unequal.model import limits
from unequal.model.domains import Domains
from unequal.model.errors import (
    InputError,
    PluginError,
    UnequalError,
    UnsupportedError,
    listing,
    warn,
)
from unequal.model.grouping import ascending, distinct
from unequal.model.inputs.auxiliary import AUX_NEEDS
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.predictors import Second
from unequal.model.inputs.validation import Ints
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.interval import Interval
from unequal.model.interfaces.method import worded_options
from unequal.model.interfaces.statistic import Statistic
from unequal.model.progress import tracked
from unequal.model.rows import show
from unequal.options.declaring import changed, names_in
from unequal.options.estimate import AUTO, Presenting, TableOptions
from unequal.registry import catalogue
from unequal.registry.lookup import registry

_Read = TypeVar("_Read")
_Blocks = Iterator[tuple[Block, figures.Origin]]
_ALL_MISSING = "Every value is missing, so there is no estimate."
#: An interval that allows for skewness is worth a note if it is this many times as wide.
_MUCH_WIDER = 1.2


#: In place of an estimator's name: every one that applies.
ALL = "all"
Methods: TypeAlias = Sequence[str | Estimator | None]


def check_table(options: TableOptions) -> Statistic:
    """Refuse, before any work, options that do not go together. Gives the statistic."""
    statistic = statistic_for(options.stat, options.stat_options)
    check_columns(statistic, names_in(options.x), names_in(options.x_category))
    check_inputs(statistic, options.x, options.p)
    check_offset(statistic, options.offset)
    check_ranges(options.range, statistic, options.y)
    return statistic


def refuse_for_differences(options: TableOptions) -> None:
    """Refuse the options that only a table of the estimates themselves can have."""
    conflicting = changed(options, Presenting) + (["range"] if options.range else [])
    if conflicting:
        name = conflicting[0]
        raise InputError(f"`{name}` is for estimates, and not for their differences.", name)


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

    def __init__(self, sample: HeldRows, options: TableOptions, *, advising: bool = False) -> None:
        """The sample has the data, and every condition."""
        self.sample, self.options, self.statistic = sample, options, check_table(options)
        self._data = data = sample._data_for("a table")
        self._interval = interval_of_table(
            options,
            self.statistic,
            sample.weighting.is_calibrated,
            in_domains=bool(sample.conditions),
        )
        self._advising = advising
        #: If `advising`: where another interval would differ much, or a range would cut one.
        self.notes: dict[str, str] = {}
        inside = meeting(sample.conditions, sample.weighting.counted, options.missing)
        by = [data[name] for name in options.by]
        for column in by if options.missing == "error" else ():
            column.refuse_missing(inside, "drop", as_categories=True)
        self._x = second_from(options, self.statistic, data.__getitem__)
        ys, counted = [data[y] for y in options.y], sample.weighting.counted
        check_rows_taken(self.statistic, ys, self._x, inside, counted, options.missing)
        self.domains, self.labels, self._parts = domains_of(by, inside, options.missing)
        self._rows: list[dict[str, Any]] = []
        #: Where each block came from; and for each row, its block and its index in that.
        self._traces: list[Trace] = []
        self._places: list[Ints] = []
        self.sources: list[VarianceSource] = []
        self._warnings, self._variance_problems = _Places(), _Places()

    def estimate(
        self, methods: Methods, *, in_turn: bool = False, has_frame: bool = True
    ) -> EstimateTable:
        """Give the table under some estimators. Without any, it is under the sample's own.

        Their rows stand together in each domain, unless each is to have all of its own `in_turn`.
        """
        if list(methods) == [ALL]:
            self._add_all(has_frame=has_frame)
        else:
            sources = [self._source(method) for method in methods or [None]]
            for some in [[each] for each in sources] if in_turn else [sources]:
                self._add(some)
        places = np.concatenate([np.empty((2, 0), dtype=np.int64), *self._places], axis=1)
        layout = self._layout()
        rows = layout.arranged(tidy(self._rows))
        return EstimateTable(rows, Traces(self._traces, *places), layout)

    def _source(self, method: str | Estimator | None) -> VarianceSource:
        return source_for(self.sample.selection, self.sample.weighting, method, self.options.lonely)

    def _add_all(self, *, has_frame: bool) -> None:
        """Use every estimator. Those that do not apply are passed over, with a warning."""
        first = self.sample.selection.stages[0]
        skipped: dict[str, list[str]] = {}
        for info in registry().describe("estimator"):
            try:
                estimator = registry().find(Estimator, info.name)
                # One that is made for another kind of design is no loss, and gets no warning.
                lacks_aux = first.aux is None and AUX_NEEDS.intersection(estimator.needs)
                fits_sampler = estimator.sampler in (None, first.sampler and first.sampler.name)
                if fits_sampler and not lacks_aux:
                    self._add([self._source(estimator)])
            except UnequalError as error:
                bad_input = isinstance(error, InputError) and not isinstance(error, PluginError)
                if bad_input and has_frame:  # such as a frame that has changed
                    raise
                skipped.setdefault(str(error).replace(info.name, "Each", 1), []).append(info.name)
        for reason, names in skipped.items():
            why = reason if len(names) > 1 else reason.replace("Each", "It", 1)
            warn(f"Skipped {listing(names, 40)}. {why}")
        if not self._rows:
            raise UnsupportedError(next(iter(skipped), "There is nothing to estimate."))

    def _layout(self) -> Layout:
        options = self.options
        names = (*options.by, *options.y, *options.x_columns)
        labels = {name: self._data[name].value_labels for name in names}
        labels = {name: each for name, each in labels.items() if each}
        return Layout(
            by=tuple(options.by),
            where=worded([each.text for each in self.sample.conditions]),
            parts=dict(zip(self.labels, zip(*self._parts, strict=True), strict=True)),
            value_labels=labels,
            shows_labels=bool(labels) and options.labels != "none",
            by_columns=options.by_columns and bool(options.by),
            one_sided=self._interval.one_sided,
            options=worded_options(options.stat_options),
        )

    def clusters_seen(self) -> dict[tuple[str, str | None], int]:
        """Count the first stage's clusters behind each variable, by domain as a reader sees it."""
        cluster = self.sample.selection.units_of_rows[0]
        if cluster is None:
            return {}
        places: list[str | None] = [*map(self._layout().shown_domain, self.labels)] or [None]
        reader = categories_in if self.statistic.variable == "categories" else number_in
        counts, width = dict[tuple[str, str | None], int](), int(cluster.max(initial=0)) + 1
        for name in self.options.y:
            domains = self._read(reader, name)[0]
            pairs = np.unique(domains.codes * width + cluster[domains.rows])
            seen = np.bincount(pairs // width, minlength=len(places)).tolist()
            counts |= {(name, place): count for place, count in zip(places, seen, strict=True)}
        return counts

    def levels(self) -> Levels:
        """List the categories that each predictor has in each domain."""
        levels: dict[str, dict[tuple[str, str], Sequence[str]]] = {}
        for name in self.options.y if "predictors" in self.statistic.inputs else ():
            domains, _, x = self._read(number_in, name)
            for predictor, by_domain in levels_in(x, domains).items():
                for label, present in zip(self.labels or [""], by_domain, strict=True):
                    if present:
                        levels.setdefault(predictor, {})[name, label] = present
        return levels

    def put_first(self, references: Mapping[str, str]) -> None:
        """Make a category of some predictors their first."""
        self._x = with_first(self._x, references)

    def _add(self, sources: Sequence[VarianceSource]) -> None:
        """Add a row for each variable, domain and source of variance, or none if one fails."""
        by_variable = {}
        for name in tracked(self.options.y, "Estimating"):
            try:
                by_variable[name] = [
                    traced for each in sources for traced in self._blocks(name, each)
                ]
            except InputError as error:
                raise InputError(f"{name}: {error}", error.argument, error.position) from None
        for name in self.options.y:
            blocks, traces = zip(*by_variable[name], strict=True)
            sized = self.options.effective_n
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

    def independence(self, name: str, source: VarianceSource) -> TestResult:
        """Test that a variable of categories is independent of the domains."""
        domains, categories, _ = self._read(categories_in, name)
        used, codes = distinct(domains.codes, domains.count)
        of_domains = Labels(codes, tuple(self.labels[code] for code in used.tolist()))
        return rao_scott(source, Domains.single(domains.rows), categories, of_domains)

    def warnings(self) -> list[str]:
        """Give the reservations with which the rows stand."""
        return self._warnings.worded(len(self.options.y) * self.domains.count)

    def variance_problems(self) -> list[str]:
        """Give the reasons for which rows have a value but no variance."""
        return self._variance_problems.worded(len(self.options.y) * self.domains.count)

    def _blocks(self, name: str, source: VarianceSource) -> Iterator[tuple[Block, Trace]]:
        """Estimate one variable, at each share if the statistic takes one."""
        statistic, options = self.statistic, self.options
        request = Request(statistic, source, self._interval, options.level, options.reliability)
        readers = {"numbers": self._of_numbers, "categories": self._of_categories}
        blocks_of = readers.get(statistic.variable, self._of_points)
        shares: Sequence[float | None] = options.p or [USUAL_SHARE]
        for p in shares if "p" in statistic.inputs else [None]:
            for block, origin in blocks_of(name, request, p):
                keys = {} if p is None else {"p": [p] * len(block.domain)}
                yield block._replace(keys=keys | dict(block.keys)), Trace(source, origin)

    def _of_numbers(self, name: str, request: Request, p: float | None) -> _Blocks:
        weights, missing = self.sample.weighting, self.options.missing
        rows = read(
            self.statistic, self.domains, weights.counted, self._data[name], self._x, missing
        )
        domains, y, x, whole = rows
        within = limits_from(self.options.range, name, request.statistic, rows.every_y, x)
        request = request._replace(limits=within)
        for component in evaluate(
            request.statistic, domains, weights.final, y, x, p, own_names=True, whole=whole
        ):
            undefined = self._undefined(domains, component.why_undefined())
            estimates = infer(component, request)
            notes = reservations(estimates, request, domains, p=p, evaluation=component.evaluation)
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
            keys = {} if component.name is None else {"term": component.name_by_domain}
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
        size, missing = self.sample.n, self.options.missing
        of_y = partial(reader, "y", self._data[name], size, missing)
        return with_second(self.domains, of_y, self.statistic, self._x, size, missing)

    def _undefined(self, domains: Domains, errors: Mapping[int, UnequalError]) -> dict[int, str]:
        """Say why domains have no value. Without `by` no row would stand, so that is raised."""
        empty = np.flatnonzero(domains.sizes == 0).tolist()
        if self.labels:
            reasons = {domain: _as_cell(error) for domain, error in errors.items()}
            return reasons | dict.fromkeys(empty, _ALL_MISSING)
        if empty and self.sample.n:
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
        named = self.options.interval != AUTO
        in_domains = self.labels or self.sample.conditions
        if named or in_domains or name in self.notes or component.name is not None:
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
