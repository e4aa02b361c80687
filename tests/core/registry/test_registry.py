"""Discovery, isolation and the catalogue."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

import unequal as uq
from unequal.registry.lookup import Registry

ROOT = Path(__file__).parents[3]
CATALOGUE = tomllib.loads((ROOT / "registry.toml").read_text("utf-8"))["method"]
SOURCE = '''
import unequal as uq
class Mine(uq.Estimator):
    """My summary."""
    name = "{}"
    def estimate(self, data):
        return data.u.var(axis=-1)
'''


@pytest.fixture
def install(tmp_path, monkeypatch):
    def make(package, name, source, group="estimators", target=":Mine"):
        (tmp_path / f"{package}.py").write_text(source)
        (info := tmp_path / f"{package}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[unequal.{group}]\n{name} = {package}{target}\n")
        monkeypatch.syspath_prepend(tmp_path)

    return make


def test_a_broken_plugin_is_isolated(install):
    install("sound", "mine", SOURCE.format("mine"))
    install("broken", "faulty", "import not_installed")
    install("hooks", "hooks", "raise SystemExit('no')", "plugins", "")
    with pytest.warns(uq.UnequalWarning, match="hooks"):
        registry = Registry()
    assert "sound" not in sys.modules
    found = {info.name: info for info in registry.describe()}
    assert "not_installed" in found["faulty"].error
    assert (found["mine"].summary, found["mine"].package) == ("My summary.", "sound")
    assert registry.find(uq.Estimator, "mine").name == "mine"


def test_two_claims_on_a_name(install):
    install("rival", "rosen", SOURCE.format("rosen"))
    with pytest.raises(uq.PluginError, match=r"rival and unequal|unequal and rival"):
        Registry().find(uq.Estimator, "rosen")


def test_registering_in_a_notebook():
    registry, first, second, clash = Registry(), {}, {}, {}
    for space, name in ((first, "mine"), (second, "mine"), (clash, "berger")):
        exec(SOURCE.format(name), space)
    for space in (first, second):
        registry.register(space["Mine"])
        assert type(registry.find(uq.Estimator, "mine")) is space["Mine"]
    with pytest.raises(uq.PluginError, match="claimed"):
        registry.register(clash["Mine"])
    with pytest.raises(uq.InputError, match="Did you mean deville_"):
        registry.find(uq.Estimator, "devile_1")


def test_the_catalogue_entry_points_and_manual_agree():
    points = {(p.group, p.name, p.value) for p in metadata.distribution("unequal").entry_points}
    manual = (ROOT / "docs" / "methods.md").read_text("utf-8")
    for entry in CATALOGUE:
        assert (f"unequal.{entry['kind']}s", entry["name"], entry["target"]) in points
        assert f"| `{entry['name']}` | {entry['summary']} | {entry['reference']} |" in manual
    assert len(re.findall(r"^\| `\w+` \|.*\(\d{4}\).*\|$", manual, re.M)) == len(CATALOGUE)


def test_the_core_names_no_method():
    # "poisson" is also a kind of probability, and the other three are everyday words.
    names = {entry["name"] for entry in CATALOGUE} - {"poisson", "total", "mean", "count"}
    # An attribute in a sheet's XML, a generator of populations, and a statistic's declaration.
    namesakes = {"sheet_errors.py": {"t"}, "pipeline.py": {"linear"}, "statistic.py": {"linear"}}
    namesakes["cases.py"] = {"correlation"}  # one of the figures that a study scores
    for name in ("estimate.py", "tables.py", "change.py", "changes.py", "estimates.py"):
        namesakes[name] = {"ratio"}  # a kind of change between waves
    # A sample has a method for each built-in statistic, and intervals know them as families.
    for name in ("estimating.py", "interval.py"):
        namesakes[name] = {"ratio", "proportion", "cdf", "quantile"}
    # A family of replications, a word in older records, and a kind of another tool's replicates.
    for name in ("replication.py", "moves.py", "calling.py", "weighting_record.py"):
        namesakes[name] = {"jackknife", "balanced"}
    namesakes |= {name: {"fay"} for name in ("replicates.py", "supplied.py")}
    for path in (ROOT / "core").rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        found = names & {node.value for node in nodes if isinstance(node, ast.Constant)}
        assert found <= namesakes.get(path.name, set()), path


def test_importing_and_listing_load_nothing_heavy():
    code = "import sys, unequal as uq; uq.methods(); uq.design; uq.compare; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"unequal_plugins", "polars", "scipy.stats"}
    assert all(getattr(uq, name) for name in uq.__all__)
