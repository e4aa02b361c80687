"""Opening a sample file that another tool drew, and that so has no design record."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from unequal.estimation.outside.sample import external_sample
from unequal.estimation.outside.units import RowCounts
from unequal.estimation.outside.weights import warn_of_missing_stage
from unequal.estimation.samples.sample import Sample
from unequal.estimation.samples.selection import Need, Stage
from unequal.model.errors import InputError, UnsupportedError
from unequal.model.progress import tracked
from unequal.options.declaring import names_in
from unequal.options.estimate import Estimating
from unequal.options.outside import OutsideOptions
from unequal.options.weighting import Weighting
from unequal.records.frame import design_columns
from unequal.records.frame.counts import counts_file, labels_of, read_population_sizes
from unequal.records.open import numbered_columns
from unequal.tables import reading
from unequal.tables.table import Table


def read_outside(path: Path, wanted: Sequence[str], request: Estimating | Weighting) -> Table:
    """Read the file, once its options are seen to go together."""
    _columns_by_stage(request)
    prefix = request.replicate_columns
    if bool(prefix) != bool(request.replicate_scale) or (prefix and not request.weight):
        raise InputError("`replicate_columns` and `replicate_scale` go together, with `weight`.")
    table = reading.load(path, [*wanted, *columns_of_design(request)], request.reading)
    return table.with_literal(names_in(request.literal))


def refuse_a_row_of_totals(table: Table, options: OutsideOptions) -> None:
    """Refuse a last row that sums the others' weights: it would pass for half the population."""
    if name := options.weight:
        design_columns.refuse_totals(table, name, float(table.numbers(name).sum()), len(table))


def columns_of_design(options: OutsideOptions) -> dict[str, bool]:
    """Name the columns that describe a design, and say for each whether it holds numbers."""
    numbers = (options.pi, options.weight, options.fpc, options.size, options.aux, options.order)
    labels = (options.strata, options.cluster, options.aux_category)
    return {
        name: as_numbers
        for as_numbers, fields in ((True, numbers), (False, labels))
        for field in fields
        for name in names_in(field)
    }


class OutsideSample:
    """A sample file whose columns give its design. Its frame has the same columns of design.

    `replicates` names the columns of replicate weights, if a record has settled which they are.
    """

    def __init__(
        self,
        path: Path,
        table: Table,
        request: Estimating | Weighting,
        folder: Path,
        replicates: list[str] | None = None,
    ) -> None:
        self.table, self._request = table, request
        self._frame = folder / request.frame if request.frame else None
        self._pi, self._strata = names_in(request.pi), names_in(request.strata)
        self._aux = [*names_in(request.aux), *names_in(request.aux_category)]
        if replicates is None and request.replicate_columns and request.weight:
            prefix = request.replicate_columns
            replicates = numbered_columns.replicates_in(table, prefix, request.weight)
        self.replicate_columns = replicates or []
        self._stages = [_read_stage(table, columns) for columns in _columns_by_stage(request)]
        self._stages[0] |= self._first_stage(folder)
        self.inputs = [path, self._frame, counts_file(_name_of_counts(request), folder)]
        self.has_frame = self._frame is not None
        # The frame has the totals of the auxiliary variables, and their spread.
        sample = self._sample(**(self._population if self._aux and self._frame else {}))
        if sample.selection.cluster_of_row is not None:  # only now is it known to be the last stage
            warn_of_missing_stage(sample.selection)
        self.sample = replace(sample, selection=replace(sample.selection, with_frame=self._meet))

    def _first_stage(self, folder: Path) -> dict[str, Any]:
        """Read the arguments of `external_sample` that no later stage has."""
        table, request, order = self.table, self._request, names_in(self._request.order)
        arguments: dict[str, Any] = {
            "weights": table.numbers(request.weight) if request.weight else None,
            "strata": labels_of(table, self._strata) if self._strata else None,
            "size": design_columns.sizes(table, request.size) if request.size else None,
            "random_size": request.random_size,
            "aux": design_columns.aux_values(table, request),
            "distance": request.distance,
            "order": design_columns.sort_key(table, order) if order else None,
        }
        if self.replicate_columns:
            names = tracked(self.replicate_columns, "Reading replicates")
            arguments["replicate_weights"] = [table.numbers(name) for name in names]
            arguments["replicate_scale"] = request.replicate_scale
        if column := column_of_counts(table, request):
            arguments["population_size"] = _row_counts(table, column, "population_size")
        elif request.population_size:
            arguments["population_size"] = stated_counts(table, request, folder)
        return arguments

    def _sample(self, **population: Any) -> Sample:
        sample = external_sample(**self._stages[0], **population)
        for stage in self._stages[1:]:
            sample = sample.then(**stage)
        # Nothing says that a file's rows stand in the order of the list.
        stages = [replace(each, rank=None) for each in sample.selection.stages]
        if self._request.order:
            stages[0] = sample.selection.stages[0]
        return replace(sample, selection=replace(sample.selection, stages=tuple(stages)))

    def _meet(self, need: Need) -> Stage:
        name = need.estimator.name
        if need.depth:
            remedy = " Give `fpc` for each stage." if need.what == "N" else ""
            raise UnsupportedError(
                f"At stage {need.depth + 1}, {name} needs more than the file's columns.{remedy}"
            )
        if need.what == "aux":
            raise UnsupportedError(need.message)
        if "joint" in need.estimator.needs and not self._request.random_size:
            raise UnsupportedError(
                f"{name} needs joint probabilities, and so a design record; or set `random_size` "
                "if the units were drawn independently."
            )
        if need.what == "order":
            raise UnsupportedError(
                f"{need.message} Set `order` to the column by which it was sorted, or to one "
                "that numbers the rows in that order."
            )
        if self._frame is None:
            other = "`frame` to a file of all units with their π"
            other = other if need.what == "population" else f"`population_size`, or {other}"
            raise UnsupportedError(f"{name} needs more than the sample. Set {other}.")
        return self._sample(**self._population).selection.stages[0]

    @cached_property
    def _population(self) -> dict[str, Any]:
        assert self._frame is not None
        if not self._pi:
            raise InputError("`frame` is read for its probabilities, so it goes with `pi`.")
        names = [self._pi[0], *self._strata, *self._aux]
        frame = reading.load(self._frame, names, self._request.reading)
        frame = frame.with_literal(self.table.literal, required=False)
        return {
            "population_pi": design_columns.probabilities(frame, self._pi[0]),
            "population_strata": labels_of(frame, self._strata) if self._strata else None,
            "population_aux": design_columns.aux_values(frame, self._request),
        }


