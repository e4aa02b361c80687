"""The design record, which is written beside each sample."""

import os
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from unequal.model.errors import InputError
from unequal.options.requests import Drawing, FileName
from unequal.options.stored import Strict, from_json
from unequal.tables.numbers import Style

ADDED_COLUMNS = ("inclusion_probability", "design_weight", "certainty")


class FrameNote(Strict):
    """Where the frame was, and what was in it. The paths are None for standard input."""

    path: FileName | None  #: relative to the record
    absolute_path: FileName | None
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


class StreamNote(Strict):
    """What a stream kept of its sample, so that no estimate needs it again."""

    marks: list[list[float]]
    zero_joint: bool


class Record(Use):
    """All that is needed to estimate from a sample, and to draw it again."""

    format: Literal["unequal.design"]
    format_version: Literal[1]
    versions: dict[str, str]
    design: Drawing
    rotations: list[Rotation]
    frame: FrameNote
    N: int = Field(gt=0, lt=1 << 62)
    n: NonNegativeInt
    #: The number of units with 0 < π < 1, by stratum. Without strata, the label is empty.
    uncertain: dict[str, Annotated[int, Field(ge=0, lt=1 << 62)]]
    #: The selected rows of the frame, counted from 0. The next three lists follow this one.
    units: list[NonNegativeInt]
    pi: list[Annotated[float, Field(ge=1e-308, le=1)]]
    strata: list[str]
    #: The identifiers; without them, digests of the rows' cells.
    keys: list[str]
    stream: StreamNote | None
    #: The delimiter of the sample file as it was written.
    delimiter: str | None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        lists: list[list[Any]] = [
            self.units,
            self.pi,
            self.strata,
            self.keys,
            self.stream.marks if self.stream else self.pi,
        ]
        if any(len(each) != self.n for each in lists):
            raise ValueError("units, pi, strata and keys must each have n entries")
        if self.units != sorted(set(self.units)) or max(self.units, default=0) >= self.N:
            raise ValueError("units must ascend, and be under N")
        if self.stream and len({len(row) for row in self.stream.marks}) != 1:
            raise ValueError("stream.marks must have rows of one length")
        for label in set(self.strata):
            drawn = sum(s == label and pi < 1 for s, pi in zip(self.strata, self.pi, strict=True))
            if drawn > self.uncertain.get(label, 0):
                raise ValueError(f"uncertain has too few units for the stratum {label!r}")
        return self


def versions() -> dict[str, str]:
    """Give the versions of the packages that a draw rests on."""
    return {name: metadata.version(name) for name in ("unequal", "numpy", "polars")}


def locations(frame: Path | None, record: Path) -> dict[str, str | None]:
    """Give the two paths under which a record remembers its frame."""
    if frame is None or not frame.is_file():
        return {"path": None, "absolute_path": None}
    absolute = frame.resolve()
    try:
        relative = Path(os.path.relpath(absolute, record.resolve().parent))
    except ValueError:  # another drive
        relative = absolute
    return {"path": relative.as_posix(), "absolute_path": str(absolute)}


def read_record(path: Path) -> Record:
    """Read a record."""
    try:
        return from_json(Record, path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(
            f"Cannot read the design record {path}: {error.strerror}. Set `record` to its place; "
            "or, for a sample that another tool drew, set `pi` to its column of probabilities."
        ) from None


def find_frame(record: Record, at: Path, given: Path | None) -> Path | None:
    """Give the frame that was named; or else the recorded one, if it is still there."""
    note = record.frame
    places = [at.resolve().parent / note.path] if note.path else []
    places += [Path(note.absolute_path)] if note.absolute_path else []
    return given or next(filter(os.path.isfile, places), None)
