"""What a user can ask of files. The command line, pipelines and design records share these."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt

from unequal.designs.allocation import Allocation
from unequal.estimation.statistics import Missing
from unequal.estimation.tabulation import Statistic
from unequal.estimation.variance import Lonely
from unequal.options.stored import Strict

Share = Annotated[float, Field(gt=0, lt=1)]
#: A file's name. No system accepts a NUL in one.
FileName = Annotated[str, Field(min_length=1, max_length=4000, pattern=r"^[^\x00]*$")]


class Reading(Strict):
    """How to read a table, where the file itself leaves that open."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    header_row: PositiveInt | None = None


class Choice(Strict):
    """A method and its options."""

    name: str
    options: dict[str, Any] = {}


#: A bare name stands for a choice without options.
Named = Annotated[
    Choice,
    BeforeValidator(
        lambda value: {"name": value} if isinstance(value, str) else value,
        json_schema_input_type=str | Choice,
    ),
]


class Drawing(Strict):
    """A design in terms of a frame's columns."""

    sampler: Named | None = None
    size: str | None = None
    pi: str | None = None
    n: PositiveInt | dict[str, NonNegativeInt] | None = None
    id: str | None = None
    strata: str | None = None
    allocation: Allocation | None = None
    minimum: PositiveInt = 2
    proxy: str | None = None
    take_all: PositiveFloat | None = None
    order: str | None = None
    prn: str | None = None
    reading: Reading = Reading()


class Estimating(Strict):
    """A table of estimates in terms of a sample's columns."""

    y: list[str] = Field(min_length=1)
    stat: Statistic = "total"
    by: list[str] = []
    x: str | None = None
    p: list[Share] | None = None
    methods: list[Named] = []
    level: Share = 0.95
    missing: Missing = "error"
    lonely: Lonely = "error"
    reading: Reading = Reading()
