"""One table gives the same figures as CSV, Parquet, Stata, SPSS and a data frame.

The tables are random, with value labels, missing codes, a rare level and single precision. The
expected figures come from plain arrays, whose decimals, codes and labels are resolved here.
"""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import unequal as uq

LABELS = {
    "sex": {1: "Male", 2: "Female"},
    "area": {1: "South / East", 2: "North", 10: "Islands"},
    "status": {1: "Complete", 2: "Refused"},
}
SINGLE = ["w", "r", "y"]
DEFINE = {"gap": "y - r * 2", "band": "CASE WHEN r < 1.3 THEN 'low' ELSE 'high' END"}
FIGURES = ("value", "se", "ci_lower", "ci_upper", "n")
pytestmark = pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")


def random_table(seed):
    rng, n = np.random.default_rng(seed), 96
    return pd.DataFrame(
        {
            "h": np.arange(n) // 32,
            "psu": np.arange(n) // 4 % 8,
            "w": rng.uniform(1, 30, n).round(1),
            "sex": rng.integers(1, 3, n),
            "area": rng.choice([1, 2, 10], n, p=[0.5, 0.42, 0.08]),
            "status": np.where(rng.random(n) < 0.85, 1, 2),
            "r": rng.choice([0.1, 0.7, 1.3, 2.3, 3], n),
            "y": np.where(rng.random(n) < 0.1, 999.9, rng.normal(20, 5, n).round(2)),
        }
    )


def write(table, path):
    """Write a file. Those of a format without labels get the labels in place of the codes."""
    single = table.astype(dict.fromkeys(SINGLE, np.float32))
    if path.suffix == ".dta":
        single.to_stata(path, write_index=False, value_labels=LABELS, version=118)
    elif path.suffix == ".sav":
        missing = {"y": [999.9]}
        pyreadstat.write_sav(table, path, variable_value_labels=LABELS, missing_ranges=missing)
    else:
        worded = single.assign(**{name: table[name].map(each) for name, each in LABELS.items()})
        if path.suffix == ".csv":
            worded.to_csv(path, index=False)
        else:
            worded.to_parquet(path)


def question(seed):
    """Give the options of a table, and its domain as a function of the plain columns."""
    where, mask = [
        ("r>=1.3", lambda t: t.r >= 1.3),
        ("r in 0.7,2.3,3", lambda t: t.r.isin([0.7, 2.3, 3])),
        ("sex = 'Female' OR r <= 0.7", lambda t: (t.sex == 2) | (t.r <= 0.7)),
        ("area!=North", lambda t: t.area != 2),
    ][seed % 4]
    stat = ["mean", "total", "quantile"][seed % 3]
    by = [["sex"], ["r"], ["band", "area"], ["sex", "band"], ["area"]][seed % 5]
    return {"stat": stat, "by": by, "where": where, "missing": "drop"}, mask


def expected(table, seed, weighted):
    options, mask = question(seed)
    sample = uq.external_sample(weights=table.w.to_numpy(), strata=table.h, cluster=table.psu)
    columns = {name: table[name].map(each) for name, each in LABELS.items()}
    columns |= {"r": table.r.map("{:g}".format), "band": np.where(table.r < 1.3, "low", "high")}
    if weighted:
        sample = sample.adjust(table.status == 1, columns["band"])
        sample = sample.calibrate({"sex": table.sex}, {"sex": {1: 700, 2: 800}})
    gap = np.where(table.y == 999.9, np.nan, table.y - table.r * 2)
    domain = pd.DataFrame(columns)[options["by"]].agg(" / ".join, axis=1)
    inside = mask(table) & ~np.isnan(gap) & (sample.weights != 0)
    return {
        name: sample.estimate(options["stat"], gap, domain=inside & (domain == name)).to_dict()
        for name in set(domain[inside])
    }


def assert_same(rows, wanted):
    found = {row["domain"]: row for row in rows if row["value"] is not None}
    assert found.keys() == wanted.keys()
    for name, row in found.items():
        # A standard error of 0 is left with the rounding of the value.
        floor = 1e-11 * abs(row["value"])
        for key in FIGURES:
            figure = wanted[name][key]
            near = None if figure is None else pytest.approx(figure, rel=1e-10, abs=floor)
            assert row[key] == near, (name, key)


def in_python(sample, seed, weighted):
    sample = sample.define(**DEFINE)
    if weighted:
        sample = sample.adjust("status=Complete", "band")
        sample = sample.calibrate(totals={"sex": {"Male": 700, "Female": 800}})
    return sample.tabulate("gap", **question(seed)[0])


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".dta", ".sav"])
def test_files(cli, tmp_path, seed, suffix):
    table, path, weighted = random_table(seed), tmp_path / f"t{suffix}", seed >= 10
    write(table, path)
    wanted, options = expected(table, seed, weighted), question(seed)[0]
    codes = [] if suffix == ".sav" else ["y=999.9"]
    design = {"weight": "w", "strata": "h", "cluster": "psu", "missing_code": codes}
    assert_same(in_python(uq.open_sample(path, **design), seed, weighted), wanted)

    uq.describe_file(path, save=True, define=DEFINE, **design)
    if weighted:
        (tmp_path / "t.txt").write_text("variable,category,total\nsex,Male,700\nsex,Female,800\n")
        output = f"w{['.csv', '.parquet'][seed % 2]}"
        response = "--response status --responded Complete --classes band"
        cli(f"weight {path} {response} --targets t.txt -o {output}")
        path = output
    words = [f"--by={name}" for name in options.pop("by")]
    words += [f"--{key}={value}" for key, value in options.items()]
    done = cli(["estimate", str(path), "--y", "gap", "--labels", "stored", "--json", *words])
    assert_same(json.loads(done.out), wanted)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_data_frames(seed, library):
    table, weighted = random_table(seed), seed >= 10
    frame = table.astype(dict.fromkeys(SINGLE, np.float32))
    if library == "polars":
        frame = pl.DataFrame({name: frame[name].to_numpy() for name in frame})
    sample = uq.external_sample(data=frame, weights="w", strata="h", cluster="psu")
    sample = sample.declare(missing_code="y=999.9", labels=LABELS)
    assert_same(in_python(sample, seed, weighted), expected(table, seed, weighted))
