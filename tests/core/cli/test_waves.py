"""Panels from files: following a new frame, resizing, and replaying a chain of waves."""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq
from helpers.stored import read_record
from unequal.reports.methods import of_design

DATA = Path(__file__).parents[2] / "data"
DRAW = "draw a.csv --size P75 --id LABEL -n 40 --seed 1 -o w1.csv"
FOLLOW = "rotate w1.csv --new-frame b.csv --size P85 --share 0.25 --seed 2 -o w2.csv"
THIRD = "rotate w2.csv --new-frame c.csv --share 0.25 --seed 2 -o w3.csv"


@pytest.fixture
def frames(cli):
    """Three frames with births and deaths. The second is in another order."""
    whole = pl.read_csv("frame.csv")
    made = [whole.filter(pl.col("LABEL") % 7 != k) for k in range(3)]
    made[1] = made[1].reverse()
    for name, frame in zip("abc", made, strict=True):
        frame.write_csv(f"{name}.csv")
    return made


def stream(seed, after_wave):
    return np.random.SeedSequence(seed, spawn_key=(after_wave - 1,))


def assert_holds(path, sample, frame):
    rows, stored = pl.read_csv(path), uq.open_sample(path).sample
    assert rows["LABEL"].to_list() == frame["LABEL"].gather(sample.units).to_list()
    assert rows["inclusion_probability"].to_numpy() == pytest.approx(sample.pi, rel=1e-9)
    for kept, made in zip(stored.selection.links, sample.selection.links, strict=True):
        assert kept.earlier == made.earlier
        for one, two in zip(kept[1:], made[1:], strict=True):
            assert one == pytest.approx(two)
    assert uq.replay(path).differences == ()


def edit(path, change):
    content = json.loads(Path(path).read_text())
    change(content)
    Path(path).write_text(json.dumps(content))


def refused(cli, line):
    error = cli(f"{line} -o no.csv", 2).err
    assert not list(Path().glob("no.*"))
    return error


@pytest.mark.parametrize("sampler", ["max_entropy", "pareto", "poisson", "sequential_poisson"])
def test_three_waves_are_those_of_python(cli, frames, sampler):
    a, b, c = frames
    cli(f"{DRAW} --sampler {sampler}")
    printed = cli(FOLLOW).out
    cli(f"{THIRD} -n 50")
    first = uq.design(sampler, size=a["P75"], n=40).draw(1)
    second = uq.design(sampler, size=b["P85"], n=40).follow(
        first, (a["LABEL"], b["LABEL"]), 0.25, 2
    )
    third = uq.design(sampler, size=c["P85"], n=50).follow(
        second, (b["LABEL"], c["LABEL"]), 0.25, 2
    )
    assert_holds("w2.csv", second, b)
    assert_holds("w3.csv", third, c)
    parts = (second.stayed, second.left, second.joined, second.born, second.died)
    assert printed.splitlines()[-2].split() == [str(len(each)) for each in parts]
    before = set(pl.read_csv("w1.csv")["LABEL"])
    for label, status in pl.read_csv("w2.csv").select("LABEL", "panel_status").iter_rows():
        assert status == ("stayed" if label in before else "joined" if label % 7 else "born")


@pytest.mark.slow
def test_a_chain_of_every_kind_of_wave_in_strata(cli, frames):
    a, b, _ = frames

    def design(sampler, frame, size, n):
        return uq.design(sampler, size=frame[size], n=n, strata=frame["REG"])

    cli(f"{DRAW} --strata REG")
    cli("rotate w1.csv --steps 3 --seed 5 -o r.csv")
    cli("rotate r.csv --new-frame b.csv --size P85 --seed 2 -o w2.csv")
    cli("resize w2.csv -n 2=15 --seed 3 -o big.csv")
    first = design("max_entropy", a, "P75", 40).draw(1)
    rotated = design("rotation_1", a, "P75", 40).rotate(first, 3, rng=stream(5, 1))
    second = design("max_entropy", b, "P85", 40).follow(rotated, (a["LABEL"], b["LABEL"]), rng=2)
    big = design("procedure_2", b, "P85", 40).resize(second, {2: 15}, stream(3, 3))
    assert_holds("w2.csv", second, b)
    assert_holds("big.csv", big, b)

    cli("rotate big.csv --share 0.2 --seed 3 -o r2.csv")
    cli("resize r2.csv -n 2=12,3=9 --seed 3 -o small.csv")
    cli("rotate small.csv --new-frame c.csv --seed 3 -o w3.csv")
    counts = [dict(pl.read_csv(f"{x}.csv")["REG"].value_counts().rows()) for x in ("small", "w3")]
    assert counts[0] == counts[1]
    assert (counts[0][2], counts[0][3]) == (12, 9)
    assert len(read_record(Path("w3.design.json")).links) == 6
    for name in ("r2", "small", "w3"):
        cli(f"replay {name}.csv")
        cli(f"estimate {name}.csv --y RMT85 --since w1.csv")


