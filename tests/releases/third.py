"""Calls and stored files of the third release, 0.3.0, with results in data/releases/third.json.

With that release (5c0e1af) installed, `python -m releases.third` in `tests` writes that file again,
and the stored files in data/releases/third. Each call is pinned with its warnings, so one that was
quiet must stay so. What the release got wrong is left out, and is tested against its right answer
elsewhere.
"""

import contextlib
import csv
import datetime
import itertools
import json
import pickle
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat

import unequal as uq
from releases.pinning import DATA, Pin, both_streams, command
from releases.second import (
    FRAME,
    ROW,
    adjusted,
    checksum,
    drawn,
    interrupt_past_the_middle,
    summary,
    targets,
    units_in,
    weighted,
)

PIN = Pin("third")
STORED = DATA / "third"

FIGURES = ("value", "se", "ci_lower", "ci_upper", "df", "interval_df", "n")
WORDS = ("domain", "category", "term", "versus", "method", "interval", "reliability", "problem")
STATISTICS = {
    "total": {"y": "RMT85"},
    "mean": {"y": "RMT85"},
    "ratio": {"y": "RMT85", "x": "P85"},
    "proportion": {"y": "large"},
    "cdf": {"y": "CS82"},
    "quantile": {"y": "RMT85", "p": [0.3, 0.6]},
    "count": {"y": "large"},
    "sd": {"y": "SS82"},
    "correlation": {"y": "SS82", "x": "CS82"},
    "gini": {"y": "RMT85"},
    "linear_regression": {"y": "SS82", "x": "CS82"},
}


def heard(function, *arguments, **keywords):
    """What a call gives, and the text of each of our warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(*arguments, **keywords)
    ours = [str(each.message) for each in caught if issubclass(each.category, uq.UnequalWarning)]
    return {"gives": plain(result), "warns": ours}


def plain(result):
    """Any result, in few figures and as JSON can hold it."""
    if isinstance(result, uq.Estimate):
        return of_rows([result.to_dict()])
    if isinstance(result, uq.Distribution):
        return [result.interval, *map(checksum, (result.value, result.se, result.ci))]
    if isinstance(result, uq.TestResult):
        return [result.hypothesis, result.statistic, *result.df, result.p, result.method]
    if isinstance(result, uq.Sample):
        return checksum(result.weights)
    if isinstance(result, uq.Design):
        return checksum(result.pi)
    if isinstance(result, pl.DataFrame):
        return {
            column.name: [str(column.dtype), column.null_count(), *map(str, column.head(2))]
            for column in result
        }
    return of_rows(result.to_dicts()) if hasattr(result, "to_dicts") else result


def of_rows(rows):
    """A table's figures, and the distinct words of each column in their order."""
    found = {"figures": summary(rows, FIGURES)}
    if extra := [key for key in ("p_value", "effective_n", "earlier") if rows[0].get(key)]:
        found["more"] = summary(rows, extra)
    for key in WORDS:
        if words := dict.fromkeys(str(row[key]) for row in rows if row.get(key) is not None):
            found[key] = "|".join(words)
    return found


def printed(line):
    """What a command prints as JSON, and its standard error, however a terminal would wrap it."""
    output, errors = both_streams(line)
    result = {"stderr": " ".join(errors.split())}
    if "--json" in line:
        result["gives"] = json.loads(output)
    return result


def estimated(line):
    result = printed(f"estimate {line} --json")
    return result | {"gives": of_rows(result["gives"])}


def with_given_replicates(sample):
    made = sample.replicate(method="jackknife")
    return uq.external_sample(
        weights=made.weights,
        replicate_weights=made.replicate_weights,
        replicate_scale=made.replicate_scale,
    )


