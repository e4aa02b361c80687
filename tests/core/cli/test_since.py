"""`estimate --since`, against the same waves in Python."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq

DRAW = "--size P75 --id LABEL -n 60"


def opened(name):
    return uq.open_sample(name, ["RMT85", "P85"])


@pytest.fixture
def shared(cli):
    """Two draws on permanent random numbers, from frames with deaths and new sizes."""
    numbers = np.random.default_rng(1).random(284)
    frame = pl.read_csv("frame.csv").with_columns(u=numbers, south=pl.col("REG") < 4)
    frames = [frame[:270], frame[10:].with_columns(P75=pl.col("P85"), RMT85=pl.col("REV84") / 12)]
    waves = []
    for name, each in zip(("one", "two"), frames, strict=True):
        each.write_csv(f"frame_{name}.csv")
        cli(f"draw frame_{name}.csv {DRAW} --prn u -o {name}.csv")
        sample = uq.design(size=each["P75"], n=60, prn=each["u"]).draw()
        waves.append((sample, each[sample.units]))
    return waves


@pytest.mark.parametrize("kind", ["difference", "ratio"])
def test_the_change_reaches_the_screen_the_file_and_the_report(cli, shared, kind):
    (one, before), (two, after) = shared
    line = f"estimate two.csv --y RMT85 --stat mean --by south --since one.csv --change {kind}"
    shown = cli(f"{line} -o t.json --report r.html").out
    rows, page = json.loads(Path("t.json").read_text()), Path("r.html").read_text("utf-8")
    assert f"Mean, as the {kind} between the waves" in shown
    assert "change since one.csv" in page
    assert "Earlier wave" in page
    for row, south in zip(rows, (False, True), strict=True):
        domain = (before["south"] == south, after["south"] == south)
        arguments = (one, before["RMT85"], two, after["RMT85"], "mean")
        wanted = uq.change(*arguments, domain=domain, ratio=kind == "ratio")
        assert (row["value"], row["ci_upper"]) == pytest.approx((wanted.value, wanted.ci[1]))
        assert row["earlier"] == pytest.approx(one.mean(before["RMT85"], domain=domain[0]).value)
        assert row["p_value"] == pytest.approx(uq.change(*arguments, domain=domain).p_value)
        assert f"{wanted.se:.5g}" in shown


def test_each_wave_keeps_its_own_weighting(cli, shared):
    weighted = []
    for name, (sample, rows) in zip(("one", "two"), shared, strict=True):
        cli(f"weight {name}.csv --total P85 -o w_{name}.csv")
        total = pl.read_csv(f"frame_{name}.csv")["P85"]
        x = np.c_[np.ones(60), rows["P85"]]
        weighted += [sample.calibrate(x, [len(total), total.sum()]), rows["RMT85"]]
    (row,) = cli("estimate w_two.csv --y RMT85 --since w_one.csv --json").rows
    wanted = uq.change(*weighted)
    assert (row["value"], row["se"]) == pytest.approx((wanted.value, wanted.se))


@pytest.mark.parametrize("keeps_links", [True, False])
def test_rotated_waves_are_tied_also_if_their_records_kept_no_links(cli, keeps_links):
    cli(f"draw frame.csv {DRAW} --seed 1 -o one.csv")
    cli("rotate one.csv --steps 30 --seed 2 -o two.csv")
    cli("rotate two.csv --steps 30 --seed 3 -o three.csv")
    if not keeps_links:
        record = json.loads(Path("three.design.json").read_text())
        Path("three.design.json").write_text(json.dumps(record | {"links": []}))
    (one, before), (three, after) = opened("one.csv"), opened("three.csv")
    e = []
    for sample, y in ((one, before["RMT85"]), (three, after["RMT85"])):
        u, q, n = y.to_numpy() / sample.pi, 1 - sample.pi, np.sum(sample.pi < 1)
        e.append((u - q @ u / q.sum()) * np.sqrt(n / (n - 1)))
    _, i, j = np.intersect1d(one.units, three.units, return_indices=True)
    pi, kept = one.pi[i], (len(i) - one.pi.sum()) / (1 - one.pi).sum()
    covariance = (1 - pi / (pi + kept * (1 - pi))) @ (e[0][i] * e[1][j])
    rho = covariance / np.sqrt((e[0] ** 2 @ (1 - one.pi)) * (e[1] ** 2 @ (1 - three.pi)))
    a, b = one.total(before["RMT85"]).se, three.total(after["RMT85"]).se
    (row,) = cli("estimate three.csv --y RMT85 --since one.csv --json").rows
    assert row["variance"] == pytest.approx(a**2 + b**2 - 2 * rho * a * b)


def test_waves_that_do_not_belong_together_are_refused(cli, shared):
    cli(f"draw frame.csv {DRAW} --seed 1 -o other.csv")
    pl.read_csv("frame_two.csv").with_columns(u=pl.col("u") / 2).write_csv("halved.csv")
    cli(f"draw halved.csv {DRAW} --prn u -o renumbered.csv")
    cli("draw frame_two.csv --size P75 -n 60 --prn u -o nameless.csv")
    for later, flags, message in [
        ("other", "", "not waves of one panel"),
        ("renumbered", "", "the same --prn"),
        ("nameless", "", "drawn without --id"),
        ("two", "--by south --test", "leave --test out"),
        ("two", "--stat cdf", "its own points"),
        ("two", "--pi inclusion_probability", "needs both waves' design records"),
        ("two", "-o one.csv", "one.csv"),
    ]:
        done = cli(f"estimate {later}.csv --y RMT85 --since one.csv {flags}", 2)
        assert message in " ".join(done.err.split())
    assert "goes with --since" in cli("estimate two.csv --y RMT85 --change ratio", 2).err


def test_a_rotation_of_another_draw_is_no_later_wave(cli):
    for seed, name in enumerate(("one", "other")):
        cli(f"draw frame.csv {DRAW} --seed {seed} -o {name}.csv")
    cli("rotate other.csv --steps 5 --seed 2 -o two.csv")
    assert "not waves of one panel" in cli("estimate two.csv --y RMT85 --since one.csv", 2).err