def test_estimators_get_the_resized_design(cli, frames):
    a = frames[0]
    cli(DRAW)
    assert "from 40 to 60" in cli("resize w1.csv -n 60 --seed 3 -o big.csv").out
    design = uq.design("procedure_2", size=a["P75"], n=40)
    big = design.resize(uq.design(size=a["P75"], n=40).draw(1), 60, stream(3, 1))
    assert_holds("big.csv", big, a)
    expected = big.total(a["RMT85"].gather(big.units), method="sen_yates_grundy")
    (row,) = cli("estimate big.csv --y RMT85 --method sen_yates_grundy --json").rows
    assert row["se"] == pytest.approx(expected.se, rel=1e-7)
    joined = pl.read_csv("big.csv").filter(panel_status="joined")["LABEL"]
    assert joined.to_list() == a["LABEL"].gather(big.joined).to_list()
    text = " ".join(of_design(read_record(Path("big.design.json"))))
    assert "before it was resized" in text
    assert "rotation" not in text


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [
        "--sampler srs -n 30",
        "--size P75 -n 30 --order REV84",
        "--size P75 -n 30 --prn u",
        "--size P75 -n 30 --prn u --sampler pareto",
        "--size P75 -n 30 --strata REG --allocation neyman --proxy ME84 --take-all 200",
    ],
)
def test_other_designs_follow_and_open_with_their_frames(cli, frames, design):
    for name, frame in zip("abc", frames, strict=True):
        frame.with_columns(u=pl.col("LABEL") * 0.6180339 % 1).write_csv(f"{name}.csv")
    cli(f"draw a.csv --id LABEL {design} --seed 1 -o w1.csv")
    cli("rotate w1.csv --new-frame b.csv --share 0.2 -o w2.csv")
    cli(THIRD)
    cli("replay w3.csv")
    assert uq.open_sample("w3.csv", frame=True).sample.n == 30


def test_clusters_follow_and_a_stage_is_drawn_within_them(cli, frames):
    a, b, _ = frames
    b = b.filter(pl.col("CL") > 4)
    b.write_csv("b.csv")
    cli("draw a.csv --cluster CL --size P75 -n 12 --seed 1 -o w1.csv")
    assert "12 clusters" in cli(FOLLOW).out
    first = uq.design(size=a["P75"], n=12, cluster=a["CL"]).draw(1)
    assert_holds(
        "w2.csv", uq.design(size=b["P85"], n=12, cluster=b["CL"]).follow(first, None, 0.25, 2), b
    )
    rows, before = pl.read_csv("w2.csv"), pl.read_csv("w1.csv")["CL"].implode()
    assert (rows["CL"].is_in(before) == (rows["panel_status"] == "stayed")).all()
    Path("out").mkdir()
    cli("draw w2.csv --within w2.csv --cluster CL -n 2 -o out/homes.csv")
    cli("replay out/homes.csv")
    assert "A later stage cannot" in refused(cli, "rotate out/homes.csv --new-frame c.csv")


def test_a_stage_is_drawn_within_a_wave_of_areas(cli, frames):
    cli(DRAW)
    cli(FOLLOW)
    areas = pl.read_csv("w2.csv").select("LABEL")
    areas.join(pl.DataFrame({"home": range(5)}), how="cross").write_csv("homes.csv")
    cli("draw homes.csv --within w2.csv --cluster LABEL -n 2 -o s.csv")
    cli("replay s.csv")
    frames[0].head(-1).write_csv("a.csv")
    assert "Stage 1: The frame of wave 1" in cli("replay s.csv", 1).out


