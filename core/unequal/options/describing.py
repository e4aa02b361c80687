"""The options of describing a sample file."""

from typing import Annotated

from pydantic import Field

from unequal.options.declaring import FileName, Flag, Group
from unequal.options.estimate import Lonely
from unequal.options.outside import OutsideOptions
from unequal.options.reading import Defining, Reading


class Describing(Defining, OutsideOptions):
    """The design of a sample file, and what else holds for every estimate from it."""

    lonely: Annotated[Lonely, Flag("POLICY", group=Group.VARIANCE)] = Field(
        default="error", description="The policy for a lonely unit, as in estimates."
    )
    frame: Annotated[FileName | None, Flag("FILE", group=Group.MOVED)] = Field(
        default=None, description="The frame, if it has moved; or a folder with every stage's."
    )
    record: Annotated[FileName | None, Flag("FILE", group=Group.MOVED)] = Field(
        default=None, description="The design record, if it is not beside the sample."
    )
    reading: Reading = Field(default=Reading(), description="The options of `read_table`.")
