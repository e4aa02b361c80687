"""Printing what a weighting did."""

from unequal.cli.display import table
from unequal.estimation.replicates.supplied import worded_scale
from unequal.records.weight.weight_file import Weighted
from unequal.weighting.spread import kish
from unequal.weighting.summary import summaries


def weighted(result: Weighted) -> None:
    """Print the statuses, each new step, Kish's design effect, and how to use any replicates."""
    before, after = result.before, result.after
    if result.statuses:
        counts = ([each.shown, each.taken_as, f"{each.rows:,}"] for each in result.statuses)
        table(["Status", "Taken as", "Rows"], counts, 2)
        print()
    earlier = before.weighting.steps
    for summary in summaries([step for step in after.weighting.steps if step not in earlier]):
        if summary.rows:
            table(summary.headings, summary.rows, summary.text)
        print(*summary.remarks, sep="\n", end="\n\n" if summary.rows else "\n")
    effects = (f"{kish(each.weights):.4g}" for each in (before, after))
    print("Kish's design effect of the weights: {} before, {} after.".format(*effects))
    if replicates := after.weighting.replicates:
        seed = f"; seed {result.record.replicates.seed}" if result.record.replicates else ""
        scale = worded_scale(replicates.scale, "")
        print(f"Replicates: {len(replicates.weights):,}, with scale {scale}{seed}.")
        if noise := replicates.worded_noise():
            print(noise)
