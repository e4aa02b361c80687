"""Opening a sample file that another tool drew, and that so has no design record."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from unequal.data.dataset import Dataset
from unequal.estimation.outside.sample import external_sample
from unequal.estimation.outside.units import RowCounts
from unequal.estimation.replicates.supplied import ReadReplicates
from unequal.estimation.samples.sample import Sample
from unequal.estimation.selection.given_weights import warn_of_missing_stage
from unequal.estimation.selection.stages import Need, Stage
from unequal.model.errors import InputError, UnsupportedError
from unequal.model.inputs.validation import Floats
from unequal.options.declaring import names_in, part
from unequal.options.outside import OutsideOptions
from unequal.options.reading import Reading
from unequal.options.replicates import ReplicateOptions
from unequal.records.format.codebook import Codebook
from unequal.records.frame import design_columns
from unequal.records.frame.counts import counts_file, labels_of, read_population_sizes
from unequal.records.open.stage_columns import (
    StageColumns,
    columns_by_stage,
    columns_of_design,
    warn_of_split_clusters,
)
from unequal.records.steps import definitions
from unequal.tables import reading
from unequal.tables.table import Table
from unequal.tables.wide import Wide


class Frame(NamedTuple):
    """A file of the whole population, and how to read it."""

    path: Path
    reading: Reading


class OutsideSample:
    """A sample file whose columns give its design. Its frame has the same columns of design.

    Other files that the `options` name are relative to `folder`.
    """

    def __init__(
        self,
        path: Path,
        read: Wide,
        options: OutsideOptions,
        folder: Path,
        frame: Frame | None,
        codebook: Codebook,
    ) -> None:
        self.options, self.folder, self._frame = options, folder, frame
        #: The file's cells; and the same with any columns of the design that are defined.
        self.cells, self.table = read.table, _with_defined(read.table, options, codebook)
        self.replicate_columns = list(read.names)
        self._pi, self._strata = names_in(options.pi), names_in(options.strata)
        self._aux = [*names_in(options.aux), *names_in(options.aux_category)]
        self._stages = [_read_stage(self.table, columns) for columns in columns_by_stage(options)]
        self._stages[0] |= self._first_stage(read.matrix)
        files = (_name_of_counts(options), options.replicate_file)
        self.inputs = [path, frame and frame.path, *(counts_file(name, folder) for name in files)]
        self.has_frame = frame is not None
        warn_of_split_clusters(self.table, options)
        # The frame has the totals of the auxiliary variables, and their spread.
        sample = self._sample(**(self._population if self._aux and frame else {}))
        if sample.selection.cluster_of_row is not None:  # only now is it known to be the last stage
            warn_of_missing_stage(sample.selection)
        self.sample = replace(sample, selection=replace(sample.selection, with_frame=self._meet))

    @property
    def stated(self) -> OutsideOptions:
        """The options of the design, with the counts of a file in place of that file's name."""
        counts = stated_counts(self.table, self.options, self.folder)
        return part(OutsideOptions, self.options).model_copy(update={"population_size": counts})

    def _first_stage(self, replicates: Floats) -> dict[str, Any]:
        """Read the arguments of `external_sample` that no later stage has."""
        table, request, order = self.table, self.options, names_in(self.options.order)
        arguments: dict[str, Any] = {
            "weights": _weights(table, request, replicates) if request.weight else None,
            "strata": labels_of(table, self._strata) if self._strata else None,
            "size": design_columns.sizes(table, request.size) if request.size else None,
            "random_size": request.random_size,
            "aux": design_columns.aux_values(table, request),
            "distance": request.distance,
            "order": design_columns.sort_key(table, order) if order else None,
        }
        if request.equal_weights:
            arguments["weights"] = np.ones(len(table))
        if self.replicate_columns:
            arguments |= dict(part(ReplicateOptions, request))
            arguments["replicate_weights"] = ReadReplicates(replicates)
        if column := column_of_counts(table, request):
            arguments["population_size"] = _row_counts(table, column, "population_size")
        elif request.population_size:
            arguments["population_size"] = stated_counts(table, request, self.folder)
        return arguments

    def _sample(self, **population: Any) -> Sample:
        try:
            sample = external_sample(**self._stages[0], **population)
        except InputError as error:
            if error.argument != "replicate_weights" or error.position is None:
                raise
            where = f"{self.table.source}, row {self.table.row(error.position)}"
            raise InputError(f"{where}: {error}", "replicate_columns") from None
        for stage in self._stages[1:]:
            sample = sample.then(**stage)
        # Nothing says that a file's rows stand in the order of the list.
        stages = [replace(each, rank=None) for each in sample.selection.stages]
        if self.options.order:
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
        if "joint" in need.estimator.needs and not self.options.random_size:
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
        frame = reading.load(self._frame.path, names, self._frame.reading)
        frame = frame.with_literal(self.table.literal, required=False)
        return {
            "population_pi": design_columns.probabilities(frame, self._pi[0]),
            "population_strata": labels_of(frame, self._strata) if self._strata else None,
            "population_aux": design_columns.aux_values(frame, self.options),
        }


def _with_defined(table: Table, options: OutsideOptions, codebook: Codebook) -> Table:
    of_design = list(columns_of_design(options))
    if not (used := definitions.behind(of_design, codebook.define).definitions):
        return table
    data = Dataset.of_table(table, of_design).with_codes(codebook.missing_code)
    data = definitions.defined(data, used, np.zeros(len(table), dtype=bool))
    made = {name: data[name].series for name, _ in data.definitions}
    kinds = {name: each for name, each in table.kinds.items() if name not in made}
    return replace(table, frame=table.frame.with_columns(**made), kinds=kinds)


def _weights(table: Table, options: OutsideOptions, replicates: Floats) -> Floats:
    """Read the weights. A blank is 0 if the options say so, or the row has no replicates either."""
    name = str(options.weight)
    weights = table.numbers(name, missing=True)
    blank = np.isnan(weights)
    if len(replicates):
        blank[blank] = np.nan_to_num(replicates[:, blank]).any(axis=0)
    problem = "is missing. Give a number, or set `blank_weights` if such a row has no weight."
    table.refuse(name, blank & (not options.blank_weights), problem)
    weights = np.nan_to_num(weights)
    if weights[-1]:  # a last row that sums the others would pass for half the population
        design_columns.refuse_totals(table, name, float(weights.sum()), len(table))
    return weights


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


def _read_stage(table: Table, columns: StageColumns) -> dict[str, Any]:
    pi, fpc, cluster, strata = columns
    return {
        "population_size": _row_counts(table, fpc, "fpc") if fpc else None,
        "pi": design_columns.probabilities(table, pi, sampled=True) if pi else None,
        "cluster": table.labels(cluster) if cluster else None,
        "strata": labels_of(table, strata, "later_strata") if strata else None,
    }


def _row_counts(table: Table, name: str, argument: str) -> RowCounts:
    counts = table.numbers(name)
    table.refuse(name, counts < 1, "is not a count. For a sampling fraction, use `pi`.")
    return RowCounts(counts, argument)
