"""The design record, which is written beside each sample."""

import json
import os
from collections import Counter
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from unequal.model.errors import InputError
from unequal.model.inputs.validation import Ints
from unequal.options.declaring import FileName, names_in
from unequal.options.design import Drawing
from unequal.options.stored import Strict, check_version, from_json
from unequal.tables.numbers import Style

ADDED_COLUMNS = ("inclusion_probability", "design_weight", "certainty")
#: Of the rules by which a frame is read and a sample allocated. A draw replays by its own.
RULES_VERSION = 2


class FrameNote(Strict):
    """Where the frame was, and what was in it. The path is None for standard input."""

    path: FileName | None  #: relative to the record
    #: Only version 1 has this. It is not written again, since it gives away the user's folders.
    absolute_path: FileName | None = Field(default=None, exclude=True)
    columns: list[str]
    #: SHA-256 of the values that the design used, by their role: size, strata and so on.
    checksums: dict[str, str]
    style: Style


class Use(Strict):
    """A sampler as it was used."""

    sampler: str
    options: dict[str, Any]
    algorithm_version: PositiveInt
    seed: NonNegativeInt


class Rotation(Use):
    """One wave, made from the one before."""

    steps: NonNegativeInt | None
    share: float | None
    round_at_random: bool  #: whether the steps for a share may be; never under version 1


class StreamNote(Strict):
    """What a stream kept of its sample, so that no estimate needs it again."""

    marks: list[list[float]]
    zero_joint: bool


_Probability = Annotated[float, Field(ge=1e-308, le=1)]
_Value = Annotated[float, Field(gt=-1e120, lt=1e120)]
_Index = Annotated[int, Field(ge=0, lt=1 << 62)]


class StageNote(Strict):
    """The selected units of a stage that has clusters, or follows another."""

    pi: list[_Probability]  #: given the stage before
    strata: list[str]
    rank: list[_Index]
    #: At a later stage: the unit of the stage before in which each lies.
    parent: list[_Index] | None
    #: Which of these units each row is in; None if they are the rows.
    cluster_of_row: list[_Index] | None


class AuxNote(Strict):
    """The auxiliary variables of a stage's selected units. Each matrix has a row for each."""

    names: list[str] = Field(min_length=1)
    values: list[list[_Value]]
    coordinates: list[list[_Value]] | None  #: None if they are the values
    #: Over the units with 0 < π < 1, by stratum.
    totals: dict[str, list[_Value]]

    def check(self, units: int, strata: Iterable[str]) -> None:
        """Refuse matrices that do not fit so many units, and those strata."""
        points = self.values if self.coordinates is None else self.coordinates
        widths = {len(self.names), *map(len, self.values), *map(len, self.totals.values())}
        dimensions = {len(row) for row in points}
        if len(widths) > 1 or len(dimensions) > 1 or 0 in dimensions:
            raise ValueError("aux must have rows of one length, with a value for each name")
        if not len(self.values) == len(points) == units or self.totals.keys() != set(strata):
            raise ValueError("aux must have a row for each unit, and totals for each stratum")


class Within(Strict):
    """How a listing names the units of the stage before."""

    columns: list[str] = Field(min_length=1)
    earlier_columns: list[str] = Field(min_length=1)  #: the same, in the sample of that stage
    labels: list[str]  #: one for each of its units


