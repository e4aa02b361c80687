"""The manual's table of the tests' sizes: python tests/benchmarks/rejection_table.py FOLDER

FOLDER has swiss.csv. Each cell is the percentage of samples in which a test at 5% rejected a true
hypothesis. If some samples gave no answer, their number follows in brackets.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import polars as pl
from timing import HERE, heading, row

sys.path.append(str(HERE.parent))
from helpers.rejections import classes, mu284, rejections

NEIGHBOURS = 12


def swiss(folder, y, domain):
    """A cluster is a run of municipalities with consecutive numbers, which are mostly near."""
    frame = pl.read_csv(folder / "swiss.csv").sort("REG", "COM")
    return frame.select(
        cluster=pl.int_range(pl.len()) // NEIGHBOURS,
        size=pl.col("POPTOT") ** 0.25,
        domain=domain,
        x=pl.col("Surfacesbois") / pl.col("HApoly"),
        y=y,
    )


def cases(folder):
    alone, sizes = pl.col("H00P01") / pl.col("H00PTOT"), classes("POPTOT", 4)
    quarters = pl.int_range(pl.len()) * 4 // pl.len()
    return {
        "MU284, seats of a party": mu284("SS82", pl.col("P75").log()),
        "the same, where one cluster gives 38% of the slope's variance": mu284("SS82", "CS82"),
        "Swiss, share of households with one person": swiss(folder, alone, sizes),
        "the same, in domains of about 8 whole clusters": swiss(folder, alone, quarters),
        "MU284, tax revenue": mu284("RMT85", "CS82"),
        "Swiss, industrial area": swiss(folder, "Airind", sizes),
    }


def cell(rejected, samples):
    lacking = samples - len(rejected)
    return f"{100 * np.mean(rejected):.1f}" + (f" ({lacking})" if lacking else "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--samples", type=int, default=2000)
    arguments = parser.parse_args()
    heading("frame and y", "skewness", "versus", "equality", "independence", "linear", "logistic")
    for name, frame in cases(arguments.folder).items():
        found = rejections(frame, arguments.samples).values()
        row(name, f"{frame['y'].skew():.1f}", *(cell(own, arguments.samples) for own in found))
