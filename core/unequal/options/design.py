"""The options of a design. Each is an argument of `unequal.design`; in a file, a column's name."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from unequal.options.declaring import Column, Columns, CountsSource, Flag, Named
from unequal.options.reading import Reading
from unequal.options.stored import Strict

Allocation: TypeAlias = Literal["size", "count", "equal", "neyman"]
#: One sample size, one for each stratum, or the column or file that has those.
SampleSize: TypeAlias = PositiveInt | dict[str, NonNegativeInt] | CountsSource


class DesignOptions(Strict):
    """A design, but for its sampler and its sample size."""

    size: Annotated[str | None, Column("sizes"), Flag("COL")] = Field(
        default=None, description="The column of sizes."
    )
    pi: Annotated[str | None, Column("probabilities"), Flag("COL")] = Field(
        default=None, description="A column of inclusion probabilities, instead of sizes."
    )
    strata: Annotated[Columns | None, Column("labels"), Flag("COL", repeatable=True)] = Field(
        default=None, description="The column of strata. Several are crossed."
    )
    allocation: Annotated[Allocation | None, Flag("RULE")] = Field(
        default=None,
        description="How one n is shared among strata: size (the default), count, equal or neyman.",
    )
    minimum: Annotated[PositiveInt, Flag("INT")] = Field(
        default=2, description="The fewest units allocated to a stratum."
    )
    proxy: Annotated[str | None, Column("numbers"), Flag("COL")] = Field(
        default=None, description="The variable for which Neyman's allocation is best."
    )
    take_all: Annotated[PositiveFloat | None, Flag("SIZE")] = Field(
        default=None, description="Take every unit of this size or more."
    )
    skip_negative: Annotated[bool, Flag()] = Field(
        default=False, description="Set aside the units of negative size, such as credits."
    )
    order: Annotated[
        Columns | None, Column("sort keys"), Flag("COL", ("--order", "--sort"), repeatable=True)
    ] = Field(default=None, description="Sort within strata by this column, then by any next one.")
    prn: Annotated[str | None, Column("random numbers"), Flag("COL")] = Field(
        default=None, description="The column of permanent random numbers."
    )


class Framing(DesignOptions):
    """A design on a frame in a file."""

    id: Annotated[str | None, Flag("COL")] = Field(
        default=None, description="The column of identifiers."
    )
    reading: Reading = Field(default=Reading(), description="The options of `read_table`.")


class Drawing(Framing):
    """A draw from a frame in a file."""

    sampler: Named | None = Field(
        default=None, description="The sampler's name, or its name and options."
    )
    n: Annotated[SampleSize | None, Flag("N", ("-n",), counts=True)] = Field(
        default=None,
        description="The sample size; or one for each stratum, as STRATUM=N, a column or a file.",
    )
