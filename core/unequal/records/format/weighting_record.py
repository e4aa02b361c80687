"""The record of a weighted sample: its design, and the steps that were taken since."""

from pathlib import Path
from typing import Literal, Self

from pydantic import NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from unequal.options.declaring import Choice
from unequal.options.estimate import Lonely
from unequal.options.outside import OutsideOptions
from unequal.options.stored import Strict, from_json
from unequal.options.weighting import Adjusting
from unequal.records.format.design_record import Record, is_weighting

FINAL_WEIGHT, REPLICATE_PREFIX = "final_weight", "replicate_weight_"


class TargetNote(Strict):
    """A numeric column's total, or the counts of some columns' cells. No column counts units."""

    columns: list[str]
    total: float | dict[str, float]

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if not self.columns if isinstance(self.total, dict) else len(self.columns) > 1:
            raise ValueError("a total is of one column or none, and counts are of at least one")
        return self


class StepNote(Adjusting):
    """An adjustment for nonresponse, a calibration, or one and then the other."""

    calibration: Choice | None
    targets: list[TargetNote]
    equal_within: list[str]
    count_ineligible: bool


class ReplicatesNote(Strict):
    """How the replicates were made, and what their columns must hold."""

    asked: PositiveInt | Literal["exact", "jackknife"]
    method: Choice | None
    lonely: Lonely
    seed: NonNegativeInt
    name: str
    scale: PositiveFloat
    squares: list[float]  #: Σw² of each
    products: list[float]  #: Σw·mark of each, where a row's mark ties the weight to its unit


class WeightingRecord(Strict):
    """All that is needed to weight a sample again. It has a design record, or columns of design."""

    format: Literal["unequal.weighting"]
    format_version: Literal[1]
    versions: dict[str, str]
    steps: list[StepNote]
    replicates: ReplicatesNote | None
    outside: OutsideOptions | None
    weights: list[float]  #: the final ones, ascending
    design: Record | None

    @model_validator(mode="after")
    def _one_design(self) -> Self:
        if (self.design is None) != bool(self.outside and self.outside.described_by):
            raise ValueError("give exactly one of design and outside")
        if self.replicates and not self.replicates.squares:
            raise ValueError("replicates.squares is empty")
        return self

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.weights)


def read_weighting(path: Path) -> WeightingRecord | None:
    """Read a record, if there is one and it is that of a weighted sample."""
    raw = path.read_bytes() if path.is_file() else b""
    return from_json(WeightingRecord, raw, str(path)) if is_weighting(raw) else None


def replicate_columns(count: int) -> list[str]:
    """Name the columns of replicate weights."""
    return [f"{REPLICATE_PREFIX}{number}" for number in range(1, count + 1)]
