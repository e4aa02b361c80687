"""Intervals and statistics, on MU284: whole, in small domains, and in clusters."""

import numpy as np

import unequal as uq

FRAME = uq.mu284() | {"large": uq.mu284()["SS82"] > 26, "error": uq.mu284()["P75"] % 3 / 2}
SAMPLES = [
    uq.design(size=FRAME["P85"], n=60, strata=FRAME["REG"] > 4).draw(1),
    uq.design(n=20, cluster=FRAME["CL"]).then(n=3).draw(2),
]


def figures(sample, statistic, **options):
    rows = {name: column[sample.units] for name, column in FRAME.items()}
    y = "RMT85" if statistic.variable == "numbers" else "large"
    options = {"y": y, "x": "P75" if "x" in statistic.inputs else None} | options
    tables = (uq.tabulate(sample, rows, stat=statistic, by=by, **options) for by in ((), "REG"))
    keys = ("value", "se", "ci_lower", "ci_upper", "interval_df")
    return np.array([[row[key] for key in keys] for each in tables for row in each], dtype=float)


def of_interval(interval):
    names = [info.name for info in uq.methods("statistic") if info.name in interval.statistics]
    of_errors = {"y": "error"} if "size" in interval.needs else {}
    return {
        f"{name} {k}": figures(sample, uq.method("statistic", name), interval=interval, **of_errors)
        for name in names
        for k, sample in enumerate(SAMPLES[: 1 if of_errors else 2])
    }


def of_statistic(statistic):
    samples = [*SAMPLES, SAMPLES[0].replicate(20, 1)]
    return {str(k): figures(sample, statistic, interval="t") for k, sample in enumerate(samples)}


PROBES = {"interval": of_interval, "statistic": of_statistic}