@PIN.group
def default_intervals():
    results = {}
    for title in ("strata", "two stages"):
        sample, rows = drawn(title)
        calibrated = sample.calibrate(rows, targets("zone", "one", "S82"))
        samples = {
            "plain": sample,
            "calibrated": calibrated,
            "given replicates": with_given_replicates(sample),
        }
        for (name, each), stat, by in itertools.product(samples.items(), STATISTICS, ((), "few")):
            results[f"{title}, {name}: {stat} by {by or 'none'}"] = heard(
                uq.tabulate, each, rows, stat=stat, by=by, **STATISTICS[stat]
            )
        samples = {
            "adjusted and raked": weighted(sample, rows),
            "capped": sample.calibrate(rows, targets("few"), weight_bounds=(None, "1.6x")),
            "trimmed": sample.calibrate(weight_bounds=(None, "1.6x")),
            "jackknife": calibrated.replicate(method="jackknife"),
        }
        y, domain = rows["RMT85"], rows["large"]
        for name, each in samples.items():
            results[f"{title}, {name}"] = [
                heard(each.total, y),
                heard(each.total, y, domain=domain),
                heard(each.mean, y, domain=domain),
                heard(each.proportion, domain),
                heard(each.quantile, y, 0.5, domain=domain),
            ]
    sample, rows = drawn("strata")
    for title, options in {
        "range": {"y": "RMT85", "stat": "mean", "by": "zone", "range": (0, 6720)},
        "reliability": {"y": "large", "stat": "proportion", "by": "few", "reliability": True},
        "effective n": {"y": "RMT85", "stat": "mean", "by": "few", "effective_n": True},
        "domain_t": {"y": "RMT85", "stat": "mean", "by": "few", "interval": "domain_t"},
        "logit+leverage": {"y": "large", "stat": "proportion", "interval": "logit+leverage"},
    }.items():
        results[title] = heard(uq.tabulate, weighted(sample, rows), rows, **options)
    return results


@PIN.group
def python_warnings():
    sample, rows = drawn("strata")
    clusters, in_clusters = drawn("clusters")
    y, row = rows["RMT85"], np.arange(sample.n)
    few, first_cluster = targets("few"), in_clusters["CL"] == in_clusters["CL"][0]
    lonely = uq.external_sample(weights=[2, 3, 4], strata=["a", "a", "b"])
    halves = np.array([[20, 0, 30, 0], [0, 20, 0, 30], [20, 0, 0, 30], [0, 20, 30, 0]])
    brr = {"weights": [10, 10, 15, 15], "replicate_method": "brr"}
    by_cluster = in_clusters | {"first": first_cluster}
    blanks = rows | {"few": [None, *rows["few"][1:]]}
    calls = {
        "a size of 0": lambda: uq.design(size=[0, 1, 2, 3], n=2),
        "srs with sizes": lambda: uq.design("srs", size=[1, 2, 3, 4], n=2),
        "twin strata": lambda: uq.design(size=[1] * 6, n=4, strata=["a", "a", "a", "A", "A", "A"]),
        "negative weights": lambda: uq.external_sample(weights=[2, -1, 3]),
        "a stage left out": lambda: uq.external_sample([0.5] * 4, weights=[20] * 4),
        "right replicates": lambda: uq.external_sample(replicate_weights=halves, **brr),
        "factors": lambda: uq.external_sample(replicate_weights=2.0 * (halves > 0), **brr),
        "another scale": lambda: uq.external_sample(replicate_weights=halves * 100, **brr),
        "a lonely stratum": lambda: lonely.total([1, 2, 3]),
        "a lonely stratum, with a policy": lambda: lonely.total([1, 2, 3], lonely="adjust"),
        "no variation": lambda: sample.total(0 * y),
        "a proportion of 0": lambda: sample.proportion(y < 0),
        "one unit": lambda: sample.mean(y, domain=row == 1),
        "one cluster": lambda: clusters.mean(in_clusters["RMT85"], domain=first_cluster),
        "a far quantile": lambda: sample.quantile(y, 0.01),
        "a blank domain": lambda: uq.tabulate(sample, blanks, "RMT85", by="few", missing="zero"),
        "few clusters compared": lambda: uq.tabulate(
            clusters, by_cluster, "SS82", by="first"
        ).versus(True),
        "empty cells": lambda: uq.independence(sample, rows["zone"], rows["REG"] > 3),
        "small classes": lambda: sample.adjust(row % 4 > 0, row < 5),
        "large classes": lambda: adjusted(sample, rows),
        "clusters refuse": lambda: clusters.adjust(in_clusters["CL"] % 3 > 0),
        "clusters refuse, as declared": lambda: clusters.adjust(
            in_clusters["CL"] % 3 > 0, cluster=in_clusters["CL"]
        ),
        "a calibration": lambda: sample.calibrate(rows, few, "raking"),
        "negative after it": lambda: sample.calibrate(rows, {"one": 284, "S82": 284 * 62}),
        "far targets": lambda: sample.calibrate(rows, {"one": 284_000}),
        "rounded shares": lambda: sample.calibrate(
            rows, {"few": dict.fromkeys("abc", 33.3)}, shares=True, unit_count=284
        ),
        "trimmed after it": lambda: sample.calibrate(rows, few).calibrate(
            weight_bounds=(None, "1.5x")
        ),
    }
    return {title: heard(call) for title, call in calls.items()}


