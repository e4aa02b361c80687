"""The design record, which is written beside each sample."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Sized
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from unequal.model.inputs.validation import Floats, Ints
from unequal.options.declaring import FileName, names_in
from unequal.options.design import Drawing
from unequal.options.stored import Strict
from unequal.records.format import migrations
from unequal.records.format.codebook import Codebook
from unequal.tables.numbers import Style
from unequal.tables.table import VERSION

ADDED_COLUMNS = ("inclusion_probability", "design_weight", "certainty")
#: The column that says how each row came into a wave that was followed or resized.
STATUS_COLUMN = "panel_status"
#: Of the rules by which a frame is read and a sample allocated. A draw replays by its own.
RULES_VERSION = VERSION
#: The last rules that took the cells of SAS, SPSS and Stata as stored: 1.2999999523 for 1.3. A
#: frame is still read by them if it has to match labels that were recorded so.
RULES_AS_STORED = 2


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
    """One wave, made from the one before on the same frame: rotated, or with `n` resized."""

    steps: NonNegativeInt | None
    share: float | None
    round_at_random: bool  #: whether the steps for a share may be; never under version 1
    n: PositiveInt | dict[str, NonNegativeInt] | None = None


class Following(Strict):
    """How the first wave on a frame followed the last one on the frame before."""

    share: float = Field(ge=0, le=1)
    #: SHA-256 of all the identifiers in the frame before, and in this one. None with clusters.
    earlier_identifiers: str | None
    identifiers: str | None


class StreamNote(Strict):
    """What a stream kept of its sample, so that no estimate needs it again."""

    marks: list[list[float]]
    zero_joint: bool


#: The weight of a smaller one would overflow.
_LEAST_PROBABILITY = 1e-308
_Probability = Annotated[float, Field(ge=_LEAST_PROBABILITY, le=1)]
_Value = Annotated[float, Field(gt=-1e120, lt=1e120)]
_Index = Annotated[int, Field(ge=0, lt=1 << 62)]


class StageNote(Strict):
    """The units that a stage selected: its clusters, or else the rows. Each list follows them."""

    pi: list[_Probability]  #: given the stage before
    strata: list[str]  #: without strata, each label is empty
    #: Ascends with a unit's place in its stratum's list. Version 1 did not keep it for `order`.
    rank: list[_Index] | None
    #: The sizes to which π is proportional, if there were any. Version 1 did not keep them, and
    #: version 2 only for a first stage without clusters.
    size: list[Annotated[float, Field(ge=0)]] | None = None
    #: At a later stage: the unit of the stage before in which each lies.
    parent: list[_Index] | None
    #: For each row, which of these units it is in; None if they are the rows.
    cluster_of_row: list[_Index] | None

    @model_validator(mode="after")
    def _one_entry_for_each_unit(self) -> Self:
        lists = (self.strata, self.rank, self.size, self.parent)
        if any(each is not None and len(each) != len(self.pi) for each in lists):
            raise ValueError("pi, strata, rank, size and parent must be of one length")
        return self


class LinkNote(Strict):
    """The first-stage units that a wave shares with an earlier one. Each list follows them."""

    earlier: str = Field(pattern="^[0-9a-f]{64}$")  #: that wave's fingerprint
    #: The unit's place among the sampled units of the earlier wave, and among those of this one.
    earlier_places: list[_Index]
    places: list[_Index]
    pi_both: list[Annotated[float, Field(ge=0, le=1)]]  #: its chance of being in both

    @model_validator(mode="after")
    def _one_entry_for_each_unit(self) -> Self:
        lists = (self.earlier_places, self.places)
        if any(not len(each) == len(set(each)) == len(self.pi_both) for each in lists):
            raise ValueError("earlier_places, places and pi_both must have each unit once")
        return self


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
    """All that is needed to estimate from a sample, and to draw it again.

    One of an earlier version is brought to this shape as it is validated, wherever it stands.
    """

    format: Literal["unequal.design"]
    format_version: Literal[4]
    rules_version: int = Field(ge=1, le=RULES_VERSION)
    versions: dict[str, str]
    design: Drawing
    rotations: list[Rotation]
    frame: FrameNote
    N: int = Field(gt=0, lt=1 << 62)
    n: NonNegativeInt
    #: The number of units with 0 < π < 1, by stratum. Without strata, the label is empty.
    uncertain: dict[str, _Index]
    #: The selected rows of the frame, counted from 0.
    units: list[NonNegativeInt]
    #: The rows' identifiers; without them, digests of their cells.
    keys: list[str]
    #: The rows' labels in the columns of `grouping`; None if those are just `stage.strata`.
    row_labels: list[str] | None
    #: Without identifiers, the digests that each column may have. Version 1 did not keep them.
    column_digests: dict[str, list[str]] | None
    #: Without identifiers, a digest of the frame's columns as a text file first had them.
    as_written: str | None = None
    #: For the columns whose missing codes or decimal mark the sample file cannot show.
    styles: dict[str, Style]
    #: The value labels and the order of categories in the sample's columns.
    codebook: Codebook = Codebook()
    stream: StreamNote | None
    #: The delimiter of the sample file as it was written.
    delimiter: str | None
    stage: StageNote
    within: Within | None = None
    aux: AuxNote | None = None
    #: One for each earlier wave of the panel, the first wave first.
    links: list[LinkNote] = []
    #: The last wave on each earlier frame of the panel, without a `past` or `links` of its own.
    past: list["Record"] = []
    following: Following | None = None

    @property
    def wave(self) -> int:
        """Its number in the panel, from 1."""
        return sum(1 + len(each.rotations) for each in (*self.past, self))

    @property
    def resizings(self) -> list[Rotation]:
        """The changes of size on this frame, after which π is no longer that of `design`."""
        return [each for each in self.rotations if each.n is not None]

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
    def groups(self) -> list[str]:
        """Each row's labels in those columns, crossed."""
        return self.stage.strata if self.row_labels is None else self.row_labels

    @property
    def outer_columns(self) -> list[str]:
        """The columns of the strata, and of all that this stage's units lie in."""
        earlier = self.earlier.outer_columns if self.earlier else []
        links = self.within.columns if self.within else []
        return list(dict.fromkeys([*earlier, *links, *names_in(self.design.strata)]))

    @property
    def literal_columns(self) -> list[str]:
        """The columns in which any stage took such cells as NA for labels."""
        return [name for each in self.by_stage for name in names_in(each.design.literal)]

    @property
    def unit_of_row(self) -> Ints:
        """Which of this stage's units each row is, or is in."""
        clusters = self.stage.cluster_of_row
        return np.arange(self.n) if clusters is None else np.array(clusters, np.int64)

    @property
    def first_rows(self) -> Ints:
        """The first row of each of this stage's units."""
        return np.unique(self.unit_of_row, return_index=True)[1]

    @property
    def parents(self) -> Ints | None:
        """The units of the stage before, in all of which this one drew; None at the first."""
        return np.arange(len(self.earlier.stage.pi)) if self.earlier else None

    @property
    def overall_pi(self) -> Floats:
        """The probability of each of this stage's units, over all the stages so far."""
        pi: Floats = np.array(self.stage.pi)
        if self.earlier:
            pi *= self.earlier.overall_pi[np.array(self.stage.parent, np.int64)]
        return pi

    @property
    def pi(self) -> Floats:
        """Each row's inclusion probability."""
        return self.overall_pi[self.unit_of_row]

    @property
    def sample_version(self) -> int:
        """The version under which the sample was written. A wave's can be later than its rules."""
        return 1 if self.column_digests is None else 2

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_rows()
        self._check_links()
        self._check_units()
        self._check_past()
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _in_todays_shape(cls, content: Any, validate: Callable[[Any], Self]) -> Self:
        """Migrate the content. A file also shows each row's `pi`, which must be the stages'."""
        stated = content.get("pi") if isinstance(content, dict) else None
        content = migrations.to_latest(content)
        if isinstance(content, dict):
            content = {key: value for key, value in content.items() if key != "pi"}
        record = validate(content)
        if stated is not None and not _is_list_of(stated, record.pi):
            raise ValueError("pi must be the product of the stages' probabilities")
        return record

    def _check_rows(self) -> None:
        by_row: list[Sized] = [self.units, self.keys, self.groups]
        by_row += [self.stream.marks] if self.stream else []
        if any(len(each) != self.n for each in by_row):
            raise ValueError("units, keys and the rows' labels must each have n entries")
        if self.units != sorted(set(self.units)) or max(self.units, default=0) >= self.N:
            raise ValueError("units must ascend, and be under N")
        if self.stream and len({len(row) for row in self.stream.marks}) != 1:
            raise ValueError("stream.marks must have rows of one length")
        count, clusters = len(self.stage.pi), self.stage.cluster_of_row
        if clusters is None:
            fits = count == self.n
        else:
            fits = len(clusters) == self.n and set(clusters) == set(range(count))
        if not fits:
            raise ValueError("stage must have a unit for each row, and a row for each unit")

    def _check_links(self) -> None:
        """Check how the stage lies in its clusters, and in the stage before."""
        stage, earlier, within = self.stage, self.earlier, self.within
        later = [earlier, within, stage.parent]
        if 0 < later.count(None) < len(later) or self.design.within:
            raise ValueError("earlier, within and stage.parent go together, without design.within")
        if (self.design.cluster is None) != (stage.cluster_of_row is None):
            raise ValueError("design.cluster and stage.cluster_of_row go together")
        if (earlier or self.design.cluster) and (self.stream or self.rotations):
            raise ValueError("a stream or rotations go with one stage, without clusters")
        if earlier and within:
            parents = len(earlier.stage.pi)
            one_each = len(within.labels) == len(set(within.labels)) == parents
            if not one_each or max(stage.parent or (), default=0) >= parents:
                raise ValueError("within.labels and stage.parent must fit the earlier units")
            if (self.overall_pi < _LEAST_PROBABILITY).any():
                raise ValueError("the product of the stages' probabilities is too small")

    def _check_past(self) -> None:
        waves = [*self.past, self] if self.past else []
        if any(each.past for each in self.past) or any(w.earlier or w.stream for w in waves):
            raise ValueError("past must list waves of one stage, with no stream or past")
        if any(bool(each.following) != (place > 0) for place, each in enumerate(waves)):
            raise ValueError("following goes with every frame of a panel but the first")
        if any(not (each.design.id or each.design.cluster) for each in waves):
            raise ValueError("past goes with design.id or design.cluster")

    def _check_units(self) -> None:
        stage = self.stage
        first_stage = len(self.by_stage[0].stage.pi)
        if any(place >= first_stage for link in self.links for place in link.places):
            raise ValueError("links must have places among the units of the first stage")
        if isinstance(self.design.n, str):
            raise ValueError("design.n must be a number, or one for each stratum")
        if (self.aux is None) == bool(self.design.aux or self.design.aux_category):
            raise ValueError("aux and design.aux go together")
        if self.aux:
            self.aux.check(len(stage.pi), self.uncertain)
        uncertain = (label for label, pi in zip(stage.strata, stage.pi, strict=True) if pi < 1)
        for label, drawn in Counter(uncertain).items():
            if drawn > self.uncertain.get(label, 0):
                raise ValueError(f"uncertain has too few units for the stratum {label!r}")


