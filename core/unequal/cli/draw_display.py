"""Printing what a draw gave."""

from unequal.cli.display import table
from unequal.estimation.selection.imbalance import imbalance_at
from unequal.model.rows import show
from unequal.records.format.design_record import Record
from unequal.records.frame import design_columns
from unequal.records.frame.stages import recorded_selection


def drawn(record: Record) -> None:
    """Print what was drawn, its balance, and what its sampler leaves unmet."""
    _summary(record)
    used = design_columns.sampler_used(record)
    design = record.design
    by_rows_alone = not (design.size or design.pi or design.cluster or record.within)
    if by_rows_alone and not used.equal_probabilities:
        where = " within each stratum" if design.strata else ""
        print(f"Without --size, the probabilities are equal{where}.")
    if record.aux and "aux" in used.needs:
        _imbalance(record)
    elif record.aux and "coordinates" not in used.needs:
        print(f"{record.sampler} makes no use of --aux; the values are kept for the estimators.")
    if not used.exact_pi:
        print(f"{record.sampler} meets the inclusion probabilities only approximately.")


def _summary(record: Record) -> None:
    """Print a line on a draw."""
    note, depth = record.stage, len(record.by_stage)
    what = f"{record.n:,} of {record.N:,} units"
    if record.design.cluster:
        what = f"{len(note.pi):,} clusters ({what})"
    if record.within:
        what += f" within the {len(record.within.labels):,} of stage {depth - 1},"
    elif record.design.strata:
        what += f" in {len(set(note.strata))} strata"
    print(
        f"Drew {what} by {record.sampler}, {note.pi.count(1):,} of them certain; "
        f"seed {record.seed}."
    )
    if record.within and record.n:
        weights = 1 / record.overall_pi
        print(f"Overall weights run from {show(weights.min())} to {show(weights.max())}.")


def _imbalance(record: Record) -> None:
    """Print how far the last stage is from balance on each of its auxiliary variables."""
    rows = imbalance_at(recorded_selection(record), len(record.by_stage) - 1)
    cells = [
        [
            row["variable"],
            show(row["total"]),
            show(row["estimate"]),
            "-" if row["relative"] is None else f"{row['relative']:+z.2%}",
        ]
        for row in rows
    ]
    if cells:
        table(["Variable", "Total", "Estimate", "Imbalance"], cells)
