"""The options that describe a sample which another tool drew."""

import re
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt

from unequal.options.declaring import Columns, CountsSource, FileName, Flag, Group, Texts
from unequal.options.design import AuxOptions
from unequal.options.replicates import ReplicateOptions


def _decimal_as_number(value: Any) -> Any:
    """Read a flag's 100.4 as a number, and not as the name of a column."""
    is_decimal = isinstance(value, str) and re.fullmatch(r"[0-9]*\.[0-9]+", value.strip())
    return float(value) if is_decimal else value


#: A population's size may be an estimate, and so need not be whole.
_PopulationSize = Annotated[
    PositiveInt | PositiveFloat | dict[str, NonNegativeInt | PositiveFloat] | CountsSource,
    BeforeValidator(_decimal_as_number),
]
_REPLICATES = Group.GIVEN_REPLICATES


class OutsideOptions(ReplicateOptions, AuxOptions):
    """The design of a sample that has no record."""

    flag_group: ClassVar[Group] = Group.OUTSIDE

    pi: Annotated[Columns | None, Flag("COL", repeatable=True)] = Field(
        default=None,
        description="The inclusion probabilities, if another tool drew the sample; one column for "
        "each stage, given the one before. Each stratum's sample size is taken to have been fixed, "
        "unless `random_size` is set.",
    )
    weight: Annotated[str | None, Flag("COL")] = Field(
        default=None,
        description="The overall weights, if another tool drew the sample. Without `pi` or `fpc`, "
        "the variance is that of drawing with replacement.",
    )
    equal_weights: Annotated[bool, Flag()] = Field(
        default=False,
        description="In place of `weight`: give every row a weight of 1, as for a poll that has "
        "none.",
    )
    blank_weights: Annotated[bool, Flag()] = Field(
        default=False,
        description="With `weight`: take a blank weight as 0, as for a row outside a subsample.",
    )
    fpc: Annotated[Columns | None, Flag("COL", repeatable=True)] = Field(
        default=None,
        description="The number of units that there were to draw from; one column for each stage. "
        "Without `pi`, they were equally likely.",
    )
    cluster: Annotated[Columns | None, Flag("COL", repeatable=True)] = Field(
        default=None, description="Without a record: the clusters; one column for each stage."
    )
    random_size: Annotated[bool, Flag()] = Field(
        default=False,
        description="With `pi`: the first stage's units were drawn independently (Poisson "
        "sampling), so the sample size was random.",
    )
    strata: Annotated[Columns | None, Flag("COL", repeatable=True)] = Field(
        default=None, description="Without a record: the first stage's strata. Several are crossed."
    )
    later_strata: Annotated[Texts, Flag("COL", repeatable=True)] = Field(
        default=[],
        description="Strata within the clusters: COL for the second stage, 3=COL for the third.",
    )
    order: Annotated[Columns | None, Flag("COL", repeatable=True)] = Field(
        default=None, description="Without a record: the column by which the list was sorted."
    )
    size: Annotated[str | None, Flag("COL")] = Field(
        default=None, description="With `pi`: the sizes, for an interval that needs them."
    )
    population_size: Annotated[_PopulationSize | None, Flag("N", counts=True, estimated=True)] = (
        Field(
            default=None,
            description="With `pi`: N; or one for each stratum, as STRATUM=N, a column or a file.",
        )
    )
    replicate_columns: Annotated[str | None, Flag("PREFIX", group=_REPLICATES)] = Field(
        default=None,
        description="With `weight`: the prefix of the replicates' columns, such as rep for rep1, "
        "rep2 and so on.",
    )
    replicate_file: Annotated[FileName | None, Flag("FILE", group=_REPLICATES)] = Field(
        default=None,
        description="A second file that has the replicates' columns, and perhaps the weight's.",
    )
    replicate_id: Annotated[Texts, Flag("COL", repeatable=True, group=_REPLICATES)] = Field(
        default=[],
        description="The column that joins the two files; or COL=OTHER, if the second file calls "
        "it OTHER. Several together identify a row.",
    )

    @property
    def described_by(self) -> str | None:
        """The option that shows the sample to have no record, if one does."""
        names = ("pi", "weight", "fpc", "equal_weights")
        return next((name for name in names if getattr(self, name)), None)

    @property
    def later_strata_by_stage(self) -> dict[int, list[str]]:
        """The columns of `later_strata`, by the number of their stage."""
        by_stage: dict[int, list[str]] = {}
        for text in self.later_strata:
            numbered = re.fullmatch(r"([0-9]{1,3})=(.+)", text)
            stage, name = (int(numbered[1]), numbered[2]) if numbered else (2, text)
            by_stage.setdefault(stage, []).append(name)
        return by_stage
