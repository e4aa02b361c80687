"""unequal rotate"""

from typing import Annotated, Any

from unequal.cli import flags as f
from unequal.cli.commands import command
from unequal.model.errors import listing
from unequal.options.declaring import Group
from unequal.options.reading import Reading


@command(
    Reading,
    examples="""
    # Replace about a quarter of the sample
    unequal rotate sample.csv --share 0.25 -o wave2.csv
    """,
)
def rotate(
    sample: f.SampleArgument,
    output: f.SampleOutput,
    steps: Annotated[
        int | None, f.flag(Group.ROTATION, "The steps in each stratum.", "INT")
    ] = None,
    share: Annotated[
        float | None, f.flag(Group.ROTATION, "The share to replace on average.", "SHARE", "--share")
    ] = None,
    seed: f.Seed = None,
    sampler: f.Sampler = None,
    option: f.SamplerOptions = None,
    frame: f.Frame = None,
    record: f.Record = None,
    force: f.Force = False,
    **flags: Any,
) -> None:
    """Write the next wave of a sample, and its record.

    The flags for reading apply to the frame.
    """
    from unequal.cli import display
    from unequal.records.draw import rotating

    written, wave, table = rotating.rotate(
        sample,
        output,
        f.choice(sampler, option) if sampler or option else None,
        steps=steps,
        share=share,
        seed=seed,
        record=record,
        frame=frame,
        reading=f.request(Reading, flags),
        force=force,
    )
    last, identifier = written.rotations[-1], written.design.id
    print(
        f"Replaced {len(wave.left)} of {wave.n} units in {wave.steps} steps of "
        f"{last.sampler}; seed {last.seed}."
    )
    for verb, units in (("Left", wave.left), ("Joined", wave.joined)):
        rows = [table.row(k) for k in units.tolist()]
        names = table.take(units).texts(identifier) if identifier else rows
        shown = listing(names, len(names)) or "none"
        print(f"{verb} ({identifier or 'rows of the frame'}): {shown}")
    display.written(output)
