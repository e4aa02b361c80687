"""The options that describe a sample which another tool drew."""

import re
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt

from unequal.options.declaring import Columns, CountsSource, Flag, Group
from unequal.options.design import AuxOptions


def _decimal_as_number(value: Any) -> Any:
    """Read a flag's 100.4 as a number, and not as the name of a column."""
    is_decimal = isinstance(value, str) and re.fullmatch(r"[0-9]*\.[0-9]+", value.strip())
    return float(value) if is_decimal else value


#: A population's size may be an estimate, and so need not be whole.
_PopulationSize = Annotated[
    PositiveInt | PositiveFloat | dict[str, NonNegativeInt | PositiveFloat] | CountsSource,
    BeforeValidator(_decimal_as_number),
]


class OutsideOptions(AuxOptions):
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
        default=None, description="Without a record: the strata. Several are crossed."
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
    replicate_columns: Annotated[str | None, Flag("PREFIX")] = Field(
        default=None,
        description="With `weight`: the prefix of the replicate weights' columns, such as rep for "
        "rep1, rep2 and so on.",
    )
    replicate_scale: Annotated[PositiveFloat | None, Flag("SCALE")] = Field(
        default=None, description="A variance is this times the replicates' sum of squares."
    )

    @property
    def described_by(self) -> str | None:
        """The option that shows the sample to have no record, if one does."""
        return next((name for name in ("pi", "weight", "fpc") if getattr(self, name)), None)
