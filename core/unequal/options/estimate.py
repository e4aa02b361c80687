"""The options of an estimate."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import BeforeValidator, Field, WrapValidator

from unequal.options.declaring import (
    Columns,
    FileName,
    Flag,
    Group,
    Named,
    Share,
    Texts,
    listed,
    names_in,
)
from unequal.options.outside import OutsideOptions
from unequal.options.pairs import Ranges
from unequal.options.reading import Defining, Reading
from unequal.options.stored import Strict

Lonely: TypeAlias = Literal["error", "certainty", "average", "adjust"]
AUTO = "auto"
_Shares = Annotated[
    list[Share], BeforeValidator(listed, json_schema_input_type=Share | list[Share])
]
_Labels: TypeAlias = Literal["shown", "stored", "none"]


def _name_or_method(kind: str) -> WrapValidator:
    """In Python, a method of this kind may stand for its name."""

    def validate(value: Any, as_name: Callable[[Any], str]) -> Any:
        return value if getattr(value, "kind", None) == kind else as_name(value)

    return WrapValidator(validate)


class StatisticOptions(Strict):
    """What to estimate. Tables and studies share these."""

    flag_group: ClassVar[Group] = Group.STATISTIC

    stat: Annotated[str, _name_or_method("statistic"), Flag("NAME")] = Field(
        default="total",
        description="The statistic: total, mean, proportion, ratio, quantile, cdf, or any other "
        "that is installed.",
    )
    stat_options: Annotated[dict[str, Any], Flag("KEY=VALUE", ("--stat-option",), pairs=True)] = (
        Field(default={}, description="An option of the statistic, if it has any.")
    )


class SecondColumns(Strict):
    """The columns that a statistic takes beside y. Tables and studies share these."""

    flag_group: ClassVar[Group] = Group.STATISTIC

    x: Annotated[Columns | None, Flag("COL", repeatable=True)] = Field(
        default=None,
        description="The second variable, such as a ratio's denominator; or a predictor of a "
        "regression, where text stands for categories.",
    )
    x_category: Annotated[Columns | None, Flag("COL", repeatable=True)] = Field(
        default=None, description="A predictor of categories, even if they are numbers."
    )

    @property
    def offset_column(self) -> str | None:
        """The column of a model's offset. Only a table can have one."""
        return None

    @property
    def x_columns(self) -> list[str]:
        """All of those columns, each once."""
        names = (self.x, self.x_category, self.offset_column)
        return list(dict.fromkeys(name for each in names for name in names_in(each)))


class Inference(Strict):
    """From a statistic to its interval. Estimates and studies share these."""

    flag_group: ClassVar[Group] = Group.VARIANCE

    level: Annotated[Share, Flag("SHARE")] = Field(
        default=0.95, description="The confidence level."
    )
    interval: Annotated[str, _name_or_method("interval"), Flag("NAME")] = Field(
        default=AUTO,
        description="The kind of confidence interval. auto picks by the statistic: korn_graubard "
        "for a proportion, small_domain for a domain's mean or ratio, domain_t for its quantile, "
        "skew for its total and for count, sd, correlation and gini, and else t. After a "
        "calibration it adds +leverage to the name, as you can to any.",
    )
    lonely: Annotated[Lonely, Flag("POLICY")] = Field(
        default="error",
        description="For a stratum with one uncertain unit: error gives no variance; under "
        "certainty it adds nothing, under average the other strata's mean variance, and under "
        "adjust its distance from the whole sample's mean.",
    )


class EstimateOptions(Inference):
    """What every statistic takes."""

    flag_group: ClassVar[Group] = Group.STATISTIC

    missing: Annotated[Literal["error", "zero", "drop"], Flag("POLICY")] = Field(
        default="error",
        description="For a missing value: error, zero (it counts as 0) or drop (its unit leaves "
        "the domain).",
    )
    range: Annotated[Ranges, Flag("LOW,HIGH", repeatable=True, group=Group.VARIANCE)] = Field(
        default=None,
        description="The least and the greatest value that y can have, to which its intervals are "
        "cut. Either may be blank, or in Python None. For one variable of several, COL=LOW,HIGH.",
    )