class Record(Use):
    """All that is needed to estimate from a sample, and to draw it again."""

    format: Literal["unequal.design"]
    format_version: Literal[2]
    rules_version: int = Field(ge=1, le=RULES_VERSION)
    versions: dict[str, str]
    design: Drawing
    rotations: list[Rotation]
    frame: FrameNote
    N: int = Field(gt=0, lt=1 << 62)
    n: NonNegativeInt
    #: The number of units with 0 < π < 1, by stratum. Without strata, the label is empty.
    uncertain: dict[str, _Index]
    #: The selected rows of the frame, counted from 0. The next five lists follow this one.
    units: list[NonNegativeInt]
    pi: list[_Probability]  #: over all stages
    strata: list[str]  #: the labels in the columns of `grouping`
    #: Ascends with a unit's place in its stratum's list. Version 1 did not keep it for `order`.
    rank: list[_Index] | None
    #: The sizes to which π is proportional, if there were any. Version 1 did not keep them.
    size: list[Annotated[float, Field(ge=0)]] | None = None
    #: The identifiers; without them, digests of the rows' cells.
    keys: list[str]
    #: Without identifiers, the digests that each column may have. Version 1 did not keep them.
    column_digests: dict[str, list[str]] | None
    #: Without identifiers, a digest of the frame's columns as a text file first had them.
    as_written: str | None = None
    #: For the columns whose missing codes or decimal mark the sample file cannot show.
    styles: dict[str, Style]
    stream: StreamNote | None
    #: The delimiter of the sample file as it was written.
    delimiter: str | None
    #: With clusters or at a later stage, this has the units' ranks, and `rank` is None.
    stage: StageNote | None = None
    within: Within | None = None
    aux: AuxNote | None = None
    #: The record of the stage before, with its frame's path relative to this file.
    earlier: "Record | None" = None

    @property
    def by_stage(self) -> list["Record"]:
        """The record of each stage, ending with this one."""
        return [*(self.earlier.by_stage if self.earlier else ()), self]

    @property
    def grouping(self) -> list[str]:
        """The columns whose labels must be the same, for two rows to stand in for each other."""
        return grouping(self.design, self.within)

    @property
    def outer_columns(self) -> list[str]:
        """The columns of the strata, and of all that this stage's units lie in."""
        earlier = self.earlier.outer_columns if self.earlier else []
        links = self.within.columns if self.within else []
        return list(dict.fromkeys([*earlier, *links, *names_in(self.design.strata)]))

    @property
    def unit_of_row(self) -> Ints:
        """Which of this stage's units each row is, or is in."""
        clusters = self.stage.cluster_of_row if self.stage else None
        return np.arange(self.n) if clusters is None else np.array(clusters, np.int64)

    @property
    def first_rows(self) -> Ints:
        """The first row of each of this stage's units."""
        return np.unique(self.unit_of_row, return_index=True)[1]

    @property
    def sample_version(self) -> int:
        """The version under which the sample was written. A wave's can be later than its rules."""
        return 1 if self.column_digests is None else 2

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        lists: list[list[Any]] = [
            self.units,
            self.pi,
            self.strata,
            self.keys,
            self.pi if self.size is None else self.size,
            self.pi if self.rank is None else self.rank,
            self.stream.marks if self.stream else self.pi,
        ]
        if any(len(each) != self.n for each in lists):
            raise ValueError("units, pi, strata, rank and keys must each have n entries")
        if isinstance(self.design.n, str):
            raise ValueError("design.n must be a number, or one for each stratum")
        if self.units != sorted(set(self.units)) or max(self.units, default=0) >= self.N:
            raise ValueError("units must ascend, and be under N")
        if self.stream and len({len(row) for row in self.stream.marks}) != 1:
            raise ValueError("stream.marks must have rows of one length")
        self._check_stages()
        units = self.stage or self
        if (self.aux is None) == bool(self.design.aux or self.design.aux_category):
            raise ValueError("aux and design.aux go together")
        if self.aux:
            self.aux.check(len(units.pi), self.uncertain)
        uncertain = (label for label, pi in zip(units.strata, units.pi, strict=True) if pi < 1)
        for label, drawn in Counter(uncertain).items():
            if drawn > self.uncertain.get(label, 0):
                raise ValueError(f"uncertain has too few units for the stratum {label!r}")
        return self

    def _check_stages(self) -> None:
        stage, earlier, within = self.stage, self.earlier, self.within
        later = [earlier, within, stage and stage.parent]
        if 0 < later.count(None) < len(later) or self.design.within:
            raise ValueError("earlier, within and stage.parent go together, without design.within")
        if (self.design.cluster is None) != (stage is None or stage.cluster_of_row is None):
            raise ValueError("design.cluster and stage.cluster_of_row go together")
        if stage is None:
            return
        count, unit = len(stage.pi), self.unit_of_row
        lists: list[list[Any]] = [
            stage.strata,
            stage.rank,
            stage.pi if stage.parent is None else stage.parent,
        ]
        if any(len(each) != count for each in lists) or self.stream or self.rotations:
            raise ValueError("stage must have lists of one length, and no stream or rotations")
        if len(unit) != self.n or not np.array_equal(np.unique(unit), np.arange(count)):
            raise ValueError("stage must have a unit for each row, and a row for each unit")
        pi = np.array(stage.pi)
        if earlier and within and stage.parent is not None:
            above = np.array(earlier.pi)[earlier.first_rows]
            one_each = len(within.labels) == len(set(within.labels)) == len(above)
            if not one_each or max(stage.parent, default=0) >= len(above):
                raise ValueError("within.labels and stage.parent must fit the earlier units")
            pi = pi * above[np.array(stage.parent, np.int64)]
        if not np.allclose(pi[unit], self.pi, rtol=1e-9, atol=0):
            raise ValueError("pi must be the product of the stages' probabilities")


