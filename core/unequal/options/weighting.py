"""The options of weighting: nonresponse, calibration and replicates."""

from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt

from unequal.options.declaring import FileName, Flag, Group, Named, Texts
from unequal.options.estimate import Lonely
from unequal.options.outside import OutsideOptions
from unequal.options.pairs import WeightBounds
from unequal.options.reading import Defining, Reading, Values
from unequal.options.stored import Strict

#: For `replicates`: the fewest that give the variance of a total exactly.
EXACT = "exact"
_Name = Annotated[str, Field(pattern=r"^[^\d\s.+-]")]
_Columns = Annotated[Texts, Flag("COL", repeatable=True)]
_Values = Annotated[Values, Flag("VALUE", repeatable=True)]


def _split(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


_Bounds = Annotated[list[float], Field(min_length=2, max_length=2), BeforeValidator(_split)]


class Adjusting(Strict):
    """An adjustment for nonresponse."""

    flag_group: ClassVar[Group] = Group.NONRESPONSE

    response: Annotated[str | None, Flag("COL")] = Field(
        default=None,
        description="The column that says who responded: true or false, unless `responded` is set.",
    )
    responded: _Values = Field(
        default=[], description="A value of `response` that marks a respondent."
    )
    ineligible: _Values = Field(
        default=[], description="A value of `response` that marks a unit outside the population."
    )
    unknown: _Values = Field(
        default=[], description="A value of `response` that marks a unit of unknown eligibility."
    )
    classes: _Columns = Field(
        default=[], description="The column of weighting classes. Several are crossed."
    )
    response_margin: _Columns = Field(
        default=[],
        description="Calibrate the respondents to the whole sample's count of each category. "
        "Several are not crossed.",
    )
    response_total: _Columns = Field(
        default=[], description="Calibrate the respondents to the whole sample's total."
    )
    response_calibration: Annotated[Named | None, Flag("NAME")] = Field(
        default=None, description="The method of that calibration; by default, raking."
    )
    response_cluster: _Columns = Field(
        default=[], description="Clusters that respond or refuse as one. Several are crossed."
    )
    count_clusters: Annotated[bool, Flag()] = Field(
        default=False,
        description="Count each `response_cluster` once, and not by its rows, so that one row is "
        "enough for a cluster that refused.",
    )


class Capping(Strict):
    """Caps on the weights."""

    flag_group: ClassVar[Group] = Group.CALIBRATION

    weight_bounds: Annotated[WeightBounds, Flag("LOW,HIGH")] = Field(
        default=None,
        description="The least and the greatest weight: amounts, or multiples of the mean weight "
        "such as 0.2x,5x. Either may be blank. Without targets, the weights keep their sum.",
    )


class Calibrating(Capping):
    """A calibration to sums over the population."""

    flag_group: ClassVar[Group] = Group.CALIBRATION

    margin: _Columns = Field(
        default=[], description="Calibrate to the population's count of each category."
    )
    cells: _Columns = Field(
        default=[], description="Post-stratify, on the cells of these columns crossed."
    )
    total: _Columns = Field(
        default=[], description="Calibrate to the population's total, and to its number of units."
    )
    calibration: Annotated[Named | None, Flag("NAME")] = Field(
        default=None, description="The method: linear (the default), raking, or with bounds logit."
    )
    bounds: Annotated[_Bounds | None, Flag("LOW,HIGH")] = Field(
        default=None, description="The least and the greatest factor of a calibration."
    )

    @property
    def crossings(self) -> list[list[str]]:
        """The columns of each set of counts: every margin alone, and then the cells."""
        return [[name] for name in self.margin] + ([self.cells] if self.cells else [])

    @property
    def sums_the_population(self) -> bool:
        """Whether any target is to be summed from a list of all units."""
        return bool(self.margin or self.cells or self.total)


class Weighting(Defining, OutsideOptions, Calibrating, Adjusting):
    """The weighting of a sample file."""

    flag_group: ClassVar[Group] = Group.CALIBRATION

    targets: Annotated[FileName | None, Flag("FILE")] = Field(
        default=None,
        description="A table of targets, with columns variable, category and total; or share or "
        "percent in place of total.",
    )
    shares: Annotated[bool, Flag()] = Field(
        default=False, description="In `targets`, the categories' totals are shares or percentages."
    )
    unit_count: Annotated[PositiveFloat | None, Flag("N")] = Field(
        default=None,
        description="With `targets`: the number of units; for shares, by default the weights' sum.",
    )
    scale_margins: Annotated[bool, Flag()] = Field(
        default=False,
        description="Scale the margins of `targets` to one number of units, however they differ.",
    )
    population: Annotated[FileName | None, Flag("FILE")] = Field(
        default=None, description="The list of all units to sum targets from; by default the frame."
    )
    equal_within: _Columns = Field(
        default=[], description="Keep the weights equal within these clusters. Several are crossed."
    )
    replicates: Annotated[PositiveInt | _Name | None, Flag("COUNT", group=Group.REPLICATES)] = (
        Field(
            default=None,
            description="Make replicate weights: a number, exact, or a method such as jackknife.",
        )
    )
    method: Annotated[Named | None, Flag("NAME", group=Group.REPLICATES)] = Field(
        default=None,
        description="For replicates: a method such as rao_wu_yue, or an estimator to reproduce.",
    )
    lonely: Annotated[Lonely, Flag("POLICY", group=Group.REPLICATES)] = Field(
        default="error",
        description="For replicates: the policy for a lonely unit, as in estimates.",
    )
    seed: Annotated[NonNegativeInt | None, Flag("INT", group=Group.REPLICATES)] = Field(
        default=None, description="For replicates. Made and recorded if not given."
    )
    frame: Annotated[FileName | None, Flag("FILE", group=Group.MOVED)] = Field(
        default=None, description="The frame, if it has moved; or a folder with every stage's."
    )
    record: Annotated[FileName | None, Flag("FILE", group=Group.MOVED)] = Field(
        default=None, description="The design record, if it is not beside the sample."
    )
    reading: Reading = Field(default=Reading(), description="The options of `read_table`.")
