"""The options for reading a table."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field, PositiveInt

from unequal.options.declaring import Columns, Flag, Group
from unequal.options.stored import Strict


class Reading(Strict):
    """How to read a table, where the file itself leaves that open."""

    flag_group: ClassVar[Group] = Group.READING

    encoding: Annotated[str | None, Flag("NAME")] = Field(
        default=None, description="The file's encoding, such as cp1250."
    )
    delimiter: Annotated[str | None, Flag("CHAR")] = Field(
        default=None, description="The character between cells, or tab."
    )
    decimal: Annotated[Literal[".", ","] | None, Flag("MARK")] = Field(
        default=None, description="The decimal mark: a point or a comma."
    )
    sheet: Annotated[str | None, Flag("NAME")] = Field(
        default=None, description="The sheet of a workbook."
    )
    header_row: Annotated[PositiveInt | None, Flag("INT")] = Field(
        default=None, description="The row of column names, from 1."
    )


class Labelling(Strict):
    """How to read the columns of labels: strata, clusters, domains, classes and categories."""

    flag_group: ClassVar[Group] = Group.READING

    literal: Annotated[Columns | None, Flag("COL", repeatable=True)] = Field(
        default=None,
        description="A column of labels in which only an empty cell is missing, so that NA can be "
        "Namibia. A design record remembers it.",
    )
