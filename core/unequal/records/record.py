"""The design record, which is written beside each sample."""

import os
from collections import Counter
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from unequal.model.errors import InputError
from unequal.options.declaring import FileName
from unequal.options.design import Drawing
from unequal.options.stored import Strict, from_json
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
    uncertain: dict[str, Annotated[int, Field(ge=0, lt=1 << 62)]]
    #: The selected rows of the frame, counted from 0. The next five lists follow this one.
    units: list[NonNegativeInt]
    pi: list[Annotated[float, Field(ge=1e-308, le=1)]]
    strata: list[str]
    #: Ascends with a unit's place in its stratum's list. Version 1 did not keep it for `order`.
    rank: list[Annotated[int, Field(ge=0, lt=1 << 62)]] | None
    #: The sizes to which π is proportional, if there were any. Version 1 did not keep them.
    size: list[Annotated[float, Field(ge=0)]] | None = None
    #: The identifiers; without them, digests of the rows' cells.
    keys: list[str]
    #: Without identifiers, the digests that each column may have. Version 1 did not keep them.
    column_digests: dict[str, list[str]] | None
    #: For the columns whose missing codes or decimal mark the sample file cannot show.
    styles: dict[str, Style]
    stream: StreamNote | None
    #: The delimiter of the sample file as it was written.
    delimiter: str | None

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
        uncertain = (label for label, pi in zip(self.strata, self.pi, strict=True) if pi < 1)
        for label, drawn in Counter(uncertain).items():
            if drawn > self.uncertain.get(label, 0):
                raise ValueError(f"uncertain has too few units for the stratum {label!r}")
        return self


def versions() -> dict[str, str]:
    """Give the versions of the packages that a draw rests on."""
    return {name: metadata.version(name) for name in ("unequal", "numpy", "polars")}


def relative_path(frame: Path | None, record: Path) -> str | None:
    """Give the path by which a record remembers its frame."""
    if frame is None or not frame.is_file():
        return None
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
        return from_json(Record, path.read_bytes(), str(path), [_from_version_1])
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
