"""Estimates from a sample file, with the files that hold them. Every route comes through here."""

import os
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from unequal.estimation.results.figure_table import FigureTable
from unequal.model.errors import UnsupportedError, overheard
from unequal.options.declaring import names_in
from unequal.options.estimate import Estimating
from unequal.options.stored import validated
from unequal.records import estimating
from unequal.reports import pages
from unequal.tables import writing
from unequal.tables.atomic import check_outputs, write_files


def prepare(
    sample: Path,
    request: Estimating,
    output: Path | None,
    report: Path | None,
    folder: Path = Path(),
) -> tuple[estimating.Estimated, dict[Path, bytes]]:
    """Estimate, and give the contents of the files to write: none, if the estimate is refused."""
    writing.check_format(output, results=True)
    if report:
        pages.check_installed()
    check_outputs([output, report], [sample])
    with overheard(passed_on=True) if report else nullcontext(list[str]()) as heard:
        source = estimating.open_source(sample, request, folder)
        earlier = estimating.open_earlier(request, source, folder)
        request = source.codebook.completed(request)
        inputs = [*source.inputs, *(earlier.inputs if earlier else ())]
        check_outputs([output, report], inputs)
        estimated = estimating.estimate(source, request, earlier)
    if estimated.refusal:
        return estimated, {}
    contents = {output: writing.encode_results(estimated.in_a_file, output)} if output else {}
    if report:
        from unequal.reports.estimates import render

        # A page is passed on, and must not give away the user's folders.
        remarks = [*heard, *estimated.notes]
        for path in filter(None, inputs):
            remarks = [each.replace(str(path), path.name) for each in remarks]
        contents[report] = render(source, request, estimated, remarks).encode()
    return estimated, contents


def estimate_file(
    sample: str | os.PathLike[str],
    y: str | list[str],
    *,
    output: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    **options: Any,
) -> FigureTable:
    """Estimate from a sample file, and write the table or a report, as `unequal estimate` does.

    Parameters
    ----------
    sample : str or path
        The sample file.
    y : str or list of str
        The columns of the variables.
    output : str or path, default None
        Write the table here: .csv, .tsv, .json, .parquet or .xlsx.
    report : str or path, default None
        Write one HTML page here, with the table, charts, the weights and the methods. Needs the
        extra `unequal[report]`. Both files are written, or neither.
    **options : dict
        The other keys of a pipeline's [[estimate]], such as `stat`, `by`, `methods` and `level`;
        or `pi`, `weight` and `strata`, for a sample that another tool drew.

    Returns
    -------
    table
        A row for each estimate.

    Examples
    --------
    >>> _ = open("frame.csv", "w").write("size,y\\n2,1\\n3,4\\n4,3\\n5,8\\n")
    >>> uq.draw_file("frame.csv", "sample.csv", size="size", n=2, seed=1)
    >>> len(uq.estimate_file("sample.csv", "y", stat="mean", report="mean.html"))
    1
    >>> "2 of the 4 units" in open("mean.html", encoding="utf-8").read()
    True
    """
    request = validated(Estimating, {"y": names_in(y), **options}, "estimate_file")
    table, page = (Path(name) if name else None for name in (output, report))
    estimated, contents = prepare(Path(sample), request, table, page)
    if estimated.refusal:
        raise UnsupportedError(estimated.refusal)
    write_files(contents)
    return estimated.table
