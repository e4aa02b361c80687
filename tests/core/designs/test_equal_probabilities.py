"""Without sizes, a sampler draws with equal probabilities, unless they were probably forgotten."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq

FRAME = uq.mu284()
AUX = {name: FRAME[name] for name in ("P75", "S82")}
ONES = np.ones(284)
PRN = np.random.default_rng(1).random(284)


@pytest.mark.parametrize(
    ("sampler", "given"),
    [
        ("cube", {"aux": AUX}),
        ("cube", {"aux_category": FRAME["REG"]}),
        ("local_pivotal", {"aux": pl.DataFrame(AUX)}),
        ("local_pivotal", {"aux": np.column_stack([*AUX.values()])}),
        ("systematic", {"order": FRAME["P75"]}),
        ("pareto", {"prn": PRN}),
        ("poisson", {"order": FRAME["P75"]}),
        ("srs", {"order": FRAME["P75"]}),
    ],
)
def test_any_array_gives_the_number_of_units(sampler, given):
    design = uq.design(sampler, n=71, **given)
    assert design.pi == pytest.approx(np.full(284, 0.25), 1e-14)
    with_ones = uq.design(sampler, size=ONES, n=71, **given)
    assert design.draw(1).units.tolist() == with_ones.draw(1).units.tolist()


def test_strata_share_the_sample_by_their_counts():
    design = uq.design("cube", n=9, strata=["a"] * 10 + ["b"] * 20, aux=np.arange(30))
    assert dict(design.strata) == {"a": 3, "b": 6}


def test_a_stranger_s_sampler(register, cli):
    class Nearby(uq.Sampler):
        name, needs, order_free = "nearby", ("coordinates",), True

        def draw(self, population, rng):
            return rng.choice(population.N, population.n, replace=False)

    register(Nearby)
    assert uq.design("nearby", n=2, aux=[1, 2, 3, 5]).pi.tolist() == [0.5] * 4
    cli("draw frame.csv --sampler nearby --aux P75 -n 71 -o s.csv")
    assert set(pl.read_csv("s.csv")["design_weight"].round(12)) == {4}


@pytest.mark.parametrize(
    ("sampler", "given", "message"),
    [
        (None, {"strata": FRAME["REG"]}, "`size`.* set `sampler` to srs"),
        (None, {"aux": AUX}, "`size`.* set `sampler` to srs"),
        ("pareto", {"strata": FRAME["REG"]}, "`size`.* set `sampler` to srs"),
        ("systematic", {}, "give N ones as `size`"),
        ("systematic", {"order": 3}, "`order` must have a value for each unit"),
        ("cube", {}, "needs auxiliary variables"),
        ("cube", {"aux": AUX, "n": None}, "Give `n`"),
        ("cube", {"aux": AUX, "take_all": 5}, "cut-off on `size`"),
        ("cube", {"aux": AUX, "strata": FRAME["REG"], "allocation": "neyman"}, "needs `size` or"),
    ],
)
def test_refusals(sampler, given, message):
    with pytest.raises(uq.InputError, match=message):
        uq.design(sampler, **{"n": 40} | given)


@pytest.mark.parametrize("sampler", ["cube", "local_pivotal"])
def test_from_a_file(cli, sampler):
    said = cli(f"draw frame.csv --sampler {sampler} --aux P75 --aux S82 -n 71 --seed 1 -o s.csv")
    assert "Without --size, the probabilities are equal." in said.out
    Path("p.toml").write_text(
        f'version = 1\n[draw]\nframe = "frame.csv"\noutput = "p.csv"\nsampler = "{sampler}"\n'
        'aux = ["P75", "S82"]\nn = 71\nseed = 1\n'
    )
    uq.run("p.toml")
    units = uq.design(sampler, size=ONES, n=71, aux=AUX).draw(1).units
    for name in ("s.csv", "p.csv"):
        assert uq.replay(name)
        assert pl.read_csv(name)["LABEL"].to_list() == FRAME["LABEL"][units].tolist()
    (row,) = cli("estimate s.csv --y RMT85 --json").rows
    assert row["value"] == pytest.approx(4 * FRAME["RMT85"][units].sum(), 1e-12)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("draw frame.csv -n 40 -o s.csv", "Set --size"),
        ("draw frame.csv -n 40 --sampler sampford --aux P75 -o s.csv", "--sampler to srs"),
        ("draw frame.csv --sampler cube --aux P75 -o s.csv", "Set -n"),
        ("draw frame.csv -n 40 --sampler cube --aux P75 --take-all 5 -o s.csv", "cut-off on"),
        ("plan frame.csv --y S82 --cv 0.02", "Set --size"),
        ("compare frame.csv --y S82 -n 40", "Set --size"),
    ],
)
def test_a_forgotten_size_is_named(cli, line, message):
    assert message in cli(line, 2).err
    assert not Path("s.csv").exists()


def test_a_plan(cli):
    """Under equal π, the approximation hajek_1 is the variance of simple random sampling."""
    y = FRAME["S82"]
    n = np.arange(2, 285)
    variance = 284**2 * (1 / n - 1 / 284) * y.var(ddof=1)
    fewest = n[np.sqrt(variance) <= 0.02 * y.sum()][0]
    assert uq.plan("srs", y=y, cv=0.02).n == fewest
    assert uq.plan("cube", y=y, cv=0.02, aux=AUX["P75"], approximation="hajek_1").n == fewest
    line = "plan frame.csv --y S82 --cv 0.02 --sampler cube --aux P75 --approximation hajek_1"
    assert cli(f"{line} --json").rows["n"] == fewest
    with pytest.raises(uq.InputError, match="set `sampler` to srs"):
        uq.plan(y=y, cv=0.02)


def test_a_study(cli):
    pl.read_csv("frame.csv").with_columns(one=1).write_csv("frame.csv")
    line = "compare frame.csv --y S82 -n 20 --sampler cube --aux P75 --replicates 20 --seed 1"
    line += " --method deville_1 --approximation hajek_1 --json"
    assert cli(line).rows == cli(f"{line} --size one").rows