def grouping(design: Drawing, within: Within | None) -> list[str]:
    """List the columns that say which stratum and clusters a row is in."""
    links = within.columns if within else []
    return list(dict.fromkeys([*links, *names_in(design.strata), *names_in(design.cluster)]))


def versions() -> dict[str, str]:
    """Give the versions of the packages that a draw rests on."""
    return {name: metadata.version(name) for name in ("unequal", "numpy", "polars")}


def relative_path(frame: Path | None, record: Path) -> str | None:
    """Give the path by which a record remembers its frame."""
    return _relative(frame, record) if frame and frame.is_file() else None


def moved(record: Record, old: Path, new: Path) -> Record:
    """Give a record that finds its frames from the file `new`, as it did from `old`."""
    path = record.frame.path
    frame = find_frame(record, old, None) or (old.resolve().parent / path if path else None)
    note = record.frame.model_copy(update={"path": frame and _relative(frame, new)})
    earlier = record.earlier and moved(record.earlier, old, new)
    return record.model_copy(update={"frame": note, "earlier": earlier})


def _relative(frame: Path, record: Path) -> str:
    try:
        return Path(os.path.relpath(frame.resolve(), record.resolve().parent)).as_posix()
    except ValueError:  # on another drive, only its name can be kept
        return frame.name


def _from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """Migrate a record. What is malformed is left for validation to name."""
    design, rotations = content.get("design"), content.get("rotations")
    in_frame_order = isinstance(design, dict) and not design.get("order")
    if isinstance(rotations, list) and all(isinstance(each, dict) for each in rotations):
        rotations = [each | {"round_at_random": False} for each in rotations]
    return content | {
        "format_version": 2,
        "rules_version": 1,
        "rotations": rotations,
        "column_digests": None,
        "styles": {},
        "rank": content.get("units") if in_frame_order else None,
    }


def read_record(path: Path) -> Record:
    """Read a record."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the design record {path}: {error.strerror}. Set `record` to its place; "
            "or, for a sample that another tool drew, set `pi` to its column of probabilities, "
            "or `weight` to that of its weights."
        ) from None
    if is_weighting(raw):
        content = json.loads(raw)
        check_version(content, "format_version", 1, str(path))
        if not content.get("design"):
            raise InputError(f"{path} is of a sample that another tool drew, so records no draw.")
        raw = json.dumps(content["design"]).encode()
    return from_json(Record, raw, str(path), [_from_version_1])


def is_weighting(raw: bytes) -> bool:
    """Say whether a record is that of a weighted sample, which holds the design's inside it."""
    try:
        return b"unequal.weighting" in raw and json.loads(raw)["format"] == "unequal.weighting"
    except (ValueError, RecursionError, KeyError, TypeError):
        return False


def find_frame(record: Record, at: Path, given: Path | None) -> Path | None:
    """Give the frame that was named, or is in the folder that was; or else the recorded one."""
    note = record.frame
    if given and given.is_dir() and note.path:
        return given / Path(note.path).name
    places = [at.resolve().parent / note.path] if note.path else []
    places += [Path(note.absolute_path)] if note.absolute_path else []
    return given or next(filter(os.path.isfile, places), None)
