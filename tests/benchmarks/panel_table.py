"""The manual's tables of panels: python tests/benchmarks/panel_table.py FOLDER

FOLDER has swiss.csv and hospital.csv. Each cell is the mean estimated variance of a change over its
true variance, and then the percentage of 95% intervals that covered. A miss is in bold.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import polars as pl
from timing import HERE, heading, row

import unequal as uq

sys.path.append(str(HERE.parent))
from helpers.panel_simulation import (
    FIGURES,
    Frame,
    Plan,
    accuracy,
    frames_of,
    mu284_frames,
    overlap,
)

WEIGHTED = {"stratified": True, "response": "fresh", "calibrated": True}
#: The frame, what is special about the case, and the plan.
CASES = [
    ("MU284", "share 0", Plan(80, share=0)),
    ("MU284", "share 0.25", Plan(80)),
    ("MU284", "share 0.5", Plan(80, share=0.5)),
    ("MU284", "share 1", Plan(80, share=1)),
    ("MU284", "n = 30", Plan(30)),
    ("MU284", "strata, share 0", Plan(80, share=0, stratified=True)),
    ("MU284", "strata", Plan(80, stratified=True)),
    ("MU284", "strata, wave 3", Plan(80, stratified=True, wave=3)),
    ("MU284", "strata, calibration", Plan(80, stratified=True, calibrated=True)),
    ("MU284", "strata, fresh nonresponse", Plan(80, stratified=True, response="fresh")),
    ("MU284", "strata, lasting nonresponse", Plan(80, stratified=True, response="lasting")),
    ("MU284", "weighted", Plan(80, **WEIGHTED)),
    ("MU284", "`pareto`, strata", Plan(80, "pareto", stratified=True)),
    ("MU284", "`sequential_poisson`", Plan(80, "sequential_poisson")),
    ("MU284", "`poisson`", Plan(80, "poisson")),
    ("MU284", "`poisson`, share 0.5, wave 3", Plan(80, "poisson", share=0.5, wave=3)),
    ("MU284", "`srs`, strata", Plan(80, "srs", stratified=True)),
    ("MU284", "`pareto`, shared `prn`", Plan(80, "pareto", route="prn")),
    ("MU284, frozen", "`rotate`", Plan(80, "rotation_1", route="rotate")),
    ("MU284, frozen", "`rotate`, wave 3", Plan(80, "rotation_2", route="rotate", wave=3)),
    ("MU284, population", "share 0", Plan(80, share=0)),
    ("MU284, population", "share 0.25", Plan(80)),
    ("hospitals", "share 0", Plan(100, share=0)),
    ("hospitals", "share 0.25", Plan(100)),
    ("hospitals", "`srs`, share 0.5", Plan(100, "srs", share=0.5)),
    ("hospitals", "weighted, share 0", Plan(100, share=0, **WEIGHTED)),
    ("hospitals", "weighted", Plan(100, **WEIGHTED)),
    ("hospitals", "lasting nonresponse, share 0", Plan(100, share=0, response="lasting")),
    ("Swiss", "strata, share 0", Plan(300, share=0, stratified=True)),
    ("Swiss", "strata", Plan(300, stratified=True)),
    ("Swiss", "weighted, share 0.5", Plan(300, share=0.5, **WEIGHTED)),
    ("Swiss", "`pareto`, weighted, wave 3", Plan(300, "pareto", wave=3, **WEIGHTED)),
    ("Swiss, shuffled", "strata, share 0", Plan(300, share=0, stratified=True)),
]


def all_frames(folder):
    mu284 = {name: np.asarray(values) for name, values in uq.mu284().items()}
    swiss, hospitals = (
        pl.read_csv(folder / f"{name}.csv").to_dict() for name in ("swiss", "hospital")
    )
    swiss, hospitals = ({k: v.to_numpy() for k, v in each.items()} for each in (swiss, hospitals))
    thirds = np.arange(len(hospitals["x"])) * 3 // len(hospitals["x"])  # the list is sorted by x
    frozen = mu284_frames(turnover=0)
    communes = frames_of([swiss["POPTOT"]], [swiss["Airbat"]], swiss["REG"], 0.05)
    place = np.random.default_rng(0).permutation(len(swiss["REG"]))
    return {
        "MU284": mu284_frames(),
        "MU284, frozen": [each._replace(size=frozen[0].size) for each in frozen],
        "MU284, population": frames_of(
            [mu284["REV84"]], [mu284["P75"], mu284["P85"]], mu284["REG"], 0.05
        ),
        "hospitals": frames_of([hospitals["x"]], [hospitals["y"]], thirds, 0.05),
        "Swiss": communes,
        "Swiss, shuffled": [
            Frame(*(column[place[each.ids].argsort()] for column in each)) for each in communes
        ],
    }


def cell(ratio, coverage):
    marks = ["**" * int(misses) for misses in (abs(ratio - 1) > 0.15, coverage < 0.93)]
    return f"{marks[0]}{ratio:.2f}{marks[0]}, {marks[1]}{100 * coverage:.1f}{marks[1]}"


def print_overlaps(panels):
    samplers, frames = ("max_entropy", "pareto", "sequential_poisson", "srs"), mu284_frames(0.08)
    heading("n", *(f"`{name}`" for name in samplers))
    for n in (30, 100):
        shares = (overlap(frames, Plan(n, name, share=0), panels) for name in samplers)
        row(str(n), *(f"{100 * share:.1f}" for share in shares))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--panels", type=int, default=1000)
    parser.add_argument("--cases", type=int, nargs="*", help="only these rows, counting from 0")
    options = parser.parse_args()
    frames = all_frames(options.folder)
    if options.cases is None:
        print_overlaps(options.panels)
    heading("frame", "case", *(stat + ", ratio" * ratio for stat, ratio in FIGURES))
    for index in options.cases or range(len(CASES)):
        name, case, plan = CASES[index]
        row(name, case, *map(cell, *accuracy(frames[name], plan, options.panels)))


if __name__ == "__main__":
    main()