def _is_list_of(stated: Any, values: Floats) -> bool:
    try:
        given = np.array(stated, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return False
    return given.shape == values.shape and np.allclose(given, values, rtol=1e-9, atol=0)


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
    past = [moved(each, old, new) for each in record.past]
    return record.model_copy(update={"frame": note, "earlier": earlier, "past": past})


def found_at(record: Record, frame: Path, at: Path) -> Record:
    """Give a record that, from the file `at`, finds its own frame in another place."""
    place = {"path": _relative(frame, at), "absolute_path": None}
    return record.model_copy(update={"frame": record.frame.model_copy(update=place)})


def _relative(frame: Path, record: Path) -> str:
    try:
        return Path(os.path.relpath(frame.resolve(), record.resolve().parent)).as_posix()
    except ValueError:  # on another drive, only its name can be kept
        return frame.name


def find_frame(record: Record, at: Path, given: Path | None) -> Path | None:
    """Give the frame that was named, or is in the folder that was; or else the recorded one."""
    note = record.frame
    places = [at.resolve().parent / note.path] if note.path else []
    places += [Path(note.absolute_path)] if note.absolute_path else []
    if given and given.is_dir() and note.path:
        in_folder = given / Path(note.path).name
        return next(filter(os.path.isfile, [in_folder, *places]), in_folder)
    return given or next(filter(os.path.isfile, places), None)
