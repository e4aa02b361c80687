"""The options of a comparison study."""

from typing import Annotated

from pydantic import Field

from unequal.options.declaring import Flag, Share
from unequal.options.estimate import Inference, StatisticOptions


class StudyOptions(StatisticOptions, Inference):
    """How every case of a study is run."""

    replicates: Annotated[int, Flag("INT")] = Field(
        default=10_000, ge=2, description="The samples to draw from each design."
    )
    exact: Annotated[bool, Flag()] = Field(
        default=False, description="Enumerate every sample instead of drawing."
    )
    p: Annotated[Share | None, Flag("SHARE")] = Field(
        default=None, description="The share below a quantile; 0.5 if not given."
    )