def _name_of_counts(options: OutsideOptions) -> str | None:
    """Give `population_size` if it names a column or a file."""
    return options.population_size if isinstance(options.population_size, str) else None


def column_of_counts(table: Table, options: OutsideOptions) -> str | None:
    """Give the column that `population_size` names, if it names one."""
    name = _name_of_counts(options)
    return name if name and table.find(name) else None


def stated_counts(table: Table, options: OutsideOptions, folder: Path) -> Any:
    """Give `population_size`, with the counts of a file in place of that file's name."""
    name = _name_of_counts(options)
    if name is None or table.find(name):
        return options.population_size
    return read_population_sizes(name, table, names_in(options.strata), folder)


class _StageColumns(NamedTuple):
    pi: str | None
    fpc: str | None
    cluster: str | None


def _columns_by_stage(request: OutsideOptions) -> list[_StageColumns]:
    """Give each stage its columns of probabilities, of counts and of clusters."""
    pi, fpc, cluster = map(names_in, (request.pi, request.fpc, request.cluster))
    if fpc and request.population_size:
        raise InputError("Give `fpc` or `population_size`, not both.", "fpc")
    if pi and fpc and len(pi) != len(fpc):
        raise InputError("`pi` and `fpc` must each have one column for every stage.", "fpc")
    stages = len(pi or fpc)
    if not stages:  # with weights alone, the first stage's clusters are all that counts
        return [_StageColumns(None, None, next(iter(cluster), None))]
    if len(cluster) not in (stages - 1, stages):
        noun = "columns" if stages > 1 else "column"
        raise InputError(
            f"`{'pi' if pi else 'fpc'}` has {stages} {noun}, one for each "
            f"stage, and `cluster` has {len(cluster)}. Give `cluster` for each stage, but for a "
            "last one that drew the rows themselves.",
            "cluster",
        )
    return [_StageColumns(*names) for names in zip_longest(pi, fpc, cluster)]


def _read_stage(table: Table, columns: _StageColumns) -> dict[str, Any]:
    pi, fpc, cluster = columns
    return {
        "population_size": _row_counts(table, fpc, "fpc") if fpc else None,
        "pi": design_columns.probabilities(table, pi, sampled=True) if pi else None,
        "cluster": table.labels(cluster) if cluster else None,
    }


def _row_counts(table: Table, name: str, argument: str) -> RowCounts:
    counts = table.numbers(name)
    table.refuse(name, counts < 1, "is not a count. For a sampling fraction, use `pi`.")
    return RowCounts(counts, argument)
