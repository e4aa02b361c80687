"""The options of a design. Each is an argument of `unequal.design`; in a file, a column's name."""

from typing import Annotated, ClassVar, Literal, TypeAlias

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from unequal.options.declaring import Column, Columns, CountsSource, FileName, Flag, Group, Named
from unequal.options.reading import Labelling, Reading
from unequal.options.stored import Strict

Allocation: TypeAlias = Literal["size", "count", "equal", "neyman"]
Distance: TypeAlias = Literal["euclidean", "standardised", "lonlat"]
ClusterSize: TypeAlias = Literal["sum", "once"]
#: One sample size, one for each stratum, or the column or file that has those.
SampleSize: TypeAlias = PositiveInt | dict[str, NonNegativeInt] | CountsSource


class AuxOptions(Strict):
    """Auxiliary variables, of a frame or of a sample that another tool drew."""

    flag_group: ClassVar[Group] = Group.AUXILIARY

    aux: Annotated[Columns | None, Column("variables"), Flag("COL", repeatable=True)] = Field(
        default=None,
        description="An auxiliary variable to balance on, the most important first; or a "
        "coordinate to spread over. Text stands for categories.",
    )
    aux_category: Annotated[Columns | None, Column("categories"), Flag("COL", repeatable=True)] = (
        Field(
            default=None,
            description="An auxiliary variable of categories, even if they are numbers.",
        )
    )
    distance: Annotated[Distance | None, Flag("RULE")] = Field(
        default=None,
        description="Between coordinates: euclidean, on their own scales (the default); "
        "standardised, each over its standard deviation; or lonlat, for longitude and then "
        "latitude in degrees.",
    )


class DesignOptions(AuxOptions):
    """A design, but for its sampler and its sample size."""

    flag_group: ClassVar[Group] = Group.DESIGN

    size: Annotated[str | None, Column("sizes"), Flag("COL")] = Field(
        default=None,
        description="The column of sizes, to which inclusion probabilities are proportional.",
    )
    pi: Annotated[str | None, Column("probabilities"), Flag("COL")] = Field(
        default=None, description="A column of inclusion probabilities, instead of sizes."
    )
    strata: Annotated[
        Columns | None, Column("labels"), Flag("COL", repeatable=True, group=Group.STRATA)
    ] = Field(default=None, description="The column of strata. Several are crossed.")
    cluster: Annotated[
        Columns | None, Column("labels"), Flag("COL", repeatable=True, group=Group.STAGES)
    ] = Field(
        default=None,
        description="The column of clusters, which are drawn whole. Several are crossed. With "
        "`within`, the first names each row's unit of the stage before.",
    )
    cluster_size: Annotated[ClusterSize | None, Flag("RULE", group=Group.STAGES)] = Field(
        default=None,
        description="A cluster's size: the sum of its rows' sizes (sum, the default), or the one "
        "that each of them repeats (once).",
    )
    allocation: Annotated[Allocation | None, Flag("RULE", group=Group.STRATA)] = Field(
        default=None,
        description="How one n is shared among strata: size (the default), count, equal or neyman.",
    )
    minimum: Annotated[PositiveInt, Flag("INT", group=Group.STRATA)] = Field(
        default=2, description="The fewest units allocated to a stratum."
    )
    proxy: Annotated[str | None, Column("numbers"), Flag("COL", group=Group.STRATA)] = Field(
        default=None, description="The variable for which Neyman's allocation is best."
    )
    take_all: Annotated[PositiveFloat | None, Flag("SIZE")] = Field(
        default=None, description="Take every unit of this size or more."
    )
    skip_negative: Annotated[bool, Flag()] = Field(
        default=False, description="Set aside the units of negative size, such as credits."
    )
    order: Annotated[
        Columns | None,
        Column("sort keys"),
        Flag("COL", ("--order", "--sort"), repeatable=True, group=Group.SAMPLER),
    ] = Field(default=None, description="Sort within strata by this column, then by any next one.")
    serpentine: Annotated[bool, Flag(group=Group.SAMPLER)] = Field(
        default=False,
        description="Sort each later column of `order` up in one group, and down in the next.",
    )
    prn: Annotated[str | None, Column("random numbers"), Flag("COL", group=Group.SAMPLER)] = Field(
        default=None, description="The column of permanent random numbers."
    )


class Rate(Strict):
    """What a later stage may take in place of a sample size."""

    flag_group: ClassVar[Group] = Group.STAGES

    fraction: Annotated[Annotated[float, Field(gt=0, le=1)] | None, Flag("SHARE")] = Field(
        default=None, description="At a later stage: draw this share of each cluster, rounded."
    )
    overall_weight: Annotated[Annotated[float, Field(ge=1)] | None, Flag("WEIGHT")] = Field(
        default=None,
        description="At a later stage: draw as many as give every row this weight, as nearly as "
        "whole numbers allow.",
    )


class Framing(Labelling, DesignOptions):
    """A design on a frame in a file."""

    flag_group: ClassVar[Group] = Group.READING

    id: Annotated[str | None, Flag("COL")] = Field(
        default=None, description="The column of identifiers."
    )
    reading: Reading = Field(default=Reading(), description="The options of `read_table`.")


class Drawing(Rate, Framing):
    """A draw from a frame in a file."""

    flag_group: ClassVar[Group] = Group.DESIGN

    sampler: Named | None = Field(
        default=None, description="The sampler's name, or its name and options."
    )
    n: Annotated[SampleSize | None, Flag("N", ("-n",), counts=True)] = Field(
        default=None,
        description="The sample size; or one for each stratum, as STRATUM=N, a column or a file.",
    )
    within: Annotated[FileName | None, Flag("FILE", group=Group.STAGES)] = Field(
        default=None,
        description="The sample of the stage before. The frame then lists what is in its units, "
        "and `n` is for each of those.",
    )


class Then(Rate, DesignOptions):
    """A later stage on the same frame as the first."""

    sampler: Named | None = Field(
        default=None, description="The sampler's name, or its name and options."
    )
    n: SampleSize | None = Field(default=None, description="The sample size in each cluster.")
