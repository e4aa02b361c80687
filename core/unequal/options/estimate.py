"""The options of an estimate."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field, WrapValidator

from unequal.model.errors import InputError
from unequal.options.declaring import FileName, Flag, Named, Share
from unequal.options.outside import OutsideOptions
from unequal.options.reading import Labelling, Reading
from unequal.options.stored import Strict

Statistic: TypeAlias = Literal["total", "mean", "proportion", "ratio", "quantile", "cdf"]
Lonely: TypeAlias = Literal["error", "certainty", "average", "adjust"]
AUTO = "auto"


def _name_or_interval(value: Any, as_name: Callable[[Any], str]) -> Any:
    """In Python, an interval itself may stand for its name."""
    return value if getattr(value, "kind", None) == "interval" else as_name(value)


def check_statistic(stat: str, x: object, p: object) -> None:
    """Refuse a denominator or a share that the statistic lacks, or has no use for."""
    if (x is not None) != (stat == "ratio"):
        raise InputError(
            "`x` is the denominator: give it when, and only when, `stat` is ratio.", "x"
        )
    if p is not None and stat != "quantile":
        raise InputError("`p` is used only when `stat` is quantile.", "p")


class Inference(Strict):
    """From a statistic to its interval. Estimates and studies share these."""

    level: Annotated[Share, Flag("SHARE")] = Field(
        default=0.95, description="The confidence level."
    )
    interval: Annotated[str, WrapValidator(_name_or_interval), Flag("NAME")] = Field(
        default=AUTO,
        description="The kind of confidence interval. auto picks by the statistic: korn_graubard "
        "for a proportion, small_domain for a domain's mean or ratio, skew for a domain's total, "
        "and else t.",
    )
    lonely: Annotated[Lonely, Flag("POLICY")] = Field(
        default="error",
        description="For a stratum with one uncertain unit: error gives no variance; under "
        "certainty it adds nothing, under average the other strata's mean variance, and under "
        "adjust its distance from the whole sample's mean.",
    )


class EstimateOptions(Inference):
    """What every statistic takes."""

    missing: Annotated[Literal["error", "zero", "drop"], Flag("POLICY")] = Field(
        default="error",
        description="For a missing value: error, zero (it counts as 0) or drop (its unit leaves "
        "the domain).",
    )


class TableOptions(EstimateOptions):
    """A table of estimates, in terms of a sample's columns."""

    y: Annotated[list[str], Flag("COL", repeatable=True)] = Field(
        min_length=1, description="A variable."
    )
    stat: Annotated[Statistic, Flag("NAME")] = Field(
        default="total", description="total, mean, proportion, ratio, quantile or cdf."
    )
    by: Annotated[list[str], Flag("COL", repeatable=True)] = Field(
        default=[], description="A column of domains. Several are crossed."
    )
    x: Annotated[str | None, Flag("COL")] = Field(
        default=None, description="The denominator of a ratio."
    )
    p: Annotated[list[Share] | None, Flag("SHARE", repeatable=True)] = Field(
        default=None, description="The share below a quantile; 0.5 if not given."
    )


class Estimating(Labelling, OutsideOptions, TableOptions):
    """A table of estimates from a sample file."""

    methods: list[Named] = []
    exact: Annotated[bool, Flag()] = Field(
        default=False, description="Add the exact variance of the total, from the frame's y."
    )
    frame: Annotated[FileName | None, Flag("FILE")] = Field(
        default=None,
        description="The frame, if it has moved; or a folder with every stage's frame.",
    )
    record: Annotated[FileName | None, Flag("FILE")] = Field(
        default=None, description="The design record, if it is not beside the sample."
    )
    reading: Reading = Reading()
