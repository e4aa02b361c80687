"""A listing: the frame of a later stage, which lists what is in the units of the stage before."""

from dataclasses import replace

import numpy as np
import polars as pl

from unequal.designs.multistage.level import Parents
from unequal.model.errors import InputError, listing
from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Ints
from unequal.options.declaring import names_in
from unequal.records.format.design_record import ADDED_COLUMNS, Record, Within
from unequal.records.frame.counts import labels_of
from unequal.tables.headers import folded
from unequal.tables.table import Table


def link(table: Table, column: str | None, earlier: Record, drawn: Table) -> Within:
    """Find the columns by which a listing names the earlier units. `drawn` has those units' rows.

    The strata and the outer clusters count too, where the listing has them, since labels can be
    reused.
    """
    naming = names_in(earlier.design.cluster) or names_in(earlier.design.id)
    if column and drawn.find(column):
        here = there = naming if drawn.find(column) in map(drawn.find, naming) else [column]
    elif column and len(naming) == 1:
        here, there = [column], naming
    elif naming and not column:
        here = there = naming
    else:
        raise InputError(
            f"Set `cluster` to a column that names the units of {drawn.source}, both there and in "
            f"{table.source}.",
            "cluster",
        )
    outer = [name for name in earlier.outer_columns if name not in (*here, *there)]
    shared = [name for name in outer if table.find(name) and drawn.find(name)]
    labels = labels_of(drawn.with_literal([*shared, *there]), [*shared, *there], "cluster")
    unit, first_row = earlier.unit_of_row, earlier.first_rows
    if (labels.codes != labels.codes[first_row][unit]).any():
        raise InputError(
            f"{drawn.source}: {listing(there)} differs within a drawn cluster, so cannot name it. "
            f"Set `cluster` to {listing(naming)}.",
            "cluster",
        )
    codes, counts = np.unique(labels.codes[first_row], return_counts=True)
    if counts.max() > 1:
        absent = [name for name in outer if name not in shared]
        remedy = f"Add {listing(absent)} to {table.source}." if absent else "Name them apart."
        raise InputError(
            f"{drawn.source}: {listing(there)} is the same for several drawn units, as with "
            f"{labels.names[codes[counts.argmax()]]}. {remedy}",
            "cluster",
        )
    names = [labels.names[code] for code in labels.codes[first_row].tolist()]
    return Within(columns=[*shared, *here], earlier_columns=[*shared, *there], labels=names)


def literal_columns(table: Table, within: Within, drawn: Table) -> list[str]:
    """List a listing's columns whose counterparts in the earlier sample are literal."""
    counterpart = {name: name for name in table.frame.columns}
    counterpart |= zip(within.columns, within.earlier_columns, strict=True)
    literal = set(map(folded, drawn.literal))
    return [name for name, there in counterpart.items() if folded(there) in literal]


def has_only_drawn_units(table: Table, within: Within) -> bool:
    """Say whether every row of a listing names one of the earlier units."""
    cells = zip(*map(table.texts, within.columns), strict=True)
    return set(map(CROSSING.join, cells)) <= set(within.labels)


def parents_of(table: Table, within: Within, earlier: Record) -> Parents:
    """Give each row its earlier unit. The listing must cover all of those, and no others."""
    labels = labels_of(table.with_literal(within.columns), within.columns, "cluster")
    index = {label: unit for unit, label in enumerate(within.labels)}
    codes = np.array([index.get(name, -1) for name in labels.names])[labels.codes]
    if (codes < 0).any():
        strangers = [name for name in labels.names if name not in index]
        raise InputError(
            f"{table.source} lists clusters that were not drawn: {listing(strangers)} (first in "
            f"row {table.row(int((codes < 0).argmax()))}). The drawn ones are "
            f"{listing(within.labels)}.",
            "cluster",
        )
    listed = set(labels.names)
    absent = [label for label in within.labels if label not in listed]
    if absent:
        raise InputError(
            f"{table.source} has no listing for the drawn clusters {listing(absent)}. If one is "
            "truly empty, give it a single row, with 0 for every variable.",
            "cluster",
        )
    return Parents(Labels(codes, tuple(within.labels)), earlier.overall_pi)


def without_earlier_columns(table: Table, parents: Parents, stages: int) -> Table:
    """Drop the columns that an earlier draw added, if the listing was made from its sample."""
    if not table.find(ADDED_COLUMNS[0]):
        return table
    stated = table.numbers(ADDED_COLUMNS[0], missing=True)
    if not np.allclose(stated, parents.pi[parents.of_row.codes], rtol=0.01, atol=0.005):
        return table  # they are the user's own, and must not be lost
    ours = filter(None, map(table.find, [*ADDED_COLUMNS, *stage_columns(stages)]))
    return replace(table, frame=table.frame.drop(ours))


def stage_columns(stages: int) -> list[str]:
    """Name the columns of each stage's probability, which a sample of one stage has no need of."""
    return [f"stage_{number}_probability" for number in range(1, stages + 1) if stages > 1]


def carried(rows: Table, parent: Ints, earlier: Record, drawn: Table) -> list[pl.Series]:
    """Give the drawn rows the earlier stages' strata and clusters, where the listing has none."""
    at = earlier.first_rows[parent]
    names = [name for name in earlier.outer_columns if drawn.find(name) and not rows.find(name)]
    return [drawn.column(name).gather(at) for name in names]
