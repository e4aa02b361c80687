"""The manual's tables on weighting: python tests/benchmarks/weighting_table.py FOLDER [TABLE ...]

The tables are calibration, domains and response. FOLDER has swiss.csv.
"""

import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import polars as pl
from clustered_coverage import in_runs, outcome

import unequal as uq

sys.path.insert(0, str(Path(__file__).parents[1]))
from helpers import response_simulation


def frames(folder):
    """Give each frame's columns, with its size, its numeric targets and its variables."""
    towns = dict(uq.mu284())
    towns |= {"region": (towns["REG"] + 1) // 2, "cluster": towns["CL"]}
    yield towns, "P75", ["P75", "S82"], ["SS82", "REV84", "CS82"]
    swiss = pl.read_csv(folder / "swiss.csv").sort("REG", "CT", "COM")
    swiss = {name: swiss[name].to_numpy() for name in swiss.columns}
    runs = in_runs(swiss["CT"] + 100 * swiss["REG"], np.random.default_rng(1))
    swiss |= {"region": swiss["REG"], "cluster": runs}
    yield swiss, "POPTOT", ["POPTOT", "HApoly"], ["Airbat", "H00P01", "Surfacescult"]


def calibrated(design, frame, numeric, samples):
    """Give calibrated samples with their rows. Those that lack a region are left out."""
    regions, counts = np.unique(frame["region"], return_counts=True)
    totals = {"region": dict(zip(regions.tolist(), counts.tolist(), strict=True))}
    totals |= {name: frame[name].sum() for name in numeric}
    rng = np.random.default_rng(1)
    for _ in range(samples):
        sample = design.draw(rng)
        rows = {name: column[sample.units] for name, column in frame.items()}
        if len(set(rows["region"])) == len(regions):
            yield sample.calibrate(rows, totals), rows


def by_root(frame, size, n):
    return uq.design(size=np.sqrt(frame[size]), n=n)


def in_two_stages(frame, _, n):
    size = np.sqrt(np.bincount(frame["cluster"])[frame["cluster"]])
    return uq.design(size=size, cluster=frame["cluster"], cluster_size="once", n=n).then("srs", n=5)


def print_rows(title, scores):
    """Print each interval's coverage over the cases, and its width over the first interval's."""
    first = next(iter(scores.values()))
    for interval, cases in scores.items():
        coverage = [100 * np.mean([covers for covers, _ in each]) for each in cases.values()]
        with np.errstate(invalid="ignore"):
            ratios = (np.array(cases[key])[:, 1] / np.array(first[key])[:, 1] for key in cases)
            width = np.median([np.nanmedian(each) for each in ratios])
        figures = f"{np.mean(coverage):.1f} | {min(coverage):.1f} | {width:.2f}"
        print(f"| {len(cases)} {title} | `{interval}` | {figures} |", flush=True)


def calibration(folder, samples=3000):
    plans = [(f"n = {n}", by_root, n) for n in (30, 60, 200)] + [("30 clusters", in_two_stages, 30)]
    for title, design, n in plans:
        scores = defaultdict(lambda: defaultdict(list))
        for frame, size, numeric, variables in frames(folder):
            for sample, rows in calibrated(design(frame, size, n), frame, numeric, samples):
                for interval in ("t", "auto", "skew+leverage"):
                    for row in uq.tabulate(sample, rows, variables, interval=interval):
                        truth = frame[row["variable"]].sum()
                        scores[row["interval"]][row["variable"]].append(outcome(row, truth))
        print_rows(f"totals, {title}", scores)


def domains(folder, samples=1000):
    """The domains are the halves by size, which cut across the targets; and the regions."""
    for by, words in (("half", "halves"), ("region", "regions")):
        for stat, usual in (("total", "skew"), ("mean", "small_domain")):
            scores = defaultdict(lambda: defaultdict(list))
            for frame, size, numeric, variables in frames(folder):
                frame["half"] = 1 * (frame[size] > np.median(frame[size]))
                for sample, rows in calibrated(by_root(frame, size, 60), frame, numeric, samples):
                    for interval in ("t", usual, "auto"):
                        for row in uq.tabulate(
                            sample, rows, variables, stat=stat, by=by, interval=interval
                        ):
                            y = frame[row["variable"]][frame[by] == int(row["domain"])]
                            if row["n"] >= 4:
                                found = outcome(row, y.sum() if stat == "total" else y.mean())
                                scores[row["interval"]][row["variable"], row["domain"]].append(
                                    found
                                )
            print_rows(f"{stat}s of {words}, n = 60", scores)


def response(_, samples=6000):
    for name in response_simulation.KINDS:
        ratios = response_simulation.variance_over_truth(name, samples, replicated=samples // 10)
        print(f"| {name} | " + " | ".join(f"{each:.2f}" for each in ratios) + " |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", uq.UnequalWarning)
    tables = {each.__name__: each for each in (calibration, domains, response)}
    for table in sys.argv[2:] or tables:
        tables[table](Path(sys.argv[1]))
