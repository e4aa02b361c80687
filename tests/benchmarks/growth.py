"""Does any command grow faster than its job?

    python tests/benchmarks/growth.py [WORD ...] [--timeout SECONDS] [--list]

Each case runs in a fresh process at a usual size, and at ten times that along one dimension. The
words choose the cases whose names have them all. Times are processor seconds after start-up, and
memory is the peak above that of start-up. The exit status is 1 if a case is flagged.
"""

import argparse
import signal
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from timing import heading, in_fresh_process, row, seconds, sizes

#: Growth above this, for ten times the job, is flagged.
LIMIT = 15
#: A smaller figure is mostly noise, so growth is measured from these.
LEAST_SECONDS, LEAST_MB = 0.1, 20

USUAL = {
    "units": 20_000,
    "n": 2_000,
    "strata": 10,
    "clusters": 200,
    "domains": 5,
    "levels": 5,
    "variables": 1,
    "replicates": 20,
}


class Case(NamedTuple):
    """Commands of which the last is measured. The sizes in `grows` are multiplied by ten."""

    name: str
    commands: list[str]
    grows: dict[str, int]
    fixed: dict[str, int]
    job: int  #: how many times the job itself grows


def case(name, *commands, fixed=None, job=10, **grows):
    return Case(name, list(commands), grows, fixed or {}, job)


DRAW = "draw frame.csv --size size --seed 1 -o s.csv"
PLAIN = DRAW + " -n {n}"
STRATIFIED = DRAW + " --strata stratum -n take"
QUICK = STRATIFIED + " --sampler systematic --id id"
CLUSTERS = DRAW + " --cluster cluster -n {drawn_clusters} --id id"
WITHIN = "draw s.csv --within s.csv --cluster cluster --id id -n 3 --seed 1 -o t.csv"
ESTIMATE = "estimate s.csv {ys}"
WEIGHT = "weight s.csv --margin domain --seed 1 --replicates {replicates} -o w.csv"
CALIBRATE = "weight s.csv --margin domain -o w.csv"
COMPARE = "compare frame.csv --size size --y y1 --seed 1 --replicates {replicates}"
PLAN = "plan frame.csv --size size --y y1 --cv 0.01"
ROTATE = "rotate s.csv --share 0.1 --seed 1 -o t.csv"
JOINT = "joint s.csv -o joint.parquet"
MANY_STRATA = {"strata": 1_000, "units": 20_000, "n": 5_000}
SOME_STRATA = {"strata": 100, "units": 2_000, "n": 500}
MANY_CLUSTERS = {"clusters": 2_000, "units": 20_000}
MANY_ROWS = {"units": 20_000, "n": 10_000}
LARGE_FRAME = {"units": 100_000}

