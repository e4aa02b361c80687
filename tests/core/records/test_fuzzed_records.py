"""A damaged record, sample or table of targets gives the right result, or one clear error.

For a longer campaign, set UNEQUAL_FUZZ to the number of examples for each test.
"""

import json
import os
import shutil
import tempfile
from contextlib import chdir, contextmanager
from functools import cache, reduce
from operator import getitem
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from unequal.cli.app import app

DATA = Path(__file__).parents[2] / "data"
fuzzed = settings(max_examples=int(os.environ.get("UNEQUAL_FUZZ", "6")))

#: The folder and the name of each stored sample.
SAMPLES = {
    "stages": ("v2/stages", "homes"),
    "aux": ("v2/aux_values", "s"),
    "weighted": ("weighting_1", "weighted"),
}
VALUES = [None, True, 0, -1, 1, 2, 10**9, 10**30, 0.5, 1e-300, 1e300, float("nan")]
VALUES += ["", "x", "region", "poisson", "a\0b", [], [0], ["x"], [[]], {}, {"x": 1}]
CELLS = ["", " ", "x", "0", "-1", "1e308", "1e-308", "inf", "NaN", "1,5", '"', "a / b", " / "]
CELLS += ["north", "region", "kind", "y", "region / kind", "north / a", "9" * 400, "total"]


def run(line):
    """Give a command's status and output, having checked the form of any error."""
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    errors = [each for each in done.stderr.splitlines() if not each.startswith(("warn", "note"))]
    assert done.exit_code in ((0, 1, 2) if line.startswith("replay") else (0, 2)), done.output
    assert [each[:7] for each in errors] == ["error: "] * (done.exit_code == 2), done.stderr
    assert "encountered in" not in done.stderr  # numpy's own warning
    return done.exit_code, done.stdout


@contextmanager
def copy_of(folder):
    with tempfile.TemporaryDirectory() as place, chdir(place):
        shutil.copytree(DATA / folder, ".", dirs_exist_ok=True)
        yield


def figures(name):
    status, out = run(f"estimate {name}.csv --y y --json")
    return None if status else [json.loads(out)[0][key] for key in ("value", "se")]


@cache
def intact(kind):
    folder, name = SAMPLES[kind]
    with copy_of(folder):
        assert run(f"replay {name}.csv")[0] == 0
        return pytest.approx(figures(name), rel=1e-6)


def places(content, path=()):
    """List the paths into a document. Of a list, only the ends are taken."""
    keys = list(content) if isinstance(content, dict) else []
    keys += [0, -1] if isinstance(content, list) and content else []
    return [each for k in keys for each in [(*path, k), *places(content[k], (*path, k))]]


def mutate(content, path, change):
    parent, key = reduce(getitem, path[:-1], content), path[-1]
    if change == "drop":
        del parent[key]
    elif change == "rename" and isinstance(parent, dict):
        parent[f"{key}x"] = parent.pop(key)
    elif change in ("rename", "double"):
        parent[key] = parent[key] * 2 if isinstance(parent[key], int | float | str | list) else 2
    else:
        parent[key] = change


@pytest.mark.slow
@pytest.mark.parametrize("kind", SAMPLES)
@fuzzed
@given(st.data())
def test_a_record_that_replays_gives_the_same_estimates(kind, data):
    (folder, name), expected = SAMPLES[kind], intact(kind)
    with copy_of(folder):
        record = Path(f"{name}.design.json")
        content = json.loads(record.read_text())
        path = data.draw(st.sampled_from(places(content)))
        change = st.sampled_from(["drop", "rename", "double"]) | st.sampled_from(VALUES)
        mutate(content, path, data.draw(change))
        record.write_text(json.dumps(content))
        found = figures(name)
        if run(f"replay {name}.csv")[0] == 0 and found:
            assert found == expected
        run(f"joint {name}.csv -o joint.csv")


@pytest.mark.slow
@pytest.mark.parametrize("kind", SAMPLES)
@fuzzed
@given(st.data())
def test_a_cell_other_than_y_never_changes_an_estimate(kind, data):
    (folder, name), expected = SAMPLES[kind], intact(kind)
    with copy_of(folder):
        table = pl.read_csv(f"{name}.csv", infer_schema=False)
        column = data.draw(st.sampled_from([each for each in table.columns if each != "y"]))
        table[data.draw(st.integers(0, len(table) - 1)), column] = data.draw(st.sampled_from(CELLS))
        table.write_csv(f"{name}.csv")
        assert figures(name) in (None, expected)
        run(f"replay {name}.csv")


@pytest.mark.parametrize("method", ["linear", "raking"])
@fuzzed
@given(
    st.lists(
        st.tuples(st.integers(0, 4), st.integers(0, 2), st.sampled_from(CELLS)),
        min_size=1,
        max_size=2,
    )
)
def test_targets_are_met_or_refused(method, edits):
    rows = [["variable", "category", "total"], ["region", "north", "70"], ["region", "south", "50"]]
    rows += [["x", "", "3000"], ["", "", "120"]]
    for row, column, cell in edits:
        rows[row][column] = cell
    with copy_of("weighting_1"):
        Path("t.csv").write_text("\n".join(map(",".join, rows)))
        line = "weight weighted.csv --weight design_weight --targets t.csv -o w.csv --calibration"
        pl.read_csv("weighted.csv").select(pl.nth(range(9))).write_csv("weighted.csv")
        if run(f"{line} {method}")[0]:
            assert not Path("w.csv").exists()
            return
        found = pl.read_csv("w.csv")
        for target in json.loads(Path("w.design.json").read_text())["steps"][0]["targets"]:
            columns, total, weights = target["columns"], target["total"], found["final_weight"]
            if isinstance(total, dict):
                labels = found.select(pl.concat_str(columns, separator=" / ")).to_series()
                met = {label: weights.filter(labels == label).sum() for label in total}
            else:
                met = (weights * (found[columns[0]] if columns else 1)).sum()
            assert met == pytest.approx(total, rel=1e-6, abs=1e-6)


def test_a_record_that_has_lost_its_replicates_does_not_replay():
    with copy_of("weighting_1"):
        record = Path("weighted.design.json")
        record.write_text(json.dumps(json.loads(record.read_text()) | {"replicates": None}))
        status, out = run("replay weighted.csv")
    assert (status, out) == (1, "weighted.csv has replicate weights, but its record has none.\n")