def test_a_weighted_wave_is_followed_like_the_wave_itself(cli, frames):
    cli(DRAW)
    cli(FOLLOW)
    cli(THIRD)
    Path("out").mkdir()
    cli("weight w2.csv --replicates 20 -o out/weighted.csv")
    cli("rotate out/weighted.csv --new-frame c.csv --share 0.25 --seed 2 -o other.csv")
    assert Path("other.csv").read_text() == Path("w3.csv").read_text()
    cli("replay other.csv")


def test_stored_samples_of_earlier_releases_follow(cli):
    shutil.copytree(DATA, "data")
    followed = 0
    for at in sorted(Path("data").glob("v[12]/*.design.json")):
        record = read_record(at)
        if record.design.id and not record.earlier and uq.method("sampler", record.sampler).follows:
            frame = at.parent / record.frame.path
            if not frame.exists():
                continue
            sheet = "--sheet old" if "hidden" in frame.name else ""  # today's rules skip that one
            cli(f"rotate x.csv --record {at} --new-frame {frame} {sheet} --force -o next.csv")
            assert read_record(Path("next.design.json")).units == record.units
            cli("replay next.csv")
            followed += 1
    assert followed


def test_a_stored_panel_replays_and_goes_on(cli):
    shutil.copytree(DATA / "v3", "v3")
    cli("replay v3/panel.csv")
    cli("rotate v3/panel.csv --new-frame v3/panel_frame_1.csv -o next.csv")
    assert len(uq.open_sample("next.csv").sample.selection.links) == 4


def test_frames_that_have_moved(cli, frames):
    cli(DRAW)
    cli(FOLLOW)
    Path("old").mkdir()
    Path("a.csv").rename("old/a.csv")
    for error in (refused(cli, "rotate w2.csv --new-frame c.csv"), cli("replay w2.csv", 2).err):
        assert "frame of wave 1, which is no longer at a.csv" in error
    assert "only with the one before" in cli("rotate w2.csv --share 0.2 -o r.csv").err
    cli("replay r.csv --frame old")
    cli(f"{THIRD} --frame old")
    cli("replay w3.csv")


@pytest.mark.parametrize("column", ["P75", "LABEL"])
def test_an_earlier_frame_that_has_changed_is_named(cli, frames, column):
    cli(DRAW)
    cli(FOLLOW)
    frames[0].with_columns(frames[0][column].clone().scatter(1, 999)).write_csv("a.csv")
    for text in (refused(cli, "rotate w2.csv --new-frame c.csv"), cli("replay w2.csv", 1).out):
        assert "The frame of wave 1" in text
        assert f"a.csv, has changed: the values or the order of column {column}" in text


def test_a_replay_says_which_wave_differs(cli, frames):
    cli(DRAW)
    cli(FOLLOW)
    cli("rotate w2.csv --share 0.2 --seed 1 -o r.csv")
    cli("resize r.csv -n 50 --seed 1 -o s.csv")
    original = Path("s.design.json").read_text()
    edits = {
        "Wave 1 does not get": lambda record: record["past"][0].update(seed=9),
        "first to differ is wave 2": lambda record: record.update(seed=9),
        "first to differ is wave 3": lambda record: record["rotations"][0].update(seed=9),
        "first to differ is wave 4": lambda record: record["rotations"][1].update(seed=9),
        "links to the earlier": lambda record: record["links"][0]["pi_both"].reverse(),
    }
    for expected, change in edits.items():
        Path("s.design.json").write_text(original)
        edit("s.design.json", change)
        assert expected in cli("replay s.csv", 1).out


@pytest.mark.parametrize(
    "change",
    [
        lambda record: record["links"][0]["places"].pop(),
        lambda record: record["links"][0]["places"].__setitem__(0, 40),
        lambda record: record["links"][0]["pi_both"].__setitem__(0, 2),
        lambda record: record.update(following=None),
    ],
)
def test_a_malformed_panel_is_refused(cli, frames, change):
    cli(DRAW)
    cli(FOLLOW)
    edit("w2.design.json", change)
    assert "w2.design.json" in cli("replay w2.csv", 2).err