CASES = [
    case("draw: units", PLAIN + " --id id", units=100_000),
    case("draw: n", PLAIN, n=5_000, fixed=LARGE_FRAME),
    case("draw: strata, sizes in a column", STRATIFIED, **MANY_STRATA),
    case("draw: strata, sizes in a file", DRAW + " --strata stratum -n takes.csv", **MANY_STRATA),
    case("draw: strata, sizes as pairs", DRAW + " --strata stratum -n {pairs}", **MANY_STRATA),
    case("draw: clusters", CLUSTERS, **MANY_CLUSTERS),
    case("draw: variables", PLAIN, variables=10),
    case("draw --within: clusters", CLUSTERS, WITHIN, **MANY_CLUSTERS),
    case("draw --within: units", CLUSTERS, WITHIN, units=20_000),
    case("estimate: n", PLAIN, ESTIMATE, **MANY_ROWS),
    case("estimate: n, sen_yates_grundy", PLAIN, ESTIMATE + " --method sen_yates_grundy",
         units=10_000, n=2_000),
    case("estimate: strata", QUICK, ESTIMATE, **MANY_STRATA),
    case("estimate: strata as domains", QUICK, ESTIMATE + " --by stratum", **MANY_STRATA),
    case("estimate: clusters", CLUSTERS, WITHIN, "estimate t.csv {ys}", **MANY_CLUSTERS),
    case("estimate: domains", QUICK, ESTIMATE + " --stat mean --by domain", domains=200,
         **MANY_ROWS),
    case("estimate: variables", QUICK, ESTIMATE, variables=20),
    case("estimate: levels of a proportion", QUICK, "estimate s.csv --y level --stat proportion",
         levels=500, **MANY_ROWS),
    case("estimate: domains of a proportion", QUICK,
         "estimate s.csv --y level --stat proportion --by domain", domains=50, **MANY_ROWS),
    case("estimate: points of a cdf", QUICK, ESTIMATE + " --stat cdf -o cdf.csv", **MANY_ROWS),
    case("estimate: points of a cdf, as JSON", QUICK, ESTIMATE + " --stat cdf --json", **MANY_ROWS),
    case("estimate: points of a cdf, a lonely stratum", QUICK.replace("take", "lonely"),
         ESTIMATE + " --stat cdf --lonely average", units=10_000, n=2_000),
    case("estimate: replicates", QUICK, WEIGHT, "estimate w.csv {ys}", replicates=200),
    case("weight: n", QUICK, WEIGHT, **MANY_ROWS),
    case("weight: strata", QUICK, WEIGHT, **MANY_STRATA),
    case("weight: clusters", CLUSTERS, WEIGHT, **MANY_CLUSTERS),
    case("weight: domains", QUICK, CALIBRATE, domains=100, **MANY_ROWS),
    case("weight: variables", QUICK, CALIBRATE + " {totals}", variables=5),
    case("weight: replicates", QUICK, WEIGHT, replicates=200),
    case("compare: units", COMPARE + " -n 100", units=5_000),
    case("compare: n", COMPARE + " -n {n}", n=200),
    case("compare: strata", COMPARE + " --strata stratum -n take", **SOME_STRATA),
    case("compare: clusters", COMPARE + " --cluster cluster -n {drawn_clusters} --then 3",
         clusters=100, units=1_000),
    case("compare: domains", COMPARE + " -n {n} --by domain", domains=5),
    case("compare: replicates", COMPARE + " -n 50", replicates=1_000, fixed={"units": 500}),
    case("plan: units", PLAN, units=20_000),
    case("plan: units, systematic", PLAN + " --sampler systematic", units=2_000),
    case("plan: strata", PLAN.replace("0.01", "0.003") + " --strata stratum",
         strata=100, units=10_000),
    case("plan: clusters", PLAN + " --cluster cluster", **MANY_CLUSTERS),
    case("rotate: units", PLAIN, ROTATE, units=20_000),
    case("rotate: n", PLAIN, ROTATE, n=500),
    case("rotate: strata", STRATIFIED, ROTATE, **SOME_STRATA),
    case("replay: units and n", PLAIN, "replay s.csv", units=20_000, n=2_000),
    case("replay: strata", STRATIFIED, "replay s.csv", **MANY_STRATA),
    case("replay: clusters", CLUSTERS, WITHIN, "replay t.csv", **MANY_CLUSTERS),
    case("replay: replicates", QUICK, WEIGHT, "replay w.csv", replicates=50),
    case("joint: units", PLAIN, JOINT, units=10_000, fixed={"n": 200}),
    case("joint: n", PLAIN, JOINT, n=200, job=100),
    case("joint: strata", STRATIFIED, JOINT, strata=40, fixed={"n": 1_000}),
    case("run: units and n", "run pipeline.toml", units=20_000, n=2_000),
    case("run: strata", "run pipeline.toml", **MANY_STRATA),
]  # fmt: skip

PIPELINE = """
version = 1

[draw]
frame = "frame.csv"
output = "s.csv"
size = "size"
strata = "stratum"
n = "take"
seed = 1

[[estimate]]
y = ["y1"]
"""

