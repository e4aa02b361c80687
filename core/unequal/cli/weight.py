"""unequal weight"""

from typing import Annotated, Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.model.errors import InputError
from unequal.options.declaring import Group
from unequal.options.weighting import EXACT, Weighting

_Options = Annotated[
    list[str] | None,
    f.flag(Group.REPLICATES, "An option of their method. Repeatable.", "KEY=VALUE", "--option"),
]


@command(
    Weighting,
    examples="""
    # Calibrate to the frame's count in each region and its total of P75
    unequal weight sample.csv --margin REG --total P75 -o weighted.csv

    # Add replicate weights, for a file that others will analyse
    unequal weight weighted.csv --replicates exact -o public.csv

    # Or make them by a bootstrap
    unequal weight weighted.csv --replicates 500 --method rao_wu_yue -o boot.csv
    """,
)
def weight(
    sample: f.SampleArgument,
    output: f.SampleOutput,
    option: _Options = None,
    force: f.Force = False,
    **flags: Any,
) -> None:
    """Adjust for nonresponse, calibrate, and make replicate weights."""
    from unequal.cli import display, weighting_display
    from unequal.records.weight import weight_file

    request = f.request(Weighting, flags)
    if option:
        name = request.method.name if request.method else request.replicates
        if not isinstance(name, str) or name == EXACT:
            raise InputError("`option` needs a `method` to apply to.")
        request = request.model_copy(update={"method": f.choice(name, option)})
    weighted = weight_file.weight(sample, output, request, force)
    weighting_display.weighted(weighted)
    display.notes(weighted.notes)
    display.written(output)
