"""Sample sizes: as they are given, allocated, planned, and turned over by rotation."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import unequal as uq

FRAME = uq.mu284()


def sizes_in(path, *strata):
    return dict(
        pl.read_csv(path)
        .group_by(strata)
        .len()
        .sort(strata)
        .select(pl.concat_str(strata, separator="/"), "len")
        .rows()
    )


@pytest.mark.parametrize("words", ["-n A=2,500 -n B=800", "-n A=2,500,B=800", "-n B=800,A=2500"])
def test_a_size_with_a_thousands_mark(cli, words):
    Path("t.csv").write_text("h\n" + "A\n" * 3000 + "B\n" * 1000)
    cli(f"draw t.csv --sampler srs --strata h {words} -o s.csv")
    assert sizes_in("s.csv", "h") == {"A": 2500, "B": 800}


@pytest.mark.parametrize(
    "words", ["-n 1=2,5 -n 2=3", "-n 1=2.5", "-n 30 -n 40", "-n 2.500", "-n 1=2 -n 1=3", "-n 1=2,x"]
)
def test_a_size_that_cannot_be_read_is_refused(cli, words):
    assert "-n" in cli(f"draw frame.csv --size P85 --strata REG {words} -o s.csv", 2).err
    assert not Path("s.csv").exists()


@pytest.mark.parametrize(
    "line",
    [
        "draw frame.csv --size P85 --size P75 -n 5 -o s.csv",
        "draw frame.csv --size P85 -n 5 -o s.csv -o t.csv",
        "plan frame.csv --size P85 --y RMT85 --y ME84 --cv 0.1",
        "estimate s.csv --y y --stat mean --stat total",
        "compare frame.csv --size P85 --y RMT85 -n 5 --level 0.9 --level 0.8",
    ],
)
def test_a_repeated_flag_is_refused(cli, line):
    assert "is given 2 times" in cli(line, 2).err


def test_strata_are_crossed_and_sort_keys_are_taken_in_turn(cli):
    a, b, first, second = (
        np.arange(120) % 2,
        np.arange(120) % 3,
        np.arange(120) // 60,
        -np.arange(120),
    )
    pl.DataFrame({"a": a, "b": b, "first": first, "second": second}).write_csv("t.csv")
    flags = "--sampler systematic --strata a --strata b --order first --order second"
    pl.read_csv("t.csv").with_columns(x=1 + pl.int_range(120) % 7).write_csv("t.csv")
    cli(f"draw t.csv --size x {flags} -n 24 --allocation equal --seed 1 -o s.csv")
    assert sizes_in("s.csv", "a", "b") == {f"{i}/{j}": 4 for i in range(2) for j in range(3)}
    shared = {"size": 1 + np.arange(120) % 7, "n": 24, "allocation": "equal"}
    single = uq.design("systematic", strata=3 * a + b, order=1000 * first + second, **shared)
    assert (-pl.read_csv("s.csv")["second"]).to_list() == single.draw(1).units.tolist()
    for pair in (
        pd.DataFrame({"a": a, "b": b}),
        np.column_stack([a, b]),
        list(zip(a, b, strict=True)),
    ):
        several = uq.design("systematic", strata=pair, order={"f": first, "s": second}, **shared)
        assert several.draw(1).units.tolist() == single.draw(1).units.tolist()
    assert list(several.strata)[:4] == ["0 / 0", "0 / 1", "0 / 2", "1 / 0"]
    cli("replay s.csv")
    recorded = cli("estimate s.csv --y x --stat mean --json").rows
    outside = "--pi inclusion_probability --strata a --strata b"
    assert cli(f"estimate s.csv --y x --stat mean {outside} --json").rows == recorded
    sizes = dict.fromkeys([(0, 0), "0/1", "0 / 2", (1, 0), (1, 1)], 2) | {(1, 2): 5}
    assert uq.design(size=shared["size"], strata=pair, n=sizes).strata["1 / 2"] == 5


@pytest.mark.parametrize(
    "content", ["REG,n\n{}", "region;wanted\n{}", "note,REG,N\n{}", None], ids=str
)
def test_sizes_from_a_file_or_a_column(cli, content):
    wanted = {str(region): region + 1 for region in range(1, 9)}
    if content:
        mark, lead = ";" if ";" in content else ",", "x," * content.startswith("note")
        Path("n.csv").write_text(
            content.format("".join(f"{lead}{k}{mark}{n}\n" for k, n in reversed(wanted.items())))
        )
    pl.read_csv("frame.csv").with_columns(each=pl.col("REG") + 1).write_csv("frame.csv")
    cli(f"draw frame.csv --size P85 --strata REG -n {'n.csv' if content else 'each'} -o s.csv")
    assert sizes_in("s.csv", "REG") == wanted
    Path("n.csv").unlink(missing_ok=True)
    cli("replay s.csv")


def test_sizes_that_differ_within_a_stratum_are_refused(cli):
    line = "draw frame.csv --size P85 --strata REG -o"
    assert "row 3, column P75" in cli(f"{line} s.csv -n P75", 2).err
    assert "no column of frame.csv and no file" in cli(f"{line} s.csv -n nowhere", 2).err
    Path("n.csv").write_text("REG,n\n" + "".join(f"{k},2\n" for k in range(1, 9)))
    assert "is an input" in cli(f"{line} n.csv --force -n n.csv", 2).err


def test_under_equal_probabilities_the_size_still_allocates(cli):
    x, h = np.append(np.arange(1, 101), 9 * np.arange(1, 101)), np.repeat(["a", "b"], 100)
    pl.DataFrame({"x": x, "h": h}).write_csv("t.csv")
    for rule in ("neyman", "size"):
        line = f"draw t.csv --sampler srs --size x --strata h -n 40 --allocation {rule}"
        assert not cli(f"{line} -o {rule}.csv").err
        assert sizes_in(f"{rule}.csv", "h") == {"a": 4, "b": 36}


@pytest.mark.parametrize("sampler", ["max_entropy", "poisson", "srs"])
@pytest.mark.filterwarnings("ignore:srs ignores")
def test_neymans_allocation_is_the_best_for_the_sampler(sampler):
    rng = np.random.default_rng(1)
    x, h = rng.uniform(1, 9, 4000), np.arange(4000) < 1500
    y = np.where(h, 10 * x + rng.normal(size=4000), 4 + 3 * rng.normal(size=4000))

    def variance(**how):
        return uq.design(sampler, size=x, strata=h, **how).variance(y)

    best = min(variance(n={True: k, False: 60 - k}) for k in range(2, 59))
    assert variance(n=60, allocation="neyman", proxy=y) == pytest.approx(best, 2e-3)


@pytest.mark.parametrize(
    "flags",
    [
        "--size P85 --strata REG --allocation neyman",
        "--sampler srs --strata REG --allocation neyman --minimum 3 --id LABEL",
        "--size P85 --sampler systematic --order S82 --order P75 --take-all 150.5 --delimiter ,",
    ],
)
def test_a_plan_prints_the_command_that_draws_it(cli, flags):
    line = f"plan frame.csv --y REV84 --cv 0.03 {flags}"
    found = json.loads(cli([*line.split(), "--json"]).out)
    assert cli(line).out.splitlines()[-1] == found["command"]
    cli(shlex.split(found["command"])[1:])
    exact = cli("estimate sample.csv --y REV84 --exact --lonely adjust --json").rows[-1]
    assert exact["se"] / exact["value"] == pytest.approx(found["cv"])
    assert found["cv"] <= 0.03


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("plan frame.csv --size P85 --y RMT85 --cv 5", "0.05"),
        ("estimate s.csv --y RMT85 --level 95", "0.95"),
        ("estimate s.csv --y RMT85 --stat quantile --p 50", "0.5"),
        ("rotate s.csv --share 25 -o w.csv", "0.25"),
    ],
)
def test_a_percentage_for_a_share_is_asked_about(cli, line, hint):
    cli("draw frame.csv --size P85 -n 10 -o s.csv")
    assert f"Did you mean {hint}," in cli(line, 2).err


@pytest.mark.slow
@pytest.mark.parametrize(("name", "strata"), [("rotation_1", 6), ("rotation_2", 1)])
def test_every_small_stratum_turns_over_at_its_rate(name, strata):
    h, rng = np.repeat(np.arange(strata), 20), np.random.default_rng(1)
    design = uq.design(name, size=np.tile(1 + np.arange(20) % 4, strata), n=3 * strata, strata=h)
    units, left = design.draw(rng).units, np.zeros(strata)
    for _ in range(200):
        wave = design.rotate(units, share=0.1, rng=rng)
        units, left = wave.units, left + np.bincount(h[wave.left], minlength=strata)
    assert left == pytest.approx(np.full(strata, 60), abs=4 * (60 * 0.7) ** 0.5)
    assert left.mean() == pytest.approx(60, abs=4 * (60 * 0.7 / strata) ** 0.5)


def test_too_many_samples_to_enumerate_are_refused_before_any_is_listed(monkeypatch):
    design = uq.design(size=np.ones(4400), n=2200, strata=np.arange(4400) // 22)
    monkeypatch.setattr(type(design.sampler), "log_probability", None)
    with pytest.raises(uq.LimitError, match="Simulate"):
        uq.compare(design, np.arange(4400), exact=True)
    design = uq.design("systematic", size=np.ones(4400), n=400, strata=np.arange(4400) // 22)
    with pytest.raises(uq.LimitError, match="Simulate"):
        uq.compare(design, np.arange(4400), exact=True)


def test_a_plan_too_small_for_a_variance_says_so(cli):
    line = "plan frame.csv --size P85 --y RMT85 --cv"
    assert "Only one drawn unit is not certain" in cli(f"{line} 0.9").out
    assert "Only one" not in cli(f"{line} 0.02").out


def test_a_true_or_false_stratum_is_named_in_any_case(cli):
    pl.DataFrame({"h": [True] * 9 + [False] * 9}).write_parquet("t.parquet")
    cli("draw t.parquet --sampler srs --strata h -n true=5 -n FALSE=2 -o s.parquet")
    assert pl.read_parquet("s.parquet")["h"].to_list() == [True] * 5 + [False] * 2
