"""The shapes that real surveys have, beside peers: python tests/benchmarks/surveys.py [JOB ...]

The jobs are draws, commands, domains, sen_yates_grundy, raking, clusters, regressions,
independence, waves, replicates and public_file. Peers are used where they are installed: svy from
PyPI, and the R packages sondage and survey. Each runs in a process of its own, on the same numbers.
Reading them is not timed, and every answer is checked.
"""

import argparse
import functools
import importlib.util
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from timing import HERE, heading, in_fresh_process, median, row, seconds, sizes

import unequal as uq

STRATA, EACH, DRAWN = 10_000, 100, 5
MARGINS = {"m1": 2, "m2": 5, "m3": 8, "m4": 10, "m5": 20}
REPLICATES, PUBLIC_REPLICATES = 200, 80
#: With an intercept and a category of five levels, these make ten terms.
NUMERIC_TERMS = ["x1", "x2", "x3", "x4", "x5"]


def peer(package, job, data, check, options, clock="perf_counter"):
    """Give a peer's seconds, or a word for why there are none."""
    python = package == "svy"
    if package not in options.peers:
        return "not run"
    if not (importlib.util.find_spec("svy") if python else shutil.which("Rscript")):
        return "absent"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "columns").mkdir()
        for name, column in data.items():
            column.astype(float).tofile(Path(folder, "columns", name))
        if python:
            command = [sys.executable, __file__, "--as-svy", job, folder, clock]
        else:
            command = ["Rscript", HERE / "surveys.R", package, job, folder]
        try:
            done = subprocess.run(
                command, capture_output=True, text=True, timeout=options.timeout, check=False
            )
        except subprocess.TimeoutExpired:
            return f"over {options.timeout} s"
        if done.returncode:
            print(done.stderr, file=sys.stderr)
            return "failed"
        if done.stdout == "absent":
            return "absent"
        return float(done.stdout) if check(np.fromfile(Path(folder, "answer"))) else "wrong"


def as_svy(job, folder, clock):
    """Time one job for svy. Print the seconds, and write the answer."""
    import svy

    columns = {path.name: np.fromfile(path) for path in Path(folder, "columns").iterdir()}
    if "replicates" in columns:
        matrix = columns.pop("replicates").reshape(-1, len(columns["w"]))
        columns |= {f"r{number}": weights for number, weights in enumerate(matrix, 1)}
    labels = {"unit", "stratum", "cluster", "domain", "group", *MARGINS} & set(columns)
    data = pl.DataFrame(columns).cast(dict.fromkeys(labels, pl.Int64))

    def figures(found):
        rows = sorted(found.estimates, key=lambda each: [int(k) for k in each.by_level or ()])
        return [each.est for each in rows] + [each.se for each in rows]

    def systematic():
        frame = svy.Sample(data, svy.Design(stratum="stratum", mos="size"))
        return frame.sampling.pps_sys(DRAWN, certainty_threshold=1, rstate=1).data["unit"]

    def domains():
        sample = svy.Sample(data, svy.Design(stratum="stratum", wgt="w"))
        return figures(sample.estimation.mean("y", by="domain"))

    def clusters():
        sample = svy.Sample(data, svy.Design(stratum="stratum", psu="cluster", wgt="w"))
        return figures(sample.estimation.mean("y"))

    def raking():
        given = svy.RepWeights(method="bootstrap", prefix="r", n_reps=REPLICATES)
        sample = svy.Sample(data, svy.Design(wgt="w", rep_wgts=given))
        raked = sample.weighting.rake(controls=totals, tol=1e-9)
        return figures(raked.estimation.mean("y", method="replication", variance_center="estimate"))

    @functools.cache
    def with_replicates():
        given = svy.RepWeights(method="brr", prefix="r", n_reps=PUBLIC_REPLICATES, fay_coef=0.5)
        return svy.Sample(data, svy.Design(wgt="w", rep_wgts=given)).estimation

    def mean():
        how = {"method": "replication", "variance_center": "estimate"}
        return figures(with_replicates().mean("y", by="domain", **how))

    def quantile():
        how = {"method": "replication", "variance_center": "estimate"}
        return figures(with_replicates().median("y", by="domain", **how))[:50]

    def regression(family):
        sample = svy.Sample(data, svy.Design(stratum="stratum", wgt="w"))
        terms = sample.glm.fit("y", x=[*NUMERIC_TERMS, svy.Cat("group")], family=family).coefs
        return [each.est for each in terms] + [each.se for each in terms]

    def linear():
        return regression("gaussian")

    def logistic():
        return regression("binomial")

    def independence():
        sample = svy.Sample(data, svy.Design(stratum="stratum", wgt="w"))
        test = sample.categorical.tabulate("group", "domain").stats.f
        return [test.value, test.df_num, test.p_value]

    totals = margins_of(data) if job == "raking" else None
    jobs = (systematic, domains, clusters, raking, linear, logistic, independence, mean, quantile)
    run = {each.__name__: each for each in jobs}[job]
    start = time.perf_counter()
    answer = run()
    first = time.perf_counter() - start
    np.asarray(answer, dtype=float).tofile(Path(folder, "answer"))
    print(first if first > 5 else median(run, clock=getattr(time, clock)))


