"""Balanced and spread samples beside R's: python tests/benchmarks/balance.py [SECTION ...]

The sections are speed, growth, quality and estimators. The last two need --data, a folder with
swiss.csv and libraries.csv. The peers, where installed, are BalancedSampling and sondage.
"""

import argparse
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl
from scipy.spatial import KDTree
from timing import HERE, heading, median, row, seconds, sizes

import unequal as uq
from unequal.estimation.variance.from_design import DesignVariance
from unequal.model.domains import LinearTerms

PEERS = {
    "cube": [("BalancedSampling", "cube"), ("sondage", "cube")],
    "local_pivotal": [("BalancedSampling", "lpm1"), ("BalancedSampling", "lpm2")],
}


def peer(package, method, pi, aux, count):
    """Give a peer's median seconds and its samples, or a word for why there are none."""
    if not shutil.which("Rscript"):
        return "absent", None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "values")
        np.append(pi, aux.T).tofile(path)
        command = ["Rscript", HERE / "balance.R", package, method, str(count), str(aux.shape[1])]
        try:
            done = subprocess.run(
                [*command, path], capture_output=True, text=True, timeout=60, check=False
            )
        except subprocess.TimeoutExpired:
            return "over 60 s", None
        if done.returncode or done.stdout.isalpha():
            return done.stdout or "failed", None
        flat, samples = np.fromfile(path, np.int32), []
    while len(flat):
        samples.append(flat[1 : flat[0] + 1])
        flat = flat[flat[0] + 1 :]
    return float(done.stdout), samples


def timed(sampler, pi, aux):
    def run():
        return uq.design(sampler, pi=pi, aux=aux).draw(1)

    return median(run, lambda sample: sample.n == round(pi.sum()))


def speed(_):
    rng, x = np.random.default_rng(1), sizes(1_000_000)
    pi = uq.inclusion_probabilities(x, 10_000)
    inputs = {
        "cube": x[:, None] * rng.gamma(3, size=(len(x), 5)),
        "local_pivotal": rng.random((len(x), 2)),
    }
    for sampler, aux in inputs.items():
        heading("N = 1,000,000, n = 10,000", "unequal", *map(" ".join, PEERS[sampler]))
        others = (peer(*each, pi, aux, 3)[0] for each in PEERS[sampler])
        row(f"{sampler}, {aux.shape[1]} columns", *map(seconds, [timed(sampler, pi, aux), *others]))


def awkward(count):
    rng, index = np.random.default_rng(1), np.arange(count, dtype=float)
    side, normal = round(count**0.5), rng.normal(size=(count, 2))
    yield "scattered", rng.random((count, 2))
    yield "a grid", np.column_stack(np.divmod(index, side))
    yield "100 points, repeated", rng.random((100, 2))[rng.integers(100, size=count)]
    yield "one dimension", normal[:, :1]
    yield "widening gaps", index[:, None] ** 2
    yield "collinear and constant", np.column_stack([normal, normal.sum(axis=1), np.ones(count)])
    yield "scales 1e9 and 1e-6", normal * [1e9, 1e-6]
    yield "10 categories", rng.choice(list("abcdefghij"), count)


def growth(_):
    heading("input", *(f"{each}, N = {size}" for each in PEERS for size in ("1e5", "1e6")))
    for (name, small), (_, large) in zip(awkward(10**5), awkward(10**6), strict=True):
        cells = [
            timed(sampler, uq.inclusion_probabilities(sizes(len(aux)), len(aux) // 100), aux)
            for sampler in PEERS
            for aux in (small, large)
        ]
        row(name, *map(seconds, cells))


def frames(folder):
    """Give each frame's name, sizes, columns to balance on and to spread over, and variables."""
    swiss = pl.read_csv(folder / "swiss.csv")
    yield (
        "swiss",
        swiss["POPTOT"],
        swiss["HApoly", "Surfacesbois", "Surfacescult", "Pop020", "H00PTOT"],
        swiss["HApoly", "H00PTOT"].select(pl.all().log() / pl.all().log().std()),
        swiss["Airbat", "Airind", "Alp", "Pop65P", "H00P01"],
    )
    libraries = pl.read_csv(folder / "libraries.csv").drop_nulls()
    libraries = libraries.filter(pl.col("TOTSTAFF") > 0)
    yield (
        "libraries",
        libraries["TOTSTAFF"],
        libraries["TOTOPEXP", "VISITS", "BRANLIB"],
        libraries["LONGITUD", "LATITUDE"],
        libraries["TOTCIR", "ELMATCIR", "VISITS", "TOTOPEXP"],
    )


def cases(folder):
    for name, size, balance, spread, y in frames(folder):
        for kind, x in (("by size", size.to_numpy()), ("equal", np.ones(len(size)))):
            for n in (50, 200):
                pi = uq.inclusion_probabilities(x, n)
                columns = {"cube": balance.to_numpy(), "local_pivotal": spread.to_numpy()}
                yield f"{name}, {kind}, n = {n}", pi, columns, y


def imbalance(samples, pi, aux):
    """The root mean square of each variable's relative error, averaged over the variables."""
    errors = np.array([(1 / pi[units]) @ aux[units] / aux.sum(axis=0) - 1 for units in samples])
    return f"{np.sqrt((errors**2).mean(axis=0)).mean():.2%}"


def voronoi(samples, pi, aux):
    nearest = (KDTree(aux[units]).query(aux)[1] for units in samples)
    return f"{np.mean([np.mean((np.bincount(each, pi) - 1) ** 2) for each in nearest]):.3f}"


def quality(options):
    for sampler, score in (("cube", imbalance), ("local_pivotal", voronoi)):
        heading(score.__name__, "max_entropy", sampler, *map(" ".join, PEERS[sampler]))
        for title, pi, columns, _ in cases(options.data):
            aux, count = (
                columns[sampler].astype(float),
                options.count // (10 if score is voronoi else 1),
            )
            drawn = [
                uq.design(each, pi=pi, aux=aux).draw_many(count, 1)
                for each in ("max_entropy", sampler)
            ]
            drawn += [peer(*each, pi, aux, count)[1] for each in PEERS[sampler]]
            row(title, *("absent" if each is None else score(each, pi, aux) for each in drawn))


def estimators(options):
    print("\nThe mean estimate over the true variance: the mean over the variables, and the range.")
    samplers = ("cube", "local_pivotal", "chromy")
    heading("frame", *(f"{each}: {which}" for each in samplers for which in ("own", "deville_1")))
    for title, pi, columns, variables in cases(options.data):
        cells = []
        for sampler in samplers:
            order = columns["local_pivotal"][:, 0] if sampler == "chromy" else None
            design = uq.design(sampler, pi=pi, aux=columns.get(sampler), order=order)
            units, selection = design.stages.draw_batch(options.count, np.random.default_rng(1))
            y = variables.to_numpy().T.astype(float)
            terms = LinearTerms(selection.whole_samples, y[:, units])
            errors = terms.domains.sum(terms.values / pi[units]) - y.sum(axis=1, keepdims=True)
            for method in (None, "deville_1"):
                estimates = DesignVariance(method, selection).of_total(terms).values
                ratios = estimates.sum(axis=1) / (errors**2).sum(axis=1)
                cells.append(f"{np.mean(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")
        row(title, *cells)


if __name__ == "__main__":
    sections = {each.__name__: each for each in (speed, growth, quality, estimators)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=["speed", "growth"])
    parser.add_argument("--data", type=Path)
    parser.add_argument("--count", type=int, default=1000, help="samples for each case")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", uq.UnequalWarning)
    for section in arguments.sections:
        sections[section](arguments)
