"""The record of a weighted sample: its design, and the steps that were taken since."""

from typing import Any, ClassVar, Literal, Self, TypeAlias

from pydantic import (
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from unequal.options.declaring import Choice, names_in
from unequal.options.estimate import Lonely
from unequal.options.outside import OutsideOptions
from unequal.options.reading import Definitions
from unequal.options.stored import Strict
from unequal.options.weighting import Adjusting, Capping
from unequal.records.format.codebook import Codebook
from unequal.records.format.design_record import Record

FINAL_WEIGHT, REPLICATE_PREFIX = "final_weight", "replicate_weight_"
#: The real and imaginary parts of a sum over the rows; see `records.format.fingerprints`.
Fingerprint: TypeAlias = tuple[float, float]


class _WithOptionalKeys(Strict):
    """A note whose `optional` keys are written only if they are in use.

    A release refuses keys that it does not know, so it can then read any weighting that it can do.
    """

    optional: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _keys_in_use(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: each for key, each in dump(self).items() if each or key not in self.optional}


class TargetNote(_WithOptionalKeys):
    """A numeric column's total, or the counts of some columns' cells. No column counts units."""

    optional = ("as_shares", "within")

    columns: list[str]
    total: float | dict[str, float]
    as_shares: bool = False  #: whether the cells' figures are shares or percentages
    within: list[str] = []  #: the columns of any groups, in each of which the shares sum to 1

    @model_validator(mode="after")
    def _fits(self) -> Self:
        are_counts = isinstance(self.total, dict)
        counts_of_nothing = are_counts and not self.columns
        total_of_several = not are_counts and len(self.columns) > 1
        if counts_of_nothing or total_of_several:
            raise ValueError("a total is of one column or none, and counts are of at least one")
        return self


class StepNote(Adjusting, Capping, _WithOptionalKeys):
    """An adjustment for nonresponse, a calibration, or one and then the other.

    A calibration without targets is a trimming.
    """

    optional = (
        "unknown",
        "response_margin",
        "response_total",
        "response_calibration",
        "response_cluster",
        "count_clusters",
        "weight_bounds",
        "scale_margins",
        "define",
    )

    calibration: Choice | None
    targets: list[TargetNote]
    equal_within: list[str]
    count_ineligible: bool
    scale_margins: bool = False
    #: The codes that were missing in its columns when it was taken, each as COLUMN=CODE.
    missing_code: list[str] = []
    #: The definitions of those of its columns that the file does not have.
    define: Definitions = []

    @property
    def groupings(self) -> list[str]:
        """The columns of labels that it reads, but for the response and the targets."""
        return [*self.classes, *self.response_margin, *self.response_cluster, *self.equal_within]

    @property
    def columns(self) -> dict[str, bool]:
        """The columns that the step reads, and for each whether it reads numbers or labels."""
        labels, numbers = [*names_in(self.response), *self.groupings], [*self.response_total]
        for target in self.targets:
            (labels if isinstance(target.total, dict) else numbers).extend(target.columns)
        return dict.fromkeys(numbers, True) | dict.fromkeys(labels, False)


class AnchorNote(Strict):
    """Something that tells rows apart in any order: a column that the weighting did not use."""

    column: str | None  #: None for the units of the design record
    as_numbers: bool
    identifies: bool  #: whether it gave each row a label of its own
    alone: Fingerprint


class UsedColumnNote(Strict):
    """A column that the weighting used: what it held, and in which rows."""

    column: str
    as_numbers: bool
    alone: Fingerprint
    with_anchors: list[Fingerprint]


class TiesNote(Strict):
    """What ties each row's inputs to the weighting, and so its weight, to its unit."""

    anchors: list[AnchorNote]
    columns: list[UsedColumnNote]
    together: Fingerprint  #: of all the columns at once


class ReplicatesNote(Strict):
    """How the replicates were made, and what their columns must hold."""

    asked: PositiveInt | str  #: a number, "exact", or the name of a replication
    method: Choice | None
    lonely: Lonely
    seed: NonNegativeInt
    name: str
    scale: PositiveFloat
    #: As in `ReplicateWeights`. With these, a reader does not need the method to be installed.
    bootstrap: bool
    near: bool
    for_totals: bool = True
    squares: list[float]  #: Σw² of each
    products: list[float]  #: Σw·mark of each, where a row's mark ties the weight to its unit
    #: A row's mark is its place among the design record's units, or else its final weight.
    marks: Literal["places", "weights"]
    with_anchors: list[Fingerprint] | None  #: of all the replicates at once


class WeightingRecord(Strict):
    """All that is needed to weight a sample again. It has a design record, or columns of design."""

    format: Literal["unequal.weighting"]
    format_version: Literal[3]
    versions: dict[str, str]
    steps: list[StepNote]
    replicates: ReplicatesNote | None
    outside: OutsideOptions | None
    #: The columns of an outside sample's own replicates. None in version 1, which did not say.
    given_replicates: list[str] | None
    weights: list[float]  #: the final ones, ascending
    ties: TiesNote | None  #: None in version 1, which had only the ascending weights
    design: Record | None
    codebook: Codebook = Codebook()
    #: Whether its steps read single precision as the decimals that were typed. Up to version 2,
    #: they did not.
    as_typed: bool

    @model_validator(mode="after")
    def _one_design(self) -> Self:
        if (self.design is None) != bool(self.outside and self.outside.described_by):
            raise ValueError("give exactly one of design and outside")
        return self

    @model_validator(mode="after")
    def _complete(self) -> Self:
        note = self.replicates
        if note and not 0 < len(note.squares) == len(note.products):
            raise ValueError("replicates.squares and products must have a value for each replicate")
        lists = [each.with_anchors for each in self.ties.columns] if self.ties else []
        if note and note.with_anchors is not None:
            lists.append(note.with_anchors)
        if any(not self.ties or len(each) != len(self.ties.anchors) for each in lists):
            raise ValueError("with_anchors must have a value for each of ties.anchors")
        return self

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.weights)


def _from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """Say what version 1 implied, and mark as unknown what it did not keep."""
    content = content | {"format_version": 2, "given_replicates": None, "ties": None}
    if isinstance(replicates := content.get("replicates"), dict):
        marks = "places" if content.get("design") else "weights"
        content["replicates"] = replicates | {"marks": marks, "with_anchors": None}
    return content


def _from_version_2(content: dict[str, Any]) -> dict[str, Any]:
    content = content | {"format_version": 3, "as_typed": False}
    if isinstance(replicates := content.get("replicates"), dict):  # Fay's, or the jackknife
        near = replicates.get("asked") != "jackknife"
        content["replicates"] = replicates | {"bootstrap": False, "near": near}
    return content


#: The first takes version 1 to 2, and so on.
STEPS = (_from_version_1, _from_version_2)


def replicate_columns(count: int) -> list[str]:
    """Name the columns of replicate weights."""
    return [f"{REPLICATE_PREFIX}{number}" for number in range(1, count + 1)]
