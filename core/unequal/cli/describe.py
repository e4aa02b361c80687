"""unequal describe"""

from json import dumps
from typing import Annotated, Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.options.declaring import Group
from unequal.options.describing import Describing

_Save = Annotated[
    bool,
    f.flag(Group.OUTPUT, "Save the design beside the sample, for later commands.", None, "--save"),
]
_Force = Annotated[bool, f.flag(Group.OUTPUT, "Replace another description.", None, "--force")]


@command(
    Describing,
    examples="""
    # Check the design of a sample that has a record
    unequal describe sample.csv

    # Check the design that a file's own columns give
    unequal describe sample.csv --weight design_weight --strata REG
    """,
)
def describe(
    sample: f.SampleArgument,
    save: _Save = False,
    force: _Force = False,
    json: f.Json = False,
    **flags: Any,
) -> None:
    """Check a sample's design, and save it for later commands."""
    from unequal.cli import design_display, display
    from unequal.records import describing

    described = describing.describe(sample, f.request(Describing, flags), save, force)
    if json:
        concerns = list(map(f.as_flags, described.figures["concerns"]))
        print(dumps(described.figures | {"concerns": concerns}, indent=2))
    else:
        design_display.described(described)
    display.notes(described.notes)