def as_lists(rows):
    return {name: column.tolist() for name, column in rows.items()}


@PIN.group
def kinds_of_data():
    sample, rows = drawn("strata")
    kinds = {
        "arrays": rows,
        "lists": as_lists(rows),
        "pandas": pd.DataFrame(rows),
        "pandas with the frame's index": pd.DataFrame(FRAME).iloc[sample.units],
        "polars": pl.DataFrame(rows),
    }
    results = {}
    for kind, data in kinds.items():
        outside = uq.external_sample(weights=data["root"], strata=data["zone"], cluster=data["CL"])
        results[kind] = [
            heard(uq.tabulate, sample, data, "RMT85"),
            heard(uq.tabulate, sample=sample, data=data, y="few", stat="proportion", by="large"),
            heard(uq.tabulate, outside, data, ["gaps", "P75"], by=["few", "large"], missing="drop"),
            heard(uq.tabulate, sample, data, "P75", where="few=a", method=["deville_1", "rosen"]),
            heard(outside.ratio, data["RMT85"], data["P85"], domain=data["large"]),
            heard(outside.estimate, "ratio", data["RMT85"], x=data["P85"]),
            heard(sample.calibrate, data, targets("few", "S82"), "raking"),
            heard(uq.independence, sample, data["few"], data["large"]),
        ]
    table = uq.tabulate(sample, rows, "RMT85", stat="mean", by="few")
    results["a table"] = {
        "columns": list(table.columns),
        "a row": dict(table[1]),
        "a slice": plain(table[1:]),
        "polars": {name: str(dtype) for name, dtype in table.to_polars().schema.items()},
        "pandas": list(table.to_pandas()["value"]),
    }
    results["an estimate"] = sample.total(rows["RMT85"]).to_dict()
    return results


CONDITIONS = [
    *("few=a", "few==a", " few = a ", "few!=a", "few='a'", '"few"="a"', "large=True"),
    *("REG=2", "REG=2.0", "REG!=2", "P85>=20", "P85>20", "P85<=20", "P85<20", "P85 > 2.05e1"),
    *("P85>-.5", "root>=4.5", "REG in 1,2", "REG in 1, 2", "REG IN 1,2", "REG in (1, 2)"),
    *("REG in [1,2]", "REG in(1,2)", "REG not in 1,2", "few NOT IN ('a', \"b\")", "few in a,z"),
    *("few!=z", "home town=New York", "home town in 'Rome, NY',Oslo", "'a>b'=x", 'sign="<5"'),
    *("day<=2024-01-31", "day>2024-01-31", "day=2024-01-03", "moment<=2024-01-31"),
    *("moment>=2024-01-31", "written<2024-01-31", "gaps>100", ["few=a", "P85>=15"]),
]
REFUSED_CONDITIONS = ["few", "few>a", "few=z", "REG!=1,2", "P85>1e9", "absent=1", "gaps>100"]


