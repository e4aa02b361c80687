"""The options of a comparison study."""

from typing import Annotated, ClassVar

from pydantic import Field

from unequal.options.declaring import Flag, Group, Share
from unequal.options.estimate import Inference, StatisticOptions


class StudyOptions(StatisticOptions, Inference):
    """How every case of a study is run."""

    flag_group: ClassVar[Group] = Group.SIMULATION

    replicates: Annotated[int, Flag("INT")] = Field(
        default=10_000, ge=2, description="The samples to draw from each design."
    )
    exact: Annotated[bool, Flag()] = Field(
        default=False, description="Enumerate every sample instead of drawing."
    )
    p: Annotated[Share | None, Flag("SHARE", group=Group.STATISTIC)] = Field(
        default=None, description="The share below a quantile; 0.5 if not given."
    )
