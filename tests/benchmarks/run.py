"""Benchmarks, as ratios within one run: python tests/benchmarks/run.py [SECTION ...]

The sections are peers, scale, study, files and samplers. Peers are used where they are
installed: cps-sampling from PyPI, and the R packages sampling, sondage and UPSvarApprox.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from timing import heading, in_fresh_process, is_right, median, peer, row, seconds, sizes

import unequal as uq

COMMAND = str(Path(sys.executable).with_name("unequal"))


def ours(job, pi, count=1, sampler="max_entropy"):
    rng = np.random.default_rng(1)  # seeded once, as R's generator is

    def run():
        design = uq.design(sampler, pi=pi)
        if job == "draw":
            return design.draw_many(count, rng) if count > 1 else [design.draw(rng).units]
        return design.joint(design.draw(rng).units if job == "sample_joint" else None)

    method = uq.method("sampler", sampler)
    slack = 0 if method.exact_pi else 0.02
    return median(run, lambda answer: is_right(job, answer, pi, method.fixed_size, slack))


def peers(options):
    jobs = [
        ("fit + one draw", "draw", 281, 40, 1),
        ("fit + one draw", "draw", 10_000, 1000, 1),
        ("fit + one draw", "draw", 100_000, 1000, 1),
        ("fit + 10,000 draws", "draw", 281, 40, 10_000),
        ("fit + 10,000 draws", "draw", 2896, 300, 10_000),
        ("fit + 10,000 draws", "draw", 10_000, 1000, 10_000),
        ("fit + full joint matrix", "joint", 2896, 300, 1),
        ("fit + the sample's joint matrix", "sample_joint", 10_000, 1000, 1),
    ]
    heading("job (N, n)", "unequal", *options.peers, "lead over the fastest")
    for title, job, size, n, count in jobs:
        pi = uq.inclusion_probabilities(sizes(size), n)
        own = ours(job, pi, count)
        others = [peer(name, job, pi, count, timeout=options.timeout) for name in options.peers]
        times = [each for each in others if isinstance(each, float)]
        lead = f"{min(times) / own:.1f}×" if times else ""
        row(f"{title} ({size:,}, {n:,})", seconds(own), *map(seconds, others), lead)


def against(title, own, name, base):
    row(title, seconds(own), f"{own / base:.1f}× {name}")


def scale(_):
    heading("job (N, n)", "unequal", "measured")
    x, rng = sizes(1_000_000), np.random.default_rng(1)
    pi = uq.inclusion_probabilities(x, 100_000)

    def pareto():
        u = rng.random(len(pi))
        return np.argpartition(u * (1 - pi) / ((1 - u) * pi), 100_000)[:100_000]

    against("fit + one draw (1e6, 1e5)", ours("draw", pi), "a bare Pareto draw", median(pareto))

    whole = """
x = sizes({}); y = x * np.random.default_rng(2).gamma(9, size=len(x))
def run():
    design = uq.design(size=x, n={}); sample = design.draw(1)
    return design.variance(y), sample.total(y[sample.units]).variance
