"""A study as one HTML page that needs no other file."""

import os
from pathlib import Path

from unequal.model.errors import InputError
from unequal.model.rows import show
from unequal.reports.pages import check_installed as check_installed
from unequal.reports.pages import fill
from unequal.studies.results import Study
from unequal.studies.wording import COLUMNS, describe, design_table, interval_table, notes, percent
from unequal.tables.atomic import check_outputs, write_files


def render(study: Study) -> str:
    """Give the page."""
    check_installed()
    from unequal.studies.report import plots

    helpers = {"show": show, "percent": percent, "describe": describe, "columns": COLUMNS}
    helpers["design_table"] = design_table
    return fill(
        Path(__file__).with_name("page.html"),
        study=study,
        plots=plots,
        interval_table=interval_table,
        notes=notes,
        **helpers,
    )


def report(study: Study, path: str | os.PathLike[str]) -> None:
    """Write a study as one HTML page, with its tables, plots and advice.

    Needs the extra `unequal[report]`.

    Parameters
    ----------
    study : Study
        What `compare` returned.
    path : str or path-like
        The file to write. An existing file is replaced.

    Examples
    --------
    >>> from pathlib import Path
    >>> design = uq.design(size=[2, 3, 4, 5], n=2)
    >>> study = uq.compare(design, [1, 4, 3, 8], exact=True, methods=["deville_1"])
    >>> uq.report(study, "study.html")
    >>> "deville_1" in Path("study.html").read_text("utf-8")
    True
    """
    if not isinstance(study, Study):
        raise InputError(
            "This reports a study from compare. For a table, use estimate_file.", "study"
        )
    check_outputs([Path(path)])
    write_files({Path(path): render(study).encode()})
