"""Drawing from a frame file, and writing the sample with its record."""

import os
import secrets
from pathlib import Path
from typing import Any

from unequal.model.errors import InputError, warn
from unequal.model.inputs.validation import as_whole
from unequal.model.interfaces.sampler import Sampler
from unequal.model.progress import doing
from unequal.options.declaring import takes
from unequal.options.design import Drawing, Rate
from unequal.options.stored import validated
from unequal.records.draw import later_stage
from unequal.records.draw.in_memory import SECOND_PHASE, from_table
from unequal.records.draw.saving import write
from unequal.records.draw.streaming import can_stream, streamed
from unequal.records.format.design_record import Record, Use, find_frame
from unequal.records.format.reader import read_records
from unequal.records.frame import design_columns
from unequal.records.frame.counts import counts_file
from unequal.tables import writing
from unequal.tables.atomic import check_outputs, record_path


def use_of(sampler: Sampler, seed: int | None) -> Use:
    """Describe a sampler for the record; a seed is made if none is given."""
    return Use(
        sampler=sampler.name,
        options=sampler.options.model_dump(mode="json"),
        algorithm_version=sampler.version,
        seed=secrets.randbits(48) if seed is None else as_whole("seed", seed, 0),
    )


def sampler_of(request: Drawing) -> Sampler:
    """Load a draw's sampler, and refuse what only a later stage takes if it is the first."""
    if request.within:
        return design_columns.sampler_for(later_stage.own_stage(request), later=True)
    for name in Rate.model_fields:
        if getattr(request, name):
            raise InputError(f"`{name}` is for a later stage, so it goes with `within`.", name)
    return design_columns.sampler_for(request, later=False)


def check_sample_output(output: Path, inputs: list[Path | None], force: bool) -> None:
    """Refuse a place to which a sample and its record cannot be written."""
    writing.check_format(output)
    check_outputs([output, record_path(output)], inputs, force=force)


@doing("Drawing")
def draw(
    frame: Path,
    output: Path,
    request: Drawing,
    seed: int | None,
    force: bool,
    folder: Path = Path(),
) -> Record:
    """Draw a sample, and write it with its record. The request's files are relative to `folder`."""
    sampler = sampler_of(request)
    use, within = use_of(sampler, seed), folder / request.within if request.within else None
    inputs = [frame, counts_file(request.n, folder), within, within and record_path(within)]
    check_sample_output(output, inputs, force)
    if within:
        earlier = later_stage.open_earlier(within, output)
        sources = [*earlier.record.by_stage[0].past, *earlier.record.by_stage]
        used = [find_frame(each, record_path(output), None) for each in sources]
        check_sample_output(output, used, force)
        drawn = later_stage.draw(frame, request, sampler, use.seed, earlier, folder)
    elif can_stream(request, sampler):
        drawn = streamed(frame, request, sampler, use.seed)
    else:
        table = design_columns.load_frame(frame, request)
        drawn = from_table(table, request, sampler, use.seed, folder=folder)
    if not within:
        _warn_of_a_sample(frame)
    return write(drawn, output, frame, use)


def _warn_of_a_sample(frame: Path) -> None:
    """Notice a frame that has the record of a sample beside it, whatever its columns are called."""
    records = read_records(frame)
    if not records.error:
        warn(f"{frame} seems to be a sample, since {records.at} stands beside it. {SECOND_PHASE}")


@takes(Drawing)
def draw_file(
    frame: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    seed: int | None = None,
    force: bool = False,
    **design: Any,
) -> None:
    """Draw from a frame file, and write the sample with its design record, as `unequal draw` does.

    Parameters
    ----------
    frame : str or path
        The sampling frame.
    output : str or path
        The sample: .csv, .tsv, .parquet or .xlsx. Its record is written beside it.
    seed : int, default None
        Made and recorded if not given.
    force : bool, default False
        Replace an existing sample.
    {options}

    Examples
    --------
    >>> _ = open("frame.csv", "w").write("size\\n1\\n2\\n3\\n4\\n")
    >>> uq.draw_file("frame.csv", "sample.csv", size="size", n=2, seed=1)
    >>> uq.read_table("sample.csv").columns
    ['size', 'inclusion_probability', 'design_weight', 'certainty']
    """
    draw(Path(frame), Path(output), validated(Drawing, design, "draw_file"), seed, force)
