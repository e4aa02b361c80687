"""Opening a sample file for estimation. The frame is read only if something needs it."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from unequal.designs.design import Design
from unequal.designs.stream import restored
from unequal.estimation.outside import external_sample
from unequal.estimation.sample import Sample
from unequal.estimation.variance import obstacle
from unequal.model.errors import UnsupportedError, warn
from unequal.model.estimator import Estimator
from unequal.model.pairs import Pairs
from unequal.model.part import Joint, Part
from unequal.model.sampler import Snapshot
from unequal.model.validation import Floats, Ints
from unequal.options.requests import Reading
from unequal.options.stored import validated
from unequal.records import frames
from unequal.records.drawing import sampler_used
from unequal.records.matching import match
from unequal.records.record import ADDED_COLUMNS, find_frame, read_record
from unequal.registry.lookup import registry
from unequal.tables import reading
from unequal.tables.atomic import record_path
from unequal.tables.table import Table


class Source(ABC):
    """A sample file: `table` has a row for each of the sample's units, in their order."""

    table: Table
    inputs: list[Path | None]
    alone: Sample  #: the sample as far as it is known without the frame
    has_frame: bool

    @abstractmethod
    def with_frame(self, purpose: str) -> Sample:
        """Give the sample with its population."""

    def sample_for(self, estimator: Estimator) -> Sample:
        """Give a sample to which the estimator applies, or raise the reason that there is none."""
        sample = self.alone
        reason = obstacle(estimator, sample._parts, sample._sampler)
        if reason and estimator.needs and not obstacle(estimator, [], sample._sampler):
            sample = self.with_frame(estimator.name)
            reason = obstacle(estimator, sample._parts, sample._sampler)
        if reason:
            raise UnsupportedError(reason, "method")
        return sample


class Recorded(Source):
    """A sample with a design record."""

    def __init__(
        self,
        path: Path,
        wanted: Sequence[str],
        options: Reading,
        record: Path | None,
        frame: Path | None,
    ) -> None:
        self._at, self._given = record or record_path(path), frame
        self.record = note = read_record(self._at)
        names = [*wanted, note.design.id or ADDED_COLUMNS[0]]
        table = reading.joined(list(reading.chunks(path, names, options, whole=True)))
        if table.style.delimiter == note.delimiter:  # the frame's cells are as we copied them
            own = filter(None, map(table.find, note.frame.columns))
            table = replace(table, inherited=dict.fromkeys(own, note.frame.style))
        self.rows, exact = match(table, note)
        self.table = table.take(self.rows)
        self._sampler = sampler_used(note)
        self._placed = exact or self._sampler.order_free
        for rotation in note.rotations:
            if caveat := sampler_used(rotation).caveat():
                warn(caveat)
        found = find_frame(note, self._at, frame)
        self.inputs, self.has_frame = [path, self._at, found], found is not None
        self.alone = self._from_record()

    @cached_property
    def reopened(self) -> tuple[Table, Design]:
        """The frame and its design."""
        path = frames.require_frame(self.record, self._at, self._given, "This")
        table, _, design = frames.reopen(self.record, path, self._sampler)
        return table, design

    def with_frame(self, purpose: str) -> Sample:
        frames.require_frame(self.record, self._at, self._given, purpose)
        return self.reopened[1].sample(self.record.units)

    def sample_for(self, estimator: Estimator) -> Sample:
        if "joint" in estimator.needs:
            self.require_placed()
        return super().sample_for(estimator)

    def require_placed(self) -> None:
        """Refuse joint probabilities that depend on which row is which, if that is unknown."""
        if not self._placed:
            raise UnsupportedError(
                f"The joint probabilities of {self._sampler.name} depend on each row's "
                "place in the "
                "frame, and some rows can no longer be told apart. Restore the frame's cells, or "
                "draw with `id`."
            )

    def _from_record(self) -> Sample:
        note, sampler = self.record, self._sampler
        units, pi, strata = np.array(note.units, np.int64), np.array(note.pi), np.array(note.strata)
        if note.stream:
            snapshot = Snapshot(units, pi, np.array(note.stream.marks), note.stream.zero_joint)
            positive = sum(note.uncertain.values()) + int((pi == 1).sum())
            return restored(sampler, snapshot, positive, registry())
        parts = []
        for label, count in note.uncertain.items():
            if len(columns := np.flatnonzero((strata == label) & (pi < 1))):
                pairs = Pairs(pi[columns], partial(_products, pi[columns]), independent=True)
                joint = Joint(pairs, np.arange(len(columns))) if sampler.independent else None
                parts.append(Part(label or None, columns, pi[columns], count, joint=joint))
        return Sample(units, pi, parts, sampler, registry())


def _products(pi: Floats, rows: Ints, columns: Ints) -> Floats:
    return np.outer(pi[rows], pi[columns])


class Foreign(Source):
    """A sample that another tool drew. Its frame, if given, has its columns of π and strata."""

    def __init__(
        self,
        path: Path,
        wanted: Sequence[str],
        options: Reading,
        pi: str,
        strata: str | None,
        population_size: int | dict[str, int] | None,
        frame: Path | None,
    ) -> None:
        self._names, self._frame, self._options = [pi, *filter(None, [strata])], frame, options
        self.table = reading.load(path, [*wanted, *self._names], options)
        self._build = partial(
            external_sample,
            frames.probabilities(self.table, pi, sampled=True),
            strata=self.table.labels(strata) if strata else None,
            population_size=population_size,
        )
        self.inputs, self.has_frame, self.alone = [path, frame], frame is not None, self._build()

    def with_frame(self, purpose: str) -> Sample:
        return self._whole

    def sample_for(self, estimator: Estimator) -> Sample:
        lacking = obstacle(estimator, self.alone._parts, None)
        if lacking and "joint" in estimator.needs:
            raise UnsupportedError(
                f"{estimator.name} needs joint probabilities, and so a design record."
            )
        if lacking and self._frame is None:
            other = "`frame` to a file of all units with their π"
            other = other if "population" in estimator.needs else f"`population_size`, or {other}"
            raise UnsupportedError(f"{estimator.name} needs more than the sample. Set {other}.")
        return super().sample_for(estimator)

    @cached_property
    def _whole(self) -> Sample:
        if self._frame is None:
            return self.alone
        frame = reading.load(self._frame, self._names, self._options)
        strata = frame.labels(self._names[1]) if self._names[1:] else None
        return self._build(
            population_pi=frames.probabilities(frame, self._names[0]), population_strata=strata
        )


class Opened(NamedTuple):
    """A sample, and its file's rows in the order of its units."""

    sample: Sample
    data: pl.DataFrame


def open_sample(
    path: str | os.PathLike[str],
    numbers: Sequence[str] = (),
    *,
    record: str | os.PathLike[str] | None = None,
    frame: str | os.PathLike[str] | bool = False,
    **options: Any,
) -> Opened:
    """Open a sample that `unequal draw` wrote, checking its rows against its record.

    `numbers` and the options are those of `read_table`. For the estimators that need the
    population, set `frame` to True, or to the frame's new place.
    """
    wanted = [numbers] if isinstance(numbers, str) else numbers
    source = Recorded(
        Path(path),
        wanted,
        validated(Reading, options, "open_sample"),
        Path(record) if record else None,
        None if isinstance(frame, bool) else Path(frame),
    )
    if frame or source.record.stream:
        source.require_placed()
    sample = source.with_frame("This") if frame else source.alone
    return Opened(sample, reading.with_numbers(source.table, wanted))
