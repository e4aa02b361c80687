"""Holding a sample file to the description that was saved of it."""

import math
import zlib
from collections.abc import Iterable
from pathlib import Path

from unequal.estimation.samples.sample import Sample
from unequal.model.errors import warn
from unequal.options.declaring import changed
from unequal.options.outside import OutsideOptions
from unequal.options.reading import Reading
from unequal.records.format import fingerprints
from unequal.records.format.description import Counts, Description
from unequal.records.format.reader import Records
from unequal.records.open.outside_sample import OutsideSample
from unequal.records.open.sample_file import MismatchError
from unequal.tables import wide
from unequal.tables.table import Table

#: A file that was saved again in single precision keeps its sum of weights to this share.
_SAVED_PRECISION = 1e-7


def counts_of(sample: Sample) -> Counts:
    """Count what a description keeps of a sample."""
    first, replicates = sample.selection.stages[0], sample.replicate_weights
    return Counts(
        rows=sample.n,
        strata=len(first.frames),
        primary_units=len(first.pi),
        replicates=0 if replicates is None else len(replicates),
        sum_of_weights=float(sample.weights.sum()),
    )


def in_order(table: Table, names: Iterable[str]) -> dict[str, int]:
    """Give a checksum of each column that the table has, which any move or edit changes.

    It may change with polars too. That only costs time, since the fingerprints then decide.
    """
    columns = {name: table.find(name) for name in names}
    return {
        name: zlib.crc32(table.frame[column].hash().to_numpy().data)
        for name, column in columns.items()
        if column
    }


def reading(saved: Description, given: Reading) -> Reading:
    """Give the saved options for reading, under any that were given now."""
    return saved.reading.model_copy(update={name: getattr(given, name) for name in changed(given)})


def warn_if_set_aside(records: Records, given: OutsideOptions) -> None:
    """Warn if options of design differ from those that were saved."""
    assert records.description
    saved = records.description.outside
    names = set(OutsideOptions.model_fields) - {"replicate_file", "population_size"}
    if other := sorted(name for name in names if getattr(saved, name) != getattr(given, name)):
        warn(
            f"`{given.described_by}` sets aside the design in {records.at}, which has another "
            f"`{other[0]}`. To use it, leave out the options of the design."
        )


def check(records: Records, source: OutsideSample, path: Path, how: Reading) -> None:
    """Refuse a file whose design has changed, or has moved against its answers."""
    saved = records.description
    assert saved
    start = f"{source.table.source} has changed since {records.at} described it."
    for (name, then), (_, now) in zip(saved.counts, counts_of(source.sample), strict=True):
        if not math.isclose(then, now, rel_tol=0 if isinstance(then, int) else _SAVED_PRECISION):
            raise MismatchError(
                f"{start} Its {name.replace('_', ' ')}: {then:,.10g} then, and {now:,.10g} now. To "
                "estimate for a part of the sample, keep every row and set `where`. Otherwise "
                "describe the file again."
            )
    if not saved.ties or in_order(source.cells, saved.in_order).items() <= saved.in_order.items():
        return
    table = source.cells
    if table.unread and path.is_file():  # the columns that tell its rows apart may be among those
        table = columns_of(path, saved.in_order, how)
    anchors = fingerprints.Anchors(table, None, saved.ties.anchors)
    if findings := fingerprints.findings(table, saved.ties, anchors):
        raise MismatchError(
            f"{start} {findings[0].upper()}{findings[1:]}. Restore the file; or if it is right as "
            "it stands, describe it again."
        )


def columns_of(path: Path, names: Iterable[str], how: Reading, leading: int = 0) -> Table:
    """Read only some columns of a file, and so many of its first."""

    def choose(head: Table) -> wide.Kept:
        return wide.Kept([*head.frame.columns[:leading], *filter(None, map(head.find, names))], [])

    return wide.load(path, list(names), how, choose).table
