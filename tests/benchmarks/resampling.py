"""The manual's figures for the ways to make replicates.

    python tests/benchmarks/resampling.py speed
    python tests/benchmarks/resampling.py accuracy FOLDER [SAMPLES]

FOLDER has swiss.csv. Peers are used where they are installed: svy, and R's bootstrapFP and svrep.
"""

import importlib.util
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import polars as pl
from timing import HERE, heading, in_fresh_process, median, row, seconds, sizes

import unequal as uq

BOOTSTRAPS = ("rao_wu_yue", "antal_tille", "pseudo_population")
STATISTICS = ("total", "quantile", "gini")
COUNT = 500


def in_r(package, method, rows):
    if not shutil.which("Rscript"):
        return "absent"
    with tempfile.TemporaryDirectory() as folder:
        rows.write_csv(path := Path(folder, "rows.csv"))
        command = ["Rscript", HERE / "resampling.R", package, method, path]
        try:
            printed = subprocess.check_output(command, text=True, timeout=15)
        except subprocess.TimeoutExpired:
            return "over 3 s"  # it is run four times
    return printed if printed.isalpha() else float(printed)


def in_svy(rows):
    if not importlib.util.find_spec("svy"):
        return "absent"
    import svy

    design = svy.Design(wgt="w", stratum="h", psu="unit")
    sample = svy.Sample(rows.with_columns(w=1 / pl.col("pi")), design)
    return median(lambda: sample.weighting.create_bs_wgts(COUNT))


def speed():
    heading("units", "method", "ours", "bootstrapFP", "svrep", "svy")
    for n, strata in ((40, 1), (400, 1), (2000, 100)):
        size, h = sizes(7 * n) + 1, np.arange(7 * n) % strata
        counts = dict.fromkeys(range(strata), n // strata)
        sample = uq.design("brewer", size=size, strata=h, n=counts).draw(1)
        y = size[sample.units] ** 1.5
        rows = pl.DataFrame({"unit": sample.units, "h": h[sample.units], "pi": sample.pi, "y": y})
        expected = sample.total(y).variance
        for method in BOOTSTRAPS:
            ours = median(
                lambda: sample.replicate(COUNT, 1, method),  # noqa: B023
                lambda made: abs(made.total(y).variance / expected - 1) < 0.25,  # noqa: B023
            )
            peers = [in_r(package, method, rows) for package in ("bootstrapFP", "svrep")]
            peers.append(in_svy(rows) if method == "rao_wu_yue" else "none")
            row(f"{n:,} in {strata} strata", method, *map(seconds, [ours, *peers]))
    heading("100,000 rows in 5,000 clusters", "time", "memory")
    for method in BOOTSTRAPS:
        time, memory = in_fresh_process(
            "import time; a = np.arange(100_000) // 20\n"
            "sample = uq.external_sample(0.1 + a % 7 / 50, strata=a // 50, cluster=a)\n"
            f"start = time.perf_counter(); sample.replicate({COUNT}, 1, {method!r}).total(a)\n"
            "print(time.perf_counter() - start)"
        )
        row(method, seconds(time), f"{memory:.0f} MB")


def cases(folder):
    """Give designs in proportion to the root of a size, each with two of its frame's variables."""
    mu284, swiss = pl.DataFrame(uq.mu284()), pl.read_csv(folder / "swiss.csv")
    mu284 = mu284.with_columns(size=pl.col("P75").sqrt())
    swiss = swiss.with_columns(size=pl.col("POPTOT").sqrt())
    yield uq.design(data=mu284, size="size", n=100), mu284, ["SS82", "REV84"]
    yield uq.design(data=swiss, size="size", strata="REG", n=100), swiss, ["Airbat", "Surfacesbois"]
    clusters = uq.design(data=mu284, size="size", cluster="CL", n=25).then("srs", n=3)
    yield clusters, mu284, ["CS82", "REV84"]


def accuracy(folder, samples=1000):
    methods = {"the formula": None, "fay": None, "jackknife": None, "generalised_jackknife": None}
    methods |= dict.fromkeys(BOOTSTRAPS, 200)
    ratios, coverage = defaultdict(list), defaultdict(list)
    for design, frame, names in cases(Path(folder)):
        census, found = uq.external_sample(np.ones(len(frame)), data=frame), defaultdict(list)
        for seed in range(int(samples)):
            drawn = design.draw(seed)
            for method, count in methods.items():
                sample = drawn if " " in method else drawn.replicate(count, seed, method)
                for key in ((stat, name) for stat in STATISTICS for name in names):
                    found[method, *key].append(sample.estimate(*key))
                    if method == BOOTSTRAPS[0]:
                        found["percentile", *key].append(
                            sample.estimate(*key, interval="percentile")
                        )
        for (method, stat, name), estimates in found.items():
            true = census.estimate(stat, name).value
            value, variance = np.array([(each.value, each.variance) for each in estimates]).T
            ratios[method, stat].append(np.nanmean(variance) / np.mean((value - true) ** 2))
            covers = [each.ci[0] <= true <= each.ci[1] for each in estimates]
            coverage[method, stat].append(100 * np.mean(covers))
    heading("method", "total", "median", "Gini")
    for method in [*methods, "percentile"]:
        cells = ((ratios[method, stat], np.mean(coverage[method, stat])) for stat in STATISTICS)
        row(method, *(f"{min(r):.2f} to {max(r):.2f}; {c:.0f}%" for r, c in cells))


if __name__ == "__main__":
    warnings.simplefilter("ignore", uq.UnequalWarning)
    {"speed": speed, "accuracy": accuracy}[sys.argv[1]](*sys.argv[2:])
