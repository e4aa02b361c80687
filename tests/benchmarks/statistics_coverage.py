"""The manual's coverage of counts, sd, correlation, gini and the regressions.

    python tests/benchmarks/statistics_coverage.py FOLDER [SAMPLES]

FOLDER has swiss.csv. Each design is maximum entropy, in proportion to the root of a size: P75 on
MU284, and POPTOT on the Swiss municipalities. The domains are each frame's regions in three groups.
"""

import sys
from collections import defaultdict
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

import unequal as uq

INTERVALS = ("t", "skew", "small_domain")
#: The columns of the table: a sample size, and whether the estimates are by domain.
SETTINGS = ((30, False), (100, False), (100, True))


class Frame(NamedTuple):
    rows: pl.DataFrame
    size: str
    mild: list[str]  #: variables with a skewness under 2
    skewed: list[str]
    pairs: list[tuple[str, str]]  #: y and x


def frames(folder):
    mu284 = pl.DataFrame(uq.mu284()).with_columns(domain=(pl.col("REG") - 1) // 3)
    pairs = [("SS82", "CS82"), ("S82", "SS82"), ("REV84", "P85")]
    yield Frame(mu284, "P75", ["SS82", "CS82", "S82"], ["RMT85", "REV84"], pairs)
    swiss = pl.read_csv(folder / "swiss.csv").with_columns(
        domain=(pl.col("REG") + 1) // 3,
        old=pl.col("Pop65P") / pl.col("POPTOT"),
        alone=pl.col("H00P01") / pl.col("H00PTOT"),
    )
    pairs = [("alone", "old"), ("Airind", "Airbat"), ("Surfacesbois", "HApoly")]
    yield Frame(swiss, "POPTOT", ["old", "alone"], ["Airbat", "Surfacesbois", "H00P01"], pairs)


def questions(frame):
    """Give each case's row of the table, with its statistic, y and x."""
    column = {name: frame.rows[name].to_numpy() for name in frame.rows.columns}
    for name in frame.mild:
        for share in (0.5, 0.9):
            yield "`count`", "count", column[name] > np.quantile(column[name], share), None
    for stat in ("sd", "gini"):
        for kind, names in (("mild", frame.mild), ("skewed", frame.skewed)):
            for name in names:
                yield f"`{stat}`, {kind} y", stat, column[name], None
    for y, x in frame.pairs:
        kind = "mild" if y in frame.mild else "skewed"
        yield f"`correlation`, {kind} y", "correlation", column[y], column[x]
        yield f"`linear_regression`, {kind} y", "linear_regression", column[y], {x: column[x]}
        if kind == "mild":  # in the others, some samples are separated even at n = 100
            high = (column[y] > np.median(column[y])).astype(float)
            yield "`logistic_regression`", "logistic_regression", high, {x: column[x]}


def scores(folder, samples):
    """Give the measures of every case, by row of the table, interval and setting."""
    measures = defaultdict(lambda: defaultdict(list))
    for frame in frames(folder):
        for n, by_domain in SETTINGS:
            design = uq.design(size=frame.rows[frame.size].sqrt(), n=n)
            by = frame.rows["domain"] if by_domain else None
            for title, stat, y, x in questions(frame):
                if stat == "logistic_regression" and n == 30:
                    continue  # some samples are separated, and a study needs a value in each
                study = uq.compare(
                    design, y, samples, 1, stat=stat, x=x, by=by, methods=["deville_1"]
                )
                for result in (each for case in study.cases for each in case.intervals):
                    # A domain that has no unit of a category never gives its count a width.
                    if result.name in INTERVALS and result.measures["width"].value:
                        measures[title, result.name][n, by_domain].append(result.measures)
    return measures


def main(folder, samples=1000):
    measures = scores(Path(folder), int(samples))
    headings = [f"n = {n}" + ", in domains" * by_domain for n, by_domain in SETTINGS]
    print(f"| statistic | interval | {' | '.join(headings)} | width over t's |")
    print("| --- " * 6 + "|")
    lacking = defaultdict(float)
    for title, interval in product(sorted({title for title, _ in measures}), INTERVALS):
        cells, widths = [], []
        for setting in SETTINGS:
            cases = measures[title, interval][setting]
            coverage = [100 * case["coverage"].value for case in cases]
            cells.append(f"{np.mean(coverage):.0f}, {min(coverage):.0f}" if cases else "")
            for case, student in zip(cases, measures[title, "t"][setting], strict=False):
                widths.append(case["width"].value / student["width"].value)
                lacking[title] = max(lacking[title], case["no_interval"].value)
        if widths:
            print(f"| {title} | `{interval}` | {' | '.join(cells)} | {np.median(widths):.2f} |")
    for title, share in lacking.items():
        if share:
            print(f"{title}: in the worst case, {share:.1%} of the samples gave no interval.")


if __name__ == "__main__":
    main(*sys.argv[1:])
