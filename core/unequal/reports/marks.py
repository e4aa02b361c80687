"""Which estimates a reader should be wary of."""

from collections.abc import Mapping
from typing import Any

from unequal.estimation.results.figure_table import shown
from unequal.records.estimating import Estimated

FEWEST_ROWS, FEWEST_CLUSTERS, LARGEST_CV = 30, 10, 0.3
FEW_ROWS, FEW_PRIMARY, LARGE_CV = "†", "‡", "*"
LEGEND = {
    FEW_ROWS: f"Rests on fewer than {FEWEST_ROWS} sampled units.",
    FEW_PRIMARY: f"Rests on fewer than {FEWEST_CLUSTERS} primary sampling units (PSUs).",
    LARGE_CV: f"The coefficient of variation (CV) is above {LARGEST_CV:.0%}.",
}
Row = Mapping[str, Any]


def marked(estimated: Estimated) -> list[Row]:
    """Give each row its `marks`, and its count of `primary` units if those are clusters."""
    rows = [dict(row) for row in shown(estimated.rows)[0]]
    counts = estimated.tabulation.clusters_seen()
    for row in rows:
        row["primary"] = primary = counts.get((row["variable"], row.get("domain")))
        applies = {
            FEW_ROWS: row["n"] < FEWEST_ROWS,
            FEW_PRIMARY: primary is not None and primary < FEWEST_CLUSTERS,
            LARGE_CV: (row["cv"] or 0) > LARGEST_CV and "p_value" not in row,
        }
        row["marks"] = "".join(filter(applies.get, LEGEND)) if row["value"] is not None else ""
    return list(rows)
