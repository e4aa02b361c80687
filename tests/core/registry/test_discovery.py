"""Other packages' metadata, sound or not."""

import json
import os
import subprocess
import sys
from importlib import metadata

import pytest

import unequal as uq
from helpers.oracles import DATA
from unequal.registry.lookup import Registry

MALFORMED = {
    "no equals sign": b"[console_scripts]\nnonsense\n",
    "not UTF-8": b"[console_scripts]\ncaf\xe9 = cafe:main\n",
}


def install(folder, name, entry_points, described=True):
    (info := folder / f"{name}-1.dist-info").mkdir(parents=True)
    (info / "entry_points.txt").write_bytes(entry_points)
    if described:
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")


@pytest.fixture
def beside_junk(tmp_path):
    """Run Python in a new process, with a malformed package first on its path."""
    install(tmp_path / "site", "junk", MALFORMED["no equals sign"])
    path = os.pathsep.join([str(tmp_path / "site"), os.environ.get("PYTHONPATH", "")])

    def run(*words):
        done = subprocess.run(
            [sys.executable, *words],
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done

    return run


@pytest.mark.parametrize("fault", MALFORMED)
def test_a_malformed_package_is_named_and_the_rest_work(fault, tmp_path, monkeypatch):
    before = Registry().describe()
    install(tmp_path, "junk", MALFORMED[fault])
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(uq.UnequalWarning, match="package junk has a malformed entry_points.txt"):
        assert Registry().describe() == before


def test_a_malformed_package_without_a_name_is_located(tmp_path, monkeypatch):
    install(tmp_path, "junk", MALFORMED["no equals sign"], described=False)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(uq.UnequalWarning) as caught:
        Registry()
    assert str(tmp_path) in str(caught.pop(uq.UnequalWarning).message)


def test_the_first_of_two_copies_of_a_package_serves(tmp_path, monkeypatch):
    for folder, name in (("last", "Two_Copies"), ("first", "two_copies")):
        install(tmp_path / folder, name, f"[unequal.estimators]\n{folder} = absent:Mine".encode())
        monkeypatch.syspath_prepend(tmp_path / folder)
    assert {"first", "last"} & {info.name for info in Registry().describe()} == {"first"}


@pytest.mark.slow
def test_commands_work_beside_a_malformed_package(beside_junk, cli, tmp_path):
    version = metadata.version("unequal")
    assert beside_junk("-m", "unequal", "--version").stdout == f"unequal {version}\n"
    draw = "draw frame.csv --size P85 -n 10 --seed 1 -o"
    assert beside_junk("-m", "unequal", *draw.split(), "a.csv").stderr.count("package junk") == 1
    cli(f"{draw} b.csv")
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    (record,) = tmp_path.glob("a*.json")
    assert json.loads(record.read_text())["versions"]["unequal"] == version


def test_a_stored_study_opens_beside_a_malformed_package(beside_junk):
    path = DATA / "v1" / "study.json"
    code = "import sys, unequal; print(unequal.Study.from_json(open(sys.argv[1]).read()).seed)"
    assert int(beside_junk("-c", code, str(path)).stdout) == json.loads(path.read_text())["seed"]
