"""Printing the description of a sample's design."""

from unequal.cli.display import table
from unequal.cli.flags import as_flags
from unequal.records.describing import Described


def described(result: Described) -> None:
    """Print the design's counts, the spread of the weights, and what looks wrong."""
    design, weights = result.figures._tables().values()
    table(["Design", ""], design.items(), 2)
    print()
    table(["Weights", ""], weights.items())
    print("", *map(as_flags, result.figures._verdict()), sep="\n")
    if result.saved:
        print(f"\nWrote {result.saved}. Later commands on this file need no flags of design.")
