"""Calibration, against R's survey. The calls are in data/weighting/figures.R."""

import csv
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import unequal as uq

DATA = Path(__file__).parents[2] / "data" / "weighting"
METHODS = {"linear": {}, "raking": {"method": "raking"}, "logit": {"bounds": (0.4, 2)}}
CASES = [
    *(
        (d, case)
        for d in ("strata", "two_stages")
        for case in (*METHODS, "cells", "rake", "chained")
    ),
    # R averages x within a cluster in its residuals too, so only the clusters' totals compare.
    *(("weights_alone", f"equal_{method}") for method in METHODS),
]


def rows_of(name, **wanted):
    with (DATA / f"{name}.csv").open() as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def described(design):
    rows = rows_of("strata" if design == "strata" else "two_stages")
    text = ("size", "party", "domain")
    d = {k: np.array([row[k] if k in text else int(row[k]) for row in rows]) for k in rows[0]}
    if design == "strata":
        return d, uq.external_sample(strata=d["stratum"], population_size=d["n1"])
    if design == "weights_alone":
        return d, uq.external_sample(weights=d["n1"] / 20 * d["n2"] / 3, cluster=d["psu"])
    clusters = uq.external_sample(cluster=d["psu"], population_size=d["n1"])
    return d, clusters.then(population_size=d["n2"])


def weighted(sample, data, case):
    frame = uq.mu284()
    size = np.where(frame["P75"] > 15, "large", "small").tolist()
    party = np.where(2 * frame["SS82"] > frame["S82"], "left", "other").tolist()
    margins = {"size": Counter(size), "party": Counter(party)}
    totals = {**margins, "seats": frame["S82"].sum()}
    if case == "rake":
        return sample.calibrate(data, margins, "raking")
    if case in ("cells", "chained"):
        cells = sample.calibrate(data, {("size", "party"): Counter(zip(size, party, strict=True))})
        return cells if case == "cells" else cells.calibrate(data, totals)
    within = data["psu"] if case.startswith("equal_") else None
    options = METHODS[case.removeprefix("equal_")]
    return sample.calibrate(data, totals, equal_within=within, **options)


@pytest.mark.parametrize(("design", "case"), CASES)
def test_weights_and_standard_errors(design, case):
    data, sample = described(design)
    sample = weighted(sample, data, case)
    weights = [float(row["weight"]) for row in rows_of("weights", design=design, case=case)]
    assert sample.weights == pytest.approx(weights, rel=1e-8)
    rows = rows_of("figures", design=design, case=case)
    assert len(rows) == 9
    for row in rows:
        domain = None if row["domain"] == "all" else data["domain"] == row["domain"]
        variables = [data["y"], data["x"]] if row["stat"] == "ratio" else [data["y"]]
        found = getattr(sample, row["stat"])(*variables, domain=domain)
        expected = float(row["value"]), float(row["se"])
        assert (found.value, found.se) == pytest.approx(expected, rel=1e-8), row
