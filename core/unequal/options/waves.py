"""The options that make the next wave of a sample in a file."""

from typing import Annotated, ClassVar

from pydantic import Field

from unequal.options.declaring import FileName, Flag, Group
from unequal.options.design import SampleSize
from unequal.options.reading import Reading
from unequal.options.stored import Strict


class Changing(Strict):
    """How a wave differs from the one before."""

    flag_group: ClassVar[Group] = Group.NEW_FRAME

    steps: Annotated[int | None, Flag("INT", group=Group.ROTATION)] = Field(
        default=None, description="The steps in each stratum."
    )
    share: Annotated[float | None, Flag("SHARE", group=Group.ROTATION)] = Field(
        default=None, description="The share to replace on average."
    )
    new_frame: Annotated[FileName | None, Flag("FILE")] = Field(
        default=None, description="Draw the wave from this frame, by the same design."
    )
    n: Annotated[SampleSize | None, Flag("N", ("-n",), counts=True)] = Field(
        default=None,
        description="Another sample size; or one for each stratum, as STRATUM=N, a column or a "
        "file.",
    )
    size: Annotated[str | None, Flag("COL")] = Field(
        default=None, description="Another column of sizes, in the new frame."
    )
    reading: Reading = Field(default=Reading(), description="The options of `read_table`.")