class Presenting(Strict):
    """Further columns, by which a reader can judge each row."""

    flag_group: ClassVar[Group] = Group.OUTPUT

    effective_n: Annotated[bool, Flag()] = Field(
        default=False,
        description="Add each row's effective sample size: its n over its design effect.",
    )
    reliability: Annotated[bool, Flag()] = Field(
        default=False,
        description="Say whether each proportion is fit to publish, by the rules that go with the "
        "interval. Under auto, the interval is then nchs.",
    )


class TableOptions(Presenting, SecondColumns, StatisticOptions, EstimateOptions):
    """A table of estimates, in terms of a sample's columns."""

    flag_group: ClassVar[Group] = Group.STATISTIC

    y: Annotated[Texts, Flag("COL", repeatable=True)] = Field(
        min_length=1, description="A variable to estimate."
    )
    offset: Annotated[str | None, Flag("COL")] = Field(
        default=None,
        description="A column that is added to a regression's linear predictor, such as the "
        "logarithm of each unit's exposure.",
    )
    by: Annotated[Texts, Flag("COL", repeatable=True)] = Field(
        default=[], description="A column of domains. Several are crossed."
    )
    p: Annotated[_Shares | None, Flag("SHARE", repeatable=True)] = Field(
        default=None, description="The share below a quantile; 0.5 if not given."
    )
    where: Annotated[Texts, Flag("CONDITION", repeatable=True)] = Field(
        default=[],
        description="Estimate for the units that meet a condition: age>=18, sex=f, 'region in "
        "1,2', or any expression in SQL. The other rows stay in the design. With several, all "
        "must hold.",
    )
    labels: Annotated[_Labels, Flag("WHERE", group=Group.OUTPUT)] = Field(
        default="shown",
        description="Where value labels, as of an SPSS or Stata file, replace codes: shown is on "
        "the screen and in a report, stored is in files and JSON too, and none is nowhere.",
    )
    by_columns: Annotated[bool, Flag(group=Group.OUTPUT)] = Field(
        default=False, description="Give each column of `by` its own, beside the crossed domain."
    )

    @property
    def offset_column(self) -> str | None:
        return self.offset


class Estimating(Defining, OutsideOptions, TableOptions):
    """A table of estimates from a sample file."""

    flag_group: ClassVar[Group] = Group.VARIANCE

    versus: Annotated[str | int | None, Flag("LEVEL", group=Group.COMPARING)] = Field(
        default=None,
        description="Give each domain's difference from this one, with its interval and p-value.",
    )
    test: Annotated[bool, Flag(group=Group.COMPARING)] = Field(
        default=False,
        description="Test that the statistic is equal in all domains; or for categories, that they "
        "are independent of the domains.",
    )
    since: Annotated[FileName | None, Flag("FILE", group=Group.COMPARING)] = Field(
        default=None,
        description="An earlier wave of the panel. Each row then gives the change since that wave.",
    )
    change: Annotated[Literal["difference", "ratio"], Flag("KIND", group=Group.COMPARING)] = Field(
        default="difference",
        description="With `since`: difference is the later estimate less the earlier one, and "
        "ratio the later over the earlier.",
    )
    methods: list[Named] = []
    exact: Annotated[bool, Flag()] = Field(
        default=False, description="Add the exact variance of the total, from the frame's y."
    )
    frame: Annotated[FileName | None, Flag("FILE", group=Group.MOVED)] = Field(
        default=None,
        description="The frame, if it has moved; or a folder with every stage's frame.",
    )
    record: Annotated[FileName | None, Flag("FILE", group=Group.MOVED)] = Field(
        default=None, description="The design record, if it is not beside the sample."
    )
    reading: Reading = Reading()