#: Imports what the commands would, so that start-up is not counted.
START = """
import contextlib, io, os, signal, time
import scipy.special
from unequal import pipelines
from unequal.cli import app, display, draw_display, study_display, weighting_display
from unequal.records import replaying
from unequal.records.draw import rotating
uq.methods()
"""
MEASURE = """
os.chdir({folder!r})
words = open("words").read().split()
signal.alarm({timeout})
start = time.process_time()
with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
    with contextlib.redirect_stderr(io.StringIO()) as errors:
        status = app.app(words, standalone_mode=False)
if status:
    raise SystemExit(errors.getvalue().splitlines()[-1])
print(time.process_time() - start)
"""


def write_inputs(size):
    """Write the files that the commands read, and give the words that they leave open."""
    rng, unit = np.random.default_rng(2), np.arange(size["units"])
    x, take = sizes(len(unit)) + 1, size["n"] // size["strata"]
    stratum = unit * size["strata"] // len(unit)
    ys = {f"y{k + 1}": x * rng.lognormal(0, 0.3, len(x)) for k in range(size["variables"])}
    frame = pl.DataFrame(
        {
            "id": unit,
            "size": x.round(3),
            "stratum": stratum,
            "cluster": unit * size["clusters"] // len(unit),
            "domain": rng.integers(size["domains"], size=len(unit)),
            "level": rng.integers(size["levels"], size=len(unit)),
            "take": np.full(len(unit), take),
            "lonely": np.where(stratum == 0, 1, take),
            **{name: y.round(6) for name, y in ys.items()},
        }
    )
    frame.write_csv("frame.csv")
    frame.select("stratum", "take").unique(maintain_order=True).write_csv("takes.csv")
    Path("pipeline.toml").write_text(PIPELINE)
    return size | {
        "drawn_clusters": size["clusters"] // 4,
        "pairs": ",".join(f"{h}={take}" for h in range(size["strata"])),
        "ys": " ".join(f"--y {name}" for name in ys),
        "totals": " ".join(f"--total {name}" for name in ys),
    }


def measure(case, factor, timeout):
    """Give the seconds and the peak memory of a case's last command."""
    from unequal.cli.app import app

    size = USUAL | case.fixed | {name: factor * value for name, value in case.grows.items()}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        blanks = write_inputs(size)
        *before, last = (command.format(**blanks) for command in case.commands)
        for command in before:
            with redirect_stdout(StringIO()):
                if app(command.split(), standalone_mode=False):
                    raise subprocess.CalledProcessError(2, command)
        Path("words").write_text(last)
        return in_fresh_process(START + MEASURE.format(folder=folder, timeout=timeout))


def judge(case, baseline, timeout):
    """Print a case's row, and say whether it is flagged."""
    try:
        (usual, usual_peak), (large, large_peak) = (measure(case, k, timeout) for k in (1, 10))
    except subprocess.CalledProcessError as error:
        stopped = error.returncode == -signal.SIGALRM
        row(case.name, *[""] * 6, f"over {timeout} s" if stopped else "failed")
        return True
    usual_mb, large_mb = max(0, usual_peak - baseline), max(0, large_peak - baseline)
    time, memory = large / max(usual, LEAST_SECONDS), large_mb / max(usual_mb, LEAST_MB)
    limit = LIMIT * case.job / 10
    flags = [name for name, growth in (("time", time), ("memory", memory)) if growth > limit]
    times = seconds(usual), seconds(large), f"{time:.1f}×"
    peaks = f"{usual_mb:.0f} MB", f"{large_mb:.0f} MB", f"{memory:.1f}×"
    row(case.name, *times, *peaks, " and ".join(flags))
    return bool(flags)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("words", nargs="*")
    parser.add_argument("--timeout", type=int, default=60, help="for each measured run")
    parser.add_argument("--list", action="store_true", help="only name the cases")
    given = parser.parse_args()
    chosen = [each for each in CASES if all(word in each.name for word in given.words)]
    if not chosen:
        parser.error("no case has those words")
    if given.list:
        print(*(each.name for each in chosen), sep="\n")
        return 0
    baseline = in_fresh_process(START + "print(0)")[1]
    heading("case", "time", "at 10×", "growth", "memory", "at 10×", "growth", "flagged")
    flagged = [judge(each, baseline, given.timeout) for each in chosen]
    return int(any(flagged))


if __name__ == "__main__":
    sys.exit(main())
