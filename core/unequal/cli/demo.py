"""unequal demo"""

import tempfile
from pathlib import Path
from typing import Annotated

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.model.errors import InputError
from unequal.options.declaring import Choice, Group
from unequal.options.design import Drawing
from unequal.options.estimate import Estimating


@command(
    examples="""
    # Write the frame that the other commands' examples use
    unequal demo --save frame.csv
    """
)
def demo(
    save: Annotated[
        Path | None, f.flag(Group.OUTPUT, "Only write the frame, to practise on.", "FILE")
    ] = None,
) -> None:
    """Draw and estimate on 284 Swedish municipalities."""
    from unequal.cli import display, draw_display
    from unequal.estimation.samples.tabulation import ALL
    from unequal.records import estimating
    from unequal.records.draw import draw_file
    from unequal.tables.atomic import write_files
    from unequal.tables.data import MU284

    if save:
        if save.exists():
            raise InputError(f"{save} already exists. Choose another name.")
        write_files({save: MU284.read_bytes()})
        print(f"Wrote {save}.")
        return
    print("284 Swedish municipalities (Särndal, Swensson and Wretman 1992).")
    print("Sizes are the 1985 population, P85; the variable is the tax revenue, RMT85.\n")
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "sample.csv")
        record = draw_file.draw(MU284, output, Drawing(size="P85", n=40, id="LABEL"), 1, False)
        draw_display.drawn(record)
        print(f"Labels: {' '.join(record.keys)}\n")
        request = Estimating(y=["RMT85"], methods=[Choice(name=ALL)], exact=True)
        display.estimated(estimating.estimate(estimating.open_source(output, request), request))
