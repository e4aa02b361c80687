"""The options for reading a table."""

import re
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt

from unequal.options.declaring import Columns, Flag, Group, listed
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


def _as_texts(codes: Any) -> Any:
    """Let a pipeline give a code as a number."""
    codes = listed(codes)
    if not isinstance(codes, list | tuple):
        return codes
    return [str(each) if type(each) in (int, float) else each for each in codes]


#: Values of a column, each of which a pipeline may give as a number.
Values = Annotated[
    list[str],
    BeforeValidator(_as_texts, json_schema_input_type=str | float | list[str | float]),
]


class Coding(Labelling):
    """How to read the answers in a sample file."""

    missing_code: Annotated[Values, Flag("CODE", repeatable=True)] = Field(
        default=[],
        description="A value that stands for no answer: -9 in every column but those of the "
        "design, or age=99 in one. Give several as 7,9 and a range as -9..-1.",
    )


def _as_definitions(given: Any) -> Any:
    """Let a pipeline give a table of names and expressions."""
    if isinstance(given, dict) and all(isinstance(each, str) for each in given.values()):
        return [f"{name}={text}" for name, text in given.items()]
    return listed(given)


def split_definition(text: str) -> tuple[str, str]:
    """Give the name and the expression of NAME=EXPRESSION."""
    match = re.fullmatch(r"([^<>=!'\"()]*[^<>=!'\"()\s])\s*=(?!=)\s*(\S.*)", text.strip(), re.S)
    if not match:
        raise ValueError("give NAME=EXPRESSION, as in 'obese=bmi >= 30'")
    return match[1], match[2]


#: Each is NAME=EXPRESSION.
Definitions = Annotated[
    list[Annotated[str, AfterValidator(lambda text: "=".join(split_definition(text)))]],
    BeforeValidator(_as_definitions, json_schema_input_type=str | list[str] | dict[str, str]),
]


class Defining(Coding):
    """The answers in a sample file, and the columns that are made from them."""

    flag_group: ClassVar[Group] = Group.COLUMNS

    define: Annotated[Definitions, Flag("NAME=EXPR", repeatable=True)] = Field(
        default=[],
        description="Make a column from an expression in SQL, such as 'obese=bmi >= 30' or "
        "'error=book - audited'. Each may use those before it.",
    )