def beside(job, ours, others):
    """Print a row for each of the others, with its time as a multiple of ours."""
    for name, other in others.items():
        ratio = "" if isinstance(other, str) else f"{other / ours:.3g}"
        row(job, seconds(ours), name, seconds(other), ratio)
        job = ""


def agrees_with(figures, tolerance=1e-8):
    return lambda found: len(found) == len(figures) and np.allclose(found, figures, tolerance, 0)


def many_strata():
    count = STRATA * EACH
    unit, size = np.arange(count), sizes(count)
    y = size * np.random.default_rng(2).gamma(4, size=count)
    return {"unit": unit, "stratum": unit // EACH, "size": size, "y": y}


def draw_from(frame, sampler):
    size, strata = frame["size"], frame["stratum"]
    design = uq.design(sampler, size=size, strata=strata, n=STRATA * DRAWN, allocation="equal")
    return design.draw(rng=1)


def draws(options):
    frame = many_strata()
    size, stratum = frame["size"], frame["stratum"]
    pi = DRAWN * size / np.bincount(stratum, size)[stratum]
    tenth = np.searchsorted(np.quantile(pi, np.arange(1, 10) / 10), pi)
    expected = np.bincount(tenth, pi)

    def check(units):
        """Each stratum has its share, and so, near enough, has each tenth of the units by π."""
        units = np.unique(units).astype(int)
        near = abs(np.bincount(tenth[units], minlength=10) - expected) < 5 * np.sqrt(expected)
        return near.all() and (np.bincount(stratum[units], minlength=STRATA) == DRAWN).all()

    for sampler, peers in {"max_entropy": ["sondage"], "systematic": ["sondage", "svy"]}.items():
        ours = median(lambda own=sampler: draw_from(frame, own).units, check)
        others = {name: peer(name, sampler, frame, check, options) for name in peers}
        beside(f"10,000 strata of 100, 5 from each, `{sampler}`", ours, others)


def commands(_):
    def command(*words):
        start = [Path(sys.executable).with_name("unequal"), *map(str, words)]
        return lambda: subprocess.run(start, capture_output=True, check=True)

    frame = many_strata()
    sample = draw_from(frame, None)
    total = sample.total(frame["y"][sample.units])
    with tempfile.TemporaryDirectory() as folder:
        listed, drawn, table = (Path(folder, f"{name}.csv") for name in ("frame", "drawn", "table"))
        pl.DataFrame(frame).write_csv(listed)
        design = ["--size", "size", "--strata", "stratum", "--allocation", "equal", "--seed", 1]
        draw = median(
            command("draw", listed, *design, "-n", STRATA * DRAWN, "-o", drawn, "--force"),
            lambda _: np.array_equal(np.sort(pl.read_csv(drawn)["unit"]), sample.units),
        )
        estimate = median(
            command("estimate", drawn, "--y", "y", "-o", table),
            lambda _: agrees_with([total.value, total.se])(
                pl.read_csv(table)["value", "se"].row(0)
            ),
        )
        pl.DataFrame(frame).head(200).write_csv(small := Path(folder, "small.csv"))
        start_up = [
            median(
                command(
                    "draw",
                    small,
                    *design,
                    "-n",
                    10,
                    "-o",
                    few := Path(folder, "few.csv"),
                    "--force",
                )
            ),
            median(command("estimate", few, "--y", "y", "-o", table)),
        ]
        reading = [median(lambda own=path: uq.read_table(own)) for path in (listed, drawn)]

    def first_estimate():
        """A sample keeps what it has worked out, so each timing takes a new one."""
        fresh = draw_from(frame, None)
        start = time.perf_counter()
        fresh.total(frame["y"][fresh.units])
        return time.perf_counter() - start

    calls = [median(lambda: draw_from(frame, None)), np.median([first_estimate() for _ in "123"])]
    timed = zip(("draw", "estimate"), (draw, estimate), calls, start_up, reading, strict=True)
    for name, ours, call, start, read in timed:
        others = {"the Python call": call, "start-up (a tiny file)": start, "reading": read}
        beside(f"the `{name}` command, 10,000 strata", ours, others)


def sampled(count, strata):
    rng = np.random.default_rng(1)
    stratum = np.arange(count) * strata // count
    return {"stratum": stratum, "w": rng.uniform(20, 200, count), "y": rng.gamma(2, size=count)}


def domains(options):
    for count in (5, 500, 2_000):
        data = sampled(100_000, 200)
        data["domain"] = np.random.default_rng(2).integers(count, size=100_000)

        def run(data=data):
            sample = uq.external_sample(weights=data["w"], strata=data["stratum"])
            return uq.tabulate(sample, data, "y", stat="mean", by="domain")

        rows = sorted(run(), key=lambda each: int(each["domain"]))
        check = agrees_with([each[name] for name in ("value", "se") for each in rows])
        others = {name: peer(name, "domains", data, check, options) for name in ("svy", "survey")}
        beside(f"means in {count:,} domains; n = 100,000 in 200 strata", median(run), others)


def sen_yates_grundy(_):
    size = sizes(200_000)
    y = size * np.random.default_rng(2).gamma(4, size=len(size))

    def run(method):
        sample = uq.design("max_entropy", size=size, n=20_000).draw(rng=1)
        return sample.total(y[sample.units], method).variance

    near = agrees_with([run("deville_1")], 1e-3)
    ours = median(lambda: run("sen_yates_grundy"), lambda variance: near([variance]))
    job = "fit, draw and Sen-Yates-Grundy; N = 200,000, n = 20,000"
    beside(job, ours, {"the same with `deville_1`": median(lambda: run("deville_1"))})


def margins_of(data):
    sums = {name: np.bincount(data[name], data["target"]) for name in MARGINS}
    return {name: dict(enumerate(own.tolist())) for name, own in sums.items()}


def raking(options):
    """Everyone rakes the full sample and the same replicates, and gives a mean with its error."""
    count, rng = 100_000, np.random.default_rng(2)
    data = sampled(count, 200) | {name: rng.integers(k, size=count) for name, k in MARGINS.items()}
    data["target"] = data["w"] * np.exp(sum(0.3 * data[name] / k for name, k in MARGINS.items()))
    data["y"] += data["m2"]
    replicates = data["w"] * rng.exponential(size=(REPLICATES, count))
    totals = margins_of(data)

    def given():
        sample = uq.external_sample(
            weights=data["w"], replicate_weights=replicates, replicate_scale=1 / REPLICATES
        )
        return sample.calibrate(data, totals, "raking").mean(data["y"])

    def made():
        sample = uq.external_sample(weights=data["w"], strata=data["stratum"])
        raked = sample.calibrate(data, totals, "raking")
        return raked.replicate(REPLICATES, rng=1).mean(data["y"])

    mean = given()
    check, columns = agrees_with([mean.value, mean.se], 1e-4), data | {"replicates": replicates}
    others = {name: peer(name, "raking", columns, check, options) for name in ("svy", "survey")}
    job = "raking 100,000 rows on five margins, with 200 replicates"
    beside(job, median(given), others)
    ours = median(made, lambda own: own.value == mean.value and abs(own.se / mean.se - 1) < 0.25)
    row("the same, and making the replicates", seconds(ours), "", "", "")


def clusters(options):
    data = sampled(1_000_000, 100) | {"cluster": np.arange(1_000_000) // 200}

    def run():
        design = {"weights": data["w"], "strata": data["stratum"], "cluster": data["cluster"]}
        mean = uq.external_sample(**design).mean(data["y"])
        return [mean.value, mean.se]

    check = agrees_with(run())
    others = {name: peer(name, "clusters", data, check, options) for name in ("svy", "survey")}
    beside("a mean from 1,000,000 rows in 5,000 clusters", median(run), others)


def regressions(options):
    count, rng = 100_000, np.random.default_rng(2)
    data = sampled(count, 200) | {name: rng.normal(size=count) for name in NUMERIC_TERMS}
    data["group"] = rng.integers(5, size=count)
    trend = 0.3 * (sum(data[name] for name in NUMERIC_TERMS) + data["group"]) - 1
    outcomes = {"linear": trend + data["y"], "logistic": 1.0 * (rng.logistic(size=count) < trend)}
    for job, y in outcomes.items():
        own = data | {"y": y}

        def run(own=own, stat=f"{job}_regression"):
            sample = uq.external_sample(weights=own["w"], strata=own["stratum"])
            rows = uq.tabulate(sample, own, "y", stat=stat, x=NUMERIC_TERMS, x_category=["group"])
            return [each[name] for name in ("value", "se") for each in rows]

        # The peers stop iterating early, at their default tolerances.
        check = agrees_with(run(), 1e-8 if job == "linear" else 1e-4)
        others = {name: peer(name, job, own, check, options) for name in ("svy", "survey")}
        beside(f"{job} regression on ten terms; n = 100,000 in 200 strata", median(run), others)


def independence(options):
    count, rng = 100_000, np.random.default_rng(2)
    data = sampled(count, 200)
    data |= {"group": rng.integers(5, size=count), "domain": rng.integers(4, size=count)}

    def run():
        sample = uq.external_sample(weights=data["w"], strata=data["stratum"])
        test = uq.independence(sample, data["group"], data["domain"])
        return [test.statistic, test.df[0], test.p]

    check = agrees_with(run())
    others = {name: peer(name, "independence", data, check, options) for name in ("svy", "survey")}
    beside("independence in a 5 × 4 table; n = 100,000 in 200 strata", median(run), others)


def waves(_):
    for strata, n in ((1, 1000), (1, 10_000), (1, 100_000), (1000, 10_000), (1000, 100_000)):
        one_wave(strata, n)


def one_wave(strata, n, count=1_000_000, born=10_000):
    """Between the waves 1% of the units die, as many are born, and sizes move by about 10%."""
    unit = np.arange(count + born)
    size, old, new = sizes(len(unit)), np.s_[:count], np.s_[born:]
    later_size = size * np.random.default_rng(2).lognormal(0, 0.1, len(unit))
    stratum = unit % strata if strata > 1 else None

    def design_of(size, rows):
        return uq.design(size=size[rows], n=n, strata=None if stratum is None else stratum[rows])

    def follow():
        return design_of(later_size, new).follow(first, (unit[old], unit[new]), share=0.2, rng=2)

    first = design_of(size, old).draw(rng=1)
    ours = median(follow, lambda wave: 0.72 < np.isin(wave.units + born, first.units).mean() < 0.84)
    fresh = median(lambda: design_of(later_size, new).draw(rng=2))
    beside(f"a wave of {n:,} from {count:,}; strata: {strata:,}", ours, {"a fresh draw": fresh})


def with_fay_factors(count):
    """Give a sample in 400 clusters, with each one's factors in 80 replicates."""
    rng = np.random.default_rng(2)
    data = sampled(count, 1) | {"domain": rng.integers(50, size=count)}
    return data, rng.choice([0.5, 1.5], (PUBLIC_REPLICATES, 400)), rng.integers(400, size=count)


def replicates(options):
    """Time tables from exact factors, and from weights whose rounding gives each row its own."""
    data, factors, cluster = with_fay_factors(200_000)
    matrix = data["w"] * factors.take(cluster, axis=1)
    for stat in ("mean", "quantile"):
        tables_from_replicates(data, matrix, stat, "exact factors", options)
    tables_from_replicates(data, matrix.round(4), "mean", "rounded weights", options)


def tables_from_replicates(data, matrix, stat, kind, options):
    """Neither side's time includes describing the sample, but in the row that says so."""
    clock = time.process_time if options.cpu else time.perf_counter

    def new():
        return uq.external_sample(
            weights=data["w"], replicate_weights=matrix, replicate_scale="4/80"
        )

    def table(sample, interval="auto"):
        return uq.tabulate(sample, data, "y", stat=stat, by="domain", interval=interval)

    def first_table(interval):
        sample, start = new(), clock()
        table(sample, interval)
        return clock() - start

    sample = new()
    rows = table(sample)
    wanted = [each[key] for key in ("value", "se") for each in rows]
    # svy interpolates a median, and takes its error from the replicates' medians.
    check = agrees_with(wanted) if stat == "mean" else agrees_with(wanted[:50], 1e-2)
    others = {
        "svy": peer("svy", stat, data | {"replicates": matrix}, check, options, clock.__name__)
    }
    name = "means" if stat == "mean" else "medians"
    job = f"{name} in 50 domains; 200,000 rows, 80 replicates, {kind}"
    beside(job, median(lambda: table(sample), clock=clock), others)
    for interval in ("auto", "t"):
        first = np.median([first_table(interval) for _ in range(7)])
        beside(f"the same as a sample's first table, `interval` {interval}", first, others)
    in_all = median(lambda: table(new()), clock=clock)
    row("describing the sample, and its first table", seconds(in_all), "", "", "")


def public_file(_):
    """Each reading is the first in a process of its own, and is timed after the imports."""
    with tempfile.TemporaryDirectory() as folder:
        for count in (1_000, 1_000_000, 3_500_000):
            data, factors, cluster = with_fay_factors(count)
            data["w"] = data["w"].round(4)
            columns = {f"r{k}": (data["w"] * f[cluster]).round(4) for k, f in enumerate(factors, 1)}
            pl.DataFrame(data | columns).write_csv(Path(folder, f"{count}.csv"))
        del columns
        design = "weight='w', replicate_columns='r', replicate_scale='4/80'"
        estimate = f"uq.estimate_file(path, 'y', stat='mean', by='domain', {design})"
        for count in (1_000_000, 3_500_000):
            ours, memory = on_a_file(estimate, folder, count)
            job = f"a CSV of {count:,} rows and 80 replicates, in {memory / 1000:.2f} GB"
            beside(job, ours, {"polars' read": on_a_file("pl.read_csv(path)", folder, count)[0]})


def on_a_file(call, folder, count):
    """Give the median seconds and megabytes of a call, which is first made on a small file."""
    code = (
        f"import polars as pl, time\npath = {str(Path(folder, '1000.csv'))!r}\n{call}\n"
        f"path = {str(Path(folder, f'{count}.csv'))!r}\nstart = time.perf_counter()\n{call}\n"
        "print(time.perf_counter() - start)"
    )
    return np.median([in_fresh_process(code) for _ in range(3)], axis=0).tolist()


if __name__ == "__main__":
    every = (
        draws,
        commands,
        domains,
        sen_yates_grundy,
        raking,
        clusters,
        regressions,
        independence,
        waves,
        replicates,
        public_file,
    )
    jobs = {job.__name__: job for job in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(jobs))
    parser.add_argument("--peers", nargs="*", default=["svy", "sondage", "survey"])
    parser.add_argument("--timeout", type=int, default=120, help="seconds for a peer's job")
    parser.add_argument("--cpu", action="store_true", help="time `replicates` by the CPU's clock")
    parser.add_argument("--as-svy", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.as_svy:
        as_svy(*arguments.as_svy)
        sys.exit()
    if unknown := set(arguments.jobs) - set(jobs):
        parser.error(f"no job is called {min(unknown)}; there are {', '.join(jobs)}")
    heading("job", "unequal", "beside", "its time", "its time over ours")
    for name in arguments.jobs:
        jobs[name](arguments)
