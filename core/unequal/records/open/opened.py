"""`open_sample`: a sample file as a sample that holds its data."""

import os
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import polars as pl

from unequal.estimation.samples.sample import Sample
from unequal.model.errors import InputError, warn
from unequal.options.declaring import names_in, takes
from unequal.options.describing import Describing
from unequal.options.outside import OutsideOptions
from unequal.options.reading import Defining, Reading
from unequal.options.stored import validated
from unequal.records.open.any_sample import SampleFile, check_design, open_file
from unequal.records.open.outside_table import Wanted
from unequal.tables import reading
from unequal.tables.columns import is_plain


class Opened(tuple[Sample, pl.DataFrame], Sample):
    """A sample from a file. It also unpacks as a pair: the sample, and the file's cells.

    Attributes
    ----------
    sample : Sample
        The same sample, whose `data` has numbers where the file's text is numbers.
    data : polars.DataFrame
        The file's rows in the order of its units, as `read_table` gives them.

    Examples
    --------
    >>> _ = open("frame.csv", "w").write("size\\n1\\n2\\n3\\n4\\n")
    >>> uq.draw_file("frame.csv", "sample.csv", size="size", n=2)
    >>> sample, cells = uq.open_sample("sample.csv")
    >>> sample.data["size"].dtype, cells["size"].dtype
    (Int64, String)
    """

    _fields = ("sample", "data")

    def __new__(cls, sample: Sample, data: pl.DataFrame) -> "Opened":
        return tuple.__new__(cls, (sample, data))

    def __init__(self, sample: Sample, data: pl.DataFrame) -> None:
        vars(self).update({each.name: getattr(sample, each.name) for each in fields(Sample)})

    @property
    def sample(self) -> Sample:
        """The sample alone."""
        return self[0]

    @property
    def data(self) -> pl.DataFrame:
        """The file's cells."""
        return self[1]

    def _replace(self, **changes: Any) -> Any:
        if changes.keys() <= set(self._fields):
            return Opened(**(self._asdict() | changes))
        return self.sample._replace(**changes)

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self, strict=True))

    def __reduce__(self) -> tuple[Any, ...]:
        return Opened, tuple(self)

    def __repr__(self) -> str:
        return repr(self.sample)


@takes(Reading, Defining, OutsideOptions)
def open_sample(
    path: str | os.PathLike[str],
    numbers: Sequence[str] = (),
    *,
    record: str | os.PathLike[str] | None = None,
    frame: str | os.PathLike[str] | bool = False,
    **options: Any,
) -> Opened:
    """Open a sample file as the commands do, with its labels and its missing codes.

    Its design comes from the record beside it, against which it is checked; or for a sample that
    another tool drew, from the options that name its columns, such as `weight` and `strata`.

    Parameters
    ----------
    path : str or path
        The sample file.
    numbers : list of str, default ()
        Columns that must be numbers, and are so in the file's cells too.
    record : str or path, default None
        The design record, if it is not beside the sample.
    frame : str, path or bool, default False
        The frame's new place, or a folder with every stage's frame; or True to open and check it
        at once. Otherwise it is opened when an estimator first needs it.
    {options}

    Returns
    -------
    Sample
        It holds the file's columns. It also unpacks as the sample and the file's cells.

    Examples
    --------
    >>> _ = open("homes.csv", "w").write("w,age\\n2,30\\n2,99\\n4,60\\n")
    >>> homes = uq.open_sample("homes.csv", weight="w", missing_code="age=99")
    >>> homes.mean("age", missing="drop").value
    50.0
    """
    if "weights" in options:
        raise InputError("For a file, the column of weights is `weight`.", "weights")
    how = {name: options.pop(name) for name in Reading.model_fields if name in options}
    options["reading"] = validated(Reading, how, "open_sample")
    options["record"] = os.fspath(record) if record else None
    options["frame"] = None if isinstance(frame, bool) else os.fspath(frame)
    request, wanted = validated(Describing, options, "open_sample"), names_in(numbers)
    check_design(request)
    opened = open_file(Path(path), Wanted(wanted, whole=True), request)
    for note in opened.notes:
        warn(note)
    sample = opened.sample
    if frame and opened.draw:
        opened.draw.require_joint_probabilities()
        sample = replace(sample, selection=opened.draw.with_frames())
    return Opened(sample, _cells(opened, wanted))


def _cells(opened: SampleFile, numbers: Sequence[str]) -> pl.DataFrame:
    """Give the file's cells, with those that hold a missing code emptied."""
    table, data = opened.table, opened.sample.dataset
    assert data
    coded = data.codes_by_column(opened.codebook.missing_code, table.frame.columns)
    changed = [*coded, *(name for name, _ in data.definitions)]
    columns = [data[name].table.frame[name] for name in dict.fromkeys(changed)]
    frame = table.frame.with_columns([each for each in columns if is_plain(each)])
    return reading.with_numbers(replace(table, frame=frame), numbers)
