"""Checking the design of a sample file, and saving it so that it need not be given again."""

import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from unequal.estimation.samples import description as sample_description
from unequal.model.errors import InputError, overheard
from unequal.model.progress import doing
from unequal.options.declaring import names_in, takes
from unequal.options.describing import Describing
from unequal.options.outside import OutsideOptions
from unequal.options.stored import validated
from unequal.records.format import fingerprints
from unequal.records.format.description import Description
from unequal.records.format.design_record import versions
from unequal.records.format.reader import DESCRIPTION, Records, read_records
from unequal.records.open import saved_design
from unequal.records.open.any_sample import SampleFile, check_design, open_file
from unequal.records.open.outside_table import Wanted
from unequal.records.open.restoring import used_columns
from unequal.tables.atomic import check_outputs, record_path, write_files
from unequal.tables.reading import STDIN

#: Public files seldom have more.
_CLUSTERS_IN_A_STRATUM = 3


#: The design is tied to the most varied of so many first columns, where identifiers stand.
_LEADING_COLUMNS = 8


class Described(NamedTuple):
    """What `Sample.describe` says of a sample file, and where that was saved."""

    figures: sample_description.Description
    saved: Path | None
    notes: Sequence[str]


@doing("Describing")
def describe(
    path: Path, request: Describing, save: bool, force: bool, folder: Path = Path()
) -> Described:
    """Describe a sample file. Other files are relative to `folder`."""
    check_design(request)
    records = read_records(path, folder / request.record if request.record else None)
    at, beside = records.at, record_path(path)
    if not (request.described_by or request.record or save or at.exists() or beside.exists()):
        raise InputError(
            f"Say which columns of {path} give its design: `weight`, or `pi` or `fpc`; with any "
            f"`strata` and `cluster`, or `replicate_columns`. It has no design record {at}."
        )
    if save:
        _check_place(path, records, request, force)
    with overheard(passed_on=False) as heard:
        # A description that is to be saved anew owes nothing to an earlier one.
        known, wanted = (
            (Records(at), Wanted(leading=_LEADING_COLUMNS)) if save else (records, Wanted())
        )
        source = open_file(path, wanted, request, folder, records=known)
    figures = source.sample.describe(source.codebook.completed(request).lonely)
    figures["concerns"] = list(dict.fromkeys([*heard, *_swapped(source), *figures["concerns"]]))
    if source.outside and source.outside.equal_weights:  # so their mean of 1 is no sign of anything
        figures["concerns"] = [each for each in figures["concerns"] if "rescaled" not in each]
    if save:
        record = _description(source, request, folder)
        if at.exists() and not force and _differs(record, records.description):
            raise InputError(f"{at} has another description already. To replace it, set `force`.")
        text = json.dumps(record.model_dump(mode="json"), indent=2, ensure_ascii=False)
        write_files({at: f"{text}\n".encode()})
    return Described(figures, at if save else None, source.notes)


def _swapped(source: SampleFile) -> Iterator[str]:
    """Notice clusters that are numbered 1 and 2 in each stratum, but were given as the strata."""
    options = source.outside or OutsideOptions()
    strata, cluster = names_in(options.strata), names_in(options.cluster)[:1]
    if len(strata) != 1 or not cluster:
        return
    few, many = (len(source.table.labels(name).names) for name in (*strata, *cluster))
    units = len(source.sample.selection.stages[0].pi)
    if 1 < few <= _CLUSTERS_IN_A_STRATUM < many / 2 and units >= 2 * many:
        yield (
            f"{strata[0]} has only {few} values, and each of the {many:,} labels of {cluster[0]} "
            "recurs under them. Check that `strata` and `cluster` have not changed places."
        )


def _check_place(path: Path, records: Records, request: Describing, force: bool) -> None:
    if records.design:
        raise InputError(
            f"{records.at} is no description but the record of a draw, which is never replaced. "
            "There is no design to save.",
            "save",
        )
    if not request.described_by:
        raise InputError(
            "`save` needs the design to save, even if it was saved before: give `weight`, `pi` or "
            "`fpc`.",
            "save",
        )
    if path == STDIN:
        raise InputError("`save` writes beside the sample, so it needs a file.", "save")
    at = records.at
    check_outputs([at], [path], force=True)
    if records.damaged == DESCRIPTION:
        if records.error and not force:
            raise records.error
    elif at.exists() and not records.description:
        raise InputError(
            f"{at} is no description. It may record a draw or a weighting, so it is never replaced "
            "by one. Describe a copy of the file under another name."
        )


def _differs(record: Description, earlier: Description | None) -> bool:
    said = {"outside", "reading", "codebook", "counts"}
    return not earlier or earlier.model_dump(include=said) != record.model_dump(include=said)


def _description(source: SampleFile, request: Describing, folder: Path) -> Description:
    outside, table, at = source.outside, source.table, source.records.at
    assert outside
    used = used_columns(table, outside, [], source.codebook.define)
    if request.replicate_file:
        place = _relative(folder / request.replicate_file, at)
        outside = outside.model_copy(update={"replicate_file": place})
        # A weight that comes from the second file goes by the identifier, so it cannot move.
        table = saved_design.columns_of(source.path, used, request.reading, _LEADING_COLUMNS)
        used = {name: as_numbers for name, as_numbers in used.items() if table.find(name)}
    anchors = fingerprints.Anchors.choose(table, None, [*used, *source.replicate_columns])
    return Description(
        format="unequal.description",
        format_version=2,
        versions=versions(),
        outside=outside,
        reading=request.reading,
        codebook=source.codebook.model_copy(update={"lonely": request.lonely}),
        counts=saved_design.counts_of(source.sample),
        file=source.path.name,
        frame=_relative(folder / request.frame, at) if request.frame else None,
        ties=fingerprints.ties_of(table, used, anchors),
        in_order=saved_design.in_order(
            table, [*used, *(str(each.column) for each in anchors.notes)]
        ),
    )


def _relative(path: Path, record: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), record.parent.resolve())).as_posix()
    except ValueError:  # it is on another drive
        return str(path.resolve())


@takes(Describing)
def describe_file(
    sample: str | os.PathLike[str], *, save: bool = False, force: bool = False, **design: Any
) -> dict[str, Any]:
    """Check the design of a sample file, and perhaps save it, as `unequal describe` does.

    Parameters
    ----------
    sample : str or path
        The sample, which is left as it is.
    save : bool, default False
        Write the description beside the sample, so that no later call needs these options.
    force : bool, default False
        Replace another description.
    {options}

    Returns
    -------
    dict
        As `Sample.describe` gives it. The concerns include any warning from reading the file.

    Examples
    --------
    >>> _ = open("homes.csv", "w").write("psu,w,y\\n1,2,1\\n1,2,3\\n2,2,1\\n")
    >>> uq.describe_file("homes.csv", weight="w", cluster="psu", save=True)["df"]
    1
    >>> uq.open_sample("homes.csv").total("y").variance
    36.0
    """
    request = validated(Describing, design, "describe_file")
    return describe(Path(sample), request, save, force).figures
