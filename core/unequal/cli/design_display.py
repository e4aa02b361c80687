"""Printing the description of a sample's design."""

from collections.abc import Iterator
from typing import Any

from unequal.cli.display import printable, table
from unequal.cli.flags import as_flags
from unequal.estimation.replicates.supplied import worded_scale
from unequal.model.errors import listing
from unequal.records.describing import Described
from unequal.weighting import spread


def described(result: Described) -> None:
    """Print the design's counts, the spread of the weights, and what looks wrong."""
    figures = result.figures
    table(["Design", ""], _counts(figures), 2)
    print()
    weights = spread.worded(result.sample.weights)
    for cap, count in zip(("lower", "upper"), figures["at_caps"] or (), strict=False):
        weights |= {f"At the {cap} cap": f"{count:,}"} if count else {}
    table(["Weights", ""], weights.items())
    print("\nWhat looks wrong:" if figures["concerns"] else "\nNothing looks wrong.")
    for concern in figures["concerns"]:
        print(f"- {printable(as_flags(concern))}")
    if result.saved:
        print(f"\nWrote {result.saved}. Later commands on this file need no flags of design.")


def _counts(figures: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Rows", f"{figures['rows']:,}"
    for number, stage in enumerate(figures["stages"], 1):
        where = f" at stage {number}" if len(figures["stages"]) > 1 else ""
        fewest, most = stage["fewest_in_a_stratum"], stage["most_in_a_stratum"]
        each = f"{fewest:,}" if fewest == most else f"{fewest:,} to {most:,}"
        per_stratum = f" ({each} in a stratum)" if stage["strata"] > 1 else ""
        yield f"Strata{where}", f"{stage['strata']:,}"
        kind = "Clusters" if stage["are_clusters"] else "Units"
        yield f"{kind}{where}", f"{stage['units']:,}{per_stratum}"
        if stage["certain"]:
            yield f"Certainty units{where}", f"{stage['certain']:,}"
        names = f" (in {listing(stage['lonely'])})" if any(stage["lonely"]) else ""
        yield f"Lonely units{where}", f"{len(stage['lonely']):,}{names}"
    if figures["replicates"]:
        yield "Replicates", f"{figures['replicates']:,}"
        yield "Their scale", worded_scale(figures["replicate_scale"])
    yield "Degrees of freedom", f"{figures['df']:,}"
