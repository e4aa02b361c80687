"""The manual's table of coverage: python tests/benchmarks/coverage_table.py FOLDER

FOLDER has swiss.csv, hospital.csv, cancer.csv and libraries.csv.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

import unequal as uq
from unequal.estimation.inference.inferring import infer
from unequal.estimation.inference.interval_data import Request
from unequal.estimation.variance.from_design import DesignVariance
from unequal.model.inputs.labels import as_labels
from unequal.model.inputs.validation import as_generator
from unequal.studies.coverage import sums_of
from unequal.studies.targets import Target

NAMES = {
    "total": ("t", "skew"),
    "mean": ("t", "small_domain"),
    "proportion": ("t", "logit", "wilson", "korn_graubard"),
}
SWISS = "H00P01 Pop65P Airind Airbat Surfacescult Surfacesbois"
TOTALS = [
    ("mu284", "P85", "RMT85 REV84 CS82 SS82"),
    ("swiss", "POPTOT", SWISS),
    ("swiss", "HApoly", "Surfacesbois Alp POPTOT Airind"),
    ("hospital", "x", "y"),
    ("cancer", "population", "cancer"),
    ("libraries", "TOTSTAFF", "TOTCIR VISITS ELMATCIR BRANLIB TOTOPEXP"),
]
DOMAINS = [
    ("mu284", "P85", "SS82", 60),
    ("mu284", "P85", "RMT85", 60),
    ("swiss", "POPTOT", "Airbat", 100),
    ("swiss", "HApoly", "Surfacesbois", 100),
]


def rows_of(folder, name, size, y):
    frame = pl.DataFrame(uq.mu284()) if name == "mu284" else pl.read_csv(folder / f"{name}.csv")
    return frame.filter((pl.col(size) > 0) & (pl.col(y) >= 0))


def scored(design, y, replicates, stat="total", by=None):
    """Give, by domain and interval, the coverage and the width in each sample."""
    listed, labels = design.stages.single, None if by is None else as_labels("by", by)
    target = Target(uq.method("statistic", stat), np.asarray(y, dtype=float), by=labels)
    units, selection = listed.samples(listed.draw_batch(replicates, as_generator(1)), replicates)
    samples = (units, selection.sample_index, replicates, 1 / selection.pi)
    statistic = target.in_samples(*samples, by_domain=True)
    estimator = DesignVariance(uq.method("estimator", "deville_1"), selection)
    cases = {domain: {} for domain in target.domains}
    for name in NAMES[stat]:
        found = infer(
            statistic, Request(target.statistic, estimator, uq.method("interval", name), 0.95)
        )
        counted, covered = sums_of(found, target.truth, np.ones(replicates))[:2]
        widths = (found.upper - found.lower).reshape(replicates, -1).T
        for domain, coverage, width in zip(cases, covered / counted, widths, strict=True):
            cases[domain][name] = 100 * coverage, width
    return cases


def totals(folder, replicates):
    for name, size, variables in TOTALS:
        for y in variables.split():
            rows = rows_of(folder, name, size, y)
            for n in (30, 100):
                yield scored(uq.design(size=rows[size], n=n), rows[y], replicates)[None]


def small_domains(folder, replicates, stat):
    """The domains that expect 4 or more uncertain units."""
    for name, size, y, n in DOMAINS:
        rows = rows_of(folder, name, size, y)
        design, values, by = uq.design(size=rows[size], n=n), rows[y].to_numpy(), rows["REG"]
        expected = np.bincount(by, design.pi * (design.pi < 1))
        flags = [values > np.quantile(values, p) for p in (0.5, 0.9)]
        for variable in flags if stat == "proportion" else [values]:
            found = scored(design, variable, replicates, stat, by)
            for region in np.flatnonzero(expected >= 4):
                yield found[str(region)]


def width_ratio(case, name):
    """Give the median over samples of the width over t's, where t's has any."""
    own, student = case[name][1], case["t"][1]
    wide = (student > 1e-12) & ~np.isnan(own)
    return np.median(own[wide] / student[wide])


def main(folder, replicates=4000):
    print("| cases | interval | mean | worst | median width over t's |\n" + "| --- " * 5 + "|")
    for title, stat, found in (
        ("totals", "total", totals(folder, replicates)),
        ("means of small domains", "mean", small_domains(folder, replicates, "mean")),
        ("totals of small domains", "total", small_domains(folder, replicates, "total")),
        ("proportions in them", "proportion", small_domains(folder, replicates, "proportion")),
    ):
        cases = list(found)
        for name in NAMES[stat]:
            coverage = [case[name][0] for case in cases]
            width = np.median([width_ratio(case, name) for case in cases])
            figures = f"{np.mean(coverage):.1f} | {min(coverage):.1f} | {width:.2f}"
            print(f"| {len(cases)} {title} | `{name}` | {figures} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