def refusal(function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except uq.InputError:
        return "refused"
    return "accepted"


@PIN.group
def conditions():
    sample, rows = drawn("strata")
    row = np.arange(sample.n)
    days = [datetime.date(2024, 1, 1) + datetime.timedelta(days=k) for k in range(sample.n)]
    data = pl.DataFrame(
        rows
        | {
            "home town": np.array(["New York", "Rome, NY", "Oslo"])[row % 3],
            "a>b": np.array(["x", "y"])[row % 2],
            "sign": np.array(["<5", "5+"])[row % 2],
            "day": days,
            "moment": [datetime.datetime.combine(day, datetime.time(9, 30)) for day in days],
            "written": [day.isoformat() for day in days],
        }
    )

    def total(where, **options):
        (found,) = uq.tabulate(sample, data, "RMT85", where=where, **options)
        return [found["n"], found["value"], found["se"], found["interval"]]

    results = {str(where): heard(total, where, missing="drop") for where in CONDITIONS}
    results["missing as 0"] = heard(total, "gaps>100", missing="zero")
    results["refused"] = {where: refusal(total, where) for where in REFUSED_CONDITIONS}
    return results


@PIN.group
def comparisons():
    results = {}
    sample, rows = drawn("strata")
    for title, (each, data) in {
        "strata": (sample, rows),
        "two stages": drawn("two stages"),
        "weighted": (weighted(sample, rows), rows),
        "given replicates": (with_given_replicates(sample), rows),
    }.items():
        for stat in ("mean", "quantile"):
            table = uq.tabulate(each, data, "SS82", stat=stat, by="few")
            results[f"{title}: {stat}"] = [
                heard(table.versus, "b"),
                heard(table.test_equal),
                heard(table.contrast, [0.5, 0.5, -1]),
                checksum(table.covariance()),
            ]
        results[f"{title}: independence"] = heard(uq.independence, each, data["few"], data["large"])
        to_b = uq.method("statistic", "linear_regression", reference={"few": "b"})
        for name, options in {
            "linear": {"y": "SS82", "stat": "linear_regression", "x": ["CS82", "few"]},
            "reference": {"y": "SS82", "stat": to_b, "x": "few"},
            "codes": {"y": "SS82", "stat": "linear_regression", "x_category": "zone"},
            "logistic": {"y": "large", "stat": "logistic_regression", "x": ["CS82", "few"]},
        }.items():
            results[f"{title}: {name}"] = heard(uq.tabulate, each, data, **options)
    old, new = ROW[:270], ROW[10:]
    first = uq.design(size=FRAME["P75"][old], n=50).draw(1)
    second = uq.design(size=FRAME["P85"][new], n=50).follow(first, ids=(old, new), share=0.2, rng=2)
    before, after = FRAME["CS82"][old][first.units], FRAME["SS82"][new][second.units]
    results["followed"] = [len(second.stayed), len(second.born), len(second.died)]
    for stat, ratio in itertools.product(("total", "mean"), (False, True)):
        results[f"change of a {stat}, ratio {ratio}"] = heard(
            uq.change, first, before, second, after, stat, ratio=ratio
        )
    return results


@PIN.group
def descriptions():
    sample, rows = drawn("strata")
    samples = {
        "strata": sample,
        "two stages": drawn("two stages")[0],
        "capped": sample.calibrate(rows, targets("few"), weight_bounds=(None, "1.6x")),
        "given replicates": with_given_replicates(sample),
        "doubtful": uq.external_sample(weights=[1, 1, 1], strata=[1, 1, 2]),
    }
    results = {title: heard(each.describe) for title, each in samples.items()}
    results["is a dict"] = isinstance(sample.describe(), dict)
    return results


@PIN.group
def pickles():
    sample, rows = drawn("two stages")
    y, table = rows["RMT85"], uq.tabulate(sample, rows, "SS82", stat="mean", by="few")
    originals = {
        "design": uq.design(size=FRAME["P75"], n=20),
        "sample": sample,
        "weighted": weighted(sample, rows),
        "estimate": sample.mean(y),
        "distribution": sample.cdf(y),
        "table": table,
        "differences": table.versus("a"),
        "test": table.test_equal(),
    }
    copies = pickle.loads(pickle.dumps(originals))
    results = {title: plain(copy) for title, copy in copies.items()}
    results["drawn from a copy"] = plain(copies["design"].draw(1))
    results["estimated from a copy"] = heard(copies["weighted"].total, y)
    results["an equal estimate"] = copies["estimate"] == originals["estimate"]
    return results


def write_inputs():
    """Two frames of a panel, targets, and another tool's sample as CSV, Parquet and Stata."""
    names = ["LABEL", "P75", "RMT85", "S82", "CL", "zone", "few", "status"]
    frame = pl.DataFrame({name: FRAME[name] for name in names}).with_columns(
        outcome=pl.when(pl.col("LABEL") % 13 == 0).then(pl.lit("unknown")).otherwise("status"),
        took_part=pl.col("CL") % 4 > 0,
    )
    frame[:150].write_csv("frame.csv")
    frame[8:160].with_columns(P75=FRAME["P85"][8:160], RMT85=FRAME["RMT85"][8:160] + 9).write_csv(
        "later_frame.csv"
    )
    Path("shares.csv").write_text("variable,category,percent\nfew,a,33.3\nfew,b,33.3\nfew,c,33.3\n")
    Path("firms.csv").write_text("id;turnover;note\n007;1.234,5;a\n012;NA;\n")
    row = np.arange(96)
    people = {
        "id": row + 1,
        "stratum": row // 16 + 1,
        "psu": row // 4 % 4 + 1,
        "w": 20.0 + row * 7 % 11,
        "sex": row * 5 % 7 % 2 + 1,
        "age": 12 + row * 13 % 61,
        "smokes": np.where(row % 19 == 2, 9, 1 + (row * 3 % 11 > 3)),
        "income": np.where(row % 11 == 4, -9.0, FRAME["SS82"][row] + 0.5),
    }
    pl.DataFrame(people).write_parquet("people.parquet")
    labels = {
        "sex": {1: "Male", 2: "Female"},
        "smokes": {1: "Yes", 2: "No", 9: "Refused"},
        "income": {-9: "Not asked"},
    }
    pyreadstat.write_dta(pd.DataFrame(people), "labelled.dta", variable_value_labels=labels)
    shutil.copy("labelled.dta", "undescribed.dta")
    cluster = row // 8
    replicates = {f"r{k + 1}": (people["w"] * (cluster != k) * 12 / 11).round(4) for k in range(12)}
    pl.DataFrame(people | replicates).write_csv("public.csv")


FROM_FRAME = "draw frame.csv --id LABEL --seed 1"
RESPONSE = "--response status --responded answered --ineligible closed"
OUTSIDE = "--weight w --strata stratum --cluster psu"
CODES = "--missing-code -9 --missing-code smokes=9"
#: The command that writes each file, in an order in which they can be run.
FILES = {
    "strata": f"{FROM_FRAME} --size P75 --strata zone -n 40",
    "clusters": f"{FROM_FRAME} --cluster CL --size P75 -n 14",
    "homes": "draw clusters.csv --within clusters.csv --cluster CL --id LABEL -n 3 --seed 2",
    "wave_1": f"{FROM_FRAME} --size P75 -n 30",
    "wave_2": "rotate wave_1.csv --new-frame later_frame.csv --share 0.2 --seed 2",
    "wave_3": "rotate wave_2.csv --share 0.25 --seed 3",
    "resized": "resize wave_3.csv -n 34 --seed 4",
    "classes": f"weight strata.csv {RESPONSE} --classes few",
    "response_raked": f"weight strata.csv {RESPONSE} --response-margin few --response-total S82",
    "unknown": "weight strata.csv --response outcome --responded answered --ineligible closed"
    " --unknown unknown",
    "whole_clusters": "weight homes.csv --response took_part --response-cluster CL",
    "counted": "weight homes.csv --response took_part --response-cluster CL --count-clusters",
    "calibrated": "weight classes.csv --margin few --total S82 --calibration raking",
    "by_shares": "weight strata.csv --targets shares.csv --unit-count 150",
    "capped": "weight strata.csv --margin few --calibration raking --weight-bounds 0.3x,2.5x",
    "trimmed": "weight strata.csv --weight-bounds ,2.5x",
    "fay": "weight calibrated.csv --replicates 6 --seed 4",
    "jackknife": "weight homes.csv --margin few --population frame.csv --replicates jackknife",
}
#: The same for the files of another tool.
DESCRIBED = {
    "labelled.dta": f"describe labelled.dta {OUTSIDE} {CODES} --save",
    "people.parquet": f"describe people.parquet {OUTSIDE} {CODES} --save",
    "public.csv": "describe public.csv --weight w --replicate-columns r --replicate-method jk1"
    f" {CODES} --save",
    "labelled_trimmed.csv": "weight labelled.dta --weight-bounds ,1.1x -o labelled_trimmed.csv",
    "public_trimmed.csv": "weight public.csv --weight-bounds ,1.1x -o public_trimmed.csv",
}
ESTIMATES = (
    "strata.csv --y RMT85 --stat mean --by few --versus a",
    "strata.csv --y RMT85 --stat mean --where P75>=15 --where 'few in a,z' --range 0,",
    "strata.csv --y RMT85 --stat quantile --p 0.01",
    "strata.csv --y S82 --stat linear_regression --x P75 --x few --stat-option reference=few=b",
    "strata.csv --y took_part --stat logistic_regression --x S82",
    "homes.csv --y RMT85 --stat mean --by zone --versus 0",
    "wave_2.csv --y RMT85 --since wave_1.csv",
    "wave_3.csv --y RMT85 --since wave_1.csv --change ratio",
    "resized.csv --y RMT85 --stat mean --by few --since wave_2.csv",
    "calibrated.csv --y RMT85 --pi inclusion_probability --strata zone",
    "fay.csv --y RMT85 --method deville_1",
    "labelled.dta --y income --stat mean --missing drop --where sex=Female --effective-n",
    "labelled.dta --y income --stat mean --missing drop --by sex --versus Male",
    "labelled.dta --y smokes --stat proportion --missing drop --reliability --labels stored",
    "labelled.dta --y income --missing drop --weight w",
    "labelled_trimmed.csv --y smokes --stat count --missing drop --labels stored",
    "public.csv --y income --stat quantile --missing drop --by sex",
    f"undescribed.dta --y income --stat mean {OUTSIDE}",
    f"undescribed.dta --y income --stat mean {OUTSIDE} --missing-code income=-9..-1 --missing zero",
)
#: Commands whose whole JSON is pinned, with every key.
IN_FULL = (
    "estimate calibrated.csv --y RMT85 --stat mean --where few=a",
    "estimate strata.csv --y S82 --stat mean --by took_part --test",
    "estimate strata.csv --y took_part --stat proportion --by few --test",
    "estimate wave_2.csv --y RMT85 --since wave_1.csv",
    "describe labelled.dta",
    "describe capped.csv",
)


def write_samples():
    results = {}
    for name, line in FILES.items():
        results[name] = printed(f"{line} -o {name}.csv") | {"units": units_in(f"{name}.csv")}
    return results | {name: printed(line) for name, line in DESCRIBED.items()}


def estimate_from_each():
    results = {name: estimated(f"{name}.csv --y RMT85") for name in FILES}
    for name in DESCRIBED:
        results[name] = estimated(f"{name} --y income --stat mean --by sex --missing drop")
    return results | {line: estimated(line) for line in ESTIMATES}


def copy_stored_files():
    shutil.copytree(STORED, ".", dirs_exist_ok=True)


@PIN.group
def commands():
    write_inputs()
    results = {f"writing {name}": result for name, result in write_samples().items()}
    for name in ("homes", "wave_2", "jackknife"):
        with Path(f"{name}.csv").open(newline="") as file:
            results[f"columns of {name}"] = next(csv.reader(file))
    return results | estimate_from_each()


@PIN.group
def stored_samples():
    copy_stored_files()
    results = estimate_from_each() | {line: printed(f"{line} --json") for line in IN_FULL}
    for name in [*FILES, "labelled_trimmed", "public_trimmed"]:
        results[f"replay {name}"] = heard(lambda path: bool(uq.replay(path)), f"{name}.csv")
    for line in (
        "rotate resized.csv --new-frame frame.csv --share 0.1 --seed 5",
        "draw clusters.csv --within clusters.csv --cluster CL --id LABEL -n 2 --seed 5",
        "weight capped.csv --replicates jackknife",
        "weight whole_clusters.csv --response status --responded answered",
    ):
        written = printed(f"{line} -o next.csv --force")
        results[line] = [written, units_in("next.csv"), estimated("next.csv --y RMT85")]
    command("rotate wave_2.csv --share 0.3 --seed 6 -o next.csv --force")
    results["a new wave since a stored one"] = estimated("next.csv --y RMT85 --since wave_1.csv")
    return results


def opened(path, *numbers, **options):
    result = uq.open_sample(path, *numbers, **options)
    sample, data = result
    return {
        "is a pair": isinstance(result, tuple) and len(result) == 2,
        "by name": result.sample is sample and result.data is data,
        "by index": result[0] is sample and result[1] is data,
        "weights": plain(sample),
        "data": plain(data),
    }


@PIN.group
def functions_on_files():
    copy_stored_files()
    sample, data = uq.open_sample("calibrated.csv", numbers=["RMT85"])
    outside = {"weight": "w", "strata": "stratum", "cluster": "psu"}
    response = {"response": "status", "responded": ["answered"], "ineligible": ["closed"]}
    calls = {
        "open a draw": lambda: opened("homes.csv", ["RMT85"]),
        "open with the frame": lambda: opened("strata.csv", frame=True),
        "open a weighted file": lambda: opened("classes.csv", numbers=["RMT85", "S82"]),
        "open Stata": lambda: opened("labelled.dta"),
        "open Parquet": lambda: opened(Path("people.parquet"), ["age"]),
        "tabulate it": lambda: uq.tabulate(sample, data, "RMT85", by="few", where="S82>45"),
        "estimate from it": lambda: sample.mean(data["RMT85"]),
        "read CSV": lambda: uq.read_table("firms.csv", ["turnover"]),
        "read with options": lambda: uq.read_table("firms.csv", delimiter=";", decimal=","),
        "read Stata": lambda: uq.read_table("labelled.dta", numbers=["age"]),
        "read Parquet": lambda: uq.read_table("people.parquet"),
        "describe a draw": lambda: uq.describe_file("homes.csv"),
        "describe": lambda: uq.describe_file("undescribed.dta", **outside),
        "labelled amounts": lambda: uq.estimate_file("undescribed.dta", "income", **outside),
        "save": lambda: uq.describe_file(
            "undescribed.dta", save=True, missing_code=["-9"], **outside
        ),
        "as saved": lambda: uq.estimate_file("undescribed.dta", ["income"], missing="drop"),
        "by and where": lambda: uq.estimate_file(
            "labelled.dta", "age", stat="mean", by=["smokes"], where=["sex=Male"], missing="drop"
        ),
        "versus": lambda: uq.estimate_file("strata.csv", "S82", by=["few"], versus="a"),
        "a method of the table": lambda: uq.estimate_file(
            "strata.csv", "S82", stat="mean", by=["few"]
        ).test_equal(),
        "since": lambda: uq.estimate_file("wave_2.csv", "RMT85", since="wave_1.csv"),
        "draw": lambda: uq.draw_file("frame.csv", "a.csv", size="P75", n=40, id="LABEL", seed=3),
        "weight": lambda: uq.weight_file(
            "a.csv", "b.csv", margin=["few"], weight_bounds=",3x", **response
        ),
        "estimate to a file": lambda: uq.estimate_file("b.csv", "RMT85", output="c.csv"),
        "that file": lambda: uq.read_table("c.csv").columns,
    }
    return {title: heard(call) for title, call in calls.items()}


PIPELINES = {
    "panel": """version = 1
draw = { frame = "frame.csv", output = "a.csv", size = "P75", id = "LABEL", n = 40, seed = 1 }
wave = [{ new_frame = "later_frame.csv", share = 0.25, seed = 2, output = "b.csv" }]
estimate = [{ y = ["RMT85"], since = "a.csv", change = "ratio" }]
""",
    "described": """version = 1

[describe]
sample = "undescribed.dta"
weight = "w"
strata = "stratum"
cluster = "psu"
missing_code = ["-9", "smokes=9"]

[[weight]]
weight_bounds = ",1.1x"
output = "c.csv"

[[estimate]]
y = ["smokes"]
stat = "proportion"
where = ["age>=20"]
missing = "drop"
reliability = true

[[estimate]]
y = ["income"]
stat = "mean"
by = ["sex"]
versus = "Male"
missing = "drop"
""",
}


@PIN.group
def stored_pipelines():
    copy_stored_files()
    return {
        name: heard(lambda path: [plain(table) for table in uq.run(path)], f"{name}.toml")
        for name in PIPELINES
    }


def long_study(**options):
    design = uq.design(size=FRAME["P75"], n=12)
    methods = {"methods": ["deville_1"], "approximations": ["hajek_1"]}
    return uq.compare(design, FRAME["SS82"], 6000, 1, stat="mean", **methods, **options)


def every_figure(study):
    """A checksum for each method, so that later releases may score more methods."""
    groups = {}
    for row in study.table:
        groups.setdefault(f"{row['kind']} {row['method']}", []).append([row["value"], row["se"]])
    return {name: checksum(figures) for name, figures in groups.items()}


@PIN.group
def stored_studies():
    checkpoint, shares = shutil.copy(STORED / "checkpoint.npz", "."), []
    resumed = long_study(checkpoint=checkpoint, progress=shares.append)
    stored = uq.Study.from_json((STORED / "study.json").read_text(encoding="utf-8"))
    design, calibration = uq.design(size=FRAME["P75"], n=30), {"total": FRAME["S82"]}
    calibrated = uq.compare(design, FRAME["SS82"], 40, 1, methods=["deville_1"], **calibration)
    return {
        "resumed past the middle": shares[0] > 0.5,
        "resumed": every_figure(resumed),
        "stored": every_figure(stored),
        "pickled": every_figure(pickle.loads(pickle.dumps(stored))),
        "calibrated": every_figure(calibrated),
    }


def write_stored_files():
    shutil.rmtree(STORED, ignore_errors=True)
    STORED.mkdir()
    with contextlib.chdir(STORED):
        write_inputs()
        write_samples()
        for name, text in PIPELINES.items():
            Path(f"{name}.toml").write_text(text)
        Path("study.json").write_text(long_study().to_json(), encoding="utf-8")
        with contextlib.suppress(KeyboardInterrupt):
            long_study(checkpoint="checkpoint.npz", progress=interrupt_past_the_middle)


if __name__ == "__main__":
    write_stored_files()
    PIN.write()
