"""Samples with clusters and stages, against R's survey. The calls are in data/stages/figures.R."""

import csv
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import unequal as uq

DATA = Path(__file__).parents[2] / "data" / "stages"
#: For each design: its file, its flags, and the same in Python.
DESIGNS = {
    # svydesign(~psu, weights = ~w, fpc = ~n1)
    "clusters": (
        "clusters.csv",
        "--cluster psu --weight w --fpc n1",
        lambda d: uq.external_sample(weights=d["w"], cluster=d["psu"], population_size=d["n1"]),
    ),
    # svydesign(~psu, weights = ~w)
    "weights_alone": (
        "clusters.csv",
        "--cluster psu --weight w",
        lambda d: uq.external_sample(weights=d["w"], cluster=d["psu"]),
    ),
    # svydesign(~psu + LABEL, fpc = ~n1 + n2)
    "two_stages": (
        "two_stages.csv",
        "--cluster psu --fpc n1 --fpc n2",
        lambda d: uq.external_sample(cluster=d["psu"], population_size=d["n1"]).then(
            population_size=d["n2"]
        ),
    ),
    # svydesign(~1, strata = ~stratum, weights = ~w, fpc = ~n1)
    "strata": (
        "strata.csv",
        "--strata stratum --weight w --fpc n1",
        lambda d: uq.external_sample(weights=d["w"], strata=d["stratum"], population_size=d["n1"]),
    ),
    # svydesign(~psu + LABEL, fpc = ~p1 + p2, pps = "brewer")
    "brewer_two": (
        "brewer_two.csv",
        "--cluster psu --pi p1 --pi p2 --method brewer_2",
        lambda d: uq.external_sample(d["p1"], cluster=d["psu"]).then(d["p2"]),
    ),
    # svydesign(~psu + ssu + LABEL, fpc = ~p1 + p2 + p3, pps = "brewer")
    "brewer_three": (
        "brewer_three.csv",
        "--cluster psu --cluster ssu --pi p1 --pi p2 --pi p3 --method brewer_2",
        lambda d: (
            uq.external_sample(d["p1"], cluster=d["psu"])
            .then(d["p2"], cluster=d["ssu"])
            .then(d["p3"])
        ),
    ),
}
STATISTICS = ("total", "mean", "ratio")


def columns_of(path):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    text = ("domain", "stratum")
    return {k: np.array([row[k] if k in text else float(row[k]) for row in rows]) for k in rows[0]}


def assert_as_in_r(found, folder, name):
    with (folder / "figures.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["design"] == name]
    assert len(found) == len(rows) == 9
    for row in rows:
        own = found[row["stat"], row["domain"]]
        for figure in ("value", "se", "df"):
            assert own[figure] == pytest.approx(float(row[figure]), rel=1e-9, abs=0), row


def in_python(sample, data, name):
    method = "brewer_2" if name.startswith("brewer") else None
    found = {}
    for label in ("all", "high", "low"):
        domain = None if label == "all" else data["domain"] == label
        for stat in STATISTICS:
            variables = [data["y"], data["x"]] if stat == "ratio" else [data["y"]]
            found[stat, label] = getattr(sample, stat)(*variables, method, domain).to_dict()
    return found


def by_command(cli, folder, name):
    file, flags, _ = DESIGNS[name]
    shutil.copy(folder / file, "sample.csv")
    found = {}
    for stat in STATISTICS:
        line = f"estimate sample.csv --y y {flags} --json --stat {stat}"
        line += " --x x" if stat == "ratio" else ""
        for row in cli(line).rows + cli(f"{line} --by domain").rows:
            found[stat, row.get("domain", "all")] = row
    return found


def assert_both_ways(cli, folder, name):
    file, _, describe = DESIGNS[name]
    data = columns_of(folder / file)
    assert_as_in_r(in_python(describe(data), data, name), folder, name)
    assert_as_in_r(by_command(cli, folder, name), folder, name)


@pytest.mark.parametrize("name", DESIGNS)
def test_outside_samples_of_mu284(cli, name):
    assert_both_ways(cli, DATA, name)


@pytest.mark.parametrize(("name", "seed"), [("brewer_two", 3), ("brewer_three", 4)])
def test_our_own_draws(name, seed):
    frame, data = uq.mu284(), columns_of(DATA / f"{name}.csv")
    size = frame["S82"]
    if name == "brewer_two":
        clusters = uq.design(size=size, n=10, cluster=frame["CL"])
    else:
        regions = uq.design(size=size, n=4, cluster=frame["REG"])
        clusters = regions.then(size=size, n=2, cluster=frame["CL"])
    sample = clusters.then(size=size, n=3).draw(rng=seed)
    assert frame["LABEL"][sample.units].tolist() == data["LABEL"].tolist()
    assert_as_in_r(in_python(sample, data, name), DATA, name)


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """A folder with apiclus1, apiclus2 and apistrat, whose licence keeps them out of this one."""
    look = ["Rscript", "-e", 'quit(status = system.file(package = "survey") == "")']
    if not shutil.which("Rscript") or subprocess.run(look, check=False).returncode:
        pytest.skip("needs R with the survey package")
    folder = tmp_path_factory.mktemp("api")
    subprocess.run(["Rscript", DATA / "figures.R", "api"], cwd=folder, check=True)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", ["clusters", "weights_alone", "two_stages", "strata"])
def test_the_api_samples(cli, api, name):
    assert_both_ways(cli, api, name)
