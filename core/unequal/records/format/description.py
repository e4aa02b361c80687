"""The record of a sample that another tool drew: the options that describe it, and its counts."""

from typing import Any, Literal, Self

from pydantic import model_validator

from unequal.options.declaring import FileName
from unequal.options.outside import OutsideOptions
from unequal.options.reading import Reading
from unequal.options.stored import Strict
from unequal.records.format.codebook import Codebook
from unequal.records.format.weighting_record import TiesNote


class Counts(Strict):
    """What shows that a file still has the design that was described."""

    rows: int
    strata: int
    primary_units: int
    replicates: int
    sum_of_weights: float


class Description(Strict):
    """Its paths are relative to the record."""

    format: Literal["unequal.description"]
    format_version: Literal[2]
    versions: dict[str, str]
    outside: OutsideOptions
    reading: Reading
    codebook: Codebook
    counts: Counts
    file: str | None  #: the name of the file that was described
    frame: FileName | None = None
    ties: TiesNote | None  #: of the design's columns to the file's others
    #: A checksum of each of those columns. While they all hold, the ties need not be checked.
    in_order: dict[str, int]

    @model_validator(mode="after")
    def _has_a_design(self) -> Self:
        if not self.outside.described_by:
            raise ValueError("outside must have pi, weight, fpc or equal_weights")
        return self


def _from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """Mark as unknown what version 1 did not keep."""
    return content | {"format_version": 2, "file": None, "ties": None, "in_order": {}}


#: The first takes version 1 to 2, and so on.
STEPS = (_from_version_1,)
