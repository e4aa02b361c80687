"""Opening a sample file that another tool drew, and that so has no design record."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import Any

from unequal.estimation.samples.outside import external_sample
from unequal.estimation.samples.sample import Sample
from unequal.estimation.samples.selection import Need, Stage
from unequal.model.errors import InputError, UnsupportedError
from unequal.model.progress import tracked
from unequal.options.declaring import names_in
from unequal.options.estimate import Estimating
from unequal.options.weighting import Weighting
from unequal.records.frame import design_columns
from unequal.records.frame.counts import counts_file, labels_of, read_counts
from unequal.tables import reading
from unequal.tables.table import Table


class OutsideSample:
    """A sample file whose columns give its design. Its frame has the same columns of design."""

    def __init__(
        self, path: Path, wanted: Sequence[str], request: Estimating | Weighting, folder: Path
    ) -> None:
        self._request, self._frame = request, folder / request.frame if request.frame else None
        self._pi, self._strata = names_in(request.pi), names_in(request.strata)
        by_stage = _columns_by_stage(request)
        design = [*self._pi, *self._strata, *names_in(request.order), *names_in(request.weight)]
        names = [*wanted, *design, *names_in(request.fpc), *names_in(request.cluster)]
        self._aux = [*names_in(request.aux), *names_in(request.aux_category)]
        names += self._aux
        table = reading.load(path, names, request.reading)
        self.table = table = table.with_literal(names_in(request.literal))
        self._stages = [_read_stage(table, *columns) for columns in by_stage]
        self._stages[0] |= {
            **_weights(table, request),
            "strata": labels_of(table, self._strata) if self._strata else None,
            "size": design_columns.sizes(table, request.size) if request.size else None,
            "random_size": request.random_size,
            "aux": design_columns.aux_values(table, request),
            "distance": request.distance,
            "order": design_columns.sort_key(table, names_in(request.order))
            if request.order
            else None,
        }
        if sizes := request.population_size:
            counts = read_counts("population_size", sizes, table, self._strata, folder)
            self._stages[0]["population_size"] = counts
        self.inputs = [path, self._frame, counts_file(sizes, folder)]
        self.has_frame = self._frame is not None
        # The frame has the totals of the auxiliary variables, and their spread.
        sample = self._sample(**(self._population if self._aux and self._frame else {}))
        self.sample = replace(sample, selection=replace(sample.selection, with_frame=self._meet))

    def _sample(self, **population: Any) -> Sample:
        try:
            sample = external_sample(**self._stages[0], **population)
            for stage in self._stages[1:]:
                sample = sample.then(**stage)
        except InputError as error:
            if not self._request.fpc:
                raise
            raise InputError(str(error).replace("`population_size`", "`fpc`"), "fpc") from None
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


def _columns_by_stage(request: Estimating | Weighting) -> list[tuple[str | None, ...]]:
    """Give each stage its columns of probabilities, of counts and of clusters."""
    pi, fpc, cluster = map(names_in, (request.pi, request.fpc, request.cluster))
    if fpc and request.population_size:
        raise InputError("Give `fpc` or `population_size`, not both.", "fpc")
    if pi and fpc and len(pi) != len(fpc):
        raise InputError("`pi` and `fpc` must each have one column for every stage.", "fpc")
    stages = len(pi or fpc)
    if not stages:  # with weights alone, the first stage's clusters are all that counts
        return [(None, None, next(iter(cluster), None))]
    if len(cluster) not in (stages - 1, stages):
        raise InputError(
            f"`{'pi' if pi else 'fpc'}` has {stages} column{'s' * (stages > 1)}, one for each "
            f"stage, and `cluster` has {len(cluster)}. Give `cluster` for each stage, but for a "
            "last one that drew the rows themselves.",
            "cluster",
        )
    return list(zip_longest(pi, fpc, cluster))


def _read_stage(table: Table, *columns: str | None) -> dict[str, Any]:
    pi, fpc, cluster = columns
    counts = table.numbers(fpc) if fpc else None
    if fpc and counts is not None:
        problem = "is not a count. For a sampling fraction, use `pi`."
        table.refuse(fpc, (counts < 1) | (counts % 1 != 0), problem)
    return {
        "pi": design_columns.probabilities(table, pi, sampled=True) if pi else None,
        "population_size": counts,
        "cluster": table.labels(cluster) if cluster else None,
    }


def _weights(table: Table, request: Estimating | Weighting) -> dict[str, Any]:
    """Read the column of weights, and any of replicates."""
    name, prefix = request.weight, request.replicate_columns
    if bool(prefix) != bool(request.replicate_scale) or (prefix and not name):
        raise InputError("`replicate_columns` and `replicate_scale` go together, with `weight`.")
    if not name:
        return {}
    values = table.numbers(name)
    if not prefix:
        table.refuse(
            name, values <= 0, "cannot be a weight. Remove the rows that were not sampled."
        )
        return {"weights": values}
    numbered = re.compile(re.escape(prefix) + "[0-9]+")
    names = [each for each in table.frame.columns if numbered.fullmatch(each) and each != name]
    if not names:
        raise InputError(f"{table.source} has no column named {prefix} and a number.")
    replicates = [table.numbers(each) for each in tracked(names, "Reading replicates")]
    return {
        "weights": values,
        "replicate_weights": replicates,
        "replicate_scale": request.replicate_scale,
    }