print(median(run, lambda v: abs(v[1] / v[0] - 1) < 0.1, 5))"""
    title, timings = "fit, draw, exact variance, estimate", {}
    for size, n in ((10**6, 10**4), (10**6, 10**5), (10**7, 10**5)):
        timings[size, n], peak = in_fresh_process(whole.format(size, n))
        name = f"{title} ({size:.0e}, {n:.0e})".replace("e+0", "e")
        row(name, seconds(timings[size, n]), f"{peak:.0f} MB")

    x = sizes(10_000_000)

    def stream():
        flow = uq.stream("chao", n=1000, rng=1)
        for chunk in np.split(x, 100):
            flow.feed(chunk)
        return flow.sample()

    own = median(stream, lambda s: s.n == 1000 and np.allclose(s.pi, 1000 * x[s.units] / x.sum()))
    base = median(lambda: (np.cumsum(x), rng.random(len(x))))
    against("Chao on a stream (1e7, 1e3)", own, "a cumulative sum and uniforms", base)
    own, base = (
        timed_command(*c) for c in ([COMMAND, "--help"], [sys.executable, "-c", "import numpy"])
    )
    against("`unequal --help`", own, "importing numpy", base)


def timed_command(*command):
    return median(lambda: subprocess.check_output(command, stderr=subprocess.DEVNULL), least=7)


def study(_):
    data = uq.mu284()
    kept = ~np.isin(data["LABEL"], [16, 114, 137])
    x, y = data["P85"][kept], data["RMT85"][kept].astype(float)
    methods = [info.name for info in uq.methods("estimator")][:20]
    own = median(
        lambda: uq.compare(uq.design(size=x, n=40), y, 10_000, 1, methods=methods),
        lambda found: abs(found.cases[0].figure("sen_yates_grundy", "relative_bias").value) < 0.02,
        least=9,
    )
    other = peer(
        "UPSvarApprox", "study", uq.inclusion_probabilities(x, 40), 10_000, y=y, timeout=300
    )
    heading("job", "unequal, 20 estimators", "UPSvarApprox, 18", "lead")
    lead = "" if isinstance(other, str) else f"{other / own:.0f}×"
    row("MU284, n = 40, 10,000 replicates", seconds(own), seconds(other), lead)


def files(_):
    count, rng = 5_000_000, np.random.default_rng(1)
    frame = pl.DataFrame(
        {
            "id": np.arange(count),
            "name": "firm " + pl.Series(rng.integers(0, 10**6, count)).cast(pl.String),
            "region": rng.integers(1, 27, count),
            "size": sizes(count).round(4),
            "y": rng.normal(size=count).round(3),
        }
    )
    heading("`unequal draw`, 5,000,000 rows of CSV, n = 10,000", "less start-up", "measured")
    with tempfile.TemporaryDirectory() as folder:
        large, small, output = (str(Path(folder, name)) for name in ("a.csv", "b.csv", "s.csv"))
        frame.write_csv(large)
        frame.head(200).write_csv(small)
        del frame
        read = [sys.executable, "-c", "import sys, polars; polars.read_csv(sys.argv[1])"]
        base = timed_command(*read, large) - timed_command(*read, small)
        for extra in (
            [],
            ["--id", "id"],
            ["--strata", "region"],
            ["--id", "id", "--strata", "region"],
        ):
            draw = [
                COMMAND,
                "draw",
                "--size",
                "size",
                "--seed",
                "1",
                "-o",
                output,
                "--force",
                *extra,
            ]
            start = timed_command(*draw, "-n", "150", "--minimum", "4", small)
            own = timed_command(*draw, "-n", "10000", large) - start
            assert pl.read_csv(output)["id"].n_unique() == 10_000
            against(" ".join(["--size", *extra[::2]]), own, "polars' read", base)


def samplers(options):
    twins = {"max_entropy": "cps", "sequential_poisson": "sps"}
    twins |= {
        name: name for name in ("sampford", "brewer", "systematic", "poisson", "pareto", "srs")
    }
    jobs = [
        (281, 40, 1),
        (10_000, 1000, 1),
        (100_000, 1000, 1),
        (281, 40, 10_000),
        (10_000, 1000, 1000),
    ]
    print("\nSet-up and draws; in brackets, the time as a multiple of sondage's.")
    heading("sampler", *(f"{count:,} × ({size:,}, {n:,})" for size, n, count in jobs))
    for info in uq.methods("sampler"):
        if {"aux", "coordinates"} & set(uq.method("sampler", info.name).needs):
            continue  # balance.py times these
        cells = []
        for size, n, count in jobs:
            pi = uq.inclusion_probabilities(np.ones(size) if info.name == "srs" else sizes(size), n)
            cells.append(seconds(own := ours("draw", pi, count, info.name)))
            if info.name in twins and "sondage" in options.peers:
                other = peer(
                    "sondage", "draw", pi, count, twins[info.name], timeout=options.timeout
                )
                cells[-1] += f" ({other if isinstance(other, str) else f'{own / other:.2g}'})"
        row(info.name, *cells)


if __name__ == "__main__":
    sections = {each.__name__: each for each in (peers, scale, study, files, samplers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(sections))
    parser.add_argument("--peers", nargs="*", default=["sondage", "cps-sampling", "sampling"])
    parser.add_argument("--timeout", type=int, default=60, help="seconds for a peer's job")
    arguments = parser.parse_args()
    for section in arguments.sections:
        sections[section](arguments)