@pytest.mark.parametrize(
    ("draw", "line", "expected"),
    [
        (DRAW.replace("--id LABEL", ""), "rotate w1.csv --new-frame b.csv", "without --id"),
        (DRAW, "rotate w1.csv --new-frame b.csv --steps 3", "--steps does not go"),
        (DRAW, "rotate w1.csv --new-frame b.csv --share 25", "--share must be"),
        (DRAW, "rotate w1.csv --new-frame b.csv --size none", "b.csv"),
        (DRAW, "rotate w1.csv --new-frame none.csv", "none.csv"),
        (DRAW, "rotate w1.csv --new-frame b.csv --sampler cube", "cube cannot follow"),
        (DRAW, "rotate w1.csv --share 0.2 -n 50", "-n goes with --new-frame"),
        (DRAW, "rotate w1.csv --share 0.2 --size P85", "--size goes with --new-frame"),
        (DRAW, "resize w1.csv -n 999", "-n must be from"),
        (DRAW, "resize w1.csv -n a=3", "-n must be one number"),
        (f"{DRAW} --sampler sampford", "rotate w1.csv --new-frame b.csv", "sampford cannot follow"),
        (f"{DRAW} --sampler chao", "rotate w1.csv --new-frame b.csv", "chao cannot follow"),
        (f"{DRAW} --sampler pareto", "resize w1.csv -n 50", "pareto cannot be resized"),
        (f"{DRAW} --cluster CL", "resize w1.csv -n 45", "without clusters"),
    ],
)
def test_refusals(cli, frames, draw, line, expected):
    cli(draw)
    assert expected in refused(cli, line)


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        (pl.col("LABEL").replace(283, 284), "row 3, column LABEL: '284' is a duplicate"),
        (pl.col("LABEL").cast(str).str.zfill(2), "column LABEL: '09' is spelt '9' in"),
        ("M" + pl.col("LABEL").cast(str), "row 2, column LABEL: 'M284' is not in"),
    ],
)
def test_bad_identifiers_are_located(cli, frames, label, expected):
    cli(DRAW)
    frames[0].reverse().with_columns(LABEL=label).write_csv("b.csv")
    error = refused(cli, "rotate w1.csv --new-frame b.csv")
    assert "b.csv, row" in error
    assert expected in error


def test_no_frame_of_the_panel_is_overwritten(cli, frames):
    cli(DRAW)
    cli(FOLLOW)
    for name in "abc":
        cli(f"rotate w2.csv --new-frame c.csv --force -o {name}.csv", 2)
    cli("resize w2.csv -n 50 --force -o a.csv", 2)
    cli("replay w2.csv")


def test_the_report_describes_a_followed_wave(cli, frames):
    cli(DRAW)
    cli(FOLLOW)
    text = " ".join(of_design(read_record(Path("w2.design.json"))))
    assert "proportional to P85" in text
    assert "wave 2 of a panel" in text
    assert "replace 25%" in text


PIPELINE = """version = 1
draw = { frame = "a.csv", size = "P75", id = "LABEL", n = 40, seed = 1, output = "p1.csv" }
[[wave]]
new_frame = "b.csv"
size = "P85"
share = 0.25
seed = 2
output = "p2.csv"
"""


def test_a_pipeline_estimates_from_its_last_wave(cli, frames):
    cli(DRAW)
    cli(FOLLOW)
    Path("p.toml").write_text(PIPELINE + '[[estimate]]\ny = ["RMT85"]\nsince = "p1.csv"')
    assert (
        cli("run p.toml --json").rows == cli("estimate w2.csv --y RMT85 --since w1.csv --json").rows
    )


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('"b.csv"', '"none.csv"', "wave[0].new_frame"),
        ('id = "LABEL", ', "", "without `id`"),
        ('"p2.csv"', '"p1.csv"', "wave[0].output"),
        ("share = 0.25", "steps = 2", "steps does not go"),
        ('new_frame = "b.csv"\nsize = "P85"', "n = 50", "exactly one of"),
    ],
)
def test_a_pipeline_finds_a_bad_wave_before_it_draws(cli, frames, old, new, expected):
    Path("p.toml").write_text(PIPELINE.replace(old, new))
    assert expected in cli("run p.toml", 2).err
    assert not Path("p1.csv").exists()
